"""The numbers by which processed arrays know nodes and locations."""

from collections.abc import Collection, Iterable

import bw2data as bd

from ...linking.catalog import Key
from ..generations import LEGACY, Activities, inventory_db
from ..storage.sql import rows_in, rows_where


def register_nodes(keys: Collection[Key], locations: Collection[str]) -> None:
    if new_locations := [location for location in locations if location not in bd.geomapping]:
        bd.geomapping.add(new_locations)
    if LEGACY and (new_keys := [key for key in keys if key not in bd.mapping]):
        bd.mapping.add(new_keys)


def unmapped_keys(database: str) -> list[Key]:
    """A database's nodes that have no id. Only legacy Brightway keeps ids apart from the nodes."""
    if not LEGACY:
        return []
    codes = inventory_db.db.execute(Activities.select(Activities.code).where(Activities.database == database))
    return [(database, code) for (code,) in codes.fetchall() if (database, code) not in bd.mapping.data]


def matrix_ids(database: str, codes: Collection[str] | None = None) -> dict[str, int]:
    """The numbers by which processed arrays know the nodes that exist in a database, by code."""
    if codes is None:
        ids = dict(rows_where(Activities, "code, id", database=database))
    else:
        ids = dict(rows_in(Activities, "code, id", "code", codes, database=database))
    return {code: bd.mapping[database, code] for code in ids if (database, code) in bd.mapping} if LEGACY else ids


def matrix_id(key: Key) -> int:
    """The same for one node; -1 if it does not exist."""
    return matrix_ids(key[0], [key[1]]).get(key[1], -1)


def keys_of(ids: Iterable[int]) -> dict[int, Key]:
    """The nodes that processed arrays know by these numbers."""
    wanted = {int(number) for number in ids}
    if LEGACY:
        return {number: key for key, number in bd.mapping.data.items() if number in wanted}
    return {
        number: (database, code) for number, database, code in rows_in(Activities, "id, database, code", "id", wanted)
    }


def lost_ids(ids: Iterable[int]) -> set[int]:
    """Those of the ids that belong to no node. On 2.5, importing a database again gives it new ones."""
    wanted = set() if LEGACY else {int(number) for number in ids}
    return wanted - {number for (number,) in rows_in(Activities, "id", "id", wanted)}
