"""A network as a map or, without routes, as a diagram of its nodes."""

import math
from collections import Counter, defaultdict, deque
from collections.abc import Sequence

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
from ..network_results import placed_rows
from .chart_style import finish, pick_method, plain_text, prepare_axes, require_table

_BASES = {"per_year": "per year", "per_tonne": "per tonne delivered", "per_tonne_km": "per tonne-km"}
_MOST_LABELS = 30
_MOST_VECTORS = 500  # more lines than this are pixels in an SVG or a PDF
_THINNEST_PT = 0.5
# Viridis, from light to dark, without the yellow that is lost on white.
_COLOURS = ListedColormap(colormaps["viridis"](np.linspace(0.88, 0, 256)))


def plot_network(
    table: pd.DataFrame, *, method: str | None = None, by: str = "per_year", ax: Axes | None = None
) -> Figure:
    """A network from its `lcia`, with width by flow and colour by score: a map, or else a diagram of its nodes.

    `by` is the column that gives the colour: "per_year", "per_tonne" or "per_tonne_km". Routes and flows
    are read from the current project.
    """
    require_table(table, ["line", "method", "process", *_BASES], "lcia()")
    if by not in _BASES:
        raise InputError(f"The colour cannot be by {by!r}. {suggest_names(by, _BASES)}")
    rows = placed_rows(ProjectReader(), table[table["method"] == pick_method(table["method"], method)])
    if rows.loc[rows["network"] != "", "network"].nunique() > 1:
        raise InputError("The table has several networks, which would hide each other. Call lcia with one.")
    if not can_draw(rows):
        raise InputError(
            "There is nothing to draw. Call lcia with a network that has routes or end nodes: "
            "import it from a map file, or with columns 'from' and 'to'."
        )
    rows.attrs = table.attrs
    return draw_network(rows, by, ax)


def _has_nodes(rows: pd.DataFrame) -> bool:
    return bool(len(rows) and (rows["from"] != "").all())


def can_draw(rows: pd.DataFrame) -> bool:
    return bool((rows["route"] != "").any()) or _has_nodes(rows)


def draw_network(rows: pd.DataFrame, by: str = "per_year", ax: Axes | None = None) -> Figure:
    """Draw the `placed_rows` of one method."""
    routed = rows[rows["route"] != ""]
    is_map = 2 * len(routed) >= len(rows) or not _has_nodes(rows)
    ax = prepare_axes(ax, 5.6 if is_map or len(rows) > 8 else 3.8)
    shown = routed if is_map else rows
    shapes = _map(ax, shown) if is_map else _diagram(ax, shown)
    _draw_lines(ax, shown, shapes, by)
    name = next(filter(None, rows["network"]), "Lines")
    missing = f" (not shown: {len(rows) - len(shown):,} without a route)" if len(shown) < len(rows) else ""
    return finish(ax, f"{name}: {short_label(rows['method'].iloc[0])}{missing}", rows)


def _map(ax: Axes, rows: pd.DataFrame) -> list[list[Points]]:
    shapes = [decode_route(route) for route in rows["route"]]
    parts = [part for shape in shapes for part in shape]
    # The map is cut where the longitudes leave their widest gap, which need not be the antimeridian.
    starts = np.sort([part[0, 0] % 360 for part in parts])
    west = starts[(np.argmax(np.diff(starts, append=starts[0] + 360)) + 1) % len(starts)]
    for part in parts:
        part[:, 0] -= 360 * math.floor((part[0, 0] - west) / 360 + 1e-9)
    latitudes = np.concatenate(parts)[:, 1]
    middle = np.clip((latitudes.min() + latitudes.max()) / 2, -80, 80)
    ax.set_aspect(1 / math.cos(math.radians(middle)), adjustable="datalim")
    ax.xaxis.set_major_formatter(FuncFormatter(lambda value, _: _degrees((value + 180) % 360 - 180, "WE")))
    ax.yaxis.set_major_formatter(FuncFormatter(lambda value, _: _degrees(value, "SN")))
    ax.locator_params(nbins=6)
    ax.grid(color="#e5e5e5")
    return shapes


def _degrees(value: float, sides: str) -> str:
    size = round(abs(value), 5)
    return f"{size:.8g}\N{DEGREE SIGN}" + (sides[int(value > 0)] if size % 180 else "")


