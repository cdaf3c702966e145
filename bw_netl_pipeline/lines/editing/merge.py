"""Apply the difference between a line's old and new blueprint to its rows, so that the user's edits stay.

A blueprint is the rows that the model gives a line, without any edit. So a row that differs from the old
blueprint was edited by the user, and whatever differs between the two blueprints was changed by the model.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

from ...brightway.storage.line_rows import ExchangeRow, LineRows, Slot
from ...brightway.storage.parameter_rows import ParameterRow
from ...errors import ProjectError, indented_list
from ...models.model import CAPACITY_FACTOR, FLOW
from ...models.network_supply import ENTERING
from ...parameters.distributions import describe, is_default_distribution, uncertainty_of, with_uncertainty
from ...parameters.scopes import Scope, dependency_order
from ..stored.blueprint import SEGMENT_SOURCE, conversion_name
from ..stored.hand_edits import has_users_formula
from ..stored.ownership import names_used_by_others
from ..stored.reader import ProjectReader
from ..stored.record import Record

Notes = dict[str, Any]  # the fields of a row that the user wrote, such as a comment or a source

# These fields are never notes: they make a number, or Brightway fills them in by itself.
_NOT_NOTES = ("amount", "formula", "original_amount", "input", "output", "type", "name", "code", "database", "unit")
# The tags of the exchanges whose input depends on how the line is linked start with one of these.
_LINKED_TAGS = ("role ", "flow ", SEGMENT_SOURCE)
# Projects store this text, and it is found again by its exact words. Never change it.
_NETWORK_MARK = (
    " This line is a segment of a network: after you change this value outside netl-pipeline, the network's score is "
    "wrong until you run its command `check --repair`."
)


def notes_on(stored: Mapping[str, Any], planned: Mapping[str, Any]) -> Notes:
    """Return the fields of a row that the user wrote, apart from its amount, formula and distribution.

    `stored` are the fields that the row has, and `planned` are those that the model gave it.
    """
    fields = without_network_mark(with_uncertainty(stored, {}))
    return {name: value for name, value in fields.items() if name not in _NOT_NOTES and value != planned.get(name)}


def without_network_mark(fields: Mapping[str, Any]) -> dict[str, Any]:
    """Return a parameter's fields, without the sentence that `mark_tonnage_inputs` adds to its comment."""
    unmarked = dict(fields)
    comment = unmarked.get("comment")
    if isinstance(comment, str):
        unmarked["comment"] = comment.replace(_NETWORK_MARK, "")
    return unmarked


def mark_tonnage_inputs(rows: LineRows, *, is_segment: bool) -> None:
    """Say in the comments of a segment's tonnage inputs that editing them elsewhere leaves its network wrong.

    Whoever edits them in Activity Browser sees the comment, but no message of ours. A line that is not a segment
    loses the sentence.
    """
    for name in (FLOW, CAPACITY_FACTOR):
        row = rows.parameters.get(name)
        if row is not None and isinstance(row.data.get("comment"), str):
            comment = row.data["comment"].replace(_NETWORK_MARK, "")
            row.data["comment"] = comment + _NETWORK_MARK if is_segment else comment


