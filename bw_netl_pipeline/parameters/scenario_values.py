"""Evaluate formulas for many scenarios at once, as arrays of groups by scenarios.

Groups with the same formulas share their arrays. Any other group, such as a line that was edited by hand, is
evaluated in the same way, in arrays of its own.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..messages import progress
from .formula_sets import evaluate_and_record
from .formulas import NO_FINITE_VALUE, Failures, Value, compile_formula
from .scopes import Computed, Scope, Variable, arguments_of, dependency_order, variables_of
from .values import Values


class Output(NamedTuple):
    """A formula whose values are wanted, such as an exchange's, with the group in which it is evaluated."""

    scope: Scope
    formula: str


Broken = dict[Output, np.ndarray]  # for a leader's condition, whether each scenario breaks it in any of its groups


@dataclass(eq=False)
class _Step:
    """One formula, to be evaluated for all the groups that share their arrays with `scope`."""

    scope: Scope
    definition: str | Computed
    arguments: list[Variable]
    parameter: str | None = None  # the one that it defines, or None for an output's formula or a condition
    # For an output's formula: the rows of the result that it fills, and from which groups' rows if not all.
    result_rows: slice | None = None
    group_rows: np.ndarray | None = None
    no_longer_needed: list[Variable] = field(default_factory=list)  # the arrays that no later step uses


class _FailuresOfScenarios(Failures):
    """A record in which a scenario fails if it fails in any group."""

    def __init__(self, failures: Failures) -> None:
        super().__init__(0)
        self.reasons = failures.reasons
        self.codes = failures.codes

    def record(self, where: Value, reason: str) -> None:
        """Record a reason for the scenarios that have none yet. `where` may have a row for each group."""
        super().record(np.any(where, axis=0) if np.ndim(where) == 2 else where, reason)


