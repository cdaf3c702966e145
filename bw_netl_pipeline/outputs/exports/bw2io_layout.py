"""The layout of a sheet that bw2io's ExcelImporter reads. bw2io's own exporter queries the project for each row."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

Fields = Mapping[str, Any]
_DISTRIBUTION = ("uncertainty type", "loc", "scale", "shape", "minimum", "maximum")
_PARAMETER_COLUMNS = ("name", "amount", "formula", *_DISTRIBUTION)
_EXCHANGE_COLUMNS = ("name", "amount", "database", "location", "unit", "categories", "type", "formula", *_DISTRIBUTION)


@dataclass
class Activity:
    name: str | None
    fields: Fields
    group: str | None
    parameters: Sequence[Fields]
    exchanges: Sequence[Fields]


def sheet_rows(
    database: str,
    fields: Fields,
    project_parameters: Sequence[Fields],
    database_parameters: Sequence[Fields],
    activities: Iterable[Activity],
) -> Iterator[Sequence[Any]]:
    yield from _parameter_section(["Project parameters"], project_parameters)
    yield from [["Database", database], *fields.items(), []]
    yield from _parameter_section(["Database parameters"], database_parameters)
    for activity in activities:
        yield ["Activity", activity.name]
        yield from sorted((name, _cell(value)) for name, value in activity.fields.items())
        yield from _parameter_section(["Parameters", activity.group], activity.parameters)
        yield ["Exchanges"]
        exchanges = sorted(activity.exchanges, key=lambda each: (each.get("type") or "", each.get("name") or ""))
        yield from _table(exchanges, _EXCHANGE_COLUMNS)
        yield []


def _parameter_section(heading: list[Any], parameters: Sequence[Fields]) -> list[list[Any]]:
    return [heading, *_table(parameters, _PARAMETER_COLUMNS), []] if parameters else []


def _table(records: Sequence[Fields], first: Sequence[str]) -> list[list[Any]]:
    found = {name for record in records for name in record}
    columns = [*(name for name in first if name in found), *sorted(found.difference(first))]
    return [columns, *([_cell(record.get(name)) for name in columns] for record in records)] if records else []


def _cell(value: Any) -> Any:
    return "::".join(str(_cell(part)) for part in value) if isinstance(value, (list, tuple)) else value
