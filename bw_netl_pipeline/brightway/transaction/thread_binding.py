"""Send one thread's queries of some tables to another connection, and leave all other threads as they are."""

import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any


class _ByThread:
    """Stands in for a peewee database: one in the thread that made it, and another in all other threads."""

    def __init__(self, in_this_thread: Any, elsewhere: Any) -> None:
        self._thread = threading.get_ident()
        self._in_this_thread = in_this_thread
        self._elsewhere = elsewhere

    def __getattr__(self, name: str) -> Any:
        is_this_thread = threading.get_ident() == self._thread
        return getattr(self._in_this_thread if is_this_thread else self._elsewhere, name)


@contextmanager
def bound_in_this_thread(tables: Sequence[Any], database: Any, usual_database: Any) -> Iterator[None]:
    """Bind peewee's tables to `database`. peewee's own `bind_ctx` would do so for every thread."""
    stand_in = _ByThread(database, usual_database)
    try:
        for table in tables:
            table.bind(stand_in, bind_refs=False, bind_backrefs=False)
        yield
    finally:
        for table in tables:
            table.bind(usual_database, bind_refs=False, bind_backrefs=False)
