"""The searchable words of each live record. `storage.fulltext` indexes them."""

import sqlalchemy as sa

from zbroker.storage.tables.base import Id, metadata

#: Each holds folded words with one space between them.
WORD_COLUMNS = ("title", "author", "subject", "publisher", "notes", "codes")

entries = sa.Table(
    "entries",
    metadata,
    sa.Column("record_id", Id, primary_key=True, autoincrement=False),
    # Tells which member's title and author a cluster sorts by.
    sa.Column("fullness", sa.Integer, nullable=False),
    sa.Column("sort_title", sa.Text, nullable=False),
    sa.Column("sort_author", sa.Text, nullable=False),
    *(sa.Column(name, sa.Text, nullable=False) for name in WORD_COLUMNS),
)
