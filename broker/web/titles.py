"""One title with all that is shown of it, from the store or from a live search."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from fastapi import HTTPException

import zbroker
from zbroker.web.searches import Search, SearchOptions
from zbroker.web.state import WebState

_EDITIONS_SHOWN = 20


class Title(NamedTuple):
    """A cluster, and the other editions of its work."""

    cluster: zbroker.Cluster
    #: The first few of them.
    other_editions: Sequence[zbroker.Cluster]
    #: How many there are in all.
    other_editions_total: int
    #: What the live search that found it missed. Those targets may hold it too.
    omissions: Sequence[str] = ()


async def stored_cluster(state: WebState, reference: str) -> zbroker.Cluster:
    """The store's cluster with this id, or with the record SOURCE:ID. Status 404 if there is none."""
    try:
        return await state.in_thread(state.require_catalogue().cluster, reference)
    except zbroker.UsageError:
        raise HTTPException(404, "The catalogue has no such title. It may have been deleted.") from None


async def stored_title(state: WebState, reference: str) -> Title:
    """A title of the store."""
    cluster = await stored_cluster(state, reference)
    others = await state.in_thread(state.require_catalogue().other_editions, cluster.id, limit=_EDITIONS_SHOWN)
    return Title(cluster, others.clusters, others.total)


async def found_title(state: WebState, options: SearchOptions, record: str) -> Title:
    """The title in a search's result that has this record. A live title has no id, so its search is run again."""
    listing = await Search(state, options).finished()
    cluster = await state.in_thread(listing.title_with, record)
    others = [each for each in listing.result if each.work == cluster.work and each is not cluster]
    return Title(cluster, others[:_EDITIONS_SHOWN], len(others), listing.omissions)
