"""Where a network's fluid enters it, so that what brings it to the inlet counts once.

A line's supply is the process that brings the fluid to its inlet, such as compression. A segment's service has no
supply in it. The network takes each segment's supply for the share of the tonnage that enters by that segment.

Those shares depend on several segments, which no Brightway formula can name. So each is a `Computed`: a function, and
the parameters whose values it is given as a list. The functions may only add, subtract, multiply, divide, and take a
minimum or maximum, because they also run on arrays of scenarios, and exports write them out as formulas.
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
HASH_DIGITS = 12  # of a segment's name, in the name of its share
SHARE_NAME = re.compile(rf"{ENTERING}[0-9a-f]{{{HASH_DIGITS}}}_share")

# In a closed ring nothing enters. This much of every flow then shares the supply out by tonnage.
_TRACE = 1e-12
# Our assumption, with no source: a supply that starts above this share of a feeder's inlet pressure is meant for what
# the feeder brings, which has lost some pressure on its way. One that starts lower is for a source of its own.
_LEAST_SHARE_OF_FEEDER_PRESSURE = 0.4
_STEP_SLOPE = 1e9  # so that any difference of 1e-9 or more gives a full step

Segment = Sequence[str]  # its name, its start node and its end node
# By segment: the parameters with the pressure at which its supply starts (0 for no supply), and its inlet pressure.
SupplyPressures = Mapping[str, tuple[Variable, Variable]]


def entering_name(segment: str) -> str:
    """Return the name of the network's parameter with the share of the tonnage that enters by a segment.

    It has a hash of the segment's name, since that name need not be fit for a formula, and its row can change.
    """
    digest = sha256(segment.encode()).hexdigest()
    return f"{ENTERING}{digest[:HASH_DIGITS]}_share"


def recompresses_feeder(segment: tuple[Value, Value], feeder: tuple[Value, Value]) -> Value:
    """Return 1 if a segment's supply compresses what an upstream segment (its feeder) brings, and else 0.

    Each argument is the pressure at which the line's supply starts, and the line's inlet pressure, in one unit.
    """
    supply_pressure, inlet_pressure = segment
    feeder_supply_pressure, feeder_inlet_pressure = feeder
    has_higher_inlet = _is_positive(inlet_pressure - feeder_inlet_pressure)
    starts_higher = _is_positive(supply_pressure - feeder_supply_pressure)
    starts_near_feeder = _is_positive(supply_pressure - _LEAST_SHARE_OF_FEEDER_PRESSURE * feeder_inlet_pressure)
    return has_higher_inlet * starts_higher * starts_near_feeder


def _is_positive(value: Value) -> Value:
    """Return 1 above zero, and else 0, in operations that can be written as a formula."""
    return np.minimum(np.maximum(value * _STEP_SLOPE, 0.0), 1.0)


def entering_shares_by_nodes(
    segments: Sequence[Segment],
    supplied: Container[str],
    carried: Mapping[str, Variable],
    pressures: SupplyPressures,
    network: Scope,
) -> Iterator[tuple[str, Computed]]:
    """Yield the entering tonnage and each segment's share of it, by parameter name, for a network with end nodes.

    `supplied` are the segments that have a supply, and `carried` is each segment's parameter with its t/yr.
    """
    total, tonnages = entering_tonnages(segments, supplied, carried, pressures)
    yield TOTAL, total
    for name, tonnage in tonnages.items():
        yield entering_name(name), _share_of_total(tonnage, network)


def entering_tonnages(
    segments: Sequence[Segment], wanted: Container[str], carried: Mapping[str, Variable], pressures: SupplyPressures
) -> tuple[Computed, dict[str, Computed]]:
    """Return the t/yr that enter a network with end nodes, and the part that enters by each `wanted` segment.

    What leaves a node and has not arrived there enters the network at that node.
    """
    arriving: dict[str, list[str]] = defaultdict(list)  # the segments, by node
    leaving: dict[str, list[str]] = defaultdict(list)
    for name, start, end in segments:
        leaving[start].append(name)
        arriving[end].append(name)

    def total(tonnages: list[Value]) -> Value:
        """Return the t/yr that enter at all nodes together, from what each segment carries."""
        tonnage_of = dict(zip(carried, tonnages, strict=True))
        entering: Value = 0
        for node, leaving_segments in leaving.items():
            inflows = [tonnage_of[name] for name in arriving[node]]
            outflows = [tonnage_of[name] for name in leaving_segments]
            entering = entering + _entering_at_node(inflows, outflows)
        return entering + _TRACE * sum(tonnages)

    by_segment = {}
    for name, start, _ in segments:
        if name in wanted:
            by_segment[name] = _entering_by_segment(name, arriving[start], leaving[start], carried, pressures)
    return Computed(tuple(carried.values()), total), by_segment


def _entering_at_node(inflows: list[Value], outflows: list[Value]) -> Value:
    """Return the tonnage that leaves a node and has not arrived there."""
    return np.maximum(sum(outflows) - sum(inflows), 0.0)


def _entering_by_segment(
    segment: str, arriving: list[str], leaving: list[str], carried: Mapping[str, Variable], pressures: SupplyPressures
) -> Computed:
    """Return the t/yr that pass through a segment's supply.

    `arriving` and `leaving` are the segments at its start node. It bears its part of what enters the network there,
    and of what arrives at a lower pressure and is compressed again.
    """
    if not arriving:
        return Computed((carried[segment],), lambda values: values[0] * (1 + _TRACE))
    feeders = []  # the arriving segments whose pressures can be compared with this one's
    if segment in pressures:
        feeders = [name for name in arriving if name in pressures]
    arguments = [carried[name] for name in (*arriving, *leaving)]
    if feeders:
        for name in (*feeders, segment):
            arguments += pressures[name]

    def tonnage(values: list[Value]) -> Value:
        """Return the t/yr, from the values of `arguments`."""
        value_of = dict(zip(arguments, values, strict=True))
        inflows = [value_of[carried[name]] for name in arriving]
        outflows = [value_of[carried[name]] for name in leaving]
        recompressed: Value = 0
        for feeder in feeders:
            is_recompressed = recompresses_feeder(
                _values_of(pressures[segment], value_of), _values_of(pressures[feeder], value_of)
            )
            recompressed = recompressed + value_of[carried[feeder]] * is_recompressed
        needing_supply = _entering_at_node(inflows, outflows) + recompressed
        through_node = np.maximum(sum(inflows), sum(outflows))
        return value_of[carried[segment]] * (needing_supply / through_node + _TRACE)

    return Computed(tuple(arguments), tonnage)


def _values_of(pressures: tuple[Variable, Variable], value_of: Mapping[Variable, Value]) -> tuple[Value, Value]:
    """Return the values of one segment's supply pressure and inlet pressure."""
    supply_pressure, inlet_pressure = pressures
    return value_of[supply_pressure], value_of[inlet_pressure]


