"""Write the lines of one table and the network that they form, and tell the user what that changed."""

import math
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, NamedTuple

from ...errors import InputError, PipelineError, indented_list
from ...lines.editing.writer import LineRequest, LineWriter
from ...lines.stored.record import Record, parse_line_name
from ...lines.stored.whole_networks import delivery_notice
from ...models.model import DAYS_PER_YEAR, DELIVERED, FLOW
from ...models.registry import network_model
from ...suggestions import by_interface, option
from ..table_rows import Ends, Table
from .flow_balance import TableFlows, joined_ends
from .line_requests import RowDefaults, report_faults, request_for, shared_links, write_lines
from .naming import (
    Origin,
    default_network_name,
    give_own_lines,
    origin_after_leaving,
    segment_names,
    segment_records,
    without_network_prefix,
)

_TONNAGE_TOLERANCE = 0.01  # relative


class _LineState(NamedTuple):
    """All that a table can change in a line."""

    model: str
    location: str
    route: str
    inputs: dict[str, float | None]


class NetworkImport:
    """The import of one table, inside a transaction. Its messages are added to the table's notices and warnings."""

    def __init__(
        self,
        writer: LineWriter,
        table: Table,
        defaults: RowDefaults,
        origin: Origin,
        network: str | None,
        delivered: Any,
    ) -> None:
        """Choose the network to write to. `network` and `delivered` are as the user gave them to `add_lines`."""
        self._writer = writer
        self._reader = writer.change.reader
        self._table = table
        self._defaults = defaults
        self._origin = origin.with_place_of_routes(writer.records, table)
        self._given_tonnage = delivered
        self._is_named_by_user = network is not None
        if network is None:
            self.network_name = default_network_name(writer.records, self._origin, table)
        else:
            self.network_name = parse_line_name(network)
        self._old_network = self._find_old_network()
        self._flows = TableFlows(table, joined_ends(table), carried_t_per_year={})
        self.has_network = False  # `write` sets it, if the lines form a network

    def _find_old_network(self) -> Record | None:
        """Return the record of the network that this import updates, or None if it updates none."""
        record = self._writer.records.get(self.network_name)
        if record is None or not record.segments:
            return None
        if self._is_named_by_user or self._given_tonnage is not None or self._table.has_nodes:
            return record
        # These are loose lines. Unless one is a segment, they have only their file's name in common with the network.
        names = set(segment_names(record))
        names |= {without_network_prefix(name, self.network_name) for name in names}
        return record if any(row.texts.get("name") in names for row in self._table.rows) else None

    def write(self, *, skip_invalid: bool) -> list[str]:
        """Write the lines, and their network if its tonnage is known. Return the names of the lines.

        A row with a fault raises an error, unless `skip_invalid` is set.
        """
        writer = self._writer
        table = self._table
        names_before = set(writer.records)
        tonnage_before = self._stored_tonnage()
        give_own_lines(writer.records, table, self.network_name, self._origin.digest)
        self._defaults.follow(segment_records(writer.records, self._old_network))
        requests = self._make_requests()
        # A scenario's lines remember their origin, so that another scenario with the same names gets its own.
        is_scenario = table.has_nodes or self._origin.is_selection or table.has_routes
        may_replace_a_scenario = self._old_network is not None or (self._origin.is_frame and is_scenario)
        warns_of_changes = may_replace_a_scenario and not self._is_named_by_user
        states_before = {}
        if warns_of_changes:
            states_before = {request.name: self._line_state(request.name) for request in requests.values()}

        why_no_tonnage = self._why_no_tonnage()
        self.has_network = why_no_tonnage is None
        for request in requests.values():
            request.is_segment = True if self.has_network else None
            request.origin = self._origin.digest if is_scenario and not self.has_network else ""
        write_lines(writer, table, requests, shared_links(writer, self._old_network))
        report_faults(table, skip_invalid=skip_invalid)
        names_by_row = {row.number: requests[row.number].name for row in table.rows if not row.faults}
        names = list(names_by_row.values())
        if why_no_tonnage is None:
            self._write_network(names_by_row)
        else:
            self._report_missing_network(why_no_tonnage, len(names))
        writer.finish()

        updated = [name for name in names if name in names_before]
        if updated:
            table.notices.append(f"These lines exist already, and take the table's values:{indented_list(updated)}")
        if self.has_network:
            self._describe_network()
        if warns_of_changes:
            self._warn_of_changes({name: states_before[name] for name in names}, tonnage_before)
        return names

    def _make_requests(self) -> dict[int, LineRequest]:
        """Return what to write for each row, by its number, and note the tonnage that each will carry."""
        requests = {}
        for row in self._table.rows:
            request, carried_t_per_year = request_for(self._writer, self._table, row, self._defaults)
            requests[row.number] = request
            if carried_t_per_year is not None and all(row.ends):
                self._flows.carried_t_per_year[row.number] = carried_t_per_year
        return requests

    # The delivered tonnage

    def _stored_tonnage(self) -> float | None:
        """Return the t/yr that the project holds for the network, or None if this import updates no network."""
        if self._old_network is None:
            return None
        parameter = self._reader.line(self.network_name).rows.parameters.get(DELIVERED)
        return parameter.amount if parameter else None

    def _has_users_tonnage(self) -> bool:
        """Return whether the existing network has a tonnage that its user set. An import keeps that."""
        if self._old_network is None or self._reader.line(self.network_name).follows_nodes:
            return False
        # A fixed tonnage may also come from an earlier import that skipped rows.
        return self._old_network.whole_table_t_per_year != self._stored_tonnage()

    def _why_no_tonnage(self) -> str | None:
        """Return why the network's delivered tonnage is not known, or None if it is."""
        if self._given_tonnage is not None or self._has_users_tonnage():
            return None
        return self._flows.why_tonnage_is_unknown()

    def _tonnage_with_skipped_rows(self) -> float | None:
        """Return the t/yr that the whole table delivers, with a warning, or None if the written rows give the same."""
        rows = self._table.rows
        whole_t_per_year = self._flows.delivered_t_per_year(rows)
        written_t_per_year = self._flows.delivered_t_per_year(row for row in rows if not row.faults)
        if any(row.faults and row.number not in self._flows.carried_t_per_year for row in rows):
            self._table.warnings.append(
                f"A skipped row has no readable flow or end nodes, so the {whole_t_per_year:,.0f} t/yr that are "
                f"delivered leave it out. If that is wrong, {_ask_for_tonnage()}."
            )
        if math.isclose(whole_t_per_year, written_t_per_year):
            return None
        self._table.warnings.append(
            f"The network delivers {whole_t_per_year:,.0f} t/yr, as it would with the skipped rows; without them, its "
            f"end nodes would give {written_t_per_year:,.0f}. That tonnage stays fixed until you import the table "
            "again."
        )
        return whole_t_per_year

    # Writing the network

    def _write_network(self, names_by_row: Mapping[int, str]) -> None:
        """Write the network, whose segments are the lines that were written. Their names are by row number."""
        self._release_dropped_segments(set(names_by_row.values()))
        request = LineRequest(
            self.network_name,
            network_model(self._defaults.fluid),
            link_options=self._defaults.link_options,
            segments=self._segments(names_by_row),
            origin=self._origin.digest,
        )
        if self._given_tonnage is not None:
            request.values = {"delivered": self._given_tonnage}
        elif not self._has_users_tonnage():
            request.whole_table_t_per_year = self._tonnage_with_skipped_rows()
            if request.whole_table_t_per_year is not None:
                request.values = {DELIVERED: request.whole_table_t_per_year}
            elif self._old_network:
                request.values = {"delivered": "auto"}
        try:
            self._writer.put(request)
        except InputError as error:
            if self._given_tonnage is None and error.parameter == DELIVERED:
                raise InputError(
                    "The segments form a closed ring, so nothing is delivered.",
                    line=self.network_name,
                    parameter=DELIVERED,
                    remedy=f"Give {option('delivered')}.",
                ) from None
            raise
        models = dict.fromkeys(self._writer.records[name].definition for name in names_by_row.values())
        for model in models:
            if model.service:
                self._table.warnings += [caveat.text for caveat in model.service.caveats if not caveat.when]

    def _segments(self, names_by_row: Mapping[int, str]) -> list[list[str]]:
        """Return each segment's name, start node and end node, as the network's record holds them."""
        # Of the spellings of a node that differ only in case, that in the first row is kept.
        spellings: dict[str, str] = {}
        for row in reversed([*self._table.rows, *self._table.unbuilt]):
            for node in row.typed_ends:
                spellings[node.casefold()] = node
        segments = []
        for number, name in names_by_row.items():
            start, end = self._flows.ends[number]
            segments.append([name, spellings[start], spellings[end]])
        return segments

    def _release_dropped_segments(self, kept_names: set[str]) -> None:
        """Let the segments that the table no longer has leave the network, with a warning.

        If none stays, the table is probably another network's. That raises an error, unless the user named this one.
        """
        network = self.network_name
        old_names = segment_names(self._old_network)
        dropped = [name for name in old_names if name not in kept_names]
        if not dropped:
            return
        any_got_a_prefix = any(f"{network}: {name}" in kept_names for name in dropped)
        if len(dropped) == len(old_names) and not any_got_a_prefix and not self._is_named_by_user:
            raise InputError(
                f"The network {network!r} exists, with other segments.",
                line=network,
                remedy=f"Name this one with {option('network')}.",
            )
        for name in dropped:
            has_prefix = without_network_prefix(name, network) != name
            if has_prefix and name in self._writer.records:
                with suppress(PipelineError):  # a damaged line may leave too
                    self._writer.put(LineRequest(name, origin=origin_after_leaving(network)))
        self._table.warnings.append(
            f"These lines stay in the project, but have left the network {network!r}:{indented_list(dropped)}"
        )

    # Messages

    def _report_missing_network(self, why_no_tonnage: str, line_count: int) -> None:
        """Say why the lines form no network. That is an error if the user named a network, or if one exists."""
        table = self._table
        if self._is_named_by_user or self._old_network:
            raise InputError(
                f"A network needs its delivered tonnage, and {why_no_tonnage}.",
                line=self.network_name,
                parameter=DELIVERED,
                remedy=f"So {_ask_for_tonnage()}.",
            )
        if table.has_nodes:
            table.warnings.append(
                f"The lines are written, but no network, since {why_no_tonnage}. For one, {_ask_for_tonnage()}."
            )
        elif line_count > 1 and not table.has_routes:
            table.notices.append(
                f"No network was made. For one, add columns 'from' and 'to', or give {option('delivered')}."
            )

    def _describe_network(self) -> None:
        """Say what the written network delivers, and warn where its segments may carry too much or too little."""
        table = self._table
        network = self._reader.line(self.network_name)
        if self._given_tonnage is not None and not self._defaults.flows_are_actual:
            self._warn_if_flows_look_actual(self._reader.evaluate(network)[DELIVERED])
        if network.follows_nodes:
            table.notices.append(delivery_notice(self._reader, network))
        elif table.flows_may_be_capacities and table.has_nodes:
            setting = by_interface(
                python="capacity_factor=SHARE", command_line=option("set", {"capacity_factor": "SHARE"})
            )
            table.warnings.append(
                "Each segment is taken to carry its capacity times its capacity_factor, whatever the network "
                f"delivers. If they run emptier, energy and losses are overstated: use {setting}."
            )

    def _warn_if_flows_look_actual(self, delivered_t_per_year: float) -> None:
        """Warn if the user's tonnage suggests that flows which were taken as design rates are what is carried."""
        names = segment_names(self._writer.records[self.network_name])
        largest_t_per_year = max(self._reader.values_in(names, DELIVERED))
        margin = 1 + _TONNAGE_TOLERANCE
        if delivered_t_per_year <= largest_t_per_year * margin:
            return
        design_t_per_year = [flow * DAYS_PER_YEAR for flow in self._reader.values_in(names, FLOW)]
        equals_a_design_flow = any(
            math.isclose(delivered_t_per_year, tonnage, rel_tol=_TONNAGE_TOLERANCE)
            for tonnage in [*design_t_per_year, sum(design_t_per_year)]
        )
        arriving_t_per_year = self._flows.delivered_t_per_year(self._table.rows)
        is_more_than_arrives = self._table.has_nodes and delivered_t_per_year > arriving_t_per_year * margin
        if equals_a_design_flow or is_more_than_arrives:
            self._table.warnings.append(
                f"The network delivers {delivered_t_per_year:,.0f} t/yr, but its largest segment carries only "
                f"{largest_t_per_year:,.0f}, since the flows are taken as design rates. If they are what is carried, "
                f"the score is too low: use {option('flow_is', 'actual')}."
            )

    def _line_state(self, name: str) -> _LineState | None:
        """Return what a table can change in a line, as it stands, or None if there is no such line."""
        line = self._reader.find(name) if name in self._writer.records else None
        if line is None:
            return None
        parameters = line.model.parameters
        inputs: dict[str, float | None] = {}
        for parameter, stored in line.rows.parameters.items():
            if parameter in parameters and parameters[parameter].is_input:
                inputs[parameter] = stored.amount
        return _LineState(line.record.model, line.record.location, line.record.route, inputs)

    def _warn_of_changes(self, states_before: Mapping[str, _LineState | None], tonnage_before: float | None) -> None:
        """Warn of all that the import changed in lines and a network that existed. `tonnage_before` is in t/yr.

        An edited table and another scenario look alike, so an update that names no network is never quiet.
        """
        changes = []
        tonnage_after = self._stored_tonnage()
        if tonnage_before and tonnage_after and not math.isclose(tonnage_before, tonnage_after):
            changes.append(f"delivered: from {tonnage_before:,.0f} to {tonnage_after:,.0f} t/yr")
        for name, state_before in states_before.items():
            if state_before is not None and state_before != self._line_state(name):
                changes.append(f"{name}: changed")
        if self._old_network:
            changes += _segment_changes(self._old_network, self._writer.records[self.network_name])
        if not changes:
            return
        subject = f"The network {self.network_name!r} was" if self._old_network else "Lines that exist already were"
        self._table.warnings.append(
            f"{subject} updated. To keep scenarios side by side, give each a name with {option('network')}:"
            f"{indented_list(changes)}"
        )


def _ask_for_tonnage() -> str:
    """Return the end of a sentence that asks the user for the delivered tonnage."""
    return f"give what the network delivers with {option('delivered')}, such as {option('delivered', '5 Mt/yr')}"


def _segment_changes(old_network: Record, new_network: Record) -> list[str]:
    """Describe each segment that joined a network, left it, or has other end nodes than before."""
    old_ends = _ends_by_segment(old_network)
    new_ends = _ends_by_segment(new_network)
    changes = [f"{name}: joined" for name in new_ends if name not in old_ends]
    changes += [f"{name}: left" for name in old_ends if name not in new_ends]
    changes += [
        f"{name}: other end nodes" for name in new_ends if name in old_ends and old_ends[name] != new_ends[name]
    ]
    return changes


def _ends_by_segment(network: Record) -> dict[str, Ends]:
    """Return the end nodes of a network's segments, in lower case, by the segment's name."""
    return {name: (start.casefold(), end.casefold()) for name, start, end in network.segments}
