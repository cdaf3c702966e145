"""Everything outside our database, as matrices, solved for one unit of each provider.

Our own activities are cut out: where the background uses one, the solution says how much of it is
needed, and the foreground settles that from the formulas. So loops stay correct when parameters move.
"""

from collections.abc import Collection, Iterable, Iterator
from typing import Any

import numpy as np
from scipy import sparse

from ...brightway.arrays.files import file_state
from ...brightway.arrays.ids import matrix_id, matrix_ids
from ...brightway.arrays.matrices import Entries, Matrices, joined, usable_entries
from ...brightway.arrays.processing import PLAIN_BACKEND, arrays_path, backend_of
from ...brightway.projects import command, is_listed, metadata_of
from ...brightway.storage.nodes import makers_of, products_of
from ...errors import ProjectError
from ...linking.catalog import Catalog, Key
from ...parameters.distributions import LOGNORMAL
from ..methods.finder import Method
from .solver import solve

_DRAW_TOLERANCE = 1e-6


class _Matrix:
    """A CSR matrix that keeps one entry for each exchange, so that each can be drawn anew."""

    def __init__(self, entries: Entries, rows: Any, columns: Any, shape: tuple[int, int]) -> None:
        # Entries with a negative index are left out.
        kept = np.flatnonzero((rows >= 0) & (columns >= 0))
        self._order = kept[np.argsort(rows[kept], kind="stable")]
        self.entries = entries
        starts = np.concatenate([[0], np.cumsum(np.bincount(rows[kept], minlength=shape[0]))])
        amounts = (entries.amounts * entries.signs)[self._order]
        self.csr = sparse.csr_matrix((amounts, columns[self._order], starts), shape=shape)

    def with_amounts(self, amounts: Any) -> Any:
        """Return the matrix with another amount for each of its entries."""
        matrix = self.csr.copy()
        matrix.data[:] = (amounts * self.entries.signs)[self._order]
        return matrix

    def draws(self, seed: int) -> Iterator[Any]:
        from stats_arrays import MCRandomNumberGenerator

        matrix, fields, signs = (
            self.csr.copy(),
            self.entries.distributions[self._order],
            self.entries.signs[self._order],
        )
        # Nearly all of ecoinvent is unbounded lognormal, which NumPy draws faster than stats_arrays.
        is_plain = (fields["uncertainty_type"] == LOGNORMAL) & np.isnan(fields["minimum"]) & np.isnan(fields["maximum"])
        is_plain &= np.isfinite(fields["loc"]) & (fields["scale"] > 0)
        plain, others = np.flatnonzero(is_plain), np.flatnonzero((fields["uncertainty_type"] > 1) & ~is_plain)
        medians = (np.where(fields["negative"], -signs, signs)[plain]) * np.exp(fields["loc"][plain].astype(float))
        sigmas, random = fields["scale"][plain].astype(float), np.random.default_rng(seed)
        try:
            generator = MCRandomNumberGenerator(fields[others], seed=seed) if len(others) else None
            while True:
                matrix.data[plain] = medians * np.exp(sigmas * random.standard_normal(len(plain)))
                if generator:
                    matrix.data[others] = generator.next() * signs[others]
                yield matrix
        except Exception as error:
            raise ProjectError(f"The background has a distribution that cannot be sampled: {error!r}") from error


def _positions(ids: Any, among: Any) -> Any:
    """Where each id is in the sorted array `among`; -1 if it is not there."""
    if not len(among):
        return np.full(len(ids), -1)
    positions = np.minimum(np.searchsorted(among, ids), len(among) - 1)
    return np.where(among[positions] == ids, positions, -1)


class _Incomplete(ProjectError):
    """The databases that were loaded do not make a system that can be solved."""


def _refuse_overlaps(loaded: dict[str, Matrices], foreground: Collection[str]) -> None:
    """An IO table can hold entries for any activity, and so replace those of another database."""
    tables = [name for name in loaded if backend_of(name) != PLAIN_BACKEND]
    ours = list(_ids_in(foreground).values()) if tables else []
    for name in tables:
        for index, parts in enumerate(loaded[name]):
            own = joined(parts)
            if np.isin(own.columns, ours).any():
                names = ", ".join(map(repr, sorted(foreground)))
                raise ProjectError(
                    f"The database {name!r} holds entries for activities of {names}, "
                    "which have no exchange there and cannot follow a line's parameters. Add them to the line as "
                    "exchanges."
                )
            for other in loaded.keys() - {name}:
                theirs = joined(loaded[other][index])
                shared = np.intersect1d(own.columns, theirs.columns)
                if _cells(own, shared) & _cells(theirs, shared):
                    raise ProjectError(
                        f"The databases {name!r} and {other!r} give amounts for the same exchange, and Brightway "
                        "takes whichever it happens to load last. Remove it from one of them."
                    )


