"""Routes in a table's own cells: a column of WKT, or lists of latitudes and longitudes."""

import json
import re
from typing import Any

import numpy as np

from ...errors import InputError, indented_list
from ...gis import INSTALL_GIS, has_gis
from ...messages import notice, warn
from ..limits import MAX_NESTING, bracket_depth, require_shallow
from ..tables.cells import Sheet, text_of
from ..tables.columns import fold
from .projection import Route, are_degrees, geodesic_km, line_parts, place_in_systems

_WKT_LINE = re.compile(
    r"(SRID=\d+; ?)?((MULTI)?LINESTRING[ ZM]*\([-+\d .,e()nafi]*\)|GEOMETRYCOLLECTION(?=.*LINESTRING).*\)"
    r"|(MULTI|COMPOUND)CURVE[ ZM]*\(.*\))",
    re.IGNORECASE,
)
_ANY_WKT = re.compile(
    r"(SRID=\d+; ?)?\w*(POINT|STRING|POLYGON|CURVE|COLLECTION)[ ZM]*(\( ?([-+.\d(]|\w+[ ZM]*\()|EMPTY)", re.IGNORECASE
)
_SRID = re.compile(r"SRID=(\d{1,10}); ?", re.IGNORECASE)
_SEARCHED_ROWS = 1000
_AXES = (("long", "lon", "lng", "longitude"), ("lat", "latitude"))
_LENGTH_HEADERS = ("length", "len", "distance", "pipeline length", "pipe length", "line length", "route length")
_CUT_LENGTH_HEADERS = ("distance m", "distance k", "distance f")
_KM_PER_UNIT = {"km": 1, "m": 0.001, "mi": 1.609344, "ft": 0.0003048}
_UNIT_TOLERANCE = 0.05
_ROUTE_HEADERS = ("geometry", "geom", "the geom", "wkt", "wkt geom", "shape")
_CURVE = re.compile(r"(MULTI|COMPOUND)CURVE([ ZM]*)\(", re.IGNORECASE)


def with_routes(sheets: list[Sheet], crs: Any) -> list[Sheet]:
    for sheet in sheets:
        if (column := _wkt_column(sheet)) is not None:
            _read_wkt(sheet, column, crs)
        elif sheet.rows:
            _read_coordinate_lists(sheet)
    drawn = [sheet for sheet in sheets if sheet.routes]
    if len(titles := [sheet.title for sheet in drawn if sheet.title]) > 1:
        raise InputError(f"Several sheets hold routes. Choose one with --sheet:{indented_list(titles)}")
    if drawn and drawn[0].fault:
        raise InputError(f"The table cannot be read: {drawn[0].fault}.")
    return sheets


def _wkt_column(sheet: Sheet) -> int | None:
    for _, cells in sheet.rows[1:_SEARCHED_ROWS]:
        if found := [index for index, cell in enumerate(cells) if isinstance(cell, str) and _WKT_LINE.fullmatch(cell)]:
            headers = dict(enumerate(map(text_of, sheet.rows[0][1])))
            column = next((index for index in found if fold(headers.get(index, "")) in _ROUTE_HEADERS), found[0])
            if len(found) > 1:
                warn(
                    f"Several columns hold lines, and the routes are those of column {column + 1}, "
                    f"{headers.get(column, '')[:80]!r}. To use another, make it the only one headed 'geometry'."
                )
            return column
    return None


def _without_curves(text: str) -> str:
    """QGIS writes lines from a geodatabase as curves, which GEOS may not read, even if they have no arcs."""
    if (curve := _CURVE.match(text)) and "CIRCULAR" not in text.upper() and text.count("(") == text.count(")"):
        return f"MULTILINESTRING{curve[2]}({','.join(re.findall(r'[(][^()]*[)]', text))})"
    return text


