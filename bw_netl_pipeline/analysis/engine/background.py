"""Everything outside the foreground's databases, as matrices, solved for one unit of each provider.

The foreground's activities are cut out. Where the background uses one, the solution says how much of it is needed,
and the foreground calculates the rest from its formulas. So loops stay correct when parameters change.
"""

from collections.abc import Collection, Iterable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...brightway.arrays.files import file_state
from ...brightway.arrays.ids import matrix_id, matrix_ids
from ...brightway.arrays.matrices import Entries, MatrixParts, joined, usable_entries
from ...brightway.arrays.processing import SQLITE_BACKEND, arrays_path, backend_of
from ...brightway.projects import command, is_listed, metadata_of
from ...brightway.storage.nodes import makers_of, products_of
from ...errors import ProjectError
from ...linking.catalog import Catalog, databases_behind
from ...names import Key
from ..methods.finder import Method
from .exchange_matrix import ExchangeMatrix, has_uncertainty
from .solver import solve

_DRAW_TOLERANCE = 1e-6  # the imbalance that a row may have in a Monte Carlo draw, as a share of its terms
_IO_TABLE_BACKEND = "iotable"


class _Incomplete(ProjectError):
    """The databases that were loaded do not make a system that can be solved."""


class BackgroundDraw(NamedTuple):
    """The background in one iteration of Monte Carlo."""

    supply: np.ndarray  # activities by providers
    scores: np.ndarray  # providers by methods


