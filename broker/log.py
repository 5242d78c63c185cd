"""structlog events on the standard `zbroker` logger, silent until somebody asks for them."""

from __future__ import annotations

import logging
import sys
import traceback
from collections.abc import MutableMapping
from typing import Any, TextIO

#: Below DEBUG: one event for each APDU.
TRACE = 5

_root = logging.getLogger("zbroker")
_root.addHandler(logging.NullHandler())


class Log:
    """A logger that adds fixed fields to every event. structlog is slow to import, so it is loaded on first use."""

    def __init__(self, name: str, **facts: object) -> None:
        self._logger = logging.getLogger(name)
        self._facts = facts

    def bind(self, **facts: object) -> Log:
        return Log(self._logger.name, **self._facts | facts)

    @property
    def tracing(self) -> bool:
        return self._logger.isEnabledFor(TRACE)

    def trace(self, event: str, /, **facts: object) -> None:
        self._emit(TRACE, event, facts)

    def debug(self, event: str, /, **facts: object) -> None:
        self._emit(logging.DEBUG, event, facts)

    def info(self, event: str, /, **facts: object) -> None:
        self._emit(logging.INFO, event, facts)

    def warning(self, event: str, /, **facts: object) -> None:
        self._emit(logging.WARNING, event, facts)

    def _emit(self, level: int, event: str, facts: dict[str, object]) -> None:
        if self._logger.isEnabledFor(level):
            from structlog.stdlib import ProcessorFormatter

            name = "debug" if level == TRACE else logging.getLevelName(level).lower()
            entry = {"event": event, **self._facts, **facts}
            arguments, options = ProcessorFormatter.wrap_for_formatter(self._logger, name, entry)
            self._logger.log(level, *arguments, extra=options["extra"])


def _traceback_as_value(_logger: object, _level: str, entry: MutableMapping[str, Any]) -> MutableMapping[str, Any]:
    """Show an exception as plain text. structlog would show its local variables, which may hold passwords."""
    if raised := entry.pop("exc_info", None):
        entry["error"] = "".join(traceback.format_exception(*raised))
    return entry


def configure_logging(
    *, verbosity: int = 1, json: bool = False, trace: bool = False, stream: TextIO | None = None
) -> None:
    """Print zbroker's events: warnings at `verbosity` 0, progress at 1, detail at 2, and with `trace` every APDU."""
    import structlog

    # Values are shown with repr, which escapes the control characters that a target may have put in them.
    console = structlog.dev.ConsoleRenderer(colors=False, repr_native_str=True, pad_event_to=24)
    processors: list[Any] = [
        structlog.processors.add_log_level,
        structlog.processors.TimeStamper(fmt="iso"),
        _traceback_as_value,
        structlog.stdlib.ProcessorFormatter.remove_processors_meta,
        structlog.processors.JSONRenderer(default=str) if json else console,
    ]
    handler = logging.StreamHandler(stream or sys.stderr)
    handler.setFormatter(structlog.stdlib.ProcessorFormatter(processors=processors))
    _root.handlers[:] = [handler]
    _root.propagate = False
    _root.setLevel(TRACE if trace else max(logging.DEBUG, logging.WARNING - 10 * verbosity))
