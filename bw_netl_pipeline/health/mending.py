"""Undo what another tool did to a line, or to a copy of it. Unless forced, no number that the user chose changes.

The text of an error that is raised here follows "Not repaired: ", so it starts in lower case.
"""

import re

from ..brightway.projects import repair_advice
from ..brightway.storage.groups import group_holding, members_of
from ..brightway.storage.line_rows import ExchangeRow, LineRows, read_rows
from ..brightway.storage.parameter_rows import ParameterRow
from ..errors import PipelineError, ProjectError
from ..lines.editing.changes import Transaction
from ..lines.editing.draft import Draft
from ..lines.editing.relink import LinkOptions, relink
from ..lines.stored.blueprint import SEGMENT_SOURCE
from ..lines.stored.foreign_edits import changed_units, has_invalid_amount, outdated_conversions
from ..lines.stored.lost_formulas import lost_formulas
from ..lines.stored.ownership import users_of
from ..lines.stored.problems import deleted_exchanges, line_problems, missing_row_problems
from ..lines.stored.stored_line import StoredLine
from ..lines.stored.whole_networks import current_sources
from ..linking.providers import size_in, with_provider
from ..names import DATABASE
from ..parameters.formulas import real_number, same_amount
from ..parameters.guards import GUARDS

_KINDS_MENDED_BY_RELINKING = ("missing provider", "wrong biosphere", "changed provider")


def mend_line(change: Transaction, name: str, *, force: bool) -> None:
    """Mend and save the line of this name, or raise PipelineError if that is not safe.

    `force` also restores the exchanges that the user deleted, resets formulas that name a missing parameter, and
    restores lost parameters and formulas even where that changes amounts.
    """
    stored = change.reader.line(name)
    if missing_row_problems(stored):
        stored = _save_with_missing_rows(change, stored, force=force)
    problems = line_problems(change.reader, stored, thorough=True)
    draft = Draft(change, stored)
    _restore_units(draft, stored)
    _restore_formulas(draft, stored, force=force)
    _restore_amounts(draft, stored)
    _renew_conversions(draft, stored)
    if any(problem.kind in _KINDS_MENDED_BY_RELINKING for problem in problems):
        relink(draft, LinkOptions(), stored)
    deleted = deleted_exchanges(draft.line)
    tags_to_restore = [exchange.tag for exchange in deleted if force or _takes_from_segment(exchange)]
    for segment in stored.record.segment_names:
        if not change.reader.find(segment):
            raise ProjectError(f"its segment {segment!r} is gone.", line=name, remedy="Import the table again.")
    draft.record.sources = current_sources(change.reader, stored)
    draft.merge(restore=tags_to_restore)
    if force:
        draft.reset_broken_formulas()
    draft.save()


def _takes_from_segment(exchange: ExchangeRow) -> bool:
    """Return whether a network's exchange takes from a segment.

    Brightway deletes such an exchange along with the segment's activity, and nobody deletes it on purpose.
    """
    return exchange.tag.startswith("segment ") and not exchange.tag.startswith(SEGMENT_SOURCE)


def _save_with_missing_rows(change: Transaction, stored: StoredLine, *, force: bool) -> StoredLine:
    """Write a line's missing activities and parameters again, tell the user which, and return the saved line."""
    draft = _draft_with_missing_rows(change, stored, force=force)
    for code in sorted(draft.rows.activities.keys() - stored.rows.activities.keys()):
        change.notices.append(
            f"{code!r} was written anew. Exchanges that you had added to it, or into it, may be gone."
        )
    restored_values = []
    for name, row in draft.rows.parameters.items():
        if not row.formula and name not in stored.rows.parameters:
            restored_values.append(f"{name} = {row.amount:g}")
    if restored_values:
        change.warnings.append(
            f"Line {stored.name!r} has the values back that this package last wrote. "
            f"Check them: {', '.join(restored_values)}."
        )
    return draft.save()


