"""The front page, and a search's results."""

from __future__ import annotations

from typing import Annotated, Any

from fastapi import APIRouter, Query, Request
from fastapi.responses import Response

import zbroker
from zbroker import limits
from zbroker.web.names import record_name
from zbroker.web.rendering import HTML, page, render, url
from zbroker.web.searches import FACETS, USUAL_FETCH, Listing, Search, SearchOptions
from zbroker.web.state import state_of
from zbroker.web.streaming import GrowingResponse

router = APIRouter(include_in_schema=False)

_END_OF_PAGE = b"</body>"


@router.get("/")
@router.get("/search")
async def search(request: Request, options: Annotated[SearchOptions, Query()]) -> Response:
    state = state_of(request)
    if not options.q.strip():
        return await page(request, "front.html", options=options)
    if options.live is False:  # The form sends the targets that are ticked, even if they are not to be asked.
        options.target = []

    async def from_store() -> Response:
        return await page(request, "results.html", **_values(request, options, await started.finished()))

    async def refuse(error: zbroker.QueryError) -> Response:
        return await page(request, "query_error.html", status=400, options=options, error=error)

    try:
        started = Search(state, paged(options))
        if started.is_live:
            return GrowingResponse(state, started, _LivePage(request, options).next_piece, HTML, refuse)
        return await state.answer_from_store(request, from_store)
    except zbroker.QueryError as error:
        return await refuse(error)


def paged(options: SearchOptions) -> SearchOptions:
    """The options as a page means them: its limit is the length of the page, even in a live search."""
    return options.model_copy(update={"fetch": options.fetch or USUAL_FETCH, "limit": options.limit or 20})


def title_url(request: Request, options: SearchOptions, cluster: zbroker.Cluster) -> str:
    """Where a title is shown. A live one is named by its search and one of its records."""
    if cluster.stored:
        return url(request, f"/titles/{cluster.id}")
    return url(request, "/search/title", **options.parameters(offset=0), record=record_name(cluster.records[0]))


class _LivePage:
    """A page of live results: first the page, and then updates that its script puts in place."""

    def __init__(self, request: Request, options: SearchOptions) -> None:
        self._request = request
        self._options = options
        self._end: bytes | None = None

    def next_piece(self, listing: Listing) -> bytes:
        values = _values(self._request, self._options, listing)
        if self._end is None:
            piece, _, rest = render(self._request, "results.html", **values).rpartition(_END_OF_PAGE)
            self._end = _END_OF_PAGE + rest
        else:
            piece = render(self._request, "results_update.html", **values)
        return piece if listing.result.status == "running" else piece + self._end


def _values(request: Request, options: SearchOptions, listing: Listing) -> dict[str, Any]:
    reports = listing.result.targets
    for_titles = options
    if listing.result.status == "running":
        # A reader who opens a title early should not have to wait for the slow targets again.
        for_titles = options.model_copy(update={"target": [each.name for each in reports if each.fetched]})
    fetch = listing.options.fetch or USUAL_FETCH
    has_more = listing.is_live and any((each.hits or 0) > each.fetched >= fetch for each in reports)
    return {
        "options": options,
        "listing": listing,
        "facet_names": FACETS,
        "link": lambda cluster: title_url(request, for_titles, cluster),
        "has_more": has_more,
        "fetch": fetch,
        "larger_fetch": min(4 * fetch, limits.WEB_PAGE_TITLES),
    }
