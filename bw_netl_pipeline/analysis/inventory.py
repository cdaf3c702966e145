"""The cumulative elementary flows of lines and of other activities."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..brightway.arrays.ids import keys_of
from ..gc_pause import garbage_collection_paused
from ..names import Key
from .engine.product_system import ProductSystem
from .engine.targets import Target
from .score_parts import OwnLevels
from .tabulation import tabulate


@garbage_collection_paused()
def inventory(lines: Any = None, *, process: str | None = None) -> pd.DataFrame:
    """List the elementary flows of the whole supply chain, for one unit of each line or activity.

    Parameters
    ----------
    lines : Line, str, activity, or a list of them
        What to list, as for `lcia`. By default, all lines.
    process : str
        One of a line's processes. By default, its product.

    Returns
    -------
    pandas.DataFrame
        A row for each `line`, `flow` and `compartment`. `amount` is in the flow's `unit`, for one `per` of the product,
        and is the sum of `direct` and `upstream`.

    Examples
    --------
    >>> import bw_netl_pipeline as netl
    >>> flows = netl.inventory("co2").set_index("flow")
    >>> flows.loc["Carbon dioxide, fossil", ["unit", "per"]].tolist()
    ['kilogram', 'kg']
    """
    return tabulate(lines, None, process, inventory_table, scored=False)


def inventory_table(system: ProductSystem, targets: Sequence[Target]) -> pd.DataFrame:
    """Return the table of `inventory`."""
    background = system.background
    flow_keys = keys_of(background.flows[background.inventories.any(axis=1)])
    own_levels = OwnLevels(system, targets)
    rows = []
    for target in targets:
        direct = _direct_flows(own_levels, target, flow_keys)
        for key, amount in _cumulative_flows(system, target, flow_keys).items():
            flow = system.reader.catalog.get(key) if amount else None
            if flow:
                own = direct.get(key, 0.0)
                compartment = " / ".join(flow.categories)
                rows.append([target.name, flow.name, compartment, amount, flow.unit, target.per, own, amount - own])
    columns = ["line", "flow", "compartment", "amount", "unit", "per", "direct", "upstream"]
    return pd.DataFrame(rows, columns=columns).sort_values(["line", "flow", "compartment"], ignore_index=True)


def _cumulative_flows(system: ProductSystem, target: Target, flow_keys: dict[int, Key]) -> dict[Key, float]:
    """Return the elementary flows of a target's whole supply chain. `flow_keys` names those of the background."""
    background = system.background
    levels = system.levels([target.key])
    amounts: dict[Key, float] = {}
    for vertex in system.chain(target.key):
        for edge in vertex.flows:
            amounts[edge.target] = amounts.get(edge.target, 0.0) + levels[vertex.key] * edge.amount
    demand = np.array([levels.get(provider, 0.0) for provider in background.providers], float)
    for number, amount in zip(background.flows.tolist(), background.inventories @ demand, strict=True):
        if amount and number in flow_keys:
            amounts[flow_keys[number]] = amounts.get(flow_keys[number], 0.0) + amount
    return amounts


def _direct_flows(levels: OwnLevels, target: Target, flow_keys: dict[int, Key]) -> dict[Key, float]:
    """Return the elementary flows of a target's own activities. `flow_keys` names those of the background."""
    system = levels.system
    if target.key[0] not in system.foreground.databases:
        flows = zip(system.background.flows.tolist(), system.background.direct_flows(target.key), strict=True)
        return {flow_keys[number]: amount for number, amount in flows if number in flow_keys}
    amounts: dict[Key, float] = {}
    for _, edge, amount in levels.leaving_edges(target):
        amounts[edge.target] = amounts.get(edge.target, 0.0) + amount
    return amounts
