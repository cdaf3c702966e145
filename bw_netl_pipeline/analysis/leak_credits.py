"""Warn of lines that would score better the more they lose."""

import numpy as np

from ..lines.stored.blueprint import SEGMENT_SOURCE, conversion_name
from ..lines.stored.stored_line import StoredLine
from ..linking.builtin import builtin_role
from ..linking.catalog import DATABASE
from ..messages import message_about_lines
from ..models.model import Source
from .engine.foreground import Edge
from .engine.product_system import ProductSystem
from .methods.finder import Method

_ROUNDING_SHARE = 1e-6  # a net credit below this share of the source's score is only rounding


def leak_credit_warnings(system: ProductSystem) -> list[str]:
    """Return a warning for the lines in which a lost kilogram keeps more credit than its release costs.

    That happens where a capture plant books its removal as a negative emission, and the line releases the CO2 as a
    flow to which the method gives a smaller factor, or none.
    """
    line_names_by_warning: dict[str, list[str]] = {}
    mix_scores = _mix_scores_per_kg(system)
    for line in system.foreground.lines.values():
        source = line.model.fluid.source
        if source is None or line.model.is_network:
            continue
        source_scores = mix_scores.get(line.name)
        if source_scores is None:
            source_scores = _source_scores_per_kg(system, line, source)
        if source_scores is None:
            continue
        methods = _methods_that_reward_losses(system, line, source, source_scores)
        if methods:
            warning = (
                f"losing more {line.model.fluid.name} improves its score ({methods[0].label}): what "
                f"is lost keeps the credit of its {source.label}, and its release counts for less. Let the "
                f"{source.label} and the line's fossil_share book it as the same flow"
            )
            line_names_by_warning.setdefault(warning, []).append(line.name)
    return [message_about_lines(line_names, warning) for warning, line_names in line_names_by_warning.items()]


def _source_scores_per_kg(system: ProductSystem, line: StoredLine, source: Source) -> np.ndarray | None:
    """Return the scores of one kilogram from the provider of a line's source.

    Return None if the line has no such provider in the system, or has the built-in one.
    """
    tag = f"role {source.role}"
    provider = next((exchange.input for exchange in line.rows.exchanges if exchange.tag == tag), None)
    if provider is None or builtin_role(provider) or provider not in system.foreground.vertices:
        return None
    scores_per_unit = system.total(provider)
    kg_per_unit = system.reader.evaluate(line)[conversion_name(source.role)]
    return scores_per_unit / kg_per_unit


def _mix_scores_per_kg(system: ProductSystem) -> dict[str, np.ndarray]:
    """Return, for each segment that its network's feeders supply, the scores of one kilogram of their mix."""
    scores_by_segment = {}
    for network in system.foreground.lines.values():
        if not network.record.sources:
            continue
        vertex = system.foreground.vertices.get(network.key())
        if vertex is None:
            continue
        mix_scores = np.zeros(len(system.methods))
        for edge in vertex.inputs:
            if edge.row and edge.row.tag.startswith(("role ", SEGMENT_SOURCE)):
                mix_scores += edge.amount * system.total(edge.target)
        for segment in network.record.segment_names:
            if segment not in network.record.sources:
                scores_by_segment[segment] = mix_scores
    return scores_by_segment


def _methods_that_reward_losses(
    system: ProductSystem, line: StoredLine, source: Source, source_scores: np.ndarray
) -> list[Method]:
    """Return the methods by which one more lost kilogram would lower a line's score.

    `source_scores` are those of one kilogram of the fluid as it enters the line, one for each method.
    """
    releases = _release_edges(system, line, source)
    lost_kg = sum(edge.amount for edge in releases)
    if not lost_kg > 0:
        return []
    release_scores = sum(edge.amount * system.unit_scores[edge.target] for edge in releases) / lost_kg
    counts_the_fluid = np.any([system.unit_scores[edge.target] > 0 for edge in releases], axis=0)
    is_net_credit = source_scores + release_scores < -_ROUNDING_SHARE * np.abs(source_scores)
    return [system.methods[position] for position in np.flatnonzero(counts_the_fluid & is_net_credit)]


def _release_edges(system: ProductSystem, line: StoredLine, source: Source) -> list[Edge]:
    """Return the elementary flows by which a line's activities release the fluid that they carry."""
    tags = [f"flow {flow}" for flow in source.emitted_as]
    releases = []
    for code in line.codes:
        vertex = system.foreground.vertices.get((DATABASE, code))
        if vertex is not None:
            releases += [edge for edge in vertex.flows if edge.row and edge.row.tag in tags]
    return releases
