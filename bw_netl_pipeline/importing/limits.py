"""How much the readers take. Past a limit they refuse at once. docs/networks.md lists these for users."""

import numpy as np

from ..errors import InputError

MAX_BYTES = 20_000_000  # of a table's file
MAX_UNPACKED_BYTES = 200_000_000  # of a workbook or a map
MAX_LINES = 10_000
MAX_ROWS = 100_000
MAX_UNFILTERED_SHEET_ROWS = 25_000  # a workbook is slow to read, and a refusal should be quick
MAX_COLUMNS = 1000
MAX_CELLS = 10_000_000
MAX_NESTING = 32  # of brackets in WKT and GeoJSON, and of elements in KML
LONGEST_HEADER = 300  # characters; a longer text is no header


def size_fault(rows: int, columns: int) -> str | None:
    """Return why a table of this size is not read, if it is not."""
    if columns > MAX_COLUMNS:
        return f"it has {columns:,} columns, and the limit is {MAX_COLUMNS:,}. Delete those that you do not need"
    if rows * columns > MAX_CELLS:
        return f"it has {rows:,} rows of {columns:,} columns, and the limit is {MAX_CELLS:,} cells. Delete some columns"
    return None


def require_shallow(depth: int) -> None:
    """Refuse what is nested too deeply. The libraries that would read it can crash on that."""
    if depth > MAX_NESTING:
        raise InputError(
            f"The geometry or its data are nested more than {MAX_NESTING} levels deep, which is the limit."
        )


def bracket_depth(text: str) -> int:
    """Return how deeply the brackets of any kind are nested in a text.

    >>> bracket_depth("MULTILINESTRING ((1 2, 3 4), (5 6, 7 8))")
    2
    """
    others = bytes(code for code in range(256) if code not in b"([{}])")
    brackets = np.frombuffer(text.encode(errors="replace").translate(None, others), np.uint8)
    steps = np.where(np.isin(brackets, list(b"([{")), 1, -1).astype(np.int32)
    return int(np.cumsum(steps, dtype=np.int32).max(initial=0))
