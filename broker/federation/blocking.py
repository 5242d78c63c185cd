"""Running trio code from a caller that may be inside an event loop of its own."""

from __future__ import annotations

import threading
from collections.abc import Awaitable, Callable
from concurrent.futures import Future
from contextlib import suppress
from typing import TypeVar

import trio

T = TypeVar("T")


def run_blocking(work: Callable[[], Awaitable[T]]) -> T:
    """Run `work` in a thread of its own. Ctrl-C cancels it, and waits for it to close its associations."""
    outcome: Future[T] = Future()
    token: Future[trio.lowlevel.TrioToken] = Future()
    scope = trio.CancelScope()

    async def main() -> None:
        token.set_result(trio.lowlevel.current_trio_token())
        with scope:
            outcome.set_result(await work())

    def run() -> None:
        try:
            trio.run(main)
        except BaseException as error:
            outcome.set_exception(error)

    thread = threading.Thread(target=run, name="zbroker", daemon=True)
    thread.start()
    try:
        return outcome.result()
    except KeyboardInterrupt:
        with suppress(trio.RunFinishedError):
            token.result().run_sync_soon(scope.cancel)
        raise
    finally:
        thread.join()
