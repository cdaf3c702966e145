"""Score many scenarios of one activity at once, from the formulas that the project holds."""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np

from ...errors import InputError, ProjectError, indented_list
from ...gc_pause import garbage_collection_paused
from ...linking.catalog import Key
from ...messages import progress
from ...models.usual_shares import cautions_of
from ...parameters.formulas import NO_FINITE_VALUE, Failures, Value, compile_formula
from ...parameters.schema import Rule
from ...parameters.scopes import (
    Scope,
    Variable,
    arguments_of,
    dependency_order,
    evaluate_formula,
    evaluate_variable,
    inputs_behind,
    variables_of,
)
from .alike import Alike, Broken, Together, lines_at_once, sort_alike
from .foreground import Edge, Vertex
from .product_system import ProductSystem
from .stages import EdgeFormulas, Stage, staged_leaves, stages_of
from .supply_chain import bundled, leaves

# Small enough for a chunk's arrays to stay in the processor's cache.
CHUNK = 16_384
# A large network takes fewer scenarios at a time, so that its amounts fit in memory.
_CHUNK_CELLS, _SMALLEST_CHUNK = 40_000_000, 256
MAX_CELLS = 250_000_000  # 2 GB of results
_Amounts = dict[Edge, Value]


def require_room(rows: int, columns: int, remedy: str) -> None:
    if rows * columns > MAX_CELLS:
        raise InputError(
            f"The result would have {rows:,} rows of {columns} numbers, and the limit is {MAX_CELLS:,} numbers "
            f"({MAX_CELLS * 8 / 1e9:g} GB). {remedy}"
        )


@dataclass
class Outcome:
    scores: Any  # methods by scenarios; NaN where a scenario is invalid
    failures: Failures
    cautions: Counter[str]  # how many scenarios lie outside each range of fit

    def problems(self, labels: Any) -> list[str]:
        """Each reason for failure, with the first rows that it concerns."""
        described = []
        for code, reason in list(enumerate(self.failures.reasons))[1:]:
            rows = np.flatnonzero(self.failures.codes == code)
            named = ", ".join(str(labels[row]) for row in rows[:8])
            more = f" and {len(rows) - 8:,} more" if len(rows) > 8 else ""
            described += [f"row{'s' if len(rows) > 1 else ''} {named}{more}: {reason}"] if len(rows) else []
        return described

    def require_valid(self, what: str, remedy: str) -> None:
        if count := np.count_nonzero(self.failures.codes):
            reasons = indented_list(self.failures.reasons[1:])
            raise InputError(f"{count:,} of {len(self.failures.codes):,} {what} are invalid:{reasons}\n{remedy}")


class _Overlay(dict[Variable, Value]):
    """A chunk's arrays, over the values that do not vary."""

    def __init__(self, fixed: Mapping[Variable, Value]) -> None:
        super().__init__()
        self._fixed = fixed

    def __missing__(self, variable: Variable) -> Value:
        return self._fixed[variable]


@dataclass
class _Within:
    """All variables of some groups."""

    scopes: Collection[Scope]

    def __contains__(self, variable: Any) -> bool:
        return variable[0] in self.scopes


