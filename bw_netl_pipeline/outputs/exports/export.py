"""Files for colleagues: results, live inventories, Activity Browser scenarios, and maps."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from ...analysis.caveats import show_caveats
from ...analysis.contributions import contribution_table
from ...analysis.engine.product_system import ProductSystem
from ...analysis.engine.targets import Target, solved_together
from ...analysis.inventory import inventory_table
from ...analysis.lcia import score_table
from ...analysis.methods.finder import Methods
from ...errors import InputError, suggest_names
from ...gc_pause import garbage_collection_paused
from ...lines.line import Lines, read_lines
from ...lines.overview import link_table, parameter_records
from ...lines.stored.reader import ProjectReader
from ...lines.stored.stored_line import StoredLine
from ...lines.stored.whole_networks import with_segments
from ...messages import warn
from ...parameters.guards import GUARDS
from ...paths import PathLike
from ...suggestions import option
from ..file_writing import TABLE_SUFFIXES, SheetRow, output_path, table_rows, write_workbook
from ..provenance import versions
from .browser_inventory import browser_rows
from .browser_scenarios import write_scenarios
from .live_inventory import inventory_rows
from .map_export import MAP_SUFFIXES, write_map

_SUFFIXES_BY_KIND = {
    "results": (".xlsx",),
    "inventory": (".xlsx",),
    "activity-browser": (".xlsx",),
    "scenarios": TABLE_SUFFIXES,
    "map": MAP_SUFFIXES,
}
KINDS = tuple(_SUFFIXES_BY_KIND)
_INVENTORY_SHEET = "Inventory for bw2io"


@garbage_collection_paused()
def export(
    path: PathLike,
    lines: Lines = None,
    *,
    kind: str = "results",
    methods: Methods = None,
    scenarios: pd.DataFrame | Mapping[str, Any] | None = None,
) -> Path:
    """Write lines to a file for a colleague or for another program.

    Parameters
    ----------
    path : str or Path
        The file to write, with a suffix that suits `kind`. An existing file is replaced once the export is complete.
    lines : Line, str or list of them, optional
        The lines or networks to export, or their names. By default, all in the project.
    kind : str, default "results"
        What the file holds:

        - "results" (.xlsx): scores, contributions, flows, parameters, links, caveats, versions and the inventory.
        - "inventory" (.xlsx): the inventory alone, in bw2io's Excel format, with the parameters live.
        - "activity-browser" (.xlsx): the inventory laid out for Activity Browser's import, which keeps it live.
        - "scenarios" (.xlsx, .csv or .tsv): a parameter-scenario file for Activity Browser.
        - "map" (.geojson or .gpkg): each line's route and scores, for a GIS. A .gpkg file needs the extra `gis`.
    methods : str, tuple or list of them, optional
        The impact assessment methods, as for `lcia` and with its default. Only "results" and "map" use them.
    scenarios : pandas.DataFrame or dict, optional
        Only for the kind "scenarios", and for one line: up to 1,000 scenarios, with a column for each input, as
        `sweep` takes them. By default, the file is a template to fill in.

    Returns
    -------
    Path
        The file that was written.

    Examples
    --------
    >>> import bw_netl_pipeline as netl
    >>> netl.export("results.xlsx", "co2", methods="ipcc 2021 gwp100").name
    'results.xlsx'
    >>> cases = {"scenario": ["short", "long"], "length": ["50 km", "300 km"]}
    >>> path = netl.export("cases.csv", "co2", kind="scenarios", scenarios=cases)
    >>> path.read_text().splitlines()[0]
    'Name,Group,default,short,long'
    """
    if kind not in KINDS:
        raise InputError(f"There is no kind of export {kind!r}.", remedy=suggest_names(kind, KINDS))
    if scenarios is not None and kind != "scenarios":
        raise InputError(f"Scenarios go into a scenario file: add {option('kind', 'scenarios')}.")
    destination = output_path(path, _SUFFIXES_BY_KIND[kind])
    reader = ProjectReader()
    stored_lines = read_lines(reader, lines)
    if kind == "results":
        _write_results(destination, reader, stored_lines, methods)
    elif kind == "inventory":
        write_workbook(destination, {_INVENTORY_SHEET: inventory_rows(reader, stored_lines)})
    elif kind == "activity-browser":
        write_workbook(destination, {"Inventory for Activity Browser": browser_rows(reader, stored_lines)})
    elif kind == "scenarios":
        write_scenarios(destination, reader, stored_lines, scenarios)
    else:
        write_map(destination, reader, stored_lines, methods)
    return destination


def _write_results(destination: Path, reader: ProjectReader, lines: list[StoredLine], methods: Methods) -> None:
    """Write the workbook of results. If the inventory cannot be exported, leave that sheet out, with a warning."""
    sheets = result_sheets(reader, lines, methods)
    try:
        sheets[_INVENTORY_SHEET] = inventory_rows(reader, lines)
    except InputError as error:
        warn(f"The workbook has no inventory sheet. {error}")
    write_workbook(destination, sheets)


_PARAMETER_COLUMNS = ("parameter", "value", "unit", "meaning", "formula", "distribution")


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
            segment_names.update(line.record.segment_names)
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
