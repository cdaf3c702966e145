"""Rows that sum up the others, and are no lines."""

import math
import re

from ...models.model import LENGTH
from ..limits import LONGEST_HEADER
from ..table_rows import TableRow, filled
from .cells import Cell, text_of
from .columns import fold

_TOTAL = re.compile(
    r"(grand |network |sub ?)?(totals?|totale|totaal|totalt|sum|summe|somme|gesamt)( length| network| general)?"
)
# A company is called Total too, so these raise a doubt only where the length adds up.
_PERHAPS_TOTAL = re.compile(r"\b((sub)?totals?|(zwischen)?summe|sum|all|overall|whole|gesamt)\b")
# As Excel's Subtotal command and pivot tables label them.
_SUBTOTAL = re.compile(r".+ (sub ?)?total|(sub ?total|zwischensumme) .+")
_STATISTICS = ("average", "mean", "median", "minimum", "maximum", "mittelwert", "moyenne")


def _adds_up(total: TableRow, rows: list[TableRow]) -> bool:
    """Within 1%, or within what rounding each length to a whole number can leave."""
    lengths = [row.values.get(LENGTH, 0) for row in rows]
    slack = min(len(rows) / 2, 0.05 * sum(lengths))
    return math.isclose(total.values.get(LENGTH, 0), sum(lengths), rel_tol=0.01, abs_tol=slack)


def _label(cells: list[Cell]) -> str:
    return fold(text_of(filled(cells)[0])[:LONGEST_HEADER]) if filled(cells) else ""


def is_labelled_total(cells: list[Cell]) -> bool:
    """Return whether a row's first cell says that it is a total or a statistic."""
    label = _label(cells)
    return label in _STATISTICS or bool(_TOTAL.fullmatch(re.sub(r" ?\(.*\)", "", label)))


def without_totals(rows: list[TableRow], notices: list[str]) -> list[TableRow]:
    kept: list[TableRow] = []
    section = 0  # where the lines since the last total begin
    for row in rows:
        label = _label(row.cells)
        is_total = is_labelled_total(row.cells) and label not in _STATISTICS
        has_nodes = row.texts.get("from") and row.texts.get("to")
        is_subtotal = bool(_SUBTOTAL.fullmatch(label)) and not has_nodes
        is_doubtful = (len(kept) > 1 or (is_subtotal and kept)) and _PERHAPS_TOTAL.search(label) and not has_nodes
        adds_up = (is_total or is_doubtful) and any(_adds_up(row, kept[start:]) for start in (0, section))
        if label in _STATISTICS or (is_total and (adds_up or any(each.faults or each.lacks for each in (row, *kept)))):
            notices.append(f"Row {row.number} is a {'total' if is_total else 'statistic'}, and was skipped.")
            section = len(kept)
            continue
        if is_total:
            row.reject(None, "it is labelled as a total, but its length is not the sum. Delete it, or rename the line")
        elif adds_up:
            row.reject(None, "it may be a total, since its length is the sum. Delete it, or rename the line")
            section = len(kept) + 1
        kept.append(row)
    return kept
