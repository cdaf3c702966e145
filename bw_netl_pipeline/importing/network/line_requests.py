"""From a table's rows to lines."""

import dataclasses
import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

from ...errors import InputError, ProjectError, indented_list
from ...lines.editing.relink import LinkOptions
from ...lines.editing.writer import LineRequest, LineWriter, asked_model
from ...lines.stored.record import Record, read_name
from ...lines.stored.whole_networks import background_of, segment_revisions
from ...linking.locations import read_location
from ...linking.providers import ProviderChoice
from ...messages import progress
from ...models.model import CAPACITY_FACTOR, DAYS_PER_YEAR, FLOW, LENGTH, Fluid, Model
from ...models.registry import default_model, models_of, parameters_of, read_model
from ...parameters.inputs import accepted_names, read_inputs
from ...parameters.units import HEATING_VALUE
from ..table_rows import Table, TableRow, grouped_faults, total_km
from ..tables.columns import table_inputs
from .route_measures import route_values, stored_route

_MOST_FAULTS, _MOST_SKIPPED_ROWS = 200, 500
_NO_NODE = re.compile(
    r"""[-"'?\u2013\u2014\u201c\u201d\u3003]+|ditto|(?-i:nan|NaN|None)|#?n/a|<na>|<?null>?|unknown|tbd|-(1|9+)(\.0)?"""
    r"|#(ref|value|num|null|spill|calc|div/0)!|#name\?",
    re.IGNORECASE,
)
_ROUNDED_ID = re.compile(r"\d([.,]\d+)?e\+\d\d", re.IGNORECASE)


@dataclass
class Defaults:
    """What serves the rows that do not say."""

    fluid: Fluid
    model: str | None
    revision: int | None
    values: Mapping[str, Any]
    link_options: LinkOptions
    is_actual: bool  # the flows are what is carried, and not design rates
    revisions: Mapping[str, int] = dataclasses.field(default_factory=dict)  # by model, those of the network's segments
    renews_grid: bool = False  # the network's segments have left the grid that their revision came with

    def follow(self, segments: list[Record]) -> None:
        """Let a new segment be like those that are in its network."""
        self.revisions = segment_revisions(segments)
        came_with_old_grid = any(each.definition.has_grid_of_2010 for each in segments)
        self.renews_grid = came_with_old_grid and not any(each.has_grid_of_2010 for each in segments)


def shared_links(writer: LineWriter, network: Record | None) -> LinkOptions:
    """A segment that joins a network is linked like those that are in it."""
    if network is None or not network.segments:
        return LinkOptions()
    suggest_names: dict[str, set[ProviderChoice]] = {}
    for record in filter(None, (writer.records.get(name) for name, *_ in network.segments)):
        for role, link in record.links.items():
            suggest_names.setdefault(role, set()).add(link.pin)
        for flow, code in record.named_flows.items():
            suggest_names.setdefault(flow, set()).add((record.biosphere, code))
    provider_choices = {role: found.pop() for role, found in suggest_names.items() if len(found) == 1}
    reader = writer.change.reader
    background = background_of(reader, reader.line(network.name))
    return LinkOptions(background, network.biosphere, network.location, provider_choices)


def write_lines(writer: LineWriter, table: Table, requests: Mapping[int, LineRequest], shared: LinkOptions) -> None:
    """Write the rows that have no fault. One that its model refuses gets one."""
    for row in progress([row for row in table.rows if not row.faults], "Writing lines"):
        request = requests[row.number]
        request.link_options = (
            request.link_options if request.name in writer.records else request.link_options.with_defaults(shared)
        )
        try:
            writer.put(request)
        except (InputError, ProjectError) as error:
            header = table.header_of(FLOW) if error.parameter == FLOW else None
            row.reject(header, error.cause_and_remedy)


def report_faults(table: Table, *, skip_invalid: bool) -> None:
    if not (bad := [row for row in table.rows if row.faults]):
        return
    has_good_rows = len(bad) < len(table.rows)
    remedies = ["To import the other rows, use --skip-invalid."] if has_good_rows and not skip_invalid else []
    header = table.header_of("known_diameter_in")
    if header and any("diameter" in fault.casefold() for row in bad for fault in row.faults):
        remedies.append(
            f"To ignore {header!r} and have the diameters calculated, use --column diameter=none. "
            "Add --skip-invalid, which then leaves out only the flows that are too large for any one pipe."
        )
    for field in ("location", "model"):
        header = table.header_of(field)
        if header and any(f"column {header!r}" in fault for row in bad for fault in row.faults):
            remedies.append(f"If {header!r} means something else, use --column {field}=none.")
    advice = "".join(f"\n{remedy}" for remedy in remedies)
    if not (skip_invalid and has_good_rows):
        faults = indented_list(grouped_faults(bad), _MOST_FAULTS)
        raise InputError(f"Nothing was written. The table has these faults:{faults}{advice}")
    faults = indented_list(grouped_faults(bad, _MOST_SKIPPED_ROWS), _MOST_FAULTS)
    table.warnings.append(
        f"Skipped {len(bad):,} of {len(table.rows):,} rows, and the results lack their {total_km(bad):,.1f} km:"
        f"{faults}{advice}"
    )


