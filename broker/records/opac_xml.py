"""The holdings of an OPAC record in XML."""

from typing import Any

from zbroker.protocol.formats.opac import Circulation, Holdings, Volume
from zbroker.records.text import nfc
from zbroker.records.xml import Element, children, name_of, text_in

#: The members of Holdings, Volume and Circulation, by their elements in the XML form that YAZ defined.
_PART = {"enumAndChron": "enumeration_and_chronology"}
_VOLUME = _PART | {"enumeration": "enumeration", "chronology": "chronology"}
_HOLDINGS = _PART | {
    "typeOfRecord": "type_of_record", "encodingLevel": "encoding_level", "format": "format",
    "receiptAcqStatus": "receipt_status", "generalRetention": "general_retention", "completeness": "completeness",
    "dateOfReport": "date_of_report", "nucCode": "nuc_code", "localLocation": "local_location",
    "shelvingLocation": "shelving_location", "callNumber": "call_number", "shelvingData": "shelving_data",
    "copyNumber": "copy_number", "publicNote": "public_note", "reproductionNote": "reproduction_note",
    "termsUseRepro": "terms_of_use",
}  # fmt: skip
_CIRCULATION = _PART | {
    "availabilityDate": "availability_date", "availablityDate": "availability_date",
    "availableThru": "available_through", "restrictions": "restrictions", "itemId": "item_id", "midspine": "midspine",
    "temporaryLocation": "temporary_location",
}  # fmt: skip
_FLAGS = {"availableNow": "available_now", "renewable": "renewable", "onHold": "on_hold"}


def from_opac_xml(record: Element) -> list[Holdings]:
    return [
        Holdings(
            **_members(holding, _HOLDINGS),
            volumes=tuple(Volume(**_members(each, _VOLUME)) for each in children(holding, "volumes", "volume")),
            circulation=tuple(
                Circulation(**_members(item, _CIRCULATION | _FLAGS))
                for item in children(holding, "circulations", "circulation")
            ),
        )
        for holding in children(record, "holdings", "holding")
    ]


def _members(element: Element, names: dict[str, str]) -> dict[str, Any]:
    said = {name_of(child): child.get("value") or nfc(text_in(child)) for child in element}
    return {
        names[name]: text.lower() in ("1", "true") if name in _FLAGS else text
        for name, text in said.items()
        if name in names and text
    }
