"""Take a large network's chain a few lines at a time, so that the scenarios of the others need no memory."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from ...lines.stored.stored_line import StoredLine
from ...linking.catalog import Key
from ...parameters.formulas import Value
from ...parameters.scopes import Scope
from .foreground import Edge, Vertex
from .supply_chain import accumulate, has_loop, leaves

EdgeFormulas = dict[Edge, tuple[Scope, str]]


@dataclass
class Stage:
    """A stretch of a chain, with those of its formulas that vary."""

    vertices: list[Vertex] = field(default_factory=list)
    formulas: EdgeFormulas = field(default_factory=dict)
    lines: dict[str, StoredLine] = field(default_factory=dict)


def stages_of(chain: list[Vertex], formulas: EdgeFormulas, most_lines: int) -> list[Stage]:
    """A chain with a loop is one stage."""
    stages, may_part = [Stage()], not has_loop(chain)
    for vertex in chain:
        stage = stages[-1]
        if vertex.line and vertex.line.name not in stage.lines:
            if may_part and len(stage.lines) == most_lines:
                stages.append(stage := Stage())
            stage.lines[vertex.line.name] = vertex.line
        stage.vertices.append(vertex)
        for edge in filter(formulas.__contains__, (*vertex.own_product, *vertex.edges)):
            stage.formulas[edge] = formulas[edge]
    return stages


def staged_leaves(stages: list[Stage], amounts_of: Callable[[Stage], Mapping[Edge, Value]]) -> dict[Key, Value]:
    """The leaves of the whole chain. A stage's amounts are asked for once its turn has come."""
    found: dict[Key, Value] = {}
    demand: dict[Key, Value] = {stages[0].vertices[0].key: 1.0}
    for stage in stages:
        for key, amount in leaves(stage.vertices, amounts_of(stage), demand).items():
            accumulate(found, key, amount)
    return found
