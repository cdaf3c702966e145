"""Whether Brightway stores a project in the way that our writes count on. If not, we refuse before writing."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib.util import find_spec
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

from ...errors import ProjectError
from ...linking.catalog import DATABASE
from ...names import BROWSER_KEY, FORMAT_KEY, FORMAT_VERSION
from ..generations import LEGACY, Activities, Exchanges, inventory_db, unknown_brightway
from ..private_names import tables_of
from .nodes import has_records

INVENTORY_FILE, PARAMETER_FILE = "lci/databases.db", "parameters.db"
# Each table's columns, apart from its id.
_INVENTORY_TABLES = {
    Activities: "data code database location name product type",
    Exchanges: "data input_code input_database output_code output_database type",
}
PARAMETER_TABLES = {
    ActivityParameter: "group database code name formula amount data",
    DatabaseParameter: "database name formula amount data",
    ProjectParameter: "name formula amount data",
    ParameterizedExchange: "group exchange formula",
    Group: "name fresh updated order",
    GroupDependency: "group depends",
}
_LEAVE_WAL = "for _, db in bw2data.config.sqlite3_databases: db.execute_sql('PRAGMA journal_mode=DELETE')"
# With these settings of a connection, SQLite commits its files one by one. Each has a safe value.
_UNSAFE_SETTINGS: dict[str, tuple[tuple[Any, ...], str]] = {
    "journal_mode": (("off", "memory"), "DELETE"),
    "synchronous": ((0,), "FULL"),
}


def _stored_columns(table: Any) -> set[str]:
    try:
        cursor = table._meta.database.execute_sql(f"SELECT * FROM {table._meta.table_name} LIMIT 0")
    except (peewee.PeeweeException, AttributeError) as error:
        if "locked" in str(error):
            raise ProjectError("The project is locked. Let other programs finish; then try again.") from error
        raise unknown_brightway(f"its table {table._meta.table_name} cannot be read ({error})") from error
    return {column[0] for column in cursor.description}


def require_known_columns(*, writing: bool) -> None:
    """Reading needs the columns that we know. Writing also needs there to be no others, which it would leave empty."""
    for table, names in (_INVENTORY_TABLES | PARAMETER_TABLES).items():
        known, declared, stored = {"id", *names.split()}, set(table._meta.columns), _stored_columns(table)
        if missing := (known - declared) | ((known | declared) - stored):
            raise unknown_brightway(f"its table {table._meta.table_name} lacks the column {min(missing)}")
        if writing and (added := stored - known):
            raise unknown_brightway(f"its table {table._meta.table_name} has a further column, {min(added)}")


def _require_known_file(store: Any, name: str, tables: dict[Any, str]) -> None:
    connection = getattr(store, "db", None)
    if not isinstance(connection, peewee.SqliteDatabase):
        raise unknown_brightway(f"it has something other than an SQLite database for {name}")
    path, expected = connection.execute_sql("PRAGMA database_list").fetchall()[0][2], Path(bd.projects.dir, name)
    if not path or Path(path).resolve() != expected.resolve():
        raise unknown_brightway(f"it keeps in {path or 'memory'} what belongs in {expected}")
    if strays := [table for table in tables if table._meta.database is not connection]:
        raise unknown_brightway(f"its table {strays[0]._meta.table_name} is not in {name}")
    if added := [table for table in tables_of(store) if table not in tables]:
        raise unknown_brightway(f"it has a further table, {added[0]._meta.table_name}")


def require_known_storage() -> None:
    _require_known_file(inventory_db, INVENTORY_FILE, _INVENTORY_TABLES)
    _require_known_file(getattr(bd.parameters, "db", None), PARAMETER_FILE, PARAMETER_TABLES)
    require_known_columns(writing=True)
    if not LEGACY and not find_spec("bw2data.snowflake_ids"):
        raise unknown_brightway("it numbers its rows in another way")
    if (backend := bd.databases.get(DATABASE, {}).get("backend", "sqlite")) != "sqlite":
        raise ProjectError(
            f"The database {DATABASE!r} has the backend {backend!r}, and this package writes only to 'sqlite'. "
            "Nothing was changed. Convert it back, or rename it."
        )


def require_joint_commit() -> None:
    """WAL mode is a property of the file, which someone chose, and cannot be left while others have it open."""
    for name, store in ((INVENTORY_FILE, inventory_db), (PARAMETER_FILE, bd.parameters.db)):
        # A connection learns of another program's switch only by reading.
        store.execute_sql("SELECT 1 FROM sqlite_master LIMIT 1").fetchall()
        if store.execute_sql("PRAGMA main.journal_mode").fetchall() == [("wal",)]:
            raise ProjectError(
                f"The project's file {name} is in SQLite's write-ahead log (WAL) mode, in which a write could be "
                "left half done. Nothing was changed. Close other programs, open the project in Python, and run: "
                f"{_LEAVE_WAL}"
            )


@contextmanager
def journaled(connection: Any, *schemas: str) -> Iterator[None]:
    """Suspend the settings with which a script has traded this connection's safety for speed."""
    suspended = {}
    try:
        for schema in schemas:
            for setting, (unsafe, safe) in _UNSAFE_SETTINGS.items():
                pragma = f"PRAGMA {schema}.{setting}"
                ((value,),) = connection.execute_sql(pragma).fetchall()
                if value in unsafe:
                    suspended[pragma] = value
                    connection.execute_sql(f"{pragma}={safe}").fetchall()
        yield
    finally:
        for pragma, value in suspended.items():
            with suppress(peewee.OperationalError):
                connection.execute_sql(f"{pragma}={value}").fetchall()


def require_our_database(database: str = DATABASE) -> None:
    """Refuse a database of our name that someone else made, or that a later release wrote."""
    require_known_columns(writing=False)
    if database not in bd.databases:
        return
    if bd.databases[database].get(BROWSER_KEY) and not has_records(database):
        raise ProjectError(
            f"The database {database!r} is an inventory that was exported for Activity Browser, and it will not "
            "be touched. Edit and calculate it there or in plain Brightway. To use this package as well, take "
            "another project, or import the file under another database name."
        )
    version = bd.databases[database].get(FORMAT_KEY)
    if version is None and not has_records(database):
        raise ProjectError(
            f"The project has a database {database!r} that this package did not make, and it will not be "
            "touched. Rename that database, or use another project."
        )
    if version is not None and not (isinstance(version, int | float) and version <= FORMAT_VERSION):
        raise ProjectError(
            f"The database {database!r} has format version {version}, written by a newer release; this one "
            f"reads up to {FORMAT_VERSION}. Upgrade bw_netl_pipeline."
        )
