"""The explain command."""

from __future__ import annotations

from collections.abc import Awaitable, Callable, Iterator
from typing import Annotated, TypeVar

import typer

import zbroker
from zbroker.cli import options
from zbroker.cli.command import App
from zbroker.cli.display import cell, console, plain, print_json, table

T = TypeVar("T")
app = App()

#: Bib-1's ways of saying that a database, or its attribute set, is not there.
_NO_EXPLAIN = (109, 114, 121, 235, 1007)


@app.command()
def explain(
    target: Annotated[
        str | None, typer.Argument(metavar="[TARGET]", help="A profile, an address or an SRU URL.")
    ] = None,
    targets: options.Targets = None,
    category: Annotated[
        str | None, typer.Option(metavar="NAME", help="Show one category in full: CategoryList, DatabaseInfo, ...")
    ] = None,
    database: Annotated[str | None, typer.Option(metavar="NAME", help="Only what concerns this database.")] = None,
    timeout: Annotated[float, typer.Option(min=0, metavar="SECONDS", help="How long to wait for an answer.")] = 60,
    format: options.Report = options.ReportFormat.TABLE,
    verbose: options.Verbose = 0,
    log_json: options.LogJson = False,
    trace: options.Trace = False,
) -> None:
    """Ask a target for its databases, indexes and record syntaxes.

    \b
    Examples:
      zbroker explain localhost:9999/Default
      zbroker explain -t k10plus --format json
      zbroker explain localhost:9999 --category AttributeDetails --database Default
    """
    named = [*([target] if target else []), *(targets or [])]
    if len(named) != 1:
        raise zbroker.UsageError("name one target (see `zbroker targets list`)")
    options.start_logging(verbose, log_json, trace)
    as_json = format == options.ReportFormat.JSON
    if category is None:
        summary = _ask(named[0], timeout, lambda session: session.explain_summary(database))
        if as_json:
            print_json(summary.as_json())
        else:
            _show_summary(summary)
        return
    records = [record.as_json() for record in _ask(named[0], timeout, lambda s: s.explain(category, database))]
    if as_json:
        print_json(records)
    else:
        print("\n\n".join("\n".join(_outline(record)) for record in records) or "The target has no such records.")


def _ask(target: str, timeout: float, question: Callable[[zbroker.Session], Awaitable[T]]) -> T:
    import trio

    async def ask() -> T:
        with trio.move_on_after(timeout):
            async with zbroker.open_session(target) as session:
                return await question(session)
        raise zbroker.TargetTimeoutError(f"no answer within {timeout:g} s", stage="explain")

    try:
        return trio.run(ask)
    except zbroker.DiagnosticError as error:
        if error.has(*_NO_EXPLAIN):
            advice = "it seems to have no Explain database; `zbroker targets probe` finds out by trying"
            raise zbroker.TargetError(f"{error.reason}: {advice}", stage="explain") from error
        raise


def _show_summary(summary: zbroker.ExplainSummary) -> None:
    screen = console()
    screen.print(plain(summary.name or "The target"), style="bold")
    if summary.description:
        screen.print(plain(summary.description))
    if not summary.databases:
        screen.print("It describes no such database.")
    for database in summary.databases:
        facts = {
            "Title": database.title,
            "Description": database.description,
            "Records": "" if database.records is None else f"{database.records:,}",
            "Available": "" if database.available else "no",
            "Syntaxes": ", ".join(database.syntaxes),
            "Element sets": ", ".join(database.element_sets),
        }
        screen.print()
        screen.print(table(["Database", cell(database.name)], [row for row in facts.items() if row[1]]))
        if database.indexes:
            rows = ((index.setting, index.name, index.field) for index in database.indexes)
            screen.print()
            screen.print(table(["Index", "Name", "Query field"], rows))


def _outline(members: dict[str, object], indent: str = "") -> Iterator[str]:
    for name, value in members.items():
        label = f"{indent}{name.replace('_', ' ')}:"
        items = value if isinstance(value, list) else [value]
        if not any(isinstance(item, dict | list) for item in items):
            yield f"{label} {', '.join(plain(item) for item in items)}".replace("\n", f"\n{indent}  ")
            continue
        for item in items:
            if isinstance(item, dict):
                yield label
                yield from _outline(item, indent + "  ")
            else:
                yield from _outline({name: item}, indent)
