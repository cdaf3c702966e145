import math

import numpy as np
import pandas as pd
import pytest
from CoolProp.CoolProp import PropsSI
from fluids.friction import Colebrook
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from pytest import approx

import bw_netl_pipeline as netl
from bw_netl_pipeline.models.co2.engineering_1 import ENGINEERING_1
from bw_netl_pipeline.models.co2.engineering_2 import ENGINEERING_2
from tests import released, support
from tests.expected import SCREENING, US_GRID
from tests.models import integration
from tests.models.formulas import solved
from tests.support import CLIMATE, our_score, plain_score

A = {"length": "100 mi", "flow": "10000 short ton/day"}
GAS = {"inlet_pressure": "420 psig", "outlet_pressure": "203 psig", "temperature": "15 C", "design_pressure_mpa": 3.3}
# From the model's specification: bore needed [m], size [in], wall [mm], dp [MPa], then per tonne kWh, steel, leaked,
# vented and the score.
CHECKS = [
    (A, [0.3121, 16, 11.55, 1.839, 0.7356, 0.2362, 0.1230, 0.0809, 1.537]),
    ({"length": "50 km", "flow": "1 Mt/yr"}, [0.1972, 8, 6.69, 1.321, 0.5287, 0.0757, 0.1266, 0.0240, 0.776]),
    ({"length": "800 km", "flow": "20 Mt/yr"}, [0.6229, 30, 20.79, 12.410, 4.9653, 0.6571, 0.1013, 0.2355, 6.019]),
    (
        {"length": "30 km", "flow": "10 Mt/yr", "boosters": 0, **GAS},
        [None, 36, 9.14, 0.713, 3.3141, 0.0265, 0.0076, 0.0028, 2.345],
    ),
]


def design(**inputs):
    """Return every parameter's value for these inputs, with no project."""
    return solved(ENGINEERING_2, **inputs)


def add(name="e", **inputs):
    """Add a line of case A, with these inputs changed."""
    return netl.add_co2_line(name, model="engineering", **(A | inputs))


def specified_grid():
    """Use the US grid of 2010, on which the specification's scores are."""
    return {"electricity": support.add_activity("mine", "grid", unit="kilowatt hour", co2=SCREENING["electricity"])}


def score_of(values, grid=SCREENING["electricity"]):
    """Per kg, on the built-in background, by hand from the amounts."""
    work = SCREENING["steel"] + 12.26 * SCREENING["diesel"]
    work += 1.167 * SCREENING["road_freight"] + 0.204 * SCREENING["rail_freight"]
    lost, built = values["leaked_kg"] + values["vented_kg"], values["steel_kg"] * values["pipelines_per_kg"]
    return lost + built * work + values["electricity_kwh"] * grid


@pytest.mark.parametrize(("inputs", "printed"), CHECKS)
def test_the_check_values(project, inputs, printed):
    line = add(**inputs, links=specified_grid())
    v = support.stored("e")
    found = [v["required_bore_in"] * 0.0254, v["diameter_in"], v["wall_mm"], v["friction_loss_pa"] / 1e6]
    per_kg = v["electricity_kwh"], v["steel_kg"] * v["pipelines_per_kg"], v["leaked_kg"], v["vented_kg"]
    found += [1000 * amount for amount in (*per_kg, plain_score("e-transport"))]
    assert found == approx([given or own for given, own in zip(printed, found, strict=True)], rel=4e-3, abs=5e-5)
    assert (line.revision, our_score(line)) == (2, approx(plain_score("e-transport"), rel=1e-6))


