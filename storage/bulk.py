"""Many rows in one statement.

sqlite3 lets go of the GIL for each row that it reads or writes, and must then wait for any busy thread to hand it back.
A single statement is faster by itself, and lets SQLite work on one core while Python works on another.
"""

from __future__ import annotations

import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import lru_cache
from itertools import chain, islice
from typing import Any, TypeAlias, TypeVar

import sqlalchemy as sa
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.sql.compiler import SQLCompiler
from sqlalchemy.sql.functions import FunctionElement

from zbroker.storage.tables.base import storable

T = TypeVar("T")
Rows = Sequence[Sequence[Any]]
Select: TypeAlias = "sa.Select[*tuple[Any, ...]]"
#: Compiling a long statement costs more than running it, so the same few lengths are used again and again.
_ROWS_IN_A_STATEMENT = (1000, 200)


def batches(items: Iterable[T], size: int) -> Iterator[list[T]]:
    remaining = iter(items)
    while batch := list(islice(remaining, size)):
        yield batch


def among(column: sa.ColumnElement[Any], values: Iterable[int] | Iterable[str]) -> sa.ColumnElement[bool]:
    """Build the condition `column IN values`, with any number of values in one parameter."""
    listed: list[Any] = list(values)
    if listed and isinstance(listed[0], str) and not "".join(listed).isprintable():
        listed = list(map(storable, listed))
    return _Among(column, sa.bindparam(None, listed, type_=_List()))


def among_given(column: sa.ColumnElement[int], name: str) -> sa.ColumnElement[bool]:
    """Build `column IN ...` for a query that is reused. The list of numbers is given later as the parameter `name`."""
    return _Among(column, sa.bindparam(name, type_=_List()))


def listed(connection: sa.Connection, numbers: Iterable[int]) -> sa.ColumnElement[int]:
    """A column that holds these numbers, to select from."""
    given = sa.bindparam(None, list(numbers), type_=_List())
    if connection.dialect.name == "postgresql":
        return sa.func.unnest(sa.cast(given, sa.ARRAY(sa.BigInteger))).column_valued()
    return sa.func.json_each(given).table_valued("value").c.value


def insert(connection: sa.Connection, table: sa.Table, rows: Rows, columns: Sequence[str] | None = None) -> None:
    """Insert rows that give a value for each of `columns`, or for every column of the table in its order."""
    names = columns or table.columns.keys()
    values = _bound(connection, table, names, rows)
    if connection.dialect.name == "postgresql" and rows:
        driver: Any = connection.connection.driver_connection
        with driver.cursor() as cursor, cursor.copy(f"COPY {_target(table, names)} FROM STDIN") as copy:
            for row in batches(values, len(names)):
                copy.write_row(row)
    else:
        _insert_values(connection, table, names, values)


def insert_one(connection: sa.Connection, table: sa.Table, **values: object) -> int:
    """Insert one row, and return the id that the database gave it. SQLite before 3.35 has no RETURNING."""
    key = connection.execute(table.insert().values(**values)).inserted_primary_key
    assert key is not None
    return int(key[0])


def upsert(connection: sa.Connection, table: sa.Table, rows: Rows, keep: Sequence[str] = ()) -> None:
    """Insert whole rows. One whose primary key is taken replaces the old row, except for the columns to `keep`."""
    names, keys = table.columns.keys(), table.primary_key.columns.keys()
    updates = ", ".join(f'"{name}" = excluded."{name}"' for name in names if name not in (*keys, *keep))
    action = f"UPDATE SET {updates}" if updates else "NOTHING"
    values = _bound(connection, table, names, rows)
    _insert_values(connection, table, names, values, f"ON CONFLICT ({_quoted(keys)}) DO {action}")


def fetch(connection: sa.Connection, query: Select) -> Rows:
    """All the rows of a query for integers, text and bytes, in no particular order. Booleans may come as 0 and 1."""
    if connection.dialect.name == "postgresql":
        return connection.execute(query).all()
    columns = list(query.subquery().columns)
    binary = [position for position, column in enumerate(columns) if isinstance(column.type, sa.LargeBinary)]
    cells = (sa.func.hex(column) if position in binary else column for position, column in enumerate(columns))
    packed = connection.execute(sa.select(sa.func.json_group_array(sa.func.json_array(*cells)))).scalar_one()
    rows: list[list[Any]] = json.loads(packed)
    for position in binary:
        for row in rows:
            row[position] = bytes.fromhex(row[position])
    return rows


def fetch_records(connection: sa.Connection, query: Select, values: Mapping[str, object]) -> Rows:
    """As `fetch`, for a query that is built once and run often, and whose last column is a record's bytes."""
    if connection.dialect.name == "sqlite":
        with suppress(sa.exc.DataError):  # Together they are larger than a value may be.
            packed, data = connection.execute(_with_bytes_joined(query), values).one()
            rows: list[list[Any]] = json.loads(packed)
            end = 0
            for row in rows:
                start, end = end, end + row[-1]
                row[-1] = data[start:end]
            if end == len(data):  # An old SQLite stops at a NUL.
                return rows
    return connection.execute(query, values).all()


