"""Parameter groups as name spaces: what a name in a formula means, and what has to be evaluated before what."""

from collections.abc import Callable, Container, Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np

from ..errors import InputError
from .formula_sets import CircularDependency, FormulaSet, arguments_first
from .formulas import Failures, Value, built_in_names, compile_formula, names_in
from .guards import GUARDS

Variable = tuple["Scope", str]  # one parameter of one group


@dataclass(frozen=True)
class Computed:
    """A value that follows from other groups' parameters, which no Brightway formula can name."""

    arguments: tuple[Variable, ...]
    function: Callable[[list[Value]], Value]


@dataclass(eq=False)
class Scope:
    """A parameter group: numbers and formulas by name, and the groups that it falls back on, nearest first."""

    name: str
    definitions: dict[str, float | str | Computed | None]
    parents: list["Scope"] = field(default_factory=list)
    is_database: bool = False
    formula_set: FormulaSet | None = None  # once the group has been evaluated as a member of that set
    _references: dict[str, list[Variable]] = field(default_factory=dict, init=False, repr=False)

    def find(self, name: str) -> Variable | None:
        """Return the variable that a name means in this group, or None if no group that it can see has that name."""
        for scope in (self, *self.parents):
            if name in scope.definitions:
                return scope, name
        return None

    def references(self, formula: str) -> list[Variable]:
        """Return the variables that an exchange's formula names. They take the place of built-in names."""
        if self.formula_set and formula in self.definitions:
            return [(self, formula)]  # most formulas of exchanges only name a parameter
        if formula not in self._references:
            self._references[formula] = self._find_references(formula)
        return self._references[formula]

    def _find_references(self, formula: str) -> list[Variable]:
        """Return the variables that a formula names. Raise an InputError for a name that means nothing."""
        variables = []
        for name in names_in(formula):
            variable = self.find(name)
            if variable:
                variables.append(variable)
            elif name not in built_in_names():
                raise InputError(f"the formula {formula[:120]!r} names {name!r}, which is not a parameter")
        return variables

    def parameter_references(self, formula: str) -> list[Variable]:
        """Return the variables that a parameter's formula names.

        Unlike in an exchange's formula, another group's `e` or `pi` may lose to the built-in one here.
        """
        variables = self.references(formula)
        if built_in_names().isdisjoint(names_in(formula)):
            return variables
        hidden = {name for owner, name in variables if owner is not self and name in built_in_names()}
        if hidden and not self.is_database:
            hidden -= self._outer_names_loaded_before(formula)
        return [variable for variable in variables if variable[1] not in hidden]

    def _outer_names_loaded_before(self, formula: str) -> set[str]:
        """Return the other groups' parameters that bw2parameters knows at the moment when it evaluates a formula.

        It loads their values one by one, and evaluates a formula as soon as it has all the names that are not built in.
        """
        needed: set[str] = set()
        formulas = [formula]
        while formulas:
            for name in set(names_in(formulas.pop())) - needed - built_in_names():
                needed.add(name)
                definition = self.definitions.get(name)
                if isinstance(definition, str):
                    formulas.append(definition)
        outer_names = (name for scope in reversed(self.parents) for name in scope.definitions)
        queue = [name for name in dict.fromkeys(outer_names) if name not in self.definitions]
        last_needed = max((index for index, name in enumerate(queue) if name in needed), default=0)
        return set(queue[:last_needed])

    def outer_references(self) -> list[Variable]:
        """Return the variables of other groups that the formulas of this group's parameters name."""
        if self.formula_set and not self.formula_set.outer_names:
            return []
        formulas = [definition for definition in self.definitions.values() if isinstance(definition, str)]
        named = [variable for formula in formulas for variable in self.parameter_references(formula)]
        return [variable for variable in named if variable[0] is not self]


def arguments_of(variable: Variable) -> Iterable[Variable]:
    """Return the variables from which a variable is calculated. An input has none."""
    scope, name = variable
    if name not in scope.definitions:
        raise InputError(f"the group {scope.name} has lost its parameter {name}", parameter=name)
    definition = scope.definitions[name]
    if isinstance(definition, Computed):
        return definition.arguments
    if isinstance(definition, str):
        return scope.parameter_references(definition)
    return ()


def variables_of(scope: Scope) -> list[Variable]:
    """Return a group's variables. Its guards come first, so that their message is the one that the user sees."""
    guards = [name for name in GUARDS if name in scope.definitions]
    return [(scope, name) for name in (*guards, *scope.definitions)]


def dependency_order(
    variables: Iterable[Variable],
    known: Container[Variable] = (),
    arguments: Callable[[Variable], Iterable[Variable]] = arguments_of,
) -> list[Variable]:
    """Return the variables and all that they need, each after its `arguments`, without those that are `known`."""
    try:
        return arguments_first(variables, arguments, known)
    except CircularDependency as error:
        _, name = error.args[0]
        raise InputError(f"the formula of {name} depends on itself", parameter=name) from None


def inputs_behind(variables: Iterable[Variable]) -> list[Variable]:
    """Return the variables without a formula on which some variables depend, in dependency order."""
    inputs: dict[Variable, None] = {}
    needed = dependency_order(variables, arguments=_arguments_unless_set_knows_them)
    for scope, name in needed:
        if scope.formula_set and not scope.formula_set.outer_names:
            for input_name in scope.formula_set.inputs_behind[name]:
                inputs[scope, input_name] = None
        elif not isinstance(scope.definitions[name], str):
            inputs[scope, name] = None
    return list(inputs)


def _arguments_unless_set_knows_them(variable: Variable) -> Iterable[Variable]:
    """Return a variable's arguments, or none if its formula set already knows all the inputs behind it."""
    scope, name = variable
    if scope.formula_set and not scope.formula_set.outer_names and name in scope.definitions:
        return ()
    return arguments_of(variable)


def evaluate_variable(variable: Variable, values: Mapping[Variable, Value], failures: Failures | None = None) -> Value:
    """Return a variable's value from the `values` of its arguments, which may be arrays of scenarios."""
    scope, name = variable
    definition = scope.definitions[name]
    if isinstance(definition, Computed):
        return definition.function([values[argument] for argument in definition.arguments])
    if isinstance(definition, str):
        arguments = {argument[1]: values[argument] for argument in arguments_of(variable)}
        return compile_formula(definition)(arguments, failures)
    return np.float64(np.nan if definition is None else definition)
