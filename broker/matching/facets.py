"""How a list of clusters divides by author, subject, year, language, format and source."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache
from typing import NamedTuple

from zbroker.matching.cluster import Cluster
from zbroker.records.description import NAMES, SUBJECTS, Description, subject_as_shown
from zbroker.records.description_fields import subfield_reader
from zbroker.records.folding import fold

_NOT_OF_A_NAME = re.compile("\x1f[^abcqD\x1e][^\x1f\x1e]*")


class FacetValue(NamedTuple):
    """One value of a facet, such as an author or a year."""

    #: The value as it is shown, and as a query can ask for it.
    value: str
    #: How many clusters have it.
    clusters: int


def _descriptions(cluster: Cluster) -> Iterable[Description]:
    return {member.raw: member.description for member in cluster.records}.values()


_VALUES: dict[str, Callable[[Cluster], Iterable[object]]] = {
    "author": lambda cluster: (name for each in _descriptions(cluster) for name in each.authors),
    "subject": lambda cluster: (
        subject_as_shown(term) for each in _descriptions(cluster) for term in subject_terms(each)
    ),
    "year": lambda cluster: [cluster.year],
    "language": lambda cluster: [cluster.description.language],
    "format": lambda cluster: [cluster.format],
    "source": lambda cluster: cluster.sources,
}
#: The names of the facets, in the order in which they are shown.
FACETS = tuple(_VALUES)


def count_facets(clusters: Sequence[Cluster]) -> dict[str, tuple[FacetValue, ...]]:
    """Each facet's values, commonest first. Spellings that differ only in case, accents or punctuation are one."""
    return {name: _count(map(values, clusters), cache(spelling_key(name))) for name, values in _VALUES.items()}


def having(clusters: Iterable[Cluster], facet: str, value: str) -> list[Cluster]:
    """The clusters that count towards this value of the facet."""
    key = cache(spelling_key(facet))
    return [each for each in clusters if any(key(str(own)) == key(value) for own in _VALUES[facet](each) if own)]


def name_fields(description: Description) -> str:
    """A record's name fields, with U+001E between them, reduced to what `name_as_shown` reads."""
    return _NOT_OF_A_NAME.sub("", description.fields.joined(*NAMES))


def subject_terms(description: Description) -> list[str]:
    """A record's subject headings without their subdivisions, as they stand in it."""
    return subfield_reader("a")(description.fields.joined(*SUBJECTS))


def spelling_key(facet: str) -> Callable[[str], str]:
    """A function that gives the same result for all spellings of one value of the facet."""
    return str if facet == "source" else fold


def best_spelling(spellings: Iterable[str] | Mapping[str, int]) -> str:
    """The commonest of those spellings that have kept their accents and their case."""
    counts = Counter(spellings)

    def merit(spelling: str) -> tuple[bool, bool, int]:
        return spelling not in (spelling.lower(), spelling.upper()), not spelling.isascii(), counts[spelling]

    return max(sorted(counts), key=merit)


def _count(clusters: Iterable[Iterable[object]], key: Callable[[str], str]) -> tuple[FacetValue, ...]:
    counts: Counter[str] = Counter()
    spellings: defaultdict[str, list[str]] = defaultdict(list)
    for values in clusters:
        texts = set(filter(key, map(str, filter(None, values))))  # No query could ask for a value without words.
        counts.update(set(map(key, texts)))
        for text in texts:
            spellings[key(text)].append(text)
    facet = (FacetValue(best_spelling(spellings[folded]), count) for folded, count in counts.items())
    return tuple(sorted(facet, key=lambda each: (-each.clusters, each.value)))
