"""Find what a project's lists of databases and of ids have lost, each with the way to restore it.

A program reads the lists of databases, of locations' ids and, on legacy Brightway, of nodes' ids when it opens a
project, and later writes each back whole. What was added in between is then lost, and the lost ids go to that program's
next nodes and locations. So a repair gives the node or location another id. Every array that holds the old id must then
be processed again.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import bw2data as bd

from ...errors import Kind, Problem, ProjectError
from ...names import DATABASE, DEFAULTS_KEY, FORMAT_KEY, Key
from ..arrays.ids import assign_missing_ids, nodes_without_ids
from ..arrays.processing import arrays_path, process
from ..generations import Activities, Exchanges
from ..projects import metadata_of
from ..storage.nodes import has_records, source_databases
from ..transaction.our_database import (
    make_our_database_searchable,
    read_defaults_backup,
    register_our_database,
    unregister_our_database,
)
from .array_checks import locations_of

OLD_LIST_WRITTEN_BACK = "Another program had the project open, and wrote its old list back."
_IS_NOT_LISTED = "is missing from the project's list of databases."


@dataclass(frozen=True)
class MetadataProblem:
    """A problem in a project's lists or arrays, with the function that repairs it.

    If the repair is not possible, that function raises a ProjectError whose text starts in mid-sentence.
    """

    problem: Problem
    repair: Callable[[], None]


def _list_problem(kind: Kind, database: str, symptom: str, repair: Callable[[], None]) -> MetadataProblem:
    """Return the problem that an old list has caused for a database. `symptom` continues "The database 'x'"."""
    message = f"The database {database!r} {symptom} {OLD_LIST_WRITTEN_BACK}"
    return MetadataProblem(Problem(None, kind, message), repair)


def has_array_file(database: str) -> bool:
    """Return whether a database has a file of processed arrays. An empty one does not count.

    We empty a file that Windows does not let us delete.
    """
    path = arrays_path(database)
    return path.exists() and path.stat().st_size > 0


def _has_nodes(database: str, *conditions: Any) -> bool:
    """Return whether a database has a node that meets all `conditions`, which are expressions of peewee."""
    return Activities.select().where(Activities.database == database, *conditions).exists()


def find_unlisted_databases(databases: Iterable[str]) -> Iterator[MetadataProblem]:
    """Yield a problem for each of the databases, apart from ours, that has nodes but is not in the project's list."""
    for database in databases:
        if database != DATABASE and database not in bd.databases and _has_nodes(database):
            yield _list_problem("outdated database", database, _IS_NOT_LISTED, partial(_list_again, database))


def _list_again(database: str) -> None:
    """Put a database back into the project's list, with the default backend, unless its nodes suggest another one.

    The name of its backend was lost with its entry, and the default backend would spoil a database of any other.
    """
    has_exchanges = Exchanges.select().where(Exchanges.output_database == database).exists()
    if has_exchanges:
        types_of_other_backends = ["multifunctional", "readonly_process", "product"]
    else:
        types_of_other_backends = ["process", "product"]  # as in an IO table, which has no exchange rows
    if _has_nodes(database, Activities.type << types_of_other_backends):
        raise ProjectError("its backend is not known.", remedy="Register it with its backend, or import it again.")
    node_count = len(bd.Database(database))
    bd.databases[database] = {"backend": "sqlite", "depends": sorted(source_databases(database)), "number": node_count}


def find_problems_of_our_entry() -> Iterator[MetadataProblem]:
    """Yield a problem if our entry in the list of databases is missing, should be gone, or has old defaults."""
    entry = metadata_of(DATABASE)
    if FORMAT_KEY not in entry:
        if has_records(DATABASE):
            yield _list_problem("outdated database", DATABASE, _IS_NOT_LISTED, _restore_our_entry)
        return
    defaults_backup = read_defaults_backup()
    if not _has_nodes(DATABASE) and not has_array_file(DATABASE) and defaults_backup is None:
        yield _list_problem("outdated database", DATABASE, "was removed, but is listed again.", unregister_our_database)
    elif defaults_backup is not None and defaults_backup != entry.get(DEFAULTS_KEY):
        symptom = "has lost your last choice of background and providers for new lines."
        yield _list_problem("outdated database", DATABASE, symptom, _restore_our_entry)


def _restore_our_entry() -> None:
    """Write our entry in the list of databases again, from our rows and our copy of the defaults."""
    entry = register_our_database()
    defaults_backup = read_defaults_backup()
    if defaults_backup:
        entry[DEFAULTS_KEY] = defaults_backup
    entry.update(depends=sorted(source_databases(DATABASE)), number=len(bd.Database(DATABASE)))
    bd.databases.flush()
    make_our_database_searchable()


def find_missing_ids(databases: Iterable[str], *, every_location: bool = False) -> Iterator[MetadataProblem]:
    """Yield a problem for each of the databases that has nodes without ids, and for each with such locations.

    Locations matter to a score only when a database is processed. So they are looked at only in ours and in dirty
    databases, unless `every_location` is set.
    """
    for database in databases:
        keys = nodes_without_ids(database)
        if keys:
            symptom = f"has lost the ids of {len(keys):,} of its nodes, so plain Brightway can mistake them for others."
            yield _list_problem("lost ids", database, symptom, partial(_assign_node_ids, database, keys))
        will_be_processed = database == DATABASE or metadata_of(database).get("dirty")
        if not every_location and not will_be_processed:
            continue
        locations = [location for location in locations_of(database) if location not in bd.geomapping]
        if locations:
            example = min(str(location) for location in locations)
            symptom = f"has lost the id of its location {example}, so Brightway cannot process it."
            yield _list_problem("lost ids", database, symptom, partial(assign_missing_ids, (), locations))


def _assign_node_ids(database: str, keys: list[Key]) -> None:
    """Give ids to the nodes of a database that have lost them, or raise an error if it is an IO table."""
    if metadata_of(database).get("backend") == "iotable":
        raise ProjectError("an IO table cannot be processed again.", remedy="Import it again.")
    assign_missing_ids(keys, ())
    # A later step finds outdated arrays by comparing them with exchange rows, which this backend does not have.
    for other_database, entry in list(bd.databases.items()):
        if entry.get("backend") == "singlefile" and database in entry.get("depends", []):
            process(other_database)
