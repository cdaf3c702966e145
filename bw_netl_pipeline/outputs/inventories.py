"""What an exported inventory holds: the lines, and all that they need from our database."""

from collections.abc import Sequence
from typing import Any

from ..analysis.foreground import Foreground
from ..brightway.bw2io_format import Formatter
from ..errors import InputError, listing
from ..linking.catalog import DATABASE
from ..messages import notice
from ..parameters.scopes import dependency_order
from ..stored.line import StoredLine
from ..stored.reader import Reader


class Inventory:
    """Activities, exchanges and parameters, with amounts fresh from the formulas."""

    def __init__(self, reader: Reader, lines: list[StoredLine]) -> None:
        foreground = Foreground(reader)
        for line in lines:
            foreground.include(line.key())
        for line in list(foreground.lines.values()):
            for process in line.record.processes:
                foreground.include(line.key(process.key))
        vertices = [vertex for vertex in foreground.vertices.values() if vertex.key[0] == DATABASE]
        self.lines = list(foreground.lines.values())
        self.keys = sorted(vertex.key for vertex in vertices)
        self.edges = [edge for vertex in vertices for edge in (*vertex.own_product, *vertex.edges)]
        self.amounts = {edge.row.id: edge.amount for edge in self.edges if edge.row}
        # The exchanges whose formulas are evaluated, each with its name space.
        self.formulas = [(edge.row, edge.scope) for edge in self.edges if edge.row and edge.scope]
        named = [variable for row, scope in self.formulas for variable in scope.references(str(row.formula))]
        own = [(reader.scope(line), name) for line in self.lines for name in line.rows.parameters]
        self.variables = dependency_order([*own, *named])
        self.values = {(scope.name, name): float(reader.values[scope, name]) for scope, name in self.variables}

    def announce_needs(self) -> None:
        others = sorted({edge.target[0] for edge in self.edges} - {DATABASE})
        notice(f"To import the inventory, a project needs counterparts of: {', '.join(others)}.")


def inventory_rows(reader: Reader, lines: list[StoredLine]) -> list[Sequence[Any]]:
    """The inventory for bw2io, with its groups as they are stored."""
    inventory = Inventory(reader, lines)
    groups = {line.rows.group for line in inventory.lines}
    if outside := sorted({group for group, _ in inventory.values} - groups - {"project", DATABASE}):
        raise InputError(
            f"Your formulas draw on parameter groups that the file cannot carry:{listing(outside)}\n"
            "An export of the kind activity-browser carries them, and bw2io reads that too."
        )
    inventory.announce_needs()
    return Formatter(inventory.keys, inventory.amounts, inventory.values).get_formatted_data()
