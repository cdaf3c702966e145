"""Results with their routes, for a GIS."""

import json
import math
import sqlite3
from contextlib import closing
from itertools import pairwise
from pathlib import Path
from typing import Any

import pandas as pd

from ...analysis.lcia import lcia
from ...analysis.methods.finder import Methods
from ...errors import InputError, indented_list
from ...gis import require_gis
from ...lines.stored.reader import ProjectReader
from ...lines.stored.stored_line import StoredLine
from ...lines.stored.stored_routes import Points, decode_route
from ...lines.stored.whole_networks import with_segments
from ...messages import warn
from ...models.model import DELIVERED, DIAMETER, LENGTH
from ..file_writing import replacing
from ..network_results import scores_with_layout

GeoJson = dict[str, Any]  # a feature or a geometry
Position = list[float]  # longitude and latitude, in degrees

MAP_SUFFIXES = (".geojson", ".gpkg")
_LAYER = "pipelines"
_LINE_COLUMNS = ["line", "network", "from", "to", "model", "revision", "background", LENGTH, DELIVERED, DIAMETER]
_RESULT_COLUMNS = ["method", "unit", "score", "per", "per_year", "per_tonne", "per_tonne_km", "note"]
_DEGREE_DECIMALS = 5  # about one metre


def write_map(destination: Path, reader: ProjectReader, lines: list[StoredLine], methods: Methods) -> None:
    """Write a feature with the route and scores of each line or segment, as GeoJSON or as a GeoPackage."""
    if not any(line.record.route for line in with_segments(reader, lines)):
        raise InputError(
            "None of these lines has a route.", remedy="Import them from a map file, or with a column of WKT."
        )
    is_geopackage = destination.suffix.lower() == ".gpkg"
    if is_geopackage:
        require_gis("A GeoPackage, unlike a .geojson file,")
        _require_no_users_layers(destination)
        _require_closed(destination)

    # `lcia` gives a network's segments with the network, so they are not named again.
    segment_names: set[str] = set()
    for line in lines:
        segment_names.update(line.record.segment_names)
    scores = lcia([line.name for line in lines if line.name not in segment_names], methods=methods)
    features = _features(scores_with_layout(reader, scores))
    without_route = [feature for feature in features if feature["geometry"] is None]
    if without_route:
        warn(f"{len(without_route):,} of the lines have no route, and are written without geometry.")

    with replacing(destination) as scratch:
        if is_geopackage:
            _write_geopackage(scratch, features)
            _require_closed(destination)  # again, since scoring may have taken minutes
        else:
            collection = {"type": "FeatureCollection", "features": features}
            scratch.write_text(json.dumps(collection, ensure_ascii=False, allow_nan=False), encoding="utf-8")


def _require_closed(geopackage: Path) -> None:
    """Raise InputError if SQLite's log is beside a GeoPackage. That log would put the old results into the new file."""
    real_path = geopackage.resolve()
    for ending in ("-wal", "-journal"):
        log = real_path.with_name(real_path.name + ending)
        if log.exists():
            raise InputError(
                f"{geopackage.name!r} was not written: it seems to be open in another program, since {log.name!r} is "
                "beside it.",
                remedy="Close it there, or write to a file of another name.",
            )


def _require_no_users_layers(geopackage: Path) -> None:
    """Raise InputError if an existing GeoPackage holds anything other than an earlier export."""
    layers = _users_layers(geopackage)
    if layers:
        raise InputError(
            f"{geopackage.name!r} was not replaced, since these layers in it would be lost.",
            remedy=f"Write to a file of another name:{indented_list(layers)}",
        )


def _users_layers(geopackage: Path) -> list[str]:
    """Return the layers of a file, less that of an earlier export. A missing file, or another kind, has none."""
    if not geopackage.is_file():
        return []
    try:
        with closing(sqlite3.connect(geopackage)) as database:
            layers = [name for (name,) in database.execute("SELECT table_name FROM gpkg_contents")]
            columns = {name for (name,) in database.execute("SELECT name FROM pragma_table_info(?)", [_LAYER])}
    except sqlite3.OperationalError as error:
        if "no such table" in str(error):
            return []  # an SQLite file, but no GeoPackage
        raise InputError(
            f"Cannot check what {geopackage.name!r} holds ({error}).", remedy="Write to a file of another name."
        ) from None
    except sqlite3.DatabaseError:
        return []  # no SQLite file
    # A layer that has our name but not our columns is the user's.
    has_earlier_export = columns.issuperset(_RESULT_COLUMNS)
    if has_earlier_export:
        return [layer for layer in layers if layer != _LAYER]
    return layers


