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
    cautions: Counter[str]  # by a model's warning, the number of scenarios that it concerns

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
    """The part of a product system that one target draws on, with its formulas."""

    def __init__(self, system: ProductSystem, root: Key) -> None:
        """Collect the formulas. Raise an InputError for one that cannot be evaluated for many scenarios."""
        self.system = system
        self.vertices = system.chain(root)
        self.lines = list({vertex.line.name: vertex.line for vertex in self.vertices if vertex.line}.values())
        self._groups = [system.reader.scope(line) for line in self.lines]
        # The conditions under which a line's result needs no warning.
        self._cautions = {system.reader.scope(line): cautions_of(line.model) for line in self.lines}
        self._formulas: dict[Edge, Output] = {}
        for vertex in self.vertices:
            for edge in (*vertex.own_product, *vertex.edges):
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
    def effective(self) -> list[Variable]:
        """The variables on which any amount in the chain depends."""
        return dependency_order(self._named)

    @cached_property
    def effective_inputs(self) -> list[Variable]:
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
        conditions = {scope: [rule.holds for rule in rules] for scope, rules in self._cautions.items()}
        formulas = ScenarioValues(self.system.reader.values, conditions, list(self._formulas.values()), inputs)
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
            drawn_scores = [array[part] for array in unit_scores.values()]
            scorer.write_scores(table, drawn_scores, outcome.scores[:, part], failures_in_part)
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
        """Return the number of valid scenarios in which each warning applies, given where conditions are `broken`."""
        applies: dict[str, np.ndarray] = {}
        groups = {scope for scope, _ in broken}
        for scope in self._groups:
            if scope not in groups:
                continue
            for rule in self._cautions[scope]:
                is_broken = broken.get(Output(scope, rule.holds))
                if is_broken is not None:
                    applies[rule.message] = is_broken | applies.get(rule.message, False)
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
    """

    def __init__(self, system: ProductSystem, chain: list[Vertex], varying: list[Edge], drawn: Collection[Key]) -> None:
        """`varying` are the edges whose amounts vary, and `drawn` the providers whose scores do."""
        self._system = system
        self._root = chain[0].key
        row_of = {edge: row for row, edge in enumerate(varying)}
        solved = _affected_vertices(chain, row_of, drawn)
        self._numbers = {vertex.key: number for number, vertex in enumerate(solved)}
        self._drawn = list(drawn)
        inner: list[tuple[int, Edge]] = []
        varying_leaves: list[tuple[int, Edge]] = []
        fixed_leaves: list[tuple[int, Edge]] = []
        for number, vertex in enumerate(solved):
            for edge in vertex.edges:
                if not edge.is_flow and edge.target in self._numbers:
                    inner.append((number, edge))
                elif edge in row_of:
                    varying_leaves.append((number, edge))
                else:
                    fixed_leaves.append((number, edge))
        consumers = np.array([number for number, _ in inner], int)
        suppliers = np.array([self._numbers[edge.target] for _, edge in inner], int)
        self._graph = ExchangeGraph(consumers, suppliers, len(solved))
        self._inner_amounts = _EdgeAmounts([edge for _, edge in inner], row_of)
        self._given_back = [position for position, (_, edge) in enumerate(inner) if edge.sign < 0]
        self._fixed_production = np.array([[vertex.production] for vertex in solved])
        self._varying_production = [
            (number, edge.amount, row_of[edge])
            for number, vertex in enumerate(solved)
            for edge in vertex.own_product
            if edge in row_of
        ]
        # A table has a row for each edge that varies, and then one for the level of each solved vertex.
        self.row_count = len(varying) + len(solved)
        leaf_rows = np.array([row_of[edge] for _, edge in varying_leaves], int)
        self._consumers = np.zeros(len(varying), int)
        self._consumers[leaf_rows] = [number for number, _ in varying_leaves]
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
        scores = np.zeros((len(self._numbers), len(self._system.methods)))
        for provider in self._system.foreground.providers:
            if provider in self._numbers and provider not in self._drawn:
                scores[self._numbers[provider]] = self._system.unit_scores[provider]
        consumers = np.array([number for number, _ in fixed_leaves], int)
        amounts = np.array([edge.amount for _, edge in fixed_leaves])[:, np.newaxis]
        np.add.at(scores, consumers, amounts * self._leaf_scores(fixed_leaves))
        return scores

    def write_scores(
        self, table: np.ndarray, drawn_scores: list[np.ndarray], scores: np.ndarray, failures: Failures
    ) -> None:
        """Fill `scores`, which is methods by scenarios, and record in `failures` those that have no finite score.

        `table` has `row_count` rows, of which the first are the amounts of the edges that vary. It is overwritten.
        `drawn_scores` has scenarios by methods for each drawn provider.
        """
        varying_amounts = table[: len(self._consumers)]
        if failures.codes.any():
            varying_amounts[:, failures.codes != 0] = np.nan
        levels = self._levels(varying_amounts)
        table[len(self._consumers) :] = levels
        with np.errstate(all="ignore"):
            varying_amounts *= levels[self._consumers]
            np.matmul(self._weights, table, out=scores)
            for provider, provider_scores in zip(self._drawn, drawn_scores, strict=True):
                if provider in self._numbers:
                    scores += levels[self._numbers[provider]] * provider_scores.T
        failures.record(~np.isfinite(scores[:1]).all(axis=0), NO_FINITE_VALUE)
        if failures.codes.any():
            scores[:, failures.codes != 0] = np.nan

    def _levels(self, varying_amounts: np.ndarray) -> np.ndarray:
        """Return how often each solved vertex runs for one unit of the target, as vertices by scenarios."""
        count = varying_amounts.shape[1]
        amounts = self._inner_amounts.in_scenarios(varying_amounts)
        if self._given_back:
            amounts = amounts.copy()
            amounts[self._given_back] *= -1
        with refusing_endless_loops(self._root):
            return self._graph.propagate(np.array([0]), np.ones((1, count)), amounts, self._production(varying_amounts))

    def _production(self, varying_amounts: np.ndarray) -> np.ndarray | None:
        """Return what one run of each solved vertex makes, or None if that is always 1."""
        if not self._varying_production:
            return None if (self._fixed_production == 1).all() else self._fixed_production
        production = np.repeat(self._fixed_production, varying_amounts.shape[1], axis=1)
        for number, usual_amount, row in self._varying_production:
            production[number] -= usual_amount
            production[number] += varying_amounts[row]
        return production


def _affected_vertices(chain: list[Vertex], varying: Collection[Edge], drawn: Collection[Key]) -> list[Vertex]:
    """Return the first vertex of a chain, and each other in whose own supply chain an amount or a score varies."""
    consumers: dict[Key, list[Key]] = defaultdict(list)
    waiting = [chain[0].key, *drawn]
    for vertex in chain:
        for edge in vertex.inputs:
            consumers[edge.target].append(vertex.key)
        if any(edge in varying for edge in (*vertex.edges, *vertex.own_product)):
            waiting.append(vertex.key)
    affected: set[Key] = set()
    while waiting:
        key = waiting.pop()
        if key not in affected:
            affected.add(key)
            waiting += consumers[key]
    return [vertex for vertex in chain if vertex.key in affected]
