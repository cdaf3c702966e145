"""Add or update many lines from a table, and join them into a network."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from ..errors import InputError, PipelineError, indented_list, suggest_names
from ..gc_pause import garbage_collection_paused
from ..lines.editing.changes import transaction
from ..lines.editing.relink import LinkOptions
from ..lines.editing.writer import LineRequest, LineWriter
from ..lines.line import Line
from ..lines.stored.reader import ProjectReader
from ..lines.stored.record import Record, read_name
from ..lines.stored.whole_networks import delivery_notice
from ..linking.locations import read_location
from ..messages import notice
from ..models.model import DAYS_PER_YEAR, DELIVERED, FLOW, Fluid
from ..models.registry import fluids, network_model, read_fluid, read_model
from ..parameters.inputs import accepted_names
from ..paths import PathLike
from .maps.read_map import read_source
from .network.delivered_tonnage import Ends, joined_ends, tonnage_of, why_unknown
from .network.directions import settle_two_way, turn_reversed
from .network.line_requests import Defaults, report_faults, request_for, shared_links, write_lines
from .network.naming import Origin, default_network, give_own_lines, left_by, name_rows, row_name
from .network.route_measures import join_routes, measure_routes
from .table_rows import Table
from .tables.columns import CARRIER, table_inputs
from .tables.contents import note_name_of_source, note_offshore, note_unread_claims
from .tables.read_table import describe_columns, read_table

_TONNAGE_TOLERANCE = 0.01
_FLOW_IS = ("design", "actual")
_ASK_TONNAGE = 'give what the network delivers with --delivered, such as --delivered "5 Mt/yr"'


@dataclass(frozen=True)
class ImportResult:
    """The `lines` of a table, their `network` if one was made, and how the `columns` were read.

    `skipped` has the faults of each row that `skip_invalid` left out, by its number.
    """

    lines: list[Line]
    network: Line | None
    columns: pd.DataFrame
    skipped: dict[int, list[str]] = field(default_factory=dict)


@garbage_collection_paused()
def add_lines(
    source: PathLike | pd.DataFrame,
    *,
    model: str | None = None,
    location: str | None = None,
    network: str | None = None,
    delivered: Any = None,
    columns: Mapping[str, str | None] | None = None,
    units: Mapping[str, str] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    dry_run: bool = False,
    kind: str = fluids()[0].key,
    revision: int | None = None,
    crs: Any = None,
    where: Mapping[str, Any] | None = None,
    flow_is: str | None = None,
    skip_invalid: bool = False,
    two_way: str | None = None,
    **values: Any,
) -> ImportResult:
    """Add a line for each row of a CSV, TSV or xlsx file or a DataFrame; update those that exist.

    `columns` maps a field to its header, or to None to ignore it, and `units` to its unit, as in `{"flow": "p_nom"}`
    and `{"flow": "t/h"}`. `kind` is "co2" or "gas". `model`, `location` and any input, such as `flow`, serve the rows
    that give none. `where` picks rows, as in `{"year": 2030}`. `flow_is` is "design" or "actual" (what is carried);
    by default the header says. `two_way` is "merge" or "keep", for a pipe that is listed in both directions.
    A map file, a GeoDataFrame or a column of WKT gives routes, in its own coordinate system or in `crs`.
    The lines become a network, named after the file or by `network`, if the end nodes give its tonnage or
    `delivered` does. All bad rows are reported at once, and then nothing is written, unless `skip_invalid`.
    """
    fluid = read_fluid(kind)
    if not isinstance(where := where or {}, Mapping):
        raise InputError(f"where takes headers with their values, such as {{'year': 2030}}, not {where!r}.")
    has_flow = any(name in values for name in accepted_names(table_inputs(fluid)[FLOW]))
    sheets = read_source(source, sheet=sheet, encoding=encoding, crs=crs, units=units or {}, is_filtered=bool(where))
    table = read_table(sheets, columns or {}, units or {}, decimal, fluid, where=where, has_flow=has_flow)
    is_actual = _settle_flow(table, flow_is, has_flow=has_flow)
    measure_routes(table)
    if two_way == "merge":
        settle_two_way(table, two_way)  # routes that are drawn both ways would form rings, and give no end nodes
    join_routes(table, has_tonnage=delivered is not None, wants_network=network is not None)
    settle_two_way(table, two_way)
    turn_reversed(table)
    name_rows(table)
    origin = Origin.of(source, sheet, where)
    if CARRIER not in (columns or {}):
        note_name_of_source(table, f"{origin.label} {sheet or ''}".strip(), fluid)
    note_offshore(table)
    note_unread_claims(table)
    reading = pd.DataFrame(describe_columns(table.columns), columns=["header", "read as", "unit"])
    lines = (f"{header!r}: {field}{f' [{unit}]' if unit else ''}" for header, field, unit in reading.to_numpy())
    for text in (f"Read as {table.description}:{indented_list(lines, 100)}", *table.notices):
        notice(text)
    table.notices = []
    link_options = LinkOptions(location=location and read_location(location, ProjectReader().catalog))
    defaults = Defaults(fluid, model, revision, values, link_options, is_actual)
    if model is not None:
        read_model(fluid, model, revision)
    with transaction(dry_run=dry_run) as change:
        change.expect_many_lines()
        target = _Import(LineWriter(change), table, defaults, origin, network, delivered)
        names = target.write(skip_invalid=skip_invalid)
        change.notices[:0], change.warnings[:0] = table.notices, table.warnings
    skipped = {row.number: row.faults for row in table.rows if row.faults}
    return ImportResult(
        [Line(name) for name in names], Line(target.name) if target.is_joined else None, reading, skipped
    )


def _settle_flow(table: Table, flow_is: str | None, *, has_flow: bool) -> bool:
    """Whether the flows are what is carried. Say which was taken."""
    if flow_is not in (None, *_FLOW_IS):
        raise InputError(f"--flow-is cannot be {flow_is!r}. {suggest_names(flow_is, _FLOW_IS)}")
    column = table.column_of(FLOW)
    is_actual = flow_is == "actual" if flow_is else bool(column and column.says_carried)
    table.flows_may_be_capacities = column is None or (column.says_capacity and not is_actual)
    subject = repr(column.header) if column else "The flow"
    table.notices.append(
        f"{subject} is taken as what is carried: a line delivers it, and its design flow is that over its "
        "capacity_factor. For design rates, use --flow-is design."
        if is_actual
        else f"{subject} is taken as a design rate: a line carries it times its capacity_factor. "
        "If it is what is carried, use --flow-is actual."
    )
    if has_flow and all(FLOW in row.values for row in table.rows):
        table.warnings.append(
            f"The flow that you gave is not used, since every row has one in {subject}. "
            "To use it, add --column flow=none."
        )
    return is_actual


class _Import:
    """The lines of one table, and the network that they form."""

    def __init__(
        self, writer: LineWriter, table: Table, defaults: Defaults, origin: Origin, network: str | None, delivered: Any
    ) -> None:
        origin = origin.of_routes(writer.records, table)
        self.writer, self.table, self.defaults, self.origin, self.delivered = writer, table, defaults, origin, delivered
        self.is_named = network is not None
        self.name = default_network(writer.records, origin, table) if network is None else read_name(network)
        record = writer.records.get(self.name)
        self.old = record if record and record.segments else None
        if self.old and not self.is_named and delivered is None and not table.has_nodes and not self._has_old_lines():
            self.old = None  # loose lines, which have only their file's name in common with it
        self.is_joined = False
        self.ends: dict[int, Ends] = joined_ends(table)
        self.carried: dict[int, float] = {}

    def _has_old_lines(self) -> bool:
        own = {name for name, *_ in self.old.segments} if self.old else set()
        own |= {row_name(name, self.name) for name in own}
        return any(row.texts.get("name") in own for row in self.table.rows)

    def write(self, *, skip_invalid: bool) -> list[str]:
        writer, table = self.writer, self.table
        existing = set(writer.records)
        before = self._stored_tonnage()
        origin = self.origin.digest  # which tells a line without a network from another scenario's
        give_own_lines(writer.records, table, self.name, origin)
        segments = (writer.records.get(name) for name, *_ in self.old.segments) if self.old else ()
        self.defaults.follow(list(filter(None, segments)))
        requests = self._requests()
        is_watched = not self.is_named and bool(self.old or self.origin.is_frame)
        inputs_before = {each.name: self._inputs(each.name) for each in requests.values()} if is_watched else {}
        lacking = self._why_no_tonnage()
        self.is_joined = lacking is None
        is_scenario = table.has_nodes or self.origin.is_choice or any(row.route for row in table.rows)
        for request in requests.values():
            request.is_segment = self.is_joined or None
            request.origin = origin if is_scenario and not self.is_joined else ""
        write_lines(writer, table, requests, shared_links(writer, self.old))
        report_faults(table, skip_invalid=skip_invalid)
        written = {row.number: requests[row.number].name for row in table.rows if not row.faults}
        if lacking is None:
            self._write_network(written, self.defaults.fluid)
        elif self.is_named or self.old:
            raise InputError(f"A network needs its delivered tonnage, and {lacking}. So {_ASK_TONNAGE}.")
        elif table.has_nodes:
            table.warnings.append(f"The lines are written, but no network, since {lacking}. For one, {_ASK_TONNAGE}.")
        elif len(written) > 1 and all(row.route is None for row in table.rows):
            table.notices.append("No network was made. For one, add columns 'from' and 'to', or give --delivered.")
        writer.finish()
        if updated := [name for name in written.values() if name in existing]:
            table.notices.append(f"These lines exist already, and take the table's values:{indented_list(updated)}")
        if self.is_joined:
            self._describe()
        if is_watched and (self.old or is_scenario):
            self._warn_of_changes({name: inputs_before[name] for name in written.values()}, before)
        return list(written.values())

    def _requests(self) -> dict[int, LineRequest]:
        requests = {}
        for row in self.table.rows:
            requests[row.number], carried = request_for(self.writer, self.table, row, self.defaults)
            if carried is not None and all(row.ends):
                self.carried[row.number] = carried
        return requests

    def _inputs(self, name: str) -> tuple[Any, ...] | None:
        """What a table can change in a line; None if there is no such line."""
        line = self.writer.change.reader.find(name) if name in self.writer.records else None
        if line is None:
            return None
        known, record = line.model.parameters, line.record
        amounts = {key: row.amount for key, row in line.rows.parameters.items() if key in known and known[key].is_input}
        return record.model, record.location, record.route, amounts

    def _stored_tonnage(self) -> float | None:
        row = self.writer.change.reader.line(self.name).rows.parameters.get(DELIVERED) if self.old else None
        return row.amount if row else None

    def _keeps_users_tonnage(self) -> bool:
        if self.old is None or self.writer.change.reader.line(self.name).follows_nodes:
            return False
        return self.old.whole_table_t_per_year != self._stored_tonnage()

    def _why_no_tonnage(self) -> str | None:
        if self.delivered is not None or self._keeps_users_tonnage():
            return None
        if not self.table.has_nodes:
            return self.table.why_no_nodes
        return why_unknown(self.table, self.ends, self.carried)

    def _write_network(self, written: Mapping[int, str], fluid: Fluid) -> None:
        self._note_dropped(self.old, set(written.values()))
        # Of the spellings of a node that differ in case, the first is kept.
        typed = {
            node.casefold(): node
            for row in reversed([*self.table.rows, *self.table.unbuilt])
            for node in row.typed_ends
        }
        segments = [[name, *(typed[node] for node in self.ends[number])] for number, name in written.items()]
        request = LineRequest(
            self.name, network_model(fluid), link_options=self.defaults.link_options, segments=segments
        )
        request.origin = self.origin.digest
        if self.delivered is not None:
            request.values = {"delivered": self.delivered}
        elif self._keeps_users_tonnage():
            request.values = {}
        elif (whole := self._tonnage_with_skipped_rows()) is not None:
            request.values, request.whole_table_t_per_year = {DELIVERED: whole}, whole
        elif self.old:
            request.values = {"delivered": "auto"}
        try:
            self.writer.put(request)
        except InputError as error:
            if self.delivered is None and error.parameter == DELIVERED:
                raise InputError(
                    "The segments form a closed ring, so nothing is delivered. Give --delivered."
                ) from None
            raise
        for model in dict.fromkeys(self.writer.records[segment].definition for segment in written.values()):
            caveats = model.service.caveats if model.service else ()
            self.table.warnings += [each.text for each in caveats if not each.when]

    def _note_dropped(self, old: Record | None, kept: set[str]) -> None:
        dropped = [segment for segment, *_ in old.segments if segment not in kept] if old else []
        is_replaced = (
            old and len(dropped) == len(old.segments) and not any(f"{self.name}: {n}" in kept for n in dropped)
        )
        if is_replaced and not self.is_named:
            raise InputError(f"The network {self.name!r} exists, with other segments. Name this one with --network.")
        for name in (name for name in dropped if name in self.writer.records and row_name(name, self.name) != name):
            with suppress(PipelineError):  # a damaged line may leave too
                self.writer.put(LineRequest(name, origin=left_by(self.name)))
        if dropped:
            self.table.warnings.append(
                f"These lines stay in the project, but have left the network {self.name!r}:{indented_list(dropped)}"
            )

    def _tonnage_with_skipped_rows(self) -> float | None:
        """What the whole table delivers, if the rows that were written would deliver something else."""
        good = [row for row in self.table.rows if not row.faults]
        whole, rest = (tonnage_of(rows, self.ends, self.carried) for rows in (self.table.rows, good))
        if any(row.faults and row.number not in self.carried for row in self.table.rows):
            self.table.warnings.append(
                f"A skipped row has no readable flow or end nodes, so the {whole:,.0f} t/yr that are delivered leave "
                f"it out. If that is wrong, {_ASK_TONNAGE}."
            )
        if math.isclose(whole, rest):
            return None
        self.table.warnings.append(
            f"The network delivers {whole:,.0f} t/yr, as it would with the skipped rows; without them, its end nodes "
            f"would give {rest:,.0f}. That tonnage stays fixed until you import the table again."
        )
        return whole

    def _describe(self) -> None:
        reader, table = self.writer.change.reader, self.table
        line = reader.line(self.name)
        if self.delivered is not None and not self.defaults.is_actual:
            self._note_design_flows(reader.evaluate(line)[DELIVERED])
        if line.follows_nodes:
            table.notices.append(delivery_notice(reader, line))
        elif table.flows_may_be_capacities and table.has_nodes:
            table.warnings.append(
                "Each segment is taken to carry its capacity times its capacity_factor, whatever the network "
                "delivers. If they run emptier, energy and losses are overstated: use --set capacity_factor=SHARE."
            )

    def _note_design_flows(self, delivered_t_per_year: float) -> None:
        """Warn where the given tonnage shows that flows which were taken as design rates are what is carried."""
        reader = self.writer.change.reader
        segments = self.writer.records[self.name].segments
        names = [name for name, *_ in segments]
        carried = reader.values_in(names, DELIVERED)
        if delivered_t_per_year <= max(carried) * (1 + _TONNAGE_TOLERANCE):
            return
        design = [flow * DAYS_PER_YEAR for flow in reader.values_in(names, FLOW)]
        is_more_than_arrives = self.table.has_nodes and delivered_t_per_year > (1 + _TONNAGE_TOLERANCE) * tonnage_of(
            self.table.rows, self.ends, self.carried
        )
        is_a_design_flow = any(
            math.isclose(delivered_t_per_year, each, rel_tol=_TONNAGE_TOLERANCE) for each in (*design, sum(design))
        )
        if is_more_than_arrives or is_a_design_flow:
            self.table.warnings.append(
                f"The network delivers {delivered_t_per_year:,.0f} t/yr, but its largest segment carries only "
                f"{max(carried):,.0f}, since the flows are taken as design rates. If they are what is carried, the "
                "score is too low: use --flow-is actual."
            )

    def _warn_of_changes(self, inputs_before: Mapping[str, tuple[Any, ...] | None], before: float | None) -> None:
        """An edited table and another scenario look alike, so an update that names no network is never quiet."""
        changes = [f"{name}: changed" for name, old in inputs_before.items() if old and old != self._inputs(name)]
        if self.old:
            was, now = (
                {name: (start.casefold(), end.casefold()) for name, start, end in each.segments}
                for each in (self.old, self.writer.records[self.name])
            )
            changes += [f"{name}: joined" for name in now if name not in was]
            changes += [f"{name}: left" for name in was if name not in now]
            changes += [f"{name}: other end nodes" for name in now if was.get(name, now[name]) != now[name]]
        if before and (after := self._stored_tonnage()) and not math.isclose(before, after):
            changes.insert(0, f"delivered: from {before:,.0f} to {after:,.0f} t/yr")
        if changes:
            subject = f"The network {self.name!r} was" if self.old else "Lines that exist already were"
            self.table.warnings.append(
                f"{subject} updated. To keep scenarios side by side, give each a name with --network "
                f"(in Python, network=):{indented_list(changes)}"
            )
