"""From geometries, in any coordinate system, to routes on the globe."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...errors import InputError
from ...lines.stored.stored_routes import Points, encode_route
from ...messages import notice, warn

USUAL_STORED_POINTS = 48
MOST_STORED_POINTS = 2000  # but each part keeps its two ends
_KEPT_LENGTH = 0.99
_FINEST_DEGREES = 1e-4
_AREA_MARGIN_DEGREES = 15  # Norway uses one UTM zone up to 13 degrees past its edge
_LONGEST_STEP_TO_ORIGIN_DEGREES = 5
# The ways in which a coordinate system names a file or an address. Web Mercator names the null grid.
_NAMES_A_FILE = re.compile(
    r"grids\s*=(?!\s*@null(?![^\s\"]))|\b(file|model)\s*=|init\s*=(?!\s*(epsg|esri):\d+)|PARAMETERFILE|PROJ4_GRIDS"
    r"|\"value\"\s*:\s*\"",
    re.IGNORECASE,
)


class _Unplaced(Exception):
    """Why coordinates have no place on the globe."""


@dataclass
class Route:
    parts: list[Points] = field(default_factory=list)  # none, if the geometry is empty or cannot be used
    length_km: float | None = None
    fault: str | None = None  # why it cannot be used
    is_drawn: bool = True  # or it only joins the places of its nodes

    def reverse(self) -> None:
        self.parts = [part[::-1] for part in reversed(self.parts)]

    def oddity(self) -> str | None:
        """A slip in the drawing that makes the route too long."""
        if len({min(part.tobytes(), part[::-1].tobytes()) for part in self.parts}) < len(self.parts):
            return "a part is drawn twice, and counts twice"
        for part in self.parts:
            sizes = np.abs(part).max(axis=1)
            if 0 in sizes and sizes.any() and sizes[sizes > 0].min() > _LONGEST_STEP_TO_ORIGIN_DEGREES:
                return "it leaps to (0, 0), which often stands for a missing place"
        return None

    def stored(self) -> str:
        """Simplified, as a line's record holds it."""
        parts = [_unwrapped(part) for part in self.parts]
        if sum(map(len, parts)) > USUAL_STORED_POINTS:
            parts = _simplified(parts) if self.is_drawn else [_thinned(parts[0])]
        return encode_route(parts)


def _unwrapped(part: Points) -> Points:
    if np.ptp(part[:, 0]) <= 180:
        return part
    return np.column_stack([np.unwrap(part[:, 0], period=360), part[:, 1]])


def _thinned(part: Points) -> Points:
    return part[np.linspace(0, len(part) - 1, USUAL_STORED_POINTS).round().astype(int)]


def _simplified(parts: list[Points]) -> list[Points]:
    """Return every part, with few points: the usual number, or as many as keep 99% of the route's length."""
    import shapely

    lines = np.array([shapely.LineString(part) for part in parts])
    if len(lines) > 1:
        lines = shapely.get_parts(shapely.line_merge(shapely.multilinestrings(lines)))
    length = shapely.length(lines).sum()
    tolerance = max(_FINEST_DEGREES, length / 20_000)
    simple = shapely.simplify(lines, tolerance, preserve_topology=False)
    while tolerance < length:
        points = shapely.get_num_coordinates(simple).sum()
        tolerance *= 1.5
        simpler = shapely.simplify(lines, tolerance, preserve_topology=False)
        is_too_short = shapely.length(simpler).sum() < _KEPT_LENGTH * length
        if points <= max(USUAL_STORED_POINTS, 2 * len(lines)) or (is_too_short and points <= MOST_STORED_POINTS):
            break
        simple = simpler
    return [shapely.get_coordinates(line) for line in simple if not line.is_empty]


def line_parts(geometry: Any) -> list[Points] | None:
    """The lines in a geometry, without heights. None for points and polygons."""
    import shapely

    if geometry is None or geometry.is_empty:
        return []
    if geometry.geom_type in ("LineString", "LinearRing"):
        return [shapely.get_coordinates(geometry)]
    return [part for member in getattr(geometry, "geoms", ()) for part in line_parts(member) or ()] or None


def require_self_contained(definition: str) -> None:
    if _NAMES_A_FILE.search(definition):
        raise InputError(
            "The coordinate system refers to another file, which is not opened. Name the system by its EPSG code "
            "with --crs, or save the map in one such as EPSG:4326."
        )


@contextmanager
def _offline() -> Iterator[None]:
    """PROJ would fetch datum grids, if the user's settings let it."""
    from pyproj import network

    was_enabled = network.is_network_enabled()
    network.set_network_enabled(False)
    try:
        yield
    finally:
        network.set_network_enabled(was_enabled)


