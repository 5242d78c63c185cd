"""${message}."""

import sqlalchemy as sa
from alembic import op

% if down_revision is None:
from zbroker.storage import fulltext
% endif
from zbroker.storage.tables.base import Id, Moment, Text

revision = ${repr(up_revision)}
down_revision = ${repr(down_revision)}


def upgrade() -> None:
${"\n".join(line for line in upgrades.splitlines() if "# ###" not in line)}
% if down_revision is None:
    fulltext.create_index(op.get_bind())
% endif
