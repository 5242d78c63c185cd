"""The first hits of a search of the store, in the order that records/relevance.py defines.

Array arithmetic picks out the few hits that can be among the first. Only those are then sorted in full.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import sqlalchemy as sa
from numpy.typing import NDArray

from zbroker.catalogue.search.columns import HitColumns
from zbroker.catalogue.search.evaluate import has_word, index_lookup
from zbroker.catalogue.search.facets import Integers
from zbroker.query.sort_order import SortOrder
from zbroker.query.tree import TEXT_FIELDS, Clause, Query
from zbroker.records.relevance import TITLE_SHARE, Relevance, Tiebreak, holders_score, in_order, word_clauses
from zbroker.records.searching import conjuncts, prepare
from zbroker.storage import bulk
from zbroker.storage.fulltext import Lookup, Word
from zbroker.storage.tables.clusters import members
from zbroker.storage.tables.entries import entries

Flags = NDArray[np.bool_]
Find = Callable[[Lookup], Integers]

#: Testing the rows of this many hits costs about as much as looking one common word up in the index.
_HITS_FOR_A_PROBE = 50
_LAST = np.iinfo(np.uint64).max


def first_hits(
    connection: sa.Connection, find: Find, hits: HitColumns, query: Query, order: SortOrder, count: int
) -> list[int]:
    """The ids of the first `count` hits. Those that lack the value come last in either direction."""
    if not count or not len(hits.ids):
        return []
    title_keys = hits.rows["title_start"]
    values: NDArray[Any]
    if order.key == "relevance":
        values = -_relevance(connection, find, hits, query, len(hits.ids) if order.reverse else count)
        keys = [-values if order.reverse else values, title_keys]
    elif order.key == "year":
        values = hits.rows["year"]
        keys = [_sort_keys(values.astype(np.uint64), order), title_keys]
    else:
        values = hits.titles if order.key == "title" else hits.authors
        keys = [_sort_keys(hits.rows[f"{order.key}_start"], order)]
    chosen = _candidates(keys, count)
    ids = hits.ids[chosen].tolist()
    known = [value if value or order.key == "relevance" else None for value in values[chosen].tolist()]
    tiebreaks = map(Tiebreak, hits.titles[chosen].tolist(), hits.rows["year"][chosen].tolist(), ids)
    return in_order(zip(known, tiebreaks, ids, strict=True), descending=order.reverse)[:count]


def _sort_keys(numbers: NDArray[np.uint64], order: SortOrder) -> NDArray[np.uint64]:
    """Numbers that ascend in the order wanted, with 0, which stands for a missing value, last."""
    return np.where(numbers == 0, _LAST, ~numbers if order.reverse else numbers)


def _candidates(keys: Sequence[NDArray[Any]], count: int) -> Integers:
    """The positions that come first by these keys: `count` of them, and all that tie with the last."""
    certain = []
    tied = np.arange(len(keys[0]))
    for key in keys:
        if len(tied) <= count:
            break
        values = key[tied]
        last = np.sort(values)[count - 1]  # Partitioning is slower where many are equal.
        certain.append(tied[values < last])
        count -= len(certain[-1])
        tied = tied[values == last]
    return np.concatenate((*certain, tied))


def _relevance(
    connection: sa.Connection, find: Find, hits: HitColumns, query: Query, count: int
) -> NDArray[np.float64]:
    """The hits' scores. One that cannot be among the best `count` may be given too little."""
    scorer = Relevance(query)
    satisfied = _probe(connection, find, hits.ids, scorer.probes, query)

    def with_any(probes: Sequence[Clause]) -> Flags:
        found: Flags = np.logical_or.reduce([np.zeros(len(hits.ids), bool), *(satisfied[each] for each in probes)])
        return found

    shares = scorer.shares(lambda probes: int(with_any(probes).sum()), len(hits.ids))
    for_words = scorer.words_score(satisfied, shares)
    holders = hits.rows["holders"]
    for_holders = np.array([holders_score(each) for each in range(holders.max() + 1)])[holders]
    titled = with_any([probe for probe in scorer.probes if probe.field == "title"])
    if count < len(hits.ids):
        titled &= for_words + TITLE_SHARE + for_holders >= np.sort(for_words + for_holders)[-count]
    for_title = np.zeros(len(hits.ids))
    lengths = hits.rows["proper_length"][titled].tolist()
    for_title[titled] = list(map(scorer.title_score, hits.titles[titled].tolist(), lengths))
    scores: NDArray[np.float64] = for_words + for_title + for_holders
    return scores


def _probe(
    connection: sa.Connection, find: Find, ids: Integers, probes: list[Clause], query: Query
) -> dict[Clause, Flags]:
    """For each one-word search, which of the clusters satisfy it."""
    required = [part for part in conjuncts(prepare(query)) if isinstance(part, Clause) and part.field in TEXT_FIELDS]
    certain = {word for clause in required for word in word_clauses(clause)}
    satisfied = {probe: np.ones(len(ids), bool) for probe in probes if probe in certain}
    unknown = {probe: Word(probe.text, probe.truncated) for probe in probes if probe not in certain}
    # A single word is no commoner than the hits, so the index is always quick for it.
    if len(set(unknown.values())) == 1 or len(ids) > _HITS_FOR_A_PROBE * len(unknown):
        for probe, word in unknown.items():
            satisfied[probe] = np.isin(ids, find(index_lookup(connection, [word], [probe.field])), kind="table")
    elif unknown:
        tests = (sa.case((has_word(entries.c[probe.field], word), 1), else_=0) for probe, word in unknown.items())
        tested = sa.select(members.c.cluster_id, *tests).where(
            entries.c.record_id == members.c.record_id, bulk.among(members.c.cluster_id, ids.tolist())
        )
        cluster_ids, *answers = np.array(bulk.fetch(connection, tested), np.int64).T
        for probe, answer in zip(unknown, answers, strict=True):
            satisfied[probe] = np.isin(ids, cluster_ids[answer == 1])
    return satisfied
