"""Scores, contributions and the cumulative inventory of lines and of other activities, as they stand."""

from collections.abc import Callable, Sequence
from functools import partial
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..brightway.arrays.ids import keys_of
from ..errors import InputError, suggest_names
from ..gc_pause import garbage_collection_paused
from ..lines.stored.reader import ProjectReader
from ..lines.stored.stored_line import StoredLine
from ..lines.stored.whole_networks import background_of, net_mj_per_kg, revision_of
from ..linking.providers import size_in
from ..models.model import DELIVERED, LENGTH, SERVICE
from ..names import DATABASE, Key
from .caveats import method_note, show_caveats
from .drivers import KINDS, driver_table
from .engine.product_system import ProductSystem
from .engine.targets import Target, read_targets, revisions_of, solved_together
from .methods.finder import Methods
from .other_backgrounds import Backgrounds, SharedMethods, left_behind, move_in_memory, read_backgrounds
from .score_parts import DIRECT, OwnLevels, ScoreParts, parts_of, supply_score

MakeTable = Callable[[ProductSystem, list[Target]], pd.DataFrame]
_KG_PER_TONNE = 1000


@garbage_collection_paused()
def lcia(
    lines: Any = None, *, methods: Methods = None, process: str | None = None, backgrounds: Backgrounds = None
) -> pd.DataFrame:
    """Score lines, or any other activities, with the project's methods. The project is not changed.

    Parameters
    ----------
    lines : Line, str, activity, or a list of them
        Lines or their names, and Brightway activities or their keys. By default, all lines. A network that is named
        comes with a row for each segment.
    methods : str, tuple, or a list of them
        Words such as "ipcc 2021 gwp100" or "traci", or Brightway's names. By default, the usual ones of the project.
    process : str
        One of a line's processes, such as "construction". By default, its product.
    backgrounds : list of str
        Names of databases. There are rows for each, as if `link` had moved the lines there. This takes only lines.

    Returns
    -------
    pandas.DataFrame
        A row for each line or activity, whose name is in `line`, and each `method`. `score` is in `unit`, for one `per`
        of the product, and is the sum of `direct` and `upstream`. A line's is also the sum of `supply_score`, such as
        capture and compression, and `transport_score`. `per_tonne` and `per_year` are the score on those bases, and
        `per_tonne_km` is the transport score alone. A fuel has `per_mj` on its net heating value, and `per_mj_gross`.
        A figure without meaning is NaN. `attrs["notes"]` has the caveats, and `attrs["foreground"]` the databases
        whose formulas were evaluated.

    Examples
    --------
    >>> import bw_netl_pipeline as netl
    >>> table = netl.lcia("co2", methods="ipcc 2021 gwp100")
    >>> print(f"{table['per_tonne'].item():.2f} {table['unit'].item()} per tonne")
    1.76 kg CO2-Eq per tonne
    """
    make_table = partial(score_table, segments=lines is not None)
    if backgrounds is not None:
        return _on_backgrounds(lines, methods, process, make_table, backgrounds)
    return _tabulate(lines, methods, process, make_table)


@garbage_collection_paused()
def contributions(
    lines: Any = None,
    *,
    methods: Methods = None,
    process: str | None = None,
    by: str = "source",
    top: int | None = 10,
) -> pd.DataFrame:
    """Split each score into rows that add up to it.

    Parameters
    ----------
    lines : Line, str, activity, or a list of them
        What to score, as for `lcia`. By default, all lines.
    methods : str, tuple, or a list of them
        The methods, as for `lcia`.
    process : str
        One of a line's processes. By default, its product.
    by : str
        "source", the default, gives each process's direct emissions and its inputs. "activity" and "flow" give the
        emitting activities or the elementary flows of the whole supply chain.
    top : int or None
        By "activity" or "flow": how many to list, by default 10. The others make a row "rest". None lists all.

    Returns
    -------
    pandas.DataFrame
        Rows for each `line` and `method`. `score` is in `unit`, for one `per` of the product, and `share` is its part
        of the total. A row is named by `segment`, `process` and `source`, by `activity` and `location`, or by `flow`
        and `compartment`.

    Examples
    --------
    >>> import bw_netl_pipeline as netl
    >>> table = netl.contributions("co2", methods="ipcc 2021 gwp100", by="flow", top=1)
    >>> table["flow"].tolist()
    ['Carbon dioxide, fossil', 'rest']
    """
    if by not in ("source", *KINDS):
        raise InputError(f"Contributions cannot go by {by!r}.", remedy=suggest_names(by, ["source", *KINDS]))
    if top is not None and (isinstance(top, bool) or not isinstance(top, Integral) or top < 1):
        raise InputError(f"top must be a whole number of 1 or more, or None for all, not {top!r}.")
    make_table = contribution_table if by == "source" else partial(driver_table, by=by, top=top)
    return _tabulate(lines, methods, process, make_table)