class Batch:
    def __init__(self, system: ProductSystem, root: Key) -> None:
        self.system = system
        self.chain = system.chain(root)
        self.lines = list({vertex.line.name: vertex.line for vertex in self.chain if vertex.line}.values())
        self._formulas: EdgeFormulas = {}
        # Left out are the formulas that only name a confirmed parameter. For those, the pair above is the variable.
        self._arguments: dict[Edge, list[Variable]] = {}
        self._named: list[Variable] = []
        for vertex in self.chain:
            self._add_formulas(vertex)
        self._scopes = [system.reader.scope(line) for line in self.lines]
        self._alike = dict.fromkeys(scope for scope in self._scopes if scope.shape)
        own = [variable for scope in self._scopes if not scope.shape for variable in variables_of(scope)]
        named = [variable for variable in self._named if variable[0] not in self._alike]
        # What is left to evaluate once the lines that are alike have been.
        self._others = dependency_order([*own, *named], known=_Within(self._alike))
        texts = [*(scope.definitions[name] for scope, name in own), *(self._formulas[e][1] for e in self._arguments)]
        for definition in texts:
            if isinstance(definition, str):
                compile_formula(definition)  # refuses what is outside the whitelist

    def _add_formulas(self, vertex: Vertex) -> None:
        for edge in vertex.own_product + vertex.edges:
            if (scope := edge.scope) and edge.row:
                _, text = pair = self._formulas[edge] = scope, str(edge.row.data["formula"])
                if scope.shape and text in scope.definitions:
                    self._named.append(pair)
                else:
                    self._arguments[edge] = scope.references(text)
                    self._named += self._arguments[edge]

    @cached_property
    def variables(self) -> list[Variable]:
        return dependency_order([*(each for scope in self._scopes for each in variables_of(scope)), *self._named])

    @cached_property
    def effective(self) -> list[Variable]:
        """What some amount of this chain depends on."""
        return dependency_order(self._named)

    @cached_property
    def effective_inputs(self) -> list[Variable]:
        """Those of them that have no formula."""
        return inputs_behind(self._named)

    @cached_property
    def _rules(self) -> dict[Scope, list[Rule]]:
        lines = zip(self._scopes, self.lines, strict=True)
        return {scope: cautions_of(line.model) for scope, line in lines}

    def _sort_alike(self, inputs: Collection[Variable]) -> list[Alike]:
        if not self._alike:
            return []
        used = [*self._named, *(argument for variable in self._others for argument in arguments_of(variable))]
        conditions = {scope: tuple(rule.holds for rule in self._rules[scope]) for scope in self._alike}
        return sort_alike(conditions, inputs, used)

    def _varying_formulas(self, varying: set[Variable]) -> EdgeFormulas:
        arguments = self._arguments
        return {
            edge: pair
            for edge, pair in self._formulas.items()
            if (not varying.isdisjoint(arguments[edge]) if edge in arguments else pair in varying)
        }

    @garbage_collection_paused()
    def run(
        self,
        count: int,
        inputs: Mapping[Variable, Any],
        amounts: Mapping[Edge, Any] | None = None,
        unit_scores: Mapping[Key, Any] | None = None,
        failures: Failures | None = None,
    ) -> Outcome:
        """Each of `inputs`, `amounts` and `unit_scores` holds an array with a row for each scenario."""
        if shared := [each for each in dependency_order(self.system.shared_with_background) if each in inputs]:
            raise ProjectError(
                f"A formula of yours in the background depends on {shared[0][1]}, so the background would change "
                "with each scenario. Edit, recalculate and use lcia for each scenario instead."
            )
        alike = self._sort_alike(inputs)
        varying = {*inputs, *((scope, name) for each in alike for scope in each.scopes for name in each.results)}
        other_steps = _affected(self._others, varying)
        formulas = self._varying_formulas({*varying, *other_steps})
        all_steps = cache(lambda: _affected(self.variables, inputs) if alike else other_steps)
        outcome = Outcome(np.empty((len(self.system.methods), count)), failures or Failures(count), Counter())
        fixed = self.system.reader.values
        doubted = [formulas[edge] for edge in self._arguments if edge in formulas]
        is_plain = all(map(fixed.is_plain, other_steps)) and all(fixed.is_plain_amount(*pair) for pair in doubted)
        chain, weights = bundled(self.chain, self.system.unit_scores, {*formulas, *(amounts or ())}, unit_scores or ())
        known_bad = outcome.failures.codes.any()
        distinct = {id(array): array for array in inputs.values()}.values()
        chunk = min(max(_CHUNK_CELLS // max(len(formulas), 1), _SMALLEST_CHUNK), CHUNK)
        stages = stages_of(chain, formulas, lines_at_once(min(chunk, count)))
        for start in progress(range(0, count, chunk), "Scenarios"):
            part = slice(start, min(start + chunk, count))
            values = _Overlay(fixed)
            values.update({variable: array[part] for variable, array in inputs.items()})
            given = {edge: array[part] for edge, array in (amounts or {}).items()}
            scores = {key: array[part] for key, array in (unit_scores or {}).items()}
            record = outcome.failures.view(part)
            # Following each scenario's errors is slow, so it is done only in chunks that have one.
            careful = known_bad or not is_plain or not all(np.isfinite(array[part]).all() for array in distinct)
            if careful:
                for variable in inputs:
                    record.record(~np.isfinite(values[variable]), f"{variable[1]} is not a finite number")
            unsettled = record.codes == 0
            found, broken = None, Broken()
            if not careful:
                with suppress(ArithmeticError):
                    together = Together(alike, fixed, inputs, part)
                    found, broken = self._in_stages(stages, together, other_steps, values, given), together.broken
            if found is None:
                steps = all_steps()
                _evaluate(steps, values, record)
                calculated = self._amounts(formulas, values, record)
                doubtful = unsettled & record.have(NO_FINITE_VALUE) if is_plain else unsettled
                self._interpret(np.flatnonzero(doubtful), inputs.keys(), steps, formulas, values, calculated, record)
                found = _valid_leaves(chain, calculated | given, record)
            _combine(found, weights, scores, outcome.scores[:, part], record)
            outcome.cautions += self._cautions(values, broken, record)
        return outcome

    def _in_stages(
        self, stages: list[Stage], together: Together, steps: list[Variable], values: _Overlay, given: _Amounts
    ) -> dict[Key, Value]:
        """The leaves, or an ArithmeticError if any scenario fails. Only what `steps` need stays in `values`."""
        needed = together.owners(argument for variable in steps for argument in arguments_of(variable))
        together.add(needed, values)
        _evaluate(steps, values, None)

        def amounts_of(stage: Stage) -> _Amounts:
            named = [each for edge, pair in stage.formulas.items() for each in self._arguments.get(edge, (pair,))]
            scopes = dict.fromkeys(map(self.system.reader.scope, stage.lines.values())) | together.owners(named)
            passing = _Overlay(values)
            together.add([scope for scope in scopes if scope not in needed], passing)
            return self._amounts(stage.formulas, passing, None) | given

        with np.errstate(all="ignore"):
            return staged_leaves(stages, amounts_of)

    def _amounts(self, formulas: EdgeFormulas, values: _Overlay, failures: Failures | None) -> _Amounts:
        return {
            edge: evaluate_formula(scope, text, values, failures) if edge in self._arguments else values[scope, text]
            for edge, (scope, text) in formulas.items()
        }

    def _interpret(
        self,
        rows: Any,
        inputs: Collection[Variable],
        steps: list[Variable],
        formulas: EdgeFormulas,
        values: _Overlay,
        amounts: _Amounts,
        failures: Failures,
    ) -> None:
        """Evaluate some scenarios again one by one, as `set` would, and put the outcome in their place."""
        if not len(rows):
            return
        count = len(failures.codes)
        values.update({variable: np.full(count, values[variable], float) for variable in steps})
        amounts.update({edge: np.full(count, amounts[edge], float) for edge in formulas})
        failures.codes[rows] = 0
        for row in progress(rows, "Scenarios for Brightway's interpreter"):
            scenario = self.system.reader.values.changed(
                {each: np.float64(values[each][row]) for each in inputs}, steps
            )
            try:
                scenario.add(steps)
                for edge, (scope, text) in formulas.items():
                    amounts[edge][row] = scenario.of_formula(scope, text, "an exchange")
            except InputError as error:
                failures.view(slice(row, row + 1)).record(True, str(error))
                continue
            for variable in steps:
                values[variable][row] = scenario[variable]

    def _cautions(self, values: _Overlay, broken: Broken, failures: Failures) -> Counter[str]:
        """`broken` has the groups whose conditions have been tested already."""
        outside: dict[str, Any] = {}
        watch = failures if failures.codes.any() else None
        for scope, rules in self._rules.items():
            for rule in rules:
                tested = broken.get(scope)
                fails = tested[rule.holds] if tested else evaluate_formula(scope, rule.holds, values, watch) == 0
                outside[rule.message] = outside.get(rule.message, False) | fails
        return Counter({text: int(np.count_nonzero(rows & (failures.codes == 0))) for text, rows in outside.items()})


def _evaluate(steps: list[Variable], values: _Overlay, failures: Failures | None) -> None:
    for variable in steps:
        values[variable] = evaluate_variable(variable, values, failures)


def _valid_leaves(chain: list[Vertex], amounts: _Amounts, failures: Failures) -> dict[Key, Value]:
    amounts = {edge: np.where(failures.codes == 0, amount, np.nan) for edge, amount in amounts.items()}
    with np.errstate(all="ignore"):
        return leaves(chain, amounts)


def _combine(
    found: Mapping[Key, Value], unit_scores: Mapping[Key, Any], drawn: Mapping[Key, Any], out: Any, failures: Failures
) -> None:
    """Write the scores, as one matrix product of the leaves' unit scores and amounts."""
    fixed = [key for key in found if key not in drawn]
    amounts = np.empty((len(fixed), out.shape[1]))
    for row, key in enumerate(fixed):
        amounts[row] = found[key]
    weights = np.array([unit_scores[key] for key in fixed]).reshape(len(fixed), len(out))
    with np.errstate(all="ignore"):
        np.matmul(weights.T, amounts, out=out)
        for key in found.keys() & drawn.keys():
            out += found[key] * drawn[key].T
    failures.record(~np.isfinite(out[:1]).all(axis=0), NO_FINITE_VALUE)
    if failures.codes.any():
        out[:, failures.codes != 0] = np.nan


def _affected(order: Iterable[Variable], inputs: Collection[Variable]) -> list[Variable]:
    """Those variables, in dependency order, that depend on any of `inputs`."""
    varying, affected = set(inputs), []
    for variable in order:
        if variable not in inputs and not varying.isdisjoint(arguments_of(variable)):
            varying.add(variable)
            affected.append(variable)
    return affected
