"""What the networks of all fluids share: their parameters, and the tonnage that they deliver."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from ..parameters.formulas import Value
from ..parameters.schema import Parameter, positive
from ..parameters.units import Substance
from .constants import KG_PER_T
from .model import DELIVERED

YEARS_PER_KG = "years_per_kg"


# fmt: off
def network_parameters(fluid: str, measures: Substance | None = None) -> tuple[Parameter, ...]:
    """Return the parameters of a network. `fluid` is the fluid's name, as it starts a sentence."""
    return (
        Parameter(DELIVERED, 1, "t/yr",
                  f"{fluid} that leaves the network in a year: given, or from the segments' end nodes", "added",
                  positive(1e11), short="delivered", substance=measures),
        Parameter(YEARS_PER_KG, f"1 / (delivered_t_per_year * {KG_PER_T})", "yr/kg",
                  "Service of each segment per kg delivered", "added"),
    )
# fmt: on


def carried(fluid: str) -> Parameter:
    """Return the parameter with the kg that a segment carries in a year. `fluid` is the fluid's name."""
    return Parameter("carried_kg", f"delivered_t_per_year * {KG_PER_T}", "kg/yr", f"{fluid} carried in a year", "added")


def net_inflows(segments: Iterable[tuple[str, str, Value]]) -> dict[str, Value]:
    """Return what arrives at each node less what leaves it. A segment is its start node, end node and tonnage."""
    inflows: dict[str, Value] = defaultdict(float)
    for start, end, tonnage in segments:
        inflows[start] = inflows[start] - tonnage
        inflows[end] = inflows[end] + tonnage
    return inflows


def delivered(segments: Iterable[tuple[str, str, Value]]) -> Value:
    """Return the tonnage that leaves the network: a tonne that crosses several segments is one tonne.

    A segment is its start node, end node and tonnage.

    >>> float(delivered([("a", "hub", 5.0), ("b", "hub", 2.5), ("hub", "store", 7.5)]))
    7.5
    """
    return sum(np.maximum(inflow, 0.0) for inflow in net_inflows(segments).values())


def pieces(segments: Iterable[tuple[str, str]]) -> int:
    """Return how many unconnected parts the segments form. A segment is its start node and end node.

    >>> pieces([("a", "hub"), ("b", "hub"), ("hub 1", "store")])
    2
    """
    from scipy.sparse import coo_matrix
    from scipy.sparse.csgraph import connected_components

    nodes, node_numbers = np.unique(list(segments), return_inverse=True)
    starts, ends = node_numbers.reshape(-1, 2).T
    connections = coo_matrix((np.ones(len(starts)), (starts, ends)), shape=(len(nodes), len(nodes)))
    count, _ = connected_components(connections)
    return count
