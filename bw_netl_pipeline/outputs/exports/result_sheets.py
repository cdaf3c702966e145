"""The sheets of the results workbook."""

from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd

from ...analysis.caveats import show_caveats
from ...analysis.engine.product_system import ProductSystem
from ...analysis.engine.targets import by_biosphere
from ...analysis.impacts import contribution_table, inventory_table, score_table
from ...analysis.methods.finder import Methods
from ...gc_pause import garbage_collection_paused
from ...lines.overview import link_table, parameter_records
from ...lines.stored.reader import ProjectReader
from ...lines.stored.stored_line import StoredLine
from ...lines.stored.whole_networks import with_segments
from ...parameters.guards import GUARDS
from ..file_writing import table_rows
from ..provenance import versions


@garbage_collection_paused()
def result_sheets(reader: ProjectReader, lines: list[StoredLine], methods: Methods) -> dict[str, Any]:
    scores, parts, flows, notes = [], [], [], []
    for targets in by_biosphere([(line, None) for line in lines]):
        system = ProductSystem(reader, targets, methods)
        members = {name for line, _ in targets for name, *_ in line.record.segments}
        scores.append(score_table(system, targets, segments=True))
        parts.append(contribution_table(system, targets))
        # With ecoinvent, each line has thousands of flows, so those of a network stand for its segments.
        flows.append(inventory_table(system, [target for target in targets if target[0].name not in members]))
        notes += show_caveats(system, [line.key() for line, _ in targets])
    everyone = with_segments(reader, lines)
    about = [*(("note", text) for text in dict.fromkeys(notes)), *versions(everyone).items()]
    # bw2io looks for its keywords in the first column of every sheet, so no user's text may stand there.
    return {
        "Scores": _rows(pd.concat(scores), first="process"),
        "Contributions": _rows(pd.concat(parts), first="scope"),
        "Flows": _rows(pd.concat(flows), first="per"),
        "Parameters": _parameter_rows(reader, everyone),
        "Links": _rows(link_table(reader, everyone), first="role"),
        "About": _rows(pd.DataFrame(about, columns=["item", "text"]), first="item"),
    }


def _rows(table: pd.DataFrame, *, first: str) -> Iterator[Sequence[Any]]:
    return table_rows(table[list(dict.fromkeys([first, "line" if "line" in table else first, *table.columns]))])


def _parameter_rows(reader: ProjectReader, lines: list[StoredLine]) -> Iterator[Sequence[Any]]:
    """Line by line, since a network has too many for one table."""
    columns = ["parameter", "value", "unit", "meaning", "formula", "distribution"]
    yield ["origin", "line", *columns]
    for line in lines:
        for record in parameter_records(reader, line):
            if record["parameter"] not in GUARDS:
                yield [record["origin"], line.name, *map(record.get, columns)]
