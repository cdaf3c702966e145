"""A product system: our activities from their formulas, on a background that is solved once."""

from functools import cached_property
from typing import Any

import numpy as np

from ...brightway.arrays.ids import lost_ids, matrix_id, matrix_ids
from ...brightway.arrays.matrices import arrays_read_once
from ...brightway.checks.metadata_checks import require_current_arrays, require_current_methods
from ...brightway.projects import repair_advice
from ...errors import LinkError, ProjectError
from ...gc_pause import garbage_collection_paused
from ...lines.stored.reader import ProjectReader
from ...lines.stored.stored_line import StoredLine
from ...linking.builtin import is_screening
from ...linking.catalog import Key
from ...linking.flows import biospheres, conflicting_biospheres, known_flows
from ...messages import progress, warn
from ..methods.finder import Method, MethodFinder, Methods
from .background import Background, characterization
from .foreground import Edge, Foreground, Vertex
from .supply_chain import levels
from .users_formulas import check_background_formulas


class ProductSystem:
    @garbage_collection_paused()
    def __init__(
        self,
        reader: ProjectReader,
        targets: list[tuple[StoredLine, str | None]],
        methods: Methods,
        *,
        scored: bool = True,
        solved: Background | None = None,
        distributions: bool = False,
        thorough: bool = False,
        uncommitted: bool = False,
    ) -> None:
        """`targets` are lines, each with a process or None for its product.

        `uncommitted` is for lines that a transaction has changed, whose ids and arrays Brightway does not have yet.
        """
        self.reader, self.foreground = reader, Foreground(reader)
        self._chains: dict[Key, list[Vertex]] = {}
        self._totals: dict[Key, Any] = {}
        for line, process in progress(targets, "Reading lines"):
            self.foreground.include(line.key(process))
        inputs = {edge.target for vertex in self.foreground.vertices.values() for edge in vertex.edges}
        with arrays_read_once():
            if not uncommitted:
                require_current_arrays(reader.catalog, inputs, thorough=thorough)
            self.background = self._solve(solved, distributions)
        self.biosphere = self._one_biosphere()
        self.methods: list[Method] = MethodFinder(self.biosphere).find(methods) if scored else []
        require_current_methods(method.name for method in self.methods)
        self.unit_scores = self._unit_scores()
        # Parameters that formulas in the background draw on. They cannot be varied.
        self.shared_with_background, self.formula_warnings = check_background_formulas(
            reader, self.foreground, self.background
        )
        self._check_coverage()

    def _solve(self, solved: Background | None, distributions: bool) -> Background:
        """Solve, and take in those of our activities that the background turns out to need."""
        foreground, catalog = self.foreground, self.reader.catalog
        if solved and solved.is_current() and set(foreground.providers) <= set(solved.providers):
            background = solved
        else:
            background = Background(catalog, foreground.providers, distributions=distributions)
        while True:
            known = len(foreground.vertices)
            for column, provider in enumerate(background.providers):
                if provider in foreground.vertices:
                    returns = background.returns(column)
                    edges = [Edge(key, background.supply[row, column]) for key, row in returns.items()]
                    foreground.vertices[provider] = Vertex(provider, edges=edges)
                    for key in returns:
                        foreground.include(key)
            if len(foreground.vertices) == known:
                return background
            if not set(foreground.providers) <= set(background.providers):
                background = Background(catalog, foreground.providers, distributions=distributions)

    def _one_biosphere(self) -> str:
        first, *others = self.foreground.lines.values()
        if other := next((line for line in others if line.record.biosphere != first.record.biosphere), None):
            raise LinkError(
                f"The line {first.name!r} emits to {first.record.biosphere!r} and {other.name!r} to "
                f"{other.record.biosphere!r}, and a method scores only one of them. Use `link` to bring them together."
            )
        return first.record.biosphere

    def _unit_scores(self) -> dict[Key, Any]:
        """The scores of one unit of each elementary flow and each background provider."""
        flows = {edge.target for vertex in self.foreground.vertices.values() for edge in vertex.flows}
        self.flow_ids = {key: matrix_id(key) for key in flows}
        ids = np.array(sorted(set(self.flow_ids.values())), np.int64)
        factors = dict(zip(ids.tolist(), characterization(self.methods, ids), strict=True))
        upstream = self.background.inventories.T @ characterization(self.methods, self.background.flows)
        providers = dict(zip(self.background.providers, upstream, strict=True))
        return {key: factors[number] for key, number in self.flow_ids.items()} | providers

    def _check_coverage(self) -> None:
        """Refuse to score a supply chain of which a part would count as zero unnoticed."""
        background = self.background
        if not self.methods:
            return
        emitted = [*background.flows[background.inventories.any(axis=1)].tolist(), *self.flow_ids.values()]
        used = {*background.databases, *(database for database, _ in self.flow_ids)}
        catalog = self.reader.catalog
        for other in set(biospheres(catalog)) & used - {self.biosphere}:
            ids = list(matrix_ids(other).values())
            blind = [method for method in self.methods if not np.isin(method.flows, ids).any()]
            if other not in conflicting_biospheres(catalog, self.biosphere):
                # It may hold a user's further flows, such as noise, which a method need not count.
                ids = [matrix_id(key) for key in known_flows(catalog, other)]
            if blind and np.isin(emitted, ids).any():
                raise LinkError(
                    f"Part of the supply chain emits to {other!r}, which {blind[0].label!r} does not characterize, "
                    f"while the line emits to {self.biosphere!r}. Link providers that all use one biosphere."
                )
        own = np.fromiter(matrix_ids(self.biosphere).values(), np.int64)
        known = np.concatenate([own, *(method.flows for method in self.methods)])
        if lost_ids(np.setdiff1d(np.array(emitted, np.int64), own)):
            raise ProjectError(
                "Part of the background was processed before its biosphere was imported again, so it would score "
                f"zero. {repair_advice()}"
            )
        for provider, inventory in zip(background.providers, background.inventories.T, strict=True):
            if inventory.any() and not np.isin(background.flows[inventory != 0], known).any():
                warn(
                    f"The provider {':'.join(provider)} scores zero: none of its elementary flows is in "
                    f"{self.biosphere!r} or counted by these methods."
                )

    def chain(self, key: Key) -> list[Vertex]:
        if key not in self._chains:
            self._chains[key] = self.foreground.chain(key)
        return self._chains[key]

    @cached_property
    def _rows(self) -> dict[Key, int]:
        return {key: row for row, key in enumerate(self.foreground.vertices)}

    @cached_property
    def _own_scores(self) -> Any:
        """A row for each vertex: the scores of one run, less those of the vertices that it takes from."""
        vertices = self.foreground.vertices.values()
        sources = [(row, edge.target, edge.amount) for row, vertex in enumerate(vertices) for edge in vertex.flows]
        sources += [(self._rows[provider], provider, 1.0) for provider in self.foreground.providers]
        scores = np.zeros((len(vertices), len(self.methods)))
        if sources:
            rows, keys, amounts = zip(*sources, strict=True)
            unit_scores = np.array([self.unit_scores[key] for key in keys])
            np.add.at(scores, list(rows), np.array(amounts)[:, np.newaxis] * unit_scores)
        return scores

    def total(self, key: Key) -> Any:
        """The scores of one unit of an activity or provider."""
        if key not in self._totals:
            with np.errstate(all="ignore"):
                runs = levels(self.chain(key))
                own_scores = self._own_scores[[self._rows[each] for each in runs]]
                scores = (np.array(list(runs.values()))[:, np.newaxis] * own_scores).sum(axis=0)
            if not np.isfinite(scores).all():
                raise ProjectError(f"{key[1]!r} has no finite score. Look for a production amount of zero.")
            self._totals[key] = scores
        return self._totals[key]

    def is_screening(self, key: Key) -> bool:
        return any(is_screening(vertex.key) for vertex in self.chain(key) if not vertex.line)
