"""Move a line to the newest revision of its model and of the built-in grid, with all that the user has chosen."""

from dataclasses import replace

from ..brightway.storage.line_rows import LineRows
from ..brightway.storage.parameter_rows import ParameterRow
from ..errors import PipelineError, ProjectError, indented_list
from ..lines.editing.changes import Transaction
from ..lines.editing.draft import Draft
from ..lines.editing.merge import notes_on
from ..lines.editing.writer import LineWriter
from ..lines.stored.problems import require_no_missing_rows
from ..lines.stored.reader import ProjectReader
from ..lines.stored.stored_line import StoredLine
from ..messages import progress
from ..models.model import Model
from ..models.registry import newest
from ..parameters.distributions import uncertainty_of
from ..parameters.formulas import renamed
from ..parameters.inputs import accepted_names
from ..parameters.scopes import dependency_order


def can_be_upgraded(line: StoredLine) -> bool:
    return newest(line.model) is not line.model or line.record.has_grid_of_2010


def upgrade_lines(change: Transaction, lines: list[StoredLine]) -> None:
    """Upgrade all the lines, or name all that stands in the way."""
    writer, obstacles = LineWriter(change), list[str]()
    if len(lines) > 20:
        change.expect_many_lines()
    for line in progress(lines, "Upgrading"):
        try:
            obstacles += [f"Line {line.name!r}: {text}." for text in _upgrade(writer, line)]
        except PipelineError as error:
            obstacles.append(str(error) if error.line == line.name else f"Line {line.name!r}: {error}")
    if obstacles:
        raise ProjectError(
            f"Nothing was upgraded, because these cannot carry over:{indented_list(obstacles, 40)}\n"
            "Undo or rewrite them, or keep the lines as they are."
        )
    writer.finish()


def _upgrade(writer: LineWriter, stored: StoredLine) -> list[str]:
    """Write the upgraded line, or return the obstacles."""
    require_no_missing_rows(stored)
    change, target = writer.change, newest(stored.model)
    effective = _effective(change.reader, stored)
    draft, chosen = Draft(change, stored), _choices(stored)
    new_names = _renamings(stored.model, target)
    # The choices step aside while the model changes, and come back under their new names.
    for name in chosen:
        planned = stored.blueprint.parameters[name]
        notes = notes_on(stored.rows.parameters[name].data, planned.data)
        draft.rows.parameters[name] = replace(planned, data=planned.data | notes)
    draft.record.given = []
    shown = len(change.warnings)
    writer.change_model(draft, stored, target, renews_grid=True)
    obstacles = [text.removeprefix(f"Line {stored.name!r}").strip(":. ") for text in change.warnings[shown:]]
    heirs = {name: _successor_parameter(name, stored, draft) for name in chosen}
    for name, row in chosen.items():
        if heir := heirs[name]:
            _carry(draft, heir, row)
            notes = notes_on(stored.rows.parameters[name].data, stored.blueprint.parameters[name].data)
            draft.rows.parameters[heir].data.update(notes)
        else:
            obstacles.append(
                f"you have set {name} to {row.definition}, and revision {target.revision} has no such value"
            )
    _rename(draft.rows, new_names)
    obstacles += [f"your formula {text!r} names a parameter that is gone" for text in draft.broken_formulas()]
    if obstacles:
        return obstacles
    now_effective = _effective(change.reader, writer.save(draft, stored))
    return [
        f"you have set {name} to {chosen[name].definition}, which has no effect in revision {target.revision}"
        for name, heir in heirs.items()
        if name in effective and heir not in now_effective
    ]


def _choices(line: StoredLine) -> dict[str, ParameterRow]:
    """The model's parameters to which the user has given a value, a formula or a distribution."""
    chosen = {}
    for name, planned in line.blueprint.parameters.items():
        row = line.rows.parameters[name]
        edited = row.definition != planned.definition or line.uncertainty(name) != uncertainty_of(planned.data)
        if edited or name in line.record.given:
            chosen[name] = replace(row, data=line.uncertainty(name))
    return chosen


def _renamings(old: Model, new: Model) -> dict[str, str]:
    gone = old.parameters.keys() - new.parameters.keys()
    return {former: each.name for each in new.parameters.values() for former in each.former if former in gone}


def _successor_parameter(name: str, stored: StoredLine, draft: Draft) -> str | None:
    """The parameter that takes over a choice. That of an input which is now calculated is its override."""
    parameters = draft.record.definition.parameters.values()
    if stored.blueprint.parameters[name].formula is None:
        for parameter in parameters:
            if parameter.is_input and name in accepted_names(parameter):
                return parameter.name
    if name in draft.rows.parameters:
        return name
    return next((parameter.name for parameter in parameters if name in parameter.former), None)


def _carry(draft: Draft, name: str, choice: ParameterRow) -> None:
    row = draft.rows.parameters[name]
    row.amount, row.formula = choice.amount, choice.formula
    draft.set_distribution(name, choice.data)
    if not row.formula:
        draft.record.given.append(name)


def _rename(rows: LineRows, new_names: dict[str, str]) -> None:
    for row in rows.parameters.values() if new_names else ():
        row.formula = row.formula and renamed(row.formula, new_names)
    for exchange in rows.exchanges if new_names else ():
        if exchange.formula and not exchange.in_users_group:
            exchange.data["formula"] = renamed(exchange.formula, new_names)


def _effective(reader: ProjectReader, line: StoredLine) -> set[str]:
    """The line's parameters on which any of its amounts depends."""
    scope = reader.scope(line)
    formulas = [each.formula for each in line.rows.exchanges if each.formula and not each.in_users_group]
    needed = dependency_order(variable for formula in formulas for variable in scope.references(formula))
    return {name for owner, name in needed if owner is scope}
