"""What all charts share: colours, labels, legends and saving."""

import io
import re
import textwrap
from contextlib import suppress
from typing import Any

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
DASHES = ("-", "--", "-.", ":")
PLOT_SUFFIXES = (".png", ".pdf", ".svg")


class _Figure(Figure):
    """Shows itself in a notebook without pyplot, which would keep every figure alive."""

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png", dpi=110)
        return buffer.getvalue()


def save_plot(figure: Figure, path: PathLike) -> None:
    with replacing(output_path(path, PLOT_SUFFIXES)) as scratch:
        figure.savefig(scratch, dpi=200)


def plain_text(text: object, width: int = 200) -> str:
    """Matplotlib would typeset what stands between dollar signs."""
    return textwrap.fill(str(text), width).replace("$", r"\$")


def rounded(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def prepare_axes(ax: Axes | None, height: float = 4.0, width: float = 7.2) -> Axes:
    ax = ax or _Figure(figsize=(width, height), layout="constrained").add_subplot()
    ax.spines[["top", "right"]].set_visible(False)
    ax.set_axisbelow(True)
    ax.tick_params(labelsize=9)
    return ax


def finish(ax: Axes, title: str, table: pd.DataFrame, *, x: str = "", y: str = "", title_width: int = 62) -> Any:
    screening = " (screening data)" if rests_on_screening(table.attrs.get("notes", [])) else ""
    ax.set_title(plain_text(title + screening, title_width), fontsize=10, loc="left", pad=14)
    ax.set_xlabel(plain_text(x, 70), fontsize=9)
    ax.set_ylabel(plain_text(y, 45), fontsize=9)
    for axis in (ax.xaxis, ax.yaxis):
        if isinstance(formatter := axis.get_major_formatter(), ScalarFormatter):
            formatter.set_powerlimits((-3, 6))
            formatter.set_useMathText(True)
            formatter.set_useOffset(False)
    return ax.figure


def add_legend(
    ax: Axes, handles: list[Any], labels: list[Any], title: str = "", *, below: bool = False, drop_in: float = 0.45
) -> None:
    texts = [plain_text(label, 34) for label in labels]
    under_label = ax.transAxes + ScaledTranslation(0, -drop_in, ax.figure.dpi_scale_trans)
    place: dict[str, Any] = {"bbox_to_anchor": (1.01, 1)}
    if below:
        place = {"bbox_to_anchor": (0, 0), "bbox_transform": under_label, "ncols": 2, "borderpad": 0}
    legend = ax.legend(handles, ["."] * len(texts), loc="upper left", frameon=False, fontsize=8, **place)
    legend.set_title(plain_text(title, 26), prop=FontProperties(size=8))
    # Set afterwards, because Matplotlib drops labels that begin with an underscore.
    for entry, text in zip(legend.get_texts(), texts, strict=True):
        entry.set_text(text)


def label_bars(ax: Axes, *rows: Any) -> None:
    """Label each bar with an entry from each of `rows`, one under the other."""
    labels = ["\n".join(plain_text(text, 44) for text in texts) for texts in zip(*rows, strict=True)]
    ax.set_yticks(range(len(labels)), labels, fontsize=8)
    ax.set_ylim(len(labels) - 0.4, -0.6)
    ax.grid(axis="x", color="#e5e5e5")


def pick_method(labels: Any, method: str | None) -> str:
    """The first method, or the one that the words mean, as in a calculation. Pieces of words will do."""
    known: list[str] = list(dict.fromkeys(labels))
    if method in known or (method is None and known):
        return method or known[0]
    chooser, text = MethodChooser(map(name_of, known)), str(method)
    found = [each.label for each in chooser.matching(text)]
    if len(found) > 1:
        with suppress(LinkError):
            found = [label_of(name) for name in chooser.by_words(text)]
    elif not found:
        counted = {label: re.sub(r"excl[^,)]*", "", label.casefold()) for label in known}
        found = [label for label in known if all(piece in counted[label] for piece in text.casefold().split())]
    if len(found) != 1:
        raise InputError(f"{method!r} does not name exactly one of the result's methods:{indented_list(known, 40)}")
    return found[0]


def require_table(table: Any, columns: list[str], source: str, *, one_background: bool = True) -> None:
    if not isinstance(table, pd.DataFrame) or table.empty or not set(columns) <= set(table.columns):
        raise InputError(f"This plot takes the table that {source} returns.")
    if one_background and {"line", "background"} <= set(table.columns):
        counts = table.groupby("line")["background"].nunique()
        if counts.max() > 1:
            raise InputError(
                f"The table scores {counts.idxmax()!r} on several backgrounds, and this plot shows one. Use "
                f'plot_backgrounds, or pick one: table[table["background"] == {table["background"].iloc[0]!r}]'
            )


def basis(unit: str, per: str) -> tuple[float, str]:
    """Charts show per tonne what tables give per kg, which spares them most powers of ten."""
    return (1000, f"{unit} per tonne") if per == "kg" else (1, f"{unit} per {per}")
