"""Entries in Brightway's list of databases, and the arrays and search index that go with them."""

import json
import os
from contextlib import suppress
from pathlib import Path
from typing import Any

import bw2data as bd
from bw2data.errors import BW2Exception
from bw2data.search import IndexManager

from ...errors import ProjectError
from ...linking.catalog import DATABASE
from ...names import FORMAT_KEY, FORMAT_VERSION
from ..arrays.files import array_paths, discard_file
from ..arrays.processing import discard_arrays, process
from ..silence import quiet


def our_entry() -> dict[str, Any]:
    """Our database's entry, which is made if there is none. It is for the caller to flush."""
    # Activity Browser locks a database unless read_only is False.
    first = {"backend": "sqlite", "depends": [], "read_only": False, "searchable": False}
    entry = bd.databases.data.setdefault(DATABASE, first)
    entry[FORMAT_KEY] = FORMAT_VERSION
    return entry


def _defaults_path() -> Path:
    return Path(bd.projects.dir, f"{DATABASE}-defaults.json")


def kept_defaults() -> str | None:
    """Our own copy of the defaults for new lines, which no other program writes back."""
    with suppress(OSError, ValueError):
        text = _defaults_path().read_text(encoding="utf-8")
        json.loads(text)
        return text
    return None


def keep_defaults(text: str | None) -> None:
    if text is None:
        _defaults_path().unlink(missing_ok=True)
    elif text != kept_defaults():
        draft = _defaults_path().with_suffix(".new")
        draft.write_text(text, encoding="utf-8")
        os.replace(draft, _defaults_path())


def drop_ours() -> None:
    keep_defaults(None)
    if DATABASE in bd.databases:
        _unregister(DATABASE)


def index_ours() -> None:
    if not bd.databases[DATABASE].get("searchable"):
        with quiet():
            bd.Database(DATABASE).make_searchable(reset=True)


def process_ours(*, was_dirty: bool) -> None:
    """Process what we have written. If its data do not allow that, only the LCAs that use it may fail."""
    bd.databases[DATABASE]["number"] = len(bd.Database(DATABASE))
    try:
        process(DATABASE)
    except ProjectError as error:
        if not was_dirty and isinstance(error.__cause__, BW2Exception | KeyError | TypeError | ValueError):
            discard_arrays(DATABASE)
            bd.databases[DATABASE].pop("dirty", None)
            bd.databases.flush()
        raise


def _unregister(database: str) -> None:
    """Forget an emptied database. `del databases[name]` would vacuum the project, and leave these files."""
    store = bd.Database(database)
    paths = array_paths(store)
    del bd.databases.data[database]
    bd.databases.flush()
    with suppress(OSError):
        IndexManager(store.filename).delete_database()
    for path in paths:
        discard_file(path)