class Background:
    """The supply chains of the providers that a foreground takes from.

    Attributes
    ----------
    providers : list of keys
        The products for which it is solved.
    databases : list of str
        The databases that were loaded.
    activities, flows : numpy.ndarray
        The sorted ids of its activities, and of its elementary flows.
    supply : numpy.ndarray
        How often each activity runs for one unit of each provider, as activities by providers.
    inventories : numpy.ndarray
        The amount of each elementary flow for one unit of each provider, as flows by providers.
    """

    def __init__(
        self, catalog: Catalog, providers: list[Key], foreground: Collection[str], *, distributions: bool = False
    ) -> None:
        """Load and solve what `providers` draw on, apart from the databases named in `foreground`.

        `distributions` loads the uncertainty of the exchanges too, which `draws` needs.
        """
        self.providers = providers
        self._foreground_databases = foreground
        self._load_enough_databases(catalog, distributions)
        self.supply = solve(self._technosphere.csr, self._demand) if providers else self._demand
        self.flows, self._flow_rows = np.unique(self._emissions.rows, return_inverse=True)
        self._biosphere = self._biosphere_matrix(self._emissions.amounts)
        self.inventories = self._biosphere @ self.supply

    def _load_enough_databases(self, catalog: Catalog, distributions: bool) -> None:
        """Load the databases that the providers need, or all behind the foreground if those cannot be solved.

        bw2calc loads all that the foreground's databases draw on, even for another line. The providers' own databases
        are enough, unless another one holds entries for their activities, or the makers of their products.
        """
        foreground = self._foreground_databases
        behind_foreground = [name for name in databases_behind(catalog, foreground, foreground) if is_listed(name)]
        io_tables = [name for name in behind_foreground if backend_of(name) == _IO_TABLE_BACKEND]
        provider_databases = [database for database, _ in self.providers]
        needed = databases_behind(catalog, {*provider_databases, *io_tables}, foreground)
        try:
            self._load(catalog, needed, distributions)
        except _Incomplete:
            if set(behind_foreground) <= set(needed):
                raise
            self._load(catalog, sorted({*needed, *behind_foreground}), distributions)

    def _load(self, catalog: Catalog, databases: list[str], distributions: bool) -> None:
        """Read the matrices of some databases. Raise _Incomplete if they are not enough to supply the providers."""
        self.databases = databases
        for name in databases:
            if not is_listed(name):
                cause = f"The background uses the database {name!r}, which is gone."
                raise ProjectError(cause, remedy="Import it again.")
        matrices = {name: usable_entries(name, distributions=distributions) for name in databases}
        _refuse_overlaps(matrices, self._foreground_databases)
        self._loaded_state = self._current_state()
        technosphere_parts: list[Entries] = []
        biosphere_parts: list[Entries] = []
        for technosphere, biosphere in matrices.values():
            technosphere_parts += technosphere
            biosphere_parts += biosphere
        foreground_ids = _ids_in(self._foreground_databases) if self._may_use_foreground(catalog) else {}
        self._build_technosphere(technosphere_parts, foreground_ids, distributions)
        self._emissions = joined(biosphere_parts)
        self._demand = self._unit_demands()

    def _may_use_foreground(self, catalog: Catalog) -> bool:
        """Return whether any loaded database may take a product from the foreground. An IO table always may."""
        for name in self.databases:
            depends_on_foreground = not set(self._foreground_databases).isdisjoint(catalog.depends(name))
            if depends_on_foreground or backend_of(name) == _IO_TABLE_BACKEND:
                return True
        return False

    def _build_technosphere(self, parts: list[Entries], foreground_ids: dict[Key, int], distributions: bool) -> None:
        """Build the technosphere matrix from its parts. Raise _Incomplete if it is not square.

        Each node in `foreground_ids` gets a stand-in that makes one unit from nothing. The supply of that stand-in is
        then what the background needs of the node.
        """
        ids = np.fromiter(foreground_ids.values(), np.int64)
        ones = np.ones(len(ids))
        no_uncertainty = np.zeros(len(ids), parts[0].distributions.dtype) if distributions and parts else None
        stand_ins = Entries(rows=ids, columns=ids, amounts=ones, signs=ones, distributions=no_uncertainty)
        entries = joined([*parts, stand_ins])
        self._products, rows = np.unique(entries.rows, return_inverse=True)
        self.activities, columns = np.unique(entries.columns, return_inverse=True)
        if len(self._products) != len(self.activities):
            raise _Incomplete(
                f"The background ({', '.join(self.databases)}) has {len(self._products)} products but "
                f"{len(self.activities)} activities, so Brightway cannot solve it either.",
                remedy=f"If one of these databases was imported again, run: {command('check', repair=True)}",
            )
        self._technosphere = ExchangeMatrix(entries, rows, columns, (len(self._products), len(self._products)))
        self._stand_in_rows = dict(zip(foreground_ids, _positions(ids, self.activities), strict=True))

    def _unit_demands(self) -> np.ndarray:
        """Return a demand for one unit of each provider, as products by providers. Raise _Incomplete if none fits."""
        demand = np.zeros((len(self._products), len(self.providers)))
        for column, provider in enumerate(self.providers):
            (row,) = _positions(np.array([matrix_id(provider)]), self._products)
            if row < 0:
                raise _Incomplete(f"Nothing produces the provider {':'.join(provider)}.", remedy="Link another one.")
            demand[row, column] = 1
        return demand

    def _biosphere_matrix(self, amounts: np.ndarray) -> sparse.coo_matrix:
        """Return the biosphere matrix, as flows by activities, with `amounts` for its entries."""
        columns = _positions(self._emissions.columns, self.activities)
        # An entry whose activity is not in the technosphere becomes a zero in the first column.
        has_column = columns >= 0
        values = amounts * self._emissions.signs * has_column.astype(float)
        shape = (len(self.flows), len(self.activities))
        return sparse.coo_matrix((values, (self._flow_rows, np.maximum(columns, 0))), shape)

    def _current_state(self) -> list[object]:
        """Return a value that changes when any of `databases` is edited, processed or deleted."""
        states: list[object] = []
        for name in self.databases:
            if is_listed(name):
                is_edited = bool(metadata_of(name).get("dirty"))
                states.append((is_edited, file_state(arrays_path(name))))
            else:
                states.append(None)
        return states

    def is_current(self) -> bool:
        """Return whether the background's databases are still as they were when it was solved."""
        return self._loaded_state == self._current_state()

    @property
    def entries(self) -> tuple[Entries, Entries]:
        """The entries of the technosphere matrix and of the biosphere matrix."""
        return self._technosphere.entries, self._emissions

    @property
    def is_uncertain(self) -> bool:
        """Whether any exchange has a distribution. It is false if the distributions were not loaded."""
        loaded = [entries.distributions for entries in self.entries if entries.distributions is not None]
        return any(has_uncertainty(distributions).any() for distributions in loaded)

    def inventories_with(self, technosphere_amounts: np.ndarray, biosphere_amounts: np.ndarray) -> np.ndarray:
        """Return what `inventories` would be if the `entries` had these amounts."""
        supply = solve(self._technosphere.with_amounts(technosphere_amounts), self._demand, guess=self.supply)
        return self._biosphere_matrix(biosphere_amounts) @ supply

    def scores_by_activity(self, demand: np.ndarray, methods: list[Method]) -> np.ndarray:
        """Return the scores of what each of `activities` emits itself, as activities by methods.

        `demand` has an amount for each provider.
        """
        scores_per_run = self._biosphere.T @ characterization(methods, self.flows)
        runs = self.supply @ demand
        return scores_per_run * runs[:, np.newaxis]

    def foreground_needs(self, column: int) -> dict[Key, int]:
        """Return the foreground's products that the provider in a column of `supply` needs, each with its row there."""
        return {key: row for key, row in self._stand_in_rows.items() if self.supply[row, column]}

    def direct_flows(self, provider: Key) -> np.ndarray:
        """Return how much of each of `flows` the activity that makes a provider emits itself, for one unit of it."""
        column = self.providers.index(provider)
        product_row = self._demand[:, column].argmax()
        # What an activity takes of its own product has been netted against its production.
        net_production = self._technosphere.csr[product_row].toarray().ravel()
        is_maker = (self.activities == matrix_id(provider)) & (net_production != 0)
        runs = is_maker.astype(float)
        if not is_maker.any():
            # The product is a node of its own. Its makers count as far as they run for it, which a co-producer may not.
            maker_ids = [matrix_id(key) for key in makers_of(provider)]
            runs = self.supply[:, column] * np.isin(self.activities, maker_ids)
        made = net_production @ runs
        return self._biosphere @ (runs / made) if made else np.zeros(len(self.flows))

    def direct_scores(self, provider: Key, methods: list[Method]) -> np.ndarray:
        """Return the scores of a provider's `direct_flows`, one for each method."""
        return self.direct_flows(provider) @ characterization(methods, self.flows)

    def uses(self, activity: Key) -> bool:
        """Return whether an activity is in the supply chain of any provider."""
        rows = self._supply_rows([activity])
        if not len(rows):
            # bw_functional gives a process no column in the technosphere matrix, but one to each of its products.
            rows = self._supply_rows(products_of(activity))
        return bool(self.supply[rows].any())

    def _supply_rows(self, keys: list[Key]) -> np.ndarray:
        """Return the rows in `supply` of those of `keys` that have one."""
        ids = np.array([matrix_id(key) for key in keys], np.int64)
        rows = _positions(ids, self.activities)
        return rows[rows >= 0]

    def draws(self, methods: list[Method], seeds: np.ndarray) -> Iterator[BackgroundDraw]:
        """Yield Monte Carlo draws without end. Each overwrites the `supply` of the one before.

        `seeds` has one for the technosphere and one for the biosphere.
        """
        technosphere_seed, biosphere_seed = seeds
        factors = characterization(methods, self.flows)
        # Only what the providers draw on, and what the methods count, needs to be drawn.
        used = self._rows_in_supply_chains()
        counted = np.flatnonzero(factors.any(axis=1))
        inputs = _submatrix(self._technosphere.entries, self._products[used], self.activities[used])
        emissions = _submatrix(self._emissions, self.flows[counted], self.activities[used])
        demand = self._demand[used]
        static_supply = self.supply[used]
        supply = self.supply.copy()
        matrices = zip(inputs.draws(technosphere_seed), emissions.draws(biosphere_seed), strict=True)
        for technosphere, biosphere in matrices:
            drawn_supply = solve(technosphere, demand, tolerance=_DRAW_TOLERANCE, guess=static_supply)
            supply[used] = drawn_supply
            inventories = biosphere @ drawn_supply
            yield BackgroundDraw(supply, inventories.T @ factors[counted])

    def _rows_in_supply_chains(self) -> np.ndarray:
        """Return the rows in `supply` that exchanges lead to from any provider, even if their static amount is zero."""
        if not np.array_equal(self._products, self.activities):
            # A product's row does not tell which activity makes it, so none can be left out.
            return np.arange(len(self._products))
        links = self._technosphere.csr.copy()
        links.data[:] = 1
        is_reached = self._demand.any(axis=1)
        while True:
            is_supplier = links @ is_reached.astype(float) > 0
            if not (is_supplier & ~is_reached).any():
                return np.flatnonzero(is_reached)
            is_reached |= is_supplier


