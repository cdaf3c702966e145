"""Lay a table out for the eye, within a width. No number or name is ever cut."""

import io
import math
import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    import pandas as pd

_GAP = 2
_HANGING = "  "  # sets the rest of a long cell off from the next row


class _Column(NamedTuple):
    header: str
    cells: list[str]
    is_number: bool

    @property
    def full_width(self) -> int:
        return max(map(len, [self.header, *self.cells]))

    @property
    def least_width(self) -> int:
        starts = [len(word) for word in self.header.split()]
        words = (enumerate(cell.split()) for cell in self.cells)
        return max([*starts, *(len(word) + len(_HANGING) * bool(at) for cell in words for at, word in cell)], default=0)


def cell_text(value: Any, digits: int = 4) -> str:
    if not isinstance(value, float):
        return " ".join(str(value).split())
    return "" if math.isnan(value) else f"{value:,.0f}" if 10**digits <= abs(value) < 1e9 else f"{value:.{digits}g}"


def _columns(table: "pd.DataFrame", digits: int) -> list[_Column]:
    from pandas.api.types import is_numeric_dtype

    columns = []
    for name, values in table.items():
        cells = [cell_text(value, digits) for value in values]
        is_share = all(cell.endswith("%") for cell in cells if cell)
        columns.append(_Column(str(name), cells, is_numeric_dtype(values) or is_share))
    return columns


def _span(widths: Sequence[int]) -> int:
    return sum(widths) + _GAP * (len(widths) - 1)


def without_room(table: "pd.DataFrame", optional: Sequence[str], width: int, digits: int) -> list[str]:
    """The optional columns to leave out, from the last, so that each row takes one line."""
    widths = {column.header: column.full_width for column in _columns(table, digits)}
    dropped = []
    for name in reversed([name for name in optional if name in widths]):
        if _span(list(widths.values())) > width:
            dropped.append(name)
            del widths[name]
    return dropped[::-1]


def render(table: "pd.DataFrame", width: int, digits: int, keys: int = 0) -> list[str]:
    """The lines of a table. If it has too many columns, it goes on below, where the first `keys` are repeated."""
    columns = _columns(table, digits)
    parts = [columns[:keys]]
    for column in columns[keys:]:
        if keys and len(parts[-1]) > keys and _span([each.least_width for each in (*parts[-1], column)]) > width:
            parts.append(columns[:keys])
        parts[-1].append(column)
    return [line for part in parts for line in (*_lines(part, _widths(part, width)), "")][:-1]


def _widths(columns: list[_Column], width: int) -> list[int]:
    """Narrow the widest columns first, as far as their longest word."""
    widths, least = [column.full_width for column in columns], [column.least_width for column in columns]
    while _span(widths) > width and (loose := [index for index, each in enumerate(widths) if each > least[index]]):
        widths[max(loose, key=widths.__getitem__)] -= 1
    return widths


def _lines(columns: list[_Column], widths: list[int]) -> list[str]:
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    def folded(text: str, width: int, indent: str = _HANGING) -> Text:
        if len(text) > width:
            text = textwrap.fill(text, width, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False)
        return Text(text)

    grid = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
    for column, width in zip(columns, widths, strict=True):
        grid.add_column(folded(column.header, width, ""), justify="right" if column.is_number else "left")
    for row in zip(*(column.cells for column in columns), strict=True):
        grid.add_row(*map(folded, row, widths))
    page = io.StringIO()
    Console(file=page, width=100_000, color_system=None, force_jupyter=False).print(grid, crop=False)
    return [line.rstrip() for line in page.getvalue().splitlines()]
