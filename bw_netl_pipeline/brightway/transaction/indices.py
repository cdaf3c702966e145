"""Indices that keep a write of many parameters fast, and last only as long as that write.

For each parameter that is written, two of Brightway's triggers search the table of parameters: a group must be in one
database, and an activity in one group. The indices are made and dropped inside our transaction, so no other program
sees them, and neither an error nor a kill can leave them behind.
"""

import peewee

from ...names import ATTACHED
from ..generations import inventory_db

# An index that began with the database would lead SQLite away from Brightway's own index on the group.
_INDICES = {
    "netl_bulk": 'activityparameter (code, database, "group")',
    "netl_bulk_groups": 'activityparameter ("group", database)',
    "netl_bulk_formulas": 'parameterizedexchange ("group")',
}
_SCANS_WORTH_AN_INDEX = 20  # building them takes about as long as that many


class TemporaryIndices:
    """The indices of one transaction. Make this before the transaction begins."""

    def __init__(self) -> None:
        self._may_change_schema = _is_free_of_open_queries()
        self._scans = 0
        self._are_added = False

    def expect_scans(self, count: int) -> None:
        """Count searches of a whole table that are about to be made, and add the indices once that pays."""
        self._scans += count
        if self._scans > _SCANS_WORTH_AN_INDEX:
            self.add()

    def add(self) -> None:
        """Make the indices, unless they are there. A savepoint may have taken back those that were made before."""
        if not self._may_change_schema:
            return
        self._are_added = True
        for name, columns in _INDICES.items():
            inventory_db.execute_sql(f"CREATE INDEX IF NOT EXISTS {ATTACHED}.{name} ON {columns}")

    def drop(self) -> None:
        """Leave the schema as it was found."""
        if not self._are_added:
            return
        for name in _INDICES:
            inventory_db.execute_sql(f"DROP INDEX IF EXISTS {ATTACHED}.{name}")


def _is_free_of_open_queries() -> bool:
    """Return whether SQLite can drop an index now. It drops nothing while the caller is in a loop over a query."""
    inventory_db.execute_sql("CREATE TEMP TABLE IF NOT EXISTS netl_probe (unused)")
    try:
        inventory_db.execute_sql("DROP TABLE temp.netl_probe")
    except peewee.OperationalError:
        return False
    return True