def characterization(methods: list[Method], flows: np.ndarray) -> np.ndarray:
    """Return the characterization factors of some flows, as flows by methods. `flows` are sorted ids."""
    factors = np.zeros((len(flows), len(methods)))
    for column, method in enumerate(methods):
        rows = _positions(method.flows, flows)
        is_among_flows = rows >= 0
        np.add.at(factors[:, column], rows[is_among_flows], method.factors[is_among_flows])
    return factors


def _positions(ids: np.ndarray, sorted_ids: np.ndarray) -> np.ndarray:
    """Return the position of each of `ids` in `sorted_ids`, or -1 for one that is not there."""
    if not len(sorted_ids):
        return np.full(len(ids), -1)
    positions = np.minimum(np.searchsorted(sorted_ids, ids), len(sorted_ids) - 1)
    return np.where(sorted_ids[positions] == ids, positions, -1)


def _submatrix(entries: Entries, row_ids: np.ndarray, column_ids: np.ndarray) -> ExchangeMatrix:
    """Return the matrix of those entries that lie in some rows and columns, both given as sorted ids."""
    rows = _positions(entries.rows, row_ids)
    columns = _positions(entries.columns, column_ids)
    return ExchangeMatrix(entries, rows, columns, (len(row_ids), len(column_ids)))


