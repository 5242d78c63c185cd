"""What a record says of a publication, whatever its syntax: for showing, sorting, indexing and matching."""

import re
from collections.abc import Callable, Iterable
from datetime import datetime
from hashlib import blake2b
from operator import itemgetter
from typing import Any, NamedTuple, TypeVar

from zbroker.records.description_fields import Fields, lazy, remembered, subfield_reader
from zbroker.records.folding import fold
from zbroker.records.identifiers import normal_isbn, normal_issn, normal_lccn, normal_oclc
from zbroker.records.raw import RawRecord
from zbroker.records.reading import Reading, as_marc21, read
from zbroker.records.search_text import TEXT_TAGS, marked_text, unmarked, without_article
from zbroker.records.years import YEAR as YEAR
from zbroker.records.years import is_plain, year_of_publication

T = TypeVar("T")

MAIN_ENTRY = ("100", "110", "111")
NAMES = (*MAIN_ENTRY, "700", "710", "711")
SUBJECTS = ("600", "610", "611", "630", "650", "651", "653", "655")
_TITLES = ("245", "246", "130", "240", "740", "490", "440")
_HEADINGS = tuple(map(str, range(100, 186)))
#: Where the title is, if not in a 245: MAB2's, and the headings of UNIMARC's authority records.
_FOREIGN_TITLES = {"mab": ("331",), "unimarc": ("200", "210", "215", "220", "230", "250")}
#: Coded types and series entries. They restate other fields, and so make a record no fuller.
_RESTATING = ("336", "337", "344", "346", "800", "810", "811", "830")
#: Links to the original, to translations, to other editions and to other formats.
_LINKS = ("765", "767", "775", "776")
#: Fields that tell publications apart. With the leader, 008, OCLC numbers and quotations they make the digest.
IDENTIFYING = frozenset({
    "007", "010", "020", "022", "024", "027", "028", "034", "086", "088", *NAMES, *_TITLES, "250", "254", "255", "260",
    "264", "300", "338", "340", "347", "362", "382", "383", "505", "511", "518", "533", "538", "773", "041",
    "880-100", "880-110", "880-245", "880-260", "880-264", "880-700", *_RESTATING,
})  # fmt: skip
_DETAILS = frozenset(
    {*NAMES, "010", "020", "022", "024", "028", "086", "250", "260", "264", "300", "362", "490", "773"}
)
#: The fields that describe a publication. Of a cluster's records, the one with most of these is the fullest.
_DESCRIBING = frozenset(
    (*(tag[:3] for tag in IDENTIFYING), *SUBJECTS, *_HEADINGS, "001", "004", "005", "008", "035", "500", "520")
).difference(_RESTATING)
#: The class numbers and other numbers that search_codes.py reads.
_CODE_TAGS = ("015", "030", "050", "055", "060", "070", "080", "082", "084", "090", "092", "099", "852")
#: The fields that a description reads.
TAGS = _DESCRIBING.union(TEXT_TAGS, _CODE_TAGS, _RESTATING, _LINKS)

_FORMATS = {
    "a": "book", "t": "book", "c": "score", "d": "score", "e": "map", "f": "map", "g": "video", "i": "recording",
    "j": "recording", "k": "image", "m": "computer file", "o": "kit", "p": "mixed materials", "r": "object",
}  # fmt: skip
_TEXT_FORMATS = {"a": "article", "b": "article", "s": "serial", "i": "serial"}

_NOT_BUILT: Any = object()
_TAG = itemgetter(0)
_QUOTED = re.compile('\x1fa"([^"\x1e]{1,60})"')
_MARKS = re.compile("[\x88\x89\x98\x9c]|<<|>>")
#: A full stop that ends a sentence, not an initial or an abbreviation.
_FINAL_STOP = re.compile(r"(?<=[^\W\d_]{2}|.[\d)\]])(?<!\b[JS]r)(?<!\b(?:Inc|Ltd|etc))(?<!\bCo)\.")
_title_parts = subfield_reader("abknp")
_name_parts = subfield_reader("abcqD")  # $D: the forename, in Swiss and German catalogues
_subject_parts = subfield_reader("abcdtvxyz")


class SearchText(NamedTuple):
    """Folded words for a full-text index, original scripts included."""

    title: str
    author: str
    subject: str
    publisher: str
    notes: str


