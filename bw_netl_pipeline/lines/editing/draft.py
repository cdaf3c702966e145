"""A line being changed: merge, set values, recalculate and save."""

import copy
import math
from collections.abc import Collection, Mapping
from typing import Any

from ...brightway.storage.line_rows import LineRows, read_rows
from ...brightway.storage.nodes import consumers_of
from ...brightway.storage.parameter_rows import ParameterRow
from ...errors import InputError, ProjectError, indented_list
from ...linking.builtin import builtin_role
from ...linking.catalog import DATABASE
from ...models.model import DELIVERED, NETWORK
from ...names import RECORD_KEY
from ...parameters.distributions import is_default_distribution, quantiles, uncertainty_of, with_uncertainty
from ...parameters.inputs import Parameters, read_inputs
from ...parameters.schema import Parameter
from ...parameters.scopes import arguments_of
from ...parameters.units import HEATING_VALUE
from ..stored.blueprint import blueprint, builtin_blueprint
from ..stored.foreign_edits import treatments
from ..stored.lost_formulas import formulas_not_following
from ..stored.ownership import users_of
from ..stored.record import Record, group_of, split_code
from ..stored.stored_line import StoredLine
from ..stored.whole_networks import net_mj_per_kg
from .changes import Transaction
from .merge import Merge, mark_tonnage_inputs

_LARGEST_AMOUNT = 3e38  # Brightway's matrices hold 32-bit numbers


