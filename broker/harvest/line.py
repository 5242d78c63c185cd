"""One connection to a target, opened again whenever it is lost, and the result set on it."""

from __future__ import annotations

from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager

import trio

from zbroker.errors import DiagnosticError, TargetError, UnsupportedError
from zbroker.origin.budget import Ledger
from zbroker.origin.connect import open_session
from zbroker.origin.interface import Connection, Hits
from zbroker.profiles.model import Profile
from zbroker.query.tree import Query

#: Seconds between looks at a budget whose remainder other requests hold.
_BUDGET_POLL = 0.02


class Stopped(Exception):
    """The harvest may not go on, although nothing has failed. It can be resumed."""


class Line:
    def __init__(self, nursery: trio.Nursery, profile: Profile, ledger: Ledger) -> None:
        self.profile = profile
        #: The sweep whose positions are known to hold in the present result set.
        self.trusted_for: int | None = None
        self._nursery, self._ledger = nursery, ledger
        self._connection: Connection | None = None
        self._result: tuple[Query, Hits] | None = None
        self._hang_up = trio.Event()
        # A target with one seat must see the old association end before it will take a new one.
        self._seat = trio.Lock()

    @property
    def is_open(self) -> bool:
        return self._connection is not None

    @property
    def concurrent(self) -> bool:
        return self.profile.concurrent and self._connection is not None and self._connection.concurrent

    @property
    def may_charge(self) -> bool:
        return self._connection is not None and self._connection.supports("resource-control")

    async def result_set(self, query: Query) -> Hits:
        """The hits for `query`. Many targets keep only one set, so a search is repeated after any other."""
        if self._result is None or self._result[0] != query:
            self.forget()
            async with self.paying_for(0):
                if self._connection is None:
                    self._hang_up = trio.Event()
                    self._connection = await self._nursery.start(self._hold, self._hang_up)
                hits = await self._connection.search(query)
                if self._ledger.exhausted and not hits.whole:  # It was we who cut the search short.
                    raise Stopped(self._ledger.exhausted)
                self._result = query, hits
        return self._result[1]

    @asynccontextmanager
    async def paying_for(self, wanted: int) -> AsyncIterator[int]:
        """Hold the budget for a request for `wanted` records (none: a search). Gives how many may be asked for."""
        while True:
            with self._ledger.reserve(wanted) if wanted else self._ledger.reserve_search() as allowed:
                if allowed:
                    with self._dropping_if_dead(min(wanted, allowed)):
                        try:
                            yield allowed
                        except DiagnosticError:
                            await self._settle()
                            raise
                        await self._settle()
                    return
            if self._ledger.exhausted:
                raise Stopped(self._ledger.exhausted)
            await trio.sleep(_BUDGET_POLL)

    def forget(self) -> None:
        self._result = self.trusted_for = None

    def hang_up(self) -> None:
        self.forget()
        self._connection = None
        self._hang_up.set()

    async def _settle(self) -> None:
        if self._ledger.counts_cost and self._connection:
            await self._connection.settle()

    @contextmanager
    def _dropping_if_dead(self, records: int) -> Iterator[None]:
        try:
            yield
        except (DiagnosticError, UnsupportedError):
            raise
        except (TargetError, trio.Cancelled):
            if self._connection:
                self._ledger.write_off(records)
            self.hang_up()
            raise

    async def _hold(self, hang_up: trio.Event, task_status: trio.TaskStatus[Connection]) -> None:
        async with self._seat, open_session(self.profile, policy=self._ledger) as connection:
            task_status.started(connection)
            await hang_up.wait()
