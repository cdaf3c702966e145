"""Our activities as a graph, with the amounts that their formulas give."""

from collections.abc import Container
from dataclasses import dataclass, field

from ...brightway.arrays.edge_types import flow_types, input_types, known_types, output_types, production_types
from ...brightway.projects import repair_advice
from ...brightway.storage.line_rows import ExchangeRow, read_rows
from ...brightway.storage.nodes import makers_of, products_of
from ...errors import ProjectError
from ...lines.editing.preview import with_current_sources
from ...lines.stored.problems import require_calculable
from ...lines.stored.reader import ProjectReader
from ...lines.stored.record import split_code
from ...lines.stored.stored_line import StoredLine
from ...linking.catalog import DATABASE, Key
from ...messages import warn
from ...parameters.scopes import Scope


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
    def __init__(self, reader: ProjectReader) -> None:
        self.reader = reader
        self.vertices: dict[Key, Vertex] = {}
        self.lines: dict[str, StoredLine] = {}
        self._existing: set[Key] = set()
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
        counted = [row for row in exchanges if row.data["type"] in self._counted]
        if len(counted) < len(exchanges):
            _warn_of_unknown_types(exchanges)
        for row in counted:
            if row.data["input"] not in self._existing:
                self._require_input(key, row.data["input"])
        own_product: list[Edge] = []
        edges: list[Edge] = []
        for row, (scope, amount) in zip(counted, self.reader.amounts(counted, line), strict=True):
            source, kind = row.data["input"], row.data["type"]
            edge = Edge(source, amount, -1.0 if kind in self._outputs else 1.0, kind in self._flows, row, scope)
            (own_product if edge.sign < 0 and source == product else edges).append(edge)
        return Vertex(key, line, own_product, edges)

    def _sound_line(self, code: str) -> StoredLine | None:
        """The line whose model asks for an activity."""
        line = self.reader.find(split_code(code)[0])
        if line is None or code not in line.codes:
            return None
        if line.name not in self.lines:
            require_calculable(self.reader, line)
            if line.record.segments:
                line = with_current_sources(self.reader, line)
            self.lines[line.name] = line
            self._existing.update((DATABASE, each) for each in line.rows.activities)
        return line

    def _require_input(self, key: Key, source: Key) -> None:
        if source != key and not self.reader.has(source):
            raise ProjectError(f"{key[1]!r} has an input, {':'.join(source)}, that no longer exists. {repair_advice()}")
        self._existing.add(source)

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


def _warn_of_unknown_types(exchanges: list[ExchangeRow]) -> None:
    for row in (row for row in exchanges if row.data["type"] not in known_types()):
        warn(
            f"An exchange of {row.code!r} has the type {row.data['type']!r}, which counts as zero here, as in "
            "plain Brightway. If it should count, register it in bw2data.labels first, in Python."
        )


def _edge_to_maker(product: Key, makers: list[Key]) -> Edge:
    if len(makers) > 1 or len(products_of(makers[0])) > 1 or makers[0][0] != DATABASE:
        raise ProjectError(
            f"The product {product[1]!r} is in {DATABASE!r}, but is not the one product of one activity "
            "there. Move it, with the activities that make it, to a database of yours."
        )
    return Edge(makers[0], 1.0)
