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

Cell = str | float  # empty is ""
UNCALCULATED = "a formula with no saved value"
LONG_ID = 10**15  # a whole number from here on is an id, of which a float would lose digits
_LARGEST_EXACT_FLOAT = 2**53
_ROWS_KEPT_OF_A_REFUSED_TABLE = 50  # enough to find its header, and so to tell whether it is the one that is meant
# Excel writes a carriage return, a line feed or a tab in a text so, and not every library reads them back.
_ESCAPED_BREAK = re.compile(r"_x000[9ADad]_")
_HALF_A_CHARACTER = re.compile("[\ud800-\udfff]")  # as where a text was cut in an emoji; no file can be written with it
_Row = TypeVar("_Row")


class Unclear(str):
    """A cell that cannot be taken as a number. Its text says why."""


class NumberWithUnit(str):
    """A workbook's number, with the unit that its format shows."""


class PaddedNumber(str):
    """A workbook's whole number, with the leading zeros that its format shows."""


class MergedCells(NamedTuple):
    """Cells that a workbook shows as one."""

    column: int  # the first, from 0
    rows: range  # numbers
    last_column: int


@dataclass
class Sheet:
    """One way to read a source: a worksheet, or text split at one separator."""

    rows: list[tuple[int, list[Cell]]]  # each with its number, as a spreadsheet or an editor shows it
    description: str
    separator: str | None = None
    title: str | None = None
    fault: str | None = None  # why the rows break off
    is_cut: bool = False  # it has more rows than were read
    cuts_headers: bool = False  # as a shapefile does
    length_units: dict[int, str] = field(default_factory=dict)  # by column, what the routes say of a cut header
    routes: dict[int, Any] = field(default_factory=dict)  # by row number, the geometry that a map file gives
    merged: list[MergedCells] = field(default_factory=list)  # each of their rows holds the value
    hidden_rows: set[int] = field(default_factory=set)

    def fill_column(self, column: int, rows: range, value: Cell) -> None:
        """Put a value into one column of some rows of a worksheet, whose rows are numbered from 1 without gaps."""
        for number in rows:
            _, cells = self.rows[number - 1]
            cells.extend([""] * (column + 1 - len(cells)))
            cells[column] = value


def as_cell(value: Any) -> Cell:
    """Return any value as a number, or as a text with single spaces."""
    if type(value) is str and value.isascii() and "_x" not in value:
        return " ".join(value.split())
    if isinstance(value, Unclear | NumberWithUnit | PaddedNumber):
        return value
    if value is None or value is pd.NA or value is pd.NaT:
        return ""
    if isinstance(value, numbers.Integral) and abs(int(value)) >= LONG_ID:
        return str(value) if int(value).bit_length() < 1000 else Unclear("the number is too large")
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        return "" if math.isnan(value) else float(value)
    text = re.sub("[\u200b-\u200f\u202a-\u202e\ufeff\xad]", "", unicodedata.normalize("NFC", str(value)))
    whole = _HALF_A_CHARACTER.sub("\N{REPLACEMENT CHARACTER}", text)
    return " ".join(_ESCAPED_BREAK.sub(" ", whole).split())


def text_of(cell: Cell) -> str:
    """Return a cell as text. A spreadsheet stores the name 1001 as a number."""
    if isinstance(cell, str):
        return cell
    return f"{cell:.0f}" if LONG_ID <= abs(cell) < _LARGEST_EXACT_FLOAT else f"{cell:.15g}"


def up_to_limit(rows: Iterator[_Row], most_rows: int, is_filled: Callable[[_Row], bool]) -> list[_Row]:
    """Return the first rows and, if any later one holds something, that one too, so that `fill` sees the excess."""
    first = list(islice(rows, most_rows))
    return [*first, *islice(filter(is_filled, rows), 1)]


def fill(sheet: Sheet, rows: Iterable[tuple[int, Iterable[Any]]], most_rows: int = MAX_ROWS) -> Sheet:
    """Give a sheet its numbered rows of values. If they are too wide, it gets a fault and only its first rows."""
    widest = 0
    for number, values in islice(rows, most_rows + 1):
        cells = [as_cell(value) for value in values]
        width = len(cells)
        while width and cells[width - 1] == "":
            width -= 1
        sheet.rows.append((number, cells[:MAX_COLUMNS]))
        widest = max(widest, width)
        if fault := size_fault(len(sheet.rows), widest):
            sheet.fault = fault
            del sheet.rows[_ROWS_KEPT_OF_A_REFUSED_TABLE:]
            return sheet
    sheet.is_cut = len(sheet.rows) > most_rows and any(cell != "" for _, row in sheet.rows[-1000:] for cell in row)
    return sheet
