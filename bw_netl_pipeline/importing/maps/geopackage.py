"""Make a copy of a GeoPackage safe for GDAL, whose SQL functions and virtual tables can open other sources."""

import sqlite3
from contextlib import closing
from pathlib import Path

from ...errors import listing
from ...messages import notice

_NEEDED = ("gpkg_contents", "gpkg_geometry_columns", "gpkg_spatial_ref_sys")
_APPLICATION_ID = int.from_bytes(b"GPKG", "big")


def keep_plain_tables(copy: Path) -> dict[str, str | None]:
    """Strip all but the tables of features, and return those, each with its coordinate system."""
    with closing(sqlite3.connect(copy, isolation_level=None)) as database:
        database.execute("PRAGMA journal_mode = DELETE")
        plain = _plain_tables(database)
        if not plain.issuperset(_NEEDED):
            raise ValueError("it is a database, but not a GeoPackage")
        systems = _systems(database)
        layers = dict(database.execute("SELECT table_name, srs_id FROM gpkg_geometry_columns"))
        if calculated := [name for name in layers if name.lower() not in plain]:
            notice(f"These layers are calculated, and are not read. Save them as tables:{listing(calculated)}")
        kept = {name: systems.get(number) for name, number in layers.items() if name not in calculated}
        wanted = {*_NEEDED, "sqlite_sequence", *map(str.lower, kept)}
        database.execute(f"PRAGMA application_id = {_APPLICATION_ID}")
        database.execute("PRAGMA writable_schema = ON")
        for row, kind, table, sql in list(database.execute("SELECT rowid, type, tbl_name, sql FROM sqlite_master")):
            is_key = kind == "index" and sql is None
            if not (table.lower() in wanted and (kind == "table" or is_key)):
                database.execute("DELETE FROM sqlite_master WHERE rowid = ?", [row])
    # A definition can name a file, which GDAL would open. By now no trigger is left to run on this change.
    with closing(sqlite3.connect(copy, isolation_level=None)) as database:
        database.execute("DELETE FROM gpkg_spatial_ref_sys")
    return kept


def _plain_tables(database: sqlite3.Connection) -> set[str]:
    """Those that are stored, and have no calculated columns."""
    stored = "SELECT name FROM sqlite_master WHERE type = 'table' AND rootpage > 0 AND sql LIKE 'CREATE TABLE%'"
    hidden = "SELECT 1 FROM pragma_table_xinfo(?) WHERE hidden"
    return {name.lower() for (name,) in list(database.execute(stored)) if not list(database.execute(hidden, [name]))}


def _systems(database: sqlite3.Connection) -> dict[int, str | None]:
    systems: dict[int, str | None] = {}
    rows = database.execute("SELECT srs_id, organization, organization_coordsys_id, * FROM gpkg_spatial_ref_sys")
    for number, authority, code, *cells in rows:
        texts = [cell for cell in cells if isinstance(cell, str)]
        definition = next((text for text in texts if text.rstrip().endswith("]") and '["' in text), None)
        systems[number] = f"EPSG:{code}" if str(authority).upper() == "EPSG" else definition
        if number in (-1, 0) or "Undefined SRS" in texts:
            systems[number] = None
    return systems
