"""The targets commands."""

import typer

app = typer.Typer(name="targets")
