"""A line that is being changed: merge, set values, recalculate and save."""

import copy
import math
from collections.abc import Collection, Mapping
from typing import Any

from ...brightway.storage.line_rows import LineRows, read_rows
from ...brightway.storage.nodes import consumers_of
from ...brightway.storage.parameter_rows import ParameterRow
from ...errors import InputError, ProjectError, indented_list
from ...linking.builtin import builtin_role
from ...models.model import DELIVERED, NETWORK
from ...names import DATABASE, RECORD_KEY
from ...parameters.distributions import is_default_distribution, quantiles, uncertainty_of, with_uncertainty
from ...parameters.inputs import Parameters, parse_inputs
from ...parameters.schema import Parameter
from ...parameters.units import HEATING_VALUE
from ...suggestions import by_interface
from ..stored.blueprint import blueprint, builtin_blueprint
from ..stored.foreign_edits import treatments
from ..stored.lost_formulas import formulas_not_following
from ..stored.ownership import users_of
from ..stored.record import Record, group_of, split_code
from ..stored.stored_line import StoredLine
from ..stored.whole_networks import net_mj_per_kg
from .changes import Change
from .merge import Merge, mark_tonnage_inputs

_LARGEST_AMOUNT = 3e38  # Brightway's matrices hold 32-bit numbers


