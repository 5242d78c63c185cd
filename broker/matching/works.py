"""Grouping clusters into works: the editions, translations and formats of one creation.

Every cluster has one key, taken from its records, or its own id if they give none. Clusters with one key are one
work, and for most clusters that is all. Some also tie their key to others: a translation ties its title to its uniform
title, and a linking entry ties one cluster's key to another's. Keys that are tied, however indirectly, are one work.

Ties join keys and not clusters, so a classic in a thousand editions is still a handful of keys. A work's id is one of
its keys, and so depends on neither the order of the records nor the store that holds them. A key that is nobody's
alias is preferred, so the id stays the same when translations and variant titles arrive.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from zbroker.matching.cluster import Cluster
from zbroker.matching.work_keys import TAGS, WorkKeys, linkable, work_keys
from zbroker.records.description import Description
from zbroker.records.search_codes import codes_of, number_fields


@dataclass(frozen=True)
class Work:
    """The editions, translations and formats of one work that a search found."""

    #: What `Cluster.work` is for each of them.
    id: str
    #: The work's editions, in the order of the search.
    clusters: tuple[Cluster, ...]

    @property
    def title(self) -> str:
        """The title of the first edition in the list."""
        return self.clusters[0].title

    @property
    def author(self) -> str | None:
        """The author of the first edition in the list."""
        return self.clusters[0].author

    @property
    def years(self) -> tuple[int, ...]:
        """The years of the editions, each once and in order."""
        return tuple(sorted({cluster.year for cluster in self.clusters if cluster.year}))

    @property
    def sources(self) -> tuple[str, ...]:
        """Who holds any of the editions, each named once."""
        return tuple(dict.fromkeys(source for cluster in self.clusters for source in cluster.sources))

    def as_json(self) -> dict[str, Any]:
        """The work in brief, with the ids of its clusters."""
        ids = [cluster.id for cluster in self.clusters]
        return {"work": self.id, "title": self.title, "author": self.author, "years": list(self.years), "results": ids}


def group_by_work(clusters: Iterable[Cluster]) -> tuple[Work, ...]:
    """The works of these clusters, each where its first cluster was."""
    editions: defaultdict[str, list[Cluster]] = defaultdict(list)
    for cluster in clusters:
        editions[cluster.work].append(cluster)
    return tuple(Work(work, tuple(found)) for work, found in editions.items())


def ordered_by_work(clusters: Iterable[Cluster]) -> list[Cluster]:
    """The same clusters, with each work's editions moved up behind its first."""
    return [cluster for work in group_by_work(clusters) for cluster in work.clusters]


class Tie(NamedTuple):
    """Two keys of one work."""

    alias: int
    preferred: int


def key_and_ties(cluster_id: int, members: Iterable[WorkKeys]) -> tuple[int, set[Tie]]:
    """The key of a cluster whose records have these keys, and the ties that it makes."""
    distinct = {(each.own, each.aliases) for each in members if each.own}
    aliases = {alias for _, others in distinct for alias in others}
    owns = {own for own, _ in distinct}
    key = min(owns - aliases or owns, default=cluster_id % 2**62)
    return key, {Tie(alias, key) for alias in (owns | aliases) - {key}}


def resolve(ties: Iterable[Tie]) -> dict[int, int]:
    """The work of each key that is tied to another. Any other key is a work of its own."""
    neighbours: defaultdict[int, set[int]] = defaultdict(set)
    aliases = set()
    for alias, preferred in ties:
        neighbours[alias].add(preferred)
        neighbours[preferred].add(alias)
        aliases.add(alias)
    works: dict[int, int] = {}
    for start in neighbours:
        if start in works:
            continue
        found, frontier = {start}, {start}
        while frontier:
            frontier = set().union(*(neighbours[key] for key in frontier)) - found
            found |= frontier
        works.update(dict.fromkeys(found, max(found - aliases or found)))
    return works


def _distinct(descriptions: Iterable[Description]) -> Iterable[Description]:
    """One of the descriptions for each way of naming the work. Many libraries word these fields alike."""
    return {(each.format, *map(each.fields.get, TAGS)): each for each in descriptions}.values()


def _linkable_numbers(cluster: Cluster) -> set[str]:
    """The numbers by which other records may link to this cluster's."""
    descriptions = (member.description for member in cluster.records)
    distinct = {(each.format, *number_fields(each)): each for each in descriptions}
    return {number for each in distinct.values() for number in linkable(codes_of(each))}


def with_works(clusters: Sequence[Cluster]) -> list[Cluster]:
    """The same clusters, each knowing which work it belongs to among them."""
    keys, ties = [], set()
    linking: defaultdict[str, set[int]] = defaultdict(set)
    for cluster in clusters:
        members = set(map(work_keys, _distinct(member.description for member in cluster.records)))
        key, own_ties = key_and_ties(cluster.id, members)
        keys.append(key)
        ties |= own_ties
        for number in {number for each in members for number in each.links}:
            linking[number].add(key)
    if linking:
        for cluster, key in zip(clusters, keys, strict=True):
            numbers = _linkable_numbers(cluster)
            ties.update(Tie(other, key) for number in numbers for other in linking.get(number, ()) if other != key)
    works = resolve(ties)
    return [replace(cluster, work_key=works.get(key, key)) for cluster, key in zip(clusters, keys, strict=True)]
