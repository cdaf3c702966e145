"""Compare processed arrays with the exchanges, locations and factors from which they were made.

Brightway trusts a database's dirty mark and its lists of ids. But another program can write old ones back, and then
only such a comparison shows that the arrays are wrong.
"""

import pickle
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import bw2data as bd
import numpy as np
from numpy.typing import NDArray

from ...names import DATABASE
from ..arrays.edge_types import flow_types, input_types, known_types, output_types, production_types
from ..arrays.files import processed_path
from ..arrays.ids import NO_ID, ids_by_key, matrix_ids
from ..arrays.matrices import Entries, joined, stored_entries
from ..generations import IS_LEGACY_BRIGHTWAY, Activities, Exchanges, inventory_db
from ..storage.nodes import location_in_column, makers_of
from ..storage.sql import batches
from .unprocessable import is_finite

# Of a database that is too large to compare in full, this many exchanges stand for the rest.
SAMPLE_EXCHANGES = 2000
_CODES_PER_QUERY = 500
_SUMMING_ERROR = 1e-12  # as a share of the sum of a cell's amounts, all taken as positive
_IMPLICIT_PRODUCTION_ERROR = 1e-9

# These are plain tuples because one is made for every exchange.
_ExchangeRow = tuple[str, str, str, str, bytes]  # input database, input code, output code, type, and pickled data
_Cell = tuple[int, int]  # a row's id and a column's id
_Entry = tuple[int, int, float]  # a row's id, a column's id, and the amount


class Vector(NamedTuple):
    """Entries of a matrix just as they are stored, without signs or rescaling."""

    rows: NDArray[Any]
    columns: NDArray[Any]
    amounts: NDArray[Any]


class _Sample(NamedTuple):
    """The exchanges of a database that are compared with its arrays. They fill whole cells of the matrices."""

    exchanges: list[_ExchangeRow]
    # The activities that have all their exchanges in the sample, or None if the sample is the whole database.
    complete_codes: set[str] | None


class _UnequalCell(NamedTuple):
    """A cell of a matrix for which the arrays and the exchanges give different sums."""

    row: int
    column: int
    excess: float  # the sum in the arrays, less that of the exchanges
    has_exchange: bool


def exchanges_differ(database: str, most_exchanges: int | None, providers: Collection[str] = ()) -> bool:
    """Return whether a database's arrays, or its `depends`, differ from its exchanges. Unreadable arrays do.

    The database must have the default backend. If it has more than `most_exchanges`, only a sample is compared; None
    means no limit. A sample always has the exchanges of the activities with the codes `providers`.
    """
    sample = _read_sample(database, most_exchanges, providers)
    depends = set(bd.databases[database].get("depends", []))
    if sample.complete_codes == set() and not sample.exchanges and DATABASE not in depends:
        return False
    try:
        technosphere, biosphere = [joined(parts) for parts in stored_entries(database, distributions=False)]
    except Exception:
        return True
    expected = _ExpectedMatrices(database, sample.exchanges)
    if sample.complete_codes is not None:
        column_ids = list(matrix_ids(database, sample.complete_codes).values())
        takes_from_ours = database != DATABASE and DATABASE in depends | expected.source_databases
        row_ids = list(matrix_ids(DATABASE).values()) if takes_from_ours else []
        technosphere = _entries_in(technosphere, row_ids, column_ids)
        biosphere = _entries_in(biosphere, row_ids, column_ids)
    if expected.differ_from(technosphere, biosphere):
        return True
    is_whole_database = sample.complete_codes is None
    unlisted_depends = depends - set(bd.databases)
    if is_whole_database and unlisted_depends and not expected.dangling_columns:
        return True
    sources_missing_from_depends = expected.source_databases - {database} - depends
    return bool(sources_missing_from_depends)


