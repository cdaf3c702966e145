"""Read the layers of a map file.

GDAL follows links, and picks its driver by a file's content. So it never sees a user's file: we parse GeoJSON
and KML ourselves, and it gets shapefiles and GeoPackages as checked copies, under names of ours.
"""

import io
import json
import sqlite3
import struct
import tempfile
import warnings
import zipfile
from collections.abc import Callable, Iterable, Mapping
from contextlib import closing
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np

from ...errors import InputError, indented_list
from ...messages import notice
from ...suggestions import option
from ..limits import MAX_UNPACKED_BYTES
from .geojson import parse_geojson
from .geometry import Shape
from .kml import parse_kml
from .layers import Layer, layer_from_frame

# A sidecar is a file that has a map file's name with another suffix, such as a shapefile's ".dbf".
# This takes the suffix, and returns the sidecar's content, or None if there is no such file.
SidecarReader = Callable[[str], bytes | None]

# The bytes with which each kind of file starts.
ZIP_START = b"PK\x03\x04"
SQLITE_START = b"SQLite format 3\x00"
SHAPEFILE_START = b"\x00\x00\x27\x0a"
_BYTE_ORDER_MARKS_AND_SPACES = b"\xef\xbb\xbf\xff\xfe\x00 \t\r\n"
_MAP_SUFFIXES = (".geojson", ".json", ".geojsonl", ".geojsons", ".kml", ".shp", ".gpkg")
_LONGEST_SHOWN_CAUSE = 200  # characters of another library's error

# From ESRI's Shapefile Technical Description (1998), and the dBASE format of its .dbf file.
_SHP_HEADER_BYTES = 100
_SHP_FILE_SIZE = slice(24, 28)
_SHP_RECORD_HEADER_BYTES = 8  # the record's number and its size, in 4 bytes each
_BYTES_PER_WORD = 2
_DBF_HEADER_SIZE = slice(8, 10)
_DBF_FIELD_BYTES = 32  # of each column's description, and of the part of the header before them
_DBF_NAME_BYTES = 11

# The kinds of geometry in well-known binary (WKB).
_WKB_LINE = 2
_WKB_SEVERAL_LINES = 5
_WKB_COLLECTION = 7
_WKB_POINT_BYTES = 16

_GEOPACKAGE_TABLES = ("gpkg_contents", "gpkg_geometry_columns", "gpkg_spatial_ref_sys")
_GEOPACKAGE_APPLICATION_ID = int.from_bytes(b"GPKG", "big")
_UNDEFINED_SYSTEM_IDS = (-1, 0)


def read_layers(path: Path, encoding: str | None) -> list[Layer]:
    """Return all layers of a map file, or of the map files in a zip archive.

    If `encoding` is None, the file's own is used. Whatever goes wrong is raised as an InputError.
    """
    try:
        data = _read_bytes(path)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # GDAL's warnings are about our copies
            if data.startswith(ZIP_START):
                return _read_archive(data, encoding)
            return _read_any_format(data, path.stem, partial(_read_sidecar_file, path), encoding)
    except InputError:
        raise
    except UnicodeDecodeError as error:
        raise InputError(
            f"The text in {path.name!r} is not {error.encoding}.",
            remedy=f"Name its encoding, as in {option('encoding', 'cp1252')}.",
        ) from None
    except Exception as error:
        raise InputError(
            f"{path.name!r} is not a readable map file ({str(error)[:_LONGEST_SHOWN_CAUSE]}).",
            remedy="Save it as GeoJSON or GeoPackage.",
        ) from None


def _require_small(size_bytes: int) -> None:
    """Raise an error if a map is larger than the limit."""
    if size_bytes > MAX_UNPACKED_BYTES:
        raise InputError(
            f"The map takes more than {MAX_UNPACKED_BYTES // 10**6} MB, which is the limit.", remedy="Split it."
        )


def _read_bytes(path: Path) -> bytes:
    """Return the content of a file, unless it is too large for a map."""
    _require_small(path.stat().st_size)
    return path.read_bytes()


