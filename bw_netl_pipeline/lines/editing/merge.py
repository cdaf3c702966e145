"""Apply the difference between a line's old and new blueprint to its rows, so that users' edits stay."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any

from ...brightway.storage.line_rows import ExchangeRow, LineRows, Slot
from ...brightway.storage.parameter_rows import ParameterRow
from ...errors import ProjectError, indented_list
from ...models.model import CAPACITY_FACTOR, FLOW
from ...models.network_supply import ENTERING
from ...parameters.distributions import describe, is_default_distribution, uncertainty_of, with_uncertainty
from ...parameters.scopes import Scope, dependency_order
from ..stored.blueprint import SEGMENT_SOURCE, conversion_name
from ..stored.hand_edits import has_own_formula
from ..stored.ownership import names_used_by_others
from ..stored.reader import ProjectReader
from ..stored.record import Record

# The fields that make a number, or that Brightway fills in by itself.
_NO_NOTES = ("amount", "formula", "original_amount", "input", "output", "type", "name", "code", "database", "unit")
_IN_A_NETWORK = (
    " This line is a segment of a network: after you change this value outside netl-pipeline, the network's score is "
    "wrong until you run its command `check --repair`."
)


def notes_on(stored: Mapping[str, Any], planned: Mapping[str, Any]) -> dict[str, Any]:
    """Return the fields of a row that the user wrote. `planned` are the fields that the model gave it."""
    fields = without_network_mark(with_uncertainty(stored, {}))
    return {name: value for name, value in fields.items() if name not in _NO_NOTES and value != planned.get(name)}


def without_network_mark(fields: Mapping[str, Any]) -> dict[str, Any]:
    """Return a parameter's fields, without the sentence that `mark_tonnage_inputs` adds to its comment."""
    comment = fields.get("comment")
    return {**fields, "comment": comment.replace(_IN_A_NETWORK, "")} if isinstance(comment, str) else dict(fields)


def mark_tonnage_inputs(rows: LineRows, *, is_segment: bool) -> None:
    """Say in the comments of a segment's tonnage inputs what a plain edit of them cannot do.

    Whoever edits them in Activity Browser sees the comment, and no message of ours.
    """
    for name in (FLOW, CAPACITY_FACTOR):
        row = rows.parameters.get(name)
        if row is not None and isinstance(row.data.get("comment"), str):
            comment = row.data["comment"].replace(_IN_A_NETWORK, "")
            row.data["comment"] = comment + _IN_A_NETWORK if is_segment else comment


