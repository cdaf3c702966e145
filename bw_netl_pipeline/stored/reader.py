"""Lines and parameter groups as the project holds them now, users' edits included."""

import re
import unicodedata
from functools import cached_property

from ..brightway.catalog import ProjectCatalog
from ..brightway.groups import database_parameters, group_parameters, members_of, order_of, project_parameters
from ..brightway.interpreter import interpret
from ..brightway.projects import current_project, reload_metadata, require_usable
from ..brightway.rows import ExchangeRow, ParameterRow, read_rows
from ..brightway.storage import require_ours
from ..errors import InputError, ProjectError, choices
from ..linking.catalog import DATABASE
from ..models.model import DELIVERED
from ..models.network import delivered
from ..parameters.distributions import uncertainty_of
from ..parameters.formulas import Value, real_number
from ..parameters.scopes import Computed, Scope, Values, Variable, variables_of
from .line import StoredLine
from .record import codes_of, group_of, read_records, record_of


def _definition(row: ParameterRow) -> float | str | None:
    """A parameter's formula, or else its amount. In Brightway, those in its `data` go before its own."""
    formula = row.data.get("formula", row.formula)
    return formula if formula and isinstance(formula, str) else real_number(row.data.get("amount", row.amount))


class Reader:
    """Reads each thing once, so it serves one operation only."""

    def __init__(self) -> None:
        require_usable(writing=False)
        reload_metadata()
        require_ours()
        self.catalog = ProjectCatalog()
        self.values = Values(interpret)
        self.distributions: dict[Variable, dict[str, float]] = {}
        self._lines: dict[tuple[str, str], StoredLine | None] = {}
        self._scopes: dict[str, Scope] = {}
        self._outer: dict[str, Scope] = {}  # apart, since a group may have the name of a database
        self._evaluated: dict[Scope, dict[str, float]] = {}

    def find(self, name: str, database: str = DATABASE) -> StoredLine | None:
        if (database, name) not in self._lines:
            rows = read_rows(database, group_of(name, database), codes_of(name))
            records = (record_of(code, data) for code, data in rows.activities.items())
            record = next((record for record in records if record and record.name == name), None)
            self._lines[database, name] = StoredLine(record, rows) if record else None
        return self._lines[database, name]

    def line(self, name: str) -> StoredLine:
        if line := self.find(unicodedata.normalize("NFC", str(name))):
            return line
        raise ProjectError(f"There is no line {name!r}. {choices(name, self.names())}")

    def names(self) -> list[str]:
        if names := list(read_records()):
            return names
        raise ProjectError(
            f"The project {current_project()!r} has no pipeline lines. If it is the right one, run install."
        )

    def replace(self, line: StoredLine) -> None:
        """Let a changed line stand in for the stored one."""
        self._lines[line.rows.database, line.name] = line
        self._scopes.pop(str(line.rows.group), None)

    def scope(self, line: StoredLine) -> Scope:
        group = str(line.rows.group)
        if group not in self._scopes:
            scope = self._new_scope(group, line.rows.parameters, line.rows.database)
            if line.follows_nodes and DELIVERED in scope.definitions:
                scope.definitions[DELIVERED] = self._delivered(line)
        return self._scopes[group]

    def _delivered(self, network: StoredLine) -> Computed:
        segments = network.record.segments
        lines = [self.find(name, network.rows.database) or self.line(name) for name, *_ in segments]

        def total(tonnages: list[Value]) -> Value:
            return delivered((start, end, t) for (_, start, end), t in zip(segments, tonnages, strict=True))

        return Computed(tuple((self.scope(line), DELIVERED) for line in lines), total)

    def group_scope(self, group: str) -> Scope:
        """Any activity parameter group, ours or not."""
        if group not in self._scopes:
            database = next((database for database, _ in members_of(group)), DATABASE)
            self._new_scope(group, group_parameters(group), database)
        return self._scopes[group]

    def _new_scope(self, group: str, rows: dict[str, ParameterRow], database: str) -> Scope:
        # It is listed before its parents are read, since groups' orders may form a circle.
        scope = self._scopes[group] = self._read_scope(group, rows)
        scope.parents = self.parents(group, database)
        return scope

    def _read_scope(self, name: str, rows: dict[str, ParameterRow]) -> Scope:
        scope = Scope(name, {each: _definition(row) for each, row in rows.items()})
        for each, row in rows.items():
            if uncertainty := uncertainty_of(row.data):
                self.distributions[scope, each] = uncertainty
        return scope

    def parents(self, name: str, database: str) -> list[Scope]:
        """The groups that a group's formulas fall back on, nearest first."""
        return [*map(self.group_scope, order_of(name)), *self.outer_scopes(database)]

    def outer_scopes(self, database: str) -> list[Scope]:
        """The parameters of a database, and those of the project."""
        if database not in self._outer:
            scope = self._outer[database] = self._read_scope(database, database_parameters(database))
            scope.parents, scope.is_database = [self._project_scope], True
        return [self._outer[database], self._project_scope]

    @cached_property
    def _project_scope(self) -> Scope:
        return self._read_scope("project", project_parameters())

    def evaluate(self, line: StoredLine) -> dict[str, float]:
        """Every parameter's value, from the formulas, whatever amounts are stored."""
        scope = self.scope(line)
        if scope in self._evaluated:
            return self._evaluated[scope]
        try:
            self.values.add(variables_of(scope))
        except InputError as error:
            named = re.match(r"(\w+) must be", str(error))
            value = scope.definitions.get(named[1]) if named else None
            now = f" (it is {value:g})" if isinstance(value, float) else ""
            raise InputError(f"Line {line.name!r}: {error}{now}.") from None
        self._evaluated[scope] = {name: float(self.values[scope, name]) for name in scope.definitions}
        return self._evaluated[scope]

    def formula_scope(self, exchange: ExchangeRow, line: StoredLine | None) -> Scope | None:
        """Where an exchange's formula is evaluated; None if its stored amount is all there is."""
        if exchange.in_users_group or (line is None and exchange.is_registered):
            return self.group_scope(str(exchange.group))
        return self.scope(line) if line and exchange.formula else None

    def amount(self, exchange: ExchangeRow, line: StoredLine | None) -> float:
        scope = self.formula_scope(exchange, line)
        if scope is None:
            return float(exchange.data["amount"])
        try:
            return float(self.values.of_formula(scope, str(exchange.formula), "its amount"))
        except InputError as error:
            raise InputError(f"An exchange of {exchange.code!r} cannot be calculated: {error}.") from None

    def cautions(self, line: StoredLine) -> list[str]:
        """Where the line lies outside a source's range of good fit."""
        scope, rules = self.scope(line), [rule for each in line.record.processes for rule in each.cautions]
        return [rule.message for rule in rules if not self.values.of_formula(scope, rule.holds, "a caution")]
