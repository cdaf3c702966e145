"""Split a score by segment, process and source, and into supply and transport."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..lines.stored.blueprint import SEGMENT_SOURCE
from ..lines.stored.record import split_code
from ..lines.stored.whole_networks import with_segments
from ..linking.catalog import DATABASE
from ..models.model import LENGTH, SERVICE
from .engine.foreground import Edge, Vertex
from .engine.product_system import ProductSystem
from .engine.supply_chain import levels
from .engine.targets import Target, process_of

DIRECT = "direct emissions"


@dataclass
class Parts:
    """Scores that add up to that of a target."""

    labels: list[tuple[str, str, str]]  # segment, process and source
    scores: Any  # a row for each label, and a column for each method

    def total(self, chosen: Iterable[bool]) -> Any:
        return self.scores[np.fromiter(chosen, bool)].sum(axis=0)


def own_edges(system: ProductSystem, target: Target) -> list[tuple[Vertex, Edge, float]]:
    """The exchanges that leave the line's own activities, with their amounts per unit of the target."""
    return [
        (vertex, edge, runs * edge.amount * edge.sign)
        for vertex, runs, edges in _own_activities(system, target)
        for edge in edges
    ]


def _own_activities(system: ProductSystem, target: Target) -> list[tuple[Vertex, float, list[Edge]]]:
    """Each with how often it runs, and its exchanges that leave the line."""
    line, process = target
    own = {(DATABASE, code) for member in with_segments(system.reader, [line]) for code in member.codes}
    chain = system.foreground.chain(line.key(process), within=own)
    runs = levels(chain)
    return [
        (vertex, float(runs[vertex.key]), [edge for edge in vertex.edges if edge.is_flow or edge.target not in own])
        for vertex in chain
    ]


def parts_of(system: ProductSystem, target: Target) -> Parts:
    system.total(target[0].key(target[1]))  # refuses a system without a finite score
    rows: dict[tuple[str, str, str], int] = {}
    places, amounts, unit_scores = [], [], []
    for vertex, runs, edges in _own_activities(system, target):
        segment, process = split_code(vertex.key[1])
        for edge in edges:
            if edge.is_flow:
                label, unit_score = (segment, process, DIRECT), system.unit_scores[edge.target]
            else:
                label, unit_score = (segment, *_origin(system, vertex, process, edge)), system.total(edge.target)
            places.append(rows.setdefault(label, len(rows)))
            amounts.append(runs * edge.amount * edge.sign)
            unit_scores.append(unit_score)
    scores = np.zeros((len(rows), len(system.methods)))
    if places:
        np.add.at(scores, places, np.array(amounts)[:, np.newaxis] * np.array(unit_scores))
    return Parts(list(rows), scores)


def _origin(system: ProductSystem, vertex: Vertex, process: str, edge: Edge) -> tuple[str, str]:
    """The process under which an input counts, and its role or else its name."""
    tag = edge.row.tag if edge.row else ""
    if tag.startswith("role "):
        source = tag.removeprefix("role ")
    elif tag.startswith(SEGMENT_SOURCE) and vertex.line and vertex.line.model.fluid.source:
        source = vertex.line.model.fluid.source.role
    else:
        node = system.reader.catalog.get(edge.target)
        source = node.name if node else edge.target[1]
    # What a segment hands back offsets what it took in.
    if process == SERVICE and vertex.line and vertex.line.model.fluid.enters_by(source):
        return vertex.line.model.intake, source
    return process, source


def supply_score(system: ProductSystem, target: Target, parts: Parts) -> Any:
    """The part of a score that is not transport: that of bringing the fluid to the inlet."""
    line, nothing = target[0], np.zeros(len(system.methods))

    def is_supply(name: str, process: str) -> bool:
        supply = system.foreground.lines[name].model.supply
        return supply is not None and process in (supply.process, *supply.behind)

    if line.model.fluid.source:
        # It includes the source of what is lost on the way.
        enters_by = line.model.fluid.enters_by
        return parts.total(enters_by(source) or is_supply(name, process) for name, process, source in parts.labels)
    if is_supply(line.name, process_of(target)):
        return system.total(line.key(target[1]))
    if line.key(target[1]) != line.key():
        return nothing
    # Transport is an activity of its own here, and bears the supply of what it loses.
    product = system.foreground.vertices[line.key()]
    inputs = [edge for edge in product.inputs if system.foreground.vertices[edge.target].line]
    supplied = [edge for edge in inputs if is_supply(*split_code(edge.target[1]))]
    made = sum(edge.amount for edge in product.own_product) or 1
    if not supplied and LENGTH not in line.model.parameters:
        return nothing + np.nan
    return sum((edge.amount / made * system.total(edge.target) for edge in supplied), nothing)
