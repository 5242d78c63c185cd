"""Working through a plan: each part is swept, or cut in two where the target cannot give it whole."""

from __future__ import annotations

from functools import partial

from zbroker.harvest.journal import Journal
from zbroker.harvest.plan import Part, Plan, narrowed
from zbroker.harvest.scope import scoped
from zbroker.harvest.site import Site
from zbroker.harvest.spans import Spans
from zbroker.harvest.splitting import Splitter, looks_capped
from zbroker.harvest.sweeping import Sweeper, Upset, Wall
from zbroker.storage.harvests import HarvestRows

#: Laps in a row that may find nothing new, in a part that never keeps its order and cannot be cut.
_FRUITLESS_LAPS = 3
#: A count that is a multiple of this, and cannot be tested, is more likely a cap than a coincidence.
_ROUNDEST = 500


class Traversal:
    def __init__(self, site: Site, journal: Journal, plan: Plan) -> None:
        self._site, self._journal, self._plan = site, journal, plan
        self._query = scoped(plan.query, plan.since)
        self._splitter = Splitter(site, self._query)

    async def run(self) -> None:
        while self._plan.parts:
            part = self._plan.parts[-1]
            if part.sweep is None:
                if await self._cut_if_too_big(part):
                    continue
                self._plan.begin_sweep(part)
            sweeper = self._sweeper(part)
            match await sweeper.run():
                case Wall() as wall:
                    await self._meet_wall(part, wall)
                case None if await sweeper.repeats_are_real():
                    self._plan.finish(part)
                case _:
                    await self._meet_upset(part)

    def _sweeper(self, part: Part) -> Sweeper:
        return Sweeper(self._site, self._journal, self._plan, part, narrowed(self._query, part.cuts))

    async def _cut_if_too_big(self, part: Part) -> bool:
        plan, stated = self._plan, self._site.profile.result_cap
        at_cap = part.count in (plan.count_cap, stated)
        if at_cap or part.count > (plan.window or stated or part.count):
            if await self._cut(part):
                return True
            if at_cap:
                plan.fall_short(
                    f"a search gave {part.count} hits, the most that the target counts, and could not be split"
                )
        elif not part.cuts and not stated and looks_capped(part.count):
            return await self._test_round_count(part)
        return False

    async def _test_round_count(self, part: Part) -> bool:
        """Cut the whole query if its halves add up to more than it."""
        halves = await self._splitter.split(part, None)
        if halves and sum(half.count for half in halves) > part.count:
            await self._replace(part, halves)
            return True
        if not halves and (part.count % _ROUNDEST == 0 or (part.count + 1) % 1000 == 0):
            self._plan.fall_short(
                f"{part.count} hits looks like a cap, and the query could not be split to test it; "
                "if the target has none, set a higher result_cap in its profile"
            )
        return False

    async def _cut(self, part: Part) -> bool:
        halves = await self._splitter.split(part, self._plan.window or self._site.profile.result_cap)
        if halves:
            await self._replace(part, halves)
        return halves is not None

    async def _replace(self, part: Part, halves: tuple[Part, Part]) -> None:
        await self._void_positions(part)
        plan = self._plan
        if not part.cuts and sum(half.count for half in halves) > part.count:
            plan.count_cap, plan.announced = part.count, None
            plan.note(f"the target counts no more than {part.count} hits, so the query was split")
        plan.abandon_sweep(part)
        plan.parts[-1:] = halves
        self._site.log.info("harvest.split", whole=part.count, parts=[half.count for half in halves])

    async def _meet_wall(self, part: Part, wall: Wall) -> None:
        plan = self._plan
        # A wall just short of the end, at no round number, is an overstated count: splitting would not pass it.
        if plan.window is None and (looks_capped(wall.last) or wall.last < 0.99 * part.count):
            plan.window = wall.last
            plan.note(f"the target delivers only the first {wall.last} hits of a search, so the query was split")
        if wall.last == plan.window and await self._cut(part):
            return
        assert part.sweep
        part.sweep.todo.remove(wall.last + 1, part.count + 1)
        plan.fall_short(f"the target announced {part.count} hits and delivered {wall.last} ({wall.error})")

    async def _meet_upset(self, part: Part) -> None:
        """A set that changes once is swept again. One that keeps changing is cut, until a part fits between changes."""
        assert part.sweep
        self._site.log.info("harvest.upset", count=part.count)
        self._plan.note("the result set changed during the harvest, so some of it was fetched again")
        part.upsets += 1
        if part.upsets == 1:
            # What has not been seen comes first, in case the run is stopped again.
            start = part.sweep.todo.first if part.sweep.todo else 1
            await self._void_positions(part)
            self._plan.begin_sweep(part, start)
        elif not await self._cut(part):
            await self._gather(part)

    async def _gather(self, part: Part) -> None:
        """Go round and round a set that never keeps its order, until as many distinct records are in as it counts."""
        sweep, fruitless, seen = part.sweep, 0, -1
        assert sweep
        while fruitless < _FRUITLESS_LAPS:
            await self._void_positions(part)
            sweep.todo, sweep.anchors = Spans([(1, part.count + 1)]), []
            while isinstance(await self._sweeper(part).run(), Upset):
                sweep.anchors = []
            before, seen = seen, await self._journal.ask(partial(_filled, sweep.number))
            if seen >= part.count:
                break
            fruitless = fruitless + 1 if seen <= before else 0
        else:
            self._plan.fall_short(f"the result set kept changing: {seen} distinct records of {part.count} were seen")
        self._plan.finish(part)

    async def _void_positions(self, part: Part) -> None:
        if part.sweep:
            await self._journal.flush()
            self._journal.forget(part.sweep.number)


def _filled(sweep: int, rows: HarvestRows) -> int:
    return rows.count_sightings(sweep) + rows.count_skips(sweep)
