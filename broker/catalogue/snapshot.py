"""The catalogue as it was at one moment, however much is written to it meanwhile."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from functools import cached_property
from typing import Self

import sqlalchemy as sa

from zbroker.catalogue import holdings_links, sources
from zbroker.catalogue.revisions import last_revision
from zbroker.catalogue.search import scan, summaries
from zbroker.catalogue.search.evaluate import FindClusters, Search
from zbroker.catalogue.stored_members import StoredMember, in_order, read_members
from zbroker.catalogue.stored_works import works_of
from zbroker.matching.cluster import Cluster
from zbroker.matching.merging import DefaultMergeRule, Member, MergeRule
from zbroker.query.tree import Query
from zbroker.storage import bulk
from zbroker.storage.store import Store
from zbroker.storage.tables.clusters import clusters, members

_BATCH = 500
#: SQLite lowers this to the most that it was built to allow.
_MAPPED_BYTES = 1 << 36


def current_revision(store: Store) -> int:
    """What a snapshot taken now would have as its `revision`."""
    with store.read() as connection:
        return last_revision(connection)


class Snapshot:
    """One read transaction on a store. Any thread may use it, one call at a time.

    Ids are those of clusters; or, where a `source` is given, of its records.
    """

    def __init__(self, store: Store, merge_rule: MergeRule | None = None) -> None:
        self._store = store
        with ExitStack() as stack:
            self.connection = stack.enter_context(store.read())
            self.revision = last_revision(self.connection)
            self.merge_rule = merge_rule or DefaultMergeRule(priority=sources.read_priority(self.connection))
            self._names = sources.source_names(self.connection)
            self._transaction = stack.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *raised: object) -> None:
        self._transaction.__exit__(*raised)  # type: ignore[arg-type]

    def close(self) -> None:
        self._transaction.close()

    def map_into_memory(self) -> None:
        """Have SQLite map its file, for a caller that reads scattered rows. Each page otherwise costs a system call."""
        if self.connection.dialect.name == "sqlite" and not self.connection.info.get("mapped"):
            self.connection.exec_driver_sql(f"PRAGMA mmap_size = {_MAPPED_BYTES}").close()
            self.connection.info["mapped"] = True

    def source_names(self) -> list[str]:
        return sorted(self._names.values())

    def sources(self) -> list[sources.Source]:
        with self._reading() as connection:
            return sources.describe_sources(connection)

    def count(self, source: str | None = None) -> int:
        """How many ids a search for everything would give."""
        with self._reading() as connection:
            source_id = self._source_id(source)
            where = clusters.c.size > 0 if source_id is None else members.c.source_id == source_id
            count = connection.scalar(sa.select(sa.func.count()).where(where)) or 0
            attached = holdings_links.count_attached(connection) if self._has_holdings_records else {}
        return count - (sum(attached.values()) if source_id is None else attached.get(source_id, 0))

    def search(
        self,
        query: Query,
        *,
        source: str | None = None,
        result_sets: Mapping[str, Iterable[int]] | None = None,
        find_clusters: FindClusters | None = None,
    ) -> list[int]:
        """Ids in ascending order, or a DiagnosticError that says what the store cannot search for."""
        with self._reading() as connection:
            found = Search(connection, self._source_id(source), result_sets or {}, find_clusters).run(query)
        return sorted(self.without_attached(found, of_records=source is not None))

    def without_attached(self, ids: Collection[int], *, of_records: bool = False) -> Collection[int]:
        """Return the ids without those of attached holdings records, which are given as part of another record."""
        with self._reading() as connection:
            if not self._has_holdings_records:
                return ids
            attached = holdings_links.attached_ids(connection, ids, of_records=of_records)
        return [each for each in ids if each not in attached]

    def sort_values(self, ids: Iterable[int], *, source: str | None = None) -> dict[int, summaries.SortValues]:
        with self._reading() as connection:
            return dict(summaries.sort_values(connection, ids, of_records=source is not None))

    def terms(
        self, field: str, start: str, *, before: int, after: int, source: str | None = None, headings: bool = False
    ) -> tuple[scan.Terms, scan.Terms]:
        with self._reading() as connection:
            return scan.terms_around(
                connection,
                field,
                start,
                before=before,
                after=after,
                source_id=self._source_id(source),
                headings=headings,
            )

    def clusters(self, ids: Iterable[int], *, with_works: bool = True) -> Iterator[Cluster]:
        """The live ones among `ids`, in the order given. A caller that wants only their records needs no works."""
        for some in bulk.batches(ids, _BATCH):
            found: dict[int, list[Member]] = {}
            for stored in self._members(members.c.cluster_id, some):
                found.setdefault(stored.cluster_id, []).append(stored.member)
            with self._reading() as connection:
                works = works_of(connection, found) if with_works else {}
            for each in some:
                if each in found:
                    records = tuple(sorted(_without_repeated_holdings(found[each]), key=in_order))
                    yield Cluster(each, records, merge_rule=self.merge_rule, work_key=works.get(each))

    def members(self, keys: Iterable[int]) -> list[Member]:
        """Return the live records among `keys` as members, in the order given."""
        keys = list(keys)
        found = {stored.key: stored.member for stored in self._members(members.c.record_id, keys)}
        return [found[key] for key in keys if key in found]

    @cached_property
    def _has_holdings_records(self) -> bool:
        return holdings_links.any_links(self.connection)

    def _members(self, by: sa.Column[int], ids: list[int]) -> list[StoredMember]:
        with self._reading() as connection:
            return read_members(connection, by, ids, self._names)

    def _source_id(self, source: str | None) -> int | None:
        return None if source is None else sources.known_source_id(self.connection, source)

    @contextmanager
    def _reading(self) -> Iterator[sa.Connection]:
        with self._store.translating_errors():
            yield self.connection


def _without_repeated_holdings(cluster: list[Member]) -> list[Member]:
    """The members but for a holdings record that is part of another of them, and was also merged with it by hand."""
    attached = [record for member in cluster for record in member.holdings_records]
    return [member for member in cluster if member not in attached] if attached else cluster
