import sqlite3
from contextlib import closing
from pathlib import Path

from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

import zbroker
from support.marc import book
from zbroker.storage import schema
from zbroker.storage.migrations.upgrade import OPTIONS
from zbroker.storage.store import Store


def test_a_store_of_the_first_format_keeps_its_ids_decisions_and_tokens(tmp_path):
    with closing(sqlite3.connect(path := tmp_path / "old.db")) as database:
        database.executescript(Path(__file__).with_name("format_0001.sql").read_text())

    with zbroker.Catalogue(path, create=False) as catalogue:
        assert [each.id for each in catalogue.clusters("melville")] == [1, 2]
        added = catalogue.add([book("n2", "Typee", "Melville, Herman", 1846)], source="north")
        assert added.unchanged == 1
        assert [member.id for member in catalogue.cluster(3).records] == ["n1", "n3", "s1"]
        assert [(change.kind, change.id) for change in catalogue.changes("0a1b2c3d-3")] == [("deleted", 4)]
    with Store(path) as store, store.read() as connection:
        assert compare_metadata(MigrationContext.configure(connection, opts=OPTIONS), schema.metadata) == []
