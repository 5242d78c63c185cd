"""The store commands."""

import typer

app = typer.Typer(name="store")
