"""Passes: where a harvest resumes, and what is settled at its end.

A pass goes once through all that a harvest asks for, and may take many runs. Each record that it meets is marked with
the number of a sweep. When a full pass ends, `deletions.py` judges the records that carry none of its sweeps.

A record that the target withheld is not forgotten. If an incremental pass skipped it, the next one starts from the same
day. If a full pass did, nothing tells when it was modified, so `since="last"` fetches everything again, unless the
strategy finds that the record is still withheld. The incremental pass then reports that skip as its own.
"""

from __future__ import annotations

import datetime
from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from typing import Any, NamedTuple, TypeVar

import sqlalchemy as sa

from zbroker.catalogue.ingest.batches import Ingest
from zbroker.catalogue.ingest.full_delivery import Deletions
from zbroker.catalogue.sources import open_arrival, source_id
from zbroker.harvesting.deletions import Evidence, delete_unseen, is_collapse
from zbroker.harvesting.request import Request
from zbroker.profiles.model import Profile
from zbroker.storage.harvests import HarvestRows
from zbroker.storage.sightings import PassSightings


class Harvests(NamedTuple):
    """The ids of the two harvests of one query of one source: its full passes, and its incremental ones."""

    source_id: int
    full: int
    incremental: int

    def id_for(self, since: str | None) -> int:
        return self.incremental if since else self.full

    def rows(self, connection: sa.Connection, since: str | None) -> HarvestRows:
        return HarvestRows(connection, self.id_for(since))


@dataclass(kw_only=True)
class Pass:
    """The part of a checkpoint that every strategy has. The names of its fields are the stored format."""

    #: YYYYMMDD, if only records modified since then are wanted.
    since: str | None
    #: The day on which the pass began, YYYYMMDD.
    began: str
    #: Tells the store that the pass's records arrived together.
    arrival: int
    #: Sightings from earlier sweeps than this, or from `abandoned` ones, are not of this pass.
    first_sweep: int
    #: Records that the harvest held when the pass began.
    known: int
    last_sweep: int = 0
    abandoned: list[int] = field(default_factory=list)
    #: Why the pass cannot be complete.
    shortfalls: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @property
    def hits(self) -> int | None:
        """How many records the whole pass should bring, if that is known."""
        return None

    @property
    def remaining(self) -> int:
        """How many records are known to be still to come."""
        return 0

    @property
    def finds_deletions(self) -> bool:
        """Whether the pass asks for every record, so that one which it does not see may be gone."""
        return self.since is None

    @property
    def may_have_missed(self) -> bool:
        """Whether a record could have moved out of the pass's way without a sign."""
        return False

    def sightings(self, rows: HarvestRows) -> PassSightings:
        """What this pass has seen of the harvest's records."""
        return PassSightings(rows.connection, rows.id, self.arrival, self.first_sweep, tuple(self.abandoned))

    def fall_short(self, reason: str) -> None:
        """Note a reason why the pass cannot be complete."""
        if reason not in self.shortfalls:
            self.shortfalls.append(reason)

    def note(self, text: str) -> None:
        """Tell the user something in the report of each run of this pass."""
        if text not in self.notes:
            self.notes.append(text)

    def as_json(self) -> dict[str, Any]:
        return asdict(self)


P = TypeVar("P", bound=Pass)


class ResumePoint(NamedTuple):
    """What the store knows of a harvest when a run starts."""

    harvests: Harvests
    #: YYYYMMDD, or None for a full pass.
    since: str | None
    #: The checkpoint of an unfinished pass.
    checkpoint: dict[str, Any] | None
    #: Set if `since="last"` has become a full pass because the last one skipped records. A strategy that has made
    #: sure that they are still withheld may begin an incremental pass from this day instead.
    since_if_still_withheld: str | None = None


