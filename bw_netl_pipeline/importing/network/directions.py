"""Which way each row runs, and pipes that a table lists more than once."""

import math
from collections.abc import Hashable, Iterable
from typing import NamedTuple

from ...errors import InputError, suggest_names
from ...models.model import FLOW, LENGTH
from ...suggestions import by_interface, option
from ..table_rows import KNOWN_DIAMETER, Table, TableRow, row_numbers, total_km
from .junctions import drawn_ends

# Each function has its own idea of "the same pipe", since each answers another question to the user.

_SIZE_TOLERANCE = 0.01  # relative, of a length or a diameter
_MOST_COMPARED_ROWS = 100  # between the same two nodes, so that the time does not grow with the square of the rows
_LENGTH_DECIMALS = 3  # of a km


class OppositePair(NamedTuple):
    """Two rows that join the same nodes in opposite directions, with pipes of the same size."""

    earlier: TableRow
    later: TableRow


class _Link(NamedTuple):
    """A row with what identifies its two ends: the names of nodes, or the numbers of places."""

    row: TableRow
    start: Hashable
    end: Hashable


def opposite_pairs(rows: list[TableRow], *, by_route: bool) -> list[OppositePair]:
    """Return the pairs of rows that may be one pipe, listed once for each direction. No row is in two pairs.

    With `by_route`, rows without end nodes are compared by the ends of their routes.
    """
    unpaired: dict[tuple[Hashable, Hashable], list[TableRow]] = {}
    pairs = []
    for row, start, end in _links(rows, by_route=by_route):
        opposite_rows = unpaired.get((end, start), [])
        for index, earlier in enumerate(opposite_rows[:_MOST_COMPARED_ROWS]):
            if _have_same_size(earlier, row):
                pairs.append(OppositePair(opposite_rows.pop(index), row))
                break
        else:
            unpaired.setdefault((start, end), []).append(row)
    return pairs


def _links(rows: list[TableRow], *, by_route: bool) -> list[_Link]:
    """Return the rows that have no fault and join two different nodes or, with `by_route`, two different places."""
    links = []
    drawn_rows = []
    routes = []
    for row in rows:
        start, end = row.ends
        if start and end:
            links.append(_Link(row, start, end))
        elif by_route and row.usable_route:
            drawn_rows.append(row)
            routes.append(row.usable_route)
    if routes:
        links += [_Link(row, *places) for row, places in zip(drawn_rows, drawn_ends(routes), strict=True)]
    return [link for link in links if not link.row.faults and link.start != link.end]


def _have_same_size(row: TableRow, other: TableRow) -> bool:
    """Return whether two rows agree within 1% in their length, and in their diameter if they give one."""
    return all(
        math.isclose(row.values.get(name, 0), other.values.get(name, 0), rel_tol=_SIZE_TOLERANCE)
        for name in (LENGTH, KNOWN_DIAMETER)
    )


def is_exact_repeat(row: TableRow, earlier: TableRow) -> bool:
    """Return whether a row has exactly the end nodes, length and flow of an earlier one."""
    return row.ends == earlier.ends and all(row.values.get(name) == earlier.values.get(name) for name in (LENGTH, FLOW))


def repeated_routes(rows: Iterable[TableRow], *, in_reverse: bool) -> list[TableRow]:
    """Return the rows whose route repeats that of an earlier row.

    A plain repeat has the same points and the same flow. With `in_reverse`, a repeat runs from the other route's last
    point to its first, and has the same length to a metre.
    """
    seen: set[Hashable] = set()
    repeats = []
    for row in rows:
        route = row.usable_route
        if route is None:
            continue
        identity: Hashable
        if in_reverse:
            start = route.first_point.tobytes()
            end = route.last_point.tobytes()
            length_km = round(route.length_km or 0, _LENGTH_DECIMALS)
            identity = (start, end, length_km)
            is_repeat = (end, start, length_km) in seen
        else:
            identity = (row.values.get(FLOW), *(part.tobytes() for part in route.parts))
            is_repeat = identity in seen
        if is_repeat:
            repeats.append(row)
        seen.add(identity)
    return repeats


_TWO_WAY_CHOICES = ("merge", "keep")
_TWO_WAY_HEADER = r"(is )?(both ?directions?|bidirectional)"
_RISE = "rise_m"


def resolve_two_way(table: Table, two_way: str | None) -> None:
    """Merge or keep the pairs of rows that may be one pipe, listed once for each direction.

    `two_way` is the user's choice, "merge" or "keep". Without one:

    - If a column such as "bidirectional" marks two-way pipes in one row, a pair stays two pipes, with a warning.
    - Otherwise, if the flows may be capacities, a pair is merged, with a warning.
    - Otherwise the flows are real ones, and the import stops and asks for the choice.
    """
    if two_way not in (None, *_TWO_WAY_CHOICES):
        subject = by_interface(python="two_way", command_line=option("two_way"))
        raise InputError(f"{subject} cannot be {two_way!r}.", remedy=suggest_names(two_way, _TWO_WAY_CHOICES))
    pairs = opposite_pairs(table.rows, by_route=two_way == "merge")
    if not pairs or two_way == "keep":
        return
    repeats = [pair.later for pair in pairs]
    cause = f"{total_km(repeats):,.0f} km repeat another row in the reverse direction ({row_numbers(repeats)})."
    merge = option("two_way", "merge")
    keep = option("two_way", "keep")
    marker_columns = table.ignored_columns_matching(_TWO_WAY_HEADER)
    if two_way is None and marker_columns:
        table.warnings.append(
            f"{cause} They stay pipes of their own, since {marker_columns[0].header!r} marks a two-way pipe in one "
            f"row. To count each pair once, use {merge}."
        )
        return
    if two_way is None and not table.flows_may_be_capacities:
        raise InputError(
            cause,
            remedy=f"If each pair is one pipe, use {merge}. If it is two, which may form a closed ring, use {keep}.",
        )
    dropped_ids = {id(_row_with_smaller_flow(pair)) for pair in pairs}
    table.rows = [row for row in table.rows if id(row) not in dropped_ids]
    table.flows_may_be_capacities = True
    table.warnings.append(f"{cause} Each pair is taken as one pipe, with the larger flow. For two pipes, use {keep}.")


def _row_with_smaller_flow(pair: OppositePair) -> TableRow:
    """Return the row of a pair that has the smaller flow, or the later row if the flows are equal."""
    earlier_flow = abs(pair.earlier.values.get(FLOW, 0))
    later_flow = abs(pair.later.values.get(FLOW, 0))
    return pair.earlier if earlier_flow < later_flow else pair.later


def turn_reversed(table: Table) -> None:
    """Turn round each row that has a negative flow: its flow, end nodes, route and rise."""
    rows = [row for row in table.rows if row.is_reversed]
    for row in rows:
        row.values[FLOW] = -row.values[FLOW]
        if "from" in row.texts:
            row.texts.update({"from": row.texts["to"], "to": row.texts["from"]})
        if row.route is not None:
            row.route.reverse()
        if _RISE in row.values:
            row.values[_RISE] = -row.values[_RISE]
    if rows:
        table.notices.append(f"A negative flow runs from the end to the start. Reversed: {row_numbers(rows)}.")
