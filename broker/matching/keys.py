"""Keys that bring candidates together. Each costs a row in a store, and each pair that shares one costs a verdict."""

from zbroker.matching import numbers
from zbroker.matching.names import surname
from zbroker.matching.physical import read_extent
from zbroker.matching.titles import is_generic, title_proper
from zbroker.matching.wording import skeleton, standard
from zbroker.records.description import Description

#: Of one kind. A large set lists an ISBN for every volume.
_NUMBERS = 12


def keys(description: Description) -> list[str]:
    return _number_keys(description) + _word_keys(description)


def _number_keys(description: Description) -> list[str]:
    fields = description.fields
    found = [f"o{number}" for number in description.oclc_numbers[:_NUMBERS]]
    for tag, prefix, read in _KINDS:
        if tag in fields:
            found += [prefix + number[:60] for number in sorted(read(description))[:_NUMBERS]]
    return found


_KINDS = (
    ("010", "l", lambda description: description.lccns),
    ("020", "i", lambda description: description.isbns),
    ("022", "s", lambda description: description.issns),
    ("024", "p", lambda description: numbers.barcodes(description) + numbers.dois(description)),
    ("028", "p", numbers.publisher_numbers),
)


def _word_keys(description: Description) -> list[str]:
    """Title, name, year and pages, in such combinations that any one of the four may be wrong or missing."""
    fields, year = description.fields, description.year or ""
    pages = max(read_extent(description).sequences, default=0)
    person = fields["100"] or fields["700"]
    name = skeleton("".join(surname(person)))[:4] if person else ""
    found = []
    for field in fields.each("245", "880-245")[:2]:
        words = standard(title_proper(field))
        title = skeleton("".join(words))[:60]
        if pages:
            found.append(f"t{title}/{pages}")
        if name:
            found.append(f"n{title[:8]}/{year}/{name}")
        if not name or not pages:
            body = fields.text("110", "ab") or fields.text("710", "ab")
            found.append(f"y{title}/{year}/{skeleton(''.join(standard(body)))[-12:] if is_generic(words) else ''}")
    if name and pages:
        found.append(f"e{name}/{year}/{pages}")
    return found