def find_resume_point(connection: sa.Connection, source: str, request: Request) -> ResumePoint:
    """Look up the harvest that a request names, adding it if it is new."""
    key = source_id(connection, source)
    full, incremental = (HarvestRows.find_or_add(connection, key, request.key, incremental=n) for n in (False, True))
    harvests = Harvests(key, full.id, incremental.id)
    since = full.current_to() if request.since == "last" else _day(request.since) if request.since else None
    checkpoint = None if request.restart else saved_checkpoint(connection, harvests, since)
    if request.since == "last" and since and not checkpoint and full.count_outstanding_skips():
        return ResumePoint(harvests, None, None, since_if_still_withheld=since)
    return ResumePoint(harvests, since, checkpoint)


def saved_checkpoint(connection: sa.Connection, harvests: Harvests, since: str | None) -> dict[str, Any] | None:
    """The checkpoint of an unfinished pass that asks for the changes since that day, or with None for everything."""
    saved = harvests.rows(connection, since).checkpoint()
    return saved if saved and saved["since"] == since else None


def begin_pass(
    connection: sa.Connection, harvests: Harvests, profile: Profile, since: str | None, make: Callable[..., P]
) -> P:
    """Start a pass and save its first checkpoint. `make` builds it from the fields of `Pass`."""
    rows = harvests.rows(connection, since)
    if not since:
        # What incremental runs brought is this pass's to confirm or delete.
        incremental = HarvestRows(connection, harvests.incremental)
        rows.adopt_sightings(incremental)
        incremental.save_checkpoint(None, incremental.last_sweep())
        incremental.forget_positions()
        if rows.count_skips():
            # The skips are about to be dropped, and only the end of this pass makes up for them.
            rows.set_current_to(None)
    rows.forget_positions()
    last_sweep = rows.last_sweep()
    begun = make(
        since=since,
        began=_day(today()),
        arrival=open_arrival(connection, profile.name, kind="harvest", origin=str(profile.endpoint)).id,
        first_sweep=last_sweep + 1,
        last_sweep=last_sweep,
        known=rows.count_sightings(),
    )
    begun.sightings(rows).void_denials()
    rows.save_checkpoint(begun.as_json(), last_sweep)
    return begun


def judge_deletions(ingest: Ingest, harvests: Harvests, current: Pass) -> None:
    """Do without the write lock the judging that the end of a pass is likely to need."""
    if not (current.finds_deletions and current.known):
        return
    with ingest.store.read() as connection:
        unseen = current.sightings(harvests.rows(connection, current.since)).unseen()
    if not is_collapse(len(unseen), current.known):
        ingest.judge_deletion(sorted(record.record_id for record in unseen))


def end_pass(connection: sa.Connection, harvests: Harvests, current: Pass, ingest: Ingest, allow: bool) -> Deletions:
    """Close a pass that has nothing left to fetch. `allow` is the user's permission to delete."""
    rows = harvests.rows(connection, current.since)
    rows.save_checkpoint(None, current.last_sweep)
    evidence = Evidence(bool(rows.count_skips()), bool(current.shortfalls), current.may_have_missed, allow)
    _set_next_since(HarvestRows(connection, harvests.full), current, evidence)

    sightings = current.sightings(rows)
    old_versions = ingest.delete(connection, sorted(sightings.superseded(only_denied=not evidence.whole)))
    if not current.finds_deletions:
        return Deletions(old_versions)
    outcome = delete_unseen(sightings, ingest, evidence, current.known or rows.count_sightings())
    return outcome._replace(deleted=outcome.deleted + old_versions)


def _set_next_since(full: HarvestRows, current: Pass, evidence: Evidence) -> None:
    """Note the day for the next `since="last"`: the one before this pass began, as the target's clock may lag ours."""
    current_to = full.current_to()
    if current.since and not (current_to and current.since <= current_to):
        return  # The days before this pass's own have not been harvested.
    if current.since and evidence.skipped:
        full.set_current_to(current.since)
    elif not evidence.fell_short:
        day_before = _day(datetime.date.fromisoformat(current.began) - datetime.timedelta(days=1))
        full.set_current_to(max(day_before, current_to or day_before))


def today() -> datetime.date:
    """The present day in UTC."""
    return datetime.datetime.now(datetime.UTC).date()


def _day(day: datetime.date) -> str:
    return f"{day.year:04}{day:%m%d}"
