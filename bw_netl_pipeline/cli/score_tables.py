"""Scores, what makes them up and how they vary, as tables for the terminal."""

import re
from collections.abc import Iterable
from typing import TYPE_CHECKING

from ..analysis.methods.method_names import short_label
from ..models.model import SERVICE
from .console import Output
from .table_layout import cell_text

if TYPE_CHECKING:
    import pandas as pd

_MOST_BLOCKS = 8
_TONNE, _MJ = "per tonne", "per MJ"


def brief_labels(labels: Iterable[str]) -> dict[str, str]:
    """Methods' names with their usual abbreviations, unless two would then be the same."""
    known = list(dict.fromkeys(labels))
    short = [short_label(label, known) for label in known]
    brief = [re.sub(r"global [a-z ]+ potential \((G[WT]P\d+)\)", r"\1", name) for name in short]
    brief = [name.replace("photochemical oxidant formation", "photochemical oxidants") for name in brief]
    return dict(zip(known, brief if len(set(brief)) == len(brief) else short, strict=True))


def flagged(table: "pd.DataFrame") -> "pd.DataFrame":
    """Shorter method names, marked where the background cannot support them."""
    names = table["method"].map(brief_labels(table["method"]))
    return table.assign(method=names + _marks(table) if "note" in table else names)


def _marks(table: "pd.DataFrame") -> "pd.Series":
    from ..analysis.caveats import UNSUPPORTED

    return table["note"].map(lambda note: " (INCOMPLETE)" if note == UNSUPPORTED else "")


def quoted_basis(per: str) -> tuple[float, str]:
    """The factor from a score to the figure that is shown, and that figure's heading."""
    return (1000, _TONNE) if per == "kg" else (1, f"per {per}")


def _percent(shares: "pd.Series", form: str = ".1%") -> "pd.Series":
    return shares.map(lambda share: format(share, form) if share == share else "")


def _figures(rows: "pd.DataFrame") -> "pd.DataFrame":
    """The scores on each basis that they have, with the one that people quote first."""
    import pandas as pd

    figures = {_MJ: rows["per_mj"], _TONNE: rows["per_tonne"]}
    for per in rows.loc[rows["per_tonne"].isna(), "per"].unique():
        figures[f"per {per}"] = rows["score"].where(rows["per"] == per).fillna(figures.get(f"per {per}", float("nan")))
    figures |= {"per tonne-km": rows["per_tonne_km"]}
    figures.setdefault("per year", rows["per_year"])
    table = pd.DataFrame(figures).dropna(axis=1, how="all")
    lead = next((name for name in table if table[name].notna().all()), table.columns[0])
    return table[[lead, *table.columns.drop(lead)]]


def show_scores(out: Output, table: "pd.DataFrame") -> None:
    table = flagged(table)
    blocks = table.groupby(["line", "process"], sort=False)
    if len(blocks) <= _MOST_BLOCKS and SERVICE not in set(table["process"]):
        for _, rows in blocks:
            _show_line(out, rows)
        return
    for (method, unit), rows in table.groupby(["method", "unit"], sort=False):
        # A network comes before its segments, so that a long table that is cut short still has it.
        rows = rows.sort_values("process", key=lambda process: process == SERVICE, kind="stable")
        figures = _figures(rows)
        figures.insert(0, "line", rows["line"])
        out.table(figures.assign(process=rows["process"]), f"{method} [{unit}]", optional=["process"])
    if SERVICE in set(table["process"]):
        out.prose(
            "A segment's score per tonne is its share of a tonne that the network delivers. "
            "The network adds the supply of that tonne. Per tonne-km is for "
            "the tonnes that a segment carries itself."
        )
    _explain_mj(out, table)


def _explain_mj(out: Output, table: "pd.DataFrame") -> None:
    if table["per_mj"].notna().any():
        out.prose("Per MJ is on the net heating value.")


def _show_line(out: Output, rows: "pd.DataFrame") -> None:
    from ..lines.overview import title_of
    from ..lines.stored.reader import ProjectReader

    first, shown = rows.iloc[0], _figures(rows)
    lead, *others = shown.columns
    shown.insert(1, "unit", rows["unit"])
    shown.insert(2, "method", rows["method"])
    scores = rows["score"].where(rows["score"] != 0)
    shares = {"direct": rows["direct"]}
    if rows["supply_score"].any() and first["per"] == "kg":
        shares["from transport"] = rows["transport_score"]
    shown = shown.assign(**{name: _percent(part / scores) for name, part in shares.items()})
    data = "screening data" if first["note"] else first["background"]
    title = f"{first['line']}: {first['process']} ({title_of(ProjectReader().line(first['line']).model)}; {data})"
    if lead == _MJ and first["per"] == "kg":
        shown, lead = shown.rename(columns={_MJ: "per MJ net"}), "per MJ net"
    left_out = out.table(shown, title, optional=[*others, *shares])
    if facts := [f"{text} {name}" for name in left_out if (text := cell_text(shown[name].iloc[0]))]:
        out.prose(f"{first['method']} [{first['unit']}]: {'; '.join(facts)}.\n")


