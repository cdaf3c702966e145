"""The drivers of a score, which are activities or elementary flows: the sums of its characterized inventory."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..brightway.arrays.ids import keys_of
from ..lines.stored.record import split_code
from ..names import DATABASE, Key
from .caveats import method_note
from .engine.background import characterization
from .engine.product_system import ProductSystem
from .engine.targets import Target
from .score_parts import OwnLevels

REST = "rest"
_COLUMNS = {
    "activity": ["activity", "location", "scope", "score", "unit", "per", "share"],
    "flow": ["flow", "compartment", "score", "direct", "upstream", "unit", "per", "share"],
}
KINDS = tuple(_COLUMNS)
_BLANK_LABEL = {"location": "", "compartment": "", "scope": "", "database": "", "code": ""}
_ROUNDING_SHARE = 1e-12  # a smaller share of an activity's runs is only rounding

_Label = dict[str, str]  # the cells that say which driver a row of the table is, by column


class _Drivers(NamedTuple):
    """The scores of all drivers, for one unit of a target."""

    direct: np.ndarray  # drivers by methods
    upstream: np.ndarray  # drivers by methods
    # Returns the labels of some rows of the arrays. Labelling all would read the whole background.
    read_labels: Callable[[list[int]], Mapping[int, _Label]]


class _Emission(NamedTuple):
    """An elementary flow of an activity in the foreground, scored for one unit of a target."""

    emitter: Key
    flow: Key
    scores: np.ndarray  # one for each method
    is_direct: bool


def driver_table(system: ProductSystem, targets: Sequence[Target], *, by: str, top: int | None = 10) -> pd.DataFrame:
    """Return, for each target and method, the `top` largest drivers of either sign, and then the rest in one row.

    `by` is "activity" or "flow". If `top` is None, each driver whose score is not zero has a row.
    """
    rows = []
    for target in targets:
        rows += _table_rows(system, target, by, top)
    return pd.DataFrame(rows, columns=["line", "method", *_COLUMNS[by], "database", "code", "note"])


def _table_rows(system: ProductSystem, target: Target, by: str, top: int | None) -> list[dict[str, object]]:
    """Return the rows of `driver_table` for one target, each with its cells by column."""
    totals = system.total(target.key)
    is_screening = system.is_screening(target.key)
    drivers = _activity_drivers(system, target) if by == "activity" else _flow_drivers(system, target)
    rankings = [_largest_first(scores) for scores in (drivers.direct + drivers.upstream).T]
    named_drivers: set[int] = set()
    for ranking in rankings:
        named_drivers.update(ranking[:top])
    labels = drivers.read_labels(sorted(named_drivers))
    rows: list[dict[str, object]] = []
    for column, (method, ranking) in enumerate(zip(system.methods, rankings, strict=True)):
        common_cells = {
            "line": target.name,
            "method": method.label,
            "unit": method.unit,
            "per": target.per,
            "note": method_note(method, screening=is_screening),
        }
        groups = [(labels[driver], [driver]) for driver in ranking[:top]]
        rest = ranking[len(groups) :]
        if rest:
            groups.append(({by: REST}, rest))
        for label, members in groups:
            direct = drivers.direct[members, column].sum()
            upstream = drivers.upstream[members, column].sum()
            score = direct + upstream
            share = score / totals[column] if totals[column] else np.nan
            numbers = {"score": score, "direct": direct, "upstream": upstream, "share": share}
            rows.append({**common_cells, **_BLANK_LABEL, **label, **numbers})
    return rows


def _largest_first(scores: np.ndarray) -> list[int]:
    """Return the positions of the scores that are not zero, from the largest to the smallest, whatever their sign."""
    order = np.argsort(-np.abs(scores), kind="stable")
    return order[: np.count_nonzero(scores)].tolist()


def _flow_drivers(system: ProductSystem, target: Target) -> _Drivers:
    """Return the scores of each elementary flow in a target's supply chain."""
    background = system.background
    levels = system.levels([target.key])
    emissions = _foreground_emissions(system, target, levels)
    inventory = background.inventories @ _demand_on_providers(system, levels)
    background_scores = inventory[:, np.newaxis] * characterization(system.methods, background.flows)
    # The background's flows come first, and then those that only the foreground has.
    row_by_flow_id = {flow_id: row for row, flow_id in enumerate(background.flows.tolist())}
    emission_rows = []
    for emission in emissions:
        flow_id = system.flow_ids[emission.flow]
        if flow_id not in row_by_flow_id:
            row_by_flow_id[flow_id] = len(row_by_flow_id)
        emission_rows.append(row_by_flow_id[flow_id])
    flow_ids = list(row_by_flow_id)

    def read_labels(rows: list[int]) -> dict[int, _Label]:
        """Return the label of the flow in each of some rows."""
        keys = keys_of(flow_ids[row] for row in rows)
        return {row: _node_label(system, "flow", keys.get(flow_ids[row])) for row in rows}

    direct, upstream = _direct_and_upstream(background_scores, emissions, emission_rows)
    return _Drivers(direct, upstream, read_labels)


