"""Read GeoJSON. A link in it is never followed."""

import json
import re
from collections.abc import Iterator
from typing import Any

from ...lines.stored.stored_routes import Points
from ..limits import bracket_depth, require_shallow
from .layers import DEGREES, Layer, points_of

_JSON_STRING = re.compile(r'"[^"\\]*(?:\\.[^"\\]*)*"?', re.DOTALL)


def _json_values(text: str) -> Iterator[Any]:
    """One value, or a sequence of them, as in GeoJSON with a feature on each line."""
    decoder, position, filled = json.JSONDecoder(strict=False), 0, re.compile(r"[^\s\x1e]")
    while start := filled.search(text, position):
        value, position = decoder.raw_decode(text, start.start())
        yield value


def read_geojson(text: str, name: str) -> Layer:
    """Return the features of a collection, or of a sequence of features or geometries."""
    require_shallow(bracket_depth(_JSON_STRING.sub("", text)))
    layer = Layer(name, "GeoJSON")
    for value in _json_values(text):
        if not isinstance(value, dict) or "type" not in value or value["type"] == "Topology":
            raise ValueError("it is JSON, but not GeoJSON")
        layer.crs = layer.crs or _geojson_crs(value.get("crs"))
        for feature in value.get("features", [value]):
            attributes = dict(feature.get("properties") or {})
            if "id" in feature and "id" not in map(str.casefold, attributes) and not str(feature["id"]).isdigit():
                attributes["id"] = feature["id"]
            geometry = feature.get("geometry") if feature["type"] == "Feature" else feature
            # GeoJSON of 2008 lets any object name its coordinate system, and the innermost holds.
            stated = (geometry or {}).get("crs") or feature.get("crs") or value.get("crs")
            if system := _geojson_crs(stated):
                layer.own_systems[len(layer.shapes)] = system
            layer.attributes.append(attributes)
            layer.shapes.append(_geojson_parts(geometry))
    layer.crs = layer.crs or DEGREES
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
    return None if lines is None else [points_of(line) for line in lines if line]
