"""The graphic character sets of library data. MARC-8's come from pymarc, which is imported only when one is needed."""

from functools import cache
from typing import NamedTuple

# ISO 2022 knows a set by the last byte of the escape sequence that selects it.
ASCII, ANSEL, EAST_ASIAN, ISO_5426, ISO_6937 = "B", "E", "1", "P", "R"
#: Selected by an escape and one letter, and left by ESC s.
GREEK_SYMBOLS, SUBSCRIPTS, SUPERSCRIPTS = "g", "b", "p"
#: Basic and extended Cyrillic, Hebrew, basic and extended Arabic, Greek.
ALPHABETS = ("N", "Q", "2", "3", "4", "S")

# Each row holds sixteen codes, from A0 to FF. A space is a code with no character.
_ISO_5426 = (
    " ¡„£$¥†§′‘“«♭©℗®"
    "ʻʼ‚   ‡·″’”»♯ʹʺ¿"
    "\u0309\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u0308\u030a\u0315\u0313\u030b\u031b\u030c"
    "\u0327\u031c\u0326\u0328\u0325\u032e\u0323\u0324\u0332\u0333\u0329\u032d \ufe20\ufe21\ufe23"
    " ÆĐ   Ĳ ŁØŒ Þ   "
    " æđð ıĳ łøœßþ   "
)
_ISO_6937 = (
    "\xa0¡¢£$¥#§¤‘“«←↑→↓"
    "°±²³×µ¶·÷’”»¼½¾¿"
    " \u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u0308\u030a\u0327\u0332\u030b\u0328\u030c"
    "—¹®©™♪¬¦    ⅛⅜⅝⅞"
    "ΩÆÐªĦ ĲĿŁØŒºÞŦŊŉ"
    "ĸæđðħıĳŀłøœßþŧŋ\xad"
)

#: The marks around words that sorting skips, and the zero-width joiner and non-joiner.
C1_CONTROLS = {0x88: "\x98", 0x89: "\x9c", 0x8D: "\u200d", 0x8E: "\u200c"}


class Charset(NamedTuple):
    #: By code, with the high bit of each byte cleared: a set reads the same in either half.
    characters: dict[int, str]
    #: The diacritics. In these sets they come before their letter; in Unicode, after it.
    marks: frozenset[str]


@cache
def charset(final: str) -> Charset:
    """The set with this final byte. An unknown one has no characters."""
    if final == ASCII:
        return Charset({code: chr(code) for code in range(0x21, 0x7F)}, frozenset())
    if final in (ISO_5426, ISO_6937):
        row = _ISO_5426 if final == ISO_5426 else _ISO_6937
        characters = {code: character for code, character in enumerate(row, 0x20) if character != " "}
        return Charset(characters, frozenset(characters[code] for code in characters if _is_mark(characters[code])))
    from pymarc.marc8_mapping import CODESETS, ODD_MAP

    table = CODESETS.get(ord(final), {})
    characters = {code & 0x7F7F7F: chr(point) for code, (point, _) in table.items() if code not in C1_CONTROLS}
    if final == EAST_ASIAN:
        characters |= {code: chr(point) for code, point in ODD_MAP.items()}
    return Charset(characters, frozenset(chr(point) for point, combining in table.values() if combining))


def _is_mark(character: str) -> bool:
    return "\u0300" <= character <= "\u036f" or "\ufe20" <= character <= "\ufe23"
