"""Turn shapes in any coordinate system into routes in longitude and latitude.

A `crs` is anything that pyproj takes as a coordinate system, or None if none is stated. pyproj is optional, so it is
imported inside the functions that need it.
"""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import numpy as np

from ...errors import InputError
from ...lines.stored.stored_routes import Points
from ...messages import notice, warn
from ...suggestions import option
from .geometry import Route, Shape, are_degrees, geodesic_km
from .layers import DEGREES

if TYPE_CHECKING:
    from pyproj import CRS

_AREA_MARGIN_DEGREES = 15  # Norway uses one UTM zone up to 13 degrees past its edge
_LONGEST_SHOWN_NAME = 80  # characters of a coordinate system's name, in a message
# The ways in which a coordinate system names a file or an address. Web Mercator names the null grid.
_NAMES_A_FILE = re.compile(
    r"grids\s*=(?!\s*@null(?![^\s\"]))|\b(file|model)\s*=|init\s*=(?!\s*(epsg|esri):\d+)|PARAMETERFILE|PROJ4_GRIDS"
    r"|\"value\"\s*:\s*\"",
    re.IGNORECASE,
)


class _Unplaced(Exception):
    """Coordinates have no place on the globe. The text says why, and becomes the fault of their routes."""


def routes_from_shapes(shapes: Sequence[Shape], systems: Sequence[Any]) -> list[Route]:
    """Return a route for each shape. `systems` has each shape's coordinate system, in the same order.

    A shape that cannot be placed on the globe gives a route with a fault.
    """
    routes: dict[int, Route] = {}
    # Setting up a transformation is slow, so all shapes of one system are transformed together.
    indices_by_system: dict[str | int, list[int]] = {}
    for index, crs in enumerate(systems):
        if any(np.isnan(part).any() for part in shapes[index]):
            routes[index] = Route(fault="its route has a position that is not two or three numbers")
            continue
        system_key = crs if isinstance(crs, str) else id(crs)
        indices_by_system.setdefault(system_key, []).append(index)
    for indices in indices_by_system.values():
        placed = _routes_in_one_system([shapes[index] for index in indices], systems[indices[0]])
        routes.update(zip(indices, placed, strict=True))
    return [routes[index] for index in range(len(shapes))]


def _routes_in_one_system(shapes: Sequence[Shape], crs: Any) -> list[Route]:
    """Return a route for each of some shapes, which are all in the coordinate system `crs`."""
    parts: Shape = []
    for shape in shapes:
        parts += shape
    if not parts:
        return [Route() for _ in shapes]
    try:
        points = _in_degrees(np.concatenate(parts), crs)
    except _Unplaced as cause:
        return [Route(fault=str(cause) if shape else None) for shape in shapes]
    part_ends = np.cumsum([len(part) for part in parts])
    placed_parts = iter(np.split(points, part_ends))
    routes = []
    for shape in shapes:
        placed_shape = [next(placed_parts) for _ in shape]
        routes.append(_measured_route(placed_shape))
    return routes


def _measured_route(parts: Shape) -> Route:
    """Return the route of some parts in degrees, with its length. It is empty if it has no two different points."""
    if not all(are_degrees(part) for part in parts):
        return Route(fault=f"its coordinates lie off the globe. Give the right coordinate system with {option('crs')}")
    parts = [part for part in parts if len(part) > 1]
    length_km = geodesic_km(parts)
    return Route(parts, length_km) if length_km else Route()


