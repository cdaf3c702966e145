"""Take from the rows' routes what the table does not say: lengths, tortuosity and end nodes."""

from collections import Counter
from collections.abc import Collection

from ...errors import InputError, indented_list
from ...lines.stored.record import Record
from ...models.model import CAPACITY_FACTOR, FLOW, LENGTH
from ...suggestions import option
from ..table_rows import Table, TableRow, row_numbers
from .directions import repeated_routes
from .flow_balance import against_the_flow, shared_terminals
from .junctions import NoNodes, meeting_ends
from .naming import name_routes

_TORTUOSITY = "tortuosity"
# A row's length agrees with its route within this share of the route, plus what rounding can explain.
_LENGTH_TOLERANCE = 0.1
_ROUNDING_KM = 0.05


def measure_routes(table: Table) -> None:
    """Name the rows that have a route, and give them its length where they have none. Skip those with neither."""
    if not table.has_routes:
        return
    _skip_empty_routes(table)
    name_routes(table)
    _take_lengths_from_routes(table)
    _warn_of_drawing_mistakes(table)
    _warn_of_differing_lengths(table)
    _note_tortuosity(table)


def route_values(row: TableRow, inputs: Collection[str], existing: Record | None) -> dict[str, float]:
    """Return the inputs that follow from a row's route: a tortuosity of 0, if the row's length is the drawn one.

    `inputs` are the parameters of the line's model. `existing` is the line's record if it exists already; a
    tortuosity that its user has set stays.
    """
    is_set_by_user = existing is not None and _TORTUOSITY in existing.given
    if _TORTUOSITY in inputs and not is_set_by_user and _has_drawn_length(row):
        return {_TORTUOSITY: 0}
    return {}


def _drawn_km(row: TableRow) -> float:
    """Return the length of a row's drawn route, or 0 if it has no such route."""
    if row.route and row.route.is_drawn:
        return row.route.length_km or 0
    return 0


def _has_drawn_length(row: TableRow) -> bool:
    """Return whether a row has a length, a drawn route, and the two agree."""
    drawn_km = _drawn_km(row)
    if not drawn_km or LENGTH not in row.values:
        return False
    return abs(row.values[LENGTH] - drawn_km) <= _LENGTH_TOLERANCE * drawn_km + _ROUNDING_KM


def _has_empty_route(row: TableRow) -> bool:
    """Return whether a row's geometry is empty, and the row gives no length either."""
    if row.route is None:
        return False
    return not (row.route.length_km or row.route.fault or row.values.get(LENGTH))


def _skip_empty_routes(table: Table) -> None:
    """Count the rows with an empty geometry and no length as not built. Raise an error if no other row remains."""
    empty_rows = [row for row in table.rows if _has_empty_route(row)]
    if empty_rows:
        table.notices.append(f"These have no route and no length, and were skipped: {row_numbers(empty_rows)}.")
        for row in empty_rows:
            row.lacks[LENGTH] = 0.0
        table.unbuilt += empty_rows
        table.rows = [row for row in table.rows if not _has_empty_route(row)]
    if not table.rows:
        raise InputError("No row has a length: their geometry is empty, or has no two different points.")


def _take_lengths_from_routes(table: Table) -> None:
    """Give each row without a length that of its route. A route that cannot be used is a fault only in such a row."""
    measured_count = 0
    unusable_counts = Counter[str]()  # by cause
    for row in table.rows:
        route = row.route
        if route is None:
            continue
        if LENGTH in row.values:
            if route.fault and not route.parts:
                unusable_counts[route.fault] += 1
        elif route.fault:
            row.reject(None, route.fault)
        elif route.length_km:
            row.values[LENGTH] = route.length_km
            measured_count += 1
    for cause, count in unusable_counts.items():
        table.warnings.append(f"No route is kept for {count:,} of the lines. For each, {cause}.")
    if measured_count:
        table.notices.append(
            f"The length of {measured_count:,} of the lines is measured along the route, on the ellipsoid."
        )


def _warn_of_drawing_mistakes(table: Table) -> None:
    """Warn of routes that a mistake in the drawing may make too long, where the row's length is the drawn one."""
    cases = []
    for row in table.rows:
        mistake = row.route.drawing_mistake() if row.route and _has_drawn_length(row) else None
        if mistake:
            cases.append(f"row {row.number}: {mistake}")
    if cases:
        table.warnings.append(f"These routes may be too long. Check them in the map:{indented_list(cases)}")


def _warn_of_differing_lengths(table: Table) -> None:
    """Warn of rows whose length does not agree with their drawn route."""
    cases = []
    for row in table.rows:
        if _drawn_km(row) and LENGTH in row.values and not _has_drawn_length(row):
            cases.append(f"row {row.number}: {row.values[LENGTH]:,.2f} km, drawn as {_drawn_km(row):,.2f} km")
    if cases:
        table.warnings.append(
            f"These lengths differ from their routes by more than {_LENGTH_TOLERANCE:.0%}. The column "
            f"{table.header_of(LENGTH)!r} is used. Check its unit and the coordinate system, "
            f"or measure the routes with {option('columns', {'length': 'none'})}:{indented_list(cases)}"
        )


