"""A response that grows while a live search runs."""

from __future__ import annotations

from collections.abc import Awaitable, Callable

import trio
from fastapi.responses import Response
from starlette.types import Receive, Scope, Send

import zbroker
from zbroker.web.searches import Listing, Search
from zbroker.web.state import WebState

#: A search that ends within so many seconds, as one from the cache does, is sent in one piece.
_SECONDS_BEFORE_STREAMING = 0.4
#: The least time between two updates, in seconds.
_INTERVAL = 0.25


class GrowingResponse(Response):
    """Sends a piece for the result so far, and another whenever there is news. `render` makes each, on a thread.

    The search runs inside the response, so it is cancelled with it when the client leaves. If its query turns out
    to be one that no target can be asked, `refuse` makes the response to send instead.
    """

    def __init__(
        self,
        state: WebState,
        search: Search,
        render: Callable[[Listing], bytes],
        media_type: str,
        refuse: Callable[[zbroker.QueryError], Awaitable[Response]] | None = None,
    ) -> None:
        # The second header keeps nginx from holding the pieces back.
        super().__init__(None, 200, {"Cache-Control": "private, no-cache", "X-Accel-Buffering": "no"}, media_type)
        del self.headers["content-length"]
        self._state = state
        self._search = search
        self._render = render
        self._refuse = refuse
        self._begun = False

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        try:
            await self._follow(send)
        except zbroker.QueryError as error:
            if self._begun or self._refuse is None:
                raise
            refusal = await self._refuse(error)
            await refusal(scope, receive, send)

    async def _follow(self, send: Send) -> None:
        async with self._search.updates() as updates:
            result = await anext(updates)
            with trio.move_on_after(_SECONDS_BEFORE_STREAMING):
                while result.status == "running":
                    result = await anext(updates)
            while result.status == "running":
                began = trio.current_time()
                await self._send(send, self._search.listing(result))
                # Merging many targets' records takes time, of which most must be left for fetching.
                await trio.sleep(max(_INTERVAL, 2 * (trio.current_time() - began)))
                result = await anext(updates)
        await self._send(send, self._search.listing(result))

    async def _send(self, send: Send, listing: Listing) -> None:
        piece = await self._state.in_thread(self._render, listing)
        if not self._begun:
            self._begun = True
            await send({"type": "http.response.start", "status": self.status_code, "headers": self.raw_headers})
        await send({"type": "http.response.body", "body": piece, "more_body": listing.result.status == "running"})
