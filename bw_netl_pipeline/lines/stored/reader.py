"""Lines and parameter groups as the project holds them now, users' edits included."""

import math
import unicodedata
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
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
from ...brightway.storage.line_rows import ExchangeRow, read_many, registrations, stray_registrations
from ...brightway.storage.nodes import codes_in
from ...brightway.storage.parameter_rows import ParameterColumns, ParameterRow, read_parameters
from ...brightway.storage.requirements import require_our_database
from ...errors import InputError, ProjectError, suggest_names
from ...gc_pause import garbage_collection_paused
from ...linking.catalog import DATABASE, Key
from ...models.model import DELIVERED, SERVICE
from ...models.network_sources import SegmentVariables, source_parameters
from ...models.network_supply import by_nodes, by_tonnage
from ...models.network_tonnage import delivered
from ...models.usual_shares import cautions_of
from ...parameters.distributions import uncertainty_in_force
from ...parameters.formulas import Value, names_in, real_number
from ...parameters.scopes import Computed, Scope, Values, Variable, variables_of
from .blueprint import conversion_name
from .cohorts import FEWEST_TOGETHER, Cohort, cohorts_of
from .hand_edits import has_own_formula, role_exchanges
from .record import code_of, codes_of, group_of, read_records, record_of, split_code
from .stored_line import StoredLine


def _named_in(formulas: Iterable[str]) -> set[str]:
    names = set[str]()
    for formula in formulas:
        with suppress(InputError):  # evaluating it will tell
            names.update(names_in(formula))
    return names


def _with_arguments(database: str, groups: list[str], wanted: set[str]) -> dict[str, ParameterColumns]:
    """Some parameters of each group, and those that their formulas name. The first group mostly shows which."""
    for asked in (groups[:1], groups):
        while True:
            found = read_parameters(database, asked, wanted)
            layouts = {columns.layout for columns in found.values()}
            named = _named_in({text for layout in layouts for text in layout.formulas_in_force.values() if text})
            if named <= wanted:
                break
            wanted = wanted | named
    return found


def _stored_amount(exchange: ExchangeRow) -> float:
    amount = real_number(exchange.data.get("amount"))
    if amount is None or not math.isfinite(amount):
        raise ProjectError(
            f"The exchange of {exchange.code!r} with {':'.join(exchange.input)} has the amount "
            f"{exchange.data.get('amount')!r}. Give it a number, or delete it."
        )
    return amount


