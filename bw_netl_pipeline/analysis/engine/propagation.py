"""Pass amounts along the exchanges of a foreground, for many scenarios or methods at once."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

_MOST_WAVES_IN_LOOPS = 20_000
_LOOP_TOLERANCE = 1e-13
_ENDLESS = 1e100


class EndlessLoop(Exception):
    """A loop sends back about as much as it receives, or more."""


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
        one column for all cases. What a loop sends back goes round again until it is spent.
        """
        levels = np.zeros((self._vertex_count, demand.shape[1]))
        was_reached = np.zeros(self._vertex_count, bool)
        with np.errstate(all="ignore"):
            for _ in range(self._vertex_count + _MOST_WAVES_IN_LOOPS):
                added = demand if production is None else demand / production[vertices]
                if was_reached[vertices].all() and _is_spent(added, levels[vertices]):
                    return levels
                levels[vertices] += added
                was_reached[vertices] = True
                wave = self._wave_from(vertices)
                demand = wave.sums @ (added[wave.start_rows] * amounts[wave.edges])
                vertices = wave.reached
        raise EndlessLoop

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


def _is_spent(added: np.ndarray, levels: np.ndarray) -> bool:
    """Return whether what is still on its way no longer matters. Raise EndlessLoop if it has grown without end."""
    # A case that is invalid anyway holds NaN or infinity, and must not keep a loop going.
    sizes = np.where(np.isfinite(added), np.abs(added), 0)
    if np.any(sizes > _ENDLESS):
        raise EndlessLoop
    is_news = np.isfinite(levels) & ~np.isfinite(added)
    return not np.any((sizes > _LOOP_TOLERANCE * np.abs(levels)) | is_news)
