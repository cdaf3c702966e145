"""Solve a supply chain of our activities, whose amounts may be numbers or arrays of scenarios."""

from collections.abc import Container, Mapping
from dataclasses import replace

import numpy as np

from ...errors import ProjectError
from ...linking.catalog import DATABASE, Key
from ...parameters.formulas import Value
from .foreground import Edge, Vertex

_LOOP_PASSES, _LOOP_TOLERANCE = 2000, 1e-13
_AS_THEY_ARE: Mapping[Edge, Value] = {}
Demand = dict[Key, Value]  # how much of each product is still wanted


def levels(
    chain: list[Vertex], amounts: Mapping[Edge, Value] = _AS_THEY_ARE, demand: Demand | None = None
) -> dict[Key, Value]:
    """How often each activity of a chain runs for one unit of the first, with `amounts` in place of some edges' own.

    One pass settles a chain without loops. What a loop sends back is passed down again until it is spent.
    A stretch of a longer chain takes its part out of `demand`, and adds what it wants of the later ones.
    """
    members = {vertex.key for vertex in chain}
    total: dict[Key, Value] = {}
    wanted: Demand = {chain[0].key: 1.0} if demand is None else demand
    for _ in range(_LOOP_PASSES):
        for vertex in chain:
            if (runs := wanted.pop(vertex.key, None)) is None:
                continue
            if not _makes_one_unit(vertex, amounts):
                runs = _times(runs, 1 / np.asarray(sum(amounts.get(edge, edge.amount) for edge in vertex.own_product)))
            accumulate(total, vertex.key, runs)
            for edge in vertex.inputs:
                if wanted is demand or edge.target in members:
                    taken = _times(-runs if edge.sign < 0 else runs, amounts.get(edge, edge.amount))
                    accumulate(wanted, edge.target, taken)
        returned = {key: np.abs(wanted[key]) for key in members & wanted.keys()}
        # Scenarios that are invalid anyway hold NaN, and must not keep the loop going.
        if not any(np.any(left > _LOOP_TOLERANCE * np.abs(total[key])) for key, left in returned.items()):
            return total
        if any(np.any(left > 1e100) for left in returned.values()):
            break
    raise ProjectError(
        f"The supply chain of {chain[0].key[1]!r} loops back into it, and consumes about as much as it delivers "
        "or more. Check the activities that link to it and that it links to."
    )


def leaves(
    chain: list[Vertex], amounts: Mapping[Edge, Value] = _AS_THEY_ARE, demand: Demand | None = None
) -> dict[Key, Value]:
    """The elementary flows and background products behind one unit of the chain's first activity."""
    runs, found = levels(chain, amounts, demand), dict[Key, Value]()
    for vertex in chain:
        if vertex.key[0] != DATABASE:
            accumulate(found, vertex.key, runs[vertex.key])
        for edge in vertex.flows:
            accumulate(found, edge.target, _times(runs[vertex.key], amounts.get(edge, edge.amount)))
    return found


def has_loop(chain: list[Vertex]) -> bool:
    passed = set()
    for vertex in chain:
        passed.add(vertex.key)
        for edge in vertex.inputs:
            if edge.target in passed:
                return True
    return False


def bundled(
    chain: list[Vertex], unit_scores: Mapping[Key, Value], varying: Container[Edge], drawn: Container[Key]
) -> tuple[list[Vertex], Mapping[Key, Value]]:
    """The chain and its unit scores, with each activity's constant emissions as one flow. It scores the same."""
    shorter, bundles, scores = [], dict[tuple[tuple[Key, float], ...], Edge](), dict(unit_scores)
    for vertex in chain:
        others = {edge: None for edge in vertex.flows if edge in varying or edge.target in drawn}
        if len(vertex.flows) - len(others) > 1:
            constant = tuple([(edge.target, edge.amount) for edge in vertex.flows if edge not in others])
            if constant not in bundles:
                bundle = bundles[constant] = Edge(("", vertex.key[1]), 1.0, is_flow=True)
                scores[bundle.target] = sum(amount * unit_scores[flow] for flow, amount in constant)
            vertex = replace(vertex, edges=[*vertex.inputs, *others, bundles[constant]])
        shorter.append(vertex)
    return shorter, scores


def _makes_one_unit(vertex: Vertex, amounts: Container[Edge]) -> bool:
    made = vertex.own_product
    return not made or (len(made) == 1 and made[0].amount == 1 and made[0] not in amounts)


def _times(left: Value, right: Value) -> Value:
    """Most amounts are exactly 1, and a million scenarios are worth not multiplying by it."""
    if isinstance(right, float) and right == 1:
        return left
    return right if isinstance(left, float) and left == 1 else left * right


def accumulate(totals: dict[Key, Value], key: Key, value: Value) -> None:
    totals[key] = totals[key] + value if key in totals else value
