"""What a workbook's merged cells, hidden rows and formulas mean for the table that it holds."""

from ...errors import InputError
from ...models.model import FLOW, LENGTH
from ..table_rows import Numbered, Table, cell_at, list_rows
from .cells import UNCALCULATED, NumberWithUnit, PaddedNumber, Sheet
from .columns import Column


def unmerge_header(sheet: Sheet, header_row: int) -> None:
    """Empty the cells under the header that only repeat it, because they are merged with it."""
    cells_by_row = dict(sheet.rows)
    for merged in sheet.merged:
        if header_row not in merged.rows:
            continue
        for number in range(header_row + 1, merged.rows.stop):
            cells = cells_by_row.get(number, [])
            if merged.column < len(cells):
                cells[merged.column] = ""


def spread_across(sheet: Sheet, columns: list[Column], header_row: int) -> None:
    """Give an input the number that is merged into its column from an ignored one.

    A range that covers several columns that are read is mostly a heading, such as a year, and is left as it is.
    """
    read_columns = [column for column in columns if column.field]
    for merged in list(sheet.merged):
        covered = [column for column in read_columns if merged.column <= column.index <= merged.last_column]
        if merged.rows[0] <= header_row or len(covered) != 1 or covered[0].index == merged.column:
            continue
        _, top_cells = sheet.rows[merged.rows[0] - 1]
        value = top_cells[merged.column]
        if covered[0].is_parameter and isinstance(value, float | NumberWithUnit):
            sheet.fill_column(covered[0].index, merged.rows, value)
            sheet.merged.append(merged._replace(column=covered[0].index))


def pad_nodes_alike(columns: list[Column], records: list[Numbered]) -> None:
    """Write the node 2 as 002 in every row, if any row shows that number so. Otherwise it would be two nodes."""
    places = [
        (cells, column.index)
        for column in columns
        if column.field in ("from", "to")
        for _, cells in records
        if column.index < len(cells)
    ]
    padded = {float(cells[index]): cells[index] for cells, index in places if isinstance(cells[index], PaddedNumber)}
    for cells, index in places:
        if isinstance(cells[index], float | PaddedNumber):
            cells[index] = padded.get(float(cells[index]), cells[index])


def uncalculated_error(row: int, header: str) -> InputError:
    """Return the refusal of a workbook whose formulas a script wrote, and no spreadsheet has calculated."""
    return InputError(
        f"In row {row}, column {header!r}, the workbook has {UNCALCULATED}: its formulas were never calculated. "
        "Open it in Excel or LibreOffice, calculate it (in LibreOffice: Ctrl+Shift+F9), and save it. Then try again."
    )


def require_calculated(columns: list[Column], header_row: int, records: list[Numbered]) -> None:
    """Refuse a formula without a result in any of these columns, or in their headers."""
    for column in columns:
        if column.header == UNCALCULATED:
            raise uncalculated_error(header_row, str(column.index + 1))
        for number, cells in records:
            if cell_at(cells, column) == UNCALCULATED:
                raise uncalculated_error(number, column.header)


def note_display(sheet: Sheet, table: Table) -> None:
    """Warn of the lines that the workbook does not show as lines of their own."""
    numbers = {row.number for row in table.rows}
    if hidden := sorted(numbers & sheet.hidden_rows):
        table.warnings.append(
            f"These are hidden in the workbook, and count as lines all the same: {list_rows(hidden)}. "
            "To leave them out, delete them, or pick the others with --where HEADER=VALUE."
        )
    for column in table.columns:
        if any(row.text_in(column) == UNCALCULATED for row in table.rows):
            table.notices.append(f"The formulas in {column.header!r} were never calculated. That column is not read.")
    for name, word in ((LENGTH, "length"), (FLOW, "flow")):
        sizes = table.column_of(name)
        groups = (numbers.intersection(each.rows) for each in sheet.merged if sizes and each.column == sizes.index)
        if sharing := sorted(number for rows in groups if len(rows) > 1 for number in rows):
            table.warnings.append(
                f"These share a merged cell for their {word}, and each has all of it: {list_rows(sharing)}. "
                f"If it is their total, give each row its own {word}."
            )


def without_merged_copies(sheet: Sheet, table: Table, records: list[Numbered]) -> list[Numbered]:
    """Return the rows, less each that only continues the one above: all that is read of it is merged with that."""
    continued = {(merged.column, number) for merged in sheet.merged for number in merged.rows[1:]}
    read = [column for column in table.columns if column.field]
    kept: list[Numbered] = []
    previous = None
    for number, cells in records:
        shown = [column for column in read if cell_at(cells, column) != ""] if continued else []
        is_copy = bool(shown) and previous == number - 1 and all((each.index, number) in continued for each in shown)
        if not is_copy:
            kept.append((number, cells))
        previous = number
    return kept
