"""Whether two descriptions are of one edition in one format."""

from collections.abc import Iterable
from typing import Protocol

from zbroker.matching.verdict import Evidence, Verdict
from zbroker.records.description import Description

__all__ = ["DefaultMatcher", "Evidence", "Matcher", "Verdict"]


class Matcher(Protocol):
    def keys(self, description: Description) -> Iterable[str]:
        """Only records that share a key are judged."""

    def judge(self, one: Description, other: Description, /) -> Verdict:
        """The same verdict in either order."""


class DefaultMatcher:
    """Title, year, author and format must all be equal."""

    def keys(self, description: Description) -> Iterable[str]:
        return [f"{description.sort_title[:60]} {description.year}"]

    def judge(self, one: Description, other: Description, /) -> Verdict:
        same = all(getattr(one, name) == getattr(other, name) for name in ("sort_title", "year", "author", "format"))
        return Verdict("match" if same and one.title and (one.author or one.year) else "unproven")
