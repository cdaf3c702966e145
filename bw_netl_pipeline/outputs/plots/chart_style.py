"""What all charts share: colours, labels, legends, the choice of a method, and saving."""

import io
import re
import textwrap
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any, cast

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.ticker import ScalarFormatter
from matplotlib.transforms import ScaledTranslation

from ...analysis.caveats import rests_on_screening
from ...analysis.methods.method_choice import MethodChooser
from ...analysis.methods.method_names import label_of, name_of
from ...errors import InputError, LinkError, indented_list
from ...paths import PathLike
from ..file_writing import output_path, replacing

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#F0E442", "#000000")
GREY = "#999999"
GRID_COLOUR = "#e5e5e5"
PLOT_SUFFIXES = (".png", ".pdf", ".svg")
SAVED_DPI = 200
MOST_BARS = 60  # that fit in one chart
BAR_THICKNESS = 0.7  # as a share of the distance between two bars
BAR_LABEL_CHARACTERS = 44  # in one line of a label
_NOTEBOOK_DPI = 110
_KG_PER_TONNE = 1000
# What a method's name says that it leaves out, as in "excl. biogenic CO2".
_EXCLUSION = re.compile(r"excl[^,)]*")


class _NotebookFigure(Figure):
    """A figure that shows itself in a notebook without pyplot, which would keep every figure alive."""

    def _repr_png_(self) -> bytes:
        """Return the figure as a PNG image. Jupyter calls this."""
        buffer = io.BytesIO()
        self.savefig(buffer, format="png", dpi=_NOTEBOOK_DPI)
        return buffer.getvalue()


def save_plot(figure: Figure, path: PathLike) -> None:
    """Write a figure as PNG, PDF or SVG, as the file's suffix says."""
    with replacing(output_path(path, PLOT_SUFFIXES)) as scratch:
        figure.savefig(scratch, dpi=SAVED_DPI)


def chart_text(text: object, width: int = 200) -> str:
    """Wrap text at `width` characters, and escape its dollar signs, between which Matplotlib would set mathematics."""
    return textwrap.fill(str(text), width).replace("$", r"\$")


def rounded(value: float) -> str:
    """Return a number as text: as a whole number from 100 on, and below that with three significant digits."""
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def chart_unit(unit: str, per: str) -> tuple[float, str]:
    """Return the factor from a table's scores, in `unit` for one `per`, to a chart's scores, and the chart's unit.

    Charts show per tonne what tables give per kg, which spares them most powers of ten.
    """
    if per == "kg":
        return _KG_PER_TONNE, f"{unit} per tonne"
    return 1, f"{unit} per {per}"


def prepare_axes(ax: Axes | None, height_in: float = 4.0, width_in: float = 7.2) -> Axes:
    """Give axes the style of all our charts, and return them. With None, make a figure of this size in inches."""
    if ax is None:
        figure = _NotebookFigure(figsize=(width_in, height_in), layout="constrained")
        ax = figure.add_subplot()
    ax.spines[["top", "right"]].set_visible(False)
    ax.set_axisbelow(True)
    ax.tick_params(labelsize=9)
    return ax


def finish_chart(
    ax: Axes, title: str, table: pd.DataFrame | None, *, x_label: str = "", y_label: str = "", title_width: int = 62
) -> Figure:
    """Set a chart's title, the labels of its axes and the format of their numbers, and return its figure.

    If the notes of `table` say that it rests on screening data, the title says so too. `title_width` is in characters.
    """
    if table is not None and rests_on_screening(table.attrs.get("notes", [])):
        title += " (screening data)"
    ax.set_title(chart_text(title, title_width), fontsize=10, loc="left", pad=14)
    ax.set_xlabel(chart_text(x_label, width=70), fontsize=9)
    ax.set_ylabel(chart_text(y_label, width=45), fontsize=9)
    for axis in (ax.xaxis, ax.yaxis):
        formatter = axis.get_major_formatter()
        if isinstance(formatter, ScalarFormatter):
            formatter.set_powerlimits((-3, 6))
            formatter.set_useMathText(True)
            formatter.set_useOffset(False)
    return cast(Figure, ax.figure)


