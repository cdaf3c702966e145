"""A line's blueprint: the activities, exchanges and parameters that its model asks for, given its record.

The writer stores these rows. Comparing them with the stored rows shows what a user has edited.
"""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from ...brightway.generations import PROCESS_TYPE
from ...brightway.storage.line_rows import ExchangeRow, LineRows
from ...brightway.storage.parameter_rows import ParameterRow
from ...linking.builtin import builtin_provider
from ...linking.catalog import Catalog
from ...linking.flows import LEFT_OUT, find_flows
from ...linking.roles import ROLES
from ...models.model import NETWORK, SERVICE
from ...models.network_sources import LOSS_FACTOR, OTHER_SHARE, SOURCE_TOTAL, input_name, share_name
from ...models.network_supply import TOTAL, entering_name
from ...models.network_tonnage import YEARS_PER_KG
from ...names import DATABASE, TAG, Key
from ...parameters.distributions import default_distribution_mark
from ...parameters.guards import guards
from ...parameters.schema import Exchange, Parameter, Process, Rule, positive
from .record import Record, code_of, group_of

# Each exchange that we write has a tag, which says what it is for wherever a user points it. Tags start with:
ROLE_TAG = "role "  # before a role's name: an input from its provider
FLOW_TAG = "flow "  # before an emission's name: an exchange with the biosphere
SEGMENT_SOURCE = "segment source "  # before a segment's name: a network's input from that segment's source

_LARGEST_CONVERSION = 1e12  # of a role's unit in one unit of its provider
_FIELDS_OUTSIDE_BLUEPRINT_KEY = ("name", "location", "edits", "given", "route")


class _CachedProcesses(NamedTuple):
    """An entry of the cache of `linked_processes`."""

    unlinked: tuple[Process, ...]  # held so that their ids, which are in the cache's key, are not reused
    linked: list[Process]


_CACHED_PROCESSES: dict[Hashable, _CachedProcesses] = {}
_MOST_CACHE_ENTRIES = 256


def conversion_name(role: str) -> str:
    """Return the name of the parameter that says how much of a role is in one unit of its provider.

    >>> conversion_name("steel")
    'steel_kg_per_unit'
    """
    return f"{role}_{ROLES[role].unit.lower()}_per_unit"


def blueprint_key(record: Record) -> Hashable:
    """Return a key that is equal only for lines whose blueprints differ in nothing but the name and location."""
    # Starting from all fields means that one which is added to the record cannot be forgotten here.
    fields = dict(vars(record))
    for name in _FIELDS_OUTSIDE_BLUEPRINT_KEY:
        del fields[name]
    # A key can hold no dictionary and no list.
    for name in ("links", "flows", "named_flows", "entries"):
        fields[name] = tuple(fields[name].items())
    fields["sources"] = tuple((segment, *provider_key) for segment, provider_key in record.sources.items())
    fields["segments"] = tuple(map(tuple, record.segments))
    return tuple(fields.values())


def linked_processes(record: Record) -> list[Process]:
    """Return a line's processes, complete with the conversions to its providers' units, and with guards.

    The first is the line's product. It holds all the inputs, so that they are easy to find, and safe if another of
    the line's activities is deleted.
    """
    # The result is cached, since a network can have thousands of segments with the same processes and links.
    processes = record.processes
    cache_key = (tuple(map(id, processes)), tuple(record.links.items()), bool(record.sources))
    if cache_key not in _CACHED_PROCESSES:
        if len(_CACHED_PROCESSES) >= _MOST_CACHE_ENTRIES:
            _CACHED_PROCESSES.clear()
        _CACHED_PROCESSES[cache_key] = _CachedProcesses(processes, _link_processes(record))
    return list(_CACHED_PROCESSES[cache_key].linked)


def _link_processes(record: Record) -> list[Process]:
    """Build what `linked_processes` returns, without its cache."""
    processes = [_in_providers_units(process, record) for process in record.processes]
    inputs = []
    limits: list[Rule] = []
    for process in processes:
        inputs += [parameter for parameter in process.parameters if parameter.is_input]
        limits += process.limits
    inputs += _conversion_parameters(record)

    product, *other_processes = processes
    product_parameters = (*inputs, *_calculated_parameters(product), *guards(inputs, limits))
    linked = [replace(product, parameters=product_parameters)]
    for process in other_processes:
        linked.append(replace(process, parameters=_calculated_parameters(process)))
    return linked


