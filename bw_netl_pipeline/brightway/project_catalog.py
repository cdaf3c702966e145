"""Look-ups in the current project. One catalog serves one operation, and remembers its answers."""

import pickle
from collections.abc import Collection
from functools import cache
from typing import Any

import bw2data as bd

from ..errors import LinkError, indented_list
from ..linking.catalog import DATABASE, Key, Node
from ..linking.locations import location_name
from .arrays.processing import PLAIN_BACKEND, backend_of, is_outdated
from .generations import Activities, Exchanges
from .storage.nodes import location_in_column, output_of, products_of
from .storage.sql import rows_where

_FLOW_TYPES = ("emission", "natural resource", "inventory indicator", "economic", "biosphere")


def _categories(given: Any) -> tuple[str, ...]:
    return (given,) if isinstance(given, str) else tuple(given)


def _node(database: str, code: str, kind: str | None, data: dict[str, Any]) -> Node:
    return Node(
        database=database,
        code=code,
        name=str(data.get("name") or ""),
        unit=str(data.get("unit") or ""),
        product=str(data.get("reference product") or ""),
        location=location_name(data.get("location")),
        categories=_categories(data.get("categories") or ()) if kind in _FLOW_TYPES else (),
        is_flow=kind in _FLOW_TYPES,
    )


def _nodes(database: str, condition: Any) -> list[Node]:
    rows = Activities.select().where(Activities.database == database, condition)
    return [_node(row.database, row.code, row.type, row.data) for row in rows]


class ProjectCatalog:
    def __init__(self) -> None:
        self._get = cache(self._find)
        self._depends = cache(self._find_depends)
        self._has_flows = cache(self._find_flows)
        self._named = cache(self._find_named)
        self._locations = cache(self._find_locations)
        self.output_of = cache(output_of)

    def databases(self) -> list[str]:
        return sorted(bd.databases)

    def depends(self, database: str) -> list[str]:
        return self._depends(database)

    def _find_depends(self, database: str) -> list[str]:
        metadata = bd.databases.get(database, {})
        listed = list(metadata.get("depends", []))
        if metadata.get("processed") and not is_outdated(database):
            return listed
        inputs = Exchanges.select(Exchanges.input_database).where(Exchanges.output_database == database)
        found = {name for (name,) in inputs.distinct().tuples()}
        # Other backends, such as an IO table, need not keep their exchanges in that table.
        return sorted(found.union(listed if backend_of(database) != PLAIN_BACKEND else ()) - {database})

    def has_flows(self, database: str) -> bool:
        return self._has_flows(database)

    def _find_flows(self, database: str) -> bool:
        flows = Activities.select(Activities.id).where(Activities.database == database, Activities.type << _FLOW_TYPES)
        return database in bd.databases and flows.exists()

    def locations(self) -> set[str]:
        return self._locations()

    def _find_locations(self) -> set[str]:
        places = Activities.select(Activities.location).where(Activities.database != DATABASE).distinct()
        return {location_name(location_in_column(text)) for (text,) in places.tuples() if text}

    def get(self, key: Key) -> Node | None:
        return self._get(key)

    def _find(self, key: Key) -> Node | None:
        rows = rows_where(Activities, "type, data", database=key[0], code=key[1])
        return next((_node(*key, kind, pickle.loads(data)) for kind, data in rows), None)

    def product_of(self, node: Node) -> Node:
        products = list(filter(None, map(self.get, products_of(node.key))))
        if not products or node in products:
            return node
        if len(products) > 1:
            keys = (f"{product.database}:{product.code}   {product}" for product in products)
            raise LinkError(f"{node.name} makes several products. Link to one of them:{indented_list(keys)}")
        return products[0]

    def named(self, names: Collection[str], database: str) -> list[Node]:
        return self._named(tuple(names), database)

    def _find_named(self, names: tuple[str, ...], database: str) -> list[Node]:
        return _nodes(database, Activities.name << names)

    def containing(self, word: str, database: str) -> list[Node]:
        return _nodes(database, Activities.name.contains(word))
