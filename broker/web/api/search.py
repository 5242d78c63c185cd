"""Searches and titles."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Annotated, Any

from fastapi import APIRouter, HTTPException, Query, Request
from fastapi.responses import Response
from pydantic import Field

from zbroker.web.api import schemas
from zbroker.web.downloads import Suffix, records_file, title_file
from zbroker.web.record_details import marc_of
from zbroker.web.rendering import Json, json_bytes, url
from zbroker.web.searches import Listing, Search, SearchOptions
from zbroker.web.state import state_of
from zbroker.web.streaming import GrowingResponse
from zbroker.web.titles import Title, found_title, stored_cluster, stored_title

router = APIRouter(prefix="/api", tags=["Searching"])

_JSON_LINES = "application/jsonl"
_MEMBER = "A record as SOURCE:ID, to have it rather than the merged record."


class ListOptions(SearchOptions):
    """A search whose result is wanted as JSON."""

    facets: bool = Field(default=False, description="Count authors, subjects, years and more.")


class TitleOptions(SearchOptions):
    """A search, and one title in its result."""

    record: str = Field(description="One of the title's records, as SOURCE:ID.")


class FileOptions(SearchOptions):
    """A search whose records are wanted."""

    record: str | None = Field(default=None, description="A record as SOURCE:ID, to have only its title.")
    member: str | None = Field(default=None, description=f"With `record`. {_MEMBER}")


@router.get("/targets", **schemas.gives(schemas.Offer))
async def targets(request: Request) -> Response:
    """Whether there is a store, and the names of the live targets."""
    state = state_of(request)
    return Json({"store": state.catalogue is not None, "targets": state.target_names})


@router.get("/search", **schemas.gives(schemas.SearchResult))
async def search(request: Request, options: Annotated[ListOptions, Query()]) -> Response:
    """Search the store or live targets. A Link header leads to the next page."""
    state = state_of(request)
    started = Search(state, options)

    async def answer() -> Response:
        listing = await started.finished()
        response = await state.in_thread(lambda: Json(listing.as_json(facets=options.facets)))
        if listing.next_offset:
            following = url(
                request, "/api/search", **options.parameters(offset=listing.next_offset), facets=options.facets or None
            )
            response.headers["Link"] = f'<{following}>; rel="next"'
        return response

    return await (answer() if started.is_live else state.answer_from_store(request, answer))


@router.get(
    "/search/updates",
    response_class=Response,
    responses={200: {"content": {_JSON_LINES: {}}}, "4XX": {"model": schemas.Problem}},
)
async def search_updates(request: Request, options: Annotated[ListOptions, Query()]) -> Response:
    """Search, and get a line of JSON with the whole result so far whenever targets answer."""
    state = state_of(request)

    def line(listing: Listing) -> bytes:
        return json_bytes(listing.as_json(facets=options.facets)) + b"\n"

    started = Search(state, options)
    if started.is_live:
        return GrowingResponse(state, started, line, _JSON_LINES)
    return Response(await state.in_thread(line, await started.finished()), media_type=_JSON_LINES)


@router.get("/search/title", **schemas.gives(schemas.Title))
async def search_title(request: Request, options: Annotated[TitleOptions, Query()]) -> Response:
    """One title of a search in full. This is how to get a live title, which has no lasting id."""
    state = state_of(request)
    return Json(await state.in_thread(_in_full, await found_title(state, options, options.record)))


@router.get("/search/records.{suffix}", **schemas.gives_a_file())
async def search_records(request: Request, suffix: Suffix, options: Annotated[FileOptions, Query()]) -> Response:
    """Download the merged records of a page of results, or the record of one title."""
    state = state_of(request)
    if options.record:
        found = await found_title(state, options, options.record)
        file = await state.in_thread(title_file, found.cluster, suffix, options.member)
        return _with_omissions(file, found.omissions)
    listing = await Search(state, options).finished()
    if listing.result.status == "failed":  # An empty file would pass for no hits.
        raise HTTPException(502, "Every target failed.")
    name = "results" if listing.result.status == "complete" else "results-incomplete"
    file = await state.in_thread(lambda: records_file(listing.clusters, name, suffix))
    return _with_omissions(file, listing.omissions)


@router.get("/titles/{id}", **schemas.gives(schemas.Title))
async def title(request: Request, id: str) -> Response:
    """A title of the store in full. The id of a cluster that was merged into another gives that one."""
    state = state_of(request)
    return Json(await state.in_thread(_in_full, await stored_title(state, id)))


@router.get("/titles/{id}/records.{suffix}", **schemas.gives_a_file())
async def title_records(
    request: Request, id: str, suffix: Suffix, member: Annotated[str | None, Query(description=_MEMBER)] = None
) -> Response:
    """Download a title's merged record, or one library's record of it."""
    state = state_of(request)
    return await state.in_thread(title_file, await stored_cluster(state, id), suffix, member)


def _with_omissions(file: Response, omissions: Sequence[str]) -> Response:
    """Say in a header how many targets' records a file may lack, since its content cannot."""
    if omissions:
        file.headers["Incomplete-Targets"] = str(len(omissions))
    return file


def _in_full(title: Title) -> dict[str, Any]:
    cluster = title.cluster
    return cluster.as_json() | {
        "marc": marc_of(cluster).as_dict(),
        "records": [member.as_json() | {"marc": marc_of(member).as_dict()} for member in cluster.records],
        "other_editions": [each.as_json() for each in title.other_editions],
        "other_editions_total": title.other_editions_total,
        "omissions": title.omissions,
    }
