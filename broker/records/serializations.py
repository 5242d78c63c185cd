"""The leader and fields of MARC written as text: MARCXML, MARC-in-JSON and MARCMaker (.mrk)."""

from __future__ import annotations

import json
import re
from html.entities import html5
from typing import TYPE_CHECKING

from zbroker.errors import RecordError
from zbroker.records.model import Field

if TYPE_CHECKING:
    from zbroker.records.xml import Element

Parsed = tuple[str | None, list[Field]]

#: Text that has been through a web page or a word processor has no-break spaces where the format has blanks.
_MRK_LINE = re.compile(r"\s*=(\w[\w ]\w)(?:[^\S\t]{2}|\s|$|(?=[\d\\]{2}\$))(.*)")
_MRK_BLANKS = str.maketrans("\\\xa0", "  ")
_FIXED_LENGTHS = {"006": 18, "008": 40}
_TRAILING_COMMA = re.compile(r'("(?:[^"\\]|\\.)*+"?)|,(?=\s*+[\]}])', re.DOTALL)
_MRK_DIACRITICS = {
    "grave": "\u0300", "acute": "\u0301", "circ": "\u0302", "tilde": "\u0303", "macr": "\u0304", "breve": "\u0306",
    "dot": "\u0307", "uml": "\u0308", "diaer": "\u0308", "hooka": "\u0309", "ring": "\u030a", "dblac": "\u030b",
    "caron": "\u030c", "candra": "\u0310", "commaa": "\u0313", "rcommaa": "\u0315", "rcedil": "\u031c",
    "dotb": "\u0323", "dbldotb": "\u0324", "ringb": "\u0325", "commab": "\u0326", "cedil": "\u0327", "ogon": "\u0328",
    "breveb": "\u032e", "under": "\u0332", "dblunder": "\u0333",
    "llig": "\ufe20", "rlig": "\ufe21", "ldbltil": "\ufe22", "rdbltil": "\ufe23",
}  # fmt: skip
#: The mnemonics that are not also HTML's names for their characters.
_MRK_CHARACTERS = {
    "softsign": "ʹ", "hardsign": "ʺ", "mlrhring": "ʼ", "mllhring": "ʻ", "alif": "ʼ", "ayn": "ʻ", "scriptl": "ℓ",
    "phono": "℗", "Ohorn": "Ơ", "ohorn": "ơ", "Uhorn": "Ư", "uhorn": "ư", "joiner": "\u200d", "nonjoin": "\u200c",
}  # fmt: skip
_MNEMONIC = re.compile(r"\{([A-Za-z]+|U\+[0-9A-Fa-f]{4,5})\}")
_DIACRITICS_THEN_LETTER = re.compile(rf"((?:\{{(?:{'|'.join(_MRK_DIACRITICS)})\}})++)(\{{\w+\}}|[^\x1f]?)")


def from_marcxml(record: Element) -> Parsed:
    leader, fields = None, []
    for element in record:
        name = str(element.tag)
        if name.endswith("datafield"):
            parts = [f"\x1f{(part.get('code') or 'a')[0]}{_content(part)}" for part in element]
            indicators = _indicator(element.get("ind1")) + _indicator(element.get("ind2"))
            fields.append((_tag(element.get("tag")), indicators + "".join(parts)))
        elif name.endswith("controlfield"):
            fields.append((_tag(element.get("tag")), _content(element).replace("\xa0", " ")))
        elif name.endswith("leader"):
            leader = element.text
    return leader, fields


def _content(element: Element) -> str:
    return "".join(map(str, element.itertext())) if len(element) else element.text or ""


def from_json(text: str) -> Parsed:
    try:
        record = _loaded(text)
    except (ValueError, RecursionError) as error:
        raise RecordError(f"its JSON is malformed: {error}") from error
    if not isinstance(record, dict) or not isinstance(record.get("fields"), list):
        raise RecordError('it is JSON, but not MARC-in-JSON: it has no list of "fields"')
    try:
        fields = [(_tag(tag), _json_field(value)) for field in record["fields"] for tag, value in field.items()]
    except (AttributeError, TypeError) as error:
        raise RecordError("it is JSON, but its fields are not those of MARC-in-JSON") from error
    return _scalar(record.get("leader")), fields


def _loaded(text: str) -> object:
    try:
        return json.loads(text, strict=False)
    except ValueError:
        return json.loads(_TRAILING_COMMA.sub(lambda found: found[1] or "", text), strict=False)


def _json_field(value: object) -> str:
    if not isinstance(value, dict):
        return _scalar(value)
    parts = [part for entry in value.get("subfields") or () for part in entry.items()]
    indicators = _indicator(_scalar(value.get("ind1"))) + _indicator(_scalar(value.get("ind2")))
    return indicators + "".join(f"\x1f{(code or 'a')[0]}{_scalar(text)}" for code, text in parts)


def _scalar(value: object) -> str:
    if isinstance(value, list | dict):
        raise RecordError("it is JSON, but has a list or an object where MARC-in-JSON has text")
    return "" if value is None else re.sub("[\x1d-\x1f]", " ", str(value))


def from_mrk(text: str) -> Parsed:
    lines: list[list[str]] = []
    for line in re.split(r"[\r\n]+", text):
        if found := _MRK_LINE.match(line):
            lines.append([found[1], found[2]])
        elif lines and line.strip():
            lines[-1].append(line.strip())
    leader, fields = None, []
    for tag, *pieces in lines:
        content = " ".join(pieces)
        if tag in ("LDR", "000"):
            leader = content.translate(_MRK_BLANKS)[:24]
        elif "$" in content[:3] or (tag.isdigit() and tag >= "010"):
            indicators, dollar, rest = content.rstrip(" \t").partition("$")
            fields.append((tag, _expanded(indicators.translate(_MRK_BLANKS) + (dollar + rest).replace("$", "\x1f"))))
        else:
            # Blanks should be backslashes, so spaces at the end are an editor's, unless a fixed field needs them.
            fixed = _FIXED_LENGTHS.get(tag, 0)
            fields.append((tag, _expanded((content[:fixed] + content[fixed:].rstrip()).translate(_MRK_BLANKS))))
    return leader, fields


def _expanded(text: str) -> str:
    if "{" not in text:
        return text
    return _MNEMONIC.sub(_character, _DIACRITICS_THEN_LETTER.sub(r"\2\1", text))


def _character(found: re.Match[str]) -> str:
    name = found[1]
    if name.startswith("U+"):
        return chr(max(int(name[2:], 16), 0x20))
    return _MRK_DIACRITICS.get(name) or _MRK_CHARACTERS.get(name) or html5.get(name + ";", found[0])


def _tag(tag: str | None) -> str:
    return (tag or "").strip()[:3].rjust(3, "0")


def _indicator(value: str | None) -> str:
    return value[0] if value and value[0] not in "\\#" else " "
