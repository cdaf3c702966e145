"""Columns that give the unit of another column, row by row."""

import re
from collections.abc import Container

from ...errors import InputError
from ...parameters.units import is_unit
from ..table_rows import Numbered
from .columns import Column, fold
from .selection import values_in


def find_unit_columns(columns: list[Column], records: list[Numbered], units_given: Container[str]) -> list[str]:
    """Give each input that has no unit yet the column that holds its units, if there is one.

    Return a warning for each column of units that disagrees with an input's header, which goes first.
    """
    warnings = []
    for column in columns:
        if not column.is_parameter or column.field in units_given:
            continue
        for other in columns:
            if not _holds_units_of(other, column, records):
                continue
            if not column.unit:
                column.unit_column = other
            elif any(_is_another_unit(unit, column) for unit in values_in(other, records)):
                warnings.append(
                    f"{column.header!r} is read in {column.unit}, but the column {other.header!r} names another unit. "
                    "If that is the right one, take the unit out of the header."
                )
    return warnings


def _holds_units_of(other: Column, column: Column, records: list[Numbered]) -> bool:
    """Return whether `other` is headed like "length unit", or is headed "unit" and stands just after `column`."""
    header = re.fullmatch(r"(.*?)units?", fold(other.header).replace(" ", ""))
    if other.field or header is None:
        return False
    units = values_in(other, records)
    if not units:
        return False
    subject = header[1]
    if subject:
        return subject in (fold(column.header).replace(" ", ""), column.input.spelled)
    return other.index == column.index + 1 and all(map(is_unit, units))


def _is_another_unit(unit: str, column: Column) -> bool:
    """Return whether an input could be in `unit`, and would then have another value than in its header's."""
    try:
        return column.input.scale(unit) != column.input.scale(column.unit)
    except InputError:
        return False
