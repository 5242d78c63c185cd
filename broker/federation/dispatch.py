"""Fan-out: a task for each target, one deadline for all, and one connection at a time to each server."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator, Mapping, Sequence
from contextlib import asynccontextmanager, contextmanager

import trio

from zbroker.errors import Error, TargetTimeoutError, UsageError
from zbroker.federation.errand import Errand
from zbroker.origin.budget import Budget, Ledger, open_ledgers
from zbroker.origin.interface import ResourcePolicy
from zbroker.profiles.model import Profile

#: Below the 256 open files that macOS allows a process by default.
_MOST_CONNECTIONS = 200


class Dispatcher:
    """Shared by everything that one broker does, so that two searches at once are as polite as one."""

    def __init__(self, profiles: Sequence[Profile], policy: ResourcePolicy | None = None) -> None:
        self.profiles = profiles
        self._policy = policy
        self._lines: defaultdict[tuple[str, int], trio.Lock] = defaultdict(trio.Lock)
        self._sockets = trio.CapacityLimiter(_MOST_CONNECTIONS)
        self._running: set[trio.CancelScope] = set()
        self._stopped = False

    def ledgers(self, budget: Budget | None) -> list[tuple[Profile, Ledger]]:
        if not self.profiles:
            raise UsageError("name at least one target")
        return list(zip(self.profiles, open_ledgers(len(self.profiles), budget, self._policy), strict=True))

    def errands(self, budget: Budget | None, changed: Callable[[], None] = lambda: None) -> list[Errand]:
        return [Errand(profile, ledger, changed) for profile, ledger in self.ledgers(budget)]

    @asynccontextmanager
    async def line(self, profile: Profile) -> AsyncIterator[None]:
        """The right to connect to the profile's server."""
        async with self._lines[server_of(profile)], self._sockets:
            yield

    @contextmanager
    def stoppable(self, deadline: float = math.inf) -> Iterator[trio.CancelScope]:
        """A scope that `stop` cancels."""
        with trio.CancelScope(deadline=deadline) as scope:
            self._running.add(scope)
            if self._stopped:
                scope.cancel()
            try:
                yield scope
            finally:
                self._running.remove(scope)

    def stop(self) -> None:
        self._stopped = True
        for scope in self._running:
            scope.cancel()

    async def run(self, work: Mapping[Errand, Callable[[], Awaitable[None]]], timeout: float = math.inf) -> None:
        """Return once every errand is finished. A target's failure, or its being cut short, goes in its report."""
        deadline = trio.current_time() + timeout

        async def run_one(errand: Errand) -> None:
            with self.stoppable(min(deadline, errand.ledger.deadline)) as scope:
                try:
                    await work[errand]()
                except Error as error:
                    if not errand.finished:
                        errand.miss(error)
            if scope.cancelled_caught and not errand.finished:
                errand.miss(self._why_cut_short(errand, deadline, timeout))
            errand.finish()

        with ungrouped():
            async with trio.open_nursery() as nursery:
                for errand in work:
                    nursery.start_soon(run_one, errand, name=errand.profile.name)

    def _why_cut_short(self, errand: Errand, deadline: float, timeout: float) -> str | Error:
        if self._stopped:
            return f"{errand.stage}: interrupted"
        if errand.ledger.deadline < deadline:
            errand.ledger.run_out_of_time()
            return f"{errand.stage}: {errand.ledger.exhausted}"
        behind = ", behind other targets on the same server" if errand.stage == "waiting" else ""
        return TargetTimeoutError(f"timed out: not done within {timeout:g} s{behind}", stage=errand.stage)


def server_of(profile: Profile) -> tuple[str, int]:
    return profile.endpoint.host.lower(), profile.endpoint.port


def checked_timeout(timeout: float | None) -> float:
    if timeout is not None and not timeout > 0:
        raise UsageError(f"the timeout must be more than 0 seconds, not {timeout}")
    return math.inf if timeout is None else timeout


@contextmanager
def ungrouped() -> Iterator[None]:
    """Let an exception leave a nursery as it was raised. Our tasks end quietly, so it is the caller's own."""
    try:
        yield
    except BaseExceptionGroup as group:
        raised = [error for error in group.exceptions if not isinstance(error, trio.Cancelled)]
        if not raised:
            raise
        first = raised[0]
    else:
        return
    context = first.__context__
    try:
        raise first
    finally:
        first.__context__ = context
