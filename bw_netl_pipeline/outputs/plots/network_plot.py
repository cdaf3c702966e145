"""A network as a map or, without routes, as a diagram of its nodes."""

import math
from collections import Counter, defaultdict, deque
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap, LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter

from ...analysis.methods.method_names import short_label
from ...errors import InputError, suggest_names
from ...lines.stored.reader import ProjectReader
from ...lines.stored.stored_routes import Points, decode_route
from ...models.model import DELIVERED
from ...models.network_tonnage import net_inflows
from ..network_results import scores_with_layout
from .chart_style import GRID_COLOUR, chart_text, finish_chart, pick_method, prepare_axes, require_table

Route = list[Points]  # the parts in which one line is drawn

# The columns that can give the colour, with their words in its legend.
_COLOUR_COLUMNS = {"per_year": "per year", "per_tonne": "per tonne delivered", "per_tonne_km": "per tonne-km"}
# Viridis, from light to dark, without the yellow that is lost on white.
_SCORE_COLOURS = ListedColormap(colormaps["viridis"](np.linspace(0.88, 0, 256)))
_OUTLINE_COLOUR = "#333333"
_LARGEST_RATIO_ON_LINEAR_SCALE = 100
_MOST_LINES_IN_LOW_DIAGRAM = 8
_MOST_LABELLED_NODES = 30
_LONGEST_NODE_LABEL_CHARACTERS = 32
_MOST_VECTOR_LINES = 500  # more lines than this are pixels in an SVG or a PDF
_THINNEST_LINE_PT = 0.5
_POINTS_PER_CURVE = 13
_HIGHEST_SCALED_LATITUDE_DEG = 80  # nearer to a pole, a degree of longitude would shrink to nothing
_TONNES_PER_MT = 1e6


def plot_network(
    table: pd.DataFrame, *, method: str | None = None, by: str = "per_year", ax: Axes | None = None
) -> Figure:
    """Draw a network, with each segment's width by the tonnage that it carries and its colour by its score.

    It is a map, without coastlines, if at least half the segments have routes or if they lack end nodes. Otherwise it
    is a diagram of the nodes. Routes and tonnages are read from the current project.

    Parameters
    ----------
    table : pandas.DataFrame
        What `lcia` returns for one network, on one background.
    method : str, optional
        The method to show: its label in the result, or words that mean only one, such as "gwp100". By default,
        the first.
    by : {"per_year", "per_tonne", "per_tonne_km"}, default "per_year"
        The column that gives the colour: the score per year, per tonne delivered, or per tonne-km.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default, a figure is made.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that holds the chart. Save it with its method `savefig`.

    Examples
    --------
    >>> import bw_netl_pipeline as netl
    >>> import pandas as pd
    >>> segments = pd.DataFrame({
    ...     "name": ["spur", "trunk"], "from": ["plant", "hub"], "to": ["hub", "storage"],
    ...     "length [km]": [40, 150], "flow [t/day]": [3000, 6000],
    ... })
    >>> network = netl.add_lines(segments, network="cluster").network
    >>> figure = netl.plot_network(netl.lcia(network), by="per_tonne_km")
    >>> figure.savefig("cluster.png")
    """
    require_table(table, ["line", "method", "process", *_COLOUR_COLUMNS], "lcia()")
    if by not in _COLOUR_COLUMNS:
        raise InputError(f"The colour cannot be by {by!r}.", remedy=suggest_names(by, _COLOUR_COLUMNS))
    reader = ProjectReader()
    method_label = pick_method(table["method"], method)
    rows = scores_with_layout(reader, table[table["method"] == method_label])
    if len(_network_names(rows)) > 1:
        raise InputError("The table has several networks, which would hide each other.", remedy="Call lcia with one.")
    if not can_draw(rows):
        raise InputError(
            "There is nothing to draw.",
            remedy="Call lcia with a network that has routes or end nodes: "
            "import it from a map file, or with columns 'from' and 'to'.",
        )
    rows.attrs = table.attrs
    return draw_network(rows, by, ax)


def can_draw(rows: pd.DataFrame) -> bool:
    """Return whether rows from `scores_with_layout` make a picture: one has a route, or all have end nodes."""
    return bool((rows["route"] != "").any()) or _all_have_nodes(rows)


def _all_have_nodes(rows: pd.DataFrame) -> bool:
    """Return whether there are rows, and each of them names its end nodes."""
    return not rows.empty and bool((rows["from"] != "").all())


