"""Whether the flows balance at a table's end nodes, and what the network then delivers."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

from ...models.model import FLOW, LENGTH
from ...models.network_tonnage import delivered, pieces
from ..table_rows import Ends, Table, TableRow, row_numbers
from .junctions import NoNodes

# Lines are given as two lists in the same order: their end nodes and their flows. A line is known by its index there.
# A junction is a node at which several lines meet.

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


@dataclass(frozen=True)
class TableFlows:
    """Where the rows of a table run, and how much they carry. Both mappings are by row number."""

    table: Table
    ends: dict[int, Ends]  # from `joined_ends`
    carried_t_per_year: dict[int, float]  # only of the rows that have both end nodes and a known flow

    def delivered_t_per_year(self, rows: Iterable[TableRow]) -> float:
        """Return what some of the rows deliver together. Those of unknown flow are left out."""
        numbers = [row.number for row in rows if row.number in self.carried_t_per_year]
        return float(delivered((*self.ends[number], self.carried_t_per_year[number]) for number in numbers))

    def why_tonnage_is_unknown(self) -> str | None:
        """Return why the end nodes do not give the delivered tonnage, or None if they do."""
        if not self.table.has_nodes:
            return self.table.why_no_nodes
        return self._why_flows_are_capacities() or self._why_network_falls_apart()

    def _why_flows_are_capacities(self) -> str | None:
        """Name the nodes at which flows that may be only capacities do not balance, or return None."""
        if not self.table.flows_may_be_capacities:
            return None
        ends = [self.ends[row.number] for row in self.table.rows]
        flows = [row.values.get(FLOW, 1) for row in self.table.rows]  # rows without a flow all have the same one
        nodes = unbalanced_nodes(ends, flows)
        if not nodes:
            return None
        places = ", ".join(repr(node) for node in nodes[:_MOST_SHOWN_NODES])
        if len(nodes) > _MOST_SHOWN_NODES:
            places += f" and {len(nodes) - _MOST_SHOWN_NODES:,} more nodes"
        return f"the flows look like capacities: they do not balance at {places}"

    def _why_network_falls_apart(self) -> str | None:
        """Name the rows of unknown flow if the network is in more pieces without them, or return None."""
        rows = self.table.rows
        with_empty_flow = [
            row for row in self.table.unbuilt if row.lacks.get(FLOW) == "" and row.lacks.get(LENGTH) != 0
        ]
        unknown_rows = [
            row for row in [*rows, *with_empty_flow] if row.number not in self.carried_t_per_year and all(row.ends)
        ]
        known_ends = [self.ends[row.number] for row in rows if row.number in self.carried_t_per_year]
        unknown_ends = [self.ends.get(row.number, row.ends) for row in unknown_rows]
        if unknown_ends and known_ends and pieces(known_ends) > pieces(known_ends + unknown_ends):
            return f"the network falls apart without {row_numbers(unknown_rows)}, so a tonne could count twice"
        return None


def joined_ends(table: Table) -> dict[int, Ends]:
    """Return each row's end nodes, in lower case, by row number.

    A row that has a flow but no length is not built. Its two nodes become one, or that flow would count twice.
    """
    piped_node_pairs = {frozenset(row.ends) for row in table.rows}
    links = []
    for row in table.unbuilt:
        lacks_only_length = row.lacks.keys() == {LENGTH}
        if lacks_only_length and all(row.ends) and frozenset(row.ends) not in piped_node_pairs:
            start, end = row.ends
            links.append((end, start) if row.is_reversed else (start, end))
    merged_names = _merged_node_names(links)
    ends = {}
    for row in table.rows:
        start, end = row.ends
        ends[row.number] = (merged_names.get(start, start), merged_names.get(end, end))
    return ends


def _merged_node_names(links: list[Ends]) -> dict[str, str]:
    """Return a shared name for each node that some links join to others. Each link passes on its end's name.

    >>> _merged_node_names([("a", "b"), ("b", "c")])
    {'a': 'c', 'b': 'c', 'c': 'c'}
    """
    if not links:
        return {}
    from scipy.cluster.hierarchy import DisjointSet  # slow to import, and seldom needed

    # The name is stored in the project, and depends on the order of the links. So they are merged one by one.
    groups = DisjointSet()
    names_by_root: dict[str, str] = {}
    for start, end in links:
        groups.add(start)
        groups.add(end)
        name = names_by_root.get(groups[end], end)
        groups.merge(start, end)
        names_by_root[groups[end]] = name
    return {node: names_by_root[groups[node]] for node in groups}
