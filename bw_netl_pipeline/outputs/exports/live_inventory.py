"""What an exported inventory holds: the lines, and all that they need from our database.

The inventory is live: it keeps its parameters and formulas, so that a colleague can change an input and recalculate.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

from ...analysis.engine.foreground import Foreground
from ...brightway.storage.groups import database_parameters, group_parameters, groups_by_code, project_parameters
from ...brightway.storage.line_rows import ExchangeRow, LineRows, read_rows
from ...brightway.storage.nodes import data_of
from ...brightway.storage.parameter_rows import ParameterRow
from ...errors import InputError, indented_list
from ...lines.stored.reader import ProjectReader
from ...lines.stored.record import record_in
from ...lines.stored.stored_line import StoredLine
from ...messages import notice
from ...names import DATABASE, FORMAT_KEY, FORMAT_VERSION, RECORD_KEY, Key
from ...parameters.scopes import Scope, Variable, dependency_order
from ..file_writing import EXCEL_CHARACTERS, SheetRow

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


# The importer finds an exchange's input by these. ecoinvent has activities that differ only in their product.
_LINKING_FIELDS = ("name", "unit", "location", "categories", "reference product")
# The sheet gives the name and the database in its headings, and an id holds in one project only.
_OMITTED_ACTIVITY_FIELDS = ("id", "database", "name")


class Inventory:
    """The activities, exchanges and parameters that some lines need, with amounts fresh from the formulas.

    Attributes
    ----------
    lines
        The lines that were asked for, and those that they draw on, such as a network's segments.
    rows_by_code
        For each activity, in the order of their codes, the stored rows among which it is.
    formulas
        The exchanges whose formulas are evaluated, each with the scope in which its names are looked up.
    variables
        The parameters of the lines and of those formulas, each after all that it depends on.
    values
        The value of each of those parameters, by its group and name.
    """

    def __init__(self, reader: ProjectReader, lines: list[StoredLine]) -> None:
        """Read the lines' supply chains as far as they lie in our database, and evaluate their parameters."""
        foreground = _read_foreground(reader, lines)
        vertices = [vertex for vertex in foreground.vertices.values() if vertex.key[0] == DATABASE]
        self.lines = list(foreground.lines.values())
        self.rows_by_code: dict[str, LineRows] = {}
        for vertex in sorted(vertices, key=lambda vertex: vertex.key):
            code = vertex.key[1]
            self.rows_by_code[code] = vertex.line.rows if vertex.line else read_rows(DATABASE, None, [code])

        edges = []
        for vertex in vertices:
            edges += vertex.all_edges
        self._input_databases = {edge.target[0] for edge in edges}
        self._amounts_by_row_id = {edge.row.id: edge.amount for edge in edges if edge.row}
        self._linking_fields = cache(_linking_fields)  # a network's segments share their providers and flows
        self.formulas = [(edge.row, edge.scope) for edge in edges if edge.row and edge.scope]
        self.variables = _needed_variables(reader, self.lines, self.formulas)
        self.values = {(scope.name, name): float(reader.values[scope, name]) for scope, name in self.variables}

    def activity_name(self, code: str) -> str | None:
        """Return the stored name of an activity, or None if it has none."""
        return self.rows_by_code[code].activities[code].get("name")

    def activity_fields(self, code: str) -> dict[str, Any]:
        """Return those fields of an activity that belong in the sheet and fit in a cell."""
        stored = self.rows_by_code[code].activities[code] | {"code": code}
        fields = {}
        for name, value in stored.items():
            if name not in _OMITTED_ACTIVITY_FIELDS and not isinstance(value, dict | list):
                fields[name] = value
        if "type" in fields:
            fields["type"] = "process"  # which both generations of Brightway take
        record = record_in(stored)
        if record and record.route and len(stored[RECORD_KEY]) > EXCEL_CHARACTERS:
            fields[RECORD_KEY] = replace(record, route="").to_json()  # a line is of more use than its route
        # The record of a very large network overflows a cell even so.
        return {name: value for name, value in fields.items() if len(str(value)) <= EXCEL_CHARACTERS}

    def exchanges(self, code: str) -> list[ExchangeRow]:
        """Return the stored exchanges of an activity."""
        return [row for row in self.rows_by_code[code].exchanges if row.code == code]

    def exchange_fields(self, row: ExchangeRow) -> dict[str, Any]:
        """Return an exchange's fields, with a fresh amount, and its input described so that the importer can link."""
        fields = row.data | self._linking_fields(row.input)
        fields["amount"] = self._amounts_by_row_id.get(row.id, row.data["amount"])
        fields["database"] = row.input[0]
        del fields["input"]
        del fields["output"]
        return {name: value for name, value in fields.items() if not isinstance(value, dict)}

    def announce_needed_databases(self) -> None:
        """Give a notice that names the other databases to which the inventory links."""
        databases = sorted(self._input_databases - {DATABASE})
        notice(f"To import the inventory, a project needs counterparts of: {', '.join(databases)}.")


