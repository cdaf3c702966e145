"""Cells that hold several values, as SciGRID_gas writes its end nodes and its parameters."""

import ast
import json
import re
from dataclasses import replace
from typing import Any

from .cells import Cell, Sheet, as_cell, text_of
from .columns import fold

_NODE_PAIRS, _PARAMETERS = ("node id", "node ids", "nodes"), ("param", "params")
_LONGEST = 20_000


def _parsed(cell: Cell) -> Any:
    text = text_of(cell)
    if len(text) > _LONGEST or not text.startswith(("[", "(", "{")):
        return None
    for parse in (json.loads, lambda text: ast.literal_eval(re.sub(r"(?<=: )nan\b", "None", text))):
        try:
            return parse(text)
        except (ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
            continue
    return None


def _parts(header: str, cell: Cell) -> dict[str, Any]:
    value = _parsed(cell)
    if header in _PARAMETERS:
        return {str(key): each for key, each in value.items()} if isinstance(value, dict) else {}
    if isinstance(value, list | tuple) and len(value) > 1:
        return {"node_id first": value[0], "node_id last": value[-1]}
    return {}


def unnested(sheet: Sheet) -> Sheet:
    """The sheet with a further column for each such value, after the column that holds it."""
    rows = sheet.rows
    headers = [fold(text_of(cell)) for cell in rows[0][1]] if rows else []
    for index in reversed(range(len(headers))):
        if headers[index] not in (*_NODE_PAIRS, *_PARAMETERS):
            continue
        parts = [_parts(headers[index], cells[index]) if index < len(cells) else {} for _, cells in rows[1:]]
        names = [name for name in dict.fromkeys(key for each in parts for key in each) if fold(name) not in headers]
        names = names[:100]
        added: list[list[Any]] = [names, *([each.get(name) for name in names] for each in parts)]
        rows = [
            (number, [*cells[: index + 1], *map(as_cell, new), *cells[index + 1 :]])
            for (number, cells), new in zip(rows, added, strict=True)
        ]
    return replace(sheet, rows=rows)
