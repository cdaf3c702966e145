"""Where a network's fluid enters it, so that what brings it to the inlet counts once.

A segment's service has no supply in it. The network takes each segment's supply for the tonnage that enters there.
"""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from ..parameters.formulas import Value
from ..parameters.scopes import Computed, Scope, Variable
from .model import DELIVERED

ENTERING = "entering_"  # the start of these parameters' names
TOTAL = f"{ENTERING}t_per_year"
SHARE_NAME = re.compile(rf"{ENTERING}\d+_share")
# In a closed ring nothing enters. This much of every flow then shares the supply out by tonnage.
_TRACE = 1e-12
Segment = Sequence[str]  # its name, its start node and its end node


def entering_name(index: int) -> str:
    return f"{ENTERING}{index + 1}_share"


def by_nodes(
    segments: Sequence[Segment],
    entries: Mapping[str, str],
    carried: Mapping[str, Variable],
    levels: Mapping[str, Variable],
    own: Scope,
) -> Iterator[tuple[str, Computed]]:
    """What leaves a node and has not arrived there is new. What arrives at a lower level is raised again."""
    arriving, leaving = defaultdict[str, list[str]](list), defaultdict[str, list[str]](list)
    for name, start, end in segments:
        leaving[start].append(name)
        arriving[end].append(name)

    def total(tonnages: list[Value]) -> Value:
        of = dict(zip(carried, tonnages, strict=True))
        new = (_new([of[name] for name in arriving[node]], [of[name] for name in out]) for node, out in leaving.items())
        return sum(new) + _TRACE * sum(tonnages)

    yield TOTAL, Computed(tuple(carried.values()), total)
    for index, (name, start, _) in enumerate(segments):
        if name in entries:
            tonnage = _entering(name, arriving[start], leaving[start], carried, levels)
            yield entering_name(index), _share(tonnage, own)


def _share(tonnage: Computed, own: Scope) -> Computed:
    return Computed((*tonnage.arguments, (own, TOTAL)), lambda values: tonnage.function(values[:-1]) / values[-1])


def _new(arriving: list[Value], leaving: list[Value]) -> Value:
    return np.maximum(sum(leaving) - sum(arriving), 0.0)


def _entering(
    name: str, arriving: list[str], leaving: list[str], carried: Mapping[str, Variable], levels: Mapping[str, Variable]
) -> Computed:
    if not arriving:
        return Computed((carried[name],), lambda values: values[0] * (1 + _TRACE))
    lower = [each for each in arriving if each in levels] if name in levels else []
    needed = [*(carried[each] for each in (*arriving, *leaving)), *(levels[each] for each in (*lower, name) if lower)]

    def entering(values: list[Value]) -> Value:
        of = dict(zip(needed, values, strict=True))
        inflows, outflows = ([of[carried[each]] for each in names] for names in (arriving, leaving))
        raised = sum(of[carried[each]] * np.maximum(of[levels[name]] - of[levels[each]], 0.0) for each in lower)
        share = (_new(inflows, outflows) + raised) / np.maximum(sum(inflows), sum(outflows))
        return of[carried[name]] * (share + _TRACE)

    return Computed(tuple(needed), entering)


def by_tonnage(
    segments: Sequence[Segment],
    entries: Mapping[str, str],
    carried: Mapping[str, Variable],
    switches: Mapping[str, Variable],
    own: Scope,
) -> Iterator[tuple[str, Computed]]:
    """Without nodes: the segments that have a supply bear what they carry, up to what the network delivers."""
    tonnages = {
        name: Computed((carried[name], switches[name]), _if_switched_on)
        if name in switches
        else Computed((carried[name],), sum)
        for name in entries
    }
    needed = [(own, DELIVERED), *(variable for tonnage in tonnages.values() for variable in tonnage.arguments)]

    def total(values: list[Value]) -> Value:
        of = dict(zip(needed, values, strict=True))
        supplied = sum(tonnage.function([of[each] for each in tonnage.arguments]) for tonnage in tonnages.values())
        return np.maximum(of[own, DELIVERED], supplied) if switches else supplied

    yield TOTAL, Computed(tuple(needed), total)
    for index, (name, *_) in enumerate(segments):
        if name in entries:
            yield entering_name(index), _share(tonnages[name], own)


def _if_switched_on(values: list[Value]) -> Value:
    tonnage, switch = values
    return tonnage * np.minimum(switch * 1e9, 1.0)
