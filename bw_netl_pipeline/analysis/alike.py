"""Evaluate the scenarios of many lines with the same formulas at once, as arrays of lines by scenarios."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..parameters.formulas import Value
from ..parameters.scopes import Scope, Variable
from ..parameters.shapes import Shape

_BLOCK_CELLS = 65_536  # small enough for the processor's cache


@dataclass
class Alike:
    """Groups of one shape, in which the same inputs vary."""

    shape: Shape
    scopes: list[Scope]
    given: frozenset[str]
    wanted: Collection[str]  # the names that are used outside the groups' own formulas

    def __post_init__(self) -> None:
        self._steps = self.shape.affected(self.given)
        self.results = [name for name in self._steps if name in self.wanted]
        named = {name for step in self._steps for name in self.shape.formulas[step].names}
        self._fixed = named - self.given - set(self._steps)

    def evaluate(
        self, fixed: Mapping[Variable, Value], inputs: Mapping[Variable, Any], part: slice
    ) -> dict[Variable, Value]:
        """The wanted values that vary, for some of the scenarios. An ArithmeticError if any fails in any group."""
        count, found = part.stop - part.start, dict[Variable, Value]()
        lines_at_once = max(_BLOCK_CELLS // count, 1)
        for start in range(0, len(self.scopes), lines_at_once):
            scopes = self.scopes[start : start + lines_at_once]
            values = {name: _column([fixed[scope, name] for scope in scopes]) for name in self._fixed}
            values |= {name: _rows([inputs[scope, name] for scope in scopes], part) for name in self.given}
            if self.shape.evaluate(self._steps, values, (len(scopes), count)).any():
                raise ArithmeticError("a scenario is invalid")
            for name in self.results:
                rows = np.broadcast_to(values[name], (len(scopes), count))
                found.update(zip([(scope, name) for scope in scopes], rows, strict=True))
        return found


def _column(numbers: list[Value]) -> Value:
    """What all lines have in common is calculated once."""
    return numbers[0] if len(set(numbers)) == 1 else np.array(numbers)[:, np.newaxis]


def _rows(arrays: list[Any], part: slice) -> Value:
    is_shared = all(array is arrays[0] for array in arrays)
    return arrays[0][part] if is_shared else np.array([array[part] for array in arrays])


def sort_alike(scopes: Iterable[Scope], inputs: Iterable[Variable], used: Iterable[Variable]) -> list[Alike]:
    """Sort groups that have a shape by that, and by which of `inputs` are theirs. `used` is needed of them."""
    given, wanted, alike = defaultdict(set), defaultdict(set), defaultdict(list)
    for scope, name in inputs:
        given[scope].add(name)
    for scope, name in used:
        wanted[scope.shape].add(name)
    for scope in scopes:
        alike[scope.shape, frozenset(given[scope])].append(scope)
    return [Alike(shape, members, names, wanted[shape]) for (shape, names), members in alike.items() if shape and names]
