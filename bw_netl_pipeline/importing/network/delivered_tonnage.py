"""Whether a table's end nodes say what its network delivers, and what skipped rows do to that."""

import math
from collections import defaultdict
from collections.abc import Mapping

from ...models.model import FLOW, LENGTH
from ...models.network_tonnage import delivered, pieces
from ..table_rows import Table, TableRow, row_numbers

_BALANCE = 0.01
Ends = tuple[str, str]


def joined_ends(table: Table) -> dict[int, Ends]:
    """Each row's end nodes. A flow through a row of no length makes one node of its two, or it would count twice."""
    piped = {frozenset(row.ends) for row in table.rows}
    merged: dict[str, str] = {}

    def node(name: str) -> str:
        passed = []
        while name in merged:
            passed.append(name)
            name = merged[name]
        merged.update(dict.fromkeys(passed, name))
        return name

    for row in table.unbuilt:
        if row.lacks.keys() == {LENGTH} and all(row.ends) and frozenset(row.ends) not in piped:
            start, end = map(node, row.ends[::-1] if row.is_reversed else row.ends)
            if start != end:
                merged[start] = end
    return {row.number: (node(row.ends[0]), node(row.ends[1])) for row in table.rows}


def unbalanced_nodes(table: Table, ends: Mapping[int, Ends]) -> list[str]:
    """The junctions at which what arrives is not what leaves. Rows without a flow have the same one."""
    arriving, leaving = defaultdict[str, float](float), defaultdict[str, float](float)
    for row in table.rows:
        start, end = ends[row.number]
        leaving[start] += row.values.get(FLOW, 1)
        arriving[end] += row.values.get(FLOW, 1)
    junctions = (node for node in arriving if node and node in leaving)
    return [node for node in junctions if not math.isclose(arriving[node], leaving[node], rel_tol=_BALANCE)]


def why_unknown(table: Table, ends: Mapping[int, Ends], carried: Mapping[int, float]) -> str | None:
    """Why the end nodes give no tonnage, if they do not. `carried` has the rows whose tonnage is known."""
    if table.flows_may_be_capacities and (nodes := unbalanced_nodes(table, ends)):
        places = ", ".join(map(repr, nodes[:3])) + (f" and {len(nodes) - 3:,} more nodes" if len(nodes) > 3 else "")
        return f"the flows look like capacities: they do not balance at {places}"
    blank = [row for row in table.unbuilt if row.lacks.get(FLOW) == "" and row.lacks.get(LENGTH) != 0]
    unknown = [row for row in (*table.rows, *blank) if row.number not in carried and all(row.ends)]
    known = [ends[row.number] for row in table.rows if row.number in carried]
    if unknown and known and pieces(known) > pieces([*known, *(ends.get(row.number, row.ends) for row in unknown)]):
        return f"the network falls apart without {row_numbers(unknown)}, so a tonne could count twice"
    return None


def tonnage_of(rows: list[TableRow], ends: Mapping[int, Ends], carried: Mapping[int, float]) -> float:
    return float(delivered((*ends[row.number], carried[row.number]) for row in rows if row.number in carried))
