"""Harvesting many targets at once."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import trio

from zbroker.catalogue.catalogue import Catalogue
from zbroker.federation.dispatch import Dispatcher, ungrouped
from zbroker.harvest.journal import Depot
from zbroker.harvest.report import HarvestReport
from zbroker.harvest.request import Request
from zbroker.harvest.run import Run
from zbroker.origin.budget import Budget

#: One store takes records no faster from more targets than this, and each holds pages in memory.
_MOST_AT_ONCE = 32


async def harvest(
    dispatcher: Dispatcher,
    catalogue: Catalogue,
    request: Request,
    budget: Budget | None,
    progress: Callable[[HarvestReport], object] | None,
) -> HarvestReport:
    """`progress` also gets the last report of a harvest that is cancelled."""

    def report() -> HarvestReport:
        return HarvestReport(tuple(run.report for run in runs))

    def publish() -> None:
        if progress:
            progress(report())

    async def in_turn(run: Run) -> None:
        async with dispatcher.line(run.profile), seats:
            await run.run()

    depot = Depot(catalogue._store, catalogue._ingest, min(len(dispatcher.profiles), _MOST_AT_ONCE))
    runs = [Run(profile, request, ledger, depot, publish) for profile, ledger in dispatcher.ledgers(budget)]
    seats = trio.CapacityLimiter(_MOST_AT_ONCE)
    try:
        with dispatcher.stoppable(), ungrouped():
            async with trio.open_nursery() as nursery:
                for run in runs:
                    nursery.start_soon(in_turn, run)
    finally:
        for run in runs:
            if run.report.status == "running":
                run.report = replace(run.report, status="partial", error="interrupted", resumable=True)
        publish()
    return report()
