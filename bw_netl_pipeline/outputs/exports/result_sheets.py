"""The sheets of the results workbook."""

from collections.abc import Iterator

import pandas as pd

from ...analysis.caveats import show_caveats
from ...analysis.engine.product_system import ProductSystem
from ...analysis.engine.targets import Target, solved_together
from ...analysis.impacts import contribution_table, inventory_table, score_table
from ...analysis.methods.finder import Methods
from ...gc_pause import garbage_collection_paused
from ...lines.overview import link_table, parameter_records
from ...lines.stored.reader import ProjectReader
from ...lines.stored.stored_line import StoredLine
from ...lines.stored.whole_networks import with_segments
from ...parameters.guards import GUARDS
from ..file_writing import SheetRow, table_rows
from ..provenance import versions

_PARAMETER_COLUMNS = ("parameter", "value", "unit", "meaning", "formula", "distribution")


@garbage_collection_paused()
def result_sheets(reader: ProjectReader, lines: list[StoredLine], methods: Methods) -> dict[str, Iterator[SheetRow]]:
    """Score the lines, and return the rows of each sheet of results by its title. The inventory is not among them."""
    scores = []
    contributions = []
    flows = []
    notes = []
    for targets in solved_together([Target.of_line(line) for line in lines]):
        system = ProductSystem(reader, targets, methods)
        scores.append(score_table(system, targets, segments=True))
        contributions.append(contribution_table(system, targets))
        # With ecoinvent, each line has thousands of flows, so those of a network stand for its segments.
        segment_names: set[str] = set()
        for target in targets:
            line = reader.line(target.name)
            segment_names.update(name for name, *_ in line.record.segments)
        whole_targets = [target for target in targets if target.name not in segment_names]
        flows.append(inventory_table(system, whole_targets))
        notes += show_caveats(system, targets)

    lines_and_segments = with_segments(reader, lines)
    about = [("note", note) for note in dict.fromkeys(notes)]
    about.extend(versions(lines_and_segments).items())
    # bw2io looks for its keywords in the first column of every sheet, so no user's text may stand there.
    return {
        "Scores": _rows_starting_with("process", pd.concat(scores)),
        "Contributions": _rows_starting_with("scope", pd.concat(contributions)),
        "Flows": _rows_starting_with("per", pd.concat(flows)),
        "Parameters": _parameter_rows(reader, lines_and_segments),
        "Links": _rows_starting_with("role", link_table(reader, lines_and_segments)),
        "About": table_rows(pd.DataFrame(about, columns=["item", "text"])),
    }


def _rows_starting_with(first_column: str, table: pd.DataFrame) -> Iterator[SheetRow]:
    """Return a table's header and rows, with this column first and the column "line", if it has one, second."""
    leading_columns = [first_column, "line"] if "line" in table else [first_column]
    other_columns = [column for column in table.columns if column not in leading_columns]
    return table_rows(table[leading_columns + other_columns])


def _parameter_rows(reader: ProjectReader, lines: list[StoredLine]) -> Iterator[SheetRow]:
    """Yield a header, and a row for each parameter of each line but its guards.

    They are made line by line, since a network has too many for one table.
    """
    yield ["origin", "line", *_PARAMETER_COLUMNS]
    for line in lines:
        for record in parameter_records(reader, line):
            if record["parameter"] not in GUARDS:
                yield [record["origin"], line.name, *map(record.get, _PARAMETER_COLUMNS)]
