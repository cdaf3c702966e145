"""Whether the flows balance where lines meet, and which lines must be turned round so that they do.

Lines are given as two lists in the same order: their end nodes and their flows. A line is known by its index there.
A junction is a node at which several lines meet.
"""

from collections import defaultdict
from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

from ..table_rows import Ends
from .junctions import NoNodes

_BALANCE_TOLERANCE = 0.01  # relative
_MOST_LINES_TO_TURN = 8  # at one junction; each further line doubles the directions that are tried
_MOST_SHOWN_NODES = 3
_KEPT = 1
_TURNED = -1


class _Inflow(NamedTuple):
    """What one line brings to a node."""

    line: int
    flow: float  # negative if the line takes it away


def _inflows_by_node(ends: Sequence[Ends], flows: Sequence[float]) -> dict[str, list[_Inflow]]:
    """Return what each line brings to each of its two nodes."""
    inflows: dict[str, list[_Inflow]] = defaultdict(list)
    for line, (start, end) in enumerate(ends):
        inflows[start].append(_Inflow(line, -flows[line]))
        inflows[end].append(_Inflow(line, flows[line]))
    return inflows


def _is_passed_through(inflows: list[_Inflow]) -> bool:
    """Return whether some lines arrive at a node and others leave it."""
    return len({inflow.flow > 0 for inflow in inflows}) > 1


def _is_balanced(inflows: Sequence[_Inflow], *, relative_to_larger: bool = False) -> bool:
    """Return whether what arrives at a node and what leaves it differ by at most 1%.

    That is 1% of their mean or, with `relative_to_larger`, of the larger of the two. So 100 against 99 balances only
    with that option.
    """
    arriving = sum(inflow.flow for inflow in inflows if inflow.flow > 0)
    leaving = -sum(inflow.flow for inflow in inflows if inflow.flow < 0)
    reference = max(arriving, leaving) if relative_to_larger else (arriving + leaving) / 2
    return abs(arriving - leaving) <= _BALANCE_TOLERANCE * reference


def unbalanced_nodes(ends: Sequence[Ends], flows: Sequence[float]) -> list[str]:
    """Return the nodes that lines both reach and leave, and at which more than 1% is gained or lost."""
    inflows_by_node = _inflows_by_node(ends, flows)
    reached_nodes = dict.fromkeys(end for _, end in ends if end)
    nodes = []
    for node in reached_nodes:
        inflows = inflows_by_node[node]
        if _is_passed_through(inflows) and not _is_balanced(inflows, relative_to_larger=True):
            nodes.append(node)
    return nodes


def shared_terminals(ends: Sequence[Ends], flows: Sequence[float]) -> list[str]:
    """Return the nodes at which several lines all arrive or all leave, so that no balance confirms their directions."""
    inflows_by_node = _inflows_by_node(ends, flows)
    return [node for node, inflows in inflows_by_node.items() if len(inflows) > 1 and not _is_passed_through(inflows)]


def against_the_flow(ends: Sequence[Ends], flows: Sequence[float]) -> set[int]:
    """Return the lines that must be turned round so that the flows balance. As a rule there are none.

    Raise `NoNodes` if the lines form a closed ring, if no directions balance, or if the right ones are in doubt.
    """
    inflows_by_node = _inflows_by_node(ends, flows)
    junctions = {node: inflows for node, inflows in inflows_by_node.items() if len(inflows) > 1}
    has_loose_ends = len(junctions) < len(inflows_by_node)
    unbalanced = [node for node, inflows in junctions.items() if not _is_balanced(inflows)]
    if not unbalanced:
        if not has_loose_ends:
            raise NoNodes("the routes form a closed ring")
        return set()
    passed_through = [node for node in unbalanced if _is_passed_through(junctions[node])]
    if not passed_through:
        # Where all lines arrive, or all leave, there is a store or a source, unless other directions balance too.
        for node in unbalanced:
            if _balancing_directions(junctions[node]):
                raise NoNodes(f"{node} may be a store or a source, or a line there may be drawn against its flow")
        return set()
    turned = _fewest_turns(list(junctions.values()), len(ends)) if has_loose_ends else None
    if turned is None:
        places = ", ".join(passed_through[:_MOST_SHOWN_NODES])
        elsewhere = " and elsewhere" if len(passed_through) > _MOST_SHOWN_NODES else ""
        raise NoNodes(f"the flows do not balance at {places}{elsewhere}")
    return turned


def _balancing_directions(junction: list[_Inflow]) -> list[tuple[int, ...]]:
    """Return each way to turn a junction's lines, apart from the first, that makes it balance.

    A way has `_KEPT` or `_TURNED` for each line. None is tried at a junction of very many lines.
    """
    if len(junction) > _MOST_LINES_TO_TURN:
        return []
    ways = []
    for other_directions in product((_KEPT, _TURNED), repeat=len(junction) - 1):
        directions = (_KEPT, *other_directions)
        inflows = [_Inflow(line, sign * flow) for sign, (line, flow) in zip(directions, junction, strict=True)]
        if _is_balanced(inflows):
            ways.append(directions)
    return ways


def _certain_directions(junction: list[_Inflow]) -> tuple[int, ...] | None:
    """Return `_KEPT` or `_TURNED` for each line of a junction, relative to its first line, so that it balances.

    The drawn directions win if they balance. Otherwise the result is None unless exactly one way does.
    """
    if _is_balanced(junction):
        return (_KEPT,) * len(junction)
    ways = _balancing_directions(junction)
    return ways[0] if len(ways) == 1 else None


def _fewest_turns(junctions: list[list[_Inflow]], line_count: int) -> set[int] | None:
    """Return the fewest lines whose turning balances every junction of a connected network, or None if none does."""
    # For each line: the lines that it is tied to at a junction, each with its direction relative to this one.
    ties: dict[int, list[tuple[int, int]]] = defaultdict(list)
    for junction in junctions:
        relative_directions = _certain_directions(junction)
        if relative_directions is None:
            return None
        first_line = junction[0].line
        for inflow, relative_direction in zip(junction, relative_directions, strict=True):
            ties[first_line].append((inflow.line, relative_direction))
            ties[inflow.line].append((first_line, relative_direction))
    # Keep line 0 as it is drawn, and follow the ties from there.
    directions = {0: _KEPT}
    lines_to_visit = [0]
    while lines_to_visit:
        line = lines_to_visit.pop()
        for neighbour, relative_direction in ties[line]:
            needed_direction = relative_direction * directions[line]
            if neighbour not in directions:
                directions[neighbour] = needed_direction
                lines_to_visit.append(neighbour)
            elif directions[neighbour] != needed_direction:
                return None
    turned = {line for line, direction in directions.items() if direction == _TURNED}
    # Turning all the other lines instead balances too, and delivers the same.
    kept = set(range(line_count)) - turned
    return min(turned, kept, key=len)
