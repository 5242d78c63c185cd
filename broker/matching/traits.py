"""A description's family and traits, which tell without a verdict that it says nothing new about a publication.

A trait is a hash of one statement, such as a title, a heading or an extent, less the punctuation and wording that the
rules see through. A field that this module knows nothing about is a trait as it stands, so a new rule is safe by
default. Only a rule that reads a subfield which is left out here needs a change here.
"""

import re
from collections.abc import Callable, Hashable
from functools import lru_cache, partial
from hashlib import blake2b

from zbroker.matching.carriers import Carrier, read_carrier
from zbroker.matching.editions import Edition, read_edition
from zbroker.matching.extents import Extent, read_extent
from zbroker.matching.keys import outline
from zbroker.matching.numbers import read_isbns
from zbroker.matching.rules import STAGES
from zbroker.matching.series import read_volumes
from zbroker.matching.titles import is_generic, title_proper
from zbroker.matching.wording import standard, terms, vocabulary
from zbroker.records.description import IDENTIFYING, NAMES, YEAR, Description
from zbroker.records.description_fields import remembered, subfield_reader
from zbroker.records.folding import fold

Traits = frozenset[int]

_OPENING = 24
_SERIES = ("440", "490", "800", "810", "811", "830")
#: The fields that describe the physical item. Of a book, the rules read only the extent and the carrier from them.
_PHYSICAL = ("007", "300", "336", "337", "338", "340", "344", "346", "347", "533")
_GUESS = re.compile(r"\?|\bca\b|circa|between|approx|\bor\b|(?<![0-9])[0-9]{2,3}[-?u_.]")
_TITLE_PARTS = re.compile("\x1f([abfghknps])([^\x1f]*)")
_KINDS_OF_FIRM = vocabulary("press pub publ publisher publishers publishing books verlag co company inc ltd")
#: Rules whose values every library may word in its own way.
_WORDING = frozenset({"OCLC number", "title", "names", "contributors", "publisher", "part", "series", "contents"})


def stable_hash(text: str) -> int:
    """A signed 64-bit number that is the same in every process."""
    return int.from_bytes(blake2b(text.encode(errors="surrogatepass"), digest_size=8).digest(), signed=True)


def family(description: Description) -> str:
    """A name that most descriptions of one publication share, and few others."""
    _, author, size = description.view(outline)
    year = description.year
    if author and size:  # no title, which is what is most often mistyped
        return f"{author}/{year}/{size}"
    fields = description.fields
    title = fold(fields.text("245", "abnp" if "086" in fields else "anp"))
    if "086" not in fields:  # government leaflets and maps share their opening words by the hundred
        title = title[:_OPENING]
    return f"{author}/{year}/{size or fold(description.publisher or '')[:4]}/{title}"


def traits(description: Description) -> Traits:
    """What a description states. One that could not make a match by itself also has a trait that no other has."""
    fields = description.fields
    found: list[int] = []
    for tag in IDENTIFYING.intersection(fields):
        found += _field_traits(tag, fields[tag])
    found += _common_traits(
        description.leader[6:8] + description.leader[19:20] + fields["008"][6:15] + fields["008"][35:38],
        description.view(read_carrier),
        description.view(read_extent),
        description.view(read_edition),
        fields["250"],
    )
    found += (_trait("oclc", number) for number in description.oclc_numbers)
    found += (_trait("quoted", quotation) for quotation in description.quotations)
    if "020" in fields:
        found.append(_trait("isbn", f"{read_isbns(description)} {sorted(read_volumes(description))}"))
    if not (description.oclc_numbers or description.isbns or description.lccns):
        # Nothing can excuse this one's differences from other records, so a witness like it must answer for them.
        found.append(_trait("unnumbered", ""))
    if description.format != "book":
        found.append(_trait("physical", fold(fields.joined(*_PHYSICAL))))
    if not _says_enough(description):
        found.append(description.digest)
    return frozenset(found)


