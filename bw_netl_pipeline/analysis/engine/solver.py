"""Solve a technosphere matrix without factorizing it, where that is provably as good.

Inventories mix kilograms with whole factories, so a small residual norm proves nothing. A solution is
accepted only if every single row balances to `tolerance` of its own terms (the componentwise backward
error of Oettli and Prager). Brightway's stored amounts are themselves rounded to 6e-8.
"""

from typing import Any

import numpy as np

from ...errors import ProjectError

_SERIES_ROUNDS, _SERIES_STEPS, _BLOCKS = 8, 6, 6
_KRYLOV_ROUNDS, _KRYLOV_STEPS = 5, 150
# A singular system "balances" once the supply has run off far enough. Such cases go to the factorization.
_MOST_GROWTH = 1e4


def solve(matrix: Any, demand: Any, *, tolerance: float = 1e-11, guess: Any = None) -> Any:
    """Solve `matrix @ supply = demand` for a CSR matrix, with a column for each demand."""
    supply = iterate(matrix, demand, tolerance, guess)
    return _factorize(matrix, demand) if supply is None else supply


def iterate(matrix: Any, demand: Any, tolerance: float, guess: Any = None) -> Any:
    """The solution, or None if iteration does not reach the tolerance."""
    diagonal = matrix.diagonal()[:, None]
    if not diagonal.all():
        return None
    # abs(matrix) would merge duplicate entries in place, and Monte Carlo addresses them one by one.
    magnitudes = type(matrix)((np.abs(matrix.data), matrix.indices, matrix.indptr), shape=matrix.shape)
    supply, inverse = demand / diagonal if guess is None else guess.copy(), 1 / diagonal
    size = -(-len(demand) // _BLOCKS)
    blocks = [(rows, matrix[rows]) for rows in (slice(start, start + size) for start in range(0, len(demand), size))]
    ceiling: Any = np.inf
    with np.errstate(all="ignore"):
        for attempt in range(_SERIES_ROUNDS + _KRYLOV_ROUNDS + 1):
            # Gauss-Seidel passes walk the supply chain tier by tier, whatever the units.
            for rows, block in blocks * _SERIES_STEPS if attempt < _SERIES_ROUNDS else ():
                supply[rows] += (demand[rows] - block @ supply) * inverse[rows]
            residual, terms = demand - matrix @ supply, magnitudes @ np.abs(supply) + np.abs(demand)
            if not (terms < ceiling).all():
                return None
            if (np.abs(residual) <= tolerance * terms).all():
                return supply
            if attempt == _SERIES_ROUNDS - 1:
                ceiling = np.where(terms > 0, _MOST_GROWTH * terms, np.inf)
            if attempt >= _SERIES_ROUNDS - 1:
                for column in range(demand.shape[1]):
                    supply[:, column] += _correction(matrix, inverse[:, 0], residual[:, column], terms[:, column])
    return None


def _correction(matrix: Any, inverse_diagonal: Any, residual: Any, terms: Any) -> Any:
    """BiCGSTAB for strong loops, on rows scaled by their own terms so that each counts alike."""
    from scipy.sparse.linalg import LinearOperator, bicgstab

    scale = np.where(terms > 0, terms, 1.0)
    to_supply, size = scale * inverse_diagonal, np.abs(residual / scale).max()
    if not size:
        return 0.0
    scaled = LinearOperator(matrix.shape, lambda x: matrix @ (x * to_supply) / scale, dtype=float)
    step, _ = bicgstab(scaled, residual / scale / size, atol=0, maxiter=_KRYLOV_STEPS)
    return step * size * to_supply


def _factorize(matrix: Any, demand: Any) -> Any:
    from scipy.sparse.linalg import splu

    try:
        factors = splu(matrix.tocsc())
    except RuntimeError as error:
        raise ProjectError(
            "The background's technosphere matrix is singular, so Brightway cannot solve it either. "
            "Look for an activity that produces nothing, or consumes all that it makes."
        ) from error
    supply = factors.solve(demand)
    return supply + factors.solve(demand - matrix @ supply)
