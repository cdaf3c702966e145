"""All-or-nothing writes.

Brightway keeps activities and parameters in two SQLite files, each with its own connection, so two
commits could be parted by a kill. We attach the second file to the first connection, and SQLite
commits both or neither. `databases.json` marks the database as dirty before that commit, so whatever
happens afterwards, Brightway rebuilds its arrays before it calculates.
"""

import copy
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from pathlib import Path
from typing import Any

import bw2data as bd
import peewee
from bw2data.parameters import (
    ActivityParameter,
    DatabaseParameter,
    Group,
    GroupDependency,
    ParameterizedExchange,
    ProjectParameter,
)
from filelock import FileLock, Timeout

from ..errors import ProjectError
from ..linking.catalog import DATABASE, Key
from ..messages import about_lines, notice, warn
from .generations import add_standard_indices, inventory_db, quiet, register_nodes, require_usable, unregister
from .processing import process
from .reader import Reader
from .record import FORMAT_KEY, FORMAT_VERSION
from .rows import Rows, write_rows

LOCK_SECONDS = 300
_PARAMETER_TABLES = (
    ActivityParameter,
    DatabaseParameter,
    ProjectParameter,
    ParameterizedExchange,
    Group,
    GroupDependency,
)
_ATTACHED = "netl_parameters"
_BULK_INDEX = f"{_ATTACHED}.netl_bulk"


class Transaction:
    def __init__(self) -> None:
        self.reader = Reader()
        self.metadata: dict[str, Any] = {}  # for the database's entry in databases.json
        self.notices: list[str] = []  # these and the warnings are shown only if the write succeeds
        self.warnings: list[str] = []
        self.cautions: dict[str, list[str]] = {}  # the lines that each concerns
        self.changed = False
        self.reindex = False
        self.drop_database = False
        self.builtins: set[Key] = set()  # those that are known to be written
        self._keys: set[Key] = set()
        self._locations: set[str] = set()

    def write(self, before: Rows, after: Rows) -> None:
        changed = before.activities != after.activities or before.exchanges != after.exchanges
        write_rows(before, after)
        if after.database == DATABASE and changed:
            self.changed = True
            self.reindex |= _searchable_text(before) != _searchable_text(after)
            self._keys.update((DATABASE, code) for code in after.activities)
            self._locations.update(data["location"] for data in after.activities.values() if data.get("location"))

    def expect_many_lines(self) -> None:
        """One of Brightway's triggers scans all parameters on each insert. An index keeps that linear."""
        add_standard_indices()
        inventory_db.execute_sql(f"CREATE INDEX IF NOT EXISTS {_BULK_INDEX} ON activityparameter (database, code)")

    def _announce(self) -> None:
        """Tell the files outside SQLite what is about to be committed."""
        if self.changed or (self.metadata and not self.metadata.items() <= bd.databases.get(DATABASE, {}).items()):
            register_nodes(self._keys, self._locations)
            # Activity Browser locks a database unless read_only is False.
            first = {"backend": "sqlite", "depends": [], "read_only": False, "searchable": False}
            entry = bd.databases.data.setdefault(DATABASE, first)
            entry.update(self.metadata, dirty=True, modified=datetime.now().isoformat())
            entry[FORMAT_KEY] = FORMAT_VERSION
            entry["searchable"] = entry.get("searchable", False) and not self.reindex
            self.changed = True
            bd.databases.flush()

    def _refresh(self) -> None:
        """Rebuild what Brightway derives from the rows. The write stands even if this fails."""
        try:
            if self.drop_database and DATABASE in bd.databases:
                unregister(DATABASE)
            elif self.changed:
                database = bd.Database(DATABASE)
                bd.databases[DATABASE]["number"] = len(database)
                process(DATABASE)
                if not bd.databases[DATABASE].get("searchable"):
                    with quiet():
                        database.make_searchable(reset=True)
        except Exception as error:
            self.warnings.append(
                f"The change is saved, but could not be finished. {error} Run: netl-pipeline check --repair"
            )


def _searchable_text(rows: Rows) -> dict[str, list[Any]]:
    return {code: [data.get("location"), data.get("comment")] for code, data in rows.activities.items()}


@contextmanager
def transaction(*, dry_run: bool = False) -> Iterator[Transaction]:
    require_usable(writing=True)
    with _lock():
        change = Transaction()
        registered = copy.deepcopy(bd.databases.data.get(DATABASE))
        try:
            with _both_files() as atomic:
                yield change
                inventory_db.execute_sql(f"DROP INDEX IF EXISTS {_BULK_INDEX}")
                if dry_run:
                    atomic.rollback()
                else:
                    change._announce()
        except BaseException as error:
            _restore(registered, may_have_committed=not isinstance(error, Exception))
            if isinstance(error, peewee.OperationalError | sqlite3.OperationalError):
                raise ProjectError(
                    f"The project could not be written ({error}), and nothing was changed. If it is locked, let "
                    "other programs finish, and end any open loop over a Brightway query; then try again."
                ) from error
            raise
        if not dry_run:
            change._refresh()
    for text in dict.fromkeys(change.notices):
        notice(text)
    cautions = [about_lines(list(dict.fromkeys(names)), text) for text, names in change.cautions.items()]
    for text in dict.fromkeys([*change.warnings, *cautions]):
        warn(text)


def _restore(registered: dict[str, Any] | None, *, may_have_committed: bool) -> None:
    # An interrupt can land just after the commit. The dirty flag is then right either way.
    if may_have_committed or bd.databases.data.get(DATABASE) == registered:
        return
    if registered is None:
        del bd.databases.data[DATABASE]
    else:
        bd.databases.data[DATABASE] = registered
    with suppress(OSError):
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
    if connection.in_transaction() or bd.parameters.db.db.in_transaction():
        raise ProjectError("A Brightway transaction is open. Call this function outside of `atomic()`.")
    if _ATTACHED not in [row[1] for row in connection.execute_sql("PRAGMA database_list").fetchall()]:
        path = Path(bd.projects.dir, "parameters.db")
        connection.execute_sql(f"ATTACH DATABASE ? AS {_ATTACHED}", (str(path),))
    try:
        with (
            connection.bind_ctx(_PARAMETER_TABLES, bind_refs=False, bind_backrefs=False),
            connection.atomic("IMMEDIATE") as atomic,
        ):
            yield atomic
    finally:
        # The outcome is settled by now. Inside a caller's loop over a query the file cannot be
        # detached, and the next write finds it attached.
        with suppress(Exception):
            connection.execute_sql(f"DETACH DATABASE {_ATTACHED}")
