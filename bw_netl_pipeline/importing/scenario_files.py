"""Read a table of scenarios from a file, by the same rules as a pipeline table."""

import re

import pandas as pd

from ..analysis.scenarios import LABEL_COLUMNS
from ..errors import InputError, indented_list
from ..messages import notice
from ..paths import PathLike
from .table_rows import Numbered, filled, list_rows
from .tables.cells import UNCALCULATED, Cell, Sheet, text_of
from .tables.display import uncalculated_error, unmerge_header
from .tables.row_values import Decimals, decimal_mark, is_no_data, read_number, refuse_list_of_sizes
from .tables.sheets import read_sheets


def _filled_rows(sheet: Sheet) -> list[Numbered]:
    """Return the header and the rows under it, without the empty ones."""
    unmerge_header(sheet, next((number for number, row in sheet.rows if filled(row)), 0))
    return [(number, row) for number, row in sheet.rows if filled(row)]


def _read_value(cell: Cell, header: str, mark: str | None) -> Cell:
    refuse_list_of_sizes(cell, Decimals(mark, is_stated=False), is_diameter="diameter" in header.casefold())
    value, unit = read_number(cell, mark)
    if is_no_data(value):
        raise InputError(f"{value:g} marks a missing value, and a scenario needs one")
    return f"{value!r} {unit}" if unit else value


def read_scenario_file(path: PathLike) -> pd.DataFrame:
    """The first row that is not empty is the header. The index holds the file's row numbers."""
    readings = [(sheet, _filled_rows(sheet)) for sheet in read_sheets(path)]
    readings = [(sheet, rows) for sheet, rows in readings if rows]
    if not readings:
        raise InputError(f"{str(path)!r} holds no table.")
    sheet, ((header_row, header), *rows) = (
        readings[0] if readings[0][0].title else max(readings, key=lambda each: len(each[1][0][1]))
    )
    if sheet.is_cut:
        raise InputError(f"The table has more than {len(sheet.rows) - 1:,} rows, which is the limit. Split it.")
    if sheet.fault:
        raise InputError(f"The table cannot be read: {sheet.fault}.")
    names = {index: text_of(cell) for index, cell in enumerate(header) if cell != ""}
    for number, row in [(header_row, header), *rows]:
        if UNCALCULATED in row:
            raise uncalculated_error(number, names.get(row.index(UNCALCULATED), ""))
    if hidden := [number for number, _ in rows if number in sheet.hidden_rows]:
        notice(f"These are hidden in the workbook, and count as scenarios all the same: {list_rows(hidden)}.")
    numeric = [index for index, name in names.items() if name.casefold() not in LABEL_COLUMNS]
    mark = decimal_mark((row[index] for _, row in rows for index in numeric if index < len(row)), sheet.separator)
    records, faults = {}, []
    for number, row in rows:
        cells = dict(enumerate(row))
        if any(cell != "" for index, cell in cells.items() if index not in names):
            faults.append(f"row {number} has a cell under no header; look for an unquoted decimal comma")
        for index in numeric:
            try:
                if cells.get(index) != "auto":
                    cells[index] = _read_value(cells.get(index, ""), names[index], mark)
            except InputError as error:
                # The sentence that names --decimal is left out, since `sweep` has no such option.
                cause = re.sub(r"\. [^.]*--decimal.*", "", str(error))
                faults.append(f"row {number}, column {names[index]!r}: {cause}")
        records[number] = [cells.get(index, "") for index in names]
    if faults:
        raise InputError(
            f"The table has these faults:{indented_list(faults, 50)}\n"
            "Write each as a plain number with a decimal point."
        )
    return pd.DataFrame(list(records.values()), index=list(records), columns=list(names.values()))
