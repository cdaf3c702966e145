"""Bring a database's arrays up to date, whatever its backend, and change none of its rows."""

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
from ..generations import LEGACY, Activities, Exchanges, inventory_db
from ..private_names import forget_cached_ids
from ..projects import command
from ..silence import quiet
from ..storage.sql import batches
from .edge_types import known_types
from .files import array_paths, discard_file, processed_path

PLAIN_BACKEND = "sqlite"
_PACKAGES = {"functional_sqlite": "bw_functional", "multifunctional": "multifunctional"}


def backend_of(database: str) -> str:
    return bd.databases.get(database, {}).get("backend") or PLAIN_BACKEND


def store_of(database: str) -> Any:
    """The database's own backend or, where that is not imported, the plain one, which finds the same files."""
    try:
        return bd.Database(database)
    except (KeyError, ValueError):
        return _plain_store(database)


def _plain_store(database: str) -> Any:
    return (bd.backends.peewee if LEGACY else bd.backends).SQLiteBackend(database)


def arrays_path(database: str) -> Path:
    return processed_path(store_of(database))


def discard_arrays(database: str) -> None:
    """Leave a database without usable arrays."""
    for path in array_paths(store_of(database)):
        discard_file(path)


def is_outdated(database: str) -> bool:
    """Whether its rows have changed since it was processed. `write(process=False)` does not mark it dirty."""
    metadata = bd.databases[database]
    written_since = str(metadata.get("modified", "")) > str(metadata.get("processed", "~"))
    return bool(metadata.get("dirty")) or (written_since and backend_of(database) == PLAIN_BACKEND)


def process(database: str) -> None:
    """Bring a database's processed arrays and its `depends` up to date. After a failure they are as they were."""
    try:
        store = bd.Database(database)
    except (KeyError, ValueError):
        backend = backend_of(database)
        raise ProjectError(
            f"The database {database!r} has to be processed, and its backend {backend!r} is not loaded. "
            "Calculate with it once in the program that made it or, in Python, first import "
            f"{_PACKAGES.get(backend, 'its package')}."
        ) from None
    with _undone_on_failure(database):
        if type(store) is type(_plain_store(database)):
            with quiet():
                store.process()
        else:
            _process_without_changes(store)
    if unknown := _unknown_edge_types(database):
        # The program that registered those types would otherwise trust arrays that lack them.
        bd.databases[database]["dirty"] = True
        warn(
            f"The database {database!r} has exchanges of the type {', '.join(map(repr, unknown))}, which counts as "
            "zero here, as in plain Brightway. If it should count, register it in bw2data.labels first, in Python."
        )
    else:
        bd.databases[database].pop("dirty", None)
    bd.databases.flush()


def _unknown_edge_types(database: str) -> list[str]:
    kinds = Exchanges.select(Exchanges.type).where(Exchanges.output_database == database).distinct()
    return sorted({kind for (kind,) in kinds.tuples()} - set(known_types()))


@contextmanager
def _undone_on_failure(database: str) -> Iterator[None]:
    """Marking it dirty instead would make every LCA in the project fail."""
    metadata = copy.deepcopy(bd.databases[database])
    arrays = {path: path.read_bytes() for path in array_paths(store_of(database)) if path.exists()}
    try:
        yield
    except BaseException as error:
        # On 2.5 the failed call still holds its archive open, and would write into the file on letting go.
        traceback.clear_frames(error.__traceback__)
        gc.collect()
        discard_arrays(database)
        for path, content in arrays.items():
            with suppress(OSError):
                path.write_bytes(content)
        bd.databases[database].clear()
        bd.databases[database].update(metadata)
        with suppress(OSError):
            bd.databases.flush()
        if isinstance(error, PipelineError) or not isinstance(error, Exception):
            raise
        raise ProjectError(f"Brightway cannot process the database {database!r}: {error}. Mend that first.") from error


def _process_without_changes(store: Any) -> None:
    """Keep the arrays that a backend writes, and take back what it does to the rows.

    `multifunctional` allocates anew. It replaces its allocated activities, and with them deletes every
    exchange that points at one.
    """
    name, connection = store.name, inventory_db.db.connection()
    nodes = _node_ids(name)
    inner = list(Exchanges.select().where(Exchanges.output_database == name, Exchanges.input_database == name).dicts())
    listed = copy.deepcopy(bd.databases.data), copy.deepcopy(bd.calculation_setups.data)
    writes = connection.total_changes
    try:
        with bd.parameters.db.db.atomic() as parameters, inventory_db.db.atomic() as inventory, quiet():
            store.process()
            if connection.total_changes == writes:
                return
            _rewrite_arrays(name, nodes, inner)
            inventory.rollback()
            parameters.rollback()
    finally:
        if connection.total_changes != writes:
            _restore_lists(name, *listed)
    notice(
        f"The database {name!r} changes its own exchanges when it is processed. The result has those changes, but "
        "they were not stored: Brightway's own processing of it can delete the exchanges that point into it."
    )


def _node_ids(database: str) -> dict[str, int]:
    return dict(Activities.select(Activities.code, Activities.id).where(Activities.database == database).tuples())


def _rewrite_arrays(database: str, nodes: dict[str, int], inner: list[dict[str, Any]]) -> None:
    """Where the backend has replaced nodes, write the arrays again, for the ids and links that will stay."""
    now = _node_ids(database)
    if now == nodes:
        return
    replaced = {code for code in nodes if now.get(code) != nodes[code]}
    links = Exchanges.select(Exchanges.input_code, Exchanges.output_code).where(
        Exchanges.output_database == database, Exchanges.input_database == database
    )
    kept = set(links.tuples())
    lost = [row for row in inner if (row["input_code"], row["output_code"]) not in kept]
    # An allocated activity that lost an input may have been allocated without it.
    if now.keys() != nodes.keys() or any(row["output_code"] in replaced for row in lost):
        raise ProjectError(
            f"Processing the database {database!r} would add or delete activities or exchanges, and a calculation "
            f"changes none. Run bw2data.Database({database!r}).process() yourself, then: {command('check')}"
        )
    for code in replaced:
        Activities.update(id=nodes[code]).where(Activities.id == now[code]).execute()
    for part in batches(lost, 100):
        Exchanges.insert_many(part).execute()
    forget_cached_ids()
    _plain_store(database).process()


def _restore_lists(database: str, databases: dict[str, Any], setups: dict[str, Any]) -> None:
    forget_cached_ids()
    for name in databases.keys() - {database}:
        bd.databases.data[name] = databases[name]
    if bd.calculation_setups.data != setups:
        bd.calculation_setups.data = setups
        bd.calculation_setups.flush()
