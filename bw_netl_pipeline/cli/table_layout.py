"""Lay a table out for people, within a width. No number or name is ever cut. All widths are in characters."""

import io
import math
import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    import pandas as pd

_GAP = 2  # between two columns
_HANGING_INDENT = "  "  # sets the rest of a long cell off from the next row
_SMALLEST_WITH_EXPONENT = 1e9  # large numbers below this are written out in full
_UNLIMITED_WIDTH = 100_000


class _Column(NamedTuple):
    """One column of a table, as text."""

    header: str
    cells: list[str]
    is_number: bool

    @property
    def full_width(self) -> int:
        """The width at which the header and each cell fit on one line."""
        return max(len(text) for text in [self.header, *self.cells])

    @property
    def least_width(self) -> int:
        """The width that the longest word needs, if every word of a cell gets a line of its own."""
        widths = [len(word) for word in self.header.split()]
        for cell in self.cells:
            for position, word in enumerate(cell.split()):
                indent = _HANGING_INDENT if position > 0 else ""
                widths.append(len(indent + word))
        return max(widths, default=0)


def cell_text(value: object, digits: int = 4) -> str:
    """Return a value as the text of a cell: a float with `digits` significant digits, and NaN as a blank.

    >>> cell_text(0.123456), cell_text(123456.7)
    ('0.1235', '123,457')
    """
    if not isinstance(value, float):
        return " ".join(str(value).split())
    if math.isnan(value):
        return ""
    if 10**digits <= abs(value) < _SMALLEST_WITH_EXPONENT:
        return f"{value:,.0f}"
    return f"{value:.{digits}g}"


def _text_columns(table: "pd.DataFrame", digits: int) -> list[_Column]:
    """Return a table's columns as text. A column of percentages counts as one of numbers."""
    from pandas.api.types import is_numeric_dtype

    columns = []
    for name, values in table.items():
        cells = [cell_text(value, digits) for value in values]
        is_percentage = all(cell.endswith("%") for cell in cells if cell)
        columns.append(_Column(str(name), cells, is_number=is_numeric_dtype(values) or is_percentage))
    return columns


def _total_width(widths: Sequence[int]) -> int:
    """Return the width of columns that stand side by side, with the gaps between them."""
    return sum(widths) + _GAP * (len(widths) - 1)


def columns_without_room(table: "pd.DataFrame", optional: Sequence[str], width: int, digits: int) -> list[str]:
    """Return the `optional` columns to leave out so that each row fits on one line. The last one goes first."""
    widths = {column.header: column.full_width for column in _text_columns(table, digits)}
    candidates = [name for name in optional if name in widths]
    left_out: list[str] = []
    while candidates and _total_width(list(widths.values())) > width:
        name = candidates.pop()
        left_out.insert(0, name)
        del widths[name]
    return left_out


def render_table(table: "pd.DataFrame", width: int, digits: int, key_columns: int = 0) -> list[str]:
    """Return the lines of text that show a table.

    With `key_columns`, a table that is too wide goes on below, where that many of its first columns are repeated.
    """
    columns = _text_columns(table, digits)
    blocks = _split_into_blocks(columns, key_columns, width) if key_columns else [columns]
    text_lines: list[str] = []
    for position, block in enumerate(blocks):
        if position > 0:
            text_lines.append("")
        text_lines += _render_block(block, _fitted_widths(block, width))
    return text_lines


def _split_into_blocks(columns: list[_Column], key_columns: int, width: int) -> list[list[_Column]]:
    """Split columns into blocks that fit `width`. Each has the first `key_columns`, and at least one other."""
    blocks = [columns[:key_columns]]
    for column in columns[key_columns:]:
        block = blocks[-1]
        has_only_keys = len(block) == key_columns
        least_widths = [member.least_width for member in (*block, column)]
        if has_only_keys or _total_width(least_widths) <= width:
            block.append(column)
        else:
            blocks.append([*columns[:key_columns], column])
    return blocks


def _fitted_widths(columns: list[_Column], width: int) -> list[int]:
    """Return a width for each column, to fit `width`. The widest are narrowed first, as far as their longest word."""
    widths = [column.full_width for column in columns]
    least_widths = [column.least_width for column in columns]
    while _total_width(widths) > width:
        can_shrink = [index for index in range(len(columns)) if widths[index] > least_widths[index]]
        if not can_shrink:
            break
        widest = max(can_shrink, key=lambda index: widths[index])
        widths[widest] -= 1
    return widths


def _fold(text: str, width: int, indent: str) -> str:
    """Break a cell's text between words to fit `width`, with `indent` before each line but the first."""
    if len(text) <= width:
        return text
    return textwrap.fill(text, width, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False)


def _render_block(columns: list[_Column], widths: list[int]) -> list[str]:
    """Return the lines of text that show columns side by side, at these widths."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    # Text keeps Rich from reading a unit in square brackets as markup.
    grid = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
    for column, width in zip(columns, widths, strict=True):
        grid.add_column(Text(_fold(column.header, width, "")), justify="right" if column.is_number else "left")
    cells_by_column = [column.cells for column in columns]
    for row in zip(*cells_by_column, strict=True):
        cells = [Text(_fold(cell, width, _HANGING_INDENT)) for cell, width in zip(row, widths, strict=True)]
        grid.add_row(*cells)
    page = io.StringIO()
    # The cells are folded already, and Rich would cut words to fit a width.
    console = Console(file=page, width=_UNLIMITED_WIDTH, color_system=None, force_jupyter=False)
    console.print(grid, crop=False)
    return [line.rstrip() for line in page.getvalue().splitlines()]
