"""What a workbook's merged cells, hidden rows and formulas mean for the table that it holds."""

from ...errors import InputError
from ...suggestions import option
from ..table_rows import Numbered, Table, cell_at, list_rows
from .cells import UNCALCULATED, NumberWithUnit, PaddedNumber, Sheet
from .columns import NODE_FIELDS, SIZE_WORDS, Column


def unmerge_header(sheet: Sheet, header_number: int) -> None:
    """Empty the cells under the header's row that only repeat a header, because they are merged with it."""
    cells_by_number = dict(sheet.rows)
    for merged in sheet.merged:
        if header_number not in merged.rows:
            continue
        for number in range(header_number + 1, merged.rows.stop):
            cells = cells_by_number.get(number, [])
            if merged.first_column < len(cells):
                cells[merged.first_column] = ""


def spread_across_columns(sheet: Sheet, columns: list[Column], header_number: int) -> None:
    """Give an input the number that is merged into its column from an ignored column on its left.

    A range that covers several columns that are read is mostly a heading, such as a year, and is left as it is.
    """
    used_columns = [column for column in columns if column.field]
    for merged in list(sheet.merged):  # a copy, since the loop adds to the list
        covered = [column for column in used_columns if merged.first_column <= column.index <= merged.last_column]
        if merged.rows[0] <= header_number or len(covered) != 1:
            continue
        column = covered[0]
        if column.index == merged.first_column:
            continue
        _, top_cells = sheet.rows[merged.rows[0] - 1]
        value = top_cells[merged.first_column]
        if column.is_parameter and isinstance(value, float | NumberWithUnit):
            sheet.fill_column(column.index, merged.rows, value)
            sheet.merged.append(merged._replace(first_column=column.index))


def pad_nodes_alike(columns: list[Column], rows: list[Numbered]) -> None:
    """Write the node 2 as 002 in every row, if any row shows that number so. Otherwise it would be two nodes."""
    node_columns = [column for column in columns if column.field in NODE_FIELDS]
    padded_by_number = {}
    for column in node_columns:
        for _, cells in rows:
            node = cell_at(cells, column)
            if isinstance(node, PaddedNumber):
                padded_by_number[float(node)] = node
    if not padded_by_number:
        return
    for column in node_columns:
        for _, cells in rows:
            node = cell_at(cells, column)
            if isinstance(node, float | PaddedNumber):
                cells[column.index] = padded_by_number.get(float(node), node)


def uncalculated_error(row_number: int, header: str) -> InputError:
    """Return the error for a workbook whose formulas a script wrote, and no spreadsheet has calculated."""
    return InputError(
        f"In row {row_number}, column {header!r}, the workbook has {UNCALCULATED}: its formulas were never calculated.",
        remedy="Open it in Excel or LibreOffice, calculate it (in LibreOffice: Ctrl+Shift+F9), and save it. "
        "Then try again.",
    )


def require_calculated(columns: list[Column], header_number: int, rows: list[Numbered]) -> None:
    """Raise InputError if a formula has no result in any of these columns, or in their headers."""
    for column in columns:
        if column.header == UNCALCULATED:
            raise uncalculated_error(header_number, str(column.index + 1))
        for number, cells in rows:
            if cell_at(cells, column) == UNCALCULATED:
                raise uncalculated_error(number, column.header)


def note_display(sheet: Sheet, table: Table) -> None:
    """Tell the user of hidden rows, of ignored formulas without results, and of lines that share a merged size."""
    row_numbers = {row.number for row in table.rows}
    hidden = sorted(row_numbers & sheet.hidden_rows)
    if hidden:
        table.warnings.append(
            f"These are hidden in the workbook, and count as lines all the same: {list_rows(hidden)}. "
            f"To leave them out, delete them, or pick the others with {option('where', {'HEADER': 'VALUE'})}."
        )
    for column in table.columns:
        if any(row.text_in(column) == UNCALCULATED for row in table.rows):
            table.notices.append(f"The formulas in {column.header!r} were never calculated. That column is not read.")
    for field, word in SIZE_WORDS.items():
        size_column = table.column_of(field)
        sharing = _rows_sharing_a_cell(sheet, size_column, row_numbers) if size_column else []
        if sharing:
            table.warnings.append(
                f"These share a merged cell for their {word}, and each has all of it: {list_rows(sharing)}. "
                f"If it is their total, give each row its own {word}."
            )


def _rows_sharing_a_cell(sheet: Sheet, column: Column, row_numbers: set[int]) -> list[int]:
    """Return those of `row_numbers` whose cell in a column is merged with that of another of them."""
    sharing: list[int] = []
    for merged in sheet.merged:
        if merged.first_column == column.index:
            numbers_in_range = row_numbers.intersection(merged.rows)
            if len(numbers_in_range) > 1:
                sharing.extend(numbers_in_range)
    return sorted(sharing)


def without_merged_copies(sheet: Sheet, columns: list[Column], rows: list[Numbered]) -> list[Numbered]:
    """Return the rows without those that only continue the row above: all that is read of them is merged with it."""
    merged_with_above: set[tuple[int, int]] = set()  # each cell as its column's index and its row's number
    for merged in sheet.merged:
        merged_with_above.update((merged.first_column, number) for number in merged.rows[1:])
    if not merged_with_above:
        return rows
    used_columns = [column for column in columns if column.field]
    kept = []
    previous_number = None
    for number, cells in rows:
        filled_cells = {(column.index, number) for column in used_columns if cell_at(cells, column) != ""}
        is_copy = filled_cells and previous_number == number - 1 and filled_cells <= merged_with_above
        if not is_copy:
            kept.append((number, cells))
        previous_number = number
    return kept
