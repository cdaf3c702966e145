"""Replace a few amounts in a large database's processed arrays, where processing it anew would take seconds."""

import io
import json
import math
import os
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

import bw2data as bd
import numpy as np

from ..parameters.distributions import UNCERTAINTY_FIELDS
from .audit import ids_of
from .generations import LEGACY, Exchanges
from .ids import matrix_ids
from .processing import arrays_path
from .rows import exchanges_by_id
from .sql import rows_where

FEWEST_EXCHANGES = 1000  # a smaller database is processed in a few hundredths of a second
_MATRICES = ("technosphere_matrix", "biosphere_matrix")


class _Change(NamedTuple):
    row: int
    column: int
    old: float
    new: float


class _Mismatch(Exception):
    """The arrays are not what Brightway's processing made of the rows before the change."""


def differ_only_in_amount(before: Mapping[str, Any], after: Mapping[str, Any]) -> bool:
    """For an exchange's data. How an amount bears on a distribution is for Brightway to say."""
    amounts = before.get("amount"), after.get("amount")
    is_certain = after.keys().isdisjoint((*UNCERTAINTY_FIELDS, "uncertainty_type"))
    are_numbers = all(isinstance(amount, float) and math.isfinite(amount) for amount in amounts)
    return is_certain and are_numbers and {**before, "amount": 0} == {**after, "amount": 0}


def replace_amounts(database: str, old_amounts: Mapping[int, float]) -> bool:
    """Bring the arrays up to date with some exchanges, given by id. If that returns False, nothing has changed."""
    ends = rows_where(Exchanges, "input_database, input_code, output_code", output_database=database)
    if len(ends) < FEWEST_EXCHANGES:
        return False
    sources, codes, outputs = zip(*ends, strict=True)
    inputs, own = list(zip(sources, codes, strict=True)), matrix_ids(database)
    ids = ids_of(key for key in set(inputs) if key[0] != database) | {(database, code): own[code] for code in own}
    try:
        cells = np.array([list(map(ids.__getitem__, inputs)), list(map(own.__getitem__, outputs))]).T
        changes = [
            _Change(ids[each.input], ids[each.data["output"]], old_amounts[each.id or 0], each.data["amount"])
            for each in exchanges_by_id(old_amounts)
        ]
        (_replace_in_array if LEGACY else _replace_in_package)(arrays_path(database), cells, changes)
    except (_Mismatch, KeyError, ValueError, OSError, EOFError, zipfile.BadZipFile):
        return False
    bd.databases[database]["processed"] = datetime.now().isoformat()
    bd.databases[database].pop("dirty", None)
    bd.databases.flush()
    return True


def _positions(rows: Any, columns: Any, amounts: Any, cells: Any, changes: list[_Change]) -> list[int]:
    """The entry of each change, in arrays that must have an entry for each of `cells`."""
    # The diagonal may hold production that no exchange states.
    held, stated = (_sorted_cells(each[each[:, 0] != each[:, 1]]) for each in (np.column_stack([rows, columns]), cells))
    if not np.array_equal(held, stated):
        raise _Mismatch
    entries: dict[tuple[int, int, float], list[int]] = {}
    for at in np.flatnonzero(np.isin(columns, [change.column for change in changes])).tolist():
        entries.setdefault((int(rows[at]), int(columns[at]), float(amounts[at])), []).append(at)
    found = [entries.get((row, column, float(np.float32(old))), []) for row, column, old, _ in changes]
    if any(len(each) != 1 for each in found):
        raise _Mismatch
    return [at for (at,) in found]


def _sorted_cells(cells: Any) -> Any:
    return cells[np.lexsort(cells.T)]


def _replace_in_array(path: Path, cells: Any, changes: list[_Change]) -> None:
    array, new = np.load(path, allow_pickle=False), np.array([change.new for change in changes])
    at = _positions(array["input"], array["output"], array["amount"], cells, changes)
    array["amount"][at], array["loc"][at], array["negative"][at] = new, new, new < 0
    with _replacing(path) as stream:
        np.save(stream, array[np.lexsort((array["amount"], array["output"], array["input"]))], allow_pickle=False)


def _replace_in_package(path: Path, cells: Any, changes: list[_Change]) -> None:
    with zipfile.ZipFile(path) as archive:
        members = {member.filename: (member, archive.read(member)) for member in archive.infolist()}
    resources = json.loads(members["datapackage.json"][1])["resources"]
    files = {(each["matrix"], each["kind"]): each["path"] for each in resources if each.get("matrix") in _MATRICES}
    arrays = {key: np.load(io.BytesIO(members[name][1]), allow_pickle=False) for key, name in files.items()}
    indices, amounts = (np.concatenate([arrays[each, kind] for each in _MATRICES]) for kind in ("indices", "data"))
    at = np.array(_positions(indices["row"], indices["col"], amounts, cells, changes), int)
    new = np.array([change.new for change in changes], np.float32)
    for matrix in _MATRICES:
        own = {kind: array for (name, kind), array in arrays.items() if name == matrix}
        here = (at >= 0) & (at < len(own["data"]))
        own["data"][at[here]] = new[here]
        if "distributions" in own:
            own["distributions"]["loc"][at[here]] = new[here]
        at = at - len(own["data"])
        order = np.lexsort((own["data"], own["indices"]["col"], own["indices"]["row"]))
        for kind, array in own.items():
            content = io.BytesIO()
            np.save(content, array[order], allow_pickle=False)
            members[files[matrix, kind]] = members[files[matrix, kind]][0], content.getvalue()
    with _replacing(path) as stream, zipfile.ZipFile(stream, "w") as archive:
        for member, data in members.values():
            archive.writestr(member, data)


@contextmanager
def _replacing(path: Path) -> Iterator[Any]:
    draft = path.with_suffix(".new")
    try:
        with draft.open("wb") as stream:
            yield stream
        os.replace(draft, path)
    finally:
        draft.unlink(missing_ok=True)
