"""Everything outside our database, as matrices, solved for one unit of each provider.

Our own activities are cut out: where the background uses one, the solution says how much of it is
needed, and the foreground settles that from the formulas. So loops stay correct when parameters move.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import bw2data as bd
import numpy as np
from scipy import sparse

from ..errors import ProjectError
from ..linking.catalog import DATABASE, Catalog, Key, databases_behind
from ..model.distributions import LOGNORMAL
from ..project.generations import matrix_id, matrix_ids, processed_path
from ..project.matrices import Entries, processed_entries
from .methods import Method
from .solver import solve

_DRAW_TOLERANCE = 1e-6


def file_state(path: Path) -> tuple[int, int] | None:
    return (path.stat().st_mtime_ns, path.stat().st_size) if path.exists() else None


def _joined(parts: list[Entries]) -> Entries:
    def column(name: str, dtype: Any) -> Any:
        return np.concatenate([np.zeros(0, dtype), *(getattr(part, name).astype(dtype) for part in parts)])

    fields = [part.distributions for part in parts if part.distributions is not None]
    ends = column("rows", np.int64), column("columns", np.int64)
    return Entries(*ends, column("amounts", float), column("signs", float), np.concatenate(fields) if fields else None)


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


class Background:
    def __init__(self, catalog: Catalog, providers: list[Key], *, distributions: bool = False) -> None:
        self.providers = providers
        self.databases = databases_behind(catalog, {database for database, _ in providers})
        if gone := [name for name in self.databases if name not in bd.databases]:
            raise ProjectError(f"The background uses the database {gone[0]!r}, which is gone. Import it again.")
        loaded = [processed_entries(name, distributions=distributions) for name in self.databases]
        self._state = self._current_state()
        looped = any(DATABASE in catalog.depends(name) for name in self.databases)
        self._build_technosphere([entries for part, _ in loaded for entries in part], looped, distributions)
        self._emissions = _joined([entries for _, part in loaded for entries in part])
        self._emitters = _positions(self._emissions.columns, self._activities)
        self._demand = np.zeros((len(self._products), len(providers)))
        for column, (database, code) in enumerate(providers):
            (row,) = _positions(np.array([matrix_id((database, code))]), self._products)
            if row < 0:
                raise ProjectError(f"Nothing produces the provider {database}:{code}. Link another one.")
            self._demand[row, column] = 1
        self.supply = solve(self._technosphere.csr, self._demand) if providers else self._demand
        self.flows, rows = np.unique(self._emissions.rows, return_inverse=True)
        shape = len(self.flows), len(self._activities)
        emissions = sparse.coo_matrix(
            (self._emissions.amounts * (self._emitters >= 0), (rows, np.maximum(self._emitters, 0))), shape
        )
        self.inventories = emissions @ self.supply  # flows by providers

    def _build_technosphere(self, parts: list[Entries], looped: bool, distributions: bool) -> None:
        ours = matrix_ids(DATABASE) if looped else {}
        ids, ones = np.fromiter(ours.values(), np.int64), np.ones(len(ours))
        certain = np.zeros(len(ours), parts[0].distributions.dtype) if distributions and parts else None
        entries = _joined([*parts, Entries(ids, ids, ones, ones, certain)])
        self._products, rows = np.unique(entries.rows, return_inverse=True)
        self._activities, columns = np.unique(entries.columns, return_inverse=True)
        if len(self._products) != len(self._activities):
            raise ProjectError(
                f"The background ({', '.join(self.databases)}) has {len(self._products)} products but "
                f"{len(self._activities)} activities, so Brightway cannot solve it either. If one of these "
                "databases was imported again, run: netl-pipeline check --repair"
            )
        self._technosphere = _Matrix(entries, rows, columns, (len(self._products), len(self._products)))
        self._ours = dict(zip(ours, _positions(ids, self._activities), strict=True))

    def _current_state(self) -> list[Any]:
        return [
            name in bd.databases
            and (bool(bd.databases[name].get("dirty")), file_state(processed_path(bd.Database(name))))
            for name in self.databases
        ]

    @property
    def is_uncertain(self) -> bool:
        fields = (self._technosphere.entries.distributions, self._emissions.distributions)
        return any(each is not None and (each["uncertainty_type"] > 1).any() for each in fields)

    def is_current(self) -> bool:
        return self._state == self._current_state()

    def returns(self, provider: int) -> dict[Key, int]:
        """Our own activities that a provider needs, each with its row in `supply`."""
        return {(DATABASE, code): row for code, row in self._ours.items() if self.supply[row, provider]}

    def uses(self, key: Key) -> bool:
        """Whether an activity is in the supply chain of any provider."""
        (row,) = _positions(np.array([matrix_id(key)]), self._activities)
        return row >= 0 and bool(self.supply[row].any())

    def draws(self, methods: list[Method], seeds: Any) -> Iterator[tuple[Any, Any]]:
        """Endless draws of the supply, and of the scores as providers by methods."""
        factors = characterization(methods, self.flows)
        # Only what the providers draw on, and what the methods count, needs to be drawn.
        counted, used = np.flatnonzero(factors.any(axis=1)), self._in_supply_chains()
        entries, products, activities = self._technosphere.entries, self._products[used], self._activities[used]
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
        if not np.array_equal(self._products, self._activities):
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
