"""A product system: a foreground from its formulas, on a background that is solved once."""

from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...brightway.arrays.ids import lost_ids, matrix_id, matrix_ids
from ...brightway.arrays.matrices import arrays_read_once
from ...brightway.checks.metadata_checks import require_current_arrays, require_current_methods
from ...brightway.projects import repair_advice
from ...errors import LinkError, ProjectError
from ...lines.stored.reader import ProjectReader
from ...linking.builtin import is_screening
from ...linking.flows import biospheres, conflicting_biospheres, known_flows
from ...messages import progress, warn
from ...names import Key
from ..methods.finder import Method, MethodFinder, Methods
from .background import Background, characterization
from .foreground import Edge, Vertex, foreground_databases, read_foreground
from .propagation import EndlessLoop, ExchangeGraph
from .targets import Target
from .users_formulas import check_users_formulas


class _Inputs(NamedTuple):
    """The edges between the foreground's vertices, each array with an entry for each edge."""

    consumers: np.ndarray
    suppliers: np.ndarray
    amounts: np.ndarray  # one column; negative for what the consumer gives


class ProductSystem:
    """Some targets with their supply chains, and the methods by which they are scored."""

    def __init__(
        self,
        reader: ProjectReader,
        targets: Sequence[Target],
        methods: Methods,
        *,
        scored: bool = True,
        earlier_background: Background | None = None,
        distributions: bool = False,
        thorough: bool = False,
        uncommitted: bool = False,
    ) -> None:
        """Read the foreground and solve the background. Raise an error where a score would be wrong.

        Without `scored`, the system has no methods. `earlier_background` is used again if it still fits.
        `distributions` loads those of the background, for Monte Carlo. `thorough` compares more of the background's
        arrays with its rows. `uncommitted` is for changed lines, whose ids and arrays Brightway does not have.
        """
        self.reader = reader
        self._first_target = targets[0]
        self._chains: dict[Key, list[Vertex]] = {}
        databases = foreground_databases(reader, targets)
        self.foreground = read_foreground(reader, progress(targets, "Reading lines"), databases)
        inputs = {edge.target for vertex in self.foreground.vertices.values() for edge in vertex.edges}
        inputs.update(self.foreground.providers)
        with arrays_read_once():
            require_current_arrays(reader.catalog, inputs, thorough=thorough, uncommitted=uncommitted)
            self.background = self._solve_background(earlier_background, distributions)
        flows = {edge.target for vertex in self.foreground.vertices.values() for edge in vertex.flows}
        self.flow_ids = {key: matrix_id(key) for key in flows}
        self.biosphere = self._biosphere_of_lines() or self._most_used_biosphere()
        self.methods: list[Method] = MethodFinder(self.biosphere).find(methods) if scored else []
        require_current_methods(method.name for method in self.methods)
        self.unit_scores = self._unit_scores()
        # Formulas in the background use the parameters in the first list, which so cannot be varied.
        self.shared_with_background, self.formula_warnings = check_users_formulas(self.foreground, self.background)
        if self.methods:
            self._require_all_flows_counted()

    def _solve_background(self, earlier_background: Background | None, distributions: bool) -> Background:
        """Solve the background for one unit of each provider, and return it.

        A background activity may consume a product of the foreground. That product is then added to the foreground,
        and may bring new providers. So this repeats until nothing is new.
        """
        foreground = self.foreground
        background = None
        if earlier_background and earlier_background.is_current():
            background = earlier_background
        while True:
            if background is None or not set(foreground.providers) <= set(background.providers):
                background = Background(
                    self.reader.catalog, foreground.providers, foreground.databases, distributions=distributions
                )
            vertex_count = len(foreground.vertices)
            for column, provider in enumerate(background.providers):
                if provider in foreground.vertices:
                    needs = background.foreground_needs(column)
                    edges = [Edge(key, background.supply[row, column]) for key, row in needs.items()]
                    foreground.vertices[provider] = Vertex(provider, edges=edges)
                    for key in needs:
                        foreground.include(key)
            if len(foreground.vertices) == vertex_count:
                return background

    def _biosphere_of_lines(self) -> str | None:
        """Return the biosphere that the system's lines emit to, or None if it has no lines."""
        if not self.foreground.lines:
            return None
        first, *others = self.foreground.lines.values()
        for other in others:
            if other.record.biosphere != first.record.biosphere:
                raise LinkError(
                    f"The line {first.name!r} emits to {first.record.biosphere!r} and {other.name!r} to "
                    f"{other.record.biosphere!r}, and a method scores only one of them.",
                    remedy="Use `link` to bring them together.",
                )
        return first.record.biosphere

    def _most_used_biosphere(self) -> str:
        """Return the database that holds most of the elementary flows of a system without lines."""
        catalog = self.reader.catalog
        emitted = self._emitted_flow_ids()
        flow_counts: Counter[str] = Counter()
        for database in biospheres(catalog) or filter(catalog.has_flows, catalog.databases()):
            flow_counts[database] = int(np.isin(emitted, list(matrix_ids(database).values())).sum())
        if not flow_counts:
            raise LinkError("The project has no biosphere.", remedy="Import one, with its methods.")
        return flow_counts.most_common(1)[0][0]

    def _emitted_flow_ids(self) -> np.ndarray:
        """Return the ids of the elementary flows of the foreground and of its providers' supply chains."""
        upstream = self.background.flows[self.background.inventories.any(axis=1)]
        return np.array([*upstream.tolist(), *self.flow_ids.values()], np.int64)

    def _unit_scores(self) -> dict[Key, np.ndarray]:
        """Return the scores of one unit of each elementary flow, and of the background behind each provider."""
        ids = np.array(sorted(set(self.flow_ids.values())), np.int64)
        factors = dict(zip(ids.tolist(), characterization(self.methods, ids), strict=True))
        upstream = self.background.inventories.T @ characterization(self.methods, self.background.flows)
        providers = dict(zip(self.background.providers, upstream, strict=True))
        return {key: factors[number] for key, number in self.flow_ids.items()} | providers

    def _require_all_flows_counted(self) -> None:
        """Refuse to score a supply chain of which a part would count as zero unnoticed."""
        emitted = self._emitted_flow_ids()
        used_databases = {*self.background.databases, *(database for database, _ in self.flow_ids)}
        for database in biospheres(self.reader.catalog):
            if database in used_databases and database != self.biosphere:
                self._require_second_biosphere_counted(database, emitted)
        own_flows = np.fromiter(matrix_ids(self.biosphere).values(), np.int64)
        if lost_ids(np.setdiff1d(emitted, own_flows)):
            raise ProjectError(
                "Part of the background was processed before its biosphere was imported again, so it would score zero.",
                remedy=repair_advice(),
            )
        counted = np.concatenate([own_flows, *(method.flows for method in self.methods)])
        for provider, inventory in zip(self.background.providers, self.background.inventories.T, strict=True):
            if inventory.any() and not np.isin(self.background.flows[inventory != 0], counted).any():
                warn(
                    f"The provider {':'.join(provider)} scores zero: none of its elementary flows is in "
                    f"{self.biosphere!r} or counted by these methods."
                )

    def _require_second_biosphere_counted(self, other: str, emitted: np.ndarray) -> None:
        """Raise a LinkError if flows of another biosphere are `emitted`, and a method has no factor for any of them."""
        catalog = self.reader.catalog
        ids = list(matrix_ids(other).values())
        blind_methods = [method for method in self.methods if not np.isin(method.flows, ids).any()]
        if other not in conflicting_biospheres(catalog, self.biosphere):
            # It may hold a user's further flows, such as noise, which a method need not count.
            ids = [matrix_id(key) for key in known_flows(catalog, other)]
        if blind_methods and np.isin(emitted, ids).any():
            rest = "the line" if self.foreground.lines else "the rest"
            raise LinkError(
                f"Part of the supply chain emits to {other!r}, which {blind_methods[0].label!r} does not characterize, "
                f"while {rest} emits to {self.biosphere!r}.",
                remedy="Link providers that all use one biosphere.",
            )

    def chain(self, key: Key) -> list[Vertex]:
        """Return an activity's supply chain in the foreground, with consumers before their suppliers."""
        if key not in self._chains:
            self._chains[key] = self.foreground.chain(key)
        return self._chains[key]

    def is_screening(self, key: Key) -> bool:
        """Return whether an activity's supply chain uses the built-in screening data."""
        return any(is_screening(vertex.key) for vertex in self.chain(key) if not vertex.line)

    @cached_property
    def _rows(self) -> dict[Key, int]:
        """The number of each vertex."""
        return {key: row for row, key in enumerate(self.foreground.vertices)}

    @cached_property
    def _inputs(self) -> _Inputs:
        """The edges between the vertices, as arrays."""
        consumers = []
        suppliers = []
        amounts = []
        for row, vertex in enumerate(self.foreground.vertices.values()):
            for edge in vertex.inputs:
                consumers.append(row)
                suppliers.append(self._rows[edge.target])
                amounts.append(edge.sign * edge.amount)
        return _Inputs(np.array(consumers, int), np.array(suppliers, int), np.array(amounts, float)[:, np.newaxis])

    @cached_property
    def _production(self) -> np.ndarray:
        """What one run of each vertex makes, in one column."""
        return np.array([[vertex.production] for vertex in self.foreground.vertices.values()])

    def _own_scores(self) -> np.ndarray:
        """Return the scores of one run of each vertex, without those of the vertices that it takes from."""
        scores = np.zeros((len(self._rows), len(self.methods)))
        for provider in self.foreground.providers:
            scores[self._rows[provider]] = self.unit_scores[provider]
        flows = [(row, edge) for row, vertex in enumerate(self.foreground.vertices.values()) for edge in vertex.flows]
        if flows:
            amounts = np.array([[edge.amount] for _, edge in flows])
            unit_scores = np.array([self.unit_scores[edge.target] for _, edge in flows])
            np.add.at(scores, [row for row, _ in flows], amounts * unit_scores)
        return scores

    @cached_property
    def _totals(self) -> np.ndarray:
        """The scores of one unit of each vertex's product, as vertices by methods."""
        graph = ExchangeGraph(self._inputs.suppliers, self._inputs.consumers, len(self._rows))
        with refusing_endless_loops(self._first_target.key):
            return graph.propagate(
                np.arange(len(self._rows)), self._own_scores(), self._inputs.amounts, self._production
            )

    @cached_property
    def _has_finite_total(self) -> list[bool]:
        """For each vertex, whether all its scores are finite."""
        return np.isfinite(self._totals).all(axis=1).tolist()

    def total(self, key: Key) -> np.ndarray:
        """Return the scores of one unit of an activity or a provider, one for each method."""
        row = self._rows[key]
        if not self._has_finite_total[row]:
            raise _not_finite_error(key)
        return self._totals[row]

    def levels(self, roots: Collection[Key], parts: Mapping[Key, int] | None = None) -> dict[Key, float]:
        """Return how often each vertex runs for one unit of each of `roots`.

        `parts` gives some vertices the number of a part. Only the exchanges inside a part then count, so one call
        can solve many lines, each for a root of its own.
        """
        inputs = self._inputs
        counts = np.ones(len(inputs.amounts), bool)
        if parts is not None:
            part_of = np.array([parts.get(key, -1) for key in self._rows])
            counts = (part_of[inputs.consumers] == part_of[inputs.suppliers]) & (part_of[inputs.consumers] >= 0)
        graph = ExchangeGraph(inputs.consumers[counts], inputs.suppliers[counts], len(self._rows))
        rows = np.array(sorted(self._rows[key] for key in roots))
        with refusing_endless_loops(next(iter(roots))):
            levels = graph.propagate(rows, np.ones((len(rows), 1)), inputs.amounts[counts], self._production)
        if not np.isfinite(levels).all():
            raise _not_finite_error(next(iter(roots)))
        return dict(zip(self._rows, levels[:, 0].tolist(), strict=True))


def _not_finite_error(key: Key) -> ProjectError:
    """Return the error for an activity whose supply chain gives no finite result."""
    return ProjectError(f"{key[1]!r} has no finite score.", remedy="Look for a production amount of zero.")


@contextmanager
def refusing_endless_loops(root: Key) -> Iterator[None]:
    """Turn an endless loop in the supply chain of `root` into an error for the user."""
    try:
        yield
    except EndlessLoop:
        raise ProjectError(
            f"The supply chain of {root[1]!r} loops back into it, and consumes as much as it delivers, or more.",
            remedy="Check the activities that link to it and that it links to.",
        ) from None
