"""Turn a map file or a GeoDataFrame into a sheet whose rows have routes."""

import re
import zipfile
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from ...errors import InputError, indented_list, suggest_names
from ...gis import require_gis
from ...messages import notice
from ...models.model import LENGTH
from ...paths import user_path
from ...suggestions import option
from ..limits import MAX_ROWS, size_fault
from ..tables.cells import Sheet, as_cell
from ..tables.selection import FOLDER
from ..tables.sheets import read_sheets
from .geometry import Shape
from .layers import Layer, layer_from_frame
from .map_formats import SHAPEFILE_START, SQLITE_START, ZIP_START, map_members, read_layers
from .projection import routes_from_shapes
from .route_columns import add_routes_from_cells, infer_length_units

_SHAPEFILE_SIDECARS = (".dbf", ".shx", ".prj", ".cpg")
_CERTAIN_MAP_SUFFIXES = (".geojson", ".kml", ".kmz", ".shp", ".gpkg")
_JSON_OR_XML_START = re.compile(rb'[\s\x1e]*(\{\s*"[^"]*"\s*:|<\?xml|<kml)')
_UTF8_BYTE_ORDER_MARK = b"\xef\xbb\xbf"
_INSPECTED_BYTES = 4096


class _LineFeature(NamedTuple):
    """A feature of a map that is a line."""

    number: int  # among all features of its layer, from 1
    attributes: Mapping[str, Any]
    shape: Shape
    crs: Any


def read_source(
    source: Any,
    *,
    sheet: str | None,
    encoding: str | None,
    crs: Any,
    units: Mapping[str, str],
    is_filtered: bool = False,
) -> list[Sheet]:
    """Return the sheets of a map or of a table, with the routes that it has.

    The arguments are those of `add_lines`. `is_filtered` says that the user picks rows with `where`, and so a longer
    worksheet is read. A map gives one sheet.
    """
    layers = _map_layers(source, encoding)
    if layers is None:
        sheets = read_sheets(source, sheet=sheet, encoding=encoding, is_filtered=is_filtered)
        add_routes_from_cells(sheets, crs)
    else:
        sheets = [_sheet_from_layer(_choose_layer(layers, sheet), crs)]
    if "length" not in units and LENGTH not in units:
        for candidate in sheets:
            infer_length_units(candidate)
    return sheets


def _map_layers(source: Any, encoding: str | None) -> list[Layer] | None:
    """Return the layers of a map file or of a GeoDataFrame, or None if the source is to be read as a table."""
    if isinstance(source, pd.DataFrame):
        layer = _frame_as_layer(source)
        # A GeoDataFrame without lines may still be a table of lines, such as one with a point for each.
        return [layer] if layer and layer.has_lines else None
    path = _map_path(source)
    if path is None:
        return None
    require_gis(f"The map file {path.name!r}")
    return read_layers(path, encoding)


def _frame_as_layer(frame: Any) -> Layer | None:
    """Return a GeoDataFrame as a layer, or None for a frame without geometry. A named index counts as a column."""
    # GeoPandas is optional, so its frames are told by an attribute.
    if not hasattr(type(frame), "active_geometry_name") or frame.active_geometry_name not in frame.columns:
        return None
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index()
    return layer_from_frame(frame, "", "GeoDataFrame", frame.crs)


def _map_path(source: Any) -> Path | None:
    """Return the map file to read, or None if the source is no map. A shapefile's sidecar stands for its .shp file."""
    try:
        path = user_path(source)
        if path.suffix.lower() in _SHAPEFILE_SIDECARS:
            path = path.with_suffix(".SHP" if path.suffix.isupper() else ".shp")
        return path if path.is_file() and _is_map_file(path) else None
    except (TypeError, OSError, zipfile.BadZipFile):
        return None  # the reader of tables says what is wrong


def _is_map_file(path: Path) -> bool:
    """Return whether a file is a map, by its content or by its suffix."""
    with path.open("rb") as stream:
        start = stream.read(_INSPECTED_BYTES)
    if start.startswith(ZIP_START):
        with zipfile.ZipFile(path) as archive:
            is_workbook = "[Content_Types].xml" in archive.namelist()
            return not is_workbook and bool(map_members(archive))
    if start.startswith((SHAPEFILE_START, SQLITE_START)):
        return True
    if _JSON_OR_XML_START.match(start.removeprefix(_UTF8_BYTE_ORDER_MARK)):
        return True
    return path.suffix.lower() in _CERTAIN_MAP_SUFFIXES