@dataclass
class Merge:
    """One change of a line's `rows`, in place, from an old blueprint to a new one.

    An edit of the user's that cannot be kept gives a warning. One that would become wrong raises an error.
    """

    reader: ProjectReader
    warnings: list[str]  # the merge adds to this list
    notices: list[str]  # and to this one
    record: Record  # the record from which the new blueprint was made
    rows: LineRows
    old_blueprint: LineRows  # empty for a line that is being created
    new_blueprint: LineRows
    outer_scopes: list[Scope]  # the parameter groups that the line's formulas fall back on

    def run(self, restore: Collection[str], overrule: Collection[str]) -> None:
        """Change the rows wherever the blueprints differ.

        An exchange that the user deleted stays deleted, unless its tag is in `restore`. An exchange that the user
        pointed at another input keeps that input, unless its tag is in `overrule`.
        """
        added_codes = self.new_blueprint.activities.keys() - self.rows.activities.keys()
        self._refuse_taken_codes()
        self._refuse_parameter_clashes()
        relinked_exchanges = self._relink_exchanges(overrule)
        self._merge_activities()
        self._merge_exchanges(added_codes, restore)
        self._merge_parameters()
        self._refuse_wrong_units(relinked_exchanges)

    def _warn(self, message: str) -> None:
        """Add a warning about the line. `message` has no full stop."""
        self.warnings.append(f"Line {self.record.name!r}: {message}.")

    def _scope(self) -> Scope:
        """Return the scope in which the line's formulas look up names, with its parameters as they are now."""
        rows = self.rows
        return Scope(
            str(rows.group), {name: row.definition for name, row in rows.parameters.items()}, self.outer_scopes
        )

    def _refuse_taken_codes(self) -> None:
        """Raise ProjectError if the line would get an activity whose code the user has given to another."""
        line = self.record.name
        new_codes = self.new_blueprint.activities.keys() - self.old_blueprint.activities.keys()
        taken_codes = sorted(new_codes & self.rows.activities.keys())
        if taken_codes:
            raise ProjectError(
                f"Line {line!r} would get activities whose codes you use:{indented_list(taken_codes)}", line=line
            )

    def _refuse_parameter_clashes(self) -> None:
        """Raise ProjectError if the line would get a parameter whose name is in use, or lose one that is needed."""
        line = self.record.name
        new_names = self.new_blueprint.parameters.keys() - self.old_blueprint.parameters.keys()
        dropped_names = self.old_blueprint.parameters.keys() - self.new_blueprint.parameters.keys()
        is_new_line = not self.old_blueprint.activities
        if is_new_line or not (new_names or dropped_names):
            return
        scope = self._scope()
        used_by_line = set(self.rows.parameters)
        for formula in self.rows.formulas:
            used_by_line.update(name for _, name in scope.references(formula))
        used_by_other_groups = names_used_by_others(str(self.rows.group))
        taken_names = sorted(new_names & (used_by_line | used_by_other_groups))
        if taken_names:
            raise ProjectError(
                f"Line {line!r} would get parameters whose names you use.",
                line=line,
                remedy=f"Rename yours:{indented_list(taken_names)}",
            )
        needed_names = sorted(dropped_names & used_by_other_groups)
        if needed_names:
            raise ProjectError(
                f"Line {line!r} would lose parameters that groups of yours use:{indented_list(needed_names)}", line=line
            )

    def _merge_activities(self) -> None:
        """Add, update and remove the line's activities. A name or comment that the user wrote stays."""
        for code in self.old_blueprint.activities.keys() - self.new_blueprint.activities.keys():
            self.rows.activities.pop(code, None)
        for code, new_fields in self.new_blueprint.activities.items():
            fields = self.rows.activities.setdefault(code, dict(new_fields))
            old_fields = self.old_blueprint.activities.get(code, {})
            users_texts: dict[str, str] = {}
            for name in ("name", "comment"):
                if old_fields and name in fields and fields[name] != old_fields[name]:
                    users_texts[name] = fields[name]
            fields.update(_changed_fields(old_fields, new_fields))
            fields.update(users_texts)

    def _merge_parameters(self) -> None:
        """Add, update and remove the line's parameters. The user's notes on them always stay."""
        old_parameters = self.old_blueprint.parameters
        notes_by_parameter = {
            name: notes_on(row.data, old_parameters[name].data)
            for name, row in self.rows.parameters.items()
            if name in old_parameters
        }
        for name in sorted(old_parameters.keys() - self.new_blueprint.parameters.keys()):
            self._drop_parameter(name, outcome="no longer exists")
            self._pass_on_notes(name, notes_by_parameter)
        for name, new in self.new_blueprint.parameters.items():
            row = self.rows.parameters.get(name)
            old = old_parameters.get(name)
            if row and old and (old.definition == new.definition or self._is_input_set_by_user(name, row, old, new)):
                self._update_description(name, row, old, new)
            else:
                self._drop_parameter(name, outcome=f"is now {new.definition}")
                self.rows.parameters[name] = new.copy()
            self.rows.parameters[name].data.update(notes_by_parameter.get(name, {}))

    def _pass_on_notes(self, dropped_name: str, notes_by_parameter: dict[str, Notes]) -> None:
        """Give the user's notes on a dropped parameter to its successor, or else to the line's main activity.

        A successor gets them in `notes_by_parameter`, where its own notes take precedence.
        """
        notes = notes_by_parameter.get(dropped_name)
        if not notes:
            return
        for parameter in self.record.definition.parameters.values():
            if dropped_name in parameter.former:
                notes_by_parameter[parameter.name] = notes | notes_by_parameter.get(parameter.name, {})
                return
        main_code = next(iter(self.new_blueprint.activities))
        activity = self.rows.activities[main_code]
        comment = activity.get("comment", "")
        listed_notes = "; ".join(f"{field}: {note}" for field, note in notes.items())
        activity["comment"] = f"{comment}\nYour notes on the former parameter {dropped_name}: {listed_notes}"
        self.notices.append(
            f"Line {self.record.name!r} no longer has the parameter {dropped_name}. Your notes on it are in the "
            "comment of the line's activity."
        )

    def _is_input_set_by_user(self, name: str, row: ParameterRow, old: ParameterRow, new: ParameterRow) -> bool:
        """Return whether a parameter is an input that the user has set, so that a new default does not matter.

        `row` is the parameter as the line has it. It must be an input in both the `old` and the `new` blueprint.
        """
        is_input = name in self.record.definition.parameters and not (old.formula or new.formula)
        is_edited = row.definition != old.definition or uncertainty_of(row.data) != uncertainty_of(old.data)
        return is_input and (is_edited or name in self.record.given)

    def _update_description(self, name: str, row: ParameterRow, old: ParameterRow, new: ParameterRow) -> None:
        """Give a parameter's `row` what has changed from the `old` to the `new` blueprint, such as its comment.

        Its value or formula stays, and so does a distribution that the user chose.
        """
        if old.code != new.code:
            row.code = new.code
        distribution = uncertainty_of(row.data)
        old_distribution = uncertainty_of(old.data)
        has_default_distribution = is_default_distribution(row.data)
        kept_fields = {field: value for field, value in row.data.items() if field in new.data or field not in old.data}
        row.data = kept_fields | _changed_fields(old.data, new.data)
        is_users_distribution = distribution != old_distribution or (
            name in self.record.given and not has_default_distribution
        )
        if is_users_distribution and old_distribution != uncertainty_of(new.data):
            row.data = with_uncertainty(row.data, distribution)

    def _drop_parameter(self, name: str, *, outcome: str) -> None:
        """Remove a parameter from the rows, and warn if a value or distribution of the user's goes with it.

        `outcome` ends the warning's sentence "it ...", and says what becomes of the parameter.
        """
        row = self.rows.parameters.pop(name, None)
        old = self.old_blueprint.parameters.get(name)
        if row is None or old is None:
            return
        # A network's entering tonnages differ from the blueprint because this package keeps them up to date.
        if row.definition != old.definition and not name.startswith(ENTERING):
            self._warn(f"you had set {name} to {row.definition}; it {outcome}")
        distribution = uncertainty_of(row.data)
        if distribution and distribution != uncertainty_of(old.data):
            self._warn(f"the distribution of {name}, {describe(distribution)}, is gone")

    def _relink_exchanges(self, overrule: Collection[str]) -> list[ExchangeRow]:
        """Point exchanges at the flows and providers of the new blueprint, and return those exchanges.

        Exchanges in the user's copies of our activities follow too. One that the user pointed at another input
        keeps it, unless its tag is in `overrule`.
        """
        old_by_tag = _linked_exchanges(self.old_blueprint)
        new_by_tag = _linked_exchanges(self.new_blueprint)
        relinked = []
        seen_slots = set()
        for exchange in self.rows.exchanges:
            tag = exchange.tag
            slot = (exchange.code, tag)
            # A second exchange with the same tag is a copy that the user made, to split an input.
            is_original = slot not in seen_slots and exchange.code in self.old_blueprint.activities
            seen_slots.add(slot)
            if tag not in old_by_tag or tag not in new_by_tag:
                continue
            is_repointed_by_user = exchange.input != old_by_tag[tag].input
            if is_repointed_by_user and not (is_original and tag in overrule):
                continue
            if is_repointed_by_user and tag.startswith("role "):
                self._undo_users_conversion(exchange, old_by_tag[tag])
            exchange.data["input"] = new_by_tag[tag].input
            relinked.append(exchange)
        return relinked

    def _undo_users_conversion(self, exchange: ExchangeRow, planned: ExchangeRow) -> None:
        """Drop a role's unit conversion if the user had pointed its `exchange` at a provider in another unit.

        The user may have adapted the conversion to that unit, and the exchange is about to get another provider.
        Raise ProjectError if the user has rewritten its formula. `planned` is the exchange in the old blueprint.
        """
        provider = self.reader.catalog.get(exchange.input)
        planned_unit = _unit_of(self.old_blueprint, planned)
        if provider is None or provider.unit == planned_unit:
            return
        if has_users_formula(self.rows, self.old_blueprint, exchange):
            raise ProjectError(
                f"The exchange '{exchange.tag}' of {exchange.code!r} has a provider and a formula of yours, "
                f"in {provider.unit}.",
                line=self.record.name,
                remedy="Change it yourself, or delete it and link again.",
            )
        role = exchange.tag.removeprefix("role ")
        self._drop_parameter(conversion_name(role), outcome="now follows from the provider's unit")

    def _merge_exchanges(self, added_codes: Collection[str], restore: Collection[str]) -> None:
        """Add, update and remove the line's exchanges.

        `added_codes` are the activities that this merge has added. An exchange that the user deleted comes back
        only if its tag is in `restore`.
        """
        old_by_slot = {exchange.slot: exchange for exchange in self.old_blueprint.exchanges}
        new_by_slot = {exchange.slot: exchange for exchange in self.new_blueprint.exchanges}
        dropped_slots = old_by_slot.keys() - new_by_slot.keys()
        # The model may move an exchange to another activity. The user's notes on it, or its deletion, move along.
        notes_by_tag = {}
        for exchange in self.rows.exchanges:
            if exchange.slot in dropped_slots and exchange.tag != "product":
                notes_by_tag[exchange.tag] = notes_on(exchange.data, old_by_slot[exchange.slot].data)
        deleted_slots = dropped_slots - {exchange.slot for exchange in self.rows.exchanges}
        deleted_tags = {tag for code, tag in deleted_slots if code not in added_codes and tag != "product"}

        self._drop_exchanges(old_by_slot, dropped_slots)
        present_slots = set()
        for exchange in self.rows.exchanges:
            slot = exchange.slot
            present_slots.add(slot)
            if slot in old_by_slot and slot in new_by_slot:
                _update_amount(exchange, old_by_slot[slot], new_by_slot[slot])

        for slot, planned in new_by_slot.items():
            is_new = slot not in old_by_slot
            if slot in present_slots or (is_new and planned.tag in deleted_tags):
                continue
            # Deleting an activity also deletes its exchanges, and those that point at it. They return with it.
            points_at_added = planned.input[0] == self.rows.database and planned.input[1] in added_codes
            if is_new or planned.code in added_codes or points_at_added or planned.tag in restore:
                exchange = planned.copy()
                exchange.data.update(notes_by_tag.get(planned.tag, {}))
                self.rows.exchanges.append(exchange)

    def _drop_exchanges(self, old_by_slot: Mapping[Slot, ExchangeRow], dropped_slots: Collection[Slot]) -> None:
        """Remove the exchanges that the model has dropped, and those whose activity is gone.

        Warn of each that the user had added or edited. `old_by_slot` has the exchanges of the old blueprint.
        """
        kept = []
        for exchange in self.rows.exchanges:
            if exchange.code in self.rows.activities and exchange.slot not in dropped_slots:
                kept.append(exchange)
                continue
            planned = old_by_slot.get(exchange.slot)
            if planned is None or exchange.input != planned.input or not _has_planned_amount(exchange, planned):
                self._warn(f"your edited exchange of {exchange.code!r} with {':'.join(exchange.input)} is gone")
        self.rows.exchanges = kept

    def _refuse_wrong_units(self, relinked_exchanges: list[ExchangeRow]) -> None:
        """Raise ProjectError if a role's provider changes its unit, and an amount would then be in the wrong one.

        The role's unit conversion must reach those of its exchanges that were relinked, and no other exchange.
        """
        new_units = _units_by_role_tag(self.new_blueprint)
        for tag, old_unit in _units_by_role_tag(self.old_blueprint).items():
            new_unit = new_units.get(tag, old_unit)
            if new_unit == old_unit:
                continue
            scope = self._scope()
            conversion = conversion_name(tag.removeprefix("role "))
            for exchange in self.rows.exchanges:
                if exchange.id is None:
                    continue  # it is not stored yet, so it is as the blueprint has it
                uses_conversion = (scope, conversion) in dependency_order(scope.references(exchange.formula or "0"))
                needs_conversion = exchange.tag == tag and any(exchange is other for other in relinked_exchanges)
                if uses_conversion != needs_conversion:
                    must = "must" if needs_conversion else "must not"
                    raise ProjectError(
                        f"The provider for the {tag} would change from {old_unit} to {new_unit}, and an exchange of "
                        f"{exchange.code!r} has an amount or formula of yours that would then be wrong.",
                        line=self.record.name,
                        parameter=conversion,
                        remedy=f"It {must} depend on {conversion}, which follows the provider's unit.",
                    )


