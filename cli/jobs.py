"""The jobs commands."""

import typer

app = typer.Typer(name="jobs")
