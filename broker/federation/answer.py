"""One target's answer to a search: its records, and what there is to say of them."""

from __future__ import annotations

from collections.abc import Sequence

from zbroker.federation.errand import Errand
from zbroker.federation.filtering import is_stub, satisfies
from zbroker.federation.gathering import Members, reading_notes
from zbroker.federation.ranking import Order
from zbroker.federation.retrieval import Retrieval, counted
from zbroker.federation.sorting import TargetSort
from zbroker.matching.merging import Member
from zbroker.origin.interface import Connection, Entry
from zbroker.query.tree import Query
from zbroker.records.raw import RawRecord


class TargetAnswer:
    """One target's records. They are described as they arrive, while other targets are still being waited for."""

    def __init__(self, errand: Errand, members: Members, query: Query, limit: int | None, order: Order) -> None:
        self.errand = errand
        self.members: dict[RawRecord, Member] = {}
        self._maker, self._query, self._order = members, query, order
        sort = None if order.key == "relevance" else TargetSort(errand, order, members.describe)
        self._retrieval = Retrieval(errand, query, limit=limit, sort=sort, arrived=self._take)
        self._stubs: set[RawRecord] = set()
        self._strays: set[RawRecord] = set()

    async def collect(self, connection: Connection) -> None:
        await self._retrieval.run(connection)
        self.account()
        self.errand.finish()  # before Close, whose fate is no part of the answer

    def _take(self, entries: Sequence[Entry]) -> None:
        errand, profile = self.errand, self.errand.profile
        for raw in filter(None, (entry.record for entry in entries)):
            member = self._maker.of(profile.name, raw)
            if profile.stub_titles and is_stub(member.description, profile.stub_titles):
                self._stubs.add(raw)
            elif profile.filter_locally and satisfies(member.description, self._query) is False:
                self._strays.add(raw)
            else:
                self.members[raw] = member
                self._order.prepare(member.description)
        errand.hits, errand.fetched = self._retrieval.hits, self._retrieval.fetched
        errand.changed()

    def account(self) -> None:
        """Tell the errand what there is to say of the records."""
        errand, records = self.errand, self._retrieval.records
        if errand.finished:
            return
        # A repeated or sorted search may have pushed records that had arrived past the limit.
        self.members = {raw: self.members[raw] for raw in records if raw in self.members}
        members = list(self.members.values())
        errand.fetched, errand.usable = len(records), bool(members)
        for loss in self._retrieval.losses():
            errand.miss(loss)
        if self._stubs:
            errand.miss(f"{counted(len(self._stubs), 'record')} withheld: the target sent stand-ins (stub_titles)")
        if self._strays:
            errand.note(f"{counted(len(self._strays), 'record')} left out for not matching the query (filter_locally)")
        if repeats := len(records) - len(set(records)):
            errand.note(f"{counted(repeats, 'record')} came more than once")
        errand.note(*reading_notes(members))
