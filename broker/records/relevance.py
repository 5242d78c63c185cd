"""The order of a list of hits, by relevance or by a value. Live searches and the store both use this.

A hit's relevance has three parts:

- Up to 0.6 for where the query's words are. A word counts most in a title, less in a name and less again in a subject,
  and a word that few of the hits have there counts more than one that they all have.
- Up to 0.4 for how nearly the title is the query. A subtitle does not count against it.
- 0.1 for each doubling of the number of sources that hold it.

The first part is plain arithmetic, so that the store can work it out on arrays of all its hits at once.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple, TypeVar

from zbroker.query.mapping import wanted_clauses
from zbroker.query.tree import TEXT_FIELDS, Clause, Query
from zbroker.records.description import Description
from zbroker.records.folding import fold, words
from zbroker.records.search_text import without_article

T = TypeVar("T")

#: Only this many characters of a title or a name count in sorting.
SORT_LENGTH = 80
#: What a word is worth in each field of a record, best first.
_WEIGHTS = {"title": 1.0, "author": 0.75, "subject": 0.375}
_WORDS_SHARE, TITLE_SHARE, _DOUBLED_HOLDERS = 0.6, 0.4, 0.1
#: Later words of a long query are searched for, but are not weighed.
_MOST_WORDS = 12


class Tiebreak(NamedTuple):
    """The values that order otherwise equal hits, so that the order never depends on their arrival."""

    title: str
    year: int
    id: int


def in_order(hits: Iterable[tuple[Any, Tiebreak, T]], *, descending: bool) -> list[T]:
    """Sort hits that each come with a value. Those whose value is None come last in either direction."""
    tied = sorted(hits, key=lambda hit: hit[1])
    known = sorted((hit for hit in tied if hit[0] is not None), key=lambda hit: hit[0], reverse=descending)
    return [*(hit for _, _, hit in known), *(hit for value, _, hit in tied if value is None)]


def title_proper_length(description: Description) -> int:
    """How many characters of the record's `sort_title` come before its subtitle."""
    field = description.fields.first("245")
    proper, *others = field.partition("\x1fa")[2].split("\x1f", 2)[:2]
    if not proper or not others or others[0][:1] == "c":
        return min(len(description.sort_title), SORT_LENGTH)
    return min(len(fold(without_article(proper, field[1:2]))), SORT_LENGTH)


def holders_score(holders: int) -> float:
    """What a hit gains for being held by so many sources."""
    return _DOUBLED_HOLDERS * math.log2(holders or 1)


class Relevance:
    """Scores hits for one query."""

    def __init__(self, query: Query) -> None:
        clauses = [clause for clause in wanted_clauses(query) if clause.field in TEXT_FIELDS]
        wanted = dict.fromkeys(word for clause in clauses for word in word_clauses(clause))
        self._words = [weights for word in wanted if (weights := _weights(word))][:_MOST_WORDS]
        #: One-word searches. `words_score` must be told which of them each hit satisfies.
        self.probes = list(dict.fromkeys(probe for weights in self._words for probe in weights))
        titles = [clause for clause in clauses if clause.field in ("any", "title")]
        phrase = [word for clause in titles for word in words(clause.text)]
        self._title_words = frozenset(phrase)
        self._phrase = f" {' '.join(phrase)}{'' if titles and titles[-1].truncated else ' '}"

    def shares(self, count: Callable[[list[Clause]], int], hits: int) -> list[float]:
        """Each word's share of the score. `count` tells how many of the hits satisfy at least one of some probes."""
        rarities = [math.log(1 + hits / (1 + count(list(weights)))) for weights in self._words]
        return [_WORDS_SHARE * rarity / (sum(rarities) or 1) for rarity in rarities]

    def words_score(self, satisfied: Mapping[Clause, Any], shares: list[float]) -> Any:
        """The score for where the words are. Each probe has a truth value, or an array of one for each hit."""
        score: Any = 0.0
        for weights, share in zip(self._words, shares, strict=True):
            unseen: Any = 1
            for probe, weight in weights.items():
                score = score + share * weight * unseen * satisfied[probe]
                unseen = unseen * (1 - satisfied[probe])
        return score

    def title_score(self, sort_title: str, proper_length: int) -> float:
        """The score of a hit that has some of the words in a title.

        A title that is the query beats one that begins with it, and that one a long title which mentions it.
        """
        if not self._title_words or not (proper := sort_title[:proper_length].split()):
            return 0.0
        covered = len(self._title_words.intersection(proper)) / len(proper)
        position = f" {sort_title} ".find(self._phrase)
        return TITLE_SHARE * (0.5 * covered + 0.25 * (position >= 0) + 0.25 * (position == 0))


def word_clauses(clause: Clause) -> list[Clause]:
    """A search for each folded word of a clause. A word without its start is left out: no index can look it up."""
    found = words(clause.text)
    open_end = clause.truncated and not clause.text.endswith(" ")
    each = [Clause(clause.field, "=", word, open_end and at == len(found)) for at, word in enumerate(found, 1)]
    return each[clause.left_truncated :]


def _weights(word: Clause) -> dict[Clause, float]:
    if word.field == "any":
        return {Clause(field, "=", word.text, word.truncated): weight for field, weight in _WEIGHTS.items()}
    return {word: 1.0} if word.field in _WEIGHTS else {}