class ScenarioValues:
    """The values of some formulas in many scenarios.

    Groups share their arrays if they have the same formula set, the same outer groups, and the same inputs that vary.
    The first of them is their *leader*, and stands for them all: an array is kept under the leader's variable.
    """

    def __init__(
        self,
        values: Values,
        conditions: Mapping[Scope, Sequence[str]],
        outputs: Sequence[Output],
        inputs: Mapping[Variable, np.ndarray],
    ) -> None:
        """Plan the evaluation.

        `values` has what does not vary, and `inputs` an array of scenarios for each parameter that does.
        `conditions` has the groups to evaluate in full, so that a scenario fails wherever Brightway's recalculation
        would. With each come the formulas to test in it, which must be the same for groups of one formula set.
        """
        self._values = values
        self._inputs = inputs
        self._members: dict[Scope, list[Scope]] = {}  # by leader
        self._places: dict[Scope, tuple[Scope, int]] = {}  # each group's leader, and its row in their arrays
        self._constants: dict[Variable, Value] = {}
        self._choose_leaders(conditions)
        self._input_arrays = self._inputs_by_leader()
        self._varying = set(self._input_arrays)
        steps_by_output = self._steps_for(outputs)
        output_steps = list(dict.fromkeys(steps_by_output))
        tests = self._steps_for(Output(leader, text) for leader in self._members for text in conditions[leader])
        self._steps = self._parameter_steps([*output_steps, *tests])
        varying_steps = [step for step in output_steps if self._uses_varying(step)]
        self.varying_outputs = self._assign_rows(varying_steps, outputs, steps_by_output)
        self._outputs = [outputs[position] for position in self.varying_outputs]
        self._varying_tests = dict.fromkeys(filter(self._uses_varying, tests))
        self.always_broken = self._broken_conditions(values, [test for test in tests if not self._uses_varying(test)])
        self._steps += [*varying_steps, *self._varying_tests]
        self._is_vectorizable = all(map(self._can_numpy_evaluate, self._steps))
        self._note_last_uses()

    def _choose_leaders(self, groups: Iterable[Scope]) -> None:
        """Sort the groups by what they need to have in common to share their arrays."""
        varied_names: dict[Scope, set[str]] = defaultdict(set)
        for scope, name in self._inputs:
            varied_names[scope].add(name)
        leaders: dict[Hashable, Scope] = {}
        for scope in groups:
            likeness = (scope.formula_set or scope, tuple(scope.parents), frozenset(varied_names[scope]))
            leader = leaders.setdefault(likeness, scope)
            members = self._members.setdefault(leader, [])
            self._places[scope] = leader, len(members)
            members.append(scope)

    def _place_of(self, scope: Scope) -> tuple[Scope, int]:
        """Return a group's leader, and its row in their arrays. An outer group, such as the project's, leads itself."""
        return self._places.get(scope) or (scope, 0)

    def _members_of(self, leader: Scope) -> list[Scope]:
        """Return the groups that share a leader's arrays, in the order of their rows."""
        return self._members.get(leader) or [leader]

    def _of_leader(self, variable: Variable) -> Variable:
        """Return the variable under which a variable's array is kept."""
        scope, name = variable
        return self._place_of(scope)[0], name

    def _inputs_by_leader(self) -> dict[Variable, list[np.ndarray]]:
        """Return each input's arrays: one for each group, or only one if all the groups have the very same."""
        arrays_by_input = {}
        for leader, name in dict.fromkeys(map(self._of_leader, self._inputs)):
            arrays = [self._inputs[scope, name] for scope in self._members_of(leader)]
            is_shared = all(array is arrays[0] for array in arrays)
            arrays_by_input[leader, name] = arrays[:1] if is_shared else arrays
        return arrays_by_input

    def _steps_for(self, outputs: Iterable[Output]) -> list[_Step]:
        """Return the step for each output. Outputs with the same leader and formula have the same step."""
        steps: dict[tuple[Scope, str], _Step] = {}
        steps_by_output = []
        for scope, formula in outputs:
            leader, _ = self._place_of(scope)
            if (leader, formula) not in steps:
                steps[leader, formula] = _Step(leader, formula, leader.references(formula))
            steps_by_output.append(steps[leader, formula])
        return steps_by_output

    def _assign_rows(self, steps: list[_Step], outputs: Sequence[Output], steps_by_output: list[_Step]) -> list[int]:
        """Give each of `steps` a block of rows in the result. Return, for each row, its position among `outputs`."""
        positions_by_step = defaultdict(list)
        for position, step in enumerate(steps_by_output):
            positions_by_step[step].append(position)
        positions: list[int] = []
        for step in steps:
            own_positions = positions_by_step[step]
            step.result_rows = slice(len(positions), len(positions) + len(own_positions))
            group_rows = [self._place_of(outputs[position].scope)[1] for position in own_positions]
            if group_rows != list(range(len(self._members_of(step.scope)))):
                step.group_rows = np.array(group_rows)
            positions += own_positions
        return positions

    def _broken_conditions(self, values: Values, tests: Iterable[_Step]) -> set[Output]:
        """Return the conditions, each with its leader, that one scenario's `values` break in any group."""
        broken = set()
        for test in tests:
            condition = str(test.definition)
            if not all(values.holds(scope, condition) for scope in self._members_of(test.scope)):
                broken.add(Output(test.scope, condition))
        return broken

    def _parameter_steps(self, output_steps: list[_Step]) -> list[_Step]:
        """Return, in the order of evaluation, a step for each parameter that changes with the inputs."""

        def leaders_arguments(variable: Variable) -> Iterable[Variable]:
            """Return the variables under which the arrays of a variable's arguments are kept."""
            return dict.fromkeys(map(self._of_leader, arguments_of(variable)))

        wanted = [variable for leader in self._members for variable in variables_of(leader)]
        wanted += [self._of_leader(argument) for step in output_steps for argument in step.arguments]
        steps = []
        for variable in dependency_order(wanted, arguments=leaders_arguments):
            leader, name = variable
            definition = leader.definitions[name]
            if variable in self._varying or not isinstance(definition, str | Computed):
                continue
            step = _Step(leader, definition, list(arguments_of(variable)), name)
            if self._uses_varying(step):
                self._varying.add(variable)
                steps.append(step)
        return steps

    def _uses_varying(self, step: _Step) -> bool:
        """Return whether any of a step's arguments differs between the scenarios."""
        return any(self._of_leader(argument) in self._varying for argument in step.arguments)

    def _can_numpy_evaluate(self, step: _Step) -> bool:
        """Return whether NumPy gives for a step what Brightway gives, as long as it meets only finite values."""
        if step.parameter:
            return self._values.is_vectorizable((step.scope, step.parameter))
        return self._values.is_vectorizable_formula(step.scope, str(step.definition))

    def _note_last_uses(self) -> None:
        """Let each array go after the last step that uses it. That keeps the others in the processor's cache."""
        last_steps: dict[Variable, _Step] = {}
        for step in self._steps:
            if step.parameter:
                last_steps[step.scope, step.parameter] = step
            for argument in step.arguments:
                last_steps[self._of_leader(argument)] = step
        for variable, step in last_steps.items():
            if variable in self._varying:
                step.no_longer_needed.append(variable)

    def evaluate(self, scenarios: slice, result: np.ndarray, failures: Failures) -> Broken:
        """Write the `varying_outputs` of some scenarios into the rows of `result`, and return the broken conditions.

        `failures` is for these scenarios alone, and is told which are invalid. The values of those mean nothing.
        """
        count = len(failures.codes)
        failures = _FailuresOfScenarios(failures)
        arrays = self._inputs_in(scenarios, failures)
        was_valid = failures.codes == 0
        broken: Broken = {}
        for step in self._steps:
            value = self._evaluate_step(step, arrays, failures)
            if step.parameter:
                arrays[step.scope, step.parameter] = value
            elif step in self._varying_tests:
                is_broken = np.atleast_2d(value == 0).any(axis=0)
                broken[Output(step.scope, str(step.definition))] = np.full(count, is_broken)
            elif step.group_rows is not None and np.ndim(value) == 2:
                result[step.result_rows] = value[step.group_rows]
            else:
                result[step.result_rows] = value
            for variable in step.no_longer_needed:
                del arrays[variable]
        if not self._is_vectorizable:
            self._interpret(was_valid, scenarios.start, result, broken, failures)
        elif failures.codes.any():
            # Python and NumPy part ways where a value is not finite, so Brightway's interpreter decides there too.
            self._interpret(was_valid & failures.have(NO_FINITE_VALUE), scenarios.start, result, broken, failures)
        return broken

    def _inputs_in(self, scenarios: slice, failures: Failures) -> dict[Variable, Value]:
        """Return the inputs' arrays for some of the scenarios, and record those in which one is not a finite number."""
        arrays = {}
        for variable, of_groups in self._input_arrays.items():
            parts = [array[scenarios] for array in of_groups]
            array = parts[0] if len(parts) == 1 else np.array(parts)
            is_finite = np.isfinite(array)
            if not is_finite.all():
                failures.record(~is_finite, f"{variable[1]} is not a finite number")
            arrays[variable] = array
        return arrays

    def _evaluate_step(self, step: _Step, arrays: Mapping[Variable, Value], failures: Failures) -> Value:
        """Return a step's values, from the `arrays` of the inputs and of the earlier steps."""
        if isinstance(step.definition, Computed):
            with np.errstate(all="ignore"):
                return step.definition.function([self._in_one_group(argument, arrays) for argument in step.arguments])
        arguments = {}
        for variable in step.arguments:
            scope, name = variable
            if scope is step.scope:
                arguments[name] = self._in_all_groups(variable, arrays)
            else:
                arguments[name] = self._in_one_group(variable, arrays)
        return evaluate_and_record(compile_formula(step.definition), arguments, failures)

    def _in_all_groups(self, variable: Variable, arrays: Mapping[Variable, Value]) -> Value:
        """Return a leader's variable for all of its groups, in a shape that broadcasts to groups by scenarios."""
        if variable in arrays:
            return arrays[variable]
        if variable not in self._constants:
            leader, name = variable
            value = self._values.of_each_group(self._members_of(leader), name)
            self._constants[variable] = value[:, np.newaxis] if value.ndim else value
        return self._constants[variable]

    def _in_one_group(self, variable: Variable, arrays: Mapping[Variable, Value]) -> Value:
        """Return one group's variable: an array of scenarios if it varies, and else a number."""
        scope, name = variable
        leader, row = self._place_of(scope)
        if (leader, name) not in arrays:
            return self._values[variable]
        array = arrays[leader, name]
        return array[row] if np.ndim(array) == 2 else array

    def _interpret(
        self, is_chosen: np.ndarray, first_scenario: int, result: np.ndarray, broken: Broken, failures: Failures
    ) -> None:
        """Evaluate the chosen scenarios again, one by one as `set` would, and correct the last three arguments."""
        outdated = []
        for step in self._steps:
            if step.parameter:
                outdated += [(scope, step.parameter) for scope in self._members_of(step.scope)]
        for column in progress(np.flatnonzero(is_chosen), "Scenarios for Brightway's interpreter"):
            failures.codes[column] = 0
            inputs = {variable: float(array[first_scenario + column]) for variable, array in self._inputs.items()}
            values = self._values.changed(inputs, outdated)
            try:
                values.add(outdated)
                result[:, column] = [values.of_formula(*output, "an exchange") for output in self._outputs]
                broken_here = self._broken_conditions(values, self._varying_tests)
            except InputError as error:
                failures.view(slice(column, column + 1)).record(True, str(error))
                continue
            for condition, is_broken in broken.items():
                is_broken[column] = condition in broken_here
