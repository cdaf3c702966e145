"""Recompute the sources' tables in the current project, which must be a throwaway one.

Inputs are changed, recalculated and solved with plain Brightway calls, so that what is verified is the
stored model and not this package's own evaluator.
"""

import csv
from collections.abc import Iterator
from dataclasses import dataclass, replace
from decimal import Decimal
from importlib import resources
from typing import Any

import bw2data as bd
import numpy as np
from bw2data.parameters import ActivityParameter

from ..brightway.bundled import BIOSPHERE, write_minimal_biosphere
from ..brightway.chatter import quiet
from ..brightway.names import TAG
from ..linking.catalog import DATABASE
from ..linking.flows import FLOWS
from ..parameters.units import factor
from ..project.adding import add_co2_line, install
from ..stored.record import code_of, group_of

_DRAWS = 200_000
_CONTRADICTIONS = {
    "shaft_energy_mwh_per_kg": "the prose has 1.76E-04, and Table 2 follows the prose",
    "heat_rate_kg_per_mwh": "the prose's 8.74 Btu/hp-hr is a misprint of 8,740, which gives this",
    "fuel_kg": "Table 2 implies 0.0382, from the prose's shaft energy",
    "nox_lb_per_mmbtu": "Table 2 implies 4.08, the factor at 90 to 105% load",
    "co_lb_per_mmbtu": "Table 2 implies 0.317, the factor at 90 to 105% load",
}


@dataclass(frozen=True)
class Comparison:
    table: str
    item: str
    printed: str
    computed: float
    tolerance: float = 0.0  # beyond the rounding of the printed figure
    contradiction: str = ""
    note: str = ""

    @property
    def matches(self) -> bool:
        last_digit = 10.0 ** int(Decimal(self.printed).as_tuple().exponent)
        rounding = 0 if self.printed == "1" else 0.5 * last_digit  # a reference flow is exact
        return abs(self.computed - float(self.printed)) <= max(rounding, self.tolerance)


def source_table(name: str) -> list[dict[str, str]]:
    text = (
        resources.files("bw_netl_pipeline.models.published")
        .joinpath("data")
        .joinpath(f"{name}.csv")
        .read_text(encoding="utf-8")
    )
    return list(csv.DictReader(text.splitlines()))


def _edit(line: str, **values: float) -> dict[str, float]:
    for name, value in values.items():
        parameter = ActivityParameter.get(group=group_of(line), name=name)
        parameter.amount = value
        parameter.save()
    ActivityParameter.recalculate(group_of(line))
    return ActivityParameter.static(group_of(line))


def _exchanges(line: str, process: str) -> dict[str, Any]:
    return {each[TAG].split()[-1]: each for each in bd.get_activity((DATABASE, code_of(line, process))).exchanges()}


def _emitted_co2(line: str, process: str) -> float:
    import bw2calc

    lca = bw2calc.LCA({bd.get_activity((DATABASE, code_of(line, process))): 1}, ("fossil CO2",))
    lca.lci()
    lca.lcia()
    return float(lca.score)


def _flows(table: str, title: str, line: str, process: str) -> Iterator[Comparison]:
    exchanges = _exchanges(line, process)
    for row in source_table(table):
        item, computed = f"{row['item']} [{row['unit']}]", exchanges[row["item"]]["amount"]
        yield Comparison(title, item, row["printed"], computed)


def _construction() -> Iterator[Comparison]:
    title = "NETL 2012, Table 1"
    for row in source_table("construction-table-1"):
        flow = float(row["upper_short_ton_per_day"]) * factor("short ton", "t")
        near, far = (
            _edit("co2", flow_t_per_day=flow, length_km=miles * factor("mi", "km"))["diameter_in"]
            for miles in (100, 200)
        )
        band = f"up to {row['upper_short_ton_per_day']} short ton/day"
        count = "the prose speaks of 7 bands; the table has 10" if row["upper_short_ton_per_day"] == "20000" else ""
        yield Comparison(title, f"slope, {band}", row["slope_in_per_mi"], (far - near) / 100, contradiction=count)
        yield Comparison(title, f"intercept, {band}", row["intercept_in"], 2 * near - far)
    _edit("co2", flow_t_per_day=10_000 * factor("short ton", "t"), length_km=100 * factor("mi", "km"))
    yield from _flows("construction-table-2", "NETL 2012, Table 2", "co2", "construction")


