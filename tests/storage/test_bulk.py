import sqlite3

import pytest
import sqlalchemy as sa

from zbroker.storage import bulk

FILES = sa.Table("files", sa.MetaData(), sa.Column("id", sa.Integer), sa.Column("data", sa.LargeBinary))
QUERY = sa.select(FILES).where(bulk.among_given(FILES.c.id, "ids"))
ROWS = [(1, b"plain"), (2, b""), (3, b"a\0b\xff\xfe"), (4, b"x" * 600), (5, b"y" * 600)]


@pytest.mark.parametrize("ids", [[], [2], [1, 2, 3], [3, 4, 5]])
def test_records_come_whole_whatever_their_bytes_and_however_large_they_are_together(ids):
    engine = sa.create_engine("sqlite://")
    with engine.begin() as connection:
        FILES.create(connection)
        bulk.insert(connection, FILES, ROWS)
        connection.connection.driver_connection.setlimit(sqlite3.SQLITE_LIMIT_LENGTH, 1000)
        found = bulk.fetch_records(connection, QUERY, {"ids": ids})
    engine.dispose()
    assert sorted(map(tuple, found)) == [row for row in ROWS if row[0] in ids]
