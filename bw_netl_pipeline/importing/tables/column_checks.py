"""Decide from the cells which columns are read and in which units, and ask the user for what stays unclear."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from string import ascii_lowercase
from typing import Any

from ...errors import InputError, indented_list
from ...models.model import FLOW, LENGTH, Fluid
from ...parameters.units import is_unit
from ...suggestions import by_interface, option
from ..table_rows import Numbered, Table, cell_at, filled
from .cells import Sheet, text_of
from .columns import CARRIER, NO_COLUMN, SIZE_WORDS, Column, fold, fold_without_spaces, misspelt_parameter
from .header_row import set_unit
from .selection import values_in

# The headers of columns that can name the lines where nothing else does. The first is the empty header.
_INDEX_HEADERS = r"|unnamed \d+|index|link|edge|arc|pipe|(link|edge|arc|pipe) (id|name)"
# OpenStreetMap's "location" says how a pipe is laid.
_HOW_IT_IS_LAID = re.compile(
    r"(under|over|above|below) ?(ground|water|head)|buried|surface|(in|out)door|o(n|ff) ?shore"
)
_YEAR_OR_EMPTY = re.compile(r"(19|20|21)\d\d|")
_ENDS_IN_A_UNIT = re.compile(r"\d.*[^\d\s.,]$")
_SHAPEFILE_HEADER_BYTES = 10
_CUT_OFF_ENDINGS = (*ascii_lowercase, " net", " gross")  # what a unit may have lost where its header was cut


@dataclass(frozen=True)
class TableOptions:
    """What the user has said about how a table is to be read."""

    fluid: Fluid
    headers: dict[str, str]  # by field, the header that was chosen for it, or NO_COLUMN
    units: dict[str, str]  # by field
    decimal: str | None  # the decimal mark
    where: Mapping[str, Any]  # by header, the values of the rows to pick
    has_flow: bool  # a flow is given for the rows that have none

    @property
    def checks_fluid(self) -> bool:
        """Whether the table is checked for other fluids and for vehicles. The user can turn that off."""
        return fold(self.headers.get(CARRIER, "")) != NO_COLUMN


def refine_columns(table: Table, rows: list[Numbered], options: TableOptions) -> None:
    """Correct what the headers suggested for the columns, where the cells under them show something else."""
    _ignore_copies(table.columns, rows)
    _find_unit_columns(table, rows, options)
    if "location" not in options.headers:
        _ignore_way_of_laying(table, rows)
    _ignore_years_as_nodes(table, rows, options)
    if "name" not in options.headers:
        _choose_name_column(table, rows)


def _ignore_copies(columns: list[Column], rows: list[Numbered]) -> None:
    """Ignore a column that says the same as the first column of its field. ArcGIS gives a KML's names twice."""
    first_by_field: dict[str, Column] = {}
    for column in columns:
        if not column.field:
            continue
        first = first_by_field.setdefault(column.field, column)
        if first is column or first.unit != column.unit:
            continue
        if all(cell_at(cells, first) == cell_at(cells, column) for _, cells in rows):
            column.field = None


def _find_unit_columns(table: Table, rows: list[Numbered], options: TableOptions) -> None:
    """Give each input that has no unit yet the column that holds its units, row by row, if there is one.

    Warn of a column of units that disagrees with an input's header. The header goes first.
    """
    for column in table.columns:
        if not column.is_parameter or column.field in options.units:
            continue
        for candidate in table.columns:
            if not _holds_units_of(candidate, column, rows):
                continue
            if not column.unit:
                column.unit_column = candidate
            elif any(_is_another_unit(unit, column) for unit in values_in(candidate, rows)):
                table.warnings.append(
                    f"{column.header!r} is read in {column.unit}, but the column {candidate.header!r} names another "
                    "unit. If that is the right one, take the unit out of the header."
                )


def _holds_units_of(candidate: Column, column: Column, rows: list[Numbered]) -> bool:
    """Return whether `candidate` is headed like "length unit", or is headed "unit" and stands just after `column`."""
    match = re.fullmatch(r"(.*?)units?", fold_without_spaces(candidate.header))
    if candidate.field or match is None:
        return False
    units = values_in(candidate, rows)
    if not units:
        return False
    subject = match[1]
    if subject:
        return subject in (fold_without_spaces(column.header), column.input.spelled)
    return candidate.index == column.index + 1 and all(map(is_unit, units))


def _is_another_unit(unit: str, column: Column) -> bool:
    """Return whether an input could be in `unit`, and would then have another value than in its header's."""
    try:
        return column.input.scale(unit) != column.input.scale(column.unit)
    except InputError:
        return False


def _ignore_way_of_laying(table: Table, rows: list[Numbered]) -> None:
    """Ignore a column "location" that says how the pipes are laid, and not where."""
    column = table.column_of("location")
    if column is None:
        return
    values = values_in(column, rows)
    if values and all(_HOW_IT_IS_LAID.search(value.casefold()) for value in values):
        column.field = None
        table.notices.append(f"{column.header!r} says how the pipes are laid, and is not read as their location.")


