"""Find damage that other tools have done to lines, and mend it where that is safe."""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

from ..brightway.checks.metadata_checks import REOPEN, find_metadata_problems, repair_metadata
from ..brightway.projects import is_listed, metadata_of, repair_advice
from ..brightway.storage.groups import group_holding, members_of, parameterized_codes
from ..brightway.storage.line_rows import ExchangeRow, read_rows
from ..brightway.storage.nodes import codes_in, count_nodes, dangling_links, nodes_with_products
from ..brightway.storage.parameter_rows import ParameterRow
from ..brightway.storage.requirements import require_our_database
from ..brightway.transaction.commits import exclusive, savepoint
from ..brightway.transaction.row_changes import drop_group
from ..errors import PipelineError, Problem, ProjectError
from ..gc_pause import garbage_collection_paused
from ..lines.editing.changes import Transaction, transaction
from ..lines.editing.draft import Draft
from ..lines.editing.relink import LinkOptions, relink
from ..lines.stored.blueprint import SEGMENT_SOURCE
from ..lines.stored.foreign_edits import has_invalid_amount, invalid_amount_message
from ..lines.stored.linked_sources import current_sources
from ..lines.stored.ownership import abandoned_groups
from ..lines.stored.problems import deleted_exchanges, line_problems, missing_parts
from ..lines.stored.reader import ProjectReader
from ..lines.stored.record import read_records, record_in, record_of, split_code
from ..lines.stored.stored_line import StoredLine
from ..linking.catalog import DATABASE, Key
from ..messages import notice, progress
from ..models.registry import all_processes
from ..names import FORMAT_KEY
from ..parameters.formulas import same_amount
from ..parameters.guards import GUARDS
from .mending import renew_conversions, restore_amounts, restore_formulas, restore_units

Repair = Callable[[Transaction], None]
Finding = tuple[list[Problem], Repair]
_FOR_THE_USER = ("changed unit", "changed location", "changed provider", "doubtful provider")


def check_lines(*, repair: bool = False, force: bool = False) -> list[Problem]:
    """What is wrong with the project's lines, each marked if it was repaired."""
    if not (repair or force):
        findings = _findings(ProjectReader(), force)
        return [
            *(problem for problems, _ in findings for problem in problems),
            *find_metadata_problems(),
            *_removed_inputs(),
        ]
    # The lists come first: the lines cannot be judged or processed without them.
    with exclusive():
        restored = dict.fromkeys(find_metadata_problems())
        restored |= repair_metadata() if restored else {}
    outcomes = []
    with transaction() as change:
        for problems, mend in _findings(change.reader, force):
            obstacle = _attempt(change, mend)
            outcomes += [(problem, obstacle) for problem in problems]
        if outcomes:
            _follow_mended_segments(change, {problem.line for problem, obstacle in outcomes if not obstacle})
    if outcomes:
        # On 2.5 an activity that was written anew has a new id, which the arrays of its users lack.
        with exclusive():
            restored |= repair_metadata()
    outcomes = [*outcomes, *restored.items()]
    # What counts as repaired is what a second look no longer finds.
    remaining = check_lines()
    reported = [_outcome(problem, obstacle, remains=problem in remaining) for problem, obstacle in outcomes]
    if any(problem.repaired for problem in reported):
        notice(REOPEN)
    return reported + [problem for problem in remaining if problem not in [each for each, _ in outcomes]]


def _follow_mended_segments(change: Transaction, mended: set[str | None]) -> None:
    """Bring up to date the networks of mended lines, which may have had no problem until then."""
    for name, record in read_records().items():
        if record.segments and not mended.isdisjoint([name, *(segment for segment, *_ in record.segments)]):
            _attempt(change, partial(_mend_line, name=name, force=False))  # a second look reports any obstacle


def _outcome(problem: Problem, obstacle: str | None, *, remains: bool) -> Problem:
    """Return a problem as a repair reports it: as repaired, or with the reason why it is not."""
    if obstacle and problem.kind != "invalid value":
        return replace(problem, message=not_repaired(problem.message, obstacle))
    if remains and problem.kind in _FOR_THE_USER:
        return replace(problem, message=not_repaired(problem.message, "only you can tell what is meant."))
    return replace(problem, repaired=not remains)


def not_repaired(message: str, obstacle: str) -> str:
    """Add to a problem's message why it was not repaired. A command at its end keeps a line of its own."""
    separator = " " if message.endswith(".") else "\n"
    return f"{message}{separator}Not repaired: {obstacle}"


def _attempt(change: Transaction, mend: Repair) -> str | None:
    """Run one repair, so that its failure leaves the others standing."""
    shown, builtins = (len(change.notices), len(change.warnings)), set(change.builtins)
    change.reader = ProjectReader()
    try:
        with savepoint():
            mend(change)
    except PipelineError as error:
        del change.notices[shown[0] :], change.warnings[shown[1] :]
        change.builtins = builtins
        return str(error)
    return None


