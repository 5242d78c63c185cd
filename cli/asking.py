"""What the commands that ask many targets share: their formats, Ctrl-C, and the report on each target."""

from __future__ import annotations

import json
import os
import sys
from collections.abc import Awaitable, Callable, Iterator, Sequence
from contextlib import contextmanager
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypeVar

import typer

import zbroker
from zbroker.cli.display import cell, complain, console, print_json, status_cell, table
from zbroker.cli.interrupts import in_trio, on_interrupt

if TYPE_CHECKING:
    from rich.console import Console, RenderableType
    from rich.table import Table

T = TypeVar("T")


class Format(StrEnum):
    TABLE = "table"
    JSON = "json"
    JSONL = "jsonl"
    MARC = "marc"
    MARCXML = "marcxml"
    MRK = "mrk"
    CSV = "csv"


_SUFFIXES = {f".{each}": each for each in Format} | {".mrc": Format.MARC, ".xml": Format.MARCXML, ".txt": Format.TABLE}
_WORKBOOKS = (".xlsx", ".xls", ".ods")

Output = Annotated[
    Path | None, typer.Option("--output", "-o", metavar="FILE", help="Write here; the file appears only when whole.")
]
MaxCost = Annotated[
    float | None, typer.Option(metavar="AMOUNT", help="The most to spend, over all targets that report charges.")
]


def file_named(output: Path | None) -> Path | None:
    """A dash is standard output."""
    return None if str(output) == "-" else output


def suffix_of(path: Path) -> str:
    """The suffix that tells a file's format, which may be under a .gz."""
    return Path(path.name.lower().removesuffix(".gz")).suffix


def chosen_format(named: Format | None, output: Path | None, *, for_a_file: Format = Format.TABLE) -> Format:
    chosen = named or (_SUFFIXES.get(suffix_of(output), for_a_file) if output else Format.TABLE)
    if chosen == Format.MARC and output is None and sys.stdout.isatty():
        raise zbroker.UsageError("ISO 2709 is not for a terminal: name a file with -o, or use --format mrk")
    return chosen


def check_writable(path: Path | None, *others: str | Path | None) -> None:
    """Before any work is done. `others` are files that must not be written over."""
    if path is None:
        return
    if any(other and Path(other).resolve() == path.resolve() for other in others):
        raise zbroker.UsageError(f"{path} is named twice, and would be written over: choose another name")
    if path.suffix.lower() in _WORKBOOKS:
        raise zbroker.UsageError(f"cannot write a workbook: name {path.with_suffix('.csv')}, which spreadsheets open")
    if path.is_dir():
        raise zbroker.UsageError(f"cannot write {path}: it is a folder")
    if not path.parent.is_dir():
        raise zbroker.UsageError(f"cannot write {path}: there is no folder {path.parent}")
    if not os.access(path if path.exists() else path.parent, os.W_OK):
        raise zbroker.UsageError(f"cannot write {path}: permission denied")


def ask(
    targets: Sequence[str | zbroker.Profile] | None, store: str | None, work: Callable[[zbroker.Broker], Awaitable[T]]
) -> T:
    """Run `work` with a broker. At the first Ctrl-C it returns what had arrived; a second one ends the command."""
    import trio

    async def main() -> T:
        async with zbroker.open_broker(targets or (), store=store) as broker:
            with on_interrupt(in_trio(broker.stop)):
                return await work(broker)

    return trio.run(main)


@contextmanager
def live(draw: Callable[[], RenderableType], *, wanted: bool = True) -> Iterator[None]:
    """Keep drawing on standard error, if that is a terminal, and clear up afterwards."""
    if not (wanted and sys.stderr.isatty()):
        yield
        return
    from rich.live import Live

    with Live(get_renderable=draw, console=console(stderr=True), transient=True, refresh_per_second=8):
        yield


def targets_table(reports: Sequence[zbroker.TargetReport], *, counts: tuple[str, str] = ("Hits", "Fetched")) -> Table:
    charged = any(report.cost is not None for report in reports)
    rows = (
        (
            report.name,
            cell(f"{report.stage}...", "dim") if report.status == "running" else status_cell(report.status),
            "" if report.hits is None else f"{report.hits:,}",
            f"{report.fetched:,}",
            "" if report.status == "running" else f"{report.seconds:.1f} s",
            *(["" if report.cost is None else f"{report.cost} {report.currency or ''}"] if charged else []),
        )
        for report in reports
    )
    return table(["Target", "Status", *(f">{count}" for count in counts), ">Time", *[">Cost"] * charged], rows)


def report_troubles(reports: Sequence[zbroker.TargetReport]) -> None:
    sys.stdout.flush()
    for report in reports:
        if report.error:
            complain(f"{report.name}: {report.status}: {_one_line(report.error)}")
        for note in report.notes:
            complain(f"{report.name}: note: {_one_line(note)}")


def _one_line(text: str) -> str:
    return " ".join(text.split())


def write_json(document: object, output: Path | None) -> None:
    if output is None:
        print_json(document)
        return
    with zbroker.open_output(output) as stream:
        stream.write(json.dumps(document, ensure_ascii=False, indent=2).encode(errors="replace") + b"\n")


def write_table(show: Callable[[Console], None], output: Path | None) -> None:
    if output is None:
        show(console())
        return
    from rich.console import Console

    paper = Console(width=120, markup=False, emoji=False, highlight=False, color_system=None)
    with paper.capture() as text:
        show(paper)
    with zbroker.open_output(output) as stream:
        stream.write(text.get().encode())


def write_records(clusters: Sequence[zbroker.Cluster], format: Format, output: Path | None) -> None:
    for note in zbroker.write_clusters(clusters, output or sys.stdout.buffer, format=format).notes:
        complain(note)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
