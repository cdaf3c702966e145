"""Score many scenarios of one target at once, from the formulas that the project holds."""

from collections import Counter, defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ...errors import InputError, ProjectError, indented_list
from ...messages import progress
from ...models.usual_shares import cautions_of
from ...names import Key
from ...parameters.formulas import NO_FINITE_VALUE, Failures, compile_formula
from ...parameters.scenario_values import Output, ScenarioValues
from ...parameters.scopes import Variable, dependency_order, inputs_behind, variables_of
from .foreground import Edge, Vertex
from .product_system import ProductSystem, refusing_endless_loops
from .propagation import ExchangeGraph

# Scenarios are evaluated a part at a time, so that the arrays stay in the processor's cache.
_MOST_SCENARIOS_AT_ONCE = 16_384
_FEWEST_SCENARIOS_AT_ONCE = 64
_AMOUNTS_AT_ONCE = 500_000  # scenarios times the exchanges that vary
MAX_CELLS = 250_000_000  # 2 GB of results
_MOST_ROWS_NAMED = 8


def require_room(rows: int, columns: int, remedy: str) -> None:
    """Raise an InputError if a result of this size would take too much memory."""
    if rows * columns > MAX_CELLS:
        raise InputError(
            f"The result would have {rows:,} rows of {columns} numbers, and the limit is {MAX_CELLS:,} numbers "
            f"({MAX_CELLS * 8 / 1e9:g} GB).",
            remedy=remedy,
        )


@dataclass
class Outcome:
    """The scores of many scenarios, and what was wrong with any of them."""

    scores: np.ndarray  # methods by scenarios; NaN where a scenario is invalid
    failures: Failures
    cautions: Counter[str]  # by the message of a model's caution, the number of scenarios that it concerns

    def describe_failures(self, labels: Any) -> list[str]:
        """Return each reason for failure, with the `labels` of the first scenarios that it concerns."""
        texts = []
        for code, reason in enumerate(self.failures.reasons):
            rows = np.flatnonzero(self.failures.codes == code)
            if code == 0 or not len(rows):
                continue
            named = ", ".join(str(labels[row]) for row in rows[:_MOST_ROWS_NAMED])
            more = f" and {len(rows) - _MOST_ROWS_NAMED:,} more" if len(rows) > _MOST_ROWS_NAMED else ""
            texts.append(f"{'rows' if len(rows) > 1 else 'row'} {named}{more}: {reason}")
        return texts

    def require_valid(self, what: str, remedy: str) -> None:
        """Raise an InputError if any scenario is invalid. `what` is the word for them, such as "samples"."""
        count = np.count_nonzero(self.failures.codes)
        if count:
            reasons = indented_list(self.failures.reasons[1:])
            raise InputError(f"{count:,} of {len(self.failures.codes):,} {what} are invalid:{reasons}", remedy=remedy)