def _network_names(rows: pd.DataFrame) -> list[str]:
    """Return the names of the networks to which the rows' lines belong."""
    return [name for name in rows["network"].unique() if name]


def draw_network(rows: pd.DataFrame, by: str = "per_year", ax: Axes | None = None) -> Figure:
    """Draw one method's rows from `scores_with_layout` as a map or a diagram, coloured by the column `by`."""
    rows_with_route = rows[rows["route"] != ""]
    is_map = 2 * len(rows_with_route) >= len(rows) or not _all_have_nodes(rows)
    is_tall = is_map or len(rows) > _MOST_LINES_IN_LOW_DIAGRAM
    ax = prepare_axes(ax, height_in=5.6 if is_tall else 3.8)
    if is_map:
        shown = rows_with_route
        routes = _prepare_map(ax, shown)
    else:
        shown = rows
        routes = _prepare_diagram(ax, shown)
    _draw_routes(ax, shown, routes, by)

    networks = _network_names(rows)
    subject = networks[0] if networks else "Lines"
    title = f"{subject}: {short_label(rows['method'].iloc[0])}"
    if len(shown) < len(rows):
        title += f" (not shown: {len(rows) - len(shown):,} without a route)"
    return finish_chart(ax, title, rows)


def _prepare_map(ax: Axes, rows: pd.DataFrame) -> list[Route]:
    """Set the axes up for longitude and latitude, and return each row's route in degrees."""
    routes = [decode_route(encoded) for encoded in rows["route"]]
    parts = []
    for route in routes:
        parts.extend(route)
    _bring_longitudes_together(parts)
    latitudes = np.concatenate(parts)[:, 1]
    middle_latitude = (latitudes.min() + latitudes.max()) / 2
    middle_latitude = np.clip(middle_latitude, -_HIGHEST_SCALED_LATITUDE_DEG, _HIGHEST_SCALED_LATITUDE_DEG)
    # At the middle latitude, a kilometre is then as long from west to east as from south to north.
    ax.set_aspect(1 / math.cos(math.radians(middle_latitude)), adjustable="datalim")
    ax.xaxis.set_major_formatter(FuncFormatter(lambda longitude, _: _longitude_label(longitude)))
    ax.yaxis.set_major_formatter(FuncFormatter(lambda latitude, _: _degree_label(latitude, "S", "N")))
    ax.locator_params(nbins=6)
    ax.grid(color=GRID_COLOUR)
    return routes


def _bring_longitudes_together(parts: list[Points]) -> None:
    """Shift the parts of routes, in place, by whole turns of 360 degrees, so that they lie together on the map.

    The globe is cut where their longitudes leave the widest gap, which need not be the antimeridian.
    """
    start_longitudes = np.sort([part[0, 0] % 360 for part in parts])
    gaps_to_next = np.diff(start_longitudes, append=start_longitudes[0] + 360)
    first_after_widest_gap = (np.argmax(gaps_to_next) + 1) % len(start_longitudes)
    west_edge = start_longitudes[first_after_widest_gap]
    for part in parts:
        # The small term keeps rounding from moving the westernmost part by a whole turn.
        turns = math.floor((part[0, 0] - west_edge) / 360 + 1e-9)
        part[:, 0] -= 360 * turns


def _longitude_label(longitude: float) -> str:
    """Return a longitude as degrees west or east. It may lie beyond 180 degrees."""
    within_half_turn = (longitude + 180) % 360 - 180
    return _degree_label(within_half_turn, "W", "E")


def _degree_label(degrees: float, negative_side: str, positive_side: str) -> str:
    """Return an angle without its sign, and with the letter of its side. 0 and 180 degrees have no side."""
    size = round(abs(degrees), 5)
    label = f"{size:.8g}\N{DEGREE SIGN}"
    if size % 180 == 0:
        return label
    return label + (positive_side if degrees > 0 else negative_side)


class Place(NamedTuple):
    """Where a node stands in a diagram. Neighbouring columns are 1 apart, and so are neighbouring rows."""

    x: float
    y: float


