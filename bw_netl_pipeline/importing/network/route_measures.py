"""What the routes of a table's rows say about its lines: names, lengths, tortuosity and end nodes."""

from collections import Counter
from collections.abc import Collection

from ...errors import InputError, indented_list
from ...lines.stored.record import Record
from ...models.model import FLOW, LENGTH
from ..table_rows import Table, TableRow, row_numbers
from .junctions import NoNodes, against_the_flow, meeting_ends, shared_terminals

_TORTUOSITY, _CAPACITY_FACTOR = "tortuosity", "capacity_factor"
_LENGTH_TOLERANCE = 0.1
_ROUNDING_KM = 0.05


def measure_routes(table: Table) -> None:
    """Name the rows that have a route, and give them its length where they have none."""
    if any(row.route is not None for row in table.rows):
        _skip_empty(table)
        _name_rows(table)
        _settle_lengths(table)


def join_routes(table: Table, *, has_tonnage: bool = False, wants_network: bool = False) -> None:
    """Give the rows the end nodes at which their routes meet.

    A single line is no network, unless one is wanted. With a tonnage given, end nodes are not needed.
    """
    if all(row.route is None for row in table.rows):
        return
    rows = [row for row in table.rows if not row.faults or _has_known_course(table, row)]
    table.why_no_nodes = "a single route is a network only if you name it with --network"
    if not table.has_nodes and len(rows) >= (1 if wants_network or has_tonnage else 2):
        _note_copies(table, rows)
        try:
            _join_ends(table, rows, has_tonnage=has_tonnage)
        except NoNodes as cause:
            _note_repeats(table, rows)
            table.why_no_nodes = f"the routes do not settle it: {cause}"
            if not has_tonnage:
                table.warnings.append(
                    f"The routes do not settle what the network delivers: {cause}. "
                    "Give its yearly tonnage with --delivered, such as '5 Mt/yr'."
                )


def route_values(row: TableRow, inputs: Collection[str], existing: Record | None) -> dict[str, float]:
    """The inputs that follow from a row's route, for a line that has them and whose user has not set them."""
    is_free = _TORTUOSITY in inputs and not (existing and _TORTUOSITY in existing.given)
    return {_TORTUOSITY: 0} if is_free and _is_as_drawn(row) else {}


def stored_route(row: TableRow) -> str | None:
    return row.route.stored() if row.route and row.route.parts else None


def _has_known_course(table: Table, row: TableRow) -> bool:
    """Such a row counts in the tonnage even if it is skipped as invalid."""
    return bool(row.route and row.route.parts) and (FLOW in row.values or table.column_of(FLOW) is None)


def _is_measured(row: TableRow) -> bool:
    return bool(row.route and row.route.is_drawn and row.route.length_km and LENGTH in row.values)


def _is_as_drawn(row: TableRow) -> bool:
    if not _is_measured(row):
        return False
    return abs(row.values[LENGTH] - row.route.length_km) <= _LENGTH_TOLERANCE * row.route.length_km + _ROUNDING_KM


def _skip_empty(table: Table) -> None:
    def is_empty(row: TableRow) -> bool:
        return bool(row.route and not (row.route.length_km or row.route.fault or row.values.get(LENGTH)))

    if empty := [row for row in table.rows if is_empty(row)]:
        table.notices.append(f"These have no route and no length, and were skipped: {row_numbers(empty)}.")
        for row in filter(is_empty, table.rows):
            row.lacks[LENGTH] = 0.0
            table.unbuilt.append(row)
        table.rows = [row for row in table.rows if not is_empty(row)]
    if not table.rows:
        raise InputError("No row has a length: their geometry is empty, or has no two different points.")


def _name_rows(table: Table) -> None:
    """Maps often leave names out, or give one to each piece of a pipeline."""
    if table.has_nodes:
        return
    has_names = table.column_of("name") is not None
    rows = [row for row in table.rows if row.route or not has_names]
    for row in rows:
        row.texts["name"] = row.texts.get("name") or f"route {row.number}"
    counts = Counter(row.texts["name"].casefold() for row in rows)
    shared = [row for row in rows if counts[row.texts["name"].casefold()] > 1]
    # The same name on the same route is a line listed twice, which stays a fault.
    identities = [(row.texts["name"].casefold(), stored_route(row)) for row in shared]
    repeats = Counter(identities)
    renamed = [row for row, identity in zip(shared, identities, strict=True) if repeats[identity] == 1]
    for row in renamed:
        row.texts["name"] += f" ({row.number})"
    if renamed:
        table.notices.append(f"{len(renamed):,} routes share a name with another, and have their row's number added.")