def _read_sidecar_file(map_path: Path, suffix: str) -> bytes | None:
    """Return the content of the file that has a map's name and `suffix`, in any case, or None if there is none."""
    wanted_name = (map_path.stem + suffix).casefold()
    paths = [path for path in map_path.parent.iterdir() if path.name.casefold() == wanted_name and path.is_file()]
    return _read_bytes(min(paths)) if paths else None


def _read_any_format(data: bytes, name: str, read_sidecar: SidecarReader, encoding: str | None) -> list[Layer]:
    """Return the layers of one map file, whose format is told by its content. `name` is the file's, without suffix."""
    if data.startswith(SHAPEFILE_START):
        return [_read_shapefile(data, name, read_sidecar, encoding)]
    if data.startswith(SQLITE_START):
        return _read_geopackage(data, read_sidecar)
    if data.lstrip(_BYTE_ORDER_MARKS_AND_SPACES).startswith(b"<"):
        return [parse_kml(data, name, encoding)]
    text = data.decode(encoding or json.detect_encoding(data))
    return [parse_geojson(text, name)]


# Zip archives


def map_members(archive: zipfile.ZipFile) -> list[str]:
    """Return the names of the map files in an archive. A ".json" file counts only if there is no other map."""
    # macOS adds a file "._x" for each file "x".
    names = [name for name in archive.namelist() if not PurePosixPath(name).name.startswith("._")]
    maps = [name for name in names if name.lower().endswith(_MAP_SUFFIXES)]
    certain_maps = [name for name in maps if not name.lower().endswith(".json")]
    return certain_maps or maps


def _read_archive(data: bytes, encoding: str | None) -> list[Layer]:
    """Return the layers of all map files in a zip archive. They are read into memory, so their paths lead nowhere."""
    layers = []
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        _require_small(sum(member.file_size for member in archive.infolist()))
        names = {name.casefold(): name for name in archive.namelist()}
        for member in map_members(archive):
            stem = member.rpartition(".")[0]
            read_sidecar = partial(_read_sidecar_member, archive, names, stem)
            layers += _read_any_format(archive.read(member), stem, read_sidecar, encoding)
    return layers


def _read_sidecar_member(archive: zipfile.ZipFile, names: Mapping[str, str], stem: str, suffix: str) -> bytes | None:
    """Return the content of the member `stem + suffix`, or None. `names` has the members by their lower-case name."""
    name = names.get((stem + suffix).casefold())
    return archive.read(name) if name else None


# Shapefiles


