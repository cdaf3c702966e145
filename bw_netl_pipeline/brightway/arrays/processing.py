"""Bring a database's arrays up to date, whatever its backend, and change none of its rows.

To "process" a database is Brightway's word for writing the arrays from which bw2calc builds its matrices. Brightway
marks a database as "dirty" when it is edited, and processes every dirty database before it calculates.
"""

import copy
import gc
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import bw2data as bd

from ...errors import PipelineError, ProjectError
from ...messages import notice, warn
from ..generations import IS_LEGACY_BRIGHTWAY, Activities, Exchanges, inventory_db
from ..private_names import forget_cached_ids
from ..projects import command
from ..silence import quiet
from ..storage.sql import batches
from .edge_types import known_types
from .files import array_paths, discard_file, processed_path

SQLITE_BACKEND = "sqlite"  # Brightway's default backend
_PACKAGE_BY_BACKEND = {"functional_sqlite": "bw_functional", "multifunctional": "multifunctional"}
_EXCHANGES_PER_INSERT = 100  # older builds of SQLite take 999 values in one statement
_AFTER_ANY_TIME = "~"  # as text, this sorts after every timestamp


def backend_of(database: str) -> str:
    """Return the name of a database's backend. It is the default one if the project names none."""
    return bd.databases.get(database, {}).get("backend") or SQLITE_BACKEND


def uses_sqlite_backend(database: str) -> bool:
    """Return whether a database has Brightway's default backend, whose arrays follow from its exchange rows alone."""
    return backend_of(database) == SQLITE_BACKEND


def store_of(database: str) -> Any:
    """Return Brightway's object for a database.

    If the package with its backend is not imported, return an object of the default backend. It finds the same files.
    """
    try:
        return bd.Database(database)
    except (KeyError, ValueError):
        return _sqlite_store(database)


def _sqlite_store(database: str) -> Any:
    """Return an object of Brightway's default backend for a database, whichever backend the database has."""
    backends = bd.backends.peewee if IS_LEGACY_BRIGHTWAY else bd.backends
    return backends.SQLiteBackend(database)


def arrays_path(database: str) -> Path:
    """Return the file that holds a database's processed arrays. It may not exist."""
    return processed_path(store_of(database))


def discard_arrays(database: str) -> None:
    """Delete the files with a database's processed arrays, or empty those that cannot be deleted."""
    for path in array_paths(store_of(database)):
        discard_file(path)


def is_outdated(database: str) -> bool:
    """Return whether the project's list of databases shows that a database has changed since it was processed."""
    entry = bd.databases[database]
    if entry.get("dirty"):
        return True
    # `write(process=False)` does not mark a database as dirty.
    modified_at = str(entry.get("modified", ""))
    processed_at = str(entry.get("processed", _AFTER_ANY_TIME))
    return modified_at > processed_at and uses_sqlite_backend(database)


def process(database: str) -> None:
    """Bring a database's processed arrays and its `depends` up to date. After a failure they are as they were."""
    store = _store_with_own_backend(database)
    with _undone_on_failure(database):
        if type(store) is type(_sqlite_store(database)):
            with quiet():
                store.process()
        else:
            _process_without_changing_rows(store)
    unknown_types = _unknown_edge_types(database)
    if unknown_types:
        # The program that registered those types would otherwise trust arrays that lack them.
        bd.databases[database]["dirty"] = True
        type_names = ", ".join(repr(edge_type) for edge_type in unknown_types)
        warn(
            f"The database {database!r} has exchanges of the type {type_names}, which counts as "
            "zero here, as in plain Brightway. If it should count, register it in bw2data.labels first, in Python."
        )
    else:
        bd.databases[database].pop("dirty", None)
    bd.databases.flush()


def _store_with_own_backend(database: str) -> Any:
    """Return Brightway's object for a database that must be processed, or raise an error if its backend is missing."""
    try:
        return bd.Database(database)
    except (KeyError, ValueError):
        backend = backend_of(database)
        package = _PACKAGE_BY_BACKEND.get(backend, "its package")
        raise ProjectError(
            f"The database {database!r} has to be processed, and its backend {backend!r} is not loaded.",
            remedy=f"Calculate with it once in the program that made it or, in Python, first import {package}.",
        ) from None


def _unknown_edge_types(database: str) -> list[str]:
    """Return the types of a database's exchanges that are not registered in this Python process."""
    query = Exchanges.select(Exchanges.type).where(Exchanges.output_database == database).distinct()
    used_types = {edge_type for (edge_type,) in query.tuples()}
    return sorted(used_types - set(known_types()))


