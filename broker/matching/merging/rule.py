"""Merge rules: which member stands for a cluster, and how its record is made."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Protocol

from zbroker.matching.merging.attribution import base_fields, public_copies
from zbroker.matching.merging.completing import Completion
from zbroker.matching.merging.control_numbers import control_number, is_among
from zbroker.matching.merging.member import Member, fullness_of
from zbroker.records.holdings.copies import fields_of
from zbroker.records.holdings.embedding import insert_copies
from zbroker.records.model import Field, insert_fields
from zbroker.records.reading import Reading, as_marc21
from zbroker.records.script_links import LinkNumbers

if TYPE_CHECKING:
    import pymarc


class MergeRule(Protocol):
    """The interface of a rule that makes one record of a cluster's members.

    The result must not depend on their order.
    """

    def base(self, members: Sequence[Member]) -> Member:
        """The member whose title, author and year stand for the cluster."""

    def merge(self, cluster_id: str, members: Sequence[Member]) -> Reading | pymarc.Record:
        """The merged record, which should have `cluster_id` as its 001."""


class DefaultMergeRule:
    """Makes a merged record from the best member, completed from the others.

    The best is the one whose source comes first in `priority`; among equals, the fullest. It gets the cluster's id in
    001, every member's identifiers, what only the others say of the publication, and an 852 for each copy.
    """

    def __init__(self, *, priority: Iterable[str] = ()) -> None:
        self._ranks = {source: rank for rank, source in enumerate(dict.fromkeys(priority))}

    def base(self, members: Sequence[Member]) -> Member:
        """Return the best member: the one from the preferred source, and among equals the fullest."""
        return self._best_first(members)[0]

    def merge(self, cluster_id: str, members: Sequence[Member]) -> Reading:
        """The merged record. It is in MARC 21, unless the base is in a format that has no crosswalk."""
        ranked = self._best_first(members)
        readings = [as_marc21(member.reading) for member in ranked]
        base = readings[0]
        if base.kind not in ("bibliographic", "text", "unreadable"):
            # The tags that would be added mean something else in an authority record or another national format.
            kept = [field for field in base.fields if field[0] not in ("001", "003")]
            return base._replace(fields=[("001", cluster_id), *kept])

        fields = [("001", cluster_id), *base_fields(base.fields, ranked[0].source)]
        numbers = LinkNumbers(fields)
        if offers := _offers(ranked, readings):
            completion = Completion(fields, numbers)
            for offered in offers:
                completion.take_from(offered)
        _add_control_numbers(fields, ranked, readings)
        insert_copies(fields, fields_of([copy for member in ranked for copy in public_copies(member)], numbers))
        return base._replace(fields=fields, holdings=())

    def _best_first(self, members: Sequence[Member]) -> list[Member]:
        if len(members) == 1:
            return list(members)
        # The same bytes are described once.
        alike = {member.raw: member for member in members}

        def order(member: Member) -> tuple[bool, int, int, str, str, bytes]:
            is_bibliographic, fullness = fullness_of(alike[member.raw])
            rank = self._ranks.get(member.source, len(self._ranks))
            return not is_bibliographic, rank, -fullness, member.source, member.id, member.raw.data

        return sorted(members, key=order)


def _offers(ranked: Sequence[Member], readings: Sequence[Reading]) -> list[Sequence[Field]]:
    """The fields that may complete the base: those of each other member that differs, and holdings records' links."""
    offers: list[Sequence[Field]] = []
    if len(readings) > 1:
        distinct = dict.fromkeys(tuple(each.fields) for each in readings[1:] if each.kind == "bibliographic")
        distinct.pop(tuple(readings[0].fields), None)
        offers += distinct
    records = [record.reading for member in ranked for record in member.holdings_records]
    if links := [field for record in records for field in record.fields if field[0] == "856"]:
        offers.append(links)
    return offers


def _add_control_numbers(fields: list[Field], ranked: Sequence[Member], readings: Sequence[Reading]) -> None:
    numbers = [text for tag, text in fields if tag == "035"]
    added = []
    for member, reading in zip(ranked, readings, strict=True):
        number = control_number(reading.fields, member.source)
        if number and not is_among(number, numbers):
            numbers.append(text := f"  \x1fa{number}")
            added.append(("035", text))
    insert_fields(fields, added)
