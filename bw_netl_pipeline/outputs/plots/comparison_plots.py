"""Bar charts of what drives a score, and of scores on several backgrounds."""

import textwrap

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from ...analysis.caveats import UNSUPPORTED
from ...analysis.methods.method_names import short_label
from ...errors import InputError
from .chart_style import (
    COLOURS,
    GREY,
    add_legend,
    basis,
    finish,
    label_bars,
    pick_method,
    plain_text,
    prepare_axes,
    require_table,
    rounded,
)
from .like_methods import like_methods, without_segments

_MOST_BARS = 60
_MOST_APART = 10  # lines whose scores differ by more than this factor would flatten each other's bars
_SCOPE_COLOURS = {"direct": COLOURS[0], "upstream": COLOURS[1], "rest": GREY}


def _require_room(rows: pd.DataFrame, remedy: str) -> None:
    if len(rows) > _MOST_BARS:
        raise InputError(f"The plot would have {len(rows)} bars, and {_MOST_BARS} fit. {remedy}")
    if rows["per"].nunique() > 1:
        raise InputError(f"Scores per {' and per '.join(rows['per'].unique())} cannot share an axis. Name fewer lines.")


def _stack(ax: Axes, places: np.ndarray, parts: dict[str, np.ndarray], texts: list[str]) -> None:
    """Bars of direct and upstream parts, with credits to the left of zero, and a text at the end of each."""
    left, right = np.zeros(len(places)), np.zeros(len(places))
    shown = [scope for scope, values in parts.items() if values.any()]
    for scope in shown:
        values = parts[scope]
        ax.barh(places, values, 0.7, np.where(values < 0, left, right), color=_SCOPE_COLOURS[scope])
        left, right = left + values.clip(max=0), right + values.clip(min=0)
    for place, end, text in zip(places, right, texts, strict=True):
        ax.annotate(plain_text(text), (end, place), (3, 0), textcoords="offset points", va="center", fontsize=8)
    room = (right.max() - left.min()) or 1
    ax.set_xlim(left.min() * 1.05, right.max() + 0.3 * room)
    ax.locator_params(axis="x", nbins=5)
    if shown:
        add_legend(ax, [Patch(color=_SCOPE_COLOURS[scope]) for scope in shown], shown, below=True, drop_in=0.6)


def _label_groups(ax: Axes, lines: pd.Series, labels: list[str]) -> np.ndarray:
    """Label the bars, under a heading for each line if there are several, and return their places."""
    is_grouped = lines.nunique() > 1
    starts = (lines != lines.shift()).to_numpy() & is_grouped
    places = np.arange(len(lines)) + starts.cumsum()
    texts = dict(zip(places, labels, strict=True)) | dict(zip(places[starts] - 1, lines[starts], strict=True))
    label_bars(ax, [texts[place] for place in sorted(texts)])
    ax.tick_params(axis="y", length=0)
    for place in places[starts] - 1:
        ax.get_yticklabels()[place].set_fontweight("bold")
    return places


def _axis(rows: pd.DataFrame, scale: float | pd.Series, unit: str) -> tuple[float | pd.Series, str]:
    """The factor from scores to the bars' lengths, and the axis's label."""
    longest = rows["score"].abs().groupby(rows["line"]).transform("max")
    if longest.max() <= _MOST_APART * longest.min():
        return scale, f"Score [{unit}]"
    return 100 / longest.where(longest > 0, 1), f"Share of each line's longest bar [%]. Figures are in {unit}"


def _height_in(rows: pd.DataFrame, labels: list[str]) -> float:
    text_lines = max(len(plain_text(label, 44).splitlines()) for label in labels)
    return 1.9 + (0.12 + 0.12 * text_lines) * (len(rows) + rows["line"].nunique())


