"""Read the pipeline table of a sheet: each row into names and values."""

import math
import re
from collections.abc import Iterator, Mapping
from typing import Any

from ...errors import InputError, indented_list
from ...models.model import FLOW, LENGTH, Fluid
from ...suggestions import option
from ..limits import LONGEST_HEADER, MAX_LINES, MAX_ROWS
from ..table_rows import Numbered, Table, TableRow, cell_at, filled, row_numbers
from .cells import UNCALCULATED, Cell, Sheet, text_of
from .column_checks import find_unit_columns
from .columns import CARRIER, NO_COLUMN, Column, fold, longer_units, may_be_cut, near_miss, read_field, yields_to
from .contents import require_fluid, require_pipes
from .display import (
    note_display,
    pad_nodes_alike,
    require_calculated,
    spread_across,
    unmerge_header,
    without_merged_copies,
)
from .header_row import data_rows, find_header, set_unit, take_extra_headers
from .row_values import Decimals, decimal_mark, mark_warnings, read_row
from .selection import is_chosen, require_one_case, selected, values_in
from .sheets import unnested

_SHORT = {LENGTH: "length", FLOW: "flow"}
_NOISE = 1e-7  # of the largest flow: what a solver leaves in a pipe that it does not build
_ROOM_FOR_TOTALS = 500
_LABELS = r"|unnamed \d+|index|link|edge|arc|pipe|(link|edge|arc|pipe) (id|name)"
# OpenStreetMap's "location" says how a pipe is laid.
_HOW_IT_IS_LAID = re.compile(
    r"(under|over|above|below) ?(ground|water|head)|buried|surface|(in|out)door|o(n|ff) ?shore"
)


def read_table(
    sheets: list[Sheet],
    columns: Mapping[str, str | None],
    units: Mapping[str, str],
    decimal: str | None,
    fluid: Fluid,
    *,
    where: Mapping[str, Any] | None = None,
    has_flow: bool = False,
) -> Table:
    """The built rows that `where` picks. With `has_flow`, the user has given a flow for those that have none."""
    if decimal not in (None, ".", ","):
        raise InputError(f"The decimal mark must be '.' or ',', not {decimal!r}.")
    chosen = {read_field(name, fluid): NO_COLUMN if header is None else header for name, header in columns.items()}
    given_units = {read_field(name, fluid): unit for name, unit in units.items()}
    sheet, start, found = find_header([unnested(sheet) for sheet in sheets], chosen, fluid)
    table = Table("", found, [], [], [])
    if (length := table.column_of(LENGTH)) and length.index in sheet.length_units:
        given_units.setdefault(LENGTH, sheet.length_units[length.index])
    header_row = sheet.rows[start][0]  # 0 where the headers are the names of a map's attributes
    unmerge_header(sheet, header_row)
    spread_across(sheet, found, header_row)
    everything = sheet.rows[start + 1 :]
    if not all(number in sheet.routes for number, _ in everything):
        body = everything[take_extra_headers(found, everything, table.notices, fluid) :]
        everything = list(data_rows(sheet.rows[start][1], found, body, chosen, table.notices, fluid))
    if sheet.is_cut:
        raise _too_many(f"more than {len(sheet.rows) - 1:,} rows", f", from up to {MAX_ROWS:,} rows")
    require_calculated([column for column in found if is_chosen(column, where or {})], header_row, everything)
    records = selected(table, everything, where or {})
    read_columns = [column for column in found if column.field or column.header == UNCALCULATED]
    require_calculated(read_columns, header_row, [each for each in records if not is_labelled_total(each[1])])
    records = without_merged_copies(sheet, table, records)
    pad_nodes_alike(found, records)
    _ignore_copies(found, records)
    table.warnings += find_unit_columns(found, records, given_units)
    _ignore_laying(table, records, chosen)
    _ignore_years(found, records, chosen, table.notices)
    _choose_name(table, records, chosen)
    if fold(chosen.get(CARRIER, "")) != NO_COLUMN:
        require_fluid(table, records, fluid, chosen.get(CARRIER), where or {})
    optional = {name for name, is_given in ((LENGTH, sheet.routes), (FLOW, has_flow)) if is_given}
    _settle_columns(found, records, chosen, given_units, fluid, optional, is_shapefile=sheet.cuts_headers)
    if not records:
        raise InputError(f"The table has a header, in row {sheet.rows[start][0]}, but no lines under it.")
    require_one_case(table, records, sheet.routes, where or {})
    if (count := _count_built(found, records)) > MAX_LINES + _ROOM_FOR_TOTALS:
        raise _too_many(f"{count:,} lines")
    shown = (*records, *everything[:MAX_LINES]) if where else records
    numeric = (cell_at(cells, column) for _, cells in shown for column in found if column.is_parameter)
    mark = decimal or decimal_mark(numeric, sheet.separator)
    decimals = Decimals(mark, is_stated=decimal is not None)
    rows = [read_row(each, found, decimals, sheet.routes.get(each[0])) for each in records]
    _keep_built(
        table, rows if all(row.route for row in rows) else without_totals(rows, table.notices), has_flow=has_flow
    )
    if fold(chosen.get(CARRIER, "")) != NO_COLUMN:
        require_pipes(table, fluid)
    if len(table.rows) > MAX_LINES:
        raise _too_many(f"{len(table.rows):,} lines")
    table.warnings += _ignored_columns(table, chosen, fluid, is_shapefile=sheet.cuts_headers)
    table.warnings += mark_warnings(table)
    note_display(sheet, table)
    described = sheet.description + (", with decimal commas" if mark == "," else "")
    table.description = f"{described}, header in row {header_row}" if header_row else described
    return table


