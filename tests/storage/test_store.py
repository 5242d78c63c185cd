import sqlite3
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory

import zbroker
from support.marc import shelf
from zbroker.storage import bulk, schema
from zbroker.storage.migrations.upgrade import OPTIONS, configuration, upgrade
from zbroker.storage.settings import read_settings, write_settings
from zbroker.storage.store import Store
from zbroker.storage.tables.records import settings


def test_the_migrations_make_the_declared_tables(store_location):
    url = (
        store_location.replace("postgresql:", "postgresql+psycopg:")
        if "://" in store_location
        else f"sqlite:///{store_location}"
    )
    with sa.create_engine(url, poolclass=sa.NullPool).begin() as connection:
        upgrade(connection)
        assert compare_metadata(MigrationContext.configure(connection, opts=OPTIONS), schema.metadata) == []
        scripts = ScriptDirectory.from_config(configuration(connection))
    assert [script.revision for script in scripts.walk_revisions()] == list(schema.REVISIONS[::-1])
    with zbroker.Catalogue(store_location, create=False) as catalogue:
        catalogue.add(shelf(2), source="s")
        assert catalogue.search("geology").total == 2


def test_a_store_is_made_without_alembic_and_its_lock_dies_with_its_process(store_location):
    program = """if True:
        import sys
        from zbroker.storage.store import Store
        Store(sys.argv[1]).close()
        with Store(sys.argv[1]).lock("harvest of north"):
            print("alembic" in sys.modules, flush=True)
            input()"""
    command = [sys.executable, "-c", program, store_location]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        assert holder.stdout.readline().strip() == b"False"
        with Store(store_location) as store:
            with store.lock("harvest of south"):
                for name in ("harvest of north", "harvest of south"):
                    with pytest.raises(zbroker.StoreBusyError, match=f"another {name}"), store.lock(name):
                        pass
            holder.kill()
            holder.wait()
            for _ in range(10_000):  # PostgreSQL takes a moment to notice
                try:
                    with store.lock("harvest of north"), store.lock("harvest of south"):
                        return
                except zbroker.StoreBusyError:
                    continue
    pytest.fail("the lock outlived its holder")


def test_writers_that_create_one_store_at_once_take_turns(store_location):
    def count_up(_):
        with Store(store_location) as store:
            for _ in range(5):
                with store.write() as connection:
                    write_settings(connection, n=str(int(read_settings(connection).get("n", 0)) + 1))

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(count_up, range(4)))
    with Store(store_location) as store, store.read() as connection:
        assert read_settings(connection) == {"n": "20"}


def test_bulk_rows_belong_to_their_transaction(store_location):
    rows = [(f"name {n}", "tab\t\\N\n'%s?") for n in range(17_000)]
    with Store(store_location) as store:
        with pytest.raises(ZeroDivisionError), store.write() as connection:
            bulk.insert(connection, settings, rows[:5])
            raise ZeroDivisionError
        with store.write() as connection:
            bulk.insert(connection, settings, rows)
        with store.read() as connection:
            found = bulk.fetch(connection, sa.select(settings).where(bulk.among(settings.c.name, dict(rows))))
            assert sorted(map(tuple, found)) == sorted(rows)
        with pytest.raises(zbroker.StoreError, match="read-only"), store.read() as connection:
            write_settings(connection, n="1")


def test_reading_never_creates_a_store(store_location, tmp_path):
    for _ in range(2):
        with pytest.raises(zbroker.StoreError, match="make one with import or harvest"):
            Store(store_location, create=False)
    assert list(tmp_path.iterdir()) == []


def test_a_newer_store_and_a_foreign_database_are_refused(store_location):
    with Store(store_location) as store:
        for statement, message in (
            ("UPDATE {} SET version_num = '9999'", "newer zbroker"),
            ("DROP TABLE {}", "not a zbroker store"),
        ):
            with store.write() as connection:
                connection.exec_driver_sql(statement.format(schema.VERSION_TABLE))
            with pytest.raises(zbroker.StoreError, match=message):
                Store(store_location)


def test_a_file_that_is_not_a_store_is_left_untouched(tmp_path):
    (tmp_path / "north.mrc").write_bytes(b"".join(shelf(3)))
    (tmp_path / "short.txt").write_bytes(b"x")
    with closing(sqlite3.connect(tmp_path / "other.db")) as other:
        other.execute("CREATE TABLE loans (id)")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    for path in before:
        with pytest.raises(zbroker.StoreError, match="not a zbroker store"):
            Store(path)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_read_only_store_can_be_searched_and_says_why_it_cannot_be_written(tmp_path):
    with zbroker.Catalogue(path := tmp_path / "union #1?.db") as catalogue:
        catalogue.add(shelf(2), source="s")
    path.chmod(0o444)
    with zbroker.Catalogue(path) as catalogue:
        assert catalogue.search("geology").total == 2
        with pytest.raises(zbroker.StoreError, match="read-only"):
            catalogue.add(shelf(3), source="s")
        assert list(tmp_path.iterdir()) == [path]


def test_a_full_disk_is_named_and_loses_nothing(tmp_path):
    with Store(tmp_path / "union.db") as store:
        with store.write() as connection:
            write_settings(connection, kept="yes")
        with pytest.raises(zbroker.StoreError, match="disk is full"), store.write() as connection:
            connection.exec_driver_sql("PRAGMA max_page_count = 1")
            write_settings(connection, lost="x" * 100_000)
        with store.read() as connection:
            assert read_settings(connection) == {"kept": "yes"}


@pytest.mark.parametrize(
    "url",
    [
        "postgresql://reader:s3cret@/union?host={}",
        "postgres:///union?host={}&password=s3cret",
        "postgresql://reader:a@s3cret@/union?host={}",
        "postgresql://reader:s3cret/union?host={}",
        "mysql://reader:s3cret@/union?host={}",
        "host={} user=reader password=s3cret",
    ],
)
def test_a_password_is_never_shown(url, tmp_path):
    with pytest.raises(zbroker.Error) as raised:
        Store(url.format(tmp_path))
    assert "s3cret" not in f"{raised.value} {raised.value.__cause__}"


def test_postgresql_without_the_extra_says_what_to_install(monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "psycopg", None)
    with pytest.raises(zbroker.StoreError, match=r"zbroker\[postgres\]"):
        Store(f"postgresql:///union?host={tmp_path}")


@pytest.mark.parametrize("made_by", ["PRAGMA journal_mode = WAL; CREATE TABLE t (a)", "PRAGMA application_id = 7"])
def test_another_programs_file_is_untouched_even_with_no_tables_or_a_log_left_by_a_crash(tmp_path, made_by):
    with closing(sqlite3.connect(tmp_path / "live.db")) as connection:
        connection.executescript(made_by)
        left = {tmp_path / file.name.replace("live", "left"): file.read_bytes() for file in tmp_path.glob("*[bl]")}
        for file, content in left.items():
            file.write_bytes(content)
    with pytest.raises(zbroker.StoreError, match="not a zbroker store"):
        Store(tmp_path / "left.db")
    assert {file: file.read_bytes() for file in left} == left