@pytest.mark.parametrize(
    ("change", "percent"),
    [
        ({"booster_spacing_km": 50}, 190),
        ({"leak_t_per_km_yr": 14}, 47),
        ({"vented_share": 1}, 47),
        ({"lifetime_years": 50}, -22),
        ({"running_share": 0.85}, 12),
        ({"design_factor": 0.72, "corrosion_mm": 0}, -14),
        ({"rise": "500 m"}, 80),
        ({"new_pipe_share": 0}, -54),
        ({"free_pressure": "1000 psi"}, -32),
    ],
)
def test_the_specified_effect_of_each_input(change, percent):
    assert 100 * (score_of(design(**A, **change)) / score_of(design(**A)) - 1) == approx(percent, abs=0.6)


@settings(max_examples=25)
@given(
    pieces=st.lists(st.floats(0.5, 400), min_size=2, max_size=5),
    flow=st.floats(50, 30_000),
    phase=st.sampled_from([{}, GAS, {"diameter": "10 in"}]),
)
def test_a_level_route_scores_the_same_however_it_is_cut(pieces, flow, phase):
    flow /= 2 if phase is GAS else 1
    parts = [score_of(design(length_km=km, flow_t_per_day=flow, **phase)) for km in pieces]
    assert sum(parts) == approx(score_of(design(length_km=sum(pieces), flow_t_per_day=flow, **phase)), rel=1e-9)


@settings(max_examples=25)
@given(km=st.floats(1, 2000) | st.sampled_from([152.38, 304.76]), flow=st.floats(50, 200_000), free=st.booleans())
def test_the_score_is_continuous_in_length(km, flow, free):
    inputs = {"flow_t_per_day": flow, "free_pressure_psi": 1000 * free, "rise_m": 100}
    short, long = (score_of(design(length_km=length_km, **inputs)) for length_km in (km, km * 1.001))
    assert short <= long <= short * 1.02


def test_a_network_scores_as_the_whole_and_compresses_once(project):
    inputs = {"flow": "15 Mt/yr", "supply_pressure": "1.1 bar"}
    netl.install(links={"captured_co2": support.add_activity("mine", "capture", co2=0.1)})
    whole = netl.lcia(add(length="400 km", **inputs), methods=CLIMATE).iloc[0]
    assert whole["supply_score"] == approx(0.1 + 0.0889 * US_GRID, rel=2e-3)
    assert whole["per_tonne_km"] * 400 == approx(
        1000 * score_of(design(length="400 km", flow="15 Mt/yr"), US_GRID), rel=1e-5
    )
    rows = [[f"n{n}", f"n{n + 1}", km, 15] for n, km in enumerate([2, 140, 8, 130, 120])]
    table = pd.DataFrame(rows, columns=["from", "to", "length [km]", "flow [Mt/yr]"])
    network = netl.add_lines(table, model="engineering", network="cut", supply_pressure="1.1 bar").network
    assert [our_score(network), plain_score("cut-network")] == approx([whole["score"]] * 2, rel=1e-5)
    named = table.assign(name=list("abcde")).drop(columns=["from", "to"])
    netl.add_lines(named, model="engineering", network="bare", delivered="12.75 Mt/yr", supply_pressure="1.1 bar")
    assert plain_score("bare-network") == approx(whole["score"], rel=1e-5)
    swept = netl.sweep(network, {"supply_pressure_bara": [0, 1.1]}, methods=CLIMATE).iloc[:, -1]
    assert swept[1] - swept[0] == approx(0.0889 * US_GRID, rel=2e-3)
    assert netl.check(scores=True) == []
    netl.get_line("n2-n3").set(model="netl", flow="5 Mt/yr")
    assert netl.check(scores=True) == []


