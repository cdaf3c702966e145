"""End nodes from the ends of routes that meet, and whether the flows balance there."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import product

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from ...lines.stored.stored_routes import Points
from ...models.network_tonnage import pieces
from ..maps.projection import Route

MEETING_KM = 0.1
_MEETING_SHARE = 0.2  # of a line's length, so that a short line keeps both its ends
_EARTH_RADIUS_KM = 6371
_BALANCE_TOLERANCE = 0.01
_MOST_TURNED = 8  # lines at one junction whose directions are tried
Ends = tuple[str, str]
Junction = list[tuple[int, float]]  # each line there, with its flow: positive if it is drawn as arriving


class NoNodes(Exception):
    """Why the routes do not settle what the network delivers."""


def _places(points: Points, reaches_km: np.ndarray) -> np.ndarray:
    """A number for each point, shared by points within reach of each other."""
    longitude, latitude = np.radians(points).T
    directions = [np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude)]
    # Equal points are taken once, or a hub of thousands of lines would make millions of pairs.
    spots, spot_of = np.unique(_EARTH_RADIUS_KM * np.column_stack(directions), axis=0, return_inverse=True)
    spot_of, reaches = spot_of.ravel(), np.full(len(spots), MEETING_KM)
    np.minimum.at(reaches, spot_of, reaches_km)
    one, other = KDTree(spots).query_pairs(MEETING_KM, output_type="ndarray").T
    meet = np.linalg.norm(spots[one] - spots[other], axis=1) <= np.minimum(reaches[one], reaches[other])
    links = coo_matrix((np.ones(meet.sum()), (one[meet], other[meet])), (len(spots),) * 2)
    return connected_components(links, directed=False)[1][spot_of]


def _loose_ends(route: Route) -> Points:
    """The start and the end of a route, whose parts may be in any order."""
    ends = np.array([part[index] for part in route.parts for index in (0, -1)])
    if len(route.parts) > 1:
        places = _places(ends, np.full(len(ends), _MEETING_SHARE * (route.length_km or 0) / len(route.parts)))
        loose = np.flatnonzero(np.bincount(places)[places] == 1)
        ends = ends[sorted(loose, key=lambda index: index % 2)]  # a part's start first
    if len(ends) != 2:
        raise NoNodes("a route is missing, branches, or has a gap")
    return ends


def _node_name(point: Points) -> str:
    longitude, latitude = (f"{round(value, 5) + 0:.5f}".rstrip("0").rstrip(".") for value in point.tolist())
    return f"({longitude}, {latitude})"


def drawn_ends(routes: Sequence[Route]) -> list[tuple[int, int]]:
    """Return a number for the first and the last point of each route. Points that meet have the same."""
    points = np.array([point for route in routes for point in (route.parts[0][0], route.parts[-1][-1])])
    places = _places(points, np.repeat([_MEETING_SHARE * (route.length_km or 0) for route in routes], 2))
    return [(start, end) for start, end in places.reshape(-1, 2).tolist()]


def meeting_ends(routes: Sequence[Route]) -> list[Ends]:
    """Each route's nodes, as drawn, named by longitude and latitude."""
    points = np.concatenate([_loose_ends(route) for route in routes])
    places = _places(points, np.repeat([_MEETING_SHARE * (route.length_km or 0) for route in routes], 2))
    names = [_node_name(points[first]) for first in np.unique(places, return_index=True)[1]]
    ends = [(names[start], names[end]) for start, end in places.reshape(-1, 2)]
    if any(start == end for start, end in ends):
        raise NoNodes("a route ends where it starts")
    if (count := pieces(ends)) > 1:
        raise NoNodes(f"the routes form {count} pieces whose ends do not meet within {1000 * MEETING_KM:.0f} m")
    return ends


def _balances(flows: Sequence[float]) -> bool:
    return abs(sum(flows)) <= _BALANCE_TOLERANCE * sum(map(abs, flows)) / 2


def _nodes(ends: Sequence[Ends], flows: Sequence[float]) -> dict[str, Junction]:
    nodes: dict[str, Junction] = defaultdict(list)
    for line, ((start, end), flow) in enumerate(zip(ends, flows, strict=True)):
        nodes[start].append((line, -flow))
        nodes[end].append((line, flow))
    return nodes


def shared_terminals(ends: Sequence[Ends], flows: Sequence[float]) -> list[str]:
    """Where several lines all arrive or all leave, so that no balance confirms their directions."""
    junctions = ((node, lines) for node, lines in _nodes(ends, flows).items() if len(lines) > 1)
    return [node for node, lines in junctions if len({flow > 0 for _, flow in lines}) == 1]


def against_the_flow(ends: Sequence[Ends], flows: Sequence[float]) -> set[int]:
    """The lines to turn round so that the flows balance; as a rule, none."""
    nodes = _nodes(ends, flows)
    junctions = {node: lines for node, lines in nodes.items() if len(lines) > 1}
    uneven = [node for node, lines in junctions.items() if not _balances([flow for _, flow in lines])]
    if not uneven:
        if len(junctions) == len(nodes):
            raise NoNodes("the routes form a closed ring")
        return set()
    # Where all lines arrive, or all leave, there may be a store or a source.
    crossed = [node for node in uneven if len({flow > 0 for _, flow in junctions[node]}) > 1]
    if not crossed:
        for node in (node for node in uneven if _balancing_choices(junctions[node])):
            raise NoNodes(f"{node} may be a store or a source, or a line there may be drawn against its flow")
        return set()
    turned = _turns(list(junctions.values()), len(ends)) if len(junctions) < len(nodes) else None
    if turned is None:
        raise NoNodes(f"the flows do not balance at {', '.join(crossed[:3])}{' and elsewhere' * (len(crossed) > 3)}")
    return turned


def _balancing_signs(junction: Junction) -> tuple[int, ...] | None:
    """The directions, relative to the first line's, if just one choice balances. Of several, the drawn one."""
    if _balances([flow for _, flow in junction]):
        return (1,) * len(junction)
    found = _balancing_choices(junction)
    return found[0] if len(found) == 1 else None


def _balancing_choices(junction: Junction) -> list[tuple[int, ...]]:
    if len(junction) > _MOST_TURNED:
        return []
    suggest_names = ((1, *rest) for rest in product((1, -1), repeat=len(junction) - 1))
    return [
        signs for signs in suggest_names if _balances([s * flow for s, (_, flow) in zip(signs, junction, strict=True)])
    ]


def _turns(junctions: list[Junction], count: int) -> set[int] | None:
    """The fewest lines whose turning balances every junction. Turning all the others delivers the same."""
    neighbours: dict[int, list[tuple[int, int]]] = defaultdict(list)
    for junction in junctions:
        if (signs := _balancing_signs(junction)) is None:
            return None
        for (line, _), sign in zip(junction, signs, strict=True):
            neighbours[junction[0][0]].append((line, sign))
            neighbours[line].append((junction[0][0], sign))
    directions, waiting = {0: 1}, [0]
    while waiting:
        line = waiting.pop()
        for other, sign in neighbours[line]:
            if other not in directions:
                waiting.append(other)
            if directions.setdefault(other, sign * directions[line]) != sign * directions[line]:
                return None
    turned = {line for line, direction in directions.items() if direction < 0}
    return min(turned, set(range(count)) - turned, key=len)
