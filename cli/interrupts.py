"""Ctrl-C and SIGTERM: the first lets a command end in good order, and a second is not caught."""

from __future__ import annotations

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def on_interrupt(react: Callable[[], None]) -> Iterator[None]:
    def interrupted(*_: object) -> None:
        for number in previous:
            signal.signal(number, signal.SIG_DFL)
        react()

    previous = {number: signal.signal(number, interrupted) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)


@contextmanager
def interruption() -> Iterator[threading.Event]:
    """An event for a blocking command to wait on."""
    interrupted = threading.Event()
    with on_interrupt(interrupted.set):
        yield interrupted


def in_trio(react: Callable[[], None]) -> Callable[[], None]:
    """A signal comes between any two bytecodes, where trio's state may not be touched."""
    import trio

    token = trio.lowlevel.current_trio_token()
    return lambda: token.run_sync_soon(react)