def _read_sample(database: str, most_exchanges: int | None, providers: Collection[str]) -> _Sample:
    """Return all exchanges of a database or, if it has more than `most_exchanges`, those that matter most.

    These are the exchanges of the activities with the codes `providers` and of those that make their products, and
    all that take from our database. Our database, and any on legacy Brightway, also gives its first activities.
    """
    columns = [Exchanges.input_database, Exchanges.input_code, Exchanges.output_code, Exchanges.type, Exchanges.data]
    in_project = Exchanges.select(*columns).tuples()
    in_database = in_project.where(Exchanges.output_database == database)
    if most_exchanges is None or not _has_more_exchanges_than(in_database, most_exchanges):
        return _Sample(_fetch_rows(in_database), complete_codes=None)
    codes: set[str] = set()
    links_to_ours = []
    # Only legacy Brightway keeps the ids of nodes in a list, which another program can overwrite.
    if IS_LEGACY_BRIGHTWAY or database == DATABASE:
        codes = {code for (code,) in in_database.select(Exchanges.output_code).limit(SAMPLE_EXCHANGES)}
    if database != DATABASE:
        codes |= _with_their_makers(database, providers)
        links_to_ours = _fetch_links_to_ours(in_project, database, apart_from=codes)
    exchanges = []
    for batch in batches(sorted(codes), _CODES_PER_QUERY):
        exchanges += _fetch_rows(in_database.where(Exchanges.output_code << batch))
    return _Sample(exchanges + links_to_ours, complete_codes=codes)


def _has_more_exchanges_than(query: Any, count: int) -> bool:
    """Return whether a query finds more than `count` exchanges. This is faster than counting all of them."""
    next_exchange = query.select(Exchanges.id).offset(count).limit(1)
    return bool(list(next_exchange))


def _with_their_makers(database: str, product_codes: Collection[str]) -> set[str]:
    """Return the codes of some products in a database, and those of the activities in it that make them."""
    codes = set(product_codes)
    for product_code in product_codes:
        for maker_database, maker_code in makers_of((database, product_code)):
            if maker_database == database:
                codes.add(maker_code)
    return codes


def _fetch_links_to_ours(all_exchanges: Any, database: str, *, apart_from: set[str]) -> list[_ExchangeRow]:
    """Return the exchanges by which a database takes from ours, but for those of the activities `apart_from`."""
    # The concatenation keeps SQLite on its index of inputs.
    query = all_exchanges.where(Exchanges.input_database == DATABASE, Exchanges.output_database.concat("") == database)
    links = []
    for exchange in _fetch_rows(query):
        _, _, output_code, _, _ = exchange
        if output_code not in apart_from:
            links.append(exchange)
    return links


def _fetch_rows(query: Any) -> list[Any]:
    """Return a query's rows as SQLite holds them. That spares peewee's slow conversions."""
    return inventory_db.db.execute(query).fetchall()


def _entries_in(entries: Entries, row_ids: list[int], column_ids: list[int]) -> Entries:
    """Return the entries that are in one of these rows, or in one of these columns."""
    is_kept = np.isin(entries.columns, column_ids) | np.isin(entries.rows, row_ids)
    return Entries(
        rows=entries.rows[is_kept],
        columns=entries.columns[is_kept],
        amounts=entries.amounts[is_kept],
        signs=entries.signs[is_kept],
        distributions=None,
    )


class _ExpectedMatrices:
    """What a database's arrays should hold, according to some of its exchanges."""

    def __init__(self, database: str, exchanges: list[_ExchangeRow]) -> None:
        self.technosphere: list[_Entry] = []
        self.biosphere: list[_Entry] = []
        self.source_databases: set[str] = set()
        self.columns_with_production: set[int] = set()
        # Cells with an exchange whose type is not registered here, or whose amount is not a finite number.
        self.unknown_cells: set[_Cell] = set()
        # Columns with an exchange whose node is deleted or has lost its id, which is reported as another problem.
        # None stands for a column that has no id itself.
        self.dangling_columns: set[int | None] = set()
        self._add_exchanges(database, exchanges)

    def _add_exchanges(self, database: str, exchanges: list[_ExchangeRow]) -> None:
        """Note the entry that each exchange should give, or why that cannot be known."""
        keys = {(input_database, input_code) for input_database, input_code, _, _, _ in exchanges}
        keys.update((database, output_code) for _, _, output_code, _, _ in exchanges)
        ids = ids_by_key(keys)
        biosphere_types = set(flow_types())
        producing_types = set(production_types())
        registered_types = set(known_types())
        sign_by_type = dict.fromkeys([*biosphere_types, *output_types()], 1) | dict.fromkeys(input_types(), -1)
        for input_database, input_code, output_code, edge_type, pickled_data in exchanges:
            row = ids.get((input_database, input_code))
            column = ids.get((database, output_code))
            amount = pickle.loads(pickled_data).get("amount")
            if row is None or column is None:
                self.dangling_columns.add(column)
            elif edge_type in sign_by_type and is_finite(amount):
                matrix = self.biosphere if edge_type in biosphere_types else self.technosphere
                matrix.append((row, column, sign_by_type[edge_type] * amount))
                self.source_databases.add(input_database)
                if edge_type in producing_types:
                    self.columns_with_production.add(column)
            elif edge_type in sign_by_type or edge_type not in registered_types:
                self.unknown_cells.add((row, column))

    def differ_from(self, technosphere: Entries, biosphere: Entries) -> bool:
        """Return whether the entries from the arrays give any cell another sum, for which there is no known reason."""
        for stored, expected in ((technosphere, self.technosphere), (biosphere, self.biosphere)):
            for cell in _unequal_cells(stored, expected):
                if not self._is_explained(cell):
                    return True
        return False

    def _is_explained(self, cell: _UnequalCell) -> bool:
        """Return whether a cell can differ from its exchanges even though the arrays are not outdated."""
        # Brightway adds a production of 1 to an activity that has no production exchange.
        is_implicit_production = (
            cell.row == cell.column
            and cell.column not in self.columns_with_production
            and abs(cell.excess - 1) < _IMPLICIT_PRODUCTION_ERROR
        )
        may_be_dangling = cell.column in self.dangling_columns or None in self.dangling_columns
        is_from_dangling_exchange = may_be_dangling and not cell.has_exchange
        return is_implicit_production or is_from_dangling_exchange or (cell.row, cell.column) in self.unknown_cells


