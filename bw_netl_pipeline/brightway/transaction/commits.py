"""All-or-nothing writes.

Brightway keeps activities and parameters in two SQLite files, each with its own connection. If each were committed
by itself, a program that is killed in between would leave half a write. So we attach the second file to the first
connection, and SQLite commits both or neither. Before that commit, we mark our database as dirty in `databases.json`.
Whatever happens afterwards, Brightway then rebuilds its arrays before it calculates.
"""

import copy
import sqlite3
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import datetime
from pathlib import Path
from typing import Any, TypeVar

import bw2data as bd
import peewee
from filelock import FileLock, Timeout

from ...errors import ProjectError
from ...messages import notice
from ...names import ATTACHED, DATABASE, DEFAULTS_KEY, Key
from ..arrays.ids import assign_missing_ids
from ..arrays.matrices import has_lost_ids
from ..checks.dead_flows import find_methods_with_dead_flows, require_safe_to_process
from ..checks.metadata_checks import REOPEN_ADVICE, metadata_is_consistent, repair_metadata
from ..generations import inventory_db
from ..projects import is_listed, metadata_of, reload_metadata, repair_advice, require_usable
from ..storage.line_rows import LineRows
from ..storage.requirements import (
    PARAMETER_FILE,
    PARAMETER_TABLES,
    require_joint_commit,
    require_known_storage,
    require_our_database,
    safe_commit_settings,
)
from ..storage.sql import add_standard_indices, is_in_transaction
from .indices import TemporaryIndices
from .our_database import (
    make_our_database_searchable,
    process_our_database,
    read_defaults_backup,
    register_our_database,
    unregister_our_database,
    write_defaults_backup,
)
from .row_changes import write_rows

LOCK_SECONDS = 300  # how long a write waits for another program's write to end


class Commit:
    """One write to a project. It writes rows, and notes what must then change outside SQLite. See `committing`."""

    def __init__(self) -> None:
        self.metadata: dict[str, Any] = {}  # fields to set in our database's entry in databases.json
        self.warnings: list[str] = []  # for the caller to show, if the write succeeds
        self.changed = False  # whether our database must be processed again
        self.reindex = False  # whether its search index must be rebuilt
        self.drop_database = False  # whether it is left empty, and must be removed from the project
        self._written_keys: set[Key] = set()
        self._written_locations: set[str] = set()
        self._indices = TemporaryIndices()
        self._was_dirty = bool(metadata_of(DATABASE).get("dirty"))

    def write(self, before: LineRows, after: LineRows) -> None:
        """Change a line's rows from `before`, which the project holds, to `after`."""
        # Compare first: writing gives ids to the exchanges in `after` that have none.
        changes_inventory = before.activities != after.activities or before.exchanges != after.exchanges
        write_rows(before, after, self._indices)
        if after.database != DATABASE or not changes_inventory:
            return
        self.changed = True
        if _searchable_text(before) != _searchable_text(after):
            self.reindex = True
        for code, activity in after.activities.items():
            self._written_keys.add((DATABASE, code))
            if activity.get("location"):
                self._written_locations.add(activity["location"])

    def expect_many_lines(self) -> None:
        """Add the SQLite indices that keep the time of a large write in proportion to its lines."""
        add_standard_indices()
        self._indices.add()

    def _save_metadata(self) -> None:
        """Save, just before the commit, what is outside SQLite: ids, our entry with its dirty mark, and defaults."""
        is_metadata_listed = self.metadata.items() <= metadata_of(DATABASE).items()
        if not self.changed and is_metadata_listed:
            return
        reload_metadata()  # a long write must not undo what other programs have listed meanwhile
        assign_missing_ids(self._written_keys, self._written_locations)
        entry = register_our_database()
        entry.update(self.metadata, dirty=True, modified=datetime.now().isoformat())
        entry["searchable"] = entry.get("searchable", False) and not self.reindex
        self.changed = True
        bd.databases.flush()
        write_defaults_backup(entry.get(DEFAULTS_KEY))

    def _rebuild_derived_files(self) -> None:
        """Rebuild the arrays and the search index after the commit. A failure is a warning, since the write stands."""
        try:
            if self.drop_database:
                unregister_our_database()
            elif self.changed:
                process_our_database(was_dirty=self._was_dirty)
                make_our_database_searchable()
        except Exception as error:
            self.warnings.append(f"The change is saved, but could not be finished. {error} {repair_advice()}")


_AnyCommit = TypeVar("_AnyCommit", bound=Commit)


def _searchable_text(rows: LineRows) -> dict[str, list[Any]]:
    """Return the fields of a line's activities that can change and are in Brightway's search index, by code."""
    return {code: [data.get("location"), data.get("comment")] for code, data in rows.activities.items()}


@contextmanager
def committing(start: Callable[[], _AnyCommit], *, dry_run: bool = False) -> Iterator[_AnyCommit]:
    """Commit all that is written inside the block, or nothing if the block raises an error.

    `start` makes the Commit that the block gets. It is called once we hold the project's lock, so what it reads is
    current. With `dry_run`, all that the block writes is rolled back.
    """
    with exclusive(dry_run=dry_run):
        if not dry_run:
            _repair_metadata_before_write()
        commit = start()
        entry_before = copy.deepcopy(bd.databases.data.get(DATABASE))
        defaults_before = read_defaults_backup()
        try:
            with _transaction_on_both_files() as transaction:
                yield commit
                commit._indices.drop()
                if dry_run:
                    transaction.rollback()
                else:
                    commit._save_metadata()
        except Exception:
            # An interrupt is not caught, since it can land just after the commit. The dirty mark is right either way.
            _put_metadata_back(entry_before, defaults_before)
            raise
        if not dry_run:
            commit._rebuild_derived_files()


