"""What the networks of all fluids share: their parameters, and the tonnage that they deliver."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from ..parameters.formulas import Value
from ..parameters.schema import Parameter, positive
from ..parameters.units import Substance
from .model import DELIVERED

YEARS_PER_KG = "years_per_kg"


# fmt: off
def network_parameters(fluid: str, measures: Substance | None = None) -> tuple[Parameter, ...]:
    return (
        Parameter(DELIVERED, 1, "t/yr",
                  f"{fluid} that leaves the network in a year: given, or from the segments' end nodes", "added",
                  positive(1e11), short="delivered", substance=measures),
        Parameter(YEARS_PER_KG, "1 / (delivered_t_per_year * 1000)", "yr/kg",
                  "Service of each segment per kg delivered", "added"),
    )
# fmt: on


def carried(fluid: str) -> Parameter:
    """For a segment's year of service."""
    return Parameter("carried_kg", "delivered_t_per_year * 1000", "kg/yr", f"{fluid} carried in a year", "added")


def net_inflows(segments: Iterable[tuple[str, str, Value]]) -> dict[str, Value]:
    """What arrives at each node less what leaves it, from (start node, end node, tonnage)."""
    inflows: dict[str, Value] = defaultdict(float)
    for start, end, tonnage in segments:
        inflows[start] = inflows[start] - tonnage
        inflows[end] = inflows[end] + tonnage
    return inflows


def delivered(segments: Iterable[tuple[str, str, Value]]) -> Value:
    """The tonnage that leaves the network: a tonne that crosses several segments is one tonne.

    >>> float(delivered([("a", "hub", 5.0), ("b", "hub", 2.5), ("hub", "store", 7.5)]))
    7.5
    """
    return sum(np.maximum(inflow, 0.0) for inflow in net_inflows(segments).values())


def pieces(segments: Iterable[tuple[str, str]]) -> int:
    """How many unconnected parts the segments form.

    >>> pieces([("a", "hub"), ("b", "hub"), ("hub 1", "store")])
    2
    """
    from scipy.sparse import coo_matrix
    from scipy.sparse.csgraph import connected_components

    nodes, ends = np.unique(list(segments), return_inverse=True)
    starts, stops = ends.reshape(-1, 2).T
    return connected_components(coo_matrix((np.ones(len(starts)), (starts, stops)), (len(nodes),) * 2))[0]
