import csv
import math

import bw2data as bd
import numpy as np
import pandas as pd
import pytest
from CoolProp.CoolProp import PT_INPUTS
from fluids.compressible import isothermal_gas
from fluids.friction import Colebrook
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy.optimize import brentq
from typer.testing import CliRunner

import bw_netl_pipeline as netl
from bw_netl_pipeline.cli import app
from bw_netl_pipeline.models.gas.transmission import TRANSMISSION
from tests import expected, standins, support
from tests.expected import BUILT_IN
from tests.models import integration
from tests.models.formulas import solved
from tests.support import CLIMATE, our_score, plain_score

A = {"length_km": 1000, "flow_t_per_day": 30_000}
C = {"length_km": 1094, "flow_t_per_day": 31_000, "diameter": "42 in", "stations": 4, "tortuosity": 0}
CASES = [A, {"length_km": 100, "flow_t_per_day": 2000}, C | {"electric_share": 0.25}, A | {"diameter": "30 in"}]
# From the model's specification, a column for each case.
CHECKS = {
    "required_bore_in": [35.288, 12.422, 40.204, 35.288],
    "diameter_in": [42, 16, 42, 30],
    "wall_mm": [15.338, 5.8431, 15.338, 10.956],
    "steel_kg": [4.3850e8, 6.3637e6, 4.5687e8, 2.2372e8],
    "stations": [7, 0.7, 4, 18.646],
    "design_pressure_ratio": [1.1399, 1.0875, 1.3531, 1.4000],
    "pressure_ratio": [1.0956, 1.0615, 1.2192, 1.2424],
    "design_power_mw": [46.871, 0.19740, 67.160, 340.32],
    "station_mj": [0.26128, 0.016875, 0.25083, 1.7422],
    "electricity_kwh": [0, 0, 0.0086820, 0],
    "leaked_kg": [3.9207e-4, 5.8810e-4, 2.4470e-4, 9.4243e-4],
    "pipelines_per_kg": [2.1473e-12, 3.2210e-11, 2.0781e-12, 2.1473e-12],
}


def design(**inputs):
    """Return every parameter's value for these inputs, with no project."""
    return solved(TRANSMISSION, **inputs)


def transport_of(v, per=BUILT_IN):
    """Per kg, by hand from the amounts."""
    work = per["steel"] + per["pipe_forming"] + 12.26 * per["diesel"]
    work += 1.167 * per["road_freight"] + 0.204 * per["rail_freight"]
    burned = v["station_mj"] * (per["fuel_gas"] / 48 + (56_100 + 4 * 29.8 + 273) / 1e6)
    lost = v["leaked_kg"] * (expected.delivery(fuel_share=0, **per) + 0.8724 * 29.8 + 0.0302)
    return v["steel_kg"] * v["pipelines_per_kg"] * work + burned + lost + v["electricity_kwh"] * per["electricity"]


@pytest.mark.parametrize("case", range(4))
def test_the_check_values_in_plain_brightway(project, case):
    line = netl.add_gas_line("g", **CASES[case])
    support.plain_edit("g", capacity_factor=0.85)
    printed = {name: column[case] for name, column in CHECKS.items()}
    assert {name: support.stored("g")[name] for name in CHECKS} == approx(printed, rel=2e-4, abs=0)
    supply, transport = expected.delivery(fuel_share=0), transport_of(printed)
    assert [plain_score("g-delivery"), plain_score("g-transport")] == approx([supply + transport, transport], rel=2e-4)
    row, km = netl.lcia(line, methods=CLIMATE).iloc[0], CASES[case]["length_km"]
    per_mj = (supply + transport) / 48
    wanted = [supply, transport, 1000 * transport / km, per_mj, 0.9 * per_mj]
    assert row[["supply_score", "transport_score", "per_tonne_km", "per_mj", "per_mj_gross"]].tolist() == approx(
        wanted, rel=2e-4
    )


