"""The layers in a map file.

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
from collections.abc import Callable
from contextlib import closing
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np

from ...errors import InputError, indented_list
from ...lines.stored.stored_routes import Points
from ...messages import notice
from ..limits import MAX_UNPACKED_BYTES
from .geojson import read_geojson
from .kml import read_kml
from .layers import Layer
from .projection import line_parts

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
            notice(f"These layers are calculated, and are not read. Save them as tables:{indented_list(calculated)}")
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


MAP_SUFFIXES = (".geojson", ".json", ".geojsonl", ".geojsons", ".kml", ".shp", ".gpkg")
ZIP, SQLITE, SHAPEFILE = b"PK\x03\x04", b"SQLite format 3\x00", b"\x00\x00\x27\x0a"
Sidecar = Callable[[str], bytes | None]  # the file beside a map file that has this ending


def read_layers(path: Path, encoding: str | None) -> list[Layer]:
    def beside(ending: str) -> bytes | None:
        wanted = (path.stem + ending).casefold()
        found = sorted(each for each in path.parent.iterdir() if each.name.casefold() == wanted and each.is_file())
        return _read(found[0]) if found else None

    try:
        data = _read(path)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # GDAL's, about our copies
            return _archive(data, encoding) if data.startswith(ZIP) else _layers(data, path.stem, beside, encoding)
    except InputError:
        raise
    except UnicodeDecodeError as error:
        raise InputError(
            f"The text in {path.name!r} is not {error.encoding}. Name its encoding, as in --encoding cp1252."
        ) from None
    except Exception as error:
        raise InputError(
            f"{path.name!r} is not a readable map file ({str(error)[:200]}). Save it as GeoJSON or GeoPackage."
        ) from None


def _require_small(size: int) -> None:
    if size > MAX_UNPACKED_BYTES:
        raise InputError(f"The map takes more than {MAX_UNPACKED_BYTES // 10**6} MB, which is the limit. Split it.")


def _read(path: Path) -> bytes:
    _require_small(path.stat().st_size)
    return path.read_bytes()


def _layers(data: bytes, name: str, beside: Sidecar, encoding: str | None) -> list[Layer]:
    if data.startswith(SHAPEFILE):
        return [_shapefile(data, name, beside, encoding)]
    if data.startswith(SQLITE):
        return _geopackage(data, beside)
    if data.lstrip(b"\xef\xbb\xbf\xff\xfe\x00 \t\r\n").startswith(b"<"):
        return [read_kml(data, name, encoding)]
    return [read_geojson(data.decode(encoding or json.detect_encoding(data)), name)]


def map_members(archive: zipfile.ZipFile) -> list[str]:
    names = [name for name in archive.namelist() if not PurePosixPath(name).name.startswith("._")]  # macOS's
    maps = [name for name in names if name.lower().endswith(MAP_SUFFIXES)]
    return [name for name in maps if not name.lower().endswith(".json")] or maps


def _archive(data: bytes, encoding: str | None) -> list[Layer]:
    """Members are read into memory, so their paths lead nowhere."""
    layers = []
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        _require_small(sum(member.file_size for member in archive.infolist()))
        names = {name.casefold(): name for name in archive.namelist()}
        for member in map_members(archive):
            stem = member.rpartition(".")[0]

            def beside(ending: str, stem: str = stem) -> bytes | None:
                name = names.get((stem + ending).casefold())
                return archive.read(name) if name else None

            layers += _layers(archive.read(member), stem, beside, encoding)
    return layers


def frame_layer(frame: Any, name: str, form: str, crs: Any) -> Layer:
    others = [column for column, dtype in frame.dtypes.items() if dtype.name != "geometry"]
    attributes = frame[others].to_dict("records") if others else [{}] * len(frame)
    return Layer(name, form, crs, attributes, [line_parts(geometry) for geometry in frame.geometry])


def _shapefile(data: bytes, name: str, beside: Sidecar, encoding: str | None) -> Layer:

    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        copy = Path(folder, "map.shp")
        copy.write_bytes(data)
        for ending in (".shx", ".dbf", ".cpg"):
            if content := beside(ending):
                copy.with_suffix(ending).write_bytes(content)
            elif ending == ".shx":
                copy.with_suffix(ending).write_bytes(_shape_index(data))
            elif ending == ".dbf":
                notice(f"The shapefile {name!r} has no .dbf file beside it, and so no columns.")
        definition = (beside(".prj") or b"").decode("utf-8-sig", "replace").strip()
        if encoding is None and not (beside(".cpg") or b"").strip():
            encoding = _unstated_encoding(beside(".dbf") or b"", name)
        return _read_copy(copy, Layer(name, "shapefile", definition or None), encoding=encoding)


def _unstated_encoding(table: bytes, name: str) -> str | None:
    """Return UTF-8 if the text in a .dbf file is that, since other encodings hardly ever look so. Else GDAL decides."""
    field_bytes, name_bytes = 32, 11
    header_bytes = int.from_bytes(table[8:10], "little")
    headers = [table[start : start + name_bytes] for start in range(field_bytes, header_bytes - 1, field_bytes)]
    text = b" ".join([*headers, table[header_bytes:]])
    if text.isascii():
        return None
    try:
        text.decode("utf-8")
    except UnicodeDecodeError:
        notice(
            f"The shapefile {name!r} has no .cpg file to state its encoding. If its names look garbled, give that "
            "with --encoding, such as cp1250."
        )
        return None
    return "UTF-8"


def _read_copy(copy: Path, layer: Layer, /, **options: Any) -> Layer:
    """Fill in a layer from our copy of a file. One geometry that GEOS refuses does not spoil the others."""
    import pyogrio

    frame = pyogrio.read_dataframe(copy, on_invalid="ignore", **options)
    layer = frame_layer(frame, layer.name, layer.form, layer.crs)
    if frame.geometry.isna().any():
        _, _, geometries, _ = pyogrio.raw.read(copy, columns=[], force_2d=True, **options)
        for index in np.flatnonzero(frame.geometry.isna()):
            if geometries[index] is not None:
                layer.shapes[index] = _lines_in_wkb(io.BytesIO(geometries[index]))
    return layer


def _lines_in_wkb(stream: io.BytesIO) -> list[Points] | None:
    """Return the lines in a 2D geometry that GEOS refuses, as for a part with one point. None for other kinds."""
    line, several_lines, collection = 2, 5, 7
    byte_order = "<" if stream.read(1) == b"\1" else ">"
    kind, count = struct.unpack(f"{byte_order}II", stream.read(8))
    if kind == line:
        return [np.frombuffer(stream.read(16 * count), f"{byte_order}f8").reshape(-1, 2).astype(float)]
    if kind not in (several_lines, collection):
        return None
    parts = []
    for _ in range(count):
        member = _lines_in_wkb(stream)
        if member is None:
            raise ValueError("a damaged geometry mixes lines with other shapes")
        parts += member
    return parts


def _shape_index(data: bytes) -> bytes:
    """A lost .shx file, which only lists where each shape starts and its size, in 16-bit words."""
    header_bytes, entries = 100, []
    start = header_bytes
    while start + 8 <= len(data):
        size = data[start + 4 : start + 8]
        entries.append((start // 2).to_bytes(4, "big") + size)
        start += 8 + 2 * int.from_bytes(size, "big")
    words = header_bytes // 2 + 4 * len(entries)
    return b"".join([data[:24], words.to_bytes(4, "big"), data[28:header_bytes], *entries])


def _geopackage(data: bytes, beside: Sidecar) -> list[Layer]:

    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        copy = Path(folder, "map.gpkg")
        copy.write_bytes(data)
        if latest_edits := beside(".gpkg-wal"):  # of a file that is open in a GIS
            Path(folder, "map.gpkg-wal").write_bytes(latest_edits)
        return [
            _read_copy(copy, Layer(name, "GeoPackage", crs), layer=name)
            for name, crs in keep_plain_tables(copy).items()
        ]