def plot_drivers(table: pd.DataFrame, *, method: str | None = None, ax: Axes | None = None) -> Figure:
    """The activities or elementary flows that matter most, from `contributions` by "activity" or "flow"."""
    by = "flow" if "flow" in getattr(table, "columns", ()) else "activity"
    require_table(table, [by, "method", "score", "share"], 'contributions(by="activity") or by="flow"')
    label = pick_method(table["method"], method)
    rows = table[table["method"] == label].reset_index(drop=True)
    _require_room(rows, "Choose fewer lines, or a smaller top.")
    scale, unit = basis(rows["unit"].iloc[0], rows["per"].iloc[0])
    places = rows["compartment" if by == "flow" else "location"].fillna("")
    labels = [
        textwrap.shorten(name, 80, placeholder=" ...") + (f" ({place})" if place else "")
        for name, place in zip(rows[by], places, strict=True)
    ]
    is_rest = (rows[by] == "rest") & (rows["code"].fillna("") == "")
    parts = {
        scope: (rows[scope] if by == "flow" else rows["score"].where(rows["scope"] == scope)).mask(is_rest)
        for scope in ("direct", "upstream")
    } | {"rest": rows["score"].where(is_rest)}
    ax, (stretch, axis) = prepare_axes(ax, _height_in(rows, labels)), _axis(rows, scale, unit)
    _stack(
        ax,
        _label_groups(ax, rows["line"], labels),
        {scope: (stretch * part.fillna(0)).to_numpy(float) for scope, part in parts.items()},
        [rounded(scale * row.score) + f" ({row.share:.0%})" * (row.share == row.share) for row in rows.itertuples()],
    )
    name = rows["line"].iloc[0] if rows["line"].nunique() == 1 else "Lines"
    incomplete = " (incomplete)" * bool((rows["note"] == UNSUPPORTED).any())
    return _finish_wide(ax, f"{name} by {by}: {short_label(label)}{incomplete}", table, axis)


def plot_backgrounds(table: pd.DataFrame, *, method: str | None = None, ax: Axes | None = None) -> Figure:
    """Each line's score on each background, from `lcia` with `backgrounds`. A network is shown as a whole.

    Where the backgrounds' climate methods differ, each bar names its own.
    """
    require_table(table, ["background", "method", "direct", "per_tonne"], "lcia()", one_background=False)
    groups = like_methods(without_segments(table))
    own_names = [name for group in groups for name in group["own_method"].unique()]
    label = method if method in set(table["method"]) else pick_method(own_names, method)
    rows = next(group for group in groups if label in {*group["method"], *group["own_method"]})
    rows = rows.iloc[rows["line"].factorize()[0].argsort(kind="stable")]
    _require_room(rows, "Choose fewer lines or backgrounds.")
    scale, unit = basis(rows["unit"].iloc[0], rows["per"].iloc[0])
    if rows["per_mj"].notna().all() and rows["per"].iloc[0] == "kg":
        scale, unit = (rows["per_mj"] / rows["score"]).fillna(0), f"{rows['unit'].iloc[0]} per MJ net"
    methods = rows["own_method"].unique()
    labels = [
        row.background
        + (" (incomplete)" if row.note == UNSUPPORTED else " (screening data)" if row.note else "")
        + (f": {short_label(row.own_method, methods)}" if len(methods) > 1 else "")
        for row in rows.itertuples()
    ]
    ax, (stretch, axis) = prepare_axes(ax, _height_in(rows, labels)), _axis(rows, scale, unit)
    parts = {scope: (stretch * rows[scope]).to_numpy(float) for scope in ("direct", "upstream")}
    _stack(ax, _label_groups(ax, rows["line"], labels), parts, [rounded(total) for total in scale * rows["score"]])
    title = short_label(methods[0]) if len(methods) == 1 else "Climate change, by different methods"
    if rows["line"].nunique() == 1:
        title = f"{rows['line'].iloc[0]}: {title}"
    if absent := [name for name in table["background"].unique() if name not in set(rows["background"])]:
        title += f" (not scored with this method: {', '.join(absent)})"
    # The bars say which of them rest on screening data, so the title gets none of the table's notes.
    return _finish_wide(ax, title, pd.DataFrame(), axis)


def _finish_wide(ax: Axes, title: str, table: pd.DataFrame, axis: str) -> Figure:
    """Long labels leave the title less room."""
    figure: Figure = finish(ax, title, table, title_width=48)
    ax.set_xlabel(plain_text(axis, 44), fontsize=9)
    return figure
