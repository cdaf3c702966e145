"""A line's route on the globe: its length, and the simplified form in which a project stores it.

The GIS libraries are optional, so they are imported inside the functions that need them.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...lines.stored.stored_routes import Points, encode_route

Shape = list[Points]  # the parts of one feature, each a row of (x, y) points

USUAL_STORED_POINTS = 48
MOST_STORED_POINTS = 2000  # but each part keeps its two ends
_KEPT_SHARE_OF_LENGTH = 0.99
# Simplifying starts with a small tolerance, and raises it step by step.
_SMALLEST_TOLERANCE_DEGREES = 1e-4
_LENGTH_PER_FIRST_TOLERANCE = 20_000
_TOLERANCE_GROWTH = 1.5
_LONGEST_STEP_TO_ORIGIN_DEGREES = 5
_LARGEST_DEGREES = (360, 90)  # longitude and latitude; some maps count longitudes from 0 to 360
_M_PER_KM = 1000


@dataclass
class Route:
    """The course of one line, in longitude and latitude."""

    parts: Shape = field(default_factory=list)  # none, if the geometry is empty or cannot be used
    length_km: float | None = None
    fault: str | None = None  # why it cannot be used
    is_drawn: bool = True  # False if it only joins the places of the line's nodes

    @property
    def first_point(self) -> Points:
        """The longitude and latitude at which the first part starts."""
        return self.parts[0][0]

    @property
    def last_point(self) -> Points:
        """The longitude and latitude at which the last part ends."""
        return self.parts[-1][-1]

    @property
    def point_count(self) -> int:
        """The number of points in all parts together."""
        return sum(len(part) for part in self.parts)

    def reverse(self) -> None:
        """Turn the route round, so that it runs from its end to its start."""
        self.parts = [part[::-1] for part in reversed(self.parts)]

    def drawing_mistake(self) -> str | None:
        """Describe a likely mistake in the drawing that makes the route too long, or return None."""
        # The smaller of a part's two directions stands for both.
        distinct_parts = {min(part.tobytes(), part[::-1].tobytes()) for part in self.parts}
        if len(distinct_parts) < len(self.parts):
            return "a part is drawn twice, and counts twice"
        if any(_leaps_to_origin(part) for part in self.parts):
            return "it leaps to (0, 0), which often stands for a missing place"
        return None

    def stored(self) -> str:
        """Return the route as a line's record holds it: simplified, and encoded as text."""
        parts = [_without_longitude_jumps(part) for part in self.parts]
        if self.point_count <= USUAL_STORED_POINTS:
            return encode_route(parts)
        if self.is_drawn:
            return encode_route(_simplified(parts))
        return encode_route([_thinned(parts[0])])


def _leaps_to_origin(part: Points) -> bool:
    """Return whether a part has the point (0, 0), while all its other points lie far from there."""
    distances_degrees = np.abs(part).max(axis=1)
    if 0 not in distances_degrees or not distances_degrees.any():
        return False
    return bool(distances_degrees[distances_degrees > 0].min() > _LONGEST_STEP_TO_ORIGIN_DEGREES)


def _without_longitude_jumps(part: Points) -> Points:
    """Return a part whose longitudes run on past 180 degrees, where they would jump to -180."""
    longitudes, latitudes = part.T
    if np.ptp(longitudes) <= 180:
        return part
    return np.column_stack([np.unwrap(longitudes, period=360), latitudes])


def _thinned(part: Points) -> Points:
    """Return the usual number of a part's points, picked at even steps from the first to the last."""
    indices = np.linspace(0, len(part) - 1, USUAL_STORED_POINTS).round().astype(int)
    return part[indices]


def _simplified(parts: Shape) -> Shape:
    """Return every part with few points: the usual number in all, or as many as keep 99% of the route's length."""
    import shapely

    lines = np.array([shapely.LineString(part) for part in parts])
    if len(lines) > 1:
        lines = shapely.get_parts(shapely.line_merge(shapely.multilinestrings(lines)))
    length_degrees = shapely.length(lines).sum()
    wanted_points = max(USUAL_STORED_POINTS, 2 * len(lines))
    tolerance_degrees = max(_SMALLEST_TOLERANCE_DEGREES, length_degrees / _LENGTH_PER_FIRST_TOLERANCE)
    simple = shapely.simplify(lines, tolerance_degrees, preserve_topology=False)
    while tolerance_degrees < length_degrees:
        point_count = shapely.get_num_coordinates(simple).sum()
        if point_count <= wanted_points:
            break
        tolerance_degrees *= _TOLERANCE_GROWTH
        simpler = shapely.simplify(lines, tolerance_degrees, preserve_topology=False)
        is_too_short = shapely.length(simpler).sum() < _KEPT_SHARE_OF_LENGTH * length_degrees
        if is_too_short and point_count <= MOST_STORED_POINTS:
            break
        simple = simpler
    return [shapely.get_coordinates(line) for line in simple if not line.is_empty]


def line_parts(geometry: Any) -> Shape | None:
    """Return the lines in a Shapely geometry, without heights.

    An empty geometry gives an empty list. One that holds only points or polygons gives None.
    """
    import shapely

    if geometry is None or geometry.is_empty:
        return []
    if geometry.geom_type in ("LineString", "LinearRing"):
        return [shapely.get_coordinates(geometry)]
    parts: Shape = []
    for member in getattr(geometry, "geoms", ()):
        parts += line_parts(member) or []
    return parts or None


def are_degrees(points: Points) -> bool:
    """Return whether all points are small enough to be a longitude and a latitude."""
    return bool((np.abs(points) <= _LARGEST_DEGREES).all())


def geodesic_km(parts: Shape) -> float:
    """Return the length of all parts together, on the WGS 84 ellipsoid. Their points are in degrees."""
    from pyproj import Geod

    ellipsoid = Geod(ellps="WGS84")
    length_m = sum(ellipsoid.line_length(part[:, 0], part[:, 1]) for part in parts)
    return length_m / _M_PER_KM
