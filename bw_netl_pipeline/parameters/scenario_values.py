"""Evaluate formulas for many scenarios at once, as arrays of groups by scenarios.

Groups with the same formulas share their arrays. Any other group, such as a line that was edited by hand, is
evaluated in the same way, in arrays of its own.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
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


class _Kind(Enum):
    """What becomes of a step's values."""

    PARAMETER = auto()  # they are kept for later steps
    OUTPUT = auto()  # they go into the result
    CONDITION = auto()  # they say in which scenarios the condition is broken


@dataclass(eq=False)
class _Step:
    """One formula, to be evaluated at once for all the groups that `leader` stands for."""

    kind: _Kind
    leader: Scope
    definition: str | Computed
    arguments: list[Variable]
    parameter: str = ""  # the name that a PARAMETER step defines
    result_rows: slice | None = None  # the rows of the result that an OUTPUT step fills
    group_rows: np.ndarray | None = None  # the groups whose values fill those rows; None means all, in their order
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


class _Leaders:
    """Says which parameter groups share their arrays. A `Scope` is one parameter group.

    Groups share their arrays if they have the same formula set, the same outer groups, and the same inputs that vary.
    The first of them is their *leader*, and stands for them all: an array is kept under the leader's variable, and has
    a row for each of the groups.
    """

    def __init__(self, groups: Iterable[Scope], varying_inputs: Iterable[Variable]) -> None:
        varying_names: dict[Scope, set[str]] = defaultdict(set)
        for group, name in varying_inputs:
            varying_names[group].add(name)
        self.members: dict[Scope, list[Scope]] = {}  # by leader
        self._places: dict[Scope, tuple[Scope, int]] = {}
        leaders: dict[Hashable, Scope] = {}
        for group in groups:
            likeness = (group.formula_set or group, tuple(group.parents), frozenset(varying_names[group]))
            leader = leaders.setdefault(likeness, group)
            members = self.members.setdefault(leader, [])
            self._places[group] = leader, len(members)
            members.append(group)

    def place_of(self, group: Scope) -> tuple[Scope, int]:
        """Return a group's leader, and its row in their arrays. An outer group, such as the project's, leads itself."""
        return self._places.get(group) or (group, 0)

    def members_of(self, leader: Scope) -> list[Scope]:
        """Return the groups that share a leader's arrays, in the order of their rows."""
        return self.members.get(leader) or [leader]

    def variable_of_leader(self, variable: Variable) -> Variable:
        """Return the variable under which a variable's array is kept."""
        group, name = variable
        leader, _ = self.place_of(group)
        return leader, name


