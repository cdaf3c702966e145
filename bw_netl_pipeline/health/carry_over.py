"""Move a line to the newest revision of its model and of the built-in grid, with all that the user has chosen."""

from collections.abc import Collection
from dataclasses import replace

from ..brightway.storage.line_rows import LineRows
from ..brightway.storage.parameter_rows import ParameterRow
from ..errors import PipelineError, ProjectError, indented_list
from ..lines.editing.changes import Transaction
from ..lines.editing.draft import Draft
from ..lines.editing.merge import Notes, notes_on
from ..lines.editing.writer import MANY_LINES, LineWriter
from ..lines.stored.problems import require_no_missing_rows
from ..lines.stored.reader import ProjectReader
from ..lines.stored.stored_line import StoredLine
from ..messages import progress
from ..models.model import Model
from ..models.registry import newest
from ..parameters.distributions import uncertainty_of
from ..parameters.formulas import renamed
from ..parameters.inputs import accepted_names
from ..parameters.scopes import Variable, dependency_order

_MOST_REASONS_LISTED = 40


def can_be_upgraded(line: StoredLine) -> bool:
    """Return whether a line's model has a newer revision, or the line still uses the built-in grid of 2010."""
    return newest(line.model) is not line.model or line.record.has_grid_of_2010


def upgrade_lines(change: Transaction, lines: list[StoredLine]) -> None:
    """Upgrade all the lines, or raise a ProjectError that lists everything that cannot carry over."""
    writer = LineWriter(change)
    if len(lines) > MANY_LINES:
        change.expect_many_lines()
    reasons = []
    for line in progress(lines, "Upgrading"):
        try:
            reasons += _upgrade_line(writer, line)
        except PipelineError as error:
            reasons.append(_text_with_line(error, line.name))
    if reasons:
        raise ProjectError(
            f"Nothing was upgraded, because these cannot carry over:{indented_list(reasons, _MOST_REASONS_LISTED)}",
            remedy="Undo or rewrite them, or keep the lines as they are.",
        )
    writer.finish()


def _text_with_line(error: PipelineError, line_name: str) -> str:
    """Return the text of an error, after the name of the line whose upgrade it stopped if the text lacks that."""
    text = str(error)
    return text if repr(line_name) in text else f"Line {line_name!r}: {text}"


def _upgrade_line(writer: LineWriter, stored: StoredLine) -> list[str]:
    """Upgrade a line, and return a sentence for each thing of the user's that cannot carry over.

    If there is any, the line may have been written all the same, so the caller must not commit.
    """
    require_no_missing_rows(stored)
    change = writer.change
    new_model = newest(stored.model)
    influencing_before = _influencing_parameters(change.reader, stored)
    choices = _users_choices(stored)

    # Remove the user's choices, switch the model, and then apply the choices under their new names.
    draft = Draft(change, stored)
    _remove_choices(draft, stored, choices)
    warning_count = len(change.warnings)
    writer.change_model(draft, stored, new_model, renews_grid=True)
    # Each warning from the change of model is about something that the user would lose.
    reasons = change.warnings[warning_count:]
    successors = {name: _successor_parameter(name, stored, draft) for name in choices}
    for name, choice in choices.items():
        successor = successors[name]
        if successor:
            _apply_choice(draft, successor, choice, _notes_on_parameter(stored, name))
        else:
            reasons.append(
                f"Line {stored.name!r}: you have set {name} to {choice.definition}, "
                f"and revision {new_model.revision} has no such value."
            )
    _rename_in_formulas(draft.rows, _new_names(stored.model, new_model))
    for formula in draft.broken_formulas():
        reasons.append(f"Line {stored.name!r}: your formula {formula!r} names a parameter that is gone.")
    if reasons:
        return reasons

    upgraded = writer.save(draft, stored)
    influencing_after = _influencing_parameters(change.reader, upgraded)
    for name, choice in choices.items():
        if name in influencing_before and successors[name] not in influencing_after:
            reasons.append(
                f"Line {stored.name!r}: you have set {name} to {choice.definition}, "
                f"which has no effect in revision {new_model.revision}."
            )
    return reasons


def _users_choices(line: StoredLine) -> dict[str, ParameterRow]:
    """Return, by name, the model's parameters to which the user has given a value, a formula or a distribution.

    The `data` of each returned row hold only its distribution.
    """
    choices = {}
    for name, planned in line.blueprint.parameters.items():
        row = line.rows.parameters[name]
        is_edited = row.definition != planned.definition or line.uncertainty(name) != uncertainty_of(planned.data)
        if is_edited or name in line.record.given:
            choices[name] = replace(row, data=line.uncertainty(name))
    return choices


def _notes_on_parameter(line: StoredLine, name: str) -> Notes:
    """Return the notes, such as a comment or a source, that the user wrote on one of the model's parameters."""
    return notes_on(line.rows.parameters[name].data, line.blueprint.parameters[name].data)


def _remove_choices(draft: Draft, stored: StoredLine, names: Collection[str]) -> None:
    """Give the named parameters of a draft the model's values and distributions again. The user's notes stay."""
    for name in names:
        planned = stored.blueprint.parameters[name]
        draft.rows.parameters[name] = replace(planned, data=planned.data | _notes_on_parameter(stored, name))
    draft.record.given = []


def _successor_parameter(name: str, stored: StoredLine, draft: Draft) -> str | None:
    """Return the parameter of the upgraded `draft` that takes over the parameter `name`, or None if none does.

    If an input has become a calculated value, its successor is the input that overrides the calculation.
    """
    new_parameters = draft.record.definition.parameters.values()
    was_input = stored.blueprint.parameters[name].formula is None
    if was_input:
        for parameter in new_parameters:
            if parameter.is_input and name in accepted_names(parameter):
                return parameter.name
    if name in draft.rows.parameters:
        return name
    for parameter in new_parameters:
        if name in parameter.former:
            return parameter.name
    return None


def _apply_choice(draft: Draft, name: str, choice: ParameterRow, notes: Notes) -> None:
    """Give a draft's parameter the value or formula and the distribution of `choice`, and the user's notes."""
    row = draft.rows.parameters[name]
    row.amount = choice.amount
    row.formula = choice.formula
    draft.set_distribution(name, choice.data)
    row.data.update(notes)
    if not row.formula:
        draft.record.given.append(name)


def _new_names(old_model: Model, new_model: Model) -> dict[str, str]:
    """Return the new name of each parameter that the new model has renamed, by its old name."""
    dropped_names = old_model.parameters.keys() - new_model.parameters.keys()
    new_names = {}
    for parameter in new_model.parameters.values():
        for former_name in parameter.former:
            if former_name in dropped_names:
                new_names[former_name] = parameter.name
    return new_names


def _rename_in_formulas(rows: LineRows, new_names: dict[str, str]) -> None:
    """Write the new names of parameters into a line's formulas, except those that belong to a group of the user's."""
    if not new_names:
        return
    for row in rows.parameters.values():
        if row.formula:
            row.formula = renamed(row.formula, new_names)
    for exchange in rows.exchanges:
        if exchange.formula and not exchange.in_users_group:
            exchange.data["formula"] = renamed(exchange.formula, new_names)


def _influencing_parameters(reader: ProjectReader, line: StoredLine) -> set[str]:
    """Return the names of a line's parameters on which the amount of any of its exchanges depends."""
    scope = reader.scope(line)
    named_by_exchanges: list[Variable] = []
    for exchange in line.rows.exchanges:
        if exchange.formula and not exchange.in_users_group:
            named_by_exchanges += scope.references(exchange.formula)
    return {name for owner, name in dependency_order(named_by_exchanges) if owner is scope}
