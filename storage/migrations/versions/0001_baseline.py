"""Baseline."""

import sqlalchemy as sa
from alembic import op

from zbroker.storage import fulltext
from zbroker.storage.tables.base import Id, Moment, Text

revision = "0001"
down_revision = None


def upgrade() -> None:
    op.create_table(
        "clusters",
        sa.Column("id", Id, autoincrement=False, nullable=False),
        sa.Column("size", sa.Integer(), nullable=False),
        sa.Column("merged_into", Id, nullable=True),
        sa.Column("created", sa.BigInteger(), nullable=False),
        sa.Column("changed", sa.BigInteger(), nullable=False),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_clusters")),
    )
    op.create_index(op.f("ix_clusters_changed"), "clusters", ["changed"], unique=False)
    op.create_table(
        "crowded_keys",
        sa.Column("key", Id, autoincrement=False, nullable=False),
        sa.PrimaryKeyConstraint("key", name=op.f("pk_crowded_keys")),
    )
    op.create_table(
        "entries",
        sa.Column("record_id", Id, autoincrement=False, nullable=False),
        sa.Column("fullness", sa.Integer(), nullable=False),
        sa.Column("sort_title", sa.Text(), nullable=False),
        sa.Column("sort_author", sa.Text(), nullable=False),
        sa.Column("title", sa.Text(), nullable=False),
        sa.Column("author", sa.Text(), nullable=False),
        sa.Column("subject", sa.Text(), nullable=False),
        sa.Column("publisher", sa.Text(), nullable=False),
        sa.Column("notes", sa.Text(), nullable=False),
        sa.Column("codes", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("record_id", name=op.f("pk_entries")),
    )
    op.create_table(
        "export_tokens",
        sa.Column("job", Text, nullable=False),
        sa.Column("export", Text, nullable=False),
        sa.Column("token", Text, nullable=False),
        sa.PrimaryKeyConstraint("job", "export", name=op.f("pk_export_tokens")),
    )
    op.create_table(
        "match_keys",
        sa.Column("key", sa.BigInteger(), nullable=False),
        sa.Column("fingerprint", sa.BigInteger(), nullable=False),
        sa.PrimaryKeyConstraint("key", "fingerprint", name=op.f("pk_match_keys")),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "members",
        sa.Column("record_id", Id, autoincrement=False, nullable=False),
        sa.Column("cluster_id", Id, nullable=False),
        sa.Column("source_id", Id, nullable=False),
        sa.Column("fingerprint", sa.BigInteger(), nullable=True),
        sa.Column("match_keys", sa.LargeBinary(), nullable=False),
        sa.Column("year", sa.Integer(), nullable=True),
        sa.Column("modified", sa.BigInteger(), nullable=True),
        sa.PrimaryKeyConstraint("record_id", name=op.f("pk_members")),
    )
    op.create_index(op.f("ix_members_cluster_id"), "members", ["cluster_id"], unique=False)
    op.create_index(op.f("ix_members_fingerprint"), "members", ["fingerprint"], unique=False)
    op.create_table(
        "settings",
        sa.Column("name", Text, nullable=False),
        sa.Column("value", Text, nullable=False),
        sa.PrimaryKeyConstraint("name", name=op.f("pk_settings")),
    )
    op.create_table(
        "sightings",
        sa.Column("harvest_id", Id, nullable=False),
        sa.Column("record_id", Id, nullable=False),
        sa.Column("sweep", sa.BigInteger(), nullable=False),
        sa.Column("position", sa.BigInteger(), nullable=False),
        sa.PrimaryKeyConstraint("harvest_id", "record_id", name=op.f("pk_sightings")),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "sources",
        sa.Column("id", Id, nullable=False),
        sa.Column("name", Text, nullable=False),
        sa.Column("priority", sa.Integer(), nullable=True),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_sources")),
        sa.UniqueConstraint("name", name=op.f("uq_sources_name")),
    )
    op.create_table(
        "task_runs",
        sa.Column("id", Id, nullable=False),
        sa.Column("job", Text, nullable=False),
        sa.Column("target", Text, nullable=False),
        sa.Column("kind", Text, nullable=False),
        sa.Column("started_at", Moment, nullable=False),
        sa.Column("ended_at", Moment, nullable=True),
        sa.Column("status", Text, nullable=False),
        sa.Column("error", Text, nullable=True),
        sa.Column("details", Text, nullable=False),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_task_runs")),
    )
    op.create_index(op.f("ix_task_runs_job"), "task_runs", ["job"], unique=False)
    op.create_table(
        "tasks",
        sa.Column("job", Text, nullable=False),
        sa.Column("target", Text, nullable=False),
        sa.Column("state", Text, nullable=False),
        sa.PrimaryKeyConstraint("job", "target", name=op.f("pk_tasks")),
    )
    op.create_table(
        "arrivals",
        sa.Column("id", Id, nullable=False),
        sa.Column("source_id", Id, nullable=False),
        sa.Column("kind", Text, nullable=False),
        sa.Column("origin", Text, nullable=False),
        sa.Column("started_at", Moment, nullable=False),
        sa.ForeignKeyConstraint(["source_id"], ["sources.id"], name=op.f("fk_arrivals_source_id")),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_arrivals")),
    )
    op.create_table(
        "harvests",
        sa.Column("id", Id, nullable=False),
        sa.Column("source_id", Id, nullable=False),
        sa.Column("query", Text, nullable=False),
        sa.Column("incremental", sa.Boolean(), nullable=False),
        sa.Column("checkpoint", Text, nullable=True),
        sa.Column("last_sweep", sa.BigInteger(), nullable=False),
        sa.Column("current_to", Text, nullable=True),
        sa.ForeignKeyConstraint(["source_id"], ["sources.id"], name=op.f("fk_harvests_source_id")),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_harvests")),
    )
    op.create_index(op.f("ix_harvests_source_id"), "harvests", ["source_id"], unique=False)
    op.create_table(
        "records",
        sa.Column("id", Id, autoincrement=False, nullable=False),
        sa.Column("source_id", Id, nullable=False),
        sa.Column("local_id", Text, nullable=False),
        sa.Column("digest", sa.BigInteger(), nullable=False),
        sa.Column("syntax", Text, nullable=False),
        sa.Column("encoding", Text, nullable=True),
        sa.Column("arrival_id", Id, nullable=False),
        sa.Column("last_arrival_id", Id, nullable=False),
        sa.Column("deleted_at", Moment, nullable=True),
        sa.Column("last_cluster_id", Id, nullable=True),
        sa.ForeignKeyConstraint(["arrival_id"], ["arrivals.id"], name=op.f("fk_records_arrival_id")),
        sa.ForeignKeyConstraint(["source_id"], ["sources.id"], name=op.f("fk_records_source_id")),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_records")),
    )
    op.create_index(op.f("ix_records_local_id_source_id"), "records", ["local_id", "source_id"], unique=False)
    op.create_table(
        "repeats",
        sa.Column("harvest_id", Id, nullable=False),
        sa.Column("sweep", sa.BigInteger(), nullable=False),
        sa.Column("position", sa.BigInteger(), nullable=False),
        sa.Column("earlier_position", sa.BigInteger(), nullable=False),
        sa.Column("digest", sa.BigInteger(), nullable=False),
        sa.ForeignKeyConstraint(["harvest_id"], ["harvests.id"], name=op.f("fk_repeats_harvest_id")),
        sa.PrimaryKeyConstraint("harvest_id", "sweep", "position", name=op.f("pk_repeats")),
    )
    op.create_table(
        "runs",
        sa.Column("id", Id, nullable=False),
        sa.Column("harvest_id", Id, nullable=False),
        sa.Column("started_at", Moment, nullable=False),
        sa.Column("updated_at", Moment, nullable=False),
        sa.Column("report", Text, nullable=False),
        sa.ForeignKeyConstraint(["harvest_id"], ["harvests.id"], name=op.f("fk_runs_harvest_id")),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_runs")),
    )
    op.create_index(op.f("ix_runs_harvest_id"), "runs", ["harvest_id"], unique=False)
    op.create_table(
        "skips",
        sa.Column("harvest_id", Id, nullable=False),
        sa.Column("sweep", sa.BigInteger(), nullable=False),
        sa.Column("position", sa.BigInteger(), nullable=False),
        sa.Column("query", Text, nullable=False),
        sa.Column("diagnostic", sa.BigInteger(), nullable=True),
        sa.Column("reason", Text, nullable=False),
        sa.ForeignKeyConstraint(["harvest_id"], ["harvests.id"], name=op.f("fk_skips_harvest_id")),
        sa.PrimaryKeyConstraint("harvest_id", "sweep", "position", name=op.f("pk_skips")),
    )
    op.create_table(
        "contents",
        sa.Column("record_id", Id, autoincrement=False, nullable=False),
        sa.Column("data", sa.LargeBinary(), nullable=False),
        sa.ForeignKeyConstraint(["record_id"], ["records.id"], name=op.f("fk_contents_record_id")),
        sa.PrimaryKeyConstraint("record_id", name=op.f("pk_contents")),
    )
    op.create_table(
        "decisions",
        sa.Column("record_id", Id, nullable=False),
        sa.Column("other_id", Id, nullable=False),
        sa.Column("together", sa.Boolean(), nullable=False),
        sa.Column("decided_at", Moment, nullable=False),
        sa.ForeignKeyConstraint(["other_id"], ["records.id"], name=op.f("fk_decisions_other_id")),
        sa.ForeignKeyConstraint(["record_id"], ["records.id"], name=op.f("fk_decisions_record_id")),
        sa.PrimaryKeyConstraint("record_id", "other_id", name=op.f("pk_decisions")),
    )
    op.create_table(
        "resource_reports",
        sa.Column("id", Id, nullable=False),
        sa.Column("run_id", Id, nullable=False),
        sa.Column("format", Text, nullable=False),
        sa.Column("summary", Text, nullable=False),
        sa.Column("data", sa.LargeBinary(), nullable=False),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"], name=op.f("fk_resource_reports_run_id")),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_resource_reports")),
    )
    op.create_index(op.f("ix_resource_reports_run_id"), "resource_reports", ["run_id"], unique=False)
    fulltext.create_index(op.get_bind())
