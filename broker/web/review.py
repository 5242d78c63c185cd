"""The doubtful pairs that reviewers work through, and their decisions.

Finding the pairs means reading the whole index of matches, which takes minutes in a large store. So they are sought in
the background, only a little ahead of the reviewers, and kept in a list that only grows. A reviewer's place is a
position in that list. Each pair is judged afresh when it is shown, since somebody else may have settled it.
"""

from __future__ import annotations

import time
from collections.abc import Sequence
from functools import partial
from typing import Literal, NamedTuple

import trio
from fastapi import HTTPException

import zbroker
from zbroker.web.names import record_name

#: How many pairs are sought at a time, once a reviewer has one to look at.
_AHEAD = 10
#: Seconds that a request waits for a pair before it reports progress instead.
_SECONDS_FOR_A_PAIR = 2
#: How many of the latest decisions are watched, in case one is undone on the command line.
_DECISIONS_WATCHED = 50


class Next(NamedTuple):
    """The first open pair at or after some position."""

    #: None if there is none, or none has been found yet.
    pair: zbroker.Explanation | None
    position: int
    #: If there is no pair yet and the search goes on, the share of the store that it has covered.
    searched: float | None = None


class Review:
    """The review of one store."""

    def __init__(self, catalogue: zbroker.Catalogue, nursery: trio.Nursery) -> None:
        self._catalogue = catalogue
        self._nursery = nursery
        #: Two records, each as SOURCE:ID, for each pair that has been found.
        self._pairs: list[tuple[str, str]] = []
        #: Those pairs by their clusters and by their records. Undoing a merge changes a cluster's id.
        self._seen: set[frozenset[int | str]] = set()
        #: The positions of pairs that were found to need no more review.
        self._settled: set[int] = set()
        #: The recent decisions that have been undone, or that took others back.
        self._undone: set[int] = set()
        self._last: zbroker.Explanation | None = None
        self._exhausted = False
        #: The store's token when the search began. None if it must begin again.
        self._token: str | None = None
        self._share = 0.0
        #: While pairs are being sought, an event that is set when that ends.
        self._seeking: trio.Event | None = None
        self._failure: Exception | None = None
        self._deciding = trio.Lock()

    async def next_pair(self, position: int) -> Next:
        """The first open pair from this position on. Position 0 also finds those that have arisen lately."""
        if position == 0:
            await self._notice_undoing()
            if self._exhausted and await trio.to_thread.run_sync(self._current_token) != self._token:
                self._begin_again()
        deadline = time.monotonic() + _SECONDS_FOR_A_PAIR
        found = Next(None, min(position, len(self._pairs)))
        while True:
            found = await trio.to_thread.run_sync(self._first_open, found.position)
            if found.pair is None and found.position < len(self._pairs):
                continue
            if failure := None if found.pair else self._failure:
                self._failure = None
                raise failure
            if not self._exhausted and len(self._pairs) - found.position < _AHEAD / 2:
                self._seek(_AHEAD if found.pair else 1)
            if found.pair or self._seeking is None:
                return found
            with trio.move_on_after(max(deadline - time.monotonic(), 0)) as waiting:
                await self._seeking.wait()
            if waiting.cancelled_caught:
                return found._replace(searched=self._share)

    def position_of(self, records: Sequence[str]) -> int:
        """The position of the first pair among these records, or 0 if there is none."""
        named = set(records)
        return next((at for at, pair in enumerate(self._pairs) if named.issuperset(pair)), 0)

    async def decide(
        self, kind: Literal["merge", "split"], records: Sequence[str], user: str, *, only_if_open: bool = False
    ) -> zbroker.Decision:
        """Merge or split in the user's name. With `only_if_open`, two records that need no review are refused."""
        async with self._deciding:
            return await trio.to_thread.run_sync(self._decide, kind, records, user, only_if_open)

    async def undo(self, decision: int, user: str) -> list[zbroker.Cluster]:
        """Take a decision back in the user's name, which may open a pair again."""
        async with self._deciding:
            clusters = await trio.to_thread.run_sync(partial(self._catalogue.undo, decision, by=user))
        self._settled.clear()
        self._token = None
        return clusters

    def _decide(self, kind: str, records: Sequence[str], user: str, only_if_open: bool) -> zbroker.Decision:
        catalogue = self._catalogue
        if only_if_open and not (len(records) == 2 and self._if_open(*records)):
            raise HTTPException(409, "Somebody else has settled that pair meanwhile. Nothing was changed.")
        earlier = {each.id for each in catalogue.decisions(records[0], limit=1)}
        clusters = [catalogue.merge(*records, by=user)] if kind == "merge" else catalogue.split(*records, by=user)
        made = [each for cluster in clusters for each in catalogue.decisions(cluster.id, limit=1)]
        for decision in made:
            if decision.made_by == user and decision.id > max(earlier, default=0):
                return decision
        raise HTTPException(409, "That had been decided already. Nothing was changed.")

    def _first_open(self, start: int) -> Next:
        end = len(self._pairs)
        for position in range(start, end):
            if position not in self._settled and (pair := self._if_open(*self._pairs[position])):
                return Next(pair, position)
            self._settled.add(position)
        return Next(None, end)

    def _if_open(self, one: str, other: str) -> zbroker.Explanation | None:
        try:
            pair = self._catalogue.explain(one, other)
        except zbroker.UsageError:  # A record has been deleted.
            return None
        return None if pair.together or pair.decided else pair

    async def _notice_undoing(self) -> None:
        """Open the pairs again if another program has undone a recent decision. That need not change the token."""
        recent = await trio.to_thread.run_sync(partial(self._catalogue.decisions, limit=_DECISIONS_WATCHED))
        undone = {each.id for each in recent if each.undone_at or each.kind == "forget"}
        if undone - self._undone:
            self._settled.clear()
            self._token = None
        self._undone = undone

    def _current_token(self) -> str:
        return self._catalogue.changes().token

    def _begin_again(self) -> None:
        self._last = None
        self._exhausted = False
        self._share = 0.0
        self._settled.clear()

    def _seek(self, count: int) -> None:
        if self._seeking is None:
            self._seeking = trio.Event()
            self._nursery.start_soon(self._add_pairs, count, self._seeking)

    async def _add_pairs(self, count: int, ended: trio.Event) -> None:
        try:
            if self._last is None:
                self._token = await trio.to_thread.run_sync(self._current_token)
            seek = partial(self._catalogue.review, limit=count, after=self._last, progress=self._note_progress)
            found = await trio.to_thread.run_sync(seek)
        except Exception as error:  # The next request reports it. It must not end the server.
            self._failure = error
        else:
            self._exhausted = len(found) < count
            for pair in found:
                self._last = pair
                records = record_name(pair.one), record_name(pair.other)
                names: set[frozenset[int | str]] = {frozenset(pair.clusters), frozenset(records)}
                if self._seen.isdisjoint(names):
                    self._pairs.append(records)
                self._seen |= names
        self._seeking = None
        ended.set()

    def _note_progress(self, share: float) -> None:
        trio.from_thread.check_cancelled()
        self._share = share