def _prepare_diagram(ax: Axes, rows: pd.DataFrame) -> list[Route]:
    """Lay the nodes out, label them if they are few, and return the curve that joins each row's end nodes."""
    segments = list(zip(rows["from"], rows["to"], rows[DELIVERED], strict=True))
    places = node_places(segments)
    curves = []
    curve_counts: Counter[frozenset[str]] = Counter()
    for start, end, _ in segments:
        node_pair = frozenset((start, end))
        curves.append(_curve(places[start], places[end], curve_counts[node_pair]))
        curve_counts[node_pair] += 1
    if len(places) <= _MOST_LABELLED_NODES:
        _draw_nodes(ax, places)
        _draw_arrows(ax, curves)
        ax.margins(0.1, 0.15)
    ax.set_axis_off()
    return [[curve] for curve in curves]


def _curve(start: Place, end: Place, earlier_curves: int) -> Points:
    """Return an S-shaped curve between two nodes, which `earlier_curves` other curves join already."""
    along = np.linspace(0, 1, _POINTS_PER_CURVE)
    arch = along * (1 - along)  # zero at both ends
    # Parallel lines bow to either side in turn, and further out with each pair.
    side = (-1) ** earlier_curves
    bow = 0.6 * math.ceil(earlier_curves / 2) * side * arch
    x = start.x + (end.x - start.x) * along
    if start.x == end.x:
        x += arch + bow  # a line within a column bows out of it
    smooth_step = 3 * along**2 - 2 * along**3  # from 0 to 1, and level at both ends
    y = start.y + (end.y - start.y) * smooth_step + bow
    return np.column_stack([x, y])