def _ids_in(databases: Iterable[str]) -> dict[Key, int]:
    """Return the id of each node in some databases."""
    ids = {}
    for database in databases:
        for code, node_id in matrix_ids(database).items():
            ids[database, code] = node_id
    return ids


def _refuse_overlaps(matrices: dict[str, MatrixParts], foreground: Collection[str]) -> None:
    """Raise a ProjectError if a database holds entries for the foreground's activities, or the same as another does.

    A backend other than the usual one, such as an IO table, can hold entries for any activity, and so replace those of
    another database. `matrices` are by database, and `foreground` has the names of the foreground's databases.
    """
    unusual_databases = [name for name in matrices if backend_of(name) != SQLITE_BACKEND]
    if not unusual_databases:
        return
    foreground_ids = list(_ids_in(foreground).values())
    for name in unusual_databases:
        for matrix_number, parts in enumerate(matrices[name]):  # the technosphere, and then the biosphere
            entries = joined(parts)
            if np.isin(entries.columns, foreground_ids).any():
                foreground_names = ", ".join(repr(database) for database in sorted(foreground))
                raise ProjectError(
                    f"The database {name!r} holds entries for activities of {foreground_names}, "
                    "which have no exchange there and cannot follow a line's parameters.",
                    remedy="Add them to the line as exchanges.",
                )
            for other in matrices.keys() - {name}:
                if _share_a_cell(entries, joined(matrices[other][matrix_number])):
                    raise ProjectError(
                        f"The databases {name!r} and {other!r} give amounts for the same exchange, and Brightway "
                        "takes whichever it happens to load last.",
                        remedy="Remove it from one of them.",
                    )


def _share_a_cell(first: Entries, second: Entries) -> bool:
    """Return whether two sets of entries both have one in the same row and column."""
    # Shared columns are rare, and looking only at those is much faster.
    shared_columns = np.intersect1d(first.columns, second.columns)
    return bool(_cells(first, shared_columns) & _cells(second, shared_columns))


def _cells(entries: Entries, column_ids: np.ndarray) -> set[tuple[int, int]]:
    """Return the ids of the row and of the column of each entry that lies in some columns."""
    is_in_columns = np.isin(entries.columns, column_ids)
    return set(zip(entries.rows[is_in_columns].tolist(), entries.columns[is_in_columns].tolist(), strict=True))