def describe(raw: RawRecord) -> "Description":
    """Describe any record. One that cannot be read has the kind "unreadable" and nothing else."""
    return Description(as_marc21(read(raw, TAGS)))


def describe_reading(reading: Reading) -> "Description":
    """As `describe`, for a record that has been read already."""
    if reading.flavour == "marc21":
        reading = reading._replace(fields=[field for field in reading.fields if field[0] in TAGS])
    return Description(as_marc21(reading))


class Description:
    """The facts that a record gives about a publication, each worked out when first asked for.

    Descriptions are equal when they say the same of the publication. Dates of cataloguing, subjects, most notes and the
    001 (unless the record is `bare`) do not count, so a matcher must not judge by them.
    """

    def __init__(self, reading: Reading) -> None:
        self.kind: str = reading.kind
        self._flavour = reading.flavour
        self.leader = reading.leader
        self.fields = Fields(reading.fields)
        #: How many describing fields there are.
        self.fullness = sum(map(_DESCRIBING.__contains__, map(_TAG, reading.fields)))
        self.problems = reading.problems
        self.undecodable = reading.undecodable
        self._views: dict[object, Any] = {}

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Description) and self.digest == other.digest

    def __hash__(self) -> int:
        return self.digest

    def __repr__(self) -> str:
        return f"<Description {self.title!r} {self.author!r} {self.year}>"

    def view(self, build: "Callable[[Description], T]") -> T:
        """Return `build(self)`, computed once and then cached. A matcher keeps what it derives here."""
        value: T = self._views.get(build, _NOT_BUILT)
        if value is _NOT_BUILT:
            value = self._views[build] = build(self)
        return value

    @lazy
    def digest(self) -> int:
        """A signed 64-bit hash that is the same for equal descriptions, in every process."""
        fields = self.fields
        parts = [tag + fields[tag] for tag in sorted(IDENTIFYING.intersection(fields))]
        parts += (
            self.kind,
            self.leader[6:8],
            self.leader[19:20],
            fields["008"][6:38],
            *self.oclc_numbers,
            *self.quotations,
        )
        if self.bare:  # Nothing else tells one library's placeholder records from each other.
            parts.append(fields["001"].strip())
        content = "\x1d".join(parts).encode(errors="surrogatepass")
        return int.from_bytes(blake2b(content, digest_size=8).digest(), signed=True)

    @property
    def bare(self) -> bool:
        """Whether there is little but a title: no name, imprint, extent, edition, series or standard number."""
        return _DETAILS.isdisjoint(self.fields) and "\x1fc" not in self.fields["245"]

    @lazy
    def title(self) -> str:
        """The title, subtitle and part.

        For an authority record it is the heading, and for holdings the record that they belong to.
        """
        if self._flavour in _FOREIGN_TITLES:
            return _tidy(_title_parts(self.fields.first(*_FOREIGN_TITLES[self._flavour])), ", ")
        if self.kind == "authority":
            return _tidy(_subject_parts(self.fields.first(*_HEADINGS)))
        if self.kind == "holdings" and "245" not in self.fields and "004" in self.fields:
            return f"Holdings of {self.fields.first('004').strip()}"
        return _tidy(_title_parts(self.fields.first("245", "880-245", "130", "240", "246")), " : ")

    @lazy
    def sort_title(self) -> str:
        """The folded title without its initial article."""
        field = self.fields.first("245")
        title = " ".join(_title_parts(field))
        return fold(without_article(title, field[1:2]) if title else self.title)

    @lazy
    def authors(self) -> tuple[str, ...]:
        """The names of persons, bodies and meetings, with the main entry first."""
        return _distinct(map(name_as_shown, self.fields.each(*NAMES)))

    @lazy
    def author(self) -> str | None:
        """The name in the main entry, or else in the first added entry."""
        if self._flavour in _FOREIGN_TITLES:
            return None
        return name_as_shown(self.fields.first(*NAMES)) or None

    @lazy
    def imprint(self) -> str:
        """The text of the 260, or of the 264 for publication, or of any other 264."""
        if not (statements := self.fields.each("264")):
            return self.fields["260"]
        return next((each for each in statements if each[1:2] == "1"), self.fields["260"] or statements[0])

    @lazy
    def publisher(self) -> str | None:
        """The first publisher that the imprint names, if any."""
        return _tidy(subfield_reader("b")(self.imprint)[:1]) or None

    @lazy
    def year(self) -> int | None:
        """The year of publication, or the first of several. None for a date before the common era."""
        coded = self.fields["008"][6:15]
        if is_plain(coded[:5]):
            return int(coded[1:5])
        dates = subfield_reader("c")(f"{self.imprint}\x1e{self.fields['264']}")
        return year_of_publication(coded, " ".join(dates) or self.imprint)  # old records often lack the $c

    @lazy
    def language(self) -> str | None:
        """The language of the text, as a MARC code."""
        for code in (self.fields["008"][35:38], self.fields.text("041", "a")[:3]):
            if len(code) == 3 and code.isalpha() and code != "und":
                return code.lower()
        return None

    @lazy
    def format(self) -> str:
        """The kind of material: book, serial, article, score, map, recording, video and so on.

        It is the `kind` if the record is not bibliographic.
        """
        if self.kind != "bibliographic":
            return self.kind
        material = _FORMATS.get(self.leader[6:7], "book")
        return _TEXT_FORMATS.get(self.leader[7:8], material) if material == "book" else material

    @lazy
    def subjects(self) -> tuple[str, ...]:
        """The subject headings with their subdivisions, such as "Whales -- Fiction"."""
        return _distinct(
            " -- ".join(filter(None, (_tidy([part]) for part in _subject_parts(field))))
            for field in self.fields.each(*SUBJECTS)
        )

    @lazy
    def isbns(self) -> tuple[str, ...]:
        """The ISBNs, in their 13-digit form.

        As for the other numbers, cancelled ones ($z) and those of linked items are left out.
        """
        return self._numbers("020", "a", normal_isbn)

    @lazy
    def searchable_isbns(self) -> tuple[str, ...]:
        """The ISBNs together with the cancelled and invalid ones, which people still copy from books."""
        return self._numbers("020", "az", normal_isbn)

    @lazy
    def issns(self) -> tuple[str, ...]:
        """The normalised ISSNs in 022 $a."""
        return self._numbers("022", "a", normal_issn)

    @lazy
    def lccns(self) -> tuple[str, ...]:
        """The normalised Library of Congress control numbers in 010 $a."""
        return self._numbers("010", "a", normal_lccn)

    @lazy
    def oclc_numbers(self) -> tuple[str, ...]:
        """The normalised OCLC numbers in 035 $a."""
        return self._numbers("035", "a", normal_oclc)

    @lazy
    def quotations(self) -> list[str]:
        """Short notes quoted from the item, such as its month or serial number."""
        notes = self.fields.get("500", "")
        return _QUOTED.findall(notes) if '"' in notes else []

    @lazy
    def modified(self) -> datetime | None:
        """When the record was last changed, from its 005. That names no time zone, and is taken as UTC."""
        stamp = self.fields["005"].strip()[:14].ljust(14, "0")
        try:
            return datetime.fromisoformat(f"{stamp[:8]}T{stamp[8:]}Z")
        except ValueError:
            return None

    @lazy
    def search_text(self) -> SearchText:
        """The folded words that searches look in."""
        marked = marked_text(self.fields)
        return SearchText._make(unmarked(getattr(marked, name)) for name in SearchText._fields)

    def _numbers(self, tag: str, codes: str, normal: Callable[[str], str | None]) -> tuple[str, ...]:
        return _distinct(map(normal, subfield_reader(codes)(self.fields[tag]))) if tag in self.fields else ()


@remembered
def name_as_shown(field: str) -> str:
    """The name in a field, without its dates, as a list shows it."""
    return _tidy(_name_parts(field), ", ")


def subject_as_shown(term: str) -> str:
    """One part of a subject heading, as a list shows it."""
    return _tidy([term])


def _distinct(texts: Iterable[str | None]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(filter(None, texts)))


def _tidy(parts: Iterable[str], separator: str = " ") -> str:
    """Subfields as one phrase without its closing punctuation. `separator` joins those that bring none of their own."""
    text = ""
    for part in filter(None, map(str.strip, parts)):
        if text:
            text += separator if text[-1].isalnum() and part[0] not in "(:;=" else " "
        text += part
    if "<<" in text or not text.isascii():
        text = _MARKS.sub("", text)
    text = text.rstrip(" /:;=,،؛")
    return text[:-1] if _FINAL_STOP.match(text, len(text) - 1) else text