def _draw_nodes(ax: Axes, places: dict[str, Place]) -> None:
    """Draw a dot for each node of a diagram, with its name above it."""
    x = [place.x for place in places.values()]
    y = [place.y for place in places.values()]
    ax.scatter(x, y, s=36, color="white", edgecolor=_OUTLINE_COLOUR, zorder=3)
    backing = {"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 0.5}
    for name, place in places.items():
        if len(name) > _LONGEST_NODE_LABEL_CHARACTERS:
            name = name[: _LONGEST_NODE_LABEL_CHARACTERS - 1] + "\N{HORIZONTAL ELLIPSIS}"
        label = chart_text(name, width=16)
        ax.annotate(label, place, (0, 7), textcoords="offset points", ha="center", fontsize=8, bbox=backing)


def _draw_arrows(ax: Axes, curves: list[Points]) -> None:
    """Draw an arrowhead at the middle of each curve, in the direction of its flow."""
    style = {
        "arrowstyle": "-|>",
        "facecolor": "white",
        "edgecolor": _OUTLINE_COLOUR,
        "linewidth": 0.6,
        "shrinkA": 0,
        "shrinkB": 0,
    }
    for curve in curves:
        middle = len(curve) // 2
        tip = curve[middle]
        tail = (curve[middle - 1] + 9 * tip) / 10  # so near to the tip that only the head shows
        ax.annotate("", tip, tail, arrowprops=style)


@dataclass
class _WidthScale:
    """The scale from a line's yearly tonnage to the width in which it is drawn."""

    largest_t_per_year: float
    widest_pt: float

    def width_pt(self, t_per_year: float) -> float:
        """Return the width, in points, of a line that carries so much."""
        return _THINNEST_LINE_PT + (self.widest_pt - _THINNEST_LINE_PT) * t_per_year / self.largest_t_per_year


def _draw_routes(ax: Axes, rows: pd.DataFrame, routes: list[Route], by: str) -> None:
    """Draw each row's route, with width by tonnage and colour by the column `by`, and add a legend for both."""
    tonnages = rows[DELIVERED].fillna(0).to_numpy()
    scores = rows[by].to_numpy(float)
    widest_pt = float(np.clip(32 / math.sqrt(len(rows)), 2.5, 7))  # the more lines there are, the thinner
    width_scale = _WidthScale(tonnages.max() or 1, widest_pt)

    parts = []
    widths_pt = []
    part_scores = []
    widest_first = np.argsort(-tonnages, kind="stable")  # so that thin lines lie on top of wide ones
    for row in widest_first:
        for part in routes[row]:
            parts.append(part)
            widths_pt.append(width_scale.width_pt(tonnages[row]))
            part_scores.append(scores[row])
    collection = LineCollection(
        parts,
        linewidths=widths_pt,
        array=np.array(part_scores),
        cmap=_SCORE_COLOURS,
        norm=_colour_scale(scores),
        capstyle="round",
        joinstyle="round",
        rasterized=len(rows) > _MOST_VECTOR_LINES,
    )
    ax.add_collection(collection)
    ax.autoscale_view()
    _add_colour_bar(ax, collection, f"Score [{rows['unit'].iloc[0]} {_COLOUR_COLUMNS[by]}]")
    _add_width_legend(ax, width_scale)


def _colour_scale(scores: np.ndarray) -> Normalize:
    """Return a logarithmic scale for positive scores that are far apart, and else a linear one that includes zero."""
    finite_scores = scores[np.isfinite(scores)]
    if not len(finite_scores):
        return Normalize(0, 1)
    lowest = finite_scores.min()
    highest = finite_scores.max()
    if lowest > 0 and highest > _LARGEST_RATIO_ON_LINEAR_SCALE * lowest:
        return LogNorm(lowest, highest)
    return Normalize(min(0, lowest), highest if highest > 0 else 1)


def _add_colour_bar(ax: Axes, collection: LineCollection, label: str) -> None:
    """Add the legend of the lines' colours, to the right of the axes."""
    colour_bar = ax.figure.colorbar(collection, ax=ax, shrink=0.8, aspect=30)
    colour_bar.set_label(chart_text(label, width=60), fontsize=9)
    colour_bar.ax.tick_params(labelsize=8)
    if not isinstance(collection.norm, LogNorm):
        colour_bar.ax.ticklabel_format(useMathText=True)
        colour_bar.ax.yaxis.get_offset_text().set_fontsize(8)


def _add_width_legend(ax: Axes, scale: _WidthScale) -> None:
    """Add the legend of the lines' widths below the axes: a tenth, a half and the whole of the largest tonnage."""
    samples = []
    labels = []
    for share in (0.1, 0.5, 1):
        t_per_year = float(f"{scale.largest_t_per_year * share:.2g}")  # rounded to two significant digits
        samples.append(Line2D([], [], color="#555555", linewidth=scale.width_pt(t_per_year)))
        if scale.largest_t_per_year >= _TONNES_PER_MT:
            labels.append(f"{t_per_year / _TONNES_PER_MT:g} Mt/yr")
        else:
            labels.append(f"{t_per_year:,g} t/yr")
    ax.legend(
        samples,
        labels,
        title="Carries",
        loc="upper center",
        bbox_to_anchor=(0.5, -0.06),
        ncols=len(samples),
        frameon=False,
        fontsize=8,
        title_fontsize=8,
    )


def node_places(segments: Sequence[tuple[str, str, float]]) -> dict[str, Place]:
    """Return a place in a diagram for each node, from each segment's start node, end node and tonnage.

    Each connected piece of the network is laid out as a tree. Its root, on the right, is the node to which most is
    delivered. Each tip of a branch gets a row of its own, and every other node stands midway between its children.
    """
    neighbours: dict[str, list[str]] = defaultdict(list)
    for start, end, _ in segments:
        neighbours[start].append(end)
        neighbours[end].append(start)
    inflows = net_inflows(segments)
    largest_delivery_first = sorted(neighbours, key=lambda node: -float(inflows[node]))

    places: dict[str, Place] = {}
    tip_count = 0
    for root in largest_delivery_first:
        if root in places:
            continue
        tree = _spanning_tree(root, neighbours)
        for node in _children_first(root, tree.children):
            child_rows = [places[child].y for child in tree.children[node]]
            if child_rows:
                y = (min(child_rows) + max(child_rows)) / 2
            else:
                tip_count += 1
                y = -tip_count
            places[node] = Place(-tree.depths[node], y)
    return places


class _Tree(NamedTuple):
    """A connected piece of a network, without the segments that would close a loop."""

    children: dict[str, list[str]]
    depths: dict[str, int]  # the number of segments between each node and the root


def _spanning_tree(root: str, neighbours: dict[str, list[str]]) -> _Tree:
    """Return the tree that reaches each node from `root` by the fewest segments."""
    children: dict[str, list[str]] = defaultdict(list)
    depths = {root: 0}
    waiting = deque([root])
    while waiting:
        node = waiting.popleft()
        for neighbour in neighbours[node]:
            if neighbour not in depths:
                depths[neighbour] = depths[node] + 1
                children[node].append(neighbour)
                waiting.append(neighbour)
    return _Tree(children, depths)


def _children_first(root: str, children: dict[str, list[str]]) -> list[str]:
    """Return a tree's nodes branch by branch, each after its children. Recursion would fail on a long chain."""
    parents_first = []
    waiting = [root]
    while waiting:
        node = waiting.pop()
        parents_first.append(node)
        waiting.extend(children[node])
    return parents_first[::-1]