def _diagram(ax: Axes, rows: pd.DataFrame) -> list[list[Points]]:
    segments = list(zip(rows["from"], rows["to"], rows[DELIVERED], strict=True))
    places = node_places(segments)
    shapes, seen = [], Counter[frozenset[str]]()
    along = np.linspace(0, 1, 13)
    for start, end, _ in segments:
        (x0, y0), (x1, y1) = places[start], places[end]
        twins = seen[frozenset((start, end))]
        seen[frozenset((start, end))] += 1
        # Parallel lines bow to either side in turn, and one within a column bows out of it.
        bow = 0.6 * math.ceil(twins / 2) * (-1) ** twins * along * (1 - along)
        x = x0 + (x1 - x0) * along + (x0 == x1) * (along * (1 - along) + bow)
        y = y0 + (y1 - y0) * (3 * along**2 - 2 * along**3) + bow
        shapes.append([np.column_stack([x, y])])
    if len(places) <= _MOST_LABELS:
        _label_nodes(ax, places, [points for (points,) in shapes])
    ax.set_axis_off()
    return shapes


def _label_nodes(ax: Axes, places: dict[str, tuple[float, float]], curves: list[Points]) -> None:
    x, y = zip(*places.values(), strict=True)
    ax.scatter(x, y, s=36, color="white", edgecolor="#333333", zorder=3)
    backing = {"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 0.5}
    for node, place in places.items():
        text = plain_text(node if len(node) <= 32 else node[:31] + "\N{HORIZONTAL ELLIPSIS}", 16)
        ax.annotate(text, place, (0, 7), textcoords="offset points", ha="center", fontsize=8, bbox=backing)
    arrow = {"arrowstyle": "-|>", "facecolor": "white", "edgecolor": "#333333", "linewidth": 0.6}
    for curve in curves:
        before, middle = curve[len(curve) // 2 - 1 : len(curve) // 2 + 1]
        ax.annotate("", middle, (before + 9 * middle) / 10, arrowprops=arrow | {"shrinkA": 0, "shrinkB": 0})
    ax.margins(0.1, 0.15)


def _colour_scale(scores: np.ndarray) -> Normalize:
    known = scores[np.isfinite(scores)]
    if not len(known):
        return Normalize(0, 1)
    if known.min() > 0 and known.max() > 100 * known.min():
        return LogNorm(known.min(), known.max())
    return Normalize(min(0, known.min()), max(0, known.max()) or 1)


def _draw_lines(ax: Axes, rows: pd.DataFrame, shapes: list[list[Points]], by: str) -> None:
    flows, scores = rows[DELIVERED].fillna(0).to_numpy(), rows[by].to_numpy(float)
    largest, widest_pt = flows.max() or 1, float(np.clip(32 / math.sqrt(len(rows)), 2.5, 7))

    def width_pt(flow: float) -> float:
        return _THINNEST_PT + (widest_pt - _THINNEST_PT) * flow / largest

    # Thin lines go on top of wide ones.
    drawn = [(row, part) for row in np.argsort(-flows, kind="stable") for part in shapes[row]]
    lines = LineCollection(
        [part for _, part in drawn],
        linewidths=[width_pt(flows[row]) for row, _ in drawn],
        array=scores[[row for row, _ in drawn]],
        cmap=_COLOURS,
        norm=_colour_scale(scores),
        capstyle="round",
        joinstyle="round",
        rasterized=len(rows) > _MOST_VECTORS,
    )
    ax.add_collection(lines)
    ax.autoscale_view()
    bar = ax.figure.colorbar(lines, ax=ax, shrink=0.8, aspect=30)
    bar.set_label(plain_text(f"Score [{rows['unit'].iloc[0]} {_BASES[by]}]", 60), fontsize=9)
    bar.ax.tick_params(labelsize=8)
    if not isinstance(lines.norm, LogNorm):
        bar.ax.ticklabel_format(useMathText=True)
        bar.ax.yaxis.get_offset_text().set_fontsize(8)
    samples = [float(f"{largest * share:.2g}") for share in (0.1, 0.5, 1)]
    ax.legend(
        [Line2D([], [], color="#555555", linewidth=width_pt(flow)) for flow in samples],
        [f"{flow / 1e6:g} Mt/yr" if largest >= 1e6 else f"{flow:,g} t/yr" for flow in samples],
        title="Carries",
        loc="upper center",
        bbox_to_anchor=(0.5, -0.06),
        ncols=len(samples),
        frameon=False,
        fontsize=8,
        title_fontsize=8,
    )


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
