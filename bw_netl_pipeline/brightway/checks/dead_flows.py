"""Methods that know their flows by ids that no node has. On 2.5, writing a biosphere again gives it new ones.

Plain Brightway stays right for as long as the databases' arrays hold the same old ids. So they are all renewed
together, or none is.
"""

from dataclasses import dataclass
from typing import Any

import bw2data as bd
import numpy as np

from ..arrays.ids import lost_ids
from ..arrays.matrices import UnreadableArrays, joined, stored_entries
from ..generations import LEGACY
from .array_checks import all_exist, held_flows, is_plain, processing_obstacle

_MOST_NAMED = 3


@dataclass(frozen=True)
class DeadFactors:
    store: Any  # a method or a normalization
    ids: set[int]
    is_restorable: bool  # it has kept its flows' keys, and they all exist


def dead_factors() -> list[DeadFactors]:
    stores = [] if LEGACY else [*map(bd.Method, bd.methods), *map(bd.Normalization, bd.normalizations)]
    held = [(store, *held_flows(store)) for store in stores]
    dead = lost_ids(set[int]().union(*(ids for _, ids, _ in held)))
    return [
        DeadFactors(store, ids & dead, keys is not None and all_exist(keys)) for store, ids, keys in held if ids & dead
    ]


def names_of(factors: list[DeadFactors]) -> str:
    more = len(factors[_MOST_NAMED:])
    return ", ".join(repr(each.store.name) for each in factors[:_MOST_NAMED]) + f" and {more:,} more" * bool(more)


def _flows_in_use(database: str) -> set[int]:
    """The flows in arrays that plain Brightway can calculate with as they are."""
    entry = bd.databases[database]
    if entry.get("dirty") or not set(entry.get("depends", [])) <= set(bd.databases):
        return set()
    try:
        return set(np.unique(joined(stored_entries(database, distributions=False)[1]).rows).tolist())
    except UnreadableArrays:
        return set()


def flow_renewal_obstacle() -> str | None:
    """Why processing anything now could turn right scores of plain Brightway into zeros."""
    factors = dead_factors()
    cause = (
        "a biosphere was written again, and plain Brightway would score zero if only some of its users were renewed."
    )
    for name in sorted(bd.databases) if factors else ():
        flows = _flows_in_use(name)
        sharing = [each for each in factors if each.ids & flows]
        if stranded := [each for each in sharing if not each.is_restorable]:
            return f"{cause} First import these methods again, or delete them: {names_of(stranded)}. Then repair."
        if sharing and (not is_plain(name) or processing_obstacle(name)):
            return f"{cause} First import the database {name!r} and the methods again. Then repair."
    return None