def _read_wkt(sheet: Sheet, column: int, crs: Any) -> None:
    cells = {number: text_of(row[column]) for number, row in sheet.rows if column < len(row)}
    texts = {number: text for number, text in cells.items() if _ANY_WKT.match(text)}
    if not has_gis():
        sheet.routes = {number: Route(fault=f"its route needs GeoPandas. {INSTALL_GIS}") for number in texts}
        return
    import shapely

    shapes, systems = {}, []
    skipped = set()
    for number, text in texts.items():
        srid = _SRID.match(text)
        if text.count("(") > MAX_NESTING:
            require_shallow(bracket_depth(text))
        try:
            with np.errstate(all="ignore"):  # coordinates that are not finite are refused later
                shape = line_parts(shapely.from_wkt(_without_curves(text[srid.end() if srid else 0 :])))
        except (shapely.errors.ShapelyError, NotImplementedError):
            has_arcs = "CIRCULAR" in text.upper()
            cause = "It has arcs: save the map as a GeoPackage" if has_arcs else "A spreadsheet may have cut it short"
            sheet.routes[number] = Route(fault=f"its WKT cannot be read. {cause}")
            continue
        if shape is None:
            skipped.add(number)
        else:
            stated = f"EPSG:{srid[1]}" if srid and int(srid[1]) else None
            shapes[number] = shape
            systems.append(crs or stated)
    sheet.routes.update(zip(shapes, place_in_systems(list(shapes.values()), systems), strict=True))
    if skipped:
        notice(f"{len(skipped):,} of the rows are points or polygons, and were skipped.")
        sheet.rows = [row for row in sheet.rows if row[0] not in skipped]


def _read_coordinate_lists(sheet: Sheet) -> None:
    """As SciGRID has them: the places of a pipe's nodes."""
    headers = [fold(text_of(cell)[:20]) for cell in sheet.rows[0][1]]
    columns = [headers.index(name) for names in _AXES for name in names if name in headers]
    if len(columns) != 2:
        return
    can_measure = has_gis()
    for number, cells in sheet.rows[1:]:
        try:
            points = np.array([json.loads(text_of(cells[column])) for column in columns], float).T
        except (ValueError, TypeError, IndexError, RecursionError, OverflowError):
            continue
        if points.ndim == 2 and len(points) > 1 and are_degrees(points):
            fault = None if can_measure else f"it has no length, and measuring one needs pyproj. {INSTALL_GIS}"
            sheet.routes[number] = Route([points], geodesic_km([points]) if can_measure else None, fault, False)


def _agreeing_unit(km_per_number: list[float]) -> str | None:
    """The unit in which a column agrees with the routes, from each route's length over the column's number."""
    if not km_per_number:
        return None
    typical_km = np.median(km_per_number)
    return next((unit for unit, km in _KM_PER_UNIT.items() if abs(typical_km / km - 1) < _UNIT_TOLERANCE), None)


def name_length_unit(sheet: Sheet) -> None:
    """Give a length column that states no unit the one in which it agrees with the routes."""
    headers = sheet.rows[0][1] if sheet.routes else []
    unclear = (*_LENGTH_HEADERS, *(_CUT_LENGTH_HEADERS if sheet.cuts_headers else ()))
    for column in (index for index, header in enumerate(headers) if fold(text_of(header)) in unclear):
        sizes_km = []
        for number, cells in sheet.rows[1:]:
            try:
                sizes_km.append(sheet.routes[number].length_km / float(cells[column]))
            except (LookupError, TypeError, ValueError, ZeroDivisionError):
                continue
        if unit := _agreeing_unit(sizes_km):
            notice(f"The column {headers[column]!r} states no clear unit. In {unit}, it agrees with the routes.")
            if fold(text_of(headers[column])) in _CUT_LENGTH_HEADERS:
                sheet.length_units[column] = unit
            else:
                headers[column] = f"{headers[column]} [{unit}]"
        elif sizes_km:
            notice(
                f"The column {headers[column]!r} agrees with the routes in no usual unit. "
                "To measure the routes instead, use --column length=none."
            )
