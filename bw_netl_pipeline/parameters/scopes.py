"""Parameter groups as name spaces, and the evaluation of their formulas in dependency order."""

import math
from collections.abc import Callable, Container, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import groupby, repeat
from operator import itemgetter
from typing import Any

import numpy as np

from ..errors import InputError
from .formula_sets import Shape
from .formulas import (
    NO_FINITE_VALUE,
    Failures,
    Refusal,
    UnsupportedFormula,
    Value,
    built_in_names,
    compile_formula,
    names_in,
    real_number,
)
from .guards import GUARDS
from .number_types import FLOAT, NumberType

# Brightway's interpreter: it takes a formula and values by name, and raises an InputError if it fails.
Interpreter = Callable[[str, Mapping[str, Any]], Any]
Variable = tuple["Scope", str]


@dataclass(frozen=True)
class Computed:
    """A value that follows from other groups' parameters, which no Brightway formula can name."""

    arguments: tuple[Variable, ...]
    function: Callable[[list[Value]], Value]


@dataclass(eq=False)
class Scope:
    """A parameter group: numbers and formulas by name, and the groups that it falls back on."""

    name: str
    definitions: dict[str, float | str | Computed | None]
    parents: list["Scope"] = field(default_factory=list)
    is_database: bool = False
    shape: Shape | None = None  # if it is known to share one with other groups
    _resolved: dict[str, list[Variable]] = field(default_factory=dict, init=False, repr=False)

    def find(self, name: str) -> Variable | None:
        return next(((scope, name) for scope in (self, *self.parents) if name in scope.definitions), None)

    def references(self, formula: str) -> list[Variable]:
        """The variables that an exchange's formula names. They take the place of built-in names."""
        if self.shape and formula in self.definitions:
            return [(self, formula)]
        if formula not in self._resolved:
            self._resolved[formula] = self._resolve(formula)
        return self._resolved[formula]

    def _resolve(self, formula: str) -> list[Variable]:
        variables = []
        for name in names_in(formula):
            if variable := self.find(name):
                variables.append(variable)
            elif name not in built_in_names():
                raise InputError(f"the formula {formula[:120]!r} names {name!r}, which is not a parameter")
        return variables

    def parameter_references(self, formula: str) -> list[Variable]:
        """The same for a parameter's formula, where another group's `e` or `pi` may lose to the built-in one."""
        variables = self.references(formula)
        if built_in_names().isdisjoint(names_in(formula)):
            return variables
        hidden = {name for owner, name in variables if owner is not self and name in built_in_names()}
        if hidden and not self.is_database:
            hidden -= self._loaded_before(formula)
        return [variable for variable in variables if variable[1] not in hidden]

    def _loaded_before(self, formula: str) -> set[str]:
        """bw2parameters loads other groups' values one by one, and evaluates a formula as soon as it can."""
        needed, formulas = set[str](), [formula]
        while formulas:
            for name in set(names_in(formulas.pop())) - needed - built_in_names():
                needed.add(name)
                if isinstance(definition := self.definitions.get(name), str):
                    formulas.append(definition)
        outer = (name for scope in reversed(self.parents) for name in scope.definitions)
        queue = [name for name in dict.fromkeys(outer) if name not in self.definitions]
        return set(queue[: max((index for index, name in enumerate(queue) if name in needed), default=0)])


def arguments_of(variable: Variable) -> Iterable[Variable]:
    scope, name = variable
    if name not in scope.definitions:
        raise InputError(f"the group {scope.name} has lost its parameter {name}")
    definition = scope.definitions[name]
    if isinstance(definition, Computed):
        return definition.arguments
    return scope.parameter_references(definition) if isinstance(definition, str) else ()


def variables_of(scope: Scope) -> list[Variable]:
    """Guards come first, so that their message is the one that the user sees."""
    return [(scope, name) for name in (*(name for name in GUARDS if name in scope.definitions), *scope.definitions)]


def dependency_order(variables: Iterable[Variable], known: Container[Variable] = ()) -> list[Variable]:
    """The variables and all that they need, each after its arguments, less those already known."""
    return _Walk(known).through(variables)


