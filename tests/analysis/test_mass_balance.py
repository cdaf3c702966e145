"""A network delivers what enters it, in every draw."""

import pandas as pd
import pytest
from pytest import approx

import bw_netl_pipeline as netl
from tests.suggestions import warning_with, warnings_of
from tests.support import CLIMATE, add_activity, our_score

SPREAD = "uniform(0.75, 0.95)"


def network_of(rows, **options):
    """Add a network, from a row for each segment: its name, start, end, length in km and flow in Mt/yr."""
    table = pd.DataFrame(rows, columns=["name", "from", "to", "length [km]", "flow [Mt/yr]"])
    return netl.add_lines(table, network="net", **options).network


def draws_of(network, **options):
    """Return 400 Monte Carlo draws of the climate score."""
    return netl.montecarlo(network, methods=CLIMATE, iterations=400, **options).draws.iloc[:, 0]


@pytest.fixture
def chain(project):
    """Return a network of eight equal segments in a row, "s0" to "s7"."""
    return network_of([(f"s{index}", index, index + 1, 100, 2) for index in range(8)])


def test_independent_draws_of_a_chain_spread_as_those_of_one_pipe(chain):
    single = netl.add_co2_line("single", length="100 km", flow="2 Mt/yr").set_uncertainty(capacity_factor=SPREAD)
    chain.set_uncertainty(capacity_factor=SPREAD)
    assert "'s1', 's2'" in warning_with("mass balances", draws_of, chain, independent=["capacity_factor"])
    shares = [0.1, 0.5, 0.9]
    apart = draws_of(chain, independent=["capacity_factor"]).quantile(shares)
    assert apart.tolist() == approx((8 * draws_of(single).quantile(shares)).tolist(), rel=0.02)


def test_shared_draws_need_no_balancing(chain):
    chain.set_uncertainty(capacity_factor=SPREAD)
    assert warnings_of(draws_of, chain) == []


@pytest.mark.parametrize("segment", ["s0", "s7"])
def test_the_whole_chain_follows_its_one_uncertain_end(chain, segment):
    fullest = our_score(chain.set(capacity_factor=0.95))
    emptiest = our_score(chain.set(capacity_factor=0.75))
    chain.set(capacity_factor=0.85)
    netl.get_line(segment).set_uncertainty(capacity_factor=SPREAD)
    swing = netl.swings(chain, methods=CLIMATE).set_index("parameter").loc["capacity_factor"]
    assert [swing["score_high"], swing["score_low"]] == approx([fullest, emptiest], rel=0.01)


def test_all_that_a_hub_delivers_was_captured_in_every_draw(project):
    hub = network_of([("f1", "a", "hub", 90, 1), ("f2", "b", "hub", 90, 3), ("trunk", "hub", "store", 90, 4)])
    for feeder in ("f1", "f2"):
        netl.link(feeder, links={"captured_co2": add_activity("mine", feeder, co2=1000)})
    hub.set_uncertainty(capacity_factor=SPREAD)
    assert draws_of(hub, independent=["capacity_factor"]).to_numpy() == approx(1000, rel=0.005)


def test_a_trunk_that_cannot_carry_the_draws_is_named(chain):
    netl.get_line("s0").set_uncertainty(flow="uniform(1 Mt/yr, 3 Mt/yr)")
    assert warning_with("than its design flow", draws_of, chain)
    unchanged = [line for line in chain.segments if line.name != "s0"]
    full = sum(our_score(line.set(capacity_factor=1)) for line in unchanged)
    for line in unchanged:
        line.set(capacity_factor=0.85)
    assert draws_of(chain).min() > full


def test_draws_balance_too_where_the_tonnage_is_given(chain):
    chain.set(delivered="1.7 Mt/yr").set_uncertainty(capacity_factor=SPREAD)
    netl.link("s0", links={"captured_co2": add_activity("mine", "capture", co2=1000)})
    assert draws_of(chain, independent=["capacity_factor"]).to_numpy() == approx(1000, rel=0.005)


def test_a_sweep_that_upsets_a_junction_warns_as_set_does(project):
    network = network_of([("a", "x", "y", 100, 2), ("b", "y", "z", 100, 1)])
    netl.get_line("a").set(capacity_factor=0.425)
    assert warning_with("in 2 scenarios, what arrives", netl.sweep, network, grid={"capacity_factor": [0.6, 0.8]})
