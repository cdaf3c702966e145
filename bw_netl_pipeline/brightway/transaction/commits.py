"""All-or-nothing writes.

Brightway keeps activities and parameters in two SQLite files, each with its own connection, so two
commits could be parted by a kill. We attach the second file to the first connection, and SQLite
commits both or neither. `databases.json` marks the database as dirty before that commit, so whatever
happens afterwards, Brightway rebuilds its arrays before it calculates.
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
from ...linking.catalog import DATABASE, Key
from ...messages import notice
from ...names import ATTACHED, DEFAULTS_KEY
from ..arrays.ids import register_nodes
from ..arrays.matrices import has_lost_ids
from ..checks.dead_flows import dead_factors, flow_renewal_obstacle
from ..checks.metadata_checks import REOPEN, metadata_is_consistent, repair_metadata
from ..generations import inventory_db
from ..projects import is_listed, reload_metadata, repair_advice, require_usable
from ..storage.line_rows import LineRows
from ..storage.requirements import (
    PARAMETER_FILE,
    PARAMETER_TABLES,
    journaled,
    require_joint_commit,
    require_known_storage,
    require_our_database,
)
from ..storage.sql import add_standard_indices, is_in_transaction
from .indices import TemporaryIndices
from .our_database import drop_ours, index_ours, keep_defaults, kept_defaults, our_entry, process_ours
from .row_changes import write_rows


class _ByThread:
    """Stands in for a peewee database: one in the thread that made it, and another in all other threads."""

    def __init__(self, in_this_thread: Any, elsewhere: Any) -> None:
        self._thread = threading.get_ident()
        self._in_this_thread = in_this_thread
        self._elsewhere = elsewhere

    def __getattr__(self, name: str) -> Any:
        is_this_thread = threading.get_ident() == self._thread
        return getattr(self._in_this_thread if is_this_thread else self._elsewhere, name)


@contextmanager
def bound_in_this_thread(tables: Sequence[Any], database: Any, usual_database: Any) -> Iterator[None]:
    """Bind peewee's tables to `database`. peewee's own `bind_ctx` would do so for every thread."""
    stand_in = _ByThread(database, usual_database)
    try:
        for table in tables:
            table.bind(stand_in, bind_refs=False, bind_backrefs=False)
        yield
    finally:
        for table in tables:
            table.bind(usual_database, bind_refs=False, bind_backrefs=False)


LOCK_SECONDS = 300


class Commit:
    """What one write changes in Brightway's files."""

    def __init__(self) -> None:
        self.metadata: dict[str, Any] = {}  # for the database's entry in databases.json
        self.warnings: list[str] = []  # for the caller to show, if the write succeeds
        self.changed = False
        self.reindex = False
        self.drop_database = False
        self._keys: set[Key] = set()
        self._locations: set[str] = set()
        self._indices = TemporaryIndices()
        self._was_dirty = bool(bd.databases.get(DATABASE, {}).get("dirty"))

    def write(self, before: LineRows, after: LineRows) -> None:
        changed = before.activities != after.activities or before.exchanges != after.exchanges
        write_rows(before, after, self._indices)
        if after.database == DATABASE and changed:
            self.changed = True
            self.reindex |= _searchable_text(before) != _searchable_text(after)
            self._keys.update((DATABASE, code) for code in after.activities)
            self._locations.update(data["location"] for data in after.activities.values() if data.get("location"))

    def expect_many_lines(self) -> None:
        """Keep the time of a write in proportion to its lines."""
        add_standard_indices()
        self._indices.add()

    def _announce(self) -> None:
        """Tell the files outside SQLite what is about to be committed."""
        if self.changed or (self.metadata and not self.metadata.items() <= bd.databases.get(DATABASE, {}).items()):
            reload_metadata()  # a long write must not undo what others have listed meanwhile
            register_nodes(self._keys, self._locations)
            entry = our_entry()
            entry.update(self.metadata, dirty=True, modified=datetime.now().isoformat())
            entry["searchable"] = entry.get("searchable", False) and not self.reindex
            self.changed = True
            bd.databases.flush()
            keep_defaults(entry.get(DEFAULTS_KEY))

    def _refresh(self) -> None:
        """Rebuild what Brightway derives from the rows. The write stands even if this fails."""
        try:
            if self.drop_database:
                drop_ours()
            elif self.changed:
                process_ours(was_dirty=self._was_dirty)
                index_ours()
        except Exception as error:
            self.warnings.append(f"The change is saved, but could not be finished. {error} {repair_advice()}")


