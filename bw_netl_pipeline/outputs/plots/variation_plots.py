"""Charts of how a score varies with its inputs: sweeps, Monte Carlo draws and sensitivity."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ...analysis.methods.method_names import short_label
from ...analysis.montecarlo import MonteCarloResult
from ...errors import InputError
from ..typed_units import as_numbers, as_typed
from .chart_style import (
    COLOURS,
    GRID_COLOUR,
    add_legend,
    chart_text,
    chart_unit,
    finish_chart,
    label_bars,
    pick_method,
    prepare_axes,
    require_table,
    rounded,
)

_LINE_STYLES = ("-", "--", "-.", ":")
_MOST_CELLS_PER_SCENARIO = 4  # a heat map with more would be mostly blank
_HISTOGRAM_BINS = 40
_ROUNDING_NOISE = 1e-12  # as a share of the mean; draws with no more spread than this get no histogram
_MOST_TORNADO_INPUTS = 12
_MOST_SOBOL_INPUTS = 15
# As shares of the distance between two inputs, each of which has a pair of bars.
_TORNADO_BAR_THICKNESS = 0.36
_SOBOL_BAR_THICKNESS = 0.38


@dataclass
class _SweepChart:
    """A sweep as it is drawn: with its inputs in the units that were typed, and scores per tonne, not per kg."""

    table: pd.DataFrame
    title: str
    score_column: str
    score_label: str
    input_labels: dict[str, str]  # by column, for the inputs that vary; a length comes first


def _sweep_chart(result: pd.DataFrame, method: str | None) -> _SweepChart:
    """Prepare the table that `sweep` returns for a chart of one method."""
    if not isinstance(result, pd.DataFrame) or "inputs" not in result.attrs:
        raise InputError("This plot takes the table that sweep() returns, with its attrs, which a file does not keep.")
    score_column = pick_method(result.attrs["methods"], method)
    varying_inputs = [name for name in result.attrs["inputs"] if result[name].nunique() > 1]
    varying_inputs.sort(key=lambda name: not name.startswith("length"))  # the first goes on the x axis
    table, typed_labels = as_typed(result)
    input_labels = {}
    for name in varying_inputs:
        table[name], input_labels[name] = as_numbers(table[name], typed_labels[name])
    scale, unit = chart_unit(result.attrs["methods"][score_column], result.attrs["per"])
    table[score_column] *= scale
    title = f"{result.attrs['line']}: {short_label(score_column)}"
    return _SweepChart(table, title, score_column, f"Score [{unit}]", input_labels)


def plot_sweep(result: pd.DataFrame, *, method: str | None = None, ax: Axes | None = None) -> Figure:
    """Draw the score against one input of a sweep, with a curve for each value of a second input.

    Inputs are shown in the units that you typed, and scores per kg are shown per tonne.

    Parameters
    ----------
    result : pandas.DataFrame
        What `sweep` returns, with its `attrs`. One input varies, or two, the second with up to 8 values. A length
        goes on the x axis, or else the first input that varies.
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
    >>> result = netl.sweep("co2", grid={"length": "50:200mi:4", "flow": ["1 Mt/yr", "3 Mt/yr"]})
    >>> figure = netl.plot_sweep(result)
    >>> figure.axes[0].get_xlabel()
    'Length [mi]'
    """
    chart = _sweep_chart(result, method)
    inputs = list(chart.input_labels)
    has_second_input = len(inputs) == 2
    curve_count = chart.table[inputs[1]].nunique() if has_second_input else 1
    if len(inputs) not in (1, 2) or curve_count > len(COLOURS):
        raise InputError(f"Curves need one input that varies, or two, the second with up to {len(COLOURS)} values.")
    x_input = inputs[0]

    ax = prepare_axes(ax)
    if has_second_input:
        curves = []
        curve_labels = []
        for index, (value, rows) in enumerate(chart.table.groupby(inputs[1])):
            curves.append(_draw_curve(ax, rows, x_input, chart.score_column, index))
            curve_labels.append(f"{value:,.6g}")
        add_legend(ax, curves, curve_labels, title=chart.input_labels[inputs[1]])
    else:
        _draw_curve(ax, chart.table, x_input, chart.score_column, index=0)
    ax.grid(color=GRID_COLOUR)
    bottom, _ = ax.get_ylim()
    ax.set_ylim(bottom=min(0, bottom))
    return finish_chart(ax, chart.title, chart.table, x_label=chart.input_labels[x_input], y_label=chart.score_label)


def _draw_curve(ax: Axes, rows: pd.DataFrame, x_column: str, y_column: str, index: int) -> Line2D:
    """Draw one column against another, and return the curve. `index` picks its colour and its dashes."""
    rows = rows.sort_values(x_column)
    line_style = _LINE_STYLES[index % len(_LINE_STYLES)]
    (curve,) = ax.plot(rows[x_column], rows[y_column], color=COLOURS[index], linestyle=line_style)
    return curve


def plot_map(result: pd.DataFrame, *, method: str | None = None, ax: Axes | None = None) -> Figure:
    """Draw a heat map of the score over two inputs of a sweep, such as length and flow.

    Invalid scenarios are blank. Inputs are shown in the units that you typed, and scores per kg are shown per tonne.
    For a geographic map, see `plot_network`.

    Parameters
    ----------
    result : pandas.DataFrame
        What `sweep` returns, with its `attrs`, for a grid in which exactly two inputs vary. A length goes on the
        x axis, or else the first of the two.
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
    >>> result = netl.sweep("co2", grid={"length": "80km:320km:5", "flow": "1:4Mt/yr:4"})
    >>> figure = netl.plot_map(result)
    >>> figure.axes[0].get_ylabel()
    'Flow [Mt/yr]'
    """
    chart = _sweep_chart(result, method)
    inputs = list(chart.input_labels)
    cell_count = math.prod(chart.table[name].nunique() for name in inputs)
    if len(inputs) != 2 or cell_count > _MOST_CELLS_PER_SCENARIO * len(chart.table):
        raise InputError("A map needs a grid in which exactly two inputs vary.")
    x_input, y_input = inputs
    grid = chart.table.drop_duplicates(inputs).pivot(index=y_input, columns=x_input, values=chart.score_column)

    ax = prepare_axes(ax, height_in=4.4)
    cells = ax.pcolormesh(grid.columns, grid.index, grid.to_numpy(), cmap="cividis", shading="nearest", rasterized=True)
    colour_bar = ax.figure.colorbar(cells, ax=ax)
    colour_bar.set_label(chart_text(chart.score_label), fontsize=9)
    colour_bar.ax.tick_params(labelsize=9)
    labels = chart.input_labels
    return finish_chart(ax, chart.title, chart.table, x_label=labels[x_input], y_label=labels[y_input])


def plot_montecarlo(result: MonteCarloResult, *, method: str | None = None, ax: Axes | None = None) -> Figure:
    """Draw a histogram of each line's Monte Carlo draws, with its static score as a dashed line.

    The legend gives the range that holds 95% of the draws. Scores per kg are shown per tonne.

    Parameters
    ----------
    result : MonteCarloResult
        What `montecarlo` returns, for up to 8 lines.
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
    >>> figure = netl.plot_montecarlo(netl.montecarlo("gas", iterations=200))
    >>> figure.axes[0].get_ylabel()
    'Share of the draws [%]'
    """
    if not isinstance(result, MonteCarloResult):
        raise InputError("This plot takes what montecarlo() returns.")
    method_label = pick_method(result.summary["method"], method)
    summary = result.summary[result.summary["method"] == method_label]
    if len(summary) > len(COLOURS):
        raise InputError(f"Distributions can be told apart for up to {len(COLOURS)} lines.", remedy="Name fewer.")
    scale, unit = chart_unit(summary["unit"].iloc[0], summary["per"].iloc[0])

    ax = prepare_axes(ax, height_in=3.6)
    static_marks = []
    labels = []
    for colour, row in zip(COLOURS, summary.to_dict("records"), strict=False):
        static_score = scale * row["static"]
        static_marks.append(ax.axvline(static_score, color=colour, linestyle="--", linewidth=1.2))
        if row["std"] > _ROUNDING_NOISE * abs(row["mean"]):
            draws = scale * result.draws[row["line"], method_label].to_numpy()
            percent_per_draw = np.full(len(draws), 100 / len(draws))
            ax.hist(draws, _HISTOGRAM_BINS, weights=percent_per_draw, color=colour, alpha=0.55, histtype="stepfilled")
        if row["std"]:
            spread = f"95% of draws: {scale * row['p2.5']:.4g} to {scale * row['p97.5']:.4g}"
        else:
            spread = "nothing varies"
        labels.append(f"{row['line']}: {static_score:.4g}\n({spread})")
    add_legend(ax, static_marks, labels, title="Dashed: the static score")
    title = f"{short_label(method_label)}: {len(result.draws):,} draws"
    return finish_chart(ax, title, result.summary, x_label=f"Score [{unit}]", y_label="Share of the draws [%]")


def plot_tornado(table: pd.DataFrame, *, method: str | None = None, ax: Axes | None = None) -> Figure:
    """Draw how far each input moves the score, with a bar for its low end and one for its high end.

    The 12 inputs with the largest swings are shown. Scores per kg are shown per tonne.

    Parameters
    ----------
    table : pandas.DataFrame
        What `swings` returns.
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
    >>> figure = netl.plot_tornado(netl.swings("co2", {"length": ("100 km", "300 km")}))
    >>> print(figure.axes[0].get_yticklabels()[0].get_text())
    length_km
    100 to 300 km
    """
    require_table(table, ["score_low", "score_high", "swing"], "swings()")
    method_label = pick_method(table["method"], method)
    rows = table[table["method"] == method_label]
    scale, unit = chart_unit(rows["unit"].iloc[0], table.attrs.get("per", "unit"))
    static_score = scale * rows["score"].iloc[0]
    shown = rows[rows["swing"] > 0].head(_MOST_TORNADO_INPUTS)

    ax = prepare_axes(ax, height_in=max(2.4, 1.3 + 0.38 * len(shown)))
    offset = _TORNADO_BAR_THICKNESS / 2
    bars = []
    for column, colour, shift in (("score_low", COLOURS[0], -offset), ("score_high", COLOURS[1], offset)):
        positions = np.arange(len(shown)) + shift
        changes = (scale * shown[column] - static_score).fillna(0)  # an invalid end has no score
        bars.append(ax.barh(positions, changes, _TORNADO_BAR_THICKNESS, left=static_score, color=colour))
    ax.axvline(static_score, color="black", linewidth=0.8)
    ax.use_sticky_edges = False
    ranges = [_range_label(row.low, row.high, row.parameter_unit, row.note) for row in shown.itertuples()]
    label_bars(ax, shown["parameter"], ranges)
    ax.locator_params(axis="x", nbins=5)
    if len(shown):
        add_legend(ax, bars, ["input low", "input high"])
    title = f"{table.attrs.get('line', 'Swings')}: {short_label(method_label)}"
    return finish_chart(ax, title, table, x_label=f"Score [{unit}]")


def _range_label(low: float, high: float, unit: str, note: str) -> str:
    """Describe the range over which an input was varied. `note` is empty unless one of its ends is invalid.

    The ends are NaN where the segments of a network have different ranges.
    """
    if math.isnan(low):
        label = "each segment's own range"
    else:
        label = f"{rounded(low)} to {rounded(high)} {unit}".removesuffix("fraction").strip()
    if note:
        label += ", one end invalid"
    return label


def plot_sobol(table: pd.DataFrame, *, method: str | None = None, ax: Axes | None = None) -> Figure:
    """Draw each input's first-order and total Sobol index, with their 95% confidence intervals.

    The 15 inputs with the largest total index are shown. An index is a share of the score's variance.

    Parameters
    ----------
    table : pandas.DataFrame
        What `sensitivity` returns.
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
    >>> figure = netl.plot_sobol(netl.sensitivity("gas", samples=256))
    >>> figure.axes[0].get_xlabel()
    'Sobol index [share of the variance]'
    """
    require_table(table, ["first_order", "total"], "sensitivity()")
    method_label = pick_method(table["method"], method)
    rows = table[table["method"] == method_label].sort_values("total", ascending=False)
    shown = rows.head(_MOST_SOBOL_INPUTS).fillna(0)

    ax = prepare_axes(ax, height_in=max(2.4, 1.3 + 0.45 * len(shown)))
    offset = _SOBOL_BAR_THICKNESS / 2
    bars = []
    for index_column, high_column, colour, shift in (
        ("first_order", "first_high", COLOURS[0], -offset),
        ("total", "total_high", COLOURS[1], offset),
    ):
        positions = np.arange(len(shown)) + shift
        indices = shown[index_column]
        margins = shown[high_column] - indices
        bars.append(ax.barh(positions, indices, _SOBOL_BAR_THICKNESS, xerr=margins, color=colour, capsize=2))
    label_bars(ax, shown["parameter"])
    add_legend(ax, bars, ["first order", "total"], title="With 95% intervals")
    title = f"{table.attrs.get('line', 'Sobol indices')}: {short_label(method_label)}"
    return finish_chart(ax, title, table, x_label="Sobol index [share of the variance]")
