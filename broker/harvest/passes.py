"""The beginning and the end of a pass, each one transaction: what to resume, and what may be deleted."""

from __future__ import annotations

import datetime
from typing import NamedTuple

import sqlalchemy as sa

from zbroker.catalogue.ingest import Ingest
from zbroker.catalogue.sources import open_arrival, source_id
from zbroker.harvest.plan import Part, Plan
from zbroker.harvest.request import Request
from zbroker.profiles.model import Profile
from zbroker.storage.harvests import HarvestRows

#: A source that seems to have lost more than this share of its records is more likely broken than weeded.
MOST_DELETED = 0.2


class Harvests(NamedTuple):
    """The two rows of one query of one source."""

    source_id: int
    full: int
    incremental: int

    def id_for(self, since: str | None) -> int:
        return self.incremental if since else self.full

    def rows(self, connection: sa.Connection, since: str | None) -> HarvestRows:
        return HarvestRows(connection, self.id_for(since))


class Standing(NamedTuple):
    harvests: Harvests
    #: YYYYMMDD, or None for a full pass.
    since: str | None
    unfinished: Plan | None


def find_standing(connection: sa.Connection, source: str, request: Request) -> Standing:
    key = source_id(connection, source)
    full, incremental = (HarvestRows.find_or_add(connection, key, request.key, incremental=n) for n in (False, True))
    harvests = Harvests(key, full.id, incremental.id)
    since = full.current_to() if request.since == "last" else _day(request.since) if request.since else None
    plan = None if request.restart else unfinished_plan(connection, harvests, since)
    return Standing(harvests, since, plan)


def unfinished_plan(connection: sa.Connection, harvests: Harvests, since: str | None) -> Plan | None:
    saved = harvests.rows(connection, since).checkpoint()
    return Plan.from_json(saved) if saved and saved["since"] == since else None


def begin_pass(
    connection: sa.Connection, harvests: Harvests, profile: Profile, query: str, since: str | None, count: int
) -> Plan:
    rows = harvests.rows(connection, since)
    if not since:
        # What incremental runs brought is this pass's to confirm or delete.
        incremental = HarvestRows(connection, harvests.incremental)
        rows.adopt_sightings(incremental)
        incremental.save_checkpoint(None, incremental.last_sweep())
        incremental.forget_positions()
    rows.forget_positions()
    last_sweep = rows.last_sweep()
    plan = Plan(
        query=query,
        since=since,
        began=_day(datetime.datetime.now(datetime.UTC)),
        arrival=open_arrival(connection, profile.name, kind="harvest", origin=str(profile.endpoint)).id,
        first_sweep=last_sweep + 1,
        last_sweep=last_sweep,
        known=rows.count_sightings(),
        parts=[Part(count=count)],
        announced=count,
    )
    rows.save_checkpoint(plan.as_json(), last_sweep)
    return plan


class Ending(NamedTuple):
    deleted: int = 0
    #: Why records that have gone were not deleted.
    held_back: str | None = None


def end_pass(connection: sa.Connection, harvests: Harvests, plan: Plan, ingest: Ingest, allow: bool) -> Ending:
    rows = harvests.rows(connection, plan.since)
    rows.save_checkpoint(None, plan.last_sweep)
    if plan.shortfalls:
        return Ending()
    _advance_currency(HarvestRows(connection, harvests.full), plan)
    if plan.since or rows.count_skips():
        return Ending()
    gone = rows.vanished(plan.first_sweep, plan.abandoned)
    held = plan.known or rows.count_sightings()
    if len(gone) > MOST_DELETED * held and not allow:
        return Ending(
            held_back=f"{len(gone)} of {held} records are gone from the target, which is over {MOST_DELETED:.0%}, "
            "so none was deleted; if that is right, run again with --allow-deletions"
        )
    rows.forget_stale_sightings(plan.first_sweep, plan.abandoned)
    return Ending(ingest.delete(connection, gone))


def _advance_currency(full: HarvestRows, plan: Plan) -> None:
    """Note the day for the next `since="last"`: the one before this pass began, as the target's clock may lag ours."""
    current_to = full.current_to()
    if plan.since is None or (current_to and plan.since <= current_to):
        day_before = _day(datetime.date.fromisoformat(plan.began) - datetime.timedelta(days=1))
        full.set_current_to(max(day_before, current_to or day_before))


def _day(day: datetime.date) -> str:
    return f"{day.year:04}{day:%m%d}"
