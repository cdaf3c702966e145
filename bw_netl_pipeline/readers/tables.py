"""Find the pipeline table among a sheet's rows, and read each row into names and values."""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from ..errors import InputError, listing
from ..models.model import FLOW, LENGTH, Fluid
from ..parameters.units import is_by_energy, is_unit
from .columns import Column, fold, near_miss, read_field, read_header
from .decimals import decimal_mark, read_number
from .sheets import Cell, Sheet, text_of

MAX_LINES = 5000
_HEADER_SEARCH_ROWS = 20_000
_TOTAL = re.compile(
    r"(grand |network |sub ?)?(totals?|totale|totaal|totalt|sum|summe|somme|gesamt)( length| network| general)?"
)
# A company is called Total too, so these raise a doubt only where the length adds up.
_PERHAPS_TOTAL = re.compile(r"\b(total|totals|sum|all|overall|whole|gesamt|summe)\b")
_STATISTICS = ("average", "mean", "median", "minimum", "maximum", "mittelwert", "moyenne")
_REMARK = re.compile(r"[#*]|(notes?|sources?|remarks?|generated|exported|printed|page|data from)\b", re.IGNORECASE)
_SHORT = {LENGTH: "length", FLOW: "flow"}
Numbered = tuple[int, list[Cell]]


@dataclass
class TableRow:
    number: int
    texts: dict[str, str] = field(default_factory=dict)
    values: dict[str, float] = field(default_factory=dict)
    faults: list[str] = field(default_factory=list)
    is_by_energy: bool = False  # its flow, which was converted at the default heating value
    route: Any = None  # its geometry, if it has one

    def reject(self, header: str | None, cause: object) -> None:
        place = f"row {self.number}" + (f", column {header!r}" if header else "")
        self.faults.append(f"{place}: {str(cause).rstrip('.')}.")


@dataclass
class Table:
    description: str
    columns: list[Column]
    rows: list[TableRow]
    notices: list[str]
    warnings: list[str]

    @property
    def has_nodes(self) -> bool:
        return any("from" in row.texts for row in self.rows)

    def header_of(self, name: str) -> str | None:
        return next((column.header for column in self.columns if column.field == name), None)


def read_table(
    sheets: list[Sheet], columns: Mapping[str, str], units: Mapping[str, str], decimal: str | None, fluid: Fluid
) -> Table:
    if decimal not in (None, ".", ","):
        raise InputError(f"The decimal mark must be '.' or ',', not {decimal!r}.")
    chosen = {read_field(name, fluid): header for name, header in columns.items()}
    given_units = {read_field(name, fluid): unit for name, unit in units.items()}
    sheet, start, found = _find_header(sheets, chosen, fluid)
    notices: list[str] = []
    body = sheet.rows[start + 1 :]
    if all(number in sheet.routes for number, _ in body):
        records = body
    else:
        body = body[_take_units_row(found, body) :]
        records = list(_data_rows(sheet.rows[start][1], found, body, chosen, notices, fluid))
    _ignore_years(found, records, chosen, notices)
    _settle_columns(found, records, chosen, given_units, has_routes=bool(sheet.routes))
    if not records:
        raise InputError(f"The table has a header, in row {sheet.rows[start][0]}, but no lines under it.")
    if len(records) > MAX_LINES:
        raise InputError(f"The table has {len(records):,} lines, and the limit is {MAX_LINES:,}. Split it.")
    numeric = (_at(cells, column) for _, cells in records for column in found if column.is_parameter)
    mark = decimal or decimal_mark(numeric, sheet.separator)
    rows = [_read_row(each, found, mark, sheet.routes.get(each[0]), insist=decimal is not None) for each in records]
    rows = rows if all(row.route for row in rows) else _without_totals(rows, records, notices)
    warnings = [
        f"The column {column.header!r} is ignored. If it means {meant}, rename it or use --column."
        for column in found
        if column.field is None and (meant := near_miss(column.header, fluid)) and meant not in [c.field for c in found]
    ]
    described = sheet.description + (", with decimal commas" if mark == "," else "")
    return Table(f"{described}, header in row {sheet.rows[start][0]}", found, rows, notices, warnings)


def _at(cells: list[Cell], column: Column) -> Cell:
    return cells[column.index] if column.index < len(cells) else ""


def _filled(cells: list[Cell]) -> list[Cell]:
    return [cell for cell in cells if cell != ""]


def _has_number(cells: list[Cell]) -> bool:
    return any(not isinstance(cell, str) or re.match(r"[-+]?[.,]?\d", cell) for cell in cells)


