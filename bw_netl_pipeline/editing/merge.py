"""Apply the difference between a line's old and new blueprint to its rows, so that users' edits stay."""

from collections.abc import Collection
from dataclasses import dataclass, replace

from ..brightway.rows import ExchangeRow, Rows
from ..errors import ProjectError, listing
from ..parameters.distributions import describe, uncertainty_of
from ..parameters.scopes import Scope, dependency_order
from ..stored.blueprint import conversion_name
from ..stored.hand_edits import has_own_formula
from ..stored.ownership import names_used_by_others
from .transaction import Transaction


@dataclass
class Merge:
    """`rows` is changed in place. An edit that cannot be kept is reported; one that would turn wrong, refused."""

    change: Transaction
    line: str
    rows: Rows
    old: Rows
    new: Rows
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
        self.change.warnings.append(f"Line {self.line!r}: {text}.")

    def _scope(self) -> Scope:
        return Scope(
            str(self.rows.group), {name: row.definition for name, row in self.rows.parameters.items()}, self.outer
        )

    def _refuse_clashes(self) -> None:
        coming, going = (
            a.parameters.keys() - b.parameters.keys() for a, b in ((self.new, self.old), (self.old, self.new))
        )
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
                f"Line {self.line!r} would get parameters whose names you use. Rename yours:{listing(taken)}"
            )
        if needed := sorted(going & others):
            raise ProjectError(f"Line {self.line!r} would lose parameters that groups of yours use:{listing(needed)}")

    def _activities(self) -> None:
        for code in self.old.activities.keys() - self.new.activities.keys():
            self.rows.activities.pop(code, None)
        for code, wanted in self.new.activities.items():
            data, was = self.rows.activities.setdefault(code, dict(wanted)), self.old.activities.get(code, {})
            data.update({name: value for name, value in wanted.items() if value != was.get(name)})

    def _parameters(self) -> None:
        for name in self.old.parameters.keys() - self.new.parameters.keys():
            self._reset(name, "no longer exists")
        for name, wanted in self.new.parameters.items():
            row, was = self.rows.parameters.get(name), self.old.parameters.get(name)
            if row and was and was.definition == wanted.definition:
                row.data.update({field: value for field, value in wanted.data.items() if value != was.data.get(field)})
            else:
                self._reset(name, f"is now {wanted.definition}")
                self.rows.parameters[name] = replace(wanted, data=dict(wanted.data))

    def _reset(self, name: str, outcome: str) -> None:
        row, was = self.rows.parameters.pop(name, None), self.old.parameters.get(name)
        if row and was and row.definition != was.definition:
            self._warn(f"you had set {name} to {row.definition}; it {outcome}")
        if row and was and uncertainty_of(row.data) != uncertainty_of(was.data):
            self._warn(f"the distribution of {name}, {describe(uncertainty_of(row.data))}, is gone")

    def _move_exchanges(self, overrule: Collection[str]) -> list[ExchangeRow]:
        """Point exchanges at their new flows and providers, in users' copies of our activities too."""
        old, new = (
            {each.tag: each for each in rows.exchanges if each.tag.startswith(("role ", "flow "))}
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
        node, unit = self.change.reader.catalog.get(exchange.input), _unit(self.old, planned)
        if node and node.unit != unit:
            if has_own_formula(self.rows, self.old, exchange):
                raise ProjectError(
                    f"The exchange '{exchange.tag}' of {exchange.code!r} has a provider and a formula of yours, "
                    f"in {node.unit}. Change it yourself, or delete it and link again."
                )
            self._reset(conversion_name(exchange.tag.removeprefix("role ")), "now follows from the provider's unit")

    def _exchanges(self, added: Collection[str], restore: Collection[str]) -> None:
        old, new = ({(each.code, each.tag): each for each in rows.exchanges} for rows in (self.old, self.new))
        dropped, kept = old.keys() - new.keys(), []
        for exchange in self.rows.exchanges:
            slot = exchange.code, exchange.tag
            if exchange.code in self.rows.activities and slot not in dropped:
                kept.append(exchange)
            elif slot not in old or exchange.input != old[slot].input or exchange.formula != old[slot].formula:
                self._warn(f"your edited exchange of {exchange.code!r} with {':'.join(exchange.input)} is gone")
        present = {(exchange.code, exchange.tag) for exchange in kept}
        for slot, wanted in new.items():
            reborn = wanted.code in added or (wanted.input[0] == self.rows.database and wanted.input[1] in added)
            if slot not in present and (slot not in old or reborn or wanted.tag in restore):
                kept.append(wanted.copy())
        self.rows.exchanges = kept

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


def _unit(blueprint: Rows, exchange: ExchangeRow) -> str:
    return blueprint.parameters[str(exchange.formula)].data["unit"]