@garbage_collection_paused()
def inventory(lines: Any = None, *, process: str | None = None) -> pd.DataFrame:
    """List the elementary flows of the whole supply chain, for one unit of each line or activity.

    Parameters
    ----------
    lines : Line, str, activity, or a list of them
        What to list, as for `lcia`. By default, all lines.
    process : str
        One of a line's processes. By default, its product.

    Returns
    -------
    pandas.DataFrame
        A row for each `line`, `flow` and `compartment`. `amount` is in the flow's `unit`, for one `per` of the product,
        and is the sum of `direct` and `upstream`.

    Examples
    --------
    >>> import bw_netl_pipeline as netl
    >>> flows = netl.inventory("co2").set_index("flow")
    >>> flows.loc["Carbon dioxide, fossil", ["unit", "per"]].tolist()
    ['kilogram', 'kg']
    """
    return _tabulate(lines, None, process, inventory_table, scored=False)


def _tabulate(
    given: Any, methods: Methods, process: str | None, make_table: MakeTable, *, scored: bool = True
) -> pd.DataFrame:
    """Return one table for all the targets that the user has given, and show its caveats."""
    reader = ProjectReader()
    tables = []
    notes = []
    revisions: dict[str, int] = {}
    foreground: set[str] = set()
    for targets in solved_together(read_targets(reader, given, process)):
        system = ProductSystem(reader, targets, methods, scored=scored)
        tables.append(make_table(system, targets))
        notes += show_caveats(system, targets)
        revisions |= revisions_of(reader, targets)
        foreground |= system.foreground.databases & {database for database, _ in system.foreground.vertices}
    table = pd.concat(tables, ignore_index=True)
    table.attrs = {"notes": list(dict.fromkeys(notes)), "revisions": revisions, "foreground": sorted(foreground)}
    return table


def _on_backgrounds(
    given: Any, methods: Methods, process: str | None, make_table: MakeTable, wanted: Backgrounds
) -> pd.DataFrame:
    """Return one table for some lines on each of the `wanted` backgrounds, and show its caveats."""
    reader = ProjectReader()
    backgrounds = read_backgrounds(reader.catalog, wanted)
    stored = read_targets(reader, given, process)
    lines = [_require_line(target) for target in stored]
    shared_methods = SharedMethods(methods)
    all_backgrounds = {*backgrounds, *(background_of(reader, line) for line in lines)}
    tables = []
    notes = []
    for background in backgrounds:
        with move_in_memory(background, [line.name for line in lines]) as (moved, warnings):
            moved_targets = [Target.of_line(moved.line(target.name), target.process) for target in stored]
            for targets in solved_together(moved_targets):
                own_methods = shared_methods.on(background, _require_line(targets[0]).record.biosphere)
                system = ProductSystem(moved, targets, own_methods, uncommitted=True)
                tables.append(make_table(system, targets))
                warnings += left_behind(system, background, all_backgrounds)
                notes += [*warnings, *show_caveats(system, targets)]
    notes += shared_methods.report_gaps()
    table = pd.concat(tables, ignore_index=True)
    table.attrs = {
        "notes": list(dict.fromkeys(notes)),
        "revisions": revisions_of(reader, stored),
        "foreground": [DATABASE],
        "backgrounds": backgrounds,
    }
    return table