def test_each_source_compresses_its_own_and_a_gas_is_raised_again(project):
    rows = [["a", "hub", 1, 1.1, 2200, 1200], ["b", "hub", 3, 20, 420, 203], ["hub", "store", 6, 35, 2200, 1200]]
    columns = ["from", "to", "flow [Mt/yr]", "supply pressure [bar]", "inlet_pressure_psig", "outlet_pressure_psig"]
    network = netl.add_lines(pd.DataFrame(rows, columns=columns).assign(length_km=1), model="engineering").network
    first, second, third = (support.stored(line.name)["compression_kwh"] for line in network.segments)
    # The trunk compresses the 3 Mt that arrive as gas and the 2 Mt that are new at the hub.
    right = (1 * first + 3 * second + 5 * third) / 6 * US_GRID
    assert netl.lcia(network, methods=CLIMATE)["supply_score"].iloc[-1] == approx(right, rel=1e-4)
    with pytest.warns(netl.PipelineWarning, match="'hub-store': the fluid arrives at a lower pressure"):
        network.set(supply_pressure="1.1 bar")
    with pytest.warns(netl.PipelineWarning, match="'hub-store': free_pressure_psi belongs on a network's first"):
        network.set(free_pressure="1000 psi")


def test_a_step_within_one_phase_and_a_feeder_of_another_model(project):
    columns = ["name", "from", "to", "inlet_pressure [bara]", "outlet_pressure [bara]", "supply_pressure [bara]"]
    table = pd.DataFrame([["a", "x", "y", 5, 3, 1.1], ["b", "y", "z", 35, 20, 5]], columns=columns)
    table = table.assign(length_km=1, flow_t_per_day=500)
    network = netl.add_lines(table, model="engineering", network="n").network
    right = sum(support.stored(name)["compression_kwh"] for name in "ab") * US_GRID
    assert netl.lcia(network, methods=CLIMATE)["supply_score"].iloc[-1] == approx(right, rel=1e-4)
    # A formula of the user's keeps its meaning when the rows change places.
    edge = support.exchange("n-network", "CO2 compression to pipeline pressure, a")
    edge["formula"] += " * 1.3"
    edge.save()
    before = our_score(network)
    netl.add_lines(table[::-1], network="n")
    assert our_score(network) == approx(before)
    netl.get_line("a").set(model="netl")
    with pytest.warns(netl.PipelineWarning, match="'a': what enters the network here has no compression"):
        our_score(network)
    assert {line.model for line in network.set(model="netl").segments} == {"netl"}
    assert netl.check(scores=True) == []


def test_carbon_balances(project):
    line = add()
    netl.link(line, links={"captured_co2": support.add_activity("mine", "capture")})
    support.write_method(("lost",), {"bio CO2": 1})
    random = np.random.default_rng(0)
    for _ in range(3):
        line.set(length_km=random.uniform(5, 900), flow_t_per_day=random.uniform(100, 9e4), fossil_share=0)
        line.set(vented_share=random.random(), leak_t_per_km_yr=random.uniform(0, 20))
        taken = sum(support.exchange(f"e-{process}", "capture")["amount"] for process in ("transport", "pigging"))
        assert taken - 1 == approx(plain_score("e-transport", ("lost",)), rel=1e-6)


def psig(bar):
    """Return an absolute pressure in bar as a gauge pressure in psi."""
    return (bar - 1.01325) / 0.06894757


