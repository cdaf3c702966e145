"""Evaluate the scenarios of many lines with the same formulas at once, as arrays of lines by scenarios."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from itertools import repeat
from typing import Any

import numpy as np

from ..parameters.formulas import Value, compile_formula
from ..parameters.scopes import Scope, Values, Variable
from ..parameters.shapes import Shape

_BLOCK_CELLS = 65_536  # small enough for the processor's cache


@dataclass
class Alike:
    """Groups of one shape, in which the same inputs vary."""

    shape: Shape
    scopes: list[Scope]
    given: frozenset[str]
    wanted: Collection[str]  # the names that are used outside the groups' own formulas
    conditions: Collection[str]  # to be tested in every group

    def __post_init__(self) -> None:
        self._steps = self.shape.affected(self.given)
        self.results = [name for name in self._steps if name in self.wanted]
        formulas = [*(self.shape.formulas[step] for step in self._steps), *map(compile_formula, self.conditions)]
        self._fixed = {name for formula in formulas for name in formula.names} - self.given - set(self._steps)

    def evaluate(
        self, fixed: Values, inputs: Mapping[Variable, Any], part: slice
    ) -> tuple[dict[Variable, Value], dict[str, Value]]:
        """For some of the scenarios: the wanted values that vary, and where each condition is broken in any group.

        An ArithmeticError if any scenario fails in any group.
        """
        count, found = part.stop - part.start, dict[Variable, Value]()
        broken = {condition: np.zeros(count, bool) for condition in self.conditions}
        lines_at_once = max(_BLOCK_CELLS // count, 1)
        for start in range(0, len(self.scopes), lines_at_once):
            scopes = self.scopes[start : start + lines_at_once]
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