def _activity_drivers(system: ProductSystem, target: Target) -> _Drivers:
    """Return the scores of what each activity in a target's supply chain emits itself."""
    background = system.background
    levels = system.levels([target.key])
    emissions = _foreground_emissions(system, target, levels)
    background_scores = background.scores_by_activity(_demand_on_providers(system, levels), system.methods)
    # The background's activities come first. After them, the emissions with the same label share a row.
    row_by_label: dict[tuple[str, ...], int] = {}
    foreground_labels: dict[int, _Label] = {}
    emission_rows = []
    for emission in emissions:
        label = _emitter_label(system, target, emission)
        next_row = len(background_scores) + len(row_by_label)
        row = row_by_label.setdefault(tuple(label.values()), next_row)
        foreground_labels[row] = label
        emission_rows.append(row)

    def read_labels(rows: list[int]) -> dict[int, _Label]:
        """Return the label of the activity in each of some rows, and those of all the foreground's rows."""
        background_ids = {row: int(background.activities[row]) for row in rows if row not in foreground_labels}
        keys = keys_of(background_ids.values())
        labels = dict(foreground_labels)
        for row, activity_id in background_ids.items():
            labels[row] = _node_label(system, "activity", keys.get(activity_id)) | {"scope": "upstream"}
        return labels

    direct, upstream = _direct_and_upstream(background_scores, emissions, emission_rows)
    return _Drivers(direct, upstream, read_labels)


def _foreground_emissions(system: ProductSystem, target: Target, levels: Mapping[Key, float]) -> list[_Emission]:
    """Return what the foreground emits for one unit of a target. `levels` says how often each activity runs for it."""
    own_levels = OwnLevels(system, [target]).of(target)
    emissions = []
    for vertex in system.chain(target.key):
        all_runs = levels[vertex.key]
        direct_runs = own_levels.get(vertex.key, 0.0)
        # What a loop through other activities asks of the target again is upstream, as in `lcia`.
        upstream_runs = all_runs - direct_runs
        for runs, is_direct in ((direct_runs, True), (upstream_runs, False)):
            if abs(runs) > _ROUNDING_SHARE * abs(all_runs):
                for edge in vertex.flows:
                    scores = runs * edge.amount * system.unit_scores[edge.target]
                    emissions.append(_Emission(vertex.key, edge.target, scores, is_direct))
    return emissions


def _demand_on_providers(system: ProductSystem, levels: Mapping[Key, float]) -> np.ndarray:
    """Return the amount of each of the background's providers, given how often each vertex of the foreground runs."""
    return np.array([levels.get(provider, 0.0) for provider in system.background.providers], float)


def _direct_and_upstream(
    background_scores: np.ndarray, emissions: list[_Emission], emission_rows: list[int]
) -> tuple[np.ndarray, np.ndarray]:
    """Return the direct scores and the upstream scores, both as drivers by methods.

    All `background_scores` are upstream. Each emission is added in its row, which may lie beyond the background's.
    """
    background_row_count, method_count = background_scores.shape
    row_count = max(background_row_count, max(emission_rows, default=-1) + 1)
    direct = np.zeros((row_count, method_count))
    upstream = np.zeros((row_count, method_count))
    upstream[:background_row_count] = background_scores
    for emission, row in zip(emissions, emission_rows, strict=True):
        if emission.is_direct:
            direct[row] += emission.scores
        else:
            upstream[row] += emission.scores
    return direct, upstream


def _emitter_label(system: ProductSystem, target: Target, emission: _Emission) -> _Label:
    """Return the label of the activity in the foreground that has an emission.

    One process in all of a network's segments is one driver, or the segments would crowd out all others.
    """
    line = system.foreground.vertices[emission.emitter].line
    scope = "direct" if emission.is_direct else "upstream"
    if line and line.name != target.name and emission.is_direct:  # so the line is a segment of the target
        _, process = split_code(emission.emitter[1])
        return {"activity": f"{line.process(process).name}, all segments", "scope": scope, "database": DATABASE}
    return _node_label(system, "activity", emission.emitter) | {"scope": scope}


def _node_label(system: ProductSystem, kind: str, key: Key | None) -> _Label:
    """Return the label of a node whose `kind` is "activity" or "flow".

    `key` is None if the arrays hold an id of which the project has no record.
    """
    node = system.reader.catalog.get(key) if key else None
    if node is None:
        return {kind: f"(an unnamed {kind})"}
    place = {"compartment": " / ".join(node.categories)} if kind == "flow" else {"location": node.location}
    return {kind: node.name, **place, "database": node.database, "code": node.code}
