"""Counts facets over any number of hits, with the results that matching/facets.py gives for a list of clusters.

Each spelling of each value is given a 64-bit code. From the top, its bits hold:

    the facet | the value, which spellings that fold alike share | the spelling | whether it repeats a value

A cluster has the code of each spelling that its members use. The lowest bit is set on all but one spelling of a value,
so that the cluster counts once for it. Sorting the codes of all the hits then brings equal values together.
"""

from __future__ import annotations

import heapq
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from zbroker.catalogue.indexing.index_rows import VALUE_SEPARATOR
from zbroker.catalogue.search.summaries import MemberSummary
from zbroker.matching.facets import FACETS, FacetValue, best_spelling, spelling_key
from zbroker.records.description import name_as_shown, subject_as_shown

Integers = NDArray[np.int64]

_FACET_SHIFT, _VALUE_SHIFT, _SPELLING_SHIFT = 60, 30, 1
_SPELLING_MASK = (1 << _VALUE_SHIFT) - 1
_REPEATS = 1
#: Stands for a text without words, which is no value.
_NO_VALUE = -1
#: The facets that may have as many values as there are hits, and how many of their values are given.
_OPEN_ENDED = ("author", "subject")
_MOST_VALUES = 100
_AS_SHOWN: dict[str, Callable[[str], str]] = {"author": name_as_shown, "subject": subject_as_shown}


class Encoded(NamedTuple):
    """The facet codes of some clusters, end to end."""

    codes: Integers
    #: For each cluster, how many of the codes are its own, and how many of those are sources.
    counts: Integers
    holders: Integers


class _Spellings(dict[str, int]):
    """The code of each value of one facet, by its text in the store. A new one is given a code when it is looked up."""

    def __init__(self, facet: str) -> None:
        self._shown = _AS_SHOWN.get(facet, str)
        self._by_spelling: dict[str, int] = {}
        self.first_code = FACETS.index(facet) << _FACET_SHIFT
        self._key = spelling_key(facet)
        self._values: dict[str, int] = {}
        self._texts: list[str] = []

    def __missing__(self, stored: str) -> int:
        text = self._shown(stored)
        if text not in self._by_spelling and (key := self._key(text)):
            value = self._values.setdefault(key, len(self._values))
            self._by_spelling[text] = self.first_code | value << _VALUE_SHIFT | len(self._texts) << _SPELLING_SHIFT
            self._texts.append(text)
        code = self[stored] = self._by_spelling.get(text, _NO_VALUE)
        return code

    def text(self, code: int) -> str:
        return self._texts[(code & _SPELLING_MASK) >> _SPELLING_SHIFT]


class FacetCodes:
    """Turns facet values into codes and back. Only one thread at a time may encode."""

    def __init__(self) -> None:
        self._spellings = {facet: _Spellings(facet) for facet in FACETS}

    def encode(self, members: Sequence[MemberSummary], bases: Sequence[MemberSummary]) -> Encoded:
        """The codes of clusters, given all their members and the base of each, both in the order of the clusters."""
        ids = np.array([each.cluster_id for each in bases], np.int64)
        of_base = np.arange(len(bases))
        of_member = np.searchsorted(ids, [each.cluster_id for each in members])
        parts = (
            self._several("author", of_member, [each.author_facet for each in members]),
            self._several("subject", of_member, [each.subject_facet for each in members]),
            (of_base, self._codes("year", (str(each.year or "") for each in bases))),
            (of_base, self._codes("language", (each.language for each in bases))),
            (of_base, self._codes("format", (each.format for each in bases))),
            (of_member, self._codes("source", (each.source for each in members))),
        )
        owners, codes = map(np.concatenate, zip(*parts, strict=True))
        order = np.lexsort((codes, owners))
        owners, codes = owners[order], codes[order]
        kept = (run_starts(owners) | run_starts(codes)) & (codes != _NO_VALUE)
        owners, codes = owners[kept], codes[kept]
        codes[~(run_starts(owners) | run_starts(codes >> _VALUE_SHIFT))] |= _REPEATS
        of_source = owners[codes >> _FACET_SHIFT == FACETS.index("source")]
        return Encoded(codes, np.bincount(owners, minlength=len(ids)), np.bincount(of_source, minlength=len(ids)))

    def count(self, codes: Integers) -> dict[str, tuple[FacetValue, ...]]:
        """Each facet's values among these codes, commonest first."""
        distinct, counts = np.unique(codes, return_counts=True)
        facets = {}
        for facet, spellings in self._spellings.items():
            start, end = np.searchsorted(distinct, [spellings.first_code, spellings.first_code + (1 << _FACET_SHIFT)])
            most = _MOST_VALUES if facet in _OPEN_ENDED else len(distinct)
            facets[facet] = _commonest(spellings, distinct[start:end], counts[start:end], most) if end > start else ()
        return facets

    def _codes(self, facet: str, texts: Iterable[str]) -> Integers:
        return np.fromiter(map(self._spellings[facet].__getitem__, texts), np.int64)

    def _several(self, facet: str, owners: Integers, joined: list[str]) -> tuple[Integers, Integers]:
        """The owner and the code of each value, for a column that holds several values in one text."""
        counts = [text.count(VALUE_SEPARATOR) + 1 for text in joined]
        return np.repeat(owners, counts), self._codes(facet, VALUE_SEPARATOR.join(joined).split(VALUE_SEPARATOR))


def run_starts(numbers: Integers) -> NDArray[np.bool_]:
    """Whether each number differs from the one before it."""
    starts = np.ones(len(numbers), bool)
    starts[1:] = numbers[1:] != numbers[:-1]
    return starts


def _commonest(spellings: _Spellings, codes: Integers, counts: Integers, most: int) -> tuple[FacetValue, ...]:
    """The `most` commonest values of one facet, given its distinct codes in order and how often each occurs."""
    starts = np.flatnonzero(run_starts(codes >> _VALUE_SHIFT))
    ends = np.append(starts[1:], len(codes))
    totals = np.add.reduceat(counts * (codes & _REPEATS == 0), starts)
    # Most values are as rare as one another, which makes sorting several times as quick as partitioning.
    chosen = np.flatnonzero(totals >= (np.sort(totals)[-most] if len(totals) > most else 0))

    texts = list(map(spellings.text, codes[starts[chosen]].tolist()))
    for at in np.flatnonzero(ends[chosen] - starts[chosen] > 1).tolist():
        uses: Counter[str] = Counter()
        for each in range(starts[chosen[at]], ends[chosen[at]]):
            uses[spellings.text(int(codes[each]))] += int(counts[each])
        texts[at] = best_spelling(uses)
    ranked = heapq.nsmallest(most, zip((-totals[chosen]).tolist(), texts, strict=True))
    return tuple(FacetValue(text, -negated_total) for negated_total, text in ranked)
