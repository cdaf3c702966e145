"""The stored model against the sources' tables, through plain Brightway."""

import math

import bw2calc as bc
import bw2data as bd
import numpy as np
import pytest
from pytest import approx

import bw_netl_pipeline as netl
from tests import expected
from tests.support import LEGACY, activity, exchange, plain_edit, plain_score, source_table, stored, write_method

SHORT_TON_IN = {
    "short ton/day": 1,
    "t/day": 0.90718474,
    "tonne/day": 0.90718474,
    "t/h": 0.90718474 / 24,
    "kg/s": 907.18474 / 86400,
    "Mt/yr": 0.90718474 * 365.25 / 1e6,
    "Mtpa": 0.90718474 * 365.25 / 1e6,
    "MMscf/d": 907.18474 / 52_600,
}


def test_construction_table_2(project):
    netl.add_co2_line("reference", length="100 mi", flow="10000 short ton/day")
    steel = exchange("reference-construction", "hot rolled")["amount"]
    assert f"{steel:.2E}" == source_table("construction-table-2")[0]["printed"]
    assert steel == approx(34_184_346, abs=1)


@pytest.mark.parametrize("unit", SHORT_TON_IN)
def test_both_sides_of_every_band_edge(co2, unit):
    for band, above in zip(expected.BANDS, [*expected.BANDS[1:], None], strict=True):
        co2.set(flow=f"{band[0] * SHORT_TON_IN[unit]!r} {unit}")
        assert stored("co2")["diameter_in"] == approx(100 * band[1] + band[2])
        beyond = f"{(band[0] + 0.001) * SHORT_TON_IN[unit]!r} {unit}"
        if above:
            co2.set(flow=beyond)
            assert stored("co2")["diameter_in"] == approx(100 * above[1] + above[2])
    with pytest.raises(netl.InputError, match="--model engineering"):
        co2.set(flow=beyond)


def test_plain_edits_move_every_exchange_in_every_band(co2):
    for edge, *_ in expected.BANDS:
        for flow in (edge * expected.SHORT_TON_T, (edge - 1999.9) * expected.SHORT_TON_T):
            plain_edit("co2", flow_t_per_day=flow, length_km=edge / 50)
            assert plain_score("co2-transport") == approx(expected.transport(edge / 50, flow), rel=1e-6)


@pytest.mark.parametrize(
    "edit",
    [{"flow_t_per_day": 18_144}, {"length_km": -5}, {"length_km": math.inf}, {"capacity_factor": 1.2}],
    ids=str,
)
def test_the_guard_stops_plain_brightway(co2, edit):
    before = [edge["amount"] for edge in activity("co2-transport").exchanges()]
    with pytest.raises(Exception, match="must be|beyond the last NETL band"):
        plain_edit("co2", **edit)
    assert [edge["amount"] for edge in activity("co2-transport").exchanges()] == before


def test_pigging_table_2_and_its_mass_balance(co2):
    co2.set(length="250 mi", fossil_share=0.25)
    fossil, other = (exchange("co2-pigging", f"Carbon dioxide, {kind}")["amount"] for kind in ("fossil", "non-fossil"))
    assert f"{fossil + other:.4E}" == source_table("pigging-table-2")[2]["printed"]
    assert other == approx(3 * fossil)
    assert exchange("co2-pigging", "captured")["amount"] == approx(1 + fossil + other, rel=1e-14)


def test_all_eight_rows_of_pigging_table_1(co2):
    line = netl.add_co2_line(
        "v", length="1 km", flow="1 t/day", model="engineering", revision=1, tortuosity=0, capacity_factor=1
    )
    rows = source_table("pigging-table-1")
    assert len(rows) == 8
    for row in rows:
        length, outside = f"{row['length_mi']} mi", float(row["diameter_in"]) + 1
        line.set(length=length, flow_t_per_day=row["flow_t_per_day"], diameter_in=outside, wall="0.5 in")
        co2.set(length=length)
        assert [f"{plain_score(code):.2E}" for code in ("v-pigging", "co2-pigging")] == [
            row["emission"],
            row["predicted"],
        ]


def test_every_row_of_compressor_table_2(gas):
    names = {"raw_gas": "natural gas", "co2_fossil": "Carbon dioxide", "venting": "venting", "nox": "Nitrogen"}
    names |= {"so2": "Sulfur", "co": "Carbon monoxide", "nmvoc": "NMVOC", "pm_fine": "Particulate Matter, < 2.5"}
    printed = {
        row["item"]: float(row["printed"]) for row in source_table("wellhead-table-2") if row["item"] != "product"
    }
    assert {item: exchange("gas-wellhead", name)["amount"] for item, name in names.items()} == approx(
        printed, rel=0.005
    )


