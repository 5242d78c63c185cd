"""Edition, date, publisher and language."""

import re
from typing import NamedTuple

from zbroker.matching.signals import MISSING, NEUTRAL, Signal, agrees, conflict, differs, objection, similar, slip
from zbroker.matching.wording import absent, alike, each_has_its_own, standard, terms, vocabulary
from zbroker.records.description import NAMES, Description
from zbroker.records.description_fields import Fields, lazy, subfields

_EDITION_WORDS = vocabulary(
    "a ed edn edition editions edicion edizione edicao aufl auflage ausg ausgabe tabah izd izdanie wyd wydanie uitg"
    " druk chap version this published"
)
_PRINTING = re.compile(r"\b\w+\.? (?:print(?:ing)?|impression|impr|thousand|tausend|tirage)\b", re.IGNORECASE)
_REVISED = re.compile(
    r"rev|enl|expand|updat|corr|augm|new$|nouv|nue?[ov]|neu|erw|verb|verm|uberarb|aktual|munaqq|mazid"
)


class Edition(NamedTuple):
    numbers: frozenset[str]
    revised: bool
    #: What else it says: "abridged", "teacher's", "widescreen", "high voice".
    words: frozenset[str]

    def __str__(self) -> str:
        return " ".join([*sorted(self.numbers), *["revised"] * self.revised, *sorted(self.words)])


_UNSTATED = Edition(frozenset(), False, frozenset())
#: Editions that are other publications even in the year of the ordinary one.
_SPECIAL = vocabulary("abridged archived teachers instructors facsimile directors extended draft gekurzte abrege")


def read_edition(description: Description) -> Edition:
    if "250" not in description.fields:
        return _UNSTATED
    statement = _PRINTING.sub("", description.fields.text("250", "a").partition("/")[0])
    found = {word for word in terms(statement) if word not in _EDITION_WORDS}
    numbers, revisions = frozenset(filter(str.isdigit, found)), set(filter(_REVISED.match, found))
    return Edition(numbers, bool(revisions), frozenset(found - numbers - revisions))


def compare_editions(one: Edition, other: Edition) -> Signal:
    if one == other:
        return MISSING if one == _UNSTATED else agrees(1)
    if each_has_its_own(one.numbers, other.numbers):
        return conflict("different editions")
    ours, theirs = absent(one.words, other.words, abbreviated=True), absent(other.words, one.words, abbreviated=True)
    if (ours and theirs and not _same_years(one, other)) or _SPECIAL.intersection(ours + theirs):
        return objection(4, "different versions")
    if one.numbers and other.numbers:
        return similar(0 if one.revised == other.revised else -2, "the same number, worded otherwise")
    if _is_later(one) == _is_later(other):
        return MISSING if _UNSTATED in (one, other) else similar(0, "worded otherwise")
    if "1" in one.numbers | other.numbers and (one.revised or other.revised):
        return objection(4, "a first edition and a revised one")
    return differs(2, "only one is a later edition")


def _same_years(one: Edition, other: Edition) -> bool:
    return any(len(number) == 4 for number in one.numbers & other.numbers)


def _is_later(edition: Edition) -> bool:
    return edition.revised or any(number != "1" and len(number) < 4 for number in edition.numbers)


_YEARS = re.compile(r"(?<![0-9])(?:1[4-9]|20)[0-9]{2}(?![0-9])").findall
_GUESS = re.compile(r"\?|\bca\b|circa|between|approx|\bor\b")
_RUN = re.compile(r"[12u][0-9u]{3}[129u][0-9u]{3}")
_DECADE = re.compile(r"(?<![0-9])(?:1[4-9]|20)([0-9]?)[-?u_.]")


class Dates(NamedTuple):
    year: int | None
    #: With those of copyright, printing and the like.
    all: frozenset[int]
    #: How many years out a cataloguer's guess may be.
    margin: int
    continuing: bool

    def __str__(self) -> str:
        years = sorted(self.all, key=lambda year: (year != self.year, year))
        return ", ".join(map(str, years)) + ("?" if self.margin else "")


def read_dates(description: Description) -> Dates:
    fields, year = description.fields, description.year
    text = " ".join(subfields("c")(fields.joined("260", "264")))
    stated = _YEARS(text)
    margin = 5 if fields["008"][6:7] == "q" or _GUESS.search(text) else 0
    if not stated and (vague := _DECADE.search(text)):
        margin = 10 if vague[1] else 100
    elif not stated and margin:
        margin = 100
    return Dates(
        year, frozenset([*map(int, stated), *([year] if year else [])]), margin, description.format == "serial"
    )


#: While books were printed from stereotype plates, each impression of one edition bore the year of its printing.
_LAST_REDATED_IMPRESSION = 1950
_SAME_YEAR = agrees(2)
_OTHER_YEAR = conflict("different years")


def compare_dates(one: Dates, other: Dates) -> Signal:
    if one.year is None or other.year is None:
        return MISSING
    if one.year == other.year:
        return _SAME_YEAR
    if not one.all.isdisjoint(other.all):
        return similar(0, "a year of copyright or printing in common")
    gap = abs(one.year - other.year)
    if gap <= max(one.margin, other.margin):
        return differs(1, "close, and one is a guess")
    if gap == 1:
        return slip(2, "a year apart")
    if one.continuing and other.continuing:
        return objection(2, "different first years")
    if gap <= 20 and max(one.year, other.year) < _LAST_REDATED_IMPRESSION:
        return slip(2, "perhaps a later impression")
    return _OTHER_YEAR


