"""The one kind of table that every source is read into: its rows, and their faults."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from ..errors import PipelineError
from ..models.model import FLOW, LENGTH
from .maps.geometry import Route
from .tables.cells import Cell, text_of
from .tables.columns import Column, fold

Numbered = tuple[int, list[Cell]]  # a row's number in its source, and its cells
Ends = tuple[str, str]  # the names of a line's start node and end node
KNOWN_DIAMETER = "known_diameter_in"  # the input that a column of diameters gives


@dataclass(frozen=True)
class Fault:
    """A reason why a row cannot become a line. Its text names the row, the column and the cause.

    >>> print(Fault(3, "length [km]", "it is empty"))
    row 3, column 'length [km]': it is empty.
    """

    row_number: int
    header: str | None  # None if no one column is at fault
    cause: str  # without a full stop at its end; it may go on to say what to do
    parameter: str | None = None  # the model's input that it concerns, if that is known

    def __str__(self) -> str:
        column = f", column {self.header!r}" if self.header else ""
        return f"row {self.row_number}{column}: {self.cause}."


@dataclass
class TableRow:
    """One row of a table, or one feature of a map, on its way to becoming a line."""

    number: int  # as a spreadsheet or an editor shows it; a map's features count from 1
    texts: dict[str, str] = field(default_factory=dict)  # by field: "name", "from", "to", "model" or "location"
    values: dict[str, float] = field(default_factory=dict)  # by input, each in that input's own unit
    faults: list[Fault] = field(default_factory=list)
    is_by_energy: bool = False  # its flow was given as energy, and was converted at the default heating value
    route: Route | None = None
    cells: list[Cell] = field(default_factory=list)  # as they stand in the source
    lacks: dict[str, Cell] = field(default_factory=dict)  # its length or flow, where that is 0 or empty ("")
    marks: dict[str, str] = field(default_factory=dict)  # by header, its marks for a missing value, such as "-999"

    @property
    def ends(self) -> Ends:
        """The row's start and end node in lower case, as they are compared. A missing node is ""."""
        start, end = self.typed_ends
        return start.casefold(), end.casefold()

    @property
    def typed_ends(self) -> Ends:
        """The row's start and end node, in the case in which the user typed them. A missing node is ""."""
        return _node_name(self.texts.get("from", "")), _node_name(self.texts.get("to", ""))

    @property
    def is_reversed(self) -> bool:
        """Whether the row's flow is negative, and so runs from its end to its start."""
        return self.values.get(FLOW, 0) < 0

    @property
    def usable_route(self) -> Route | None:
        """The row's route if that has points on the globe, and None otherwise."""
        return self.route if self.route and self.route.parts else None

    def stored_route(self) -> str | None:
        """Return the row's route as a line's record holds it, or None if it has no route that can be used."""
        return self.usable_route.stored() if self.usable_route else None

    def text_in(self, column: Column) -> str:
        """Return the row's cell in a column, as text."""
        return text_of(cell_at(self.cells, column))

    def reject(self, header: str | None, cause: object, *, parameter: str | None = None) -> None:
        """Add a fault to the row, so that it is not written.

        `header` is that of the column at fault, if there is one. `cause` is a text or an error. `parameter` is the
        input that the fault concerns; by default it is the one that the error names.
        """
        if parameter is None and isinstance(cause, PipelineError):
            parameter = cause.parameter
        self.faults.append(Fault(self.number, header, str(cause).rstrip("."), parameter))


@dataclass
class Table:
    """The rows that were read from a source, and the messages about them that are still to be shown."""

    description: str  # how the source was read, such as its separator and the row of its header
    columns: list[Column]
    rows: list[TableRow]  # the pipes that are built, with or without faults
    notices: list[str]
    warnings: list[str]
    unbuilt: list[TableRow] = field(default_factory=list)  # the rows whose length or flow is 0 or empty
    flows_may_be_capacities: bool = False  # if so, they give a delivered tonnage only if they balance
    why_no_nodes: str = "the table has no columns 'from' and 'to'"  # for a message, if `has_nodes` is false

    @property
    def has_nodes(self) -> bool:
        """Whether the rows have end nodes, either from columns or from the places where their routes meet."""
        return any("from" in row.texts for row in self.rows)

    @property
    def has_routes(self) -> bool:
        """Whether any row came with a geometry, even with one that cannot be used."""
        return any(row.route is not None for row in self.rows)

    def column_of(self, name: str) -> Column | None:
        """Return the column that is read as the field `name`, or None if there is none."""
        return next((column for column in self.columns if column.field == name), None)

    def header_of(self, name: str) -> str | None:
        """Return the header of the column that is read as the field `name`, or None if there is none."""
        column = self.column_of(name)
        return column.header if column else None

    def ignored_columns_matching(self, pattern: str) -> list[Column]:
        """Return the columns that are not read, and whose header, as lower-case words, matches a regular expression."""
        ignored = [column for column in self.columns if column.field is None]
        return [column for column in ignored if re.fullmatch(pattern, fold(column.header))]


def _node_name(cell_text: str) -> str:
    """Return the node that a cell names. pandas writes the node 2 as 2.0 in a column that has had a gap."""
    if cell_text.endswith(".0") and cell_text[:-2].isdigit():
        return cell_text[:-2]
    return cell_text


def cell_at(cells: list[Cell], column: Column) -> Cell:
    """Return a row's cell in a column, or "" if the row ends before that column."""
    return cells[column.index] if column.index < len(cells) else ""


def filled(cells: list[Cell]) -> list[Cell]:
    """Return the cells that are not empty."""
    return [cell for cell in cells if cell != ""]


def total_km(rows: Iterable[TableRow]) -> float:
    """Return the sum of the rows' lengths. A row without a length counts as 0."""
    return sum(row.values.get(LENGTH, 0) for row in rows)


def row_numbers(rows: Iterable[TableRow], limit: int = 10) -> str:
    """Return a phrase that names some rows by number, with at most `limit` numbers.

    >>> row_numbers([TableRow(2), TableRow(5), TableRow(6)], limit=2)
    'rows 2, 5 and 1 more'
    """
    return list_rows([row.number for row in rows], limit)


def list_rows(numbers: Sequence[int], limit: int = 10) -> str:
    """Return a phrase such as "rows 2, 5 and 1 more", with at most `limit` of the row numbers."""
    noun = "rows" if len(numbers) > 1 else "row"
    shown = ", ".join(str(number) for number in numbers[:limit])
    more = f" and {len(numbers) - limit:,} more" if len(numbers) > limit else ""
    return f"{noun} {shown}{more}"