@settings(max_examples=12)
@given(flow=st.floats(30, 25_000), bar=st.floats(40, 100), ratio=st.floats(1.2, 1.4), load=st.floats(0.5, 1))
def test_bore_against_fluids_and_work_against_coolprop(flow, bar, ratio, load):
    v = design(length_km=500, flow_t_per_day=flow, pressure_bar=bar, max_pressure_ratio=ratio, capacity_factor=load)
    gas, mass, inlet = integration.natural_gas(), flow / 86.4, (bar + 1.01325) * 1e5
    gas.update(PT_INPUTS, 2 / 3 * inlet * (1 + 1 / ratio - 1 / (1 + ratio)), 288.15)
    density = gas.rhomass() * inlet / gas.p()  # fluids takes it at the inlet, for a constant Z

    def excess_flow(bore):
        """Return the kg/s by which a bore in m carries more than the design flow, according to fluids."""
        friction = Colebrook(4 * mass / (math.pi * bore * 1.32e-5), 1.2e-5 / bore, tol=-1)
        return isothermal_gas(density, friction, P1=inlet, P2=inlet / ratio, L=150e3, D=bore) - mass

    assert v["required_bore_in"] * 0.0254 == approx(brentq(excess_flow, 0.02, 3), rel=0.01)
    _, work = integration.run_of_pipe(gas, 288.15, inlet, mass * load, v["bore_in"] * 0.0254, 150e3, 1.2e-5)
    assert v["work_j"] == approx(work / 0.78, rel=0.05)


@settings(max_examples=25)
@given(pieces=st.lists(st.floats(1, 800), min_size=2, max_size=5), flow=st.floats(2000, 90_000))
def test_the_parts_of_a_route_add_up(pieces, flow):
    whole = design(length_km=sum(pieces), flow_t_per_day=flow)
    parts = [design(length_km=km, flow_t_per_day=flow) for km in pieces]
    # From the end backwards, each part also carries the fuel of the later ones.
    fuel = 0.0
    for part in parts:
        fuel += part["fuel_share"] * (1 + fuel)
    assert fuel == approx(whole["fuel_share"], rel=5e-3)
    for name in ("steel_kg", "leaked_kg", "stations"):
        assert sum(part[name] for part in parts) == approx(whole[name])
    if whole["fuel_share"] < 0.01:
        assert sum(map(transport_of, parts)) == approx(transport_of(whole), rel=5e-3)
    longer = design(length_km=1.001 * sum(pieces), flow_t_per_day=flow)
    assert transport_of(longer) / transport_of(whole) == approx(1.001, abs=1e-4)


def test_mass_balances_and_fuel_is_drawn_once(project):
    """The one provider counts each kilogram that is drawn as a kilogram of dust."""
    well = support.add_activity("mine", "well")
    well.new_exchange(input=support.flow("dust"), amount=1, type="biosphere").save()
    support.write_method(("drawn",), {"dust": 1})
    links = {"raw_gas": well, "fuel_gas": well}
    line, random = netl.add_gas_line("g", links=links, compressed_share=0, **A), np.random.default_rng(0)
    for _ in range(3):
        line.set(length_km=random.uniform(9, 4000), flow_t_per_day=random.uniform(900, 9e4))
        line.set(electric_share=random.random())
        burned = support.exchange("g-transport", "pipeline compressor")["amount"] / 48
        leaked = sum(edge["amount"] for edge in line.activity("transport").biosphere())
        dust = netl.contributions(line, methods=("drawn",)).query("source.str.endswith('_gas')")["score"].sum()
        assert dust == approx(1 + burned + leaked, rel=1e-6)


@pytest.mark.parametrize(
    ("flow", "t_per_day"),
    [
        ("1 bcm/yr", 731_000 / 365.25),
        ("1 million m3/day", 731),
        ("1 mcm/d", 731),
        ("1000 Nm3/h", 24 * 0.731 * 288.15 / 273.15),
        ("100 MMscf/d", 2066),
        ("1 Bcf/d", 20_660),
        ("100000 Dth/d", 105_505.6 / (48 / 0.9)),
        ("100 GWh/day", 360_000 / (48 / 0.9)),
        ("100 GWh/d net", 360_000 / 48),
        ("100 TWh/yr (HHV)", 360e6 / 365.25 / (48 / 0.9)),
        ("1 GW LHV", 86_400 / 48),
        ("2 Mt/yr", 2e6 / 365.25),
    ],
)
def test_flow_units(flow, t_per_day):
    assert design(flow=flow)["flow_t_per_day"] == approx(t_per_day, rel=1e-5)