def _in_degrees(points: Points, crs: Any) -> Points:
    from pyproj import CRS, Transformer
    from pyproj.exceptions import ProjError

    can_be_degrees = are_degrees(points[np.isfinite(points).all(axis=1)])
    unplaced = "its coordinates are not degrees, and no coordinate system places them. Give --crs, such as EPSG:25832"
    if crs is None:
        if not can_be_degrees:
            raise _Unplaced(unplaced)
        notice("No coordinate system is stated: the coordinates are taken as longitude and latitude. If not: --crs.")
        return points
    require_self_contained(str(getattr(crs, "srs", crs)))
    with _offline():
        try:
            system = CRS.from_user_input(crs)
            if not (system.is_geographic or system.is_projected):
                raise _Unplaced(unplaced)
            axis = system.axis_info[0]
            if system.is_projected and can_be_degrees and axis.unit_conversion_factor <= 1:
                raise _Unplaced(
                    f"its coordinates look like degrees, but the unit of {system.name[:80]!r} is the "
                    f"{axis.unit_name}. For longitude and latitude, give --crs EPSG:4326"
                )
            placed = np.column_stack(Transformer.from_crs(system, "EPSG:4326", always_xy=True).transform(*points.T))
            _check_area(placed[np.isfinite(placed).all(axis=1)], system)
            return placed
        except ProjError:
            raise InputError(
                f"The coordinate system {str(crs)[:80]!r} is not known. Give it with --crs, such as EPSG:25832."
            ) from None


def _check_area(points: Points, system: Any) -> None:
    """Coordinates under the wrong system, such as feet under one in metres, tend to land far from its area."""
    area = system.area_of_use
    if area is None and (code := system.to_epsg()):  # a shapefile's .prj states none
        area = type(system).from_epsg(code).area_of_use
    if area is None or not len(points):
        return
    longitudes, latitudes = points.T
    width = (area.east - area.west) % 360 or 360
    past_sides = np.abs((longitudes - area.west - width / 2 + 180) % 360 - 180) - width / 2
    past_edges = np.maximum(past_sides, np.maximum(area.south - latitudes, latitudes - area.north))
    if past_edges.min() > _AREA_MARGIN_DEGREES:
        warn(
            f"The routes lie near longitude {longitudes[0]:.0f}, latitude {latitudes[0]:.0f}, far from where "
            f"{system.name[:80]!r} is used. If that is the wrong place, the lengths are wrong too: give --crs."
        )


def are_degrees(points: Points) -> bool:
    return bool((np.abs(points) <= (360, 90)).all())


def geodesic_km(parts: list[Points]) -> float:
    from pyproj import Geod

    ellipsoid = Geod(ellps="WGS84")
    return sum(ellipsoid.line_length(*part.T) for part in parts) / 1000


def place_in_systems(shapes: Sequence[list[Points]], systems: Sequence[Any]) -> list[Route]:
    """Return a route for each shape, which is in the coordinate system at the same place in `systems`."""
    places_by_system: dict[str, list[int]] = {}
    routes: dict[int, Route] = {}
    for place, system in enumerate(systems):
        if any(np.isnan(part).any() for part in shapes[place]):
            routes[place] = Route(fault="its route has a position that is not two or three numbers")
            continue
        places_by_system.setdefault(system if isinstance(system, str) else f"#{id(system)}", []).append(place)
    for places in places_by_system.values():
        placed = _place_routes([shapes[place] for place in places], systems[places[0]])
        routes.update(zip(places, placed, strict=True))
    return [routes[place] for place in range(len(shapes))]


def _place_routes(shapes: Sequence[list[Points]], crs: Any) -> list[Route]:
    """A route for each shape. Without a `crs`, coordinates that can be degrees are taken as such."""
    parts = [part for shape in shapes for part in shape]
    if not parts:
        return [Route() for _ in shapes]
    try:
        points = _in_degrees(np.concatenate(parts), crs)
    except _Unplaced as cause:
        return [Route(fault=str(cause) if shape else None) for shape in shapes]
    placed = iter(np.split(points, np.cumsum([len(part) for part in parts])))
    return [_route([next(placed) for _ in shape]) for shape in shapes]


def _route(parts: list[Points]) -> Route:
    if not all(map(are_degrees, parts)):
        return Route(fault="its coordinates lie off the globe. Give the right coordinate system with --crs")
    parts = [part for part in parts if len(part) > 1]
    length_km = geodesic_km(parts)
    return Route(parts, length_km) if length_km else Route()
