"""Whether processed arrays still say what the rows say, in the ids that the project has now.

Brightway trusts a database's `dirty` flag and its lists of ids. Another program can write old ones back.
"""

import ast
import math
import pickle
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import bw2data as bd
import numpy as np

from ..linking.catalog import DATABASE, Key
from .files import processed_path
from .generations import LEGACY, Activities, Exchanges, inventory_db
from .ids import matrix_ids
from .processing import PLAIN_BACKEND, backend_of

# Of a database that is too large to compare in full, this many exchanges stand for the rest.
SAMPLE_EXCHANGES = 2000
_EDGE_TYPES = ("production", "technosphere", "biosphere", "substitution")
Entry = tuple[int, int, float]  # a row's id, a column's id, and the amount


def is_plain(database: str) -> bool:
    """Whether a database's arrays follow from its exchange rows alone."""
    return backend_of(database) == PLAIN_BACKEND


def _singles(amounts: list[Any]) -> list[float]:
    """Amounts as the arrays hold them."""
    with np.errstate(over="ignore"):
        return np.array(amounts, np.float32).tolist()


def _vectors(store: Any, *matrices: str) -> list[tuple[Any, Any, Any]]:
    """The rows, columns and amounts in a datapackage, as they are stored."""
    package = store.datapackage()
    groups: dict[str, dict[str, Any]] = defaultdict(dict)
    for resource in package.resources:
        if resource.get("matrix") in matrices and resource["kind"] in ("indices", "data"):
            groups[resource["group"]][resource["kind"]] = package.get_resource(resource["name"])[0]
    return [(each["indices"]["row"], each["indices"]["col"], each["data"]) for each in groups.values()]


def _entries(vectors: Iterable[tuple[Any, Any, Any]], only_columns: list[int] | None = None) -> set[Entry]:
    found: set[Entry] = set()
    for rows, columns, amounts in vectors:
        kept = slice(None) if only_columns is None else np.isin(columns, only_columns)
        singles = amounts[kept].astype(np.float32)
        found.update(zip(rows[kept].tolist(), columns[kept].tolist(), singles.tolist(), strict=True))
    return found


def _exchange_vectors(database: str) -> list[tuple[Any, Any, Any]]:
    if not LEGACY:
        return _vectors(bd.Database(database), "technosphere_matrix", "biosphere_matrix")
    array = np.load(processed_path(bd.Database(database)), allow_pickle=False)
    return [(array["input"], array["output"], array["amount"])]


def ids_of(keys: Iterable[Key]) -> dict[Key, int]:
    codes: dict[str, set[str]] = defaultdict(set)
    for database, code in keys:
        codes[database].add(code)
    return {(name, code): number for name in codes for code, number in matrix_ids(name, codes[name]).items()}


def _exchanges_to_compare(database: str, most_exchanges: int | None) -> tuple[list[Any], bool]:
    """Some of a database's exchanges, and whether those are all of them."""
    ends = Exchanges.input_database, Exchanges.input_code, Exchanges.output_code
    query = Exchanges.select(*ends, Exchanges.type, Exchanges.data).tuples()
    own = query.where(Exchanges.output_database == database)
    if most_exchanges is None or not list(own.select(Exchanges.id).offset(most_exchanges).limit(1)):
        return _fetch(own), True
    if database == DATABASE:
        return _fetch(own.limit(SAMPLE_EXCHANGES)), False
    # The concatenation keeps SQLite on its index of inputs.
    from_ours = query.where(Exchanges.input_database == DATABASE, Exchanges.output_database.concat("") == database)
    # Only legacy Brightway keeps the ids of nodes in a list.
    return [*_fetch(from_ours), *(_fetch(own.limit(SAMPLE_EXCHANGES)) if LEGACY else ())], False


def _fetch(query: Any) -> list[Any]:
    """Rows as SQLite holds them, which spares peewee's conversions."""
    return inventory_db.db.execute(query).fetchall()


