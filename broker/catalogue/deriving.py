"""Derives from many records on several cores.

Describing is most of the work of storing, and threads cannot share it. The workers are plain subprocesses that answer
on a pipe: multiprocessing would either fork a threaded program or run the caller's main module again. They end when
the pipe closes, so none outlives us, and whatever goes wrong with them, the work is done here instead.
"""

from __future__ import annotations

import os
import pickle
import subprocess
import sys
import threading
import weakref
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from zbroker.catalogue.derived import Derived, derivation, derive
from zbroker.limits import MIB
from zbroker.log import Log
from zbroker.matching.matcher import DefaultMatcher, Matcher
from zbroker.records.raw import RawRecord

_log = Log(__name__)

#: Workers start once this many records have come, since fewer would not repay their start-up.
WORTH_WORKERS = 3000
#: More would only wait for the one writer.
_MOST_WORKERS = 2


class Deriver:
    """May be shared by threads. A matcher of the caller's own cannot be sent to a worker, and is always run here."""

    def __init__(self, matcher: Matcher) -> None:
        self._matcher = matcher
        self._may_start = type(matcher) is DefaultMatcher and _can_start_workers()
        self._count = 0
        self._turn = threading.Lock()
        self._workers: list[Any] = []
        weakref.finalize(self, _stop, self._workers)

    def derive_all(self, raws: Sequence[RawRecord]) -> list[Derived]:
        with self._turn:
            self._count += len(raws)
            try:
                if self._may_start and self._count >= WORTH_WORKERS:
                    self._may_start = False
                    self._workers.extend(_start() for _ in range(_MOST_WORKERS))
                if self._workers and raws:
                    return self._share_out(raws)
            except BaseException as error:
                _stop(self._workers)  # an answer may be left unread
                if not isinstance(error, OSError | EOFError | pickle.PickleError):
                    raise
                _log.debug("describing without workers", reason=repr(error))
        return [derive(raw, self._matcher) for raw in raws]

    def close(self) -> None:
        with self._turn:
            _stop(self._workers)

    def _share_out(self, raws: Sequence[RawRecord]) -> list[Derived]:
        share = -(-len(raws) // len(self._workers))
        for number, worker in enumerate(self._workers):
            part = list(map(tuple, raws[number * share : (number + 1) * share]))
            worker.stdin.write(pickle.dumps((derivation(self._matcher), part)))
            worker.stdin.flush()
        return [Derived._make(each) for worker in self._workers for each in pickle.load(worker.stdout)]


def _can_start_workers() -> bool:
    """In an embedded or frozen Python, `sys.executable` is some other program."""
    return (os.cpu_count() or 1) > 1 and Path(sys.executable or "").name.startswith("python")


def _start() -> subprocess.Popen[bytes]:
    return subprocess.Popen(
        [sys.executable, "-P", "-m", __name__],
        env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        # Each read and write lets go of the GIL, so let there be few.
        bufsize=MIB,
        pipesize=MIB,
        start_new_session=True,  # Ctrl-C is for us to handle
    )


def _stop(workers: list[Any]) -> None:
    while workers:
        with suppress(OSError), workers.pop() as worker:
            worker.kill()


def _work() -> None:
    matcher = DefaultMatcher()
    while True:
        try:
            wanted, raws = pickle.load(sys.stdin.buffer)
        except EOFError:
            return
        if wanted != derivation(matcher):  # zbroker was upgraded under a running program
            return
        sys.stdout.buffer.write(pickle.dumps([tuple(derive(RawRecord(*raw), matcher)) for raw in raws]))
        sys.stdout.buffer.flush()


if __name__ == "__main__":
    _work()
