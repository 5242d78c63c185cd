"""The search command."""

import typer

app = typer.Typer()