@dataclass
class Merge:
    """`rows` is changed in place. An edit that cannot be kept is reported; one that would turn wrong, refused."""

    reader: ProjectReader
    warnings: list[str]  # it adds to these, and to the notices
    notices: list[str]
    record: Record
    rows: LineRows
    old: LineRows
    new: LineRows
    outer: list[Scope]  # the groups that the line's formulas fall back on

    def run(self, restore: Collection[str], overrule: Collection[str]) -> None:
        """An exchange that the user deleted stays so, unless its tag is in `restore`. One that the user
        pointed elsewhere stays there, unless its tag is in `overrule`."""
        added = self.new.activities.keys() - self.rows.activities.keys()
        self._refuse_clashes()
        moved = self._move_exchanges(overrule)
        self._activities()
        self._exchanges(added, restore)
        self._parameters()
        self._refuse_wrong_units(moved)

    def _warn(self, text: str) -> None:
        self.warnings.append(f"Line {self.record.name!r}: {text}.")

    def _scope(self) -> Scope:
        return Scope(
            str(self.rows.group), {name: row.definition for name, row in self.rows.parameters.items()}, self.outer
        )

    def _refuse_clashes(self) -> None:
        if taken := sorted((self.new.activities.keys() - self.old.activities.keys()) & self.rows.activities.keys()):
            raise ProjectError(
                f"Line {self.record.name!r} would get activities whose codes you use:{indented_list(taken)}"
            )
        coming = self.new.parameters.keys() - self.old.parameters.keys()
        going = self.old.parameters.keys() - self.new.parameters.keys()
        if not self.old.activities or not (coming or going):
            return
        scope = self._scope()
        in_use = {
            *self.rows.parameters,
            *(name for formula in self.rows.formulas for _, name in scope.references(formula)),
        }
        others = names_used_by_others(str(self.rows.group))
        if taken := sorted(coming & (in_use | others)):
            raise ProjectError(
                f"Line {self.record.name!r} would get parameters whose names you use. Rename yours:"
                f"{indented_list(taken)}"
            )
        if needed := sorted(going & others):
            raise ProjectError(
                f"Line {self.record.name!r} would lose parameters that groups of yours use:{indented_list(needed)}"
            )

    def _activities(self) -> None:
        for code in self.old.activities.keys() - self.new.activities.keys():
            self.rows.activities.pop(code, None)
        for code, wanted in self.new.activities.items():
            data, was = self.rows.activities.setdefault(code, dict(wanted)), self.old.activities.get(code, {})
            users_texts = {
                name: data[name] for name in ("name", "comment") if was and data.get(name, was[name]) != was[name]
            }
            data.update({name: value for name, value in wanted.items() if value != was.get(name)})
            data.update(users_texts)

    def _parameters(self) -> None:
        notes = {
            name: notes_on(row.data, self.old.parameters[name].data)
            for name, row in self.rows.parameters.items()
            if name in self.old.parameters
        }
        for name in sorted(self.old.parameters.keys() - self.new.parameters.keys()):
            self._reset(name, "no longer exists")
            self._pass_on(name, notes)
        for name, wanted in self.new.parameters.items():
            row, was = self.rows.parameters.get(name), self.old.parameters.get(name)
            if row and was and (was.definition == wanted.definition or self._is_chosen(name, row, was, wanted)):
                self._redescribe(name, row, was, wanted)
            else:
                self._reset(name, f"is now {wanted.definition}")
                self.rows.parameters[name] = replace(wanted, data=dict(wanted.data))
            self.rows.parameters[name].data.update(notes.get(name, {}))

    def _pass_on(self, gone: str, notes: dict[str, dict[str, Any]]) -> None:
        """Give the notes on a parameter that no longer exists to its successor, or else to the line's activity."""
        if not notes.get(gone):
            return
        for parameter in self.record.definition.parameters.values():
            if gone in parameter.former:
                notes[parameter.name] = notes[gone] | notes.get(parameter.name, {})
                return
        activity = self.rows.activities[next(iter(self.new.activities))]
        written = "; ".join(f"{field}: {text}" for field, text in notes[gone].items())
        activity["comment"] = f"{activity.get('comment', '')}\nYour notes on the former parameter {gone}: {written}"
        self.notices.append(
            f"Line {self.record.name!r} no longer has the parameter {gone}. Your notes on it are in the comment of "
            "the line's activity."
        )

    def _is_chosen(self, name: str, row: ParameterRow, was: ParameterRow, wanted: ParameterRow) -> bool:
        """Whether it is an input of both models that the user has set, so that a new default does not matter."""
        is_input = name in self.record.definition.parameters and not (was.formula or wanted.formula)
        edited = row.definition != was.definition or uncertainty_of(row.data) != uncertainty_of(was.data)
        return is_input and (edited or name in self.record.given)

    def _redescribe(self, name: str, row: ParameterRow, was: ParameterRow, wanted: ParameterRow) -> None:
        """Take over what the model has changed about a parameter, apart from a distribution of the user's."""
        if was.code != wanted.code:
            row.code = wanted.code
        own, was_shipped = uncertainty_of(row.data), is_default_distribution(row.data)
        kept = {field: value for field, value in row.data.items() if field in wanted.data or field not in was.data}
        row.data = kept | {field: value for field, value in wanted.data.items() if value != was.data.get(field)}
        is_users = own != uncertainty_of(was.data) or (name in self.record.given and not was_shipped)
        if is_users and uncertainty_of(was.data) != uncertainty_of(wanted.data):
            row.data = with_uncertainty(row.data, own)

    def _reset(self, name: str, outcome: str) -> None:
        row, was = self.rows.parameters.pop(name, None), self.old.parameters.get(name)
        if row and was and row.definition != was.definition and not name.startswith(ENTERING):
            self._warn(f"you had set {name} to {row.definition}; it {outcome}")
        if row and was and uncertainty_of(row.data) not in ({}, uncertainty_of(was.data)):
            self._warn(f"the distribution of {name}, {describe(uncertainty_of(row.data))}, is gone")

    def _move_exchanges(self, overrule: Collection[str]) -> list[ExchangeRow]:
        """Point exchanges at their new flows and providers, in users' copies of our activities too."""
        old, new = (
            {each.tag: each for each in rows.exchanges if each.tag.startswith(("role ", "flow ", SEGMENT_SOURCE))}
            for rows in (self.old, self.new)
        )
        moved, seen = [], set()
        for exchange in self.rows.exchanges:
            slot, tag = (exchange.code, exchange.tag), exchange.tag
            # A second exchange with the same tag is a copy that the user made, to split an input.
            is_original = slot not in seen and exchange.code in self.old.activities
            seen.add(slot)
            if tag in old and tag in new and (exchange.input == old[tag].input or (is_original and tag in overrule)):
                if exchange.input != old[tag].input and tag.startswith("role "):
                    self._take_back(exchange, old[tag])
                exchange.data["input"] = new[tag].input
                moved.append(exchange)
        return moved

    def _take_back(self, exchange: ExchangeRow, planned: ExchangeRow) -> None:
        """The user had pointed it elsewhere, and may have converted its unit too."""
        node, unit = self.reader.catalog.get(exchange.input), _unit(self.old, planned)
        if node and node.unit != unit:
            if has_own_formula(self.rows, self.old, exchange):
                raise ProjectError(
                    f"The exchange '{exchange.tag}' of {exchange.code!r} has a provider and a formula of yours, "
                    f"in {node.unit}. Change it yourself, or delete it and link again."
                )
            self._reset(conversion_name(exchange.tag.removeprefix("role ")), "now follows from the provider's unit")

    def _exchanges(self, added: Collection[str], restore: Collection[str]) -> None:
        old = {each.slot: each for each in self.old.exchanges}
        new = {each.slot: each for each in self.new.exchanges}
        had = {exchange.slot for exchange in self.rows.exchanges}
        notes_by_tag = {
            each.tag: notes_on(each.data, old[each.slot].data)
            for each in self.rows.exchanges
            if each.slot in old and each.slot not in new and each.tag != "product"
        }
        # One that the user deleted stays so, even if the model has moved it to another activity.
        deleted = {tag for code, tag in old.keys() - new.keys() - had if code not in added} - {"product"}
        self.rows.exchanges = [each for each in self.rows.exchanges if self._keeps(each, old, new)]
        for exchange in self.rows.exchanges:
            if exchange.slot in old and exchange.slot in new:
                _follow_amount(exchange, old[exchange.slot], new[exchange.slot])
        present = {exchange.slot for exchange in self.rows.exchanges}
        for slot, wanted in new.items():
            if slot not in old and wanted.tag in deleted:
                continue
            is_new = slot not in old
            # Deleting an activity takes its own exchanges along, and those that point at it.
            went_with_activity = wanted.code in added or (
                wanted.input[0] == self.rows.database and wanted.input[1] in added
            )
            if slot not in present and (is_new or went_with_activity or wanted.tag in restore):
                exchange = wanted.copy()
                exchange.data.update(notes_by_tag.get(wanted.tag, {}))
                self.rows.exchanges.append(exchange)

    def _keeps(self, exchange: ExchangeRow, old: dict[Slot, ExchangeRow], new: dict[Slot, ExchangeRow]) -> bool:
        planned = old.get(exchange.slot)
        is_dropped = planned is not None and exchange.slot not in new
        if exchange.code in self.rows.activities and not is_dropped:
            return True
        if planned is None or exchange.input != planned.input or not _has_planned_amount(exchange, planned):
            self._warn(f"your edited exchange of {exchange.code!r} with {':'.join(exchange.input)} is gone")
        return False

    def _refuse_wrong_units(self, moved: list[ExchangeRow]) -> None:
        """Where a role's unit changes, its conversion must reach the exchanges that moved, and no others."""
        old, new = (
            {each.tag: _unit(rows, each) for each in rows.exchanges if each.tag.startswith("role ")}
            for rows in (self.old, self.new)
        )
        for tag in (tag for tag in old if new.get(tag, old[tag]) != old[tag]):
            scope, conversion = self._scope(), conversion_name(tag.removeprefix("role "))
            for exchange in (each for each in self.rows.exchanges if each.id is not None):
                follows = (scope, conversion) in dependency_order(scope.references(exchange.formula or "0"))
                has_moved = exchange.tag == tag and any(exchange is each for each in moved)
                if follows != has_moved:
                    raise ProjectError(
                        f"The provider for the {tag} would change from {old[tag]} to {new[tag]}, and an exchange of "
                        f"{exchange.code!r} has an amount or formula of yours that would then be wrong. It must "
                        f"{'' if has_moved else 'not '}depend on {conversion}, which follows the provider's unit."
                    )


def _has_planned_amount(exchange: ExchangeRow, planned: ExchangeRow) -> bool:
    same_number = bool(planned.formula) or exchange.data.get("amount") == planned.data["amount"]
    return exchange.formula == planned.formula and same_number


def _follow_amount(exchange: ExchangeRow, was: ExchangeRow, wanted: ExchangeRow) -> None:
    """Where the model now gives another formula or number, and the user has given none."""
    if _has_planned_amount(exchange, was) and not _has_planned_amount(exchange, wanted):
        exchange.data.pop("formula", None)
        exchange.data.update({key: wanted.data[key] for key in ("formula", "amount") if key in wanted.data})


def _unit(blueprint: LineRows, exchange: ExchangeRow) -> str:
    return blueprint.parameters[str(exchange.formula)].data["unit"]
