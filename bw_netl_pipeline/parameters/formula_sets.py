"""Groups with the same formulas, such as a network's segments, are parsed and ordered once and evaluated together."""

from collections.abc import Container, Iterable, Mapping
from functools import lru_cache

import numpy as np

from ..errors import InputError
from .formulas import Failures, Formula, Value, built_in_names, compile_formula, names_in
from .number_types import FLOAT, NumberType

Formulas = tuple[tuple[str, str | None], ...]  # each parameter's name and formula; None for an input
Names = tuple[str, ...]
Steps = dict[str, list[str]]  # formulas in order, each with the values that are spent after it


class Shape:
    """The formulas of a group, if they name nothing outside it and NumPy gives for them what Brightway gives."""

    def __init__(self, formulas: Formulas) -> None:
        self._texts = dict(formulas)
        if not built_in_names().isdisjoint(self._texts):
            raise InputError("a parameter has a built-in name")
        self.inputs = [name for name, text in formulas if text is None]
        self.formulas: dict[str, Formula] = {}  # each after those that it names
        self.types: dict[str, NumberType] = {}
        self.built_ins: set[str] = set()  # which a parameter of an outer group could take the place of
        self._needs: dict[str, tuple[str, ...]] = {name: (name,) for name in self.inputs}
        self._further: dict[tuple[Names, Names, bool], Names] = {}
        for name in self._texts:
            self._add(name, waiting=())

    def _add(self, name: str, waiting: tuple[str, ...]) -> None:
        if name in self._needs:
            return
        if name in waiting or name not in self._texts:
            raise InputError(f"{name} is unknown, or depends on itself")
        text = str(self._texts[name])
        formula = compile_formula(text)
        self.built_ins.update(built_in_names().intersection(names_in(text)))
        arguments = [each for each in names_in(text) if each not in built_in_names()]
        for argument in arguments:
            self._add(argument, (*waiting, name))
        result = formula.result_type(tuple(self.types.get(each, FLOAT) for each in formula.names))
        if result is None or set(arguments) != set(formula.names):
            raise InputError(f"{name} needs Brightway's interpreter")
        self.formulas[name], self.types[name] = formula, result
        self._needs[name] = (*dict.fromkeys(need for each in arguments for need in self._needs[each]), name)

    def further_needs(self, names: Names, earlier: Names, *, inputs_only: bool) -> Names:
        """Parameters and all that they need, each after its arguments, less the `earlier` ones and their needs."""
        if (key := (names, earlier, inputs_only)) not in self._further:
            known = {need for name in earlier for need in self._needs[name]}.union(self.formulas if inputs_only else ())
            needs = dict.fromkeys(need for name in names for need in self._needs[name])
            self._further[key] = tuple(need for need in needs if need not in known)
        return self._further[key]

    def affected(self, given: Iterable[str]) -> list[str]:
        """The formulas that change with the given parameters, each after its arguments."""
        given = set(given)
        return [name for name in self.formulas if name not in given and not given.isdisjoint(self._needs[name])]

    def steps(self, names: Iterable[str], keep: Container[str]) -> Steps:
        """Evaluating these formulas drops each value after its last use, which keeps the rest in the cache."""
        steps: Steps = {name: [] for name in names}
        last_use = {used: name for name in steps for used in (name, *self.formulas[name].names)}
        for used, name in last_use.items():
            if used not in keep:
                steps[name].append(used)
        return steps

    def evaluate(self, steps: Steps, values: dict[str, Value], size: tuple[int, ...]) -> Value:
        """Add the formulas' arrays to `values`. Return where, in an array of `size`, any of them fails."""
        failures = Failures(0)
        failures.codes = np.zeros(size, np.int32)
        for name, spent in steps.items():
            try:
                values[name] = self.formulas[name](values)
            except ArithmeticError:
                # Following each cell's errors is slow, and the error may lie in a branch that no cell takes.
                values[name] = self.formulas[name](values, failures)
            for used in spent:
                del values[used]
        return failures.codes != 0

    def confirms(self, amounts: Mapping[str, Value]) -> Value:
        """For groups' stored amounts, with an array for each parameter: which groups' formulas give just those."""
        values = {name: amounts[name] for name in self.inputs}
        stored = np.array(list(amounts.values()))
        failed = self.evaluate(self.steps(self.formulas, keep=amounts), values, stored.shape[1:])
        calculated = np.array([np.broadcast_to(values[name], failed.shape) for name in amounts])
        # NumPy's functions of an array and of a number may differ in the last digit.
        agree = np.isfinite(stored) & np.isclose(stored, calculated, rtol=1e-13, atol=0)
        return ~failed & agree.all(axis=0)

    def test(self, condition: str, groups: list[Mapping[str, float]]) -> list[bool | None]:
        """Whether one of a model's conditions holds in each group; None where it has to be tested alone."""
        try:
            formula = compile_formula(condition)
            holds = formula({name: np.array([values[name] for values in groups]) for name in formula.names})
        except (InputError, KeyError, ArithmeticError):
            return [None] * len(groups)
        return np.broadcast_to(holds != 0, len(groups)).tolist()


@lru_cache(maxsize=256)
def shape_of(formulas: Formulas) -> Shape | None:
    """None for formulas that have to be evaluated group by group."""
    try:
        return Shape(formulas)
    except (InputError, RecursionError):
        return None
