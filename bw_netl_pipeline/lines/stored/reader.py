"""Lines and parameter groups as the project holds them now, users' edits included."""

import math
import unicodedata
from collections import defaultdict
from collections.abc import Collection, Hashable, Iterable, Mapping
from contextlib import suppress
from functools import cached_property
from typing import Any

from ...brightway.interpreter import interpret
from ...brightway.project_catalog import ProjectCatalog
from ...brightway.projects import current_project, reload_metadata, require_usable
from ...brightway.storage.groups import (
    database_parameters,
    expired_or_dependent_groups,
    group_dependencies,
    group_parameters,
    members_of,
    order_of,
    project_parameters,
)
from ...brightway.storage.line_rows import (
    ExchangeRow,
    LineRows,
    read_many,
    read_rows,
    registrations,
    stray_registrations,
)
from ...brightway.storage.nodes import codes_in
from ...brightway.storage.parameter_rows import ParameterColumns, ParameterRow, read_parameters
from ...brightway.storage.requirements import require_our_database
from ...errors import InputError, ProjectError, suggest_names
from ...models.usual_shares import cautions_of
from ...names import DATABASE, Key
from ...parameters.distributions import uncertainty_in_force
from ...parameters.formulas import names_in, real_number
from ...parameters.scopes import Scope, Variable
from ...parameters.values import Values
from .network_parameters import computed_parameters
from .record import codes_of, group_of, read_records, record_of, split_code
from .stored_line import StoredLine

_MANY_LINES = 4  # from here on, reading a whole table once is quicker than asking for each line's rows


