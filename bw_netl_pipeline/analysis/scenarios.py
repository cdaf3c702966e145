"""Turn a table of scenarios, or a grid of ranges, into an array for each input."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..errors import InputError
from ..parameters.formulas import Failures
from ..parameters.inputs import Input, find_inputs
from ..parameters.schema import Parameter
from ..parameters.units import HEATING_VALUE, split_quantity
from .engine.supply_chain import require_room

LABEL_COLUMNS = ("scenario", "name", "label")  # columns that name a scenario, and are no input
# A name, and perhaps a unit in round or square brackets. Any text matches.
_HEADER = re.compile(r"\s*(?P<name>.*?)\s*(?:[\[(](?P<unit>.*)[\])])?\s*", re.DOTALL)
_POSITIVE_WHOLE_NUMBER = re.compile(r"\s*0*[1-9]\d*\s*")
_MOST_DETAILED_REASONS = 100  # further cells that cannot be read share one reason


class ParsedScenarios(NamedTuple):
    """A table of scenarios as numbers."""

    values: dict[str, np.ndarray]  # by a parameter's name, its value in each scenario, in its own unit
    failures: Failures  # the scenarios with a cell that cannot be used
    axis_labels: dict[str, str]  # by a column's header, a label for charts such as "Length [mi]"


class Range(NamedTuple):
    """A range that a user typed as "low:high" or "low:high:count", with its ends in the parameter's unit."""

    low: float
    high: float
    step_count: int | None  # how many values it has, with both ends; None if the user did not say


class _Column(NamedTuple):
    """A column of a table of scenarios that holds an input."""

    position: int
    header: str
    name: str  # the header without its unit
    unit: str  # empty if the header has none


def as_table(scenarios: Any) -> pd.DataFrame:
    """Return the user's scenarios as a DataFrame, without copying one. Raise an InputError if they are no table."""
    if isinstance(scenarios, pd.DataFrame):
        return scenarios
    try:
        return pd.DataFrame(scenarios)
    except (ValueError, TypeError) as error:
        cause = f"The scenarios are not a table ({error})."
        raise InputError(cause, remedy="For all combinations of values, use grid=.") from None


def _find_varied_inputs(names: list[str], parameters: Mapping[str, Parameter]) -> list[Input]:
    """Return the input for each name that the user typed.

    If the heating value is among them, they refuse a flow that is given as an energy: it would have no single mass.
    """
    inputs = find_inputs(names, parameters)
    if HEATING_VALUE not in names:
        return inputs
    return [replace(named_input, by_energy=False) for named_input in inputs]


def _error_with_context(context: str, error: InputError, named_input: Input) -> InputError:
    """Return a whole message for an error that is only part of a sentence. `context` says which value it is about."""
    cause = f"{context}: {error.cause}"
    # The full stop goes after whichever part comes last.
    if error.remedy:
        return InputError(cause, parameter=named_input.name, remedy=f"{error.remedy}.")
    return InputError(f"{cause}.", parameter=named_input.name)


def parse_scenarios(table: pd.DataFrame, parameters: Mapping[str, Parameter]) -> ParsedScenarios:
    """Return the numbers in a table of scenarios, for a line with these `parameters`.

    Columns are named as in `Line.set`, and may give a unit in brackets: "length [mi]". A column that cannot be used
    raises an InputError, while a cell that cannot be used only makes its scenario invalid.
    """
    columns = _input_columns(table)
    if not len(table) or not columns:
        remedy = "Give a table with a row for each, and a column for each parameter."
        raise InputError("There are no scenarios.", remedy=remedy)
    inputs = _find_varied_inputs([column.name for column in columns], parameters)
    failures = Failures(len(table))
    values = {}
    axis_labels = {}
    for column, named_input in zip(columns, inputs, strict=True):
        axis_labels[column.header] = _axis_label(named_input.parameter, column.unit)
        cells = table.iloc[:, column.position]
        try:
            if pd.api.types.is_numeric_dtype(cells) and not pd.api.types.is_complex_dtype(cells):
                values[named_input.name] = _convert_numbers(cells, named_input, column.unit, failures)
            else:
                values[named_input.name] = _parse_cells(cells, named_input, column.unit, failures)
        except InputError as error:
            raise _error_with_context(f"Cannot use the column {column.header!r}", error, named_input) from None
    return ParsedScenarios(values, failures, axis_labels)


