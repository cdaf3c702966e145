"""The foreground of some targets as a graph: its activities, and the amounts that their formulas give."""

from collections import defaultdict
from collections.abc import Collection, Container, Iterable, Iterator
from dataclasses import dataclass, field

from ...brightway.arrays.edge_types import (
    explicit_production_types,
    flow_types,
    input_types,
    known_types,
    output_types,
    production_types,
)
from ...brightway.arrays.processing import SQLITE_BACKEND, backend_of
from ...brightway.projects import is_listed, repair_advice
from ...brightway.storage.line_rows import ExchangeRow, has_exchanges, read_rows
from ...brightway.storage.nodes import codes_in, count_nodes, makers_of, products_of
from ...errors import ProjectError
from ...lines.editing.preview import with_current_sources
from ...lines.stored.problems import require_calculable
from ...lines.stored.reader import ProjectReader
from ...lines.stored.record import read_records, split_code
from ...lines.stored.stored_line import StoredLine
from ...linking.backgrounds import known_backgrounds
from ...messages import warn
from ...names import DATABASE, Key
from ...parameters.scopes import Scope
from .targets import Target

LARGEST_FOREGROUND_ACTIVITIES = 2000  # a database with more is a background


@dataclass(eq=False, slots=True)
class Edge:
    """An exchange, seen from the activity that has it."""

    target: Key  # the product or the elementary flow
    amount: float  # as the formulas give it now
    sign: float = 1.0  # -1 for what the activity makes
    is_flow: bool = False
    row: ExchangeRow | None = None
    scope: Scope | None = None  # of its formula, if it has one


@dataclass(eq=False, slots=True)
class Vertex:
    """An activity of the foreground, or a provider in the background."""

    key: Key
    line: StoredLine | None = None
    own_product: list[Edge] = field(default_factory=list)
    edges: list[Edge] = field(default_factory=list)  # all other exchanges
    inputs: list[Edge] = field(init=False)  # those of the edges that lead to other vertices
    flows: list[Edge] = field(init=False)  # those that are elementary flows

    def __post_init__(self) -> None:
        self.inputs = [edge for edge in self.edges if not edge.is_flow]
        self.flows = [edge for edge in self.edges if edge.is_flow]

    @property
    def all_edges(self) -> list[Edge]:
        """Every exchange, with those of its own product first."""
        return [*self.own_product, *self.edges]

    @property
    def production(self) -> float:
        """How much of its product one run makes. Brightway takes 1 if no exchange says it."""
        return sum(edge.amount for edge in self.own_product) if self.own_product else 1.0


class _NeedsMatrix(Exception):
    """One of the user's databases has products that only a matrix can share out, so it has to be a background."""

    def __init__(self, database: str) -> None:
        super().__init__(database)
        self.database = database


