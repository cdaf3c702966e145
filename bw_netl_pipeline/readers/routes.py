"""From geometries, in any coordinate system, to routes on the globe."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..errors import InputError
from ..messages import notice
from ..stored.routes import Points, encode_route

MOST_STORED_POINTS = 48
_FINEST_DEGREES = 1e-4
# The ways in which a coordinate system names a file or an address. Web Mercator names the null grid.
_NAMES_A_FILE = re.compile(
    r"grids\s*=(?!\s*@null(?![^\s\"]))|\b(file|model)\s*=|init\s*=(?!\s*(epsg|esri):\d+)|PARAMETERFILE|PROJ4_GRIDS"
    r"|\"value\"\s*:\s*\"",
    re.IGNORECASE,
)


@dataclass
class Route:
    parts: list[Points] = field(default_factory=list)  # none, if the geometry is empty or cannot be used
    length_km: float | None = None
    fault: str | None = None  # why it cannot be used
    is_drawn: bool = True  # or it only joins the places of its nodes

    def reverse(self) -> None:
        self.parts = [part[::-1] for part in reversed(self.parts)]

    def stored(self) -> str:
        """Simplified, as a line's record holds it."""
        parts = [_unwrapped(part) for part in self.parts]
        if sum(map(len, parts)) > MOST_STORED_POINTS:
            parts = _simplified(parts) if self.is_drawn else [_thinned(parts[0])]
        return encode_route(parts)


def _unwrapped(part: Points) -> Points:
    if np.ptp(part[:, 0]) <= 180:
        return part
    return np.column_stack([np.unwrap(part[:, 0], period=360), part[:, 1]])


def _thinned(part: Points) -> Points:
    return part[np.linspace(0, len(part) - 1, MOST_STORED_POINTS).round().astype(int)]


def _simplified(parts: list[Points]) -> list[Points]:
    import shapely

    lines = np.array([shapely.LineString(part) for part in parts])
    if len(lines) > 1:
        lines = shapely.get_parts(shapely.line_merge(shapely.multilinestrings(lines)))
        longest = np.argsort(-shapely.length(lines))[: MOST_STORED_POINTS // 2]
        lines = lines[np.sort(longest)]
    tolerance = max(_FINEST_DEGREES, shapely.length(lines).sum() / 2000)
    while True:
        simple = shapely.simplify(lines, tolerance, preserve_topology=False)
        if shapely.get_num_coordinates(simple).sum() <= MOST_STORED_POINTS:
            return [shapely.get_coordinates(line) for line in simple if not line.is_empty]
        tolerance *= 1.5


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
            "The coordinate system refers to another file, which is not opened. Save the map in a system with "
            "an EPSG code, such as EPSG:4326."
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


def _in_degrees(points: Points, crs: Any) -> Points | None:
    """None for a local system, which has no place on the globe."""
    from pyproj import CRS, Transformer
    from pyproj.exceptions import ProjError

    require_self_contained(str(getattr(crs, "srs", crs)))
    with _offline():
        try:
            system = CRS.from_user_input(crs)
            if not (system.is_geographic or system.is_projected):
                return None
            return np.column_stack(Transformer.from_crs(system, "EPSG:4326", always_xy=True).transform(*points.T))
        except ProjError:
            raise InputError(
                f"The coordinate system {str(crs)[:80]!r} is not known. Give it with --crs, such as EPSG:25832."
            ) from None


def are_degrees(points: Points) -> bool:
    return bool((np.abs(points) <= (360, 90)).all())


def geodesic_km(parts: list[Points]) -> float:
    from pyproj import Geod

    ellipsoid = Geod(ellps="WGS84")
    return sum(ellipsoid.line_length(*part.T) for part in parts) / 1000


def place_routes(shapes: Sequence[list[Points]], crs: Any) -> list[Route]:
    """A route for each shape. Without a `crs`, coordinates that can be degrees are taken as such."""
    parts = [part for shape in shapes for part in shape]
    if not parts:
        return [Route() for _ in shapes]
    points = np.concatenate(parts)
    if crs is None and are_degrees(points[np.isfinite(points).all(axis=1)]):
        notice("No coordinate system is stated: the coordinates are taken as longitude and latitude. If not: --crs.")
    elif crs is None or (points := _in_degrees(points, crs)) is None:  # type: ignore[assignment]
        fault = "its coordinates are not degrees, and no coordinate system places them. Give --crs, such as EPSG:25832"
        return [Route(fault=fault if shape else None) for shape in shapes]
    placed = iter(np.split(points, np.cumsum([len(part) for part in parts])))
    return [_route([next(placed) for _ in shape]) for shape in shapes]


def _route(parts: list[Points]) -> Route:
    if not all(map(are_degrees, parts)):
        return Route(fault="its coordinates lie off the globe. Give the right coordinate system with --crs")
    parts = [part for part in parts if len(part) > 1]
    length_km = geodesic_km(parts)
    return Route(parts, length_km) if length_km else Route()
