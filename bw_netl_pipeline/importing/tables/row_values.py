"""Turn a row's cells into names and numbers. What could mean two things is refused.

A number may have a decimal comma, thousands separators and a unit. A mark for a missing value, such as -999, or a
list of sizes, such as "18,30", is no number.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

from ...errors import InputError
from ...models.model import FLOW, LENGTH
from ...parameters.units import LONGEST_QUANTITY, is_by_energy, is_unit
from ...suggestions import by_interface, option
from ..table_rows import Numbered, Table, TableRow, cell_at, filled, row_numbers
from .cells import Cell, NumberWithUnit, UnclearNumber, text_of
from .columns import SIZE_WORDS, Column

# Its groups are the digits with their sign and separators, the exponent, and the unit.
_NUMBER = re.compile(r"([-+]?(?:\d{1,3}(?:[ '\u2019]\d{3})+(?![\d])|\d*)[\d.,]*)([eE][-+]?\d+)?\s*(\D.*)?")
# By decimal mark, the digits of a well-formed number. The other mark may separate thousands.
_WELL_FORMED = {
    ".": re.compile(r"[-+]?(?:\d*|[1-9]\d{0,2}(?:,\d{3})+)(?:\.\d*)?"),
    ",": re.compile(r"[-+]?(?:\d*|[1-9]\d{0,2}(?:\.\d{3})+)(?:,\d*)?"),
}
_REST_OF_A_RANGE_OR_DATE = re.compile(r"[-/:\u2013]\s*\d")
# Full-width signs, as East Asian keyboards type them, and the typographic minus.
_TO_ASCII = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | {0x2212: ord("-")}

_NO_DATA_TEXT = re.compile(
    r"nan|n[./]?a\.?|#n/a|<na>|<?null>?|none|[-\u2013\u2014]+|unknown|no ?data|not available|missing"
)
# GIS programs and statistics offices write these for "no data". The last are the lowest 16-bit numbers.
_NO_DATA_NUMBER = re.compile(r"-(9{3,}(\.9+)?|9{3,}8|8{4,}|3276[78])")
_NO_DATA_BELOW = -1e30  # they also write the lowest 32-bit or 64-bit float
_SHORT_MARKS = (-1, -9, -99)  # these may be real, in an input that can be negative
_NINES = re.compile(r"9{4,}(\.9+)?")

_TWO_WHOLE_NUMBERS = re.compile(r"([1-9]\d{0,3}),([1-9]\d{0,3})(?![\d.,])")
_NOMINAL_DIAMETERS_IN = (3, *range(2, 66, 2))
_NOMINAL_DIAMETERS_MM = range(100, 1650, 50)
_SMALLEST_LISTED_SIZE = 10  # outside a column of diameters, a pair with a smaller number has a decimal comma
_DIAMETER = "known_diameter_in"


class _QuotedCellError(InputError):
    """An error whose text shows the cell that it is about, so that the row's fault need not show it again."""


@dataclass(frozen=True)
class Decimals:
    """What is known of a table's decimal mark."""

    mark: str | None  # "." or ",", or None if the table does not show which
    is_stated: bool  # the user gave the mark, so no other is accepted


class _NumberParts(NamedTuple):
    """The text of a number, taken apart."""

    digits: str  # with the sign, and with any points and commas
    exponent: str
    unit: str


def parse_row(numbered_row: Numbered, columns: list[Column], decimals: Decimals, route: Any) -> TableRow:
    """Return a row with its texts and values, and with a fault for each cell that cannot be read.

    `route` is the row's geometry, or None.
    """
    number, cells = numbered_row
    row = TableRow(number, route=route, cells=cells)
    if filled(cells[len(columns) :]):
        row.reject(None, "it has more cells than the header. Look for an unquoted separator, such as a decimal comma")
        return row
    has_direction = route is not None or any(column.field == "from" for column in columns)
    for column in columns:
        if column.is_parameter:
            try:
                _parse_input(row, column, decimals, has_direction=has_direction)
            except _QuotedCellError as error:
                row.reject(column.header, error)
            except InputError as error:
                row.reject(column.header, f"{row.text_in(column)!r}: {error}")
        elif column.field:
            row.texts[column.field] = text_of(cell_at(cells, column))
    if route is None and not any(column.field == LENGTH for column in columns):
        row.reject(None, "it has no route that can be read, and the table has no column of lengths")
    return row


