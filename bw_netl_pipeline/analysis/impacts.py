"""Scores, contributions and the cumulative inventory of lines as they stand."""

from collections.abc import Callable
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from ..brightway.arrays.ids import keys_of
from ..errors import InputError, suggest_names
from ..gc_pause import garbage_collection_paused
from ..lines.line import Lines
from ..lines.stored.reader import ProjectReader
from ..lines.stored.stored_line import StoredLine
from ..lines.stored.whole_networks import background_of, net_mj_per_kg, revision_of
from ..linking.catalog import Key
from ..models.model import DELIVERED, LENGTH, SERVICE
from .caveats import method_note, show_caveats
from .drivers import KINDS, driver_table
from .engine.product_system import ProductSystem
from .engine.supply_chain import leaves
from .engine.targets import Target, by_biosphere, per_of, process_of, revisions_of, targets_of
from .methods.finder import Methods
from .other_backgrounds import Backgrounds, SharedMethods, left_behind, moved_to, read_backgrounds
from .score_parts import DIRECT, own_edges, parts_of, supply_score

Table = Callable[[ProductSystem, list[Target]], pd.DataFrame]


def _joined(frames: list[pd.DataFrame], notes: list[str], revisions: dict[str, int]) -> pd.DataFrame:
    frame = pd.concat(frames, ignore_index=True)
    frame.attrs["notes"] = list(dict.fromkeys(notes))
    frame.attrs["revisions"] = revisions
    return frame


@garbage_collection_paused()
def _tabulate(lines: Lines, methods: Methods, process: str | None, table: Table, **options: Any) -> pd.DataFrame:
    reader, frames, notes, revisions = ProjectReader(), [], [], dict[str, int]()
    for targets in by_biosphere(targets_of(reader, lines, process)):
        system = ProductSystem(reader, targets, methods, **options)
        frames.append(table(system, targets))
        notes += show_caveats(system, [line.key(process) for line, process in targets])
        revisions |= revisions_of(reader, targets)
    return _joined(frames, notes, revisions)


@garbage_collection_paused()
def _compare(lines: Lines, methods: Methods, process: str | None, table: Table, given: Backgrounds) -> pd.DataFrame:
    reader, frames, notes = ProjectReader(), [], []
    backgrounds, stored = read_backgrounds(reader.catalog, given), targets_of(reader, lines, process)
    names, shared = [line.name for line, _ in stored], SharedMethods(methods)
    others = {*backgrounds, *(background_of(reader, line) for line, _ in stored)}
    for background in backgrounds:
        with moved_to(background, names) as (moved, warnings):
            for targets in by_biosphere([(moved.line(name), process) for name in names]):
                own_methods = shared.on(background, targets[0][0].record.biosphere)
                system = ProductSystem(moved, targets, own_methods, uncommitted=True)
                frames.append(table(system, targets))
                warnings += left_behind(system, background, others)
                notes += [*warnings, *show_caveats(system, [line.key(process) for line, _ in targets])]
    frame = _joined(frames, [*notes, *shared.report_gaps()], revisions_of(reader, stored))
    frame.attrs["backgrounds"] = backgrounds
    return frame


def lcia(
    lines: Lines = None, *, methods: Methods = None, process: str | None = None, backgrounds: Backgrounds = None
) -> pd.DataFrame:
    """Score lines (by default all) with the project's methods: a row for each line and method.

    `methods` takes words such as "ipcc 2021 gwp100" or "traci", Brightway's tuples, or a list of either.
    `score` is in `unit`, for one `per` of the activity, and is the sum of `direct` and `upstream`.
    It is also the sum of `supply_score`, such as capture and compression, and `transport_score`, which alone
    goes per tonne-km.
    A fuel also has `per_mj`, on its net heating value, and `per_mj_gross`.
    A network that is named comes with a row for each segment. Caveats are in `attrs["notes"]`.

    With `backgrounds`, there are rows for each of those databases, as if `link` had moved the lines there.
    The project is not changed.
    """
    table = partial(score_table, segments=lines is not None)
    if backgrounds is not None:
        return _compare(lines, methods, process, table, backgrounds)
    return _tabulate(lines, methods, process, table)


def contributions(
    lines: Lines = None,
    *,
    methods: Methods = None,
    process: str | None = None,
    by: str = "source",
    top: int | None = 10,
) -> pd.DataFrame:
    """Split each score into rows that add up to it.

    By "source", they are each process's direct emissions and its inputs. By "activity" or "flow", they are the
    `top` emitting activities or elementary flows of the whole supply chain, and a row "rest". None lists all.
    """
    if by not in ("source", *KINDS):
        raise InputError(f"Contributions cannot go by {by!r}. {suggest_names(by, ['source', *KINDS])}")
    if top is not None and (isinstance(top, bool) or not isinstance(top, Integral) or top < 1):
        raise InputError(f"top must be a whole number of 1 or more, or None for all, not {top!r}.")
    table = contribution_table if by == "source" else partial(driver_table, by=by, top=top)
    return _tabulate(lines, methods, process, table)


