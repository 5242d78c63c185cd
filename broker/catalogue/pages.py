"""One page of a search of the store, with its total and its facets.

Finding the hits costs time for each of them, and the searches with most hits are the ones that people repeat and page
through. So those are remembered until the store changes, and clients that ask the same at once share the work.
"""

from __future__ import annotations

import threading
from collections import OrderedDict
from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from zbroker.catalogue.revisions import current_state
from zbroker.catalogue.search.columns import ClusterColumns, HitColumns
from zbroker.catalogue.search.facets import Integers
from zbroker.catalogue.search.lookups import RecentLookups
from zbroker.catalogue.search.ordering import Find, first_hits
from zbroker.catalogue.selection import select_ids
from zbroker.catalogue.snapshot import Snapshot
from zbroker.catalogue.stored_works import works_of
from zbroker.errors import UsageError
from zbroker.matching.facets import FacetValue
from zbroker.query.sort_order import SortOrder
from zbroker.query.tree import TEXT_FIELDS, Clause, OpaqueQuery, Operand, Query, rewrite

#: A search with fewer hits is quick enough to run again.
_WORTH_REMEMBERING = 500
_MOST_SEARCHES = 1000
_MOST_HITS = 10_000_000
#: At least this many hits are sorted, which serves the next few pages too.
_SORTED_AHEAD = 200


class Page(NamedTuple):
    """Some of a search's hits in order, and what is known of them all."""

    ids: list[int]
    total: int
    facets: dict[str, tuple[FacetValue, ...]]


class _Hits:
    """What has been worked out for one search at one revision."""

    def __init__(self) -> None:
        #: Held while any of the rest is being worked out.
        self.lock = threading.Lock()
        self.ids: Integers | None = None
        #: The work of each of `ids`, if a list by work has been asked for.
        self.works: Integers | None = None
        self.facets: dict[str, tuple[FacetValue, ...]] = {}
        self.first: dict[SortOrder, list[int]] = {}

    def __len__(self) -> int:
        return 0 if self.ids is None else len(self.ids) + sum(map(len, list(self.first.values())))


class Pager:
    """Runs the searches of one store. Threads may share it."""

    def __init__(self) -> None:
        self._columns = ClusterColumns()
        self._lookups = RecentLookups()
        self._lock = threading.Lock()
        #: Least recently used first.
        self._searches: OrderedDict[Hashable, _Hits] = OrderedDict()

    def page(
        self,
        snapshot: Snapshot,
        query: Query,
        *,
        source: str | None,
        order: SortOrder,
        offset: int,
        limit: int | None,
        by_work: bool = False,
    ) -> Page:
        """The `limit` hits, or with `by_work` the hits of the `limit` works, that follow the first `offset`."""
        if offset < 0 or (limit or 0) < 0:
            raise UsageError(f"the offset and the limit must be 0 or more, not {offset if offset < 0 else limit}")
        snapshot.map_into_memory()
        state = current_state(snapshot.connection)
        key = (state, query if isinstance(query, OpaqueQuery) else rewrite(query, _in_lower_case), source)
        clusters_of = partial(self._columns.clusters_of, snapshot.connection, snapshot.revision)
        find = partial(self._lookups.clusters, snapshot.connection, state, clusters_of=clusters_of)
        with self._lock:
            hits = self._searches.setdefault(key, _Hits())
            self._searches.move_to_end(key)
        try:
            with hits.lock:
                search = _Search(snapshot, self._columns, find, hits, query, source, order)
                return search.page_of_works(offset, limit) if by_work else search.page(offset, limit)
        finally:
            self._forget_some(key, hits)

    def _forget_some(self, key: Hashable, latest: _Hits) -> None:
        with self._lock:
            if len(latest) < _WORTH_REMEMBERING:
                self._searches.pop(key, None)
                return
            kept = sum(map(len, self._searches.values()))
            while len(self._searches) > _MOST_SEARCHES or (kept > _MOST_HITS and self._searches):
                kept -= len(self._searches.popitem(last=False)[1])


def _in_lower_case(operand: Operand) -> Operand:
    """Let searches for "Whale" and for "whale" share their hits."""
    if isinstance(operand, Clause) and operand.field in TEXT_FIELDS and operand.text.isascii():
        return replace(operand, text=operand.text.lower())
    return operand


@dataclass(frozen=True)
class _Search:
    """One client's search, which adds what it works out to `hits`."""

    snapshot: Snapshot
    columns: ClusterColumns
    find_clusters: Find
    hits: _Hits
    query: Query
    source: str | None
    order: SortOrder

    def page(self, offset: int, limit: int | None) -> Page:
        hits = self.hits
        columns: HitColumns | None = None
        if hits.ids is None:
            ids = select_ids(self.snapshot, self.query, self.source, lambda lookup: self.find_clusters(lookup).tolist())
            columns = self._columns_of(np.array(ids, np.int64))
            hits.facets = columns.codes.count(columns.facet_codes())
            hits.ids = columns.ids
        total = len(hits.ids)
        end = total if limit is None else min(offset + limit, total)
        if offset < end > len(hits.first.get(self.order, ())):
            count = max(2 * end, _SORTED_AHEAD) if total >= _WORTH_REMEMBERING else end
            hits.first[self.order] = self._first(columns or self._columns_of(hits.ids), count)
        return Page(hits.first.get(self.order, [])[offset:end], total, dict(hits.facets))

    def page_of_works(self, offset: int, limit: int | None) -> Page:
        """A page of works, each with all its hits. A work stands where its first hit would."""
        hits, connection = self.hits, self.snapshot.connection
        facets = self.page(0, 0).facets
        assert hits.ids is not None
        if hits.works is None:
            known = works_of(connection, hits.ids.tolist())
            hits.works = np.array([known.get(each, each) for each in hits.ids.tolist()], np.int64)
        total = len(np.unique(hits.works))
        end = total if limit is None else min(offset + limit, total)
        work_of: dict[int, int] = {}
        count = end
        while offset < end > len(set(work_of.values())):
            first = self.page(0, count).ids
            known = works_of(connection, first)
            work_of = {each: known.get(each, each) for each in first}
            count *= 4
        editions: dict[int, list[int]] = {work: [] for work in list(dict.fromkeys(work_of.values()))[offset:end]}
        shown = np.isin(hits.works, list(editions))
        work_of = dict(zip(hits.ids[shown].tolist(), hits.works[shown].tolist(), strict=True))
        for each in self._first(self._columns_of(np.sort(hits.ids[shown])), len(work_of)):
            editions[work_of[each]].append(each)
        return Page([each for found in editions.values() for each in found], total, facets)

    def _first(self, columns: HitColumns, count: int) -> list[int]:
        return first_hits(self.snapshot.connection, self.find_clusters, columns, self.query, self.order, count)

    def _columns_of(self, ids: Integers) -> HitColumns:
        return self.columns.of(
            self.snapshot.connection, self.snapshot.revision, ids, authors=self.order.key == "author"
        )
