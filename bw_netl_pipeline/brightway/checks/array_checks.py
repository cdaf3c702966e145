"""Whether a database can be processed, and whether its processed arrays still say what its rows say."""

import math
import pickle
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from typing import Any

import bw2data as bd
import numpy as np

from ...linking.catalog import DATABASE, Key
from ..arrays.edge_types import flow_types, input_types, known_types, output_types, production_types
from ..arrays.files import processed_path
from ..arrays.ids import matrix_ids
from ..arrays.matrices import Entries, joined, stored_entries
from ..arrays.processing import PLAIN_BACKEND, backend_of
from ..generations import LEGACY, Activities, Exchanges, inventory_db
from ..storage.nodes import location_in_column, makers_of
from ..storage.sql import batches

# Brightway trusts a database's `dirty` flag and its lists of ids. Another program can write old ones back.

# Of a database that is too large to compare in full, this many exchanges stand for the rest.
SAMPLE_EXCHANGES = 2000
# In `check` and the report, a database that has up to this many is compared in full.
MOST_CHECKED_EXCHANGES = 50_000
_SUMMING_ERROR = 1e-12
Cell = tuple[int, int]  # a row's id and a column's id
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


def _entries(vectors: Iterable[tuple[Any, Any, Any]]) -> set[Entry]:
    found: set[Entry] = set()
    for rows, columns, amounts in vectors:
        found.update(zip(rows.tolist(), columns.tolist(), amounts.astype(np.float32).tolist(), strict=True))
    return found


def ids_of(keys: Iterable[Key]) -> dict[Key, int]:
    codes: dict[str, set[str]] = defaultdict(set)
    for database, code in keys:
        codes[database].add(code)
    return {(name, code): number for name in codes for code, number in matrix_ids(name, codes[name]).items()}


def _exchanges_to_compare(
    database: str, most_exchanges: int | None, providers: Collection[str]
) -> tuple[list[Any], set[str] | None]:
    """Exchanges that fill whole cells, and the activities that have all of theirs among them: None for all."""
    ends = Exchanges.input_database, Exchanges.input_code, Exchanges.output_code
    query = Exchanges.select(*ends, Exchanges.type, Exchanges.data).tuples()
    own = query.where(Exchanges.output_database == database)
    if most_exchanges is None or not list(own.select(Exchanges.id).offset(most_exchanges).limit(1)):
        return _fetch(own), None
    codes, from_ours = set[str](), []
    # Only legacy Brightway keeps the ids of nodes in a list.
    if LEGACY or database == DATABASE:
        codes = {code for (code,) in own.select(Exchanges.output_code).limit(SAMPLE_EXCHANGES)}
    if database != DATABASE:
        makers = [key for code in providers for key in makers_of((database, code))]
        codes |= {*providers, *(code for name, code in makers if name == database)}
        # The concatenation keeps SQLite on its index of inputs.
        links = query.where(Exchanges.input_database == DATABASE, Exchanges.output_database.concat("") == database)
        from_ours = [row for row in _fetch(links) if row[2] not in codes]
    theirs = [row for part in batches(sorted(codes), 500) for row in _fetch(own.where(Exchanges.output_code << part))]
    return [*theirs, *from_ours], codes


def _fetch(query: Any) -> list[Any]:
    """Rows as SQLite holds them, which spares peewee's conversions."""
    return inventory_db.db.execute(query).fetchall()


class _Stated:
    """What exchanges say that the matrices hold."""

    def __init__(self, database: str, exchanges: list[Any]) -> None:
        self.technosphere: list[Entry] = []
        self.biosphere: list[Entry] = []
        self.sources: set[str] = set()
        self.producing: set[int] = set()  # columns with a production exchange
        self.unknown: set[Cell] = set()  # whose type or amount means nothing here
        self.dangling: set[int | None] = set()  # columns with a deleted node or a lost id, which is another finding
        ids = ids_of(key for source, code, output, *_ in exchanges for key in ((source, code), (database, output)))
        flows, production, known = set(flow_types()), set(production_types()), set(known_types())
        signs = dict.fromkeys([*flows, *output_types()], 1) | dict.fromkeys(input_types(), -1)
        for source, code, output, kind, pickled in exchanges:
            row, column = ids.get((source, code)), ids.get((database, output))
            amount = pickle.loads(pickled).get("amount")
            if row is None or column is None:
                self.dangling.add(column)
            elif kind in signs and is_finite(amount):
                (self.biosphere if kind in flows else self.technosphere).append((row, column, signs[kind] * amount))
                self.sources.add(source)
                if kind in production:
                    self.producing.add(column)
            elif kind in signs or kind not in known:
                self.unknown.add((row, column))

    def differs(self, stated: list[Entry], held: Entries, kept: Any) -> bool:
        """Whether the signed sum of any cell differs from that of the `kept` entries of the arrays."""
        rows = np.concatenate([held.rows[kept], np.array([each[0] for each in stated], np.int64)])
        columns = np.concatenate([held.columns[kept], np.array([each[1] for each in stated], np.int64)])
        with np.errstate(all="ignore"):
            terms = np.concatenate([(held.amounts * held.signs)[kept], [-float(each[2]) for each in stated]])
            terms = terms.astype(np.float32).astype(float)
            row_numbers, column_numbers = (np.unique(ids, return_inverse=True)[1] for ids in (rows, columns))
            places = row_numbers * len(terms) + column_numbers
            _, last, cells = np.unique(places[::-1], return_index=True, return_inverse=True)
            surplus, size = (np.bincount(cells, each[::-1]) for each in (terms, np.abs(terms)))
            unequal = np.abs(surplus) > _SUMMING_ERROR * size
        # The stated terms come last, so a cell's last term tells whether it has one.
        for term, excess in zip(len(terms) - 1 - last[unequal], surplus[unequal], strict=True):
            row, column, is_stated = int(rows[term]), int(columns[term]), term >= len(terms) - len(stated)
            is_implicit_production = row == column and column not in self.producing and abs(excess - 1) < 1e-9
            is_dangling = not is_stated and (column in self.dangling or None in self.dangling)
            if not (is_implicit_production or is_dangling or (row, column) in self.unknown):
                return True
        return False


