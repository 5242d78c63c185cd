"""Harvesting many targets at once."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace

import trio

from zbroker.catalogue.ingest import Ingest
from zbroker.harvest.journal import Depot
from zbroker.harvest.report import HarvestReport
from zbroker.harvest.request import Request
from zbroker.harvest.run import Run
from zbroker.origin.budget import Ledger
from zbroker.profiles.model import Profile
from zbroker.storage.store import Store

#: One store takes records no faster from more targets than this, and each holds pages in memory.
_MOST_AT_ONCE = 32


async def harvest(
    profiles: Sequence[Profile],
    ledgers: Sequence[Ledger],
    request: Request,
    store: Store,
    ingest: Ingest,
    on_progress: Callable[[HarvestReport], None] | None = None,
) -> HarvestReport:
    """`on_progress` also gets the last report of a harvest that is cancelled."""

    def report() -> HarvestReport:
        return HarvestReport(tuple(run.report for run in runs))

    def publish() -> None:
        if on_progress:
            on_progress(report())

    async def in_turn(run: Run, host: trio.Lock) -> None:
        async with host, seats:
            await run.run()

    depot = Depot(store, ingest, min(len(profiles), _MOST_AT_ONCE))
    runs = [Run(profile, request, ledger, depot, publish) for profile, ledger in zip(profiles, ledgers, strict=True)]
    seats = trio.CapacityLimiter(_MOST_AT_ONCE)
    hosts: defaultdict[tuple[str, int], trio.Lock] = defaultdict(trio.Lock)
    try:
        async with trio.open_nursery() as nursery:
            for profile, run in zip(profiles, runs, strict=True):
                nursery.start_soon(in_turn, run, hosts[profile.endpoint.host, profile.endpoint.port])
    finally:
        for run in runs:
            if run.report.status == "running":
                run.report = replace(run.report, status="partial", error="interrupted", resumable=True)
        publish()
    return report()