def _too_many(size: str, further: str = "") -> InputError:
    return InputError(
        f"The table has {size}, and the limit is {MAX_LINES:,} lines. "
        f"Split it, or pick some with --where HEADER=VALUE{further}."
    )


def _count_built(columns: list[Column], records: list[Numbered]) -> int:
    """Quickly, from the look of the cells."""
    sizes = [column for column in columns if column.field in _SHORT]
    figure = re.compile(r"[^1-9e]*[1-9](?!.*e-)", re.IGNORECASE)
    return sum(all(figure.match(text_of(cell_at(cells, each))) for each in sizes) for _, cells in records)


def _ignored_columns(table: Table, chosen: Mapping[str, str], fluid: Fluid, *, is_shapefile: bool) -> Iterator[str]:
    settled = {*chosen, *(column.field for column in table.columns)}
    for column in table.columns:
        is_cut = is_shapefile and may_be_cut(column.header)
        if column.outranked_as == FLOW and fold(column.header) != "p nom":
            yield (
                f"The flow is read from {table.header_of(FLOW)!r}, and {column.header!r} is ignored. "
                f"For that one, use {option('columns', {'flow': column.header}, in_quotes=True)}."
            )
        elif (
            column.field is None and (meant := near_miss(column.header, fluid, is_cut=is_cut)) and meant not in settled
        ):
            yield f"The column {column.header!r} is ignored. If it means {meant}, rename it or use --column."


def _choose_name(table: Table, records: list[Numbered], chosen: Mapping[str, str]) -> None:
    """Where names repeat, a column of ids serves better; where nothing names the lines, an index does."""

    def is_unique(column: Column) -> bool:
        return len({text_of(cell_at(cells, column)).casefold() for _, cells in records} - {""}) == len(records)

    named = table.column_of("name")
    if "name" in chosen or (named is None and table.column_of("from")):
        return
    if named is None:
        others = table.ignored_like(_LABELS)
    elif len(texts := filled([cell_at(cells, named) for _, cells in records])) > len(set(texts)):
        others = sorted((each for each in table.columns if each.outranked_as == "name"), key=lambda each: each.rank)
    else:
        return
    if better := next(filter(is_unique, others), None):
        better.field = "name"
        if named:
            named.field = None
            table.notices.append(f"The names in {named.header!r} repeat, so lines are named by {better.header!r}.")


def _keep_built(table: Table, rows: list[TableRow], *, has_flow: bool) -> None:
    largest = max((abs(row.values.get(FLOW, 0)) for row in rows), default=0)
    for row in rows:
        if abs(row.values.get(FLOW, largest)) < _NOISE * largest:
            row.lacks[FLOW] = 0.0
        if has_flow and row.lacks.get(FLOW) == "":
            del row.lacks[FLOW]
        if LENGTH in row.lacks and row.route is not None and (row.route.length_km or row.lacks[LENGTH] == ""):
            del row.lacks[LENGTH]  # it is measured along the route
        if 0 in row.lacks.values() or (row.lacks and not row.faults):
            table.unbuilt.append(row)
            continue
        for name in row.lacks:
            row.reject(table.header_of(name), "it is empty")
        table.rows.append(row)
    if not table.rows:
        raise InputError(
            f"No row has both a length and a flow ({table.header_of(FLOW)!r}). Name another column with --column "
            "flow=HEADER, or give one flow for all with --column flow=none --flow QUANTITY."
        )
    for name, short in _SHORT.items():
        if zero := [row for row in table.unbuilt if row.lacks.get(name) == 0]:
            table.notices.append(f"Skipped as not built, with no {short}: {row_numbers(zero)}.")
    if empty := [row for row in table.unbuilt if 0 not in row.lacks.values()]:
        text = f"Skipped as not built, with an empty length or flow: {row_numbers(empty)}."
        table.notices.append(text)
        table.warnings.append(f"The results lack {row_numbers(empty)}. If that is not meant, fill in the empty cells.")


