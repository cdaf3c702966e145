"""The sources' printed tables, each number beside what the stored processes give."""

import csv
from collections.abc import Iterator
from dataclasses import dataclass, replace
from decimal import Decimal
from importlib import resources
from typing import Any, Protocol

import numpy as np

from ...parameters.units import factor
from ..constants import MM_PER_IN

_DRAWS = 200_000  # from each of the station's distributions
_INTERVAL_PERCENTILES = {"lower": 2.5, "upper": 97.5}  # the ends of a 95% interval
_INTERVAL_TOLERANCE = 0.1  # as a share of the interval's width
_ROUNDED_FACTOR_TOLERANCE = 0.005  # as a share of the printed figure
_G_PER_GJ = 1e6  # in 1 kg/MJ
# Where the wellhead compressor's Table 1 disagrees with the rest of its document, by parameter.
_CONTRADICTIONS = {
    "shaft_energy_mwh_per_kg": "the prose has 1.76E-04, and Table 2 follows the prose",
    "heat_rate_kg_per_mwh": "the prose's 8.74 Btu/hp-hr is a misprint of 8,740, which gives this",
    "fuel_kg": "Table 2 implies 0.0382, from the prose's shaft energy",
    "nox_lb_per_mmbtu": "Table 2 implies 4.08, the factor at 90 to 105% load",
    "co_lb_per_mmbtu": "Table 2 implies 0.317, the factor at 90 to 105% load",
}


@dataclass(frozen=True)
class Comparison:
    """One number that a source prints, and the value that the stored processes give for it."""

    table: str  # the title of the source's table
    item: str
    printed: str  # as text, since its digits say how it was rounded
    computed: float
    tolerance: float = 0.0  # beyond the rounding of the printed figure
    contradiction: str = ""  # how the source disagrees with itself about this number
    note: str = ""

    @property
    def matches(self) -> bool:
        """Whether the computed value rounds to the printed one, or is within the tolerance of it."""
        last_digit = 10.0 ** int(Decimal(self.printed).as_tuple().exponent)
        rounding = 0 if self.printed == "1" else 0.5 * last_digit  # a reference flow is exact
        return abs(self.computed - float(self.printed)) <= max(rounding, self.tolerance)


class Bench(Protocol):
    """A project to try things in, which has the lines that `install` writes."""

    def add(self, line: str, kind: str, model: str, **values: float) -> None:
        """Add a line of the fluid `kind`, with these inputs."""

    def edit(self, line: str, **values: float) -> dict[str, float]:
        """Set inputs, recalculate, and return every parameter's value."""

    def exchanges(self, line: str, process: str) -> dict[str, dict[str, Any]]:
        """Return the stored exchanges of a line's process, by the names in the `item` column of our tables."""

    def emitted_co2(self, line: str, process: str) -> float:
        """Return the kg of CO2 that one unit of a line's process emits."""


def comparisons(bench: Bench) -> list[Comparison]:
    """Return a comparison for each number in the tables of the four published processes. This edits the lines."""
    return [
        *_compare_construction(bench),
        *_compare_pigging(bench),
        *_compare_wellhead(bench),
        *_compare_station(bench),
    ]


def source_table(name: str) -> list[dict[str, str]]:
    """Return the rows of a source's table, from the file data/<name>.csv, with each cell as printed."""
    folder = resources.files(__package__).joinpath("data")
    text = folder.joinpath(f"{name}.csv").read_text(encoding="utf-8")
    return list(csv.DictReader(text.splitlines()))


def _in_km(length_mi: float) -> float:
    """Return a length that a source gives in miles."""
    return length_mi * factor("mi", "km")


def _in_tonnes(short_tons: float) -> float:
    """Return a mass that a source gives in short tons."""
    return short_tons * factor("short ton", "t")


def _compare_exchanges(bench: Bench, table: str, title: str, *, line: str, process: str) -> Iterator[Comparison]:
    """Compare a source's `table` of inputs and outputs with the exchanges of a line's process, as they stand."""
    exchanges = bench.exchanges(line, process)
    for row in source_table(table):
        amount = exchanges[row["item"]]["amount"]
        yield Comparison(title, f"{row['item']} [{row['unit']}]", row["printed"], amount)


