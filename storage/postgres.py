"""A store in a PostgreSQL database."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import sqlalchemy as sa

from zbroker.errors import StoreError

# Advisory locks span a database, and each of its schemas may hold a store.
_LOCK_KEY = "hashtextextended(concat('zbroker ', current_schema(), ' ', CAST(:name AS text)), 0)"
_TRY_LOCK = sa.text(f"SELECT pg_try_advisory_lock({_LOCK_KEY})")
_UNLOCK = sa.text(f"SELECT pg_advisory_unlock({_LOCK_KEY})")
# Statistics lag behind a bulk load, and would have each batch scan a whole table for its few keys.
_BEGIN_WRITE = sa.text(
    f"SELECT pg_advisory_xact_lock({_LOCK_KEY}),"
    " set_config('enable_seqscan', 'off', true), set_config('jit', 'off', true)"
).bindparams(name="")
_DEFAULTS = {"connect_timeout": "10", "application_name": "zbroker", "client_encoding": "utf8"}


class PostgreSQL:
    def __init__(self, url: sa.URL) -> None:
        try:
            import psycopg
        except ImportError as error:
            raise StoreError("a PostgreSQL store needs the extra 'postgres': install zbroker[postgres]") from error
        self.driver_error: type[Exception] = psycopg.Error
        url = url.update_query_dict({name: value for name, value in _DEFAULTS.items() if name not in url.query})
        # A writer must see all that was committed while it waited for its turn, hence READ COMMITTED.
        self.writer = sa.create_engine(
            url,
            isolation_level="READ COMMITTED",
            pool_pre_ping=True,
            max_overflow=-1,
            connect_args={"prepare_threshold": None},
        )
        self.reader = self.writer.execution_options(isolation_level="REPEATABLE READ", postgresql_readonly=True)
        self._guard = threading.Lock()
        self._held: set[str] = set()
        self._holder: sa.Connection | None = None

    def begin_read(self, connection: sa.Connection) -> None:
        connection.exec_driver_sql("SET LOCAL jit = off")

    def begin_write(self, connection: sa.Connection) -> None:
        connection.execute(_BEGIN_WRITE)

    def prepare_new(self) -> None:
        with self.reader.connect() as connection:
            encoding = connection.exec_driver_sql("SHOW server_encoding").scalar()
        if encoding != "UTF8":
            raise StoreError(f"the database's encoding is {encoding}; create one with: createdb -E UTF8 -T template0")

    def tables(self, connection: sa.Connection) -> set[str]:
        """The tables of the current schema, less those of the job queue, which may have been made first."""
        names = connection.exec_driver_sql("SELECT tablename FROM pg_tables WHERE schemaname = current_schema()")
        return {name for name in names.scalars() if not name.startswith("procrastinate_")}

    def is_claimed(self, connection: sa.Connection) -> bool:
        return False

    @contextmanager
    def lock(self, name: str) -> Iterator[bool]:
        """All locks share one session, so that a harvest of a hundred sources does not take a hundred connections."""
        won = self._acquire(name)
        try:
            yield won
        finally:
            if won:
                self._release(name)

    def explain(self, error: BaseException, store: str) -> StoreError:
        reason = str(error).partition("\n")[0]
        return StoreError(f"cannot use the store {store}: {reason}")

    def close(self) -> None:
        self.writer.dispose()

    abandon = close

    def _acquire(self, name: str) -> bool:
        with self._guard:
            if name in self._held:
                return False
            self._holder = self._holder or self.writer.connect().execution_options(isolation_level="AUTOCOMMIT")
            try:
                if self._holder.scalar(_TRY_LOCK, {"name": name}):
                    self._held.add(name)
            finally:
                self._close_idle_holder()
            return name in self._held

    def _release(self, name: str) -> None:
        with self._guard:
            self._held.remove(name)
            if self._holder is not None:
                # A session that is lost has released its locks already.
                with suppress(sa.exc.SQLAlchemyError):
                    self._holder.execute(_UNLOCK, {"name": name})
            self._close_idle_holder()

    def _close_idle_holder(self) -> None:
        if self._holder is not None and not self._held:
            self._holder.close()
            self._holder = None
