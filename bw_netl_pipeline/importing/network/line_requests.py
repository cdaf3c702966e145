"""Turn each row of a table into a request for a line, and write those lines."""

import dataclasses
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

from ...errors import InputError, PipelineError, ProjectError, indented_list
from ...lines.editing.relink import LinkOptions
from ...lines.editing.writer import LineRequest, LineWriter, model_named_by_user
from ...lines.stored.record import Record, parse_line_name
from ...lines.stored.whole_networks import background_of, segment_revisions
from ...linking.locations import read_location
from ...linking.providers import ProviderChoice
from ...messages import progress
from ...models.model import CAPACITY_FACTOR, DAYS_PER_YEAR, FLOW, LENGTH, Fluid, Model
from ...models.registry import default_model, models_of, parameters_of, read_model
from ...parameters.inputs import accepted_names, parse_inputs
from ...parameters.units import HEATING_VALUE
from ...suggestions import option
from ..table_rows import KNOWN_DIAMETER, Fault, Table, TableRow, list_rows, total_km
from ..tables.columns import table_inputs
from .naming import segment_records
from .route_measures import route_values

# What people and spreadsheets put where a node is missing: dashes, ditto marks, words, numbers and error values.
_PLACEHOLDER_FOR_A_NODE = re.compile(
    r"""[-"'?\u2013\u2014\u201c\u201d\u3003]+|ditto|(?-i:nan|NaN|None)|#?n/a|<na>|<?null>?|unknown|tbd|-(1|9+)(\.0)?"""
    r"|#(ref|value|num|null|spill|calc|div/0)!|#name\?",
    re.IGNORECASE,
)
_ROUNDED_ID = re.compile(r"\d([.,]\d+)?e\+\d\d", re.IGNORECASE)  # such as 7.3E+15
_Parsed = TypeVar("_Parsed")


@dataclass
class RowDefaults:
    """What the user gave for the whole table. It serves each row that does not say otherwise."""

    fluid: Fluid
    model: str | None  # its key
    revision: int | None
    values: Mapping[str, Any]  # inputs, as the user typed them
    link_options: LinkOptions
    flows_are_actual: bool  # the flows are what is carried, and not design rates
    revisions: Mapping[str, int] = dataclasses.field(default_factory=dict)  # by model, those of the network's segments
    renews_grid: bool = False  # the network's segments have left the grid that their revision came with

    def follow(self, segments: list[Record]) -> None:
        """Let a new segment get the model revision and the grid of the segments that its network has already."""
        self.revisions = segment_revisions(segments)
        came_with_old_grid = any(segment.definition.has_grid_of_2010 for segment in segments)
        still_has_old_grid = any(segment.has_grid_of_2010 for segment in segments)
        self.renews_grid = came_with_old_grid and not still_has_old_grid


class RowRequest(NamedTuple):
    """What to write for a row, and what that line will carry."""

    request: LineRequest
    carried_t_per_year: float | None  # None if the row's flow is not known


def request_for(writer: LineWriter, table: Table, row: TableRow, defaults: RowDefaults) -> RowRequest:
    """Return what to write for a row. A name, node, model or location that cannot be used gives the row a fault."""
    _check_name_and_nodes(table, row)
    name = _parse_field(table, row, "name", parse_line_name) or ""
    existing = writer.records.get(name)
    model = _parse_field(table, row, "model", lambda key: _choose_model(key.casefold(), existing, defaults))
    if model is None:
        model = _choose_model(defaults.model, existing, defaults)
    parameters = parameters_of(model)
    row_inputs = _row_inputs(writer, table, row, model)
    values = route_values(row, parameters, existing) | parse_inputs(defaults.values, parameters) | row_inputs

    if row.is_by_energy and FLOW in row_inputs and HEATING_VALUE in parameters:
        # The cell was converted at the default heating value, and the line may have another.
        heating_value = _value_after_import(HEATING_VALUE, values, writer, existing, model)
        values[FLOW] *= float(parameters[HEATING_VALUE].value) / heating_value
    capacity_factor = 1.0
    if CAPACITY_FACTOR in parameters:
        capacity_factor = _value_after_import(CAPACITY_FACTOR, values, writer, existing, model)
    if defaults.flows_are_actual and FLOW in values:
        values[FLOW] /= capacity_factor  # a line stores its design flow

    location = _row_location(writer, table, row) or defaults.link_options.location
    if existing and existing.location == location:
        location = None  # the line stays where it is, and keeps its links
    request = LineRequest(name, model, values, LinkOptions(location=location), route=row.stored_route())
    request.renews_grid = defaults.renews_grid and existing is None
    # In a row with a fault, the flow for the whole table may only stand in for a cell that could not be read.
    is_flow_known = FLOW in row_inputs or (FLOW in values and not row.faults)
    carried_t_per_year = values[FLOW] * capacity_factor * DAYS_PER_YEAR if is_flow_known else None
    return RowRequest(request, carried_t_per_year)


