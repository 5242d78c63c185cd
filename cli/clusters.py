"""The clusters commands."""

import typer

app = typer.Typer(name="clusters")