def _model(key: str | None, existing: Record | None, defaults: Defaults) -> Model:
    """A line keeps its model and revision, and a new segment takes those of its network."""
    current = existing.definition if existing else None
    if current and current.fluid is defaults.fluid and LENGTH in current.parameters and key in (None, current.key):
        return asked_model(defaults.fluid, current, key, defaults.revision)
    if key is None and len(defaults.revisions) == 1:
        key = next((each.key for each in models_of(defaults.fluid) if each.key in defaults.revisions), None)
    key = key or default_model(defaults.fluid, [LENGTH, FLOW]).key
    revision = defaults.revisions.get(key) if defaults.revision is None else defaults.revision
    model = read_model(defaults.fluid, key, revision)
    if LENGTH not in model.parameters:
        raise InputError(f"The model {key!r} has no length or flow, so it cannot be read from a table.")
    return model


def request_for(
    writer: LineWriter, table: Table, row: TableRow, defaults: Defaults
) -> tuple[LineRequest, float | None]:
    """What to write for a row, and the tonnes that it carries in a year."""

    def read(field: str, reader: Any) -> Any:
        try:
            return reader(text) if (text := row.texts.get(field)) else None
        except InputError as error:
            return row.reject(table.header_of(field), error)

    for field in ("from", "to") if "from" in row.texts else ("name",):
        if field not in row.texts and not row.faults:
            row.reject(None, "it has no name. Use --column name=HEADER")
        elif row.texts.get(field) == "":
            row.reject(table.header_of(field), "it is empty")
        elif field != "name" and _NO_NODE.fullmatch(row.texts.get(field, "")):
            row.reject(table.header_of(field), f"{row.texts[field]!r} is no node. Write the node's name")
        elif field != "name" and _ROUNDED_ID.fullmatch(row.texts.get(field, "")):
            cause = "has lost digits, as ids of over 15 digits can, so nodes could merge. Store the ids as text"
            row.reject(table.header_of(field), f"{row.texts[field]!r} {cause}")
    if all(row.ends) and len(set(row.ends)) == 1:
        row.reject(table.header_of("to"), "the line ends where it starts")
    name = read("name", read_name) or ""
    existing = writer.records.get(name)
    model = read("model", lambda text: _model(text.casefold(), existing, defaults)) or _model(
        defaults.model, existing, defaults
    )
    known = parameters_of(model)
    own = {}
    for input_name, value in row.values.items():
        # An older revision knows an input by the name that it had there.
        parameter = table_inputs(defaults.fluid)[input_name]
        names = [each for each in accepted_names(parameter) if each in known and known[each].is_input]
        if names and (value != parameter.auto or names[0] == input_name):
            own[names[0]] = value
        elif not names:
            cause = known.absent[input_name].removeprefix(input_name)
            writer.change.warnings.append(f"The column {table.header_of(input_name)!r}{cause}, and is ignored.")
    values = route_values(row, known, existing) | read_inputs(defaults.values, known) | own

    def effective(parameter: str) -> float:
        """The value that the line will have."""
        if parameter in values:
            return values[parameter]
        stored = writer.change.reader.find(name) if existing else None
        kept = stored.rows.parameters.get(parameter) if stored else None
        return (kept.amount if kept else None) or float(known[parameter].value)

    if row.is_by_energy and FLOW in own and HEATING_VALUE in known:
        values[FLOW] *= float(known[HEATING_VALUE].value) / effective(HEATING_VALUE)
    share = effective(CAPACITY_FACTOR) if CAPACITY_FACTOR in known else 1
    if defaults.is_actual and FLOW in values:
        values[FLOW] /= share
    location = (
        read("location", partial(read_location, catalog=writer.change.reader.catalog)) or defaults.link_options.location
    )
    if row.texts.get("location") == "NA":
        writer.change.warnings.append("The location NA is Namibia. If it marks a missing value, empty those cells.")
    moves = location is not None and not (existing and existing.location == location)
    is_known = FLOW in own or (FLOW in values and not row.faults)
    carried = values[FLOW] * share * DAYS_PER_YEAR if is_known else None
    request = LineRequest(
        name, model, values, LinkOptions(location=location if moves else None), route=stored_route(row)
    )
    request.renews_grid = defaults.renews_grid and existing is None
    return request, carried
