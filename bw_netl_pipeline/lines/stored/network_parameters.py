"""The parameters of a network that follow from its segments.

Brightway's formulas cannot name the parameters of many groups, so the project stores these as numbers. Here they are
functions of the segments' parameters, so that every result is up to date.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from ...models.model import DELIVERED, SERVICE
from ...models.network_sources import SegmentVariables, source_parameters
from ...models.network_supply import entering_shares_by_nodes, entering_shares_without_nodes
from ...models.network_tonnage import delivered
from ...parameters.formulas import Value
from ...parameters.scopes import Computed, Scope, Variable
from .blueprint import conversion_name
from .hand_edits import has_users_formula, role_exchanges
from .record import code_of
from .stored_line import StoredLine

if TYPE_CHECKING:
    from .reader import ProjectReader

_KG_PER_TONNE = 1000


def computed_parameters(reader: "ProjectReader", network: StoredLine, scope: Scope) -> dict[str, Computed]:
    """Return how each parameter in a network's `scope` that follows from the segments is calculated, by name."""
    computed = {}
    if network.follows_nodes and DELIVERED in scope.definitions:
        computed[DELIVERED] = _delivered_tonnage(reader, network)
    if network.record.entries:
        computed.update(_supply_shares(reader, network, scope))
    if network.record.sources:
        computed.update(_source_shares(reader, network, scope))
    return {name: definition for name, definition in computed.items() if name in scope.definitions}


def _of_segments(reader: "ProjectReader", network: StoredLine, names: list[str], parameter: str) -> dict[str, Variable]:
    """Return one parameter of some of a network's segments, by segment."""
    return dict(zip(names, reader.variables(names, parameter, network.rows.database), strict=True))


def _carried(reader: "ProjectReader", network: StoredLine) -> dict[str, Variable]:
    """Return the tonnes that each segment carries in a year."""
    return _of_segments(reader, network, network.record.segment_names, DELIVERED)


def _delivered_tonnage(reader: "ProjectReader", network: StoredLine) -> Computed:
    """Return how the tonnes that leave a network in a year follow from its end nodes."""
    segments = network.record.segments

    def total(tonnages: list[Value]) -> Value:
        """Return the delivered tonnage, given that of each segment."""
        return delivered((start, end, tonnage) for (_, start, end), tonnage in zip(segments, tonnages, strict=True))

    return Computed(tuple(_carried(reader, network).values()), total)


def _supply_shares(reader: "ProjectReader", network: StoredLine, scope: Scope) -> Iterator[tuple[str, Computed]]:
    """Return the parameters that say how much of the fluid each segment's supply, such as compression, brings in."""
    record = network.record
    carried = _carried(reader, network)
    pressures: dict[str, tuple[Variable, Variable]] = {}  # that from which a segment's supply starts, and its inlet's
    for supply, names in record.supplies().items():
        if supply.switch:
            starts = _of_segments(reader, network, names, supply.switch)
            inlets = _of_segments(reader, network, names, supply.level)
            pressures |= {name: (starts[name], inlets[name]) for name in names}
    shares = entering_shares_by_nodes if record.has_nodes else entering_shares_without_nodes
    return shares(record.segments, record.entries, carried, pressures, scope)


def _source_shares(reader: "ProjectReader", network: StoredLine, scope: Scope) -> Iterator[tuple[str, Computed]]:
    """Return the parameters that say how much a network takes from each feeder's source, such as a capture plant."""
    record = network.record
    source = network.model.fluid.source
    assert source is not None
    segments = {name: reader.find(name, network.rows.database) or reader.line(name) for name in record.segment_names}
    scopes = {name: reader.scope(segment) for name, segment in segments.items()}
    linked = [name for name in segments if name in record.sources]
    variables = SegmentVariables(
        carried={name: (scopes[name], DELIVERED) for name in segments},
        conversions={name: (scopes[name], conversion_name(source.role)) for name in record.sources},
        corrections={name: _conversion_correction(reader, segments[name], source.role) for name in linked},
        intakes={name: [(scopes[name], intake) for intake in segments[name].model.intakes] for name in segments},
    )
    return source_parameters(record.segments, variables, scope, has_nodes=record.has_nodes)


def _conversion_correction(reader: "ProjectReader", segment: StoredLine, role: str) -> float:
    """Return what a segment's service hands back to its source, divided by what its conversion parameter gives.

    That is 1, unless the user converts the source's unit in a formula of their own.
    """
    service = code_of(segment.name, SERVICE)
    exchange = next((exchange for exchange in role_exchanges(segment, role) if exchange.code == service), None)
    if exchange is None or not has_users_formula(segment.rows, segment.blueprint, exchange):
        return 1.0
    values = reader.evaluate(segment)
    usual_amount = -_KG_PER_TONNE * values[DELIVERED] / values[conversion_name(role)]
    return reader.amount(exchange, segment) / usual_amount
