"""Find the problems that other tools have caused in a project's lines, and run the repair of each."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from ..brightway.checks.metadata_checks import REOPEN_ADVICE, find_metadata_problems, repair_metadata
from ..brightway.projects import is_listed, metadata_of
from ..brightway.storage.groups import parameterized_codes
from ..brightway.storage.line_rows import read_rows
from ..brightway.storage.nodes import codes_in, count_nodes, dangling_links, nodes_with_products
from ..brightway.storage.requirements import require_our_database
from ..brightway.transaction.commits import exclusive, savepoint
from ..brightway.transaction.row_changes import drop_group
from ..errors import PipelineError, Problem, ProjectError
from ..lines.editing.changes import Transaction, transaction
from ..lines.stored.foreign_edits import has_invalid_amount, invalid_amount_message
from ..lines.stored.ownership import abandoned_groups
from ..lines.stored.problems import line_problems
from ..lines.stored.reader import ProjectReader
from ..lines.stored.record import read_records, record_in, record_of, split_code
from ..lines.stored.stored_line import StoredLine
from ..messages import notice, progress
from ..models.registry import all_processes
from ..names import DATABASE, FORMAT_KEY, Key
from .mending import adopt_copied_activity, mend_copied_line, mend_line

Repair = Callable[[Transaction], None]  # raises PipelineError if it cannot be done
Activities = list[tuple[Key, dict[str, Any]]]  # each activity's key and fields
# If a problem of one of these kinds remains after a repair, only the user can tell what is meant.
_KINDS_FOR_THE_USER = ("changed unit", "changed location", "changed provider", "doubtful provider")


class _Damage(NamedTuple):
    """One or more problems, with the one repair that addresses them."""

    problems: list[Problem]
    repair: Repair


class _Attempt(NamedTuple):
    """A problem whose repair was tried."""

    problem: Problem
    failure: str | None  # the text of the error that stopped the repair; None if it ran to its end


def check_lines(*, repair: bool = False, force: bool = False) -> list[Problem]:
    """Return the problems of the project's lines. Nothing is written without `repair` or `force`.

    With either, try to repair each problem, and mark those that are gone as repaired. `force` also allows the
    repairs that change amounts.
    """
    if not (repair or force):
        return _find_problems()
    attempts = _repair_project(force=force)
    # A problem counts as repaired only if a second look no longer finds it.
    remaining = _find_problems()
    reported = [_as_reported(attempt, remains=attempt.problem in remaining) for attempt in attempts]
    if any(problem.repaired for problem in reported):
        notice(REOPEN_ADVICE)
    attempted = {attempt.problem for attempt in attempts}
    return reported + [problem for problem in remaining if problem not in attempted]


def _find_problems() -> list[Problem]:
    """Return the problems of the lines, of Brightway's metadata, and of the user's links to removed lines."""
    problems = []
    for damage in _find_damage(ProjectReader(), force=False):
        problems += damage.problems
    return [*problems, *find_metadata_problems(), *_links_to_removed_lines()]


def _repair_project(*, force: bool) -> list[_Attempt]:
    """Try to repair Brightway's metadata and then the lines, and return every problem that was tried."""
    # The metadata come first: the lines cannot be checked or processed without them.
    with exclusive():
        metadata_failures: dict[Problem, str | None] = dict.fromkeys(find_metadata_problems())
        if metadata_failures:
            metadata_failures |= repair_metadata()
    attempts = []
    with transaction() as change:
        for damage in _find_damage(change.reader, force=force):
            failure = _try_repair(change, damage.repair)
            attempts += [_Attempt(problem, failure) for problem in damage.problems]
        if attempts:
            mended_lines = {attempt.problem.line for attempt in attempts if not attempt.failure}
            _update_networks_of(change, mended_lines)
    if attempts:
        # On Brightway 2.5 an activity that was written anew has a new id, which the arrays of its consumers lack.
        with exclusive():
            metadata_failures |= repair_metadata()
    return attempts + [_Attempt(problem, failure) for problem, failure in metadata_failures.items()]


def _try_repair(change: Transaction, repair: Repair) -> str | None:
    """Run one repair, and return None. If it fails, undo it alone, and return the text of its error."""
    notice_count = len(change.notices)
    warning_count = len(change.warnings)
    written_builtins = set(change.written_builtins)
    change.reader = ProjectReader()  # the old reader may hold what an earlier repair has changed, or has undone
    try:
        with savepoint():
            repair(change)
    except PipelineError as error:
        del change.notices[notice_count:]
        del change.warnings[warning_count:]
        change.written_builtins = written_builtins
        return str(error)
    return None


def _update_networks_of(change: Transaction, mended_lines: set[str | None]) -> None:
    """Bring up to date the networks of mended lines, which may have had no problem until then."""
    for name, record in read_records().items():
        segments = record.segment_names
        if segments and not mended_lines.isdisjoint([name, *segments]):
            # A failure needs no report here, since the check after the repairs finds what remains.
            _try_repair(change, partial(mend_line, name=name, force=False))


def _as_reported(attempt: _Attempt, *, remains: bool) -> Problem:
    """Return a problem as a repair reports it: as repaired, or with the reason why it is not.

    `remains` says whether the problem was still found after all repairs.
    """
    problem = attempt.problem
    # The repair of an invalid value fails with the words that the problem has already.
    if attempt.failure and problem.kind != "invalid value":
        return replace(problem, message=not_repaired(problem.message, attempt.failure))
    if remains and problem.kind in _KINDS_FOR_THE_USER:
        return replace(problem, message=not_repaired(problem.message, "only you can tell what is meant."))
    return replace(problem, repaired=not remains)


