import itertools
import warnings

import numpy as np
import pytest
from CoolProp.CoolProp import PropsSI
from pytest import approx

import bw_netl_pipeline as netl
from bw_netl_pipeline.models.registry import stored_model
from bw_netl_pipeline.parameters.scopes import Scope, variables_of
from bw_netl_pipeline.parameters.values import Values
from tests import expected
from tests.support import exchange, plain_edit, plain_score, stored


def design(model="engineering", **inputs):
    """Return every parameter's value in revision 1 of a model, with no project."""
    defaults = {name: parameter.value for name, parameter in stored_model(model, 1, None).parameters.items()}
    scope = Scope("line", defaults | inputs)
    values = Values(None)
    values.add(variables_of(scope))
    return {name: float(value) for (_, name), value in values.items()}


def test_required_bore_against_fluids_and_coolprop_over_the_whole_range():
    state = "T", (53 - 32) / 1.8 + 273.15, "P", (1700 + 14.696) * expected.PSI_PA, "CO2"
    density, viscosity = PropsSI("D", *state), PropsSI("V", *state)
    assert (density, viscosity) == approx((925, 9.94e-5), rel=0.003)
    for length, flow in itertools.product(np.geomspace(0.1, 3000, 12), np.geomspace(10, 400_000, 14)):
        bore = design(length_km=length, flow_t_per_day=flow, tortuosity=0, known_boosters=0)["required_bore_in"]
        assert bore == approx(expected.required_bore_in(length, flow), rel=2e-4)
        assert bore == approx(expected.required_bore_in(length, flow, density, viscosity), rel=0.01)


@pytest.mark.parametrize(("boosters", "bore", "size"), [(1, 11.55, 12), (0, 13.21, 16)])
def test_the_case_of_netls_2024_guideline(boosters, bore, size):
    found = design(length_km=100, flow_t_per_day=13_892, tortuosity=0, known_boosters=boosters)
    assert (found["required_bore_in"], found["diameter_in"]) == approx((bore, size), abs=0.005)
    assert found["electricity_kwh"] * 1000 == approx(2.76 * boosters, abs=0.005)


def test_12_inches_are_outgrown_near_11000_tonnes_a_day():
    sizes = [
        design(length_km=100, flow_t_per_day=11_000 * share, tortuosity=0)["diameter_in"] for share in (0.97, 1.03)
    ]
    assert sizes == [12, 16]


@pytest.mark.parametrize(
    ("length", "flow", "built"),
    [
        ("502 mi", "20 Mt/yr", 30),
        ("218 mi", "382 MMscf/d", 20),
        ("204.8 mi", "155 MMscf/d", 14),
        ("100 km", "1.5 Mt/yr", 12),
    ],
    ids=["Cortez", "Bravo", "Weyburn", "Northern Lights"],
)
def test_real_lines_are_within_one_standard_size(project, length, flow, built):
    netl.add_co2_line("real", length=length, flow=flow, model="engineering", revision=1)
    low, high = sorted([stored("real")["diameter_in"], built])
    assert not [size for size in expected.OUTSIDE_IN if low < size < high]


def test_plain_edits_equal_an_independent_calculation(project):
    netl.add_co2_line("e", length="1 km", flow="1 t/day", model="engineering", revision=1)
    for length, flow in [(5, 40), (152, 2000), (153, 2000), (400, 9000), (808, 54_757), (1500, 200_000)]:
        plain_edit("e", length_km=length, flow_t_per_day=flow)
        wanted = expected.engineered(length, flow)
        assert plain_score("e-transport") == approx(wanted.pop("score"), rel=1e-6)
        assert {name: stored("e")[name] for name in wanted} == approx(wanted)


def test_known_values_override_and_auto_restores(project):
    line = netl.add_co2_line("e", length="300 km", flow="5 Mt/yr", model="engineering", revision=1)
    calculated = stored("e")
    line.set(diameter="14 in", wall="12 mm", boosters=4)
    assert [stored("e")[name] for name in ("diameter_in", "wall_mm", "boosters")] == [14, 12, 4]
    assert stored("e")["steel_kg"] == approx(np.pi * (0.3556 - 0.012) * 0.012 * 315_000 * 7850 * 1.05)
    line.set(diameter="auto", wall=None, boosters="auto")
    assert stored("e") == calculated


def test_mass_balance_with_leakage(project):
    netl.add_co2_line("e", length="300 km", flow="5 Mt/yr", model="engineering", revision=1, fossil_share=0.6)
    taken = sum(exchange(f"e-{process}", "captured")["amount"] for process in ("pigging", "transport"))
    assert taken == approx(1 + netl.lcia("e", methods="ipcc")["direct"].item() / 0.6, rel=1e-12)


@pytest.mark.parametrize(
    ("inputs", "cause"),
    [
        ({"flow": "300 Mt/yr"}, "beyond 48 in"),
        ({"outlet_pressure_psig": 2200}, "must be above outlet"),
        ({"diameter": "4 in", "wall": "60 mm"}, "no bore"),
        ({"boosters": 1.5}, "whole number"),
        ({"boosters": -1}, "'auto'"),
        ({"diameter": "0 in"}, "'auto'"),
    ],
)
def test_impossible_designs_are_refused(project, inputs, cause):
    with pytest.raises(netl.InputError, match=cause):
        netl.add_co2_line(
            "e", **{"length": "150 km", "flow": "1 Mt/yr", "model": "engineering", "revision": 1} | inputs
        )


def test_a_pipe_too_small_for_its_flow_warns(project):
    with pytest.warns(netl.PipelineWarning, match="too small for the flow"):
        netl.add_co2_line("e", length="150 km", flow="10 Mt/yr", model="engineering", revision=1, diameter="8 in")


def test_switching_models_keeps_edits_and_restores_netls_result_exactly(co2):
    co2.set(length="200 km", lifetime_years=40)
    before = plain_score("co2-transport")
    co2.set(model="engineering", revision=1, lifetime_years=30)
    assert plain_score("co2-transport") == approx(expected.engineered(200, 9071.8474)["score"], rel=1e-6)
    with warnings.catch_warnings():
        warnings.simplefilter("error", netl.PipelineWarning)
        co2.set(model="netl", lifetime_years=40)
    assert plain_score("co2-transport") == approx(before, rel=1e-12)
    assert netl.check() == []


def test_netls_mass_curve_is_over_twice_the_least_wall():
    for size in (12, 16, 20, 24):
        netl_kg_per_km = (1175.6 * size**2 + 87.13 * size + 29915) / expected.MILE_KM
        assert 2.15 < netl_kg_per_km / design(known_diameter_in=size)["pipe_kg_per_km"] < 2.6
