"""Derives from many records on several cores.

Describing is most of the work of storing, and threads cannot share it, so worker processes do it. Whatever goes wrong
with a worker, its records are described here instead. A worker imports this module, which must therefore not import
the store: SQLAlchemy alone would double the time that it takes to start.
"""

from __future__ import annotations

import os
import threading
import weakref
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress

from zbroker.catalogue.indexing.index_rows import Derived, Entry, derivation, derive
from zbroker.catalogue.indexing.match_rows import MatchRow
from zbroker.catalogue.worker_process import WorkerProcess, answer_requests, spare_cores
from zbroker.log import Log
from zbroker.matching.matcher import DefaultMatcher, Matcher
from zbroker.records.raw import RawRecord

_log = Log(__name__)

#: Workers start once this many records have come, since fewer would not repay their start-up.
WORTH_WORKERS = 3000
#: More would only wait for the one writer.
_MOST_WORKERS = 2


class Deriver:
    """Derives the rows of records, in worker processes where that pays.

    Threads may share one. A caller's own matcher cannot be sent to a worker, and is always run here.
    """

    def __init__(self, matcher: Matcher) -> None:
        self._matcher = matcher
        self._may_start = type(matcher) is DefaultMatcher
        self._count = 0
        self._turn = threading.Lock()
        self._workers: list[_Worker] = []
        weakref.finalize(self, _stop, self._workers)

    def expect(self, count: int) -> None:
        """Start the workers now, if so many records will repay it."""
        with self._turn, suppress(OSError):
            if self._may_start and count >= WORTH_WORKERS:
                self._may_start = False
                self._workers.extend(_Worker(self._matcher) for _ in range(min(_MOST_WORKERS, spare_cores())))

    def begin(self, raws: Sequence[RawRecord]) -> Callable[[], list[Derived]]:
        """Set about deriving. Gives a function that waits for the result."""
        self._count += len(raws)
        self.expect(self._count)
        with self._turn:
            if self._workers and raws:
                size = -(-len(raws) // len(self._workers))
                shares = [each.begin(raws[n * size : (n + 1) * size]) for n, each in enumerate(self._workers)]
                return lambda: [derived for share in shares for derived in share.result()]
        return derive(raws, self._matcher).copy

    def close(self) -> None:
        with self._turn:
            _stop(self._workers)


class _Worker:
    """A process, and a thread that hands it the next records as soon as it is done with the last."""

    def __init__(self, matcher: Matcher) -> None:
        self._matcher = matcher
        self._process = WorkerProcess(__name__)
        self._thread = ThreadPoolExecutor(1, "zbroker-deriver")

    def begin(self, raws: Sequence[RawRecord]) -> Future[list[Derived]]:
        return self._thread.submit(self._derive, raws)

    def stop(self) -> None:
        self._thread.shutdown(wait=False, cancel_futures=True)
        self._process.stop()

    def _derive(self, raws: Sequence[RawRecord]) -> list[Derived]:
        # Plain tuples are pickled several times as fast as named ones.
        sent = self._process.send((derivation(self._matcher), list(map(tuple, raws))))
        rows = self._process.receive() if sent else None
        if rows is None:
            _log.debug("describing without a worker")
            return derive(raws, self._matcher)
        return [
            Derived(MatchRow._make(match), year, modified, Entry._make(entry), fault)
            for match, year, modified, entry, fault in rows
        ]


def _stop(workers: list[_Worker]) -> None:
    while workers:
        workers.pop().stop()


def _derive_rows(wanted: str, raws: list[tuple[object, ...]]) -> list[tuple[object, ...]]:
    """In a worker: derive in the way that is wanted."""
    matcher = DefaultMatcher()
    if wanted != derivation(matcher):
        raise SystemExit("zbroker was upgraded under a running program")
    derived = derive(list(map(RawRecord._make, raws)), matcher)
    return [(tuple(match), year, modified, tuple(entry), fault) for match, year, modified, entry, fault in derived]


if __name__ == "__main__":
    if hasattr(os, "nice"):
        os.nice(5)  # The writer must not wait for a core.
    answer_requests(_derive_rows)
