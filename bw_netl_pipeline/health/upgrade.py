"""Upgrade lines, and show what that changes."""

import math
import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..analysis.engine.product_system import ProductSystem
from ..analysis.engine.targets import Target, solved_together
from ..analysis.methods.finder import Methods
from ..errors import PipelineError, PipelineWarning
from ..gc_pause import garbage_collection_paused
from ..lines.editing.changes import transaction
from ..lines.line import Lines, read_lines
from ..lines.stored.reader import ProjectReader
from ..lines.stored.record import read_records
from ..lines.stored.stored_line import StoredLine
from ..lines.stored.whole_networks import with_segments
from ..linking.builtin import GRID_ROLE, US_2010_G_CO2E_PER_KWH, builtin_provider, builtin_role
from ..messages import message_about_lines, notice
from .carry_over import can_be_upgraded, upgrade_lines

_COLUMNS = ["line", "item", "before", "after", "unit", "method"]
_KG_PER_TONNE = 1000


class _Item(NamedTuple):
    """Something about a line that an upgrade may change, such as a parameter or a score."""

    name: str
    method: str = ""  # only a score has one


class _Quantity(NamedTuple):
    """The value of an item, either before an upgrade or after it."""

    value: float
    unit: str = ""
    is_shown: bool = True  # if not, it appears only where the same item is shown on the other side of the upgrade


_MISSING = _Quantity(np.nan, is_shown=False)
_Snapshot = dict[str, dict[_Item, _Quantity]]  # by the name of the line


@garbage_collection_paused()
def upgrade(lines: Lines = None, *, methods: Methods = None, dry_run: bool = False) -> pd.DataFrame:
    """Move lines to the newest revision of their model, and return what that changes.

    Ids, inputs, distributions, your formulas and exchanges, providers and links into the lines stay. An input that you
    never set takes the new default, and built-in electricity takes the grid of the line's location. If anything cannot
    carry over, nothing is written, and a `ProjectError` says why.

    Parameters
    ----------
    lines : Line, str or list of them, optional
        The lines or networks to upgrade, or their names. By default, all. A network takes its segments along.
    methods : str, tuple or list of them, optional
        The impact assessment methods by which to show the scores, as for `lcia`. By default, the first of its default
        methods. Without this argument, lines that cannot be scored are upgraded all the same.
    dry_run : bool, default False
        Return what would change, and leave the lines as they are.

    Returns
    -------
    pandas.DataFrame
        A row for each value that changes, and for each score. It is empty if there is nothing to upgrade. The columns:

        - line: the name of the line, or of a network of which a segment is upgraded.
        - item: "revision", "built-in grid" (its carbon intensity), the name of an input or of a main result, "score"
          (per kg) or "per_tonne" (the score per tonne).
        - before, after: the values. One is NaN if the line has no such value at that time.
        - unit: the unit of both values.
        - method: the method of a score. It is empty in the other rows.

    Examples
    --------
    A line that has just been made has the newest revision, so nothing would change:

    >>> import bw_netl_pipeline as netl
    >>> changes = netl.upgrade("co2", dry_run=True)
    >>> list(changes.columns)
    ['line', 'item', 'before', 'after', 'unit', 'method']
    >>> len(changes)
    0
    """
    reader = ProjectReader()
    chosen = with_segments(reader, read_lines(reader, lines))
    names = [line.name for line in chosen if can_be_upgraded(line)]
    if not names:
        notice("Nothing to upgrade: the lines have the newest revision of their models.")
        return pd.DataFrame(columns=_COLUMNS)
    segments_by_network = _segments_by_network(names)
    _show_network_notices(segments_by_network, chosen_names={line.name for line in chosen})
    before = _read_snapshot(reader, [*names, *segments_by_network], methods)
    with transaction(dry_run=dry_run) as change:
        upgrade_lines(change, [change.reader.line(name) for name in names])
        after = _read_snapshot(change.reader, list(before), methods, uncommitted=True)
    return _table_of_changes(before, after)


def _segments_by_network(line_names: list[str]) -> dict[str, list[str]]:
    """Return the networks that have any of some lines as a segment, each with the sorted names of those segments."""
    segments_by_network = {}
    for network, record in read_records().items():
        if not record.segments:
            continue
        segments = set(record.segment_names).intersection(line_names)
        if segments:
            segments_by_network[network] = sorted(segments)
    return segments_by_network