_Change = TypeVar("_Change", bound=Commit)


def _searchable_text(rows: LineRows) -> dict[str, list[Any]]:
    return {code: [data.get("location"), data.get("comment")] for code, data in rows.activities.items()}


@contextmanager
def exclusive(*, dry_run: bool = False) -> Iterator[None]:
    """Our turn to write, in a project where a write is safe."""
    require_usable(writing=True)
    with _lock():
        reload_metadata()
        try:
            require_known_storage()
            if is_in_transaction(inventory_db.db) or is_in_transaction(bd.parameters.db.db):
                raise ProjectError("A Brightway transaction is open. Commit it, or leave its `with` block, first.")
            if not dry_run:
                require_joint_commit()
            require_our_database()
            yield
        except (peewee.OperationalError, sqlite3.OperationalError) as error:
            raise ProjectError(
                f"The project could not be written ({error}), and nothing was changed. If it is locked, let "
                "other programs finish, and end any open loop over a Brightway query; then try again."
            ) from error


def _restore_lists() -> None:
    # After a biosphere was written again, processing our database alone would turn its scores into zeros.
    has_dead_flows = is_listed(DATABASE) and has_lost_ids(DATABASE) and bool(dead_factors())
    if has_dead_flows and (obstacle := flow_renewal_obstacle()):
        raise ProjectError(f"Nothing was changed: {obstacle}")
    if metadata_is_consistent() and not has_dead_flows:
        return
    if restored := [problem for problem, obstacle in repair_metadata().items() if not obstacle]:
        notice(f"Repaired first. {restored[0]}")
        notice(REOPEN)


@contextmanager
def committing(start: Callable[[], _Change], *, dry_run: bool = False) -> Iterator[_Change]:
    """Commit all that is written inside, or nothing. `start` is called once it is our turn."""
    with exclusive(dry_run=dry_run):
        if not dry_run:
            _restore_lists()
        change = start()
        registered, defaults = copy.deepcopy(bd.databases.data.get(DATABASE)), kept_defaults()
        try:
            with _both_files() as atomic:
                yield change
                change._indices.drop()
                if dry_run:
                    atomic.rollback()
                else:
                    change._announce()
        except BaseException as error:
            # An interrupt can land just after the commit. The dirty flag is then right either way.
            if isinstance(error, Exception):
                _take_back(registered, defaults)
            raise
        if not dry_run:
            change._refresh()


def savepoint() -> Any:
    """Inside a commit: on an error, take back only what was written since."""
    return inventory_db.atomic()


def _take_back(registered: dict[str, Any] | None, defaults: str | None) -> None:
    if bd.databases.data.get(DATABASE) == registered:
        return
    if registered is None:
        del bd.databases.data[DATABASE]
    else:
        bd.databases.data[DATABASE] = registered
    with suppress(OSError):
        keep_defaults(defaults)
        bd.databases.flush()


@contextmanager
def _lock() -> Iterator[None]:
    # Beside the project's folder, not in it, so that copies and backups do not take it along.
    lock = FileLock(f"{bd.projects.dir}.netl-lock")
    try:
        lock.acquire(timeout=LOCK_SECONDS)
    except Timeout:
        raise ProjectError("Another program is writing pipelines to this project. Try again when it ends.") from None
    try:
        yield
    finally:
        lock.release()


@contextmanager
def _both_files() -> Iterator[Any]:
    connection = inventory_db.db
    if ATTACHED not in [row[1] for row in connection.execute_sql("PRAGMA database_list").fetchall()]:
        path = Path(bd.projects.dir, PARAMETER_FILE)
        connection.execute_sql(f"ATTACH DATABASE ? AS {ATTACHED}", (str(path),))
    try:
        with (
            journaled(connection, "main", ATTACHED),
            bound_in_this_thread(list(PARAMETER_TABLES), connection, bd.parameters.db.db),
            connection.atomic("IMMEDIATE") as atomic,
        ):
            yield atomic
    finally:
        # The outcome is settled by now. Inside a caller's loop over a query the file cannot be
        # detached, and the next write finds it attached.
        with suppress(Exception):
            connection.execute_sql(f"DETACH DATABASE {ATTACHED}")
