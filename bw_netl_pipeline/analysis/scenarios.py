"""Turn a table of scenarios, or a grid of ranges, into an array for each input."""

import math
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError
from ..parameters.formulas import Failures
from ..parameters.inputs import Input, find_inputs
from ..parameters.schema import Parameter
from ..parameters.units import HEATING_VALUE, split_quantity
from .engine.supply_chain import require_room

LABEL_COLUMNS = ("scenario", "name", "label")


def as_table(scenarios: Any) -> pd.DataFrame:
    try:
        return scenarios if isinstance(scenarios, pd.DataFrame) else pd.DataFrame(scenarios)
    except (ValueError, TypeError) as error:
        raise InputError(
            f"The scenarios are not a table ({error}). For all combinations of values, use grid=."
        ) from None


def _find_inputs(names: list[str], parameters: Mapping[str, Parameter]) -> list[Input]:
    """Where the heating value varies, a flow by energy would have no one mass."""
    found = find_inputs(names, parameters)
    if HEATING_VALUE not in names:
        return found
    return [replace(one, by_energy=False) for one in found]


def read_scenarios(
    table: pd.DataFrame, parameters: Mapping[str, Parameter]
) -> tuple[dict[str, Any], Failures, dict[str, str]]:
    """Columns are named as in `Line.set`, and may give a unit in brackets: "length [mi]".

    Return each parameter's values, the cells that cannot be read, and an axis label for each column.
    """
    columns = [
        (index, str(name)) for index, name in enumerate(table.columns) if str(name).casefold() not in LABEL_COLUMNS
    ]
    if not len(table) or not columns:
        raise InputError("There are no scenarios. Give a table with a row for each, and a column for each parameter.")
    headers = [re.fullmatch(r"\s*(.*?)\s*(?:[\[(](.*)[\])])?\s*", name, re.DOTALL) for _, name in columns]
    names, units = [h[1] for h in headers if h], [h[2] or "" for h in headers if h]
    arrays, failures, labels = {}, Failures(len(table)), {}
    for (index, header), one, unit in zip(columns, _find_inputs(names, parameters), units, strict=True):
        column = table.iloc[:, index]
        short = one.parameter.short or one.name
        labels[header] = f"{short.replace('_', ' ').capitalize()} [{unit or one.parameter.unit}]"
        try:
            if pd.api.types.is_numeric_dtype(column) and not pd.api.types.is_complex_dtype(column):
                scale, numbers = one.scale(unit), column.to_numpy(dtype=float, na_value=np.nan)
                numbers = numbers if (scale, one.shift(unit)) == (1, 0) else numbers * scale + one.shift(unit)
                if one.floor is not None:
                    failures.record(numbers <= one.floor, f"{one.spelled} must be above {one.floor:g}, or 'auto'")
                arrays[one.name] = numbers
            else:
                arrays[one.name] = _read_cells(column, one, unit, failures)
        except InputError as error:
            raise InputError(f"Cannot use the column {header!r}: {error}.") from None
    return arrays, failures, labels


def _read_cells(column: pd.Series, one: Input, unit: str, failures: Failures) -> Any:
    try:
        codes, cells = pd.factorize(column)
    except TypeError:
        raise InputError("each cell takes one value. For all combinations of lists, use grid=") from None
    numbers = np.full(len(cells) + 1, np.nan)  # empty cells have the code -1
    for code, cell in enumerate(cells):
        try:
            bare = unit and cell != "auto" and not split_quantity(cell)[1]
            numbers[code] = one.convert(f"{cell} {unit}" if bare else cell)
        except InputError as error:
            reason = f"{one.spelled}: {error}" if len(failures.reasons) < 100 else f"{one.spelled} cannot be read"
            failures.record(codes == code, reason)
    return numbers[codes]


def read_range(text: str, one: Input) -> tuple[float, float, int | None]:
    """Read "low:high" or "low:high:count". A unit on one end serves both."""
    parts = text.split(":")
    try:
        if len(parts) not in (2, 3) or (len(parts) == 3 and not re.fullmatch(r"\s*0*[1-9]\d*\s*", parts[2])):
            raise InputError("write a range as low:high:count, such as 50km:500km:10")
        ends = [split_quantity(part) for part in parts[:2]]
        shared = ends[0][1] or ends[1][1]
        low, high = (one.convert(f"{number!r} {unit or shared}") for number, unit in ends)
    except InputError as error:
        raise InputError(f"Cannot use {one.spelled}={text!r}: {error}.") from None
    return low, high, int(parts[2]) if len(parts) == 3 else None


def typed_units(grid: Mapping[str, Any], parameters: Mapping[str, Parameter]) -> dict[str, dict[str, Any]]:
    """For each column of a grid, the first unit that was typed, and the scale and shift from it to the column's."""
    found = {}
    for one in _find_inputs(list(grid), parameters):
        given = grid[one.spelled]
        values = given.split(":")[:2] if isinstance(given, str) else given if np.iterable(given) else [given]
        texts = (value for value in values if isinstance(value, str) or hasattr(value, "units"))
        units = (split_quantity(text)[1] for text in texts if str(text) not in ("auto", "off"))
        if unit := next(filter(None, units), ""):
            found[one.name] = {"unit": unit, "scale": one.scale(unit), "shift": one.shift(unit)}
    return found


def make_grid(grid: Mapping[str, Any], parameters: Mapping[str, Parameter], methods: int) -> pd.DataFrame:
    """Every combination of the values, each given as a list or as "low:high:count"."""
    if not isinstance(grid, Mapping) or not grid:
        raise InputError("Give the grid by name, as in {'length': '50km:500km:10'}.")
    axes: dict[str, Any] = {}
    for one in _find_inputs(list(grid), parameters):
        given = grid[one.spelled]
        if isinstance(given, str) and ":" in given:
            low, high, count = read_range(given, one)
            if count is None:
                raise InputError(f"{one.spelled}={given!r} needs a number of steps, such as {given}:10.")
            axes[one.name] = low, high, count
        elif isinstance(given, tuple) and len(given) == 3:
            raise InputError(
                f"{one.spelled}={given!r} could be a range or three values. Give 'low:high:count', or a list."
            )
        else:
            single = isinstance(given, str) or not np.iterable(given)
            require_room(1 if single else len(given), len(grid) + methods, "Use fewer steps.")
            axes[one.name] = [one.read(value, in_range=False) for value in ([given] if single else given)]
    rows = math.prod(axis[2] if isinstance(axis, tuple) else len(axis) for axis in axes.values())
    require_room(rows, len(axes) + methods, "Use fewer steps or methods, or sweep the grid in parts.")
    values = [np.linspace(*axis) if isinstance(axis, tuple) else np.array(axis, float) for axis in axes.values()]
    columns = (array.ravel() for array in np.meshgrid(*values, indexing="ij", copy=False))
    return pd.DataFrame(dict(zip(axes, columns, strict=True)), copy=False)