def add_legend(
    ax: Axes, handles: Sequence[Any], labels: Sequence[str], title: str = "", *, below_in: float | None = None
) -> None:
    """Add a legend to the right of the axes or, with `below_in`, that many inches below them.

    `handles` are the bars, curves or patches that the `labels` name.
    """
    placement: dict[str, Any]
    if below_in is None:
        placement = {"bbox_to_anchor": (1.01, 1)}
    else:
        below_axes = ax.transAxes + ScaledTranslation(0, -below_in, ax.figure.dpi_scale_trans)
        placement = {"bbox_to_anchor": (0, 0), "bbox_transform": below_axes, "ncols": 2, "borderpad": 0}
    # Matplotlib drops labels that begin with an underscore, so the real ones are set afterwards.
    placeholders = ["."] * len(labels)
    legend = ax.legend(handles, placeholders, loc="upper left", frameon=False, fontsize=8, **placement)
    legend.set_title(chart_text(title, width=26), prop=FontProperties(size=8))
    for entry, label in zip(legend.get_texts(), labels, strict=True):
        entry.set_text(chart_text(label, width=34))


def label_bars(ax: Axes, names: Iterable[str], subtitles: Iterable[str] | None = None) -> None:
    """Label the horizontal bars at 0, 1, 2 and so on, from the top down. A bar's subtitle stands under its name."""
    labels = [chart_text(name, BAR_LABEL_CHARACTERS) for name in names]
    if subtitles is not None:
        second_lines = [chart_text(subtitle, BAR_LABEL_CHARACTERS) for subtitle in subtitles]
        labels = [f"{first}\n{second}" for first, second in zip(labels, second_lines, strict=True)]
    ax.set_yticks(range(len(labels)), labels, fontsize=8)
    ax.set_ylim(len(labels) - 0.4, -0.6)
    ax.grid(axis="x", color=GRID_COLOUR)


def pick_method(labels: Iterable[str], method: str | None) -> str:
    """Return the one of a result's method `labels` that the words in `method` mean, or the first for None.

    Words are read as in a calculation, and pieces of words will do. Raise InputError unless they mean exactly one.
    """
    known_labels = list(dict.fromkeys(labels))
    if method is None and known_labels:
        return known_labels[0]
    if method in known_labels:
        return method or known_labels[0]
    words = str(method)
    chooser = MethodChooser([name_of(label) for label in known_labels])
    matches = [match.label for match in chooser.matching(words)]
    if len(matches) > 1:
        with suppress(LinkError):
            matches = [label_of(name) for name in chooser.by_words(words)]
    elif not matches:
        matches = [label for label in known_labels if _has_all_pieces(label, words)]
    if len(matches) != 1:
        choices = indented_list(known_labels, limit=40)
        raise InputError(f"{method!r} does not name exactly one of the result's methods:{choices}")
    return matches[0]


def _has_all_pieces(label: str, words: str) -> bool:
    """Return whether each of the words occurs in a method's label, outside what the label says that it excludes."""
    included = _EXCLUSION.sub("", label.casefold())
    return all(piece in included for piece in words.casefold().split())


def require_table(table: object, columns: list[str], analysis: str, *, one_background: bool = True) -> None:
    """Raise InputError unless `table` has rows and these columns. `analysis` names the call that returns such a table.

    With `one_background`, also refuse a table that scores a line on several backgrounds.
    """
    if not isinstance(table, pd.DataFrame) or table.empty or not set(columns) <= set(table.columns):
        raise InputError(f"This plot takes the table that {analysis} returns.")
    if one_background and {"line", "background"} <= set(table.columns):
        background_counts = table.groupby("line")["background"].nunique()
        if background_counts.max() > 1:
            line = background_counts.idxmax()
            first_background = table["background"].iloc[0]
            raise InputError(
                f"The table scores {line!r} on several backgrounds, and this plot shows one.",
                line=line,
                remedy=f'Use plot_backgrounds, or pick one: table[table["background"] == {first_background!r}]',
            )


def require_room_for_bars(bar_count: int, remedy: str) -> None:
    """Raise InputError, with this remedy, if so many bars do not fit in one chart."""
    if bar_count > MOST_BARS:
        raise InputError(f"The plot would have {bar_count} bars, and {MOST_BARS} fit.", remedy=remedy)
