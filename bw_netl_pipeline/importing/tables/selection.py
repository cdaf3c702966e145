"""Pick the rows of one year, scenario or folder, and refuse a table that mixes several cases.

`where` is the user's option. It maps a header to the value that a row must have there, or to a list of values.
"""

import re
from collections import Counter
from collections.abc import Hashable, Mapping
from itertools import combinations
from typing import Any

from ...errors import InputError, suggest_names
from ...suggestions import option
from ..limits import MAX_NESTING
from ..table_rows import Numbered, Table, cell_at
from .cells import as_cell, text_of
from .columns import NODE_FIELDS, Column, fold

FOLDER = "folder"  # the header of the column with the folders of a KML, from the outermost on
FOLDER_SEPARATOR = " / "
_SCENARIO_HEADER = r"(scenario|szenario|scen|case|run|variant|pathway|sensitivity)s?( ?(name|id|no))?"
_TIME_HEADER = r"(model |planning |investment |time ?)?(year|yr|jahr|annee|period|horizon|step|snapshot)s?"
# Such a column describes the pipe itself, as its year of building does, and names no case.
_HEADER_ABOUT_THE_PIPE = re.compile(r"build|built|start|end|commission|install|\bid\b|index|unnamed|^$")
_YEAR_OR_WORD = re.compile(r"(19|20|21)\d\d(\.0)?|[^\W\d].*")
_MAX_SHOWN_CASES = 12
_MAX_COMMAS_IN_A_VALUE = 5


def wanted_values(value: Any) -> list[str]:
    """Return what `where` gives for one header, a value or a collection, as texts that can be compared with cells."""
    values = value if isinstance(value, list | tuple | set | range) else [value]
    return [_comparable(item) for item in values]


def _comparable(value: Any) -> str:
    """Return a value as lower-case text, in which 2030, "2030" and "2030.0" are the same."""
    text = text_of(as_cell(value))
    return re.sub(r"^(-?\d+)[.,]0+$", r"\1", text).casefold()


def values_in(column: Column, rows: list[Numbered]) -> list[str]:
    """Return the distinct texts in a column, in their order, without the empty one."""
    distinct_texts = dict.fromkeys(text_of(cell_at(cells, column)) for _, cells in rows)
    return [text for text in distinct_texts if text]


def where_option(column: Column, *values: str) -> str:
    """Return the option that picks the rows with any of `values` in a column, as the user would type it."""
    return option("where", {column.header: ",".join(values)}, in_quotes=True)


def is_in_where(column: Column, where: Mapping[str, Any]) -> bool:
    """Return whether the user picks rows by this column."""
    return any(fold(str(header)) == fold(column.header) for header in where)


def select_rows(table: Table, rows: list[Numbered], where: Mapping[str, Any]) -> list[Numbered]:
    """Return the rows that have a wanted value in each column that `where` names, and note how many they are."""
    if not where:
        return rows
    picked = rows
    for header, value in where.items():
        picked = _rows_with_value(table, picked, _column_named(table, header), value)
    table.notices.append(f"{option('where')} picks {len(picked):,} of {len(rows):,} rows.")
    return picked


def _column_named(table: Table, header: str) -> Column:
    """Return the first column with a header that `where` names. Raise InputError if there is none."""
    for column in table.columns:
        if fold(column.header) == fold(str(header)):
            return column
    headers = [column.header for column in table.columns]
    raise InputError(f"{option('where')} names {header!r}, which is no column.", remedy=suggest_names(header, headers))


def _rows_with_value(table: Table, rows: list[Numbered], column: Column, value: Any) -> list[Numbered]:
    """Return the rows that have `value` in a column, or one of the values that it lists.

    Raise InputError if no row has one of the values.
    """
    texts = [_comparable(cell_at(cells, column)) for _, cells in rows]
    # A row's labels are the values that pick it.
    labels_by_row = _labels_of_folders(texts) if column.header == FOLDER else [{text} for text in texts]
    all_labels = set[str]().union(*labels_by_row)
    wanted = set(wanted_values(value))
    if isinstance(value, str) and not wanted <= all_labels:
        wanted = _parse_list(value, all_labels)
    absent = sorted(wanted - all_labels)
    if absent:
        remedy = suggest_names(absent[0], values_in(column, rows))
        raise InputError(f"No row has {absent[0]!r} in {column.header!r}.", remedy=remedy)
    picked = []
    left_out = []
    for row, labels in zip(rows, labels_by_row, strict=True):
        if labels & wanted:
            picked.append(row)
        else:
            left_out.append(row)
    if column.header == FOLDER:
        _warn_of_subfolders(table, column, wanted, picked, left_out)
    return picked


def _parse_list(text: str, known_values: set[str]) -> set[str]:
    """Return the values in a list with commas. A comma inside one of the `known_values` does not split it."""
    parts = text.split(",")
    values = set()
    while parts:
        # Join as many parts as give a known value, or else take one.
        count = min(len(parts), _MAX_COMMAS_IN_A_VALUE + 1)
        while count > 1 and _comparable(",".join(parts[:count])) not in known_values:
            count -= 1
        values.add(_comparable(",".join(parts[:count])))
        del parts[:count]
    return values