def essentials(description: Description) -> frozenset[Hashable]:
    """The values that tell publications apart however they are worded: numbers, dates, carrier, edition and so on."""
    fields = description.fields
    found: set[Hashable] = {
        # However an element is worded, some witness must have it, or nothing would be compared with it.
        (rule.field, None if rule.field in _WORDING else value)
        for stage in STAGES
        for rule, value in zip(stage.rules, description.view(stage), strict=True)
        if value
    }
    title = terms(fields.text("245", "abfgknps"))
    found.add(("title", len(title), tuple(word for word in title if word.isdigit() or len(word) == 1)))
    found.add(("part", terms(fields.text("245", "np"))))
    found.add(("persons", len(fields.each("100", "700")), "\x1fc" in fields["245"]))
    found.add(("publisher", description.publisher is not None))
    found.update(("series", terms(number)) for number in subfield_reader("v")(fields.joined(*_SERIES)))
    return frozenset(found)


def _says_enough(description: Description) -> bool:
    """Whether agreement in all that it states adds up to a match."""
    fields = description.fields
    _, author, size = description.view(outline)
    numbered = description.oclc_numbers or description.isbns
    elements = sum(map(bool, (description.year, author, size, numbered, _names_publisher(description.imprint))))
    return elements >= _elements_needed(fields.first("245"))


@remembered
def _elements_needed(title: str) -> float:
    proper = standard(title_proper(title))
    if not proper:
        return float("inf")
    return 4 if is_generic(proper) else 3


@remembered
def _names_publisher(imprint: str) -> bool:
    return any("[" not in name and "]" not in name and len(fold(name)) > 3 for name in subfield_reader("b")(imprint))


@lru_cache(maxsize=8192)
def _trait(kind: str, text: str) -> int:
    return stable_hash(f"{kind}\x1f{text}")


@lru_cache(maxsize=4096)
def _common_traits(coded: str, carrier: Carrier, extent: Extent, edition: Edition, statement: str) -> tuple[int, ...]:
    """The traits that every description has, since to state no edition or special carrier says something too."""
    found = (
        _trait("coded", coded),
        _trait("carrier", str(carrier)),
        _trait("extent", repr(extent._replace(preliminaries=""))),
        _trait("edition", f"{edition} {standard(statement)}"),
    )
    return (*found, _trait("preliminaries", extent.preliminaries)) if extent.preliminaries else found


@lru_cache(maxsize=8192)
def _field_traits(tag: str, text: str) -> tuple[int, ...]:
    """The traits of all the fields with one tag."""
    read = _STATEMENTS.get(tag.removeprefix("880-"), _whole_field)
    kind = tag.replace("264", "260")
    return tuple(_trait(kind, statement) for field in text.split("\x1e") for statement in read(field))


def _words(codes: str, field: str) -> str:
    return fold(" ".join(subfield_reader(codes)(field)))


def _whole_field(field: str) -> list[str]:
    return [field[2:].rstrip(" .").lower()]


def _subfields(codes: str, field: str) -> list[str]:
    return [_words(codes, field)]


def _title(field: str) -> list[str]:
    """Return the statements in a title field.

    Punctuation within the title is kept: "C++" is not "C#", and where a subtitle begins can matter.
    """
    parts = (code + text.rstrip(" .,:;/=") for code, text in _TITLE_PARTS.findall(field))
    found = ["\x1f".join(parts).lower().replace(" & ", " and ")]
    if responsibility := _words("c", field):
        found.append("by " + responsibility.removeprefix("by "))
    return found


def _heading(field: str) -> list[str]:
    name = _words("abcnqD", field)
    found = [name]
    if dates := _words("d", field):
        found.append(f"{name}/{dates}")
    if "tr" in (role := _words("e4", field)):  # translators are compared more strictly than others
        found.append(f"{name}/{role}")
    return found


def _imprint(field: str) -> list[str]:
    """Return the dates and the publisher of an imprint. The place is left out, since it never keeps records apart."""
    dates = " ".join(subfield_reader("c")(field))
    found = YEAR.findall(dates) + _GUESS.findall(dates)
    if publisher := standard(" ".join(subfield_reader("b")(field)).replace("Univ.", "University")):
        found.append("by " + " ".join([word for word in publisher if word not in _KINDS_OF_FIRM] or publisher))
    return found


_STATEMENTS: dict[str, Callable[[str], list[str]]] = {
    **dict.fromkeys(NAMES, _heading),
    **dict.fromkeys((*_PHYSICAL, "020", "250"), lambda field: []),  # `traits` takes these as a whole
    "010": partial(_subfields, "a"),
    "245": _title,
    "260": _imprint,
    "264": _imprint,
}
