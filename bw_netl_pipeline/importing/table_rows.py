"""A table as it was read: its rows, and their faults."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from ..models.model import FLOW, LENGTH
from .tables.cells import Cell, text_of
from .tables.columns import Column, fold

Numbered = tuple[int, list[Cell]]
_FEWEST_ALIKE = 3  # fewer faults of a kind are each shown in full


@dataclass
class TableRow:
    number: int
    texts: dict[str, str] = field(default_factory=dict)
    values: dict[str, float] = field(default_factory=dict)
    faults: list[str] = field(default_factory=list)
    is_by_energy: bool = False  # its flow, which was converted at the default heating value
    route: Any = None  # its geometry, if it has one
    cells: list[Cell] = field(default_factory=list)
    lacks: dict[str, Cell] = field(default_factory=dict)  # its length or flow, where that is 0 or empty
    marks: dict[str, str] = field(default_factory=dict)  # by header, the marks for a missing value that it has

    @property
    def ends(self) -> tuple[str, str]:
        """Its end nodes, as they are compared: without regard to case."""
        start, end = self.typed_ends
        return start.casefold(), end.casefold()

    @property
    def typed_ends(self) -> tuple[str, str]:
        return _node(self.texts.get("from", "")), _node(self.texts.get("to", ""))

    @property
    def is_reversed(self) -> bool:
        return self.values.get(FLOW, 0) < 0

    def text_in(self, column: Column) -> str:
        return text_of(cell_at(self.cells, column))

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
    unbuilt: list[TableRow] = field(default_factory=list)
    flows_may_be_capacities: bool = False  # so they give a tonnage only if they balance
    why_no_nodes: str = "the table has no columns 'from' and 'to'"

    @property
    def has_nodes(self) -> bool:
        return any("from" in row.texts for row in self.rows)

    def column_of(self, name: str) -> Column | None:
        return next((column for column in self.columns if column.field == name), None)

    def header_of(self, name: str) -> str | None:
        column = self.column_of(name)
        return column.header if column else None

    def ignored_like(self, pattern: str) -> list[Column]:
        """The columns that are no input, and whose header matches."""
        return [each for each in self.columns if each.field is None and re.fullmatch(pattern, fold(each.header))]


def _node(text: str) -> str:
    """pandas writes the node 2 as 2.0 in a column that has had a gap."""
    return text[:-2] if text.endswith(".0") and text[:-2].isdigit() else text


def cell_at(cells: list[Cell], column: Column) -> Cell:
    return cells[column.index] if column.index < len(cells) else ""


def filled(cells: list[Cell]) -> list[Cell]:
    return [cell for cell in cells if cell != ""]


def total_km(rows: Iterable[TableRow]) -> float:
    return sum(row.values.get(LENGTH, 0) for row in rows)


def row_numbers(rows: Iterable[TableRow], limit: int = 10) -> str:
    """
    >>> row_numbers([TableRow(2), TableRow(5), TableRow(6)], limit=2)
    'rows 2, 5 and 1 more'
    """
    return list_rows([row.number for row in rows], limit)


def list_rows(numbers: Sequence[int], limit: int = 10) -> str:
    """Name the rows with these numbers, up to a limit."""
    more = f" and {len(numbers) - limit:,} more" if len(numbers) > limit else ""
    return f"{'rows' if len(numbers) > 1 else 'row'} {', '.join(map(str, numbers[:limit]))}{more}"


def grouped_faults(rows: Iterable[TableRow], limit: int = 10) -> Iterator[str]:
    """Each fault, but once for all the rows in which it differs only by their own text and figures."""
    kinds: dict[tuple[str, str], list[tuple[TableRow, str]]] = {}
    for row in rows:
        for fault in row.faults:
            column = re.match(r"row \d+(, column '.*?':)?", fault)
            cause = re.sub(r"'[^']*'|[-+]?\d[\d.,e+-]*", "", fault)
            kinds.setdefault((column[1] if column else "", cause), []).append((row, fault))
    for alike in kinds.values():
        if len(alike) < _FEWEST_ALIKE:
            yield from (fault for _, fault in alike)
        else:
            others = row_numbers((row for row, _ in alike[1:]), limit)
            yield f"{alike[0][1]} Likewise {others} ({len(alike):,} in all)."
