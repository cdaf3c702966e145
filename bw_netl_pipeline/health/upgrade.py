"""Upgrade lines, and show what that changes."""

import math
import warnings
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..analysis.engine.product_system import ProductSystem
from ..analysis.engine.targets import Target, solved_together
from ..analysis.methods.finder import Methods
from ..errors import PipelineError, PipelineWarning
from ..lines.editing.changes import transaction
from ..lines.line import Lines, read_lines
from ..lines.stored.reader import ProjectReader
from ..lines.stored.record import read_records
from ..lines.stored.whole_networks import with_segments
from ..linking.builtin import GRID_ROLE, US_2010_G_CO2E_PER_KWH, builtin_provider, builtin_role
from ..messages import message_about_lines, notice
from .carry_over import can_be_upgraded, upgrade_lines

COLUMNS = ["line", "item", "before", "after", "unit", "method"]


class _Fact(NamedTuple):
    value: float = np.nan
    unit: str = ""
    is_shown: bool = True  # if not, only beside a counterpart that is


Facts = dict[str, dict[tuple[str, str], _Fact]]  # by line, then by item and method


def upgrade(lines: Lines = None, *, methods: Methods = None, dry_run: bool = False) -> pd.DataFrame:
    """Move lines (by default all) to the newest revision of their model. A network takes its segments along.

    Ids, inputs, distributions, your formulas and exchanges, providers and links into the lines stay. An
    input that you never set takes the new default, and built-in electricity the grid of the line's location.
    If anything cannot carry over, nothing is written.
    The result has a row for each value that changes, and for the score, with `before` and `after`.
    """
    reader = ProjectReader()
    chosen = with_segments(reader, read_lines(reader, lines))
    names = [line.name for line in chosen if can_be_upgraded(line)]
    if not names:
        notice("Nothing to upgrade: the lines have the newest revision of their models.")
        return pd.DataFrame(columns=COLUMNS)
    networks = _networks_with(names, named={line.name for line in chosen})
    if networks:
        notice("Here a segment is scored for its own flow, so segments do not add up to their network.")
    before = _facts(reader, [*names, *networks], methods)
    with transaction(dry_run=dry_run) as change:
        upgrade_lines(change, [change.reader.line(name) for name in names])
        after = _facts(change.reader, list(before), methods, uncommitted=True)
    return pd.DataFrame(_changes(before, after), columns=COLUMNS)


def _networks_with(names: list[str], named: set[str]) -> list[str]:
    networks = []
    for network, record in read_records().items():
        if inside := sorted({name for name, *_ in record.segments}.intersection(names)):
            networks.append(network)
            if network not in named:
                notice(
                    message_about_lines(
                        inside, f"part of the network {network!r}. Name that to upgrade all its segments"
                    )
                )
    return networks


def _facts(reader: ProjectReader, names: list[str], methods: Methods, *, uncommitted: bool = False) -> Facts:
    facts: Facts = {}
    for line in map(reader.line, names):
        facts[line.name] = {} if line.model.is_network else {("revision", ""): _Fact(line.model.revision)}
        if (grid := line.record.links.get(GRID_ROLE)) and grid.provider and builtin_role(grid.provider.key):
            known = builtin_provider(grid.provider.key).grid
            intensity = known.g_co2e_per_kwh if known else US_2010_G_CO2E_PER_KWH
            facts[line.name]["built-in grid", ""] = _Fact(intensity, "g CO2-eq/kWh")
        try:
            values = reader.evaluate(line)
        except PipelineError:
            continue  # the upgrade names the cause
        for name, parameter in line.parameters().items():
            if values[name] != parameter.auto:
                is_shown = parameter.is_input or name in line.model.headlines
                facts[line.name][name, ""] = _Fact(values[name], parameter.unit, is_shown)
    try:
        _add_scores(reader, facts, methods, uncommitted)
    except PipelineError as error:
        if methods is not None:
            raise
        notice(f"No score is shown. {error}")
    return facts


def _add_scores(reader: ProjectReader, facts: Facts, methods: Methods, uncommitted: bool) -> None:
    for targets in solved_together([Target.of_line(reader.line(name)) for name in facts]):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", PipelineWarning)
            system = ProductSystem(reader, targets, methods, uncommitted=uncommitted)
        shown = system.methods[:1] if methods is None else system.methods
        for line in targets:
            for method, score in zip(shown, system.total(line.key), strict=False):
                facts[line.name]["score", method.label] = _Fact(score, f"{method.unit} per kg")
                facts[line.name]["per_tonne", method.label] = _Fact(1000 * score, f"{method.unit} per tonne")


def _changes(before: Facts, after: Facts) -> list[list[Any]]:
    rows = []
    for line in before:
        for item, method in after[line] | before[line]:
            old, new = (facts[line].get((item, method), _Fact(is_shown=False)) for facts in (before, after))
            if method or ((old.is_shown or new.is_shown) and not math.isclose(old.value, new.value)):
                rows.append([line, item, old.value, new.value, new.unit or old.unit, method])
    return rows
