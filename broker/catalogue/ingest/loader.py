"""Importing files or records into one source. One thread reads and describes a batch while another writes the last."""

from __future__ import annotations

import queue
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import ExitStack
from contextvars import copy_context
from dataclasses import dataclass, field
from functools import cache
from typing import TYPE_CHECKING, NamedTuple

from zbroker.catalogue.ingest.added import Added, Problem
from zbroker.catalogue.ingest.batches import Batch, Ingest
from zbroker.catalogue.ingest.changes import Applied, Applier, Mention, oai_identifiers
from zbroker.catalogue.ingest.delivery import Change, DeliveryReader, Mode, applier_for
from zbroker.catalogue.ingest.full_delivery import Deletions, FullDelivery, count_live, delete_absent, judge_absent
from zbroker.catalogue.ingest.inputs import changes_in, flattened
from zbroker.catalogue.ingest.rule_change import RuleChange
from zbroker.catalogue.sources import Arrival, check_source_name, open_arrival
from zbroker.encodings import encoding_name
from zbroker.errors import UsageError
from zbroker.limits import MIB
from zbroker.profiles.model import Profile
from zbroker.records.files import File, name_of
from zbroker.records.identity import as_raw
from zbroker.records.raw import RawRecord
from zbroker.storage.locks import Lock, lock_name
from zbroker.storage.store import Store
from zbroker.storage.waiting import WaitLimit

if TYPE_CHECKING:
    import pymarc

BATCH_RECORDS = 1000
_BATCH_BYTES = 8 * MIB
#: A commit rewrites every index page that was touched. Where that takes longer than this, as in a large SQLite store,
#: it pays to write more batches in each transaction, although those must then be judged under the write lock.
_SLOW_COMMIT_SECONDS = 0.1
#: Such a transaction lasts this many times as long as the last commit took, up to `_TRANSACTION_SECONDS`.
_WORK_FOR_EACH_COMMIT = 15
_TRANSACTION_SECONDS = 20.0
#: How long other writers are kept waiting while the next batch is being read.
_IDLE_SECONDS = 1.0
_EXAMPLES = 10


@dataclass
class _Changes:
    """The changes of one batch. Either all of them have OAI identifiers, or none has."""

    by_identifier: bool
    records: list[RawRecord] = field(default_factory=list)
    mentions: list[Mention] = field(default_factory=list)
    size: int = 0

    def append(self, change: Change) -> None:
        if mention := change.mention(len(self.records)):
            self.mentions.append(mention)
        if change.record:
            self.records.append(change.record)
            self.size += len(change.record.data)

    @property
    def is_full(self) -> bool:
        return len(self.records) >= BATCH_RECORDS or len(self.mentions) >= BATCH_RECORDS or self.size > _BATCH_BYTES


class _Prepared(NamedTuple):
    batch: Batch
    mentions: Sequence[Mention]
    applier: Applier


