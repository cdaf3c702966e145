"""Our activities as a small graph, whose amounts may be numbers or arrays of scenarios."""

from collections.abc import Callable, Container, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from ..brightway.edge_types import flow_types, input_types, known_types, output_types, production_types
from ..brightway.nodes import makers_of, products_of
from ..brightway.rows import ExchangeRow, read_rows
from ..errors import ProjectError
from ..linking.catalog import DATABASE, Key
from ..messages import warn
from ..parameters.formulas import Value
from ..parameters.scopes import Scope
from ..stored.line import StoredLine
from ..stored.problems import require_sound
from ..stored.reader import Reader
from ..stored.record import split_code

_LOOP_PASSES, _LOOP_TOLERANCE = 2000, 1e-13


@dataclass(eq=False, slots=True)
class Edge:
    target: Key
    amount: float  # as the formulas give it now
    sign: float = 1.0  # -1 for what the activity makes
    is_flow: bool = False
    row: ExchangeRow | None = None
    scope: Scope | None = None  # of its formula, if it has one


@dataclass(eq=False)
class Vertex:
    """One of our activities, or a provider in the background."""

    key: Key
    line: StoredLine | None = None
    own_product: list[Edge] = field(default_factory=list)
    edges: list[Edge] = field(default_factory=list)


Amounts = Callable[[Edge], Value]


def current(edge: Edge) -> float:
    return edge.amount


class Foreground:
    def __init__(self, reader: Reader) -> None:
        self.reader = reader
        self.vertices: dict[Key, Vertex] = {}
        self.lines: dict[str, StoredLine] = {}
        self._outputs, self._flows, self._production = output_types(), flow_types(), production_types()
        self._counted = {*self._outputs, *self._flows, *input_types()}

    @property
    def providers(self) -> list[Key]:
        return sorted(key for key in self.vertices if key[0] != DATABASE)

    def include(self, key: Key) -> None:
        """Read an activity, and all that it needs from our database."""
        if key not in self.vertices:
            vertex = self.vertices[key] = Vertex(key)
            if key[0] == DATABASE:
                self._read(vertex)
            for edge in vertex.edges:
                if not edge.is_flow:
                    self.include(edge.target)

    def _read(self, vertex: Vertex) -> None:
        code = vertex.key[1]
        line = self.reader.find(split_code(code)[0])
        if line and code in line.codes:
            if line.name not in self.lines:
                require_sound(self.reader, line)
                self.lines[line.name] = line
            vertex.line = line
        rows = vertex.line.rows if vertex.line else read_rows(DATABASE, None, [code])
        exchanges = [row for row in rows.exchanges if row.data["output"][1] == code]
        if not exchanges and (makers := makers_of(vertex.key)):
            self._read_product(vertex, makers)
            return
        made = {row.input for row in exchanges if row.data["type"] in self._production}
        # An activity with a product node of its own is counted in units of that product.
        product = made.pop() if len(made) == 1 else vertex.key
        for row in exchanges:
            if row.data["type"] in self._counted:
                edge = self._edge(vertex, row)
                (vertex.own_product if edge.sign < 0 and row.input == product else vertex.edges).append(edge)
            elif row.data["type"] not in known_types():
                warn(
                    f"An exchange of {code!r} has the type {row.data['type']!r}, which counts as zero here, as in "
                    "plain Brightway. If it should count, register it in bw2data.labels first, in Python."
                )

    def _read_product(self, vertex: Vertex, makers: list[Key]) -> None:
        if len(makers) > 1 or len(products_of(makers[0])) > 1 or makers[0][0] != DATABASE:
            raise ProjectError(
                f"The product {vertex.key[1]!r} is in {DATABASE!r}, but is not the one product of one activity "
                "there. Move it, with the activities that make it, to a database of yours."
            )
        vertex.edges.append(Edge(makers[0], 1.0))

    def _edge(self, vertex: Vertex, row: ExchangeRow) -> Edge:
        is_own = vertex.line and row.input[0] == DATABASE and row.input[1] in vertex.line.rows.activities
        if not is_own and row.input != vertex.key and not self.reader.catalog.get(row.input):
            raise ProjectError(
                f"{vertex.key[1]!r} has an input, {':'.join(row.input)}, that no longer exists. "
                "Run: netl-pipeline check --repair"
            )
        kind = row.data["type"]
        scope = self.reader.formula_scope(row, vertex.line)
        amount = self.reader.amount_in(scope, row)
        return Edge(row.input, amount, -1.0 if kind in self._outputs else 1.0, kind in self._flows, row, scope)

    def chain(self, root: Key, within: Container[Key] | None = None) -> list[Vertex]:
        """The supply chain of `root`, consumers before their suppliers as far as loops allow."""
        seen, order = set(), []

        def visit(key: Key) -> None:
            if key not in seen and (within is None or key in within):
                seen.add(key)
                for edge in self.vertices[key].edges:
                    if not edge.is_flow:
                        visit(edge.target)
                order.append(self.vertices[key])

        visit(root)
        return order[::-1]


