"""Find the exchanges of a database that have a formula, without unpickling the others."""

import pickle
from collections.abc import Iterator
from typing import Any

from ..generations import inventory_db

# The key "formula" as pickled, so that other exchanges need no unpickling. A pickle's second byte is its protocol.
_KEY_SINCE_PROTOCOL_4, _OLDER_KEY = b"\x8c\x07formula", b"X\x07\x00\x00\x00formula"
_ID_RANGE = "SELECT MIN(id), MAX(id) FROM exchangedataset WHERE output_database = ?"
# The plus keeps SQLite off its index: reading the rows in their order is faster.
_PICKLES = "SELECT id, data FROM exchangedataset WHERE id BETWEEN ? AND ? AND +output_database = ?"


def exchanges_with_formulas(database: str) -> Iterator[tuple[int, dict[str, Any]]]:
    """Each one's id and data."""
    first, last = inventory_db.execute_sql(_ID_RANGE, (database,)).fetchone()
    for number, pickled in inventory_db.execute_sql(_PICKLES, (first, last, database)):
        if (_KEY_SINCE_PROTOCOL_4 if pickled[1] >= 4 else _OLDER_KEY) in pickled:
            data = pickle.loads(pickled)
            if isinstance(formula := data.get("formula"), str) and formula.strip():
                yield number, data
