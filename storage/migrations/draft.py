"""For developers: drafts the revision that leads from the existing ones to the tables as they are now declared.

python -m zbroker.storage.migrations.draft 0002 "What changes"
"""

import sys

import sqlalchemy as sa
from alembic import command

from zbroker.storage.migrations.upgrade import configuration, upgrade


def draft(revision: str, message: str) -> None:
    with sa.create_engine("sqlite://").begin() as connection:
        upgrade(connection)
        command.revision(configuration(connection), message, autogenerate=True, rev_id=revision)


if __name__ == "__main__":
    draft(*sys.argv[1:])