def entering_shares_without_nodes(
    segments: Sequence[Segment],
    supplied: Container[str],
    carried: Mapping[str, Variable],
    pressures: SupplyPressures,
    network: Scope,
) -> Iterator[tuple[str, Computed]]:
    """Yield the entering tonnage and each segment's share of it, by parameter name, for a network without end nodes.

    The segments that have a supply (`supplied`) bear what they carry, up to what the network delivers.
    `carried` is each segment's parameter with its t/yr.
    """
    tonnages = {name: _supplied_tonnage(name, carried, pressures) for name, *_ in segments if name in supplied}
    arguments = [(network, DELIVERED)]
    for tonnage in tonnages.values():
        arguments += tonnage.arguments

    def total(values: list[Value]) -> Value:
        """Return the t/yr over which the shares are taken, from the values of `arguments`."""
        value_of = dict(zip(arguments, values, strict=True))
        supplied_t_per_year: Value = 0
        for tonnage in tonnages.values():
            tonnage_values = [value_of[variable] for variable in tonnage.arguments]
            supplied_t_per_year = supplied_t_per_year + tonnage.function(tonnage_values)
        if not pressures:
            return supplied_t_per_year  # no supply can be turned off, so the shares add up to 1
        return np.maximum(value_of[network, DELIVERED], supplied_t_per_year)

    yield TOTAL, Computed(tuple(arguments), total)
    for name, tonnage in tonnages.items():
        yield entering_name(name), _share_of_total(tonnage, network)


def _supplied_tonnage(segment: str, carried: Mapping[str, Variable], pressures: SupplyPressures) -> Computed:
    """Return the t/yr that a segment carries, or 0 while a supply pressure of 0 turns its supply off."""
    if segment not in pressures:
        return Computed((carried[segment],), sum)  # the sum of one value is that value

    def tonnage(values: list[Value]) -> Value:
        """Return the t/yr, from what the segment carries and its supply pressure."""
        carried_t_per_year, pressure = values
        return carried_t_per_year * _is_positive(pressure)

    supply_pressure, _ = pressures[segment]
    return Computed((carried[segment], supply_pressure), tonnage)


def _share_of_total(tonnage: Computed, network: Scope) -> Computed:
    """Return a segment's entering tonnage as a share of the network's."""

    def share(values: list[Value]) -> Value:
        """Return the share, from the arguments of the tonnage and then the total."""
        *tonnage_values, total = values
        return tonnage.function(tonnage_values) / total

    return Computed((*tonnage.arguments, (network, TOTAL)), share)
