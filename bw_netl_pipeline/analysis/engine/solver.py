"""Solve a technosphere matrix without factorizing it, where that is provably as good.

Inventories mix kilograms with whole factories, so a small residual norm proves nothing. A solution is
accepted only if every single row balances to `tolerance` of its own terms (the componentwise backward
error of Oettli and Prager). Brightway's stored amounts are themselves rounded to 6e-8.
"""

import math

import numpy as np
from scipy import sparse

from ...errors import ProjectError

# The iteration has rounds, each of which ends with a test of the balance. It starts with Gauss-Seidel, which is cheap.
_GAUSS_SEIDEL_ROUNDS = 8
_GAUSS_SEIDEL_PASSES_PER_ROUND = 6
_ROW_BLOCKS = 6  # a pass updates a block of rows at a time, because a loop over single rows would be slow
# Strong loops then need BiCGSTAB.
_BICGSTAB_ROUNDS = 5
_BICGSTAB_STEPS_PER_ROUND = 150
# A singular system "balances" once the supply has run off far enough. So the factorization takes over if BiCGSTAB
# makes the terms of any row grow by this factor.
_LARGEST_GROWTH = 1e4


def solve(
    matrix: sparse.csr_matrix, demand: np.ndarray, *, tolerance: float = 1e-11, guess: np.ndarray | None = None
) -> np.ndarray:
    """Return the `supply` for which `matrix @ supply` is `demand`. Both have a column for each demand.

    `tolerance` is the imbalance that a row may have, as a share of its terms. `guess` is a supply to start from.
    """
    supply = iterate(matrix, demand, tolerance, guess)
    if supply is None:
        return _solve_by_factorization(matrix, demand)
    return supply


def iterate(
    matrix: sparse.csr_matrix, demand: np.ndarray, tolerance: float, guess: np.ndarray | None = None
) -> np.ndarray | None:
    """Return the `supply` for which `matrix @ supply` is `demand`, or None if iteration does not reach it.

    Each row must balance to `tolerance`, as a share of its terms. `guess` is a supply to start from.
    """
    diagonal = matrix.diagonal()[:, np.newaxis]
    if not diagonal.all():
        return None
    # abs(matrix) would merge duplicate entries in place, and Monte Carlo addresses them one by one.
    magnitudes = type(matrix)((np.abs(matrix.data), matrix.indices, matrix.indptr), shape=matrix.shape)
    supply = demand / diagonal if guess is None else guess.copy()
    inverse_diagonal = 1 / diagonal
    blocks = _row_blocks(matrix)
    largest_terms: np.ndarray | float = np.inf
    with np.errstate(all="ignore"):
        # The last round is there to test what the one before it has corrected.
        for round_number in range(1, _GAUSS_SEIDEL_ROUNDS + _BICGSTAB_ROUNDS + 2):
            if round_number <= _GAUSS_SEIDEL_ROUNDS:
                _improve_by_gauss_seidel(supply, demand, blocks, inverse_diagonal)
            residual = demand - matrix @ supply
            terms = magnitudes @ np.abs(supply) + np.abs(demand)  # each row's sum, with all its terms taken as positive
            if not (terms < largest_terms).all():  # also if any is infinite or NaN
                return None
            if (np.abs(residual) <= tolerance * terms).all():
                return supply
            if round_number == _GAUSS_SEIDEL_ROUNDS:
                largest_terms = np.where(terms > 0, _LARGEST_GROWTH * terms, np.inf)
            if round_number >= _GAUSS_SEIDEL_ROUNDS:
                for column in range(demand.shape[1]):
                    supply[:, column] += _bicgstab_correction(
                        matrix, inverse_diagonal[:, 0], residual[:, column], terms[:, column]
                    )
    return None


def _row_blocks(matrix: sparse.csr_matrix) -> list[tuple[slice, sparse.csr_matrix]]:
    """Cut a matrix into a few blocks of consecutive rows, and return each after the slice of its rows."""
    row_count = matrix.shape[0]
    rows_per_block = math.ceil(row_count / _ROW_BLOCKS)
    blocks = []
    for start in range(0, row_count, rows_per_block):
        rows = slice(start, start + rows_per_block)
        blocks.append((rows, matrix[rows]))
    return blocks


def _improve_by_gauss_seidel(
    supply: np.ndarray, demand: np.ndarray, blocks: list[tuple[slice, sparse.csr_matrix]], inverse_diagonal: np.ndarray
) -> None:
    """Improve `supply` in place, by one round of Gauss-Seidel passes over a matrix's blocks of rows.

    The passes walk the supply chain tier by tier, whatever the units.
    """
    for _ in range(_GAUSS_SEIDEL_PASSES_PER_ROUND):
        for rows, block in blocks:
            supply[rows] += (demand[rows] - block @ supply) * inverse_diagonal[rows]


def _bicgstab_correction(
    matrix: sparse.csr_matrix, inverse_diagonal: np.ndarray, residual: np.ndarray, terms: np.ndarray
) -> np.ndarray | float:
    """Return what to add to the supply for one demand to remove its `residual`. BiCGSTAB can do so in strong loops.

    Each row is divided by its `terms`, the sum of their sizes, so that all rows count alike.
    """
    from scipy.sparse.linalg import LinearOperator, bicgstab

    row_scale = np.where(terms > 0, terms, 1.0)
    supply_scale = row_scale * inverse_diagonal
    scaled_residual = residual / row_scale
    largest_residual = np.abs(scaled_residual).max()
    if not largest_residual:
        return 0.0
    scaled_matrix = LinearOperator(matrix.shape, lambda step: matrix @ (step * supply_scale) / row_scale, dtype=float)
    scaled_step, _ = bicgstab(
        scaled_matrix, scaled_residual / largest_residual, atol=0, maxiter=_BICGSTAB_STEPS_PER_ROUND
    )
    return scaled_step * largest_residual * supply_scale


def _solve_by_factorization(matrix: sparse.csr_matrix, demand: np.ndarray) -> np.ndarray:
    """Return the supply for `demand` by LU factorization. Raise a ProjectError if the matrix is singular."""
    from scipy.sparse.linalg import splu

    try:
        factors = splu(matrix.tocsc())
    except RuntimeError as error:
        raise ProjectError(
            "The background's technosphere matrix is singular, so Brightway cannot solve it either.",
            remedy="Look for an activity that produces nothing, or consumes all that it makes.",
        ) from error
    supply = factors.solve(demand)
    # Solving once more, for the residual, reduces the rounding error.
    return supply + factors.solve(demand - matrix @ supply)
