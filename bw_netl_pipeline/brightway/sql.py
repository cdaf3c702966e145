"""Statements on many rows at once."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from itertools import count
from typing import Any

from bw2data.parameters import ParameterizedExchange
from peewee import IntegrityError, fn

from .generations import LEGACY, Exchanges, inventory_db

# Older SQLite builds take 999 values in one statement.
SQL_VALUES = 900


def batches(values: Iterable[Any], size: int = SQL_VALUES) -> list[list[Any]]:
    items = list(values)
    return [items[start : start + size] for start in range(0, len(items), size)]


def select_in(query: Any, column: Any, values: Iterable[Any]) -> list[Any]:
    return [row for part in batches(values) for row in query.where(column << part)]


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
