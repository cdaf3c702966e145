"""Keep up to date what our database has outside SQLite: its entry, its defaults, its arrays and its search index."""

import json
import os
from contextlib import suppress
from pathlib import Path
from typing import Any

import bw2data as bd
from bw2data.errors import BW2Exception
from bw2data.search import IndexManager

from ...errors import ProjectError
from ...names import DATABASE, FORMAT_KEY, FORMAT_VERSION
from ..arrays.files import array_paths, discard_file
from ..arrays.processing import discard_arrays, process
from ..silence import quiet

# What Brightway raises when a database's own data keep it from being processed, so that a second try would fail too.
_ERRORS_IN_DATA = (BW2Exception, KeyError, TypeError, ValueError)


def register_our_database() -> dict[str, Any]:
    """Return our entry in the project's list of databases, with this release's format version. Add it if need be.

    The list changes only in memory. The caller must save it with `bw2data.databases.flush()`.
    """
    # Activity Browser locks a database unless read_only is False.
    first_entry = {"backend": "sqlite", "depends": [], "read_only": False, "searchable": False}
    entry = bd.databases.data.setdefault(DATABASE, first_entry)
    entry[FORMAT_KEY] = FORMAT_VERSION
    return entry


def unregister_our_database() -> None:
    """Remove our database, whose rows must be gone already, from the project's list, and delete its files."""
    write_defaults_backup(None)
    if DATABASE not in bd.databases:
        return
    store = bd.Database(DATABASE)
    array_files = array_paths(store)
    # Brightway's own `del databases[name]` would vacuum the project, and leave the files below.
    del bd.databases.data[DATABASE]
    bd.databases.flush()
    with suppress(OSError):
        IndexManager(store.filename).delete_database()
    for path in array_files:
        discard_file(path)


def _defaults_backup_path() -> Path:
    """Return the file in the project's folder that holds a copy of the defaults for new lines."""
    return Path(bd.projects.dir, f"{DATABASE}-defaults.json")


def read_defaults_backup() -> str | None:
    """Return our copy of the defaults for new lines, as JSON, or None if it is missing or damaged.

    The defaults are also in our entry in the list of databases, but another program can write an old list back.
    """
    try:
        defaults_json = _defaults_backup_path().read_text(encoding="utf-8")
        json.loads(defaults_json)
    except (OSError, ValueError):
        return None
    return defaults_json


def write_defaults_backup(defaults_json: str | None) -> None:
    """Save our copy of the defaults for new lines. For None, delete it."""
    path = _defaults_backup_path()
    if defaults_json is None:
        path.unlink(missing_ok=True)
    elif defaults_json != read_defaults_backup():
        # Replace the file in one step, so that it is never half written.
        draft = path.with_suffix(".new")
        draft.write_text(defaults_json, encoding="utf-8")
        os.replace(draft, path)


def make_our_database_searchable() -> None:
    """Rebuild the search index of our database, unless its entry says that it is searchable already."""
    if not bd.databases[DATABASE].get("searchable"):
        with quiet():
            bd.Database(DATABASE).make_searchable(reset=True)


def process_our_database(*, was_dirty: bool) -> None:
    """Process our database after a write. `was_dirty` says whether it was marked as dirty before that write.

    A dirty database that cannot be processed makes every LCA in the project fail. So if it was our write that marked
    it, and its data are at fault, it loses the mark and its arrays. Then only the LCAs that use it fail.
    """
    bd.databases[DATABASE]["number"] = len(bd.Database(DATABASE))
    try:
        process(DATABASE)
    except ProjectError as error:
        if not was_dirty and isinstance(error.__cause__, _ERRORS_IN_DATA):
            discard_arrays(DATABASE)
            bd.databases[DATABASE].pop("dirty", None)
            bd.databases.flush()
        raise
