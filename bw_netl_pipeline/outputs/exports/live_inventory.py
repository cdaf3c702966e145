"""What an exported inventory holds: the lines, and all that they need from our database."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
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
from ...linking.catalog import DATABASE
from ...messages import notice
from ...names import FORMAT_KEY, FORMAT_VERSION, RECORD_KEY
from ...parameters.scopes import dependency_order
from ..file_writing import EXCEL_CHARACTERS
from .bw2io_layout import Activity, sheet_rows

# ecoinvent has activities that differ only in their product.
_LINKING_FIELDS = ("name", "unit", "location", "categories", "reference product")


class Inventory:
    """Activities, exchanges and parameters, with amounts fresh from the formulas."""

    def __init__(self, reader: ProjectReader, lines: list[StoredLine]) -> None:
        foreground = Foreground(reader)
        for line in lines:
            foreground.include(line.key())
        for line in list(foreground.lines.values()):
            for process in line.record.processes:
                foreground.include(line.key(process.key))
        vertices = [vertex for vertex in foreground.vertices.values() if vertex.key[0] == DATABASE]
        self.lines = list(foreground.lines.values())
        # By code, the rows among which each activity is.
        self.rows: dict[str, LineRows] = {
            vertex.key[1]: vertex.line.rows if vertex.line else read_rows(DATABASE, None, [vertex.key[1]])
            for vertex in sorted(vertices, key=lambda vertex: vertex.key)
        }
        self._node = cache(data_of)
        self.edges = [edge for vertex in vertices for edge in (*vertex.own_product, *vertex.edges)]
        self.amounts = {edge.row.id: edge.amount for edge in self.edges if edge.row}
        # The exchanges whose formulas are evaluated, each with its name space.
        self.formulas = [(edge.row, edge.scope) for edge in self.edges if edge.row and edge.scope]
        named = [variable for row, scope in self.formulas for variable in scope.references(str(row.formula))]
        own = [(reader.scope(line), name) for line in self.lines for name in line.rows.parameters]
        self.variables = dependency_order([*own, *named])
        self.values = {(scope.name, name): float(reader.values[scope, name]) for scope, name in self.variables}

    def activity(self, code: str) -> Activity:
        """One activity, without its parameters and exchanges."""
        data = self.rows[code].activities[code] | {"code": code}
        fields = {
            name: value
            for name, value in data.items()
            if name not in ("id", "database", "name") and not isinstance(value, dict | list)
        }
        # Both generations take the type "process". The record of a very large network overflows a cell.
        fields |= {"type": "process"} if "type" in fields else {}
        record = record_in(data)
        if record and record.route and len(data[RECORD_KEY]) > EXCEL_CHARACTERS:
            fields[RECORD_KEY] = replace(record, route="").to_json()  # a line is of more use than its route
        fields = {name: value for name, value in fields.items() if len(str(value)) <= EXCEL_CHARACTERS}
        return Activity(data.get("name"), fields, None, [], [])

    def exchanges(self, code: str) -> list[ExchangeRow]:
        return [row for row in self.rows[code].exchanges if row.code == code]

    def exchange_fields(self, row: ExchangeRow) -> dict[str, Any]:
        """An exchange, with its input described as the importer needs it in order to link."""
        node = self._node(row.input) or {}
        fields = row.data | {name: node[name] for name in _LINKING_FIELDS if node.get(name)}
        fields |= {"amount": self.amounts.get(row.id, row.data["amount"]), "database": row.input[0]}
        del fields["input"], fields["output"]
        return {name: value for name, value in fields.items() if not isinstance(value, dict)}

    def announce_needs(self) -> None:
        others = sorted({edge.target[0] for edge in self.edges} - {DATABASE})
        notice(f"To import the inventory, a project needs counterparts of: {', '.join(others)}.")


def inventory_rows(reader: ProjectReader, lines: list[StoredLine]) -> Iterator[Sequence[Any]]:
    """The inventory for bw2io, with its groups as they are stored."""
    inventory = Inventory(reader, lines)
    groups = {line.rows.group for line in inventory.lines}
    if outside := sorted({group for group, _ in inventory.values} - groups - {"project", DATABASE}):
        raise InputError(
            f"Your formulas draw on parameter groups that the file cannot carry:{indented_list(outside)}\n"
            "An export of the kind activity-browser carries them, and bw2io reads that too."
        )
    inventory.announce_needs()
    # What the formulas do not need could only overwrite something in the colleague's project.
    project, database = (
        _parameters(inventory, group, {name: row for name, row in rows.items() if (group, name) in inventory.values})
        for group, rows in (("project", project_parameters()), (DATABASE, database_parameters(DATABASE)))
    )
    fields = {FORMAT_KEY: FORMAT_VERSION, "read_only": "False"}
    return sheet_rows(DATABASE, fields, project, database, _activities(inventory))


def _activities(inventory: Inventory) -> Iterator[Activity]:
    groups = groups_by_code(DATABASE)
    for code, rows in inventory.rows.items():
        activity = inventory.activity(code)
        if group := groups.get(code):
            stored = rows.parameters if group == rows.group else group_parameters(group)
            own = {name: row for name, row in stored.items() if row.code == code}
            activity.group, activity.parameters = group, _parameters(inventory, group, own)
        activity.exchanges = [inventory.exchange_fields(row) for row in inventory.exchanges(code)]
        yield activity


def _parameters(inventory: Inventory, group: str, rows: Mapping[str, ParameterRow]) -> list[dict[str, Any]]:
    """As Brightway's `dict` gives them, with fresh amounts."""
    found = []
    for name, row in rows.items():
        columns = {"database": None if group == "project" else DATABASE, "code": row.code or None}
        columns |= {"name": name, "formula": row.formula}
        fields = {column: value for column, value in columns.items() if value is not None} | row.data
        found.append(fields | {"amount": inventory.values.get((group, name), fields.get("amount", row.amount))})
    return found
