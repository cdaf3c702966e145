"""Scores, what makes them up and how they vary, as tables for the terminal."""

import math
import re
from collections.abc import Iterable
from typing import TYPE_CHECKING, NamedTuple

from ..analysis.methods.method_names import short_label
from ..models.model import SERVICE
from .console import Output
from .table_layout import cell_text

if TYPE_CHECKING:
    import pandas as pd

    from ..analysis.montecarlo import MonteCarloResult

_MOST_TABLES_BY_LINE = 8  # with more lines, there is a table for each method instead
_KG_PER_TONNE = 1000
_PER_TONNE = "per tonne"
_PER_MJ = "per MJ"
_SOBOL_DECIMALS = 3


class _Basis(NamedTuple):
    """The amount of product for which a score is shown."""

    factor: float  # from the score per unit of product to the figure that is shown
    heading: str


def _shown_basis(product_unit: str) -> _Basis:
    """Return the basis on which to show scores: a tonne for a product in kg, and else one unit of the product."""
    if product_unit == "kg":
        return _Basis(_KG_PER_TONNE, _PER_TONNE)
    return _Basis(1, f"per {product_unit}")


def brief_labels(labels: Iterable[str]) -> dict[str, str]:
    """Return a short name for each method's label. It has the usual abbreviations, unless two would be the same."""
    distinct_labels = list(dict.fromkeys(labels))
    short_names = {label: short_label(label, distinct_labels) for label in distinct_labels}
    abbreviated = {label: _abbreviated(name) for label, name in short_names.items()}
    are_distinct = len(set(abbreviated.values())) == len(abbreviated)
    return abbreviated if are_distinct else short_names


def _abbreviated(method_name: str) -> str:
    """Return a method's name with the usual abbreviations, such as GWP100."""
    method_name = re.sub(r"global [a-z ]+ potential \((G[WT]P\d+)\)", r"\1", method_name)
    return method_name.replace("photochemical oxidant formation", "photochemical oxidants")


def _with_brief_methods(table: "pd.DataFrame") -> "pd.DataFrame":
    """Return a table with shorter names of methods, marked where the background cannot support the method."""
    names = table["method"].map(brief_labels(table["method"]))
    if "note" in table:
        names = names + _incomplete_marks(table)
    return table.assign(method=names)


def _incomplete_marks(table: "pd.DataFrame") -> "pd.Series":
    """Return " (INCOMPLETE)" for each row whose background cannot support its method, and "" for the others."""
    from ..analysis.caveats import UNSUPPORTED

    return table["note"].map(lambda note: " (INCOMPLETE)" if note == UNSUPPORTED else "")


def _as_percentages(shares: "pd.Series", number_format: str = ".1%") -> "pd.Series":
    """Return shares as texts such as "12.5%", and NaN as a blank."""
    return shares.map(lambda share: "" if math.isnan(share) else format(share, number_format))


def _scores_by_basis(rows: "pd.DataFrame") -> "pd.DataFrame":
    """Return rows of `lcia` with a column for each basis that they have, such as "per tonne" and "per year".

    The first column is the basis that people usually quote, of those for which every row has a score.
    """
    import pandas as pd

    columns = {_PER_MJ: rows["per_mj"], _PER_TONNE: rows["per_tonne"]}
    # A process whose product is not a mass, such as construction, is shown per unit of its own product.
    for product_unit in rows.loc[rows["per_tonne"].isna(), "per"].unique():
        heading = f"per {product_unit}"
        scores = rows["score"].where(rows["per"] == product_unit)
        columns[heading] = scores.fillna(columns.get(heading, math.nan))
    columns["per tonne-km"] = rows["per_tonne_km"]
    columns.setdefault("per year", rows["per_year"])
    table = pd.DataFrame(columns).dropna(axis=1, how="all")
    complete_columns = [heading for heading in table if table[heading].notna().all()]
    first_column = complete_columns[0] if complete_columns else table.columns[0]
    return table[[first_column, *table.columns.drop(first_column)]]


