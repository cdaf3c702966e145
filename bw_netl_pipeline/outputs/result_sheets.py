"""The sheets of the results workbook."""

from typing import Any

import pandas as pd

from ..analysis.caveats import announce
from ..analysis.impacts import contribution_table, inventory_table, score_table
from ..analysis.methods import Methods
from ..analysis.system import System
from ..analysis.targets import by_biosphere
from ..garbage import collector_paused
from ..parameters.guards import GUARDS
from ..stored.line import StoredLine
from ..stored.networks import with_segments
from ..stored.overview import link_table, parameter_table
from ..stored.reader import Reader
from .files import table_rows
from .provenance import versions


@collector_paused()
def result_sheets(reader: Reader, lines: list[StoredLine], methods: Methods) -> dict[str, Any]:
    scores, parts, flows, notes = [], [], [], []
    for targets in by_biosphere([(line, None) for line in lines]):
        system = System(reader, targets, methods)
        members = {name for line, _ in targets for name, *_ in line.record.segments}
        scores.append(score_table(system, targets, segments=True))
        parts.append(contribution_table(system, targets))
        # With ecoinvent, each line has thousands of flows, so those of a network stand for its segments.
        flows.append(inventory_table(system, [target for target in targets if target[0].name not in members]))
        notes += announce(system, [line.key() for line, _ in targets])
    everyone = with_segments(reader, lines)
    parameters = [
        parameter_table(reader, line).drop(list(GUARDS), errors="ignore").assign(line=line.name) for line in everyone
    ]
    about = [*(("note", text) for text in dict.fromkeys(notes)), *versions(everyone).items()]
    tables = {
        "Scores": (pd.concat(scores), "process"),
        "Contributions": (pd.concat(parts), "scope"),
        "Flows": (pd.concat(flows), "per"),
        "Parameters": (pd.concat(parameters).reset_index(), "origin"),
        "Links": (link_table(reader, everyone), "role"),
        "About": (pd.DataFrame(about, columns=["item", "text"]), "item"),
    }
    # bw2io looks for its keywords in the first column of every sheet, so no user's text may stand there.
    return {
        title: table_rows(table[list(dict.fromkeys([first, "line" if "line" in table else first, *table.columns]))])
        for title, (table, first) in tables.items()
    }
