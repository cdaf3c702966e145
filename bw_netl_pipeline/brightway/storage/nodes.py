"""Read nodes and exchanges from Brightway's tables, as plain Python values.

A node is an activity, a product or an elementary flow. An exchange belongs to the activity that is its "output". Its
"input" is the node that it names, whichever way the amount goes.
"""

import ast
import pickle
from collections.abc import Collection, Container, Iterator
from contextlib import suppress
from typing import Any

import bw2data as bd

from ...names import RECORD_KEY, TAG, Key
from ...parameters.formulas import real_number
from ..arrays.edge_types import production_types
from ..generations import Activities, Exchanges, inventory_db
from .sql import rows_in, rows_where, select_in

# The key "formula" as it stands in a pickle. Exchanges without these bytes need not be unpickled.
_FORMULA_KEY_SINCE_PROTOCOL_4 = b"\x8c\x07formula"
_FORMULA_KEY_BEFORE_PROTOCOL_4 = b"X\x07\x00\x00\x00formula"
_SELECT_ID_RANGE = "SELECT MIN(id), MAX(id) FROM exchangedataset WHERE output_database = ?"
# The plus keeps SQLite from using its index: reading the rows in their order is faster.
_SELECT_PICKLES = "SELECT id, data FROM exchangedataset WHERE id BETWEEN ? AND ? AND +output_database = ?"


def activity_of(key: Key) -> Any:
    """Return Brightway's own object for an activity, to hand to the user."""
    return bd.get_activity(key)


def data_of(key: Key) -> dict[str, Any] | None:
    """Return all fields of a node, or None if it does not exist."""
    database, code = key
    rows = rows_where(Activities, "data", database=database, code=code)
    if not rows:
        return None
    (pickled_data,) = rows[0]
    return pickle.loads(pickled_data)


def nodes_in(database: str, among: Collection[str] | None = None) -> Iterator[tuple[str, dict[str, Any]]]:
    """Yield the code and the fields of a database's nodes: of those with the codes `among`, or of all."""
    rows = _read_node_columns("code, data", database, among)
    return ((code, pickle.loads(pickled_data)) for code, pickled_data in rows)


def codes_in(database: str, among: Collection[str] | None = None) -> list[str]:
    """Return the codes of all nodes in a database, or only those that are also in `among`."""
    return [code for (code,) in _read_node_columns("code", database, among)]


def _read_node_columns(columns: str, database: str, codes: Collection[str] | None) -> list[tuple[Any, ...]]:
    """Return some columns of a database's nodes: of those with `codes`, or of all if that is None."""
    if codes is None:
        return rows_where(Activities, columns, database=database)
    return rows_in(Activities, columns, "code", codes, database=database)


def count_nodes(database: str) -> int:
    """Return how many nodes have a row in a database, whether or not the project lists that database."""
    return Activities.select(Activities.id).where(Activities.database == database).count()


def has_records(database: str) -> bool:
    """Return whether a database holds an activity with the record of a line."""
    return any(isinstance(data.get(RECORD_KEY), str) for _, data in nodes_in(database))


def nodes_with_products(products: Collection[str], *, apart_from: Container[Key]) -> list[tuple[Key, dict[str, Any]]]:
    """Return the key and the fields of each node, in any database, whose reference product is one of `products`."""
    nodes = []
    for key in rows_in(Activities, "database, code", "product", products):
        if key in apart_from:
            continue
        data = data_of(key)
        if data is not None:
            nodes.append((key, data))
    return nodes


def source_databases(database: str) -> set[str]:
    """Return the other databases whose nodes are named by a database's exchange rows."""
    query = Exchanges.select(Exchanges.input_database).where(Exchanges.output_database == database)
    return {source for (source,) in query.distinct().tuples()} - {database}


def inputs_of(database: str, codes: Collection[str]) -> set[Key]:
    """Return every node that is named by an exchange, of any type, of the activities with `codes`."""
    return set(rows_in(Exchanges, "input_database, input_code", "output_code", codes, output_database=database))


