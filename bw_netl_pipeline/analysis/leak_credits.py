"""Lines that would score better the more they lose."""

from typing import Any

import numpy as np

from ..lines.stored.blueprint import SEGMENT_SOURCE, conversion_name
from ..lines.stored.stored_line import StoredLine
from ..linking.builtin import builtin_role
from ..linking.catalog import DATABASE
from ..messages import message_about_lines
from ..models.model import Source
from .engine.foreground import Edge
from .engine.product_system import ProductSystem

_ROUNDING = 1e-6  # of the source's score


def leak_credits(system: ProductSystem) -> list[str]:
    """Return a warning for the lines in which a lost kilogram keeps more credit than its release costs.

    That happens where a capture plant books its removal as a negative emission, and the line releases the CO2 as a
    flow to which the method gives a smaller factor, or none.
    """
    lines_by_text: dict[str, list[str]] = {}
    mixes = _mixes(system)
    for line in system.foreground.lines.values():
        source = line.model.fluid.source
        if source is None or line.model.is_network:
            continue
        source_per_kg = mixes[line.name] if line.name in mixes else _own_source_score(system, line, source)
        credited = np.flatnonzero(_earns_credit(system, line, source, source_per_kg))
        if len(credited):
            text = (
                f"losing more {line.model.fluid.name} improves its score ({system.methods[credited[0]].label}): what "
                f"is lost keeps the credit of its {source.label}, and its release counts for less. Let the "
                f"{source.label} and the line's fossil_share book it as the same flow"
            )
            lines_by_text.setdefault(text, []).append(line.name)
    return [message_about_lines(names, text) for text, names in lines_by_text.items()]


def _own_source_score(system: ProductSystem, line: StoredLine, source: Source) -> Any:
    """Return the scores of one kilogram from the provider of a line's source; None if it has none."""
    tag = f"role {source.role}"
    provider = next((exchange.input for exchange in line.rows.exchanges if exchange.tag == tag), None)
    if provider is None or builtin_role(provider) or provider not in system.foreground.vertices:
        return None
    return system.total(provider) / system.reader.evaluate(line)[conversion_name(source.role)]


def _mixes(system: ProductSystem) -> dict[str, Any]:
    """Return, for each segment that its network's feeders supply, the scores of one kilogram of their mix."""
    mixes: dict[str, Any] = {}
    for network in system.foreground.lines.values():
        vertex = system.foreground.vertices.get(network.key()) if network.record.sources else None
        if vertex is None:
            continue
        intakes = [edge for edge in vertex.inputs if edge.row and edge.row.tag.startswith(("role ", SEGMENT_SOURCE))]
        mix = sum(edge.amount * system.total(edge.target) for edge in intakes)
        mixes |= {name: mix for name, *_ in network.record.segments if name not in network.record.sources}
    return mixes


def _earns_credit(system: ProductSystem, line: StoredLine, source: Source, source_per_kg: Any) -> Any:
    """Return, for each method, whether one more lost kilogram would lower the line's score."""
    if source_per_kg is None:
        return []
    releases = _edges_tagged(system, line, [f"flow {flow}" for flow in source.emitted_as])
    lost_kg = sum(edge.amount for edge in releases)
    if not lost_kg > 0:
        return []
    release_per_kg = sum(edge.amount * system.unit_scores[edge.target] for edge in releases) / lost_kg
    counts_the_fluid = np.any([system.unit_scores[edge.target] > 0 for edge in releases], axis=0)
    return counts_the_fluid & (source_per_kg + release_per_kg < -_ROUNDING * np.abs(source_per_kg))


def _edges_tagged(system: ProductSystem, line: StoredLine, tags: list[str]) -> list[Edge]:
    vertices = filter(None, (system.foreground.vertices.get((DATABASE, code)) for code in line.codes))
    return [edge for vertex in vertices for edge in vertex.flows if edge.row and edge.row.tag in tags]
