"""A search as a URL states it, and running it in the store or at live targets."""

from __future__ import annotations

from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any, Literal

from fastapi import HTTPException
from pydantic import BaseModel, Field

import zbroker
from zbroker import limits
from zbroker.web.names import record_name
from zbroker.web.state import WebState
from zbroker.z3950 import Boolean, Clause, Query

#: How many records a page fetches from each target, unless the reader asks for more.
USUAL_FETCH = 50
#: In the order in which a page shows them.
FACETS = ("source", "format", "author", "subject", "year", "language")

_Values = Annotated[list[str], Field(max_length=8, description="Only titles with this value of the facet.")]


class SearchOptions(BaseModel):
    """The parameters of a search, for pages and JSON alike."""

    q: str = Field(default="", description="Words, CQL, or PQF if it begins with @.")
    target: list[str] = Field(
        default=[], description="A configured target. With none: the store, or with no store all."
    )
    live: bool | None = Field(
        default=None, description="True asks targets, all if none is named. False asks the store."
    )
    words: bool = Field(default=False, description="Plain words: nothing is an operator or a field.")
    sort: Literal["relevance", "title", "author", "year", "-relevance", "-title", "-author", "-year"] = "relevance"
    by_work: bool = Field(default=False, description="Keep each work's editions together, and page by works.")
    limit: int = Field(
        default=20,
        ge=0,
        le=limits.WEB_PAGE_TITLES,
        description="Titles to give. In a live search without `fetch`, records to fetch from each target.",
    )
    offset: int = Field(default=0, ge=0, le=10**9, description="Titles to skip. A live search needs `fetch` for this.")
    fetch: int | None = Field(
        default=None,
        ge=1,
        le=limits.WEB_PAGE_TITLES,
        description="Records to fetch from each target. `limit` and `offset` then page through the merged list.",
    )
    source: _Values = []
    format: _Values = []
    author: _Values = []
    subject: _Values = []
    year: list[Annotated[str, Field(pattern="^[0-9]{1,4}$")]] = Field(
        default=[], max_length=8, description="As for `source`."
    )
    language: _Values = []

    @property
    def chosen(self) -> list[tuple[str, str]]:
        """Each facet and value that narrows the search."""
        return [(facet, value) for facet in FACETS for value in getattr(self, facet)]

    def parameters(self, **changes: object) -> dict[str, Any]:
        """These options with some changed, for a link. Those at their defaults are left out."""
        changed = self.model_copy(update=changes)
        return changed.model_dump(include=set(SearchOptions.model_fields), exclude_defaults=True)

    def narrowed(self, facet: str, value: str) -> dict[str, Any]:
        """The parameters of the first page with one more facet value."""
        return self.parameters(offset=0, **{facet: [*getattr(self, facet), value]})

    def widened(self, facet: str, value: str) -> dict[str, Any]:
        """The parameters of the first page without this facet value."""
        return self.parameters(offset=0, **{facet: [each for each in getattr(self, facet) if each != value]})


@dataclass
class Listing:
    """One page of a search's result. Its properties may merge records, so read them on a thread."""

    result: zbroker.SearchResult
    options: SearchOptions
    is_live: bool

    @cached_property
    def works(self) -> Sequence[zbroker.Work]:
        """The page's works, if the search is by work."""
        return self.result.works[self._span]

    @cached_property
    def clusters(self) -> Sequence[zbroker.Cluster]:
        """The page's titles."""
        if self.options.by_work:
            return [cluster for work in self.works for cluster in work.clusters]
        return self.result.clusters[self._span]

    @property
    def total(self) -> int:
        """The titles, or the works, on all the pages."""
        if not self.is_live:
            return self.result.targets[0].hits or 0
        return len(self.result.works if self.options.by_work else self.result)

    @property
    def omissions(self) -> Sequence[str]:
        """What a live search missed. A store misses nothing: its other hits are on other pages."""
        return self.result.omissions if self.is_live else ()

    @property
    def next_offset(self) -> int | None:
        """Where the next page begins, if there is one."""
        end = self.options.offset + self.options.limit
        is_paged = self.options.limit and (self.options.fetch or not self.is_live)
        return end if is_paged and end < self.total else None

    def as_json(self, *, facets: bool) -> dict[str, Any]:
        """What `zbroker search --format json` gives, less the titles of other pages."""
        document = self.result.as_json(facets=facets)
        shown = {cluster.id for cluster in self.clusters}
        document["results"] = [each for each in document["results"] if each["id"] in shown]
        if self.options.by_work:
            document["works"] = document["works"][self._span]
        return document

    def title_with(self, record: str) -> zbroker.Cluster:
        """The title on any page that has this record, given as SOURCE:ID."""
        for cluster in self.result:
            if record in map(record_name, cluster.records):
                return cluster
        failures = "".join(f" {each.name}: {each.error}." for each in self.result.targets if each.error)
        raise HTTPException(404, f"The search no longer finds that record.{failures}")

    @property
    def _span(self) -> slice:
        """The store gives just the page. Live targets give the whole list."""
        if self.is_live and self.options.fetch:
            return slice(self.options.offset, self.options.offset + self.options.limit)
        return slice(None)