def _ignore_copies(columns: list[Column], records: list[Numbered]) -> None:
    """Of two columns for one field that say the same, read the first. ArcGIS gives a KML's names twice."""
    firsts: dict[str, Column] = {}
    for column in columns:
        first = firsts.setdefault(column.field, column) if column.field else column
        if first is column or first.unit != column.unit:
            continue
        if all(cell_at(cells, first) == cell_at(cells, column) for _, cells in records):
            column.field = None


def _ignore_laying(table: Table, records: list[Numbered], chosen: Mapping[str, str]) -> None:
    """Ignore a column "location" that says how the pipes are laid, and not where."""
    column = table.column_of("location")
    values = values_in(column, records) if column and "location" not in chosen else []
    if column and values and all(_HOW_IT_IS_LAID.search(value.casefold()) for value in values):
        column.field = None
        table.notices.append(f"{column.header!r} says how the pipes are laid, and is not read as their location.")


def _ignore_years(
    columns: list[Column], records: list[Numbered], chosen: Mapping[str, str], notices: list[str]
) -> None:
    ends = [c for c in columns if fold(c.header) in ("start", "end") and c.field and c.field not in chosen]
    cells = (text_of(cell_at(row, end)) for _, row in records for end in ends)
    if ends and all(re.fullmatch(r"(19|20|21)\d\d|", cell) for cell in cells):
        notices.append("'start' and 'end' look like years. If they are nodes: --column from=start --column to=end")
        for column in ends:
            column.field = None


def _settle_columns(
    columns: list[Column],
    records: list[Numbered],
    chosen: Mapping[str, str],
    units: Mapping[str, str],
    fluid: Fluid,
    optional: set[str],
    *,
    is_shapefile: bool,
) -> None:
    """Apply the user's units, and ask at once for all that is still missing."""
    fields = [column.field for column in columns]
    named = {name: header for name, header in chosen.items() if name != CARRIER and fold(header) != NO_COLUMN}
    needs = [f"there is no column {header!r}" for name, header in named.items() if name not in fields]
    for name, short in _SHORT.items():
        if name not in (*fields, *named, *optional):
            needs.append(
                f"no column is recognised as the {short}: use --column {short}=HEADER, "
                f"and --unit {short}=UNIT if it states none"
                + ('. For one flow in all rows, use --flow, such as --flow "1 Mt/yr"' if name == FLOW else "")
            )
    if "name" not in fields and not {"from", "to"} <= set(fields) and LENGTH not in optional:
        needs.append("no column is recognised as the name: use --column name=HEADER")
    if ("from" in fields) != ("to" in fields):
        needs.append("end nodes take two columns: use --column from=HEADER --column to=HEADER")
    needs += [f"--unit names {name}, which has no column" for name in units if name not in (*fields, *_SHORT, *chosen)]
    for name in dict.fromkeys(filter(None, fields)):
        column, *rivals = [column for column in columns if column.field == name]
        short = column.input.spelled if column.is_parameter else name
        if rivals:
            both = f"both {column.header!r} and {rivals[0].header!r} could be the {short}"
            is_same_header = column.header == rivals[0].header
            needs.append(f"{both}: rename one" if is_same_header else f"{both}: use --column {short}=HEADER")
        elif column.is_parameter:
            if name in units:
                if yields_to(column, units[name], is_shapefile=is_shapefile):
                    column.unit = ""
                set_unit(column, units[name], "--unit")
            elif is_shapefile and (longer := longer_units(column)):
                options = " or ".join(option("units", {short: unit}, in_quotes=True) for unit in (column.unit, *longer))
                needs.append(
                    f"a shapefile cuts headers to 10 characters, so {column.header!r} is unclear: use {options}"
                )
            cells = [] if column.unit_column else filled([cell_at(cells, column) for _, cells in records])
            try:
                if column.unit or (cells and not any(re.search(r"\d.*[^\d\s.,]$", text_of(cell)) for cell in cells)):
                    column.input.scale(column.unit)
            except InputError as error:
                cause = error if column.unit else "it states no unit"
                needs.append(f"the column {column.header!r}: {cause}. Use --unit {short}=UNIT")
    if needs:
        flow = next((column for column in columns if column.field == FLOW), None)
        if flow and fold(flow.header).startswith("p nom") and not flow.unit and fluid.pypsa_unit:
            needs.insert(
                0,
                f"{flow.header!r} is taken as the flow (for another, use --column flow=HEADER). If PyPSA-Eur wrote it, "
                f'its units are: --unit length=km --unit "flow={fluid.pypsa_unit}"',
            )
        headers = ", ".join(repr(column.header) for column in columns)
        raise InputError(
            f"The table cannot be read as it is (in Python, the options are columns= and units=):"
            f"{indented_list(needs)}\n"
            f"Its headers are {headers}."
        )