def is_finite(amount: Any) -> bool:
    try:
        return math.isfinite(amount)
    except (TypeError, OverflowError):
        return False


def exchanges_differ(database: str, most_exchanges: int | None, providers: Collection[str] = ()) -> bool:
    """Whether a plain database's arrays or `depends` differ from its exchanges. Unreadable arrays do.

    However large it is, the exchanges of the activities with the codes `providers` are compared.
    """
    exchanges, whole = _exchanges_to_compare(database, most_exchanges, providers)
    depends = set(bd.databases[database].get("depends", []))
    if whole == set() and not exchanges and DATABASE not in depends:
        return False
    try:
        matrices = [joined(parts) for parts in stored_entries(database, distributions=False)]
    except Exception:
        return True
    stated = _Stated(database, exchanges)
    if whole is None:
        kept: list[Any] = [slice(None)] * 2
    else:
        columns = list(matrix_ids(database, whole).values())
        takes_ours = database != DATABASE and DATABASE in depends | stated.sources
        ours = list(matrix_ids(DATABASE).values()) if takes_ours else []
        kept = [np.isin(held.columns, columns) | np.isin(held.rows, ours) for held in matrices]
    if any(map(stated.differs, (stated.technosphere, stated.biosphere), matrices, kept)):
        return True
    depends_on_unlisted = whole is None and not stated.dangling and not depends <= set(bd.databases)
    return depends_on_unlisted or not stated.sources - {database} <= depends


def _place(database: str, text: str | None) -> Any:
    """A location as `geomapping` knows it. The column holds a tuple as text."""
    place = location_in_column(text or bd.config.global_location)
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
    for code, text in _fetch(_processes(database, Activities.code, Activities.location)):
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


def held_flows(store: Any) -> tuple[set[int], list[Key] | None]:
    """On 2.5, the ids in a method's or a normalization's array, and its flows' keys if it has kept them all."""
    try:
        flows = [each[0] for each in store.load()]
        if all(isinstance(flow, int) for flow in flows):
            return set(flows), None
        ids = {number for rows, _, _ in _vectors(store, store.matrix) for number in rows.tolist()}
        return ids, None if any(isinstance(flow, int) for flow in flows) else [(flow[0], flow[1]) for flow in flows]
    except Exception:
        return set(), None  # it was never written, or not by Brightway's own means


def all_exist(keys: Collection[Key]) -> bool:
    return len(ids_of(keys)) == len(set(keys))


def _place_id(factor: Any) -> int | None:
    return bd.geomapping.get(factor[2] if len(factor) > 2 else bd.config.global_location)


def _factor(factor: Any) -> float:
    return _singles([factor[1]["amount"] if isinstance(factor[1], dict) else factor[1]])[0]


def processing_obstacle(database: str, *, with_links_to_ours: bool = True) -> str | None:
    own = Exchanges.select().where(Exchanges.output_database == database).tuples()
    if not LEGACY:
        own = own.where(Exchanges.type << [*flow_types(), *input_types(), *output_types()])
    is_input = (Activities.database == Exchanges.input_database) & (Activities.code == Exchanges.input_code)
    ends = own.select(Exchanges.output_code, Exchanges.input_database, Exchanges.input_code)
    for code, source, gone in list(ends.left_outer_join(Activities, on=is_input).where(Activities.id.is_null())):
        # Legacy Brightway keeps the id of a deleted node.
        if not (LEGACY and (source, gone) in bd.mapping) and (with_links_to_ours or source != DATABASE):
            return f"its activity {code!r} has an exchange with {source}:{gone}, which does not exist"
    for code, data in list(own.select(Exchanges.output_code, Exchanges.data).limit(MOST_CHECKED_EXCHANGES)):
        if not is_finite(data.get("amount")):
            return f"its activity {code!r} has an exchange with the amount {data.get('amount')!r}"
    return None


def blocking_databases(*, with_links_to_ours: bool = True) -> Iterator[str]:
    """Brightway processes every changed database before any LCA. A sentence for each at which it would fail."""
    for name in [name for name in bd.databases if name != DATABASE and bd.databases[name].get("dirty")]:
        if is_plain(name) and (obstacle := processing_obstacle(name, with_links_to_ours=with_links_to_ours)):
            yield (
                f"The database {name!r} cannot be processed, so every plain LCA in the project fails: {obstacle}. "
                "Correct or delete that exchange."
            )
