"""A description of a copy that is the same whichever kind of record it came from."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from zbroker.records.holdings.copies import Copy
from zbroker.records.holdings.enumeration import spelled_out
from zbroker.records.model import subfields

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
#: The attribute that each subfield of an 852 goes to, and what stands between several values of it.
_ATTRIBUTES = {
    "a": ("institution", ", "),
    "b": ("location", ", "),
    "c": ("shelving_location", ", "),
    **dict.fromkeys("hijklm", ("call_number", " ")),
    "t": ("copy_number", ", "),
    "p": ("barcode", ", "),
    "z": ("public_note", "; "),
    "3": ("enumeration", "; "),
}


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
    parts = subfields(copy.location.text or "".join(copy.location.alternates))
    parts += [part for each in copy.details for part in subfields(each.text) if part[0] == "z"]
    if copy.details and not any(code == "3" and value.strip() for code, value in parts):
        parts += [("3", volumes) for volumes in _volumes(copy)]
    said: dict[str, str] = {}
    for code, value in parts:
        if code in _ATTRIBUTES and (value := value.strip()):
            name, separator = _ATTRIBUTES[code]
            said[name] = f"{said[name]}{separator}{value}" if name in said else value
    return Holding(**said, available=copy.available)


def _volumes(copy: Copy) -> list[str]:
    """The volumes or issues that a copy's further fields state, in words or else in codes."""
    statements = (each.text for each in copy.details if each.tag in ("866", "867", "868"))
    stated = [value for text in statements for code, value in subfields(text) if code == "a" and value.strip()]
    return stated or [spelled_out(copy.details)]