def not_repaired(message: str, reason: str) -> str:
    """Return a problem's message, followed by the reason why it was not repaired.

    A message without a full stop ends with a command. The reason then starts a line, so that the command can be copied.
    """
    separator = " " if message.endswith(".") else "\n"
    return f"{message}{separator}Not repaired: {reason}"


def _find_damage(reader: ProjectReader, *, force: bool) -> list[_Damage]:
    """Return the damage to the lines, to copies of them and to our database, in the order in which to repair it.

    Nothing is written. `force` is passed on to the repairs.
    """
    records = read_records()
    # Segments come before the networks that depend on them.
    names = sorted(records, key=lambda name: bool(records[name].segments))
    reader.expect(names)  # to read them in one batch
    damage = []
    for name in progress(names, "Checking"):
        problems = line_problems(reader, reader.line(name), thorough=True)
        if problems:
            damage.append(_Damage(problems, partial(mend_line, name=name, force=force)))
    damage += _orphaned_groups(names)
    lines = [reader.line(name) for name in names]
    possible_copies = _activities_with_our_products(apart_from=lines)
    damage += _copied_activities(possible_copies)
    damage += _copied_databases(possible_copies, force=force)
    damage += _invalid_amounts_outside(lines)
    damage += _unfinished_database()
    return damage


def _orphaned_groups(line_names: list[str]) -> Iterator[_Damage]:
    """Yield the damage for each of our parameter groups whose line no longer exists."""
    for group in abandoned_groups(line_names):
        message = f"The parameter group {group!r} has outlived its line, and can break recalculation."
        yield _Damage([Problem(None, "orphaned group", message)], partial(_drop_orphaned_group, group=group))


def _drop_orphaned_group(change: Transaction, group: str) -> None:
    """Delete a parameter group. Like every repair, this is given the transaction in which it runs."""
    drop_group(group)


def _activities_with_our_products(*, apart_from: list[StoredLine]) -> Activities:
    """Return the activities in any database that make a product of one of our models, apart from the lines' own."""
    products = sorted({process.product for process in all_processes()})
    keys_of_lines: set[Key] = set()
    for line in apart_from:
        keys_of_lines.update((DATABASE, code) for code in line.codes)
    return nodes_with_products(products, apart_from=keys_of_lines)


def _copied_activities(possible_copies: Activities) -> Iterator[_Damage]:
    """Yield the damage for each copy of a line's activity whose formulas Brightway does not recalculate."""
    for (database, code), fields in possible_copies:
        record = record_in(fields)
        # A copy of a single activity has a line's record, but not one of that line's codes.
        if record is None or record_of(code, fields):
            continue
        exchanges = read_rows(database, None, [code]).exchanges
        if any(exchange.formula and not exchange.registered_formula for exchange in exchanges):
            message = f"{database}:{code}, a copy of one of its activities, ignores the parameters."
            repair = partial(adopt_copied_activity, name=record.name, database=database, code=code)
            yield _Damage([Problem(record.name, "copied activity", message)], repair)


def _copied_databases(possible_copies: Activities, *, force: bool) -> Iterator[_Damage]:
    """Yield the damage for each line that has no parameters in a copy of our database."""
    # Legacy Brightway copies no metadata, so a copy is recognized by its activities.
    databases = {database for (database, code), fields in possible_copies if record_of(code, fields)}
    for database in sorted(databases - {DATABASE}):
        require_our_database(database)
        lines_with_parameters = {split_code(code)[0] for code in parameterized_codes(database)}
        for name in sorted(read_records(database).keys() - lines_with_parameters):
            problem = Problem(name, "lost parameters", f"its copy in {database!r} has formulas but no parameters.")
            yield _Damage([problem], partial(mend_copied_line, name=name, database=database, force=force))


def _invalid_amounts_outside(lines: list[StoredLine]) -> Iterator[_Damage]:
    """Yield the damage for each invalid amount in the activities of our database that belong to no line.

    Those are the built-in providers, and any activities that the user put there.
    """
    other_codes = set(codes_in(DATABASE))
    for line in lines:
        other_codes.difference_update(line.rows.activities)
    for exchange in read_rows(DATABASE, None, other_codes).exchanges:
        if has_invalid_amount(exchange):
            problem = Problem(None, "invalid amount", f"In {DATABASE!r}, {invalid_amount_message(exchange)}")
            yield _Damage([problem], _refuse_to_guess_amount)


def _refuse_to_guess_amount(change: Transaction) -> None:
    """Raise ProjectError, in place of a repair, for an invalid amount that no line's model can supply."""
    raise ProjectError("a repair cannot know the amount.", remedy="Give it a number, or delete the exchange.")


def _unfinished_database() -> Iterator[_Damage]:
    """Yield the damage if a write was interrupted before it had finished with our database."""
    metadata = metadata_of(DATABASE)
    if FORMAT_KEY in metadata and not metadata.get("searchable"):
        message = f"The database {DATABASE!r} was left unfinished by an interrupted write."
        yield _Damage([Problem(None, "outdated database", message)], _finish_database)


def _finish_database(change: Transaction) -> None:
    """Make the commit process our database and index it for search, or delete it if it is empty."""
    change.changed = True
    change.reindex = True
    change.drop_database = not count_nodes(DATABASE)


def _links_to_removed_lines() -> Iterator[Problem]:
    """Yield a problem for each of the user's activities that takes from an activity of ours which is gone.

    A program that was open when a line was removed can still link to it. There is no repair for this.
    """
    for (database, code), missing_code in dangling_links(DATABASE):
        if is_listed(database):
            message = f"Your activity {database}:{code} takes from {DATABASE}:{missing_code}, which no longer exists."
            yield Problem(None, "missing provider", f"{message} Add that line again, or delete the exchange.")
