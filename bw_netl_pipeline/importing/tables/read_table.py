"""Read the pipeline table of a sheet, step by step, and keep the rows that are built lines."""

import math
import re
from collections.abc import Iterator, Mapping
from itertools import chain
from typing import Any

from ...errors import InputError
from ...models.model import FLOW, LENGTH, Fluid
from ...suggestions import by_interface, option
from ..limits import LONGEST_HEADER, MAX_LINES, MAX_ROWS
from ..table_rows import Numbered, Table, TableRow, cell_at, filled, row_numbers
from .cells import UNCALCULATED, Cell, Sheet, text_of
from .column_checks import TableOptions, refine_columns, require_clear_columns, warn_of_ignored_columns
from .columns import CARRIER, NO_COLUMN, SIZE_WORDS, Column, fold, parse_field
from .contents import require_fluid, require_pipes
from .display import (
    note_display,
    pad_nodes_alike,
    require_calculated,
    spread_across_columns,
    unmerge_header,
    without_merged_copies,
)
from .header_row import HeaderRow, find_header, rows_under_header
from .row_values import Decimals, detect_decimal_mark, parse_row, warn_of_missing_values
from .selection import is_in_where, require_one_case, select_rows
from .sheets import with_nested_values_as_columns

_SOLVER_NOISE = 1e-7  # as a share of the largest flow: what a solver leaves in a pipe that it does not build
_ROOM_FOR_TOTALS = 500  # rows beyond the limit that are still read, since they may be totals
_LOOKS_ABOVE_ZERO = re.compile(r"[^1-9e]*[1-9](?!.*e-)", re.IGNORECASE)  # a digit from 1 to 9, and no negative exponent

_TOTAL_LABEL = re.compile(
    r"(grand |network |sub ?)?(totals?|totale|totaal|totalt|sum|summe|somme|gesamt)( length| network| general)?"
)
# A company is called Total too, so a row with one of these words is refused only where its length adds up.
_WORD_OF_A_TOTAL = re.compile(r"\b((sub)?totals?|(zwischen)?summe|sum|all|overall|whole|gesamt)\b")
# As Excel's Subtotal command and pivot tables label them.
_SUBTOTAL_LABEL = re.compile(r".+ (sub ?)?total|(sub ?total|zwischensumme) .+")
_STATISTIC_LABELS = ("average", "mean", "median", "minimum", "maximum", "mittelwert", "moyenne")
_SUM_TOLERANCE = 0.01  # as a share of the sum
_ROUNDING_KM = 0.5  # the most that rounding to a whole number changes a length
_MAX_ROUNDING_SHARE = 0.05  # of the sum


def read_table(
    sheets: list[Sheet],
    columns: Mapping[str, str | None],
    units: Mapping[str, str],
    decimal: str | None,
    fluid: Fluid,
    *,
    where: Mapping[str, Any] | None = None,
    has_flow: bool = False,
) -> Table:
    """Return the pipeline table that one of the sheets holds, with the built rows that `where` picks.

    `columns`, `units`, `decimal` and `where` are the options of `add_lines`. With `has_flow`, the user has given a
    flow for the rows that have none. A bad row is kept, with its faults. A fault of the whole table raises InputError.
    """
    if decimal not in (None, ".", ","):
        raise InputError(f"The decimal mark must be '.' or ',', not {decimal!r}.")
    chosen_headers = {
        parse_field(name, fluid): NO_COLUMN if header is None else header for name, header in columns.items()
    }
    chosen_units = {parse_field(name, fluid): unit for name, unit in units.items()}
    options = TableOptions(fluid, chosen_headers, chosen_units, decimal, where or {}, has_flow)

    header = find_header([with_nested_values_as_columns(sheet) for sheet in sheets], options.headers, fluid)
    sheet = header.sheet
    table = Table(description="", columns=header.columns, rows=[], notices=[], warnings=[])
    length_column = table.column_of(LENGTH)
    if length_column and length_column.index in sheet.length_units:
        options.units.setdefault(LENGTH, sheet.length_units[length_column.index])

    all_rows = _all_rows(table, header, options)
    picked_rows = _picked_rows(table, header, all_rows, options)
    _check_before_parsing(table, header, picked_rows, options)

    decimals = _decimals_of(table, sheet, picked_rows, all_rows, options)
    rows = [
        parse_row((number, cells), table.columns, decimals, sheet.routes.get(number)) for number, cells in picked_rows
    ]
    if not all(row.route for row in rows):
        rows = _without_totals(rows, table.notices)
    _sort_built_from_unbuilt(table, rows, has_flow=has_flow)
    _note_unbuilt(table)
    if options.checks_fluid:
        require_pipes(table, fluid)
    if len(table.rows) > MAX_LINES:
        raise _too_large_error(f"{len(table.rows):,} lines")

    warn_of_ignored_columns(table, options, is_shapefile=sheet.truncates_headers)
    warn_of_missing_values(table)
    note_display(sheet, table)
    table.description = _describe_table(header, decimals)
    return table


