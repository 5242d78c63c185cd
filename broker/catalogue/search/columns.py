"""Clusters' sort and facet values in arrays, so that any number of hits can be sorted and counted in milliseconds.

The arrays are indexed by cluster id. They start empty, and a cluster is read from the store the first time that a
search finds it, so one search from the command line reads only its own hits, and a server soon has them all.

Each row carries the revision at which it was read. It serves any snapshot from that revision on, until a snapshot
shows that the cluster has changed; then it is dropped, and read again when it is next found.

Reading a cluster also tells which records are in it. That is kept too, since the full-text index finds records, and
looking each one's cluster up in the store would be most of the cost of a search.
"""

from __future__ import annotations

import threading
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import sqlalchemy as sa
from numpy.typing import NDArray

from zbroker.catalogue.search.facets import FacetCodes, Integers
from zbroker.catalogue.search.summaries import MemberSummary, member_summaries
from zbroker.storage import bulk
from zbroker.storage.tables.clusters import clusters, members

_CLUSTERS_AT_ONCE = 2000
_ROW = np.dtype(
    [
        # The revision at which the row was read, or 0 if it holds nothing.
        ("read_at", "i8"),
        # The first eight bytes of the title and of the author, which sort as numbers.
        ("title_start", "u8"),
        ("author_start", "u8"),
        # Where the cluster's facet codes are in the pool.
        ("facets_at", "i8"),
        ("facet_count", "i4"),
        ("holders", "i4"),
        ("year", "i2"),
        ("proper_length", "i2"),
    ],
    align=True,
)
#: A record's cluster. It is true for as long as that cluster's row is the one that was read at this revision.
_MEMBERSHIP = np.dtype([("cluster_id", "i8"), ("read_at", "i8")])


class HitColumns(NamedTuple):
    """The values of some clusters, in arrays that run parallel to `ids`."""

    ids: Integers
    #: The numbers named in `_ROW`. A missing year is 0.
    rows: NDArray[np.void]
    #: Folded text, empty if it is missing. Authors are there only if they were asked for.
    titles: NDArray[np.object_]
    authors: NDArray[np.object_]
    #: The facet codes of all clusters, and what they stand for. Both only grow, so no lock is needed to read them.
    pool: Integers
    codes: FacetCodes

    def facet_codes(self) -> Integers:
        """The facet codes of these clusters, end to end."""
        counts = self.rows["facet_count"]
        shifts = self.rows["facets_at"] - (np.cumsum(counts) - counts)
        found: Integers = self.pool[np.repeat(shifts, counts) + np.arange(counts.sum())]
        return found


