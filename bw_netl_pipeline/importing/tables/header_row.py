"""Where a table is among a sheet's rows: its header, the rows that belong to that, and its lines."""

import math
import re
from collections.abc import Iterator, Mapping
from itertools import islice

from ...errors import InputError, indented_list
from ...models.model import FLOW, LENGTH, Fluid
from ...parameters.units import is_unit
from ..limits import LONGEST_HEADER
from ..table_rows import Numbered, cell_at, filled
from .cells import Cell, Sheet, text_of
from .columns import Column, fold, read_header

_HEADER_SEARCH_ROWS, _FIRST_SEARCH_ROWS = 20_000, 50
_MOST_EXTRA_HEADER_ROWS = 4
_MOST_TRIED_CELLS = 100_000  # reading a cell as a header is slow
_TYPE = re.compile(
    r"(text|str(ing)?|(var)?char(acter)?|object|category|real|double|float|(big)?int(eger)?|long|num(eric|ber)|decimal"
    r"|bool(ean)?|date(time)?|geometry)\d*( ?\(.*\))?|-+"
)
_REMARK = re.compile(r"[#*]|(notes?|sources?|remarks?|generated|exported|printed|page|data from)\b", re.IGNORECASE)


def _has_number(cells: list[Cell]) -> bool:
    return any(not isinstance(cell, str) or re.match(r"[-+]?[.,]?\d", cell) for cell in cells)


def _as_header(cells: list[Cell], chosen: Mapping[str, str], fluid: Fluid) -> tuple[tuple[int, int], list[Column]]:
    """How well a row serves as the header, and its columns."""
    texts = [cell for cell in filled(cells) if isinstance(cell, str) and not cell[0].isdigit()]
    if len(texts) < 2 or len(texts) < len(filled(cells)) - len(texts) or max(map(len, texts)) > LONGEST_HEADER:
        return (0, 0), []
    last = max(index for index, cell in enumerate(cells) if cell != "")
    columns = read_header([text_of(cell).lstrip("# ") for cell in cells[: last + 1]], chosen, fluid)
    fields = {column.field for column in columns} - {None}
    return (len(fields & {LENGTH, FLOW}), len(fields)), columns


def find_header(sheets: list[Sheet], chosen: Mapping[str, str], fluid: Fluid) -> tuple[Sheet, int, list[Column]]:
    if drawn := next((sheet for sheet in sheets if len(sheet.rows) > 1 and sheet.rows[1][0] in sheet.routes), None):
        return drawn, 0, read_header([text_of(cell) for cell in drawn.rows[0][1]], chosen, fluid)
    # Text that is split at the wrong separator need not be searched to its end.
    is_text = all(sheet.separator for sheet in sheets)
    for depth in (_FIRST_SEARCH_ROWS, _HEADER_SEARCH_ROWS) if is_text else (_HEADER_SEARCH_ROWS,):
        candidates = [(*best, sheet) for sheet in sheets if (best := _best_header(sheet.rows[:depth], chosen, fluid))]
        if any(score[0] == 2 for score, *_ in candidates):
            break
    if not candidates:
        fault = next((f" ({sheet.fault})" for sheet in sheets if sheet.fault), "")
        raise InputError(f"No table was found{fault}. It needs a header row with a name, a length and a flow.")
    complete_link_options = [sheet.title for score, _, _, sheet in candidates if score[0] == 2 and sheet.title]
    if len(complete_link_options) > 1:
        raise InputError(
            f"Several sheets hold a pipeline table. Choose one with --sheet:{indented_list(complete_link_options)}"
        )
    _, index, columns, sheet = max(candidates, key=lambda each: each[0])
    if sheet.fault:
        raise InputError(f"The table cannot be read: {sheet.fault}.")
    return sheet, index, columns


def _best_header(
    rows: list[Numbered], chosen: Mapping[str, str], fluid: Fluid
) -> tuple[tuple[int, int], int, list[Column]] | None:
    scored = []
    tried_cells = 0
    for index, (_, cells) in enumerate(rows):
        # Further down, a row with figures is a line, and reading each as a header would take long.
        if index < _FIRST_SEARCH_ROWS or not _has_number(cells):
            score, columns = _as_header(cells, chosen, fluid)
            scored += [(score, index, columns)] if columns else []
            tried_cells += len(cells)
            if score[0] == 2 or tried_cells > _MOST_TRIED_CELLS:
                break
    return max(scored, key=lambda each: each[0], default=None)