def _folders_in(path: str) -> set[str]:
    """Return a path of folders, and each folder or run of folders in it."""
    folders = path.split(FOLDER_SEPARATOR)[:MAX_NESTING]
    runs = combinations(range(len(folders) + 1), 2)
    return {path, *(FOLDER_SEPARATOR.join(folders[start:stop]) for start, stop in runs)}


def _labels_of_folders(paths: list[str]) -> list[set[str]]:
    """Return the values that pick each path of folders. A folder that holds lines itself picks those lines alone."""
    paths_with_lines = set(paths)
    return [{path} | (_folders_in(path) - paths_with_lines) for path in paths]


def _warn_of_subfolders(
    table: Table, column: Column, wanted: set[str], picked: list[Numbered], left_out: list[Numbered]
) -> None:
    """Warn if some of the rows that were `left_out` lie inside a `wanted` folder."""
    subfolders = [path for path in values_in(column, left_out) if _folders_in(_comparable(path)) & wanted]
    if subfolders:
        table.warnings.append(
            f"The lines in {', '.join(map(repr, subfolders))} are left out. "
            f"To take them too, use {where_option(column, *values_in(column, picked), *subfolders)}."
        )


def require_one_case(table: Table, rows: list[Numbered], routes: Mapping[int, Any], where: Mapping[str, Any]) -> None:
    """Raise InputError if an ignored column shows that the rows belong to several years or scenarios.

    If the pipes of a network differ in their year, but none is listed for two years, only warn.
    `routes` has the geometry of the rows that have one, by row number.
    """
    pipes = _pipe_keys(table, rows, routes)
    is_network = bool(routes or table.column_of("from"))
    are_mostly_copies = _are_mostly_copies(table, rows, pipes)
    for column in table.columns:
        if column.field or is_in_where(column, where):
            continue
        cases = values_in(column, rows)
        if len(cases) < 2:
            continue
        header = fold(column.header)
        is_scenario = re.fullmatch(_SCENARIO_HEADER, header)
        if is_scenario or re.fullmatch(_TIME_HEADER, header):
            if _has_pipe_in_two_cases(column, rows, pipes) or (is_network and is_scenario):
                raise _several_cases_error(column, cases)
            if is_network:
                table.warnings.append(
                    f"The rows differ in {column.header!r}, and are all taken together. "
                    f"For some of them, use {where_option(column, cases[0])}."
                )
        elif are_mostly_copies and not _HEADER_ABOUT_THE_PIPE.search(header) and _tells_apart(column, rows, pipes):
            raise _several_cases_error(column, cases)


def _several_cases_error(column: Column, cases: list[str]) -> InputError:
    """Return the error for a table in which a column names several years or scenarios."""
    shown = ", ".join(cases[:_MAX_SHOWN_CASES])
    if len(cases) > _MAX_SHOWN_CASES:
        shown += ", ..."
    return InputError(
        f"The table holds several cases, by {column.header!r}: {shown}.",
        remedy=f"Pick one with {where_option(column, cases[0])}. "
        "If they are pipes of one network, list them with commas between.",
    )


def _pipe_keys(table: Table, rows: list[Numbered], routes: Mapping[int, Any]) -> list[Hashable]:
    """Return, for each row, what it shares with the same pipe in another case: its nodes, its ends, or its name."""
    node_columns = [column for column in table.columns if column.field in NODE_FIELDS]
    if routes and not node_columns:
        return [_end_points(routes.get(number)) or number for number, _ in rows]
    key_columns = node_columns or [column for column in table.columns if column.field == "name"]
    keys: list[Hashable] = []
    for _, cells in rows:
        keys.append(frozenset(text_of(cell_at(cells, column)).casefold() for column in key_columns))
    return keys


def _end_points(route: Any) -> frozenset[bytes]:
    """Return the coordinates of both ends of each part of a route, as bytes. Without a route, the set is empty."""
    points = set()
    for part in getattr(route, "parts", ()):
        points.add(part[0].tobytes())
        points.add(part[-1].tobytes())
    return frozenset(points)


def _are_mostly_copies(table: Table, rows: list[Numbered], pipes: list[Hashable]) -> bool:
    """Return whether most rows share their pipe with another row, and the rows do not each have a name of their own.

    `pipes` has a key for each row's pipe.
    """
    name_column = table.column_of("name")
    if name_column is not None and len(values_in(name_column, rows)) == len(rows):
        return False
    copy_count = sum(count for count in Counter(pipes).values() if count > 1)
    return copy_count > len(rows) / 2


def _has_pipe_in_two_cases(column: Column, rows: list[Numbered], pipes: list[Hashable]) -> bool:
    """Return whether any pipe is listed with two different values in a column. `pipes` has a key for each row."""
    cases = [cell_at(cells, column) for _, cells in rows]
    pipes_with_cases = set(zip(pipes, cases, strict=True))
    return len(pipes_with_cases) > len(set(pipes))


def _tells_apart(column: Column, rows: list[Numbered], pipes: list[Hashable]) -> bool:
    """Return whether a column has a few years or words that tell apart all rows with the same key in `pipes`."""
    cases = [text_of(cell_at(cells, column)) for _, cells in rows]
    distinct_cases = set(cases)
    are_labels = all(_YEAR_OR_WORD.fullmatch(case) for case in distinct_cases)
    is_each_row_distinct = len(set(zip(pipes, cases, strict=True))) == len(rows)
    return are_labels and is_each_row_distinct and len(distinct_cases) <= len(rows) / 2