def levels(chain: list[Vertex], amounts: Amounts = current) -> dict[Key, Value]:
    """How often each activity of a chain runs for one unit of the first.

    One pass settles a chain without loops. What a loop sends back is passed down again until it is spent.
    """
    position = {vertex.key: index for index, vertex in enumerate(chain)}
    total: dict[Key, Value] = {}
    wanted: dict[Key, Value] = {chain[0].key: np.float64(1)}
    for _ in range(_LOOP_PASSES):
        for vertex in chain:
            if vertex.key in wanted:
                runs = wanted.pop(vertex.key)
                if vertex.own_product:
                    runs = _times(runs, 1 / np.asarray(sum(map(amounts, vertex.own_product))))
                _accumulate(total, vertex.key, runs)
                for edge in vertex.edges:
                    if not edge.is_flow and edge.target in position:
                        _accumulate(
                            wanted, edge.target, _times(runs * edge.sign if edge.sign < 0 else runs, amounts(edge))
                        )
        # Scenarios that are invalid anyway hold NaN, and must not keep the loop going.
        if not any(np.any(np.abs(left) > _LOOP_TOLERANCE * np.abs(total[key])) for key, left in wanted.items()):
            return total
        if any(np.any(np.abs(left) > 1e100) for left in wanted.values()):
            break
    raise ProjectError(
        f"The supply chain of {chain[0].key[1]!r} loops back into it, and consumes about as much as it delivers "
        "or more. Check the activities that link to it and that it links to."
    )


def leaves(chain: list[Vertex], amounts: Amounts = current) -> dict[Key, Value]:
    """The elementary flows and background products behind one unit of the chain's first activity."""
    runs, found = levels(chain, amounts), dict[Key, Value]()
    for vertex in chain:
        if vertex.key[0] != DATABASE:
            _accumulate(found, vertex.key, runs[vertex.key])
        for edge in vertex.edges:
            if edge.is_flow:
                _accumulate(found, edge.target, _times(runs[vertex.key], amounts(edge)))
    return found


def bundled(
    chain: list[Vertex], unit_scores: Mapping[Key, Value], varying: Container[Edge], drawn: Container[Key]
) -> tuple[list[Vertex], Mapping[Key, Value]]:
    """The chain and its unit scores, with each activity's constant emissions as one flow. It scores the same."""
    shorter, bundles = [], {}
    for vertex in chain:
        constant = {
            edge: None for edge in vertex.edges if edge.is_flow and edge not in varying and edge.target not in drawn
        }
        if len(constant) > 1:
            bundle = ("", vertex.key[1])
            bundles[bundle] = sum(edge.amount * unit_scores[edge.target] for edge in constant)
            others = [edge for edge in vertex.edges if edge not in constant]
            vertex = replace(vertex, edges=[*others, Edge(bundle, 1.0, is_flow=True)])
        shorter.append(vertex)
    return shorter, {**unit_scores, **bundles}


def score(amounts: Mapping[Key, Value], unit_scores: Mapping[Key, Value], methods: int) -> Value:
    return sum((amount * unit_scores[key] for key, amount in amounts.items()), np.zeros(methods))


def _times(left: Value, right: Value) -> Value:
    """Most amounts are exactly 1, and a million scenarios are worth not multiplying by it."""
    if _is_number(right) and right == 1:
        return left
    return right if _is_number(left) and left == 1 else left * right


def _is_number(value: Value) -> bool:
    return not getattr(value, "ndim", 0)


def _accumulate(totals: dict[Key, Value], key: Key, value: Value) -> None:
    totals[key] = totals[key] + value if key in totals else value