def _unequal_cells(stored: Entries, expected: list[_Entry]) -> Iterator[_UnequalCell]:
    """Yield the cells in which the stored entries do not add up to the same as the expected ones.

    All cells are summed at once with NumPy, since a database can have tens of thousands of them.
    """
    expected_rows = np.array([row for row, _, _ in expected], np.int64)
    expected_columns = np.array([column for _, column, _ in expected], np.int64)
    # The terms are the stored entries and then the negated expected ones, reversed. In an equal cell they add up to
    # zero. The expected ones come first, so a cell's first term tells whether it has an exchange.
    rows = np.concatenate([stored.rows, expected_rows])[::-1]
    columns = np.concatenate([stored.columns, expected_columns])[::-1]
    with np.errstate(all="ignore"):
        negated_expected = [-float(amount) for _, _, amount in expected]
        terms = np.concatenate([stored.amounts * stored.signs, negated_expected])[::-1]
        terms = terms.astype(np.float32).astype(float)  # arrays may hold amounts in single precision
        _, first_terms, cell_of_term = np.unique(_cell_numbers(rows, columns), return_index=True, return_inverse=True)
        excesses = np.bincount(cell_of_term, terms)
        magnitudes = np.bincount(cell_of_term, np.abs(terms))
        is_unequal = np.abs(excesses) > _SUMMING_ERROR * magnitudes
    for term, excess in zip(first_terms[is_unequal], excesses[is_unequal], strict=True):
        yield _UnequalCell(int(rows[term]), int(columns[term]), excess, has_exchange=term < len(expected))


def _cell_numbers(row_ids: NDArray[Any], column_ids: NDArray[Any]) -> NDArray[Any]:
    """Return a number for each entry, which is equal only for entries that have the same row and the same column."""
    # Ids are too large to multiply, so each is replaced by its rank.
    _, row_ranks = np.unique(row_ids, return_inverse=True)
    _, column_ranks = np.unique(column_ids, return_inverse=True)
    return row_ranks * len(row_ids) + column_ranks


def read_vectors(store: Any, matrix: str) -> list[Vector]:
    """Return the vectors of one matrix in the datapackage of `store`, which is a database or a method of 2.5."""
    package = store.datapackage()
    arrays_by_group: dict[str, dict[str, Any]] = defaultdict(dict)
    for resource in package.resources:
        if resource.get("matrix") == matrix and resource["kind"] in ("indices", "data"):
            array, _ = package.get_resource(resource["name"])
            arrays_by_group[resource["group"]][resource["kind"]] = array
    return [
        Vector(arrays["indices"]["row"], arrays["indices"]["col"], arrays["data"])
        for arrays in arrays_by_group.values()
    ]


def _entry_set(vectors: Iterable[Vector]) -> set[_Entry]:
    """Return the distinct entries of some vectors, with their amounts in single precision."""
    entries: set[_Entry] = set()
    for rows, columns, amounts in vectors:
        entries.update(zip(rows.tolist(), columns.tolist(), amounts.astype(np.float32).tolist(), strict=True))
    return entries


