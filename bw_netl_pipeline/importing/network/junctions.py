"""Find the end nodes of lines from the places where the ends of their routes meet."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from ...lines.stored.stored_routes import Points
from ...models.network_tonnage import pieces
from ..maps.geometry import Route
from ..table_rows import Ends

# Two ends meet if they are within this distance, and also within this share of each line's length.
# The share lets a short line keep both its ends.
_MEETING_KM = 0.1
_MEETING_SHARE = 0.2
_EARTH_RADIUS_KM = 6371
_NODE_DECIMALS = 5  # of a degree, which is about 1 m


class NoNodes(Exception):
    """The routes do not show what the network delivers. The text says why."""


def meeting_ends(routes: Sequence[Route]) -> list[Ends]:
    """Return each route's start and end node, as it is drawn. A node is named by its longitude and latitude.

    Raise `NoNodes` unless each route runs between two different nodes, and all form one network.
    """
    points = np.concatenate([_loose_ends(route) for route in routes])
    places = _places_of_ends(points, routes)
    _, first_point_indices = np.unique(places, return_index=True)
    names = [_name_of_place(points[index]) for index in first_point_indices]
    ends = [(names[start], names[end]) for start, end in places.reshape(-1, 2)]
    if any(start == end for start, end in ends):
        raise NoNodes("a route ends where it starts")
    piece_count = pieces(ends)
    if piece_count > 1:
        raise NoNodes(f"the routes form {piece_count} pieces whose ends do not meet within {1000 * _MEETING_KM:.0f} m")
    return ends


def drawn_ends(routes: Sequence[Route]) -> list[tuple[int, int]]:
    """Return a number for the first and for the last point of each route. Points that meet have the same number."""
    points = np.concatenate([(route.first_point, route.last_point) for route in routes])
    places = _places_of_ends(points, routes)
    return [(start, end) for start, end in places.reshape(-1, 2).tolist()]


def _loose_ends(route: Route) -> Points:
    """Return the start and the end of a route whose parts may be in any order, or raise `NoNodes`."""
    ends = []
    for part in route.parts:
        ends += [part[0], part[-1]]
    points = np.array(ends)
    if len(route.parts) > 1:
        reach_km = _reach_km(route) / len(route.parts)
        places = _group_nearby_points(points, np.full(len(points), reach_km))
        is_alone = np.bincount(places)[places] == 1
        # A part's start has an even index, and goes first.
        loose_indices = sorted(np.flatnonzero(is_alone), key=lambda index: index % 2)
        points = points[loose_indices]
    if len(points) != 2:
        raise NoNodes("a route is missing, branches, or has a gap")
    return points


def _reach_km(route: Route) -> float:
    """Return the farthest that a route's length lets its end be from another end that it meets."""
    return _MEETING_SHARE * route.length_km if route.length_km else 0


def _places_of_ends(points: Points, routes: Sequence[Route]) -> np.ndarray:
    """Return a number for each point, shared by those that meet. `points` has the start and end of each route."""
    reaches_km = [_reach_km(route) for route in routes]
    return _group_nearby_points(points, np.repeat(reaches_km, 2))


def _group_nearby_points(points: Points, reaches_km: np.ndarray) -> np.ndarray:
    """Return a number for each point, shared by points that meet, directly or through other points.

    The points are in degrees. Two meet if their distance is within the reach of both, and within `_MEETING_KM`.
    """
    longitude, latitude = np.radians(points).T
    on_unit_sphere = [np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude)]
    positions_km = _EARTH_RADIUS_KM * np.column_stack(on_unit_sphere)
    # Equal points are taken as one spot, or a hub of thousands of lines would make millions of pairs.
    spots, spot_of_point = np.unique(positions_km, axis=0, return_inverse=True)
    spot_of_point = spot_of_point.ravel()
    spot_reaches_km = np.full(len(spots), _MEETING_KM)
    np.minimum.at(spot_reaches_km, spot_of_point, reaches_km)
    first, second = KDTree(spots).query_pairs(_MEETING_KM, output_type="ndarray").T
    distances_km = np.linalg.norm(spots[first] - spots[second], axis=1)
    meet = distances_km <= np.minimum(spot_reaches_km[first], spot_reaches_km[second])
    graph = coo_matrix((np.ones(meet.sum()), (first[meet], second[meet])), shape=(len(spots), len(spots)))
    _, group_of_spot = connected_components(graph, directed=False)
    return group_of_spot[spot_of_point]


def _name_of_place(point: Points) -> str:
    """Return a node's name from its longitude and latitude, such as "(7, 52.4)"."""
    coordinates = []
    for degrees in point.tolist():
        rounded = round(degrees, _NODE_DECIMALS) + 0  # adding 0 turns -0.0 into 0.0
        coordinates.append(f"{rounded:.{_NODE_DECIMALS}f}".rstrip("0").rstrip("."))
    return f"({', '.join(coordinates)})"
