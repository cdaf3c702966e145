"""Pass amounts along the exchanges of a foreground, for many scenarios or methods at once."""

import warnings
from typing import NamedTuple

import numpy as np
from scipy import sparse

_MOST_WAVES_IN_LOOPS = 2_000  # a loop that needs more is solved as a matrix
_LOOP_TOLERANCE = 1e-13
_ENDLESS = 1e100


class EndlessLoop(Exception):
    """A loop consumes as much as it delivers, or more."""


class _Wave(NamedTuple):
    """The edges that leave some vertices."""

    edges: np.ndarray
    start_rows: np.ndarray  # for each edge, the position of its start among those vertices
    reached: np.ndarray  # the vertices at which the edges end
    sums: sparse.csr_matrix  # `reached` by `edges`: it adds up what arrives at each


class ExchangeGraph:
    """Numbered vertices, and the edges between them.

    With edges from consumers to their suppliers, a demand gives activity levels (scaling factors).
    With the edges reversed, each activity's own emissions give the total score of each product.

    >>> graph = ExchangeGraph(starts=np.array([0, 0, 1]), ends=np.array([1, 2, 2]), vertex_count=3)
    >>> graph.propagate(np.array([0]), np.ones((1, 1)), amounts=np.array([[2.0], [1.0], [5.0]])).ravel().tolist()
    [1.0, 2.0, 11.0]
    """

    def __init__(self, starts: np.ndarray, ends: np.ndarray, vertex_count: int) -> None:
        self._starts = starts
        self._ends = ends
        self._vertex_count = vertex_count
        self._waves: dict[bytes, _Wave] = {}  # each part of the scenarios takes the same waves

    def propagate(
        self, vertices: np.ndarray, demand: np.ndarray, amounts: np.ndarray, production: np.ndarray | None = None
    ) -> np.ndarray:
        """Return the level of every vertex, as vertices by columns. Each column is a case of its own.

        `demand` has a row for each of `vertices`, which are sorted. A vertex's level is all that reaches it, divided
        by its `production`, and each edge passes on that level times its row in `amounts`. Those two arrays may have
        one column for all cases. What a loop sends back goes round again until it is spent. Raise
        EndlessLoop if a loop consumes as much as it delivers, or more.
        """
        levels = self._propagate_in_waves(vertices, demand, amounts, production)
        if levels is None:
            whole_demand = np.zeros((self._vertex_count, demand.shape[1]))
            whole_demand[vertices] = demand
            levels = self._solve_as_matrix(whole_demand, amounts, production)
        return levels

    def _propagate_in_waves(
        self, vertices: np.ndarray, demand: np.ndarray, amounts: np.ndarray, production: np.ndarray | None
    ) -> np.ndarray | None:
        """Pass a demand on from vertex to vertex, and return the levels. Return None if a loop does not die down."""
        levels = np.zeros((self._vertex_count, demand.shape[1]))
        was_reached = np.zeros(self._vertex_count, bool)
        with np.errstate(all="ignore"):
            for _ in range(self._vertex_count + _MOST_WAVES_IN_LOOPS):
                added = demand if production is None else demand / production[vertices]
                # A vertex that is reached for the first time may lead to others, however little arrives at it.
                if was_reached[vertices].all():
                    if np.any(_finite_sizes(added) > _ENDLESS):
                        return None
                    if _is_spent(added, levels[vertices]):
                        return levels
                levels[vertices] += added
                was_reached[vertices] = True
                wave = self._wave_from(vertices)
                demand = wave.sums @ (added[wave.start_rows] * amounts[wave.edges])
                vertices = wave.reached
        return None

    def _solve_as_matrix(self, demand: np.ndarray, amounts: np.ndarray, production: np.ndarray | None) -> np.ndarray:
        """Return the levels for a `demand` on every vertex, by solving a linear system for each column.

        This is slower than waves, but it also solves a loop with a large credit, or one that delivers very little.
        """
        from scipy.sparse.linalg import spsolve

        with np.errstate(all="ignore"):
            divisors = np.ones((self._vertex_count, 1)) if production is None else production
            first_levels = demand / divisors
            # By how much the level at an edge's end rises, for a level of 1 at its start.
            gains = np.broadcast_to(amounts / divisors[self._ends], (len(amounts), demand.shape[1]))
        is_valid = np.isfinite(gains).all(axis=0) & np.isfinite(first_levels).all(axis=0)
        levels = np.full(demand.shape, np.nan)
        if not is_valid.any():
            return levels
        passed_on = self._matrix_of_gains(gains[:, is_valid])
        identity = sparse.identity(passed_on.shape[0], format="csc")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of a singular matrix, which gives NaN
            # Without net credits, every level is positive if, and only if, each loop delivers more than it consumes.
            levels_without_credits = spsolve(identity - passed_on.maximum(0), np.ones(passed_on.shape[0]))
            solution = spsolve(identity - passed_on, first_levels[:, is_valid].T.ravel())
        if not (levels_without_credits > 0).all() or not np.isfinite(solution).all():
            raise EndlessLoop
        levels[:, is_valid] = solution.reshape(-1, self._vertex_count).T
        return levels

    def _matrix_of_gains(self, gains: np.ndarray) -> sparse.csc_matrix:
        """Return the edges' `gains` as ends by starts, with a block on the diagonal for each of their columns.

        Edges between the same two vertices add up.
        """
        size = self._vertex_count * gains.shape[1]
        offsets = np.arange(0, size, self._vertex_count)
        rows = self._ends[:, np.newaxis] + offsets
        columns = self._starts[:, np.newaxis] + offsets
        return sparse.csc_matrix((gains.ravel(), (rows.ravel(), columns.ravel())), shape=(size, size))

    def _wave_from(self, vertices: np.ndarray) -> _Wave:
        """Return the edges that leave some vertices, which are sorted."""
        key = vertices.tobytes()
        if key not in self._waves:
            edges = np.flatnonzero(np.isin(self._starts, vertices))
            reached, end_rows = np.unique(self._ends[edges], return_inverse=True)
            places = end_rows, np.arange(len(edges))
            sums = sparse.csr_matrix((np.ones(len(edges)), places), shape=(len(reached), len(edges)))
            self._waves[key] = _Wave(edges, np.searchsorted(vertices, self._starts[edges]), reached, sums)
        return self._waves[key]


def _finite_sizes(added: np.ndarray) -> np.ndarray:
    """Return absolute values, with 0 for NaN or infinity: a case that is invalid anyway must not keep a loop going."""
    return np.where(np.isfinite(added), np.abs(added), 0)


def _is_spent(added: np.ndarray, levels: np.ndarray) -> bool:
    """Return whether what is still on its way no longer changes the levels."""
    still_matters = _finite_sizes(added) > _LOOP_TOLERANCE * np.abs(levels)
    becomes_invalid = np.isfinite(levels) & ~np.isfinite(added)
    return not np.any(still_matters | becomes_invalid)
