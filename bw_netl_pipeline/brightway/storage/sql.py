"""SQL statements on many rows at once.

They are written as text, since peewee takes far longer to build a query, or a row, than SQLite takes to answer.
A `table` is one of Brightway's peewee models.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, closing, nullcontext, suppress
from itertools import chain, count
from typing import Any

import peewee
from bw2data.parameters import ParameterizedExchange
from peewee import IntegrityError

from ..generations import IS_LEGACY_BRIGHTWAY, Exchanges, inventory_db
from ..private_names import raising_peewee_errors

SQL_VALUES = 900  # older SQLite builds take at most 999 values in one statement
_ALWAYS_LOOKED_UP = 100  # rows; for so few, counting the table would take longer than it could save
_STANDARD_INDICES = (
    'UNIQUE INDEX IF NOT EXISTS activitydataset_key ON activitydataset ("database", code)',
    "INDEX IF NOT EXISTS exchangedataset_input ON exchangedataset (input_database, input_code)",
    "INDEX IF NOT EXISTS exchangedataset_output ON exchangedataset (output_database, output_code)",
)


def batches(values: Iterable[Any], size: int = SQL_VALUES) -> list[list[Any]]:
    """Return the values in lists of at most `size`."""
    items = list(values)
    return [items[start : start + size] for start in range(0, len(items), size)]


def select_in(query: Any, column: Any, values: Iterable[Any]) -> list[Any]:
    """Return the rows of a peewee query that have any of `values` in `column`, however many values there are."""
    return [row for batch in batches(values) for row in query.where(column << batch)]


def rows_where(table: Any, columns: str, **equal: Any) -> list[tuple[Any, ...]]:
    """Return some `columns`, as SQLite holds them, of the rows that have the values given by keyword."""
    condition = " AND ".join(_equalities(equal)) or "1"
    return _select(table, columns, condition, list(equal.values()))


def rows_in(table: Any, columns: str, column: str, values: Iterable[Any], **equal: Any) -> list[tuple[Any, ...]]:
    """Return some `columns` of the rows that have any of `values` in `column`, and the values given by keyword."""
    rows = []
    for condition, arguments in _conditions_in(column, values, equal):
        rows += _select(table, columns, condition, arguments)
    return rows


def is_most_of(table: Any, rows: int) -> bool:
    """Return whether reading a whole table is quicker than looking up so many of its rows."""
    if rows <= _ALWAYS_LOOKED_UP:
        return False
    ((row_count,),) = rows_where(table, "COUNT(*)")
    return 2 * rows > row_count


def scanning(table: Any, columns: str, **equal: Any) -> AbstractContextManager[Any]:
    """Return a cursor over more rows than should be in memory at once. They come in the order of their ids."""
    statement = f"SELECT {columns} FROM {table._meta.table_name} WHERE {' AND '.join(_equalities(equal))} ORDER BY id"
    return closing(table._meta.database.execute_sql(statement, list(equal.values())))


def _equalities(columns: Iterable[str]) -> list[str]:
    """Return, for each column, the SQL that compares it with an argument or assigns one to it."""
    return [f'"{name}" = ?' for name in columns]


def _conditions_in(column: str, values: Iterable[Any], equal: Mapping[str, Any]) -> Iterator[tuple[str, list[Any]]]:
    """Yield conditions with their arguments, which together pick the rows that `rows_in` describes."""
    for batch in batches(values):
        conditions = [*_equalities(equal), f"{column} IN ({', '.join('?' * len(batch))})"]
        yield " AND ".join(conditions), [*equal.values(), *batch]


def one_snapshot(table: Any) -> AbstractContextManager[Any]:
    """Return a context in which all queries of a table's file see one state of it, and SQLite locks it only once."""
    connection = table._meta.database
    return nullcontext() if is_in_transaction(connection) else connection.atomic()


def is_in_transaction(database: peewee.Database) -> bool:
    """Return whether a transaction is open. peewee knows nothing of a plain BEGIN, and SQLite of `manual_commit`."""
    return database.in_transaction() or database.connection().in_transaction


def _select(table: Any, columns: str, condition: str, arguments: list[Any]) -> list[tuple[Any, ...]]:
    """Return some columns of the rows that meet a condition."""
    statement = f"SELECT {columns} FROM {table._meta.table_name} WHERE {condition}"
    return table._meta.database.execute_sql(statement, arguments).fetchall()


def insert_rows(table: Any, records: list[dict[str, Any]]) -> None:
    """Insert records, which all have the same columns.

    Many go into each statement, since SQLite keeps a journal for every statement on a table with triggers.
    """
    columns = ", ".join(f'"{name}"' for name in records[0])
    placeholders = f"({', '.join('?' * len(records[0]))})"
    for rows in batches(_stored_values(table, records), SQL_VALUES // len(records[0])):
        statement = f"INSERT INTO {table._meta.table_name} ({columns}) VALUES {', '.join([placeholders] * len(rows))}"
        table._meta.database.execute_sql(statement, list(chain.from_iterable(rows)))


def update_rows(table: Any, records: list[dict[str, Any]], *, by: tuple[str, ...]) -> None:
    """Update a row for each record. A record ends with the columns `by`, which say what row it is for."""
    if not records:
        return
    changes = ", ".join(_equalities(name for name in records[0] if name not in by))
    statement = f"UPDATE {table._meta.table_name} SET {changes} WHERE {' AND '.join(_equalities(by))}"
    with raising_peewee_errors():
        table._meta.database.cursor().executemany(statement, _stored_values(table, records))


def delete_rows(table: Any, column: str, values: Iterable[Any], **equal: Any) -> None:
    """Delete the rows that have any of `values` in `column`, and the values given by keyword."""
    for condition, arguments in _conditions_in(column, values, equal):
        table._meta.database.execute_sql(f"DELETE FROM {table._meta.table_name} WHERE {condition}", arguments)


def _stored_values(table: Any, records: list[dict[str, Any]]) -> Iterator[tuple[Any, ...]]:
    """Return each record's values, converted as the table's fields would convert them."""
    columns = []
    for name in records[0]:
        convert = table._meta.fields[name].db_value
        columns.append([convert(record[name]) for record in records])
    return zip(*columns, strict=True)


def add_standard_indices() -> None:
    """Add Brightway's own indices on nodes and exchanges. It makes them only once it writes 100 nodes at a time."""
    with suppress(IntegrityError), inventory_db.atomic():
        for index in _STANDARD_INDICES:
            inventory_db.execute_sql(f"CREATE {index}")


def id_source(table: Any) -> Callable[[], int]:
    """Return a function that gives the id for a new row of a table, each time another."""
    if not IS_LEGACY_BRIGHTWAY:
        from bw2data.snowflake_ids import snowflake_id_generator

        # The generator yields None while it waits for the next millisecond.
        return lambda: next(filter(None, snowflake_id_generator))
    highest = _highest(table, "id")
    if table is Exchanges:
        # SQLite reuses ids. Someone's leftover formula row must not come to point at our exchange.
        highest = max(highest, _highest(ParameterizedExchange, "exchange"))
    ids = count(highest + 1)
    return lambda: next(ids)


def _highest(table: Any, column: str) -> int:
    """Return the highest number in a column, or 0 if the table is empty."""
    ((highest,),) = rows_where(table, f"MAX({column})")
    return highest or 0
