"""One line: its record, and the rows that the project holds for it."""

from dataclasses import dataclass, replace
from functools import cached_property

from ...brightway.storage.line_rows import LineRows
from ...errors import InputError, suggest_names
from ...linking.catalog import Key
from ...models.model import DELIVERED, Model
from ...models.registry import parameters_of
from ...parameters.distributions import is_default_distribution, uncertainty_in_force
from ...parameters.guards import range_rules
from ...parameters.inputs import Parameters
from ...parameters.schema import Parameter, Process, Rule
from .blueprint import blueprint, linked_processes
from .record import Record, code_of


@dataclass
class StoredLine:
    record: Record
    rows: LineRows

    @property
    def name(self) -> str:
        return self.record.name

    @property
    def model(self) -> Model:
        return self.record.definition

    @cached_property
    def blueprint(self) -> LineRows:
        return blueprint(self.record, self.rows.database)

    @cached_property
    def codes(self) -> list[str]:
        """Those of the activities that its model asks for."""
        return [code_of(self.name, process.key) for process in self.record.processes]

    @property
    def follows_nodes(self) -> bool:
        """Whether a network's tonnage still follows from its end nodes, and not from an edit."""
        row, written = self.rows.parameters.get(DELIVERED), self.record.edits.get(DELIVERED)
        untouched = row is None or written is None or row.definition == written["amount"]
        return self.record.follows_nodes and untouched

    def process(self, key: str | None = None) -> Process:
        """One of its processes; by default the product."""
        processes = self.record.processes
        for process in processes:
            if key in (None, process.key):
                return process
        raise InputError(
            f"The line {self.name!r} has no process {key!r}. {suggest_names(key, [p.key for p in processes])}"
        )

    def key(self, process: str | None = None) -> Key:
        return self.rows.database, code_of(self.name, self.process(process).key)

    def uncertainty(self, name: str) -> dict[str, float]:
        """A parameter's distribution; empty if it is certain."""
        row = self.rows.parameters[name]
        return uncertainty_in_force(row.data, row.definition)

    def parameters(self) -> Parameters:
        """The stored parameters, described by the model or, for a user's own, by what the user wrote."""
        known = self.planned_parameters()
        described = {name: self._describe(name, known.get(name)) for name in self._names(known)}
        return Parameters(described, parameters_of(self.model).absent)

    def parameter_names(self) -> list[str]:
        return self._names(self.planned_parameters())

    def planned_parameters(self) -> dict[str, Parameter]:
        """Those that its model asks for, as the model has them."""
        return {p.name: p for process in linked_processes(self.record) for p in process.parameters}

    def broken_rule(self, message: str) -> Rule | None:
        """Return the rule whose guard stops with a message. A stored guard holds nothing else that identifies it."""
        rules = range_rules(self.planned_parameters().values())
        rules += [rule for process in self.record.processes for rule in process.limits]
        return next((rule for rule in rules if rule.message == message), None)

    def _names(self, known: dict[str, Parameter]) -> list[str]:
        stored = self.rows.parameters
        own = [name for name in stored if name not in known and not name.startswith("__dummy_")]
        own = [name for name in own if not self.record.keeps_up_to_date(name)]
        return [*(name for name in known if name in stored), *own]

    def _describe(self, name: str, known: Parameter | None) -> Parameter:
        row = self.rows.parameters[name]
        uncertainty = uncertainty_in_force(row.data, row.definition)
        value = float("nan") if row.definition is None else row.definition
        if known and known.value == value and isinstance(value, str) and known.uncertainty == uncertainty:
            return known
        known = known or Parameter(name, 0, str(row.data.get("unit", "")), str(row.data.get("comment", "")), "added")
        basis = known.range_basis if uncertainty and is_default_distribution(row.data) else ""
        return replace(known, value=value, uncertainty=uncertainty, range_basis=basis)
