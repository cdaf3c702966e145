"""Our scores beside those of plain bw2calc."""

import warnings
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from ..analysis.engine.product_system import ProductSystem
from ..analysis.engine.targets import Target, solved_together
from ..analysis.methods.finder import DeadMethod, MethodFinder, Methods
from ..brightway.checks.dead_flows import flow_renewal_obstacle
from ..brightway.plain_brightway import plain_scores
from ..errors import LinkError, PipelineError, PipelineWarning, Problem, indented_list
from ..lines.stored.reader import ProjectReader
from ..lines.stored.record import read_records
from ..messages import notice, warn
from .repair import check_lines, not_repaired

# Brightway's matrices hold 32-bit numbers, and their rounding adds up along a supply chain.
TOLERANCE = 1e-5
COLUMNS = ["line", "method", "ours", "bw2calc", "unit", "per", "agrees", "obstacle"]


def check(*, repair: bool = False, force: bool = False, scores: bool = False, methods: Methods = None) -> list[Problem]:
    """List what is wrong with the project's lines; an empty list means all is well.

    `repair=True` mends what can be mended without changing a number that you chose. `force=True` also
    restores deleted exchanges, formulas that name a missing parameter, and lost parameters whose last
    known values do not give the stored amounts. `scores=True` then calculates each line with plain
    `bw2calc.LCA` too, for `methods` or the default ones, shows both scores, and lists any difference.
    """
    if (repair or force) and (obstacle := flow_renewal_obstacle()):
        problems = [replace(each, message=not_repaired(each.message, obstacle)) for each in check_lines()]
    else:
        problems = check_lines(repair=repair, force=force)
    if not scores and methods is None:
        return problems
    table = compare_all(methods)
    rows = (
        f"{row.line}, {row.method}: {row.ours:.6g} here, {row.bw2calc:.6g} in bw2calc" for row in table.itertuples()
    )
    notice(f"Scores beside plain Brightway's:{indented_list(rows, 60)}")
    return [*problems, *differences(table)]


def compare_all(methods: Methods) -> pd.DataFrame:
    """A row for each line and method. A line that cannot be calculated has the reason in "obstacle"."""
    reader, tables = ProjectReader(), [pd.DataFrame(columns=COLUMNS)]
    formula_warnings: list[str] = []
    for targets in solved_together([Target.of_line(reader.line(name)) for name in read_records()]):
        # A mistyped method is no fault of the lines. One that has lost its flows is among the findings.
        with suppress(DeadMethod):
            MethodFinder(reader.line(targets[0].name).record.biosphere).find(methods)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", PipelineWarning)  # `check` lists the others as problems
            tables += _compare_group(reader, targets, methods, formula_warnings)
    for text in dict.fromkeys(formula_warnings):
        warn(text)
    return pd.concat(tables[1:] or tables, ignore_index=True)


def _compare_group(
    reader: ProjectReader, targets: list[Target], methods: Methods, formula_warnings: list[str]
) -> list[pd.DataFrame]:
    try:
        system = ProductSystem(reader, targets, methods, thorough=True)
        formula_warnings += system.formula_warnings
        return [compare(system, targets)]
    except PipelineError as error:
        if len(targets) > 1 and not isinstance(error, LinkError):
            # One damaged line must not keep the others from being compared.
            halves = targets[: len(targets) // 2], targets[len(targets) // 2 :]
            return [table for half in halves for table in _compare_group(reader, half, methods, formula_warnings)]
        obstacle = f"it has no score: {error}"
        rows = [[target.name, "", np.nan, np.nan, "", "", False, obstacle] for target in targets]
        return [pd.DataFrame(rows, columns=COLUMNS)]


def compare(system: ProductSystem, targets: list[Target]) -> pd.DataFrame:
    keys, obstacle = [target.key for target in targets], ""
    ours = np.array([system.total(key) for key in keys])
    try:
        plain, sizes = plain_scores(keys, [method.name for method in system.methods])
    except PipelineError as error:
        plain = sizes = np.full_like(ours, np.nan)
        obstacle = str(error)
    agree = np.abs(ours - plain) <= TOLERANCE * sizes
    rows = [
        [target.name, method.label, ours[i, j], plain[i, j], method.unit, target.per, agree[i, j], obstacle]
        for i, target in enumerate(targets)
        for j, method in enumerate(system.methods)
    ]
    return pd.DataFrame(rows, columns=COLUMNS)


def differences(table: pd.DataFrame) -> list[Problem]:
    """One problem for each line whose scores differ, or could not be compared."""
    problems = []
    for row in table[~table["agrees"].astype(bool)].drop_duplicates("line").itertuples():
        message = row.obstacle.rstrip(".") or (
            f"it scores {row.ours:.6g} here, but {row.bw2calc:.6g} in plain Brightway "
            f"({row.unit} per {row.per}; {row.method})"
        )
        problems.append(Problem(row.line, "different score", f"{message}."))
    return problems
