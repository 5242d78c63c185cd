"""A list of numbers, looked up at many targets: each has a queue, and works through it on one association."""

from __future__ import annotations

from collections import Counter, deque
from collections.abc import Callable, Iterator, Sequence

import trio

from zbroker.catalogue.cluster import Cluster
from zbroker.errors import ConfigError, Error, RefusedError, TargetTimeoutError
from zbroker.federation.dispatch import Dispatcher, server_of
from zbroker.federation.enquiry import enquire
from zbroker.federation.errand import Errand
from zbroker.federation.gathering import Members, Merger, reading_notes
from zbroker.federation.journal import Answer, Journal, Wanted
from zbroker.federation.lists import Identifier
from zbroker.federation.outcomes import LookupLine, LookupResult, judge
from zbroker.federation.retrieval import counted
from zbroker.matching.merging import Member
from zbroker.origin.budget import Budget
from zbroker.origin.interface import Connection

#: A target that fails for so many numbers in a row is asked for no more.
_STRIKES = 3
#: How long an association is kept for the next number. Idle ones take up a library's licensed seats.
_IDLE_SECONDS = 20.0


class Lookup:
    """Unless it is to `ask_all`, a number goes from each target to the next only if the first does not have it."""

    def __init__(
        self,
        dispatcher: Dispatcher,
        identifiers: Sequence[Identifier],
        journal: Journal,
        *,
        ask_all: bool,
        timeout: float,
        budget: Budget | None,
        progress: Callable[[int, int], object] | None,
    ) -> None:
        self.dispatcher, self.journal, self.timeout = dispatcher, journal, timeout
        self.members = Members()
        self._identifiers, self._ask_all, self._progress = identifiers, ask_all, progress
        self.numbers = list(dict.fromkeys(filter(None, map(_wanted, identifiers))))
        #: How many desks have each unsettled number in their queue.
        self._queued: Counter[Wanted] = Counter()
        servers = Counter(map(server_of, dispatcher.profiles))
        self._desks = [
            _Desk(self, errand, idle=_IDLE_SECONDS if servers[server_of(errand.profile)] == 1 else 0)
            for errand in dispatcher.errands(budget)
        ]

    def may_call(self, desk: _Desk) -> bool:
        """Whether more numbers may yet join a desk's queue."""
        return bool(self._queued) and not self._ask_all and desk is not self._desks[0]

    async def run(self, merger: Merger) -> LookupResult:
        for wanted in self.numbers:
            self._hand_out(wanted)
        for desk in self._desks:
            if known := len(desk.answers()):
                desk.errand.note(f"{counted(known, 'answer')} came from the journal of an earlier run")
        self._tell()
        await self.dispatcher.run({desk.errand: desk.work for desk in self._desks})
        lines = await trio.to_thread.run_sync(self._lines, merger)
        return LookupResult(lines, tuple(desk.errand.report() for desk in self._desks))

    def answered(self, wanted: Wanted) -> None:
        self._queued[wanted] -= 1
        if not self._queued[wanted]:
            del self._queued[wanted]
            self._hand_out(wanted)
            self._tell()
        if not self._queued:
            for desk in self._desks:
                desk.bell.set()

    def _hand_out(self, wanted: Wanted) -> None:
        for desk, answer in self._route(wanted):
            if answer is None:
                self._queued[wanted] += 1
                desk.queue.append(wanted)
                desk.bell.set()
                if not self._ask_all:
                    return

    def _route(self, wanted: Wanted) -> Iterator[tuple[_Desk, Answer | None]]:
        """The desks that have a say on this number, with what they have said. One that has it ends the matter."""
        answers = [(desk, self.journal.get(desk.errand.profile, wanted)) for desk in self._desks]
        if self._ask_all or not any(answer and answer.records for _, answer in answers):
            yield from answers
            return
        for desk, answer in answers:
            if answer:
                yield desk, answer
                if answer.records:
                    return

    def _tell(self) -> None:
        if self._progress:
            self._progress(len(self.numbers) - len(self._queued), len(self.numbers))

    def _lines(self, merger: Merger) -> tuple[LookupLine, ...]:
        answers = {
            wanted: {desk.name: answer or desk.unasked() for desk, answer in self._route(wanted)}
            for wanted in self.numbers
        }
        found = {
            wanted: [self.members.of(source, raw) for source, answer in said.items() for raw in answer.records]
            for wanted, said in answers.items()
        }
        members = list(dict.fromkeys(member for each in found.values() for member in each))
        clusters = merger.save(members, self.dispatcher.profiles)
        homes: dict[Member, Cluster] = {member: cluster for cluster in clusters for member in cluster.records}
        lines = []
        for identifier in self._identifiers:
            wanted = _wanted(identifier)
            own = {homes[member].id: homes[member] for member in found[wanted]} if wanted else {}
            lines.append(judge(identifier, answers[wanted] if wanted else {}, list(own.values())))
        return tuple(lines)