class ProjectReader:
    """Reads lines and parameter groups, and evaluates their formulas.

    It reads each thing once and remembers it, so a reader serves one operation only.
    """

    def __init__(self) -> None:
        require_usable(writing=False)
        reload_metadata()
        require_our_database()
        self.catalog = ProjectCatalog()
        self.values = Values(interpret)
        self.sound_structures: set[Hashable] = set()  # the structures of lines in which `problems` has found none
        self.changed_lines: dict[str, StoredLine] = {}  # those of our database that stand in for the stored ones
        self._changed_activities: dict[str, LineRows] = {}  # the same for activities outside the lines, by code
        self._lines: dict[tuple[str, str], StoredLine | None] = {}  # by database and name
        self._expected_lines: dict[str, set[str]] = defaultdict(set)  # by database
        self._scopes: dict[str, Scope] = {}  # by group
        self._groups_ordered_after: dict[str, set[str]] = defaultdict(set)  # by group, those that fall back on it
        self._database_scopes: dict[str, Scope] = {}  # apart, since a group may have the name of a database
        # Changing one segment needs only a few parameters of the others, so their groups are read in part.
        self._partial_scopes: dict[str, Scope] = {}
        self._needed_of_segments: set[str] = set()
        self._distributions: dict[Variable, dict[str, float]] = {}
        self._unread_distributions: dict[Scope, ParameterColumns] = {}

    def expect(self, names: Iterable[str], database: str = DATABASE) -> None:
        """Read all these lines once any of them is asked for, which is much faster than one by one."""
        self._expected_lines[database].update(names)

    def find(self, name: str, database: str = DATABASE) -> StoredLine | None:
        """Return a line, or None if there is none of that name."""
        if (database, name) not in self._lines:
            is_expected = name in self._expected_lines[database]
            self._read_lines(self._expected_lines.pop(database) if is_expected else [name], database)
        return self._lines[database, name]

    def _read_lines(self, names: Iterable[str], database: str) -> None:
        """Read the lines that have not been read yet, and evaluate together those that have the same formulas."""
        groups = {name: group_of(name, database) for name in sorted(names) if (database, name) not in self._lines}
        rows_by_group = read_many(database, {group: codes_of(name) for name, group in groups.items()})
        unevaluated = []
        for name, group in groups.items():
            line = _line_in(rows_by_group[group], name)
            self._lines[database, name] = line
            if line and line.record.segments:
                self.expect(line.record.segment_names, database)
                self._needed_of_segments |= line.record.segment_parameters()
            elif line and group not in self._scopes:
                unevaluated.append(line)
        if len(unevaluated) > 1:
            self.values.add_groups({self.scope(line): line.rows.columns.amounts for line in unevaluated})

    def line(self, name: str) -> StoredLine:
        """Return a line of our database. Raise a ProjectError if there is none of that name."""
        line = self.find(unicodedata.normalize("NFC", str(name)))
        if line is None:
            raise ProjectError(f"There is no line {name!r}.", line=name, remedy=suggest_names(name, self.names()))
        return line

    def names(self) -> list[str]:
        """Return the names of all lines. Raise a ProjectError if the project has none."""
        names = list(read_records())
        if not names:
            cause = f"The project {current_project()!r} has no pipeline lines."
            raise ProjectError(cause, remedy="If it is the right one, run install.")
        self.expect(names)
        return names

    def has(self, key: Key) -> bool:
        """Return whether a node exists. For one of ours this reads its line, which a network needs next anyway."""
        database, code = key
        if database == DATABASE:
            line = self.find(split_code(code)[0])
            if code in self._changed_activities or (line and code in line.rows.activities):
                return True
        return self.catalog.get(key) is not None

    def activity_rows(self, code: str) -> LineRows:
        """Return the rows of an activity that is in our database but in no line, such as a built-in provider."""
        return self._changed_activities.get(code) or read_rows(DATABASE, None, [code])

    def replace(self, line: StoredLine) -> None:
        """Let a changed line stand in for the stored one."""
        self._lines[line.rows.database, line.name] = line
        if line.rows.database == DATABASE:
            self.changed_lines[line.name] = line
        self._forget_group(str(line.rows.group))

    def _forget_group(self, group: str) -> None:
        """Drop what has been read of a group, and of each group whose formulas may use its parameters."""
        self._scopes.pop(group, None)
        self._partial_scopes.pop(group, None)
        for dependent in self._groups_ordered_after.pop(group, ()):
            self._forget_group(dependent)

    def replace_activities(self, rows: LineRows) -> None:
        """Let the rows of activities that are in no line stand in for the stored ones, if any are stored."""
        self._changed_activities.update(dict.fromkeys(rows.activities, rows))

    def scope(self, line: StoredLine) -> Scope:
        """Return a line's parameter group. In a network's, the parameters that follow from the segments are live."""
        group = str(line.rows.group)
        if group not in self._scopes:
            scope = self._add_scope(group, line.rows.parameters, line.rows.database)
            if line.record.segments:
                scope.definitions |= computed_parameters(self, line, scope)
        return self._scopes[group]

    def group_scope(self, group: str) -> Scope:
        """Return any group of activity parameters, ours or the user's."""
        if group not in self._scopes:
            database = next((database for database, _ in members_of(group)), DATABASE)
            self._add_scope(group, group_parameters(group), database)
        return self._scopes[group]

    def _add_scope(self, group: str, rows: Mapping[str, ParameterRow], database: str) -> Scope:
        """Make the scope of a group of activity parameters from all its rows, and remember it."""
        scope = self._scope_from_rows(group, rows, self._partial_scopes.pop(group, None))
        self._scopes[group] = scope  # before its parents are read, since groups' orders may form a circle
        scope.parents = self.parents(group, database)
        return scope

    def _scope_from_rows(self, name: str, rows: Mapping[str, ParameterRow], partial: Scope | None = None) -> Scope:
        """Return a scope with these parameters. A `partial` one is filled in, since others name its variables."""
        scope = partial or Scope(name, {})
        columns = ParameterColumns.of(rows)
        scope.definitions = columns.definitions()
        self.values.expect_more_in(scope)
        self._unread_distributions[scope] = columns
        return scope

    def parents(self, name: str, database: str) -> list[Scope]:
        """Return the groups that the formulas of a group in a database fall back on, nearest first."""
        ordered_before = []
        for group in order_of(name):
            ordered_before.append(self.group_scope(group))
            self._groups_ordered_after[group].add(name)
        return [*ordered_before, *self.outer_scopes(database)]

    def outer_scopes(self, database: str) -> list[Scope]:
        """Return the parameters of a database, and those of the project."""
        if database not in self._database_scopes:
            scope = self._scope_from_rows(database, database_parameters(database))
            scope.parents = [self._project_scope]
            scope.is_database = True
            self._database_scopes[database] = scope
        return [self._database_scopes[database], self._project_scope]

    @cached_property
    def _project_scope(self) -> Scope:
        """The project's parameters."""
        return self._scope_from_rows("project", project_parameters())

    def variables(self, lines: list[str], parameter: str, database: str = DATABASE) -> list[Variable]:
        """Return one parameter of each of many lines. Of a line that is not yet read, only what that needs is read."""
        groups = {name: group_of(name, database) for name in lines}
        unread = [name for name in lines if (database, name) not in self._lines and groups[name] not in self._scopes]
        lacking = [name for name in unread if not self._has_in_part(groups[name], parameter)]
        if lacking:
            self._read_in_part(lacking, parameter, database)
            self._read_lines([name for name in lacking if not self._has_in_part(groups[name], parameter)], database)
        variables = []
        for name in lines:
            if (database, name) not in self._lines and groups[name] in self._partial_scopes:
                scope = self._partial_scopes[groups[name]]
            else:
                scope = self.scope(self.find(name, database) or self.line(name))
            variables.append((scope, parameter))
        return variables

    def values_in(self, lines: list[str], parameter: str) -> list[float]:
        """Return the value of one parameter in each of many lines."""
        values = []
        for name, (scope, _) in zip(lines, self.variables(lines, parameter), strict=True):
            if self._has_in_part(scope.name, parameter):
                values.append(float(self.values[scope, parameter]))
            else:
                values.append(self.evaluate(self.line(name))[parameter])
        return values

    def _has_in_part(self, group: str, parameter: str) -> bool:
        """Return whether a group has been read in part, and that part gives a parameter's value."""
        return group in self._partial_scopes and (self._partial_scopes[group], parameter) in self.values

    def _read_in_part(self, lines: Collection[str], parameter: str, database: str) -> None:
        """Read and evaluate one parameter of some lines, with what else their networks will ask of them."""
        existing = {split_code(code)[0] for code in codes_in(database)}
        groups = {group_of(name, database) for name in lines if name in existing} - expired_or_dependent_groups()
        wanted = {parameter, *self._needed_of_segments}
        for group in groups & self._partial_scopes.keys():
            wanted.update(self._partial_scopes[group].definitions)
        stored_amounts = {}
        for group, columns in _read_with_arguments(database, sorted(groups), wanted).items():
            scope = self._scope_from_rows(group, columns, self._partial_scopes.get(group))
            self._partial_scopes[group] = scope
            scope.parents = self.parents(group, database)
            stored_amounts[scope] = columns.amounts
        # Reading a group's parents may have read another of these groups in full.
        still_partial = [scope for scope in stored_amounts if scope.name in self._partial_scopes]
        self.values.add_groups({scope: stored_amounts[scope] for scope in still_partial})

    @property
    def distributions(self) -> dict[Variable, dict[str, float]]:
        """The distributions that are in force, in the groups that have been read. Equal ones are one object."""
        known: dict[tuple[int, Any], dict[str, float]] = {}
        for scope, columns in self._unread_distributions.items():
            for name, fields in columns.layout.uncertain.items():
                definition: Any = scope.definitions[name]
                key = id(fields), definition  # a network's segments share their fields
                if key not in known:
                    known[key] = uncertainty_in_force(fields, definition)
                if known[key]:
                    self._distributions[scope, name] = known[key]
        self._unread_distributions.clear()
        return self._distributions

    @cached_property
    def group_dependencies(self) -> dict[str, set[str] | None]:
        """For each group that Brightway lists, those that it knows it to draw on; None if it is expired."""
        return group_dependencies()

    def stray_registrations(self, line: StoredLine) -> list[int]:
        """Return the ids of the exchanges that are registered with a line's group, but are not the line's."""
        registered = self._all_registrations if len(self._lines) >= _MANY_LINES else registrations(line.rows.group)
        return stray_registrations(line.rows, registered)

    @cached_property
    def _all_registrations(self) -> dict[str, set[int]]:
        """For each group, the ids of the exchanges whose formulas are registered with it."""
        return registrations()

    def evaluate(self, line: StoredLine) -> dict[str, float]:
        """Return the value of each of a line's parameters, from the formulas, whatever amounts are stored."""
        scope = self.scope(line)
        try:
            return self.values.of_group(scope)
        except InputError as error:
            rule = line.broken_rule(error.cause)
            parameter = rule.parameter if rule else error.parameter
            value = scope.definitions.get(parameter or "")
            is_about_one_value = rule is not None and rule.on_inputs and isinstance(value, float)
            now = f" (it is {value:g})" if is_about_one_value else ""
            raise InputError.in_line(line.name, f"{error}{now}.", parameter=parameter) from None

    def formula_scope(self, exchange: ExchangeRow, line: StoredLine | None) -> Scope | None:
        """Return the group in which an exchange's formula is evaluated, or None if its stored amount counts."""
        if not exchange.data.get("formula"):
            return None
        if line and (exchange.group == line.rows.group or not exchange.in_users_group):
            return self.scope(line)
        return self.group_scope(str(exchange.group)) if exchange.is_registered else None

    def amount(self, exchange: ExchangeRow, line: StoredLine | None) -> float:
        """Return an exchange's amount: what its formula gives now, or else the stored one. It may have no `line`."""
        return self._amount_in(self.formula_scope(exchange, line), exchange)

    def amounts(self, exchanges: Iterable[ExchangeRow], line: StoredLine | None) -> list[tuple[Scope | None, float]]:
        """Return the `formula_scope` and the `amount` of each of a line's exchanges, or of an activity's."""
        own_scope = self.scope(line) if line else None
        own_values = self.values.of_group(own_scope) if own_scope and own_scope.formula_set else {}
        results: list[tuple[Scope | None, float]] = []
        for exchange in exchanges:
            formula = exchange.data.get("formula")
            # Most only name a parameter of their own line, and a network has tens of thousands of them.
            if own_scope and exchange.group == own_scope.name and type(formula) is str and formula in own_values:
                results.append((own_scope, own_values[formula]))
            else:
                scope = self.formula_scope(exchange, line)
                results.append((scope, self._amount_in(scope, exchange)))
        return results

    def _amount_in(self, scope: Scope | None, exchange: ExchangeRow) -> float:
        """Return what an exchange's formula gives in a group. Without a group, return its stored amount."""
        if scope is None:
            return _stored_amount(exchange)
        try:
            return float(self.values.of_formula(scope, str(exchange.formula), "its amount"))
        except InputError as error:
            cause = f"An exchange of {exchange.code!r} cannot be calculated: {error}."
            raise InputError(cause, parameter=error.parameter) from None

    def cautions(self, line: StoredLine) -> list[str]:
        """Return the model's warning for each of its usual ranges that the line lies outside of."""
        scope = self.scope(line)
        return [rule.message for rule in cautions_of(line.model) if not self.holds(scope, rule.holds)]

    def holds(self, scope: Scope, condition: str) -> bool:
        """Return whether a condition on a line's parameters, which is a formula, holds."""
        return self.values.holds(scope, condition)


