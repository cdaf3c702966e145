"""The values of parameters in one scenario, exactly as Brightway would calculate them."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import compress
from typing import Any

import numpy as np

from ..errors import InputError
from .formula_sets import FormulaSet, as_array_or_number, formula_set_of
from .formulas import NO_FINITE_VALUE, Refusal, UnsupportedFormula, Value, built_in_names, compile_formula, real_number
from .number_types import FLOAT, NumberType
from .scopes import Computed, Scope, Variable, dependency_order, evaluate_variable, variables_of

# Brightway's interpreter: it takes a formula and values by name, and raises an InputError if it fails.
Interpreter = Callable[[str, Mapping[str, Any]], Any]
# NumPy's functions of an array and of a number may differ in the last digit.
_LAST_DIGIT = 1e-13


class Values(Mapping[Variable, Value]):
    """The values of one scenario. Whatever Brightway would refuse raises an InputError.

    Whole groups are evaluated as members of their `FormulaSet`. What a set cannot evaluate goes formula by formula,
    and Brightway's interpreter then decides wherever NumPy might give another value.
    A parameter may be infinite or NaN, as in Brightway. An exchange's amount may not.
    """

    def __init__(self, interpret: Interpreter) -> None:
        self._interpret = interpret
        self._numbers: dict[Scope, dict[str, float]] = {}
        self._whole_groups: set[Scope] = set()  # those of which every parameter has been evaluated
        self._types: dict[Variable, NumberType | None] = {}  # of the formulas that were evaluated one by one
        self._interpreted: dict[Variable, Any] = {}
        self._evaluated_with: dict[Scope, list[Scope]] = {}  # the groups that were evaluated in the same arrays
        self._conditions: dict[str, dict[Scope, bool]] = defaultdict(dict)

    def __getitem__(self, variable: Variable) -> Value:
        scope, name = variable
        return np.float64(self._numbers[scope][name])

    def __contains__(self, variable: Any) -> bool:
        scope, name = variable
        return name in self._numbers.get(scope, ())

    def __iter__(self) -> Iterator[Variable]:
        return ((scope, name) for scope, numbers in self._numbers.items() for name in numbers)

    def __len__(self) -> int:
        return sum(len(numbers) for numbers in self._numbers.values())

    def of_group(self, scope: Scope) -> dict[str, float]:
        """Return the value of each of a group's parameters, by name. Do not change the result."""
        if scope not in self._whole_groups:
            self.add_groups({scope: None})
        if scope not in self._whole_groups:
            self.add(variables_of(scope))
            numbers = self._numbers.get(scope, {})
            self._numbers[scope] = {name: numbers[name] for name in scope.definitions}
            self._whole_groups.add(scope)
        return self._numbers[scope]

    def of_each_group(self, scopes: Sequence[Scope], name: str) -> Value:
        """Return one parameter of groups that have been evaluated: an array, or a number if it is the same in all."""
        return as_array_or_number([self._numbers[scope][name] for scope in scopes])

    def expect_more_in(self, scope: Scope) -> None:
        """Take note that a group has been given further parameters, which are yet to be evaluated."""
        self._whole_groups.discard(scope)
        self._evaluated_with.pop(scope, None)
        scope.formula_set = None

    def add_groups(self, stored_amounts: Mapping[Scope, Sequence[Any] | None]) -> None:
        """Evaluate many groups, each at the same time as the others that have its formulas.

        With each group come the amounts that the project stores for it, if any. They are kept where they are right.
        This raises no error. It passes over a group that needs the interpreter, or that has an invalid value.
        """
        members: dict[tuple[FormulaSet, tuple[Scope, ...]], list[Scope]] = defaultdict(list)
        for scope in stored_amounts:
            formula_set = _formula_set_for(scope)
            if formula_set:
                members[formula_set, tuple(scope.parents)].append(scope)
        for (formula_set, _), scopes in members.items():
            inputs = self._outer_values(formula_set, scopes[0])
            if inputs is None:
                continue
            for name in formula_set.inputs:
                numbers: list[Any] = [scope.definitions[name] for scope in scopes]
                inputs[name] = as_array_or_number(numbers)
            table, is_valid = formula_set.evaluate(inputs, len(scopes))
            rows = _rows_of(table, [stored_amounts[scope] for scope in scopes])
            self._take_over(formula_set, list(compress(scopes, is_valid)), list(compress(rows, is_valid)))

    def _outer_values(self, formula_set: FormulaSet, scope: Scope) -> dict[str, Value] | None:
        """Return the values that a set's formulas take from outer groups, or None if any has no finite value."""
        for parent in scope.parents:
            if not formula_set.built_ins.isdisjoint(parent.definitions):
                return None  # an outer parameter such as `pi` may be what the formulas mean
        values = {}
        for name in formula_set.outer_names:
            variable = scope.find(name)
            if variable is None:
                return None
            try:
                self.add([variable])
            except InputError:
                return None
            values[name] = self[variable]
        return values if all(map(math.isfinite, values.values())) else None

    def _take_over(self, formula_set: FormulaSet, scopes: list[Scope], rows: list[Sequence[float]]) -> None:
        """Keep the values of groups that were evaluated together. Each has a row, in the order of the set's names."""
        for scope, row in zip(scopes, rows, strict=True):
            scope.formula_set = formula_set
            self._numbers[scope] = dict(zip(formula_set.names, row, strict=True))
            self._whole_groups.add(scope)
            self._evaluated_with[scope] = scopes

    def add(self, variables: Iterable[Variable]) -> None:
        """Evaluate some variables, and all that they need, one by one."""
        for variable in dependency_order(variables, known=self):
            scope, name = variable
            definition = scope.definitions[name]
            if definition is None:
                raise InputError(f"{name} is not a finite number", parameter=name)
            if isinstance(definition, str):
                arguments = scope.parameter_references(definition)
                result_type = self._type_of(definition, arguments, scope)
                self._types[variable] = result_type
                value = self._evaluate(definition, arguments, scope, name, with_numpy=result_type is not None)
            else:
                value = evaluate_variable(variable, self)
            self._numbers.setdefault(scope, {})[name] = float(value)

    def of_formula(self, scope: Scope, formula: str, label: str) -> Value:
        """Return the amount that an exchange's formula gives. `label` says in an error what the formula is for."""
        number = self._numbers.get(scope, {}).get(formula)
        if number is not None and math.isfinite(number):
            return np.float64(number)  # the formula only names a parameter
        arguments = scope.references(formula)
        self.add(arguments)
        with_numpy = self.is_vectorizable_formula(scope, formula)
        value = self._evaluate(formula, arguments, None, label, with_numpy=with_numpy)
        if not math.isfinite(value):
            raise InputError(f"{NO_FINITE_VALUE}: {label} = {formula[:120]}")
        return value

    def holds(self, scope: Scope, condition: str) -> bool:
        """Return whether one of a model's conditions, which is a formula, holds in a group."""
        results = self._conditions[condition]
        if scope not in results and scope in self._evaluated_with:
            results.update(self._test_together(self._evaluated_with[scope], condition))
        if scope not in results:
            results[scope] = bool(self.of_formula(scope, condition, "a condition"))
        return results[scope]

    def _test_together(self, scopes: list[Scope], condition: str) -> dict[Scope, bool]:
        """Return whether a condition holds in each of some groups. Return nothing if it fails in any of them."""
        try:
            formula = compile_formula(condition)
            results = formula({name: self.of_each_group(scopes, name) for name in formula.names})
        except (InputError, KeyError, ArithmeticError):
            return {}
        holds = np.broadcast_to(results != 0, len(scopes))
        return dict(zip(scopes, holds.tolist(), strict=True))

    def changed(self, inputs: Mapping[Variable, float], outdated: Iterable[Variable]) -> "Values":
        """Return another scenario, with other `inputs`, to which the `outdated` variables are yet to be added."""
        other = Values(self._interpret)
        other._numbers = {scope: dict(numbers) for scope, numbers in self._numbers.items()}
        other._types = dict(self._types)
        for (scope, name), value in inputs.items():
            other._numbers.setdefault(scope, {})[name] = value
        for scope, name in outdated:
            other._numbers.get(scope, {}).pop(name, None)
        return other

    def is_vectorizable(self, variable: Variable) -> bool:
        """Return whether NumPy gives for a variable what Brightway gives, as long as it meets only finite values."""
        return self._types.get(variable, FLOAT) is not None

    def is_vectorizable_formula(self, scope: Scope, formula: str) -> bool:
        """Return whether NumPy gives for an exchange's formula what Brightway gives, if all values are finite."""
        return self._type_of(formula, scope.references(formula), None) is not None

    def _type_of(self, formula: str, arguments: list[Variable], group: Scope | None) -> NumberType | None:
        """Return the type that a formula's result has in the interpreter, or None if NumPy might give another value.

        Within the formula's own `group`, values keep their types. All others have been stored, and so are floats.
        """
        try:
            compiled = compile_formula(formula)
        except UnsupportedFormula:
            return None
        if {name for _, name in arguments} != set(compiled.names):
            return None  # a parameter has a built-in name, or a function is used as a value
        types: dict[str, NumberType | None] = {}
        for variable in arguments:
            scope, name = variable
            if math.isfinite(self[variable]) and name not in built_in_names():
                types[name] = self._type_in_own_group(variable) if scope is group else FLOAT
        return compiled.result_type(tuple(types.get(name) for name in compiled.names))

    def _type_in_own_group(self, variable: Variable) -> NumberType | None:
        """Return the type that an evaluated variable has for the other formulas of its group."""
        scope, name = variable
        if variable in self._types:
            return self._types[variable]
        return scope.formula_set.types.get(name, FLOAT) if scope.formula_set else FLOAT

    def _evaluate(
        self, formula: str, arguments: list[Variable], group: Scope | None, label: str, *, with_numpy: bool
    ) -> Value:
        """Return a formula's value. `group` is that of a parameter's formula, and None for an exchange's."""
        if with_numpy:
            try:
                return self._evaluate_with_numpy(formula, arguments)
            except Refusal as refusal:
                raise InputError(str(refusal)) from None
            except FloatingPointError:
                pass  # NumPy's values carry on where Python's stop, and only the interpreter knows which these are
        try:
            result = self._interpret(formula, self._interpreter_symbols(arguments, group))
        except InputError as error:
            guard_message = self._guard_message(formula, arguments)
            raise InputError(guard_message or f"{error}: {label} = {formula[:120]}") from None
        number = math.nan if result is None else real_number(result)
        if number is None:
            raise InputError(f"a formula gives no real number: {label} = {formula[:120]}")
        return np.float64(number)

    def _evaluate_with_numpy(self, formula: str, arguments: list[Variable]) -> Value:
        """Return a formula's value. Raise an ArithmeticError if a guard stops it, or a step has no finite value."""
        return compile_formula(formula)({variable[1]: self[variable] for variable in arguments})

    def _interpreter_symbols(self, arguments: list[Variable], group: Scope | None) -> dict[str, Any]:
        """Return a formula's arguments by name, with the types that they have in Brightway's interpreter."""
        symbols = {}
        for variable in arguments:
            scope, name = variable
            formula = scope.definitions[name]
            if scope is group and isinstance(formula, str):
                if variable not in self._interpreted:
                    own_symbols = self._interpreter_symbols(scope.parameter_references(formula), group)
                    self._interpreted[variable] = self._interpret(formula, own_symbols)
                symbols[name] = self._interpreted[variable]
            elif math.isnan(self[variable]):
                symbols[name] = None  # SQLite stores NaN as NULL
            else:
                symbols[name] = float(self[variable])
        return symbols

    def _guard_message(self, formula: str, arguments: list[Variable]) -> str | None:
        """Return the message with which a formula stops, if it is a guard that refuses its arguments."""
        try:
            self._evaluate_with_numpy(formula, arguments)
        except Refusal as refusal:
            return str(refusal)
        except (UnsupportedFormula, FloatingPointError):
            pass
        return None


def _formula_set_for(scope: Scope) -> FormulaSet | None:
    """Return the set of a group's formulas, or None if the group has to be evaluated formula by formula."""
    kinds = set(map(type, scope.definitions.values()))
    if not kinds or type(None) in kinds or Computed in kinds:
        return None
    texts = [(name, definition if type(definition) is str else None) for name, definition in scope.definitions.items()]
    return formula_set_of(tuple(texts))


def _rows_of(table: np.ndarray, stored_amounts: list[Sequence[Any] | None]) -> list[Sequence[float]]:
    """Return each group's row of a table, or its stored amounts if they differ from that only in the last digit.

    A result then does not depend on how many groups were evaluated together.
    """
    candidates: list[Any] = [
        amounts if amounts and set(map(type, amounts)) == {float} else row.tolist()
        for amounts, row in zip(stored_amounts, table, strict=True)
    ]
    agrees = np.isclose(np.array(candidates), table, rtol=_LAST_DIGIT, atol=0).all(axis=1)
    return [candidates[group] if agrees[group] else table[group].tolist() for group in range(len(table))]