def exchanges_differ(database: str, most_exchanges: int | None) -> bool:
    """Whether a plain database's arrays or `depends` differ from its exchanges. Unreadable arrays do."""
    exchanges, complete = _exchanges_to_compare(database, most_exchanges)
    if not exchanges and not complete:
        return False
    ids = ids_of(key for source, code, output, *_ in exchanges for key in ((source, code), (database, output)))
    stated, pairs, sources = [], set(), set()
    for source, code, output, kind, pickled in exchanges:
        row, column = ids.get((source, code)), ids.get((database, output))
        if row is None or column is None:
            complete = False  # a deleted node or a lost id, which is another finding
            continue
        pairs.add((row, column))
        amount = pickle.loads(pickled).get("amount")
        if kind in _EDGE_TYPES and isinstance(amount, int | float) and math.isfinite(amount):
            stated.append((row, column, amount))
            sources.add(source)
    singles = _singles([amount for *_, amount in stated])
    wanted = {(row, column, single) for (row, column, _), single in zip(stated, singles, strict=True)}
    try:
        held = _entries(_exchange_vectors(database), None if complete else list({column for _, column in pairs}))
    except Exception:
        return True
    depends = set(bd.databases[database].get("depends", []))
    # The diagonal may hold production that no exchange states.
    surplus = complete and (
        any(row != column and (row, column) not in pairs for row, column, _ in held) or not depends <= set(bd.databases)
    )
    return surplus or not wanted <= held or not sources - {database} <= depends


def _place(database: str, text: str | None) -> Any:
    """A location as `geomapping` knows it. The column holds a tuple as text."""
    place: Any = text or bd.config.global_location
    if place.startswith("("):
        with suppress(ValueError, SyntaxError):
            place = ast.literal_eval(place)
    return bd.databases.get(database, {}).get("location_normalization", {}).get(place, place)


def _processes(database: str, *columns: Any) -> Any:
    types = ["process"] if LEGACY else bd.labels.process_node_types
    return Activities.select(*columns).where(Activities.database == database, Activities.type << types).tuples()


def places_of(database: str) -> set[Any]:
    """The locations without whose ids a database cannot be processed."""
    return {_place(database, text) for (text,) in _processes(database, Activities.location).distinct()}


def places_differ(database: str) -> bool:
    """Whether the array that regionalized calculations read puts an activity in another location."""
    store, ids = bd.Database(database), matrix_ids(database)
    try:
        if LEGACY:
            array = np.load(store.filepath_geomapping(), allow_pickle=False)
            vectors = [(array["activity"], array["geo"], array["amount"])]
        else:
            vectors = _vectors(store, "inv_geomapping_matrix")
    except Exception:
        return False
    held = {node: place for node, place, _ in _entries(vectors)}
    for code, text in list(_processes(database, Activities.code, Activities.location)):
        place = bd.geomapping.get(_place(database, text))
        if place is not None and held.get(ids.get(code, -1), place) != place:
            return True
    return False


def factors_differ(store: Any) -> bool:
    """Whether a method's or a normalization's array holds other ids than its flows and locations have now."""
    try:
        factors = store.load()
        if LEGACY:
            array = np.load(processed_path(store), allow_pickle=False)
            places = array["geo"] if "geo" in array.dtype.names else np.full(len(array), _place_id(()))
            held = _entries([(array["flow"], places, array["amount"])])
            return held != {(bd.mapping.get(tuple(each[0])), _place_id(each), _factor(each)) for each in factors}
        if all(len(each) < 3 for each in factors):
            return False
        located = {entry[1:] for entry in _entries(_vectors(store, store.matrix))}
        return located != {(_place_id(each), _factor(each)) for each in factors}
    except Exception:
        return False  # it was never written, or not by Brightway's own means


def _place_id(factor: Any) -> int | None:
    return bd.geomapping.get(factor[2] if len(factor) > 2 else bd.config.global_location)


def _factor(factor: Any) -> float:
    return _singles([factor[1]["amount"] if isinstance(factor[1], dict) else factor[1]])[0]
