"""A sweep's inputs in the units in which they were typed."""

import re

import pandas as pd

from ..errors import InputError
from ..parameters.units import split_quantity


def as_typed(result: pd.DataFrame) -> tuple[pd.DataFrame, dict[str, str]]:
    """A copy of the result with its grid converted back, and a label for each input."""
    table, labels = result.copy(), dict(result.attrs["inputs"])
    for name, typed in result.attrs.get("typed_units", {}).items():
        table[name] = (table[name] - typed["shift"]) / typed["scale"]
        labels[name] = _with_unit(labels[name], typed["unit"])
    return table, labels


def as_numbers(column: pd.Series, label: str) -> tuple[pd.Series, str]:
    """A column and its label, with the unit moved to the label if the cells are texts such as "100 mi"."""
    if pd.api.types.is_numeric_dtype(column):
        return column, label
    try:
        quantities = {cell: split_quantity(cell) for cell in column.dropna().unique()}
    except InputError:
        quantities = {}
    units = {unit for _, unit in quantities.values()}
    if len(units) != 1:
        raise InputError(
            f"The column {column.name!r} holds text. To plot it, use numbers, with the unit in the header."
        )
    numbers = column.map({cell: number for cell, (number, _) in quantities.items()}).astype(float)
    return numbers, _with_unit(label, unit) if (unit := units.pop()) else label


def _with_unit(label: str, unit: str) -> str:
    return re.sub(r"\[.*", lambda _: f"[{unit}]", label)