def _read_shapefile(data: bytes, name: str, read_sidecar: SidecarReader, encoding: str | None) -> Layer:
    """Return the layer of a shapefile, whose .shp file holds `data`. Any of its sidecars may be missing."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        copy = Path(folder, "map.shp")
        copy.write_bytes(data)
        copy.with_suffix(".shx").write_bytes(read_sidecar(".shx") or _rebuilt_shape_index(data))
        attribute_table = read_sidecar(".dbf") or b""
        if attribute_table:
            copy.with_suffix(".dbf").write_bytes(attribute_table)
        else:
            notice(f"The shapefile {name!r} has no .dbf file beside it, and so no columns.")
        code_page = read_sidecar(".cpg") or b""
        if code_page:
            copy.with_suffix(".cpg").write_bytes(code_page)
        # The .prj file is not copied, since a coordinate system can name a file, which GDAL would open.
        crs = (read_sidecar(".prj") or b"").decode("utf-8-sig", "replace").strip()
        if encoding is None and not code_page.strip():
            encoding = _guess_dbf_encoding(attribute_table, name)
        return _read_with_gdal(copy, name, "shapefile", crs or None, encoding=encoding)


def _rebuilt_shape_index(data: bytes) -> bytes:
    """Return the .shx file for a .shp file. It only lists where each shape starts and its size, in 16-bit words."""
    entries = []
    start = _SHP_HEADER_BYTES
    while start + _SHP_RECORD_HEADER_BYTES <= len(data):
        start_in_words = (start // _BYTES_PER_WORD).to_bytes(4, "big")
        size_in_words = data[start + 4 : start + _SHP_RECORD_HEADER_BYTES]
        entries.append(start_in_words + size_in_words)
        start += _SHP_RECORD_HEADER_BYTES + _BYTES_PER_WORD * int.from_bytes(size_in_words, "big")
    body = b"".join(entries)
    # The header is that of the .shp file, apart from the file's size.
    header = bytearray(data[:_SHP_HEADER_BYTES])
    header[_SHP_FILE_SIZE] = ((_SHP_HEADER_BYTES + len(body)) // _BYTES_PER_WORD).to_bytes(4, "big")
    return bytes(header) + body


def _guess_dbf_encoding(attribute_table: bytes, name: str) -> str | None:
    """Return "UTF-8" if the text in the .dbf file of the shapefile `name` is that, or else None, to let GDAL decide.

    Text in other encodings hardly ever looks like UTF-8.
    """
    header_bytes = int.from_bytes(attribute_table[_DBF_HEADER_SIZE], "little")
    field_starts = range(_DBF_FIELD_BYTES, header_bytes - 1, _DBF_FIELD_BYTES)
    column_names = [attribute_table[start : start + _DBF_NAME_BYTES] for start in field_starts]
    all_text = b" ".join([*column_names, attribute_table[header_bytes:]])
    if all_text.isascii():
        return None
    try:
        all_text.decode("utf-8")
    except UnicodeDecodeError:
        notice(
            f"The shapefile {name!r} has no .cpg file to state its encoding. If its names look garbled, give that "
            f"with {option('encoding')}, such as cp1250."
        )
        return None
    return "UTF-8"


# GeoPackages


def _read_geopackage(data: bytes, read_sidecar: SidecarReader) -> list[Layer]:
    """Return the layers that a GeoPackage stores as plain tables."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        copy = Path(folder, "map.gpkg")
        copy.write_bytes(data)
        latest_edits = read_sidecar(".gpkg-wal")  # of a file that is open in a GIS
        if latest_edits:
            Path(folder, "map.gpkg-wal").write_bytes(latest_edits)
        crs_by_layer = _strip_geopackage(copy)
        return [_read_with_gdal(copy, name, "GeoPackage", crs, layer=name) for name, crs in crs_by_layer.items()]


def _strip_geopackage(copy: Path) -> dict[str, str | None]:
    """Remove all that could run or open a file from our copy of a GeoPackage, such as views and triggers.

    Return the names of the layers that remain, each with its coordinate system, or None if it states none.
    """
    with closing(sqlite3.connect(copy, isolation_level=None)) as database:
        database.execute("PRAGMA journal_mode = DELETE")
        plain_tables = _plain_tables(database)
        if not plain_tables.issuperset(_GEOPACKAGE_TABLES):
            raise ValueError("it is a database, but not a GeoPackage")
        crs_by_id = _coordinate_systems(database)
        system_ids = dict(database.execute("SELECT table_name, srs_id FROM gpkg_geometry_columns"))
        calculated = [name for name in system_ids if name.lower() not in plain_tables]
        if calculated:
            notice(f"These layers are calculated, and are not read. Save them as tables:{indented_list(calculated)}")
        crs_by_layer = {name: crs_by_id.get(system_ids[name]) for name in system_ids if name not in calculated}
        database.execute(f"PRAGMA application_id = {_GEOPACKAGE_APPLICATION_ID}")
        _keep_only_tables(database, [*_GEOPACKAGE_TABLES, "sqlite_sequence", *crs_by_layer])
    # A system's definition can name a file, which GDAL would open. A second connection no longer knows the
    # triggers, so none of them runs on this change.
    with closing(sqlite3.connect(copy, isolation_level=None)) as database:
        database.execute("DELETE FROM gpkg_spatial_ref_sys")
    return crs_by_layer


