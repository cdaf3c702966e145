"""The scores of lines and of other activities, as they stand."""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..errors import InputError
from ..gc_pause import garbage_collection_paused
from ..lines.stored.reader import ProjectReader
from ..lines.stored.stored_line import StoredLine
from ..lines.stored.whole_networks import background_of, net_mj_per_kg, revision_of
from ..linking.providers import size_in
from ..models.model import DELIVERED, LENGTH, SERVICE
from ..names import DATABASE
from .caveats import method_note, show_caveats
from .engine.product_system import ProductSystem
from .engine.targets import Target, read_targets, revisions_of, solved_together
from .methods.finder import Methods
from .other_backgrounds import Backgrounds, SharedMethods, left_behind, move_in_memory, read_backgrounds
from .score_parts import DIRECT, OwnLevels, ScoreParts, parts_of, supply_score
from .tabulation import MakeTable, tabulate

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
    return tabulate(lines, methods, process, make_table)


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
            members = [system.reader.line(name) for name in target.line.record.segment_names]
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