def _check_name_and_nodes(table: Table, row: TableRow) -> None:
    """Give a row a fault for each end node that cannot be used or, in a table without nodes, for a missing name."""
    if "from" not in row.texts:
        if row.texts.get("name") == "":
            row.reject(table.header_of("name"), "it is empty")
        elif "name" not in row.texts and not row.faults:
            row.reject(None, f"it has no name. Use {option('columns', {'name': 'HEADER'})}")
        return
    for field in ("from", "to"):
        node = row.texts[field]
        if node == "":
            row.reject(table.header_of(field), "it is empty")
        elif _PLACEHOLDER_FOR_A_NODE.fullmatch(node):
            row.reject(table.header_of(field), f"{node!r} is no node. Write the node's name")
        elif _ROUNDED_ID.fullmatch(node):
            cause = "has lost digits, as ids of over 15 digits can, so nodes could merge. Store the ids as text"
            row.reject(table.header_of(field), f"{node!r} {cause}")
    start, end = row.ends
    if start and start == end:
        row.reject(table.header_of("to"), "the line ends where it starts")


def _parse_field(table: Table, row: TableRow, field: str, parse: Callable[[str], _Parsed]) -> _Parsed | None:
    """Return what `parse` makes of a row's text in a field.

    Return None if the row has no such text, or if `parse` refuses it, which gives the row a fault.
    """
    text = row.texts.get(field)
    if not text:
        return None
    try:
        return parse(text)
    except InputError as error:
        row.reject(table.header_of(field), error)
        return None


def _choose_model(key: str | None, existing: Record | None, defaults: RowDefaults) -> Model:
    """Return the model for a row's line. `key` is the model that the user named, if any.

    Unless the user names another, a line that exists keeps its model and revision, and a new segment takes those of
    its network.
    """
    fluid = defaults.fluid
    current = existing.definition if existing else None
    if current and current.fluid is fluid and LENGTH in current.parameters and key in (None, current.key):
        return model_named_by_user(fluid, current, key, defaults.revision)
    if key is None and len(defaults.revisions) == 1:
        key = next((model.key for model in models_of(fluid) if model.key in defaults.revisions), None)
    key = key or default_model(fluid, [LENGTH, FLOW]).key
    revision = defaults.revisions.get(key) if defaults.revision is None else defaults.revision
    model = read_model(fluid, key, revision)
    if LENGTH not in model.parameters:
        raise InputError(f"The model {key!r} has no length or flow, so it cannot be read from a table.")
    return model


def _row_inputs(writer: LineWriter, table: Table, row: TableRow, model: Model) -> dict[str, float]:
    """Return a row's values under the names that `model` has for them. Warn of each column that it cannot use."""
    parameters = parameters_of(model)
    column_parameters = table_inputs(model.fluid)
    inputs = {}
    for column_input, value in row.values.items():
        parameter = column_parameters[column_input]
        # An older revision knows an input by the name that it had there.
        names = [name for name in accepted_names(parameter) if name in parameters and parameters[name].is_input]
        if not names:
            where_it_can_be_set = parameters.absent[column_input].removeprefix(column_input)
            header = table.header_of(column_input)
            writer.change.warnings.append(f"The column {header!r}{where_it_can_be_set}, and is ignored.")
        elif value != parameter.auto or names[0] == column_input:  # under an older name, "auto" is no valid value
            inputs[names[0]] = value
    return inputs


def _value_after_import(
    parameter: str, values: Mapping[str, float], writer: LineWriter, existing: Record | None, model: Model
) -> float:
    """Return the value that an input will have: that in `values`, or else the existing line's, or else the default."""
    if parameter in values:
        return values[parameter]
    line = writer.change.reader.find(existing.name) if existing else None
    stored = line.rows.parameters.get(parameter) if line else None
    if stored and stored.amount:
        return stored.amount
    return float(parameters_of(model)[parameter].value)


def _row_location(writer: LineWriter, table: Table, row: TableRow) -> str | None:
    """Return the location that a row gives, or None if it gives none that can be used."""
    if row.texts.get("location") == "NA":
        writer.change.warnings.append("The location NA is Namibia. If it marks a missing value, empty those cells.")
    catalog = writer.change.reader.catalog
    return _parse_field(table, row, "location", lambda place: read_location(place, catalog))


def shared_links(writer: LineWriter, network: Record | None) -> LinkOptions:
    """Return the links for a segment that joins a network: its background, and the choices that all segments share."""
    if network is None or not network.segments:
        return LinkOptions()
    choices_in_use: dict[str, set[ProviderChoice]] = {}  # by role or flow
    for segment in segment_records(writer.records, network):
        for role, link in segment.links.items():
            choices_in_use.setdefault(role, set()).add(link.choice)
        for flow, code in segment.named_flows.items():
            choices_in_use.setdefault(flow, set()).add((segment.biosphere, code))
    shared_choices = {role: choices.pop() for role, choices in choices_in_use.items() if len(choices) == 1}
    reader = writer.change.reader
    background = background_of(reader, reader.line(network.name))
    return LinkOptions(background, network.biosphere, network.location, shared_choices)