def _changed_fields(old_fields: Mapping[str, Any], new_fields: Mapping[str, Any]) -> dict[str, Any]:
    """Return those of a row's new fields that it did not have before, or had with another value."""
    return {name: value for name, value in new_fields.items() if value != old_fields.get(name)}


def _linked_exchanges(blueprint: LineRows) -> dict[str, ExchangeRow]:
    """Return, by tag, a blueprint's exchanges with providers and with elementary flows."""
    return {exchange.tag: exchange for exchange in blueprint.exchanges if exchange.tag.startswith(_LINKED_TAGS)}


def _has_planned_amount(exchange: ExchangeRow, planned: ExchangeRow) -> bool:
    """Return whether an exchange has the formula of a blueprint's exchange or, where there is none, its number."""
    if exchange.formula != planned.formula:
        return False
    return bool(planned.formula) or exchange.data.get("amount") == planned.data["amount"]


def _update_amount(exchange: ExchangeRow, old: ExchangeRow, new: ExchangeRow) -> None:
    """Give an exchange the formula or number of the `new` blueprint, unless the user has replaced the `old` one."""
    if _has_planned_amount(exchange, old) and not _has_planned_amount(exchange, new):
        exchange.data.pop("formula", None)
        exchange.data.update({field: new.data[field] for field in ("formula", "amount") if field in new.data})


def _units_by_role_tag(blueprint: LineRows) -> dict[str, str]:
    """Return the unit of each role's provider in a blueprint, by the tag of the role's exchanges."""
    role_exchanges = [exchange for exchange in blueprint.exchanges if exchange.tag.startswith("role ")]
    return {exchange.tag: _unit_of(blueprint, exchange) for exchange in role_exchanges}


def _unit_of(blueprint: LineRows, role_exchange: ExchangeRow) -> str:
    """Return the unit of a role's exchange in a blueprint, where its formula is the name of one parameter."""
    return blueprint.parameters[str(role_exchange.formula)].data["unit"]