class _Desk:
    """One target's queue."""

    def __init__(self, lookup: Lookup, errand: Errand, idle: float) -> None:
        self.errand, self.name = errand, errand.profile.name
        self.queue: deque[Wanted] = deque()
        self.bell = trio.Event()
        self._lookup, self._idle = lookup, idle
        self._strikes = 0
        self._given_up: str | None = None

    def answers(self) -> list[Answer]:
        lookup = self._lookup
        return list(filter(None, (lookup.journal.get(self.errand.profile, wanted) for wanted in lookup.numbers)))

    def unasked(self) -> Answer:
        return Answer(error=f"no answer ({self.errand.report().error})")

    async def work(self) -> None:
        try:
            while await self._called():
                if reason := self._given_up or self.errand.ledger.exhausted:
                    self._settle(Answer(error=reason))
                else:
                    await self._open()
        finally:
            self._account()

    async def _called(self) -> bool:
        """Wait for a number. False once no more can come."""
        await trio.lowlevel.checkpoint()
        while not self.queue and self._lookup.may_call(self):
            self.bell = trio.Event()
            await self.bell.wait()
        return bool(self.queue)

    async def _open(self) -> None:
        try:
            async with self._lookup.dispatcher.line(self.errand.profile):
                await self.errand.persist(self._serve)
        except Error as error:
            if self.queue:
                await self._strike(error)

    async def _strike(self, error: Error) -> None:
        self._strikes += 1
        self._settle(Answer(error=str(error)))
        never_reached = self.errand.stage in ("connect", "tls", "init") and not self.errand.usable
        if never_reached or self._strikes == _STRIKES or isinstance(error, RefusedError | ConfigError):
            self._given_up = str(error)
            self.errand.miss(error)
        elif self.queue:
            await trio.sleep(2 * (self._strikes - 1))

    async def _serve(self, connection: Connection) -> None:
        errand, timeout = self.errand, self._lookup.timeout
        while self.queue and not errand.ledger.exhausted:
            progress = errand.progress
            try:
                with trio.move_on_after(timeout) as scope:
                    answer = await enquire(connection, errand, self._lookup.members, self.queue[0])
            finally:
                errand.progress = progress  # a number starts afresh on a new connection, so only a whole one counts
            if scope.cancelled_caught:
                raise TargetTimeoutError(f"timed out: not done within {timeout:g} s", stage=errand.stage)
            errand.progress += 1
            errand.usable, self._strikes = errand.usable or answer.error is None, 0
            self._settle(answer)
            if not self.queue and self._lookup.may_call(self):
                with trio.move_on_after(self._idle):
                    await self._called()
        if not self.queue and not self._lookup.may_call(self):
            self._account()
            errand.finish()  # before Close, whose fate is no part of the answer

    def _settle(self, answer: Answer) -> None:
        wanted = self.queue.popleft()
        self._lookup.journal.put(self.errand.profile, wanted, answer)
        self.errand.log.debug("number answered", number=wanted[1], records=len(answer.records), error=answer.error)
        self._lookup.answered(wanted)

    def _account(self) -> None:
        """For a look-up, a target's hits are the numbers that it has."""
        errand, answers = self.errand, self.answers()
        if errand.finished:
            return
        members = [self._lookup.members.of(self.name, raw) for answer in answers for raw in answer.records]
        errand.usable = bool(members) or any(answer.error is None for answer in answers)
        errand.hits = sum(bool(answer.records) for answer in answers) if errand.usable else None
        errand.fetched = len(members)
        errand.note(*reading_notes(members))
        for error, count in Counter(answer.error for answer in answers if answer.error).most_common(3):
            if error != self._given_up:
                errand.miss(f"for {counted(count, 'number')}, {error}")


def _wanted(identifier: Identifier) -> Wanted | None:
    return (identifier.kind, identifier.number) if identifier.kind and identifier.number else None
