"""Brings a store of an older format up to date."""

from pathlib import Path
from typing import Any, Literal

import sqlalchemy as sa
from alembic import command
from alembic.config import Config

from zbroker.storage import fulltext, schema
from zbroker.storage.tables import base


def _is_declared(name: str | None, *_: object) -> bool:
    """The full-text index differs between the databases, and is not in the metadata."""
    return not (name or "").startswith(fulltext.INDEX)


def _render_type(kind: str, item: object, _context: object) -> str | Literal[False]:
    if kind == "type" and isinstance(item, base.Text | base.Moment):
        return type(item).__name__
    return "Id" if item is base.Id else False


OPTIONS: dict[str, Any] = {
    "target_metadata": schema.metadata,
    "version_table": schema.VERSION_TABLE,
    "include_name": _is_declared,
    "render_item": _render_type,
}


def configuration(connection: sa.Connection) -> Config:
    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(Path(__file__).parent).replace("%", "%%"))
    return config


def upgrade(connection: sa.Connection) -> None:
    command.upgrade(configuration(connection), "head")
