"""The activities and elementary flows that drive a score: the sums of its characterized inventory."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..brightway.arrays.ids import keys_of
from ..lines.stored.record import split_code
from ..linking.catalog import DATABASE, Key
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


class _Drivers(NamedTuple):
    """Each array is drivers by methods."""

    direct: Any
    upstream: Any
    describe: Callable[[list[int]], Mapping[int, dict[str, str]]]  # naming all would read the whole background


class _Emission(NamedTuple):
    """One of our activities' flows, scored for one unit of the target."""

    emitter: Key
    flow: Key
    scores: Any
    is_direct: bool


def driver_table(system: ProductSystem, targets: Sequence[Target], *, by: str, top: int | None = 10) -> pd.DataFrame:
    """For each target and method, the `top` drivers of either sign, and then the rest in one row."""
    rows = []
    for target in targets:
        root = target.key
        totals, screening = system.total(root), system.is_screening(root)
        drivers = (_activities if by == "activity" else _flows)(system, target)
        ranked = [_ranked(scores) for scores in (drivers.direct + drivers.upstream).T]
        names = drivers.describe(sorted({row for order in ranked for row in order[:top]}))
        for index, (method, order) in enumerate(zip(system.methods, ranked, strict=True)):
            groups = [(names[row], [row]) for row in order[:top]]
            if rest := order[len(groups) :]:
                groups.append(({by: REST}, rest))
            shared = {"line": target.name, "method": method.label, "unit": method.unit, "per": target.per}
            shared |= dict.fromkeys(("location", "compartment", "scope", "database", "code"), "")
            shared["note"] = method_note(method, screening=screening)
            for name, members in groups:
                direct, upstream = drivers.direct[members, index].sum(), drivers.upstream[members, index].sum()
                share = (direct + upstream) / totals[index] if totals[index] else np.nan
                numbers = {"score": direct + upstream, "direct": direct, "upstream": upstream, "share": share}
                rows.append({**shared, **name, **numbers})
    return pd.DataFrame(rows, columns=["line", "method", *_COLUMNS[by], "database", "code", "note"])


def _ranked(scores: Any) -> list[int]:
    order = np.argsort(-np.abs(scores), kind="stable")
    return order[: np.count_nonzero(scores)].tolist()


def _split(system: ProductSystem, target: Target) -> tuple[list[_Emission], Any]:
    """What our activities emit, and the demand for each of the background's providers."""
    chain = system.chain(target.key)
    runs = system.levels([target.key])
    own_runs = OwnLevels(system, [target]).of(target)
    emissions = []
    for vertex in chain:
        # What a loop through other activities asks of the line again is upstream, as in `lcia`.
        direct_runs = own_runs.get(vertex.key, 0.0)
        shares = [(direct_runs, True), (runs[vertex.key] - direct_runs, False)]
        for times, is_direct in (each for each in shares if abs(each[0]) > 1e-12 * abs(runs[vertex.key])):
            emissions += [
                _Emission(vertex.key, edge.target, times * edge.amount * system.unit_scores[edge.target], is_direct)
                for edge in vertex.edges
                if edge.is_flow
            ]
    return emissions, np.array([runs.get(provider, 0.0) for provider in system.background.providers], float)


def _with_background(upstream: Any, emissions: list[_Emission], rows: list[int]) -> tuple[Any, Any]:
    """Direct and upstream scores, with each emission added in its row. Rows may lie beyond the background's."""
    added = max(max(rows, default=-1) + 1 - len(upstream), 0)
    upstream = np.vstack([upstream, np.zeros((added, upstream.shape[1]))])
    direct = np.zeros_like(upstream)
    for emission, row in zip(emissions, rows, strict=True):
        (direct if emission.is_direct else upstream)[row] += emission.scores
    return direct, upstream


def _flows(system: ProductSystem, target: Target) -> _Drivers:
    background, (emissions, demand) = system.background, _split(system, target)
    upstream = (background.inventories @ demand)[:, None] * characterization(system.methods, background.flows)
    positions = {number: row for row, number in enumerate(background.flows.tolist())}
    rows = [positions.setdefault(system.flow_ids[each.flow], len(positions)) for each in emissions]
    ids = list(positions)

    def describe(chosen: list[int]) -> dict[int, dict[str, str]]:
        keys = keys_of(ids[row] for row in chosen)
        return {row: _named(system, "flow", keys.get(ids[row])) for row in chosen}

    return _Drivers(*_with_background(upstream, emissions, rows), describe)


def _activities(system: ProductSystem, target: Target) -> _Drivers:
    background, (emissions, demand) = system.background, _split(system, target)
    upstream = background.scores_by_activity(demand, system.methods)
    positions: dict[Hashable, int] = {}
    ours: dict[int, dict[str, str]] = {}
    rows = []
    for emission in emissions:
        name = _own_name(system, target, emission)
        rows.append(positions.setdefault(tuple(name.values()), len(upstream) + len(positions)))
        ours[rows[-1]] = name

    def describe(chosen: list[int]) -> dict[int, dict[str, str]]:
        ids = {row: int(background.activities[row]) for row in chosen if row not in ours}
        keys, scope = keys_of(ids.values()), {"scope": "upstream"}
        return ours | {row: _named(system, "activity", keys.get(number)) | scope for row, number in ids.items()}

    return _Drivers(*_with_background(upstream, emissions, rows), describe)


def _own_name(system: ProductSystem, target: Target, emission: _Emission) -> dict[str, str]:
    """A process of a network's segments is one driver, or it would crowd out all others."""
    line, scope = system.foreground.vertices[emission.emitter].line, "direct" if emission.is_direct else "upstream"
    if line and line.name != target.name and emission.is_direct:
        process = line.process(split_code(emission.emitter[1])[1])
        return {"activity": f"{process.name}, all segments", "scope": scope, "database": DATABASE}
    return _named(system, "activity", emission.emitter) | {"scope": scope}


def _named(system: ProductSystem, kind: str, key: Key | None) -> dict[str, str]:
    node = system.reader.catalog.get(key) if key else None
    if node is None:
        return {kind: f"(an unnamed {kind})"}  # arrays may hold ids of which the project has no record
    place = {"compartment": " / ".join(node.categories)} if kind == "flow" else {"location": node.location}
    return {kind: node.name, **place, "database": node.database, "code": node.code}