class SupplyChain:
    """The part of a product system that one target uses, with its formulas."""

    def __init__(self, system: ProductSystem, root: Key) -> None:
        """Collect the formulas. Raise an InputError for one that cannot be evaluated for many scenarios."""
        self.system = system
        self.vertices = system.chain(root)
        self.lines = list({vertex.line.name: vertex.line for vertex in self.vertices if vertex.line}.values())
        self._groups = [system.reader.scope(line) for line in self.lines]
        # A caution is a condition that should hold, with the message to show if it does not.
        self._cautions = {system.reader.scope(line): cautions_of(line.model) for line in self.lines}
        self._formulas: dict[Edge, Output] = {}
        for vertex in self.vertices:
            for edge in vertex.all_edges:
                if edge.scope and edge.row:
                    self._formulas[edge] = Output(edge.scope, str(edge.row.data["formula"]))
        texts = {formula for _, formula in self._formulas.values()}
        for scope in self._groups:
            if not scope.formula_set:
                texts.update(definition for definition in scope.definitions.values() if isinstance(definition, str))
        for text in sorted(texts):
            compile_formula(text)

    @cached_property
    def _named(self) -> list[Variable]:
        """The variables that the exchanges' formulas name."""
        return [variable for scope, formula in self._formulas.values() for variable in scope.references(formula)]

    @cached_property
    def variables(self) -> list[Variable]:
        """Every parameter of the lines, and each other that the chain needs, in dependency order."""
        of_lines = [variable for scope in self._groups for variable in variables_of(scope)]
        return dependency_order([*of_lines, *self._named])

    @cached_property
    def influencing_variables(self) -> list[Variable]:
        """The variables on which any amount in the chain depends."""
        return dependency_order(self._named)

    @cached_property
    def influencing_inputs(self) -> list[Variable]:
        """The variables without a formula on which any amount in the chain depends."""
        return inputs_behind(self._named)

    def evaluate(
        self,
        count: int,
        inputs: Mapping[Variable, np.ndarray],
        amounts: Mapping[Edge, np.ndarray] | None = None,
        unit_scores: Mapping[Key, np.ndarray] | None = None,
        failures: Failures | None = None,
    ) -> Outcome:
        """Return the target's scores in `count` scenarios.

        `inputs` has the parameters that vary, `amounts` the exchanges without a formula that do, and `unit_scores` the
        providers that do. Each array has a row for each scenario. `failures` has those known to be invalid.
        """
        amounts = amounts or {}
        unit_scores = unit_scores or {}
        self._refuse_inputs_of_background(inputs)
        conditions = {scope: [caution.holds for caution in cautions] for scope, cautions in self._cautions.items()}
        outputs = list(self._formulas.values())
        values = self.system.reader.values
        formulas = ScenarioValues(values, inputs, groups=self._groups, outputs=outputs, conditions=conditions)
        edges = list(self._formulas)
        calculated = [edges[position] for position in formulas.varying_outputs]
        scorer = _Scorer(self.system, self.vertices, [*calculated, *amounts], unit_scores.keys())
        outcome = Outcome(np.empty((len(self.system.methods), count)), failures or Failures(count), Counter())
        at_once = _scenarios_at_once(len(calculated) + len(amounts))
        # One table serves every part, since fresh memory is slow.
        whole_table = np.empty((scorer.row_count, min(at_once, count)))
        for start in progress(range(0, count, at_once), "Scenarios"):
            part = slice(start, min(start + at_once, count))
            table = whole_table[:, : part.stop - part.start]
            failures_in_part = outcome.failures.view(part)
            broken = formulas.evaluate(part, table[: len(calculated)], failures_in_part)
            for row, array in enumerate(amounts.values(), len(calculated)):
                table[row] = array[part]
            sampled_scores = [array[part] for array in unit_scores.values()]
            scorer.write_scores(table, sampled_scores, outcome.scores[:, part], failures_in_part)
            broken |= dict.fromkeys(formulas.always_broken, np.array(True))
            outcome.cautions += self._count_cautions(broken, failures_in_part)
        return outcome

    def _refuse_inputs_of_background(self, inputs: Collection[Variable]) -> None:
        """Raise a ProjectError if a formula in the background depends on any of the inputs that vary."""
        for variable in dependency_order(self.system.shared_with_background):
            if variable in inputs:
                raise ProjectError(
                    f"A formula of yours in the background depends on {variable[1]}, so the background would change "
                    "with each scenario.",
                    parameter=variable[1],
                    remedy="Edit, recalculate and use lcia for each scenario instead.",
                )

    def _count_cautions(self, broken: Mapping[Output, np.ndarray], failures: Failures) -> Counter[str]:
        """Return the number of valid scenarios that break each caution, by its message."""
        applies: dict[str, np.ndarray] = {}
        groups = {scope for scope, _ in broken}
        for scope in self._groups:
            if scope not in groups:
                continue
            for caution in self._cautions[scope]:
                is_broken = broken.get(Output(scope, caution.holds))
                if is_broken is not None:
                    applies[caution.message] = is_broken | applies.get(caution.message, False)
        is_valid = failures.codes == 0
        return Counter({message: int(np.count_nonzero(where & is_valid)) for message, where in applies.items()})


def _scenarios_at_once(varying_count: int) -> int:
    """Return how many scenarios to evaluate at a time, if so many amounts vary in each."""
    fitting = _AMOUNTS_AT_ONCE // max(varying_count, 1)
    return min(max(fitting, _FEWEST_SCENARIOS_AT_ONCE), _MOST_SCENARIOS_AT_ONCE)