def show_scores(out: Output, table: "pd.DataFrame") -> None:
    """Print the result of `lcia`: a table for each line, or for each method if there are many lines or a network."""
    table = _with_brief_methods(table)
    by_line = table.groupby(["line", "process"], sort=False)
    has_segments = SERVICE in set(table["process"])
    if len(by_line) <= _MOST_TABLES_BY_LINE and not has_segments:
        for _, rows in by_line:
            _show_scores_of_line(out, rows)
        return
    for (method, unit), rows in table.groupby(["method", "unit"], sort=False):
        # A network comes before its segments, so that a long table that is cut short still has it.
        rows = rows.sort_values("process", key=lambda process: process == SERVICE, kind="stable")
        shown = _scores_by_basis(rows)
        shown.insert(0, "line", rows["line"])
        out.table(shown.assign(process=rows["process"]), f"{method} [{unit}]", optional=["process"])
    if has_segments:
        out.prose(
            "A segment's score per tonne is its share of a tonne that the network delivers. "
            "The network adds the supply of that tonne. Per tonne-km is for "
            "the tonnes that a segment carries itself."
        )
    _explain_per_mj(out, table)


def _explain_per_mj(out: Output, table: "pd.DataFrame") -> None:
    """Say which heating value is meant, if a result of `lcia` has any score per MJ."""
    if table["per_mj"].notna().any():
        out.prose("Per MJ is on the net heating value.")


def _show_scores_of_line(out: Output, rows: "pd.DataFrame") -> None:
    """Print the rows of `lcia` for one line and process, with a row for each method."""
    first_row = rows.iloc[0]
    is_per_kg = first_row["per"] == "kg"
    shown = _scores_by_basis(rows)
    main_basis, *other_bases = shown.columns
    shown.insert(1, "unit", rows["unit"])
    shown.insert(2, "method", rows["method"])
    if main_basis == _PER_MJ and is_per_kg:
        shown = shown.rename(columns={_PER_MJ: "per MJ net"})

    parts = {"direct": rows["direct"]}
    if rows["supply_score"].any() and is_per_kg:
        parts["from transport"] = rows["transport_score"]
    nonzero_scores = rows["score"].where(rows["score"] != 0)
    shares = {heading: _as_percentages(part / nonzero_scores) for heading, part in parts.items()}
    shown = shown.assign(**shares)
    left_out = out.table(shown, _title_of_scores(first_row), optional=[*other_bases, *shares])

    # The columns for which there was no room follow as a sentence, for the first method alone.
    figures = []
    for heading in left_out:
        figure = cell_text(shown[heading].iloc[0])
        if figure:
            figures.append(f"{figure} {heading}")
    if figures:
        out.prose(f"{first_row['method']} [{first_row['unit']}]: {'; '.join(figures)}.\n")


def _title_of_scores(row: "pd.Series") -> str:
    """Return a title that names the line, process, model and background of a row of `lcia`."""
    from ..lines.overview import title_of
    from ..lines.stored.reader import ProjectReader

    model = ProjectReader().line(row["line"]).model
    background = "screening data" if row["note"] else row["background"]
    return f"{row['line']}: {row['process']} ({title_of(model)}; {background})"


def show_contributions(out: Output, table: "pd.DataFrame", by: str) -> None:
    """Print the result of `contributions`, with a table for each line and method. `by` is source, activity or flow."""
    if by == "source":
        columns = ["process", "source", "scope"]
    elif by == "activity":
        columns = ["activity", "location", "scope"]
    else:
        columns = ["flow", "compartment"]
    groups = _with_brief_methods(table).groupby(["line", "method", "unit", "per"], sort=False)
    for (line, method, unit, product_unit), rows in groups:
        if by == "source":
            rows = rows.groupby(columns, sort=False)[["score", "share"]].sum(min_count=1).reset_index()
            rows = rows.sort_values("score", key=abs, ascending=False, kind="stable")
        basis = _shown_basis(str(product_unit))
        shown = rows[columns].fillna("")
        if by == "flow":
            # Drop a compartment that its subcompartment repeats, as in "air / urban air close to ground".
            shown["compartment"] = shown["compartment"].str.replace(r"^(\w+) / (?=.*\b\1\b)", "", regex=True)
        shown.insert(0, basis.heading, basis.factor * rows["score"])
        shown.insert(1, "share", _as_percentages(rows["share"]))
        out.table(shown, f"{line}: {method} [{unit}]", optional=["scope"])


def show_backgrounds(out: Output, table: "pd.DataFrame") -> None:
    """Print the result of `lcia` on several backgrounds, with a table for each method. Segments are left out."""
    from ..outputs.plots.like_methods import like_methods, without_segments

    shown = without_segments(table)
    for rows in like_methods(shown):
        _show_backgrounds_for_method(out, rows)
    out.prose("The change is from the line's first background with the same method.")
    if len(shown) < len(table):
        out.prose("For a network's segments, use --format csv.")
    _explain_per_mj(out, shown)


