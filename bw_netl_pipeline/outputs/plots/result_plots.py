"""Charts of the tables that the analyses return. Each draws on `ax`, or on a new figure, and returns the figure."""

import textwrap
from typing import cast

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...analysis.caveats import UNSUPPORTED
from ...analysis.methods.method_names import short_label
from ...analysis.montecarlo import MonteCarloResult
from ...errors import InputError
from ...linking.roles import sources
from ...models.model import SERVICE
from ...models.registry import fluids
from ..typed_units import as_numbers, as_typed
from .chart_style import (
    COLOURS,
    DASHES,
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
from .comparison_plots import plot_drivers

_MOST_BARS = 15
_MOST_STAGES = 4


def _stage_colours(stages: list[str]) -> dict[str, str]:
    """The usual stages keep their colour from chart to chart."""
    colours: dict[str, str] = {}
    for fluid in fluids():
        for stage, colour in zip(fluid.stages, COLOURS, strict=False):
            if stage in stages and colour not in colours.values():
                colours[stage] = colour
    spare = iter([*(colour for colour in COLOURS if colour not in colours.values()), GREY])
    return {stage: colours.get(stage) or next(spare) for stage in stages}


def stage_names(table: pd.DataFrame) -> pd.Series:
    names = table["process"] + ": " + table["source"].str.replace("_", " ")
    return table["source"].map({role: source.label for role, source in sources().items()}).fillna(names)


def plot_contributions(table: pd.DataFrame, *, ax: Axes | None = None) -> Figure:
    """Each stage's share of each impact category, from `contributions`."""
    if {"activity", "flow"} & set(getattr(table, "columns", ())) and "share" in table:
        return plot_drivers(table, ax=ax)
    require_table(table, ["source", "process", "score"], "contributions()")
    scores = table.assign(stage=stage_names(table)).pivot_table(
        "score", ["line", "method"], "stage", "sum", fill_value=0, sort=False
    )
    if len(scores) > 60:
        raise InputError(f"The plot would have {len(scores)} bars, and 60 fit. Choose fewer lines or methods.")
    shares = 100 * scores.div(scores.abs().sum(axis=1).replace(0, np.nan), axis=0).fillna(0)
    stages = [stage for stage, peak in shares.abs().max().sort_values(ascending=False).items() if peak > 0]
    shown = shares[stages[: len(COLOURS)]].copy()
    if len(stages) > len(COLOURS):
        shown["all others"] = shares[stages[len(COLOURS) :]].sum(axis=1)
    ax, bars = prepare_axes(ax, 1.5 + 0.55 * len(scores) + 0.1 * shown.shape[1]), []
    ends = np.zeros((2, len(shown)))  # of the positive and the negative stacks
    for stage, colour in _stage_colours(list(shown)).items():
        values = shown[stage].to_numpy()
        side = (values < 0).astype(int), np.arange(len(shown))
        bars.append(ax.barh(range(len(shown)), values, 0.7, ends[side], color=colour, edgecolor="white", linewidth=0.5))
        ends[side] += values
    facts, lines = table.groupby(["line", "method"]).first(), table["line"].unique()
    names, totals = [], []
    for (line, method), total in scores.sum(axis=1).items():
        fact = facts.loc[line, method]
        names.append((f"{line}: " if len(lines) > 1 else "") + short_label(method, table["method"]))
        scale, unit = basis(fact["unit"], fact["per"])
        totals.append(f"{total * scale:.3g} {unit}" + " (incomplete)" * (fact["note"] == UNSUPPORTED))
    label_bars(ax, names, totals)
    add_legend(ax, bars, list(shown), below=True)
    title = "Contributions" + (f": {lines[0]}" if len(lines) == 1 else "")
    return finish(
        ax, title, table, x="Share of the score [%]" if ends[1].min() == 0 else "Share of burdens and credits [%]"
    )


def plot_stages(stages: pd.DataFrame) -> Figure:
    """A small chart of one score: its largest stages, each with its share, and the rest."""
    shown, rest = stages.head(_MOST_STAGES), stages.iloc[_MOST_STAGES:]
    names, shares = list(shown["stage"]), list(shown["share"].fillna(0))
    colours = list(_stage_colours(names).values())
    if len(rest):
        names, shares, colours = [*names, "all others"], [*shares, rest["share"].sum()], [*colours, GREY]
    ax = prepare_axes(None, 0.1 + 0.36 * len(names), width=3.4)
    for place, (name, share, colour) in enumerate(zip(names, shares, colours, strict=True)):
        ax.barh(place, share, 0.36, color=colour)
        text = plain_text(f"{share:.1%}  {textwrap.shorten(name, 38, placeholder=' ...')}")
        ax.text(0, place - 0.24, text, fontsize=10, transform=ax.get_yaxis_transform(), in_layout=False)
    ax.set_ylim(len(names) - 0.7, -0.7)
    ax.set_axis_off()
    return cast(Figure, ax.figure)


def _sweep_axes(result: pd.DataFrame, method: str | None) -> tuple[pd.DataFrame, str, str, dict[str, str]]:
    """The table as it is drawn, the method's column and axis label, and labels for the inputs that vary."""
    if not isinstance(result, pd.DataFrame) or "inputs" not in result.attrs:
        raise InputError("This plot takes the table that sweep() returns, with its attrs, which a file does not keep.")
    label = pick_method(result.attrs["methods"], method)
    varying = [name for name in result.attrs["inputs"] if result[name].nunique() > 1]
    (table, labels), names = as_typed(result), {}
    for name in sorted(varying, key=lambda name: not name.startswith("length")):
        table[name], names[name] = as_numbers(table[name], labels[name])
    scale, unit = basis(result.attrs["methods"][label], result.attrs["per"])
    table[label] *= scale
    return table, label, f"Score [{unit}]", names


def plot_sweep(result: pd.DataFrame, *, method: str | None = None, ax: Axes | None = None) -> Figure:
    """The score against one input of a `sweep`, such as length, with a curve for each value of a second."""
    result, label, unit, names = _sweep_axes(result, method)
    varying = list(names)
    if len(varying) not in (1, 2) or (len(varying) == 2 and result[varying[1]].nunique() > len(COLOURS)):
        raise InputError(f"Curves need one input that varies, or two, the second with up to {len(COLOURS)} values.")
    ax = prepare_axes(ax)
    groups = list(result.groupby(varying[1])) if len(varying) == 2 else [(0, result)]
    curves = []
    for index, (_, rows) in enumerate(groups):
        rows = rows.sort_values(varying[0])
        curves += ax.plot(rows[varying[0]], rows[label], color=COLOURS[index], linestyle=DASHES[index % len(DASHES)])
    if len(varying) == 2:
        add_legend(ax, curves, [f"{value:,.6g}" for value, _ in groups], names[varying[1]])
    ax.grid(color="#e5e5e5")
    ax.set_ylim(bottom=min(0, ax.get_ylim()[0]))
    return finish(ax, f"{result.attrs['line']}: {short_label(label)}", result, x=names[varying[0]], y=unit)


def plot_map(result: pd.DataFrame, *, method: str | None = None, ax: Axes | None = None) -> Figure:
    """The score over a grid of two inputs of a `sweep`, such as length and flow. Invalid cells are blank."""
    result, label, unit, names = _sweep_axes(result, method)
    varying = list(names)
    if len(varying) != 2 or np.prod([result[name].nunique() for name in varying]) > 4 * len(result):
        raise InputError("A map needs a grid in which exactly two inputs vary.")
    grid = result.drop_duplicates(varying).pivot(index=varying[1], columns=varying[0], values=label)
    ax = prepare_axes(ax, 4.4)
    cells = ax.pcolormesh(grid.columns, grid.index, grid.to_numpy(), cmap="cividis", shading="nearest", rasterized=True)
    key = ax.figure.colorbar(cells, ax=ax)
    key.set_label(plain_text(unit), fontsize=9)
    key.ax.tick_params(labelsize=9)
    return finish(ax, f"{result.attrs['line']}: {short_label(label)}", result, x=names[varying[0]], y=names[varying[1]])


def plot_montecarlo(result: MonteCarloResult, *, method: str | None = None, ax: Axes | None = None) -> Figure:
    """The distribution of each line's score, from `montecarlo`, with its static score marked."""
    if not isinstance(result, MonteCarloResult):
        raise InputError("This plot takes what montecarlo() returns.")
    label = pick_method(result.summary["method"], method)
    summary = result.summary[result.summary["method"] == label]
    if len(summary) > len(COLOURS):
        raise InputError(f"Distributions can be told apart for up to {len(COLOURS)} lines. Name fewer.")
    ax, handles, labels = prepare_axes(ax, 3.6), [], []
    scale, unit = basis(summary["unit"].iloc[0], summary["per"].iloc[0])
    for colour, row in zip(COLOURS, summary.to_dict("records"), strict=False):
        draws = scale * result.draws[row["line"], label].to_numpy()
        mark = ax.axvline(scale * row["static"], color=colour, linestyle="--", linewidth=1.2)
        if row["std"] > 1e-12 * abs(row["mean"]):
            weights = np.full(len(draws), 100 / len(draws))
            ax.hist(draws, 40, weights=weights, color=colour, alpha=0.55, histtype="stepfilled")
        handles.append(mark)
        spread = (
            f"95% of draws: {scale * row['p2.5']:.4g} to {scale * row['p97.5']:.4g}" if row["std"] else "nothing varies"
        )
        labels.append(f"{row['line']}: {scale * row['static']:.4g}\n({spread})")
    add_legend(ax, handles, labels, "Dashed: the static score")
    title = f"{short_label(label)}: {len(result.draws):,} draws"
    return finish(ax, title, result.summary, x=f"Score [{unit}]", y="Share of the draws [%]")


def plot_tornado(table: pd.DataFrame, *, method: str | None = None, ax: Axes | None = None) -> Figure:
    """How far each input moves the score, from `swings`."""
    require_table(table, ["score_low", "score_high", "swing"], "swings()")
    label = pick_method(table["method"], method)
    rows = table[table["method"] == label]
    scale, unit = basis(rows["unit"].iloc[0], table.attrs.get("per", "unit"))
    base, rows = scale * rows["score"].iloc[0], rows[rows["swing"] > 0].head(12)
    ax = prepare_axes(ax, max(2.4, 1.3 + 0.38 * len(rows)))
    bars = [
        ax.barh(np.arange(len(rows)) + offset, (scale * rows[end] - base).fillna(0), 0.36, base, color=colour)
        for end, colour, offset in (("score_low", COLOURS[0], -0.18), ("score_high", COLOURS[1], 0.18))
    ]
    ax.axvline(base, color="black", linewidth=0.8)
    ax.use_sticky_edges = False
    spans = []
    for row in rows.itertuples():
        span = (
            f"{rounded(row.low)} to {rounded(row.high)} {row.parameter_unit}"
            if row.low == row.low
            else "each segment's own range"
        )
        spans.append(span.removesuffix("fraction").strip() + ", one end invalid" * bool(row.note))
    label_bars(ax, rows["parameter"], spans)
    ax.locator_params(axis="x", nbins=5)
    if len(rows):
        add_legend(ax, bars, ["input low", "input high"])
    return finish(ax, f"{table.attrs.get('line', 'Swings')}: {short_label(label)}", table, x=f"Score [{unit}]")


def plot_sobol(table: pd.DataFrame, *, method: str | None = None, ax: Axes | None = None) -> Figure:
    """First-order and total indices with their 95% intervals, from `sensitivity`."""
    require_table(table, ["first_order", "total"], "sensitivity()")
    label = pick_method(table["method"], method)
    rows = table[table["method"] == label].sort_values("total", ascending=False).head(_MOST_BARS).fillna(0)
    ax, bars = prepare_axes(ax, max(2.4, 1.3 + 0.45 * len(rows))), []
    for value, high, colour, offset in (
        ("first_order", "first_high", COLOURS[0], -0.19),
        ("total", "total_high", COLOURS[1], 0.19),
    ):
        error = rows[high] - rows[value]
        bars.append(ax.barh(np.arange(len(rows)) + offset, rows[value], 0.38, xerr=error, color=colour, capsize=2))
    label_bars(ax, rows["parameter"])
    add_legend(ax, bars, ["first order", "total"], "With 95% intervals")
    title = f"{table.attrs.get('line', 'Sobol indices')}: {short_label(label)}"
    return finish(ax, title, table, x="Sobol index [share of the variance]")


def plot_segments(table: pd.DataFrame, *, method: str | None = None, ax: Axes | None = None) -> Figure:
    """A network's segments, ranked by their yearly score, from `lcia` of the network."""
    require_table(table, ["process", "per_year"], "lcia()")
    label = pick_method(table["method"], method)
    rows = table[(table["method"] == label) & (table["process"] == SERVICE)].sort_values("per_year", ascending=False)
    if rows.empty:
        raise InputError("The table has no segments. Call lcia with a network.")
    shown, rest = rows.head(_MOST_BARS), rows.iloc[_MOST_BARS:]
    ax = prepare_axes(ax, max(2.4, 1.3 + 0.26 * len(shown)))
    direct = ax.barh(range(len(shown)), shown["direct"], 0.7, color=COLOURS[0])
    upstream = ax.barh(range(len(shown)), shown["upstream"], 0.7, shown["direct"], color=COLOURS[1])
    label_bars(ax, shown["line"])
    add_legend(ax, [direct, upstream], ["direct", "upstream"])
    others = f"; the other {len(rest)} add {rounded(rest['per_year'].sum())}" if len(rest) else ""
    return finish(ax, f"Segments: {short_label(label)}", table, x=f"Score [{rows['unit'].iloc[0]} per year]{others}")