@settings(max_examples=120)
@given(
    is_liquid=st.booleans(),
    shares=st.tuples(*[st.floats(0, 1)] * 3),
    flow=st.floats(50, 50_000),
    load=st.floats(0.3, 1),
    roughness=st.sampled_from([0, 0.0457, 1]),
)
def test_friction_and_energy_over_the_accepted_range(is_liquid, shares, flow, load, roughness):
    celsius = shares[0] * (30 if is_liquid else 40)
    boiling = PropsSI("P", "T", min(celsius, 30) + 273.15, "Q", 0, "CO2") / 1e5
    if is_liquid:
        outlet = boiling + 0.5 + 200 * shares[1] ** 3
        inlet = outlet + 1 + 400 * shares[2] ** 3
    else:
        inlet = 3 + (boiling - 3.3) * shares[1]
        outlet = 1.1 + (inlet - 1.5) * shares[2]
    pressures = {"inlet_pressure_psig": psig(inlet), "outlet_pressure_psig": psig(outlet), "temperature_c": celsius}
    try:
        v = design(flow_t_per_day=flow, capacity_factor=load, roughness_mm=roughness, **pressures)
    except netl.InputError as error:
        assert "critical point" in str(error) or "beyond 48 in" in str(error)  # noqa: PT017
        assume(False)
    mass, bore, laid = flow / 86.4 * load, v["bore_in"] * 0.0254, v["laid_length_km"] * 1000
    friction = Colebrook(4 * mass / (math.pi * bore * v["viscosity_pa_s"]), roughness / 1000 / bore, tol=-1)
    loss = 8 * friction * laid * mass**2 / (math.pi**2 * v["density_kg_per_m3"] * bore**5)
    assert v["friction_loss_pa"] == approx(loss, rel=5e-3)
    run = integration.co2(), celsius + 273.15, inlet * 1e5, mass, bore, 160e3, roughness / 1000
    work = integration.run_of_pipe(*run)[1] * laid / 160e3
    assert v["electricity_kwh"] == approx(work / 0.75 / 3.6e6, rel=0.1 if is_liquid else 0.105)


@pytest.mark.parametrize(
    ("bar", "formula", "coolprop"),
    [(1.1, 88.9, 89.3), (1.8, 77.5, 77.7), (20, 27.3, 27.5), (35, 16, 15.5), (80, 3.4, 3.4)],
)
def test_compression(bar, formula, coolprop):
    kwh_per_t = 1000 * design(supply_pressure=f"{bar} bar")["compression_kwh"]
    assert (kwh_per_t, kwh_per_t) == (approx(formula, abs=0.05), approx(coolprop, rel=0.04))


def test_netls_2024_case():
    inputs = {"length": "100 km", "flow": "13892 t/day", "design_factor": 0.72, "corrosion_mm": 0, "tortuosity": 0}
    assert [design(boosters=count, **inputs)["diameter_in"] for count in (1, 0)] == [12, 16]


@pytest.mark.parametrize(
    ("given", "name", "value"),
    [
        ({"inlet_pressure": "150 bar"}, "inlet_bar", 151.01325),
        ({"inlet_pressure": "150 barg"}, "inlet_bar", 151.01325),
        ({"inlet_pressure": "150 bar(a)"}, "inlet_bar", 150),
        ({"inlet_pressure": "15 MPa abs"}, "inlet_bar", 150),
        ({"outlet_pressure": "1214.696 psia"}, "outlet_pressure_psig", 1200),
        ({"supply_pressure": "0 barg"}, "supply_pressure_bara", 1.01325),
        ({"supply_pressure": "1 atm"}, "supply_pressure_bara", 1.01325),
        ({"design_pressure": "2220 psig"}, "design_pressure_mpa", 15.30636),
        ({"free_pressure": "68.9476 bar"}, "free_pressure_psi", 1000),
        ({"temperature": "53 °F"}, "temperature_c", 11.66667),
        ({"temperature": "288.15 K"}, "temperature_c", 15),
        ({"rise": "1000 ft"}, "rise_m", 304.8),
    ],
)
def test_the_fields_units(given, name, value):
    assert design(**given)[name] == approx(value, rel=1e-6)


def test_units_with_another_zero_in_sweeps_and_distributions(project):
    line = add()
    table = pd.DataFrame({"temperature [F]": [68], "inlet_pressure [bara]": [140]})
    swept = netl.sweep(line, table, methods=CLIMATE).iloc[0, -1]
    assert swept == approx(our_score(line.set(temperature_c=20, inlet_pressure_psig=psig(140))), rel=1e-6)
    shown = line.set_uncertainty(temperature="normal(68 F, 1.8 F)").parameters().loc["temperature_c", "distribution"]
    assert shown.startswith("normal (loc 20, scale 1,")
    with pytest.raises(netl.InputError, match="absolute pressure"):
        line.set(free_pressure="1000 psia")