def _as_header(cells: list[Cell], chosen: Mapping[str, str], fluid: Fluid) -> tuple[tuple[int, int], list[Column]]:
    """How well a row serves as the header, and its columns."""
    texts = [cell for cell in _filled(cells) if isinstance(cell, str) and not cell[0].isdigit()]
    if len(texts) < 2 or len(texts) < len(_filled(cells)) - len(texts) or max(map(len, texts)) > 300:
        return (0, 0), []
    last = max(index for index, cell in enumerate(cells) if cell != "")
    columns = read_header([text_of(cell).lstrip("# ") for cell in cells[: last + 1]], chosen, fluid)
    fields = {column.field for column in columns} - {None}
    return (len(fields & {LENGTH, FLOW}), len(fields)), columns


def _find_header(sheets: list[Sheet], chosen: Mapping[str, str], fluid: Fluid) -> tuple[Sheet, int, list[Column]]:
    if drawn := next((sheet for sheet in sheets if len(sheet.rows) > 1 and sheet.rows[1][0] in sheet.routes), None):
        return drawn, 0, read_header([text_of(cell) for cell in drawn.rows[0][1]], chosen, fluid)
    candidates = []
    for sheet in sheets:
        scored = []
        for index, (_, cells) in enumerate(sheet.rows[:_HEADER_SEARCH_ROWS]):
            score, columns = _as_header(cells, chosen, fluid)
            scored += [(score, index, columns)] if columns else []
            if score[0] == 2:
                break
        candidates += [(*max(scored, key=lambda each: each[0]), sheet)] if scored else []
    if not candidates:
        fault = next((f" ({sheet.fault})" for sheet in sheets if sheet.fault), "")
        raise InputError(f"No table was found{fault}. It needs a header row with a name, a length and a flow.")
    complete = [sheet.title for score, _, _, sheet in candidates if score[0] == 2 and sheet.title]
    if len(complete) > 1:
        raise InputError(f"Several sheets hold a pipeline table. Choose one with --sheet:{listing(complete)}")
    _, index, columns, sheet = max(candidates, key=lambda each: each[0])
    if sheet.fault:
        raise InputError(f"The table cannot be read: {sheet.fault}.")
    return sheet, index, columns


def _take_units_row(columns: list[Column], body: list[Numbered]) -> int:
    """Read units from the first row under the header, if it holds them. Return the rows used up."""
    position, cells = next(((i, cells) for i, (_, cells) in enumerate(body) if _filled(cells)), (0, []))
    units = {column.index: text_of(_at(cells, column)).strip("[]() ") for column in columns if column.is_parameter}
    if _has_number([*units.values()]) or not any(is_unit(unit) for unit in units.values() if unit not in ("", "-")):
        return 0
    for column in columns:
        if unit := units.get(column.index, "").strip("-"):
            _set_unit(column, unit, "the units row")
    return position + 1


def _set_unit(column: Column, unit: str, origin: str) -> None:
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


def _data_rows(
    header: list[Cell],
    columns: list[Column],
    body: list[Numbered],
    chosen: Mapping[str, str],
    notices: list[str],
    fluid: Fluid,
) -> Iterator[Numbered]:
    after_gap, ended = False, False
    for position, (number, cells) in enumerate(body):
        filled = _filled(cells)
        if not filled or [fold(text_of(cell)) for cell in filled] == [fold(text_of(cell)) for cell in _filled(header)]:
            after_gap, ended = not filled, ended and not filled
            continue
        textual = not _has_number(filled)
        if textual and _as_header(cells, chosen, fluid)[0][0] == 2:
            raise InputError(f"Row {number} starts a second pipeline table. Give each table a file of its own.")
        remark = str(filled[0]).startswith("#") and not _has_number([_at(cells, c) for c in columns if c.is_parameter])
        if ended:
            pass
        elif remark or (len(filled) == 1 and _REMARK.match(text_of(filled[0]))):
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
    sizes = [_has_number([_at(rest[1][1], column)]) for column in columns if column.field in _SHORT]
    return header == figures and _has_number(rest[1][1]) and not all(sizes)


def _ignore_years(
    columns: list[Column], records: list[Numbered], chosen: Mapping[str, str], notices: list[str]
) -> None:
    ends = [c for c in columns if fold(c.header) in ("start", "end") and c.field and c.field not in chosen]
    cells = (text_of(_at(row, end)) for _, row in records for end in ends)
    if ends and all(re.fullmatch(r"(19|20|21)\d\d|", cell) for cell in cells):
        notices.append("'start' and 'end' look like years. If they are nodes: --column from=start --column to=end")
        for column in ends:
            column.field = None


