"""The lookup command."""

import typer

app = typer.Typer()
