"""Revisions count the writes that changed a cluster, and tokens name them.

Writers take turns, so revisions are committed in order: a reader that has seen one has seen all before it.
"""

import re

import sqlalchemy as sa

from zbroker.errors import UsageError
from zbroker.storage.settings import read_settings
from zbroker.storage.tables.clusters import clusters

#: The token for "before anything was stored".
START = "0"


def last_revision(connection: sa.Connection) -> int:
    return connection.scalar(sa.select(sa.func.max(clusters.c.changed))) or 0


def count_changed(connection: sa.Connection, since: int) -> int:
    return connection.scalar(sa.select(sa.func.count()).where(clusters.c.changed > since)) or 0


def current_token(connection: sa.Connection) -> str:
    revision = last_revision(connection)
    return f"{read_settings(connection)['id']}-{revision}" if revision else START


def revision_of(connection: sa.Connection, token: str) -> int:
    """A token of another store, or of one since restored from a backup, would silently skip changes."""
    if token.strip() == START:
        return 0
    advice = f"give the token that the last export printed, or {START} to start again with everything"
    parts = re.fullmatch("([0-9a-f]+)-([0-9]{1,18})", token.strip())
    if parts is None:
        raise UsageError(f"{token[:60]!r} is not a change token; {advice}")
    if parts[1] != read_settings(connection).get("id") or int(parts[2]) > last_revision(connection):
        raise UsageError(f"the token {token} does not come from this store; {advice}")
    return int(parts[2])