def _compare_construction(bench: Bench) -> Iterator[Comparison]:
    """Compare the diameter's straight line in each band of flows, and the exchanges of NETL's reference case."""
    title = "CO2 pipeline construction: NETL 2012, Table 1"
    for row in source_table("construction-table-1"):
        upper_edge = row["upper_short_ton_per_day"]
        flow_t_per_day = _in_tonnes(float(upper_edge))
        # The diameters at two lengths give the slope and the intercept.
        at_100_mi = bench.edit("co2", flow_t_per_day=flow_t_per_day, length_km=_in_km(100))["diameter_in"]
        at_200_mi = bench.edit("co2", flow_t_per_day=flow_t_per_day, length_km=_in_km(200))["diameter_in"]
        slope = (at_200_mi - at_100_mi) / 100
        intercept = 2 * at_100_mi - at_200_mi
        band = f"up to {upper_edge} short ton/day"
        contradiction = "the prose speaks of 7 bands; the table has 10" if upper_edge == "20000" else ""
        yield Comparison(title, f"slope, {band}", row["slope_in_per_mi"], slope, contradiction=contradiction)
        yield Comparison(title, f"intercept, {band}", row["intercept_in"], intercept)

    title = "CO2 pipeline construction: NETL 2012, Table 2"
    bench.edit("co2", flow_t_per_day=_in_tonnes(10_000), length_km=_in_km(100))  # the case of that table
    yield from _compare_exchanges(bench, "construction-table-2", title, line="co2", process="construction")


def _compare_pigging(bench: Bench) -> Iterator[Comparison]:
    """Compare the CO2 vented by the volume method and by the power law, and the exchanges of NETL's reference case."""
    title = "CO2 pipeline pigging: NETL 2013, Table 1"
    bench.add("volume", "co2", "engineering", length_km=100, flow_t_per_day=1000)  # each row sets its own size
    for row in source_table("pigging-table-1"):
        length_km = _in_km(float(row["length_mi"]))
        case = f"{row['length_mi']} mi, {row['flow_t_per_day']} t/day"
        bench.edit(
            "volume",
            length_km=length_km,
            flow_t_per_day=float(row["flow_t_per_day"]),
            tortuosity=0,
            capacity_factor=1,
            # The table's diameter is the bore: a pipe 1 in larger with a half-inch wall has it.
            known_diameter_in=float(row["diameter_in"]) + 1,
            known_wall_mm=MM_PER_IN / 2,
        )
        yield Comparison(title, f"emission, {case}", row["emission"], bench.emitted_co2("volume", "pigging"))
        bench.edit("co2", length_km=length_km)  # the power law does not depend on the flow
        yield Comparison(title, f"predicted, {case}", row["predicted"], bench.emitted_co2("co2", "pigging"))

    title = "CO2 pipeline pigging: NETL 2013, Table 2"
    bench.edit("co2", length_km=_in_km(250))  # the case of that table
    yield from _compare_exchanges(bench, "pigging-table-2", title, line="co2", process="pigging")


def _compare_wellhead(bench: Bench) -> Iterator[Comparison]:
    """Compare the wellhead compressor's Table 2 at the defaults, and its Table 1 at that table's own settings."""
    title = "Gas wellhead compression: NETL 2011, Table 2"
    for comparison in _compare_exchanges(bench, "wellhead-table-2", title, line="gas", process="wellhead"):
        if comparison.item.startswith("pm_fine"):
            # 9.99E-03 lb/MMBtu gives 9.3295E-06, so the source must have used more digits than it prints.
            tolerance = _ROUNDED_FACTOR_TOLERANCE * float(comparison.printed)
            yield replace(comparison, tolerance=tolerance, note="within 0.5%: its factor is rounded")
        else:
            yield comparison

    title = "Gas wellhead compression: NETL 2011, Table 1 (part_load=1, its own shaft energy)"
    values = bench.edit("gas", part_load=1, shaft_energy_mwh_per_kg=1.63e-4)
    for row in source_table("wellhead-table-1"):
        name = row["item"]
        yield Comparison(title, name, row["printed"], values[name], contradiction=_CONTRADICTIONS.get(name, ""))


def _compare_station(bench: Bench) -> Iterator[Comparison]:
    """Compare the station's emission factors, and their 95% intervals with draws from the stored distributions."""
    from stats_arrays import MCRandomNumberGenerator, UncertaintyBase

    title = "Gas compressor station: EMEP/EEA 2023, Table 2-1"
    note = "from draws; within 10% of the interval"
    exchanges = bench.exchanges("gas", "station")
    for row in source_table("station-table-2-1"):
        flow = row["item"]
        exchange = exchanges[flow]
        yield Comparison(title, f"{flow} [g/GJ]", row["printed"], exchange["amount"] * _G_PER_GJ)
        draws = MCRandomNumberGenerator(UncertaintyBase.from_dicts(exchange), seed=1).generate(_DRAWS)
        tolerance = _INTERVAL_TOLERANCE * (float(row["upper"]) - float(row["lower"]))
        for end, percentile in _INTERVAL_PERCENTILES.items():
            computed = float(np.percentile(draws, percentile)) * _G_PER_GJ
            yield Comparison(title, f"{flow}, {end} end", row[end], computed, tolerance, note=note)
