"""From pair verdicts to clusters.

The clusters are a function of the set of records and of the manual decisions, never of their order. `cluster` does
the whole job in memory; a store gets the same result by keeping signatures and matches, and calling `partition` on the
connected components that a change touches.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass, field
from itertools import combinations, product
from typing import Any, Generic, NamedTuple, TypeVar

from zbroker.matching.keys import LOOSE as LOOSE
from zbroker.matching.matcher import Matcher
from zbroker.records.description import Description

K = TypeVar("K", bound=Hashable)

#: A key held by more distinct descriptions than this tells nothing, and yields no candidates. That bounds the pairs
#: judged for each record, while leaving room for every library of a large union to describe one book its own way.
CROWD = 200
#: The same for a key that begins with `LOOSE`.
LOOSE_CROWD = 20


class Signature(NamedTuple):
    """How a record meets others: those with its digest are its twins, those with one of its keys are candidates."""

    digest: int
    keys: tuple[str, ...]


def signature(description: Description, matcher: Matcher) -> Signature | None:
    """None for a record that only a manual decision can merge: not bibliographic, or too bare to match its own twin."""
    if description.kind != "bibliographic" or matcher.judge(description, description).outcome != "match":
        return None
    return Signature(description.digest, tuple(dict.fromkeys(matcher.keys(description))))


def candidates(signatures: Iterable[Signature]) -> set[tuple[int, int]]:
    """The pairs of digests, lower first, that share a key which is not crowded. Give each signature once."""
    holders: defaultdict[str, list[int]] = defaultdict(list)
    for digest, keys in signatures:
        for key in keys:
            holders[key].append(digest)
    blocks = {
        tuple(sorted(digests))
        for key, digests in holders.items()
        if 1 < len(digests) <= (LOOSE_CROWD if key.startswith(LOOSE) else CROWD)
    }
    return {pair for block in blocks for pair in combinations(block, 2)}


def cluster(
    descriptions: Mapping[K, Description],
    matcher: Matcher,
    *,
    together: Iterable[tuple[K, K]] = (),
    apart: Iterable[tuple[K, K]] = (),
) -> list[list[K]]:
    """Group the records that describe one publication. Clusters and their members keep the order given."""
    distinct = {description.digest: description for description in descriptions.values()}
    signatures = {digest: found for digest, each in distinct.items() if (found := signature(each, matcher))}
    matches = {}
    for one, other in candidates(signatures.values()):
        verdict = matcher.judge(distinct[one], distinct[other])
        if verdict.outcome == "match":
            matches[one, other] = verdict.score
    return partition(
        {record: each.digest if each.digest in signatures else None for record, each in descriptions.items()},
        matches,
        lambda one, other: matcher.judge(distinct[one], distinct[other]).outcome == "conflict",
        together=together,
        apart=apart,
    )


def partition(
    digests: Mapping[K, int | None],
    matches: Mapping[tuple[int, int], float],
    conflict: Callable[[int, int], bool],
    *,
    together: Iterable[tuple[K, K]] = (),
    apart: Iterable[tuple[K, K]] = (),
) -> list[list[K]]:
    """Cluster records, given each one's digest (None if it has no signature) and the scores of matching digests.

    Manual merges come first, then twins, then matches from the strongest down. No step joins two groups that hold a
    pair set `apart`, and no automatic step joins two that hold a pair in `conflict`. Records named in decisions must
    be sortable; a decision that names an absent record is ignored.
    """
    merges, splits = (_present(decisions, digests) for decisions in (together, apart))
    decided = {record for pair in merges + splits for record in pair}
    # Most records have no match, and need only be gathered with their twins.
    linked = {digest for pair in matches for digest in pair} | {digests[record] for record in decided}
    involved = {record: digest for record, digest in digests.items() if digest in linked or digest is None}
    groups = _Groups(involved, decided)
    scores = {(min(pair), max(pair)): score for pair, score in matches.items()}

    def clash(one: int, other: int) -> bool:
        pair = (one, other) if one < other else (other, one)
        return pair not in scores and conflict(*pair)

    for one, other in splits:
        groups.of(one).shun(groups.of(other))
    for one, other in merges:
        groups.of(one).join(groups.of(other), lambda *_: False)
    for digest in sorted(digest for digest, twins in groups.holding.items() if len(twins) > 1):
        groups.holding[digest] = _joined(groups.holding[digest], clash)
    for low, high in sorted(scores, key=lambda pair: (-scores[pair], pair)):
        for first, second in product(groups.holding[low], groups.holding[high]):
            first.join(second, clash)

    clusters: defaultdict[_Group | int | None, list[K]] = defaultdict(list)
    for record in digests:
        clusters[groups.of(record).root() if record in involved else digests[record]].append(record)
    return list(clusters.values())


def _joined(twins: "list[_Group]", clash: Callable[[int, int], bool]) -> "list[_Group]":
    """Join each twin to those before it, where it may. Gives one of them for each group that results."""
    leaders: list[_Group] = []
    for twin in twins:
        for leader in leaders:
            leader.join(twin, clash)
        if all(leader.root() is not twin.root() for leader in leaders):
            leaders.append(twin)
    return leaders


def _present(decisions: Iterable[tuple[K, K]], records: Mapping[K, object]) -> list[tuple[K, K]]:
    pairs: list[Any] = [pair for pair in decisions if pair[0] in records and pair[1] in records]
    return sorted((min(pair), max(pair)) for pair in pairs)


@dataclass(eq=False, slots=True)
class _Group:
    """A node of a union-find forest. A root knows its tree's digests, and the groups that it must never join."""

    digests: set[int]
    parent: "_Group | None" = None
    shunned: "set[_Group]" = field(default_factory=set)

    def root(self) -> "_Group":
        group = self
        while group.parent:
            group = group.parent
        return group

    def shun(self, other: "_Group") -> None:
        self.shunned.add(other)
        other.shunned.add(self)

    def join(self, other: "_Group", clash: Callable[[int, int], bool]) -> None:
        large, small = self.root(), other.root()
        if large is small or small in large.shunned:
            return
        # A digest that both hold brings no new conflict: a manual merge has already accepted it.
        if any(clash(*pair) for pair in product(large.digests - small.digests, small.digests - large.digests)):
            large.shun(small)
            return
        if len(large.digests) < len(small.digests):
            large, small = small, large
        small.parent = large
        large.digests |= small.digests
        for group in list(small.shunned):
            large.shun(group.root())


class _Groups(Generic[K]):
    """Where records start: twins share one group, except that a record named in a decision has its own."""

    def __init__(self, digests: Mapping[K, int | None], decided: set[Any]) -> None:
        self.holding: defaultdict[int, list[_Group]] = defaultdict(list)
        self._homes: dict[K, _Group] = {}
        for record, digest in digests.items():
            if digest is None:
                self._homes[record] = _Group(set())
            elif record not in decided:
                if digest not in self.holding:
                    self.holding[digest].append(_Group({digest}))
                self._homes[record] = self.holding[digest][0]
        for record in sorted(decided):
            if (digest := digests[record]) is not None:
                self._homes[record] = _Group({digest})
                self.holding[digest].append(self._homes[record])

    def of(self, record: K) -> _Group:
        return self._homes[record]
