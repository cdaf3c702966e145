"""One line: its record, and the rows that the project holds for it."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

from ...brightway.storage.line_rows import LineRows
from ...errors import InputError, suggest_names
from ...models.model import DELIVERED, Model
from ...models.registry import parameters_of
from ...names import Key
from ...parameters.distributions import is_default_distribution, uncertainty_in_force
from ...parameters.guards import range_rules
from ...parameters.inputs import Parameters
from ...parameters.schema import Parameter, Process, Rule
from .blueprint import blueprint, linked_processes
from .record import Record, code_of

_DUMMY_PREFIX = "__dummy_"  # of a parameter that Brightway adds only to make an activity a member of a group


@dataclass
class StoredLine:
    """A line as it was read from the project.

    `record` is what the package noted when it last wrote the line. `rows` are its activities, exchanges and
    parameters, with any edit that the user has made since. "Planned" means: as its model has it, without edits.
    """

    record: Record
    rows: LineRows

    @property
    def name(self) -> str:
        """The line's name."""
        return self.record.name

    @property
    def model(self) -> Model:
        """The line's model, in the revision that its record names."""
        return self.record.definition

    @cached_property
    def blueprint(self) -> LineRows:
        """The rows that the line would have with its model's defaults, and without any edit."""
        return blueprint(self.record, self.rows.database)

    @cached_property
    def codes(self) -> list[str]:
        """The codes of the activities that its model asks for. That of its product comes first."""
        return [code_of(self.name, process.key) for process in self.record.processes]

    @property
    def follows_nodes(self) -> bool:
        """Whether a network's delivered tonnage still follows from its end nodes, and not from an edit."""
        stored = self.rows.parameters.get(DELIVERED)
        last_written = self.record.edits.get(DELIVERED)
        is_unedited = stored is None or last_written is None or stored.definition == last_written["amount"]
        return self.record.follows_nodes and is_unedited

    def process(self, key: str | None = None) -> Process:
        """Return the process with a key such as "construction", or for None the line's product."""
        processes = self.record.processes
        if key is None:
            return processes[0]
        for process in processes:
            if process.key == key:
                return process
        raise InputError(
            f"The line {self.name!r} has no process {key!r}.",
            line=self.name,
            remedy=suggest_names(key, [process.key for process in processes]),
        )

    def key(self, process: str | None = None) -> Key:
        """Return the database and code of the activity for a process, or for None those of the line's product."""
        return self.rows.database, code_of(self.name, self.process(process).key)

    def uncertainty(self, name: str) -> dict[str, float]:
        """Return a parameter's distribution, as Brightway's fields. It is empty if the parameter is certain."""
        row = self.rows.parameters[name]
        return uncertainty_in_force(row.data, row.definition)

    def parameters(self) -> Parameters:
        """Return the stored parameters, described by the model or, for a user's own, by what the user wrote."""
        planned = self.planned_parameters()
        parameters = {name: self._stored_parameter(name, planned.get(name)) for name in self._stored_names(planned)}
        return Parameters(parameters, parameters_of(self.model).absent)

    def parameter_names(self) -> list[str]:
        """Return the names in `parameters()`, without the work of describing each."""
        return self._stored_names(self.planned_parameters())

    def planned_parameters(self) -> dict[str, Parameter]:
        """Return, by name, the parameters that the line's model asks for, with its defaults and formulas."""
        parameters = {}
        for process in linked_processes(self.record):
            for parameter in process.parameters:
                parameters[parameter.name] = parameter
        return parameters

    def broken_rule(self, message: str) -> Rule | None:
        """Return the rule whose guard stops with a message. A stored guard holds nothing else that identifies it."""
        rules = range_rules(self.planned_parameters().values())
        for process in self.record.processes:
            rules += process.limits
        return next((rule for rule in rules if rule.message == message), None)

    def _stored_names(self, planned: dict[str, Parameter]) -> list[str]:
        """Return the names of the stored parameters: first the `planned` ones in their order, then the user's own."""
        stored = self.rows.parameters
        names = [name for name in planned if name in stored]
        for name in stored:
            if (
                name not in planned
                and not name.startswith(_DUMMY_PREFIX)
                and not self.record.follows_from_segments(name)
            ):
                names.append(name)
        return names

    def _stored_parameter(self, name: str, planned: Parameter | None) -> Parameter:
        """Return a parameter with its stored value and distribution. `planned` is None for one of the user's own."""
        row = self.rows.parameters[name]
        uncertainty = uncertainty_in_force(row.data, row.definition)
        value = math.nan if row.definition is None else row.definition
        if planned is None:
            unit = str(row.data.get("unit", ""))
            meaning = str(row.data.get("comment", ""))
            return Parameter(name, value, unit, meaning, "added", uncertainty=uncertainty)
        is_unedited = planned.value == value and type(planned.value) is type(value)
        if is_unedited and not (uncertainty or planned.uncertainty):
            return planned  # most parameters are as the model has them, and making a copy is slow
        has_models_distribution = bool(uncertainty) and is_default_distribution(row.data)
        range_basis = planned.range_basis if has_models_distribution else ""
        return replace(planned, value=value, uncertainty=uncertainty, range_basis=range_basis)
