"""Files for colleagues: results, live inventories, Activity Browser scenarios, and maps."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from ...analysis.methods.finder import Methods
from ...errors import InputError, suggest_names
from ...lines.line import Lines, read_lines
from ...lines.stored.reader import ProjectReader
from ...lines.stored.stored_line import StoredLine
from ...messages import warn
from ...paths import PathLike
from ...suggestions import option
from ..file_writing import TABLE_SUFFIXES, output_path, write_workbook
from .browser_inventory import browser_rows
from .browser_scenarios import write_scenarios
from .live_inventory import inventory_rows
from .map_export import MAP_SUFFIXES, write_map
from .result_sheets import result_sheets

_SUFFIXES_BY_KIND = {
    "results": (".xlsx",),
    "inventory": (".xlsx",),
    "activity-browser": (".xlsx",),
    "scenarios": TABLE_SUFFIXES,
    "map": MAP_SUFFIXES,
}
KINDS = tuple(_SUFFIXES_BY_KIND)
_INVENTORY_SHEET = "Inventory for bw2io"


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