class Draft:
    """Change `record`, call `merge`, set values, then `save`."""

    def __init__(self, change: Transaction, stored: StoredLine) -> None:
        self.change = change
        self.record = copy.deepcopy(stored.record)
        self.record.follows_nodes = stored.follows_nodes
        self.rows = stored.rows.copy()
        self._stored_rows = stored.rows
        self._base = stored.blueprint if stored.rows.activities else LineRows(DATABASE, stored.rows.group)

    @classmethod
    def new(cls, change: Transaction, record: Record) -> "Draft":
        return cls(change, StoredLine(record, LineRows(DATABASE, group_of(record.name))))

    @property
    def line(self) -> StoredLine:
        return StoredLine(self.record, self.rows)

    def merge(self, restore: Collection[str] = (), overrule: Collection[str] = ()) -> None:
        """Bring the rows into line with the record. See `Merge.run`."""
        target = blueprint(self.record, self.rows.database)
        outer = self.change.reader.parents(str(self.rows.group), self.rows.database)
        change = self.change
        merge = Merge(change.reader, change.warnings, change.notices, self.record, self.rows, self._base, target, outer)
        merge.run(restore, overrule)
        self.record.given = [name for name in self.record.given if name in target.parameters]
        self._base = target

    def set_inputs(self, given: Mapping[str, object]) -> None:
        given = dict(given)
        for name in ("delivered", DELIVERED):
            if given.get(name) == "auto" and self.record.has_nodes:
                del given[name]
                self.record.follows_nodes = True
        values = read_inputs(given, self._parameters_for(given))
        changing = [name for name, value in values.items() if value != self.rows.parameters[name].amount]
        if (
            changing
            and self._stored_rows.activities
            and (stuck := formulas_not_following(self.line, self._base, changing))
        ):
            self.change.cautions.setdefault(stuck, []).append(self.record.name)
        for name, value in values.items():
            row = self.rows.parameters[name]
            if is_default_distribution(row.data):
                self.set_distribution(name, {})
            elif value != row.amount and (uncertainty := uncertainty_of(row.data)):
                low, high = quantiles(uncertainty, [0.025, 0.975], name)
                caution = (
                    f"{name} has a distribution (95% from {low:.4g} to {high:.4g}), "
                    "which does not move with its value. Change it with set_uncertainty, or set --uncertainty"
                )
                self.change.cautions.setdefault(caution, []).append(self.record.name)
            row.amount = value
            row.data.pop("amount", None)  # Brightway would prefer it
            self.record.given = sorted({*self.record.given, name})
            if name == DELIVERED:
                self.record.follows_nodes = False

    def _parameters_for(self, given: Mapping[str, object]) -> Parameters:
        """A network has no heating value of its own, so its tonnage by energy goes by that of its segments."""
        parameters, measures = self.line.parameters(), self.record.definition.fluid.measures
        if given and self.record.segments and measures and measures.net_mj_per_kg:
            mean = net_mj_per_kg(self.change.reader, self.line)
            parameters[HEATING_VALUE] = Parameter(HEATING_VALUE, mean, "MJ/kg", "", "added")
        return parameters

    def set_distribution(self, name: str, uncertainty: Mapping[str, float]) -> None:
        row = self.rows.parameters[name]
        row.data = with_uncertainty(row.data, uncertainty)

    def recalculate(self) -> None:
        """Do in memory what Brightway's recalculation does, and register any formula that it would miss."""
        reader, line = self.change.reader, self.line
        if self.record.follows_nodes:
            self.record.edits.pop(DELIVERED, None)
        for name, row in self.rows.parameters.items():
            # Activity Browser would go on sampling a shipped range that a plain edit has made lapse.
            if not line.uncertainty(name) and is_default_distribution(row.data):
                self.set_distribution(name, {})
        reader.replace(line)
        for name, value in reader.evaluate(line).items():
            self.rows.parameters[name].amount = None if math.isnan(value) else value  # as SQLite stores it
        scope = reader.scope(line)
        used = [
            found
            for name in scope.definitions
            if self.rows.parameters[name].formula
            for found in arguments_of((scope, name))
        ]
        for exchange in self.rows.exchanges:
            if not exchange.formula:
                exchange.registered = exchange.group = None
            elif not exchange.in_users_group:
                exchange.registered, exchange.group = exchange.formula, self.rows.group
                exchange.data.update(formula=exchange.registered, amount=reader.amount(exchange, line))
                used += scope.references(exchange.formula)
                if abs(exchange.data["amount"]) > _LARGEST_AMOUNT:
                    raise InputError.in_line(line.name, f"{exchange.formula} is too large.", remedy="Check the inputs.")
        self.rows.depends = sorted({owner.name for owner, _ in used} - {scope.name})

    def save(self, *, cautions: bool = True) -> StoredLine:
        self.recalculate()
        self._write_builtins()
        mark_tonnage_inputs(self.rows, is_segment=self.record.is_segment)
        self.record.edits = self._edits()
        text = self.record.to_json()
        for code in self._base.activities:
            self.rows.activities[code][RECORD_KEY] = text
        gone = self._stored_rows.activities.keys() - self.rows.activities.keys()
        # A network lets go of a segment's supply once it is brought up to date.
        networks = [code for _, code in consumers_of(DATABASE, gone) if split_code(code)[1] == NETWORK]
        if users := users_of(gone, apart_from=[*self._stored_rows.activities, *networks]):
            raise ProjectError(f"Line {self.record.name!r} is still in use by:{indented_list(users)}")
        self.write()
        for caution in self.change.reader.cautions(self.line) if cautions else ():
            self.change.cautions.setdefault(caution, []).append(self.record.name)
        for caution in treatments(self.change.reader, self.line):
            self.change.cautions.setdefault(caution, []).append(self.record.name)
        return self.line

    def write(self) -> None:
        self.change.write(self._stored_rows, self.rows)

    def _write_builtins(self) -> None:
        for key in {exchange.input for exchange in self._base.exchanges if builtin_role(exchange.input)}:
            if key not in self.change.builtins:
                self.change.builtins.add(key)
                stored = read_rows(DATABASE, None, [key[1]])
                catalog = self.change.reader.catalog
                if not stored.activities or not all(
                    catalog.get(each.input) for each in stored.exchanges if each.input != key
                ):
                    self.change.write(stored, builtin_blueprint(catalog, key, self.record))

    def _edits(self) -> dict[str, dict[str, Any]]:
        edits = {}
        for name, row in self.rows.parameters.items():
            model, uncertainty = self._base.parameters.get(name), uncertainty_of(row.data)
            differs = not model or row.definition != model.definition or uncertainty != uncertainty_of(model.data)
            if self.record.keeps_up_to_date(name):
                continue
            if row.code in self._base.activities and (differs or (name == DELIVERED and row.formula is None)):
                edits[name] = {
                    "code": row.code,
                    "amount": row.amount,
                    "formula": row.formula,
                    "uncertainty": uncertainty,
                }
        return edits

    def broken_formulas(self) -> list[str]:
        """Those that name something that does not exist."""
        self.change.reader.replace(self.line)
        scope, broken = self.change.reader.scope(self.line), []
        exchanges = [each for each in self.rows.exchanges if not each.in_users_group]
        for formula in filter(
            None, [*(row.formula for row in self.rows.parameters.values()), *(each.formula for each in exchanges)]
        ):
            try:
                scope.references(formula)
            except InputError:
                broken.append(formula)
        return broken

    def reset_broken_formulas(self) -> None:
        """Put back the model's formula wherever the user's is broken."""
        broken, planned = self.broken_formulas(), {(e.code, e.tag): e for e in self._base.exchanges}

        def is_broken(formula: str | None, place: str) -> bool:
            if formula in broken:
                self.change.warnings.append(
                    f"Line {self.record.name!r}: your formula {formula!r} for {place} was reset."
                )
            return formula in broken

        for name, model in self._base.parameters.items():
            if is_broken(self.rows.parameters[name].formula, name):
                self.rows.parameters[name].formula = model.formula
        for exchange in self.rows.exchanges:
            if (was := planned.get((exchange.code, exchange.tag))) and is_broken(exchange.formula, f"'{exchange.tag}'"):
                exchange.registered = exchange.group = None
                exchange.data = {key: value for key, value in exchange.data.items() if key != "formula"}
                exchange.data.update({key: was.data[key] for key in ("formula", "amount") if key in was.data})

    def restore_edits(self, names: Collection[str]) -> None:
        """Give parameters that were lost the values that we last wrote."""
        for name in self.record.edits.keys() & set(names):
            edit = self.record.edits[name]
            data = self.rows.parameters[name].data if name in self.rows.parameters else {}
            self.rows.parameters[name] = ParameterRow(edit["code"], edit["amount"], edit["formula"], data)
            self.set_distribution(name, edit["uncertainty"])
