"""Find a table among a sheet's rows: its header, the rows that belong to the header, and the rows of its lines."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import islice

from ...errors import InputError, indented_list
from ...models.model import Fluid
from ...parameters.units import is_unit
from ...suggestions import option
from ..limits import LONGEST_HEADER
from ..table_rows import Numbered, cell_at, filled
from .cells import Cell, Sheet, text_of
from .columns import SIZE_WORDS, Column, fold, parse_headers

_QUICK_SEARCH_ROWS = 50
_FULL_SEARCH_ROWS = 20_000
_MAX_EXTRA_HEADER_ROWS = 4
_MAX_TRIED_CELLS = 100_000  # reading a cell as a header is slow
_NUMBER_START = re.compile(r"[-+]?[.,]?\d")
# A column's type, as a database exports it under the header, or a rule of dashes.
_DATA_TYPE = re.compile(
    r"(text|str(ing)?|(var)?char(acter)?|object|category|real|double|float|(big)?int(eger)?|long|num(eric|ber)|decimal"
    r"|bool(ean)?|date(time)?|geometry)\d*( ?\(.*\))?|-+"
)
_REMARK = re.compile(r"[#*]|(notes?|sources?|remarks?|generated|exported|printed|page|data from)\b", re.IGNORECASE)


@dataclass(frozen=True)
class HeaderRow:
    """A row of a sheet that is read as a table's header."""

    sheet: Sheet
    position: int  # its index in the sheet's rows
    columns: list[Column]

    @property
    def number(self) -> int:
        """The row's number as the user sees it. It is 0 where the headers are the names of a map's attributes."""
        return self.sheet.rows[self.position][0]

    @property
    def cells(self) -> list[Cell]:
        """The row's cells."""
        return self.sheet.rows[self.position][1]


def find_header(sheets: list[Sheet], chosen_headers: Mapping[str, str], fluid: Fluid) -> HeaderRow:
    """Return the row, in any of the sheets, that serves best as the header of a pipeline table.

    `chosen_headers` maps fields to the headers that the user named for them. Raise InputError if no row serves, if
    several worksheets hold a table, or if the best sheet could not be read to its end.
    """
    for sheet in sheets:
        if _starts_with_routes(sheet):
            headers = [text_of(cell) for cell in sheet.rows[0][1]]
            return HeaderRow(sheet, 0, parse_headers(headers, chosen_headers, fluid))
    candidates = _header_candidates(sheets, chosen_headers, fluid)
    if not candidates:
        faults = [sheet.fault for sheet in sheets if sheet.fault]
        reason = f" ({faults[0]})" if faults else ""
        remedy = "It needs a header row with a name, a length and a flow."
        raise InputError(f"No table was found{reason}.", remedy=remedy)
    titles = [header.sheet.title for header in candidates if header.sheet.title and _has_both_sizes(header.columns)]
    if len(titles) > 1:
        remedy = f"Choose one with {option('sheet')}:{indented_list(titles)}"
        raise InputError("Several sheets hold a pipeline table.", remedy=remedy)
    best = max(candidates, key=_quality)
    if best.sheet.fault:
        raise InputError(f"The table cannot be read: {best.sheet.fault}.")
    return best


def _starts_with_routes(sheet: Sheet) -> bool:
    """Return whether a sheet's second row has a route. Then its first row is the header, whatever it says."""
    if len(sheet.rows) < 2:
        return False
    number, _ = sheet.rows[1]
    return number in sheet.routes


def _header_candidates(sheets: list[Sheet], chosen_headers: Mapping[str, str], fluid: Fluid) -> list[HeaderRow]:
    """Return the best header of each sheet that has one."""
    # Text that is split at the wrong separator need not be searched to its end, so a quick search goes first.
    is_text = all(sheet.separator for sheet in sheets)
    depths = [_QUICK_SEARCH_ROWS, _FULL_SEARCH_ROWS] if is_text else [_FULL_SEARCH_ROWS]
    for depth in depths:
        best_headers = [_best_header(sheet, depth, chosen_headers, fluid) for sheet in sheets]
        candidates = [header for header in best_headers if header]
        if any(_has_both_sizes(header.columns) for header in candidates):
            break
    return candidates