def _in_degrees(points: Points, crs: Any) -> Points:
    """Return points of the system `crs` as longitude and latitude, or raise `_Unplaced`.

    Without a system, coordinates that can be degrees are taken as degrees.
    """
    from pyproj import CRS, Transformer
    from pyproj.exceptions import ProjError

    can_be_degrees = are_degrees(_finite(points))
    if crs is None:
        if not can_be_degrees:
            raise _no_usable_system()
        notice(
            "No coordinate system is stated: the coordinates are taken as longitude and latitude. "
            f"If not: {option('crs')}."
        )
        return points
    _require_self_contained(str(getattr(crs, "srs", crs)))
    with _offline():
        try:
            system = CRS.from_user_input(crs)
            _require_fitting_system(system, can_be_degrees=can_be_degrees)
            transformer = Transformer.from_crs(system, DEGREES, always_xy=True)
            placed = np.column_stack(transformer.transform(points[:, 0], points[:, 1]))
            _warn_if_outside_area(_finite(placed), system)
        except ProjError:
            raise InputError(
                f"The coordinate system {str(crs)[:_LONGEST_SHOWN_NAME]!r} is not known.",
                remedy=f"Give it with {option('crs')}, such as EPSG:25832.",
            ) from None
    return placed


def _finite(points: Points) -> Points:
    """Return the points whose coordinates are both finite."""
    return points[np.isfinite(points).all(axis=1)]


def _no_usable_system() -> _Unplaced:
    """Return the exception for coordinates that no known system ties to the globe."""
    return _Unplaced(
        "its coordinates are not degrees, and no coordinate system places them. "
        f"Give {option('crs')}, such as EPSG:25832"
    )


def _require_fitting_system(system: "CRS", *, can_be_degrees: bool) -> None:
    """Raise `_Unplaced` if a system is not tied to the globe, or is in metres or feet while the map is in degrees."""
    if not (system.is_geographic or system.is_projected):
        raise _no_usable_system()
    axis = system.axis_info[0]
    metres_per_unit = axis.unit_conversion_factor
    if system.is_projected and can_be_degrees and metres_per_unit <= 1:
        raise _Unplaced(
            f"its coordinates look like degrees, but the unit of {system.name[:_LONGEST_SHOWN_NAME]!r} is the "
            f"{axis.unit_name}. For longitude and latitude, give {option('crs', DEGREES)}"
        )


def _require_self_contained(definition: str) -> None:
    """Raise an error if the definition of a coordinate system names a file or an address, which PROJ would open."""
    if _NAMES_A_FILE.search(definition):
        raise InputError(
            "The coordinate system refers to another file, which is not opened.",
            remedy=f"Name the system by its EPSG code with {option('crs')}, or save the map in one such as EPSG:4326.",
        )


@contextmanager
def _offline() -> Iterator[None]:
    """Keep PROJ off the network inside the block. It would fetch datum grids, if the user's settings let it."""
    from pyproj import network

    was_enabled = network.is_network_enabled()
    network.set_network_enabled(False)
    try:
        yield
    finally:
        network.set_network_enabled(was_enabled)


def _warn_if_outside_area(points: Points, system: "CRS") -> None:
    """Warn if all points, in degrees, lie far from the area in which their coordinate system is used.

    That tends to happen to coordinates under the wrong system, such as feet under a system in metres.
    """
    from pyproj import CRS

    area = system.area_of_use
    if area is None:  # a shapefile's .prj states none
        epsg_code = system.to_epsg()
        area = CRS.from_epsg(epsg_code).area_of_use if epsg_code else None
    if area is None or not len(points):
        return
    longitudes, latitudes = points.T
    # All of these are in degrees. The area may reach across longitude 180, or round the whole globe.
    half_width = ((area.east - area.west) % 360 or 360) / 2
    east_of_centre = (longitudes - area.west - half_width + 180) % 360 - 180
    past_west_or_east = np.abs(east_of_centre) - half_width
    past_south_or_north = np.maximum(area.south - latitudes, latitudes - area.north)
    if np.maximum(past_west_or_east, past_south_or_north).min() > _AREA_MARGIN_DEGREES:
        warn(
            f"The routes lie near longitude {longitudes[0]:.0f}, latitude {latitudes[0]:.0f}, far from where "
            f"{system.name[:_LONGEST_SHOWN_NAME]!r} is used. If that is the wrong place, the lengths are wrong too: "
            f"give {option('crs')}."
        )