def _line_in(rows: LineRows, name: str) -> StoredLine | None:
    """Return the line of a name, if any of the activities among some rows has its record."""
    for code, fields in rows.activities.items():
        record = record_of(code, fields)
        if record and record.name == name:
            return StoredLine(record, rows)
    return None


def _read_with_arguments(database: str, groups: list[str], wanted: set[str]) -> dict[str, ParameterColumns]:
    """Return some parameters of each group, and all that their formulas need."""
    # The first group mostly shows what all of them need, so the others are read only once.
    for asked in (groups[:1], groups):
        while True:
            columns_by_group = read_parameters(database, asked, wanted)
            named = _names_in_formulas(columns_by_group.values())
            if named <= wanted:
                break
            wanted = wanted | named
    return columns_by_group


def _names_in_formulas(groups: Iterable[ParameterColumns]) -> set[str]:
    """Return every name in the formulas of some groups."""
    names: set[str] = set()
    for layout in {columns.layout for columns in groups}:
        for formula in filter(None, layout.formulas_in_force.values()):
            with suppress(InputError):  # a formula that is not valid is reported when it is evaluated
                names.update(names_in(formula))
    return names


def _stored_amount(exchange: ExchangeRow) -> float:
    """Return an exchange's stored amount. Raise a ProjectError if that is not a finite number."""
    amount = real_number(exchange.data.get("amount"))
    if amount is None or not math.isfinite(amount):
        raise ProjectError(
            f"The exchange of {exchange.code!r} with {':'.join(exchange.input)} has the amount "
            f"{exchange.data.get('amount')!r}.",
            remedy="Give it a number, or delete it.",
        )
    return amount
