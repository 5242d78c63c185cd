"""An OPAC record's holdings, from and to MARC's field 852."""

from collections.abc import Sequence
from typing import Any

from zbroker.protocol.formats.opac import Holdings
from zbroker.records.crosswalk import Draft
from zbroker.records.model import Reading, first_text, subfield

_SUBFIELDS_OF_852 = {
    "a": "nuc_code", "b": "local_location", "c": "shelving_location", "h": "call_number", "t": "copy_number",
    "z": "public_note",
}  # fmt: skip


def with_holdings(book: Reading, holdings: Sequence[Holdings]) -> Reading:
    """A record with its holdings. So that an export keeps them, MARC 21 without a field 852 gains one for each."""
    draft = Draft()
    if book.flavour != "unimarc" and not first_text(book.fields, "852"):
        for each in holdings:
            draft.add("852", "  ", [(code, getattr(each, name) or "") for code, name in _SUBFIELDS_OF_852.items()])
    place = next((place for place, (tag, _) in enumerate(book.fields) if "852" < tag <= "999"), len(book.fields))
    fields = [*book.fields[:place], *draft.fields, *book.fields[place:]] if book.fields else []
    return book._replace(fields=fields, holdings=tuple(holdings))


def from_marc_holdings(reading: Reading) -> Holdings:
    location = first_text(reading.fields, "852")
    members: dict[str, Any] = {name: subfield(location, code) or None for code, name in _SUBFIELDS_OF_852.items()}
    members["call_number"] = f"{subfield(location, 'h')} {subfield(location, 'i')}".strip() or None
    return Holdings(**members, enumeration_and_chronology=subfield(first_text(reading.fields, "866"), "a") or None)
