"""The few facts that a store keeps about itself."""

import sqlalchemy as sa

from zbroker.storage import bulk
from zbroker.storage.tables.records import settings


def read_settings(connection: sa.Connection) -> dict[str, str]:
    return dict(connection.execute(sa.select(settings.c.name, settings.c.value)).all())


def write_settings(connection: sa.Connection, **values: str) -> None:
    bulk.upsert(connection, settings, list(values.items()))
