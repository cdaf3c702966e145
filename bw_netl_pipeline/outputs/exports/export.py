"""Files for colleagues: results, live inventories, Activity Browser scenarios, and maps."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from ...analysis.methods.finder import Methods
from ...errors import InputError, suggest_names
from ...lines.line import Lines, read_lines
from ...lines.stored.reader import ProjectReader
from ...messages import warn
from ...paths import PathLike
from ..file_writing import TABLE_SUFFIXES, output_path, write_workbook
from .browser_inventory import browser_rows
from .browser_scenarios import write_scenarios
from .live_inventory import inventory_rows
from .map_export import MAP_SUFFIXES, write_map
from .result_sheets import result_sheets

KINDS = ("results", "inventory", "activity-browser", "scenarios", "map")
_SUFFIXES = {"scenarios": TABLE_SUFFIXES, "map": MAP_SUFFIXES}


def export(
    path: PathLike,
    lines: Lines = None,
    *,
    kind: str = "results",
    methods: Methods = None,
    scenarios: pd.DataFrame | Mapping[str, Any] | None = None,
) -> Path:
    """Write lines (by default all) to a file, which is replaced only once it is complete.

    "results" is a workbook of scores, contributions, flows, parameters, links and the inventory.
    "inventory" is the last of those alone, in bw2io's Excel format, with the parameters live.
    "activity-browser" is the inventory laid out for Activity Browser's import, which keeps it live.
    "scenarios" is an Activity Browser parameter-scenario file, from a table like the one `sweep` takes.
    "map" is a .geojson or .gpkg file for a GIS, with each line's route and scores.
    """
    if kind not in KINDS:
        raise InputError(f"There is no kind of export {kind!r}. {suggest_names(kind, KINDS)}")
    if scenarios is not None and kind != "scenarios":
        raise InputError('Scenarios go into a scenario file: add --kind scenarios, or kind="scenarios" in Python.')
    target, reader = output_path(path, _SUFFIXES.get(kind, [".xlsx"])), ProjectReader()
    chosen = read_lines(reader, lines)
    if kind == "scenarios":
        write_scenarios(target, reader, chosen, scenarios)
    elif kind == "map":
        write_map(target, reader, chosen, methods)
    elif kind == "activity-browser":
        write_workbook(target, {"Inventory for Activity Browser": browser_rows(reader, chosen)})
    else:
        sheets = result_sheets(reader, chosen, methods) if kind == "results" else {}
        try:
            sheets["Inventory for bw2io"] = inventory_rows(reader, chosen)
        except InputError as error:
            if not sheets:
                raise
            warn(f"The workbook has no inventory sheet. {error}")
        write_workbook(target, sheets)
    return target
