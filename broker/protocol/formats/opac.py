"""The OPAC record syntax (appendix REC.3): a bibliographic record with its holdings and their availability."""

from __future__ import annotations

from typing import Annotated

from zbroker.protocol import schema
from zbroker.protocol.asn1 import OPTIONAL, External, Implicit, sequence


@sequence
class Volume:
    """One part of a serial or a set."""

    enumeration: Annotated[str | None, Implicit(1)] = None
    chronology: Annotated[str | None, Implicit(2)] = None
    enumeration_and_chronology: Annotated[str | None, Implicit(3)] = None


@sequence
class Circulation:
    """One item, and whether it can be borrowed."""

    available_now: Annotated[bool, Implicit(1)] = False
    availability_date: Annotated[str | None, Implicit(2)] = None
    available_through: Annotated[str | None, Implicit(3)] = None
    restrictions: Annotated[str | None, Implicit(4)] = None
    item_id: Annotated[str | None, Implicit(5)] = None
    renewable: Annotated[bool, Implicit(6)] = False
    on_hold: Annotated[bool, Implicit(7)] = False
    enumeration_and_chronology: Annotated[str | None, Implicit(8)] = None
    midspine: Annotated[str | None, Implicit(9)] = None
    temporary_location: Annotated[str | None, Implicit(10)] = None


@sequence
class Holdings:
    """What one location holds. The members follow MARC 21's holdings format."""

    type_of_record: Annotated[str | None, Implicit(1)] = None
    encoding_level: Annotated[str | None, Implicit(2)] = None
    format: Annotated[str | None, Implicit(3)] = None
    receipt_status: Annotated[str | None, Implicit(4)] = None
    general_retention: Annotated[str | None, Implicit(5)] = None
    completeness: Annotated[str | None, Implicit(6)] = None
    date_of_report: Annotated[str | None, Implicit(7)] = None
    #: The holding institution, as in 852 $a. The next two are $b and $c.
    nuc_code: Annotated[str | None, Implicit(8)] = None
    local_location: Annotated[str | None, Implicit(9)] = None
    shelving_location: Annotated[str | None, Implicit(10)] = None
    call_number: Annotated[str | None, Implicit(11)] = None
    shelving_data: Annotated[str | None, Implicit(12)] = None
    copy_number: Annotated[str | None, Implicit(13)] = None
    public_note: Annotated[str | None, Implicit(14)] = None
    reproduction_note: Annotated[str | None, Implicit(15)] = None
    terms_of_use: Annotated[str | None, Implicit(16)] = None
    enumeration_and_chronology: Annotated[str | None, Implicit(17)] = None
    volumes: Annotated[tuple[Volume, ...], Implicit(18), OPTIONAL] = ()
    circulation: Annotated[tuple[Circulation, ...], Implicit(19), OPTIONAL] = ()

    @property
    def available(self) -> bool | None:
        """Whether any item can be had now; None if the target does not say."""
        return any(item.available_now for item in self.circulation) if self.circulation else None


@sequence
class OpacRecord:
    bibliographic: Annotated[External | None, Implicit(1)] = None
    #: An External is a MARC holdings record.
    holdings: Annotated[
        tuple[Annotated[External, Implicit(1)] | Annotated[Holdings, Implicit(2)], ...], Implicit(2), OPTIONAL
    ] = ()


def decode(data: bytes, *, encoding: str = "utf-8") -> OpacRecord:
    return schema.decode(OpacRecord, data, encoding=encoding)


def encode(record: OpacRecord, *, encoding: str = "utf-8") -> bytes:
    return schema.encode(record, encoding=encoding)