def _best_header(sheet: Sheet, depth: int, chosen_headers: Mapping[str, str], fluid: Fluid) -> HeaderRow | None:
    """Return the best header among the first `depth` rows of a sheet, or None if no row looks like one."""
    candidates = []
    tried_cells = 0
    for position, (_, cells) in enumerate(sheet.rows[:depth]):
        # Further down, a row with figures is a line, and reading each as a header would take long.
        if position >= _QUICK_SEARCH_ROWS and _has_number(cells):
            continue
        columns = _parse_as_header(cells, chosen_headers, fluid)
        if columns:
            candidates.append(HeaderRow(sheet, position, columns))
        tried_cells += len(cells)
        if _has_both_sizes(columns) or tried_cells > _MAX_TRIED_CELLS:
            break
    return max(candidates, key=_quality, default=None)


def _quality(header: HeaderRow) -> tuple[int, int]:
    """Return a key that is higher for a better header. The length and the flow count first, and then all fields."""
    fields = {column.field for column in header.columns if column.field}
    return len(fields.intersection(SIZE_WORDS)), len(fields)


def _has_both_sizes(columns: list[Column]) -> bool:
    """Return whether there is a column for the length and one for the flow."""
    fields = {column.field for column in columns}
    return fields.issuperset(SIZE_WORDS)


def _has_number(cells: Sequence[Cell]) -> bool:
    """Return whether any cell is a number, or a text that starts with one."""
    return any(not isinstance(cell, str) or _NUMBER_START.match(cell) for cell in cells)


def _parse_as_header(cells: list[Cell], chosen_headers: Mapping[str, str], fluid: Fluid) -> list[Column]:
    """Return the columns that a row would head. There are none unless it has two or more texts, and is mostly text."""
    filled_cells = filled(cells)
    texts = [cell for cell in filled_cells if isinstance(cell, str) and not cell[0].isdigit()]
    number_count = len(filled_cells) - len(texts)
    if len(texts) < 2 or len(texts) < number_count or max(map(len, texts)) > LONGEST_HEADER:
        return []
    width = _filled_indices(cells)[-1] + 1
    headers = [text_of(cell).lstrip("# ") for cell in cells[:width]]
    return parse_headers(headers, chosen_headers, fluid)


def _filled_indices(cells: list[Cell]) -> list[int]:
    """Return the indices of the cells that are not empty."""
    return [index for index, cell in enumerate(cells) if cell != ""]


def rows_under_header(
    header: HeaderRow, chosen_headers: Mapping[str, str], fluid: Fluid, notices: list[str]
) -> list[Numbered]:
    """Return the rows that hold the table's lines, and add to `notices` which others were passed over.

    If a row of units stands under the header, the header's columns get those units.
    """
    rows = header.sheet.rows[header.position + 1 :]
    if all(number in header.sheet.routes for number, _ in rows):
        return rows
    extra_count = _take_extra_header_rows(header.columns, rows, fluid)
    extra_numbers = [str(number) for number, cells in rows[:extra_count] if filled(cells)]
    if extra_numbers:
        notices.append(f"Read as part of the header: row {', '.join(extra_numbers)}.")
    return _data_rows(header, rows[extra_count:], chosen_headers, fluid, notices)


def _take_extra_header_rows(columns: list[Column], rows: list[Numbered], fluid: Fluid) -> int:
    """Return how many of the first rows give types, descriptions or units, and give the columns those units."""
    extra_count = 0
    filled_rows = ((position, cells) for position, (_, cells) in enumerate(rows) if filled(cells))
    for position, cells in islice(filled_rows, _MAX_EXTRA_HEADER_ROWS):
        input_texts = {
            column.index: text_of(cell_at(cells, column)).strip("[]() ") for column in columns if column.is_parameter
        }
        if _has_number(list(input_texts.values())):
            break
        units = _units_in_extra_header(cells, input_texts, fluid)
        if units is None:
            continue  # it counts as a description if a row of types or units follows
        for column in columns:
            if units.get(column.index):
                set_unit(column, units[column.index], is_from_user=False)
        extra_count = position + 1
    return extra_count


def _units_in_extra_header(cells: list[Cell], input_texts: dict[int, str], fluid: Fluid) -> dict[int, str] | None:
    """Return the units that a row under the header gives, by column index, or None if it is no part of the header.

    `input_texts` has the row's texts in the columns of inputs, by index, without brackets.
    """
    if any(is_unit(text) for text in input_texts.values() if text not in ("", "-")):
        return {index: text.strip("-") for index, text in input_texts.items()}
    columns = _parse_as_header(cells, {}, fluid)
    if _has_both_sizes(columns):  # the header again, in other words
        return {column.index: column.unit for column in columns if column.index in input_texts}
    if all(_DATA_TYPE.fullmatch(text_of(cell).casefold().strip(":")) for cell in filled(cells)):
        return {}
    return None