def _draft_with_missing_rows(
    change: Transaction, stored: StoredLine, *, force: bool, original: StoredLine | None = None
) -> Draft:
    """Return a recalculated draft of a line, in which its missing activities and parameters are back.

    The parameters get the values that this package last wrote or, for a copy, those of its `original` line.
    Raise ProjectError if restored values do not give the amounts that the exchanges still have, unless `force` is true.
    """
    draft = Draft(change, stored)
    missing_names = {*stored.blueprint.parameters, *stored.record.edits} - stored.rows.parameters.keys()
    _refuse_moved_parameters(stored)
    _refuse_renamed_inputs(stored)
    draft.merge()
    draft.restore_edits(missing_names)
    if force:
        draft.reset_broken_formulas()
    if original:
        parameters = original.rows.copy().parameters
        draft.rows.parameters = {name: row for name, row in parameters.items() if row.code in draft.rows.activities}
    draft.recalculate()
    restores_values = any(row.formula is None for name, row in draft.rows.parameters.items() if name in missing_names)
    if _has_changed_amounts(stored.rows, draft.rows) and restores_values and not force:
        raise ProjectError(
            "the last values that this package wrote do not give the stored amounts, so the parameters were "
            "edited after that.",
            line=stored.name,
            remedy=f"You can restore those values, and then set yours again. {repair_advice(force=True)}",
        )
    return draft


def _has_changed_amounts(old_rows: LineRows, new_rows: LineRows) -> bool:
    """Return whether any exchange that is in both versions of a line's rows has different amounts in them."""
    old_amounts = {exchange.id: exchange.data.get("amount") for exchange in old_rows.exchanges}
    for exchange in new_rows.exchanges:
        if exchange.id in old_amounts and not same_amount(old_amounts[exchange.id], exchange.data["amount"]):
            return True
    return False


def _refuse_moved_parameters(stored: StoredLine) -> None:
    """Raise ProjectError if the user has moved the parameters of one of a line's activities to another group.

    Brightway lets an activity have parameters in one group only, so ours cannot be restored beside the user's.
    """
    for code in stored.codes:
        group = group_holding((stored.rows.database, code))
        if group not in (None, stored.rows.group):
            raise ProjectError(
                f"the parameters of {code!r} are now in the group {group!r}.",
                line=stored.name,
                remedy=f"This package knows them in {stored.rows.group!r}: "
                "move them back, or go on in plain Brightway.",
            )


def _refuse_renamed_inputs(stored: StoredLine) -> None:
    """Raise ProjectError if a line lacks an input that none of its formulas names, since it was then renamed.

    Restoring that input would give a parameter that does nothing.
    """
    # The guards name the inputs. Without them, an input that no formula names may simply be lost.
    if GUARDS[0] not in stored.rows.parameters:
        return
    names_in_use = set(stored.rows.parameters)
    for formula in stored.rows.formulas:
        without_quoted_texts = re.sub(r"'[^']*'", "", formula)
        names_in_use.update(re.findall(r"\w+", without_quoted_texts))
    for name, planned in stored.blueprint.parameters.items():
        has_its_activity = planned.code in stored.rows.activities
        if has_its_activity and not planned.formula and name not in names_in_use:
            raise ProjectError(
                f"{name} seems to have been renamed.",
                line=stored.name,
                parameter=name,
                remedy="This package knows it by that name: rename it back.",
            )


def _restore_units(draft: Draft, stored: StoredLine) -> None:
    """Give each activity whose unit was changed the model's unit again, and an output of 1.

    Raise ProjectError unless its output is the same quantity, as 1000 g are 1 kg, and nothing takes from it.
    """
    for code, planned_unit in changed_units(stored).items():
        activity = draft.rows.activities[code]
        unit_size = size_in(str(activity["unit"]), planned_unit)
        products = [exchange for exchange in draft.rows.exchanges if exchange.slot == (code, "product")]
        outputs = [exchange for exchange in products if not exchange.formula]
        is_same_quantity = False
        if unit_size is not None and len(outputs) == 1:
            output_amount = real_number(outputs[0].data.get("amount")) or 0
            is_same_quantity = same_amount(output_amount * unit_size, 1)
        if not is_same_quantity or users_of([code], limit=1):
            raise ProjectError(
                f"only you know in which unit the amounts of {code!r}, and of what takes from it, are meant.",
                line=stored.name,
                remedy=f"Give it the unit {planned_unit!r} and an output of 1 again. "
                "For another unit, add an activity of your own.",
            )
        activity["unit"] = planned_unit
        outputs[0].data["amount"] = 1.0
        outputs[0].data.pop("unit", None)