def _note_tortuosity(table: Table) -> None:
    """Say how many lines get a tortuosity of 0 from their route, and how many of those are only a straight link."""
    routes = [row.route for row in table.rows if row.route and _has_drawn_length(row)]
    if not routes:
        return
    message = (
        f"A drawn route is taken as the length laid, so tortuosity is 0 for {len(routes):,} of the lines, unless "
        "you set it."
    )
    straight_routes = [route for route in routes if route.point_count == 2]
    if straight_routes:
        message += f" {len(straight_routes):,} of them are straight, and may need an allowance."
    table.notices.append(message)


def join_routes(table: Table, *, has_tonnage: bool = False, wants_network: bool = False) -> None:
    """Give the rows of a map without end nodes the nodes at which their routes meet, or note why that fails.

    `has_tonnage` says that the user gave the delivered tonnage, so that a failure needs no warning. `wants_network`
    says that the user named a network. Without either, a single route is no network.
    """
    if not table.has_routes:
        return
    table.why_no_nodes = f"a single route is a network only if you name it with {option('network')}"
    rows = [row for row in table.rows if not row.faults or _counts_in_tonnage(table, row)]
    fewest_rows = 1 if wants_network or has_tonnage else 2
    if table.has_nodes or len(rows) < fewest_rows:
        return
    _warn_of_copied_routes(table, rows)
    try:
        _add_nodes_from_routes(table, rows, has_tonnage=has_tonnage)
    except NoNodes as cause:
        _warn_of_reversed_routes(table, rows)
        table.why_no_nodes = f"the routes do not settle it: {cause}"
        if not has_tonnage:
            table.warnings.append(
                f"The routes do not settle what the network delivers: {cause}. "
                f"Give its yearly tonnage with {option('delivered')}, such as '5 Mt/yr'."
            )


def _counts_in_tonnage(table: Table, row: TableRow) -> bool:
    """Return whether a row's route and flow are known, so that it counts in the tonnage even if it is skipped."""
    has_flow = FLOW in row.values or table.column_of(FLOW) is None
    return row.usable_route is not None and has_flow


def _warn_of_copied_routes(table: Table, rows: list[TableRow]) -> None:
    """Warn of features that are in a map twice. Merging layers often does that, and the flows may still balance."""
    copies = repeated_routes(rows, in_reverse=False)
    if copies:
        table.warnings.append(
            f"These repeat another row's route and flow, and count as parallel pipes: {row_numbers(copies)}. "
            "If they are copies, delete them from the map."
        )


def _warn_of_reversed_routes(table: Table, rows: list[TableRow]) -> None:
    """Warn of pipes that are drawn once for each direction. Without end nodes, nothing else would notice them."""
    repeats = repeated_routes(rows, in_reverse=True)
    if repeats:
        table.warnings.append(
            f"These repeat another route in reverse, and count as pipes of their own: {row_numbers(repeats)}. "
            f"If each pair is one pipe, use {option('two_way', 'merge')}."
        )


def _add_nodes_from_routes(table: Table, rows: list[TableRow], *, has_tonnage: bool) -> None:
    """Give some rows the nodes at which their routes meet, and turn those that are drawn against the flow.

    Raise `NoNodes`, and change no row, if the routes do not show what the network delivers.
    """
    routes = [row.usable_route for row in rows if row.usable_route]
    if len(routes) < len(rows):
        raise NoNodes("some lines have no route")
    ends = meeting_ends(routes)
    flows = _relative_flows(rows)
    turned = against_the_flow(ends, flows)
    terminals = [] if turned or has_tonnage else shared_terminals(ends, flows)
    if terminals:
        table.warnings.append(
            "Here all lines arrive, or all leave, so each place is taken as a store or a source. If a line there is "
            f"drawn against its flow, tonnes count twice. Make its flow negative, or give {option('delivered')}:"
            f"{indented_list(terminals)}"
        )
    for index, (start, end) in enumerate(ends):
        if index in turned:
            rows[index].texts.update({"from": end, "to": start})
            routes[index].reverse()
        else:
            rows[index].texts.update({"from": start, "to": end})
    table.notices.append("The end nodes are where the routes' ends meet, and are named (longitude, latitude).")
    if turned:
        names = indented_list(rows[index].texts["name"] for index in sorted(turned))
        table.warnings.append(f"The flows balance only if these are drawn against the flow, so they are turned:{names}")


def _relative_flows(rows: list[TableRow]) -> list[float]:
    """Return numbers in proportion to what the rows carry, or raise `NoNodes` if they cannot be compared.

    Rows without a flow all have the same one, which counts as 1.
    """
    has_factor = [CAPACITY_FACTOR in row.values for row in rows]
    if any(has_factor) and not all(has_factor):
        raise NoNodes(f"only some lines have a {CAPACITY_FACTOR}")
    return [row.values.get(FLOW, 1) * row.values.get(CAPACITY_FACTOR, 1) for row in rows]
