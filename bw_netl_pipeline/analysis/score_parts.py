"""Split a score by segment, process and source, and into supply and transport."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..lines.stored.blueprint import SEGMENT_SOURCE
from ..lines.stored.record import split_code
from ..lines.stored.stored_line import StoredLine
from ..lines.stored.whole_networks import with_segments
from ..models.model import LENGTH, SERVICE
from ..names import DATABASE, Key
from .engine.foreground import Edge, Vertex
from .engine.product_system import ProductSystem
from .engine.targets import Target

DIRECT = "direct emissions"


class PartLabel(NamedTuple):
    """Where a part of a score arises. For an activity that is not a line's, `segment` is its name."""

    segment: str
    process: str
    source: str  # a role, an input's name, or DIRECT


@dataclass
class ScoreParts:
    """Scores that add up to that of a target."""

    labels: list[PartLabel]
    scores: np.ndarray  # labels by methods

    def total(self, is_chosen: Iterable[bool]) -> np.ndarray:
        """Return the sum of the chosen parts, for each method."""
        return self.scores[np.fromiter(is_chosen, bool)].sum(axis=0)


def own_activities(system: ProductSystem, target: Target) -> set[Key]:
    """Return the activities whose emissions are a target's direct ones: those of its line and of its segments."""
    if target.line is None:
        # Where a product is a node of its own, its activity comes next.
        vertex = system.foreground.vertices[target.key]
        is_foreground = target.key[0] in system.foreground.databases
        return {target.key, *(edge.target for edge in vertex.inputs if is_foreground and edge.row is None)}
    lines = with_segments(system.reader, [target.line]) if target.line.record.segments else [target.line]
    return {(DATABASE, code) for line in lines for code in line.codes}


class OwnLevels:
    """How often the own activities of some targets run for one unit of their target.

    What a loop through other activities asks of them again is not included: that counts as upstream.
    """

    def __init__(self, system: ProductSystem, targets: Iterable[Target]) -> None:
        self.system = system
        self._activities = {target.key: own_activities(system, target) for target in targets}
        self._levels: dict[Key, dict[Key, float]] = {}
        # Targets that share no activity, such as a network's segments, are solved in one call.
        waiting = list(self._activities)
        while waiting:
            parts: dict[Key, int] = {}
            roots: list[Key] = []
            for root in waiting:
                if parts.keys().isdisjoint(self._activities[root]):
                    parts.update(dict.fromkeys(self._activities[root], len(roots)))
                    roots.append(root)
            self._levels.update(dict.fromkeys(roots, system.levels(roots, parts)))
            waiting = [root for root in waiting if root not in self._levels]

    def of(self, target: Target) -> dict[Key, float]:
        """Return the level of each own activity that a target reaches, with consumers before their suppliers."""
        chain = self.system.foreground.chain(target.key, within=self._activities[target.key])
        return {vertex.key: self._levels[target.key][vertex.key] for vertex in chain}

    def leaving_edges(self, target: Target) -> list[tuple[Vertex, Edge, float]]:
        """Return the exchanges that leave a target's own activities, with their amounts for one unit of it."""
        own = self._activities[target.key]
        leaving = []
        for key, level in self.of(target).items():
            vertex = self.system.foreground.vertices[key]
            for edge in vertex.edges:
                if edge.is_flow or edge.target not in own:
                    leaving.append((vertex, edge, level * edge.amount * edge.sign))
        return leaving


def parts_of(levels: OwnLevels, target: Target) -> ScoreParts:
    """Return the score of each process's direct emissions, and of each of its inputs."""
    system = levels.system
    system.total(target.key)  # refuses a system without a finite score
    rows: dict[PartLabel, int] = {}
    places: list[int] = []
    amounts = []
    unit_scores = []
    last_flow_emitter = None
    for vertex, edge, amount in levels.leaving_edges(target):
        # An activity's flows mostly follow each other, and all have one label.
        if edge.is_flow and vertex is last_flow_emitter:
            places.append(places[-1])
        else:
            places.append(rows.setdefault(_label(system, target, vertex, edge), len(rows)))
        last_flow_emitter = vertex if edge.is_flow else None
        amounts.append(amount)
        unit_scores.append(system.unit_scores[edge.target] if edge.is_flow else system.total(edge.target))
    scores = np.zeros((len(rows), len(system.methods)))
    if places:
        np.add.at(scores, places, np.array(amounts)[:, np.newaxis] * np.array(unit_scores))
    return ScoreParts(list(rows), scores)


def _label(system: ProductSystem, target: Target, vertex: Vertex, edge: Edge) -> PartLabel:
    """Return the part under which an exchange of one of a target's own activities counts."""
    segment, process = split_code(vertex.key[1]) if target.line else (target.name, "")
    if edge.is_flow:
        return PartLabel(segment, process, DIRECT)
    tag = edge.row.tag if edge.row and target.line else ""
    if tag.startswith("role "):
        source = tag.removeprefix("role ")
    elif tag.startswith(SEGMENT_SOURCE) and vertex.line and vertex.line.model.fluid.source:
        source = vertex.line.model.fluid.source.role
    else:
        node = system.reader.catalog.get(edge.target)
        source = node.name if node else edge.target[1]
    # What a segment hands back offsets what it took in.
    if process == SERVICE and vertex.line and vertex.line.model.fluid.enters_by(source):
        return PartLabel(segment, vertex.line.model.intake, source)
    return PartLabel(segment, process, source)


def supply_score(system: ProductSystem, line: StoredLine, target: Target, parts: ScoreParts) -> np.ndarray:
    """Return the part of a line's score that is not transport: that of bringing the fluid to the inlet.

    It is NaN for a model that cannot tell the two apart.
    """
    fluid = line.model.fluid
    if fluid.source:
        # This includes the source of what is lost on the way.
        return parts.total(
            fluid.enters_by(label.source) or _is_supply(system, label.segment, label.process) for label in parts.labels
        )
    if _is_supply(system, line.name, target.process):
        return system.total(target.key)
    score = np.zeros(len(system.methods))
    if target.key != line.key():
        return score
    # Transport is an activity of its own here, and bears the supply of what it loses.
    product = system.foreground.vertices[line.key()]
    from_lines = [edge for edge in product.inputs if system.foreground.vertices[edge.target].line]
    supplies = [edge for edge in from_lines if _is_supply(system, *split_code(edge.target[1]))]
    if not supplies and LENGTH not in line.model.parameters:
        return score + np.nan
    for edge in supplies:
        score += edge.amount / product.production * system.total(edge.target)
    return score


def _is_supply(system: ProductSystem, line: str, process: str) -> bool:
    """Return whether a process of a line brings the fluid to the inlet, or serves only one that does."""
    supply = system.foreground.lines[line].model.supply
    return supply is not None and process in (supply.process, *supply.behind)
