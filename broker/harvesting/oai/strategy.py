"""Harvesting an OAI-PMH repository.

Theory of operation. A repository lists its records page by page, each page with a token for the next. Tokens expire,
long lists are refused, and the order of a list means nothing. So the lasting checkpoint is a set of date windows
(`checkpoint.py`). A pass starts with one open window for each set. `lists.py` walks a window's list, and when that
fails, `worklist.py` has it cut into shorter ones (`windows.py`), or falls back to listing only its identifiers. What is
listed but not delivered is then fetched with GetRecord (`one_by_one.py`).

The store marks each identifier with the last pass and list that met it (`recorder.py`). That gives the number of
distinct identifiers, which shows loops and short lists, without holding any list in memory. A list that ends oddly is
checked against the identifiers of its two halves.

Deletions that the repository reports are applied as they come. Silent ones show only when everything is listed: by a
full pass, or by the list of identifiers that follows an incremental pass every so many days. A record that seems to be
gone is deleted (`ending.py`) once a second list has lacked it too.
"""

from __future__ import annotations

import datetime
import json
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

import sqlalchemy as sa
import trio

from zbroker.catalogue.ingest.full_delivery import Deletions
from zbroker.errors import UnsupportedError
from zbroker.harvesting import passes
from zbroker.harvesting.oai.checkpoint import Doubt, OaiPass, Window
from zbroker.harvesting.oai.ending import Closing
from zbroker.harvesting.oai.one_by_one import fetch_wanted, get_record
from zbroker.harvesting.oai.recorder import Recorder
from zbroker.harvesting.oai.requests import RequestFailed, Requests
from zbroker.harvesting.oai.worklist import Worklist
from zbroker.harvesting.strategy import HarvestStrategy, RunContext
from zbroker.harvesting.writer import HarvestWriter
from zbroker.origin.oai import repository
from zbroker.origin.oai.client import Client
from zbroker.origin.oai.dates import DAY, as_datetime, as_seconds
from zbroker.origin.oai.repository import Identity, selection_of, sets_of
from zbroker.origin.oai.response import Response
from zbroker.storage.harvests import HarvestRows
from zbroker.storage.oai import PassItems, RepositoryState, Wanted, read_state

T = TypeVar("T")

#: Days between lists of all identifiers, by what a repository says of its deletions. Even "persistent" ones hide
#: records without a word.
_LIST_IDENTIFIERS_DAYS = {"no": 0, "transient": 7, "persistent": 30}
_LONG_SILENCE = 30 * DAY
_WANTED_AT_ONCE = 1000
#: Records that seem to be gone and are asked for, if the lists themselves are in doubt.
_SPOT_CHECKS = 5


