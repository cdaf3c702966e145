"""From a map file or a GeoDataFrame to a sheet whose rows have routes."""

import re
import zipfile
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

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
from .layers import Layer
from .map_formats import SHAPEFILE, SQLITE, ZIP, frame_layer, map_members, read_layers
from .projection import place_in_systems
from .route_columns import name_length_unit, with_routes

_SIDECARS = (".dbf", ".shx", ".prj", ".cpg")
_MAP_TEXT = re.compile(rb'[\s\x1e]*(\{\s*"[^"]*"\s*:|<\?xml|<kml)')


def read_source(
    source: Any,
    *,
    sheet: str | None,
    encoding: str | None,
    crs: Any,
    units: Mapping[str, str],
    is_filtered: bool = False,
) -> list[Sheet]:
    """The sheets of a map or a table, with any routes."""
    sheets = _read_map(source, layer=sheet, encoding=encoding, crs=crs)
    sheets = sheets or with_routes(read_sheets(source, sheet=sheet, encoding=encoding, is_filtered=is_filtered), crs)
    if not units.keys() & {"length", LENGTH}:
        for each in sheets:
            name_length_unit(each)
    return sheets


def _read_map(source: Any, *, layer: str | None, encoding: str | None, crs: Any) -> list[Sheet]:
    """The one sheet of a map; none if the source is no map."""
    if isinstance(source, pd.DataFrame):
        layers = _frame_layers(source)
    elif path := _map_path(source):
        require_gis(f"The map file {path.name!r}")
        layers = read_layers(path, encoding)
    else:
        return []
    if isinstance(source, pd.DataFrame) and not any(any(each.shapes) for each in layers):
        return []  # such as a table of lines with a point for each
    return [_sheet(_choose(layers, layer), crs)]


def _frame_layers(frame: Any) -> list[Layer]:
    if not hasattr(type(frame), "active_geometry_name") or frame.active_geometry_name not in frame.columns:
        return []
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index()
    return [frame_layer(frame, "", "GeoDataFrame", frame.crs)]


def _map_path(source: Any) -> Path | None:
    """The file to read, if the source is a map by its content or its suffix."""
    try:
        path = user_path(source)
        if path.suffix.lower() in _SIDECARS:
            path = path.with_suffix(".SHP" if path.suffix.isupper() else ".shp")
        if not path.is_file():
            return None
        with path.open("rb") as stream:
            head = stream.read(4096)
        if head.startswith(ZIP):
            with zipfile.ZipFile(path) as archive:
                return path if "[Content_Types].xml" not in archive.namelist() and map_members(archive) else None
    except (TypeError, OSError, zipfile.BadZipFile):
        return None  # the reader of tables says what is wrong
    is_map = head.startswith((SHAPEFILE, SQLITE)) or _MAP_TEXT.match(head.removeprefix(b"\xef\xbb\xbf"))
    return path if is_map or path.suffix.lower() in (".geojson", ".kml", ".kmz", ".shp", ".gpkg") else None


def _choose(layers: list[Layer], wanted: str | None) -> Layer:
    drawn = [layer for layer in layers if any(layer.shapes)]
    if not drawn and not any(shape is None for layer in layers for shape in layer.shapes):
        raise InputError(
            "The map has no lines: it has no features, or their geometry is empty. Save it with the routes."
        )
    if not drawn:
        raise InputError("The map has no lines: points and polygons are not pipelines. Save its layer of lines.")
    counts = Counter(layer.name for layer in drawn)
    named = {
        layer.name if counts[layer.name] == 1 else f"{layer.name} ({number})": layer
        for number, layer in enumerate(drawn, 1)
    }
    if wanted is not None:
        if wanted not in named:
            raise InputError(f"The map has no layer of lines {wanted!r}. {suggest_names(wanted, named)}")
        return named[wanted]
    if len(drawn) > 1:
        raise InputError(f"Several layers hold lines. Choose one with --sheet:{indented_list(named)}")
    if others := [layer.name for layer in layers if layer is not drawn[0]]:
        notice(f"These layers have no lines, and were skipped:{indented_list(others)}")
    return drawn[0]


def _sheet(layer: Layer, crs: Any) -> Sheet:
    numbered = enumerate(zip(layer.attributes, layer.shapes, strict=True), 1)
    lines = [(number, attributes, shape) for number, (attributes, shape) in numbered if shape is not None]
    if skipped := len(layer.shapes) - len(lines):
        notice(f"{skipped:,} of the features are points or polygons, and were skipped.")
    headers = list(dict.fromkeys(header for _, attributes, _ in lines for header in attributes))
    if len(lines) > MAX_ROWS:
        raise InputError(f"The map has {len(lines):,} lines, and the limit is {MAX_ROWS:,}. Split it.")
    if fault := size_fault(len(lines), len(headers)):
        raise InputError(f"The map's table of attributes cannot be read: {fault}.")
    folders = dict.fromkeys(attributes.get(FOLDER, "") for _, attributes, _ in lines) if layer.form == "KML" else {}
    if len(folders) > 1:
        flags = (option("where", {FOLDER: folder}, in_quotes=True) for folder in folders if folder)
        notice(f"The lines are in several folders. To take only one, use:{indented_list(flags)}")
    rows = [(number, [as_cell(attributes.get(header)) for header in headers]) for number, attributes, _ in lines]
    systems = [crs or layer.own_systems.get(number - 1) or layer.crs for number, *_ in lines]
    routes = place_in_systems([shape for *_, shape in lines], systems)
    title = f", layer {layer.name!r}" if layer.name else ""
    return Sheet(
        [(0, [as_cell(header) for header in headers]), *rows],
        f"{layer.form}{title}, a row for each feature",
        separator=",",  # so that a point is a decimal point
        cuts_headers=layer.form == "shapefile",
        routes={number: route for (number, _), route in zip(rows, routes, strict=True)},
    )
