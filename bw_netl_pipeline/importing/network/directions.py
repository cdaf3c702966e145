"""Which way each row runs: negative flows, and pipes that are listed once for each direction."""

import math
from collections.abc import Hashable

from ...errors import InputError, suggest_names
from ...models.model import FLOW, LENGTH
from ..table_rows import Table, TableRow, row_numbers, total_km
from .junctions import drawn_ends

_TWO_WAY = ("merge", "keep")
_TWO_WAY_FLAG = r"(is )?(both ?directions?|bidirectional)"
_DIAMETER, _RISE = "known_diameter_in", "rise_m"


def _is_same_pipe(one: TableRow, other: TableRow) -> bool:
    sizes = ((one.values.get(name, 0), other.values.get(name, 0)) for name in (LENGTH, _DIAMETER))
    return all(math.isclose(*pair, rel_tol=0.01) for pair in sizes)


def _courses(rows: list[TableRow], *, by_route: bool) -> list[tuple[TableRow, tuple[Hashable, ...]]]:
    """Return the rows with their end nodes. With `by_route`, those that have none get the ends of their routes."""
    courses: list[tuple[TableRow, tuple[Hashable, ...]]] = [(row, row.ends) for row in rows if all(row.ends)]
    drawn = [row for row in rows if by_route and not all(row.ends) and row.route and row.route.parts]
    if drawn:
        courses += zip(drawn, drawn_ends([row.route for row in drawn]), strict=True)
    return [(row, ends) for row, ends in courses if not row.faults and ends[0] != ends[1]]


def _opposite_pairs(rows: list[TableRow], *, by_route: bool) -> list[tuple[TableRow, TableRow]]:
    waiting: dict[tuple[Hashable, ...], list[TableRow]] = {}
    pairs = []
    for row, ends in _courses(rows, by_route=by_route):
        opposite = waiting.get(ends[::-1], [])
        if (index := next((i for i, each in enumerate(opposite[:100]) if _is_same_pipe(each, row)), None)) is None:
            waiting.setdefault(ends, []).append(row)
        else:
            pairs.append((opposite.pop(index), row))
    return pairs


def settle_two_way(table: Table, two_way: str | None) -> None:
    """A capacity in both directions is one pipe, unless the table has a column to say that. For flows, ask."""
    if two_way not in (None, *_TWO_WAY):
        raise InputError(f"--two-way cannot be {two_way!r}. {suggest_names(two_way, _TWO_WAY)}")
    if not (pairs := _opposite_pairs(table.rows, by_route=two_way == "merge")):
        return
    repeats = [second for _, second in pairs]
    found = f"{total_km(repeats):,.0f} km repeat another row in the reverse direction ({row_numbers(repeats)})"
    flags = table.ignored_like(_TWO_WAY_FLAG)
    if two_way is None and flags:
        table.warnings.append(
            f"{found}. They stay pipes of their own, since {flags[0].header!r} marks a two-way pipe in one row. "
            "To count each pair once, use --two-way merge."
        )
    elif two_way is None and not table.flows_may_be_capacities:
        raise InputError(
            f"{found}. If each pair is one pipe, use --two-way merge. If it is two, which may form a closed ring, "
            "use --two-way keep."
        )
    elif two_way != "keep":
        smaller = {id(min(pair[::-1], key=lambda row: abs(row.values.get(FLOW, 0)))) for pair in pairs}
        table.rows = [row for row in table.rows if id(row) not in smaller]
        table.flows_may_be_capacities = True
        table.warnings.append(
            f"{found}. Each pair is taken as one pipe, with the larger flow. For two pipes, use --two-way keep."
        )


def turn_reversed(table: Table) -> None:
    rows = [row for row in table.rows if row.is_reversed]
    for row in rows:
        row.values[FLOW] = -row.values[FLOW]
        if "from" in row.texts:
            row.texts["from"], row.texts["to"] = row.texts["to"], row.texts["from"]
        if row.route is not None:
            row.route.reverse()
        if _RISE in row.values:
            row.values[_RISE] = -row.values[_RISE]
    if rows:
        table.notices.append(f"A negative flow runs from the end to the start. Reversed: {row_numbers(rows)}.")
