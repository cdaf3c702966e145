"""Statements on many rows at once."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, closing, nullcontext, suppress
from itertools import chain, count
from operator import itemgetter
from typing import Any

import peewee
from bw2data.parameters import ParameterizedExchange
from peewee import IntegrityError, fn

from ..generations import LEGACY, Exchanges, inventory_db
from ..private_names import raising_peewee_errors

# Older SQLite builds take 999 values in one statement.
SQL_VALUES = 900
_ALWAYS_LOOKED_UP = 100


def batches(values: Iterable[Any], size: int = SQL_VALUES) -> list[list[Any]]:
    items = list(values)
    return [items[start : start + size] for start in range(0, len(items), size)]


def select_in(query: Any, column: Any, values: Iterable[Any]) -> list[Any]:
    return [row for part in batches(values) for row in query.where(column << part)]


def rows_where(table: Any, columns: str, **equal: Any) -> list[tuple[Any, ...]]:
    """Rows as SQLite holds them. peewee takes far longer to build a query, or a row, than SQLite to answer."""
    return _select(table, columns, " AND ".join(_equalities(equal)) or "1", list(equal.values()))


def rows_in(table: Any, columns: str, column: str, values: Iterable[Any], **equal: Any) -> list[tuple[Any, ...]]:
    """The same, for the rows that also have any of `values` in `column`."""
    found = []
    for condition, arguments in _conditions_in(column, values, equal):
        found += _select(table, columns, condition, arguments)
    return found


def is_most_of(table: Any, rows: int) -> bool:
    """Whether reading a whole table is quicker than looking up that many of its rows."""
    return rows > _ALWAYS_LOOKED_UP and 2 * rows > rows_where(table, "COUNT(*)")[0][0]


def scanning(table: Any, columns: str, **equal: Any) -> AbstractContextManager[Any]:
    """A cursor, for more rows than should be in memory at once. They come in the order of their ids."""
    statement = f"SELECT {columns} FROM {table._meta.table_name} WHERE {' AND '.join(_equalities(equal))} ORDER BY id"
    return closing(table._meta.database.execute_sql(statement, list(equal.values())))


def _equalities(columns: Iterable[str]) -> list[str]:
    return [f'"{name}" = ?' for name in columns]


def _conditions_in(column: str, values: Iterable[Any], equal: dict[str, Any]) -> Iterator[tuple[str, list[Any]]]:
    for part in batches(values):
        conditions = [*_equalities(equal), f"{column} IN ({', '.join('?' * len(part))})"]
        yield " AND ".join(conditions), [*equal.values(), *part]


def one_snapshot(table: Any) -> AbstractContextManager[Any]:
    """For many queries of a table's file. They see one state of it, and SQLite locks it only once."""
    connection = table._meta.database
    return nullcontext() if is_in_transaction(connection) else connection.atomic()


def is_in_transaction(database: peewee.Database) -> bool:
    """peewee knows nothing of a plain BEGIN, and SQLite nothing of `manual_commit`."""
    return database.in_transaction() or database.connection().in_transaction


def _select(table: Any, columns: str, condition: str, values: list[Any]) -> list[tuple[Any, ...]]:
    statement = f"SELECT {columns} FROM {table._meta.table_name} WHERE {condition}"
    return table._meta.database.execute_sql(statement, values).fetchall()


def insert_rows(table: Any, records: list[dict[str, Any]]) -> None:
    """Many rows to a statement, since SQLite keeps a journal for each statement on a table with triggers."""
    columns, marks = ", ".join(f'"{name}"' for name in records[0]), f"({', '.join('?' * len(records[0]))})"
    for rows in batches(_stored_values(table, records), SQL_VALUES // len(records[0])):
        statement = f"INSERT INTO {table._meta.table_name} ({columns}) VALUES {', '.join([marks] * len(rows))}"
        table._meta.database.execute_sql(statement, list(chain.from_iterable(rows)))


def update_rows(table: Any, records: list[dict[str, Any]], *, by: tuple[str, ...]) -> None:
    """Each record ends with the columns `by`, which say what row it is for."""
    if not records:
        return
    changes = ", ".join(f'"{name}" = ?' for name in records[0] if name not in by)
    statement = f"UPDATE {table._meta.table_name} SET {changes} WHERE {' AND '.join(_equalities(by))}"
    # Callers know peewee's errors, not those of sqlite3.
    with raising_peewee_errors():
        table._meta.database.cursor().executemany(statement, _stored_values(table, records))


def delete_rows(table: Any, column: str, values: Iterable[Any], **equal: Any) -> None:
    for condition, arguments in _conditions_in(column, values, equal):
        table._meta.database.execute_sql(f"DELETE FROM {table._meta.table_name} WHERE {condition}", arguments)


def _stored_values(table: Any, records: list[dict[str, Any]]) -> Iterator[tuple[Any, ...]]:
    """Each record's values, converted as the table's fields would convert them."""
    fields = table._meta.fields
    return zip(*(map(fields[name].db_value, map(itemgetter(name), records)) for name in records[0]), strict=True)


def add_standard_indices() -> None:
    """Brightway makes these only once it has written a hundred nodes at a time."""
    with suppress(IntegrityError), inventory_db.atomic():
        for name, kind, columns in (
            ("activitydataset_key", "UNIQUE INDEX", '"database", code'),
            ("exchangedataset_input", "INDEX", "input_database, input_code"),
            ("exchangedataset_output", "INDEX", "output_database, output_code"),
        ):
            inventory_db.execute_sql(f"CREATE {kind} IF NOT EXISTS {name} ON {name.partition('_')[0]} ({columns})")


def id_source(table: Any) -> Callable[[], int]:
    """A supply of ids for new rows of a table."""
    if not LEGACY:
        from bw2data.snowflake_ids import snowflake_id_generator

        # The generator yields None while it waits for the next millisecond.
        return lambda: next(filter(None, snowflake_id_generator))
    highest = table.select(fn.MAX(table.id)).scalar() or 0
    if table is Exchanges:
        # SQLite reuses ids. Someone's leftover formula row must not come to point at our exchange.
        highest = max(highest, ParameterizedExchange.select(fn.MAX(ParameterizedExchange.exchange)).scalar() or 0)
    return count(highest + 1).__next__
