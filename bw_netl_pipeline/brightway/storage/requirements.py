"""Refuse, before anything is written, a project that is not stored in the way that our writes count on."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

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
from ...names import BROWSER_KEY, DATABASE, FORMAT_KEY, FORMAT_VERSION
from ..generations import IS_LEGACY_BRIGHTWAY, Activities, Exchanges, inventory_db, unknown_brightway
from ..private_names import tables_of
from .nodes import has_records

# Brightway's two SQLite files, within the project's folder.
INVENTORY_FILE = "lci/databases.db"
PARAMETER_FILE = "parameters.db"
# The tables in each file, and their columns apart from `id`.
_INVENTORY_TABLES = {
    Activities: ["data", "code", "database", "location", "name", "product", "type"],
    Exchanges: ["data", "input_code", "input_database", "output_code", "output_database", "type"],
}
PARAMETER_TABLES = {
    ActivityParameter: ["group", "database", "code", "name", "formula", "amount", "data"],
    DatabaseParameter: ["database", "name", "formula", "amount", "data"],
    ProjectParameter: ["name", "formula", "amount", "data"],
    ParameterizedExchange: ["group", "exchange", "formula"],
    Group: ["name", "fresh", "updated", "order"],
    GroupDependency: ["group", "depends"],
}
_CODE_TO_LEAVE_WAL = "for _, db in bw2data.config.sqlite3_databases: db.execute_sql('PRAGMA journal_mode=DELETE')"


class _Setting(NamedTuple):
    """A setting of an SQLite connection. With one of its unsafe values, SQLite commits attached files one by one."""

    name: str
    unsafe_values: tuple[str | int, ...]
    safe_value: str


_COMMIT_SETTINGS = [
    _Setting("journal_mode", unsafe_values=("off", "memory"), safe_value="DELETE"),
    _Setting("synchronous", unsafe_values=(0,), safe_value="FULL"),
]


def require_known_storage() -> None:
    """Raise an error if Brightway's files, tables, columns or row ids, or our database's backend, are unexpected."""
    _require_known_file(inventory_db, INVENTORY_FILE, _INVENTORY_TABLES)
    _require_known_file(getattr(bd.parameters, "db", None), PARAMETER_FILE, PARAMETER_TABLES)
    require_known_columns(writing=True)
    if not IS_LEGACY_BRIGHTWAY and not find_spec("bw2data.snowflake_ids"):
        raise unknown_brightway("it numbers its rows in another way")
    backend = bd.databases.get(DATABASE, {}).get("backend", "sqlite")
    if backend != "sqlite":
        raise ProjectError(
            f"The database {DATABASE!r} has the backend {backend!r}, and this package writes only to 'sqlite'. "
            "Nothing was changed.",
            remedy="Convert it back, or rename it.",
        )


def _require_known_file(sqlite_file: Any, file_name: str, tables: Collection[Any]) -> None:
    """Raise an error unless Brightway keeps exactly `tables` in the SQLite file `file_name` of the project's folder.

    `sqlite_file` is Brightway's object for that file.
    """
    connection = getattr(sqlite_file, "db", None)
    if not isinstance(connection, peewee.SqliteDatabase):
        raise unknown_brightway(f"it has something other than an SQLite database for {file_name}")
    _, _, path = connection.execute_sql("PRAGMA database_list").fetchall()[0]
    expected_path = Path(bd.projects.dir, file_name)
    if not path or Path(path).resolve() != expected_path.resolve():
        raise unknown_brightway(f"it keeps in {path or 'memory'} what belongs in {expected_path}")
    for table in tables:
        if table._meta.database is not connection:
            raise unknown_brightway(f"its table {table._meta.table_name} is not in {file_name}")
    for table in tables_of(sqlite_file):
        if table not in tables:
            raise unknown_brightway(f"it has a further table, {table._meta.table_name}")


def require_known_columns(*, writing: bool) -> None:
    """Raise an error if one of Brightway's tables lacks a column that we or peewee expect.

    With `writing`, a further column is an error too, since our writes would leave it empty.
    """
    for table, column_names in (_INVENTORY_TABLES | PARAMETER_TABLES).items():
        known = {"id", *column_names}
        declared = set(table._meta.columns)
        stored = _read_column_names(table)
        missing_in_python = known - declared
        missing_in_file = (known | declared) - stored
        missing = missing_in_python | missing_in_file
        if missing:
            raise unknown_brightway(f"its table {table._meta.table_name} lacks the column {min(missing)}")
        unknown = stored - known
        if writing and unknown:
            raise unknown_brightway(f"its table {table._meta.table_name} has a further column, {min(unknown)}")


def _read_column_names(table: Any) -> set[str]:
    """Return the columns that one of peewee's tables has in its SQLite file."""
    try:
        cursor = table._meta.database.execute_sql(f"SELECT * FROM {table._meta.table_name} LIMIT 0")
    except (peewee.PeeweeException, AttributeError) as error:
        # This is SQLite's own text. Before Python 3.11, its errors carry no code.
        if "locked" in str(error):
            raise ProjectError("The project is locked.", remedy="Let other programs finish; then try again.") from error
        raise unknown_brightway(f"its table {table._meta.table_name} cannot be read ({error})") from error
    return {name for name, *_ in cursor.description}


