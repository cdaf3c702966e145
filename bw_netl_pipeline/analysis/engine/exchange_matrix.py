"""A sparse matrix of the background that keeps its exchanges apart, so that Monte Carlo can draw each of them."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from ...brightway.arrays.matrices import Entries
from ...errors import ProjectError
from ...parameters.distributions import LOGNORMAL, NO_UNCERTAINTY


class ExchangeMatrix:
    """A CSR matrix, `csr`, with one entry for each exchange. Entries in the same cell are not merged."""

    def __init__(self, entries: Entries, rows: np.ndarray, columns: np.ndarray, shape: tuple[int, int]) -> None:
        """Put each of `entries` at its place in `rows` and `columns`. One with a negative place is left out."""
        self.entries = entries
        kept = np.flatnonzero((rows >= 0) & (columns >= 0))
        self._order = kept[np.argsort(rows[kept], kind="stable")]  # which of `entries` each value of `csr` is
        row_lengths = np.bincount(rows[kept], minlength=shape[0])
        row_starts = np.concatenate([[0], np.cumsum(row_lengths)])
        values = (entries.amounts * entries.signs)[self._order]
        self.csr = sparse.csr_matrix((values, columns[self._order], row_starts), shape=shape)

    def with_amounts(self, amounts: np.ndarray) -> sparse.csr_matrix:
        """Return a copy of the matrix with another amount for each of its `entries`."""
        matrix = self.csr.copy()
        matrix.data[:] = (amounts * self.entries.signs)[self._order]
        return matrix

    def draws(self, seed: int) -> Iterator[sparse.csr_matrix]:
        """Yield the matrix without end, with its uncertain amounts drawn anew. Each draw overwrites the one before."""
        from stats_arrays import MCRandomNumberGenerator

        matrix = self.csr.copy()
        distributions = self.entries.distributions[self._order]
        signs = self.entries.signs[self._order]
        # Nearly all of ecoinvent is unbounded lognormal, which NumPy draws faster than stats_arrays.
        is_lognormal = _is_unbounded_lognormal(distributions)
        lognormal = np.flatnonzero(is_lognormal)
        others = np.flatnonzero(has_uncertainty(distributions) & ~is_lognormal)
        median_signs = np.where(distributions["negative"], -signs, signs)[lognormal]
        medians = median_signs * np.exp(distributions["loc"][lognormal].astype(float))
        sigmas = distributions["scale"][lognormal].astype(float)
        numpy_generator = np.random.default_rng(seed)
        try:
            other_generator = MCRandomNumberGenerator(distributions[others], seed=seed) if len(others) else None
            while True:
                matrix.data[lognormal] = medians * np.exp(sigmas * numpy_generator.standard_normal(len(lognormal)))
                if other_generator:
                    matrix.data[others] = other_generator.next() * signs[others]
                yield matrix
        except Exception as error:
            raise ProjectError(f"The background has a distribution that cannot be sampled: {error!r}") from error


def has_uncertainty(distributions: np.ndarray) -> np.ndarray:
    """Return, for each row of an array in the layout of stats_arrays, whether it has a distribution to draw from."""
    return distributions["uncertainty_type"] > NO_UNCERTAINTY


def _is_unbounded_lognormal(distributions: np.ndarray) -> np.ndarray:
    """Return, for each row of an array in the layout of stats_arrays, whether it is a valid lognormal with no bound."""
    is_lognormal = distributions["uncertainty_type"] == LOGNORMAL
    is_unbounded = np.isnan(distributions["minimum"]) & np.isnan(distributions["maximum"])
    is_valid = np.isfinite(distributions["loc"]) & (distributions["scale"] > 0)
    return is_lognormal & is_unbounded & is_valid
