"""One run against one target: from the lock and the checkpoint to the report."""

from __future__ import annotations

import datetime
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from functools import partial

import sqlalchemy as sa
import trio

from zbroker.catalogue.sources import Arrival
from zbroker.errors import Error, StoreBusyError, StoreError, TargetError
from zbroker.federation.report import fault_notes
from zbroker.harvest import passes, scope
from zbroker.harvest.history import lock_name
from zbroker.harvest.journal import Depot, Journal, RunLog, save_run
from zbroker.harvest.line import Stopped
from zbroker.harvest.plan import Plan
from zbroker.harvest.report import TargetHarvest, as_skips, counting
from zbroker.harvest.request import Request
from zbroker.harvest.site import Site
from zbroker.harvest.traversal import Traversal
from zbroker.origin.budget import Ledger
from zbroker.profiles.model import Profile
from zbroker.protocol.resources import ResourceReport

_SKIPS_IN_A_REPORT = 1000
_MOST_REASONS = 4
#: Seconds for which `harvest_history` may hold a lock, to see whether it is free.
_GLANCE = 0.2


class Run:
    """A failure ends up in `report`. Cancellation does too, and is then passed on."""

    def __init__(
        self, profile: Profile, request: Request, ledger: Ledger, depot: Depot, on_change: Callable[[], None]
    ) -> None:
        self.report = TargetHarvest(name=profile.name, status="running", stage="waiting")
        self.profile, self._request, self._ledger, self._depot = profile, request, ledger, depot
        self._on_change = on_change
        self._standing: passes.Standing | None = None
        self._plan: Plan | None = None
        self._journal: Journal | None = None
        self._run_id = 0
        self._notes: list[str] = []
        self._started = trio.current_time()

    async def run(self) -> None:
        self._started = trio.current_time()
        obstacle: Exception | None = Stopped("interrupted")
        with ExitStack() as held:
            try:
                await self._lock(held)
                self._standing = await self._depot.write(self._open)
                obstacle = await self._harvest(self._standing)
            except StoreError as error:
                obstacle = error
            finally:
                with trio.CancelScope(shield=True):
                    await self._conclude(obstacle)

    async def _lock(self, held: ExitStack) -> None:
        def lock() -> None:
            held.enter_context(self._depot.store.lock(lock_name(self.profile.name)))

        try:
            await trio.to_thread.run_sync(lock)
        except StoreBusyError:
            await trio.sleep(_GLANCE)
            await trio.to_thread.run_sync(lock)

    def _open(self, connection: sa.Connection) -> passes.Standing:
        standing = passes.find_standing(connection, self.profile.name, self._request)
        self._plan = standing.unfinished
        self.report = replace(self.report, stage="search", resumed=self._plan is not None)
        self._run_id = standing.harvests.rows(connection, standing.since).add_run(self.report.as_json())
        return standing

    async def _harvest(self, standing: passes.Standing) -> Exception | None:
        """Gives what stood in the way, if anything did."""
        self._publish()
        async with trio.open_nursery() as nursery:
            site = Site(nursery, self.profile, self._ledger, self._request.connections)
            self._notes = site.notes
            try:
                with trio.move_on_at(self._ledger.deadline) as working:
                    plan = self._plan = self._plan or await self._begin_pass(site, standing)
                    self._journal = self._start_journal(nursery, standing.harvests, plan, working.cancel)
                    await Traversal(site, self._journal, plan).run()
                    return None
                if not (self._journal and self._journal.error):
                    self._ledger.run_out_of_time()
                return Stopped(self._ledger.exhausted)
            except (Error, Stopped) as obstacle:
                return obstacle
            finally:
                site.hang_up()
                if self._journal:
                    self._journal.close()

    async def _begin_pass(self, site: Site, standing: passes.Standing) -> Plan:
        harvests, since, _ = standing
        query, doubt = (self._request.query, None) if self._request.query else await scope.find_everything(site)
        if self._request.since and not since:
            site.note("there is no earlier harvest to follow, so everything was fetched")
        if since and not await scope.knows_modification_dates(site, query):
            site.note("the target cannot search by modification date (Bib-1 use 1012), so everything was fetched")
            since = None
            unfinished = await self._depot.write(partial(passes.unfinished_plan, harvests=harvests, since=None))
            if unfinished and not self._request.restart:
                self.report = replace(self.report, resumed=True)
                return unfinished
        hits = await site.result_set(scope.scoped(query, since))
        begin = partial(passes.begin_pass, harvests=harvests, profile=self.profile, query=query, since=since)
        plan = await self._depot.write(partial(begin, count=hits.count))
        plan.notes += hits.notes
        if doubt:
            plan.fall_short(doubt)
        return plan

    def _start_journal(
        self, nursery: trio.Nursery, harvests: passes.Harvests, plan: Plan, on_failure: Callable[[], None]
    ) -> Journal:
        journal = Journal(self._depot, harvests.id_for(plan.since), Arrival(plan.arrival, harvests.source_id), plan)
        self.report = replace(self.report, stage="present")
        nursery.start_soon(journal.run, RunLog(self._run_id, self._snapshot, self._publish), on_failure)
        return journal

    async def _conclude(self, obstacle: Exception | None) -> None:
        obstacle = (self._journal and self._journal.error) or obstacle
        self.report, resources = self._snapshot()
        saved = self._ended(obstacle)
        if self._standing:
            try:
                saved = await self._depot.write(partial(self._save_ending, self._standing, obstacle, resources))
            except StoreError as error:
                saved = self._ended(obstacle if isinstance(obstacle, StoreError) else error)
        self.report = saved
        self._on_change()

    def _save_ending(
        self,
        standing: passes.Standing,
        obstacle: Exception | None,
        resources: list[ResourceReport],
        connection: sa.Connection,
    ) -> TargetHarvest:
        rows = standing.harvests.rows(connection, self._plan.since if self._plan else standing.since)
        ending = passes.Ending()
        if self._plan and not obstacle:
            allow = self._request.allow_deletions
            ending = passes.end_pass(connection, standing.harvests, self._plan, self._depot.ingest, allow)
        skips = as_skips(rows.skips(_SKIPS_IN_A_REPORT)) if self._plan else ()
        self.report = replace(self.report, skips=skips, skipped=rows.count_skips() if skips else 0)
        report = replace(self._ended(obstacle, ending.held_back), deleted=ending.deleted)
        save_run(rows, self._run_id, report, resources)
        return report

    def _ended(self, obstacle: Exception | None, held_back: str | None = None) -> TargetHarvest:
        report, shortfalls = self.report, self._plan.shortfalls if self._plan else []
        reasons = [str(reason) for reason in (obstacle, held_back, _withheld(report), *shortfalls) if reason]
        failed = isinstance(obstacle, Error) and not report.fetched
        return replace(
            report,
            status="failed" if failed else "partial" if reasons else "complete",
            error="; ".join(reasons[:_MOST_REASONS]) or None,
            stage=obstacle.stage if isinstance(obstacle, TargetError) else None,
            cause=obstacle if isinstance(obstacle, Error) else None,
            resumable=obstacle is not None and (self._plan is not None or not failed),
        )

    def _snapshot(self) -> tuple[TargetHarvest, list[ResourceReport]]:
        resources, self._ledger.reports = self._ledger.reports, []
        return self._so_far(), resources

    def _so_far(self) -> TargetHarvest:
        plan, journal, cost = self._plan, self._journal, self._ledger.cost
        report = replace(self.report, notes=tuple(self._notes), seconds=trio.current_time() - self._started)
        if cost:
            report = replace(report, cost=cost.amount, currency=cost.currency)
        elif self._ledger.counts_cost and journal and journal.outcomes:
            report = replace(
                report, notes=(*report.notes, "the target reported no cost, so none counted in the budget")
            )
        if plan:
            since = plan.since and datetime.date.fromisoformat(plan.since).isoformat()
            notes = (*plan.notes, *report.notes)
            report = replace(report, hits=plan.hits, remaining=plan.remaining, since=since, notes=notes)
        if journal:
            faults = journal.faults["undecodable"], journal.faults["unreadable"], journal.reasons.get("unreadable", "")
            notes = (*report.notes, *fault_notes(*faults))
            report = replace(counting(report, journal.outcomes), skipped=journal.skipped, notes=notes)
        return report

    def _publish(self) -> None:
        self.report = self._so_far()
        self._on_change()


def _withheld(report: TargetHarvest) -> str | None:
    if not report.skips:
        return None
    records = "1 record was" if report.skipped == 1 else f"{report.skipped} records were"
    return f"{records} not delivered, such as number {report.skips[0].position} ({report.skips[0].reason})"