@garbage_collection_paused()
def _findings(reader: ProjectReader, force: bool) -> list[Finding]:
    records = read_records()
    # Segments come before the networks that depend on them.
    names = sorted(records, key=lambda name: bool(records[name].segments))
    reader.expect(names)
    findings: list[Finding] = [
        (problems, partial(_mend_line, name=name, force=force))
        for name in progress(names, "Checking")
        if (problems := line_problems(reader, reader.line(name), thorough=True))
    ]
    for group in abandoned_groups(names):
        message = f"The parameter group {group!r} has outlived its line, and can break recalculation."
        findings.append(([Problem(None, "orphaned group", message)], partial(_drop_group, group=group)))
    products = sorted({process.product for process in all_processes()})
    own = {(DATABASE, code) for name in names for code in reader.line(name).codes}
    lookalikes = nodes_with_products(products, apart_from=own)
    findings += [*_copied_activities(lookalikes), *_copied_databases(lookalikes, force)]
    findings += _invalid_amounts({code for name in names for code in reader.line(name).rows.activities})
    entry = metadata_of(DATABASE)
    if FORMAT_KEY in entry and not entry.get("searchable"):
        message = f"The database {DATABASE!r} was left unfinished by an interrupted write."
        findings.append(([Problem(None, "outdated database", message)], _finish))
    return findings


def _invalid_amounts(codes_of_lines: set[str]) -> Iterator[Finding]:
    """Find them in the rest of our database: in built-in providers, and in activities that the user put there."""
    others = set(codes_in(DATABASE)) - codes_of_lines
    for exchange in filter(has_invalid_amount, read_rows(DATABASE, None, others).exchanges):
        problem = Problem(None, "invalid amount", f"In {DATABASE!r}, {invalid_amount_message(exchange)}")
        yield [problem], _leave_amount


def _leave_amount(change: Transaction) -> None:
    raise ProjectError("a repair cannot know the amount. Give it a number, or delete the exchange.")


def _removed_inputs() -> Iterator[Problem]:
    """A program that was open when a line was removed can still link to it."""
    for (database, code), gone in dangling_links(DATABASE):
        if is_listed(database):
            message = f"Your activity {database}:{code} takes from {DATABASE}:{gone}, which no longer exists."
            yield Problem(None, "missing provider", f"{message} Add that line again, or delete the exchange.")


def _drop_group(change: Transaction, group: str) -> None:
    drop_group(group)


def _mend_line(change: Transaction, name: str, force: bool) -> None:
    stored = change.reader.line(name)
    if missing_parts(stored):
        draft = _restored(change, stored, force=force)
        for code in sorted(draft.rows.activities.keys() - stored.rows.activities.keys()):
            change.notices.append(
                f"{code!r} was written anew. Exchanges that you had added to it, or into it, may be gone."
            )
        gone = [
            name for name, row in draft.rows.parameters.items() if not (row.formula or name in stored.rows.parameters)
        ]
        if values := ", ".join(f"{each} = {draft.rows.parameters[each].amount:g}" for each in gone):
            change.warnings.append(
                f"Line {name!r} has the values back that this package last wrote. Check them: {values}."
            )
        stored = draft.save()
    kinds = {problem.kind for problem in line_problems(change.reader, stored, thorough=True)}
    draft = Draft(change, stored)
    restore_units(draft, stored)
    restore_formulas(draft, stored, force=force)
    restore_amounts(draft, stored)
    renew_conversions(draft, stored)
    if kinds & {"missing provider", "wrong biosphere", "changed provider"}:
        relink(draft, LinkOptions(), stored)
    restorable = [each.tag for each in deleted_exchanges(draft.line) if force or _leads_to_segment(each)]
    for segment, *_ in stored.record.segments:
        if not change.reader.find(segment):
            raise ProjectError(f"its segment {segment!r} is gone. Import the table again.")
    draft.record.sources = current_sources(stored)
    draft.merge(restore=restorable)
    if force:
        draft.reset_broken_formulas()
    draft.save()


def _leads_to_segment(exchange: ExchangeRow) -> bool:
    """Return whether a network's exchange takes from a segment.

    Brightway deletes such an exchange along with the segment's activity, and nobody deletes it on purpose.
    """
    return exchange.tag.startswith("segment ") and not exchange.tag.startswith(SEGMENT_SOURCE)


def _refuse_moved(stored: StoredLine) -> None:
    """Brightway lets an activity have parameters in one group only, so they cannot be restored beside the user's."""
    for code in stored.codes:
        group = group_holding((stored.rows.database, code))
        if group not in (None, stored.rows.group):
            raise ProjectError(
                f"the parameters of {code!r} are now in the group {group!r}. This package knows them in "
                f"{stored.rows.group!r}: move them back, or go on in plain Brightway."
            )


