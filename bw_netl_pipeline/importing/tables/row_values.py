"""Read one row's cells into names and values. A mark for a missing value, or a list of sizes, is no number."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from ...errors import InputError
from ...models.model import FLOW, LENGTH
from ...parameters.units import LONGEST_QUANTITY, is_by_energy, is_unit
from ..table_rows import Numbered, Table, TableRow, cell_at, filled, row_numbers
from .cells import Cell, NumberWithUnit, Unclear, text_of
from .columns import Column

_NO_VALUE = re.compile(
    r"nan|n[./]?a\.?|#n/a|<na>|<?null>?|none|[-\u2013\u2014]+|unknown|no ?data|not available|missing"
)
# GIS programs and statistics offices write these for "no data". The last are the lowest 16-bit numbers.
_NO_DATA_NUMBER = re.compile(r"-(9{3,}(\.9+)?|9{3,}8|8{4,}|3276[78])")
_LOWEST_FLOAT = -1e30  # and the lowest 32-bit or 64-bit one
_SHORT_MARKS = (-1, -9, -99)  # these may be real, in an input that can be negative
_NINES = re.compile(r"9{4,}(\.9+)?")
_TWO_WHOLE_NUMBERS = re.compile(r"([1-9]\d{0,3}),([1-9]\d{0,3})(?![\d.,])")
_NOMINAL_INCHES = (3, *range(2, 66, 2))
_NOMINAL_MM = range(100, 1650, 50)
_DIAMETER = "known_diameter_in"
_SIZES = (LENGTH, FLOW)


@dataclass(frozen=True)
class Decimals:
    """What is known of a table's decimal mark."""

    mark: str | None
    is_stated: bool  # by the user


def read_row(record: Numbered, columns: list[Column], decimals: Decimals, route: Any) -> TableRow:
    """Return a row with its texts and values, and with a fault for each cell that cannot be read."""
    number, cells = record
    row = TableRow(number, route=route, cells=cells)
    if filled(cells[len(columns) :]):
        row.reject(None, "it has more cells than the header. Look for an unquoted separator, such as a decimal comma")
        return row
    has_direction = route is not None or any(column.field == "from" for column in columns)
    for column in columns:
        cell = cell_at(cells, column)
        if column.is_parameter:
            try:
                _read_input(row, column, decimals, has_direction=has_direction)
            except InputError as error:
                is_named = text_of(cell)[:50] in str(error)
                row.reject(column.header, error if is_named else f"{text_of(cell)!r}: {error}")
        elif column.field:
            row.texts[column.field] = text_of(cell)
    if route is None and not any(column.field == LENGTH for column in columns):
        row.reject(None, "it has no route that can be read, and the table has no column of lengths")
    return row


def _read_input(row: TableRow, column: Column, decimals: Decimals, *, has_direction: bool) -> None:
    name, cell = str(column.field), cell_at(row.cells, column)
    text = text_of(cell)
    # A line cannot do without its length, so there a mark is a fault, unless the route gives the length.
    may_be_missing = name != LENGTH or row.route is not None
    if text == "" or (may_be_missing and _NO_VALUE.fullmatch(text.casefold())):
        _leave_out(row, column, text)
        return
    if text.casefold() == "auto":
        row.values[name] = column.input.checked("auto")
        return
    refuse_list_of_sizes(cell, decimals, is_diameter=name == _DIAMETER)
    number, unit = read_number(cell, decimals.mark, insist=decimals.is_stated)
    parameter = column.input.parameter
    if parameter.overrides and number == parameter.auto:  # such as a diameter of 0
        row.values[name] = column.input.checked("auto")
        row.marks[column.header] = text
    elif may_be_missing and _is_mark(number, column):
        _leave_out(row, column, text)
    elif number == 0 and name in _SIZES:
        row.lacks[name] = 0.0
    else:
        _refuse_likely_mark(number, unit, column)
        unit = _unit_of(row, column, unit)
        sign = -1 if name == FLOW and has_direction and number < 0 else 1
        row.values[name] = sign * column.input.checked(f"{sign * number!r} {unit}")
        if measures := parameter.substance:
            row.is_by_energy = is_by_energy(unit, parameter.unit, measures)


def _unit_of(row: TableRow, column: Column, in_cell: str) -> str:
    """Return a number's unit: that in its cell, or else in its row's column of units, or else in its header."""
    unit = in_cell or (row.text_in(column.unit_column) if column.unit_column else "") or column.unit
    _, slash, period = column.unit.partition("/")
    if slash and "/" not in unit:
        try:
            column.input.scale(unit)
        except InputError:
            return f"{unit}/{period}" if is_unit(unit) else unit  # "3 Mt" under a header in t/yr
    return unit


def _leave_out(row: TableRow, column: Column, mark: str) -> None:
    if column.field in _SIZES:
        row.lacks[str(column.field)] = ""
    if mark:
        row.marks[column.header] = mark


def is_no_data(number: float) -> bool:
    """Return whether a number is one of the usual marks for a missing value, such as -999."""
    return number < _LOWEST_FLOAT or bool(_NO_DATA_NUMBER.fullmatch(f"{number:.15g}"))