def _parse_input(row: TableRow, column: Column, decimals: Decimals, *, has_direction: bool) -> None:
    """Put the value of one cell into the row, in its parameter's unit, or note there that it is missing.

    In a row that `has_direction`, a flow may be negative: it runs the other way. Raise InputError for a bad cell.
    """
    field = str(column.field)
    cell = cell_at(row.cells, column)
    text = text_of(cell)
    # A line cannot do without its length, so there a mark is a fault, unless the route gives the length.
    may_be_missing = field != LENGTH or row.route is not None
    if text == "" or (may_be_missing and _NO_DATA_TEXT.fullmatch(text.casefold())):
        _record_as_missing(row, column, text)
        return
    if text.casefold() == "auto":
        row.values[field] = _auto_value(column)
        return
    refuse_list_of_sizes(cell, decimals, is_diameter=field == _DIAMETER)
    number, unit_in_cell = parse_number(cell, decimals)
    parameter = column.input.parameter
    if parameter.overrides and number == parameter.auto:  # such as a diameter of 0
        row.values[field] = _auto_value(column)
        row.marks[column.header] = text
    elif may_be_missing and _marks_missing_value(number, column):
        _record_as_missing(row, column, text)
    elif number == 0 and field in SIZE_WORDS:
        row.lacks[field] = 0.0
    else:
        if not unit_in_cell:
            _refuse_likely_mark(number, text, column)
        unit = _unit_of_number(row, column, unit_in_cell)
        # The range of a flow holds for its size, so the sign is taken off for the check.
        sign = -1 if field == FLOW and has_direction and number < 0 else 1
        row.values[field] = sign * column.input.convert_within_bounds(f"{sign * number!r} {unit}")
        if parameter.substance:
            row.is_by_energy = is_by_energy(unit, parameter.unit, parameter.substance)


def _auto_value(column: Column) -> float:
    """Return the value that tells the model to calculate a column's input. Raise InputError if it has none."""
    try:
        return column.input.convert_within_bounds("auto")
    except InputError as error:
        raise _QuotedCellError(error.cause, parameter=column.field, remedy=error.remedy) from None


def _unit_of_number(row: TableRow, column: Column, unit_in_cell: str) -> str:
    """Return a number's unit: that in its cell, or else in its row's column of units, or else in its header."""
    unit = unit_in_cell
    if not unit and column.unit_column:
        unit = row.text_in(column.unit_column)
    if not unit:
        return column.unit
    # "3 Mt" under a header in t/yr takes its period from the header.
    _, slash, period = column.unit.partition("/")
    if slash and "/" not in unit:
        try:
            column.input.scale(unit)
        except InputError:
            if is_unit(unit):
                return f"{unit}/{period}"
    return unit


def _record_as_missing(row: TableRow, column: Column, mark: str) -> None:
    """Note in a row that it has no value in a column. `mark` is the cell's text, which may be empty."""
    if column.field in SIZE_WORDS:
        row.lacks[column.field] = ""
    if mark:
        row.marks[column.header] = mark


def is_no_data(number: float) -> bool:
    """Return whether a number is one of the usual marks for a missing value, such as -999."""
    return number < _NO_DATA_BELOW or bool(_NO_DATA_NUMBER.fullmatch(f"{number:.15g}"))


def _marks_missing_value(number: float, column: Column) -> bool:
    """Return whether a number stands for a missing value. -1, -9 and -99 do so if the input cannot be negative."""
    if is_no_data(number):
        return True
    bounds = column.input.parameter.bounds
    can_be_negative = column.field == FLOW or bounds is None or bounds.low < -1
    return number in _SHORT_MARKS and not can_be_negative


def _refuse_likely_mark(number: float, cell_text: str, column: Column) -> None:
    """Raise InputError for a number, such as 9999, that is as likely to mark a missing value as to be real."""
    shown = f"{number:.15g}"
    if number != -99 and not _NINES.fullmatch(shown):
        return
    unit = column.unit or column.input.parameter.unit
    error_type = _QuotedCellError if shown == cell_text else InputError
    raise error_type(
        f"{shown} often marks a missing value.",
        parameter=column.field,
        remedy=f"If it does, empty the cell. If it is real, write its unit in the cell too, as in '{shown} {unit}'",
    )


def warn_of_missing_values(table: Table) -> None:
    """Add a warning for each column in which marks, such as -999, were taken as missing values."""
    rows = sorted([*table.rows, *table.unbuilt], key=lambda row: row.number)
    for column in table.columns:
        marked_rows = [row for row in rows if column.header in row.marks]
        if marked_rows:
            marks = dict.fromkeys(repr(row.marks[column.header]) for row in marked_rows)
            table.warnings.append(
                f"In {column.header!r}, {' or '.join(marks)} is taken as a missing value: {row_numbers(marked_rows)}."
            )