def describe_columns(columns: list[Column]) -> Iterator[tuple[str, str, str]]:
    """Each header, what it was read as, and in which unit."""
    for column in columns:
        unit = ""
        if column.is_parameter:
            target = column.input.parameter.unit
            size = column.input.scale(column.unit) if column.unit else 1
            unit = (column.unit or "as in each cell") + ("" if size == 1 else f" = {size:.6g} {target}")
            unit = f"as in {column.unit_column.header!r}" if column.unit_column else unit
        yield column.header, column.field or "ignored", unit


_TOTAL = re.compile(
    r"(grand |network |sub ?)?(totals?|totale|totaal|totalt|sum|summe|somme|gesamt)( length| network| general)?"
)
# A company is called Total too, so these raise a doubt only where the length adds up.
_PERHAPS_TOTAL = re.compile(r"\b((sub)?totals?|(zwischen)?summe|sum|all|overall|whole|gesamt)\b")
# As Excel's Subtotal command and pivot tables label them.
_SUBTOTAL = re.compile(r".+ (sub ?)?total|(sub ?total|zwischensumme) .+")
_STATISTICS = ("average", "mean", "median", "minimum", "maximum", "mittelwert", "moyenne")


def _adds_up(total: TableRow, rows: list[TableRow]) -> bool:
    """Within 1%, or within what rounding each length to a whole number can leave."""
    lengths = [row.values.get(LENGTH, 0) for row in rows]
    slack = min(len(rows) / 2, 0.05 * sum(lengths))
    return math.isclose(total.values.get(LENGTH, 0), sum(lengths), rel_tol=0.01, abs_tol=slack)


def _label(cells: list[Cell]) -> str:
    return fold(text_of(filled(cells)[0])[:LONGEST_HEADER]) if filled(cells) else ""


def is_labelled_total(cells: list[Cell]) -> bool:
    """Return whether a row's first cell says that it is a total or a statistic."""
    label = _label(cells)
    return label in _STATISTICS or bool(_TOTAL.fullmatch(re.sub(r" ?\(.*\)", "", label)))


def without_totals(rows: list[TableRow], notices: list[str]) -> list[TableRow]:
    kept: list[TableRow] = []
    section = 0  # where the lines since the last total begin
    for row in rows:
        label = _label(row.cells)
        is_total = is_labelled_total(row.cells) and label not in _STATISTICS
        has_nodes = row.texts.get("from") and row.texts.get("to")
        is_subtotal = bool(_SUBTOTAL.fullmatch(label)) and not has_nodes
        is_doubtful = (len(kept) > 1 or (is_subtotal and kept)) and _PERHAPS_TOTAL.search(label) and not has_nodes
        adds_up = (is_total or is_doubtful) and any(_adds_up(row, kept[start:]) for start in (0, section))
        if label in _STATISTICS or (is_total and (adds_up or any(each.faults or each.lacks for each in (row, *kept)))):
            notices.append(f"Row {row.number} is a {'total' if is_total else 'statistic'}, and was skipped.")
            section = len(kept)
            continue
        if is_total:
            row.reject(None, "it is labelled as a total, but its length is not the sum. Delete it, or rename the line")
        elif adds_up:
            row.reject(None, "it may be a total, since its length is the sum. Delete it, or rename the line")
            section = len(kept) + 1
        kept.append(row)
    return kept