def test_a_change_of_phase_is_refused_in_plain_brightway_too(project):
    with pytest.raises(netl.InputError, match="boil or condense.*raise outlet_pressure"):
        add(outlet_pressure="40 bar")
    assert design(outlet_pressure="47 bara")["is_liquid"]
    add()
    with pytest.raises(Exception, match="boil or condense"):
        support.plain_edit("e", outlet_pressure_psig=500)


def test_every_input_of_revision_1_is_accepted_and_means_what_it_meant():
    old = {name: parameter.value for name, parameter in ENGINEERING_1.parameters.items() if parameter.is_input}
    old |= {"known_boosters": 2, "length_km": 400}
    was, now = solved(ENGINEERING_1, **old), design(**old, corrosion_mm=0)
    for name in ("required_bore_in", "diameter_in", "wall_mm", "steel_kg", "leaked_kg", "vented_kg", "boosters"):
        assert now[name] == approx(was[name]), name


def test_shipped_ranges_give_the_specified_interval(project):
    line = add(links=specified_grid())
    summary = netl.montecarlo(line, methods=CLIMATE, iterations=20_000).summary
    assert 1000 * summary.loc[0, ["p2.5", "p97.5"]].to_numpy() == approx([1.35, 3.35], rel=0.03)
    marks = [text for text in line.parameters()["distribution"] if text]
    assert (len(marks), all("sourced" in text or "our assumption" in text for text in marks)) == (7, True)


def test_a_shipped_range_lapses_once_the_input_is_set(project, recwarn):
    line = add(lifetime_years=30)
    support.plain_edit("e", vented_share=0.5, leak_t_per_km_yr="1 + 1")
    line.set_uncertainty(temperature_c="uniform(5, 9)").set(running_share=0.9, location="NO")
    support.plain_edit("e", design_factor=0.65)
    assert set(netl.montecarlo(line, iterations=2).sampled) == {"booster_spacing_km", "temperature_c"}
    assert not [warning for warning in recwarn if "does not move" in str(warning.message)]
    # A switch of the model neither brings a range back nor takes the user's own.
    line.set(model="netl").set_uncertainty(vented_share="uniform(0.4, 0.6)").set(model="engineering")
    shown = line.parameters()["distribution"]
    assert shown[["lifetime_years", "vented_share"]].tolist() == ["", "uniform (minimum 0.4, maximum 0.6)"]


def test_a_project_of_the_last_release_upgrades():
    facts = released.open_format_1()
    with pytest.warns(netl.PipelineWarning, match="revision 1 of the engineering model.*jumps.*upgrade"):
        netl.lcia("built", methods=CLIMATE)
    chosen = {name: netl.get_line(name).parameters().query("origin == 'user'") for name in ("built", "tuned", "edited")}

    def ids():
        """Apart from the built-in grid, which is replaced."""
        rows = [row for table in ("activitydataset", "exchangedataset") for row in support.snapshot()[table]]
        return {row["id"] for row in rows if not row.get("code", row.get("output_code")).startswith("builtin elec")}

    before = ids()
    shown = netl.upgrade(methods=CLIMATE).set_index(["line", "item"])
    assert before <= ids()
    assert {name: netl.get_line(name).revision for name in ("co2", "built", "hub", "given")} == {
        "co2": 1, "built": 2, "hub": 2, "given": 1
    }  # fmt: skip
    for name, was in chosen.items():
        now = netl.get_line(name).parameters()
        for parameter, row in was.iterrows():
            column = "formula" if row["formula"] else "value"
            assert now.loc[parameter, column] == row[column]
    for name in (*chosen, "hub"):
        assert plain_score(facts["lines"][name]["code"]) == approx(shown.loc[(name, "score"), "after"], rel=1e-6)
    assert [problem.kind for problem in netl.check(scores=True)] == ["deleted exchange"]
