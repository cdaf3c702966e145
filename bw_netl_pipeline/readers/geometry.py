"""What the routes of a table's rows say about its lines."""

from .tables import Table


def apply_routes(table: Table) -> None:
    """A row that has only a route is named by its number."""
    for row in table.rows:
        if row.route is not None and not row.texts.keys() & {"name", "from"}:
            row.texts["name"] = f"route {row.number}"