def show_contributions(out: Output, table: "pd.DataFrame", by: str) -> None:
    names = {"source": ["process", "source", "scope"], "activity": ["activity", "location", "scope"]}
    columns = names.get(by, ["flow", "compartment"])
    for (line, method, unit, per), rows in flagged(table).groupby(["line", "method", "unit", "per"], sort=False):
        if by == "source":
            rows = rows.groupby(columns, sort=False)[["score", "share"]].sum(min_count=1).reset_index()
            rows = rows.sort_values("score", key=abs, ascending=False, kind="stable")
        scale, basis = quoted_basis(str(per))
        shown = rows[columns].fillna("")
        if by == "flow":  # "air / urban air close to ground" says it twice
            shown["compartment"] = shown["compartment"].str.replace(r"^(\w+) / (?=.*\b\1\b)", "", regex=True)
        shown.insert(0, "share", _percent(rows["share"]))
        shown.insert(0, basis, scale * rows["score"])
        out.table(shown, f"{line}: {method} [{unit}]", optional=["scope"])


def show_backgrounds(out: Output, table: "pd.DataFrame") -> None:
    """A table for each method, in which each line's backgrounds stand together."""
    from ..outputs.plots.like_methods import like_methods, without_segments

    whole = without_segments(table)
    for rows in like_methods(whole):
        rows = rows.iloc[rows["line"].factorize()[0].argsort(kind="stable")]
        labels = brief_labels(rows["own_method"])
        figures = _figures(rows)
        shown = figures.drop(columns=[name for name in ("per tonne-km", "per year") if name in figures.columns[1:]])
        shown.insert(0, "line", rows["line"])
        alike = rows.groupby(["line", "own_method"], sort=False)["score"]
        first = alike.transform("first")
        change = ((rows["score"] - first) / first.abs().where(first != 0)).where(alike.cumcount() > 0)
        shown = shown.assign(change=_percent(change, "+.1%"), background=rows["background"] + _marks(rows))
        title = next(iter(labels.values()))
        if len(labels) > 1:
            shown, title = shown.assign(method=rows["own_method"].map(labels)), "Climate change, by different methods"
        out.table(shown, f"{title} [{rows['unit'].iloc[0]}]")
    out.prose("The change is from the line's first background with the same method.")
    if len(whole) < len(table):
        out.prose("For a network's segments, use --format csv.")
    _explain_mj(out, whole)


if TYPE_CHECKING:
    import pandas as pd

    from ..analysis.montecarlo import MonteCarloResult


def show_sweep(out: Output, result: "pd.DataFrame") -> None:
    from ..outputs.typed_units import as_typed

    units, (scale, basis) = result.attrs["methods"], quoted_basis(result.attrs["per"])
    shown, labels = as_typed(result)
    headers = {name: labels[name] for name in result.attrs["typed_units"]}
    headers |= {label: f"{name} [{units[label]}]" for label, name in brief_labels(units).items()}
    shown[list(units)] *= scale
    title = f"{result.attrs['line']}: scores {basis}"
    out.table(shown.rename(columns=headers), title, keys=shown.shape[1] - len(units))


def show_draws(out: Output, result: "MonteCarloResult") -> None:
    for (method, unit, per), rows in flagged(result.summary).groupby(["method", "unit", "per"], sort=False):
        scale, basis = quoted_basis(str(per))
        shown = rows[["line"]].join(scale * rows[["static", "p2.5", "p50", "p97.5"]])
        out.table(shown, f"{method} [{unit} {basis}]")
    out.text(f"{len(result.draws):,} draws, seed {result.seed}")
    for row in flagged(result.comparison).itertuples() if len(result.comparison) else ():
        if row.share_lower >= (1 - row.share_tied) / 2 and row.share_lower:
            out.prose(f"{row.line} beats {row.other} in {row.share_lower:.1%} of draws: {row.method}")


def show_swings(out: Output, table: "pd.DataFrame") -> None:
    (scale, basis), names = quoted_basis(table.attrs["per"]), brief_labels(table["method"])
    scores = {"score_low": "score at low", "score_high": "score at high", "swing": "swing"}
    for label, rows in table.groupby("method", sort=False):
        shown = rows[["parameter", "low", "high", "parameter_unit"]].join(scale * rows[list(scores)])
        title = f"{names[str(label)]}: {scale * rows['score'].iloc[0]:.4g} {rows['unit'].iloc[0]} {basis}"
        out.table(shown.rename(columns=scores | {"parameter_unit": "unit"}), title, optional=["swing"])


def show_sobol(out: Output, table: "pd.DataFrame") -> None:
    names = brief_labels(table["method"])
    for label, rows in table.groupby("method", sort=False):
        shown = rows.drop(columns="method").sort_values("total", ascending=False, kind="stable")
        shown = shown.round(3).replace(-0.0, 0.0)
        out.table(shown.rename(columns=lambda name: name.replace("_", " ")), names[str(label)], keys=1)
