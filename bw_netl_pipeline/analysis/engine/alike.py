"""Evaluate the scenarios of many lines with the same formulas at once, as arrays of lines by scenarios."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from itertools import repeat
from typing import Any

import numpy as np

from ...parameters.formula_sets import Shape
from ...parameters.formulas import Value, compile_formula
from ...parameters.scopes import Scope, Values, Variable

_BLOCK_CELLS = 65_536  # small enough for the processor's cache
Broken = dict[Scope, Mapping[str, Value]]  # by condition, the scenarios that break it in a group or in one like it


@dataclass(eq=False)
class Alike:
    """Groups of one shape, in which the same inputs vary."""

    shape: Shape
    scopes: list[Scope]
    given: frozenset[str]
    wanted: Collection[str]  # the names that are used outside the groups' own formulas
    conditions: Collection[str]  # to be tested in every group

    def __post_init__(self) -> None:
        affected = self.shape.affected(self.given)
        self.results = {name for name in affected if name in self.wanted}
        tested = {name for condition in self.conditions for name in compile_formula(condition).names}
        self._steps = self.shape.steps(affected, keep=self.results | tested)
        used = {name for step in affected for name in self.shape.formulas[step].names}
        self._fixed = (used | tested) - self.given - set(affected)

    def evaluate(
        self, chosen: list[Scope], fixed: Values, inputs: Mapping[Variable, Any], part: slice
    ) -> tuple[dict[Variable, Value], dict[str, Value]]:
        """For some groups and scenarios: the wanted values that vary, and where each condition is broken in any group.

        An ArithmeticError if any scenario fails in any group.
        """
        count, found = part.stop - part.start, dict[Variable, Value]()
        broken = {condition: np.zeros(count, bool) for condition in self.conditions}
        for start in range(0, len(chosen), lines_at_once(count)):
            scopes = chosen[start : start + lines_at_once(count)]
            size = len(scopes), count
            values = {name: _column(fixed.of_each(scopes, name)) for name in self._fixed}
            values |= {name: _rows([inputs[scope, name] for scope in scopes], part) for name in self.given}
            if self.shape.evaluate(self._steps, values, size).any():
                raise ArithmeticError("a scenario is invalid")
            for name in self.results:
                found.update(zip(zip(scopes, repeat(name)), np.broadcast_to(values[name], size), strict=True))
            for condition in broken:
                broken[condition] |= np.broadcast_to(compile_formula(condition)(values) == 0, size).any(axis=0)
        return found, broken


class Together:
    """Evaluates the groups that are alike for some of the scenarios, as they are asked for."""

    def __init__(self, alike: list[Alike], fixed: Values, inputs: Mapping[Variable, Any], part: slice) -> None:
        self._alike = {scope: each for each in alike for scope in each.scopes}
        self._scenarios = fixed, inputs, part
        self.broken: Broken = {}

    def owners(self, variables: Iterable[Variable]) -> dict[Scope, None]:
        """The groups that have to be evaluated for these variables."""
        return {scope: None for scope, name in variables if scope in self._alike and name in self._alike[scope].results}

    def add(self, scopes: Iterable[Scope], values: dict[Variable, Value]) -> None:
        chosen = defaultdict(list)
        for scope in filter(self._alike.__contains__, scopes):
            chosen[self._alike[scope]].append(scope)
        for alike, members in chosen.items():
            found, conditions = alike.evaluate(members, *self._scenarios)
            values.update(found)
            self.broken |= dict.fromkeys(members, conditions)


def lines_at_once(scenarios: int) -> int:
    return max(_BLOCK_CELLS // max(scenarios, 1), 1)


def _column(numbers: list[float]) -> Value:
    """What all lines have in common is calculated once."""
    return np.float64(numbers[0]) if len(set(numbers)) == 1 else np.array(numbers)[:, np.newaxis]


def _rows(arrays: list[Any], part: slice) -> Value:
    is_shared = all(array is arrays[0] for array in arrays)
    return arrays[0][part] if is_shared else np.array([array[part] for array in arrays])


def sort_alike(
    conditions: Mapping[Scope, tuple[str, ...]], inputs: Iterable[Variable], used: Iterable[Variable]
) -> list[Alike]:
    """Sort groups by their shape, their conditions, and which of `inputs` are theirs. `used` is needed of them."""
    given, wanted, alike = defaultdict(set), defaultdict(set), defaultdict(list)
    for scope, name in inputs:
        given[scope].add(name)
    for scope, name in used:
        wanted[scope.shape].add(name)
    for scope in conditions:
        alike[scope.shape, frozenset(given[scope]), conditions[scope]].append(scope)
    return [
        Alike(shape, members, names, wanted[shape], tests) for (shape, names, tests), members in alike.items() if shape
    ]
