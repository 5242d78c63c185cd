"""Walking one part to its end, through whatever the target does on the way."""

from __future__ import annotations

from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import trio

from zbroker.catalogue.identity import digest, record_id
from zbroker.errors import DiagnosticError, TargetError, TargetTimeoutError, UnsupportedError
from zbroker.harvest.journal import Journal
from zbroker.harvest.line import Stopped
from zbroker.harvest.plan import Part, Plan, Sweep
from zbroker.harvest.site import PASSING, SET_GONE, Site
from zbroker.harvest.splitting import looks_capped
from zbroker.harvest.streaming import Round, Trouble
from zbroker.origin.interface import Hits
from zbroker.query.tree import Clause, Node, all_of
from zbroker.query.write import to_pqf
from zbroker.records.raw import RawRecord
from zbroker.records.reading import local_id
from zbroker.storage.harvests import HarvestRows, SkipRow

#: How far beyond a position that fails to look for one that does not.
_PROBE_STEPS = (1, 4, 25)
#: Seconds for a passing fault to pass, before a position is given up.
_PAUSE = 0.25
_PASSING_TRIES = 2


@dataclass(frozen=True)
class Upset:
    """The result set is not the one whose positions we had been counting."""


@dataclass(frozen=True)
class Wall:
    """The target delivers nothing after position `last`."""

    last: int
    error: TargetError


class Sweeper:
    def __init__(self, site: Site, journal: Journal, plan: Plan, part: Part, query: Node) -> None:
        assert part.sweep
        self._site, self._journal, self._plan, self._part, self._query = site, journal, plan, part, query
        self._sweep: Sweep = part.sweep
        self._strikes: Counter[int] = Counter()
        self._waits: Counter[int] = Counter()

    async def run(self) -> Upset | Wall | None:
        """None once every position has given a record or been skipped."""
        while self._sweep.todo:
            if (hits := await self._trusted_hits()) is None:
                return Upset()
            trouble = await Round(self._site, self._journal, self._query, self._sweep, self._part.count).run(hits)
            # An SRU server searches afresh for each page, and a record that left has moved the others past us.
            if hits.count < self._part.count:
                self._plan.recount(self._part, hits.count)
                return Upset()
            self._plan.recount(self._part, hits.count)
            if trouble and (wall := await self._recover(trouble)):
                return wall
        return None

    async def saw_every_record(self) -> bool:
        """Whether no record was hidden from a finished sweep, by a set that moved or by another that came twice."""
        if self._site.profile.endpoint.protocol == "sru" and not await self._all_anchors_hold():
            return False
        repeats = await self._journal.ask(partial(HarvestRows.repeats, sweep=self._sweep.number))
        if repeats and not await self._may_hold_duplicates(repeats[0][0], {row[-1] for row in repeats}):
            return False
        for *positions, expected in repeats:
            for position in positions:
                record = await self._record_at(position)
                if not (record and digest(record.data) == expected):
                    return False
        return True

    async def _may_hold_duplicates(self, position: int, repeated: set[int]) -> bool:
        """A target that ignores or clamps positions repeats itself faithfully, up to the last of them."""
        record = await self._record_at(position)
        if record and (identifier := local_id(record)):
            with suppress(DiagnosticError, UnsupportedError):
                copies = await self._site.count(all_of(self._query, Clause("id", "=", identifier)))
                if 0 < copies < self._part.count:
                    return copies > 1
        last = await self._record_at(self._part.count)
        return not (last and digest(last.data) in repeated)

    async def _all_anchors_hold(self) -> bool:
        """An SRU server searches afresh for each page, so its set can move with no sign in the count."""
        for anchor in self._sweep.anchors[:-1]:
            record = await self._record_at(anchor.position)
            if not (record and record_id(record) == anchor.identity):
                return False
        return True

    async def _record_at(self, position: int) -> RawRecord | None:
        entry = await self._site.peek(self._query, position)
        return entry.record if entry else None

    async def _trusted_hits(self) -> Hits | None:
        site, failures = self._site, 0
        while True:
            hits = await site.result_set(self._query)
            try:
                holds = await site.anchors_hold(site.main, hits, self._sweep)
            except TargetError as error:
                site.main.forget()
                await site.patience.bear(error)
                if (failures := failures + 1) > 1:
                    site.main.hang_up()
                # It may be the anchor itself that the target can no longer deliver.
                if failures > _PASSING_TRIES and await self._delivers_any({1, self._sweep.todo.first}, 0):
                    return None
                continue
            # A set that shrank has lost a record from somewhere, and a few anchors cannot show that none moved.
            holds &= hits.count >= self._part.count or not self._sweep.anchors
            self._plan.recount(self._part, hits.count)
            self._part.whole &= hits.whole
            return hits if holds else None

    async def _recover(self, trouble: Trouble) -> Wall | None:
        site, error, line = self._site, trouble.error, trouble.line
        site.log.info("harvest.trouble", position=trouble.position, asked=trouble.asked, error=str(error))
        if site.ledger.exhausted:
            raise Stopped(site.ledger.exhausted)
        if isinstance(error, UnsupportedError):
            raise error
        if passing := isinstance(error, DiagnosticError) and error.has(*SET_GONE, *PASSING):
            line.forget()
            # If it does not pass, it may be this target's word for a page too large or a bad record.
            self._waits[trouble.position] += 1
            if self._waits[trouble.position] <= _PASSING_TRIES:
                await site.patience.bear(error)
                return None
        if trouble.overlapped and (trouble.asked == 1 or not isinstance(error, DiagnosticError) or error.has(1, 31)):
            site.stop_overlapping()
        if trouble.asked > 1 or trouble.overlapped or line is not site.main:
            if trouble.asked == 1 and line is not site.main:
                site.retire(line, error)
            # Each timeout is dear, so close in faster.
            site.page.fell_short(trouble.asked // 8 if isinstance(error, TargetTimeoutError) else trouble.asked)
            await site.patience.bear(error, wait=False)
            return None
        self._strikes[trouble.position] += 1
        if self._strikes[trouble.position] == 1:
            # Some targets say "out of range" of a set that has expired, or serve only so much to an association.
            line.hang_up()
            await site.patience.bear(error, wait=False)
            return None
        return await self._isolate(trouble.position, error, passing)

    async def _isolate(self, position: int, error: TargetError, passing: bool) -> Wall | None:
        """One position fails even alone. Its neighbours tell a bad record from a wall, and both from an outage."""
        site, count = self._site, self._part.count
        later = await self._delivers_any({min(count, position + step) for step in _PROBE_STEPS} | {count}, position)
        if not later and not await self._delivers_any({1, max(1, position - 1)}, position):
            if isinstance(error, DiagnosticError) and not (passing or self._sweep.anchors):
                raise error
            site.main.hang_up()
            await site.patience.bear(error)
            return None
        await trio.sleep(_PAUSE)
        if await site.peek(self._query, position):
            await site.patience.bear(error)
            return None
        site.page.reset()
        site.patience.progressed()
        if not later and (position < count or looks_capped(position - 1)):
            return Wall(position - 1, error)
        condition = error.diagnostics[0].condition if isinstance(error, DiagnosticError) and error.diagnostics else None
        self._journal.skip(SkipRow(self._sweep.number, position, to_pqf(self._query), condition, error.reason))
        self._sweep.todo.remove(position, position + 1)
        return None

    async def _delivers_any(self, positions: set[int], but: int) -> bool:
        for position in sorted(positions - {but}):
            if await self._site.peek(self._query, position):
                return True
        return False