def _refuse_renamed(stored: StoredLine) -> None:
    """An input that no formula misses was renamed. Restoring it would give a parameter that does nothing."""
    named = {word for formula in stored.rows.formulas for word in re.findall(r"\w+", re.sub(r"'[^']*'", "", formula))}
    for name, model in stored.blueprint.parameters.items():
        intact = model.code in stored.rows.activities and GUARDS[0] in stored.rows.parameters
        if intact and not model.formula and name not in {*named, *stored.rows.parameters}:
            raise ProjectError(
                f"{name} seems to have been renamed. This package knows it by that name: rename it back."
            )


def _restored(change: Transaction, stored: StoredLine, *, force: bool, original: StoredLine | None = None) -> Draft:
    """The line with its missing activities and parameters back, if that keeps the amounts that are left."""
    draft = Draft(change, stored)
    gone = {*stored.blueprint.parameters, *stored.record.edits} - stored.rows.parameters.keys()
    _refuse_moved(stored)
    _refuse_renamed(stored)
    draft.merge()
    draft.restore_edits(gone)
    if force:
        draft.reset_broken_formulas()
    if original:
        draft.rows.parameters = {
            n: row for n, row in original.rows.copy().parameters.items() if row.code in draft.rows.activities
        }
    draft.recalculate()
    amounts = {exchange.id: exchange.data.get("amount") for exchange in stored.rows.exchanges}
    moved = any(
        not same_amount(amounts[each.id], each.data["amount"]) for each in draft.rows.exchanges if each.id in amounts
    )
    if (
        moved
        and not force
        and any(draft.rows.parameters[name].formula is None for name in gone if name in draft.rows.parameters)
    ):
        raise ProjectError(
            "the last values that this package wrote do not give the stored amounts, so the parameters were "
            f"edited after that. You can restore those values, and then set yours again. {repair_advice(force=True)}"
        )
    return draft


def _copied_databases(lookalikes: list[tuple[Key, dict[str, Any]]], force: bool) -> Iterator[Finding]:
    # Legacy Brightway copies no metadata, so copies are known by their contents.
    for database in sorted({key[0] for key, data in lookalikes if record_of(key[1], data)} - {DATABASE}):
        require_our_database(database)
        parameterized = {split_code(code)[0] for code in parameterized_codes(database)}
        for name in sorted(read_records(database).keys() - parameterized):
            problem = Problem(name, "lost parameters", f"its copy in {database!r} has formulas but no parameters.")
            yield [problem], partial(_mend_copy, name=name, database=database, force=force)


def _mend_copy(change: Transaction, name: str, database: str, force: bool) -> None:
    """Give a copy a parameter group of its own. Unless forced, its activities and amounts stay as they are."""
    stored, original = change.reader.find(name, database), change.reader.find(name)
    assert stored is not None
    if stored.blueprint.activities.keys() - stored.rows.activities.keys():
        raise ProjectError("the copy lacks some of the line's activities.")
    if members_of(str(stored.rows.group)):
        raise ProjectError(f"the group name {stored.rows.group!r} is taken.")
    try:
        draft = _restored(change, stored, force=False, original=original)
    except PipelineError:
        draft = _restored(change, stored, force=force)
    if not force:
        for exchange, was in zip(draft.rows.exchanges, stored.rows.exchanges, strict=True):
            exchange.data = was.data
    draft.write()


def _copied_activities(lookalikes: list[tuple[Key, dict[str, Any]]]) -> Iterator[Finding]:
    for (database, code), data in lookalikes:
        record = record_in(data)
        if record is None or record_of(code, data):
            continue
        if any(each.formula and not each.registered for each in read_rows(database, None, [code]).exchanges):
            message = f"{database}:{code}, a copy of one of its activities, ignores the parameters."
            mend = partial(_adopt_copy, name=record.name, database=database, code=code)
            yield [Problem(record.name, "copied activity", message)], mend


def _adopt_copy(change: Transaction, name: str, database: str, code: str) -> None:
    """Let a copied activity follow its line's parameters."""
    if database != DATABASE:
        raise ProjectError("it is in a database of yours. Delete its formulas, or add a line in its place.")
    if group_holding((database, code)):
        raise ProjectError("it has a parameter group of yours. Register it with parameters.add_exchanges_to_group.")
    line = change.reader.line(name)
    rows = read_rows(DATABASE, line.rows.group, [*line.rows.activities, code])
    draft = Draft(change, StoredLine(line.record, rows))
    # Brightway counts an activity as a member of a group only if it has a parameter there.
    draft.rows.parameters[f"__dummy_{code.encode().hex()}__"] = ParameterRow(code, 0.0, None, {})
    draft.save()
    change.notices.append(f"{database}:{code} now follows the parameters of the line {name!r}.")


def _finish(change: Transaction) -> None:
    change.changed = change.reindex = True
    change.drop_database = not count_nodes(DATABASE)