def _in_providers_units(process: Process, record: Record) -> Process:
    """Return a process with each role's amount in its provider's unit, and without the roles that have no provider."""
    parameters = list(process.parameters)
    exchanges = []
    for exchange in process.exchanges:
        if exchange.kind != "role":
            exchanges.append(exchange)
            continue
        role = exchange.target
        provider = record.links[role].provider
        if provider is None:
            continue
        # A network takes from its own source only what its segments' sources do not give.
        amount = OTHER_SHARE if record.sources else exchange.amount
        name = f"{process.key}_{role}_input"
        formula = f"{amount} / {conversion_name(role)}"
        parameters.append(Parameter(name, formula, provider.unit, f"{role} in its provider's unit", "added"))
        exchanges.append(replace(exchange, amount=name))
    return replace(process, parameters=tuple(parameters), exchanges=tuple(exchanges))


def _conversion_parameters(record: Record) -> list[Parameter]:
    """Return a parameter for each role that has a provider: how much of the role is in one unit of that provider."""
    parameters = []
    for role, link in record.links.items():
        if link.provider is None:
            continue
        unit = ROLES[role].unit
        meaning = f"{unit} of {role} in one {link.provider.unit} of its provider ({link.basis})"
        is_formula = isinstance(link.per_unit, str)
        bounds = None if is_formula else positive(_LARGEST_CONVERSION)
        parameters.append(Parameter(conversion_name(role), link.per_unit, unit, meaning, "added", bounds))
    return parameters


def _calculated_parameters(process: Process) -> tuple[Parameter, ...]:
    """Return those parameters of a process that have a formula."""
    return tuple(parameter for parameter in process.parameters if not parameter.is_input)


def blueprint(record: Record, database: str = DATABASE) -> LineRows:
    """Return the rows that a line would have in `database` with its model's defaults, and without any edit."""
    rows = LineRows(database, group_of(record.name, database))
    for process in linked_processes(record):
        _add_process(rows, record, process)
    if record.entries:
        _add_segment_supplies(rows, record)
    if record.sources:
        _add_segment_sources(rows, record)
    return rows


def _add_process(rows: LineRows, record: Record, process: Process) -> None:
    """Add one process of a line to `rows`: its activity, its parameters and its exchanges."""
    code = code_of(record.name, process.key)
    key = (rows.database, code)
    name = f"{process.name}, {record.name}"
    _add_activity(rows, key, name, process.product, process.unit, record.location, process.comment)
    for parameter in process.parameters:
        rows.parameters[parameter.name] = _parameter_row(parameter, code)
    for exchange in process.exchanges:
        if exchange.kind == "flow" and record.flows[exchange.target] == LEFT_OUT:
            continue
        input_key = _input_key(exchange, record, rows.database)
        exchange_type = "biosphere" if exchange.kind == "flow" else "technosphere"
        tag = f"{exchange.kind} {exchange.target}"
        rows.exchanges.append(_exchange_row(input_key, key, exchange_type, exchange.amount, tag, exchange.uncertainty))
    for segment in record.segment_names:
        service_key = (rows.database, code_of(segment, SERVICE))
        rows.exchanges.append(_exchange_row(service_key, key, "technosphere", YEARS_PER_KG, f"segment {segment}"))


def _add_segment_supplies(rows: LineRows, record: Record) -> None:
    """Add the rows by which a network takes each segment's supply, for the share of its tonnage that enters there."""
    network_key = (rows.database, code_of(record.name, NETWORK))
    supply_processes: dict[str, str] = {}  # by segment
    for supply, segments in record.supplies().items():
        supply_processes |= dict.fromkeys(segments, supply.process)
    _add_computed(rows, network_key, TOTAL, "t/yr", "What enters the network in a year")
    for segment in record.segment_names:
        if segment not in record.entries:
            continue
        share = entering_name(segment)
        _add_computed(rows, network_key, share, "fraction", f"The network's share that enters by {segment}")
        supply_key = (rows.database, code_of(segment, supply_processes[segment]))
        tag = f"segment supply {segment}"
        rows.exchanges.append(_exchange_row(supply_key, network_key, "technosphere", share, tag))