def _is_mark(number: float, column: Column) -> bool:
    """Return whether a number stands for a missing value."""
    if is_no_data(number):
        return True
    bounds = column.input.parameter.bounds
    can_be_negative = column.field == FLOW or bounds is None or bounds.low < -1
    return number in _SHORT_MARKS and not can_be_negative


def _refuse_likely_mark(number: float, unit: str, column: Column) -> None:
    """Ask about a number that is as likely to be a mark as to be real."""
    if not unit and (number == -99 or _NINES.fullmatch(f"{number:.15g}")):
        raise InputError(
            f"{number:.15g} often marks a missing value. If it does, empty the cell. If it is real, write its unit "
            f"in the cell too, as in '{number:.15g} {column.unit or column.input.parameter.unit}'"
        )


def refuse_list_of_sizes(cell: Cell, decimals: Decimals, *, is_diameter: bool) -> None:
    """Ask about a cell such as "18,30", which may list two sizes.

    That is so for two nominal diameters in any table, and for other pairs in one that also has decimal points.
    """
    pair = _TWO_WHOLE_NUMBERS.match(cell) if isinstance(cell, str) else None
    if pair is None or decimals.is_stated:
        return
    sizes = [int(digits) for digits in pair.groups()]
    are_nominal = any(all(size in series for size in sizes) for series in (_NOMINAL_INCHES, _NOMINAL_MM))
    may_be_thousands = len(pair[2]) == 3
    is_unlike_the_rest = decimals.mark != "," and not may_be_thousands and (is_diameter or min(sizes) >= 10)
    if (is_diameter and are_nominal) or is_unlike_the_rest:
        raise InputError(
            f"{cell!r} may list two sizes, {pair[1]} and {pair[2]}. Give each pipe a row, with one size. "
            "Or use --decimal , if it is one number with a decimal comma"
        )


def mark_warnings(table: Table) -> Iterator[str]:
    """Yield a sentence for each column in which cells were taken as missing values."""
    rows = sorted([*table.rows, *table.unbuilt], key=lambda row: row.number)
    for column in table.columns:
        if marked := [row for row in rows if column.header in row.marks]:
            marks = " or ".join(dict.fromkeys(repr(row.marks[column.header]) for row in marked))
            yield f"In {column.header!r}, {marks} is taken as a missing value: {row_numbers(marked)}."


_NUMBER = re.compile(r"([-+]?(?:\d{1,3}(?:[ '\u2019]\d{3})+(?![\d])|\d*)[\d.,]*)([eE][-+]?\d+)?\s*(\D.*)?")
# Full-width signs, as East Asian keyboards type them, and the typographic minus.
_PLAIN = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | {0x2212: ord("-")}


def _split(text: str) -> tuple[str, str, str] | None:
    match = _NUMBER.fullmatch(text.translate(_PLAIN).lstrip("'")) if len(text) <= LONGEST_QUANTITY else None
    if not match or not re.search(r"\d", match[1]):
        return None
    return re.sub("[ '\u2019]", "", match[1]), match[2] or "", match[3] or ""


def _marks_that_fit(digits: str) -> list[str]:
    """The decimal marks under which the digits are a well-formed number."""
    return [
        mark
        for mark, group in ((".", ","), (",", r"\."))
        if re.fullmatch(rf"[-+]?(?:\d*|[1-9]\d{{0,2}}(?:{group}\d{{3}})+)(?:{re.escape(mark)}\d*)?", digits)
    ]


def decimal_mark(cells: Iterable[Cell], separator: str | None) -> str | None:
    """The mark that a table's own numbers show, or None if they do not settle it."""
    parts = [part for cell in cells if type(cell) is str and (part := _split(cell))]
    shown = {marks[0] for digits, *_ in parts if len(marks := _marks_that_fit(digits)) == 1}
    if len(shown) == 1:
        return shown.pop()
    # Where commas separate the columns, or the cells have types, 1.234 is as a program wrote it.
    plain = separator in (",", None) and not any("," in digits for digits, *_ in parts)
    return "." if plain and not shown else None


def read_number(cell: Cell, mark: str | None, *, insist: bool = False) -> tuple[float, str]:
    """A cell's number and unit. With `insist`, no other decimal mark than `mark` is accepted."""
    if isinstance(cell, Unclear):
        raise InputError(str(cell))
    if isinstance(cell, NumberWithUnit):
        number, _, unit = cell.partition(" ")
        return float(number), unit
    if not isinstance(cell, str):
        return cell, ""
    digits, exponent, unit = _split(cell) or ("", "", "")
    marks = [each for each in _marks_that_fit(digits) if digits and (each == mark or not insist)]
    if not marks or re.match(r"[-/:\u2013]\s*\d", unit):  # a range or a date
        raise InputError(f"{cell!r} is not a number" + (f" with the decimal mark {mark!r}" if insist else ""))
    readings = {
        each: float(digits.replace("," if each == "." else ".", "").replace(",", ".") + exponent) for each in marks
    }
    if len(set(readings.values())) > 1 and mark is None:
        raise InputError(
            f"{cell!r} could mean {' or '.join(f'{value:g}' for value in readings.values())}. "
            "Say which mark is the decimal one: --decimal . or --decimal ,"
        )
    return readings.get(mark or "", readings[marks[0]]), unit
