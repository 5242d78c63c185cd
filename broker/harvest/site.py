"""A target as a harvest sees it: some lines, and small requests that outlast passing faults."""

from __future__ import annotations

from dataclasses import replace

import trio

from zbroker.catalogue.identity import record_id
from zbroker.errors import DiagnosticError, TargetError, UnsupportedError
from zbroker.harvest.line import Line, Stopped
from zbroker.harvest.pacing import PageSize, Patience
from zbroker.harvest.plan import Sweep
from zbroker.log import Log
from zbroker.origin.budget import Ledger
from zbroker.origin.interface import Entry, Hits
from zbroker.profiles.model import Profile
from zbroker.query.tree import Query

#: Bib-1 conditions that a later try may not meet: a temporary error, a set in use, a database locked or unavailable.
PASSING = (2, 28, 29, 109)
#: The result set has been deleted, or the target never knew it.
SET_GONE = (27, 30)
OUT_OF_RANGE = 13
#: An empty page is often a passing whim.
EMPTY_PAGE_TRIES = 2


class Site:
    def __init__(self, nursery: trio.Nursery, profile: Profile, ledger: Ledger, connections: int) -> None:
        self.profile, self.ledger = profile, ledger
        self.log = Log(__name__, target=profile.name)
        self.lines = [Line(nursery, profile, ledger) for _ in range(connections)]
        self.page = PageSize(profile)
        self.patience = Patience(profile)
        self.notes: list[str] = []

    @property
    def main(self) -> Line:
        return self.lines[0]

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)
            self.log.info("harvest.note", note=text)

    async def result_set(self, query: Query) -> Hits:
        """The hits on the main line. A refusal of the query itself is raised at once."""
        while True:
            try:
                hits = await self.main.result_set(query)
            except TargetError as error:
                await self._outlast(error)
            else:
                self.patience.answered()
                return hits

    async def count(self, query: Query) -> int:
        return (await self.result_set(query)).count

    async def peek(self, query: Query, position: int) -> Entry | None:
        """What stands at a position, which is not stored. None if the target does not deliver it."""
        for _ in range(2):
            hits = await self.result_set(query)
            try:
                return await self.peek_once(self.main, hits, position)
            except TargetError as error:
                if isinstance(error, DiagnosticError):
                    if not error.has(*SET_GONE, *PASSING):
                        return None
                    self.main.forget()
        return None

    async def peek_once(self, line: Line, hits: Hits, position: int) -> Entry | None:
        if position > hits.count:
            return None
        for _ in range(EMPTY_PAGE_TRIES):
            async with line.paying_for(1):
                entries = (await hits.fetch(position, 1)).entries
                self.ledger.received(sum(entry.record is not None for entry in entries))
            if entries:
                return None if is_no_answer(entries[0]) else entries[0]
        return None

    async def anchors_hold(self, line: Line, hits: Hits, sweep: Sweep) -> bool:
        """Whether the furthest record that the sweep has fetched, and one before it, stand where they stood."""
        if line.trusted_for != sweep.number:
            for anchor in {*sweep.anchors[-1:], *sweep.anchors[(len(sweep.anchors) - 1) // 2 :][:1]}:
                entry = await self.peek_once(line, hits, anchor.position)
                if not (entry and entry.record and record_id(entry.record) == anchor.identity):
                    return False
        line.trusted_for = sweep.number
        return True

    def retire(self, line: Line, why: object) -> None:
        """Go on without one of several lines."""
        line.hang_up()
        self.lines.remove(line)
        self.note(f"went on with fewer connections: {why}")

    def stop_overlapping(self) -> None:
        self.note("went on one Present at a time, after a fault while several were under way")
        for line in self.lines:
            line.profile = replace(line.profile, concurrent=False)

    def hang_up(self) -> None:
        for line in self.lines:
            line.hang_up()

    async def _outlast(self, error: TargetError) -> None:
        if self.ledger.exhausted:
            raise Stopped(self.ledger.exhausted) from error
        if is_refusal(error):
            raise error
        self.log.info("harvest.retry", error=str(error))
        if not self.main.is_open and any(line.is_open for line in self.lines):
            self.retire(self.main, error)  # Our other lines may be holding the seats.
        else:
            await self.patience.bear(error)


def is_refusal(error: TargetError) -> bool:
    """Whether the same request would fail again."""
    return isinstance(error, UnsupportedError) or (isinstance(error, DiagnosticError) and not error.has(*PASSING))


def is_no_answer(entry: Entry) -> bool:
    """Whether a surrogate says that the request failed, rather than anything about the record."""
    return entry.diagnostic is not None and entry.diagnostic.bib1 in (OUT_OF_RANGE, *SET_GONE)
