"""What a run needs of a way of harvesting.

A run takes the source's lock, and then calls its strategy in this order:

1. `connected`, which lasts while the target may be asked.
2. `begin`, which starts a new pass, unless `read_checkpoint` has given an unfinished one.
3. `run`, which hands records to the writer until the pass is done. It raises whatever stops it sooner.
4. `end`, in the transaction that saves the last report.

The writer commits the pass's `as_json()` with each batch, so a strategy must change the pass in the same step as it
adds the records that led to the change. Locks, budgets and reports are the run's business.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import sqlalchemy as sa
import trio

from zbroker.catalogue.ingest.full_delivery import Deletions
from zbroker.harvesting.passes import Harvests, Pass, ResumePoint, end_pass
from zbroker.harvesting.request import Request
from zbroker.harvesting.source_store import SourceStore
from zbroker.harvesting.writer import HarvestWriter
from zbroker.origin.budget import Ledger
from zbroker.profiles.model import Profile

P = TypeVar("P", bound=Pass)


@dataclass(frozen=True)
class RunContext:
    """What one run gives its strategy to work with."""

    profile: Profile
    request: Request
    ledger: Ledger
    store: SourceStore


class HarvestStrategy(ABC, Generic[P]):
    """One way of getting all of a source's records. `P` is its checkpoint."""

    def __init__(self, context: RunContext) -> None:
        self.context = context
        #: What the user should know of this run. Notes that outlast a run go in the pass.
        self.notes: list[str] = []
        #: Whether the pass was begun by an earlier run.
        self.resumed = False

    def resume(self, saved: dict[str, Any]) -> P | None:
        """Take up an unfinished pass. None if another strategy saved it, before the source changed its route."""
        try:
            current = self.read_checkpoint(saved)
        except (KeyError, TypeError):
            return None
        self.resumed = self.still_wanted(current)
        return current if self.resumed else None

    def still_wanted(self, current: P) -> bool:
        """Whether an unfinished pass asks for what the profile does now."""
        return True

    def end(self, connection: sa.Connection, harvests: Harvests, current: P) -> Deletions:
        """Close a pass that has nothing left to fetch, and delete what it proved to be gone."""
        return end_pass(connection, harvests, current, self.context.store.ingest, self.context.request.allow_deletions)

    @abstractmethod
    def read_checkpoint(self, saved: dict[str, Any]) -> P:
        """The pass that `as_json` saved."""

    @abstractmethod
    def connected(self, nursery: trio.Nursery) -> AbstractContextManager[object]:
        """Own the connections to the target. Their tasks may run in `nursery`."""

    @abstractmethod
    async def begin(self, resume_point: ResumePoint) -> P:
        """Start a pass with `passes.begin_pass`. This is not called if the resume point has an unfinished one."""

    @abstractmethod
    async def run(self, current: P, writer: HarvestWriter) -> None:
        """Fetch all that the pass still lacks. Anything that cannot be had goes in its `shortfalls`."""
