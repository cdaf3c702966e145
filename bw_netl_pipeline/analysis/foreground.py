"""Our activities as a graph, with the amounts that their formulas give."""

from collections.abc import Container
from dataclasses import dataclass, field

from ..brightway.edge_types import flow_types, input_types, known_types, output_types, production_types
from ..brightway.nodes import makers_of, products_of
from ..brightway.rows import ExchangeRow, read_rows
from ..errors import ProjectError
from ..linking.catalog import DATABASE, Key
from ..messages import warn
from ..parameters.scopes import Scope
from ..stored.line import StoredLine
from ..stored.problems import require_sound
from ..stored.reader import Reader
from ..stored.record import split_code


@dataclass(eq=False, slots=True)
class Edge:
    target: Key
    amount: float  # as the formulas give it now
    sign: float = 1.0  # -1 for what the activity makes
    is_flow: bool = False
    row: ExchangeRow | None = None
    scope: Scope | None = None  # of its formula, if it has one


@dataclass(eq=False, slots=True)
class Vertex:
    """One of our activities, or a provider in the background."""

    key: Key
    line: StoredLine | None = None
    own_product: list[Edge] = field(default_factory=list)
    edges: list[Edge] = field(default_factory=list)
    inputs: list[Edge] = field(init=False)  # those of the edges that lead to other vertices
    flows: list[Edge] = field(init=False)  # the others

    def __post_init__(self) -> None:
        self.inputs = [edge for edge in self.edges if not edge.is_flow]
        self.flows = [edge for edge in self.edges if edge.is_flow]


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
            vertex = self.vertices[key] = self._read(key) if key[0] == DATABASE else Vertex(key)
            for edge in vertex.inputs:
                self.include(edge.target)

    def _read(self, key: Key) -> Vertex:
        code, line = key[1], self._sound_line(key[1])
        rows = line.rows if line else read_rows(DATABASE, None, [code])
        exchanges = [row for row in rows.exchanges if row.data["output"][1] == code]
        if not exchanges and (makers := makers_of(key)):
            return Vertex(key, line, edges=[_edge_to_maker(key, makers)])
        made = {row.input for row in exchanges if row.data["type"] in self._production}
        # An activity with a product node of its own is counted in units of that product.
        product = made.pop() if len(made) == 1 else key
        own_product, edges = list[Edge](), list[Edge]()
        for row in exchanges:
            if row.data["type"] in self._counted:
                edge = self._edge(key, line, row)
                (own_product if edge.sign < 0 and edge.target == product else edges).append(edge)
            elif row.data["type"] not in known_types():
                warn(
                    f"An exchange of {code!r} has the type {row.data['type']!r}, which counts as zero here, as in "
                    "plain Brightway. If it should count, register it in bw2data.labels first, in Python."
                )
        return Vertex(key, line, own_product, edges)

    def _sound_line(self, code: str) -> StoredLine | None:
        """The line whose model asks for an activity."""
        line = self.reader.find(split_code(code)[0])
        if line is None or code not in line.codes:
            return None
        if line.name not in self.lines:
            require_sound(self.reader, line)
            self.lines[line.name] = line
        return line

    def _edge(self, key: Key, line: StoredLine | None, row: ExchangeRow) -> Edge:
        source, kind = row.data["input"], row.data["type"]
        is_own = line and source[0] == DATABASE and source[1] in line.rows.activities
        if not is_own and source != key and not self.reader.has(source):
            raise ProjectError(
                f"{key[1]!r} has an input, {':'.join(source)}, that no longer exists. Run: netl-pipeline check --repair"
            )
        scope = self.reader.formula_scope(row, line)
        amount = self.reader.amount_in(scope, row)
        return Edge(source, amount, -1.0 if kind in self._outputs else 1.0, kind in self._flows, row, scope)

    def chain(self, root: Key, within: Container[Key] | None = None) -> list[Vertex]:
        """The supply chain of `root`, consumers before their suppliers as far as loops allow."""
        order: list[Vertex] = []
        self._visit(root, within, set(), order)
        return order[::-1]

    def _visit(self, key: Key, within: Container[Key] | None, seen: set[Key], order: list[Vertex]) -> None:
        seen.add(key)
        vertex = self.vertices[key]
        for edge in vertex.inputs:
            if edge.target not in seen and (within is None or edge.target in within):
                self._visit(edge.target, within, seen, order)
        order.append(vertex)


def _edge_to_maker(product: Key, makers: list[Key]) -> Edge:
    if len(makers) > 1 or len(products_of(makers[0])) > 1 or makers[0][0] != DATABASE:
        raise ProjectError(
            f"The product {product[1]!r} is in {DATABASE!r}, but is not the one product of one activity "
            "there. Move it, with the activities that make it, to a database of yours."
        )
    return Edge(makers[0], 1.0)