def _show_network_notices(segments_by_network: dict[str, list[str]], chosen_names: set[str]) -> None:
    """Say which segments are upgraded without their network having been chosen, and how segments are scored."""
    for network, segments in segments_by_network.items():
        if network not in chosen_names:
            text = f"part of the network {network!r}. Name that to upgrade all its segments"
            notice(message_about_lines(segments, text))
    if segments_by_network:
        notice("Here a segment is scored for its own flow, so segments do not add up to their network.")


def _read_snapshot(
    reader: ProjectReader, line_names: list[str], methods: Methods, *, uncommitted: bool = False
) -> _Snapshot:
    """Return the values and scores of some lines. `uncommitted` is for lines that an open transaction has changed.

    If the lines cannot be scored, that is an error only if the user has asked for `methods`.
    """
    snapshot: _Snapshot = {}
    for name in line_names:
        line = reader.line(name)
        snapshot[line.name] = _revision_and_grid(line) | _parameter_values(reader, line)
    try:
        _add_scores(reader, snapshot, methods, uncommitted=uncommitted)
    except PipelineError as error:
        if methods is not None:
            raise
        notice(f"No score is shown. {error}")
    return snapshot


def _revision_and_grid(line: StoredLine) -> dict[_Item, _Quantity]:
    """Return the revision of a line that is not a network, and the carbon intensity of its grid if that is built in."""
    quantities = {}
    if not line.model.is_network:
        quantities[_Item("revision")] = _Quantity(line.model.revision)
    link = line.record.links.get(GRID_ROLE)
    if link and link.provider and builtin_role(link.provider.key):
        recent_grid = builtin_provider(link.provider.key).grid
        g_co2e_per_kwh = recent_grid.g_co2e_per_kwh if recent_grid else US_2010_G_CO2E_PER_KWH
        quantities[_Item("built-in grid")] = _Quantity(g_co2e_per_kwh, "g CO2-eq/kWh")
    return quantities


def _parameter_values(reader: ProjectReader, line: StoredLine) -> dict[_Item, _Quantity]:
    """Return a line's parameters, apart from those set to "auto". Only its inputs and main results are to be shown."""
    try:
        values = reader.evaluate(line)
    except PipelineError:
        return {}  # the upgrade itself names the cause
    quantities = {}
    for name, parameter in line.parameters().items():
        if values[name] != parameter.auto:
            is_shown = parameter.is_input or name in line.model.headlines
            quantities[_Item(name)] = _Quantity(values[name], parameter.unit, is_shown)
    return quantities


def _add_scores(reader: ProjectReader, snapshot: _Snapshot, methods: Methods, *, uncommitted: bool) -> None:
    """Add each line's scores to a snapshot, per kg and per tonne. Without `methods`, take the first default method."""
    all_targets = [Target.of_line(reader.line(name)) for name in snapshot]
    for targets in solved_together(all_targets):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", PipelineWarning)
            system = ProductSystem(reader, targets, methods, uncommitted=uncommitted)
        shown_methods = system.methods[:1] if methods is None else system.methods
        for target in targets:
            quantities = snapshot[target.name]
            for method, score_per_kg in zip(shown_methods, system.total(target.key), strict=False):
                score_per_tonne = _KG_PER_TONNE * score_per_kg
                quantities[_Item("score", method.label)] = _Quantity(score_per_kg, f"{method.unit} per kg")
                quantities[_Item("per_tonne", method.label)] = _Quantity(score_per_tonne, f"{method.unit} per tonne")


def _table_of_changes(before: _Snapshot, after: _Snapshot) -> pd.DataFrame:
    """Return a row for each score, and for each other item that is to be shown and differs between two snapshots."""
    rows = []
    for line_name in before:
        for item in after[line_name] | before[line_name]:
            old = before[line_name].get(item, _MISSING)
            new = after[line_name].get(item, _MISSING)
            is_score = bool(item.method)
            is_shown = old.is_shown or new.is_shown
            if is_score or (is_shown and not math.isclose(old.value, new.value)):
                rows.append([line_name, item.name, old.value, new.value, new.unit or old.unit, item.method])
    return pd.DataFrame(rows, columns=_COLUMNS)