def inputs_behind(variables: Iterable[Variable]) -> list[Variable]:
    """Those in their dependency order that have no formula."""
    found = _Walk(skips_shared_formulas=True).through(variables)
    return [each for each in found if each[0].shape or not isinstance(each[0].definitions[each[1]], str)]


class _Walk:
    def __init__(self, known: Container[Variable] = (), *, skips_shared_formulas: bool = False) -> None:
        self._known, self._skips_shared_formulas = known, skips_shared_formulas
        self._order: list[Variable] = []
        self._done: dict[Variable, bool] = {}
        self._asked: dict[Scope, tuple[str, ...]] = {}  # of the groups whose shape knows the order

    def through(self, variables: Iterable[Variable]) -> list[Variable]:
        for scope, run in groupby(variables, itemgetter(0)):
            names = tuple(map(itemgetter(1), run))
            if scope.shape and self._known == () and all(map(scope.definitions.__contains__, names)):
                earlier = self._asked.get(scope, ())
                if new := scope.shape.further_needs(names, earlier, inputs_only=self._skips_shared_formulas):
                    self._asked[scope] = earlier + names
                    self._order.extend(zip(repeat(scope), new))
            else:
                for name in names:
                    self._visit((scope, name))
        return self._order

    def _visit(self, variable: Variable) -> None:
        if variable in self._known:
            return
        if variable not in self._done:
            self._done[variable] = False
            self.through(arguments_of(variable))
            self._done[variable] = True
            self._order.append(variable)
        elif not self._done[variable]:
            raise InputError(f"the formula of {variable[1]} depends on itself")


def evaluate_formula(
    scope: Scope, formula: str, values: Mapping[Variable, Value], failures: Failures | None = None
) -> Value:
    return compile_formula(formula)({name: values[s, name] for s, name in scope.references(formula)}, failures)


def evaluate_variable(variable: Variable, values: Mapping[Variable, Value], failures: Failures | None = None) -> Value:
    scope, name = variable
    definition = scope.definitions[name]
    if isinstance(definition, Computed):
        return definition.function([values[argument] for argument in definition.arguments])
    if isinstance(definition, str):
        return compile_formula(definition)({each[1]: values[each] for each in arguments_of(variable)}, failures)
    return np.float64(np.nan if definition is None else definition)


