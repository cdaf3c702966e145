"""The sources' printed tables, each number beside what the stored processes give."""

import csv
from collections.abc import Iterator
from dataclasses import dataclass, replace
from decimal import Decimal
from importlib import resources
from typing import Any, Protocol

import numpy as np

from ...parameters.units import factor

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


class Bench(Protocol):
    """A project that has the lines which `install` writes."""

    def add(self, line: str, kind: str, model: str, **values: float) -> None: ...

    def edit(self, line: str, **values: float) -> dict[str, float]:
        """Set inputs, recalculate, and return every parameter's value."""

    def exchanges(self, line: str, process: str) -> dict[str, dict[str, Any]]: ...

    def emitted_co2(self, line: str, process: str) -> float: ...


def source_table(name: str) -> list[dict[str, str]]:
    folder = resources.files(__package__).joinpath("data")
    text = folder.joinpath(f"{name}.csv").read_text(encoding="utf-8")
    return list(csv.DictReader(text.splitlines()))


def _flows(bench: Bench, table: str, title: str, line: str, process: str) -> Iterator[Comparison]:
    exchanges = bench.exchanges(line, process)
    for row in source_table(table):
        item, computed = f"{row['item']} [{row['unit']}]", exchanges[row["item"]]["amount"]
        yield Comparison(title, item, row["printed"], computed)


def _construction(bench: Bench) -> Iterator[Comparison]:
    title = "CO2 pipeline construction: NETL 2012, Table 1"
    for row in source_table("construction-table-1"):
        flow = float(row["upper_short_ton_per_day"]) * factor("short ton", "t")
        near, far = (
            bench.edit("co2", flow_t_per_day=flow, length_km=miles * factor("mi", "km"))["diameter_in"]
            for miles in (100, 200)
        )
        band = f"up to {row['upper_short_ton_per_day']} short ton/day"
        count = "the prose speaks of 7 bands; the table has 10" if row["upper_short_ton_per_day"] == "20000" else ""
        yield Comparison(title, f"slope, {band}", row["slope_in_per_mi"], (far - near) / 100, contradiction=count)
        yield Comparison(title, f"intercept, {band}", row["intercept_in"], 2 * near - far)
    bench.edit("co2", flow_t_per_day=10_000 * factor("short ton", "t"), length_km=100 * factor("mi", "km"))
    yield from _flows(
        bench, "construction-table-2", "CO2 pipeline construction: NETL 2012, Table 2", "co2", "construction"
    )


def _pigging(bench: Bench) -> Iterator[Comparison]:
    title = "CO2 pipeline pigging: NETL 2013, Table 1"
    bench.add("volume", "co2", "engineering", length_km=100, flow_t_per_day=1000)
    for row in source_table("pigging-table-1"):
        length_km, case = (
            float(row["length_mi"]) * factor("mi", "km"),
            f"{row['length_mi']} mi, {row['flow_t_per_day']} t/day",
        )
        # The table's diameter is the bore: a pipe 1 in larger with a half-inch wall has it.
        pipe = {"known_diameter_in": float(row["diameter_in"]) + 1, "known_wall_mm": 12.7}
        bench.edit(
            "volume",
            length_km=length_km,
            flow_t_per_day=float(row["flow_t_per_day"]),
            tortuosity=0,
            capacity_factor=1,
            **pipe,
        )
        yield Comparison(title, f"emission, {case}", row["emission"], bench.emitted_co2("volume", "pigging"))
        bench.edit("co2", length_km=length_km)  # the power law does not depend on the flow
        yield Comparison(title, f"predicted, {case}", row["predicted"], bench.emitted_co2("co2", "pigging"))
    bench.edit("co2", length_km=250 * factor("mi", "km"))
    yield from _flows(bench, "pigging-table-2", "CO2 pipeline pigging: NETL 2013, Table 2", "co2", "pigging")


def _wellhead(bench: Bench) -> Iterator[Comparison]:
    for each in _flows(bench, "wellhead-table-2", "Gas wellhead compression: NETL 2011, Table 2", "gas", "wellhead"):
        # 9.99E-03 lb/MMBtu gives 9.3295E-06, so the source must have used more digits than it prints.
        rounded = each.item.startswith("pm_fine")
        yield (
            replace(each, tolerance=0.005 * float(each.printed), note="within 0.5%: its factor is rounded")
            if rounded
            else each
        )
    values = bench.edit("gas", part_load=1, shaft_energy_mwh_per_kg=1.63e-4)
    for row in source_table("wellhead-table-1"):
        item, clash = row["item"], _CONTRADICTIONS.get(row["item"], "")
        yield Comparison(
            "Gas wellhead compression: NETL 2011, Table 1 (part_load=1, its own shaft energy)",
            item,
            row["printed"],
            values[item],
            contradiction=clash,
        )


def _station(bench: Bench) -> Iterator[Comparison]:
    from stats_arrays import MCRandomNumberGenerator, UncertaintyBase

    title, exchanges = "Gas compressor station: EMEP/EEA 2023, Table 2-1", bench.exchanges("gas", "station")
    for row in source_table("station-table-2-1"):
        exchange, item = exchanges[row["item"]], row["item"]
        yield Comparison(title, f"{item} [g/GJ]", row["printed"], exchange["amount"] * 1e6)
        draws = MCRandomNumberGenerator(UncertaintyBase.from_dicts(exchange), seed=1).generate(_DRAWS)
        tolerance, note = (0.1 * (float(row["upper"]) - float(row["lower"])), "from draws; within 10% of the interval")
        for end, percentile in (("lower", 2.5), ("upper", 97.5)):
            computed = float(np.percentile(draws, percentile)) * 1e6
            yield Comparison(title, f"{item}, {end} end", row[end], computed, tolerance, note=note)


def comparisons(bench: Bench) -> list[Comparison]:
    return [*_construction(bench), *_pigging(bench), *_wellhead(bench), *_station(bench)]