def locations_of(database: str) -> set[Any]:
    """Return the locations of a database's processes. Brightway cannot process it unless each of them has an id."""
    query = _select_processes(database, Activities.location).distinct()
    return {_geomapping_key(database, stored_location) for (stored_location,) in query}


def locations_differ(database: str) -> bool:
    """Return whether the array that regionalized calculations read puts an activity in another location than its own.

    An array that cannot be read does not count as different.
    """
    store = bd.Database(database)
    node_ids = matrix_ids(database)
    try:
        if IS_LEGACY_BRIGHTWAY:
            array = np.load(store.filepath_geomapping(), allow_pickle=False)
            vectors = [Vector(array["activity"], array["geo"], array["amount"])]
        else:
            vectors = read_vectors(store, "inv_geomapping_matrix")
    except Exception:
        return False
    location_id_by_node = {node_id: location_id for node_id, location_id, _ in _entry_set(vectors)}
    for code, stored_location in _fetch_rows(_select_processes(database, Activities.code, Activities.location)):
        current_id = bd.geomapping.get(_geomapping_key(database, stored_location))
        id_in_array = location_id_by_node.get(node_ids.get(code, NO_ID))
        if current_id is not None and id_in_array is not None and id_in_array != current_id:
            return True
    return False


def _select_processes(database: str, *columns: Any) -> Any:
    """Return a query for some columns of a database's processes, without its products and elementary flows."""
    node_types = ["process"] if IS_LEGACY_BRIGHTWAY else bd.labels.process_node_types
    return Activities.select(*columns).where(Activities.database == database, Activities.type << node_types).tuples()


def _geomapping_key(database: str, stored_location: str | None) -> Any:
    """Return a value of the column `location` as `bw2data.geomapping` knows it. An empty one is the global location."""
    location = location_in_column(stored_location or bd.config.global_location)
    replacements = bd.databases.get(database, {}).get("location_normalization", {})
    return replacements.get(location, location)


def factors_differ(method: Any) -> bool:
    """Return whether a method's array holds other amounts or ids than its factors, flows and locations have.

    `method` is Brightway's object for a method or a normalization. On 2.5, dead_flows.py checks the flows.
    """
    try:
        return _legacy_factors_differ(method) if IS_LEGACY_BRIGHTWAY else _regional_factors_differ(method)
    except Exception:
        return False  # it was never written, or not by Brightway's own means


def _legacy_factors_differ(method: Any) -> bool:
    """Return whether the flows, locations or amounts in a method's array differ from those of its factors."""
    factors = method.load()
    array = np.load(processed_path(method), allow_pickle=False)
    if "geo" in array.dtype.names:
        location_ids = array["geo"]
    else:
        location_ids = np.full(len(array), bd.geomapping.get(bd.config.global_location))
    stored = _entry_set([Vector(array["flow"], location_ids, array["amount"])])
    expected = {(bd.mapping.get(tuple(factor[0])), _location_id(factor), _stored_amount(factor)) for factor in factors}
    return stored != expected


def _regional_factors_differ(method: Any) -> bool:
    """Return whether a method has factors with a location, and its datapackage has other locations or amounts."""
    factors = method.load()
    if not any(has_location(factor) for factor in factors):
        return False
    entries = _entry_set(read_vectors(method, method.matrix))
    stored = {(location_id, amount) for _, location_id, amount in entries}
    expected = {(_location_id(factor), _stored_amount(factor)) for factor in factors}
    return stored != expected


def has_location(factor: Sequence[Any]) -> bool:
    """Return whether a method's factor is (flow, amount, location), and not only (flow, amount)."""
    return len(factor) > 2


def _location_id(factor: Sequence[Any]) -> int | None:
    """Return the id of the location of a method's factor, which is global by default, or None if that has no id."""
    return bd.geomapping.get(factor[2] if has_location(factor) else bd.config.global_location)


def _stored_amount(factor: Sequence[Any]) -> float:
    """Return the amount of a method's factor in single precision, as an array holds it."""
    amount = factor[1]
    if isinstance(amount, dict):  # a distribution
        amount = amount["amount"]
    with np.errstate(over="ignore"):
        return np.array(amount, np.float32).tolist()
