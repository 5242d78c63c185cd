"""Fetching a sweep's positions over every line at once, until all are in or something goes wrong."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import trio

from zbroker.catalogue.identity import record_id
from zbroker.errors import DiagnosticError, TargetError
from zbroker.harvest.journal import Journal
from zbroker.harvest.line import Line, Stopped
from zbroker.harvest.plan import Anchor, Sweep
from zbroker.harvest.site import EMPTY_PAGE_TRIES, Site, is_no_answer
from zbroker.origin.interface import Entry, Hits
from zbroker.origin.refetch import refetch, worth_refetching
from zbroker.query.tree import Node
from zbroker.query.write import to_pqf
from zbroker.storage.harvests import SkipRow

#: Presents under way on one association, where concurrent operations were negotiated.
_OVERLAP = 6
#: With fewer positions than this to go, another connection costs more than it saves.
_WORTH_SHARING = 200
_OVERSIZE = 17


@dataclass(frozen=True)
class Trouble:
    line: Line
    error: TargetError
    #: The first position that did not arrive, and the size of the request that it was in.
    position: int
    asked: int
    overlapped: bool


class Round:
    """The main line's result set is trusted. The other lines join once theirs is seen to agree with it."""

    def __init__(self, site: Site, journal: Journal, query: Node, sweep: Sweep, count: int) -> None:
        self._site, self._journal, self._query, self._sweep, self._count = site, journal, query, sweep, count
        self._under_way: list[tuple[int, int]] = []
        self._outcome: Trouble | Stopped | None = None
        self._anchored = trio.Event()

    async def run(self, hits: Hits) -> Trouble | None:
        """Requests under way are seen through before a trouble is returned, or `Stopped` is raised."""
        if self._sweep.anchors:
            self._anchored.set()
        main, *others = self._site.lines
        joining = [(line, trio.CancelScope()) for line in others if self._sweep.todo.size >= _WORTH_SHARING]
        async with trio.open_nursery() as nursery:
            for line, scope in joining:
                nursery.start_soon(self._join, line, scope)
            await self._work(main, hits)
            for _, scope in joining:
                scope.cancel()
        if isinstance(self._outcome, Stopped):
            raise self._outcome
        return self._outcome

    async def _join(self, line: Line, scope: trio.CancelScope) -> None:
        with scope:
            try:
                hits = await line.result_set(self._query)
                await self._anchored.wait()
                agrees = hits.count == self._count and await self._site.anchors_hold(line, hits, self._sweep)
            except Stopped:
                return
            except TargetError as error:
                self._site.retire(line, error)
                return
            if not agrees:
                self._site.retire(line, "the target orders the records differently on each")
                return
        if not scope.cancelled_caught:
            await self._work(line, hits)

    async def _work(self, line: Line, hits: Hits) -> None:
        if line.may_charge and not self._sweep.anchors:
            await self._next_page(line, hits, overlapped=False)  # It shows whether the target does charge.
        lanes = _OVERLAP if line.concurrent and not self._charged() else 1
        async with trio.open_nursery() as nursery:
            for _ in range(lanes):
                nursery.start_soon(self._lane, line, hits, lanes > 1)

    def _charged(self) -> bool:
        """A target's reports count only the operations that have ended, so those that cost may not overlap."""
        ledger = self._site.ledger
        return ledger.counts_cost or bool(ledger.cost and ledger.cost.amount)

    async def _lane(self, line: Line, hits: Hits, overlapped: bool) -> None:
        while await self._next_page(line, hits, overlapped=overlapped) and not (overlapped and self._charged()):
            pass

    async def _next_page(self, line: Line, hits: Hits, *, overlapped: bool) -> bool:
        """Whether there was one to ask for."""
        page = self._sweep.todo.next_page(self._site.page.size, self._under_way)
        if not page or self._outcome or hits.count < self._count:
            return False
        start, asked = page
        self._under_way.append(claim := (start, start + asked))
        try:
            await self._fetch(line, hits, start, asked)
        except Stopped as stop:
            self._outcome = stop
        except TargetError as error:
            missing = self._sweep.todo.first_within(*claim) or start
            self._outcome = self._outcome or Trouble(line, error, missing, asked, overlapped)
        finally:
            self._under_way.remove(claim)
        return True

    async def _fetch(self, line: Line, hits: Hits, start: int, wanted: int) -> None:
        site = self._site
        set_aside: list[Entry] = []

        async def deliver(entries: Sequence[Entry]) -> None:
            set_aside.extend(self._take(entries))
            await self._journal.room()

        for _ in range(EMPTY_PAGE_TRIES):
            async with line.paying_for(wanted) as asked:
                page = await hits.fetch(start, asked, deliver=deliver)
            if page.status == "access-control":
                raise Stopped("the target's access control cut a Present short")
            if page.count:
                break
        else:
            raise DiagnosticError([], stage="present", otherwise="the target sent an empty page")
        for entry in set_aside:
            await self._ask_again(line, hits, entry)
        if page.count < asked:
            site.page.fell_short(asked, page.count)
        else:
            site.page.served(asked)

    def _take(self, entries: Sequence[Entry]) -> list[Entry]:
        """Enter what arrived. Gives back the surrogates that are not the last word on their positions."""
        set_aside = []
        start = entries[0].position if entries else 0
        for entry in entries:
            if entry.record is not None:
                self._journal.add(self._sweep.number, entry.position, entry.record)
            elif is_no_answer(entry) or worth_refetching(entry):
                set_aside.append(entry)
                self._sweep.todo.remove(start, entry.position)
                start = entry.position + 1
            else:
                self._skip(entry)
        if len(set_aside) < len(entries):
            self._sweep.todo.remove(start, entries[-1].position + 1)
            self._site.patience.progressed()
        self._site.ledger.received(sum(entry.record is not None for entry in entries))
        if last := next((entry for entry in reversed(entries) if entry.record), None):
            assert last.record
            self._sweep.anchor(Anchor(last.position, record_id(last.record)))
            self._anchored.set()
        return set_aside

    async def _ask_again(self, line: Line, hits: Hits, entry: Entry) -> None:
        if not is_no_answer(entry):
            async with line.paying_for(1):
                oversize = entry.diagnostic is not None and entry.diagnostic.bib1 == _OVERSIZE
                entry = await refetch(hits, entry, line.profile)
                if oversize and entry.record:
                    self._site.note("a record too large for the target to send was fetched in a shorter form")
                if not is_no_answer(entry) and self._take([entry]):
                    self._skip(entry)
                    self._sweep.todo.remove(entry.position, entry.position + 1)
        if is_no_answer(entry):
            assert entry.diagnostic
            raise DiagnosticError([entry.diagnostic], stage="present")

    def _skip(self, entry: Entry) -> None:
        condition = entry.diagnostic.condition if entry.diagnostic else None
        self._journal.skip(
            SkipRow(self._sweep.number, entry.position, to_pqf(self._query), condition, str(entry.diagnostic))
        )