def _add_segment_sources(rows: LineRows, record: Record) -> None:
    """Add the rows by which a network takes from each segment's own source, for the share that enters there."""
    network_key = (rows.database, code_of(record.name, NETWORK))
    for name, unit, meaning in (
        (SOURCE_TOTAL, "t/yr", "What enters the network in a year, from all sources"),
        (LOSS_FACTOR, "kg/kg", "1, plus what the segments without a source of their own lose"),
        (OTHER_SHARE, "kg/kg", "What comes from the network's own source"),
    ):
        _add_computed(rows, network_key, name, unit, meaning)
    for segment, (database, code) in record.sources.items():
        amount = input_name(segment)
        meaning = f"What comes from the source of {segment}"
        _add_computed(rows, network_key, share_name(segment), "kg/kg", meaning)
        _add_computed(rows, network_key, amount, "per kg", f"{meaning}, in its provider's unit")
        tag = SEGMENT_SOURCE + segment
        rows.exchanges.append(_exchange_row((database, code), network_key, "technosphere", amount, tag))


def _add_computed(rows: LineRows, network_key: Key, name: str, unit: str, meaning: str) -> None:
    """Add a parameter of a network that is stored as a number, but that the package computes from the segments."""
    _, code = network_key
    parameter = Parameter(name, 1, unit, f"{meaning}. This package keeps it up to date", "added")
    rows.parameters[name] = _parameter_row(parameter, code)


def builtin_blueprint(catalog: Catalog, key: Key, record: Record) -> LineRows:
    """Return the rows of the built-in provider `key`, with its emissions to the flows that a line's record uses."""
    provider = builtin_provider(key)
    rows = LineRows(DATABASE, None)
    _add_activity(rows, key, provider.name, provider.product, provider.unit, provider.location, provider.comment)
    flow_codes = find_flows(catalog, provider.emissions, record.biosphere, record.named_flows)
    for flow, code in flow_codes.items():
        if code != LEFT_OUT:
            flow_key = (record.biosphere, code)
            rows.exchanges.append(_exchange_row(flow_key, key, "biosphere", provider.emissions[flow], FLOW_TAG + flow))
    return rows


def _input_key(exchange: Exchange, record: Record, database: str) -> Key:
    """Return the key of what a model's exchange points at: a flow, another process of the line, or a provider."""
    if exchange.kind == "flow":
        return record.biosphere, record.flows[exchange.target]
    if exchange.kind == "process":
        return database, code_of(record.name, exchange.target)
    provider = record.links[exchange.target].provider
    assert provider is not None
    return provider.key


def _add_activity(rows: LineRows, key: Key, name: str, product: str, unit: str, location: str, comment: str) -> None:
    """Add an activity to `rows`, with its production of one unit."""
    database, code = key
    rows.activities[code] = {
        "database": database,
        "code": code,
        "name": name,
        "reference product": product,
        "unit": unit,
        "location": location,
        "type": PROCESS_TYPE,
        "comment": comment,
    }
    rows.exchanges.append(_exchange_row(key, key, "production", 1, "product"))


def _parameter_row(parameter: Parameter, code: str) -> ParameterRow:
    """Return the row that Brightway stores for a parameter of the activity `code`."""
    data: dict[str, Any] = {
        # Activity Browser shows only the comment.
        "comment": f"{parameter.meaning} [{parameter.unit}; {parameter.origin}]",
        "unit": parameter.unit,
        "origin": parameter.origin,
        **parameter.uncertainty,
    }
    if parameter.range_basis:
        data |= default_distribution_mark(float(parameter.value), parameter.uncertainty)
        data["comment"] += f". Range ({parameter.range_basis}): remove it if you change the value"
    if isinstance(parameter.value, str):
        return ParameterRow(code, None, parameter.value, data)
    return ParameterRow(code, float(parameter.value), None, data)


def _exchange_row(
    input_key: Key,
    output_key: Key,
    exchange_type: str,
    amount: float | str,
    tag: str,
    uncertainty: Mapping[str, float] | None = None,
) -> ExchangeRow:
    """Return the row that Brightway stores for an exchange. An `amount` that is a text becomes its formula."""
    data: dict[str, Any] = {"input": input_key, "output": output_key, "type": exchange_type, TAG: tag}
    if isinstance(amount, str):
        data["formula"] = amount
    else:
        data["amount"] = float(amount)
    if uncertainty:
        data.update(uncertainty)
    return ExchangeRow(data)