@contextmanager
def exclusive(*, dry_run: bool = False) -> Iterator[None]:
    """Hold the project's lock inside the block, and raise an error first if a write to the project is not safe.

    A `dry_run` commits nothing, so it is also allowed where SQLite could not commit both files as one.
    """
    require_usable(writing=True)
    with _project_lock():
        reload_metadata()
        try:
            require_known_storage()
            if is_in_transaction(inventory_db.db) or is_in_transaction(bd.parameters.db.db):
                raise ProjectError(
                    "A Brightway transaction is open.", remedy="Commit it, or leave its `with` block, first."
                )
            if not dry_run:
                require_joint_commit()
            require_our_database()
            yield
        except (peewee.OperationalError, sqlite3.OperationalError) as error:
            raise ProjectError(
                f"The project could not be written ({error}), and nothing was changed.",
                remedy="If it is locked, let other programs finish, and end any open loop over a Brightway query; "
                "then try again.",
            ) from error


def savepoint() -> Any:
    """Return a context for use inside `committing`. An error in it rolls back only what was written in it."""
    return inventory_db.atomic()


def _repair_metadata_before_write() -> None:
    """Repair the project's lists and arrays if they are damaged, so that a write does not build on the damage."""
    # After a biosphere was written again, processing our database alone would turn its scores into zeros.
    has_dead_flows = is_listed(DATABASE) and has_lost_ids(DATABASE) and bool(find_methods_with_dead_flows())
    if has_dead_flows:
        require_safe_to_process()
    if metadata_is_consistent() and not has_dead_flows:
        return
    repaired = [problem for problem, why_not_repaired in repair_metadata().items() if not why_not_repaired]
    if repaired:
        notice(f"Repaired first. {repaired[0]}")
        notice(REOPEN_ADVICE)


def _put_metadata_back(entry_before: dict[str, Any] | None, defaults_before: str | None) -> None:
    """Restore our entry in the list of databases, and our copy of the defaults, after a write has failed.

    None means that there was no entry, or no copy.
    """
    if bd.databases.data.get(DATABASE) == entry_before:
        return
    if entry_before is None:
        del bd.databases.data[DATABASE]
    else:
        bd.databases.data[DATABASE] = entry_before
    with suppress(OSError):
        write_defaults_backup(defaults_before)
        bd.databases.flush()


@contextmanager
def _project_lock() -> Iterator[None]:
    """Wait until no other user of this package writes to the current project, and keep them out inside the block."""
    # The lock's file is beside the project's folder, not in it, so that copies and backups do not take it along.
    lock = FileLock(f"{bd.projects.dir}.netl-lock")
    try:
        lock.acquire(timeout=LOCK_SECONDS)
    except Timeout:
        raise ProjectError(
            "Another program is writing pipelines to this project.", remedy="Try again when it ends."
        ) from None
    try:
        yield
    finally:
        lock.release()


@contextmanager
def _transaction_on_both_files() -> Iterator[Any]:
    """Yield one peewee transaction that covers the inventory's file and the parameters' file."""
    connection = inventory_db.db
    attached_names = [name for _, name, _ in connection.execute_sql("PRAGMA database_list").fetchall()]
    if ATTACHED not in attached_names:
        path = Path(bd.projects.dir, PARAMETER_FILE)
        connection.execute_sql(f"ATTACH DATABASE ? AS {ATTACHED}", (str(path),))
    try:
        with (
            safe_commit_settings(connection, "main", ATTACHED),
            _bound_in_this_thread(list(PARAMETER_TABLES), connection, bd.parameters.db.db),
            connection.atomic("IMMEDIATE") as transaction,
        ):
            yield transaction
    finally:
        # The transaction has ended, so a failure here does no harm. Inside a caller's loop over a query, the file
        # cannot be detached, and the next write finds it attached.
        with suppress(Exception):
            connection.execute_sql(f"DETACH DATABASE {ATTACHED}")


@contextmanager
def _bound_in_this_thread(
    tables: Sequence[Any], connection: peewee.Database, usual_connection: peewee.Database
) -> Iterator[None]:
    """Make peewee's tables use `connection` inside the block, while other threads keep `usual_connection`.

    peewee's own `bind_ctx` would change the connection for every thread.
    """
    stand_in = _ConnectionByThread(connection, usual_connection)
    try:
        for table in tables:
            table.bind(stand_in, bind_refs=False, bind_backrefs=False)
        yield
    finally:
        for table in tables:
            table.bind(usual_connection, bind_refs=False, bind_backrefs=False)


class _ConnectionByThread:
    """Acts as one peewee connection in the thread that made it, and as another in all other threads."""

    def __init__(self, in_this_thread: peewee.Database, in_other_threads: peewee.Database) -> None:
        self._thread_id = threading.get_ident()
        self._in_this_thread = in_this_thread
        self._in_other_threads = in_other_threads

    def __getattr__(self, name: str) -> Any:
        if threading.get_ident() == self._thread_id:
            return getattr(self._in_this_thread, name)
        return getattr(self._in_other_threads, name)
