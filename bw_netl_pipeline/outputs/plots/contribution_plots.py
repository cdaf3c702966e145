"""Charts of the parts that make up a score: a line's stages, and a network's segments."""

import textwrap
from typing import cast

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.container import BarContainer
from matplotlib.figure import Figure

from ...analysis.caveats import UNSUPPORTED
from ...analysis.methods.method_names import short_label
from ...errors import InputError
from ...linking.roles import sources
from ...models.model import SERVICE
from ...models.registry import fluids
from .chart_style import (
    BAR_THICKNESS,
    COLOURS,
    GREY,
    add_legend,
    chart_text,
    chart_unit,
    finish_chart,
    label_bars,
    pick_method,
    prepare_axes,
    require_room_for_bars,
    require_table,
    rounded,
)
from .comparison_plots import plot_drivers

_MOST_SEGMENTS = 15
_MOST_STAGES_IN_SMALL_CHART = 4
_OTHER_STAGES = "all others"


def plot_contributions(table: pd.DataFrame, *, ax: Axes | None = None) -> Figure:
    """Draw each stage's share of each impact category, as one stacked bar for each line and method.

    Credits stand to the left of zero. The eight largest stages get a colour each, and the others are summed.

    Parameters
    ----------
    table : pandas.DataFrame
        What `contributions` returns, for up to 60 pairs of a line and a method. A table by "activity" or "flow" is
        drawn by `plot_drivers`.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default, a figure is made.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that holds the chart. Save it with its method `savefig`.

    Examples
    --------
    >>> import bw_netl_pipeline as netl
    >>> figure = netl.plot_contributions(netl.contributions("co2", methods="ipcc 2021 gwp100"))
    >>> figure.axes[0].get_xlabel()
    'Share of the score [%]'
    """
    columns = set(getattr(table, "columns", ()))
    if "share" in columns and ("activity" in columns or "flow" in columns):
        return plot_drivers(table, ax=ax)
    require_table(table, ["source", "process", "score"], "contributions()")
    scores = table.assign(stage=stage_names(table)).pivot_table(
        values="score", index=["line", "method"], columns="stage", aggfunc="sum", fill_value=0, sort=False
    )
    require_room_for_bars(len(scores), "Choose fewer lines or methods.")
    shares = _stage_shares_percent(scores)
    bar_count, stage_count = shares.shape

    ax = prepare_axes(ax, height_in=1.5 + 0.55 * bar_count + 0.1 * stage_count)
    bars = _stack_stages(ax, shares)
    _label_with_totals(ax, table, scores.sum(axis=1))
    add_legend(ax, bars, list(shares.columns), below_in=0.45)
    lines = table["line"].unique()
    title = f"Contributions: {lines[0]}" if len(lines) == 1 else "Contributions"
    has_credits = (shares < 0).any(axis=None)
    x_label = "Share of burdens and credits [%]" if has_credits else "Share of the score [%]"
    return finish_chart(ax, title, table, x_label=x_label)


def stage_names(contributions: pd.DataFrame) -> pd.Series:
    """Return the stage of each row of `contributions`: the label of a known source, or else "process: source"."""
    source_labels = {role: source.label for role, source in sources().items()}
    process_and_source = contributions["process"] + ": " + contributions["source"].str.replace("_", " ")
    return contributions["source"].map(source_labels).fillna(process_and_source)


def _stage_shares_percent(scores: pd.DataFrame) -> pd.DataFrame:
    """Turn scores, with a row for each bar and a column for each stage, into percent of each row's absolute sum.

    The largest stages come first. Those that are always zero are left out, and those beyond our colours are summed.
    """
    absolute_sums = scores.abs().sum(axis=1).replace(0, np.nan)
    shares = 100 * scores.div(absolute_sums, axis=0).fillna(0)
    largest_shares = shares.abs().max().sort_values(ascending=False)
    stages = list(largest_shares[largest_shares > 0].index)
    shown = shares[stages[: len(COLOURS)]].copy()
    other_stages = stages[len(COLOURS) :]
    if other_stages:
        shown[_OTHER_STAGES] = shares[other_stages].sum(axis=1)
    return shown


def _stack_stages(ax: Axes, shares: pd.DataFrame) -> list[BarContainer]:
    """Draw each row as a stacked bar, with credits to the left of zero. Return the pieces of each stage, or column."""
    positions = range(len(shares))
    left_ends = np.zeros(len(shares))
    right_ends = np.zeros(len(shares))
    bars = []
    for stage, colour in _stage_colours(list(shares.columns)).items():
        lengths = shares[stage].to_numpy()
        starts = np.where(lengths < 0, left_ends, right_ends)
        bars.append(ax.barh(positions, lengths, BAR_THICKNESS, starts, color=colour, edgecolor="white", linewidth=0.5))
        left_ends += lengths.clip(max=0)
        right_ends += lengths.clip(min=0)
    return bars


