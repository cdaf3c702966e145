"""Indices that keep a write of many parameters fast, and last only as long as that write.

For each parameter that is written, two of Brightway's triggers search the table of parameters: a group must be in one
database, and an activity in one group. The indices are made and dropped inside our transaction, so no other program
sees them, and neither an error nor a kill can leave them behind.
"""

import peewee

from ...names import ATTACHED
from ..generations import inventory_db

# An index that began with the database would lead SQLite away from Brightway's own index on the group.
_ON_PARAMETERS = {
    "netl_bulk": 'activityparameter (code, database, "group")',
    "netl_bulk_groups": 'activityparameter ("group", database)',
}
_ON_FORMULAS = {"netl_bulk_formulas": 'parameterizedexchange ("group")'}
_SEARCHES_WORTH_AN_INDEX = 20  # building one takes about as long as that many searches of its table


class TemporaryIndices:
    """The indices of one transaction. Make this before the transaction begins."""

    def __init__(self) -> None:
        self._may_change_schema = _is_free_of_open_queries()
        self._parameter_count = 0
        self._formula_searches = 0
        self._added: set[str] = set()

    def expect_parameters(self, count: int) -> None:
        """Count parameters that are about to be written, and add their indices once that pays."""
        self._parameter_count += count
        if self._parameter_count > _SEARCHES_WORTH_AN_INDEX:
            self._add(_ON_PARAMETERS)

    def expect_search_of_formulas(self) -> None:
        """Count a search for the registered formulas of one group, and add their index once that pays."""
        self._formula_searches += 1
        if self._formula_searches > _SEARCHES_WORTH_AN_INDEX:
            self._add(_ON_FORMULAS)

    def add(self) -> None:
        """Add all the indices at once."""
        self._add(_ON_PARAMETERS | _ON_FORMULAS)

    def _add(self, indices: dict[str, str]) -> None:
        """Make some indices, unless they are there. A savepoint may have taken back those that were made before."""
        if not self._may_change_schema:
            return
        for name, columns in indices.items():
            self._added.add(name)
            inventory_db.execute_sql(f"CREATE INDEX IF NOT EXISTS {ATTACHED}.{name} ON {columns}")

    def drop(self) -> None:
        """Leave the schema as it was found."""
        for name in sorted(self._added):
            inventory_db.execute_sql(f"DROP INDEX IF EXISTS {ATTACHED}.{name}")


def _is_free_of_open_queries() -> bool:
    """Return whether SQLite can drop an index now. It drops nothing while the caller is in a loop over a query."""
    inventory_db.execute_sql("CREATE TEMP TABLE IF NOT EXISTS netl_probe (unused)")
    try:
        inventory_db.execute_sql("DROP TABLE temp.netl_probe")
    except peewee.OperationalError:
        return False
    return True
