"""What is allowed, but cannot be meant, gets a warning. What can be meant gets none."""

import math

import pandas as pd
import pytest
from pytest import approx

import bw_netl_pipeline as netl
from tests import support
from tests.suggestions import run_suggested, warning_with, warnings_of
from tests.support import CLIMATE, add_activity, our_score

ENGINEERED = {"length": "400 km", "flow": "1 Mt/yr", "model": "engineering"}
LOIRE = "LINESTRING (-1.5 47.2, 1.9 47.9, 4.8 45.8)"


@pytest.mark.parametrize("role", ["captured_co2", "steel"])
def test_a_treatment_as_a_provider(co2, role):
    treatment = add_activity("mine", "treatment", co2=0.1, makes=-1)
    assert warning_with("its sign is turned", netl.link, co2, links={role: treatment})
    assert warning_with("its sign is turned", netl.lcia, co2)
    (problem,) = netl.check(repair=True)
    assert (problem.kind, problem.repaired) == ("doubtful provider", False)


@pytest.mark.parametrize(
    ("fossil_share", "capture_kg", "warns"), [(0, -0.98, 1), (0.5, -0.98, 1), (1, -0.98, 0), (0, 0.1, 0)]
)
def test_a_leak_that_earns_a_credit(project, fossil_share, capture_kg, warns):
    capture = add_activity("mine", "capture", co2=capture_kg)
    line = netl.add_co2_line("east", **ENGINEERED, fossil_share=fossil_share, links={"captured_co2": capture})
    tight = our_score(line.set(leak_t_per_km_yr=0))
    leaky = our_score(line.set(leak_t_per_km_yr=3))
    assert (leaky < tight) == warns
    assert sum("losing more CO2 improves" in text for text in warnings_of(netl.lcia, line)) == warns


@pytest.mark.parametrize(
    ("name", "slip", "meant"),
    [
        ("leak_per_1000_km", 0.2, "0.2%"),
        ("co2_share", 0.5, "0.5%"),
        ("tortuosity", 2, "2%"),
        ("capacity_factor", "0.85%", 0.85),
    ],
)
def test_a_percentage_that_is_taken_for_a_share(project, name, slip, meant):
    line = netl.add_gas_line("east", length="1000 km", flow="15 bcm/yr", methane_share=0.5)
    assert warning_with(f"{name} is", line.set, **{name: slip})
    assert warning_with(f"{name} is", netl.lcia, line)
    assert warnings_of(line.set, **{name: meant}) == []
    assert warning_with(f"{name} is", netl.sweep, line, grid={name: [slip, meant]}).startswith("In 1 of 2")


def add_route(route, **options):
    """Add a CO2 line named "route", from its route as WKT."""
    table = pd.DataFrame({"name": ["route"], "flow [Mt/yr]": [3], "WKT": [route]})
    netl.add_lines(table, model="engineering", **options)


def test_a_route_in_france_on_the_us_grid(project):
    assert warning_with("the location is US", add_route, LOIRE)
    run_suggested(warning_with("perhaps in FR", netl.lcia, "route"))
    assert "FR grid" in netl.get_line("route").links().set_index("role").loc["electricity", "provider"]
    assert warnings_of(netl.lcia, "route") == []


@pytest.mark.parametrize(
    ("route", "location", "warns"),
    [
        ("LINESTRING (-102 32, -101 33)", "US", False),  # Texas
        ("LINESTRING (-102 32, -101 33)", "NO", True),
        ("LINESTRING (-113.5 53.5, -113.3 52.4)", "US", True),  # Alberta
        ("LINESTRING (-113.5 53.5, -113.3 52.4)", "CA-AB", False),
        ("LINESTRING (3.4 60.5, 1.9 60)", "NO", False),  # the North Sea
        ("LINESTRING (3.4 60.5, 1.9 60)", "US", True),
        (LOIRE, "RER", False),
        (LOIRE, "GLO", False),
        (LOIRE, "PL", True),
    ],
)
def test_a_route_is_compared_with_its_location(project, route, location, warns):
    assert any("lies elsewhere" in text for text in warnings_of(add_route, route, location=location)) == warns


@pytest.mark.parametrize(("amount", "warns"), [(0.1, False), (0.01, True), (0.08, True)])
@pytest.mark.parametrize(
    "spread",
    [
        {"uncertainty type": 2, "loc": math.log(0.1), "scale": 0.1},
        {"uncertainty type": 4, "minimum": 0.09, "maximum": 0.11},
    ],
)
def test_a_distribution_that_a_providers_amount_has_left_behind(co2, spread, amount, warns):
    capture = add_activity("mine", "capture")
    capture.new_exchange(input=support.flow("CO2"), amount=amount, type="biosphere", **spread).save()
    netl.link(co2, links={"captured_co2": capture})
    warnings = warnings_of(netl.montecarlo, co2, methods=CLIMATE, iterations=20, background=True)
    assert any("mine:capture" in text for text in warnings) == warns


def test_a_gamma_distribution_that_is_cut_off_below_its_mode(co2):
    from scipy.stats import gamma

    co2.set_uncertainty(lifetime_years={"uncertainty type": 9, "shape": 30, "scale": 1, "maximum": 24})
    low, high = netl.swings(co2, methods=CLIMATE).set_index("parameter").loc["lifetime_years", ["low", "high"]]
    assert gamma(30).cdf([low, high]) / gamma(30).cdf(24) == approx([0.025, 0.975], abs=0.005)
    with pytest.raises(netl.InputError, match="leave almost nothing"):
        co2.set_uncertainty(lifetime_years={"uncertainty type": 9, "shape": 30, "scale": 1, "maximum": 5})


def test_a_credit_with_a_stale_sign_is_drawn_as_brightway_draws_it(co2):
    spread = {"uncertainty type": 2, "loc": math.log(0.001), "scale": 0.01, "negative": False}
    before = our_score(co2)
    co2.activity().new_exchange(input=support.flow("CO2"), amount=-0.001, type="biosphere", **spread).save()
    mean = netl.montecarlo(co2, methods=CLIMATE).summary["mean"].item()
    assert mean == approx(before + (-0.001 if support.LEGACY else 0.001), rel=0.01)
