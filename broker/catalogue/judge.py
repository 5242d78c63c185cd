"""Verdicts on stored descriptions, which are read again from their bytes unless they were used lately."""

from __future__ import annotations

from collections import OrderedDict
from collections.abc import Collection, Iterable, Iterator

import sqlalchemy as sa

from zbroker.matching.matcher import Matcher, Verdict
from zbroker.records.description import Description, describe
from zbroker.records.raw import RawRecord
from zbroker.storage import bulk
from zbroker.storage.tables.clusters import members
from zbroker.storage.tables.records import contents, records

Pair = tuple[int, int]

#: Descriptions kept in memory, at some 10 KB each.
CACHE_SIZE = 6000
_PAIRS_AT_ONCE = 1000


class Judge:
    """For one thread at a time. A fingerprint always means the same description, so nothing here can go stale."""

    def __init__(self, matcher: Matcher) -> None:
        self.matcher = matcher
        self._recent: OrderedDict[int, Description] = OrderedDict()

    def remember(self, descriptions: Iterable[Description]) -> None:
        for description in descriptions:
            self._recent.setdefault(description.digest, description)
            self._recent.move_to_end(description.digest)

    def trim(self) -> None:
        """Drop the descriptions that have gone longest unused."""
        while len(self._recent) > CACHE_SIZE:
            self._recent.popitem(last=False)

    def verdicts(
        self, connection: sa.Connection, pairs: Iterable[Pair], unstored: dict[int, Description] | None = None
    ) -> Iterator[tuple[Pair, Verdict]]:
        """Judge pairs of fingerprints. `unstored` has the descriptions that the store cannot give yet."""
        for some in bulk.batches(pairs, _PAIRS_AT_ONCE):
            known = self._descriptions(connection, {each for pair in some for each in pair}, unstored or {})
            for one, other in some:
                yield (one, other), self.matcher.judge(known[one], known[other])

    def _descriptions(
        self, connection: sa.Connection, fingerprints: Collection[int], unstored: dict[int, Description]
    ) -> dict[int, Description]:
        found = {each: known for each in fingerprints if (known := unstored.get(each) or self._recent.get(each))}
        if missing := [each for each in fingerprints if each not in found]:
            found |= _load(connection, missing)
        self.remember(found.values())
        self.trim()
        return found


def _load(connection: sa.Connection, fingerprints: list[int]) -> dict[int, Description]:
    firsts = sa.select(members.c.fingerprint, sa.func.min(members.c.record_id).label("id"))
    first = firsts.where(bulk.among(members.c.fingerprint, fingerprints)).group_by(members.c.fingerprint).subquery()
    query = sa.select(first.c.fingerprint, contents.c.data, records.c.syntax, records.c.encoding).where(
        records.c.id == first.c.id, contents.c.record_id == first.c.id
    )
    return {fingerprint: describe(RawRecord(*raw)) for fingerprint, *raw in bulk.fetch(connection, query)}