def _settle_lengths(table: Table) -> None:
    measured, unplaced = 0, Counter[str]()
    for row in (row for row in table.rows if row.route):
        if LENGTH in row.values:
            unplaced.update([row.route.fault] if row.route.fault and not row.route.parts else [])
        elif row.route.fault:
            row.reject(None, row.route.fault)
        else:
            row.values[LENGTH] = row.route.length_km
            measured += 1
    table.warnings += [
        f"No route is kept for {count:,} of the lines. For each, {why}." for why, count in unplaced.items()
    ]
    if measured:
        table.notices.append(f"The length of {measured:,} of the lines is measured along the route, on the ellipsoid.")
    if odd := [f"row {r.number}: {why}" for r in table.rows if _is_as_drawn(r) and (why := r.route.oddity())]:
        table.warnings.append(f"These routes may be too long. Check them in the map:{indented_list(odd)}")
    if differing := [row for row in table.rows if _is_measured(row) and not _is_as_drawn(row)]:
        cases = (f"row {r.number}: {r.values[LENGTH]:,.2f} km, drawn as {r.route.length_km:,.2f} km" for r in differing)
        table.warnings.append(
            f"These lengths differ from their routes by more than {_LENGTH_TOLERANCE:.0%}. The column "
            f"{table.header_of(LENGTH)!r} is used. Check its unit and the coordinate system, "
            f"or measure the routes with --column length=none:{indented_list(cases)}"
        )
    if drawn := [row for row in table.rows if _is_as_drawn(row)]:
        straight = sum(sum(map(len, row.route.parts)) == 2 for row in drawn)
        table.notices.append(
            f"A drawn route is taken as the length laid, so tortuosity is 0 for {len(drawn):,} of the lines, unless "
            "you set it." + f" {straight:,} of them are straight, and may need an allowance." * bool(straight)
        )


def _note_repeats(table: Table, rows: list[TableRow]) -> None:
    """Without end nodes, nothing else would notice a pipe that is drawn once for each direction."""
    seen, repeats = set(), []
    for row in (row for row in rows if row.route and row.route.parts):
        start, end = row.route.parts[0][0].tobytes(), row.route.parts[-1][-1].tobytes()
        length_km = round(row.route.length_km or 0, 3)
        if (end, start, length_km) in seen:
            repeats.append(row)
        seen.add((start, end, length_km))
    if repeats:
        table.warnings.append(
            f"These repeat another route in reverse, and count as pipes of their own: {row_numbers(repeats)}. "
            "If each pair is one pipe, use --two-way merge."
        )


def _note_copies(table: Table, rows: list[TableRow]) -> None:
    """Merging layers often leaves a feature in twice, and the flows may still balance."""
    seen, copies = set(), []
    for row in (row for row in rows if row.route and row.route.parts):
        identity = (row.values.get(FLOW), *(part.tobytes() for part in row.route.parts))
        if identity in seen:
            copies.append(row)
        seen.add(identity)
    if copies:
        table.warnings.append(
            f"These repeat another row's route and flow, and count as parallel pipes: {row_numbers(copies)}. "
            "If they are copies, delete them from the map."
        )


def _join_ends(table: Table, rows: list[TableRow], *, has_tonnage: bool) -> None:
    if not all(row.route and row.route.parts for row in rows):
        raise NoNodes("some lines have no route")
    ends = meeting_ends([row.route for row in rows])
    factors = [row.values.get(_CAPACITY_FACTOR) for row in rows]
    if None in factors and any(factors):
        raise NoNodes(f"only some lines have a {_CAPACITY_FACTOR}")
    flows = [row.values.get(FLOW, 1) * (factor or 1) for row, factor in zip(rows, factors, strict=True)]
    turned = against_the_flow(ends, flows)
    if not (turned or has_tonnage) and (terminals := shared_terminals(ends, flows)):
        table.warnings.append(
            "Here all lines arrive, or all leave, so each place is taken as a store or a source. If a line there is "
            "drawn against its flow, tonnes count twice. Make its flow negative, or give --delivered:"
            f"{indented_list(terminals)}"
        )
    for index, (row, nodes) in enumerate(zip(rows, ends, strict=True)):
        row.texts["from"], row.texts["to"] = nodes[::-1] if index in turned else nodes
        if index in turned:
            row.route.reverse()
    table.notices.append("The end nodes are where the routes' ends meet, and are named (longitude, latitude).")
    if turned:
        names = indented_list(rows[index].texts["name"] for index in sorted(turned))
        table.warnings.append(f"The flows balance only if these are drawn against the flow, so they are turned:{names}")
