"""The order of a merged list."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

from zbroker.catalogue.cluster import Cluster
from zbroker.errors import UsageError
from zbroker.federation.filtering import patterns
from zbroker.query.mapping import wanted_clauses
from zbroker.query.tree import TEXT_FIELDS, Query
from zbroker.records.description import Description
from zbroker.records.folding import fold

_KEYS: dict[str, Callable[[Description], Any]] = {
    "title": lambda description: description.sort_title or None,
    "author": lambda description: fold(description.author or "") or None,
    "year": lambda description: description.year,
}
#: What a word is worth in each part of a record.
_WEIGHTS = {"title": 4.0, "author": 3.0, "subject": 1.5}
#: What a record gains each time the number of its holding libraries doubles. A perfect text match is worth 1.
_HOLDING = 0.1
#: Further into a title, targets differ over subtitles and punctuation.
_INITIALS = 4


class Order(NamedTuple):
    key: str = "relevance"
    reverse: bool = False

    @classmethod
    def parse(cls, text: str) -> Order:
        key = text.strip().lower()
        if key.removeprefix("-") not in ("relevance", *_KEYS):
            raise UsageError(f"cannot sort by {text!r}: use relevance, title, author or year, with - to reverse")
        return cls(key.removeprefix("-"), key.startswith("-"))

    def __str__(self) -> str:
        return f"-{self.key}" if self.reverse else self.key

    def prepare(self, description: Description) -> None:
        """Work out now, in time that would be spent waiting, what a description keeps for merging and sorting."""
        _ = description.digest, description.sort_title, self.key == "relevance" and description.search_text

    def has_key(self, description: Description) -> bool:
        """Whether a target can put the record in its place. An uncertain year, "19uu", sorts after "1999"."""
        uncertain = self.key == "year" and "u" in description.fields["008"][7:11]
        return _KEYS[self.key](description) is not None and not uncertain

    def holds_for(self, descriptions: Iterable[Description]) -> bool:
        """Whether records are in this order, allowing for a target that files a few of them differently."""
        values = [_KEYS[self.key](each) for each in descriptions if self.has_key(each)]
        steps = [(one > other) == self.reverse for one, other in pairwise(values) if one != other]
        return sum(steps) >= 0.75 * len(steps)

    def counts_articles(self, descriptions: Iterable[Description]) -> bool:
        """Whether some neighbours are in order only if their non-filing characters are counted."""
        titles = [(each.sort_title[:_INITIALS], fold(each.title)) for each in descriptions if self.key == "title"]
        steps = pairwise(reversed(titles) if self.reverse else titles)
        return any(filed > after[0] and whole < after[1] for (filed, whole), after in steps)


def arrange(clusters: Iterable[Cluster], order: Order, query: Query) -> list[Cluster]:
    """Clusters that lack the key come last either way. Ties go by title, so the order of arrival never shows."""
    arranged = sorted(clusters, key=lambda each: (each.description.sort_title, each.year or 0, each.id))
    if order.key == "relevance":
        values: Sequence[Any] = [-score for score in relevance(arranged, query)]
    else:
        values = [_KEYS[order.key](each.description) for each in arranged]
    known = [(value, each) for value, each in zip(values, arranged, strict=True) if value is not None]
    known.sort(key=lambda pair: pair[0], reverse=order.reverse)
    unknown = (each for value, each in zip(values, arranged, strict=True) if value is None)
    return [*(each for _, each in known), *unknown]


class _Word(NamedTuple):
    field: str
    pattern: str


def relevance(clusters: Sequence[Cluster], query: Query) -> list[float]:
    """How well each cluster's text answers the query, from 0 to 1, and something for being widely held."""
    clauses = [clause for clause in wanted_clauses(query) if clause.field in TEXT_FIELDS]
    words = list(dict.fromkeys(_Word(clause.field, pattern) for clause in clauses for pattern in patterns(clause)))
    phrase = f" {' '.join(fold(clause.text) for clause in clauses if clause.field in ('any', 'title'))} "
    texts = [_texts(each.description) for each in clusters] if words else []
    found = [{word: _worth(word, text) for word in words} for text in texts]
    holders = Counter(word for worths in found for word, worth in worths.items() if worth)
    rarity = {word: math.log(1 + len(clusters) / (1 + holders[word])) for word in words}
    best = sum(rarity.values()) * _WEIGHTS["title"]

    scores = [_HOLDING * math.log2(len(each.sources) or 1) for each in clusters]
    for index, (text, worths) in enumerate(zip(texts, found, strict=True)):
        scores[index] += 0.6 * sum(rarity[word] * worth for word, worth in worths.items()) / best
        scores[index] += 0.4 * _title_fit(phrase, text["title"], clusters[index].description.sort_title)
    return scores


def _texts(description: Description) -> dict[str, str]:
    text = description.search_text
    return {field: f" {getattr(text, field)} " for field in _WEIGHTS}


def _worth(word: _Word, texts: dict[str, str]) -> float:
    if word.field in texts:
        return _WEIGHTS["title"] if word.pattern in texts[word.field] else 0.0
    return next((weight for field, weight in _WEIGHTS.items() if word.pattern in texts[field]), 0.0)


def _title_fit(phrase: str, titles: str, filing_title: str) -> float:
    """A title that is the query beats one that begins with it, and that one a long title which mentions it."""
    wanted, title = phrase.split(), filing_title.split()
    if not (wanted and title):
        return 0.0
    covered = len(set(wanted) & set(title)) / len(set(title))
    leads = titles.startswith(phrase) or f" {filing_title} ".startswith(phrase)
    return 0.5 * covered + 0.25 * (phrase in titles) + 0.25 * leads