def require_joint_commit() -> None:
    """Raise an error if one of Brightway's two files is in WAL mode, in which SQLite cannot commit both as one.

    We do not switch that mode off. It is a property of the file, which someone chose, and it cannot be left while
    other programs have the file open.
    """
    for file_name, sqlite_file in ((INVENTORY_FILE, inventory_db), (PARAMETER_FILE, bd.parameters.db)):
        # A connection learns that another program has switched the mode only when it reads.
        sqlite_file.execute_sql("SELECT 1 FROM sqlite_master LIMIT 1").fetchall()
        if sqlite_file.execute_sql("PRAGMA main.journal_mode").fetchall() == [("wal",)]:
            raise ProjectError(
                f"The project's file {file_name} is in SQLite's write-ahead log (WAL) mode, in which a write could be "
                "left half done. Nothing was changed.",
                remedy=f"Close other programs, open the project in Python, and run: {_CODE_TO_LEAVE_WAL}",
            )


@contextmanager
def safe_commit_settings(connection: peewee.Database, *schemas: str) -> Iterator[None]:
    """Give a connection, inside the block, the settings with which SQLite commits several files as one.

    A user's script may have traded that safety for speed. `schemas` are the names of the files on the connection.
    """
    values_to_restore = {}
    try:
        for schema in schemas:
            for setting in _COMMIT_SETTINGS:
                pragma = f"PRAGMA {schema}.{setting.name}"
                [(value,)] = connection.execute_sql(pragma).fetchall()
                if value in setting.unsafe_values:
                    values_to_restore[pragma] = value
                    connection.execute_sql(f"{pragma}={setting.safe_value}").fetchall()
        yield
    finally:
        for pragma, value in values_to_restore.items():
            with suppress(peewee.OperationalError):
                connection.execute_sql(f"{pragma}={value}").fetchall()


def require_our_database(database: str = DATABASE) -> None:
    """Raise an error if the project has a database of our name that someone else made, or a later release wrote."""
    require_known_columns(writing=False)
    if database not in bd.databases:
        return
    entry = bd.databases[database]
    if entry.get(BROWSER_KEY) and not has_records(database):
        raise ProjectError(
            f"The database {database!r} is an inventory that was exported for Activity Browser, and it will not "
            "be touched.",
            remedy="Edit and calculate it there or in plain Brightway. To use this package as well, take "
            "another project, or import the file under another database name.",
        )
    version = entry.get(FORMAT_KEY)
    if version is None and not has_records(database):
        raise ProjectError(
            f"The project has a database {database!r} that this package did not make, and it will not be touched.",
            remedy="Rename that database, or use another project.",
        )
    is_known_version = isinstance(version, int | float) and version <= FORMAT_VERSION
    if version is not None and not is_known_version:
        raise ProjectError(
            f"The database {database!r} has format version {version}, written by a newer release; this one "
            f"reads up to {FORMAT_VERSION}.",
            remedy="Upgrade bw_netl_pipeline.",
        )
