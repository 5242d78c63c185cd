"""Running work on trio so that Ctrl-C and SIGTERM end it in good order."""

from __future__ import annotations

import signal
from collections.abc import Awaitable, Callable
from typing import Any


def run_until_interrupted(work: Callable[..., Awaitable[object]], *arguments: Any) -> bool:
    """The first signal cancels the work, which may then tidy up; a second is not caught. Says whether one came."""
    import trio

    async def watch(scope: trio.CancelScope, task_status: trio.TaskStatus[None]) -> None:
        with trio.open_signal_receiver(signal.SIGINT, signal.SIGTERM) as signals:
            task_status.started()
            await anext(signals)
        scope.cancel()

    async def run() -> tuple[bool, Exception | None]:
        scope, failure = trio.CancelScope(), None
        async with trio.open_nursery() as nursery:
            await nursery.start(watch, scope)
            try:
                with scope:
                    await work(*arguments)
            except Exception as error:  # carried out of the nursery, which would wrap it in a group
                failure = error
            nursery.cancel_scope.cancel()
        return scope.cancel_called, failure

    interrupted, failure = trio.run(run)
    if failure:
        raise failure
    return interrupted
