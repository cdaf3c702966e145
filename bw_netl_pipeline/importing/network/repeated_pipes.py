"""Find the rows that may list a pipe a second time. What is done about them is up to the caller.

Each function has its own idea of "the same pipe", since each answers another question to the user.
"""

import math
from collections.abc import Hashable, Iterable
from typing import NamedTuple

from ...models.model import FLOW, LENGTH
from ..table_rows import KNOWN_DIAMETER, TableRow
from .junctions import drawn_ends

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