def _all_rows(table: Table, header: HeaderRow, options: TableOptions) -> list[Numbered]:
    """Return the rows under a header that may be lines. Raise InputError if the sheet was too long to read."""
    sheet = header.sheet
    unmerge_header(sheet, header.number)
    spread_across_columns(sheet, table.columns, header.number)
    rows = rows_under_header(header, options.headers, options.fluid, table.notices)
    if sheet.is_truncated:
        raise _too_large_error(f"more than {len(sheet.rows) - 1:,} rows", mentions_row_limit=True)
    return rows


def _picked_rows(table: Table, header: HeaderRow, all_rows: list[Numbered], options: TableOptions) -> list[Numbered]:
    """Return the rows that the user picks, as a workbook shows them. Raise InputError if a formula has no result."""
    where_columns = [column for column in table.columns if is_in_where(column, options.where)]
    require_calculated(where_columns, header.number, all_rows)
    rows = select_rows(table, all_rows, options.where)

    # A header without a result could be that of any input. A total is skipped, so it needs no result.
    needed_columns = [column for column in table.columns if column.field or column.header == UNCALCULATED]
    line_rows = [(number, cells) for number, cells in rows if not _is_total_or_statistic(_label_of(cells))]
    require_calculated(needed_columns, header.number, line_rows)

    rows = without_merged_copies(header.sheet, table.columns, rows)
    pad_nodes_alike(table.columns, rows)
    return rows


def _check_before_parsing(table: Table, header: HeaderRow, rows: list[Numbered], options: TableOptions) -> None:
    """Decide on the columns, and raise InputError for a fault of the whole table that shows without its numbers."""
    refine_columns(table, rows, options)
    if options.checks_fluid:
        require_fluid(table, rows, options.fluid, options.headers.get(CARRIER), options.where)
    require_clear_columns(table, rows, header.sheet, options)
    if not rows:
        raise InputError(f"The table has a header, in row {header.number}, but no lines under it.")
    require_one_case(table, rows, header.sheet.routes, options.where)
    built_count = _estimate_built_count(table.columns, rows)
    if built_count > MAX_LINES + _ROOM_FOR_TOTALS:
        raise _too_large_error(f"{built_count:,} lines")


def _estimate_built_count(columns: list[Column], rows: list[Numbered]) -> int:
    """Return how many rows seem to have a length and a flow. This is quick, so that a huge table is refused at once."""
    size_columns = [column for column in columns if column.field in SIZE_WORDS]
    count = 0
    for _, cells in rows:
        if all(_LOOKS_ABOVE_ZERO.match(text_of(cell_at(cells, column))) for column in size_columns):
            count += 1
    return count


def _too_large_error(size: str, *, mentions_row_limit: bool = False) -> InputError:
    """Return the error for a table with too many lines. `size` is a text such as "12,000 lines"."""
    row_limit = f", from up to {MAX_ROWS:,} rows" if mentions_row_limit else ""
    return InputError(
        f"The table has {size}, and the limit is {MAX_LINES:,} lines.",
        remedy=f"Split it, or pick some with {option('where', {'HEADER': 'VALUE'})}{row_limit}.",
    )


def _decimals_of(
    table: Table, sheet: Sheet, picked_rows: list[Numbered], all_rows: list[Numbered], options: TableOptions
) -> Decimals:
    """Return the decimal mark that the user gave, or else the one that the cells of the inputs show."""
    if options.decimal:
        return Decimals(options.decimal, is_stated=True)
    # The rows that are not picked show the file's decimal mark too.
    rows = [*picked_rows, *all_rows[:MAX_LINES]] if options.where else picked_rows
    input_cells: list[Cell] = []
    for column in table.columns:
        if column.is_parameter:
            input_cells += [cell_at(cells, column) for _, cells in rows]
    return Decimals(detect_decimal_mark(input_cells, sheet.separator), is_stated=False)


def _without_totals(rows: list[TableRow], notices: list[str]) -> list[TableRow]:
    """Return the rows without totals and statistics, and add to `notices` which were skipped.

    A row that may be either a total or a line is kept, with a fault.
    """
    kept: list[TableRow] = []
    section_start = 0  # where, in `kept`, the lines since the last total begin
    for row in rows:
        label = _label_of(row.cells)
        if label in _STATISTIC_LABELS:
            notices.append(f"Row {row.number} is a statistic, and was skipped.")
            section_start = len(kept)
            continue
        if _is_total_or_statistic(label):
            # The sum cannot be checked if a row has a fault, or lacks its length or flow.
            if _adds_up(row, kept, section_start) or any(other.faults or other.lacks for other in chain([row], kept)):
                notices.append(f"Row {row.number} is a total, and was skipped.")
                section_start = len(kept)
                continue
            row.reject(None, "it is labelled as a total, but its length is not the sum. Delete it, or rename the line")
        elif _may_be_total(row, label, lines_above=len(kept)) and _adds_up(row, kept, section_start):
            row.reject(None, "it may be a total, since its length is the sum. Delete it, or rename the line")
            section_start = len(kept) + 1
        kept.append(row)
    return kept


def _label_of(cells: list[Cell]) -> str:
    """Return the text of a row's first filled cell, folded."""
    filled_cells = filled(cells)
    if not filled_cells:
        return ""
    return fold(text_of(filled_cells[0])[:LONGEST_HEADER])


