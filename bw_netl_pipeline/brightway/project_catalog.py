"""Look up databases, activities and flows in the current project, for linking."""

import pickle
from collections.abc import Collection
from functools import cache
from typing import Any

import bw2data as bd

from ..errors import LinkError, indented_list
from ..linking.catalog import Node
from ..linking.locations import location_name
from ..names import DATABASE, Key
from .arrays.processing import is_outdated, uses_sqlite_backend
from .generations import Activities
from .storage.nodes import location_in_column, output_of, products_of, source_databases
from .storage.sql import rows_where

_FLOW_NODE_TYPES = ("emission", "natural resource", "inventory indicator", "economic", "biosphere")


class ProjectCatalog:
    """The `Catalog` of the current project. It remembers its answers, so make one for each operation."""

    def __init__(self) -> None:
        # Every segment of a network asks the same questions. These caches end with the catalog.
        self._node = cache(_read_node)
        self._depends = cache(_read_depends)
        self._has_flows = cache(_has_flows)
        self._nodes_named = cache(_read_nodes_named)
        self._locations = cache(_read_locations)
        self.output_of = cache(output_of)

    def databases(self) -> list[str]:
        """Return the names of the project's databases, sorted."""
        return sorted(bd.databases)

    def depends(self, database: str) -> list[str]:
        """Return the databases from which a database takes inputs or elementary flows."""
        return self._depends(database)

    def has_flows(self, database: str) -> bool:
        """Return whether a database is listed in the project and holds any elementary flow."""
        return self._has_flows(database)

    def locations(self) -> set[str]:
        """Return the locations of the activities outside our database."""
        return self._locations()

    def get(self, key: Key) -> Node | None:
        """Return the node with a key, or None if there is none."""
        return self._node(key)

    def product_of(self, node: Node) -> Node:
        """Return the node to link to for an activity's product. In most databases that is the activity itself.

        Raise a LinkError if the activity makes several products, and is not itself one of them, or if its
        only product is another activity's own.
        """
        named_products = [self.get(key) for key in products_of(node.key)]
        products = [product for product in named_products if product is not None]
        if not products or node in products:
            return node
        if len(products) > 1:
            choices = [f"{product.database}:{product.code}   {product}" for product in products]
            raise LinkError(
                f"{node.name} makes several products.", remedy=f"Link to one of them:{indented_list(choices)}"
            )
        (product,) = products
        if product.key in products_of(product.key):
            raise LinkError(
                f"The production exchange of {node} names another activity, {product}, so Brightway cannot "
                "calculate it.",
                remedy="Let that exchange name the activity that has it.",
            )
        return product

    def named(self, names: Collection[str], database: str) -> list[Node]:
        """Return a database's nodes that have exactly one of these names."""
        return self._nodes_named(tuple(names), database)

    def containing(self, word: str, database: str) -> list[Node]:
        """Return a database's nodes whose name contains a word."""
        return _read_nodes(database, Activities.name.contains(word))


def _read_depends(database: str) -> list[str]:
    """Return the databases that a database takes from.

    Brightway notes them under `depends` when it processes the database. If that is out of date, read the exchanges.
    """
    entry = bd.databases.get(database, {})
    listed_sources = list(entry.get("depends", []))
    if entry.get("processed") and not is_outdated(database):
        return listed_sources
    sources = source_databases(database)
    # Other backends, such as an IO table, need not keep their exchanges in the table of exchanges.
    if not uses_sqlite_backend(database):
        sources.update(listed_sources)
    return sorted(sources - {database})


def _has_flows(database: str) -> bool:
    """Return whether a database is listed in the project and holds any elementary flow."""
    flows = Activities.select(Activities.id).where(Activities.database == database, Activities.type << _FLOW_NODE_TYPES)
    return database in bd.databases and flows.exists()


def _read_locations() -> set[str]:
    """Return the names of the locations of all activities outside our database."""
    query = Activities.select(Activities.location).where(Activities.database != DATABASE).distinct()
    return {location_name(location_in_column(location)) for (location,) in query.tuples() if location}


def _read_node(key: Key) -> Node | None:
    """Return the node with a key, or None if there is none."""
    database, code = key
    rows = rows_where(Activities, "type, data", database=database, code=code)
    if not rows:
        return None
    node_type, pickled_data = rows[0]
    return _make_node(database, code, node_type, pickle.loads(pickled_data))


def _read_nodes_named(names: tuple[str, ...], database: str) -> list[Node]:
    """Return a database's nodes that have exactly one of these names."""
    return _read_nodes(database, Activities.name << names)


def _read_nodes(database: str, condition: Any) -> list[Node]:
    """Return a database's nodes that meet a condition, which is an expression of peewee."""
    rows = Activities.select().where(Activities.database == database, condition)
    return [_make_node(row.database, row.code, row.type, row.data) for row in rows]


def _make_node(database: str, code: str, node_type: str | None, data: dict[str, Any]) -> Node:
    """Return a Node for a row of Brightway's table of nodes. Only elementary flows get their categories."""
    is_flow = node_type in _FLOW_NODE_TYPES
    return Node(
        database=database,
        code=code,
        name=str(data.get("name") or ""),
        unit=str(data.get("unit") or ""),
        product=str(data.get("reference product") or ""),
        location=location_name(data.get("location")),
        categories=_categories_of(data) if is_flow else (),
        is_flow=is_flow,
    )


def _categories_of(flow_data: dict[str, Any]) -> tuple[str, ...]:
    """Return a flow's compartment and subcompartment. Some databases store a single text in place of a tuple."""
    categories = flow_data.get("categories") or ()
    return (categories,) if isinstance(categories, str) else tuple(categories)