class Draft:
    """A copy of a line's record and rows. Change `record`, call `merge`, set values, and then `save`."""

    def __init__(self, change: Change, stored: StoredLine) -> None:
        self.change = change
        self.record = copy.deepcopy(stored.record)
        self.record.follows_nodes = stored.follows_nodes
        self.rows = stored.rows.copy()
        self._stored_rows = stored.rows
        # The rows that the model asks for, as of the last merge.
        self._blueprint = stored.blueprint if stored.rows.activities else LineRows(DATABASE, stored.rows.group)

    @classmethod
    def new(cls, change: Change, record: Record) -> "Draft":
        """Return the draft of a line that has no rows yet."""
        return cls(change, StoredLine(record, LineRows(DATABASE, group_of(record.name))))

    @property
    def line(self) -> StoredLine:
        """The line as it stands in this draft."""
        return StoredLine(self.record, self.rows)

    def merge(self, restore: Collection[str] = (), overrule: Collection[str] = ()) -> None:
        """Bring the rows into line with the record, and keep the user's edits. `Merge.run` explains the arguments."""
        change = self.change
        target = blueprint(self.record, self.rows.database)
        outer = change.reader.parents(str(self.rows.group), self.rows.database)
        merge = Merge(
            change.reader, change.warnings, change.notices, self.record, self.rows, self._blueprint, target, outer
        )
        merge.run(restore, overrule)
        self.record.given = [name for name in self.record.given if name in target.parameters]
        self._blueprint = target

    def set_inputs(self, given: Mapping[str, object]) -> None:
        """Set inputs as a user gives them, such as length="250 km". A network's delivered="auto" follows its nodes."""
        given = dict(given)
        for name in ("delivered", DELIVERED):
            if given.get(name) == "auto" and self.record.has_nodes:
                del given[name]
                self.record.follows_nodes = True
        if not given:
            return
        values = parse_inputs(given, self._described_parameters())
        changing = [name for name, value in values.items() if value != self.rows.parameters[name].amount]
        if changing and self._stored_rows.activities:
            warning = formulas_not_following(self.line, self._blueprint, changing)
            if warning:
                self.change.warn_about_line(self.record.name, warning)
        for name, value in values.items():
            self._set_input(name, value)

    def _set_input(self, name: str, value: float) -> None:
        """Give an input a value in its own unit. A distribution that stood for its default is dropped."""
        row = self.rows.parameters[name]
        uncertainty = uncertainty_of(row.data)
        if is_default_distribution(row.data):
            self.set_distribution(name, {})
        elif uncertainty and value != row.amount:
            low, high = quantiles(uncertainty, [0.025, 0.975], name)
            remedy = by_interface(python="set_uncertainty", command_line="set --uncertainty")
            self.change.warn_about_line(
                self.record.name,
                f"{name} has a distribution (95% from {low:.4g} to {high:.4g}), "
                f"which does not move with its value. Change it with {remedy}",
            )
        row.amount = value
        row.data.pop("amount", None)  # Brightway would prefer it
        self.record.given = sorted({*self.record.given, name})
        if name == DELIVERED:
            self.record.follows_nodes = False

    def _described_parameters(self) -> Parameters:
        """Return the line's parameters. A network of a fuel gets its segments' heating value, for flows by energy."""
        parameters = self.line.parameters()
        measures = self.record.definition.fluid.measures
        if self.record.segments and measures and measures.net_mj_per_kg:
            mean = net_mj_per_kg(self.change.reader, self.line)
            parameters[HEATING_VALUE] = Parameter(HEATING_VALUE, mean, "MJ/kg", "", "added")
        return parameters

    def set_distribution(self, name: str, uncertainty: Mapping[str, float]) -> None:
        """Give a parameter Brightway's uncertainty fields. With none, it is certain."""
        row = self.rows.parameters[name]
        row.data = with_uncertainty(row.data, uncertainty)

    def recalculate(self) -> None:
        """Do in memory what Brightway's recalculation does, and register any formula that it would miss."""
        reader = self.change.reader
        line = self.line
        if self.record.follows_nodes:
            self.record.edits.pop(DELIVERED, None)
        for name, row in self.rows.parameters.items():
            # Activity Browser would go on sampling a default's range after a plain edit has replaced that default.
            if is_default_distribution(row.data) and not line.uncertainty(name):
                self.set_distribution(name, {})
        reader.replace(line)
        for name, value in reader.evaluate(line).items():
            self.rows.parameters[name].amount = None if math.isnan(value) else value  # as SQLite stores it
        scope = reader.scope(line)
        used = scope.outer_references()
        for exchange in self.rows.exchanges:
            if not exchange.formula:
                exchange.registered_formula = None
                exchange.group = None
            elif not exchange.in_users_group:
                exchange.registered_formula = exchange.formula
                exchange.group = self.rows.group
                exchange.data["amount"] = reader.amount(exchange, line)
                used += scope.references(exchange.formula)
                if abs(exchange.data["amount"]) > _LARGEST_AMOUNT:
                    raise InputError.in_line(line.name, f"{exchange.formula} is too large.", remedy="Check the inputs.")
        self.rows.depends = sorted({owner.name for owner, _ in used} - {scope.name})

    def save(self, *, cautions: bool = True) -> StoredLine:
        """Recalculate the line, write it and return it. With `cautions`, warn where it leaves its model's ranges."""
        self.recalculate()
        self._write_builtins()
        mark_tonnage_inputs(self.rows, is_segment=self.record.is_segment)
        self.record.edits = self._edits()
        record_text = self.record.to_json()
        for code in self._blueprint.activities:
            self.rows.activities[code][RECORD_KEY] = record_text
        self._refuse_to_drop_used_activities()
        self.write()
        warnings = self.change.reader.cautions(self.line) if cautions else []
        for warning in (*warnings, *treatments(self.change.reader, self.line)):
            self.change.warn_about_line(self.record.name, warning)
        return self.line

    def _refuse_to_drop_used_activities(self) -> None:
        """Raise a ProjectError if anything else takes from an activity that the line is about to lose."""
        dropped = self._stored_rows.activities.keys() - self.rows.activities.keys()
        if not dropped:
            return
        # A network lets go of a segment's supply once it is brought up to date.
        networks = [code for _, code in consumers_of(DATABASE, dropped) if split_code(code)[1] == NETWORK]
        users = users_of(dropped, apart_from=[*self._stored_rows.activities, *networks])
        if users:
            name = self.record.name
            raise ProjectError(f"Line {name!r} is still in use by:{indented_list(users)}", line=name)

    def write(self) -> None:
        """Write the rows as they are."""
        self.change.write(self._stored_rows, self.rows)

    def _write_builtins(self) -> None:
        """Write each built-in provider that the line needs, if it is missing or has lost one of its flows."""
        catalog = self.change.reader.catalog
        inputs = {exchange.input for exchange in self._blueprint.exchanges} - self.change.written_builtins
        for key in filter(builtin_role, inputs):
            self.change.written_builtins.add(key)
            stored = read_rows(DATABASE, None, [key[1]])
            has_its_flows = all(catalog.get(exchange.input) for exchange in stored.exchanges if exchange.input != key)
            if not (stored.activities and has_its_flows):
                self.change.write(stored, builtin_blueprint(catalog, key, self.record))

    def _edits(self) -> dict[str, dict[str, Any]]:
        """Return the parameters that differ from the model's, as the record keeps them for a repair."""
        edits = {}
        for name, row in self.rows.parameters.items():
            if row.code not in self._blueprint.activities or self.record.follows_from_segments(name):
                continue
            if self._differs_from_model(name, row) or (name == DELIVERED and row.formula is None):
                edits[name] = {
                    "code": row.code,
                    "amount": row.amount,
                    "formula": row.formula,
                    "uncertainty": uncertainty_of(row.data),
                }
        return edits

    def _differs_from_model(self, name: str, row: ParameterRow) -> bool:
        """Return whether a parameter is the user's own, or has another value, formula or distribution."""
        planned = self._blueprint.parameters.get(name)
        if planned is None or row.definition != planned.definition:
            return True
        return row.data != planned.data and uncertainty_of(row.data) != uncertainty_of(planned.data)

    def broken_formulas(self) -> list[str]:
        """Return the line's formulas that name something that does not exist."""
        self.change.reader.replace(self.line)
        scope = self.change.reader.scope(self.line)
        formulas = [row.formula for row in self.rows.parameters.values()]
        formulas += [exchange.formula for exchange in self.rows.exchanges if not exchange.in_users_group]
        broken = []
        for formula in filter(None, formulas):
            try:
                scope.references(formula)
            except InputError:
                broken.append(formula)
        return broken

    def reset_broken_formulas(self) -> None:
        """Replace each formula that uses an unknown parameter with the model's own formula, and warn of it."""
        broken = self.broken_formulas()
        for name, planned_parameter in self._blueprint.parameters.items():
            row = self.rows.parameters[name]
            if row.formula in broken:
                self._warn_of_reset(row.formula, name)
                row.formula = planned_parameter.formula
        planned_exchanges = {exchange.slot: exchange for exchange in self._blueprint.exchanges}
        for exchange in self.rows.exchanges:
            planned = planned_exchanges.get(exchange.slot)
            if planned and exchange.formula in broken:
                self._warn_of_reset(exchange.formula, f"'{exchange.tag}'")
                exchange.registered_formula = None
                exchange.group = None
                exchange.data = {key: value for key, value in exchange.data.items() if key != "formula"}
                exchange.data.update({key: planned.data[key] for key in ("formula", "amount") if key in planned.data})

    def _warn_of_reset(self, formula: str | None, place: str) -> None:
        """Tell the user that their formula for a parameter or an exchange has been replaced."""
        self.change.warnings.append(f"Line {self.record.name!r}: your formula {formula!r} for {place} was reset.")

    def restore_edits(self, names: Collection[str]) -> None:
        """Give parameters that were lost the values that this package last wrote for them."""
        for name in self.record.edits.keys() & set(names):
            edit = self.record.edits[name]
            fields = self.rows.parameters[name].data if name in self.rows.parameters else {}
            self.rows.parameters[name] = ParameterRow(edit["code"], edit["amount"], edit["formula"], fields)
            self.set_distribution(name, edit["uncertainty"])