def test_a_flow_by_energy_follows_the_lines_heating_value_and_says_so(project, caplog):
    line = netl.add_gas_line("g", length="9 km", flow="1 GW net", heating_value_mj_per_kg=40)
    assert "net heating value, 40 MJ/kg" in caplog.text
    table = pd.DataFrame(
        {"name": ["g", "h"], "length_km": 9, "flow [GW net]": 2, "heating_value_mj_per_kg": [None, 45]}
    )
    netl.add_lines(table, kind="gas")
    assert [support.stored(name)["flow_t_per_day"] for name in "gh"] == approx([172_800 / 40, 172_800 / 45])
    with pytest.raises(netl.InputError, match="varying heating_value"):
        netl.sweep(line, grid={"flow": ["1 GW"], "heating_value_mj_per_kg": [40, 50]})
    netl.add_lines(table[:1], kind="gas", network="n", delivered="40 PJ/yr net")
    assert support.stored("n")["delivered_t_per_year"] == approx(1e6)
    line.set(flow="1 bcm/yr")
    assert "0.731 kg, at 15 C and 1 atm" in caplog.text
    with pytest.raises(netl.InputError, match="cannot be converted"):
        netl.add_co2_line("c", length="9 km", flow="1 bcm/yr")


def test_a_length_and_a_flow_make_a_transmission_line(gas):
    user = support.add_activity("mine", "boiler", inputs={gas.activity().key: 1})
    gas.set(compressed_share=0.5)
    for call in (gas.set, lambda **size: netl.add_gas_line("g", **size)):
        for size in ({"length": "100 km"}, {"flow": "1 bcm/yr"}):
            with pytest.raises(netl.InputError, match="takes both a length and a flow"):
                call(**size)
    assert (netl.add_gas_line("plain").model, gas.model, gas.set(**A).model) == ("gas", "gas", "transmission")
    right = expected.delivery(fuel_share=0, compressed_share=0.5) + transport_of(design(**A))
    assert plain_score(user.key) == approx(right, rel=1e-4)
    assert netl.check(scores=True) == []


def test_a_deleted_supply_stays_deleted_when_a_line_gets_a_length(gas):
    support.exchange("gas-delivery", "wellhead").delete()
    with pytest.warns(netl.PipelineWarning, match="'process wellhead' of 'gas-supply' was deleted"):
        assert our_score(gas.set(**A)) == approx(transport_of(design(**A)), rel=0.01)


@pytest.mark.parametrize(
    ("inputs", "message"),
    [
        ({"flow_t_per_day": 93_000}, "beyond 56 in"),
        ({"diameter": "16 in"}, "every 20 km"),
        ({"diameter": "36 in", "stations": 1}, "ratio above 3"),
        ({"pressure": "260 bar"}, "pressure_bar must be"),
        ({"methane_share": 0.99}, "more than 1"),
    ],
)
def test_what_lies_beyond_the_model(inputs, message):
    with pytest.raises(netl.InputError, match=message):
        design(**A | inputs)


