"""Print lines and their parameters."""

from typing import TYPE_CHECKING

from .console import Output
from .link_table import show_links

if TYPE_CHECKING:
    import pandas as pd

_LEAST_WIDTH_FOR_MEANINGS = 100  # characters
_PARAMETER_DIGITS = 6


def show_line(
    out: Output, name: str, *, everything: bool = False, with_links: bool = True, with_meanings: bool = False
) -> None:
    """Print a line's summary, its parameters and its links.

    `everything` adds every derived value, and the formulas. On a narrow terminal, the parameters' meanings and
    distributions are left out if they do not fit, unless `everything` or `with_meanings` is true.
    """
    from ..lines.overview import link_table, parameter_table, summary
    from ..lines.stored.problems import require_no_missing_rows
    from ..lines.stored.reader import ProjectReader
    from ..parameters.guards import GUARDS

    reader = ProjectReader()
    line = reader.line(name)
    require_no_missing_rows(line)
    table = parameter_table(reader, line, brief=not everything)
    table = table.drop(list(GUARDS), errors="ignore").reset_index()
    is_wide = out.width is None or out.width >= _LEAST_WIDTH_FOR_MEANINGS
    title = f"{line.name}: {summary(reader, line)}"
    _show_parameters(out, table, title, with_meanings=everything or with_meanings or is_wide)
    if everything:
        out.table(table.loc[table["formula"] != "", ["parameter", "formula"]])
    if with_links:
        show_links(out, link_table(reader, [line]), with_lines=False)


def _show_parameters(out: Output, table: "pd.DataFrame", title: str, *, with_meanings: bool) -> None:
    """Print a line's table of parameters. Without `with_meanings`, their meanings are shown only if they fit."""
    formula_marks = table["formula"].map(lambda formula: "*" if formula else "")
    distributions = table["distribution"].map(lambda distribution: f"; {distribution}" if distribution else "")
    shown = table[["parameter", "value", "unit"]].assign(
        origin=table["origin"] + formula_marks, meaning=table["meaning"] + distributions
    )
    left_out = out.table(shown, title, digits=_PARAMETER_DIGITS, optional=[] if with_meanings else ["meaning"])
    if left_out:
        out.prose(
            "* calculated by a formula. A known_ input of 0 or -1 is left to the model. "
            "For meanings and distributions, use show --all.\n"
        )
    else:
        out.text("* calculated by a formula\n")


def show_summaries(out: Output, names: list[str]) -> None:
    """Print one sentence for each of these lines."""
    from ..lines.overview import summary
    from ..lines.stored.reader import ProjectReader

    reader = ProjectReader()
    for name in names:
        out.prose(f"{name}: {summary(reader, reader.line(name))}")