class ScenarioValues:
    """The values of some formulas in many scenarios.

    `varying_outputs` has the positions of the outputs that differ between scenarios, in the order of the result's
    rows. `always_broken` has the conditions that every scenario breaks.
    """

    def __init__(
        self,
        values: Values,
        inputs: Mapping[Variable, np.ndarray],
        *,
        groups: Sequence[Scope],
        outputs: Sequence[Output],
        conditions: Mapping[Scope, Sequence[str]],
    ) -> None:
        """Plan the evaluation as a list of steps: first the parameters, then the outputs, then the conditions.

        `values` has what does not vary, and `inputs` an array of scenarios for each parameter that does.
        Every parameter of the `groups` is evaluated, so that a scenario fails wherever Brightway's recalculation would.
        `conditions` has the formulas that should be true in each group. Groups of one formula set must have the same.
        """
        self._values = values
        self._inputs = inputs
        self._constants: dict[Variable, Value] = {}
        self._leaders = _Leaders(groups, inputs)  # of groups that are alike, one stands for them all
        self._input_arrays = self._inputs_by_leader()

        steps_by_output = self._steps_for(outputs, _Kind.OUTPUT)
        output_steps = list(dict.fromkeys(steps_by_output))
        conditions_of_leaders = []
        for leader in self._leaders.members:
            conditions_of_leaders += [Output(leader, formula) for formula in conditions[leader]]
        condition_steps = list(dict.fromkeys(self._steps_for(conditions_of_leaders, _Kind.CONDITION)))
        parameter_steps = self._varying_parameter_steps([*output_steps, *condition_steps])

        # Only a step that uses something that varies has to be evaluated for each scenario.
        varying = {*self._input_arrays, *((step.leader, step.parameter) for step in parameter_steps)}
        varying_output_steps = [step for step in output_steps if self._uses_any(step, varying)]
        self._varying_conditions = [step for step in condition_steps if self._uses_any(step, varying)]
        fixed_conditions = [step for step in condition_steps if not self._uses_any(step, varying)]
        self._steps = [*parameter_steps, *varying_output_steps, *self._varying_conditions]
        self._note_last_uses(varying)

        self.varying_outputs = self._assign_rows(varying_output_steps, outputs, steps_by_output)
        self.always_broken = self._broken_conditions(values, fixed_conditions)
        self._outputs = [outputs[position] for position in self.varying_outputs]
        self._is_vectorizable = all(map(self._can_numpy_evaluate, self._steps))

    def _inputs_by_leader(self) -> dict[Variable, list[np.ndarray]]:
        """Return each input's arrays: one for each group, or only one if all the groups have the very same."""
        arrays_by_input = {}
        for leader, name in dict.fromkeys(map(self._leaders.variable_of_leader, self._inputs)):
            arrays = [self._inputs[group, name] for group in self._leaders.members_of(leader)]
            is_shared = all(array is arrays[0] for array in arrays)
            arrays_by_input[leader, name] = arrays[:1] if is_shared else arrays
        return arrays_by_input

    def _steps_for(self, outputs: Iterable[Output], kind: _Kind) -> list[_Step]:
        """Return the step for each output. Outputs with the same leader and formula have the same step."""
        steps: dict[tuple[Scope, str], _Step] = {}
        steps_by_output = []
        for group, formula in outputs:
            leader, _ = self._leaders.place_of(group)
            if (leader, formula) not in steps:
                steps[leader, formula] = _Step(kind, leader, formula, leader.references(formula))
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
            group_rows = [self._leaders.place_of(outputs[position].scope)[1] for position in own_positions]
            if group_rows != list(range(len(self._leaders.members_of(step.leader)))):
                step.group_rows = np.array(group_rows)
            positions += own_positions
        return positions

    def _broken_conditions(self, values: Values, condition_steps: Iterable[_Step]) -> set[Output]:
        """Return the conditions, each with its leader, that one scenario's `values` break in any group."""
        broken = set()
        for step in condition_steps:
            condition = str(step.definition)
            if not all(values.holds(group, condition) for group in self._leaders.members_of(step.leader)):
                broken.add(Output(step.leader, condition))
        return broken

    def _varying_parameter_steps(self, later_steps: list[_Step]) -> list[_Step]:
        """Return, in the order of evaluation, a step for each parameter that changes with the inputs.

        The candidates are all parameters of the groups, and those of outer groups that they or the `later_steps` use.
        """

        def leaders_arguments(variable: Variable) -> Iterable[Variable]:
            """Return the variables under which the arrays of a variable's arguments are kept."""
            return dict.fromkeys(map(self._leaders.variable_of_leader, arguments_of(variable)))

        wanted = [variable for leader in self._leaders.members for variable in variables_of(leader)]
        wanted += [self._leaders.variable_of_leader(argument) for step in later_steps for argument in step.arguments]
        varying = set(self._input_arrays)
        steps = []
        for variable in dependency_order(wanted, arguments=leaders_arguments):
            leader, name = variable
            definition = leader.definitions[name]
            if variable in varying or not isinstance(definition, str | Computed):
                continue
            step = _Step(_Kind.PARAMETER, leader, definition, list(arguments_of(variable)), name)
            if self._uses_any(step, varying):
                varying.add(variable)
                steps.append(step)
        return steps

    def _uses_any(self, step: _Step, leaders_variables: set[Variable]) -> bool:
        """Return whether the array of any of a step's arguments is kept under one of these variables."""
        return any(self._leaders.variable_of_leader(argument) in leaders_variables for argument in step.arguments)

    def _can_numpy_evaluate(self, step: _Step) -> bool:
        """Return whether NumPy gives for a step what Brightway gives, as long as it meets only finite values."""
        if step.kind is _Kind.PARAMETER:
            return self._values.is_vectorizable((step.leader, step.parameter))
        return self._values.is_vectorizable_formula(step.leader, str(step.definition))

    def _note_last_uses(self, varying: set[Variable]) -> None:
        """Let each array go after the last step that uses it. That keeps the others in the processor's cache."""
        last_steps: dict[Variable, _Step] = {}
        for step in self._steps:
            if step.kind is _Kind.PARAMETER:
                last_steps[step.leader, step.parameter] = step
            for argument in step.arguments:
                last_steps[self._leaders.variable_of_leader(argument)] = step
        for variable, step in last_steps.items():
            if variable in varying:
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
            if step.kind is _Kind.PARAMETER:
                arrays[step.leader, step.parameter] = value
            elif step.kind is _Kind.CONDITION:
                is_broken = np.atleast_2d(value == 0).any(axis=0)
                broken[Output(step.leader, str(step.definition))] = np.full(count, is_broken)
            elif step.group_rows is not None and np.ndim(value) == 2:
                result[step.result_rows] = value[step.group_rows]
            else:
                result[step.result_rows] = value
            for variable in step.no_longer_needed:
                del arrays[variable]
        if not self._is_vectorizable:
            self._interpret(was_valid, scenarios.start, result, broken, failures)
        elif failures.codes.any():
            # Python and NumPy can give different results where a value is not finite, so Brightway decides there.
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
            group, name = variable
            if group is step.leader:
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
            value = self._values.of_each_group(self._leaders.members_of(leader), name)
            self._constants[variable] = value[:, np.newaxis] if value.ndim else value
        return self._constants[variable]

    def _in_one_group(self, variable: Variable, arrays: Mapping[Variable, Value]) -> Value:
        """Return one group's variable: an array of scenarios if it varies, and else a number."""
        group, name = variable
        leader, row = self._leaders.place_of(group)
        if (leader, name) not in arrays:
            return self._values[variable]
        array = arrays[leader, name]
        return array[row] if np.ndim(array) == 2 else array

    def _interpret(
        self, is_chosen: np.ndarray, first_scenario: int, result: np.ndarray, broken: Broken, failures: Failures
    ) -> None:
        """Evaluate the chosen scenarios again, one by one with Brightway's interpreter.

        What `result`, `broken` and `failures` hold for those scenarios is overwritten.
        """
        outdated = []
        for step in self._steps:
            if step.kind is _Kind.PARAMETER:
                outdated += [(group, step.parameter) for group in self._leaders.members_of(step.leader)]
        for column in progress(np.flatnonzero(is_chosen), "Scenarios for Brightway's interpreter"):
            failures.codes[column] = 0
            inputs = {variable: float(array[first_scenario + column]) for variable, array in self._inputs.items()}
            values = self._values.changed(inputs, outdated)
            try:
                values.add(outdated)
                result[:, column] = [values.of_formula(*output, "an exchange") for output in self._outputs]
                broken_here = self._broken_conditions(values, self._varying_conditions)
            except InputError as error:
                failures.view(slice(column, column + 1)).record(True, str(error))
                continue
            for condition, is_broken in broken.items():
                is_broken[column] = condition in broken_here