def _show_backgrounds_for_method(out: Output, rows: "pd.DataFrame") -> None:
    """Print one table that compares backgrounds, in which each line's backgrounds stand together.

    The rows have one method, or several methods for climate change. Their column "own_method" says which.
    """
    line_numbers, _names = rows["line"].factorize()
    rows = rows.iloc[line_numbers.argsort(kind="stable")]
    shown = _scores_by_basis(rows)
    further_bases = shown.columns[1:]
    shown = shown.drop(columns=[heading for heading in further_bases if heading in ("per tonne-km", "per year")])
    shown.insert(0, "line", rows["line"])
    shown["change"] = _as_percentages(_change_from_first_background(rows), "+.1%")
    shown["background"] = rows["background"] + _incomplete_marks(rows)

    method_names = brief_labels(rows["own_method"])
    if len(method_names) > 1:
        shown["method"] = rows["own_method"].map(method_names)
        title = "Climate change, by different methods"
    else:
        (title,) = method_names.values()
    out.table(shown, f"{title} [{rows['unit'].iloc[0]}]")


def _change_from_first_background(rows: "pd.DataFrame") -> "pd.Series":
    """Return each score's relative change from the first score of the same line and method.

    It is NaN for that first score itself, and wherever that is 0.
    """
    comparable_scores = rows.groupby(["line", "own_method"], sort=False)["score"]
    first_score = comparable_scores.transform("first")
    change = (rows["score"] - first_score) / first_score.abs().where(first_score != 0)
    return change.where(comparable_scores.cumcount() > 0)


def show_sweep(out: Output, result: "pd.DataFrame") -> None:
    """Print the result of `sweep`, with the inputs in the units that the user typed."""
    from ..outputs.typed_units import as_typed

    method_units = result.attrs["methods"]
    basis = _shown_basis(result.attrs["per"])
    shown, input_labels = as_typed(result)
    shown[list(method_units)] *= basis.factor
    headings = {name: input_labels[name] for name in result.attrs["typed_units"]}
    for label, method_name in brief_labels(method_units).items():
        headings[label] = f"{method_name} [{method_units[label]}]"
    title = f"{result.attrs['line']}: scores {basis.heading}"
    out.table(shown.rename(columns=headings), title, key_columns=len(shown.columns) - len(method_units))


def show_draws(out: Output, result: "MonteCarloResult") -> None:
    """Print the percentiles from `montecarlo`, and for each pair of lines how often the better one scores lower."""
    summary = _with_brief_methods(result.summary)
    for (method, unit, product_unit), rows in summary.groupby(["method", "unit", "per"], sort=False):
        basis = _shown_basis(str(product_unit))
        shown = rows[["line"]].join(basis.factor * rows[["static", "p2.5", "p50", "p97.5"]])
        out.table(shown, f"{method} [{unit} {basis.heading}]")
    out.text(f"{len(result.draws):,} draws, seed {result.seed}")
    if result.comparison.empty:
        return
    for pair in _with_brief_methods(result.comparison).itertuples():
        share_not_tied = 1 - pair.share_tied
        if pair.share_lower > 0 and pair.share_lower >= share_not_tied / 2:
            out.prose(f"{pair.line} beats {pair.other} in {pair.share_lower:.1%} of draws: {pair.method}")


def show_swings(out: Output, table: "pd.DataFrame") -> None:
    """Print the result of `swings`, with a table for each method."""
    basis = _shown_basis(table.attrs["per"])
    method_names = brief_labels(table["method"])
    headings = {"parameter_unit": "unit", "score_low": "score at low", "score_high": "score at high"}
    for label, rows in table.groupby("method", sort=False):
        scores = basis.factor * rows[["score_low", "score_high", "swing"]]
        shown = rows[["parameter", "low", "high", "parameter_unit"]].join(scores)
        static_score = basis.factor * rows["score"].iloc[0]
        title = f"{method_names[str(label)]}: {static_score:.4g} {rows['unit'].iloc[0]} {basis.heading}"
        out.table(shown.rename(columns=headings), title, optional=["swing"])


def show_sobol(out: Output, table: "pd.DataFrame") -> None:
    """Print the result of `sensitivity`, with a table for each method and the most important input first."""
    method_names = brief_labels(table["method"])
    for label, rows in table.groupby("method", sort=False):
        shown = rows.drop(columns="method").sort_values("total", ascending=False, kind="stable")
        shown = shown.round(_SOBOL_DECIMALS).replace(-0.0, 0.0)
        shown = shown.rename(columns=lambda name: name.replace("_", " "))
        out.table(shown, method_names[str(label)], key_columns=1)
