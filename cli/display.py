"""Writing to a terminal. Text from targets and records passes through `plain`, so it cannot control the terminal."""

from __future__ import annotations

import json
import re
import sys
from collections.abc import Iterable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from datetime import datetime

    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

STATUS_STYLES = {"complete": "green", "partial": "yellow", "failed": "red", "overdue": "red"}
_UNSAFE = r"\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff"
_CONTROLS = re.compile(rf"[\x00-\x09\x0b-\x1f{_UNSAFE}]")
_LEFT_BY_JSON = re.compile(f"[{_UNSAFE}]")
_PIPED_WIDTH = 200


def plain(value: object) -> str:
    """`value` as text, without control characters other than line ends."""
    return "" if value is None else _CONTROLS.sub(" ", str(value))


def console(*, stderr: bool = False) -> Console:
    """A console that reads no markup. Rich is slow to import, so commands ask for one only when they draw."""
    from rich.console import Console

    width = None if (sys.stderr if stderr else sys.stdout).isatty() else _PIPED_WIDTH
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False, width=width)


def cell(value: object, style: str = "") -> Text:
    from rich.text import Text

    return value if isinstance(value, Text) else Text(plain(value), style=style)


def status_cell(status: str) -> Text:
    return cell(status, STATUS_STYLES.get(status, ""))


def table(headings: Iterable[str | Text], rows: Iterable[Iterable[object]]) -> Table:
    """Make a borderless table.

    Plain-text headings are capitalised, and one that starts with ">" marks a column of figures.
    """
    from rich.table import Table

    grid = Table(box=None, pad_edge=False, header_style="bold")
    for heading in headings:
        figures = isinstance(heading, str) and heading.startswith(">")
        label = _capitalised(heading.lstrip(">")) if isinstance(heading, str) else heading
        grid.add_column(label, justify="right" if figures else "left", no_wrap=figures, overflow="fold")
    for row in rows:
        grid.add_row(*map(cell, row))
    return grid


def _capitalised(words: str) -> str:
    return words[:1].upper() + words[1:]


def print_json(value: object) -> None:
    text = json.dumps(value, ensure_ascii=False, indent=2 if sys.stdout.isatty() else None, default=str)
    sys.stdout.flush()
    sys.stdout.buffer.write(_LEFT_BY_JSON.sub(lambda found: f"\\u{ord(found[0]):04x}", text).encode() + b"\n")


def complain(message: str) -> None:
    print(f"zbroker: {plain(message)}", file=sys.stderr)


def local_time(moment: datetime | None) -> str:
    """A time to the minute in the local zone, which it names. None gives a dash."""
    return f"{moment.astimezone():%Y-%m-%d %H:%M %Z}" if moment else "-"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