def _choose_layer(layers: list[Layer], wanted_name: str | None) -> Layer:
    """Return the layer of lines that the user named or, without a name, the only one that has lines."""
    line_layers = [layer for layer in layers if layer.has_lines]
    if not line_layers:
        raise _no_lines_error(layers)
    name_counts = Counter(layer.name for layer in line_layers)
    layers_by_name = {}
    for number, layer in enumerate(line_layers, 1):
        unique_name = layer.name if name_counts[layer.name] == 1 else f"{layer.name} ({number})"
        layers_by_name[unique_name] = layer
    if wanted_name is not None:
        if wanted_name not in layers_by_name:
            raise InputError(
                f"The map has no layer of lines {wanted_name!r}.", remedy=suggest_names(wanted_name, layers_by_name)
            )
        return layers_by_name[wanted_name]
    if len(line_layers) > 1:
        raise InputError(
            "Several layers hold lines.", remedy=f"Choose one with {option('sheet')}:{indented_list(layers_by_name)}"
        )
    skipped_names = [layer.name for layer in layers if layer is not line_layers[0]]
    if skipped_names:
        notice(f"These layers have no lines, and were skipped:{indented_list(skipped_names)}")
    return line_layers[0]


def _no_lines_error(layers: list[Layer]) -> InputError:
    """Return the error for a map without lines, which says whether it has other shapes instead."""
    if any(None in layer.shapes for layer in layers):
        return InputError(
            "The map has no lines: points and polygons are not pipelines.", remedy="Save its layer of lines."
        )
    return InputError(
        "The map has no lines: it has no features, or their geometry is empty.", remedy="Save it with the routes."
    )


def _sheet_from_layer(layer: Layer, crs: Any) -> Sheet:
    """Return a sheet with a row for each line in a layer, under the names of their attributes as row 0.

    `crs` is the user's coordinate system, which wins over those that the map states.
    """
    features = _line_features(layer, crs)
    headers: dict[str, Any] = {}  # only the keys count, in the order in which they first appear
    for feature in features:
        headers.update(feature.attributes)
    if len(features) > MAX_ROWS:
        raise InputError(f"The map has {len(features):,} lines, and the limit is {MAX_ROWS:,}.", remedy="Split it.")
    fault = size_fault(len(features), len(headers))
    if fault:
        raise InputError(f"The map's table of attributes cannot be read: {fault}.")
    if layer.format_name == "KML":
        _note_folders(features)
    rows = [(0, [as_cell(header) for header in headers])]
    for feature in features:
        rows.append((feature.number, [as_cell(feature.attributes.get(header)) for header in headers]))
    routes = routes_from_shapes([feature.shape for feature in features], [feature.crs for feature in features])
    title = f", layer {layer.name!r}" if layer.name else ""
    return Sheet(
        rows,
        f"{layer.format_name}{title}, a row for each feature",
        separator=",",  # so that a point is a decimal point
        truncates_headers=layer.format_name == "shapefile",
        routes={feature.number: route for feature, route in zip(features, routes, strict=True)},
    )


def _line_features(layer: Layer, crs: Any) -> list[_LineFeature]:
    """Return the features of a layer, apart from points and polygons. `crs` is the user's coordinate system."""
    features = []
    for index, shape in enumerate(layer.shapes):
        if shape is not None:
            feature_crs = crs or layer.feature_systems.get(index) or layer.crs
            features.append(_LineFeature(index + 1, layer.attributes[index], shape, feature_crs))
    skipped_count = len(layer.shapes) - len(features)
    if skipped_count:
        notice(f"{skipped_count:,} of the features are points or polygons, and were skipped.")
    return features


def _note_folders(features: list[_LineFeature]) -> None:
    """Say how to pick one folder, if the lines of a KML file are in several."""
    folders = dict.fromkeys(feature.attributes.get(FOLDER, "") for feature in features)
    if len(folders) > 1:
        choices = [option("where", {FOLDER: folder}, in_quotes=True) for folder in folders if folder]
        notice(f"The lines are in several folders. To take only one, use:{indented_list(choices)}")
