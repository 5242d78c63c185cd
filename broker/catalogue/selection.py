"""The clusters of a snapshot that a caller asks for: by query, by source, or by what changed."""

from __future__ import annotations

from collections.abc import Iterator

import sqlalchemy as sa

from zbroker.catalogue.references import follow
from zbroker.catalogue.search.evaluate import FindClusters
from zbroker.catalogue.snapshot import Snapshot
from zbroker.errors import DiagnosticError, QueryError
from zbroker.matching.cluster import Change
from zbroker.query.parse import parse_query
from zbroker.query.tree import EVERYTHING, Query
from zbroker.storage import bulk
from zbroker.storage.tables.clusters import clusters, members

_BATCH = 500


def as_query(query: str | Query | None) -> Query:
    """The tree of a query. No query at all finds everything."""
    return EVERYTHING if query is None else parse_query(query) if isinstance(query, str) else query


def select_ids(
    snapshot: Snapshot, query: Query, source: str | None, find_clusters: FindClusters | None = None
) -> list[int]:
    """The ids of the clusters that the query finds, and that the source has a record in."""
    try:
        found = snapshot.search(query, source=source, find_clusters=find_clusters)
    except DiagnosticError as error:
        condition = next((each.bib1 for each in error.diagnostics), None)
        raise QueryError(f"the store cannot run this query: {error.reason}", condition=condition) from error
    return found if source is None else cluster_ids_of(snapshot, found)


def cluster_ids_of(snapshot: Snapshot, record_keys: list[int]) -> list[int]:
    """The ids of the clusters that these records are in."""
    query = sa.select(members.c.cluster_id).where(bulk.among(members.c.record_id, record_keys))
    return sorted(set(bulk.fetch_ids(snapshot.connection, query)))


def select_changes(snapshot: Snapshot, since: int, query: Query, source: str | None) -> Iterator[Change]:
    """One change for each cluster that differs from revision `since`. One that has left the selection is "deleted"."""
    connection = snapshot.connection
    wanted = None if query == EVERYTHING and source is None else set(select_ids(snapshot, query, source))
    changed = sorted(bulk.fetch_ids(connection, sa.select(clusters.c.id).where(clusters.c.changed > since)))
    for some in bulk.batches(changed, _BATCH):
        selected = snapshot.without_attached(some) if wanted is None else wanted.intersection(some)
        live = {each.id: each for each in snapshot.clusters(selected)}
        rows = sa.select(*clusters.c["id", "created", "merged_into"]).where(bulk.among(clusters.c.id, some))
        for key, created, merged_into in sorted(map(tuple, bulk.fetch(connection, rows))):
            if key in live:
                yield Change("new" if created > since else "changed", key, live[key])
            elif since:  # A follower that starts from nothing has nothing to remove.
                successor_id = follow(connection, merged_into) if merged_into else None
                yield Change("merged", key, merged_into=successor_id) if successor_id else Change("deleted", key)
