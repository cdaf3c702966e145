"""The solver of the background, on systems whose solution is known."""

import numpy as np
import pytest
from scipy import sparse

from bw_netl_pipeline import ProjectError
from bw_netl_pipeline.analysis.engine.solver import iterate, solve


def badly_scaled(loop_strength, size=300):
    """Return a matrix whose units span sixteen orders of magnitude, two demands, and the right supply for them."""
    random = np.random.default_rng(1)
    inputs = sparse.random(size, size, 0.03, random_state=1).toarray() + np.roll(np.eye(size), 1, 0) * 0.01
    core = np.eye(size) - loop_strength * inputs / inputs.sum(axis=0)
    units = 10 ** random.uniform(-8, 8, size)
    demand = np.eye(size)[:, :2]
    matrix = sparse.csr_matrix(units[:, None] * core / units)
    return matrix, units[:, None] * demand, units[:, None] * np.linalg.solve(core, demand)


@pytest.mark.parametrize("loop_strength", [0.3, 0.9, 0.999])
def test_iteration_gets_every_component_right(loop_strength):
    matrix, demand, supply = badly_scaled(loop_strength)
    np.testing.assert_allclose(iterate(matrix, demand, 1e-11), supply, rtol=1e-7)


def test_a_matrix_without_a_diagonal_is_factorized():
    matrix, demand, supply = badly_scaled(0.5)
    np.testing.assert_allclose(solve(matrix[::-1], demand[::-1]), supply, rtol=1e-6)


def test_loops_stronger_than_one_are_solved_too():
    matrix, demand, supply = badly_scaled(3)
    np.testing.assert_allclose(solve(matrix, demand), supply, rtol=1e-5)


def test_a_singular_matrix_is_refused():
    with pytest.raises(ProjectError, match="singular"):
        solve(sparse.csr_matrix([[1.0, -1], [-1, 1]]), np.array([[1.0], [0]]))
