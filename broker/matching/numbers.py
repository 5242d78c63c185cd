"""Identifiers. One in common is evidence and never proof: sets share ISBNs, and numbers get reused."""

import re

from zbroker.matching.signals import NEUTRAL, Signal, identifies, objection
from zbroker.matching.wording import each_has_its_own, terms
from zbroker.records.description import YEAR, Description
from zbroker.records.description_fields import subfields

_PUBLISHER_NUMBER = re.compile(r"[0-9](?:[ ./\-]?[0-9])*")
_BARCODE = re.compile(r"[0-9]{12,14}")
_DOI = re.compile(r"10\.[0-9]{4,9}/\S+")
_NOT_ALPHANUMERIC = re.compile(r"[\W_]+")
_PIECES = re.compile(r"[^\W\d_]+|\d+").findall
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")


def publisher_numbers(description: Description) -> frozenset[str]:
    """The digits of plate, issue and catalogue numbers: their letters and labels are given too unevenly to compare."""
    runs = (max(_PUBLISHER_NUMBER.findall(text), key=len, default="") for text in description.fields.parts("028", "a"))
    return frozenset(number for run in runs if len(number := _NOT_ALPHANUMERIC.sub("", run).lstrip("0")) > 1)


def compare_publisher_numbers(ones: frozenset[str], others: frozenset[str]) -> Signal:
    # A label's number is also found with a distributor's prefix or a check digit.
    if any(a == b or (min(len(a), len(b)) >= 5 and (a in b or b in a)) for a in ones for b in others):
        return identifies(4, "a number in common")
    return objection(4, "no number in common")


def barcodes(description: Description) -> list[str]:
    """UPCs, EANs and ISMNs. A UPC is an EAN without its first zero, and an old ISMN has M for 9790."""
    texts = (_NOT_ALPHANUMERIC.sub("", text) for text in subfields("a")(description.fields.joined("024", "028")))
    found = (_BARCODE.match(text.replace("M", "9790", 1) if text.startswith("M") else text) for text in texts)
    return [number[0].lstrip("0") for number in found if number and not number[0].startswith("978")]


def own_issns(description: Description) -> tuple[str, ...]:
    """A monograph's ISSN is that of its series."""
    return description.issns if description.format == "serial" else ()


def dois(description: Description) -> list[str]:
    return [found[0].lower() for text in description.fields.parts("024", "a") if (found := _DOI.search(text))]


def document_numbers(description: Description) -> list[str]:
    """Government classification numbers. A stem, which ends at its colon, covers a whole series."""
    numbers = (text.strip() for text in description.fields.parts("086", "a"))
    return [" ".join(_PIECES(number.lower())) for number in numbers if not number.endswith(":")]


def report_numbers(description: Description) -> list[str]:
    return ["".join(_PIECES(text.lower())) for text in subfields("a")(description.fields.joined("027", "088"))]


def quoted_numbers(description: Description) -> frozenset[str]:
    """Dates and serial numbers that the cataloguer quoted from the item: "March 2020", "Serial no. 116-5"."""
    quotations = map(terms, description.quotations + YEAR.findall(description.fields.text("245", "c")))
    numbered = (quotation for quotation in quotations if any(map(str.isdigit, quotation)))
    return frozenset(
        word if word.isdigit() else word[:3]
        for quotation in numbered
        for word in quotation
        if word.isdigit() or word.startswith(_MONTHS)
    )


def compare_quoted_numbers(ones: frozenset[str], others: frozenset[str]) -> Signal:
    return objection(3, "different dates or numbers on the item") if each_has_its_own(ones, others) else NEUTRAL
