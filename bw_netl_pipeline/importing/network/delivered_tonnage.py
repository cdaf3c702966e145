"""Work out from a table's end nodes what its network delivers, or why they do not show it."""

from collections.abc import Iterable
from dataclasses import dataclass

from ...models.model import FLOW, LENGTH
from ...models.network_tonnage import delivered, pieces
from ..table_rows import Ends, Table, TableRow, row_numbers
from .flow_balance import unbalanced_nodes

_MOST_SHOWN_NODES = 3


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