def _input_columns(table: pd.DataFrame) -> list[_Column]:
    """Return the columns of a table that hold inputs: all but those that name the scenarios."""
    columns = []
    for position, header in enumerate(map(str, table.columns)):
        if header.casefold() in LABEL_COLUMNS:
            continue
        match = _HEADER.fullmatch(header)
        assert match is not None
        columns.append(_Column(position, header, match["name"], match["unit"] or ""))
    return columns


def _axis_label(parameter: Parameter, unit: str) -> str:
    """Return a label such as "Length [mi]". An empty `unit` stands for the parameter's own."""
    words = (parameter.short or parameter.name).replace("_", " ")
    return f"{words.capitalize()} [{unit or parameter.unit}]"


def _convert_numbers(cells: pd.Series, named_input: Input, unit: str, failures: Failures) -> np.ndarray:
    """Return a column of numbers in `unit` in the parameter's own unit. Record in `failures` any below its floor."""
    scale = named_input.scale(unit)
    shift = named_input.shift(unit)
    numbers = cells.to_numpy(dtype=float, na_value=np.nan)
    if scale != 1 or shift != 0:  # otherwise a column of millions need not be copied
        numbers = numbers * scale + shift
    floor = named_input.floor
    if floor is not None:
        failures.record(numbers <= floor, f"{named_input.spelled} must be above {floor:g}, or 'auto'")
    return numbers


def _parse_cells(cells: pd.Series, named_input: Input, unit: str, failures: Failures) -> np.ndarray:
    """Return a column of texts, such as "1 Mt/yr", as numbers in the parameter's unit.

    `unit` is for the cells without one. An empty cell gives NaN. So does one that cannot be read, with its reason in
    `failures`.
    """
    # A long column mostly repeats a few values, so each different one is parsed once.
    try:
        codes, different_cells = pd.factorize(cells)
    except TypeError:
        raise InputError("each cell takes one value.", remedy="For all combinations of lists, use grid=") from None
    numbers = np.full(len(different_cells) + 1, np.nan)  # the last is for empty cells, which have the code -1
    for code, cell in enumerate(different_cells):
        try:
            takes_unit_of_column = unit and cell != "auto" and not _unit_of(cell)
            numbers[code] = named_input.convert(f"{cell} {unit}" if takes_unit_of_column else cell)
        except InputError as error:
            if len(failures.reasons) < _MOST_DETAILED_REASONS:
                reason = f"{named_input.spelled}: {error}"
            else:
                reason = f"{named_input.spelled} cannot be read"
            failures.record(codes == code, reason)
    return numbers[codes]


def _unit_of(quantity: object) -> str:
    """Return the unit of a quantity such as "100 mi", or an empty text if it has none."""
    _number, unit = split_quantity(quantity)
    return unit


def parse_range(text: str, named_input: Input) -> Range:
    """Return the range for "low:high" or "low:high:count". A unit on one end serves both."""
    parts = text.split(":")
    has_count = len(parts) == 3 and _POSITIVE_WHOLE_NUMBER.fullmatch(parts[2]) is not None
    try:
        if len(parts) != 2 and not has_count:
            raise InputError("write a range as low:high:count, such as 50km:500km:10")
        low_number, low_unit = split_quantity(parts[0])
        high_number, high_unit = split_quantity(parts[1])
        low = named_input.convert(f"{low_number!r} {low_unit or high_unit}")
        high = named_input.convert(f"{high_number!r} {high_unit or low_unit}")
    except InputError as error:
        raise _error_with_context(f"Cannot use {named_input.spelled}={text!r}", error, named_input) from None
    return Range(low, high, int(parts[2]) if has_count else None)


