"""Sweeps, draws and sensitivities, for the eye. Scores per kg are shown per tonne."""

from typing import TYPE_CHECKING

from .console import Output
from .score_tables import brief_labels, flagged, quoted_basis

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