def _cells(entries: Entries, columns: Any) -> set[tuple[int, int]]:
    chosen = np.isin(entries.columns, columns)
    return set(zip(entries.rows[chosen].tolist(), entries.columns[chosen].tolist(), strict=True))


def _databases_behind(catalog: Catalog, databases: Iterable[str], foreground: Collection[str]) -> list[str]:
    """Return some databases and all that they draw on, apart from the foreground's. A path into that ends there."""
    found = set()
    waiting = list(databases)
    while waiting:
        database = waiting.pop()
        if database not in found:
            found.add(database)
            waiting += [name for name in catalog.depends(database) if name not in foreground]
    return sorted(found.difference(foreground))


def _ids_in(databases: Iterable[str]) -> dict[Key, int]:
    """Return the id of each node in some databases."""
    return {(database, code): number for database in databases for code, number in matrix_ids(database).items()}


class Background:
    def __init__(
        self, catalog: Catalog, providers: list[Key], foreground: Collection[str], *, distributions: bool = False
    ) -> None:
        self.providers = providers
        self._foreground = foreground
        # bw2calc loads all that our database draws on, be it for another line. The providers' own databases
        # are enough, unless another one holds entries for their activities, or the makers of their products.
        everything = [name for name in _databases_behind(catalog, foreground, foreground) if is_listed(name)]
        tables = [name for name in everything if backend_of(name) == "iotable"]
        needed = _databases_behind(catalog, {*(database for database, _ in providers), *tables}, foreground)
        try:
            self._load(catalog, needed, distributions)
        except _Incomplete:
            if set(everything) <= set(needed):
                raise
            self._load(catalog, sorted({*needed, *everything}), distributions)
        self.supply = solve(self._technosphere.csr, self._demand) if providers else self._demand
        self.flows, self._flow_rows = np.unique(self._emissions.rows, return_inverse=True)
        self._biosphere = self._biosphere_matrix(self._emissions.amounts)
        self.inventories = self._biosphere @ self.supply  # flows by providers

    def _biosphere_matrix(self, amounts: Any) -> Any:
        emitters = _positions(self._emissions.columns, self.activities)
        signed = amounts * self._emissions.signs * (emitters >= 0)
        shape = len(self.flows), len(self.activities)
        return sparse.coo_matrix((signed, (self._flow_rows, np.maximum(emitters, 0))), shape)

    @property
    def entries(self) -> tuple[Entries, Entries]:
        """The entries of the technosphere matrix and of the biosphere matrix."""
        return self._technosphere.entries, self._emissions

    def inventories_with(self, technosphere_amounts: Any, biosphere_amounts: Any) -> Any:
        """Return what `inventories` would be if the `entries` had these amounts."""
        supply = solve(self._technosphere.with_amounts(technosphere_amounts), self._demand, guess=self.supply)
        return self._biosphere_matrix(biosphere_amounts) @ supply

    def scores_by_activity(self, demand: Any, methods: list[Method]) -> Any:
        """What each of `activities` itself emits for a demand on the providers, as activities by methods."""
        return (self._biosphere.T @ characterization(methods, self.flows)) * (self.supply @ demand)[:, None]

    def _load(self, catalog: Catalog, databases: list[str], distributions: bool) -> None:
        self.databases = databases
        if gone := [name for name in databases if not is_listed(name)]:
            raise ProjectError(f"The background uses the database {gone[0]!r}, which is gone. Import it again.")
        loaded = {name: usable_entries(name, distributions=distributions) for name in databases}
        _refuse_overlaps(loaded, self._foreground)
        self._state = self._current_state()
        looped = any(
            set(self._foreground) & set(catalog.depends(name)) or backend_of(name) == "iotable" for name in databases
        )
        self._build_technosphere([entries for part, _ in loaded.values() for entries in part], looped, distributions)
        self._emissions = joined([entries for _, part in loaded.values() for entries in part])
        self._demand = np.zeros((len(self._products), len(self.providers)))
        for column, (database, code) in enumerate(self.providers):
            (row,) = _positions(np.array([matrix_id((database, code))]), self._products)
            if row < 0:
                raise _Incomplete(f"Nothing produces the provider {database}:{code}. Link another one.")
            self._demand[row, column] = 1

    def _build_technosphere(self, parts: list[Entries], looped: bool, distributions: bool) -> None:
        ours = _ids_in(self._foreground) if looped else {}
        ids, ones = np.fromiter(ours.values(), np.int64), np.ones(len(ours))
        certain = np.zeros(len(ours), parts[0].distributions.dtype) if distributions and parts else None
        entries = joined([*parts, Entries(ids, ids, ones, ones, certain)])
        self._products, rows = np.unique(entries.rows, return_inverse=True)
        self.activities, columns = np.unique(entries.columns, return_inverse=True)
        if len(self._products) != len(self.activities):
            raise _Incomplete(
                f"The background ({', '.join(self.databases)}) has {len(self._products)} products but "
                f"{len(self.activities)} activities, so Brightway cannot solve it either. If one of these "
                f"databases was imported again, run: {command('check', repair=True)}"
            )
        self._technosphere = _Matrix(entries, rows, columns, (len(self._products), len(self._products)))
        self._ours = dict(zip(ours, _positions(ids, self.activities), strict=True))

    def _current_state(self) -> list[Any]:
        return [
            is_listed(name) and (bool(metadata_of(name).get("dirty")), file_state(arrays_path(name)))
            for name in self.databases
        ]

    @property
    def is_uncertain(self) -> bool:
        fields = (self._technosphere.entries.distributions, self._emissions.distributions)
        return any(each is not None and (each["uncertainty_type"] > 1).any() for each in fields)

    def is_current(self) -> bool:
        return self._state == self._current_state()

    def foreground_needs(self, provider: int) -> dict[Key, int]:
        """Return the foreground's products that the provider in a column needs, each with its row in `supply`."""
        return {key: row for key, row in self._ours.items() if self.supply[row, provider]}

    def direct_flows(self, provider: Key) -> np.ndarray:
        """Return how much of each of `flows` the activity that makes a provider emits itself, for one unit of it."""
        column = self.providers.index(provider)
        product_row = self._technosphere.csr[self._demand[:, column].argmax()].toarray().ravel()
        own_ids = [matrix_id(key) for key in (provider, *makers_of(provider))]
        is_own = np.isin(self.activities, own_ids) & (product_row != 0)
        # What the activity takes of its own product has been netted against its production.
        runs = np.zeros(len(self.activities))
        runs[is_own] = 1 / product_row[is_own].sum() if is_own.any() else 0
        return self._biosphere @ runs

    def direct_scores(self, provider: Key, methods: list[Method]) -> np.ndarray:
        """Return the scores of a provider's `direct_flows`, one for each method."""
        return self.direct_flows(provider) @ characterization(methods, self.flows)

    def uses(self, key: Key) -> bool:
        """Whether an activity is in the supply chain of any provider."""
        # bw_functional gives a process no column, but one to each of its products.
        for keys in ([key], products_of(key)):
            rows = _positions(np.array([matrix_id(each) for each in keys], np.int64), self.activities)
            if (rows >= 0).any():
                return bool(self.supply[rows[rows >= 0]].any())
        return False

    def draws(self, methods: list[Method], seeds: Any) -> Iterator[tuple[Any, Any]]:
        """Endless draws of the supply, and of the scores as providers by methods."""
        factors = characterization(methods, self.flows)
        # Only what the providers draw on, and what the methods count, needs to be drawn.
        counted, used = np.flatnonzero(factors.any(axis=1)), self._in_supply_chains()
        entries, products, activities = self._technosphere.entries, self._products[used], self.activities[used]
        ends = _positions(entries.rows, products), _positions(entries.columns, activities)
        inputs = _Matrix(entries, *ends, (len(used), len(used)))
        ends = _positions(self._emissions.rows, self.flows[counted]), _positions(self._emissions.columns, activities)
        emissions = _Matrix(self._emissions, *ends, (len(counted), len(used)))
        supply, demand, guess = self.supply.copy(), self._demand[used], self.supply[used]
        for technosphere, biosphere in zip(inputs.draws(seeds[0]), emissions.draws(seeds[1]), strict=True):
            supply[used] = drawn = solve(technosphere, demand, tolerance=_DRAW_TOLERANCE, guess=guess)
            yield supply, (biosphere @ drawn).T @ factors[counted]

    def _in_supply_chains(self) -> Any:
        """The activities that any exchange leads to from a provider, be its static amount zero."""
        if not np.array_equal(self._products, self.activities):
            return np.arange(len(self._products))
        links, reached = self._technosphere.csr.copy(), self._demand.any(axis=1)
        links.data[:] = 1
        while ((further := reached | (links @ reached.astype(float) > 0)) != reached).any():
            reached = further
        return np.flatnonzero(reached)


def characterization(methods: list[Method], flows: Any) -> Any:
    """The factors of the sorted flow ids, as flows by methods."""
    factors = np.zeros((len(flows), len(methods)))
    for column, method in enumerate(methods):
        rows = _positions(method.flows, flows)
        np.add.at(factors[:, column], rows[rows >= 0], method.factors[rows >= 0])
    return factors
