"""Harvesting a folder that deliveries arrive in.

Theory of operation. The store keeps a ledger of the files that it has seen. Each run lists the folder (`folder.py`),
marks in the ledger what is to be read (`planning.py`), and reads that in order, stopping at a file that still grows.
The ledger is thus most of the checkpoint. The pass adds only how far the current file has been read.

A dump deletes what it lacks at the very end of a run, after the deltas that follow it, so that a record which one of
those brings is never deleted in between. If the guard holds the deletions back, every later run tries them again.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from pathlib import Path
from typing import Any

import sqlalchemy as sa
import trio

from zbroker.catalogue.ingest.full_delivery import Deletions, FullDelivery, count_live, delete_absent
from zbroker.catalogue.sources import Arrival, open_arrival
from zbroker.errors import UsageError
from zbroker.harvesting import passes
from zbroker.harvesting.deliveries.checkpoint import FolderPass
from zbroker.harvesting.deliveries.folder import Listing, digest_of, list_folder, reconcile
from zbroker.harvesting.deliveries.planning import Delivery, Plan, make_plan
from zbroker.harvesting.deliveries.reading import FileReader
from zbroker.harvesting.strategy import HarvestStrategy
from zbroker.harvesting.writer import HarvestWriter
from zbroker.storage import deliveries
from zbroker.storage.deliveries import DeliveredFile

_NAMES_SHOWN = 3


class DeliveryHarvest(HarvestStrategy[FolderPass]):
    """Applies each file of a `dir:` target once, in order."""

    _plan: Plan
    _source_id: int

    def read_checkpoint(self, saved: dict[str, Any]) -> FolderPass:
        return FolderPass(**saved)

    def connected(self, nursery: trio.Nursery) -> AbstractContextManager[object]:
        request = self.context.request
        if request.query is not None:
            raise UsageError("a folder cannot be searched, so it can only be harvested whole, with --all")
        if request.since not in (None, "last"):
            self.notes.append("--since has no meaning for a folder: every file that is new was read")
        return nullcontext()

    async def begin(self, resume_point: passes.ResumePoint) -> FolderPass:
        context = self.context
        harvests = resume_point.harvests
        saved = await context.store.read(partial(passes.saved_checkpoint, harvests=harvests, since=None))
        if saved and not context.request.restart and (current := self.resume(saved)):
            return current
        begin = partial(passes.begin_pass, harvests=harvests, profile=context.profile, since=None, make=FolderPass)
        return await context.store.write(begin)

    async def run(self, current: FolderPass, writer: HarvestWriter) -> None:
        self._source_id = writer.arrival.source_id
        # The ledger has all that outlasts a run, so these are found afresh.
        current.shortfalls.clear()
        current.last_sweep = current.first_sweep
        listing = await list_folder(self.context.profile)
        self._plan = await self._make_plan(listing, current)
        ledger = self._plan.ledger
        steps = list(self._steps(listing, current))
        current.bytes_to_come = sum(ledger[name].size for _, name in steps)
        self.context.store.ingest.expect(current.remaining)
        if not steps and not current.shortfalls:
            self.notes.append("no new file has been delivered")
        for delivery, name in steps:
            if not await self._read(delivery, ledger[name], current, writer):
                current.fall_short(_still_growing(name))
                break
        current.bytes_to_come = 0
        for delivery in self._plan.deliveries:
            for row in delivery.rows(ledger):
                if row.state == "damaged" and row.name in listing.files:
                    current.fall_short(row.problem or row.name)

    def end(self, connection: sa.Connection, harvests: passes.Harvests, current: FolderPass) -> Deletions:
        harvests.rows(connection, None).save_checkpoint(None, current.last_sweep)
        ledger = self._plan.ledger
        outcome = Deletions()
        for dump in [each for each in reversed(self._plan.deliveries) if each.is_dump]:
            if dump.is_whole_dump(ledger):
                break
            if not dump.is_read(ledger):
                if any(row.state == "damaged" for row in dump.rows(ledger)) and not outcome.held_back:
                    outcome = Deletions(held_back=f"the dump {dump.names[0]} is not whole, so it has deleted nothing")
                continue
            allowed = self.context.request.allow_deletions
            deleted, held_back = delete_absent(connection, self.context.store.ingest, self._full(dump), allowed=allowed)
            if held_back:
                return Deletions(held_back=f"{dump.names[0]}: {held_back}")
            if allowed or not dump.doubt(ledger):
                done = [row._replace(state="done") for row in dump.rows(ledger)]
                deliveries.save_files(connection, self._source_id, done)
                return outcome._replace(deleted=deleted)
            advice = "if the dump is whole all the same, run again with --allow-deletions"
            return Deletions(held_back=f"{dump.names[0]}: {dump.doubt(ledger)}; {advice}")
        return outcome

    def _full(self, dump: Delivery) -> FullDelivery:
        """A later delta that is gone from the folder could not be applied again, so what it brought must be spared."""
        ledger = self._plan.ledger
        following = self._plan.deliveries[self._plan.deliveries.index(dump) :]
        first = min(row.arrival_id for each in following for row in each.rows(ledger) if row.arrival_id)
        held = dump.rows(ledger)[0].held
        doubt = dump.doubt(ledger)
        earlier = self._plan.deliveries[0]
        if not doubt and earlier.is_whole_dump(ledger) and dump.lacks_last_parts_of(earlier, ledger):
            doubt = f"the dump before had {len(earlier.names)} parts, and the last of this one may be still to come"
        return FullDelivery(Arrival(first, self._source_id), held, whole=True, doubt=doubt)

    async def _make_plan(self, listing: Listing, current: FolderPass) -> Plan:
        context = self.context
        before = await context.store.read(partial(deliveries.read_files, source_id=self._source_id))
        kept = {} if context.request.restart else before
        now = await trio.to_thread.run_sync(reconcile, kept, listing, context.profile)
        plan = make_plan(kept, now, listing.files.keys())

        def save(connection: sa.Connection) -> None:
            deliveries.forget_files(connection, self._source_id, before.keys() - plan.ledger.keys())
            changed = [row for name, row in plan.ledger.items() if row != before.get(name)]
            deliveries.save_files(connection, self._source_id, changed)

        await context.store.write(save)
        if listing.unmatched:
            self.notes.append(f"no pattern matches {_some(listing.unmatched)}")
        if plan.superseded:
            self.notes.append(f"a newer dump has been applied, so there was no need to read {_some(plan.superseded)}")
        if plan.lost:
            current.fall_short(
                f"an older file came late, and the newer {_some(plan.lost)} could not be applied again, being gone "
                "from the folder; some records may be out of date until the next dump"
            )
        return plan

    def _steps(self, listing: Listing, current: FolderPass) -> Iterator[tuple[Delivery, str]]:
        """The files to read in this run. Those after a file that is still growing must wait for it."""
        for delivery in self._plan.deliveries:
            if growing := sorted(listing.growing.intersection(delivery.names)):
                current.fall_short(_still_growing(growing[0]))
                return
            yield from ((delivery, row.name) for row in delivery.rows(self._plan.ledger) if row.state == "waiting")

    async def _read(self, delivery: Delivery, row: DeliveredFile, current: FolderPass, writer: HarvestWriter) -> bool:
        """Apply one file and enter it in the ledger. False if it has changed since the folder was listed."""
        store = self.context.store
        path = Path(self.context.profile.endpoint.folder, row.name)
        row = row._replace(digest=row.digest or await trio.to_thread.run_sync(digest_of, path))
        if _has_changed(path, row):
            return False
        row = await store.write(partial(self._open, delivery, row, path))
        assert row.arrival_id
        writer.arrival = Arrival(row.arrival_id, self._source_id)
        reader = await FileReader(self.context, current, writer).read(path, row)
        self.notes += reader.notes
        if _has_changed(path, row):
            return False
        if reader.errors:
            row = row._replace(state="damaged", problem=reader.errors[0])
        else:
            row = row._replace(state="read" if delivery.is_dump else "done", problem=reader.doubt)
        await store.write(partial(self._save, row))
        return True

    def _open(self, delivery: Delivery, row: DeliveredFile, path: Path, connection: sa.Connection) -> DeliveredFile:
        """Give a file its arrival: the one that it or another part of its dump already has, or a new one."""
        if begun := next((each for each in delivery.rows(self._plan.ledger) if _is_begun(each)), None):
            return self._save(row._replace(arrival_id=begun.arrival_id, held=begun.held), connection)
        arrival = open_arrival(connection, self.context.profile.name, kind="harvest", origin=str(path))
        held = count_live(connection, self._source_id) if delivery.is_dump else 0
        return self._save(row._replace(arrival_id=arrival.id, held=held), connection)

    def _save(self, row: DeliveredFile, connection: sa.Connection) -> DeliveredFile:
        deliveries.save_files(connection, self._source_id, [row])
        self._plan.ledger[row.name] = row
        return row


def _is_begun(row: DeliveredFile) -> bool:
    return row.arrival_id is not None and row.state != "damaged"


def _has_changed(path: Path, row: DeliveredFile) -> bool:
    try:
        status = path.stat()
    except OSError:
        return False  # reading it will say why
    return (status.st_size, status.st_mtime_ns) != (row.size, row.modified_ns)


def _still_growing(name: str) -> str:
    return f"{name} is still being written, so it and all that follows it were left for the next run"


def _some(names: list[str]) -> str:
    more = f" and {len(names) - _NAMES_SHOWN} more" if len(names) > _NAMES_SHOWN else ""
    return ", ".join(names[:_NAMES_SHOWN]) + more
