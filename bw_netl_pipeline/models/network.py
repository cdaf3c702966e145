"""A network of CO2 lines, per kg delivered.

A line's transport takes in 1 kg of captured CO2 per kg, so a tonne that crosses three segments would
be captured three times. A segment therefore gets one more activity, a year of service, which hands
back the CO2 that passes through and keeps only the losses. The network takes the capture once.
"""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from ..parameters.formulas import Value
from ..parameters.schema import Exchange, Parameter, Process, positive

DELIVERED = "delivered_t_per_year"

# fmt: off
SERVICE = Process(
    key="service",
    name="CO2 pipeline segment, one year of service",
    product="CO2 pipeline service",
    unit="year",
    comment=(
        "A year of this line as a segment of a network. The negative input hands back the CO2 that passes "
        "through, so that the network counts its capture once; the capture of what is lost stays here."
    ),
    parameters=(
        Parameter("carried_kg", "delivered_t_per_year * 1000", "kg/yr", "CO2 carried in a year", "added"),
        Parameter("handed_back_kg", "-carried_kg", "kg/yr", "CO2 whose capture the network counts", "added"),
    ),
    exchanges=(Exchange("process", "transport", "carried_kg"), Exchange("role", "captured_co2", "handed_back_kg")),
)

NETWORK = Process(
    key="network",
    name="CO2 transport by pipeline network",
    product="carbon dioxide, transported by pipeline network",
    unit="kilogram",
    comment=(
        "1 kg of CO2 that leaves the network: a year of every segment, over the tonnage delivered in a year, "
        "and the capture of that kilogram, once."
    ),
    parameters=(
        Parameter("delivered_t_per_year", 1, "t/yr",
                  "CO2 that leaves the network in a year: given, or from the segments' end nodes", "added",
                  positive(1e11)),
        Parameter("years_per_kg", "1 / (delivered_t_per_year * 1000)", "yr/kg",
                  "Service of each segment per kg delivered", "added"),
    ),
    exchanges=(Exchange("role", "captured_co2", 1),),
)
# fmt: on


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