def _features(rows: pd.DataFrame) -> list[GeoJson]:
    """Return a GeoJSON feature for each line in rows from `scores_with_layout`.

    The names of the second method's results end in "_2", and so on.
    """
    endings = {}
    for number, method in enumerate(rows["method"].unique(), start=1):
        endings[method] = "" if number == 1 else f"_{number}"
    features: dict[str, GeoJson] = {}
    for row in rows.to_dict("records"):
        line = row["line"]
        if line not in features:
            properties = {column: _json_value(row[column]) for column in _LINE_COLUMNS}
            features[line] = {"type": "Feature", "properties": properties, "geometry": _geometry(row["route"])}
        ending = endings[row["method"]]
        for column in _RESULT_COLUMNS:
            features[line]["properties"][column + ending] = _json_value(row[column])
    return list(features.values())


def _json_value(value: object) -> object:
    """Return a value as it is, or None for NaN and infinity, which JSON does not have."""
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value


def _geometry(encoded_route: str) -> GeoJson | None:
    """Return a stored route as a GeoJSON geometry, or None if it is empty."""
    pieces = []
    for part in decode_route(encoded_route):
        pieces.extend(_cut_at_antimeridian(part))
    if not pieces:
        return None
    if len(pieces) == 1:
        return {"type": "LineString", "coordinates": pieces[0]}
    return {"type": "MultiLineString", "coordinates": pieces}


def _cut_at_antimeridian(part: Points) -> list[list[Position]]:
    """Cut a part of a route, whose longitudes may run on beyond 180 degrees, into pieces between -180 and 180.

    GeoJSON asks for this, so that a GIS does not draw the line round the world.
    """
    points = part.tolist()
    if abs(part[:, 0]).max() <= 180:
        return [points]
    pieces: list[list[Position]] = []
    previous_turns = None
    for start, end in pairwise(_with_crossings(points)):
        middle_longitude = (start[0] + end[0]) / 2
        turns = round(middle_longitude / 360)
        if turns != previous_turns:
            pieces.append([_turned_back(start, turns)])
        pieces[-1].append(_turned_back(end, turns))
        previous_turns = turns
    return pieces


def _with_crossings(points: list[Position]) -> list[Position]:
    """Return the points of a route, with one more wherever it crosses the antimeridian."""
    all_points = [points[0]]
    for (start_x, start_y), (end_x, end_y) in pairwise(points):
        west = min(start_x, end_x)
        east = max(start_x, end_x)
        # The antimeridian lies at 180 degrees plus any number of whole turns. Take the last one up to the east end.
        crossing_x = 180 + 360 * math.floor((east - 180) / 360)
        if west < crossing_x < east:
            crossing_y = start_y + (end_y - start_y) * (crossing_x - start_x) / (end_x - start_x)
            all_points.append([crossing_x, crossing_y])
        all_points.append([end_x, end_y])
    return all_points


def _turned_back(point: Position, turns: int) -> Position:
    """Return a point, rounded, with so many whole turns of 360 degrees taken from its longitude."""
    longitude, latitude = point
    return [round(longitude - 360 * turns, _DEGREE_DECIMALS), round(latitude, _DEGREE_DECIMALS)]


def _write_geopackage(path: Path, features: list[GeoJson]) -> None:
    """Write features as the one layer of a GeoPackage, in WGS 84. Raise OSError if the file cannot be written."""
    import geopandas
    from pyogrio.errors import DataLayerError, DataSourceError

    frame = geopandas.GeoDataFrame.from_features(features, crs="EPSG:4326")
    try:
        frame.to_file(path, layer=_LAYER, driver="GPKG", engine="pyogrio", promote_to_multi=True)
    except (DataLayerError, DataSourceError) as error:
        raise OSError(str(error)) from error
