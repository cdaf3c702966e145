"""Bar charts of what drives a score, and of scores on several backgrounds."""

import math
import textwrap
from dataclasses import dataclass

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from ...analysis.caveats import UNSUPPORTED
from ...analysis.methods.method_names import short_label
from ...errors import InputError
from .chart_style import (
    BAR_LABEL_CHARACTERS,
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
from .like_methods import like_methods, without_segments

_LARGEST_RATIO_ON_ONE_SCALE = 10  # lines whose scores differ by more than this factor would flatten each other's bars
_SCOPE_COLOURS = {"direct": COLOURS[0], "upstream": COLOURS[1], "rest": GREY}


@dataclass
class _ScoreBars:
    """Horizontal bars, one for each row of a table of scores, in which the rows of a line stand together."""

    rows: pd.DataFrame
    labels: list[str]  # to the left of each bar
    end_labels: list[str]  # at its right end
    scores_by_scope: dict[str, pd.Series]  # the pieces of each bar, in the table's unit
    scale: float | pd.Series  # from the table's unit to `unit`: one factor, or one for each row
    unit: str


def plot_drivers(table: pd.DataFrame, *, method: str | None = None, ax: Axes | None = None) -> Figure:
    """Draw the activities or elementary flows that matter most to a score, split into direct and upstream.

    Scores per kg are shown per tonne. Lines that are over ten times apart are each drawn to their own scale.

    Parameters
    ----------
    table : pandas.DataFrame
        What `contributions` returns with `by="activity"` or `by="flow"`, with up to 60 rows for the method.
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
    >>> figure = netl.plot_drivers(netl.contributions("co2", by="activity", top=1))
    >>> figure.axes[0].get_yticklabels()[-1].get_text()
    'rest'
    """
    by = "flow" if "flow" in getattr(table, "columns", ()) else "activity"
    require_table(table, [by, "method", "score", "share"], 'contributions(by="activity") or by="flow"')
    method_label = pick_method(table["method"], method)
    rows = table[table["method"] == method_label].reset_index(drop=True)
    require_room_for_bars(len(rows), "Choose fewer lines, or a smaller top.")
    _require_one_functional_unit(rows)
    scale, unit = chart_unit(rows["unit"].iloc[0], rows["per"].iloc[0])

    places = rows["compartment" if by == "flow" else "location"].fillna("")
    labels = [_driver_label(name, place) for name, place in zip(rows[by], places, strict=True)]
    end_labels = [_score_and_share(scale * row.score, row.share) for row in rows.itertuples()]
    bars = _ScoreBars(rows, labels, end_labels, _driver_scores_by_scope(rows, by), scale, unit)

    subject = rows["line"].iloc[0] if rows["line"].nunique() == 1 else "Lines"
    title = f"{subject} by {by}: {short_label(method_label)}"
    if (rows["note"] == UNSUPPORTED).any():
        title += " (incomplete)"
    return _draw_score_bars(ax, bars, title, table)


def _driver_label(name: str, place: str) -> str:
    """Return the name of an activity or flow, shortened, with its location or compartment if it has one."""
    short_name = textwrap.shorten(name, width=80, placeholder=" ...")
    return f"{short_name} ({place})" if place else short_name


def _score_and_share(score: float, share: float) -> str:
    """Return a score as text, with its share in percent unless that is NaN."""
    if math.isnan(share):
        return rounded(score)
    return f"{rounded(score)} ({share:.0%})"


def _driver_scores_by_scope(rows: pd.DataFrame, by: str) -> dict[str, pd.Series]:
    """Split each row's score into "direct", "upstream" and "rest". `by` is "activity" or "flow"."""
    is_rest = (rows[by] == "rest") & (rows["code"].fillna("") == "")  # a real node named "rest" has a code
    scores_by_scope = {}
    for scope in ("direct", "upstream"):
        # A flow can be emitted in both scopes, but an activity lies in one.
        scores = rows[scope] if by == "flow" else rows["score"].where(rows["scope"] == scope)
        scores_by_scope[scope] = scores.mask(is_rest).fillna(0)
    scores_by_scope["rest"] = rows["score"].where(is_rest).fillna(0)
    return scores_by_scope


def plot_backgrounds(table: pd.DataFrame, *, method: str | None = None, ax: Axes | None = None) -> Figure:
    """Draw each line's score on each background, split into direct and upstream.

    A network is shown as a whole. Scores per kg are shown per tonne or, if all lines carry a fuel, per MJ (net).
    Where the backgrounds' climate methods differ, each bar names its own. Lines that are over ten times apart are each
    drawn to their own scale.

    Parameters
    ----------
    table : pandas.DataFrame
        What `lcia` returns with `backgrounds`, for up to 60 pairs of a line and a background.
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
    Name your own databases beside "builtin" to compare them.

    >>> import bw_netl_pipeline as netl
    >>> figure = netl.plot_backgrounds(netl.lcia("co2", backgrounds=["builtin"]))
    >>> figure.axes[0].get_yticklabels()[0].get_text()
    'builtin (screening data)'
    """
    require_table(table, ["background", "method", "direct", "per_tonne"], "lcia()", one_background=False)
    rows = _comparable_rows(table, method)
    require_room_for_bars(len(rows), "Choose fewer lines or backgrounds.")
    _require_one_functional_unit(rows)
    scale, unit = chart_unit(rows["unit"].iloc[0], rows["per"].iloc[0])
    if rows["per_mj"].notna().all() and rows["per"].iloc[0] == "kg":
        scale = (rows["per_mj"] / rows["score"]).fillna(0)
        unit = f"{rows['unit'].iloc[0]} per MJ net"

    end_labels = [rounded(score) for score in scale * rows["score"]]
    scores_by_scope = {"direct": rows["direct"], "upstream": rows["upstream"]}
    bars = _ScoreBars(rows, _background_labels(rows), end_labels, scores_by_scope, scale, unit)
    # The bars say which of them rest on screening data, so the title gets none of the table's notes.
    return _draw_score_bars(ax, bars, _backgrounds_title(rows, table), table_with_notes=None)


def _comparable_rows(table: pd.DataFrame, method: str | None) -> pd.DataFrame:
    """Return the rows of an `lcia` table for a method and its like on other backgrounds, line by line."""
    groups = like_methods(without_segments(table))
    if method in set(table["method"]):
        method_label = method
    else:
        short_names = pd.concat([group["own_method"] for group in groups])
        method_label = pick_method(short_names, method)
    matching_groups = [group for group in groups if method_label in {*group["method"], *group["own_method"]}]
    rows = matching_groups[0]
    line_numbers, _ = rows["line"].factorize()  # in the order in which the lines first appear
    return rows.iloc[line_numbers.argsort(kind="stable")]


def _background_labels(rows: pd.DataFrame) -> list[str]:
    """Return each row's background, with its caveat if it has one, and with its method if the rows have several."""
    methods = rows["own_method"].unique()
    labels = []
    for row in rows.itertuples():
        label = row.background
        if row.note == UNSUPPORTED:
            label += " (incomplete)"
        elif row.note:
            label += " (screening data)"
        if len(methods) > 1:
            label += f": {short_label(row.own_method, methods)}"
        labels.append(label)
    return labels


def _backgrounds_title(shown_rows: pd.DataFrame, table: pd.DataFrame) -> str:
    """Return the title of a chart of backgrounds. It names those in `table` that have no row among the shown ones."""
    methods = shown_rows["own_method"].unique()
    title = short_label(methods[0]) if len(methods) == 1 else "Climate change, by different methods"
    if shown_rows["line"].nunique() == 1:
        title = f"{shown_rows['line'].iloc[0]}: {title}"
    shown_backgrounds = set(shown_rows["background"])
    absent_backgrounds = [name for name in table["background"].unique() if name not in shown_backgrounds]
    if absent_backgrounds:
        title += f" (not scored with this method: {', '.join(absent_backgrounds)})"
    return title


def _require_one_functional_unit(rows: pd.DataFrame) -> None:
    """Raise InputError if the rows' scores are per different things, such as per kg and per year."""
    if rows["per"].nunique() > 1:
        functional_units = " and per ".join(rows["per"].unique())
        raise InputError(f"Scores per {functional_units} cannot share an axis.", remedy="Name fewer lines.")


def _draw_score_bars(ax: Axes | None, bars: _ScoreBars, title: str, table_with_notes: pd.DataFrame | None) -> Figure:
    """Draw a whole chart of bars, and return its figure.

    If the notes of `table_with_notes` say that it rests on screening data, the title says so too.
    """
    ax = prepare_axes(ax, height_in=_chart_height_in(bars))
    length_per_score, x_label = _x_axis_scale(bars)
    positions = _label_by_line(ax, bars.rows["line"], bars.labels)
    lengths = {scope: (length_per_score * scores).to_numpy(float) for scope, scores in bars.scores_by_scope.items()}
    _stack_scopes(ax, positions, lengths, bars.end_labels)
    # The bars' long labels leave less room than usual for the title and for the label of the axis.
    figure = finish_chart(ax, title, table_with_notes, title_width=48)
    ax.set_xlabel(chart_text(x_label, width=44), fontsize=9)
    return figure


def _chart_height_in(bars: _ScoreBars) -> float:
    """Return the height, in inches, that gives each bar and each line's heading room for the tallest label."""
    text_lines = max(len(chart_text(label, BAR_LABEL_CHARACTERS).splitlines()) for label in bars.labels)
    row_height_in = 0.12 + 0.12 * text_lines
    row_count = len(bars.rows) + bars.rows["line"].nunique()
    return 1.9 + row_height_in * row_count


def _x_axis_scale(bars: _ScoreBars) -> tuple[float | pd.Series, str]:
    """Return the factor from the table's scores to the bars' lengths, and the label of the x axis.

    Lines that are far apart are each drawn in percent of their own longest bar. There is then a factor for each row.
    """
    rows = bars.rows
    longest_of_line = rows["score"].abs().groupby(rows["line"]).transform("max")
    if longest_of_line.max() <= _LARGEST_RATIO_ON_ONE_SCALE * longest_of_line.min():
        return bars.scale, f"Score [{bars.unit}]"
    percent_per_score = 100 / longest_of_line.where(longest_of_line > 0, 1)
    return percent_per_score, f"Share of each line's longest bar [%]. Figures are in {bars.unit}"


def _label_by_line(ax: Axes, lines: pd.Series, labels: list[str]) -> np.ndarray:
    """Label the bars, under a bold heading for each line if there are several. Return each bar's position on y."""
    needs_headings = lines.nunique() > 1
    tick_labels: list[str] = []
    bar_positions = []
    heading_positions = []
    previous_line = None
    for line, label in zip(lines, labels, strict=True):
        if needs_headings and line != previous_line:
            heading_positions.append(len(tick_labels))
            tick_labels.append(line)
        bar_positions.append(len(tick_labels))
        tick_labels.append(label)
        previous_line = line
    label_bars(ax, tick_labels)
    ax.tick_params(axis="y", length=0)
    for position in heading_positions:
        ax.get_yticklabels()[position].set_fontweight("bold")
    return np.array(bar_positions)


def _stack_scopes(
    ax: Axes, positions: np.ndarray, lengths_by_scope: dict[str, np.ndarray], end_labels: list[str]
) -> None:
    """Draw bars with a piece for each scope, with credits to the left of zero, a label at each end, and a legend."""
    left_ends = np.zeros(len(positions))
    right_ends = np.zeros(len(positions))
    scopes = [scope for scope, lengths in lengths_by_scope.items() if lengths.any()]
    for scope in scopes:
        lengths = lengths_by_scope[scope]
        starts = np.where(lengths < 0, left_ends, right_ends)
        ax.barh(positions, lengths, BAR_THICKNESS, starts, color=_SCOPE_COLOURS[scope])
        left_ends += lengths.clip(max=0)
        right_ends += lengths.clip(min=0)
    for position, end, label in zip(positions, right_ends, end_labels, strict=True):
        ax.annotate(chart_text(label), (end, position), (3, 0), textcoords="offset points", va="center", fontsize=8)
    span = (right_ends.max() - left_ends.min()) or 1
    room_for_labels = 0.3 * span
    ax.set_xlim(left_ends.min() * 1.05, right_ends.max() + room_for_labels)
    ax.locator_params(axis="x", nbins=5)
    if scopes:
        patches = [Patch(color=_SCOPE_COLOURS[scope]) for scope in scopes]
        add_legend(ax, patches, scopes, below_in=0.6)