def fetch_ids(connection: sa.Connection, query: Select, values: Mapping[str, object] | None = None) -> list[int]:
    """The values of a query for one integer column, in no particular order.

    A query that is built once and run often is given `values` for its parameters, and is then prepared only once.
    """
    postgresql = connection.dialect.name == "postgresql"
    gathered = _gathered(query, postgresql) if values is None else _gathered_once(query, postgresql)
    found = connection.scalar(gathered, values)
    ids: list[int] = (found or []) if postgresql else json.loads(found)
    return ids


def fetch_ids_as_text(connection: sa.Connection, query: Select, values: Mapping[str, object]) -> str:
    """As `fetch_ids` for a query that is run often, but as one text with spaces between the numbers."""
    return connection.scalar(_spaced(query, connection.dialect.name == "postgresql"), values) or ""


def prefer_indexes(connection: sa.Connection) -> None:
    """For the rest of a transaction that looks up many keys. Write transactions do this by themselves.

    PostgreSQL's statistics lag behind a bulk load, and would have each batch scan a whole table for its few keys.
    """
    if connection.dialect.name == "postgresql":
        connection.exec_driver_sql("SET LOCAL enable_seqscan = off")


def next_id(connection: sa.Connection, table: sa.Table) -> int:
    """Return the first unused id.

    There is one writer at a time, so all higher ids stay free during this transaction.
    """
    return (connection.scalar(sa.select(sa.func.max(table.c.id))) or 0) + 1


def _gathered(query: Select, postgresql: bool) -> sa.Select[Any]:
    [column] = query.subquery().columns
    return sa.select(sa.func.array_agg(column) if postgresql else sa.func.json_group_array(column))


_gathered_once = lru_cache(maxsize=256)(_gathered)


@lru_cache(maxsize=256)
def _spaced(query: Select, postgresql: bool) -> sa.Select[str]:
    [column] = query.subquery().columns
    return sa.select(sa.func.aggregate_strings(sa.cast(column, sa.Text) if postgresql else column, " "))


@lru_cache(maxsize=16)
def _with_bytes_joined(query: Select) -> Select:
    *others, data = query.subquery().columns
    rows = sa.func.json_group_array(sa.func.json_array(*others, sa.func.length(data)))
    return sa.select(rows, sa.cast(sa.func.coalesce(sa.func.group_concat(data, ""), ""), sa.LargeBinary))


def _bound(connection: sa.Connection, table: sa.Table, names: Sequence[str], rows: Rows) -> list[Any]:
    """Flatten the rows into one list of values, converted as the driver needs them."""
    values = list(chain.from_iterable(rows))
    for position, name in enumerate(names):
        kind = table.columns[name].type
        convert = kind.dialect_impl(connection.dialect).bind_processor(connection.dialect)
        if convert and not isinstance(kind, sa.LargeBinary):
            column = slice(position, None, len(names))
            given = values[column]
            converted = {value: None if value is None else convert(value) for value in set(given)}
            values[column] = map(converted.__getitem__, given)
    return values


def _insert_values(
    connection: sa.Connection, table: sa.Table, names: Sequence[str], values: list[Any], ending: str = ""
) -> None:
    width = len(names)
    row = f"({','.join(['%s' if connection.dialect.name == 'postgresql' else '?'] * width)})"
    start = 0
    while left := (len(values) - start) // width:
        count = next((size for size in _ROWS_IN_A_STATEMENT if size <= left), left)
        statement = f"INSERT INTO {_target(table, names)} VALUES {','.join([row] * count)} {ending}"
        connection.exec_driver_sql(statement, tuple(values[start : start + count * width]))
        start += count * width


def _target(table: sa.Table, names: Sequence[str]) -> str:
    return f'"{table.name}" ({_quoted(names)})'


def _quoted(names: Sequence[str]) -> str:
    return ", ".join(f'"{name}"' for name in names)


class _List(sa.TypeDecorator[Any]):
    impl = sa.types.NullType
    cache_ok = True

    def process_bind_param(self, value: Any, dialect: sa.Dialect) -> Any:
        return value if dialect.name == "postgresql" else json.dumps(value, separators=(",", ":"))


class _Among(FunctionElement[bool]):
    inherit_cache = True


@compiles(_Among)
def _compile_among(element: _Among, compiler: SQLCompiler, **options: Any) -> str:
    column, values = (compiler.process(clause, **options) for clause in element.clauses)
    if compiler.dialect.name == "postgresql":
        return f"({column} = ANY({values}))"
    return f"({column} IN (SELECT value FROM json_each({values})))"