def test_compressor_table_1_at_part_load(gas):
    gas.set(part_load=1, shaft_energy_mwh_per_kg=1.63e-4)
    printed = {row["item"]: float(row["printed"]) for row in source_table("wellhead-table-1")}
    assert {name: stored("gas")[name] for name in printed} == approx(printed, rel=0.001)


@pytest.mark.parametrize("flared", [0, 0.4, 1])
def test_carbon_balances(gas, flared):
    carbon = {"CO2": 12.011 / 44.009, "CH4": 12.011 / 16.043, "CO": 12.011 / 28.01}
    write_method(("carbon",), carbon)
    gas.set(flared_share=flared)
    assert plain_score("gas-venting", ("carbon",)) == approx(carbon["CH4"], rel=1e-6)
    direct = netl.lcia(gas, methods=("carbon",), process="wellhead")["direct"].item()
    burned = exchange("gas-wellhead", "natural gas")["amount"] - 1
    assert 0.72 < direct / burned < 0.78  # natural gas is about three quarters carbon
    assert 0.72 < netl.lcia(gas, methods=("carbon",), process="station")["direct"].item() * 48 < 0.78


@pytest.mark.parametrize(
    ("row", "name"), zip(source_table("station-table-2-1"), ["Nitrogen", "Carbon mon", "NMVOC"], strict=True)
)
def test_emep_percentiles_from_brightways_own_draws(gas, row, name):
    from stats_arrays import MCRandomNumberGenerator, UncertaintyBase

    emission = exchange("gas-station", name)
    assert "formula" not in emission
    draws = 1e6 * MCRandomNumberGenerator(UncertaintyBase.from_dicts(emission.as_dict()), seed=3).generate(50_000)
    low, median, high = np.percentile(draws, [2.5, 50, 97.5])
    ends = float(row["lower"]), float(row["upper"])
    assert draws.min() >= 0
    assert median == approx(float(row["printed"]), rel=0.03)
    assert (low, high) == approx(ends, abs=0.1 * (ends[1] - ends[0]))


def test_our_monte_carlo_agrees_with_brightways(gas):
    """brightway2-calc 124: ours must run on legacy too."""
    write_method(("NOx",), {"NOx": 1})
    demand = {activity("gas-station"): 1}
    if LEGACY:
        lca = bc.monte_carlo.DirectSolvingMonteCarloLCA(demand, ("NOx",), seed=1)
        theirs = [next(lca) for _ in range(1500)]
    else:
        lca = bc.LCA(demand, ("NOx",), use_distributions=True, seed_override=1)
        lca.lci()
        lca.lcia()
        theirs = [next(lca) or lca.score for _ in range(1500)]
    ours = netl.montecarlo(gas, methods=("NOx",), process="station", iterations=20_000).draws.iloc[:, 0]
    assert np.percentile(ours, [10, 50, 90]) == approx(np.percentile(theirs, [10, 50, 90]), abs=1.2e-5)


def test_plain_lca_equals_an_independent_calculation_straight_after_install(gas):
    """brightway2 65."""
    assert plain_score("co2-transport") == approx(expected.transport(), rel=1e-6)
    assert plain_score("gas-delivery") == approx(expected.delivery(), rel=1e-6)
    plain_edit("gas", fuel_share=0.02, compressed_share=0.3)
    assert plain_score("gas-delivery") == approx(expected.delivery(0.02, 0.3), rel=1e-6)


def test_on_the_real_uslci_database(uslci):
    links, method = uslci
    netl.install(links=links)
    netl.add_co2_line("e", length="400 km", flow="9000 t/day", model="engineering", revision=1)
    upstream = {role: plain_score(key, method) for role, key in links.items()}
    upstream["diesel"] /= 35_800  # USLCI sells it by the cubic metre
    # The built-in figures are these same providers, rounded to five digits.
    assert upstream == approx({role: expected.SCREENING[role] for role in upstream}, rel=2e-4)
    cases = {
        "co2-transport": expected.transport(**upstream),
        "gas-delivery": expected.delivery(**upstream),
        "e-transport": expected.engineered(400, 9000, **upstream)["score"],
    }
    assert {code: plain_score(code, method) for code in cases} == approx(cases, rel=1e-6)
    assert sorted(netl.lcia(methods=method)["score"]) == approx(sorted(cases.values()), rel=1e-6)
    assert set(bd.databases["netl-pipeline"]["depends"]) == {"biosphere3", "uslci-fy20q3"}
    scenarios = {"length_km": [30.0, 700.0], "flow_t_per_day": [500.0, 40_000.0]}
    swept = netl.sweep("e", scenarios, methods=method)
    for length, flow, score in swept.to_numpy():
        plain_edit("e", length_km=length, flow_t_per_day=flow)
        assert score == approx(plain_score("e-transport", method), rel=1e-6)
