"""What differs between Brightway 2.5 (bw2data 4) and legacy Brightway (bw2data 3)."""

import io
import warnings
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout, suppress
from itertools import count
from pathlib import Path
from typing import Any

import bw2data as bd
from peewee import IntegrityError, fn

from ..errors import ProjectError, choices
from ..linking.catalog import Key


def unknown_brightway(difference: str) -> ProjectError:
    version = bd.__version__ if isinstance(bd.__version__, str) else ".".join(map(str, bd.__version__))
    return ProjectError(
        f"This bw2data ({version}) does not store the project in the way that this package knows: {difference}. "
        "Nothing was changed. Upgrade bw_netl_pipeline, or use a project of a plain bw2data 3.6 or 4.8."
    )


LEGACY = not hasattr(bd, "get_node")
try:
    from bw2data.parameters import ParameterizedExchange
    from bw2data.project import ProjectDataset
    from bw2data.search import IndexManager

    _backend: Any = bd.backends.peewee if LEGACY else bd.backends
    Activities: Any = _backend.schema.ActivityDataset
    Exchanges: Any = _backend.schema.ExchangeDataset
    inventory_db: Any = _backend.sqlite3_lci_db
except (ImportError, AttributeError) as error:
    raise unknown_brightway(str(error)) from None
PROCESS_TYPE = "process" if LEGACY else "processwithreferenceproduct"
# Older SQLite builds take 999 values in one statement.
SQL_VALUES = 900


@contextmanager
def quiet() -> Iterator[None]:
    """Silence Brightway's own chatter."""
    with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield


def open_project(name: str) -> None:
    """Switch to an existing project. Brightway itself would create a mistyped one."""
    dataset = ProjectDataset.get_or_none(ProjectDataset.name == name)
    if dataset is None:
        names = sorted(project.name for project in bd.projects)
        raise ProjectError(
            f"There is no Brightway project {name!r}, and lines go into an existing one. {choices(name, names)}"
        )
    # Opening a project of the other generation would start to convert it.
    if name != "default":
        _require_generation(name, bool((dataset.data or {}).get("25")))
    bd.projects.set_current(name)


def _require_generation(name: str, is_25: bool) -> None:
    if is_25 and LEGACY:
        raise ProjectError(f"The project {name!r} is for Brightway 2.5. Use an environment with bw2data 4.")
    if not is_25 and not LEGACY:
        raise ProjectError(
            f"The project {name!r} is for legacy Brightway. Install this package into the environment that "
            "you use it with, or migrate a copy of it with bw2data.projects.migrate_project_25()."
        )


def require_usable(*, writing: bool) -> None:
    if not LEGACY:
        _require_generation(bd.projects.current, bd.projects.twofive)
    if writing and bd.projects.read_only:
        raise ProjectError("The project is read-only. Close the other program that uses it, and open it again.")
    if writing and not LEGACY and getattr(bd.projects.dataset, "is_sourced", False):
        raise ProjectError(
            "The project records revisions (it is event sourced), and this package's writes would be missing "
            "from them. Work in a copy made with bw2data.projects.copy_project()."
        )


def reload_metadata() -> None:
    """Take in what other processes have written: Brightway reads these files only on opening a project."""
    stored = bd.databases.deserialize()
    for name in set(bd.databases.data) - set(stored):
        del bd.databases.data[name]
    for name, metadata in stored.items():
        bd.databases.data.setdefault(name, {}).update(metadata)
    for registry in (bd.geomapping, *([bd.mapping] if LEGACY else [])):
        registry.load()
    # On 2.5, a line that another process has removed and added again has new ids.
    forget_cached_ids()


def forget_cached_ids() -> None:
    getattr(_backend.schema, "_get_id_cache", {}).clear()


def batches(values: Iterable[Any], size: int = SQL_VALUES) -> list[list[Any]]:
    items = list(values)
    return [items[start : start + size] for start in range(0, len(items), size)]


