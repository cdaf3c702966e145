"""Undo in a draft what another tool did to a line. Each step changes no number that the user chose."""

from ..errors import ProjectError
from ..lines.editing.draft import Draft
from ..lines.stored.foreign_edits import changed_units, has_invalid_amount, outdated_conversions
from ..lines.stored.lost_formulas import lost_formulas
from ..lines.stored.ownership import users_of
from ..lines.stored.stored_line import StoredLine
from ..linking.providers import size_in, with_provider
from ..parameters.formulas import real_number, same_amount


def restore_units(draft: Draft, stored: StoredLine) -> None:
    """Restate an activity in the model's unit, where it makes the same amount and nothing takes from it."""
    for code, planned_unit in changed_units(stored).items():
        activity = draft.rows.activities[code]
        size = size_in(str(activity["unit"]), planned_unit)
        outputs = [each for each in draft.rows.exchanges if each.slot == (code, "product") and not each.formula]
        made = sum(real_number(each.data.get("amount")) or 0 for each in outputs)
        if size is None or len(outputs) != 1 or not same_amount(made * size, 1) or users_of([code], limit=1):
            raise ProjectError(
                f"only you know in which unit the amounts of {code!r}, and of what takes from it, are meant. Give it "
                f"the unit {planned_unit!r} and an output of 1 again. For another unit, add an activity of your own."
            )
        activity["unit"] = planned_unit
        outputs[0].data["amount"] = 1.0
        outputs[0].data.pop("unit", None)


def restore_amounts(draft: Draft, stored: StoredLine) -> None:
    """Give each exchange that has neither a formula nor a finite amount what the model gives it."""
    planned = {exchange.slot: exchange for exchange in stored.blueprint.exchanges}
    for exchange in draft.rows.exchanges:
        if exchange.formula or not has_invalid_amount(exchange):
            continue
        if exchange.slot not in planned:
            raise ProjectError("that exchange is yours. Give it a number, or delete it.")
        model = planned[exchange.slot].data
        exchange.data.update({key: model[key] for key in ("formula", "amount") if key in model})


def restore_formulas(draft: Draft, stored: StoredLine, *, force: bool) -> None:
    """Put back the lost formulas that give the stored amounts and, with `force`, the others too."""
    harmless, changing = lost_formulas(draft.change.reader, stored)
    exchanges = {exchange.id: exchange for exchange in draft.rows.exchanges}
    for lost in [*harmless, *changing] if force else harmless:
        if lost.exchange:
            exchanges[lost.exchange.id].data["formula"] = lost.formula
        else:
            row = draft.rows.parameters[lost.label]
            row.formula = lost.formula
            row.data.pop("formula", None)  # Brightway would prefer it


def renew_conversions(draft: Draft, stored: StoredLine) -> None:
    """Record the conversions that the providers' units give. The next merge applies them."""
    catalog = draft.change.reader.catalog
    for role in outdated_conversions(draft.change.reader, stored):
        link = draft.record.links[role]
        if link.provider:
            draft.record.links[role] = with_provider(catalog, role, link, link.provider)