def write_lines(writer: LineWriter, table: Table, requests: Mapping[int, LineRequest], shared: LinkOptions) -> None:
    """Write the line of each row that has no fault. A row whose line is refused gets a fault.

    `requests` is by row number. `shared` has the links that a new line takes where its request names none.
    """
    good_rows = [row for row in table.rows if not row.faults]
    for row in progress(good_rows, "Writing lines"):
        request = requests[row.number]
        if request.name not in writer.records:
            request.link_options = request.link_options.with_defaults(shared)
        try:
            writer.put(request)
        except (InputError, ProjectError) as error:
            _reject_refused_row(table, row, error)


def _reject_refused_row(table: Table, row: TableRow, error: PipelineError) -> None:
    """Give a row the fault for which its line could not be written."""
    header = table.header_of(FLOW) if error.parameter == FLOW else None
    row.reject(header, error.cause_and_remedy, parameter=error.parameter)


_MOST_SHOWN_FAULTS = 200
_MOST_SHOWN_ROWS = 10  # for each kind of fault, in an error
_MOST_SHOWN_SKIPPED_ROWS = 500  # and in a warning, where the user needs to know what the results lack
_FEWEST_TO_GROUP = 3  # fewer faults of a kind are each shown in full
_QUOTED_TEXT_OR_NUMBER = re.compile(r"'[^']*'|[-+]?\d[\d.,e+-]*")


def report_faults(table: Table, *, skip_invalid: bool) -> None:
    """Raise an error that lists the faults of all rows, if there are any.

    With `skip_invalid`, only add a warning to the table, unless every row has a fault.
    """
    bad_rows = [row for row in table.rows if row.faults]
    if not bad_rows:
        return
    faults = []
    for row in bad_rows:
        faults += row.faults
    has_good_rows = len(bad_rows) < len(table.rows)
    remedies = _columns_to_ignore(table, faults)
    if skip_invalid and has_good_rows:
        fault_list = indented_list(grouped_faults(faults, _MOST_SHOWN_SKIPPED_ROWS), _MOST_SHOWN_FAULTS)
        cause = (
            f"Skipped {len(bad_rows):,} of {len(table.rows):,} rows, and the results lack their "
            f"{total_km(bad_rows):,.1f} km:{fault_list}"
        )
        table.warnings.append("\n".join([cause, *remedies]))
        return
    if has_good_rows:
        remedies.insert(0, f"To import the other rows, use {option('skip_invalid', True)}.")
    fault_list = indented_list(grouped_faults(faults, _MOST_SHOWN_ROWS), _MOST_SHOWN_FAULTS)
    raise InputError(f"Nothing was written. The table has these faults:{fault_list}", remedy="\n".join(remedies))


def _columns_to_ignore(table: Table, faults: list[Fault]) -> list[str]:
    """Return a remedy for each column that causes some of the faults, and that the lines can do without."""
    faulty_headers = {fault.header for fault in faults}
    faulty_parameters = {fault.parameter for fault in faults}
    remedies = []
    header = table.header_of(KNOWN_DIAMETER)
    if header and (header in faulty_headers or KNOWN_DIAMETER in faulty_parameters):
        remedies.append(
            f"To ignore {header!r} and have the diameters calculated, use {option('columns', {'diameter': 'none'})}. "
            f"Add {option('skip_invalid', True)}, which then leaves out only the flows that are too large for any "
            "one pipe."
        )
    for field in ("location", "model"):
        header = table.header_of(field)
        if header and header in faulty_headers:
            remedies.append(f"If {header!r} means something else, use {option('columns', {field: 'none'})}.")
    return remedies


def grouped_faults(faults: Iterable[Fault], most_rows: int) -> list[str]:
    """Return a sentence for each fault, but only one for three or more of a kind, with at most `most_rows` other rows.

    Faults are of a kind if they are in the same column, and their causes differ only in numbers and quoted text.

    >>> grouped_faults([Fault(number, None, f"{number} is too long") for number in (2, 3, 5)], most_rows=10)
    ['row 2: 2 is too long. Likewise rows 3, 5 (3 in all).']
    """
    faults_by_kind: dict[tuple[str | None, str], list[Fault]] = {}
    for fault in faults:
        kind = (fault.header, _QUOTED_TEXT_OR_NUMBER.sub("", fault.cause))
        faults_by_kind.setdefault(kind, []).append(fault)
    sentences = []
    for alike in faults_by_kind.values():
        if len(alike) < _FEWEST_TO_GROUP:
            sentences += [str(fault) for fault in alike]
        else:
            other_rows = list_rows([fault.row_number for fault in alike[1:]], most_rows)
            sentences.append(f"{alike[0]} Likewise {other_rows} ({len(alike):,} in all).")
    return sentences
