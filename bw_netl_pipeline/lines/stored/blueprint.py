"""The rows that the model asks for, given a line's record."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any

from ...brightway.generations import PROCESS_TYPE
from ...brightway.storage.line_rows import ExchangeRow, LineRows
from ...brightway.storage.parameter_rows import ParameterRow
from ...linking.builtin import builtin_provider
from ...linking.catalog import DATABASE, Catalog, Key
from ...linking.flows import LEFT_OUT, find_flows
from ...linking.roles import ROLES
from ...models.model import NETWORK, SERVICE
from ...models.network_sources import LOSS_FACTOR, OTHER_SHARE, SOURCE_TOTAL, input_name, share_name
from ...models.network_supply import TOTAL, entering_name
from ...models.network_tonnage import YEARS_PER_KG
from ...names import TAG
from ...parameters.distributions import default_distribution_mark
from ...parameters.guards import guards
from ...parameters.schema import Exchange, Parameter, Process, positive
from .record import Record, code_of, group_of

_LINKED: dict[Hashable, tuple[tuple[Process, ...], list[Process]]] = {}
_MOST_KEPT = 256
SEGMENT_SOURCE = "segment source "  # with a segment's name, the tag of a network's exchange with that one's source


def conversion_name(role: str) -> str:
    return f"{role}_{ROLES[role].unit.lower()}_per_unit"


def _linked(process: Process, record: Record) -> Process:
    """The process with its roles' amounts in their providers' units, and without the roles left out."""
    parameters, exchanges = list(process.parameters), []
    for exchange in process.exchanges:
        role = exchange.target
        if exchange.kind != "role":
            exchanges.append(exchange)
        elif provider := record.links[role].provider:
            # A network takes from its own source only what its segments' sources do not give.
            amount = OTHER_SHARE if record.sources else exchange.amount
            name, formula = f"{process.key}_{role}_input", f"{amount} / {conversion_name(role)}"
            parameters.append(Parameter(name, formula, provider.unit, f"{role} in its provider's unit", "added"))
            exchanges.append(replace(exchange, amount=name))
    return replace(process, parameters=tuple(parameters), exchanges=tuple(exchanges))


def plan_key(record: Record) -> Hashable:
    """Equal for lines whose blueprints differ only in the line's name and location."""
    own = ("name", "location", "edits", "given", "route")
    rest = {name: value for name, value in vars(record).items() if name not in own}
    rest |= {name: tuple(rest[name].items()) for name in ("links", "flows", "named_flows", "entries")}
    rest["sources"] = tuple((segment, *key) for segment, key in record.sources.items())
    return tuple((rest | {"segments": tuple(map(tuple, record.segments))}).values())


def linked_processes(record: Record) -> list[Process]:
    """The line's processes, complete with conversions and guards.

    Inputs all belong to the line's product, where they are easy to find, and safe if another of the
    line's activities is deleted.
    """
    # A network has thousands of lines with the same ones. Holding the processes keeps their ids from being reused.
    processes = record.processes
    key = tuple(map(id, processes)), tuple(record.links.items()), bool(record.sources)
    if key not in _LINKED:
        if len(_LINKED) >= _MOST_KEPT:
            _LINKED.clear()
        _LINKED[key] = processes, _link_processes(record)
    return list(_LINKED[key][1])


def _link_processes(record: Record) -> list[Process]:
    product, *others = [_linked(process, record) for process in record.processes]
    conversions = [
        Parameter(
            conversion_name(role),
            link.per_unit,
            ROLES[role].unit,
            f"{ROLES[role].unit} of {role} in one {link.provider.unit} of its provider ({link.basis})",
            "added",
            None if isinstance(link.per_unit, str) else positive(1e12),
        )
        for role, link in record.links.items()
        if link.provider
    ]
    shared = [*(p for process in (product, *others) for p in process.parameters if p.is_input), *conversions]
    checks = guards(shared, [rule for process in record.processes for rule in process.limits])

    def derived(process: Process) -> tuple[Parameter, ...]:
        return tuple(parameter for parameter in process.parameters if not parameter.is_input)

    return [
        replace(product, parameters=(*shared, *derived(product), *checks)),
        *(replace(process, parameters=derived(process)) for process in others),
    ]


