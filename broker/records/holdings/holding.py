"""A description of a copy that is the same whichever kind of record it came from."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from zbroker.records.holdings.copies import Copy
from zbroker.records.holdings.enumeration import spelled_out
from zbroker.records.model import Subfield, subfields

#: The members of an OPAC record's holdings and of their items, as JSON has them.
_OPAC_HOLDINGS = dict.fromkeys((
    "type_of_record", "encoding_level", "format", "receipt_status", "general_retention", "completeness",
    "date_of_report", "nuc_code", "local_location", "shelving_location", "call_number", "shelving_data", "copy_number",
    "public_note", "reproduction_note", "terms_of_use", "enumeration_and_chronology",
))  # fmt: skip
_OPAC_ITEM = dict.fromkeys((
    "available_now", "availability_date", "available_through", "restrictions", "item_id", "renewable", "on_hold",
    "enumeration_and_chronology", "midspine", "temporary_location",
))  # fmt: skip


@dataclass(frozen=True, slots=True, kw_only=True)
class Holding:
    """One copy that a library holds. What its record does not say is None."""

    #: The holding institution, in the record's own words or code: 852 $a.
    institution: str | None = None
    #: The branch or collection: 852 $b.
    location: str | None = None
    #: The place within it, such as "Reference": 852 $c.
    shelving_location: str | None = None
    #: The shelf mark, with any prefix and suffix.
    call_number: str | None = None
    #: Which of the library's copies this is, such as "2".
    copy_number: str | None = None
    #: The barcode, or another number of the piece: 852 $p.
    barcode: str | None = None
    #: Notes for readers. Those for staff are never given.
    public_note: str | None = None
    #: The volumes or issues, such as "v.1-12 (1990-2001)".
    enumeration: str | None = None
    #: Whether it could be borrowed when the record was sent. Only an OPAC record says.
    available: bool | None = None

    @property
    def place(self) -> str | None:
        """The institution, location and shelving location as one phrase."""
        return ", ".join(filter(None, (self.institution, self.location, self.shelving_location))) or None

    def as_json(self) -> dict[str, Any]:
        """The copy with the keys of an OPAC record's holdings. Its barcode is the `item_id` under `circulation`."""
        item = _OPAC_ITEM | {"item_id": self.barcode, "available_now": self.available}
        return _OPAC_HOLDINGS | {
            "nuc_code": self.institution,
            "local_location": self.location,
            "shelving_location": self.shelving_location,
            "call_number": self.call_number,
            "copy_number": self.copy_number,
            "public_note": self.public_note,
            "enumeration_and_chronology": self.enumeration,
            "volumes": [],
            "circulation": [item] if self.barcode or self.available is not None else [],
        }


def holding_of(copy: Copy) -> Holding:
    """What a copy's fields say."""
    location = subfields(copy.location.text or "".join(copy.location.alternates))
    details = [part for each in copy.details for part in subfields(each.text)]
    statements = [part for each in copy.details if each.tag in ("866", "867", "868") for part in subfields(each.text)]
    return Holding(
        institution=_joined(location, "a", ", "),
        location=_joined(location, "b", ", "),
        shelving_location=_joined(location, "c", ", "),
        call_number=_joined(location, "hijklm", " "),
        copy_number=_joined(location, "t", ", "),
        barcode=_joined(location, "p", ", "),
        public_note=_joined(location + details, "z", "; "),
        enumeration=_joined(location, "3", "; ") or _joined(statements, "a", "; ") or spelled_out(copy.details) or None,
        available=copy.available,
    )


def _joined(parts: list[Subfield], codes: str, separator: str) -> str | None:
    values = [value.strip() for code, value in parts if code in codes]
    return separator.join(filter(None, values)) or None