def test_a_network_counts_the_supply_once_on_ecoinvent(project, tmp_path):
    standins.write("ecoinvent", "3.10")
    path = tmp_path / "grid.csv"
    path.write_text("from,to,length [km],flow [bcm/yr]\na,hub,100,4\nb,hub,50,6\nhub,city,300,10\n")
    command = ["add", "-p", bd.projects.current, "--from", str(path), "--kind", "gas", "--set", "electric_share=0.5"]
    assert CliRunner().invoke(app, command, catch_exceptions=False).exit_code == 0
    per = standins.unit_scores(netl.get_line("a-hub").links(), 0.735)
    transport = sum(
        bcm / 10 * transport_of(design(length_km=km, flow=f"{bcm} bcm/yr", electric_share=0.5), per)
        for km, bcm in ((100, 4), (50, 6), (300, 10))
    )
    supply, row = expected.delivery(fuel_share=0, **per), netl.lcia("grid", methods=CLIMATE).iloc[-1]
    assert [plain_score("grid-network"), row["supply_score"], row["transport_score"], row["per_mj"]] == approx(
        [supply + transport, supply, transport, (supply + transport) / 48], rel=1e-5
    )
    swept = netl.sweep("grid", {"pressure [bar]": [80]}, methods=CLIMATE).iloc[0, -1]
    assert swept == approx(our_score(netl.get_line("grid").set(pressure="80 bar")), rel=1e-9)
    assert "per MJ of gas delivered (net)" in netl.report(tmp_path / "grid.html", "grid", iterations=20).read_text(
        encoding="utf-8"
    )
    for kind in ("results", "activity-browser", "scenarios"):
        assert netl.export(tmp_path / "grid.xlsx", "grid", kind=kind).exists()
    assert netl.check(scores=True) == []
    with pytest.raises(netl.InputError, match="cannot be one"):
        netl.get_line("a-hub").set(model="gas")


def test_shipped_ranges_work_on_a_line_near_the_models_limit(project):
    line = netl.add_gas_line("g", length="1000 km", flow="40 bcm/yr")
    with pytest.warns(netl.PipelineWarning, match="shipped ranges"):
        result = netl.montecarlo(line, methods=CLIMATE, process="transport")
    assert np.isfinite(result.draws.to_numpy()).all()
    assert any("factor of ten" in note and "factor of two" in note for note in result.summary.attrs["notes"])
    indices = netl.sensitivity(line.set(flow="5 bcm/yr"), methods=CLIMATE, samples=256).set_index("parameter")
    assert indices["total"].idxmax() == "station_methane_t_per_yr"
    with pytest.raises(netl.InputError, match="beyond 56 in"):
        netl.montecarlo(line.set_uncertainty(flow="uniform(5 bcm/yr, 90 bcm/yr)"))


def test_the_manuals_comparison_with_real_lines():
    path = support.REFERENCE / "networks" / "real-gas-lines.csv"
    if not path.exists():
        pytest.skip("the table of real gas lines is not beside this checkout")
    sizes, steps = np.array([4, 6, 8, 10, 12, 16, 20, 24, 30, 36, 42, 48, 56]), {}
    with path.open(encoding="utf-8") as stream:
        rows = [row for row in csv.DictReader(stream) if row["offshore"] != "1.0"]
    for index, row in enumerate(rows):
        found = design(flow_t_per_day=row["flow_t_per_day"])["diameter_in"]
        steps[index] = abs(abs(sizes - float(row["diameter_in"])).argmin() - sizes.tolist().index(found))
    page = (support.ROOT / "docs" / "gas.md").read_text(encoding="utf-8")
    for is_named, least_km in ((True, 0), (False, 100), (False, 0)):
        misses = np.array(
            [
                steps[i]
                for i, row in enumerate(rows)
                if (row["set"] == "named") == is_named and float(row["length_km"]) >= least_km
            ]
        )
        assert f"| {len(misses)} | {(misses == 0).mean():.0%} | {(misses <= 1).mean():.0%} |" in page


def test_a_tornado_leaves_alone_an_input_that_is_left_to_the_model(project):
    line = netl.add_gas_line("g", length="1000 km", flow="15 bcm/yr")
    assert "known_leak_per_1000_km" not in set(netl.swings(line, methods=CLIMATE)["parameter"])
    swings = netl.swings(line.set(leak_per_1000_km="0.2%"), methods=CLIMATE).set_index("parameter")
    assert swings.loc["known_leak_per_1000_km", ["low", "high"]].tolist() == approx([0.0018, 0.0022])
