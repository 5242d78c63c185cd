"""Scheduled jobs. A task is one job's harvest of one target or, with an empty target, its exports."""

import sqlalchemy as sa

from zbroker.storage.tables.base import Id, Moment, Text, metadata

tasks = sa.Table(
    "tasks",
    metadata,
    sa.Column("job", Text, primary_key=True),
    sa.Column("target", Text, primary_key=True),
    # JSON: where the task stands.
    sa.Column("state", Text, nullable=False),
)

task_runs = sa.Table(
    "task_runs",
    metadata,
    sa.Column("id", Id, primary_key=True),
    sa.Column("job", Text, nullable=False, index=True),
    sa.Column("target", Text, nullable=False),
    sa.Column("kind", Text, nullable=False),
    sa.Column("started_at", Moment, nullable=False),
    sa.Column("ended_at", Moment),
    sa.Column("status", Text, nullable=False),
    sa.Column("error", Text),
    # JSON: what was harvested or written.
    sa.Column("details", Text, nullable=False),
)

# How far each export of changes has come.
export_tokens = sa.Table(
    "export_tokens",
    metadata,
    sa.Column("job", Text, primary_key=True),
    sa.Column("export", Text, primary_key=True),
    sa.Column("token", Text, nullable=False),
)