class _EdgeAmounts:
    """The amounts of some edges, of which some vary."""

    def __init__(self, edges: list[Edge], row_of: Mapping[Edge, int]) -> None:
        """`row_of` has the row of each edge that varies, in the table that `in_scenarios` takes."""
        self._fixed = np.array([edge.amount for edge in edges], float)[:, np.newaxis]
        self._positions = [position for position, edge in enumerate(edges) if edge in row_of]
        self._rows = [row_of[edges[position]] for position in self._positions]

    def in_scenarios(self, varying_amounts: np.ndarray) -> np.ndarray:
        """Return the amounts as edges by scenarios, or in one column if none of them varies."""
        if not self._rows:
            return self._fixed
        amounts = np.repeat(self._fixed, varying_amounts.shape[1], axis=1)
        amounts[self._positions] = varying_amounts[self._rows]
        return amounts


class _Scorer:
    """Turns the amounts that vary in a supply chain into scores.

    Only the activities in whose own supply chain something varies are solved for each scenario. Every other product,
    like an elementary flow, is a *leaf*: the scores of one unit of it are known beforehand.

    The *level* of a solved activity is its scaling factor: how often it runs for one unit of the target. Then

        score = sum over leaf edges that vary of (the leaf's unit score * amount * level of its consumer)
              + sum over solved activities of (the score of its fixed leaf edges * its level)

    Both sums are one matrix product, `weights @ table`. The table has a column for each scenario. Its upper rows hold
    amount times level, for each edge that varies. Its lower rows hold the levels.
    """

    def __init__(
        self, system: ProductSystem, chain: list[Vertex], varying: list[Edge], sampled: Collection[Key]
    ) -> None:
        """`varying` are the edges whose amounts vary, and `sampled` the providers whose scores do."""
        self._system = system
        self._root = chain[0].key
        row_of = {edge: row for row, edge in enumerate(varying)}
        solved = _affected_vertices(chain, row_of, sampled)
        self._index_of = {vertex.key: index for index, vertex in enumerate(solved)}
        self._sampled = list(sampled)
        inner: list[tuple[int, Edge]] = []
        varying_leaves: list[tuple[int, Edge]] = []
        fixed_leaves: list[tuple[int, Edge]] = []
        for index, vertex in enumerate(solved):
            for edge in vertex.edges:
                if not edge.is_flow and edge.target in self._index_of:
                    inner.append((index, edge))
                elif edge in row_of:
                    varying_leaves.append((index, edge))
                else:
                    fixed_leaves.append((index, edge))
        consumers = np.array([index for index, _ in inner], int)
        suppliers = np.array([self._index_of[edge.target] for _, edge in inner], int)
        self._graph = ExchangeGraph(consumers, suppliers, len(solved))
        self._inner_amounts = _EdgeAmounts([edge for _, edge in inner], row_of)
        self._negative_edges = [position for position, (_, edge) in enumerate(inner) if edge.sign < 0]
        self._fixed_production = np.array([[vertex.production] for vertex in solved])
        self._varying_production = [
            (index, edge.amount, row_of[edge])
            for index, vertex in enumerate(solved)
            for edge in vertex.own_product
            if edge in row_of
        ]
        self.row_count = len(varying) + len(solved)
        leaf_rows = np.array([row_of[edge] for _, edge in varying_leaves], int)
        # The consumer of each edge that varies. It matters only for leaves, since no other edge has a weight.
        self._consumers = np.zeros(len(varying), int)
        self._consumers[leaf_rows] = [index for index, _ in varying_leaves]
        # The scores of 1 in each row. An edge between solved vertices has none: it counts through the levels.
        self._weights = np.zeros((len(system.methods), self.row_count))
        self._weights[:, leaf_rows] = self._leaf_scores(varying_leaves).T
        self._weights[:, len(varying) :] = self._fixed_scores(fixed_leaves).T

    def _leaf_scores(self, leaves: list[tuple[int, Edge]]) -> np.ndarray:
        """Return the scores of an amount of 1 on each of some edges, as edges by methods."""
        system = self._system
        scores = [system.unit_scores[edge.target] if edge.is_flow else system.total(edge.target) for _, edge in leaves]
        signs = np.array([edge.sign for _, edge in leaves])[:, np.newaxis]
        return signs * np.array(scores).reshape(len(leaves), len(system.methods))

    def _fixed_scores(self, fixed_leaves: list[tuple[int, Edge]]) -> np.ndarray:
        """Return the part of the scores of one run of each solved vertex that is the same in all scenarios."""
        scores = np.zeros((len(self._index_of), len(self._system.methods)))
        for provider in self._system.foreground.providers:
            if provider in self._index_of and provider not in self._sampled:
                scores[self._index_of[provider]] = self._system.unit_scores[provider]
        consumers = np.array([index for index, _ in fixed_leaves], int)
        amounts = np.array([edge.amount for _, edge in fixed_leaves])[:, np.newaxis]
        np.add.at(scores, consumers, amounts * self._leaf_scores(fixed_leaves))
        return scores

    def write_scores(
        self, table: np.ndarray, sampled_scores: list[np.ndarray], scores: np.ndarray, failures: Failures
    ) -> None:
        """Fill `scores`, which is methods by scenarios, and record in `failures` those that have no finite score.

        `table` has `row_count` rows, of which the first are the amounts of the edges that vary. It is overwritten.
        `sampled_scores` has scenarios by methods for each sampled provider.
        """
        # Two views of the table, which is filled in place because fresh memory is slow.
        varying_amounts = table[: len(self._consumers)]
        lower_rows = table[len(self._consumers) :]
        if failures.codes.any():
            varying_amounts[:, failures.codes != 0] = np.nan
        levels = self._levels(varying_amounts)
        lower_rows[:] = levels
        with np.errstate(all="ignore"):
            varying_amounts *= levels[self._consumers]
            np.matmul(self._weights, table, out=scores)
            for provider, provider_scores in zip(self._sampled, sampled_scores, strict=True):
                if provider in self._index_of:
                    scores += levels[self._index_of[provider]] * provider_scores.T
        # Every method has a weight for every row, if only 0. So what is not finite in one method is not in any.
        failures.record(~np.isfinite(scores[:1]).all(axis=0), NO_FINITE_VALUE)
        if failures.codes.any():
            scores[:, failures.codes != 0] = np.nan

    def _levels(self, varying_amounts: np.ndarray) -> np.ndarray:
        """Return how often each solved vertex runs for one unit of the target, as vertices by scenarios."""
        count = varying_amounts.shape[1]
        amounts = self._inner_amounts.in_scenarios(varying_amounts)
        if self._negative_edges:
            amounts = amounts.copy()
            amounts[self._negative_edges] *= -1
        with refusing_endless_loops(self._root):
            return self._graph.propagate(np.array([0]), np.ones((1, count)), amounts, self._production(varying_amounts))

    def _production(self, varying_amounts: np.ndarray) -> np.ndarray | None:
        """Return what one run of each solved vertex makes, or None if that is always 1."""
        if not self._varying_production:
            return None if (self._fixed_production == 1).all() else self._fixed_production
        production = np.repeat(self._fixed_production, varying_amounts.shape[1], axis=1)
        for index, usual_amount, row in self._varying_production:
            production[index] -= usual_amount
            production[index] += varying_amounts[row]
        return production


def _affected_vertices(chain: list[Vertex], varying: Collection[Edge], sampled: Collection[Key]) -> list[Vertex]:
    """Return the first vertex of a chain, and each other in whose own supply chain an amount or a score varies."""
    consumers: dict[Key, list[Key]] = defaultdict(list)
    waiting = [chain[0].key, *sampled]
    for vertex in chain:
        for edge in vertex.inputs:
            consumers[edge.target].append(vertex.key)
        if any(edge in varying for edge in vertex.all_edges):
            waiting.append(vertex.key)
    affected: set[Key] = set()
    while waiting:
        key = waiting.pop()
        if key not in affected:
            affected.add(key)
            waiting += consumers[key]
    return [vertex for vertex in chain if vertex.key in affected]