def _pigging() -> Iterator[Comparison]:
    title = "NETL 2013, Table 1"
    add_co2_line("volume", length_km=100, flow_t_per_day=1000, model="engineering")
    for row in source_table("pigging-table-1"):
        length_km, case = (
            float(row["length_mi"]) * factor("mi", "km"),
            f"{row['length_mi']} mi, {row['flow_t_per_day']} t/day",
        )
        # The table's diameter is the bore: a pipe 1 in larger with a half-inch wall has it.
        pipe = {"known_diameter_in": float(row["diameter_in"]) + 1, "known_wall_mm": 12.7}
        _edit(
            "volume",
            length_km=length_km,
            flow_t_per_day=float(row["flow_t_per_day"]),
            tortuosity=0,
            capacity_factor=1,
            **pipe,
        )
        yield Comparison(title, f"emission, {case}", row["emission"], _emitted_co2("volume", "pigging"))
        _edit("co2", length_km=length_km)  # the power law does not depend on the flow
        yield Comparison(title, f"predicted, {case}", row["predicted"], _emitted_co2("co2", "pigging"))
    _edit("co2", length_km=250 * factor("mi", "km"))
    yield from _flows("pigging-table-2", "NETL 2013, Table 2", "co2", "pigging")


def _wellhead() -> Iterator[Comparison]:
    for each in _flows("wellhead-table-2", "NETL 2011, Table 2", "gas", "wellhead"):
        # 9.99E-03 lb/MMBtu gives 9.3295E-06, so the source must have used more digits than it prints.
        rounded = each.item.startswith("pm_fine")
        yield (
            replace(each, tolerance=0.005 * float(each.printed), note="within 0.5%: its factor is rounded")
            if rounded
            else each
        )
    values = _edit("gas", part_load=1, shaft_energy_mwh_per_kg=1.63e-4)
    for row in source_table("wellhead-table-1"):
        item, clash = row["item"], _CONTRADICTIONS.get(row["item"], "")
        yield Comparison(
            "NETL 2011, Table 1 (part_load=1, its own shaft energy)",
            item,
            row["printed"],
            values[item],
            contradiction=clash,
        )


def _station() -> Iterator[Comparison]:
    from stats_arrays import MCRandomNumberGenerator, UncertaintyBase

    title, exchanges = "EMEP/EEA 2023, Table 2-1", _exchanges("gas", "station")
    for row in source_table("station-table-2-1"):
        exchange, item = exchanges[row["item"]], row["item"]
        yield Comparison(title, f"{item} [g/GJ]", row["printed"], exchange["amount"] * 1e6)
        draws = MCRandomNumberGenerator(UncertaintyBase.from_dicts(exchange.as_dict()), seed=1).generate(_DRAWS)
        tolerance, note = (0.1 * (float(row["upper"]) - float(row["lower"])), "from draws; within 10% of the interval")
        for end, percentile in (("lower", 2.5), ("upper", 97.5)):
            computed = float(np.percentile(draws, percentile)) * 1e6
            yield Comparison(title, f"{item}, {end} end", row[end], computed, tolerance, note=note)


def verify() -> list[Comparison]:
    with quiet():
        write_minimal_biosphere()
        counter = bd.Method(("fossil CO2",))
        counter.register(unit="kg")
        counter.write([((BIOSPHERE, FLOWS["co2_fossil"][0]), 1)])
        install()
        return [*_construction(), *_pigging(), *_wellhead(), *_station()]
