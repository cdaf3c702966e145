"""Parse GeoJSON. A link in it is never followed."""

import json
import re
from collections.abc import Iterator
from typing import Any

from ..limits import bracket_depth, require_shallow
from .geometry import Shape
from .layers import DEGREES, Layer, parse_positions

_JSON_STRING = re.compile(r'"[^"\\]*(?:\\.[^"\\]*)*"?', re.DOTALL)
_START_OF_A_VALUE = re.compile(r"[^\s\x1e]")  # \x1e separates the values of a GeoJSON text sequence


def parse_geojson(text: str, name: str) -> Layer:
    """Return a layer called `name` with the features of a collection, or of a sequence of features or geometries."""
    without_strings = _JSON_STRING.sub("", text)
    require_shallow(bracket_depth(without_strings))
    layer = Layer(name, "GeoJSON")
    for document in _json_values(text):
        if not isinstance(document, dict) or "type" not in document or document["type"] == "Topology":
            raise ValueError("it is JSON, but not GeoJSON")
        layer.crs = layer.crs or _system_name(document.get("crs"))
        for feature in document.get("features", [document]):
            _add_feature(layer, feature, document.get("crs"))
    layer.crs = layer.crs or DEGREES
    return layer


def _json_values(text: str) -> Iterator[Any]:
    """Yield each JSON value in a text. There are several in GeoJSON that has one feature on each line."""
    decoder = json.JSONDecoder(strict=False)
    start = _START_OF_A_VALUE.search(text)
    while start:
        value, end = decoder.raw_decode(text, start.start())
        yield value
        start = _START_OF_A_VALUE.search(text, end)


def _add_feature(layer: Layer, feature: Any, collection_crs: Any) -> None:
    """Add a feature, or a bare geometry, to a layer. `collection_crs` is the member "crs" of its collection."""
    attributes = dict(feature.get("properties") or {})
    if "id" in feature:
        has_id_column = any(header.casefold() == "id" for header in attributes)
        if not has_id_column and not str(feature["id"]).isdigit():
            attributes["id"] = feature["id"]
    geometry = feature.get("geometry") if feature["type"] == "Feature" else feature
    # GeoJSON of 2008 lets any object name its coordinate system, and the innermost holds.
    geometry_crs = geometry.get("crs") if geometry else None
    system = _system_name(geometry_crs or feature.get("crs") or collection_crs)
    if system:
        layer.feature_systems[len(layer.shapes)] = system
    layer.attributes.append(attributes)
    layer.shapes.append(_geometry_parts(geometry))


def _system_name(crs_member: Any) -> str | None:
    """Return the coordinate system that a member "crs" names, or None if there is no such member."""
    if not crs_member:
        return None
    properties = crs_member.get("properties", {})
    if "code" in properties:
        return f"EPSG:{properties['code']}"
    # A link is not followed. These words are no known system, so the user is asked for one.
    return str(properties.get("name", "a link to another file"))


def _geometry_parts(geometry: Any) -> Shape | None:
    """Return the lines in a GeoJSON geometry: an empty list if it is empty, and None for points and polygons."""
    if not geometry:
        return []
    members = geometry.get("coordinates") or geometry.get("geometries")
    if not members:
        return []
    if geometry["type"] == "GeometryCollection":
        parts: Shape = []
        for member in members:
            parts += _geometry_parts(member) or []
        return parts or None
    lines_by_type = {"LineString": [members], "MultiLineString": members}
    lines = lines_by_type.get(geometry["type"])
    if lines is None:
        return None
    return [parse_positions(line) for line in lines if line]