def set_unit(column: Column, unit: str, *, is_from_user: bool) -> None:
    """Give a column a unit from the user's option, or else from a row of units.

    Raise InputError if the column has a unit already that means something else.
    """
    # A name such as capacity_factor says nothing against percent, as length_km would against miles.
    is_any_share = column.implied_unit and column.unit == "fraction"
    if column.unit and not is_any_share and not _agrees_with_column(unit, column, is_from_user=is_from_user):
        origin = option("units") if is_from_user else "the units row"
        raise InputError(
            f"The column {column.header!r} is in {column.unit!r}, but {origin} says {unit!r}.",
            parameter=column.field,
            remedy="Correct one.",
        )
    column.unit = unit


def _agrees_with_column(unit: str, column: Column, *, is_from_user: bool) -> bool:
    """Return whether a unit may replace the one that a column has.

    Both must have the same size. Only the user may change the zero point, as from bar to barg, or replace a unit
    that cannot be read: that is how an unclear unit in a header is made clear.
    """
    try:
        has_same_size = math.isclose(column.input.scale(column.unit), column.input.scale(unit))
        has_same_zero = column.input.shift(column.unit) == column.input.shift(unit)
    except InputError:
        return is_from_user
    return has_same_size and (has_same_zero or is_from_user)


def _data_rows(
    header: HeaderRow, rows: list[Numbered], chosen_headers: Mapping[str, str], fluid: Fluid, notices: list[str]
) -> list[Numbered]:
    """Return the rows without empty ones, repeated headers, remarks and tables of other things.

    Skipped remarks and tables are added to `notices`. Raise InputError if a second pipeline table starts.
    """
    folded_headers = [fold(text_of(cell)) for cell in filled(header.cells)]
    data_rows = []
    is_after_gap = False
    is_in_other_table = False
    tried_cells = 0
    for position, (number, cells) in enumerate(rows):
        filled_cells = filled(cells)
        if not filled_cells:
            is_after_gap = True
            continue
        if _repeats_header(filled_cells, folded_headers):
            is_after_gap = False
            is_in_other_table = False
            continue
        is_all_text = not _has_number(filled_cells)
        if is_all_text:
            tried_cells += len(cells)
            if tried_cells <= _MAX_TRIED_CELLS and _has_both_sizes(_parse_as_header(cells, chosen_headers, fluid)):
                remedy = "Give each table a file of its own."
                raise InputError(f"Row {number} starts a second pipeline table.", remedy=remedy)
        if is_in_other_table:
            continue
        if _is_remark(cells, filled_cells, header.columns):
            notices.append(f"Row {number} is a remark, and was skipped.")
        elif is_after_gap and is_all_text and _starts_another_table(rows, position, header.columns):
            notices.append(f"Row {number} starts another table: it and the rows under it were not read.")
            is_in_other_table = True
        else:
            data_rows.append((number, cells))
        is_after_gap = False
    return data_rows


def _repeats_header(filled_cells: list[Cell], folded_headers: list[str]) -> bool:
    """Return whether a row's filled cells are the table's headers again."""
    if len(filled_cells) != len(folded_headers):
        return False
    return all(fold(text_of(cell)) == header for cell, header in zip(filled_cells, folded_headers, strict=True))


def _is_remark(cells: list[Cell], filled_cells: list[Cell], columns: list[Column]) -> bool:
    """Return whether a row starts with "#" and has no number for an input, or is one cell such as "Source: ..."."""
    first_cell = filled_cells[0]
    if str(first_cell).startswith("#"):
        input_cells = [cell_at(cells, column) for column in columns if column.is_parameter]
        if not _has_number(input_cells):
            return True
    return len(filled_cells) == 1 and bool(_REMARK.match(text_of(first_cell)))


def _starts_another_table(rows: list[Numbered], position: int, columns: list[Column]) -> bool:
    """Return whether the row of text at `position` heads figures that are no pipeline's, and so is no faulty line."""
    if position + 1 >= len(rows):
        return False
    _, cells = rows[position]
    _, next_cells = rows[position + 1]
    size_cells = [cell_at(next_cells, column) for column in columns if column.field in SIZE_WORDS]
    is_next_a_line = all(_has_number([cell]) for cell in size_cells)
    return _filled_indices(cells) == _filled_indices(next_cells) and _has_number(next_cells) and not is_next_a_line