@contextmanager
def _undone_on_failure(database: str) -> Iterator[None]:
    """Put a database's arrays and its entry in the list of databases back if the block fails.

    To mark the database as dirty instead would make every LCA in the project fail. An error of another library is
    raised as the `__cause__` of a ProjectError.
    """
    saved_entry = copy.deepcopy(bd.databases[database])
    saved_files = {path: path.read_bytes() for path in array_paths(store_of(database)) if path.exists()}
    try:
        yield
    except BaseException as error:
        # On 2.5 the failed call still holds its archive open, and writes into the file when that is released.
        # So release it before the file is put back.
        traceback.clear_frames(error.__traceback__)
        gc.collect()
        _put_arrays_back(database, saved_files, saved_entry)
        is_interrupt = not isinstance(error, Exception)
        if isinstance(error, PipelineError) or is_interrupt:
            raise
        raise ProjectError(
            f"Brightway cannot process the database {database!r}: {error}.", remedy="Mend that first."
        ) from error


def _put_arrays_back(database: str, saved_files: dict[Path, bytes], saved_entry: dict[str, Any]) -> None:
    """Replace a database's array files, and its entry in the list of databases, as far as the disk allows."""
    discard_arrays(database)
    for path, content in saved_files.items():
        with suppress(OSError):
            path.write_bytes(content)
    bd.databases[database].clear()
    bd.databases[database].update(saved_entry)
    with suppress(OSError):
        bd.databases.flush()


def _process_without_changing_rows(store: Any) -> None:
    """Process a database of another backend. Keep the arrays that it writes, and roll back what it does to rows.

    `store` is Brightway's object for the database. The backend `multifunctional`, for one, allocates again when it
    processes. It replaces its allocated activities, and with them deletes every exchange that points at one.
    """
    database = store.name
    connection = inventory_db.db.connection()
    ids_before = _row_ids(database)
    internal_exchanges = list(_select_internal_exchanges(database).dicts())
    saved_entries = copy.deepcopy(bd.databases.data)
    saved_setups = copy.deepcopy(bd.calculation_setups.data)
    writes_before = connection.total_changes
    try:
        with (
            bd.parameters.db.db.atomic() as parameter_transaction,
            inventory_db.db.atomic() as inventory_transaction,
            quiet(),
        ):
            store.process()
            if connection.total_changes == writes_before:
                return
            _rewrite_arrays_for_old_ids(database, ids_before, internal_exchanges)
            inventory_transaction.rollback()
            parameter_transaction.rollback()
    finally:
        if connection.total_changes != writes_before:
            _put_lists_back(database, saved_entries, saved_setups)
    notice(
        f"The database {database!r} changes its own exchanges when it is processed. The result has those changes, but "
        "they were not stored: Brightway's own processing of it can delete the exchanges that point into it."
    )


def _row_ids(database: str) -> dict[str, int]:
    """Return the ids of the rows of a database's nodes, by code."""
    return dict(Activities.select(Activities.code, Activities.id).where(Activities.database == database).tuples())


def _select_internal_exchanges(database: str, *columns: Any) -> Any:
    """Return a query for the exchanges between two nodes of one database: for some `columns`, or else for all."""
    return Exchanges.select(*columns).where(Exchanges.output_database == database, Exchanges.input_database == database)


def _rewrite_arrays_for_old_ids(
    database: str, ids_before: dict[str, int], exchanges_before: list[dict[str, Any]]
) -> None:
    """Write a database's arrays again if its backend has replaced nodes, so that they fit the rows after a rollback.

    Call this inside the transaction that will be rolled back. `ids_before` (by code) and `exchanges_before` (the rows
    of the exchanges within the database) are from before the backend processed it.
    """
    ids_after = _row_ids(database)
    if ids_after == ids_before:
        return
    replaced_codes = {code for code in ids_before if ids_after.get(code) != ids_before[code]}
    links_after = set(_select_internal_exchanges(database, Exchanges.input_code, Exchanges.output_code).tuples())
    deleted_exchanges = [row for row in exchanges_before if (row["input_code"], row["output_code"]) not in links_after]
    # An allocated activity that lost an input may have been allocated without it.
    replaced_node_lost_input = any(row["output_code"] in replaced_codes for row in deleted_exchanges)
    if ids_after.keys() != ids_before.keys() or replaced_node_lost_input:
        raise ProjectError(
            f"Processing the database {database!r} would add or delete activities or exchanges, and a calculation "
            "changes none.",
            remedy=f"Run bw2data.Database({database!r}).process() yourself, then: {command('check')}",
        )
    for code in replaced_codes:
        Activities.update(id=ids_before[code]).where(Activities.id == ids_after[code]).execute()
    for batch in batches(deleted_exchanges, _EXCHANGES_PER_INSERT):
        Exchanges.insert_many(batch).execute()
    forget_cached_ids()
    _sqlite_store(database).process()


def _put_lists_back(processed_database: str, saved_entries: dict[str, Any], saved_setups: dict[str, Any]) -> None:
    """Undo what a backend did outside SQLite: to cached ids, the other databases' entries, and calculation setups."""
    forget_cached_ids()
    for database in saved_entries.keys() - {processed_database}:
        bd.databases.data[database] = saved_entries[database]
    if bd.calculation_setups.data != saved_setups:
        bd.calculation_setups.data = saved_setups
        bd.calculation_setups.flush()
