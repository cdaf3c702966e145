"""Routes in a table's own cells: a column of well-known text (WKT), or lists of latitudes and longitudes."""

import json
import re
from typing import Any

import numpy as np

from ...errors import InputError, indented_list
from ...gis import INSTALL_GIS, has_gis
from ...messages import notice, warn
from ...suggestions import option
from ..limits import MAX_NESTING, bracket_depth, require_shallow
from ..tables.cells import Sheet, text_of
from ..tables.columns import fold
from .geometry import Route, Shape, are_degrees, geodesic_km, line_parts
from .projection import routes_from_shapes

# A whole cell that holds a line.
_WKT_LINE = re.compile(
    r"(SRID=\d+; ?)?((MULTI)?LINESTRING[ ZM]*\([-+\d .,e()nafi]*\)|GEOMETRYCOLLECTION(?=.*LINESTRING).*\)"
    r"|(MULTI|COMPOUND)CURVE[ ZM]*\(.*\))",
    re.IGNORECASE,
)
# The start of a cell that holds any geometry, even a damaged one.
_ANY_WKT = re.compile(
    r"(SRID=\d+; ?)?\w*(POINT|STRING|POLYGON|CURVE|COLLECTION)[ ZM]*(\( ?([-+.\d(]|\w+[ ZM]*\()|EMPTY)", re.IGNORECASE
)
_SRID = re.compile(r"SRID=(\d{1,10}); ?", re.IGNORECASE)  # the EPSG code that PostGIS puts before a geometry
_CURVE = re.compile(r"(MULTI|COMPOUND)CURVE([ ZM]*)\(", re.IGNORECASE)
_SEARCHED_ROWS = 1000
_ROUTE_HEADERS = ("geometry", "geom", "the geom", "wkt", "wkt geom", "shape")
_LONGEST_SHOWN_HEADER = 80  # characters

_LONGITUDE_HEADERS = ("long", "lon", "lng", "longitude")
_LATITUDE_HEADERS = ("lat", "latitude")
_LONGEST_AXIS_HEADER = 20  # characters that are compared with those

_LENGTH_HEADERS = ("length", "len", "distance", "pipeline length", "pipe length", "line length", "route length")
_TRUNCATED_LENGTH_HEADERS = ("distance m", "distance k", "distance f")  # a shapefile keeps 10 characters of a header
_KM_PER_UNIT = {"km": 1, "m": 0.001, "mi": 1.609344, "ft": 0.0003048}
_UNIT_TOLERANCE = 0.05  # relative


class _UnreadableWkt(Exception):
    """A cell's geometry cannot be parsed. The text says why, and becomes the fault of its route."""


def add_routes_from_cells(sheets: list[Sheet], crs: Any) -> None:
    """Give the sheets of a table the routes that their cells hold. `crs` is the user's coordinate system, or None.

    Raise an error if several worksheets hold routes, or if the one that does cannot be read to its end.
    """
    for sheet in sheets:
        column = _find_wkt_column(sheet)
        if column is not None:
            _add_wkt_routes(sheet, column, crs)
        elif sheet.rows:
            _add_coordinate_list_routes(sheet)
    with_routes = [sheet for sheet in sheets if sheet.routes]
    titles = [sheet.title for sheet in with_routes if sheet.title]
    if len(titles) > 1:
        raise InputError(
            "Several sheets hold routes.", remedy=f"Choose one with {option('sheet')}:{indented_list(titles)}"
        )
    if with_routes and with_routes[0].fault:
        raise InputError(f"The table cannot be read: {with_routes[0].fault}.")


def _find_wkt_column(sheet: Sheet) -> int | None:
    """Return the index of the column that holds lines as WKT, or None. The first row that has a line decides."""
    for _, cells in sheet.rows[1:_SEARCHED_ROWS]:
        columns = [index for index, cell in enumerate(cells) if isinstance(cell, str) and _WKT_LINE.fullmatch(cell)]
        if columns:
            return _choose_wkt_column(sheet, columns)
    return None


def _choose_wkt_column(sheet: Sheet, columns: list[int]) -> int:
    """Return that of some columns of WKT whose header is like "geometry", or else the first. Warn if it is a choice."""
    _, header_cells = sheet.rows[0]
    headers = {index: text_of(cell) for index, cell in enumerate(header_cells)}
    well_named = [index for index in columns if fold(headers.get(index, "")) in _ROUTE_HEADERS]
    column = well_named[0] if well_named else columns[0]
    if len(columns) > 1:
        header = headers.get(column, "")[:_LONGEST_SHOWN_HEADER]
        warn(
            f"Several columns hold lines, and the routes are those of column {column + 1}, {header!r}. "
            "To use another, make it the only one headed 'geometry'."
        )
    return column


def _add_wkt_routes(sheet: Sheet, column: int, crs: Any) -> None:
    """Give a sheet the routes in a column of WKT, and remove the rows that are points or polygons.

    `crs` is the user's coordinate system, which wins over one that a cell states.
    """
    cell_texts = {number: text_of(cells[column]) for number, cells in sheet.rows if column < len(cells)}
    wkt_by_row = {number: text for number, text in cell_texts.items() if _ANY_WKT.match(text)}
    if not has_gis():
        sheet.routes = {number: Route(fault=f"its route needs GeoPandas. {INSTALL_GIS}") for number in wkt_by_row}
        return
    shapes_by_row = {}
    systems = []
    skipped_rows = set()
    for number, wkt in wkt_by_row.items():
        try:
            shape = _parse_wkt(wkt)
        except _UnreadableWkt as cause:
            sheet.routes[number] = Route(fault=str(cause))
            continue
        if shape is None:
            skipped_rows.add(number)
        else:
            shapes_by_row[number] = shape
            systems.append(crs or _stated_system(wkt))
    routes = routes_from_shapes(list(shapes_by_row.values()), systems)
    sheet.routes.update(zip(shapes_by_row, routes, strict=True))
    if skipped_rows:
        notice(f"{len(skipped_rows):,} of the rows are points or polygons, and were skipped.")
        sheet.rows = [row for row in sheet.rows if row[0] not in skipped_rows]