class Run(NamedTuple):
    """The years of a serial, with unknown digits at their widest."""

    first: str
    last: str

    def __str__(self) -> str:
        return f"{self.first}-{self.last}"


def read_run(description: Description) -> Run | None:
    coded = description.fields["008"][7:15]
    if description.format != "serial" or not _RUN.fullmatch(coded):
        return None
    return Run(coded[:4].replace("u", "0"), coded[4:].replace("u", "9"))


def compare_runs(one: Run, other: Run) -> Signal:
    return (
        conflict("one ceased before the other began") if one.last < other.first or other.last < one.first else MISSING
    )


_TRADE_WORDS = vocabulary(
    "a co company inc ltd limited corp corporation gmbh ag sons son brothers press presses pub publ publisher publishers"
    " publishing publications publication books book house printed print printer printers printing pr sold sale"
    " distributed distributor verlag verl ed edition editions editeur editeurs editore editrice editorial edizioni"
    " ediciones librairie libreria impr imprimerie dar matbaat matbaah maktabat maktabah muassasat nashr tibaah lil"
    " izd vo izdatelstvo records recordings music home video entertainment university univ universitat universite"
)
_UNKNOWN = re.compile(
    r"\W*(?:s\. ?[nl]|n\. ?p)\b|.*(?:not identified|nicht ermittelbar|non identifi|unknown)", re.IGNORECASE
)
_GOVERNMENT_PRINTER = re.compile(r"\bG\. ?P\. ?O\b|\bGov\S* ?(?:Print|Pub)\S* ?Off\w*", re.IGNORECASE)
_PRINTERS = re.compile(r"gpo$|print|impr(?!int)|matba|matabi|(?:buch)?druck|tipogr|typogr|stamperia")


class Imprint:
    def __init__(self, description: Description) -> None:
        self._fields: Fields = description.fields
        self._text = self._fields.joined("260", "264", "880-260", "880-264")
        self.name = standard(_GOVERNMENT_PRINTER.sub("GPO", " ".join(self._known("b"))))

    def __bool__(self) -> bool:
        return bool(self._text)

    def __str__(self) -> str:
        return " ".join(subfields("ab")(self._text))

    def _known(self, codes: str) -> list[str]:
        return [part for part in subfields(codes)(self._text) if not _UNKNOWN.match(part)]

    @lazy
    def words(self) -> frozenset[str]:
        """Those that tell this publisher from others, if it has any."""
        telling = {word for word in self.name if len(word) > 1 and word not in _TRADE_WORDS}
        return frozenset(telling - self.places or telling or self.name)

    @lazy
    def places(self) -> frozenset[str]:
        return frozenset(word for word in standard(" ".join(self._known("a"))) if word != "new")

    @lazy
    def mentioned(self) -> frozenset[str]:
        """Every word of the imprint and the bodies named, and the publisher's initials."""
        bodies = standard(" ".join(subfields("abf")(self._fields.joined(*NAMES[1:3], *NAMES[4:], "028"))))
        capitals = (
            "".join(word[0] for word in name.split() if word[0].isupper()) for name in subfields("b")(self._text)
        )
        initials = {letters[start:].lower() for letters in capitals for start in (0, 1)}
        return frozenset([*standard(" ".join(subfields("a-g")(self._text))), *bodies, *initials, "".join(self.name)])


_SAME_PUBLISHER = agrees(2)


def compare_imprints(one: Imprint, other: Imprint) -> Signal:
    if one.name and one.name == other.name:
        return _SAME_PUBLISHER
    elsewhere = one.places and other.places and not _meet(one.places, other.places)
    if not one.name or not other.name:
        return differs(1, "different places") if elsewhere else MISSING
    if _meet(one.words, other.words) or alike("".join(one.name), "".join(other.name)):
        return similar(2, "the same publisher, worded otherwise")
    if _meet(one.words, other.mentioned) or _meet(other.words, one.mentioned):
        return similar(1, "one's publisher is named in the other")
    if any(map(_PRINTERS.match, one.name + other.name)):
        return slip(2 if elsewhere else 1, "one may name the printer")
    return objection(3, "different publishers") if elsewhere else slip(2, "different publishers in one place")


def _meet(ones: frozenset[str], others: frozenset[str]) -> bool:
    return not ones.isdisjoint(others) or len(absent(ones, others, abbreviated=True)) < len(ones)


class Languages(NamedTuple):
    codes: frozenset[str]
    format: str
    translated: bool

    def __str__(self) -> str:
        return " ".join(sorted(self.codes))


def read_languages(description: Description) -> Languages:
    listed = description.fields.text("041", "a").replace(" ", "").lower()
    codes = {description.language or "und", *(listed[at : at + 3] for at in range(0, len(listed), 3))}
    translated = "\x1fl" in description.fields.joined("240", "130") or "\x1fh" in description.fields["041"]
    return Languages(frozenset(codes - {"und", "mul", "zxx"}), description.format, translated)


def compare_languages(one: Languages, other: Languages) -> Signal:
    if not one.codes or not other.codes:
        return MISSING
    if not one.codes.isdisjoint(other.codes):
        return NEUTRAL
    if one.format == other.format == "book":
        # The code is often a system's default. Only a long title that is the same in both can outweigh it.
        return (
            conflict("one is a translation") if one.translated or other.translated else slip(6, "different languages")
        )
    if one.format == other.format and one.format in ("score", "map"):  # coded from whatever words they have
        return differs(1, "different languages")
    return objection(1, "different languages")