def _read_foreground(reader: ProjectReader, lines: list[StoredLine]) -> Foreground:
    """Read the supply chains of the lines, and every process of each line that is met in them."""
    foreground = Foreground(reader)
    for line in lines:
        foreground.include(line.key())
    for line in list(foreground.lines.values()):
        for process in line.record.processes:
            foreground.include(line.key(process.key))
    return foreground


def _needed_variables(
    reader: ProjectReader, lines: list[StoredLine], formulas: list[tuple[ExchangeRow, Scope]]
) -> list[Variable]:
    """Return the parameters of the lines and of the exchanges' formulas, each after all that it depends on."""
    variables: list[Variable] = []
    for line in lines:
        line_scope = reader.scope(line)
        variables += [(line_scope, name) for name in line.rows.parameters]
    for row, scope in formulas:
        variables += scope.references(str(row.formula))
    return dependency_order(variables)


def _linking_fields(key: Key) -> dict[str, Any]:
    """Read the fields by which the importer finds an activity or a flow. A node that is gone has none."""
    node = data_of(key) or {}
    return {name: node[name] for name in _LINKING_FIELDS if node.get(name)}


def inventory_rows(reader: ProjectReader, lines: list[StoredLine]) -> Iterator[SheetRow]:
    """Return the rows of the inventory sheet for bw2io, with the parameter groups as they are stored.

    Raise InputError if a formula draws on a group that is not the project's, our database's or an exported line's.
    """
    inventory = Inventory(reader, lines)
    needed_groups = {group for group, _ in inventory.values}
    line_groups = {line.rows.group for line in inventory.lines}
    other_groups = needed_groups - line_groups - {"project", DATABASE}
    if other_groups:
        raise InputError(
            f"Your formulas draw on parameter groups that the file cannot carry:{indented_list(sorted(other_groups))}",
            remedy="An export of the kind activity-browser carries them, and bw2io reads that too.",
        )
    inventory.announce_needed_databases()
    return sheet_rows(
        DATABASE,
        database_fields={FORMAT_KEY: FORMAT_VERSION, "read_only": "False"},
        project_parameters=_needed_parameters(inventory, "project", project_parameters()),
        database_parameters=_needed_parameters(inventory, DATABASE, database_parameters(DATABASE)),
        activities=_activities(inventory),
    )


def _needed_parameters(inventory: Inventory, group: str, rows: Mapping[str, ParameterRow]) -> list[Fields]:
    """Return the fields of those project or database parameters that the inventory's formulas need.

    The others could only overwrite something in the colleague's project.
    """
    return [
        _parameter_fields(inventory, group, name, row)
        for name, row in rows.items()
        if (group, name) in inventory.values
    ]


def _activities(inventory: Inventory) -> Iterator[Activity]:
    """Yield each activity with its parameters and exchanges, one at a time, so that they need not fit in memory."""
    groups = groups_by_code(DATABASE)
    for code, rows in inventory.rows_by_code.items():
        group = groups.get(code) or None
        parameters = []
        if group:
            group_rows = rows.parameters if group == rows.group else group_parameters(group)
            for name, row in group_rows.items():
                if row.code == code:
                    parameters.append(_parameter_fields(inventory, group, name, row))
        exchanges = [inventory.exchange_fields(exchange) for exchange in inventory.exchanges(code)]
        yield Activity(inventory.activity_name(code), inventory.activity_fields(code), group, parameters, exchanges)


def _parameter_fields(inventory: Inventory, group: str, name: str, row: ParameterRow) -> Fields:
    """Return a parameter's fields as Brightway's `dict` gives them, but with a fresh amount."""
    fields: dict[str, Any] = {"name": name}
    if group != "project":
        fields["database"] = DATABASE
    if row.code:
        fields["code"] = row.code
    if row.formula is not None:
        fields["formula"] = row.formula
    fields.update(row.data)
    stored_amount = fields.get("amount", row.amount)
    fields["amount"] = inventory.values.get((group, name), stored_amount)
    return fields
