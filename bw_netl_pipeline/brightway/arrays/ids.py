"""The ids by which processed arrays refer to nodes and locations.

On Brightway 2.5, a node's id is that of its row. Legacy Brightway keeps the ids of nodes in a list, `bw2data.mapping`.
Both keep the ids of locations in `bw2data.geomapping`.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable

import bw2data as bd

from ...names import Key
from ..generations import IS_LEGACY_BRIGHTWAY, Activities, inventory_db
from ..storage.sql import rows_in, rows_where

NO_ID = -1  # no node has this id


def assign_missing_ids(keys: Collection[Key], locations: Collection[str]) -> None:
    """Give an id to each of these nodes and locations that has none. On 2.5, every node has one already."""
    locations_without_id = [location for location in locations if location not in bd.geomapping]
    if locations_without_id:
        bd.geomapping.add(locations_without_id)
    if not IS_LEGACY_BRIGHTWAY:
        return
    keys_without_id = [key for key in keys if key not in bd.mapping]
    if keys_without_id:
        bd.mapping.add(keys_without_id)


def nodes_without_ids(database: str) -> list[Key]:
    """Return the keys of a database's nodes that have no id. That can only happen on legacy Brightway."""
    if not IS_LEGACY_BRIGHTWAY:
        return []
    query = Activities.select(Activities.code).where(Activities.database == database)
    rows = inventory_db.db.execute(query).fetchall()
    return [(database, code) for (code,) in rows if (database, code) not in bd.mapping.data]


def matrix_ids(database: str, codes: Collection[str] | None = None) -> dict[str, int]:
    """Return the ids of a database's nodes, by code: of those with `codes`, or of all if that is None.

    A node that does not exist, or has no id, is left out.
    """
    if codes is None:
        row_ids = dict(rows_where(Activities, "code, id", database=database))
    else:
        row_ids = dict(rows_in(Activities, "code, id", "code", codes, database=database))
    if not IS_LEGACY_BRIGHTWAY:
        return row_ids
    return {code: bd.mapping[database, code] for code in row_ids if (database, code) in bd.mapping}


def matrix_id(key: Key) -> int:
    """Return the id of one node, or NO_ID (-1) if it does not exist."""
    database, code = key
    return matrix_ids(database, [code]).get(code, NO_ID)


def ids_by_key(keys: Iterable[Key]) -> dict[Key, int]:
    """Return the ids of nodes in any databases. A node that does not exist, or has no id, is left out."""
    codes_by_database: dict[str, set[str]] = defaultdict(set)
    for database, code in keys:
        codes_by_database[database].add(code)
    ids = {}
    for database, codes in codes_by_database.items():
        for code, node_id in matrix_ids(database, codes).items():
            ids[database, code] = node_id
    return ids


def keys_of(ids: Iterable[int]) -> dict[int, Key]:
    """Return the keys of the nodes with these ids, by id. An unknown id is left out."""
    wanted_ids = {int(node_id) for node_id in ids}
    if IS_LEGACY_BRIGHTWAY:
        return {node_id: key for key, node_id in bd.mapping.data.items() if node_id in wanted_ids}
    rows = rows_in(Activities, "id, database, code", "id", wanted_ids)
    return {node_id: (database, code) for node_id, database, code in rows}


def lost_ids(ids: Iterable[int]) -> set[int]:
    """Return the ids among `ids` that belong to no node.

    On 2.5, importing a database again gives its nodes other ids. Legacy Brightway keeps them, so there none is lost.
    """
    if IS_LEGACY_BRIGHTWAY:
        return set()
    wanted_ids = {int(node_id) for node_id in ids}
    existing_ids = {node_id for (node_id,) in rows_in(Activities, "id", "id", wanted_ids)}
    return wanted_ids - existing_ids
