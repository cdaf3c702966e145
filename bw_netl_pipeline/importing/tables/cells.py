"""Cells, and the rows of them that every kind of source is turned into."""

import math
import numbers
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from itertools import islice
from typing import Any, NamedTuple, TypeVar

import pandas as pd

from ..limits import MAX_COLUMNS, MAX_ROWS, size_fault

Cell = str | float  # an empty cell is ""
UNCALCULATED = "a formula with no saved value"  # the text of a workbook's cell whose formula has no result
LONG_ID = 10**15  # a whole number from here on is an id, of which a float would lose digits
ROWS_KEPT_OF_A_REFUSED_TABLE = 50  # enough to find its header, and so to tell whether it is the one that is meant
_LARGEST_EXACT_FLOAT = 2**53
_TOO_LONG_INTEGER_BITS = 1000
_LAST_ROWS_CHECKED = 1000  # if a sheet is too long but ends in this many empty rows, nothing of it is lost
_INVISIBLE = re.compile("[\u200b-\u200f\u202a-\u202e\ufeff\xad]")  # zero widths, direction marks and soft hyphens
# Excel writes a carriage return, a line feed or a tab in a text so, and not every library reads them back.
_ESCAPED_BREAK = re.compile(r"_x000[9ADad]_")
_HALF_A_CHARACTER = re.compile("[\ud800-\udfff]")  # as where a text was cut in an emoji; no file can be written with it
_Row = TypeVar("_Row")


class UnclearNumber(str):
    """A cell that cannot be taken as a number. Its text says why."""


class NumberWithUnit(str):
    """A workbook's number, with the unit that its format shows, such as "100 mi"."""


class PaddedNumber(str):
    """A workbook's whole number, with the leading zeros that its format shows, such as "007"."""


class MergedCells(NamedTuple):
    """A range of cells that a workbook shows as one."""

    first_column: int  # counted from 0
    rows: range  # the rows' numbers, counted from 1
    last_column: int


@dataclass
class Sheet:
    """One way to read a source as rows of cells: a worksheet, a map's layer, or text split at one separator."""

    rows: list[tuple[int, list[Cell]]]  # each with its number, as a spreadsheet or an editor shows it
    description: str  # how the source was read, for the user
    separator: str | None = None  # None if the source is not text
    title: str | None = None  # of a worksheet
    fault: str | None = None  # why the rows break off
    is_truncated: bool = False  # the source has more rows than were read
    truncates_headers: bool = False  # the source cuts headers to 10 characters, as a shapefile does
    length_units: dict[int, str] = field(default_factory=dict)  # by column, the unit that the routes' lengths imply
    routes: dict[int, Any] = field(default_factory=dict)  # by row number, the geometry that a map file gives
    merged: list[MergedCells] = field(default_factory=list)  # each of their rows holds the value
    hidden_rows: set[int] = field(default_factory=set)  # their numbers

    def fill_column(self, column: int, rows: range, value: Cell) -> None:
        """Put a value into one column of some rows of a worksheet, whose rows are numbered from 1 without gaps."""
        for number in rows:
            _, cells = self.rows[number - 1]
            cells.extend([""] * (column + 1 - len(cells)))
            cells[column] = value


def as_cell(value: Any) -> Cell:
    """Return any value as a number, or as a text with single spaces. None and NaN become an empty cell."""
    # Most cells are plain text, so that case goes first, for speed.
    if type(value) is str and value.isascii() and "_x" not in value:
        return " ".join(value.split())
    if isinstance(value, UnclearNumber | NumberWithUnit | PaddedNumber):
        return value
    if value is None or value is pd.NA or value is pd.NaT:
        return ""
    if isinstance(value, numbers.Integral) and abs(int(value)) >= LONG_ID:
        if int(value).bit_length() >= _TOO_LONG_INTEGER_BITS:
            return UnclearNumber("the number is too large")
        return str(value)
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        return "" if math.isnan(value) else float(value)
    return _cleaned(str(value))


def _cleaned(text: str) -> str:
    """Return a text with single spaces, and without characters that are invisible or broken."""
    text = unicodedata.normalize("NFC", text)
    text = _INVISIBLE.sub("", text)
    text = _HALF_A_CHARACTER.sub("\N{REPLACEMENT CHARACTER}", text)
    text = _ESCAPED_BREAK.sub(" ", text)
    return " ".join(text.split())


def text_of(cell: Cell) -> str:
    """Return a cell as text. A spreadsheet stores the name 1001 as a number, and this gives "1001" back."""
    if isinstance(cell, str):
        return cell
    if LONG_ID <= abs(cell) < _LARGEST_EXACT_FLOAT:
        return f"{cell:.0f}"
    return f"{cell:.15g}"


def rows_up_to_limit(rows: Iterator[_Row], max_rows: int, is_filled: Callable[[_Row], bool]) -> list[_Row]:
    """Return the first `max_rows` rows, and the next one that holds something, if there is one.

    That further row lets `fill_sheet` see that the source is too long.
    """
    kept = list(islice(rows, max_rows))
    for row in rows:
        if is_filled(row):
            kept.append(row)
            break
    return kept


def fill_sheet(sheet: Sheet, rows: Iterable[tuple[int, Iterable[Any]]], max_rows: int = MAX_ROWS) -> None:
    """Put rows, each a number and its values, into a sheet as cells.

    If the rows are too wide, the sheet gets a `fault` and keeps only its first rows. If there are more than
    `max_rows`, it is marked with `is_truncated`.
    """
    widest = 0
    for number, values in islice(rows, max_rows + 1):
        cells = [as_cell(value) for value in values]
        width = len(cells)
        while width and cells[width - 1] == "":
            width -= 1
        sheet.rows.append((number, cells[:MAX_COLUMNS]))
        widest = max(widest, width)
        fault = size_fault(len(sheet.rows), widest)
        if fault:
            sheet.fault = fault
            del sheet.rows[ROWS_KEPT_OF_A_REFUSED_TABLE:]
            return
    if len(sheet.rows) > max_rows:
        last_rows = [cells for _, cells in sheet.rows[-_LAST_ROWS_CHECKED:]]
        sheet.is_truncated = any(cells.count("") < len(cells) for cells in last_rows)