def _plain_tables(database: sqlite3.Connection) -> set[str]:
    """Return the lower-case names of the tables that are stored in the file, and have no calculated columns."""
    stored_tables = database.execute(
        "SELECT name FROM sqlite_master WHERE type = 'table' AND rootpage > 0 AND sql LIKE 'CREATE TABLE%'"
    ).fetchall()
    names = set()
    for (name,) in stored_tables:
        calculated_columns = database.execute("SELECT 1 FROM pragma_table_xinfo(?) WHERE hidden", [name]).fetchall()
        if not calculated_columns:
            names.add(name.lower())
    return names


def _keep_only_tables(database: sqlite3.Connection, tables: Iterable[str]) -> None:
    """Delete everything from a database's schema but some tables, and the indices of their keys."""
    kept_tables = {table.lower() for table in tables}
    database.execute("PRAGMA writable_schema = ON")
    schema = database.execute("SELECT rowid, type, tbl_name, sql FROM sqlite_master").fetchall()
    for row_id, kind, table, sql in schema:
        is_key = kind == "index" and sql is None
        is_kept = table.lower() in kept_tables and (kind == "table" or is_key)
        if not is_kept:
            database.execute("DELETE FROM sqlite_master WHERE rowid = ?", [row_id])


def _coordinate_systems(database: sqlite3.Connection) -> dict[int, str | None]:
    """Return a GeoPackage's coordinate systems by id: each as an EPSG code, as WKT, or None if it is undefined."""
    systems: dict[int, str | None] = {}
    rows = database.execute("SELECT srs_id, organization, organization_coordsys_id, * FROM gpkg_spatial_ref_sys")
    for system_id, authority, code, *cells in rows:
        texts = [cell for cell in cells if isinstance(cell, str)]
        if system_id in _UNDEFINED_SYSTEM_IDS or "Undefined SRS" in texts:
            systems[system_id] = None
        elif str(authority).upper() == "EPSG":
            systems[system_id] = f"EPSG:{code}"
        else:
            definitions = [text for text in texts if text.rstrip().endswith("]") and '["' in text]
            systems[system_id] = definitions[0] if definitions else None
    return systems


# Reading our copies with GDAL


def _read_with_gdal(copy: Path, name: str, format_name: str, crs: str | None, **gdal_options: Any) -> Layer:
    """Return a layer from our checked copy of a file. One geometry that GEOS refuses does not spoil the others."""
    import pyogrio

    frame = pyogrio.read_dataframe(copy, on_invalid="ignore", **gdal_options)
    layer = layer_from_frame(frame, name, format_name, crs)
    lacks_geometry = frame.geometry.isna()
    if lacks_geometry.any():
        _, _, raw_geometries, _ = pyogrio.raw.read(copy, columns=[], force_2d=True, **gdal_options)
        for index in np.flatnonzero(lacks_geometry):
            if raw_geometries[index] is not None:
                layer.shapes[index] = _lines_in_wkb(io.BytesIO(raw_geometries[index]))
    return layer


def _lines_in_wkb(stream: io.BytesIO) -> Shape | None:
    """Return the lines of a 2D geometry in well-known binary, or None for points and polygons.

    This is for geometries that GEOS refuses, such as one that has a part with only one point.
    """
    byte_order = "<" if stream.read(1) == b"\1" else ">"
    kind, count = struct.unpack(f"{byte_order}II", stream.read(8))
    if kind == _WKB_LINE:
        coordinates = np.frombuffer(stream.read(_WKB_POINT_BYTES * count), f"{byte_order}f8")
        return [coordinates.reshape(-1, 2).astype(float)]
    if kind not in (_WKB_SEVERAL_LINES, _WKB_COLLECTION):
        return None
    parts = []
    for _ in range(count):
        member = _lines_in_wkb(stream)
        if member is None:
            raise ValueError("a damaged geometry mixes lines with other shapes")
        parts += member
    return parts