def _ignore_years_as_nodes(table: Table, rows: list[Numbered], options: TableOptions) -> None:
    """Ignore the columns "start" and "end" if they hold only years, unless the user chose them."""
    year_columns = []
    for column in table.columns:
        if column.field and column.field not in options.headers and fold(column.header) in ("start", "end"):
            if not all(_YEAR_OR_EMPTY.fullmatch(value) for value in values_in(column, rows)):
                return
            year_columns.append(column)
    if year_columns:
        as_nodes = option("columns", {"from": "start", "to": "end"})
        table.notices.append(f"'start' and 'end' look like years. If they are nodes: {as_nodes}")
    for column in year_columns:
        column.field = None


def _choose_name_column(table: Table, rows: list[Numbered]) -> None:
    """Name the lines by a column of ids if their names repeat, or by an index if they have neither names nor nodes."""
    name_column = table.column_of("name")
    if name_column is None:
        if table.column_of("from"):
            return
        candidates = table.ignored_columns_matching(_INDEX_HEADERS)
    else:
        names = filled([cell_at(cells, name_column) for _, cells in rows])
        if len(names) == len(set(names)):
            return
        candidates = [column for column in table.columns if column.outranked_as == "name"]
        candidates.sort(key=lambda column: column.rank)
    better = next((column for column in candidates if _is_unique(column, rows)), None)
    if better is None:
        return
    better.field = "name"
    if name_column:
        name_column.field = None
        table.notices.append(f"The names in {name_column.header!r} repeat, so lines are named by {better.header!r}.")


def _is_unique(column: Column, rows: list[Numbered]) -> bool:
    """Return whether each row has a text of its own in a column, without regard to case."""
    distinct_texts = {value.casefold() for value in values_in(column, rows)}
    return len(distinct_texts) == len(rows)


def require_clear_columns(table: Table, rows: list[Numbered], sheet: Sheet, options: TableOptions) -> None:
    """Give the columns the user's units. Raise one InputError that lists all columns and units that are unclear."""
    faults = _missing_columns(table, options, has_routes=bool(sheet.routes))
    columns_by_field: dict[str, list[Column]] = {}
    for column in table.columns:
        if column.field:
            columns_by_field.setdefault(column.field, []).append(column)
    for column, *rivals in columns_by_field.values():
        if rivals:
            faults.append(_two_columns_fault(column, rivals[0]))
        elif column.is_parameter:
            if column.field in options.units:
                _apply_users_unit(column, options.units[column.field], is_shapefile=sheet.truncates_headers)
                _warn_of_overruled_units(table, column, rows)
            elif sheet.truncates_headers:
                faults += _cut_unit_faults(column)
            faults += _unit_faults(column, rows)
    if faults:
        faults = _pypsa_hints(table, options.fluid) + faults
        headers = ", ".join(repr(column.header) for column in table.columns)
        raise InputError(f"The table cannot be read as it is:{indented_list(faults)}\nIts headers are {headers}.")


def _warn_of_overruled_units(table: Table, column: Column, rows: list[Numbered]) -> None:
    """Warn of each column of units that names another unit than the one that the user gave `column`."""
    for candidate in table.columns:
        if not _holds_units_of(candidate, column, rows):
            continue
        other_units = [unit for unit in values_in(candidate, rows) if _is_another_unit(unit, column)]
        if other_units:
            users_option = option("units", {str(column.field): column.unit})
            table.warnings.append(
                f"Every row of {column.header!r} is read in {column.unit}, but the column {candidate.header!r} says "
                f"{other_units[0]!r}. If that is right, leave out {users_option}."
            )


def _column_option(field: str) -> str:
    """Return the option that chooses a header for a field, with a placeholder for the header."""
    return option("columns", {field: "HEADER"})


def _unit_option(field: str) -> str:
    """Return the option that gives a field's unit, with a placeholder for the unit."""
    return option("units", {field: "UNIT"})


def _missing_columns(table: Table, options: TableOptions, *, has_routes: bool) -> list[str]:
    """Return a fault for each column that is needed, or that the user named, and that the table lacks."""
    fields = {column.field for column in table.columns}
    chosen_headers = {
        field: header for field, header in options.headers.items() if field != CARRIER and fold(header) != NO_COLUMN
    }
    faults = [f"there is no column {header!r}" for field, header in chosen_headers.items() if field not in fields]
    has_other_source = {LENGTH: has_routes, FLOW: options.has_flow}
    for field, word in SIZE_WORDS.items():
        if field in fields or field in chosen_headers or has_other_source[field]:
            continue
        fault = f"no column is recognised as the {word}: use {_column_option(word)}, "
        fault += f"and {_unit_option(word)} if it states none"
        if field == FLOW:
            fault += f". For one flow in all rows, use {option('flow')}, such as {option('flow', '1 Mt/yr')}"
        faults.append(fault)
    has_nodes = "from" in fields and "to" in fields
    if "name" not in fields and not has_nodes and not has_routes:
        faults.append(f"no column is recognised as the name: use {_column_option('name')}")
    if ("from" in fields) != ("to" in fields):
        faults.append(f"end nodes take two columns: use {option('columns', {'from': 'HEADER', 'to': 'HEADER'})}")
    for field in options.units:
        if field not in fields and field not in SIZE_WORDS and field not in options.headers:
            faults.append(f"{option('units')} names {field}, which has no column")
    return faults


