"""Opening a store, and its transactions."""

from __future__ import annotations

import os
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Literal, Self

import sqlalchemy as sa

from zbroker.errors import StoreBusyError, StoreError
from zbroker.storage import fulltext, schema
from zbroker.storage.location import parse_location, shown
from zbroker.storage.postgres import PostgreSQL
from zbroker.storage.sqlite import SQLite
from zbroker.storage.tables.base import storable


class Store:
    """A SQLite file or a PostgreSQL database. It may be shared by threads, and opened by many processes.

    Without `create`, a missing store is an error. With "on use", a missing file is made by the first transaction.
    Anything that is not a store of ours is refused untouched.
    """

    def __init__(self, location: str | os.PathLike[str], *, create: bool | Literal["on use"] = True) -> None:
        #: A path or a URL, which may hold a password: messages use `name`.
        self.place = parse_location(location)
        self.name = shown(self.place)
        place = self.place
        self._database = SQLite(place, create=bool(create)) if isinstance(place, Path) else PostgreSQL(place)
        self._writing = threading.Lock()
        self._making = threading.Lock()
        self._unmade = create == "on use" and isinstance(place, Path) and not place.exists()
        try:
            if not self._unmade:
                self._open(bool(create))
        except BaseException:
            self._database.abandon()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._database.close()

    def is_at(self, path: Path) -> bool:
        return isinstance(self._database, SQLite) and self._database.is_at(path)

    def make(self) -> None:
        """Create a store that was left to be made on use."""
        with self._making:
            if self._unmade:
                self._open(create=True)
                self._unmade = False

    def read(self) -> AbstractContextManager[sa.Connection]:
        """A transaction that sees the store as it was at its first query, and never holds up a writer."""
        self.make()
        return self._read()

    def write(self) -> AbstractContextManager[sa.Connection]:
        """A transaction that is durable once it ends. Writers take turns, across threads, processes and machines."""
        self.make()
        return self._write()

    @contextmanager
    def lock(self, name: str) -> Iterator[None]:
        """Hold `name`, such as "harvest of loc", or raise StoreBusyError. A process that dies lets go of it."""
        with self.translating_errors(), self._database.lock(storable(name)) as won:
            if not won:
                raise StoreBusyError(f"another {name} is running on {self.name}; wait for it to end")
            yield

    @contextmanager
    def translating_errors(self) -> Iterator[None]:
        """Turn the database's errors into StoreError."""
        try:
            yield
        except sa.exc.DBAPIError as error:
            raise self._database.explain(error.orig or error, self.name) from error.orig
        except self._database.driver_error as error:
            raise self._database.explain(error, self.name) from error

    @contextmanager
    def _read(self) -> Iterator[sa.Connection]:
        with self.translating_errors(), self._database.reader.begin() as connection:
            self._database.begin_read(connection)
            yield connection

    @contextmanager
    def _write(self) -> Iterator[sa.Connection]:
        with self._writing, self.translating_errors(), self._database.writer.begin() as connection:
            self._database.begin_write(connection)
            yield connection

    def _open(self, create: bool) -> None:
        with self._read() as connection:
            revision = self._revision(connection)
        if revision == schema.REVISIONS[-1]:
            return
        if revision is None:
            if not create:
                raise StoreError(f"{self.name} holds no store yet; make one with import or harvest")
            with self.translating_errors():
                self._database.prepare_new()
        with self._write() as connection:
            # Another process may have got here first.
            revision = self._revision(connection)
            if revision is None:
                _create_tables(connection)
            elif revision != schema.REVISIONS[-1]:
                from zbroker.storage.migrations.upgrade import upgrade

                upgrade(connection)

    def _revision(self, connection: sa.Connection) -> str | None:
        """The store's revision, or None if the database is empty."""
        tables = self._database.tables(connection)
        if not tables and not self._database.is_claimed(connection):
            return None
        if schema.VERSION_TABLE not in tables:
            raise StoreError(f"{self.name} is not a zbroker store: it is another program's, and was left untouched")
        revision: str | None = connection.scalar(sa.select(schema.version))
        if revision not in schema.REVISIONS:
            raise StoreError(f"{self.name} was made by a newer zbroker (format {revision}); upgrade zbroker to use it")
        return revision


def _create_tables(connection: sa.Connection) -> None:
    """What the migrations would make, without the time that it takes to import Alembic."""
    schema.metadata.create_all(connection, checkfirst=False)
    fulltext.create_index(connection)
    schema.version.create(connection)
    connection.execute(schema.version.insert().values(version_num=schema.REVISIONS[-1]))