def typed_units(grid: Mapping[str, Any], parameters: Mapping[str, Parameter]) -> dict[str, dict[str, Any]]:
    """Return, for each input of a grid that was typed with a unit, the first such "unit".

    A value in that unit, times its "scale" and plus its "shift", is the value in the parameter's own unit.
    """
    conversions = {}
    for named_input in _find_varied_inputs(list(grid), parameters):
        unit = _first_typed_unit(grid[named_input.spelled])
        if unit:
            scale = named_input.scale(unit)
            conversions[named_input.name] = {"unit": unit, "scale": scale, "shift": named_input.shift(unit)}
    return conversions


def _first_typed_unit(typed: Any) -> str:
    """Return the first unit in a range, a list or a single value of a grid, or an empty text if there is none."""
    values: Iterable[object]
    if isinstance(typed, str):
        values = typed.split(":")[:2]
    elif np.iterable(typed):
        values = typed
    else:
        values = [typed]
    for value in values:
        can_have_unit = isinstance(value, str) or hasattr(value, "units")  # as a quantity of Pint's has
        if can_have_unit and str(value) not in ("auto", "off"):
            unit = _unit_of(value)
            if unit:
                return unit
    return ""


class _Steps(NamedTuple):
    """Evenly spaced values of a grid. They are made only once the whole grid is known to fit in memory."""

    low: float
    high: float
    step_count: int


def make_grid(grid: Mapping[str, Any], parameters: Mapping[str, Parameter], method_count: int) -> pd.DataFrame:
    """Return a table with every combination of a grid's values, each column in its parameter's own name and unit.

    Raise an InputError if the table, with the scores of `method_count` methods, would take too much memory.
    """
    if not isinstance(grid, Mapping) or not grid:
        raise InputError("Give the grid by name, as in {'length': '50km:500km:10'}.")
    column_count = len(grid) + method_count
    axes = {}
    for named_input in _find_varied_inputs(list(grid), parameters):
        axes[named_input.name] = _parse_axis(grid[named_input.spelled], named_input, column_count)
    row_count = math.prod(axis.step_count if isinstance(axis, _Steps) else len(axis) for axis in axes.values())
    require_room(row_count, column_count, "Use fewer steps or methods, or sweep the grid in parts.")
    axis_values = [np.linspace(*axis) if isinstance(axis, _Steps) else axis for axis in axes.values()]
    # A grid may have millions of rows, so `ravel` makes the only copy of each column.
    meshes = np.meshgrid(*axis_values, indexing="ij", copy=False)
    columns = {name: mesh.ravel() for name, mesh in zip(axes, meshes, strict=True)}
    return pd.DataFrame(columns, copy=False)


def _parse_axis(typed: Any, named_input: Input, column_count: int) -> _Steps | np.ndarray:
    """Return one input's values in a grid, from "low:high:count", a list or a single value.

    `column_count` is the width of the sweep's result, for the limit on its size.
    """
    if isinstance(typed, str) and ":" in typed:
        low, high, step_count = parse_range(typed, named_input)
        if step_count is None:
            cause = f"{named_input.spelled}={typed!r} needs a number of steps, such as {typed}:10."
            raise InputError(cause, parameter=named_input.name)
        return _Steps(low, high, step_count)
    if isinstance(typed, tuple) and len(typed) == 3:
        cause = f"{named_input.spelled}={typed!r} could be a range or three values."
        raise InputError(cause, parameter=named_input.name, remedy="Give 'low:high:count', or a list.")
    is_single_value = isinstance(typed, str) or not np.iterable(typed)
    values = [typed] if is_single_value else typed
    require_room(len(values), column_count, "Use fewer steps.")
    # A value out of range is accepted here, and makes only its own scenarios invalid.
    return np.array([named_input.read(value, in_range=False) for value in values], float)