def _two_columns_fault(column: Column, rival: Column) -> str:
    """Return the fault of a table in which two columns have the same field."""
    word = column.input.spelled if column.is_parameter else str(column.field)
    remedy = "rename one" if column.header == rival.header else f"use {_column_option(word)}"
    return f"both {column.header!r} and {rival.header!r} could be the {word}: {remedy}"


def _apply_users_unit(column: Column, unit: str, *, is_shapefile: bool) -> None:
    """Give a column the user's unit. It must agree with the header's, unless the header may have been cut."""
    # A table that was once a shapefile keeps its cut headers.
    completes_header = unit.casefold().startswith(column.unit.casefold())
    if _may_be_cut(column.header) and (is_shapefile or completes_header):
        column.unit = ""
    set_unit(column, unit, is_from_user=True)


def _may_be_cut(header: str) -> bool:
    """Return whether a header is just as long as a shapefile allows."""
    return len(header) <= _SHAPEFILE_HEADER_BYTES <= len(header.encode(errors="replace"))


def _cut_unit_faults(column: Column) -> list[str]:
    """Return a fault if a shapefile's header may have ended in a unit of another size, such as "mi" for "m"."""
    ends_in_unit = column.unit and column.header[-1:] == column.unit[-1]
    if not (_may_be_cut(column.header) and ends_in_unit):
        return []
    conversion = _conversion(column, column.unit)
    if conversion is None:
        return []
    longer_units = [column.unit + ending for ending in _CUT_OFF_ENDINGS]
    other_units = [unit for unit in longer_units if _conversion(column, unit) not in (None, conversion)]
    if not other_units:
        return []
    choices = [option("units", {column.input.spelled: unit}, in_quotes=True) for unit in (column.unit, *other_units)]
    return [f"a shapefile cuts headers to 10 characters, so {column.header!r} is unclear: use {' or '.join(choices)}"]


def _conversion(column: Column, unit: str) -> tuple[float, float] | None:
    """Return the factor and the offset from a unit to that of a column's parameter, or None if it does not fit."""
    try:
        return column.input.scale(unit), column.input.shift(unit)
    except InputError:
        return None


def _unit_faults(column: Column, rows: list[Numbered]) -> list[str]:
    """Return a fault if an input's unit cannot be used, or if it needs one and neither header nor cells give it."""
    if not column.unit:
        if column.unit_column:
            return []
        input_cells = filled([cell_at(cells, column) for _, cells in rows])
        if not input_cells or any(_ENDS_IN_A_UNIT.search(text_of(cell)) for cell in input_cells):
            return []
    try:
        column.input.scale(column.unit)
    except InputError as error:
        cause = str(error) if column.unit else "it states no unit"
        return [f"the column {column.header!r}: {cause}. Use {_unit_option(column.input.spelled)}"]
    return []


def _pypsa_hints(table: Table, fluid: Fluid) -> list[str]:
    """Return a sentence with PyPSA-Eur's units, if the flow's column is headed as PyPSA does it, with no unit."""
    flow = table.column_of(FLOW)
    if flow is None or not fold(flow.header).startswith("p nom") or flow.unit or not fluid.pypsa_unit:
        return []
    length_flag = option("units", {"length": "km"})
    flow_flag = option("units", {"flow": fluid.pypsa_unit}, in_quotes=True)
    units = by_interface(
        python=option("units", {"length": "km", "flow": fluid.pypsa_unit}), command_line=f"{length_flag} {flow_flag}"
    )
    return [
        f"{flow.header!r} is taken as the flow (for another, use {_column_option('flow')}). "
        f"If PyPSA-Eur wrote it, its units are: {units}"
    ]


def warn_of_ignored_columns(table: Table, options: TableOptions, *, is_shapefile: bool) -> None:
    """Warn of each ignored column that could be the flow, or whose header may be a misspelt parameter."""
    taken_fields = {*options.headers, *(column.field for column in table.columns)}
    for column in table.columns:
        # PyPSA's tables have p_nom beside p_nom_opt, and the second is the result.
        if column.outranked_as == FLOW and fold(column.header) != "p nom":
            table.warnings.append(
                f"The flow is read from {table.header_of(FLOW)!r}, and {column.header!r} is ignored. "
                f"For that one, use {option('columns', {'flow': column.header}, in_quotes=True)}."
            )
        elif column.field is None:
            is_truncated = is_shapefile and _may_be_cut(column.header)
            parameter = misspelt_parameter(column.header, options.fluid, is_truncated=is_truncated)
            if parameter and parameter not in taken_fields:
                table.warnings.append(
                    f"The column {column.header!r} is ignored. "
                    f"If it means {parameter}, rename it or use {option('columns')}."
                )
