"""Check a project's lines for damage, and compare their scores with those of plain bw2calc."""

import warnings
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..analysis.engine.product_system import ProductSystem
from ..analysis.engine.targets import Target, solved_together
from ..analysis.methods.finder import DeadMethod, MethodFinder, Methods
from ..brightway.checks.dead_flows import why_processing_is_unsafe
from ..brightway.plain_brightway import plain_scores
from ..errors import LinkError, PipelineError, PipelineWarning, Problem, indented_list
from ..gc_pause import garbage_collection_paused
from ..lines.stored.reader import ProjectReader
from ..lines.stored.record import read_records
from ..messages import notice, warn
from .repair import check_lines, not_repaired

# Two scores agree if they differ by no more than this share of the sum of their terms, all taken as positive.
# Brightway's matrices hold 32-bit numbers, and their rounding adds up along a supply chain.
_RELATIVE_TOLERANCE = 1e-5
_MOST_SHOWN_SCORES = 60


class _Comparison(NamedTuple):
    """One row of a comparison with plain Brightway. The fields are the table's columns."""

    line: str
    method: str = ""  # empty if we cannot calculate the line
    ours: float = np.nan
    bw2calc: float = np.nan
    unit: str = ""
    per: str = ""
    agrees: bool = False
    obstacle: str = ""  # why a score is missing, if one is


@garbage_collection_paused()
def check(*, repair: bool = False, force: bool = False, scores: bool = False, methods: Methods = None) -> list[Problem]:
    """List what is wrong with the lines of the current project, and repair it on request.

    Parameters
    ----------
    repair : bool, default False
        Mend what can be mended without changing a number that you chose.
    force : bool, default False
        Repair, and also restore deleted exchanges, formulas that name a missing parameter, and lost parameters whose
        last known values do not give the stored amounts. This can change scores.
    scores : bool, default False
        After any repair, calculate each line with plain `bw2calc.LCA` too, show both scores, and list any difference.
    methods : str, tuple or list of them, optional
        The impact assessment methods by which to compare the scores, as for `lcia` and with its default. If they are
        given, the scores are compared even without `scores`.

    Returns
    -------
    list of Problem
        Each has a `line`, a `kind` and a `message`. One that this call has repaired is listed too, with `repaired`
        set to True. An empty list means that all is well.

    Examples
    --------
    >>> import bw_netl_pipeline as netl
    >>> netl.check()
    []
    >>> netl.check(scores=True, methods="ipcc 2021 gwp100")
    []
    """
    problems = _find_and_repair(repair=repair, force=force)
    if not scores and methods is None:
        return problems
    table = compare_all(methods)
    score_texts = [
        f"{row.line}, {row.method}: {row.ours:.6g} here, {row.bw2calc:.6g} in bw2calc" for row in table.itertuples()
    ]
    notice(f"Scores beside plain Brightway's:{indented_list(score_texts, _MOST_SHOWN_SCORES)}")
    return [*problems, *differences(table)]


def _find_and_repair(*, repair: bool, force: bool) -> list[Problem]:
    """Return the problems of the lines. Repair them on request, unless that could turn right scores into zeros."""
    if repair or force:
        why_unsafe = why_processing_is_unsafe()
        if why_unsafe:
            return [replace(problem, message=not_repaired(problem.message, why_unsafe)) for problem in check_lines()]
    return check_lines(repair=repair, force=force)


def compare_all(methods: Methods) -> pd.DataFrame:
    """Return our score beside that of plain bw2calc, in a row for each of the project's lines and each method.

    A line that we cannot calculate has one row, with the reason in the column "obstacle".
    """
    reader = ProjectReader()
    all_targets = [Target.of_line(reader.line(name)) for name in read_records()]
    comparisons = []
    formula_warnings: list[str] = []
    for targets in solved_together(all_targets):
        biosphere = reader.line(targets[0].name).record.biosphere
        # A mistyped method raises its error here, since it is no problem of the lines. A method that has lost its
        # flows is listed among the problems.
        with suppress(DeadMethod):
            MethodFinder(biosphere).find(methods)
        with warnings.catch_warnings():
            # Warnings about formulas are shown below. `check` lists the others as problems.
            warnings.simplefilter("ignore", PipelineWarning)
            comparisons += _compare_calculable(reader, targets, methods, formula_warnings)
    for warning in dict.fromkeys(formula_warnings):
        warn(warning)
    return _as_table(comparisons)


def _compare_calculable(
    reader: ProjectReader, targets: list[Target], methods: Methods, formula_warnings: list[str]
) -> list[_Comparison]:
    """Compare the scores of targets that share a biosphere, and give the reason for each that we cannot calculate.

    Warnings about the user's formulas are added to `formula_warnings`.
    """
    try:
        system = ProductSystem(reader, targets, methods, thorough=True)
        formula_warnings += system.formula_warnings
        return _compare_targets(system, targets)
    except PipelineError as error:
        if len(targets) == 1 or isinstance(error, LinkError):
            return [_Comparison(target.name, obstacle=f"it has no score: {error}") for target in targets]
    # One damaged line must not keep the others from being compared. Halving finds it in a few steps.
    middle = len(targets) // 2
    first_half = _compare_calculable(reader, targets[:middle], methods, formula_warnings)
    second_half = _compare_calculable(reader, targets[middle:], methods, formula_warnings)
    return first_half + second_half


def compare(system: ProductSystem, targets: list[Target]) -> pd.DataFrame:
    """Return our score beside that of plain bw2calc, in a row for each target and each of the system's methods."""
    return _as_table(_compare_targets(system, targets))


def _compare_targets(system: ProductSystem, targets: list[Target]) -> list[_Comparison]:
    """Return a comparison for each target and method. If plain Brightway fails, its scores are NaN, with the reason."""
    keys = [target.key for target in targets]
    our_scores = np.array([system.total(key) for key in keys])
    obstacle = ""
    try:
        bw2calc_scores, magnitudes = plain_scores(keys, [method.name for method in system.methods])
    except PipelineError as error:
        bw2calc_scores = np.full_like(our_scores, np.nan)
        magnitudes = np.full_like(our_scores, np.nan)
        obstacle = str(error)
    agrees = np.abs(our_scores - bw2calc_scores) <= _RELATIVE_TOLERANCE * magnitudes
    comparisons = []
    for row, target in enumerate(targets):
        for column, method in enumerate(system.methods):
            comparison = _Comparison(
                line=target.name,
                method=method.label,
                ours=our_scores[row, column],
                bw2calc=bw2calc_scores[row, column],
                unit=method.unit,
                per=target.per,
                agrees=agrees[row, column],
                obstacle=obstacle,
            )
            comparisons.append(comparison)
    return comparisons


def _as_table(comparisons: list[_Comparison]) -> pd.DataFrame:
    """Return comparisons as a table, which has its columns even if there are none."""
    return pd.DataFrame(comparisons, columns=list(_Comparison._fields))


def differences(table: pd.DataFrame) -> list[Problem]:
    """Return one problem for each line whose scores differ, or could not be compared, in a table from `compare`."""
    disagreeing = table[~table["agrees"].astype(bool)]
    problems = []
    for row in disagreeing.drop_duplicates("line").itertuples():
        if row.obstacle:
            message = row.obstacle.rstrip(".")
        else:
            message = (
                f"it scores {row.ours:.6g} here, but {row.bw2calc:.6g} in plain Brightway "
                f"({row.unit} per {row.per}; {row.method})"
            )
        problems.append(Problem(row.line, "different score", f"{message}."))
    return problems
