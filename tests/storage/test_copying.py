import pytest
import sqlalchemy as sa

import zbroker
from support.marc import shelf
from zbroker.storage import schema
from zbroker.storage.store import Store


def rows_of(location):
    with Store(location) as store, store.read() as connection:
        return {
            table.name: connection.execute(sa.select(table).order_by(*table.primary_key)).all()
            for table in schema.metadata.sorted_tables
        }


def test_a_copy_has_every_row_and_carries_on_where_the_original_stopped(store_location, tmp_path):
    original, books = tmp_path / "original.db", shelf(6)
    with zbroker.Catalogue(original) as catalogue:
        catalogue.add(books[:5], source="north")
        catalogue.merge(1, 2)
        catalogue.delete("north", ["b000004"])
        token = catalogue.changes().token
    assert zbroker.copy_store(original, store_location)["decisions"] == 2
    assert rows_of(store_location) == rows_of(original)
    zbroker.copy_store(store_location, tmp_path / "back.db")
    assert rows_of(tmp_path / "back.db") == rows_of(original)

    with zbroker.Catalogue(store_location) as catalogue:
        assert catalogue.search("geology").total == 3
        catalogue.add([books[2], books[5]], source="south")
        assert [(change.kind, change.id) for change in catalogue.changes(token)] == [("changed", 3), ("new", 6)]
    with pytest.raises(zbroker.StoreError, match="already holds data"):
        zbroker.copy_store(original, store_location)