def _require_line(target: Target) -> StoredLine:
    """Return a target's line. Raise an InputError if it has none, since only a line can move to another background."""
    if target.line is None:
        raise InputError(
            f"Only lines can be scored on other backgrounds, and {target.name!r} is an activity of yours.",
            remedy="Name the lines that it uses, or leave out backgrounds=.",
        )
    return target.line


class _Bases(NamedTuple):
    """The factors from a score to its other bases. NaN stands where one has no meaning."""

    per_tonne: float = np.nan
    per_tonne_km: float = np.nan
    per_year: float = np.nan
    per_mj: float = np.nan
    net_over_gross: float = np.nan  # of the heating value


def _bases_of(reader: ProjectReader, target: Target, network: StoredLine | None) -> _Bases:
    """Return the other bases of a target's score. A segment's service is per tonne that its `network` delivers."""
    line = target.line
    if line is None:
        return _Bases(per_tonne=1 / (size_in(target.per, "tonne") or np.nan))
    values = reader.evaluate(line)
    yearly_t = values.get(DELIVERED, np.nan)
    length_km = values.get(LENGTH, np.nan)
    if target.process == SERVICE:
        delivered_t = reader.evaluate(network)[DELIVERED] if network else yearly_t
        bases = _Bases(1 / delivered_t, 1 / (yearly_t * length_km), 1)
    else:
        per_tonne = _KG_PER_TONNE if target.per == "kg" else np.nan
        bases = _Bases(per_tonne, per_tonne / length_km, per_tonne * yearly_t)
    measures = line.model.fluid.measures
    per_mj = bases.per_tonne / _KG_PER_TONNE / net_mj_per_kg(reader, line)
    return bases._replace(per_mj=per_mj, net_over_gross=measures.net_over_gross if measures else np.nan)


def score_table(system: ProductSystem, targets: Sequence[Target], *, segments: bool) -> pd.DataFrame:
    """Return the table of `lcia`. With `segments`, a network comes after a row for each of its segments."""
    listed: list[tuple[Target, StoredLine | None]] = []  # each with the network for which it is listed
    for target in targets:
        if segments and target.line:
            members = [system.reader.line(name) for name, *_ in target.line.record.segments]
            services = [Target.of_line(member, SERVICE) for member in members]
            listed += [(service, target.line) for service in services if service.key in system.foreground.vertices]
        listed.append((target, None))
    levels = OwnLevels(system, [target for target, _ in listed])
    rows = []
    for target, network in listed:
        rows += _score_rows(system, target, parts_of(levels, target), _bases_of(system.reader, target, network))
    return pd.DataFrame(rows)


def _score_rows(system: ProductSystem, target: Target, parts: ScoreParts, bases: _Bases) -> list[dict[str, Any]]:
    """Return a target's rows in the table of `lcia`, one for each method."""
    line = target.line
    totals = system.total(target.key)
    direct = parts.total(label.source == DIRECT for label in parts.labels)
    upstream = parts.total(label.source != DIRECT for label in parts.labels)
    if target.key[0] not in system.foreground.databases:
        direct = system.background.direct_scores(target.key, system.methods)
        upstream = totals - direct
    # Supply does not grow with distance, so dividing it by the length would favour long lines.
    supply = supply_score(system, line, target, parts) if line else totals * np.nan
    transport = totals - supply
    is_screening = system.is_screening(target.key)
    background = background_of(system.reader, line) if line else _backgrounds_behind(system, target)
    revision = revision_of(system.reader, line) if line else np.nan
    return [
        {
            "line": target.name,
            "process": target.process,
            "method": method.label,
            "score": totals[index],
            "unit": method.unit,
            "per": target.per,
            "direct": direct[index],
            "upstream": upstream[index],
            "per_tonne": totals[index] * bases.per_tonne,
            "per_tonne_km": transport[index] * bases.per_tonne_km,
            "per_year": totals[index] * bases.per_year,
            "model": line.record.model if line else "",
            "background": background,
            "note": method_note(method, screening=is_screening),
            "revision": revision,
            "supply_score": supply[index],
            "transport_score": transport[index],
            "per_mj": totals[index] * bases.per_mj,
            "per_mj_gross": totals[index] * bases.per_mj * bases.net_over_gross,
        }
        for index, method in enumerate(system.methods)
    ]