class Foreground:
    """The activities whose formulas are evaluated, and the providers that they take from the background."""

    def __init__(self, reader: ProjectReader, databases: Collection[str] = (DATABASE,)) -> None:
        self.reader = reader
        self.databases = frozenset(databases)
        self.vertices: dict[Key, Vertex] = {}
        self.lines: dict[str, StoredLine] = {}
        self._existing: set[Key] = set()
        self._users_exchanges: dict[str, dict[str, list[ExchangeRow]]] = {}  # by database, and then by code
        self._output_types = output_types()
        self._flow_types = flow_types()
        self._production_types = production_types()
        self._explicit_production_types = explicit_production_types()
        self._counted_types = {*self._output_types, *self._flow_types, *input_types()}

    @property
    def providers(self) -> list[Key]:
        """The products that the foreground takes from the background."""
        return sorted(key for key in self.vertices if key[0] not in self.databases)

    def include(self, key: Key) -> None:
        """Read an activity, and all that it needs from the foreground's databases."""
        waiting = [key]
        while waiting:
            key = waiting.pop()
            if key not in self.vertices:
                vertex = self._read(key) if key[0] in self.databases else Vertex(key)
                self.vertices[key] = vertex
                waiting += [edge.target for edge in reversed(vertex.inputs)]

    def _read(self, key: Key) -> Vertex:
        """Return the vertex of an activity, or of a product that is a node of its own."""
        line = self._calculable_line(key)
        exchanges = self._exchanges_of(key, line)
        if not exchanges:
            return Vertex(key, line, edges=self._edges_to_maker(key))
        made = {row.input for row in exchanges if row.data["type"] in self._production_types}
        if key[0] != DATABASE and len(made) > 1:
            raise _NeedsMatrix(key[0])
        # An activity with a product node of its own is counted in units of that product.
        product = made.pop() if len(made) == 1 else key
        counted = [row for row in exchanges if row.data["type"] in self._counted_types]
        if len(counted) < len(exchanges):
            _warn_of_unknown_types(exchanges)
        own_product = []
        edges = []
        for row in counted:
            self._require_input(key, row.data["input"])
        for row, (scope, amount) in zip(counted, self.reader.amounts(counted, line), strict=True):
            kind = row.data["type"]
            sign = -1.0 if kind in self._output_types else 1.0
            edge = Edge(row.data["input"], amount, sign, kind in self._flow_types, row, scope)
            if sign < 0 and edge.target == product:
                own_product.append(edge)
            else:
                edges.append(edge)
        if not any(row.data["type"] in self._explicit_production_types for row in counted):
            own_product.append(Edge(product, 1.0, sign=-1.0))  # as Brightway adds it
        return Vertex(key, line, own_product, edges)

    def _calculable_line(self, key: Key) -> StoredLine | None:
        """Return the line whose model asks for an activity, if any. Raise an error if that line is damaged."""
        database, code = key
        line = self.reader.find(split_code(code)[0]) if database == DATABASE else None
        if line is None or code not in line.codes:
            return None
        if line.name not in self.lines:
            require_calculable(self.reader, line)
            if line.record.segments:
                line = with_current_sources(self.reader, line)
            self.lines[line.name] = line
            self._existing.update((DATABASE, own_code) for own_code in line.rows.activities)
        return line

    def _exchanges_of(self, key: Key, line: StoredLine | None) -> list[ExchangeRow]:
        """Return an activity's exchanges. A database of the user's is small, and is read all at once."""
        database, code = key
        if database == DATABASE:
            rows = line.rows if line else self.reader.activity_rows(code)
            return [row for row in rows.exchanges if row.data["output"][1] == code]
        if database not in self._users_exchanges:
            rows = read_rows(database, None, codes_in(database))
            self._existing.update((database, own_code) for own_code in rows.activities)
            self._users_exchanges[database] = defaultdict(list)
            for row in rows.exchanges:
                self._users_exchanges[database][row.code].append(row)
        return self._users_exchanges[database][code]

    def _edges_to_maker(self, product: Key) -> list[Edge]:
        """Return the edge from a node without exchanges to the activity that makes it, if one does."""
        database, code = product
        makers = makers_of(product)
        has_one_maker = len(makers) == 1 and len(products_of(makers[0])) == 1 and makers[0][0] == database
        if has_one_maker:
            return [Edge(makers[0], 1.0)]
        if database != DATABASE:
            raise _NeedsMatrix(database)  # which also knows whether Brightway lets such a node make itself
        if makers:
            raise ProjectError(
                f"The product {code!r} is in {DATABASE!r}, but is not the one product of one activity there.",
                remedy="Move it, with the activities that make it, to a database of yours.",
            )
        return []

    def _require_input(self, key: Key, source: Key) -> None:
        """Raise a ProjectError if an activity takes from a node that does not exist."""
        if source in self._existing:
            return
        if source != key and not self.reader.has(source):
            cause = f"{key[1]!r} has an input, {':'.join(source)}, that no longer exists."
            raise ProjectError(cause, remedy=repair_advice())
        self._existing.add(source)

    def chain(self, root: Key, within: Container[Key] | None = None) -> list[Vertex]:
        """Return the supply chain of `root`, with consumers before their suppliers as far as loops allow.

        With `within`, the chain ends at any vertex that is not among those.
        """
        suppliers_first = []
        seen = {root}
        path: list[tuple[Vertex, Iterator[Edge]]] = [(self.vertices[root], iter(self.vertices[root].inputs))]
        while path:
            vertex, remaining_inputs = path[-1]
            for edge in remaining_inputs:
                if edge.target not in seen and (within is None or edge.target in within):
                    seen.add(edge.target)
                    supplier = self.vertices[edge.target]
                    path.append((supplier, iter(supplier.inputs)))
                    break
            else:
                suppliers_first.append(vertex)
                path.pop()
        return suppliers_first[::-1]


def read_foreground(reader: ProjectReader, targets: Iterable[Target], databases: Collection[str]) -> Foreground:
    """Return the foreground of some targets. Any of `databases` that turns out to need a matrix is left out."""
    targets = list(targets)
    remaining = set(databases)
    while True:
        foreground = Foreground(reader, remaining)
        try:
            for target in targets:
                foreground.include(target.key)
        except _NeedsMatrix as error:
            remaining.remove(error.database)
        else:
            return foreground


def foreground_databases(reader: ProjectReader, targets: Iterable[Target]) -> set[str]:
    """Return our database, and each other that the targets reach without passing through a background.

    For a line, that is our database alone: what it takes from the user's activities comes at their stored amounts.
    """
    waiting = [target.key[0] for target in targets if target.line is None]
    if not waiting:
        return {DATABASE}
    backgrounds = {*known_backgrounds(reader.catalog), *(record.background for record in read_records().values())}
    databases: set[str] = set()
    while waiting:
        database = waiting.pop()
        if database not in databases and database not in backgrounds and _can_be_foreground(database):
            databases.add(database)
            waiting += reader.catalog.depends(database)
    return {DATABASE, *databases}


def _can_be_foreground(database: str) -> bool:
    """Return whether a database is small, and has exchange rows from which Brightway makes its matrices as they are."""
    if database == DATABASE:
        return True
    if not is_listed(database) or backend_of(database) != SQLITE_BACKEND:
        return False
    return count_nodes(database) <= LARGEST_FOREGROUND_ACTIVITIES and has_exchanges(database)


def _warn_of_unknown_types(exchanges: list[ExchangeRow]) -> None:
    """Warn of each exchange whose type Brightway does not know in this Python process."""
    for row in exchanges:
        if row.data["type"] not in known_types():
            warn(
                f"An exchange of {row.code!r} has the type {row.data['type']!r}, which counts as zero here, as in "
                "plain Brightway. If it should count, register it in bw2data.labels first, in Python."
            )
