"""Add or update many lines from a table, and join them into a network."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from ..editing.relink import Wishes
from ..editing.transaction import transaction
from ..editing.writer import Request, Writer, asked_model
from ..errors import InputError, ProjectError, listing
from ..linking.links import Pin
from ..linking.locations import read_location
from ..messages import notice, progress
from ..models.model import FLOW, LENGTH, NETWORK, Fluid, Model
from ..models.registry import default_model, fluids, network_model, parameters_of, read_fluid, read_model
from ..parameters.inputs import read_inputs, spellings
from ..parameters.units import HEATING_VALUE
from ..project.line import Line
from ..stored.networks import delivery_notice, segment_revisions
from ..stored.record import Record, read_name
from .columns import table_inputs
from .geometry import apply_routes, route_values, stored_route
from .maps import read_source
from .sheets import PathLike
from .tables import Table, TableRow, describe_columns, read_table

_MOST_FAULTS = 200


@dataclass(frozen=True)
class ImportResult:
    """The `lines` of a table, their `network` if one was made, and how the `columns` were read."""

    lines: list[Line]
    network: Line | None
    columns: pd.DataFrame


@dataclass
class _Defaults:
    """What serves the rows that do not say."""

    fluid: Fluid
    model: str | None
    revision: int | None
    values: Mapping[str, Any]
    wishes: Wishes
    revisions: Mapping[str, int]  # by model, those of the network's segments


def add_lines(
    source: PathLike | pd.DataFrame,
    *,
    model: str | None = None,
    location: str | None = None,
    network: str | None = None,
    delivered: Any = None,
    columns: Mapping[str, str] | None = None,
    units: Mapping[str, str] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    dry_run: bool = False,
    kind: str = fluids()[0].key,
    revision: int | None = None,
    crs: Any = None,
    **values: Any,
) -> ImportResult:
    """Add a line for each row of a CSV, TSV or xlsx file or a DataFrame; update those that exist.

    `columns` maps a field to its header and `units` to its unit, as in `{"flow": "p_nom"}` and
    `{"flow": "t/h"}`. `kind` is "co2" or "gas". `model`, `location` and any input serve the rows that give
    none. The lines become
    a network, named after the file or by `network`, if the table has end nodes or `delivered` is given.
    A map file, a GeoDataFrame or a column of WKT gives routes, in its own coordinate system or in `crs`.
    All bad rows are reported at once, and then nothing is written.
    """
    fluid = read_fluid(kind)
    sheets = read_source(source, sheet=sheet, encoding=encoding, crs=crs, units=units or {})
    table = read_table(sheets, columns or {}, units or {}, decimal, fluid)
    apply_routes(table, has_tonnage=delivered is not None, wants_network=network is not None)
    reading = pd.DataFrame(describe_columns(table.columns), columns=["header", "read as", "unit"])
    lines = (f"{header!r}: {field}{f' [{unit}]' if unit else ''}" for header, field, unit in reading.to_numpy())
    for text in (f"Read as {table.description}:{listing(lines, 100)}", *table.notices):
        notice(text)
    defaults = _Defaults(fluid, model, revision, values, Wishes(location=location and read_location(location)), {})
    if model is not None:
        read_model(fluid, model, revision)
    joined = delivered is not None or table.has_nodes
    if network is not None and not joined:
        raise InputError(
            "A network needs its delivered tonnage, since a tonne may cross several segments. "
            "Add columns 'from' and 'to', or give --delivered, such as '5 Mt/yr'."
        )
    with transaction(dry_run=dry_run) as change:
        change.warnings += table.warnings
        change.expect_many_lines()
        writer = Writer(change)
        stem = NETWORK if isinstance(source, pd.DataFrame) else Path(source).stem
        existing = set(writer.records)
        if joined and network is None:
            network = _same_network(writer, table)
        known = writer.records.get(read_name(stem if network is None else network)) if joined else None
        if joined:
            _protect_other_networks(writer, table, known)
        segments = (writer.records.get(name) for name, *_ in known.segments) if known else ()
        defaults.revisions = segment_revisions(filter(None, segments))
        names = _write_lines(writer, table, defaults, _shared_links(writer, known), joined=joined)
        if joined:
            network = _write_network(writer, table, names, network, stem, delivered, defaults)
        elif len(names) > 1:
            change.notices.append("No network was made. For one, add columns 'from' and 'to', or give --delivered.")
        writer.finish()
        if updated := [name for name in names if name in existing]:
            change.notices.append(f"These lines exist already, and take the table's values:{listing(updated)}")
        if network and change.reader.line(network).follows_nodes:
            change.notices.append(delivery_notice(change.reader, change.reader.line(network)))
    return ImportResult([Line(name) for name in names], Line(network) if network else None, reading)


def _ends(row: TableRow) -> list[str]:
    return [row.texts.get(end, "").casefold() for end in ("from", "to")]


def _name(row: TableRow) -> str:
    ends = [row.texts.get(end, "") for end in ("from", "to")]
    return row.texts.get("name") or ("-".join(ends) if all(ends) else "")


def _same_network(writer: Writer, table: Table) -> str | None:
    """The network that has just these segments, so that a file saved under a new name updates it."""
    segments = sorted([_name(row), *_ends(row)] for row in table.rows)
    same = [name for name, record in writer.records.items() if record.has_nodes and segments == sorted(record.segments)]
    return same[0] if len(same) == 1 else None


def _protect_other_networks(writer: Writer, table: Table, own: Record | None) -> None:
    """A name such as "trunk" in two studies must not let one overwrite the other."""
    rows = {_name(row): row for row in table.rows}
    for network in (record for record in writer.records.values() if record is not own):
        for name, *ends in network.segments:
            if (row := rows.get(name)) and not (all(ends) and ends == _ends(row)):
                cause = f"{name!r} is a segment of the network {network.name!r}"
                row.reject(table.header_of("name"), f"{cause}. Rename it, or update that network with --network")


def _shared_links(writer: Writer, network: Record | None) -> Wishes:
    """A segment that joins a network is linked like those that are in it."""
    if network is None or not network.segments:
        return Wishes()
    choices: dict[str, set[Pin]] = {}
    for record in filter(None, (writer.records.get(name) for name, *_ in network.segments)):
        for role, link in record.links.items():
            choices.setdefault(role, set()).add(link.pin)
    pins = {role: found.pop() for role, found in choices.items() if len(found) == 1}
    return Wishes(network.background, network.biosphere, network.location, pins)


def _write_lines(writer: Writer, table: Table, defaults: _Defaults, shared: Wishes, *, joined: bool) -> list[str]:
    first_rows: dict[str, int] = {}
    names = []
    for row in progress(table.rows, "Writing lines"):
        request = _request(writer, table, row, defaults)
        if request.name and (first := first_rows.setdefault(request.name.casefold(), row.number)) != row.number:
            row.reject(table.header_of("name"), f"the name {request.name!r} is that of row {first} too")
        if not row.faults:
            request.is_segment = joined or None
            request.wishes = request.wishes if request.name in writer.records else request.wishes.over(shared)
            try:
                names.append(writer.put(request).name)
            except (InputError, ProjectError) as error:
                cause = str(error).removeprefix(f"Line {request.name!r}: ")
                row.reject(table.header_of(FLOW) if cause.startswith("the flow") else None, cause)
    if faults := [fault for row in table.rows for fault in row.faults]:
        raise InputError(f"Nothing was written. The table has these faults:{listing(faults, _MOST_FAULTS)}")
    return names


def _model(key: str | None, existing: Record | None, defaults: _Defaults) -> Model:
    """A line keeps its model and revision, and a new segment takes the revision of its network."""
    current = existing.definition if existing else None
    if current and current.fluid is defaults.fluid and LENGTH in current.parameters and key in (None, current.key):
        return asked_model(defaults.fluid, current, key, defaults.revision)
    key = key or default_model(defaults.fluid, [LENGTH, FLOW]).key
    revision = defaults.revisions.get(key) if defaults.revision is None else defaults.revision
    model = read_model(defaults.fluid, key, revision)
    if LENGTH not in model.parameters:
        raise InputError(f"The model {key!r} has no length or flow, so it cannot be read from a table.")
    return model


def _request(writer: Writer, table: Table, row: TableRow, defaults: _Defaults) -> Request:
    def read(field: str, reader: Any, text: str | None = None) -> Any:
        try:
            return reader(text) if (text := text or row.texts.get(field)) else None
        except InputError as error:
            return row.reject(table.header_of(field), error)

    for field in ("from", "to") if "from" in row.texts else ("name",):
        if row.texts.get(field) == "":
            row.reject(table.header_of(field), "it is empty")
    if all(_ends(row)) and len(set(_ends(row))) == 1:
        row.reject(table.header_of("to"), "the line ends where it starts")
    name = read("name", read_name, _name(row)) or ""
    existing = writer.records.get(name)
    model = read("model", lambda text: _model(text.casefold(), existing, defaults)) or _model(
        defaults.model, existing, defaults
    )
    known = parameters_of(model)
    own = {}
    for input_name, value in row.values.items():
        # An older revision knows an input by the name that it had there.
        parameter = table_inputs(defaults.fluid)[input_name]
        names = [each for each in spellings(parameter) if each in known and known[each].is_input]
        if names and (value != parameter.auto or names[0] == input_name):
            own[names[0]] = value
        elif not names:
            cause = known.absent[input_name].removeprefix(input_name)
            writer.change.warnings.append(f"The column {table.header_of(input_name)!r}{cause}, and is ignored.")
    values = route_values(row, known, existing) | read_inputs(defaults.values, known) | own
    if row.is_by_energy and FLOW in own and HEATING_VALUE in known:
        stored = writer.change.reader.find(name) if existing and HEATING_VALUE not in values else None
        kept = stored and stored.rows.parameters.get(HEATING_VALUE)
        default = float(known[HEATING_VALUE].value)
        values[FLOW] *= default / (values.get(HEATING_VALUE) or (kept and kept.amount) or default)
    location = read("location", read_location) or defaults.wishes.location
    moves = location is not None and not (existing and existing.location == location)
    return Request(name, model, values, Wishes(location=location if moves else None), route=stored_route(row))


def _write_network(
    writer: Writer, table: Table, names: list[str], network: str | None, stem: str, delivered: Any, defaults: _Defaults
) -> str:
    name = read_name(stem if network is None else network)
    others = {each.casefold() for each, record in writer.records.items() if not record.segments}
    if network is None and name.casefold() in others:
        name = read_name(f"{name} network")
    segments = [[segment, *_ends(row)] for segment, row in zip(names, table.rows, strict=True)]
    old = writer.records.get(name)
    kept = set(names)
    dropped = [segment for segment, *_ in old.segments if segment not in kept] if old else []
    if old and network is None and len(dropped) == len(old.segments):
        raise InputError(f"The network {name!r} exists, with other segments. Name this one with --network.")
    if dropped:
        writer.change.warnings.append(
            f"These lines stay in the project, but have left the network {name!r}:{listing(dropped)}"
        )
    try:
        values = {} if delivered is None else {"delivered": delivered}
        writer.put(Request(name, network_model(defaults.fluid), values, defaults.wishes, segments=segments))
    except InputError as error:
        if delivered is None and "delivered_t_per_year must be" in str(error):
            raise InputError("The segments form a closed ring, so nothing is delivered. Give --delivered.") from None
        raise
    for model in dict.fromkeys(writer.records[segment].definition for segment in names):
        writer.change.warnings += (
            [each.text for each in model.service.caveats if not each.when] if model.service else []
        )
    return name