class OaiHarvest(HarvestStrategy[OaiPass]):
    """The strategy for `oai:` targets."""

    _requests: Requests

    def __init__(self, context: RunContext) -> None:
        super().__init__(context)
        profile = context.profile
        self._sets = sets_of(profile)
        place = str(replace(profile.endpoint, sets=()))
        self._scope = json.dumps([place, profile.metadata_prefix, profile.syntax, sorted(self._sets)])

    def read_checkpoint(self, saved: dict[str, Any]) -> OaiPass:
        return OaiPass.from_json(saved)

    def still_wanted(self, current: OaiPass) -> bool:
        return current.scope == self._scope

    @contextmanager
    def connected(self, nursery: trio.Nursery) -> Iterator[None]:
        if self.context.request.query is not None:
            raise UnsupportedError(
                "an OAI-PMH repository takes no query; use --all, and set= in its address for a part"
            )
        client = Client(self.context.profile)
        self._requests = Requests(client)
        done = trio.Event()

        async def close_when_done() -> None:
            with trio.CancelScope(shield=True):
                await done.wait()
                await client.close()

        nursery.start_soon(close_when_done)
        try:
            yield
        finally:
            done.set()

    async def begin(self, resume_point: passes.ResumePoint) -> OaiPass:
        profile, request, store = self.context.profile, self.context.request, self.context.store
        harvests = resume_point.harvests
        identity = await repository.identify(self._requests.patiently)
        prefix = profile.metadata_prefix or repository.choose_format(
            await repository.list_formats(self._requests.patiently), profile
        )
        granularity = await self._granularity(identity, prefix)
        state = await store.read(partial(read_state, source_id=harvests.source_id))
        state = state if state and state.scope == self._scope else None

        # Records that were skipped are asked for by themselves, so they are no reason to fetch everything.
        since = resume_point.since or resume_point.since_if_still_withheld
        if request.since == "last" and not (since and state):
            self.notes.append("there is no earlier harvest of this address to follow, so everything was fetched")
            since = None
        if since and not granularity:
            self.notes.append("the repository refuses or ignores dates, so everything was fetched")
            since = None
        if request.since and not since and not request.restart:
            saved = await store.read(partial(passes.saved_checkpoint, harvests=harvests, since=None))
            if saved and (unfinished := self.resume(saved)):
                return unfinished

        start = as_seconds(datetime.datetime.fromisoformat(since)) if since else None
        make = partial(
            OaiPass,
            harvests=list(harvests),
            scope=self._scope,
            prefix=prefix,
            granularity=granularity,
            began_at=identity.now,
            earliest=identity.earliest,
            whole=not since or bool(state and state.whole),
            lists_identifiers=bool(since and state and self._is_time_to_list_identifiers(identity, state)),
            newest=as_seconds(state.changed_at) if state and state.changed_at else None,
            windows=[Window(set_spec=set_spec, start=start) for set_spec in self._sets],
        )

        def open_pass(connection: sa.Connection) -> OaiPass:
            full = HarvestRows(connection, harvests.full)
            if since and full.count_outstanding_skips():
                full.forget_positions()  # This pass tries them again, and reports those that still fail.
            with_identifier = PassItems(connection, harvests.source_id, 0).count_live(without_identifier=False)
            held = with_identifier or full.count_sightings()
            return passes.begin_pass(connection, harvests, profile, since, partial(make, held=held))

        return await store.write(open_pass)

    async def run(self, current: OaiPass, writer: HarvestWriter) -> None:
        recorder = Recorder(self.context, current, writer)
        if self.resumed:
            await self._recount(recorder, current)
        worklist = Worklist(self._requests, recorder, current, writer)
        while True:
            await worklist.run()
            if current.whole or current.stage == "records":
                await self._fetch_wanted(recorder, current, writer)
            await writer.flush()
            if not await self._next_stage(current, recorder, worklist):
                break
        await self._check_before_deleting(current)
        await self._remark_on_records(current)

    def end(self, connection: sa.Connection, harvests: passes.Harvests, current: OaiPass) -> Deletions:
        return self._closing(current, _items(connection, current)).close()

    async def _granularity(self, identity: Identity, prefix: str) -> int | None:
        async def ask(verb: str, arguments: Mapping[str, str]) -> Response:
            send = partial(self._requests.client.ask, verb, arguments)
            return await self._requests.briefly(send, verb, expected=("noRecordsMatch", "badArgument"), tries=2)

        try:
            return await repository.date_granularity(ask, identity, selection_of(prefix, self._sets[0]))
        except RequestFailed:
            return identity.granularity

    def _is_time_to_list_identifiers(self, identity: Identity, state: RepositoryState) -> bool:
        days = self.context.profile.list_identifiers_days
        if days is None:
            # Several repositories report no deletions once a set is asked for.
            days = 0 if any(self._sets) else _LIST_IDENTIFIERS_DAYS[identity.deletions]
        return max(0, identity.now - as_seconds(state.listed_at)) >= days * DAY

    async def _recount(self, recorder: Recorder, current: OaiPass) -> None:
        """Bring the recorder's counts to where an earlier run left them."""
        recorder.seen = await self._read(current, PassItems.count_met)
        for window in current.windows[:1]:
            if listing := window.listing:
                count = partial(PassItems.count_met, set_spec=window.set_spec, sweep=listing.sweep)
                recorder.distinct[listing.sweep] = await self._read(current, count)
                recorder.last_position[listing.sweep] = recorder.last_new_position[listing.sweep] = listing.received

    async def _fetch_wanted(self, recorder: Recorder, current: OaiPass, writer: HarvestWriter) -> None:
        async def next_wanted(set_spec: str, after: str) -> list[Wanted]:
            retry = bool(current.since) and current.stage == "records"
            return await self._read(
                current, lambda items: items.wanted(set_spec, after, _WANTED_AT_ONCE, skipped_too=retry)
            )

        for set_spec in self._sets:
            await recorder.turn_to(set_spec)
            await fetch_wanted(self._requests, recorder, current, writer, partial(next_wanted, set_spec))

    async def _next_stage(self, current: OaiPass, recorder: Recorder, worklist: Worklist) -> bool:
        """Give the pass the windows of its next stage. False if there is none."""
        if current.stage == "records":
            self._sum_up(current, recorder.seen)
        if current.stage == "confirming" or current.shortfalls or (current.since and not current.lists_identifiers):
            return False
        if current.stage == "records" and current.since:
            current.stage = "identifiers"
            current.windows = [Window(set_spec=set_spec, verb="ListIdentifiers") for set_spec in self._sets]
            return True
        if not await self._read(current, lambda items: self._closing(current, items).seemingly_gone()):
            return False
        doubt = Doubt(reason="lacked records that the store has", distinct=recorder.seen, serious=False)
        current.stage = "confirming"
        for set_spec in self._sets:
            current.windows += worklist.checks(Window(set_spec=set_spec), current.samples.get(set_spec, []), doubt)
        return True

    def _sum_up(self, current: OaiPass, seen: int) -> None:
        """Put the true count in the place of the announced one, and remark on what is odd about it."""
        if current.shortfalls:
            return
        if current.announced not in (None, seen):
            current.note(f"the repository announced {current.announced} records, and listed {seen}")
        current.announced = seen
        if not seen and not current.since:
            current.note("the repository listed no records; check the set and the format")
        elif not seen and current.newest is not None and current.began_at - current.newest > _LONG_SILENCE:
            day = as_datetime(current.newest).date()
            current.note(f"nothing has changed since {day}; ask the library whether its records are still published")

    async def _check_before_deleting(self, current: OaiPass) -> None:
        """Distrust lists that are empty, or that may have broken off and lack records which are still there."""
        if current.stage != "confirming":
            return
        for set_spec in () if self.context.request.allow_deletions else self._sets:
            met = await self._read(current, partial(PassItems.count_met, set_spec=set_spec))
            if not met and await self._read(current, partial(PassItems.has_records_in, set_spec=set_spec)):
                where = f"the set {set_spec!r}" if set_spec else "the repository"
                current.fall_short(f"{where} now lists nothing; if that is right, run again with --allow-deletions")
        # GetRecord also gives a record that has only left its set.
        if current.unproven and not any(self._sets):
            unmet = await self._read(current, PassItems.unmet_records)
            for identifier in list(unmet.values())[:_SPOT_CHECKS]:
                with suppress(RequestFailed):
                    item = await get_record(self._requests, current.prefix, identifier)
                    if item is None or item.deleted:
                        continue
                current.fall_short(f"a list ended with no resumption token, and without {identifier}, which may exist")
                return

    async def _remark_on_records(self, current: OaiPass) -> None:
        for kind, count in current.oddities.items():
            current.note(f"{count} of the records, such as {current.examples[kind]}, {kind}")
        if current.unproven and not current.shortfalls and not current.since and not current.held:
            current.note(
                "a list ended on what may be a full page, with no size and no resumption token, and no other list "
                "could show that it was whole; check the number of records with the library"
            )
        if kept := await self._read(current, lambda items: self._closing(current, items).count_imports_kept()):
            current.note(
                f"{kept} of the source's records were imported and are not in the repository; they were kept, "
                "and a full harvest with --allow-deletions deletes them"
            )
        if unknown := await self._read(current, PassItems.count_unknown_deletions):
            found = await self._read(current, lambda items: self._closing(current, items).deleted_from_other_routes())
            if (ignored := unknown - len(found)) > 0:
                current.note(f"{ignored} of the deletions named no record in the store, and were ignored")

    def _closing(self, current: OaiPass, items: PassItems) -> Closing:
        allowed = self.context.request.allow_deletions
        return Closing(items, current, self.context.store.ingest, allowed, by_sets=any(self._sets))

    async def _read(self, current: OaiPass, question: Callable[[PassItems], T]) -> T:
        return await self.context.store.read(lambda connection: question(_items(connection, current)))


def _items(connection: sa.Connection, current: OaiPass) -> PassItems:
    return PassItems(connection, current.harvest_ids.source_id, current.arrival)
