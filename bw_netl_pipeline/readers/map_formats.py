"""The layers in a map file.

GDAL follows links, and picks its driver by a file's content. So it never sees a user's file: GeoJSON and KML
are parsed here, and it gets shapefiles and GeoPackages as checked copies, under names of ours.
"""

import html
import io
import json
import re
import tempfile
import warnings
import zipfile
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from typing import Any
from xml.etree import ElementTree

import numpy as np

from ..errors import InputError
from ..messages import notice
from ..stored.routes import Points
from .geopackage import keep_plain_tables
from .routes import line_parts

MAX_MAP_BYTES = 200_000_000
MAP_SUFFIXES = (".geojson", ".json", ".geojsonl", ".geojsons", ".kml", ".shp", ".gpkg")
ZIP, SQLITE, SHAPEFILE = b"PK\x03\x04", b"SQLite format 3\x00", b"\x00\x00\x27\x0a"
_DEGREES = "EPSG:4326"
Sidecar = Callable[[str], bytes | None]  # the file beside a map file that has this ending


@dataclass
class Layer:
    name: str
    form: str
    crs: Any = None
    attributes: list[Mapping[str, Any]] = field(default_factory=list)
    shapes: list[list[Points] | None] = field(default_factory=list)  # None for points and polygons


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
    if size > MAX_MAP_BYTES:
        raise InputError(f"The map takes more than {MAX_MAP_BYTES // 10**6} MB, which is the limit. Split it.")


def _read(path: Path) -> bytes:
    _require_small(path.stat().st_size)
    return path.read_bytes()


def _layers(data: bytes, name: str, beside: Sidecar, encoding: str | None) -> list[Layer]:
    if data.startswith(SHAPEFILE):
        return [_shapefile(data, name, beside, encoding)]
    if data.startswith(SQLITE):
        return _geopackage(data, beside)
    if data.lstrip(b"\xef\xbb\xbf\xff\xfe\x00 \t\r\n").startswith(b"<"):
        return [_kml(data, name)]
    return [_geojson(data.decode(encoding or json.detect_encoding(data)), name)]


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
    import pyogrio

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
        frame = pyogrio.read_dataframe(copy, encoding=encoding)
    definition = (beside(".prj") or b"").decode("utf-8-sig", "replace").strip()
    return frame_layer(frame, name, "shapefile", definition or None)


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
    import pyogrio

    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        copy = Path(folder, "map.gpkg")
        copy.write_bytes(data)
        if latest_edits := beside(".gpkg-wal"):  # of a file that is open in a GIS
            Path(folder, "map.gpkg-wal").write_bytes(latest_edits)
        return [
            frame_layer(pyogrio.read_dataframe(copy, layer=name), name, "GeoPackage", crs)
            for name, crs in keep_plain_tables(copy).items()
        ]


def _json_values(text: str) -> Iterator[Any]:
    """One value, or a sequence of them, as in GeoJSON with a feature on each line."""
    decoder, position, filled = json.JSONDecoder(strict=False), 0, re.compile(r"[^\s\x1e]")
    while start := filled.search(text, position):
        value, position = decoder.raw_decode(text, start.start())
        yield value


def _geojson(text: str, name: str) -> Layer:
    layer = Layer(name, "GeoJSON")
    for value in _json_values(text):
        if not isinstance(value, dict) or "type" not in value or value["type"] == "Topology":
            raise ValueError("it is JSON, but not GeoJSON")
        layer.crs = layer.crs or _geojson_crs(value.get("crs"))
        for feature in value.get("features", [value]):
            attributes = dict(feature.get("properties") or {})
            if "id" in feature and "id" not in map(str.casefold, attributes) and not str(feature["id"]).isdigit():
                attributes["id"] = feature["id"]
            layer.attributes.append(attributes)
            layer.shapes.append(_geojson_parts(feature.get("geometry") if feature["type"] == "Feature" else feature))
    layer.crs = layer.crs or _DEGREES
    return layer


def _geojson_crs(member: Any) -> str | None:
    if not member:
        return None
    properties = member.get("properties", {})
    if "code" in properties:
        return f"EPSG:{properties['code']}"
    # A link is not followed. As a name it is unknown, which asks for --crs.
    return str(properties.get("name", "a link to another file"))


def _geojson_parts(geometry: Any) -> list[Points] | None:
    if not geometry or not (members := geometry.get("coordinates") or geometry.get("geometries")):
        return []
    if geometry["type"] == "GeometryCollection":
        return [part for member in members for part in _geojson_parts(member) or ()] or None
    lines = {"LineString": [members], "MultiLineString": members}.get(geometry["type"])
    return None if lines is None else [_points(line) for line in lines if line]


def _points(positions: Any) -> Points:
    return np.array([(position[0], position[1]) for position in positions], float).reshape(-1, 2)


class _PlainTree(ElementTree.TreeBuilder):
    """Drops namespaces, which differ between versions of KML."""

    def start(self, tag: Any, attrs: Any, /) -> Any:
        return super().start(tag.rpartition("}")[2], attrs)

    def doctype(self, *_: Any) -> None:
        raise ValueError("it has a DOCTYPE, whose entities could name other files")


def _kml(data: bytes, name: str) -> Layer:
    # ArcGIS and Google Earth use these prefixes without declaring them.
    data = re.sub(rb'\sxsi:schemaLocation="[^"]*"', b"", data)
    data = re.sub(rb"<(/?)(?:gx|atom):", rb"<\1", data)
    root = ElementTree.fromstring(data.lstrip(), ElementTree.XMLParser(target=_PlainTree()))
    if root.tag not in ("kml", "Document", "Folder", "Placemark"):
        raise ValueError("it is XML, but not KML")
    if root.find(".//NetworkLink") is not None:
        notice("The KML links to other files, which are not opened.")
    layer = Layer(name, "KML", _DEGREES)
    for folder, placemark in _placemarks(root, ""):
        attributes = {"name": placemark.findtext("name"), "folder": folder}
        layer.attributes.append({key: text for key, text in attributes.items() if text} | _kml_data(placemark))
        layer.shapes.append(_kml_parts(placemark))
    return layer


def _placemarks(element: ElementTree.Element, folder: str) -> Iterator[tuple[str, ElementTree.Element]]:
    if element.tag == "Placemark":
        yield folder, element
        return
    for child in element:
        yield from _placemarks(child, element.findtext("name", folder) if element.tag == "Folder" else folder)


def _kml_data(placemark: ElementTree.Element) -> dict[str, Any]:
    data = {each.get("name", ""): each.findtext("value") for each in placemark.iter("Data")}
    data |= {each.get("name", ""): each.text for each in placemark.iter("SimpleData")}
    # ArcGIS writes the attributes as a table in the description.
    pairs = re.findall(r"<t[dh][^<>]*>([^<]+)</t[dh]>\s*<td[^<>]*>([^<]*)</td>", placemark.findtext("description", ""))
    return data or {html.unescape(key): html.unescape(text).replace("<Null>", "") for key, text in pairs}


def _kml_parts(placemark: ElementTree.Element) -> list[Points] | None:
    texts = [re.sub(r"(?<=\s)\s+", "", line.findtext("coordinates", "")) for line in placemark.iter("LineString")]
    lines = [[point.split(",") for point in re.sub(r"\s?,\s?", ",", text).split()] for text in texts]
    lines += [[(point.text or "").split() for point in track.iter("coord")] for track in placemark.iter("Track")]
    if not lines and any(each.tag in ("Point", "Polygon", "LinearRing") for each in placemark.iter()):
        return None
    return [_points(line) for line in lines if line]