def inventory(lines: Lines = None, *, process: str | None = None) -> pd.DataFrame:
    """The cumulative elementary flows of one unit of each line, split into direct and upstream."""
    return _tabulate(lines, None, process, inventory_table, scored=False)


def _rates(system: ProductSystem, target: Target, network: StoredLine | None) -> dict[str, float]:
    """The factors from the score to its usual other bases; NaN where one has no meaning."""
    values, process = system.reader.evaluate(target[0]), process_of(target)
    yearly_t, length_km = values.get(DELIVERED, np.nan), values.get(LENGTH, np.nan)
    if process == SERVICE:
        delivered_t = system.reader.evaluate(network)[DELIVERED] if network else yearly_t
        return {"per_tonne": 1 / delivered_t, "per_tonne_km": 1 / (yearly_t * length_km), "per_year": 1}
    per_tonne = 1000 if per_of(target) == "kg" else np.nan
    return {"per_tonne": per_tonne, "per_tonne_km": per_tonne / length_km, "per_year": per_tonne * yearly_t}


def score_table(system: ProductSystem, targets: list[Target], *, segments: bool) -> pd.DataFrame:
    rows = []
    for line, process in targets:
        members = [system.reader.line(name) for name, *_ in line.record.segments] if segments else []
        served = [member for member in members if member.key(SERVICE) in system.foreground.vertices]
        for member in served:
            rows += _score_rows(system, (member, SERVICE), line)
        rows += _score_rows(system, (line, process), None)
    return pd.DataFrame(rows)


def _score_rows(system: ProductSystem, target: Target, network: StoredLine | None) -> list[dict[str, Any]]:
    line, root = target[0], target[0].key(target[1])
    totals, rates, screening = system.total(root), _rates(system, target, network), system.is_screening(root)
    parts = parts_of(system, target)
    direct = parts.total(label[2] == DIRECT for label in parts.labels)
    upstream = parts.total(label[2] != DIRECT for label in parts.labels)
    # Supply does not grow with distance, so dividing it by the length would favour long lines.
    supply = supply_score(system, target, parts)
    carriage = totals - supply
    per_mj = rates["per_tonne"] / 1000 / net_mj_per_kg(system.reader, line)
    net_over_gross = line.model.fluid.measures.net_over_gross if line.model.fluid.measures else np.nan
    revision = revision_of(system.reader, line)
    background = background_of(system.reader, line)
    return [
        {
            "line": line.name,
            "process": process_of(target),
            "method": method.label,
            "score": totals[index],
            "unit": method.unit,
            "per": per_of(target),
            "direct": direct[index],
            "upstream": upstream[index],
            **{basis: (carriage if basis == "per_tonne_km" else totals)[index] * rate for basis, rate in rates.items()},
            "model": line.record.model,
            "background": background,
            "note": method_note(method, screening=screening),
            "revision": revision,
            "supply_score": supply[index],
            "transport_score": carriage[index],
            "per_mj": totals[index] * per_mj,
            "per_mj_gross": totals[index] * per_mj * net_over_gross,
        }
        for index, method in enumerate(system.methods)
    ]


def contribution_table(system: ProductSystem, targets: list[Target]) -> pd.DataFrame:
    rows = []
    for target in targets:
        root = target[0].key(target[1])
        parts, totals, screening = parts_of(system, target), system.total(root), system.is_screening(root)
        for index, method in enumerate(system.methods):
            rows += [
                {
                    "line": target[0].name,
                    "method": method.label,
                    "segment": segment,
                    "process": process,
                    "source": source,
                    "scope": "direct" if source == DIRECT else "upstream",
                    "score": part[index],
                    "unit": method.unit,
                    "per": per_of(target),
                    "share": part[index] / totals[index] if totals[index] else np.nan,
                    "note": method_note(method, screening=screening),
                }
                for (segment, process, source), part in zip(parts.labels, parts.scores, strict=True)
            ]
    return pd.DataFrame(rows)


def inventory_table(system: ProductSystem, targets: list[Target]) -> pd.DataFrame:
    background, rows = system.background, []
    keys = keys_of(background.flows[background.inventories.any(axis=1)])
    for target in targets:
        found = leaves(system.chain(target[0].key(target[1])))
        demand = np.array([found.pop(provider, 0.0) for provider in background.providers], float)
        totals = {key: float(amount) for key, amount in found.items()}
        for number, amount in zip(background.flows.tolist(), background.inventories @ demand, strict=True):
            if amount and number in keys:
                totals[keys[number]] = totals.get(keys[number], 0.0) + amount
        direct: dict[Key, float] = {}
        for _, edge, amount in own_edges(system, target):
            direct[edge.target] = direct.get(edge.target, 0.0) + amount
        for key, amount in totals.items():
            if amount and (flow := system.reader.catalog.get(key)):
                own = direct.get(key, 0.0)
                place = " / ".join(flow.categories)
                rows.append([target[0].name, flow.name, place, amount, flow.unit, per_of(target), own, amount - own])
    columns = ["line", "flow", "compartment", "amount", "unit", "per", "direct", "upstream"]
    return pd.DataFrame(rows, columns=columns).sort_values(["line", "flow", "compartment"], ignore_index=True)
