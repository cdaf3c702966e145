"""Keep Brightway's triggers from making a write of many parameters slow.

For each row that is written, two triggers scan the table of parameters: a group must be in one database, and an
activity in one group. Both look only at the row's group, database and code, so one row answers for all that have
the same three. What changes here does so inside our transaction, and is put back before it ends. No other
program can see it, and neither an error nor a kill can leave it behind.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from hashlib import sha256

import peewee

from .generations import inventory_db
from .names import ATTACHED

# Without these, each checked row and each group scans a whole table. An index that began with the database would
# lead SQLite away from Brightway's own index on the group.
_INDICES = {
    "netl_bulk": 'activityparameter (code, database, "group")',
    "netl_bulk_formulas": 'parameterizedexchange ("group")',
}
_SCANS_WORTH_AN_INDEX = 20  # building them takes about as long as that many
_ROWS_WORTH_A_PAUSE = 3
# The digests of those triggers, in both generations. One with any other text is never paused.
_KNOWN_CHECKS = {
    "267470e83090f11b": "INSERT",
    "52366708f2f1dbeb": "INSERT",
    "939f7c73130ca2f2": "UPDATE",
    "dc1f5acbbdf2a833": "UPDATE",
}
_CREATE = "CREATE TRIGGER "


class Bulk:
    """Serves one transaction, and is made before it begins."""

    def __init__(self) -> None:
        self._may_change_schema = _is_free_of_open_queries()
        self._scans = 0
        self._has_indices = False
        self._paused: dict[str, str] = {}

    def expect_scans(self, count: int) -> None:
        self._scans += count
        if self._scans > _SCANS_WORTH_AN_INDEX:
            self.add_indices()

    def add_indices(self) -> None:
        # Each time, since a savepoint may have taken them back.
        for name, columns in _INDICES.items() if self._may_change_schema else ():
            self._has_indices = True
            inventory_db.execute_sql(f"CREATE INDEX IF NOT EXISTS {ATTACHED}.{name} ON {columns}")

    @contextmanager
    def already_checked(self, action: str, rows: int) -> Iterator[None]:
        """For an INSERT or UPDATE of parameters whose group, database and code have passed the triggers."""
        checks = self._checks[action] if self._may_change_schema and rows >= _ROWS_WORTH_A_PAUSE else {}
        if not checks:
            self.expect_scans(rows)
        self._paused |= checks
        for name in checks:
            inventory_db.execute_sql(f"DROP TRIGGER IF EXISTS {ATTACHED}.{name}")
        yield
        self._resume()

    def finish(self) -> None:
        """Leave the schema as it was found."""
        self._resume()
        for name in _INDICES if self._has_indices else ():
            inventory_db.execute_sql(f"DROP INDEX IF EXISTS {ATTACHED}.{name}")

    def _resume(self) -> None:
        for statement in self._paused.values():
            inventory_db.execute_sql(f"{_CREATE}IF NOT EXISTS {ATTACHED}.{statement.removeprefix(_CREATE)}")
        self._paused = {}

    @cached_property
    def _checks(self) -> dict[str, dict[str, str]]:
        """By action and name, the statements that made the known triggers."""
        found: dict[str, dict[str, str]] = {"INSERT": {}, "UPDATE": {}}
        triggers = inventory_db.execute_sql(f"SELECT name, sql FROM {ATTACHED}.sqlite_master WHERE type = 'trigger'")
        for name, statement in triggers.fetchall():
            if action := _KNOWN_CHECKS.get(sha256(" ".join(statement.split()).encode()).hexdigest()[:16]):
                found[action][name] = statement
        return found


def _is_free_of_open_queries() -> bool:
    """SQLite drops nothing while the caller is in a loop over a query. A temporary table finds that out."""
    inventory_db.execute_sql("CREATE TEMP TABLE IF NOT EXISTS netl_probe (unused)")
    try:
        inventory_db.execute_sql("DROP TABLE temp.netl_probe")
    except peewee.OperationalError:
        return False
    return True
