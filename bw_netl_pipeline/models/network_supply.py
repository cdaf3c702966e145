"""Where a network's fluid enters it, so that what brings it to the inlet counts once.

A segment's service has no supply in it. The network takes each segment's supply for the tonnage that enters there.
"""

import re
from collections import defaultdict
from collections.abc import Container, Iterator, Mapping, Sequence
from hashlib import sha256

import numpy as np

from ..parameters.formulas import Value
from ..parameters.scopes import Computed, Scope, Variable
from .model import DELIVERED

ENTERING = "entering_"  # the start of these parameters' names
TOTAL = f"{ENTERING}t_per_year"
SHARE_NAME = re.compile(rf"{ENTERING}[0-9a-f]{{12}}_share")
# In a closed ring nothing enters. This much of every flow then shares the supply out by tonnage.
_TRACE = 1e-12
Settings = Mapping[str, tuple[Variable, Variable]]  # by segment, the switch and the level of its supply
Segment = Sequence[str]  # its name, its start node and its end node


def entering_name(segment: str) -> str:
    """A segment's name need not be fit for a formula, and its place in the table can change."""
    return f"{ENTERING}{sha256(segment.encode()).hexdigest()[:12]}_share"


def recompresses_feeder(own: tuple[Value, Value], feeder: tuple[Value, Value]) -> Value:
    """1 if a segment's supply raises what a feeder brings, and else 0, from the switch and the level of each.

    That is so where its level is higher, and its supply starts near the feeder's level, above the feeder's own start.
    """
    (start, level), (feeders_start, feeders_level) = own, feeder
    return _step(level - feeders_level) * _step(start - feeders_start) * _step(start - 0.4 * feeders_level)


def _step(value: Value) -> Value:
    """1 above zero, and else 0, in operations that can be written as a formula."""
    return np.minimum(np.maximum(value * 1e9, 0.0), 1.0)


def by_nodes(
    segments: Sequence[Segment],
    entries: Mapping[str, str],
    carried: Mapping[str, Variable],
    settings: Settings,
    own: Scope,
) -> Iterator[tuple[str, Computed]]:
    """What leaves a node and has not arrived there is new. What arrives at a lower level is raised again."""
    total, tonnages = entering_tonnages(segments, entries, carried, settings)
    yield TOTAL, total
    for name, tonnage in tonnages.items():
        yield entering_name(name), _share(tonnage, own)


def entering_tonnages(
    segments: Sequence[Segment], wanted: Container[str], carried: Mapping[str, Variable], settings: Settings
) -> tuple[Computed, dict[str, Computed]]:
    """Return the tonnage that enters a network with end nodes, and the part that enters by each `wanted` segment."""
    arriving, leaving = defaultdict[str, list[str]](list), defaultdict[str, list[str]](list)
    for name, start, end in segments:
        leaving[start].append(name)
        arriving[end].append(name)

    def total(tonnages: list[Value]) -> Value:
        of = dict(zip(carried, tonnages, strict=True))
        new = (_new([of[name] for name in arriving[node]], [of[name] for name in out]) for node, out in leaving.items())
        return sum(new) + _TRACE * sum(tonnages)

    parts = {
        name: _entering(name, arriving[start], leaving[start], carried, settings)
        for name, start, _ in segments
        if name in wanted
    }
    return Computed(tuple(carried.values()), total), parts


def _share(tonnage: Computed, own: Scope) -> Computed:
    return Computed((*tonnage.arguments, (own, TOTAL)), lambda values: tonnage.function(values[:-1]) / values[-1])


def _new(arriving: list[Value], leaving: list[Value]) -> Value:
    return np.maximum(sum(leaving) - sum(arriving), 0.0)


def _entering(
    name: str, arriving: list[str], leaving: list[str], carried: Mapping[str, Variable], settings: Settings
) -> Computed:
    if not arriving:
        return Computed((carried[name],), lambda values: values[0] * (1 + _TRACE))
    feeders = [each for each in arriving if each in settings] if name in settings else []
    needed = [carried[each] for each in (*arriving, *leaving)]
    needed += [variable for each in (*feeders, name) if feeders for variable in settings[each]]

    def entering(values: list[Value]) -> Value:
        of = dict(zip(needed, values, strict=True))
        inflows, outflows = ([of[carried[each]] for each in names] for names in (arriving, leaving))
        pairs = {each: (of[settings[each][0]], of[settings[each][1]]) for each in (*feeders, name) if feeders}
        raised = sum(of[carried[each]] * recompresses_feeder(pairs[name], pairs[each]) for each in feeders)
        share = (_new(inflows, outflows) + raised) / np.maximum(sum(inflows), sum(outflows))
        return of[carried[name]] * (share + _TRACE)

    return Computed(tuple(needed), entering)


def by_tonnage(
    segments: Sequence[Segment],
    entries: Mapping[str, str],
    carried: Mapping[str, Variable],
    settings: Settings,
    own: Scope,
) -> Iterator[tuple[str, Computed]]:
    """Without nodes: the segments that have a supply bear what they carry, up to what the network delivers."""

    def tonnage_of(name: str) -> Computed:
        if name in settings:
            return Computed((carried[name], settings[name][0]), lambda values: values[0] * _step(values[1]))
        return Computed((carried[name],), sum)

    tonnages = {name: tonnage_of(name) for name, *_ in segments if name in entries}
    needed = [(own, DELIVERED), *(variable for tonnage in tonnages.values() for variable in tonnage.arguments)]

    def total(values: list[Value]) -> Value:
        of = dict(zip(needed, values, strict=True))
        supplied = sum(tonnage.function([of[each] for each in tonnage.arguments]) for tonnage in tonnages.values())
        return np.maximum(of[own, DELIVERED], supplied) if settings else supplied

    yield TOTAL, Computed(tuple(needed), total)
    for name, tonnage in tonnages.items():
        yield entering_name(name), _share(tonnage, own)