def _restore_formulas(draft: Draft, stored: StoredLine, *, force: bool) -> None:
    """Put back the lost formulas that give the stored amounts and, with `force`, the others too."""
    keeping_amounts, changing_amounts = lost_formulas(draft.change.reader, stored)
    to_restore = list(keeping_amounts)
    if force:
        to_restore += changing_amounts
    exchanges_by_id = {exchange.id: exchange for exchange in draft.rows.exchanges}
    for lost in to_restore:
        if lost.exchange:
            exchanges_by_id[lost.exchange.id].data["formula"] = lost.formula
        else:
            row = draft.rows.parameters[lost.label]
            row.formula = lost.formula
            row.data.pop("formula", None)  # Brightway would prefer this field to the row's formula


def _restore_amounts(draft: Draft, stored: StoredLine) -> None:
    """Give each exchange that has neither a formula nor a finite amount what the model gives it.

    Raise ProjectError if the user added that exchange, since the model then gives it nothing.
    """
    planned_by_slot = {exchange.slot: exchange for exchange in stored.blueprint.exchanges}
    for exchange in draft.rows.exchanges:
        if exchange.formula or not has_invalid_amount(exchange):
            continue
        if exchange.slot not in planned_by_slot:
            raise ProjectError("that exchange is yours.", line=stored.name, remedy="Give it a number, or delete it.")
        planned = planned_by_slot[exchange.slot].data
        exchange.data.update({field: planned[field] for field in ("formula", "amount") if field in planned})


def _renew_conversions(draft: Draft, stored: StoredLine) -> None:
    """Write into the draft's record the conversions that its providers' units give. The next merge applies them."""
    catalog = draft.change.reader.catalog
    for role in outdated_conversions(draft.change.reader, stored):
        link = draft.record.links[role]
        if link.provider:
            draft.record.links[role] = with_provider(catalog, role, link, link.provider)


def mend_copied_line(change: Transaction, name: str, database: str, *, force: bool) -> None:
    """Give a line in `database`, which is a copy of ours, a parameter group of its own.

    Unless `force` is true, its activities and amounts stay as they are.
    """
    copied_line = change.reader.find(name, database)
    original = change.reader.find(name)
    assert copied_line is not None
    if copied_line.blueprint.activities.keys() - copied_line.rows.activities.keys():
        raise ProjectError("the copy lacks some of the line's activities.", line=name)
    if members_of(str(copied_line.rows.group)):
        raise ProjectError(f"the group name {copied_line.rows.group!r} is taken.", line=name)
    try:
        draft = _draft_with_missing_rows(change, copied_line, force=False, original=original)
    except PipelineError:
        # The original may have changed since it was copied. The copy's record has the values that we last wrote.
        draft = _draft_with_missing_rows(change, copied_line, force=force)
    if not force:
        for exchange, stored_exchange in zip(draft.rows.exchanges, copied_line.rows.exchanges, strict=True):
            exchange.data = stored_exchange.data
    draft.write()


def adopt_copied_activity(change: Transaction, name: str, database: str, code: str) -> None:
    """Let the activity `code` in `database`, a copy of an activity of the line `name`, follow that line's parameters.

    Raise ProjectError if the copy is in a database or in a parameter group of the user's.
    """
    if database != DATABASE:
        raise ProjectError(
            "it is in a database of yours.", line=name, remedy="Delete its formulas, or add a line in its place."
        )
    if group_holding((database, code)):
        raise ProjectError(
            "it has a parameter group of yours.",
            line=name,
            remedy="Register it with parameters.add_exchanges_to_group.",
        )
    line = change.reader.line(name)
    rows = read_rows(DATABASE, line.rows.group, [*line.rows.activities, code])
    draft = Draft(change, StoredLine(line.record, rows))
    # Brightway counts an activity as a member of a group only if it has a parameter there.
    placeholder_name = f"__dummy_{code.encode().hex()}__"
    draft.rows.parameters[placeholder_name] = ParameterRow(code, amount=0.0, formula=None, data={})
    draft.save()
    change.notices.append(f"{database}:{code} now follows the parameters of the line {name!r}.")
