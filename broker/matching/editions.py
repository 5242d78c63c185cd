"""Edition and language."""

import re
from typing import NamedTuple

from zbroker.matching.signals import (
    MISSING,
    NEUTRAL,
    Signal,
    agrees,
    conflict,
    differs,
    objection,
    similar,
    slip,
)
from zbroker.matching.wording import (
    absent,
    each_has_its_own,
    terms,
    vocabulary,
)
from zbroker.records.description import Description

_EDITION_WORDS = vocabulary(
    "a ed edn edition editions edicion edizione edicao aufl auflage ausg ausgabe tabah izd izdanie wyd wydanie uitg"
    " druk chap version this published"
)
_PRINTING = re.compile(
    r"\b\w+\.? (?:print(?:ing)?|impression|impr|thousand|tausend|tirage)\b(?:, \w* ?[0-9]{4}.*)?", re.IGNORECASE
)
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
_SPECIAL = vocabulary(
    "abridged gekurzte abrege archived draft facsimile teachers instructors directors extended unrated collectors"
)


def read_edition(description: Description) -> Edition:
    if "250" not in description.fields:
        return _UNSTATED
    statement = _PRINTING.sub("", description.fields.text("250", "a").partition("/")[0]).replace("Am. ", "American ")
    found = {word for word in terms(statement) if word not in _EDITION_WORDS}
    numbers, revisions = frozenset(filter(str.isdigit, found)), set(filter(_REVISED.match, found))
    return Edition(numbers, bool(revisions), frozenset(found - numbers - revisions))


def compare_editions(one: Edition, other: Edition) -> Signal:
    if one == other:
        return MISSING if one == _UNSTATED else agrees(1)
    if each_has_its_own(one.numbers, other.numbers):
        return conflict("different editions")
    ours, theirs = absent(one.words, other.words, abbreviated=True), absent(other.words, one.words, abbreviated=True)
    special = _SPECIAL.intersection(ours + theirs)
    if special and ours and theirs:  # abridged and unabridged, teacher's and student's
        return conflict("different versions")
    if special or (ours and theirs and not _same_years(one, other)):
        return objection(4, "different versions")
    if one.numbers and other.numbers:
        return similar(0 if one.revised == other.revised else -2, "the same number, worded otherwise")
    if _is_later(one) == _is_later(other):
        return MISSING if _UNSTATED in (one, other) else similar(0, "worded otherwise")
    if "1" in one.numbers | other.numbers and (one.revised or other.revised):
        return objection(4, "a first edition and a revised one")
    return differs(2, "only one is a later edition")


class Issue(NamedTuple):
    later_edition: bool
    year: int

    def __str__(self) -> str:
        return f"a later edition, {self.year}" if self.later_edition else ""


def read_issue(description: Description) -> Issue | None:
    return Issue(_is_later(description.view(read_edition)), description.year) if description.year else None


def compare_issues(one: Issue, other: Issue) -> Signal:
    """A new edition keeps the old one's copyright date, and often its ISBN."""
    earlier, later = sorted((one, other))
    if later.later_edition and not earlier.later_edition and later.year > earlier.year:
        return conflict("a later edition in a later year")
    return MISSING


def _same_years(one: Edition, other: Edition) -> bool:
    return any(len(number) == 4 for number in one.numbers & other.numbers)


def _is_later(edition: Edition) -> bool:
    return edition.revised or any(number != "1" and len(number) < 4 for number in edition.numbers)


_NO_LANGUAGE = {"und", "mul", "zxx"}


class Languages(NamedTuple):
    codes: frozenset[str]
    format: str
    translated: bool

    def __str__(self) -> str:
        return " ".join(sorted(self.codes))


def read_languages(description: Description) -> Languages | None:
    fields = description.fields
    listed = fields.text("041", "a").replace(" ", "").lower()
    codes = {description.language or "und", *(listed[at : at + 3] for at in range(0, len(listed), 3))} - _NO_LANGUAGE
    translated = "\x1fl" in fields.joined("240", "130") or "\x1fh" in fields["041"]
    return Languages(frozenset(codes), description.format, translated) if codes else None


def compare_languages(one: Languages, other: Languages) -> Signal:
    if not one.codes.isdisjoint(other.codes):
        return NEUTRAL
    if one.format == other.format == "book":
        if one.translated or other.translated:
            return conflict("one is a translation")
        # The code is often a system's default. Only a long title that is the same in both can outweigh it.
        return slip(6, "different languages")
    if one.format == other.format and one.format in ("score", "map"):  # coded from whatever words they have
        return differs(1, "different languages")
    return objection(1, "different languages")
