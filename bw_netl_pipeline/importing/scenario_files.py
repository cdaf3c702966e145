"""Read a table of scenarios from a file, by the same rules as a pipeline table."""

from typing import NamedTuple

import pandas as pd

from ..analysis.scenarios import LABEL_COLUMNS
from ..errors import InputError, indented_list
from ..messages import notice
from ..paths import PathLike
from .table_rows import Numbered, filled, list_rows
from .tables.cells import UNCALCULATED, Cell, Sheet, text_of
from .tables.display import uncalculated_error, unmerge_header
from .tables.row_values import Decimals, detect_decimal_mark, is_no_data, parse_number, refuse_list_of_sizes
from .tables.sheets import read_sheets

_MAX_SHOWN_FAULTS = 50


class _ScenarioTable(NamedTuple):
    """The filled rows of a sheet, of which the first is the header."""

    sheet: Sheet
    header_number: int
    header_cells: list[Cell]
    rows: list[Numbered]  # under the header


def read_scenario_file(path: PathLike) -> pd.DataFrame:
    """Return the scenarios in a text file or a workbook, one in each row. The index holds the file's row numbers.

    The first row that is not empty is the header. A value is a number, a text with a number and its unit, or "auto".
    Raise one InputError that lists all cells that cannot be read.
    """
    table = _read_scenario_table(path)
    headers = {index: text_of(cell) for index, cell in enumerate(table.header_cells) if cell != ""}
    _check_workbook(table, headers)
    input_headers = {index: header for index, header in headers.items() if header.casefold() not in LABEL_COLUMNS}
    decimals = _decimals_of(table, list(input_headers))
    values_by_row = {}
    faults = []
    for number, cells in table.rows:
        values = dict(enumerate(cells))
        if any(cell != "" for index, cell in values.items() if index not in headers):
            faults.append(f"row {number} has a cell under no header; look for an unquoted decimal comma")
        for index, header in input_headers.items():
            try:
                values[index] = _parse_value(values.get(index, ""), header, decimals)
            except InputError as error:
                # The remedy is left out: it is to state the decimal mark, and `sweep` has no such option.
                faults.append(f"row {number}, column {header!r}: {error.cause.removesuffix('.')}")
        values_by_row[number] = [values.get(index, "") for index in headers]
    if faults:
        raise InputError(
            f"The table has these faults:{indented_list(faults, _MAX_SHOWN_FAULTS)}",
            remedy="Write each as a plain number with a decimal point.",
        )
    return pd.DataFrame(list(values_by_row.values()), index=list(values_by_row), columns=list(headers.values()))


def _read_scenario_table(path: PathLike) -> _ScenarioTable:
    """Return a workbook's first filled worksheet, or a text split at the separator that gives the most headers.

    Raise InputError if the file is empty, or cannot be read to its end.
    """
    tables = [_table_in(sheet) for sheet in read_sheets(path)]
    candidates = [table for table in tables if table]
    if not candidates:
        raise InputError(f"{str(path)!r} holds no table.")
    is_workbook = bool(candidates[0].sheet.title)
    table = candidates[0] if is_workbook else max(candidates, key=lambda candidate: len(candidate.header_cells))
    sheet = table.sheet
    if sheet.is_truncated:
        raise InputError(
            f"The table has more than {len(sheet.rows) - 1:,} rows, which is the limit.", remedy="Split it."
        )
    if sheet.fault:
        raise InputError(f"The table cannot be read: {sheet.fault}.")
    return table


def _table_in(sheet: Sheet) -> _ScenarioTable | None:
    """Return a sheet's first filled row as the header, with the filled rows under it, or None if it is empty."""
    header_number = next((number for number, cells in sheet.rows if filled(cells)), None)
    if header_number is None:
        return None
    unmerge_header(sheet, header_number)
    filled_rows = [(number, cells) for number, cells in sheet.rows if filled(cells)]
    _, header_cells = filled_rows[0]
    return _ScenarioTable(sheet, header_number, header_cells, filled_rows[1:])


def _check_workbook(table: _ScenarioTable, headers: dict[int, str]) -> None:
    """Raise InputError if a formula has no result, and give notice of hidden rows. `headers` are by column index."""
    for number, cells in [(table.header_number, table.header_cells), *table.rows]:
        if UNCALCULATED in cells:
            raise uncalculated_error(number, headers.get(cells.index(UNCALCULATED), ""))
    hidden = [number for number, _ in table.rows if number in table.sheet.hidden_rows]
    if hidden:
        notice(f"These are hidden in the workbook, and count as scenarios all the same: {list_rows(hidden)}.")


def _decimals_of(table: _ScenarioTable, input_indices: list[int]) -> Decimals:
    """Return the decimal mark that the cells show in the columns with these indices."""
    input_cells: list[Cell] = []
    for _, cells in table.rows:
        input_cells += [cells[index] for index in input_indices if index < len(cells)]
    return Decimals(detect_decimal_mark(input_cells, table.sheet.separator), is_stated=False)


def _parse_value(cell: Cell, header: str, decimals: Decimals) -> Cell:
    """Return a cell as a number, as a text such as "1.5 km", or as "auto". Raise InputError if it is none of these."""
    if cell == "auto":
        return cell
    refuse_list_of_sizes(cell, decimals, is_diameter="diameter" in header.casefold())
    number, unit = parse_number(cell, decimals)
    if is_no_data(number):
        raise InputError(f"{number:g} marks a missing value, and a scenario needs one")
    return f"{number!r} {unit}" if unit else number