def take_extra_headers(columns: list[Column], body: list[Numbered], notices: list[str], fluid: Fluid) -> int:
    """Pass the rows of types, descriptions and units under the header, and read the units. Return the rows used up."""
    used = 0
    rows = ((position, cells) for position, (_, cells) in enumerate(body) if filled(cells))
    for position, cells in islice(rows, _MOST_EXTRA_HEADER_ROWS):
        texts = {each.index: text_of(cell_at(cells, each)).strip("[]() ") for each in columns if each.is_parameter}
        if _has_number([*texts.values()]):
            break
        if any(is_unit(unit) for unit in texts.values() if unit not in ("", "-")):
            units = {index: text.strip("-") for index, text in texts.items()}
        elif _as_header(cells, {}, fluid)[0][0] == 2:  # the same again, in other words
            units = {each.index: each.unit for each in _as_header(cells, {}, fluid)[1] if each.index in texts}
        elif all(_TYPE.fullmatch(text_of(cell).casefold().strip(":")) for cell in filled(cells)):
            units = {}
        else:
            continue  # a description, if one of the above follows
        for column in columns:
            if unit := units.get(column.index):
                set_unit(column, unit, "the units row")
        used = position + 1
    if passed := [str(number) for number, cells in body[:used] if filled(cells)]:
        notices.append(f"Read as part of the header: row {', '.join(passed)}.")
    return used


def set_unit(column: Column, unit: str, origin: str) -> None:
    # A name such as capacity_factor says nothing against percent, as length_km would against miles.
    if column.unit and not (column.implied_unit and column.unit == "fraction"):
        try:
            agree = math.isclose(column.input.scale(column.unit), column.input.scale(unit))
            agree &= column.input.shift(column.unit) == column.input.shift(unit) or origin == "--unit"
        except InputError:
            agree = origin == "--unit"  # which is how an unclear unit in a header is settled
        if not agree:
            raise InputError(
                f"The column {column.header!r} is in {column.unit!r}, but {origin} says {unit!r}. Correct one."
            )
    column.unit = unit


def data_rows(
    header: list[Cell],
    columns: list[Column],
    body: list[Numbered],
    chosen: Mapping[str, str],
    notices: list[str],
    fluid: Fluid,
) -> Iterator[Numbered]:
    after_gap, ended = False, False
    tried_cells = 0
    headers = [fold(text_of(cell)) for cell in filled(header)]
    for position, (number, cells) in enumerate(body):
        content = filled(cells)
        if not content or _repeats(content, headers):
            after_gap, ended = not content, ended and not content
            continue
        textual = not _has_number(content)
        tried_cells += len(cells) if textual else 0
        if textual and tried_cells <= _MOST_TRIED_CELLS and _as_header(cells, chosen, fluid)[0][0] == 2:
            raise InputError(f"Row {number} starts a second pipeline table. Give each table a file of its own.")
        remark = str(content[0]).startswith("#") and not _has_number(
            [cell_at(cells, c) for c in columns if c.is_parameter]
        )
        if ended:
            pass
        elif remark or (len(content) == 1 and _REMARK.match(text_of(content[0]))):
            notices.append(f"Row {number} is a remark, and was skipped.")
        elif after_gap and textual and _starts_another_table(body[position : position + 2], columns):
            notices.append(f"Row {number} starts another table: it and the rows under it were not read.")
            ended = True
        else:
            yield number, cells
        after_gap = False


def _starts_another_table(rest: list[Numbered], columns: list[Column]) -> bool:
    """Whether a row of text heads figures that are no pipeline's, and so is not a line with faults."""
    if len(rest) < 2:
        return False
    header, figures = ([index for index, cell in enumerate(cells) if cell != ""] for _, cells in rest[:2])
    sizes = [_has_number([cell_at(rest[1][1], column)]) for column in columns if column.field in (LENGTH, FLOW)]
    return header == figures and _has_number(rest[1][1]) and not all(sizes)


def _repeats(cells: list[Cell], headers: list[str]) -> bool:
    return len(cells) == len(headers) and all(fold(text_of(c)) == h for c, h in zip(cells, headers, strict=True))
