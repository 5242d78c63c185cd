"""The scan command."""

import typer

app = typer.Typer()
