"""Every use of another library's private names. A release of that library may change them, so each has a test.

peewee's `Model._meta` is not among them: despite its underscore, peewee documents it.
"""

from contextlib import AbstractContextManager
from typing import Any

import peewee

from .generations import schema


def forget_cached_ids() -> None:
    """Empty bw2data 4's cache of node ids, which another process may have made stale. Legacy Brightway has none."""
    getattr(schema, "_get_id_cache", {}).clear()


def tables_of(store: Any) -> list[Any]:
    """Return the tables that Brightway keeps in one of its SQLite files."""
    return list(getattr(store, "_tables", ()))


def raising_peewee_errors() -> AbstractContextManager[Any]:
    """Return a context that turns an error of sqlite3 into peewee's error of the same kind."""
    return peewee.__exception_wrapper__  # type: ignore[attr-defined]
