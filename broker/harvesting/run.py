"""One run against one target: from the lock and the checkpoint to the report."""

from __future__ import annotations

import datetime
from collections.abc import Callable
from contextlib import AsyncExitStack
from dataclasses import replace
from functools import partial
from typing import Any

import sqlalchemy as sa
import trio

from zbroker.catalogue.ingest.full_delivery import Deletions
from zbroker.catalogue.ingest.rule_change import RuleChange
from zbroker.catalogue.sources import Arrival
from zbroker.errors import ConfigError, Error, StoreError, TargetError
from zbroker.federation.report import fault_notes
from zbroker.harvesting import passes
from zbroker.harvesting.report import TargetHarvest, as_skips, counting
from zbroker.harvesting.strategy import HarvestStrategy
from zbroker.harvesting.writer import HarvestWriter, RunLog, save_run
from zbroker.origin.budget import Stopped
from zbroker.protocol.resources import ResourceReport
from zbroker.storage.harvests import HarvestRows
from zbroker.storage.waiting import WaitAbandonedError

_SKIPS_IN_A_REPORT = 1000
_MOST_SHORTFALLS = 3


class Run:
    """Drives a strategy and keeps the `report`. A failure is only reported; cancellation is also passed on."""

    def __init__(self, strategy: HarvestStrategy[Any], on_change: Callable[[], None]) -> None:
        self.profile = strategy.context.profile
        self.report = TargetHarvest(name=self.profile.name, status="running", stage="waiting")
        self._strategy = strategy
        self._request = strategy.context.request
        self._ledger = strategy.context.ledger
        self._store = strategy.context.store
        self._on_change = on_change
        self._resume_point: passes.ResumePoint | None = None
        self._pass: passes.Pass | None = None
        self._writer: HarvestWriter | None = None
        self._run_id = 0
        self._rule_notes: list[str] = []
        self._started = trio.current_time()

    async def run(self) -> None:
        self._started = trio.current_time()
        obstacle: Exception | None = Stopped("interrupted")
        async with AsyncExitStack() as held:
            try:
                await held.enter_async_context(self._store.owning_source())
                self._resume_point = await self._store.write(self._open)
                await trio.to_thread.run_sync(self._catch_up, limiter=self._store.shared.preparing)
                await self._follow_rules(self._resume_point.harvests.source_id)
                obstacle = await self._harvest(self._resume_point)
            except (StoreError, ConfigError) as error:
                obstacle = error
            finally:
                with trio.CancelScope(shield=True):
                    await self._conclude(obstacle)

    def _catch_up(self) -> None:
        """Rebuild the store if an upgrade calls for that, before a connection is left idle by it. Runs in a thread."""
        stage = self.report.stage

        def show(share: float) -> None:
            trio.from_thread.check_cancelled()
            self.report = replace(self.report, stage=f"rebuilding the store: {share:.0%}" if share < 1 else stage)
            trio.from_thread.run_sync(self._on_change)

        self._store.ingest.catch_up(show)

    async def _follow_rules(self, source_id: int) -> None:
        """Give the source its profile's rules, and apply them to its stored records if they have changed."""
        ingest = self._store.ingest
        change = RuleChange(ingest, source_id)
        await trio.to_thread.run_sync(change.adopt, self.profile, limiter=self._store.shared.writing)
        while await trio.to_thread.run_sync(change.advance, limiter=self._store.shared.writing):
            self._rule_notes = change.notes
        self._store.record_id = await trio.to_thread.run_sync(ingest.id_reader, source_id)

    def _open(self, connection: sa.Connection) -> passes.ResumePoint:
        resume_point = passes.find_resume_point(connection, self.profile.name, self._request)
        if resume_point.checkpoint:
            self._pass = self._strategy.resume(resume_point.checkpoint)
        self.report = replace(self.report, stage="search", resumed=self._strategy.resumed)
        self._run_id = resume_point.harvests.rows(connection, resume_point.since).add_run(self.report.as_json())
        return resume_point

    async def _harvest(self, resume_point: passes.ResumePoint) -> Exception | None:
        """Drive the strategy. Returns what stopped it before the end of the pass, if anything did."""
        self._publish()
        async with trio.open_nursery() as nursery:
            try:
                with self._strategy.connected(nursery), trio.move_on_at(self._ledger.deadline) as working:
                    current = self._pass = self._pass or await self._strategy.begin(resume_point)
                    self._writer = self._start_writer(nursery, resume_point.harvests, current, working.cancel)
                    await self._strategy.run(current, self._writer)
                    return None
                if not (self._writer and self._writer.error):
                    self._ledger.run_out_of_time()
                return Stopped(self._ledger.exhausted)
            except (Error, Stopped) as obstacle:
                return obstacle
            finally:
                if self._writer:
                    self._writer.close()

    def _start_writer(
        self, nursery: trio.Nursery, harvests: passes.Harvests, current: passes.Pass, on_failure: Callable[[], None]
    ) -> HarvestWriter:
        arrival = Arrival(current.arrival, harvests.source_id)
        writer = HarvestWriter(self._store, harvests.id_for(current.since), arrival, current)
        self._store.ingest.expect(0 if current.known else current.remaining)
        self.report = replace(self.report, stage="present", resumed=self._strategy.resumed)
        nursery.start_soon(writer.run, RunLog(self._run_id, self._snapshot, self._publish), on_failure)
        return writer

    async def _conclude(self, obstacle: Exception | None) -> None:
        obstacle = (self._writer and self._writer.error) or obstacle
        self.report, resources = self._snapshot()
        saved = self._ended(obstacle)
        if self._resume_point and not isinstance(obstacle, WaitAbandonedError):
            try:
                ending = partial(self._save_ending, self._resume_point, obstacle, resources)
                saved = await self._store.write(ending, before=partial(self._judge_deletions, obstacle))
            except StoreError as error:
                saved = self._ended(obstacle if isinstance(obstacle, StoreError) else error)
        self.report = saved
        self._on_change()

    def _judge_deletions(self, obstacle: Exception | None) -> None:
        if self._resume_point and self._pass and not obstacle:
            passes.judge_deletions(self._store.ingest, self._resume_point.harvests, self._pass)

    def _save_ending(
        self,
        resume_point: passes.ResumePoint,
        obstacle: Exception | None,
        resources: list[ResourceReport],
        connection: sa.Connection,
    ) -> TargetHarvest:
        rows = resume_point.harvests.rows(connection, self._pass.since if self._pass else resume_point.since)
        outcome = Deletions()
        if self._pass and not obstacle:
            outcome = self._strategy.end(connection, resume_point.harvests, self._pass)
        self._list_skips(connection, resume_point.harvests)
        report = replace(self._ended(obstacle, outcome.held_back), deleted=self.report.deleted + outcome.deleted)
        save_run(rows, self._run_id, report, resources)
        return report

    def _list_skips(self, connection: sa.Connection, harvests: passes.Harvests) -> None:
        """Put the pass's skips in the report, and those of the full pass that it follows."""
        if self._pass is None:
            return
        lists = [harvests.rows(connection, self._pass.since)]
        full = HarvestRows(connection, harvests.full)
        if self._pass.since and self._request.since == "last" and full.count_outstanding_skips():
            lists.append(full)
        skips = [skip for rows in lists for skip in rows.skips(_SKIPS_IN_A_REPORT)]
        skipped = sum(rows.count_skips() for rows in lists)
        self.report = replace(self.report, skips=as_skips(skips[:_SKIPS_IN_A_REPORT]), skipped=skipped)

    def _ended(self, obstacle: Exception | None, held_back: str | None = None) -> TargetHarvest:
        """The final report."""
        if isinstance(obstacle, WaitAbandonedError):
            obstacle = Stopped(str(obstacle))
        report = self.report
        shortfalls = self._pass.shortfalls[:_MOST_SHORTFALLS] if self._pass else []
        reasons = [str(reason) for reason in (obstacle, _withheld(report), *shortfalls, held_back) if reason]
        failed = isinstance(obstacle, Error) and not report.fetched
        return replace(
            report,
            status="failed" if failed else "partial" if reasons else "complete",
            error="; ".join(reasons) or None,
            stage=obstacle.stage if isinstance(obstacle, TargetError) else None,
            cause=obstacle if isinstance(obstacle, Error) else None,
            resumable=obstacle is not None and (self._pass is not None or not failed),
        )

    def _snapshot(self) -> tuple[TargetHarvest, list[ResourceReport]]:
        return self._so_far(), self._ledger.take_reports()

    def _so_far(self) -> TargetHarvest:
        current, writer, cost = self._pass, self._writer, self._ledger.cost
        report = replace(
            self.report, notes=(*self._rule_notes, *self._strategy.notes), seconds=trio.current_time() - self._started
        )
        if cost:
            report = replace(report, cost=cost.amount, currency=cost.currency)
        elif self._ledger.counts_cost and writer and writer.outcomes:
            report = replace(
                report, notes=(*report.notes, "the target reported no cost, so none counted in the budget")
            )
        if current:
            since = current.since and datetime.date.fromisoformat(current.since).isoformat()
            notes = (*current.notes, *report.notes)
            report = replace(report, hits=current.hits, remaining=current.remaining, since=since, notes=notes)
        if writer:
            faults = writer.faults["undecodable"], writer.faults["unreadable"], writer.reasons.get("unreadable", "")
            notes = (*report.notes, *fault_notes(*faults))
            report = replace(
                counting(report, writer.outcomes), deleted=writer.deleted, skipped=writer.skipped, notes=notes
            )
        return report

    def _publish(self) -> None:
        self.report = self._so_far()
        self._on_change()


def _withheld(report: TargetHarvest) -> str | None:
    if not report.skips:
        return None
    records = "1 record was" if report.skipped == 1 else f"{report.skipped} records were"
    return f"{records} not delivered, such as number {report.skips[0].position} ({report.skips[0].reason})"