class Loader:
    """One import. If reading fails or is interrupted, the batches before that are stored all the same."""

    def __init__(
        self, store: Store, ingest: Ingest, progress: Callable[[int], object] | None, profile: Profile | None = None
    ) -> None:
        self._profile = profile
        self._notes: list[str] = []
        self._store = store
        self._ingest = ingest
        self._progress = progress
        # Unbounded, so that the None which ends it can always be put, even after Ctrl-C.
        self._ready: queue.Queue[_Prepared | None] = queue.Queue()
        self._ended = self._failed = False
        self._locks: list[Lock] = []
        self._position = 0
        self._commit_seconds = 0.0
        self._counts: Counter[str] = Counter()
        self._problems: list[Problem] = []

    def load_files(
        self,
        files: Sequence[File | Iterable[File]],
        *,
        source: str,
        encoding: str | None,
        full: bool = False,
        delta: bool = False,
        allow_deletions: bool = False,
    ) -> Added:
        """Import files, archives and folders. `Catalogue.import_files` describes the options."""
        if full and delta:
            raise UsageError("a delivery is either full or a delta, not both")
        if allow_deletions and not (full or delta):
            raise UsageError("allowing deletions has no meaning unless the delivery is full")
        mode: Mode = "full" if full else "delta" if delta else "add"
        if encoding is None and self._profile:
            encoding = self._profile.encoding
        id_reader = cache(lambda: self._ingest.id_reader(begin().source_id))
        reader = DeliveryReader(
            mode, None if encoding is None else encoding_name(encoding), lambda raw: id_reader()(raw)
        )
        inputs = flattened(files)
        origin = "\n".join(map(name_of, inputs))
        delivery: FullDelivery | None = None
        deletions = Deletions()
        with ExitStack() as held:

            @cache
            def begin() -> Arrival:
                nonlocal delivery
                if mode != "add":
                    # Another run's older arrival could mark records that this delivery holds as absent from it.
                    self._store.make()
                    self._locks.append(held.enter_context(self._store.lock(lock_name(source))))
                with self._store.write(holding=self._locks) as connection:
                    arrival = open_arrival(connection, source, kind="import", origin=origin)
                    if full:
                        delivery = FullDelivery(arrival, count_live(connection, arrival.source_id), whole=False)
                self._follow_rules(arrival)
                return arrival

            self._load(changes_in(inputs, reader), source, mode, begin)
            if (full or self._profile) and not reader.errors:
                begin()
            if delivery:
                delivery = delivery._replace(whole=not reader.errors, doubt=reader.doubt)
                judge_absent(self._ingest, delivery, allowed=allow_deletions)
                with self._store.write(holding=self._locks) as connection:
                    deletions = delete_absent(connection, self._ingest, delivery, allowed=allow_deletions)
                if delivery.doubt and not deletions.held_back:
                    self._notes.append(f"the source may lack records, since {delivery.doubt}")
        if not reader.errors:
            self._store.make()  # an empty file gives an empty catalogue
        self._counts["deleted"] += deletions.deleted
        return self._report(reader, deletions.held_back)

    def load(
        self, records: Iterable[RawRecord | bytes | pymarc.Record], *, source: str, kind: str, origin: str
    ) -> Added:
        """Add records, and delete none."""

        def begin() -> Arrival:
            with self._store.write() as connection:
                arrival = open_arrival(connection, source, kind=kind, origin=origin)
            self._follow_rules(arrival)
            return arrival

        reader = DeliveryReader("add", None)
        self._load(filter(None, map(reader.change_for, map(as_raw, records))), source, "add", begin)
        return self._report(reader, None)

    def _load(self, changes: Iterable[Change], source: str, mode: Mode, begin: Callable[[], Arrival]) -> None:
        """Store the changes.

        `begin` is called only once there is something to store, so that refused input leaves no trace.
        """
        check_source_name(source)
        arrival: Arrival | None = None
        waits = WaitLimit()
        with waits.applied(), ThreadPoolExecutor(1, "zbroker-writer") as pool:
            writing = pool.submit(copy_context().run, self._write_all)
            try:
                with waits.ending_on_interrupt():
                    for some in _batches(changes):
                        if self._failed:
                            break
                        arrival = arrival or begin()
                        applier = applier_for(mode, by_identifier=some.by_identifier)
                        batch = self._ingest.prepare(arrival, some.records, oai_identifiers(some.mentions))
                        self._hand_over(_Prepared(batch, some.mentions, applier))
            finally:
                self._ready.put(None)
                with waits.ending_on_interrupt():
                    wait([writing])
            writing.result()

    def _follow_rules(self, arrival: Arrival) -> None:
        change = RuleChange(self._ingest, arrival.source_id)
        change.adopt(self._profile)
        change.finish()
        self._notes += change.notes

    def _hand_over(self, prepared: _Prepared) -> None:
        """Give a batch to the writing thread, once it has taken the one before."""
        self._ready.join()
        self._ready.put(prepared)

    def _report(self, reader: DeliveryReader, held_back: str | None) -> Added:
        return Added(
            **self._counts,
            problems=tuple(self._problems),
            errors=tuple(reader.errors),
            deletions_ignored=reader.deletions_ignored,
            held_back=held_back,
            notes=(*self._notes, *reader.notes),
        )

    def _write_all(self) -> None:
        try:
            while not self._ended:
                if prepared := self._next(None):
                    self._write_from(prepared)
        except BaseException:
            self._failed = True
            while not self._ended:  # the reader must not be left waiting for room
                self._next(None)
            raise

    def _write_from(self, first: _Prepared) -> None:
        slow = self._commit_seconds > _SLOW_COMMIT_SECONDS
        seconds = min(_WORK_FOR_EACH_COMMIT * self._commit_seconds, _TRANSACTION_SECONDS) if slow else 0
        self._ingest.judge(first.batch)
        prepared: _Prepared | None = first
        with self._store.write(holding=self._locks) as connection:
            deadline = time.monotonic() + seconds
            while prepared:
                self._count(prepared, prepared.applier(connection, self._ingest, prepared.batch, prepared.mentions))
                prepared = self._next(_IDLE_SECONDS) if time.monotonic() < deadline else None
            committing = time.monotonic()
        self._commit_seconds = time.monotonic() - committing

    def _next(self, timeout: float | None) -> _Prepared | None:
        try:
            prepared = self._ready.get(timeout=timeout)
        except queue.Empty:
            return None
        self._ready.task_done()
        self._ended = prepared is None
        return prepared

    def _count(self, prepared: _Prepared, applied: Applied) -> None:
        batch = prepared.batch
        deletions = {mention.name for mention in prepared.mentions if mention.action == "delete"}
        self._counts["deleted"] += len(applied.deleted)
        self._counts["deletions_unmatched"] += max(0, len(deletions) - len(applied.deleted))
        for record, stored in zip(batch.records, applied.stored, strict=True):
            self._position += 1
            self._counts[stored.outcome] += 1
            if record.suppressed:
                self._counts["suppressed"] += 1
            derived = batch.derived.get(record.digest)
            if derived and derived.fault and stored.outcome in ("new", "changed"):
                kind, reason = derived.fault
                self._counts[kind] += 1
                if self._counts[kind] <= _EXAMPLES:
                    self._problems.append(Problem(self._position, record.local_id, kind, reason))
        if self._progress:
            self._progress(self._position)


def _batches(changes: Iterable[Change]) -> Iterator[_Changes]:
    batch: _Changes | None = None
    try:
        for change in changes:
            by_identifier = bool(change.oai_identifier)
            if batch and batch.by_identifier != by_identifier:
                yield batch
                batch = None
            batch = batch or _Changes(by_identifier)
            batch.append(change)
            if batch.is_full:
                yield batch
                batch = None
    except Exception:
        if batch:
            yield batch
        raise
    if batch:
        yield batch