def select_in(query: Any, column: Any, values: Iterable[Any]) -> list[Any]:
    return [row for part in batches(values) for row in query.where(column << part)]


def add_standard_indices() -> None:
    """Brightway makes these only once it has written a hundred nodes at a time."""
    with suppress(IntegrityError), inventory_db.atomic():
        for name, kind, columns in (
            ("activitydataset_key", "UNIQUE INDEX", '"database", code'),
            ("exchangedataset_input", "INDEX", "input_database, input_code"),
            ("exchangedataset_output", "INDEX", "output_database, output_code"),
        ):
            inventory_db.execute_sql(f"CREATE {kind} IF NOT EXISTS {name} ON {name.partition('_')[0]} ({columns})")


def id_source(table: Any) -> Callable[[], int]:
    """A supply of ids for new rows of a table."""
    if not LEGACY:
        from bw2data.snowflake_ids import snowflake_id_generator

        # The generator yields None while it waits for the next millisecond.
        return lambda: next(filter(None, snowflake_id_generator))
    highest = table.select(fn.MAX(table.id)).scalar() or 0
    if table is Exchanges:
        # SQLite reuses ids. Someone's leftover formula row must not come to point at our exchange.
        highest = max(highest, ParameterizedExchange.select(fn.MAX(ParameterizedExchange.exchange)).scalar() or 0)
    return count(highest + 1).__next__


def register_nodes(keys: Collection[Key], locations: Collection[str]) -> None:
    if new_locations := [location for location in locations if location not in bd.geomapping]:
        bd.geomapping.add(new_locations)
    if LEGACY and (new_keys := [key for key in keys if key not in bd.mapping]):
        bd.mapping.add(new_keys)


def unmapped_keys(database: str) -> list[Key]:
    """A database's nodes that have no id. Only legacy Brightway keeps ids apart from the nodes."""
    if not LEGACY:
        return []
    codes = inventory_db.db.execute(Activities.select(Activities.code).where(Activities.database == database))
    return [(database, code) for (code,) in codes.fetchall() if (database, code) not in bd.mapping.data]


def matrix_ids(database: str, codes: Collection[str] | None = None) -> dict[str, int]:
    """The numbers by which processed arrays know the nodes that exist in a database, by code."""
    query = Activities.select(Activities.code, Activities.id).where(Activities.database == database)
    ids = dict(list(query.tuples()) if codes is None else select_in(query.tuples(), Activities.code, codes))
    return {code: bd.mapping[database, code] for code in ids if (database, code) in bd.mapping} if LEGACY else ids


def matrix_id(key: Key) -> int:
    """The same for one node; -1 if it does not exist."""
    return matrix_ids(key[0], [key[1]]).get(key[1], -1)


def processed_path(store: Any) -> Path:
    """Where a database's or a method's arrays are. On 2.5, `filepath_processed` would also write them."""
    if LEGACY:
        return Path(store.filepath_processed())
    return Path(store.dirpath_processed(), store.filename_processed())


def array_paths(store: Any) -> list[Path]:
    """The files that processing a database writes."""
    return [processed_path(store), *([Path(store.filepath_geomapping())] if LEGACY else [])]


def unregister(database: str) -> None:
    """Forget an emptied database. `del databases[name]` would vacuum the project, and leave these files."""
    store = bd.Database(database)
    paths = array_paths(store)
    del bd.databases.data[database]
    bd.databases.flush()
    with suppress(OSError):
        IndexManager(store.filename).delete_database()
        for path in paths:
            path.unlink(missing_ok=True)


def commit_counters() -> list[Any]:
    """Numbers that move with every write, by this process or another, however coarse the file clock is."""
    return [
        (id(each.db), each.db.connection().total_changes, each.execute_sql("PRAGMA data_version").fetchall())
        for each in (inventory_db, bd.parameters.db)
    ]