class ClusterColumns:
    """The values of the clusters that searches have found so far. Threads may share one."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._clear()

    def of(self, connection: sa.Connection, revision: int, ids: Integers, *, authors: bool = False) -> HitColumns:
        """The values of these clusters, which must be live in the connection's snapshot at `revision`."""
        with self._lock:
            missing = self._missing(connection, revision, ids)
        # The lock is not held while the store is read, so a large first search does not hold up the others.
        for start in range(0, len(missing), _CLUSTERS_AT_ONCE):
            some = missing[start : start + _CLUSTERS_AT_ONCE]
            with self._lock:
                some = self._missing(connection, revision, some)
            if len(some):
                summaries = member_summaries(connection, some.tolist())
                with self._lock:
                    self._put(summaries, revision)
        with self._lock:
            # A search at another revision may have dropped or replaced a few meanwhile.
            if len(missing := self._missing(connection, revision, ids)):
                self._put(member_summaries(connection, missing.tolist()), revision)
            rows = self._rows.take(ids)
            names = self._authors[ids if authors else ids[:0]]
            return HitColumns(ids, rows, self._titles[ids], names, self._pool, self._codes)

    def clusters_of(self, connection: sa.Connection, revision: int, keys: Integers) -> Integers:
        """The distinct clusters of some live records, in order, in the connection's snapshot at `revision`."""
        with self._lock:
            self._catch_up(connection, revision)
            self._make_room(0, int(keys.max(initial=0)))
            memberships = self._memberships.take(keys)
            ids, read_at = memberships["cluster_id"], memberships["read_at"]
            known = (read_at > 0) & (read_at <= revision) & (read_at == self._rows["read_at"][ids])
        found = ids[known]
        if not known.all():
            query = sa.select(members.c.cluster_id).where(bulk.among(members.c.record_id, keys[~known].tolist()))
            found = np.append(found, np.array(bulk.fetch_ids(connection, query), np.int64))
        present = np.zeros(found.max(initial=0) + 1, bool)
        present[found] = True
        return np.flatnonzero(present)

    def _clear(self) -> None:
        #: No row is of a cluster that changed between its reading and this revision.
        self._checked = 0
        self._rows = np.zeros(0, _ROW)
        self._titles = np.empty(0, object)
        self._authors = np.empty(0, object)
        #: By record key.
        self._memberships = np.zeros(0, _MEMBERSHIP)
        self._codes = FacetCodes()
        self._pool = np.empty(0, np.int64)
        self._pool_used = 0

    def _missing(self, connection: sa.Connection, revision: int, ids: Integers) -> Integers:
        """The clusters among `ids` that have no row which is true at `revision`."""
        self._catch_up(connection, revision)
        self._make_room(int(ids.max(initial=0)))
        read_at = self._rows["read_at"][ids]
        missing: Integers = ids[(read_at == 0) | (read_at > revision)]
        return missing

    def _catch_up(self, connection: sa.Connection, revision: int) -> None:
        if revision > self._checked:
            self._drop_changed(connection)
            self._checked = revision

    def _drop_changed(self, connection: sa.Connection) -> None:
        if not self._pool_used:
            return
        query = sa.select(clusters.c.id).where(clusters.c.changed > self._checked)
        changed = np.array(bulk.fetch_ids(connection, query), np.int64)
        self._rows[changed[changed < len(self._rows)]] = 0
        # The facet codes of dropped rows stay in the pool, so it starts afresh when they are most of it.
        if self._rows["facet_count"].sum() * 3 < self._pool_used:
            self._clear()

    def _make_room(self, cluster_id: int, record_key: int = 0) -> None:
        if record_key >= len(self._memberships):
            self._memberships = _longer(self._memberships, record_key + record_key // 4 + 1)
        if cluster_id >= len(self._rows):
            size = cluster_id + cluster_id // 4 + 1
            self._rows = _longer(self._rows, size)
            self._titles = _longer(self._titles, size)
            self._authors = _longer(self._authors, size)

    def _put(self, summaries: Sequence[MemberSummary], revision: int) -> None:
        bases = list({each.cluster_id: each for each in reversed(summaries)}.values())[::-1]
        ids = np.array([each.cluster_id for each in bases], np.int64)
        titles = [each.sort_title for each in bases]
        authors = [each.sort_author for each in bases]
        facets = self._codes.encode(summaries, bases)

        rows = np.zeros(len(ids), _ROW)
        rows["read_at"] = revision
        rows["title_start"] = _starts(titles)
        rows["author_start"] = _starts(authors)
        rows["facets_at"] = self._pool_used + np.cumsum(facets.counts) - facets.counts
        rows["facet_count"] = facets.counts
        rows["holders"] = facets.holders
        rows["year"] = [each.year or 0 for each in bases]
        rows["proper_length"] = [each.proper_length for each in bases]

        keys = np.array([each.record_id for each in summaries], np.int64)
        self._make_room(int(ids.max(initial=0)), int(keys.max(initial=0)))
        self._memberships["cluster_id"][keys] = [each.cluster_id for each in summaries]
        self._memberships["read_at"][keys] = revision
        self._add_to_pool(facets.codes)
        self._rows[ids] = rows
        self._titles[ids] = titles
        self._authors[ids] = authors
        # If this snapshot is an older one, the next search must look again for what has changed since.
        self._checked = min(self._checked, revision)

    def _add_to_pool(self, codes: Integers) -> None:
        end = self._pool_used + len(codes)
        if end > len(self._pool):
            self._pool = _longer(self._pool, end + end // 2)
        self._pool[self._pool_used : end] = codes
        self._pool_used = end


def _longer(array: NDArray[Any], size: int) -> NDArray[Any]:
    longer = np.zeros(size, array.dtype)
    longer[: len(array)] = array
    return longer


def _starts(texts: Sequence[str]) -> NDArray[np.uint64]:
    """The first eight bytes of each text as a number. UTF-8 sorts as the characters do."""
    return np.array([text[:8].encode() for text in texts], "S8").view(">u8")