def refuse_list_of_sizes(cell: Cell, decimals: Decimals, *, is_diameter: bool) -> None:
    """Raise InputError for a cell such as "18,30", which may list two sizes, unless the user gave the decimal mark.

    That is so for two nominal diameters in any table, and for other pairs in one that has no decimal commas.
    The error's remedy is only the option for the decimal mark, so a caller without that option can leave it out.
    """
    pair = _TWO_WHOLE_NUMBERS.match(cell) if isinstance(cell, str) else None
    if pair is None or decimals.is_stated:
        return
    sizes = {int(pair[1]), int(pair[2])}
    are_nominal = sizes.issubset(_NOMINAL_DIAMETERS_IN) or sizes.issubset(_NOMINAL_DIAMETERS_MM)
    may_be_thousands = len(pair[2]) == 3
    may_be_sizes = is_diameter or min(sizes) >= _SMALLEST_LISTED_SIZE
    is_unlike_other_cells = decimals.mark != "," and not may_be_thousands
    if (is_diameter and are_nominal) or (may_be_sizes and is_unlike_other_cells):
        raise _QuotedCellError(
            f"{cell!r} may list two sizes, {pair[1]} and {pair[2]}. Give each pipe a row, with one size.",
            remedy=f"Or use {_decimal_option(',')} if it is one number with a decimal comma",
        )


def _decimal_option(mark: str) -> str:
    """Return the option that states the decimal mark. On the command line, the mark stands without quotes."""
    return by_interface(python=option("decimal", mark), command_line=f"{option('decimal')} {mark}")


def detect_decimal_mark(cells: Iterable[Cell], separator: str | None) -> str | None:
    """Return the decimal mark that a table's own numbers show, or None if they leave it open.

    `separator` is what separates the table's columns, or None if the source is not text.
    """
    shown_marks = set()
    has_commas = False
    for cell in cells:
        parts = _split_number(cell) if type(cell) is str else None
        if parts is None:
            continue
        marks = _marks_that_fit(parts.digits)
        if len(marks) == 1:
            shown_marks.add(marks[0])
        if "," in parts.digits:
            has_commas = True
    if len(shown_marks) == 1:
        return shown_marks.pop()
    # Where commas separate the columns, or the cells have types, 1.234 is as a program wrote it.
    if not shown_marks and not has_commas and separator in (",", None):
        return "."
    return None


def parse_number(cell: Cell, decimals: Decimals) -> tuple[float, str]:
    """Return a cell's number and its unit, which may be empty.

    Raise InputError if it is no number, or if it could mean two and the table's decimal mark is not known.

    >>> parse_number("1.200,5 t/h", Decimals(None, is_stated=False))
    (1200.5, 't/h')
    """
    if isinstance(cell, UnclearNumber):
        raise _QuotedCellError(str(cell))
    if isinstance(cell, NumberWithUnit):
        number, _, unit = cell.partition(" ")
        return float(number), unit
    if not isinstance(cell, str):
        return cell, ""
    parts = _split_number(cell)
    marks = _marks_that_fit(parts.digits) if parts else []
    if decimals.is_stated:
        marks = [mark for mark in marks if mark == decimals.mark]
    if parts is None or not marks or _REST_OF_A_RANGE_OR_DATE.match(parts.unit):
        condition = f" with the decimal mark {decimals.mark!r}" if decimals.is_stated else ""
        raise _QuotedCellError(f"{cell!r} is not a number{condition}")
    if decimals.mark in marks:
        return _value_with_mark(parts, decimals.mark), parts.unit
    values = [_value_with_mark(parts, mark) for mark in marks]
    if len(set(values)) > 1:
        raise _QuotedCellError(
            f"{cell!r} could mean {values[0]:g} or {values[1]:g}.",
            remedy=f"Say which mark is the decimal one: {_decimal_option('.')} or {_decimal_option(',')}",
        )
    return values[0], parts.unit


def _split_number(text: str) -> _NumberParts | None:
    """Return the parts of a text that starts with a number, or else None.

    Spaces and apostrophes between thousands are dropped.
    """
    if len(text) > LONGEST_QUANTITY:
        return None
    match = _NUMBER.fullmatch(text.translate(_TO_ASCII).lstrip("'"))
    if match is None or not re.search(r"\d", match[1]):
        return None
    digits = re.sub("[ '\u2019]", "", match[1])
    return _NumberParts(digits, match[2] or "", match[3] or "")


def _marks_that_fit(digits: str) -> list[str]:
    """Return the decimal marks under which the digits are a well-formed number: ".", ",", both or none."""
    return [mark for mark, pattern in _WELL_FORMED.items() if pattern.fullmatch(digits)]


def _value_with_mark(parts: _NumberParts, decimal_mark: str) -> float:
    """Return the value that a number has if this is its decimal mark."""
    thousands_separator = "," if decimal_mark == "." else "."
    digits = parts.digits.replace(thousands_separator, "").replace(decimal_mark, ".")
    return float(digits + parts.exponent)
