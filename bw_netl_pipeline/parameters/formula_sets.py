"""Formulas that parameter groups have in common, such as those of a network's segments.

They are parsed and put in order once, and evaluated for all the groups at a time.
"""

from collections.abc import Callable, Container, Hashable, Iterable, Iterator, Mapping
from functools import lru_cache
from typing import TypeVar

import numpy as np

from ..errors import InputError
from .formulas import Failures, Formula, Value, built_in_names, compile_formula, names_in
from .number_types import FLOAT, NumberType

FormulaTexts = tuple[tuple[str, str | None], ...]  # each parameter's name and formula; None for an input
_Item = TypeVar("_Item", bound=Hashable)


class CircularDependency(Exception):
    """Something needs its own value. The exception's argument is that thing."""


def arguments_first(
    items: Iterable[_Item], arguments_of: Callable[[_Item], Iterable[_Item]], known: Container[_Item] = ()
) -> list[_Item]:
    """Return the items and all that they need, each after its arguments, without those that are `known`.

    Unlike `graphlib`, this keeps the given order wherever it can. So a guard is evaluated before what it protects,
    and a seed gives the same draws in every release.

    >>> arguments_first(["total"], {"total": ["b", "a"], "a": [], "b": ["a"]}.get)
    ['a', 'b', 'total']
    """
    done: dict[_Item, None] = {}
    waiting: dict[_Item, Iterator[_Item]] = {}  # the items that are begun, each with the siblings that follow it
    remaining = iter(items)
    while True:
        for item in remaining:
            if item in done or item in known:
                continue
            if item in waiting:
                raise CircularDependency(item)
            waiting[item] = remaining
            remaining = iter(arguments_of(item))
            break
        else:
            if not waiting:
                return list(done)
            item, remaining = waiting.popitem()
            done[item] = None


class FormulaSet:
    """The formulas of one or more parameter groups, for all of which NumPy gives what Brightway gives.

    A name that the groups do not have is taken as a further input, which comes from an outer group.
    """

    def __init__(self, texts: FormulaTexts) -> None:
        """Parse the formulas. Raise an InputError if any of them has to be left to Brightway's interpreter."""
        self._texts = dict(texts)
        if not built_in_names().isdisjoint(self._texts):
            raise InputError("a parameter has a built-in name")
        self.names = list(self._texts)
        self.inputs = [name for name, text in texts if text is None]
        self.outer_names: list[str] = []
        self.built_ins: set[str] = set()  # a parameter of an outer group could take the place of these
        self.formulas: dict[str, Formula] = {}  # each comes after those that it names
        self.types: dict[str, NumberType] = {}
        self.inputs_behind: dict[str, tuple[str, ...]] = {}  # for each name, the inputs and outer names that it needs
        for name in arguments_first(self.names, self._arguments_of):
            self._add(name)

    def _arguments_of(self, name: str) -> list[str]:
        """Return the parameters that a parameter's formula names."""
        text = self._texts.get(name)
        if text is None:
            return []
        return [argument for argument in names_in(text) if argument not in built_in_names()]

    def _add(self, name: str) -> None:
        """Take in one parameter, whose arguments have been taken in already."""
        text = self._texts.get(name)
        if text is None:
            self.inputs_behind[name] = (name,)
            if name not in self._texts:
                self.outer_names.append(name)
            return
        formula = compile_formula(text)
        arguments = self._arguments_of(name)
        result_type = formula.result_type(tuple(self.types.get(argument, FLOAT) for argument in formula.names))
        if result_type is None or set(arguments) != set(formula.names):
            raise InputError(f"{name} needs Brightway's interpreter")
        self.formulas[name] = formula
        self.types[name] = result_type
        self.built_ins.update(built_in_names().intersection(names_in(text)))
        inputs = [needed for argument in arguments for needed in self.inputs_behind[argument]]
        self.inputs_behind[name] = tuple(dict.fromkeys(inputs))

    def evaluate(self, inputs: Mapping[str, Value], group_count: int) -> tuple[np.ndarray, np.ndarray]:
        """Return every parameter's value, as groups by `names`, and whether each group has only valid values.

        `inputs` has the `inputs` and the `outer_names`, each as a number or as an array with an entry for each group.
        """
        values = dict(inputs)
        failures = Failures(group_count)
        for name, formula in self.formulas.items():
            values[name] = evaluate_and_record(formula, values, failures)
        table = np.empty((len(self.names), group_count))
        for row, name in enumerate(self.names):
            table[row] = values[name]
        is_valid = (failures.codes == 0) & np.isfinite(table).all(axis=0)
        return table.T, is_valid


def evaluate_and_record(formula: Formula, arguments: Mapping[str, Value], failures: Failures) -> Value:
    """Return a formula's values, and record in `failures` where it has none."""
    try:
        return formula(arguments)
    except ArithmeticError:
        # Following each value's errors is slow, so it is done only for a formula that has met one.
        return formula(arguments, failures)


@lru_cache(maxsize=256)
def formula_set_of(texts: FormulaTexts) -> FormulaSet | None:
    """Return the set for a group's formulas, or None if they have to be evaluated one by one."""
    try:
        return FormulaSet(texts)
    except (InputError, CircularDependency):
        return None


def as_array_or_number(numbers: list[float]) -> Value:
    """Return one number for each group as an array. If all are equal, return that number, so that it is used once."""
    if len(set(numbers)) == 1:
        return np.float64(numbers[0])
    return np.array(numbers)