class Values(dict[Variable, Value]):
    """The values of one scenario. Whatever Brightway would refuse raises an InputError.

    Brightway's interpreter decides on any formula that is not plain, or that meets a value which is not finite.
    A parameter may be infinite or NaN, as in Brightway; an exchange's amount may not.
    """

    def __init__(self, interpret: Interpreter) -> None:
        super().__init__()
        self._interpret = interpret
        self._types: dict[Variable, NumberType | None] = {}  # of the parameters that have a formula
        self._interpreted: dict[Variable, Any] = {}
        # Whole groups, which are too many to be entered variable by variable.
        self._confirmed: dict[Scope, Mapping[str, float]] = {}
        self._shapes: dict[Scope, Shape] = {}
        self._outdated: set[Variable] = set()

    def adopt(self, scope: Scope, values: Mapping[str, float], shape: Shape) -> None:
        """Take over the values of a group whose shape has confirmed them."""
        self._confirmed[scope], self._shapes[scope] = values, shape

    def of_each(self, scopes: Iterable[Scope], name: str) -> list[float]:
        """One value of many groups that were adopted."""
        return [self._confirmed[scope][name] for scope in scopes]

    def __missing__(self, variable: Variable) -> Value:
        return np.float64(self._confirmed[variable[0]][variable[1]])

    def __contains__(self, variable: Any) -> bool:
        is_confirmed = variable[1] in self._confirmed.get(variable[0], ()) and variable not in self._outdated
        return is_confirmed or super().__contains__(variable)

    def changed(self, inputs: Mapping[Variable, Value], outdated: Iterable[Variable]) -> "Values":
        """Another scenario, in which the `outdated` variables are yet to be added."""
        other = Values(self._interpret)
        other.update(self)
        other.update(inputs)
        other._types = dict(self._types)
        other._confirmed, other._shapes, other._outdated = self._confirmed, self._shapes, set(outdated)
        for variable in other._outdated:
            other.pop(variable, None)
        return other

    def add(self, variables: Iterable[Variable]) -> None:
        for variable in dependency_order(variables, known=self):
            scope, name = variable
            definition = scope.definitions[name]
            if isinstance(definition, str):
                arguments = scope.parameter_references(definition)
                self._types[variable] = found = self._type_of(definition, arguments, scope)
                self[variable] = self._evaluate(definition, arguments, scope, name, is_plain=found is not None)
            elif definition is None:
                raise InputError(f"{name} is not a finite number")
            else:
                self[variable] = evaluate_variable(variable, self)

    def of_formula(self, scope: Scope, formula: str, label: str) -> Value:
        """The amount of an exchange."""
        if (scope, formula) in self and math.isfinite(value := self[scope, formula]):
            return value  # it only names a parameter
        arguments = scope.references(formula)
        self.add(arguments)
        value = self._evaluate(formula, arguments, None, label, is_plain=self.is_plain_amount(scope, formula))
        if not math.isfinite(value):
            raise InputError(f"{NO_FINITE_VALUE}: {label} = {formula[:120]}")
        return value

    def is_plain(self, variable: Variable) -> bool:
        """Whether NumPy, wherever it meets only finite values, gives what Brightway gives."""
        return self._types.get(variable, FLOAT) is not None

    def is_plain_amount(self, scope: Scope, formula: str) -> bool:
        return self._type_of(formula, scope.references(formula), None) is not None

    def _type_of(self, formula: str, arguments: list[Variable], group: Scope | None) -> NumberType | None:
        """Within `group` values keep their types. All others have been stored, and so are floats."""
        try:
            compiled = compile_formula(formula)
        except UnsupportedFormula:
            return None
        if {name for _, name in arguments} != set(compiled.names):
            return None  # a parameter has a built-in name, or a function is used as a value
        types = {
            each[1]: self._type_within(each) if each[0] is group else FLOAT
            for each in arguments
            if math.isfinite(self[each]) and each[1] not in built_in_names()
        }
        return compiled.result_type(tuple(map(types.get, compiled.names)))

    def _type_within(self, variable: Variable) -> NumberType | None:
        scope, name = variable
        shape = self._shapes.get(scope)
        return self._types.get(variable, shape.types.get(name, FLOAT) if shape else FLOAT)

    def _evaluate(
        self, formula: str, arguments: list[Variable], group: Scope | None, label: str, *, is_plain: bool
    ) -> Value:
        if is_plain:
            try:
                return compile_formula(formula)({each[1]: self[each] for each in arguments})
            except Refusal as refusal:
                raise InputError(str(refusal)) from None
            except FloatingPointError:
                pass  # NumPy's values carry on where Python's stop, and only the interpreter knows which these are
        try:
            result = self._interpret(formula, self._symbols(arguments, group))
        except InputError as error:
            raise InputError(self._guard_message(formula, arguments) or f"{error}: {label} = {formula[:120]}") from None
        number = math.nan if result is None else real_number(result)
        if number is None:
            raise InputError(f"a formula gives no real number: {label} = {formula[:120]}")
        return np.float64(number)

    def _symbols(self, arguments: list[Variable], group: Scope | None) -> dict[str, Any]:
        """The arguments as the interpreter has them in Brightway."""
        symbols = {}
        for variable in arguments:
            scope, name = variable
            if scope is group and isinstance(formula := scope.definitions[name], str):
                if variable not in self._interpreted:
                    own = self._symbols(scope.parameter_references(formula), group)
                    self._interpreted[variable] = self._interpret(formula, own)
                symbols[name] = self._interpreted[variable]
            else:
                # SQLite stores NaN as NULL.
                symbols[name] = None if math.isnan(self[variable]) else float(self[variable])
        return symbols

    def _guard_message(self, formula: str, arguments: list[Variable]) -> str | None:
        with suppress(UnsupportedFormula, FloatingPointError):
            try:
                compile_formula(formula)({each[1]: self[each] for each in arguments})
            except Refusal as refusal:
                return str(refusal)
        return None