def _is_total_or_statistic(label: str) -> bool:
    """Return whether a row's folded label says that it is a total or a statistic, such as "total (all lines)"."""
    without_brackets = re.sub(r" ?\(.*\)", "", label)
    return label in _STATISTIC_LABELS or bool(_TOTAL_LABEL.fullmatch(without_brackets))


def _may_be_total(row: TableRow, label: str, *, lines_above: int) -> bool:
    """Return whether a row has no end nodes, a word such as "all" in its folded label, and lines above it to sum."""
    has_nodes = row.texts.get("from") and row.texts.get("to")
    if has_nodes or not _WORD_OF_A_TOTAL.search(label):
        return False
    fewest_lines = 1 if _SUBTOTAL_LABEL.fullmatch(label) else 2
    return lines_above >= fewest_lines


def _adds_up(total: TableRow, rows_above: list[TableRow], section_start: int) -> bool:
    """Return whether a row's length is the sum of all rows above it, or of those from index `section_start` on.

    It may differ by 1%, or by what rounding each length to a whole number can leave.
    """
    total_km = total.values.get(LENGTH, 0)
    for rows in (rows_above, rows_above[section_start:]):
        sum_km = sum(row.values.get(LENGTH, 0) for row in rows)
        rounding_km = min(_ROUNDING_KM * len(rows), _MAX_ROUNDING_SHARE * sum_km)
        if math.isclose(total_km, sum_km, rel_tol=_SUM_TOLERANCE, abs_tol=rounding_km):
            return True
    return False


def _sort_built_from_unbuilt(table: Table, rows: list[TableRow], *, has_flow: bool) -> None:
    """Put each row into `table.rows`, or into `table.unbuilt` if its length or flow is zero or empty.

    With `has_flow`, the user has given a flow for the rows that have none. Raise InputError if no row is built.
    """
    largest_flow = max((abs(row.values.get(FLOW, 0)) for row in rows), default=0)
    for row in rows:
        if FLOW in row.values and abs(row.values[FLOW]) < _SOLVER_NOISE * largest_flow:
            row.lacks[FLOW] = 0.0
        if has_flow and row.lacks.get(FLOW) == "":
            del row.lacks[FLOW]
        if LENGTH in row.lacks and row.route is not None and (row.route.length_km or row.lacks[LENGTH] == ""):
            del row.lacks[LENGTH]  # it is measured along the route
        # An empty cell in a row that has other faults is more likely a mistake than a pipe that is not built.
        if _has_zero_size(row) or (row.lacks and not row.faults):
            table.unbuilt.append(row)
            continue
        for field in row.lacks:
            row.reject(table.header_of(field), "it is empty")
        table.rows.append(row)
    if not table.rows:
        separator = by_interface(python=", ", command_line=" ")
        one_flow = separator.join([option("columns", {"flow": NO_COLUMN}), option("flow", "QUANTITY")])
        raise InputError(
            f"No row has both a length and a flow ({table.header_of(FLOW)!r}).",
            remedy=f"Name another column with {option('columns', {'flow': 'HEADER'})}, "
            f"or give one flow for all with {one_flow}.",
        )


def _has_zero_size(row: TableRow) -> bool:
    """Return whether a row's length or flow is zero, as against empty."""
    return 0 in row.lacks.values()


def _note_unbuilt(table: Table) -> None:
    """Tell the user which rows were skipped as not built. Those with an empty cell get a warning too."""
    for field, word in SIZE_WORDS.items():
        zero_rows = [row for row in table.unbuilt if row.lacks.get(field) == 0]
        if zero_rows:
            table.notices.append(f"Skipped as not built, with no {word}: {row_numbers(zero_rows)}.")
    empty_rows = [row for row in table.unbuilt if not _has_zero_size(row)]
    if empty_rows:
        listed = row_numbers(empty_rows)
        table.notices.append(f"Skipped as not built, with an empty length or flow: {listed}.")
        table.warnings.append(f"The results lack {listed}. If that is not meant, fill in the empty cells.")


def _describe_table(header: HeaderRow, decimals: Decimals) -> str:
    """Return how a table was read, such as "sheet 'Routes', with decimal commas, header in row 3"."""
    description = header.sheet.description
    if decimals.mark == ",":
        description += ", with decimal commas"
    if header.number:
        description += f", header in row {header.number}"
    return description


def describe_columns(columns: list[Column]) -> Iterator[tuple[str, str, str]]:
    """Yield each column's header, the field that it was read as or "ignored", and its unit."""
    for column in columns:
        unit = _describe_unit(column) if column.is_parameter else ""
        yield column.header, column.field or "ignored", unit


def _describe_unit(column: Column) -> str:
    """Return the unit of an input's column with its size, such as "mi = 1.60934 km", or where its units stand."""
    if column.unit_column:
        return f"as in {column.unit_column.header!r}"
    if not column.unit:
        return "as in each cell"
    size = column.input.scale(column.unit)
    if size == 1:
        return column.unit
    return f"{column.unit} = {size:.6g} {column.input.parameter.unit}"
