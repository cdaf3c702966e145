"""Lines that would score better the more they lose."""

from typing import Any

import numpy as np

from ..linking.builtin import builtin_role
from ..linking.catalog import DATABASE
from ..messages import about_lines
from ..models.model import Source
from ..stored.blueprint import conversion_name
from ..stored.line import StoredLine
from .foreground import Edge
from .system import System

_ROUNDING = 1e-6  # of the source's score


def leak_credits(system: System) -> list[str]:
    """Return a warning for the lines in which a lost kilogram keeps more credit than its release costs.

    That happens where a capture plant books its removal as a negative emission, and the line releases the CO2 as a
    flow to which the method gives a smaller factor, or none.
    """
    lines_by_text: dict[str, list[str]] = {}
    for line in system.foreground.lines.values():
        source = line.model.fluid.source
        if source is None or line.model.is_network:
            continue
        credited = np.flatnonzero(_earns_credit(system, line, source))
        if len(credited):
            text = (
                f"losing more {line.model.fluid.name} improves its score ({system.methods[credited[0]].label}): what "
                f"is lost keeps the credit of its {source.label}, and its release counts for less. Let the "
                f"{source.label} and the line's fossil_share book it as the same flow"
            )
            lines_by_text.setdefault(text, []).append(line.name)
    return [about_lines(names, text) for text, names in lines_by_text.items()]


def _earns_credit(system: System, line: StoredLine, source: Source) -> Any:
    """Return, for each method, whether one more lost kilogram would lower the line's score."""
    tag = f"role {source.role}"
    provider = next((exchange.input for exchange in line.rows.exchanges if exchange.tag == tag), None)
    if provider is None or builtin_role(provider) or provider not in system.foreground.vertices:
        return []
    releases = _edges_tagged(system, line, [f"flow {flow}" for flow in source.emitted_as])
    lost_kg = sum(edge.amount for edge in releases)
    if not lost_kg > 0:
        return []
    source_per_kg = system.total(provider) / system.reader.evaluate(line)[conversion_name(source.role)]
    release_per_kg = sum(edge.amount * system.unit_scores[edge.target] for edge in releases) / lost_kg
    counts_the_fluid = np.any([system.unit_scores[edge.target] > 0 for edge in releases], axis=0)
    return counts_the_fluid & (source_per_kg + release_per_kg < -_ROUNDING * np.abs(source_per_kg))


def _edges_tagged(system: System, line: StoredLine, tags: list[str]) -> list[Edge]:
    vertices = filter(None, (system.foreground.vertices.get((DATABASE, code)) for code in line.codes))
    return [edge for vertex in vertices for edge in vertex.flows if edge.row and edge.row.tag in tags]
