"""A network as a repair would make it, in memory alone."""

from dataclasses import replace

from ..stored.blueprint import blueprint
from ..stored.reader import ProjectReader
from ..stored.stored_line import StoredLine
from ..stored.whole_networks import current_sources
from .merge import Merge


def with_current_sources(reader: ProjectReader, network: StoredLine) -> StoredLine:
    """Return a network that counts the sources which its segments have now, and let `reader` give that one.

    The stored rows lag behind where a segment was linked by hand, or by a release that left those sources out.
    """
    sources = current_sources(reader, network)
    if sources == network.record.sources:
        return network
    record = replace(network.record, sources=sources)
    rows = network.rows.copy()
    outer = reader.parents(str(rows.group), rows.database)
    Merge(reader, [], [], record, rows, network.blueprint, blueprint(record, rows.database), outer).run((), ())
    current = StoredLine(record, rows)
    reader.replace(current)
    for name, value in reader.evaluate(current).items():
        rows.parameters[name].amount = value
    planned_anew = [exchange for exchange in rows.exchanges if exchange.id is None]
    for exchange in planned_anew:
        exchange.registered_formula = exchange.formula
        exchange.group = rows.group
    for exchange in rows.exchanges:
        exchange.data["amount"] = reader.amount(exchange, current)
    return current
