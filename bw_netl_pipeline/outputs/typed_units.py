"""A sweep's inputs in the units in which they were typed."""

import pandas as pd

from ..errors import InputError
from ..parameters.units import split_quantity


def as_typed(result: pd.DataFrame) -> tuple[pd.DataFrame, dict[str, str]]:
    """Return a copy of a `sweep` table with its grid in the units that the user typed, and a label for each input.

    A label names the unit, as in "Length [mi]".
    """
    table = result.copy()
    labels = dict(result.attrs["inputs"])
    for name, conversion in result.attrs.get("typed_units", {}).items():
        table[name] = (table[name] - conversion["shift"]) / conversion["scale"]
        labels[name] = _with_unit(labels[name], conversion["unit"])
    return table, labels


def as_numbers(column: pd.Series, label: str) -> tuple[pd.Series, str]:
    """Return a column as numbers, and its label. If the cells are texts such as "100 mi", the unit moves to the label.

    Raise InputError unless all such texts are quantities in one unit.
    """
    if pd.api.types.is_numeric_dtype(column):
        return column, label
    try:
        quantities = {cell: split_quantity(cell) for cell in column.dropna().unique()}
    except InputError:
        quantities = {}
    units = {unit for _, unit in quantities.values()}
    if len(units) != 1:
        raise InputError(
            f"The column {column.name!r} holds text.", remedy="To plot it, use numbers, with the unit in the header."
        )
    numbers = {cell: number for cell, (number, _) in quantities.items()}
    unit = units.pop()
    if unit:
        label = _with_unit(label, unit)
    return column.map(numbers).astype(float), label


def _with_unit(label: str, unit: str) -> str:
    """Return a label such as "Length [km]" with another unit in its brackets. One without brackets stays as it is."""
    quantity, bracket, _ = label.partition("[")
    return f"{quantity}[{unit}]" if bracket else label
