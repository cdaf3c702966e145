"""Questions about activities and exchanges, answered in plain values."""

import ast
import pickle
from collections.abc import Collection, Container, Iterator
from contextlib import suppress
from typing import Any

import bw2data as bd

from ...linking.catalog import Key
from ...names import RECORD_KEY, TAG
from ...parameters.formulas import real_number
from ..arrays.edge_types import production_types
from ..generations import Activities, Exchanges, inventory_db
from .sql import rows_in, rows_where, select_in


def activity_of(key: Key) -> Any:
    """Brightway's own object, for the user."""
    return bd.get_activity(key)


def data_of(key: Key) -> dict[str, Any] | None:
    return next((pickle.loads(data) for (data,) in rows_where(Activities, "data", database=key[0], code=key[1])), None)


def nodes_in(database: str, among: Collection[str] | None = None) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each node's code and data."""
    return ((code, pickle.loads(data)) for code, data in _select_nodes("code, data", database, among))


def codes_in(database: str, among: Collection[str] | None = None) -> list[str]:
    return [code for (code,) in _select_nodes("code", database, among)]


def _select_nodes(columns: str, database: str, codes: Collection[str] | None) -> list[tuple[Any, ...]]:
    if codes is None:
        return rows_where(Activities, columns, database=database)
    return rows_in(Activities, columns, "code", codes, database=database)


def count_nodes(database: str) -> int:
    return Activities.select(Activities.id).where(Activities.database == database).count()


def has_records(database: str) -> bool:
    """Whether a database holds an activity of a line."""
    return any(isinstance(data.get(RECORD_KEY), str) for _, data in nodes_in(database))


def nodes_with_products(products: Collection[str], *, apart_from: Container[Key]) -> list[tuple[Key, dict[str, Any]]]:
    """In any database."""
    keys = [key for key in rows_in(Activities, "database, code", "product", products) if key not in apart_from]
    return [(key, data) for key in keys if (data := data_of(key)) is not None]


def inputs_of(database: str, codes: Collection[str]) -> set[Key]:
    """All that the exchanges of some activities name."""
    return set(rows_in(Exchanges, "input_database, input_code", "output_code", codes, output_database=database))


def consumers_of(database: str, codes: Collection[str]) -> set[Key]:
    """The activities with an exchange that names any of some nodes."""
    query = Exchanges.select(Exchanges.output_database, Exchanges.output_code).where(
        Exchanges.input_database == database
    )
    return set(select_in(query.tuples(), Exchanges.input_code, codes))


def dangling_links(database: str) -> list[tuple[Key, str]]:
    """Other databases' activities, each with a code that it takes from this one and that does not exist."""
    there = Activities.select(Activities.code).where(Activities.database == database)
    links = Exchanges.select(Exchanges.output_database, Exchanges.output_code, Exchanges.input_code).where(
        Exchanges.input_database == database, Exchanges.output_database != database, Exchanges.input_code.not_in(there)
    )
    return [((name, code), gone) for name, code, gone in sorted(set(links.tuples()))]


def products_of(key: Key) -> list[Key]:
    """What an activity's production exchanges name."""
    outputs = Exchanges.select(Exchanges.input_database, Exchanges.input_code).where(
        Exchanges.output_database == key[0], Exchanges.output_code == key[1], Exchanges.type << production_types()
    )
    return sorted(set(outputs.tuples()))


def makers_of(key: Key) -> list[Key]:
    """The activities whose production exchanges name a node."""
    makers = Exchanges.select(Exchanges.output_database, Exchanges.output_code).where(
        Exchanges.input_database == key[0], Exchanges.input_code == key[1], Exchanges.type << production_types()
    )
    return sorted(set(makers.tuples()))


def output_of(key: Key) -> float:
    """Return how much of a product one run of its activity makes. A treatment makes a negative amount."""
    productions = Exchanges.select(Exchanges.data).where(
        Exchanges.input_database == key[0], Exchanges.input_code == key[1], Exchanges.type << production_types()
    )
    amounts = [real_number(data.get("amount")) or 0.0 for (data,) in productions.tuples()]
    return sum(amounts) if amounts else 1.0


def location_in_column(text: str) -> Any:
    """Return the location that a text in the table's column stands for. A pair is stored there as its repr."""
    if text.startswith("("):
        with suppress(ValueError, SyntaxError):
            return ast.literal_eval(text)
    return text


def tagged_inputs(database: str, codes: Collection[str], tag: str) -> dict[str, Key]:
    """Return, by an activity's code, what its exchange with a tag takes from."""
    columns = "output_code, input_database, input_code, data"
    rows = rows_in(Exchanges, columns, "output_code", codes, output_database=database, type="technosphere")
    return {
        code: (source, source_code) for code, source, source_code, data in rows if pickle.loads(data).get(TAG) == tag
    }


# The key "formula" as pickled, so that other exchanges need no unpickling. A pickle's second byte is its protocol.
_KEY_SINCE_PROTOCOL_4, _OLDER_KEY = b"\x8c\x07formula", b"X\x07\x00\x00\x00formula"
_ID_RANGE = "SELECT MIN(id), MAX(id) FROM exchangedataset WHERE output_database = ?"
# The plus keeps SQLite off its index: reading the rows in their order is faster.
_PICKLES = "SELECT id, data FROM exchangedataset WHERE id BETWEEN ? AND ? AND +output_database = ?"


def exchanges_with_formulas(database: str) -> Iterator[tuple[int, dict[str, Any]]]:
    """Each one's id and data."""
    first, last = inventory_db.execute_sql(_ID_RANGE, (database,)).fetchone()
    for number, pickled in inventory_db.execute_sql(_PICKLES, (first, last, database)):
        if (_KEY_SINCE_PROTOCOL_4 if pickled[1] >= 4 else _OLDER_KEY) in pickled:
            data = pickle.loads(pickled)
            if isinstance(formula := data.get("formula"), str) and formula.strip():
                yield number, data