def consumers_of(database: str, codes: Collection[str]) -> set[Key]:
    """Return the activities, in any database, that have an exchange with one of the nodes with `codes`."""
    query = Exchanges.select(Exchanges.output_database, Exchanges.output_code).where(
        Exchanges.input_database == database
    )
    return set(select_in(query.tuples(), Exchanges.input_code, codes))


def dangling_links(database: str) -> list[tuple[Key, str]]:
    """Return the links from other databases to nodes of this one that do not exist.

    Each link is the key of the activity that has the exchange, and the code of the missing node.
    """
    existing_codes = Activities.select(Activities.code).where(Activities.database == database)
    query = Exchanges.select(Exchanges.output_database, Exchanges.output_code, Exchanges.input_code).where(
        Exchanges.input_database == database,
        Exchanges.output_database != database,
        Exchanges.input_code.not_in(existing_codes),
    )
    links = sorted(set(query.tuples()))
    return [((other_database, code), missing_code) for other_database, code, missing_code in links]


def products_of(key: Key) -> list[Key]:
    """Return the nodes that an activity's production exchanges name. Most activities name themselves."""
    database, code = key
    query = Exchanges.select(Exchanges.input_database, Exchanges.input_code).where(
        Exchanges.output_database == database, Exchanges.output_code == code, Exchanges.type << production_types()
    )
    return sorted(set(query.tuples()))


def makers_of(key: Key) -> list[Key]:
    """Return the activities whose production exchanges name a node."""
    query = _select_productions(key, Exchanges.output_database, Exchanges.output_code)
    return sorted(set(query.tuples()))


def output_of(key: Key) -> float:
    """Return how much of a product one run of its activity makes, in the product's unit.

    A treatment makes a negative amount. Without a production exchange, Brightway assumes 1.
    """
    query = _select_productions(key, Exchanges.data)
    amounts = [real_number(data.get("amount")) or 0.0 for (data,) in query.tuples()]
    return sum(amounts) if amounts else 1.0


def _select_productions(product: Key, *columns: Any) -> Any:
    """Return a query for some columns of the production exchanges that name a product."""
    database, code = product
    return Exchanges.select(*columns).where(
        Exchanges.input_database == database, Exchanges.input_code == code, Exchanges.type << production_types()
    )


def location_in_column(text: str) -> Any:
    """Return the location that a text in the column `location` stands for. A tuple is stored there as its repr."""
    if text.startswith("("):
        with suppress(ValueError, SyntaxError):
            return ast.literal_eval(text)
    return text


def tagged_inputs(database: str, codes: Collection[str], tag: str) -> dict[str, Key]:
    """Return the provider of the technosphere exchange with a tag, for each of the activities with `codes`, by code."""
    columns = "output_code, input_database, input_code, data"
    rows = rows_in(Exchanges, columns, "output_code", codes, output_database=database, type="technosphere")
    providers = {}
    for code, input_database, input_code, pickled_data in rows:
        if pickle.loads(pickled_data).get(TAG) == tag:
            providers[code] = (input_database, input_code)
    return providers


def exchanges_with_formulas(database: str) -> Iterator[tuple[int, dict[str, Any]]]:
    """Yield the id and the fields of each exchange in a database that has a formula."""
    first_id, last_id = inventory_db.execute_sql(_SELECT_ID_RANGE, (database,)).fetchone()
    for exchange_id, pickled_data in inventory_db.execute_sql(_SELECT_PICKLES, (first_id, last_id, database)):
        protocol = pickled_data[1]
        formula_key = _FORMULA_KEY_SINCE_PROTOCOL_4 if protocol >= 4 else _FORMULA_KEY_BEFORE_PROTOCOL_4
        # A background has hundreds of thousands of exchanges, and unpickling them all would be slow.
        if formula_key not in pickled_data:
            continue
        data = pickle.loads(pickled_data)
        formula = data.get("formula")
        if isinstance(formula, str) and formula.strip():
            yield exchange_id, data
