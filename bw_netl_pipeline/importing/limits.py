"""How much the readers take. Past a limit they refuse at once. docs/networks.md lists these for users."""

import numpy as np

from ..errors import InputError

MAX_BYTES = 20_000_000  # of a table's file
MAX_UNPACKED_BYTES = 200_000_000  # of a workbook or a map
MAX_LINES = 10_000  # that one import may write
MAX_ROWS = 100_000  # of a table, before the user picks some
MAX_UNFILTERED_SHEET_ROWS = 25_000  # without `where`: a workbook is slow to read, and a refusal should be quick
MAX_COLUMNS = 1000
MAX_CELLS = 10_000_000
MAX_NESTING = 32  # of brackets in WKT and GeoJSON, and of elements in KML
LONGEST_HEADER = 300  # characters; a longer text is no header


def size_fault(rows: int, columns: int) -> str | None:
    """Return why a table with this many rows and columns is too large to read, or None if it is not."""
    if columns > MAX_COLUMNS:
        return f"it has {columns:,} columns, and the limit is {MAX_COLUMNS:,}. Delete those that you do not need"
    if rows * columns > MAX_CELLS:
        return f"it has {rows:,} rows of {columns:,} columns, and the limit is {MAX_CELLS:,} cells. Delete some columns"
    return None


def require_shallow(depth: int) -> None:
    """Raise InputError if data are nested too many levels deep. The libraries that would read them can crash."""
    if depth > MAX_NESTING:
        raise InputError(
            f"The geometry or its data are nested more than {MAX_NESTING} levels deep, which is the limit."
        )


def bracket_depth(text: str) -> int:
    """Return how deeply the brackets of any kind are nested in a text.

    >>> bracket_depth("MULTILINESTRING ((1 2, 3 4), (5 6, 7 8))")
    2
    """
    # NumPy does the counting, since the text may be a whole file of many megabytes.
    other_bytes = bytes(code for code in range(256) if code not in b"([{}])")
    only_brackets = text.encode(errors="replace").translate(None, other_bytes)
    is_opening = np.isin(np.frombuffer(only_brackets, np.uint8), list(b"([{"))
    steps = np.where(is_opening, 1, -1).astype(np.int32)
    depths = np.cumsum(steps, dtype=np.int32)
    return int(depths.max(initial=0))
