"""Results with their routes, for a GIS."""

import json
import math
import sqlite3
from contextlib import closing
from itertools import pairwise
from pathlib import Path
from typing import Any

import pandas as pd

from ...analysis.impacts import lcia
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
from ..network_results import placed_rows

MAP_SUFFIXES = (".geojson", ".gpkg")
_LAYER = "pipelines"
_FACTS = ["line", "network", "from", "to", "model", "revision", "background", LENGTH, DELIVERED, DIAMETER]
_RESULTS = ["method", "unit", "score", "per", "per_year", "per_tonne", "per_tonne_km", "note"]


def write_map(target: Path, reader: ProjectReader, lines: list[StoredLine], methods: Methods) -> None:
    if not any(line.record.route for line in with_segments(reader, lines)):
        raise InputError("None of these lines has a route. Import them from a map file, or with a column of WKT.")
    is_geopackage = target.suffix.lower() == ".gpkg"
    if is_geopackage:
        require_gis("A GeoPackage, unlike a .geojson file,")
        if layers := _users_layers(target):
            raise InputError(
                f"{target.name!r} was not replaced, since these layers in it would be lost. "
                f"Write to a file of another name:{indented_list(layers)}"
            )
        _require_closed(target)
    members = {segment for line in lines for segment, *_ in line.record.segments}
    table = lcia([line.name for line in lines if line.name not in members], methods=methods)
    features = _features(placed_rows(reader, table))
    if unplaced := sum(feature["geometry"] is None for feature in features):
        warn(f"{unplaced:,} of the lines have no route, and are written without geometry.")
    with replacing(target) as scratch:
        if is_geopackage:
            _write_geopackage(scratch, features)
            _require_closed(target)  # scoring may have taken minutes
        else:
            collection = {"type": "FeatureCollection", "features": features}
            scratch.write_text(json.dumps(collection, ensure_ascii=False, allow_nan=False), encoding="utf-8")


def _require_closed(geopackage: Path) -> None:
    """Refuse a GeoPackage that has SQLite's log beside it. That log would put the old results into the new file."""
    real = geopackage.resolve()
    for ending in ("-wal", "-journal"):
        log = real.with_name(real.name + ending)
        if log.exists():
            raise InputError(
                f"{geopackage.name!r} was not written: it seems to be open in another program, since {log.name!r} is "
                "beside it. Close it there, or write to a file of another name."
            )


def _users_layers(path: Path) -> list[str]:
    """What an existing GeoPackage holds, other than an earlier export."""
    if not path.is_file():
        return []
    try:
        with closing(sqlite3.connect(path)) as database:
            layers = [name for (name,) in database.execute("SELECT table_name FROM gpkg_contents")]
            columns = {name for (name,) in database.execute("SELECT name FROM pragma_table_info(?)", [_LAYER])}
    except sqlite3.OperationalError as error:
        if "no such table" in str(error):
            return []
        raise InputError(f"Cannot check what {path.name!r} holds ({error}). Write to a file of another name.") from None
    except sqlite3.DatabaseError:
        return []  # it is no GeoPackage
    return [name for name in layers if name != _LAYER or not columns.issuperset(_RESULTS)]


def _features(rows: pd.DataFrame) -> list[dict[str, Any]]:
    """One for each line. The results of the second method end in _2, and so on."""
    endings = {method: f"_{number}" * (number > 1) for number, method in enumerate(rows["method"].unique(), 1)}
    features: dict[str, dict[str, Any]] = {}
    for row in rows.to_dict("records"):
        known = {
            name: None if isinstance(cell, float) and not math.isfinite(cell) else cell for name, cell in row.items()
        }
        if row["line"] not in features:
            facts = {name: known[name] for name in _FACTS}
            features[row["line"]] = {"type": "Feature", "properties": facts, "geometry": _geometry(row["route"])}
        features[row["line"]]["properties"] |= {name + endings[row["method"]]: known[name] for name in _RESULTS}
    return list(features.values())


def _geometry(route: str) -> dict[str, Any] | None:
    parts = [piece for part in decode_route(route) for piece in _cut_at_antimeridian(part)]
    if len(parts) == 1:
        return {"type": "LineString", "coordinates": parts[0]}
    return {"type": "MultiLineString", "coordinates": parts} if parts else None


def _cut_at_antimeridian(part: Points) -> list[list[list[float]]]:
    """As GeoJSON asks, so that a GIS does not draw the line round the world."""
    points = part.tolist()
    if abs(part[:, 0]).max() <= 180:
        return [points]
    pieces: list[list[list[float]]] = []
    last_turns = None
    for (x0, y0), (x1, y1) in pairwise(points):
        edge = 180 + 360 * math.floor((max(x0, x1) - 180) / 360)
        crossing = [(edge, y0 + (y1 - y0) * (edge - x0) / (x1 - x0))] if min(x0, x1) < edge < max(x0, x1) else []
        for step in pairwise([(x0, y0), *crossing, (x1, y1)]):
            turns = round((step[0][0] + step[1][0]) / 720)
            start, end = ([round(x - 360 * turns, 5), round(y, 5)] for x, y in step)
            if turns != last_turns:
                pieces.append([start])
            pieces[-1].append(end)
            last_turns = turns
    return pieces


def _write_geopackage(path: Path, features: list[dict[str, Any]]) -> None:
    import geopandas
    from pyogrio.errors import DataLayerError, DataSourceError

    frame = geopandas.GeoDataFrame.from_features(features, crs="EPSG:4326")
    try:
        frame.to_file(path, layer=_LAYER, driver="GPKG", engine="pyogrio", promote_to_multi=True)
    except (DataLayerError, DataSourceError) as error:
        raise OSError(str(error)) from error