class ProjectReader:
    """Reads each thing once, so it serves one operation only."""

    def __init__(self) -> None:
        require_usable(writing=False)
        reload_metadata()
        require_our_database()
        self.catalog = ProjectCatalog()
        self.values = Values(interpret)
        self._distributions: dict[Variable, dict[str, float]] = {}
        self._unread_distributions: dict[Scope, ParameterColumns] = {}
        self._lines: dict[tuple[str, str], StoredLine | None] = {}
        self._scopes: dict[str, Scope] = {}
        self._outer: dict[str, Scope] = {}  # apart, since a group may have the name of a database
        self._evaluated: dict[Scope, dict[str, float]] = {}
        self._expected: dict[str, set[str]] = defaultdict(set)  # by database
        self._partial: dict[str, Scope] = {}  # groups of which only some parameters have been read
        self._wanted_partly: set[str] = set()  # what the networks that were read need of their segments
        self._cohorts: dict[Scope, Cohort] = {}
        self.sound_structures: set[Any] = set()  # see `problems`

    def expect(self, names: Iterable[str], database: str = DATABASE) -> None:
        """Once one of these lines is asked for, read them all, which is much faster than one by one."""
        self._expected[database].update(names)

    def find(self, name: str, database: str = DATABASE) -> StoredLine | None:
        if (database, name) not in self._lines:
            self._read_lines(self._expected.pop(database) if name in self._expected[database] else [name], database)
        return self._lines[database, name]

    @garbage_collection_paused()
    def _read_lines(self, names: Iterable[str], database: str) -> None:
        groups = {name: group_of(name, database) for name in sorted(names) if (database, name) not in self._lines}
        found, lines = read_many(database, {group: codes_of(name) for name, group in groups.items()}), []
        for name, group in groups.items():
            records = (record_of(code, data) for code, data in found[group].activities.items())
            record = next((record for record in records if record and record.name == name), None)
            line = self._lines[database, name] = StoredLine(record, found[group]) if record else None
            if line and line.record.segments:
                self.expect((segment for segment, *_ in line.record.segments), database)
                self._wanted_partly |= line.record.segment_parameters()
            elif line and group not in self._scopes:
                lines.append(line)
        if len(lines) >= FEWEST_TOGETHER:
            apart = expired_or_dependent_groups()
            together = {self.scope(line): line.rows.columns for line in lines if line.rows.group not in apart}
            self._evaluated |= self._confirm(together)

    def _confirm(self, groups: Mapping[Scope, ParameterColumns]) -> dict[Scope, dict[str, float]]:
        """Adopt the stored amounts of those groups that prove up to date."""
        confirmed: dict[Scope, dict[str, float]] = {}
        for cohort in cohorts_of(groups):
            confirmed |= cohort.values
            for scope, values in cohort.values.items():
                scope.shape, self._cohorts[scope] = cohort.shape, cohort
                self.values.adopt(scope, values, cohort.shape)
        return confirmed

    def has(self, key: Key) -> bool:
        """Whether a node exists. For one of ours this reads its line, which a network is about to need anyway."""
        line = self.find(split_code(key[1])[0]) if key[0] == DATABASE else None
        return (line is not None and key[1] in line.rows.activities) or self.catalog.get(key) is not None

    def line(self, name: str) -> StoredLine:
        if line := self.find(unicodedata.normalize("NFC", str(name))):
            return line
        raise ProjectError(f"There is no line {name!r}. {suggest_names(name, self.names())}")

    def names(self) -> list[str]:
        if names := list(read_records()):
            self.expect(names)
            return names
        raise ProjectError(
            f"The project {current_project()!r} has no pipeline lines. If it is the right one, run install."
        )

    def replace(self, line: StoredLine) -> None:
        """Let a changed line stand in for the stored one."""
        self._lines[line.rows.database, line.name] = line
        self._scopes.pop(str(line.rows.group), None)
        self._partial.pop(str(line.rows.group), None)

    def scope(self, line: StoredLine) -> Scope:
        group = str(line.rows.group)
        if group not in self._scopes:
            scope = self._new_scope(group, line.rows.parameters, line.rows.database)
            if line.follows_nodes and DELIVERED in scope.definitions:
                scope.definitions[DELIVERED] = self._delivered(line)
            if line.record.entries:
                scope.definitions |= {
                    name: how for name, how in self._entries(line, scope) if name in scope.definitions
                }
            if line.record.sources:
                scope.definitions |= {
                    name: how for name, how in self._sources(line, scope) if name in scope.definitions
                }
        return self._scopes[group]

    def _sources(self, network: StoredLine, scope: Scope) -> Iterator[tuple[str, Computed]]:
        record, source = network.record, network.model.fluid.source
        assert source is not None
        segments = [self.find(name, network.rows.database) or self.line(name) for name, *_ in record.segments]
        scopes = {segment.name: self.scope(segment) for segment in segments}
        variables = SegmentVariables(
            carried={name: (scopes[name], DELIVERED) for name in scopes},
            conversions={name: (scopes[name], conversion_name(source.role)) for name in record.sources},
            corrections={
                each.name: self._correction(each, source.role) for each in segments if each.name in record.sources
            },
            intakes={each.name: [(scopes[each.name], name) for name in each.model.intakes] for each in segments},
        )
        return source_parameters(record.segments, variables, scope, has_nodes=record.has_nodes)

    def _correction(self, segment: StoredLine, role: str) -> float:
        """Return what a segment's service hands back to its source, over what its conversion parameter gives."""
        service = code_of(segment.name, SERVICE)
        exchange = next((each for each in role_exchanges(segment, role) if each.code == service), None)
        if exchange is None or not has_own_formula(segment.rows, segment.blueprint, exchange):
            return 1.0
        values = self.evaluate(segment)
        return self.amount(exchange, segment) / (-1000 * values[DELIVERED] / values[conversion_name(role)])

    def _delivered(self, network: StoredLine) -> Computed:
        segments = network.record.segments
        variables = self.variables([name for name, *_ in segments], DELIVERED, network.rows.database)

        def total(tonnages: list[Value]) -> Value:
            return delivered((start, end, t) for (_, start, end), t in zip(segments, tonnages, strict=True))

        return Computed(tuple(variables), total)

    def _entries(self, network: StoredLine, scope: Scope) -> Iterator[tuple[str, Computed]]:
        record = network.record

        def of_segments(names: list[str], parameter: str) -> dict[str, Variable]:
            return dict(zip(names, self.variables(names, parameter, network.rows.database), strict=True))

        carried = of_segments([name for name, *_ in record.segments], DELIVERED)
        settings: dict[str, tuple[Variable, Variable]] = {}
        for supply, names in record.supplies().items():
            if supply.switch:
                switches, levels = of_segments(names, supply.switch), of_segments(names, supply.level)
                settings |= {name: (switches[name], levels[name]) for name in names}
        shares = by_nodes if record.has_nodes else by_tonnage
        return shares(record.segments, record.entries, carried, settings, scope)

    def variables(self, lines: list[str], parameter: str, database: str = DATABASE) -> list[Variable]:
        """One parameter of each of many lines. Of a line that is not yet read, only what it needs is read."""
        groups = {name: group_of(name, database) for name in lines}
        unread = [name for name in lines if (database, name) not in self._lines and groups[name] not in self._scopes]
        if lacking := [name for name in unread if not self._has_partly(groups[name], parameter)]:
            self._read_partly(lacking, parameter, database)
            self._read_lines([name for name in lacking if not self._has_partly(groups[name], parameter)], database)
        scopes = [
            self._partial[group]
            if (database, name) not in self._lines and group in self._partial
            else self.scope(self.find(name, database) or self.line(name))
            for name, group in groups.items()
        ]
        found = dict(zip(groups, scopes, strict=True))
        return [(found[name], parameter) for name in lines]

    def values_in(self, lines: list[str], parameter: str) -> list[float]:
        """The value of one parameter in each of many lines."""
        return [
            float(self.values[scope, parameter])
            if self._has_partly(scope.name, parameter)
            else self.evaluate(self.line(name))[parameter]
            for name, (scope, _) in zip(lines, self.variables(lines, parameter), strict=True)
        ]

    def _has_partly(self, group: str, parameter: str) -> bool:
        return group in self._partial and (self._partial[group], parameter) in self.values

    def _read_partly(self, lines: Collection[str], parameter: str, database: str) -> None:
        present = {split_code(code)[0] for code in codes_in(database)}
        groups = {group_of(name, database) for name in lines if name in present} - expired_or_dependent_groups()
        begun = [self._partial[group] for group in groups & self._partial.keys()]
        wanted = {parameter, *self._wanted_partly, *(name for scope in begun for name in scope.definitions)}
        found = _with_arguments(database, sorted(groups), wanted)
        for group, columns in found.items():
            scope = self._partial[group] = self._read_scope(group, columns, self._partial.get(group))
            scope.parents = self.parents(group, database)
        self._confirm({self._partial[group]: columns for group, columns in found.items() if group in self._partial})

    def group_scope(self, group: str) -> Scope:
        """Any activity parameter group, ours or not."""
        if group not in self._scopes:
            database = next((database for database, _ in members_of(group)), DATABASE)
            self._new_scope(group, group_parameters(group), database)
        return self._scopes[group]

    def _new_scope(self, group: str, rows: Mapping[str, ParameterRow], database: str) -> Scope:
        # It is listed before its parents are read, since groups' orders may form a circle.
        scope = self._scopes[group] = self._read_scope(group, rows, self._partial.pop(group, None))
        scope.parents = self.parents(group, database)
        return scope

    def _read_scope(self, name: str, rows: Mapping[str, ParameterRow], begun: Scope | None = None) -> Scope:
        """A scope that was `begun` is filled in, since other groups already name its variables."""
        scope = begun or Scope(name, {})
        columns = self._unread_distributions[scope] = ParameterColumns.of(rows)
        scope.definitions, scope.shape = columns.definitions(), None
        return scope

    @property
    def distributions(self) -> dict[Variable, dict[str, float]]:
        """Those that are in force, in the groups that have been read. Variables share the ones that are equal."""
        known: dict[tuple[int, Any], dict[str, float]] = {}
        for scope, columns in self._unread_distributions.items():
            for name, data in columns.layout.uncertain.items():
                definition: Any = scope.definitions[name]
                key = id(data), definition
                if key not in known:
                    known[key] = uncertainty_in_force(data, definition)
                if known[key]:
                    self._distributions[scope, name] = known[key]
        self._unread_distributions.clear()
        return self._distributions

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

    @cached_property
    def group_dependencies(self) -> dict[str, set[str] | None]:
        return group_dependencies()

    def stray_registrations(self, line: StoredLine) -> list[int]:
        is_one_of_many = len(self._lines) >= FEWEST_TOGETHER
        return stray_registrations(line.rows, self._registrations if is_one_of_many else registrations(line.rows.group))

    @cached_property
    def _registrations(self) -> dict[str, set[int]]:
        return registrations()

    def evaluate(self, line: StoredLine) -> dict[str, float]:
        """Every parameter's value, from the formulas, whatever amounts are stored."""
        scope = self.scope(line)
        if scope in self._evaluated:
            return self._evaluated[scope]
        try:
            self.values.add(variables_of(scope))
        except InputError as error:
            rule = line.broken_rule(error.cause)
            parameter = rule.parameter if rule else None
            value = scope.definitions.get(parameter or "")
            is_about_one_value = rule is not None and rule.on_inputs and isinstance(value, float)
            now = f" (it is {value:g})" if is_about_one_value else ""
            raise InputError.in_line(line.name, f"{error}{now}.", parameter=parameter) from None
        self._evaluated[scope] = {name: float(self.values[scope, name]) for name in scope.definitions}
        return self._evaluated[scope]

    def formula_scope(self, exchange: ExchangeRow, line: StoredLine | None) -> Scope | None:
        """Where an exchange's formula is evaluated; None if its stored amount is all there is."""
        if not exchange.data.get("formula"):
            return None
        if line and (exchange.group == line.rows.group or not exchange.in_users_group):
            return self.scope(line)
        return self.group_scope(str(exchange.group)) if exchange.is_registered else None

    def amounts(self, exchanges: Iterable[ExchangeRow], line: StoredLine | None) -> list[tuple[Scope | None, float]]:
        """The scope and the amount of each of a line's exchanges. Most only name a parameter that is confirmed."""
        own, found = self.scope(line) if line else None, list[tuple[Scope | None, float]]()
        confirmed = self._evaluated.get(own, {}) if own and own.shape else {}
        for exchange in exchanges:
            formula = exchange.data.get("formula")
            if own and exchange.group == own.name and type(formula) is str and formula in confirmed:
                found.append((own, confirmed[formula]))
            else:
                scope = self.formula_scope(exchange, line)
                found.append((scope, self._amount_in(scope, exchange)))
        return found

    def amount(self, exchange: ExchangeRow, line: StoredLine | None) -> float:
        return self._amount_in(self.formula_scope(exchange, line), exchange)

    def _amount_in(self, scope: Scope | None, exchange: ExchangeRow) -> float:
        if scope is None:
            return _stored_amount(exchange)
        try:
            return float(self.values.of_formula(scope, str(exchange.formula), "its amount"))
        except InputError as error:
            raise InputError(f"An exchange of {exchange.code!r} cannot be calculated: {error}.") from None

    def cautions(self, line: StoredLine) -> list[str]:
        """Where the line lies outside a source's range of good fit."""
        scope, rules = self.scope(line), cautions_of(line.model)
        return [rule.message for rule in rules if not self.holds(scope, rule.holds)]

    def holds(self, scope: Scope, rule: str) -> bool:
        """Whether a condition on a line's parameters holds."""
        verdict = self._cohorts[scope].holds(scope, rule) if scope.shape else None
        return bool(self.values.of_formula(scope, rule, "a condition")) if verdict is None else verdict
