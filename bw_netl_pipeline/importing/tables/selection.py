"""Tables that hold several years or scenarios, and the choice of one."""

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
from .columns import Column, fold

_SCENARIO = r"(scenario|szenario|scen|case|run|variant|pathway|sensitivity)s?( ?(name|id|no))?"
_TIME = r"(model |planning |investment |time ?)?(year|yr|jahr|annee|period|horizon|step|snapshot)s?"
_OF_THE_PIPE = re.compile(r"build|built|start|end|commission|install|\bid\b|index|unnamed|^$")
_MOST_SHOWN = 12
_MOST_COMMAS = 5
FOLDER, FOLDER_SEPARATOR = "folder", " / "  # the column with the folders of a KML, from the outermost on


def _plain(value: Any) -> str:
    """So that 2030, "2030" and "2030.0" are one value."""
    return re.sub(r"^(-?\d+)[.,]0+$", r"\1", text_of(as_cell(value))).casefold()


def _listed(text: str, known: set[str]) -> set[str]:
    """Split a list at its commas, but not at those inside a value that the column has."""
    parts, values = text.split(","), set()
    while parts:
        counts = range(min(len(parts), _MOST_COMMAS + 1), 0, -1)
        count = next((count for count in counts if _plain(",".join(parts[:count])) in known), 1)
        values.add(_plain(",".join(parts[:count])))
        del parts[:count]
    return values


def _folders_in(text: str) -> set[str]:
    """Return a path of folders, and each folder or run of folders in it."""
    folders = text.split(FOLDER_SEPARATOR)[:MAX_NESTING]
    runs = combinations(range(len(folders) + 1), 2)
    return {text, *(FOLDER_SEPARATOR.join(folders[start:stop]) for start, stop in runs)}


def wanted_values(value: Any) -> list[str]:
    return [_plain(each) for each in (value if isinstance(value, list | tuple | set | range) else [value])]


def values_in(column: Column, records: list[Numbered]) -> list[str]:
    """The distinct values, without the empty one."""
    return list(filter(None, dict.fromkeys(text_of(cell_at(cells, column)) for _, cells in records)))


def where_option(column: Column, *values: str) -> str:
    """Return the flag that picks the rows with any of `values` in a column."""
    return option("where", {column.header: ",".join(values)}, in_quotes=True)


def is_chosen(column: Column, where: Mapping[str, Any]) -> bool:
    return fold(column.header) in (fold(str(header)) for header in where)


def _names_of_folders(paths: list[str]) -> list[set[str]]:
    """Return the values that pick each path. A folder that holds lines itself means those alone."""
    with_lines = set(paths)
    return [{path} | (_folders_in(path) - with_lines) for path in paths]


def _subfolders_left_out(
    column: Column, wanted: set[str], picked: list[Numbered], left_out: list[Numbered]
) -> list[str]:
    """Return a warning if lines were left out that lie inside a wanted folder."""
    inside = [path for path in values_in(column, left_out) if _folders_in(_plain(path)) & wanted]
    if not inside:
        return []
    return [
        f"The lines in {', '.join(map(repr, inside))} are left out. "
        f"To take them too, use {where_option(column, *values_in(column, picked), *inside)}."
    ]


def selected(table: Table, records: list[Numbered], where: Mapping[str, Any]) -> list[Numbered]:
    """The rows that have the wanted value, or one of a list of them, in each of the named columns."""
    count = len(records)
    for header, value in where.items():
        column = next((each for each in table.columns if fold(each.header) == fold(str(header))), None)
        if column is None:
            headers = [each.header for each in table.columns]
            raise InputError(f"--where names {header!r}, which is no column. {suggest_names(header, headers)}")
        texts = [_plain(cell_at(cells, column)) for _, cells in records]
        wanted = set(wanted_values(value))
        present = _names_of_folders(texts) if column.header == FOLDER else [{text} for text in texts]
        known = set[str]().union(*present)
        if isinstance(value, str) and not wanted <= known:
            wanted = _listed(value, known)
        if absent := sorted(wanted - known):
            raise InputError(
                f"No row has {absent[0]!r} in {column.header!r}. {suggest_names(absent[0], values_in(column, records))}"
            )
        left_out = [record for record, names in zip(records, present, strict=True) if not names & wanted]
        records = [record for record, names in zip(records, present, strict=True) if names & wanted]
        if column.header == FOLDER:
            table.warnings += _subfolders_left_out(column, wanted, records, left_out)
    if where:
        table.notices.append(f"--where picks {len(records):,} of {count:,} rows.")
    return records


def _places(route: Any) -> frozenset[bytes]:
    return frozenset(part[end].tobytes() for part in getattr(route, "parts", ()) for end in (0, -1))


def _pipes(table: Table, records: list[Numbered], routes: Mapping[int, Any]) -> list[Hashable]:
    """For each row, what it shares with the same pipe in another year or scenario."""
    ends = [column for column in table.columns if column.field in ("from", "to")]
    if not ends and routes:
        return [_places(routes.get(number)) or number for number, _ in records]
    naming = ends or [column for column in table.columns if column.field == "name"]
    return [frozenset(text_of(cell_at(cells, each)).casefold() for each in naming) for _, cells in records]


def _repeats_by(column: Column, records: list[Numbered], pipes: list[Hashable]) -> bool:
    """Whether a column, whatever its header, is what tells apart the copies of most pipes."""
    cases = [text_of(cell_at(cells, column)) for _, cells in records]
    is_label = all(re.fullmatch(r"(19|20|21)\d\d(\.0)?|[^\W\d].*", case) for case in set(cases))
    is_key = len(set(zip(pipes, cases, strict=True))) == len(records)
    return is_label and is_key and len(set(cases)) <= len(records) / 2


def require_one_case(
    table: Table, records: list[Numbered], routes: Mapping[int, Any], where: Mapping[str, Any]
) -> None:
    pipes = _pipes(table, records, routes)
    repeated = sum(count for count in Counter(pipes).values() if count > 1)
    named = table.column_of("name")
    has_own_names = named is not None and len(values_in(named, records)) == len(records)
    for column in table.columns:
        header = fold(column.header)
        if column.field or is_chosen(column, where) or len(values := values_in(column, records)) < 2:
            continue
        if re.fullmatch(f"{_SCENARIO}|{_TIME}", header):
            pairs = {(pipe, cell_at(cells, column)) for pipe, (_, cells) in zip(pipes, records, strict=True)}
            is_network = bool(routes or table.column_of("from"))
            holds_several = len(pairs) > len(set(pipes)) or (is_network and bool(re.fullmatch(_SCENARIO, header)))
            if not holds_several and is_network:
                table.warnings.append(
                    f"The rows differ in {column.header!r}, and are all taken together. "
                    f"For some of them, use {where_option(column, values[0])}."
                )
        else:
            is_suspect = repeated > len(records) / 2 and not has_own_names and not _OF_THE_PIPE.search(header)
            holds_several = is_suspect and _repeats_by(column, records, pipes)
        if holds_several:
            raise InputError(
                f"The table holds several cases, by {column.header!r}: {', '.join(values[:_MOST_SHOWN])}"
                f"{', ...' * (len(values) > _MOST_SHOWN)}. Pick one with {where_option(column, values[0])} "
                "(in Python, where=). If they are pipes of one network, list them with commas between."
            )