def _stated_system(wkt: str) -> str | None:
    """Return the coordinate system that stands before a geometry, as in "SRID=3857;", or None. An SRID of 0 is none."""
    srid = _SRID.match(wkt)
    return f"EPSG:{srid[1]}" if srid and int(srid[1]) else None


def _parse_wkt(wkt: str) -> Shape | None:
    """Return the lines in a cell of WKT, or None for points and polygons. Raise `_UnreadableWkt` if it is damaged."""
    import shapely

    if wkt.count("(") > MAX_NESTING:  # counting is much faster than finding the depth
        require_shallow(bracket_depth(wkt))
    srid = _SRID.match(wkt)
    geometry_text = wkt[srid.end() :] if srid else wkt
    try:
        with np.errstate(all="ignore"):  # coordinates that are not finite are refused later
            return line_parts(shapely.from_wkt(_without_curves(geometry_text)))
    except (shapely.errors.ShapelyError, NotImplementedError):
        has_arcs = "CIRCULAR" in wkt.upper()
        hint = "It has arcs: save the map as a GeoPackage" if has_arcs else "A spreadsheet may have cut it short"
        raise _UnreadableWkt(f"its WKT cannot be read. {hint}") from None


def _without_curves(wkt: str) -> str:
    """Return a curve that has no arcs as a MULTILINESTRING, and any other WKT as it is.

    QGIS writes lines from a geodatabase as curves, which GEOS may not read even if they have no arcs.
    """
    curve = _CURVE.match(wkt)
    if curve is None or "CIRCULAR" in wkt.upper() or wkt.count("(") != wkt.count(")"):
        return wkt
    dimensions = curve[2]
    innermost_brackets = re.findall(r"[(][^()]*[)]", wkt)
    return f"MULTILINESTRING{dimensions}({','.join(innermost_brackets)})"


def _add_coordinate_list_routes(sheet: Sheet) -> None:
    """Give a sheet routes from a column with lists of longitudes and one with lists of latitudes, if it has them.

    SciGRID's tables have such lists. They hold the places of a pipe's nodes, and not its drawn course.
    """
    _, header_cells = sheet.rows[0]
    headers = [fold(text_of(cell)[:_LONGEST_AXIS_HEADER]) for cell in header_cells]
    columns = [headers.index(name) for name in (*_LONGITUDE_HEADERS, *_LATITUDE_HEADERS) if name in headers]
    if len(columns) != 2:
        return
    can_measure = has_gis()
    for number, cells in sheet.rows[1:]:
        try:
            points = np.array([json.loads(text_of(cells[column])) for column in columns], float).T
        except (ValueError, TypeError, IndexError, RecursionError, OverflowError):
            continue
        if points.ndim != 2 or len(points) < 2 or not are_degrees(points):
            continue
        route = Route([points], is_drawn=False)
        if can_measure:
            route.length_km = geodesic_km(route.parts)
        else:
            route.fault = f"it has no length, and measuring one needs pyproj. {INSTALL_GIS}"
        sheet.routes[number] = route


def infer_length_units(sheet: Sheet) -> None:
    """Where a column of lengths states no clear unit, find the unit by comparing its numbers with the routes."""
    if not sheet.routes:
        return
    _, headers = sheet.rows[0]
    for column, header in enumerate(headers):
        words = fold(text_of(header))
        is_truncated = sheet.truncates_headers and words in _TRUNCATED_LENGTH_HEADERS
        if not is_truncated and words not in _LENGTH_HEADERS:
            continue
        unit_sizes_km = _unit_sizes_km(sheet, column)
        if not unit_sizes_km:
            continue
        unit = _unit_of_size(float(np.median(unit_sizes_km)))
        if unit is None:
            notice(
                f"The column {header!r} agrees with the routes in no usual unit. "
                f"To measure the routes instead, use {option('columns', {'length': 'none'})}."
            )
            continue
        notice(f"The column {header!r} states no clear unit. In {unit}, it agrees with the routes.")
        if is_truncated:
            # Such a header ends in part of a unit, as "distance m" does, so a second unit cannot be added to it.
            sheet.length_units[column] = unit
        else:
            headers[column] = f"{header} [{unit}]"


def _unit_sizes_km(sheet: Sheet, column: int) -> list[float]:
    """Return the size of a column's unit by each row: its route's length over its number, where it has both."""
    sizes_km = []
    for number, cells in sheet.rows[1:]:
        try:
            sizes_km.append(sheet.routes[number].length_km / float(cells[column]))
        except (LookupError, TypeError, ValueError, ZeroDivisionError):
            continue
    return sizes_km


def _unit_of_size(size_km: float) -> str | None:
    """Return the usual unit of length that is about `size_km` long, or None if there is none."""
    for unit, unit_km in _KM_PER_UNIT.items():
        if abs(size_km / unit_km - 1) < _UNIT_TOLERANCE:
            return unit
    return None
