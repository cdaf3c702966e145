"""Places for the nodes of a network that has no geometry."""

from collections import defaultdict, deque
from collections.abc import Sequence

from ...models.network_tonnage import net_inflows

Place = tuple[float, float]


def node_places(segments: Sequence[tuple[str, str, float]]) -> dict[str, Place]:
    """Each piece as a tree, with its largest delivery on the right and a row for each branch's tip."""
    neighbours: dict[str, list[str]] = defaultdict(list)
    for start, end, _ in segments:
        neighbours[start].append(end)
        neighbours[end].append(start)
    inflows = net_inflows(segments)
    depths: dict[str, int] = {}
    places: dict[str, Place] = {}
    tips = 0
    for root in sorted(neighbours, key=lambda node: -float(inflows[node])):
        if root in depths:
            continue
        children = _spanning_tree(root, neighbours, depths)
        order, waiting = [], [root]
        while waiting:
            order.append(waiting.pop())
            waiting += children[order[-1]]
        for node in reversed(order):  # children before their parent
            rows = [places[child][1] for child in children[node]]
            tips += not rows
            places[node] = -depths[node], (min(rows) + max(rows)) / 2 if rows else -tips
    return places


def _spanning_tree(root: str, neighbours: dict[str, list[str]], depths: dict[str, int]) -> dict[str, list[str]]:
    """Each node's children, by the fewest segments from the root. Fills in `depths`."""
    children: dict[str, list[str]] = defaultdict(list)
    depths[root], waiting = 0, deque([root])
    while waiting:
        node = waiting.popleft()
        for other in neighbours[node]:
            if other not in depths:
                depths[other] = depths[node] + 1
                children[node].append(other)
                waiting.append(other)
    return children