def _backgrounds_behind(system: ProductSystem, target: Target) -> str:
    """Return the names of the backgrounds from which an activity's foreground takes, and those of its lines."""
    chain = system.chain(target.key)
    lines = {vertex.line.name: vertex.line for vertex in chain if vertex.line}
    names = {vertex.key[0] for vertex in chain} - system.foreground.databases
    names.update(background_of(system.reader, line) for line in lines.values())
    return ", ".join(sorted(names))


def contribution_table(system: ProductSystem, targets: Sequence[Target]) -> pd.DataFrame:
    """Return the table of `contributions` by source."""
    levels = OwnLevels(system, targets)
    rows = []
    for target in targets:
        _require_foreground(system, target)
        parts = parts_of(levels, target)
        totals = system.total(target.key)
        is_screening = system.is_screening(target.key)
        for index, method in enumerate(system.methods):
            for label, score in zip(parts.labels, parts.scores[:, index], strict=True):
                row = {
                    "line": target.name,
                    "method": method.label,
                    "segment": label.segment,
                    "process": label.process,
                    "source": label.source,
                    "scope": "direct" if label.source == DIRECT else "upstream",
                    "score": score,
                    "unit": method.unit,
                    "per": target.per,
                    "share": score / totals[index] if totals[index] else np.nan,
                    "note": method_note(method, screening=is_screening),
                }
                rows.append(row)
    return pd.DataFrame(rows)


def _require_foreground(system: ProductSystem, target: Target) -> None:
    """Raise an InputError for a target in the background, whose exchanges are known only as a matrix."""
    if target.key[0] not in system.foreground.databases:
        raise InputError(
            f"The database {target.key[0]!r} is solved as a background, so {target.name!r} cannot be split by source.",
            remedy='Use by="activity" or by="flow".',
        )


def inventory_table(system: ProductSystem, targets: Sequence[Target]) -> pd.DataFrame:
    """Return the table of `inventory`."""
    background = system.background
    flow_keys = keys_of(background.flows[background.inventories.any(axis=1)])
    own_levels = OwnLevels(system, targets)
    rows = []
    for target in targets:
        direct = _direct_flows(own_levels, target, flow_keys)
        for key, amount in _cumulative_flows(system, target, flow_keys).items():
            flow = system.reader.catalog.get(key) if amount else None
            if flow:
                own = direct.get(key, 0.0)
                compartment = " / ".join(flow.categories)
                rows.append([target.name, flow.name, compartment, amount, flow.unit, target.per, own, amount - own])
    columns = ["line", "flow", "compartment", "amount", "unit", "per", "direct", "upstream"]
    return pd.DataFrame(rows, columns=columns).sort_values(["line", "flow", "compartment"], ignore_index=True)


def _cumulative_flows(system: ProductSystem, target: Target, flow_keys: dict[int, Key]) -> dict[Key, float]:
    """Return the elementary flows of a target's whole supply chain. `flow_keys` names those of the background."""
    background = system.background
    levels = system.levels([target.key])
    amounts: dict[Key, float] = {}
    for vertex in system.chain(target.key):
        for edge in vertex.flows:
            amounts[edge.target] = amounts.get(edge.target, 0.0) + levels[vertex.key] * edge.amount
    demand = np.array([levels.get(provider, 0.0) for provider in background.providers], float)
    for number, amount in zip(background.flows.tolist(), background.inventories @ demand, strict=True):
        if amount and number in flow_keys:
            amounts[flow_keys[number]] = amounts.get(flow_keys[number], 0.0) + amount
    return amounts


def _direct_flows(levels: OwnLevels, target: Target, flow_keys: dict[int, Key]) -> dict[Key, float]:
    """Return the elementary flows of a target's own activities. `flow_keys` names those of the background."""
    system = levels.system
    if target.key[0] not in system.foreground.databases:
        flows = zip(system.background.flows.tolist(), system.background.direct_flows(target.key), strict=True)
        return {flow_keys[number]: amount for number, amount in flows if number in flow_keys}
    amounts: dict[Key, float] = {}
    for _, edge, amount in levels.leaving_edges(target):
        amounts[edge.target] = amounts.get(edge.target, 0.0) + amount
    return amounts