def _stage_colours(stages: list[str]) -> dict[str, str]:
    """Return a colour for each stage. The usual stages of a fluid keep theirs from chart to chart."""
    usual_colours: dict[str, str] = {}
    for fluid in fluids():
        for stage, colour in zip(fluid.stages, COLOURS, strict=False):
            if stage in stages and colour not in usual_colours.values():
                usual_colours[stage] = colour
    spare_colours = [colour for colour in COLOURS if colour not in usual_colours.values()]
    spare_colours.append(GREY)
    colours = {}
    for stage in stages:
        colours[stage] = usual_colours[stage] if stage in usual_colours else spare_colours.pop(0)
    return colours


def _label_with_totals(ax: Axes, contributions: pd.DataFrame, totals: pd.Series) -> None:
    """Label each bar with its method, its line if there are several, and its score. `totals` is by line and method."""
    first_rows = contributions.groupby(["line", "method"]).first()
    has_several_lines = contributions["line"].nunique() > 1
    names = []
    subtitles = []
    for (line, method), total in totals.items():
        name = short_label(method, contributions["method"])
        names.append(f"{line}: {name}" if has_several_lines else name)
        row = first_rows.loc[line, method]
        scale, unit = chart_unit(row["unit"], row["per"])
        subtitle = f"{total * scale:.3g} {unit}"
        if row["note"] == UNSUPPORTED:
            subtitle += " (incomplete)"
        subtitles.append(subtitle)
    label_bars(ax, names, subtitles)


def plot_stages(stages: pd.DataFrame) -> Figure:
    """Draw a small chart of one score, for the report: its largest stages, each with its share, and the rest.

    `stages` has the columns "stage" and "share", which is a fraction, with the largest stage first.
    """
    largest = stages.head(_MOST_STAGES_IN_SMALL_CHART)
    others = stages.iloc[_MOST_STAGES_IN_SMALL_CHART:]
    names = list(largest["stage"])
    shares = list(largest["share"].fillna(0))
    colours = list(_stage_colours(names).values())
    if len(others):
        names.append(_OTHER_STAGES)
        shares.append(others["share"].sum())
        colours.append(GREY)
    ax = prepare_axes(None, height_in=0.1 + 0.36 * len(names), width_in=3.4)
    for position, (name, share, colour) in enumerate(zip(names, shares, colours, strict=True)):
        ax.barh(position, share, height=0.36, color=colour)
        short_name = textwrap.shorten(name, width=38, placeholder=" ...")
        label = chart_text(f"{share:.1%}  {short_name}")
        above_bar = position - 0.24
        ax.text(0, above_bar, label, fontsize=10, transform=ax.get_yaxis_transform(), in_layout=False)
    ax.set_ylim(len(names) - 0.7, -0.7)
    ax.set_axis_off()
    return cast(Figure, ax.figure)


def plot_segments(table: pd.DataFrame, *, method: str | None = None, ax: Axes | None = None) -> Figure:
    """Draw a network's segments as bars, ranked by their yearly score and split into direct and upstream.

    The 15 highest are shown, and the label of the axis gives the sum of the others.

    Parameters
    ----------
    table : pandas.DataFrame
        What `lcia` returns for a network, on one background.
    method : str, optional
        The method to show: its label in the result, or words that mean only one, such as "gwp100". By default,
        the first.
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
    >>> segments = pd.DataFrame({"name": ["spur", "trunk"], "length [km]": [40, 150], "flow [t/day]": [3000, 6000]})
    >>> network = netl.add_lines(segments, network="cluster", delivered="2 Mt/yr").network
    >>> figure = netl.plot_segments(netl.lcia(network, methods="ipcc 2021 gwp100"))
    >>> [label.get_text() for label in figure.axes[0].get_yticklabels()]
    ['trunk', 'spur']
    """
    require_table(table, ["process", "per_year"], "lcia()")
    method_label = pick_method(table["method"], method)
    segments = table[(table["method"] == method_label) & (table["process"] == SERVICE)]
    if segments.empty:
        raise InputError("The table has no segments.", remedy="Call lcia with a network.")
    segments = segments.sort_values("per_year", ascending=False)
    shown = segments.head(_MOST_SEGMENTS)
    others = segments.iloc[_MOST_SEGMENTS:]

    ax = prepare_axes(ax, height_in=max(2.4, 1.3 + 0.26 * len(shown)))
    positions = range(len(shown))
    direct = ax.barh(positions, shown["direct"], BAR_THICKNESS, color=COLOURS[0])
    upstream = ax.barh(positions, shown["upstream"], BAR_THICKNESS, left=shown["direct"], color=COLOURS[1])
    label_bars(ax, shown["line"])
    add_legend(ax, [direct, upstream], ["direct", "upstream"])
    x_label = f"Score [{segments['unit'].iloc[0]} per year]"
    if len(others):
        x_label += f"; the other {len(others)} add {rounded(others['per_year'].sum())}"
    return finish_chart(ax, f"Segments: {short_label(method_label)}", table, x_label=x_label)