def _settle_columns(
    columns: list[Column],
    records: list[Numbered],
    chosen: Mapping[str, str],
    units: Mapping[str, str],
    *,
    has_routes: bool,
) -> None:
    """Apply the user's units, and ask at once for all that is still missing."""
    fields = [column.field for column in columns]
    needs = [f"there is no column {header!r}" for name, header in chosen.items() if name not in fields]
    for name in (FLOW,) if has_routes else (LENGTH, FLOW):
        if name not in fields and name not in chosen:
            short = _SHORT[name]
            needs.append(
                f"no column is recognised as the {short}: use --column {short}=HEADER, "
                f"and --unit {short}=UNIT if it states none"
            )
    if "name" not in fields and not {"from", "to"} <= set(fields) and not has_routes:
        needs.append("no column is recognised as the name: use --column name=HEADER")
    if ("from" in fields) != ("to" in fields):
        needs.append("end nodes take two columns: use --column from=HEADER --column to=HEADER")
    needs += [
        f"--unit names {name}, which has no column" for name in units if name not in fields and name not in _SHORT
    ]
    for name in dict.fromkeys(filter(None, fields)):
        column, *rivals = [column for column in columns if column.field == name]
        short = column.input.spelled if column.is_parameter else name
        if rivals:
            needs.append(
                f"both {column.header!r} and {rivals[0].header!r} could be the {short}: use --column {short}=HEADER"
            )
        elif column.is_parameter:
            if name in units:
                _set_unit(column, units[name], "--unit")
            cells = _filled([_at(cells, column) for _, cells in records])
            try:
                if column.unit or (cells and not any(re.search(r"\d.*[^\d\s.,]$", text_of(cell)) for cell in cells)):
                    column.input.scale(column.unit)
            except InputError as error:
                cause = error if column.unit else "it states no unit"
                needs.append(f"the column {column.header!r}: {cause}. Use --unit {short}=UNIT")
    if needs:
        headers = ", ".join(repr(column.header) for column in columns)
        raise InputError(
            f"The table cannot be read as it is (in Python, the options are columns= and units=):{listing(needs)}\n"
            f"Its headers are {headers}."
        )


def _read_row(record: Numbered, columns: list[Column], mark: str | None, route: Any, *, insist: bool) -> TableRow:
    row, cells = TableRow(record[0], route=route), record[1]
    if _filled(cells[len(columns) :]):
        row.reject(None, "it has more cells than the header. Look for an unquoted separator, such as a decimal comma")
        return row
    for column in columns:
        cell, name = _at(cells, column), str(column.field)
        if column.field and not column.is_parameter:
            row.texts[name] = text_of(cell)
        elif column.field and cell == "" and name in _SHORT:
            if name != LENGTH or route is None:
                row.reject(column.header, "it is empty")
        elif column.field and cell != "":
            try:
                if text_of(cell).casefold() == "auto":
                    row.values[name] = column.input.checked("auto")
                else:
                    value, unit = read_number(cell, mark, insist=insist)
                    row.values[name] = column.input.checked(f"{value!r} {unit or column.unit}")
                    if measures := column.input.parameter.substance:
                        row.is_by_energy = is_by_energy(unit or column.unit, column.input.parameter.unit, measures)
            except InputError as error:
                row.reject(column.header, error if repr(cell) in str(error) else f"{text_of(cell)!r}: {error}")
    return row


def _adds_up(total: TableRow, rows: list[TableRow]) -> bool:
    """Within 1%, or within what rounding each length to a whole number can leave."""
    lengths = [row.values.get(LENGTH, 0) for row in rows]
    slack = min(len(rows) / 2, 0.05 * sum(lengths))
    return math.isclose(total.values.get(LENGTH, 0), sum(lengths), rel_tol=0.01, abs_tol=slack)


def _without_totals(rows: list[TableRow], records: list[Numbered], notices: list[str]) -> list[TableRow]:
    kept: list[TableRow] = []
    section = 0  # where the lines since the last total begin
    for row, (_, cells) in zip(rows, records, strict=True):
        label = fold(text_of(_filled(cells)[0]))
        is_total = bool(_TOTAL.fullmatch(re.sub(r" ?\(.*\)", "", label)))
        has_nodes = row.texts.get("from") and row.texts.get("to")
        is_doubtful = len(kept) > 1 and _PERHAPS_TOTAL.search(label) and not has_nodes
        adds_up = (is_total or is_doubtful) and any(_adds_up(row, kept[start:]) for start in (0, section))
        if label in _STATISTICS or (is_total and (adds_up or row.faults or any(each.faults for each in kept))):
            notices.append(f"Row {row.number} is a {'total' if is_total else 'statistic'}, and was skipped.")
            section = len(kept)
            continue
        if is_total:
            row.reject(None, "it is labelled as a total, but its length is not the sum. Delete it, or rename the line")
        elif adds_up:
            row.reject(None, "it may be a total, since its length is the sum. Delete it, or rename the line")
        kept.append(row)
    return kept


def describe_columns(columns: list[Column]) -> Iterator[tuple[str, str, str]]:
    """Each header, what it was read as, and in which unit."""
    for column in columns:
        unit = ""
        if column.is_parameter:
            target = column.input.parameter.unit
            size = column.input.scale(column.unit) if column.unit else 1
            unit = (column.unit or "as in each cell") + ("" if size == 1 else f" = {size:.6g} {target}")
        yield column.header, column.field or "ignored", unit
