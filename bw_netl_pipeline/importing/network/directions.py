"""Decide which way each row runs: negative flows, and pipes that are listed once for each direction."""

from ...errors import InputError, suggest_names
from ...models.model import FLOW
from ...suggestions import by_interface, option
from ..table_rows import Table, TableRow, row_numbers, total_km
from .repeated_pipes import OppositePair, opposite_pairs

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