def blueprint(record: Record, database: str = DATABASE) -> LineRows:
    rows = LineRows(database, group_of(record.name, database))
    for process in linked_processes(record):
        key = database, code_of(record.name, process.key)
        name = f"{process.name}, {record.name}"
        _add_activity(rows, key, name, process.product, process.unit, record.location, process.comment)
        for parameter in process.parameters:
            rows.parameters[parameter.name] = _parameter_row(parameter, key[1])
        for exchange in process.exchanges:
            if exchange.kind == "flow" and record.flows[exchange.target] == LEFT_OUT:
                continue
            source = _source(exchange, record, database)
            kind = "biosphere" if exchange.kind == "flow" else "technosphere"
            tag = f"{exchange.kind} {exchange.target}"
            rows.exchanges.append(_exchange_row(source, key, kind, exchange.amount, tag, exchange.uncertainty))
        for segment, *_ in record.segments:
            source = database, code_of(segment, SERVICE)
            rows.exchanges.append(_exchange_row(source, key, "technosphere", YEARS_PER_KG, f"segment {segment}"))
    if record.entries:
        _add_entries(rows, record)
    if record.sources:
        _add_sources(rows, record)
    return rows


def _add_entries(rows: LineRows, record: Record) -> None:
    """A network takes each segment's supply for the share of its tonnage that enters there."""
    key = rows.database, code_of(record.name, NETWORK)
    processes = {segment: supply.process for supply, names in record.supplies().items() for segment in names}
    _add_computed(rows, key, TOTAL, "t/yr", "What enters the network in a year")
    for segment, *_ in record.segments:
        if segment in record.entries:
            share, source = entering_name(segment), (rows.database, code_of(segment, processes[segment]))
            _add_computed(rows, key, share, "fraction", f"The network's share that enters by {segment}")
            rows.exchanges.append(_exchange_row(source, key, "technosphere", share, f"segment supply {segment}"))


def _add_sources(rows: LineRows, record: Record) -> None:
    """A network takes from each segment's own source for the share of its tonnage that enters there."""
    key = rows.database, code_of(record.name, NETWORK)
    _add_computed(rows, key, SOURCE_TOTAL, "t/yr", "What enters the network in a year, from all sources")
    _add_computed(rows, key, LOSS_FACTOR, "kg/kg", "1, plus what the segments without a source of their own lose")
    _add_computed(rows, key, OTHER_SHARE, "kg/kg", "What comes from the network's own source")
    for segment, (database, code) in record.sources.items():
        amount = input_name(segment)
        _add_computed(rows, key, share_name(segment), "kg/kg", f"What comes from the source of {segment}")
        _add_computed(rows, key, amount, "per kg", f"What comes from the source of {segment}, in its provider's unit")
        rows.exchanges.append(_exchange_row((database, code), key, "technosphere", amount, SEGMENT_SOURCE + segment))


def _add_computed(rows: LineRows, network: Key, name: str, unit: str, meaning: str) -> None:
    """Add a parameter that is stored as a number, but follows from the segments."""
    parameter = Parameter(name, 1, unit, f"{meaning}. This package keeps it up to date", "added")
    rows.parameters[name] = _parameter_row(parameter, network[1])


def builtin_blueprint(catalog: Catalog, key: Key, record: Record) -> LineRows:
    provider, rows = builtin_provider(key), LineRows(DATABASE, None)
    _add_activity(rows, key, provider.name, provider.product, provider.unit, provider.location, provider.comment)
    for flow, code in find_flows(catalog, provider.emissions, record.biosphere, record.named_flows).items():
        if code != LEFT_OUT:
            source, amount = (record.biosphere, code), provider.emissions[flow]
            rows.exchanges.append(_exchange_row(source, key, "biosphere", amount, f"flow {flow}"))
    return rows


def _source(exchange: Exchange, record: Record, database: str) -> Key:
    if exchange.kind == "flow":
        return record.biosphere, record.flows[exchange.target]
    if exchange.kind == "process":
        return database, code_of(record.name, exchange.target)
    provider = record.links[exchange.target].provider
    assert provider is not None
    return provider.key


def _add_activity(rows: LineRows, key: Key, name: str, product: str, unit: str, location: str, comment: str) -> None:
    rows.activities[key[1]] = {
        "database": key[0],
        "code": key[1],
        "name": name,
        "reference product": product,
        "unit": unit,
        "location": location,
        "type": PROCESS_TYPE,
        "comment": comment,
    }
    rows.exchanges.append(_exchange_row(key, key, "production", 1, "product"))


def _parameter_row(parameter: Parameter, code: str) -> ParameterRow:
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
    source: Key, output: Key, kind: str, amount: float | str, tag: str, uncertainty: Mapping[str, float] | None = None
) -> ExchangeRow:
    value = {"formula": amount} if isinstance(amount, str) else {"amount": float(amount)}
    return ExchangeRow({"input": source, "output": output, "type": kind, TAG: tag, **value, **(uncertainty or {})})