def is_live(state: WebState, targets: Sequence[str], live: bool | None) -> bool:
    """Whether a request is for live targets rather than the store."""
    if live and not state.target_names:
        raise zbroker.UsageError("this server has no targets: it searches only its store")
    return state.catalogue is None or (bool(targets) if live is None else live)


class Search:
    """One client's search. A mistake in it is raised at once, before anything is asked."""

    def __init__(self, state: WebState, options: SearchOptions) -> None:
        self._state = state
        self._options = options
        self.is_live = is_live(state, options.target, options.live)
        self._broker = state.broker_for((options.target or state.target_names) if self.is_live else ())
        self._tree = zbroker.parse_query(options.q, words=options.words, max_words=limits.WEB_QUERY_WORDS)
        if self.is_live and options.offset and not options.fetch:
            raise zbroker.UsageError("to page through a live search, say with fetch how many records each target gives")

    async def finished(self) -> Listing:
        """Wait for the whole result."""
        if not self.is_live:
            return await self._in_store()
        async with self.updates() as updates:
            async for result in updates:
                last = result
        return self.listing(last)

    @asynccontextmanager
    async def updates(self) -> AsyncIterator[AsyncIterator[zbroker.SearchResult]]:
        """Run a live search, and give its result so far whenever there is news."""
        options = self._options
        with self._state.live_search():
            async with self._broker.stream(
                options.q,
                words=options.words,
                limit=options.fetch or options.limit,
                sort=options.sort,
                by_work=options.by_work,
                timeout=self._state.settings.timeout,
            ) as updates:
                yield updates

    def listing(self, result: zbroker.SearchResult) -> Listing:
        """The page of a live result. Facets narrow what was fetched, since few targets can search by them all."""
        for facet, value in self._options.chosen:
            result = result.having(facet, value)
        return Listing(result, self._options, is_live=True)

    async def _in_store(self) -> Listing:
        options, tree = self._options, self._tree
        for facet, value in options.chosen:
            tree = Boolean("and", tree, Clause(facet, "exact" if facet in ("author", "subject") else "=", value))
        async with self._state.store_searches:
            result = await self._ask_store(tree if options.chosen else options.q)  # Only text gets hints.
            if other_carriers := _other_carriers(result, options.format):
                for value in other_carriers:
                    tree = Boolean("not", tree, Clause("format", "=", value))
                result = await self._ask_store(tree)
        return Listing(result, options, is_live=False)

    async def _ask_store(self, query: str | Query) -> zbroker.SearchResult:
        options = self._options
        return await self._broker.search(
            query,
            words=options.words,
            limit=options.limit,
            offset=options.offset,
            sort=options.sort,
            by_work=options.by_work,
        )


def _other_carriers(result: zbroker.SearchResult, chosen: Sequence[str]) -> list[str]:
    """The formats that a query for the chosen ones finds but the facet counts apart, as "book (online)" for "book"."""
    if not chosen:
        return []
    beginnings = tuple(f"{value} (" for value in chosen)
    found = (value for value, _ in result.facets.get("format", ()))
    return [value for value in found if value.startswith(beginnings) and value not in chosen]
