"""A store as a backend, and serving it."""

from __future__ import annotations

import os
import ssl
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from typing import Literal, TypeVar

from zbroker.catalogue.formats import iso2709
from zbroker.errors import RecordError
from zbroker.protocol import oids
from zbroker.query.tree import EVERYTHING, Boolean, OpaqueQuery, Query
from zbroker.records.model import CROSSWALKED, Reading
from zbroker.records.raw import RawRecord
from zbroker.records.reading import read
from zbroker.storage.store import Store
from zbroker.target.backend import SYNTAXES, Item, SortValues, Terms, databases_named, refusal
from zbroker.target.editions import Edition, Editions
from zbroker.target.server import LOOPBACK, Server, running
from zbroker.target.settings import Settings

T = TypeVar("T")

#: The database of merged records.
UNION = "Default"


@contextmanager
def serve(
    store: str | os.PathLike[str],
    *,
    host: str = LOOPBACK,
    port: int = 0,
    user: str | None = None,
    password: str | None = None,
    encoding: Literal["utf-8", "marc-8"] = "utf-8",
    query_encoding: str | None = None,
    tls: ssl.SSLContext | None = None,
    max_connections: int = Settings.max_connections,
    idle_timeout: float = Settings.idle_timeout,
    max_result_sets: int = Settings.max_result_sets,
) -> Iterator[Server]:
    """Offer a store over Z39.50, read-only and from a thread of its own, until the block ends.

    The database "Default" has one merged record for each cluster, and each source is a database under its own name.
    Port 0 is any that is free.
    """
    settings = Settings(
        user=user,
        password=password,
        encoding=encoding,
        query_encoding=query_encoding,
        max_connections=max_connections,
        idle_timeout=idle_timeout,
        max_result_sets=max_result_sets,
    )
    with (
        Store(store, create=False) as opened,
        closing(Editions(opened)) as editions,
        running(StoreBackend(editions), settings, host=host, port=port, tls=tls) as server,
    ):
        yield server


class StoreBackend:
    def __init__(self, editions: Editions) -> None:
        self._editions = editions

    async def view(self, databases: Sequence[str]) -> StoreView:
        edition = await self._editions.current()
        names = databases_named(databases, [UNION, *edition.sources])
        if UNION in names and len(names) > 1:
            raise refusal(23, f"{UNION} holds the others already")
        return StoreView(edition, names)

    async def contents(self) -> dict[str, int]:
        view = await self.view([UNION])
        return await view.run(view.contents)

    async def maintain(self) -> None:
        await self._editions.maintain()


class StoreView:
    """Keys are cluster ids in the union, and record keys in any number of sources."""

    def __init__(self, edition: Edition, databases: tuple[str, ...]) -> None:
        self.databases = databases
        self.syntaxes = (*SYNTAXES, oids.UNIMARC) if databases != (UNION,) else SYNTAXES
        self._edition = edition
        self._sources = [None if name == UNION else name for name in databases]
        edition.users.add(self)

    async def run(self, job: Callable[[], T]) -> T:
        return await self._edition.run(job)

    def contents(self) -> dict[str, int]:
        with self._edition.reader() as snapshot:
            return {UNION: snapshot.count()} | {
                name: snapshot.count(name) for name in self._edition.sources if name != UNION
            }

    def search(self, query: Query, result_sets: Mapping[str, Sequence[int]]) -> list[int]:
        if result_sets and not isinstance(query, OpaqueQuery):
            # An earlier set may hold records that have been deleted since.
            query = Boolean("and", query, EVERYTHING)
        with self._edition.reader() as snapshot:
            return [
                key for each in self._sources for key in snapshot.search(query, source=each, result_sets=result_sets)
            ]

    def records(self, keys: Sequence[int]) -> list[Item]:
        with self._edition.reader() as snapshot:
            clusters = list(snapshot.clusters(keys)) if self.databases == (UNION,) else []
            members = [] if clusters else snapshot.members(keys)
        merged = [Item(_in_utf8(cluster.merged), UNION) for cluster in clusters]
        return merged or [Item(_in_utf8(read(member.raw)), member.source) for member in members]

    def sort_values(self, keys: Sequence[int]) -> Mapping[int, SortValues]:
        with self._edition.reader() as snapshot:
            return {key: found[:3] for key, found in snapshot.sort_values(keys, source=self._sources[0]).items()}

    def terms(self, field: str, start: str, before: int, after: int) -> tuple[Terms, Terms]:
        with self._edition.reader() as snapshot:
            return snapshot.terms(field, start, before=before, after=after, source=self._sources[0])


def _in_utf8(reading: Reading) -> RawRecord:
    """The bytes that an export would write."""
    try:
        return RawRecord(iso2709(reading)[0], "marc21" if reading.flavour in CROSSWALKED else reading.flavour)
    except RecordError:
        return RawRecord(b"", "unreadable")
