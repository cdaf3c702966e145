"""The layout of a sheet that bw2io's ExcelImporter reads. bw2io's own exporter queries the project for each row."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ..file_writing import SheetRow

Fields = Mapping[str, Any]  # of a database, an activity, a parameter or an exchange, under Brightway's names

_DISTRIBUTION = ("uncertainty type", "loc", "scale", "shape", "minimum", "maximum")
_PARAMETER_COLUMNS = ("name", "amount", "formula", *_DISTRIBUTION)
_EXCHANGE_COLUMNS = ("name", "amount", "database", "location", "unit", "categories", "type", "formula", *_DISTRIBUTION)
_SEQUENCE_TYPES = (list, tuple)


@dataclass
class Activity:
    """All that the sheet says of one activity."""

    name: str | None
    fields: Fields
    group: str | None  # of its parameters; with None, the importer makes up a name
    parameters: Sequence[Fields]
    exchanges: Sequence[Fields]


def sheet_rows(
    database: str,
    database_fields: Fields,
    project_parameters: Sequence[Fields],
    database_parameters: Sequence[Fields],
    activities: Iterable[Activity],
) -> Iterator[SheetRow]:
    """Yield the rows of a sheet that holds one database. An empty row ends each section."""
    yield from _parameter_section(["Project parameters"], project_parameters)
    yield ["Database", database]
    yield from database_fields.items()
    yield []
    yield from _parameter_section(["Database parameters"], database_parameters)
    for activity in activities:
        yield ["Activity", activity.name]
        for name in sorted(activity.fields):
            yield [name, _cell(activity.fields[name])]
        yield from _parameter_section(["Parameters", activity.group], activity.parameters)
        yield ["Exchanges"]
        yield from _table(sorted(activity.exchanges, key=_type_and_name), _EXCHANGE_COLUMNS)
        yield []


def _type_and_name(exchange: Fields) -> tuple[str, str]:
    """Return the key by which an activity's exchanges are sorted."""
    return exchange.get("type") or "", exchange.get("name") or ""


def _parameter_section(heading: SheetRow, parameters: Sequence[Fields]) -> list[SheetRow]:
    """Return a heading, a table of parameters and an empty row, or no rows if there are no parameters."""
    if not parameters:
        return []
    return [heading, *_table(parameters, _PARAMETER_COLUMNS), []]


def _table(records: Sequence[Fields], leading_columns: Sequence[str]) -> list[SheetRow]:
    """Return a header and a row for each record, or no rows if there are no records.

    Each field that any record has gets a column: first those in `leading_columns`, then the others by alphabet.
    """
    if not records:
        return []
    field_names: set[str] = set()
    for record in records:
        field_names.update(record)
    columns = [name for name in leading_columns if name in field_names]
    columns += sorted(field_names.difference(leading_columns))
    rows: list[SheetRow] = [columns]
    for record in records:
        # Most cells of a large network are empty, and are spared the call.
        rows.append([_cell(record[name]) if name in record else None for name in columns])
    return rows


def _cell(value: object) -> object:
    """Return a field's value for a cell. The parts of a list or tuple are joined with "::", as bw2io expects."""
    if isinstance(value, _SEQUENCE_TYPES):
        return "::".join(str(_cell(part)) for part in value)
    return value
