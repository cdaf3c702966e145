"""Monte Carlo, Sobol indices and swings, against distributions and indices that are known."""

import bw2data as bd
import numpy as np
import pytest
from pytest import approx
from scipy import stats

import bw_netl_pipeline as netl
from tests import expected
from tests.support import CLIMATE, activity, add_activity, exchange, flow, plain_edit, snapshot


def draws(lines, **options):
    """Return the Monte Carlo draws of the climate score, with a column for each line."""
    return netl.montecarlo(lines, methods=CLIMATE, **options).draws.droplevel("method", axis=1)


def test_without_distributions_every_draw_is_the_static_score(co2):
    """activity-browser 821."""
    result = netl.montecarlo(co2, methods=CLIMATE, background=True)
    assert result.draws.to_numpy() == approx(expected.transport(), rel=1e-6)
    assert result.sampled == []
    assert {"length_km", "vented_share", "the background's exchanges"} <= set(result.fixed)


def test_parameters_and_exchanges_are_sampled_together(gas):
    before = snapshot()
    result = netl.montecarlo(gas, methods=CLIMATE, iterations=40_000)
    assert snapshot() == before
    assert {"fuel_share", "station: Carbon dioxide, fossil"} <= set(result.sampled)
    random = np.random.default_rng(5)
    share = random.uniform(0.005, 0.01, 400_000)
    carbon = random.normal(0, 2000 / 1.96, 400_000)
    wanted = expected.delivery(share) + share * 48 * carbon / 1e6
    assert result.summary[["p2.5", "p50", "p97.5"]].iloc[0].tolist() == approx(
        np.percentile(wanted, [2.5, 50, 97.5]), abs=2e-4
    )


@pytest.mark.parametrize(
    ("given", "distribution"),
    [
        ("uniform(20%, 60%)", stats.uniform(0.2, 0.4)),
        ("triangular(0, 0.2, 1)", stats.triang(0.2)),
        ("normal(0.9, 0.2)", stats.truncnorm(-4.5, 0.5, 0.9, 0.2)),
        ("lognormal(0.1, 0.3)", stats.lognorm(0.3, scale=0.1)),
        ({"uncertainty type": 9, "shape": 2, "scale": 0.03}, stats.gamma(2, scale=0.03)),
    ],
)
def test_distributions_that_users_set(co2, given, distribution):
    co2.set_uncertainty(vented_share=given)
    shares = draws(co2, process="pigging", iterations=4000)["co2"] / expected.vented_kg(160.9344)
    assert stats.kstest(shares, distribution.cdf).pvalue > 0.01


def test_seeds_and_shared_draws(co2):
    other = netl.add_co2_line("other", length="162 km", flow="10000 short ton/day")
    for line in (co2, other):
        line.set_uncertainty(vented_share="uniform(0, 1)")
    assert draws(co2).equals(draws([other, co2])[["co2"]])
    assert not draws(co2).equals(draws(co2, seed=1))
    shared = netl.montecarlo(methods=CLIMATE, independent=[]).comparison
    apart = netl.montecarlo(methods=CLIMATE, independent=["vented_share"]).comparison
    assert shared[["line", "other", "share_lower"]].to_numpy().tolist() == [["co2", "other", 1], ["other", "co2", 0]]
    assert 0.45 < apart["share_lower"][0] < 0.6


def set_distribution(edge, **fields):
    """Store a distribution on an exchange, as plain Brightway does."""
    edge.update(fields)
    edge.save()


def test_the_whole_background_is_drawn_once_for_all_lines(co2):
    coke = add_activity("mine", "coke", co2=2)
    steel = add_activity("mine", "steel", inputs={coke.key: 0.5})
    set_distribution(exchange(coke.key, "Carbon"), **{"uncertainty type": 2, "loc": np.log(2), "scale": 0.3})
    set_distribution(exchange(steel.key, "coke"), **{"uncertainty type": 2, "loc": np.log(0.5), "scale": 0.4})
    netl.link(links={"steel": steel})
    netl.add_co2_line("longer", length="170 km", flow="10000 short ton/day")
    scores = draws(["co2", "longer"], process="construction", background=True, iterations=1500)
    per_kg = scores["co2"] / expected.steel_kg(160.9344, 9071.8474)
    assert stats.kstest(per_kg, stats.lognorm(0.5).cdf).pvalue > 0.01
    assert (scores["longer"] / expected.steel_kg(170, 9071.8474)).tolist() == approx(per_kg.tolist())
    assert scores.equals(draws(["co2", "longer"], process="construction", background=True, iterations=1500))
    assert draws(co2)["co2"].nunique() == 1


def test_an_uncertain_loop_through_the_background(co2):
    capture = add_activity("mine", "capture", co2=0.1, inputs={co2.activity().key: 0.2})
    set_distribution(exchange(capture.key, "CO2 transport"), **{"uncertainty type": 4, "minimum": 0.0, "maximum": 0.5})
    netl.link(links={"captured_co2": capture})
    once = expected.transport(captured_co2=0.1)
    taken = 1 + expected.vented_kg(160.9344)
    returned = (1 - once / draws(co2, background=True, iterations=500)["co2"]) / taken
    assert stats.kstest(returned, stats.uniform(0, 0.5).cdf).pvalue > 0.01


def test_invalid_draws_and_stale_distributions_are_not_quiet(co2):
    co2.set_uncertainty(flow="normal(17000 t/day, 2000 t/day)")
    with (
        pytest.warns(netl.PipelineWarning, match="its distribution lies"),
        pytest.raises(netl.InputError, match="last NETL band"),
    ):
        netl.montecarlo(co2)
    co2.set_uncertainty(flow=None)
    set_distribution(exchange("co2-construction", "hot rolled"), **{"uncertainty type": 3, "loc": 3e7, "scale": 1e6})
    with pytest.raises(netl.InputError, match="both a formula and a distribution"):
        netl.montecarlo(co2)


@pytest.fixture
def ishigami(co2):
    """Return the Sobol indices of a line whose score is Ishigami's function, for which they are known."""
    parameters = [{"database": "netl-pipeline", "code": "co2-pigging", "name": f"x{n}", "amount": 0} for n in (1, 2, 3)]
    bd.parameters.new_activity_parameters(parameters, "netl_co2")
    formula = "sin(x1) + 7 * sin(x2) ** 2 + 0.1 * x3 ** 4 * sin(x1)"
    activity("co2-pigging").new_exchange(input=flow("CO2"), amount=0, formula=formula, type="biosphere").save()
    bd.parameters.add_exchanges_to_group("netl_co2", activity("co2-pigging"))
    bd.parameters.recalculate()
    return netl.sensitivity(co2, dict.fromkeys(("x1", "x2", "x3"), (-np.pi, np.pi)), methods=CLIMATE, samples=4096)


def test_sobol_indices_of_ishigamis_function(ishigami):
    for name, prefix, known in (
        ("first_order", "first", [0.3139, 0.4424, 0]),
        ("total", "total", [0.5576, 0.4424, 0.2437]),
    ):
        assert ishigami[name].tolist() == approx(known, abs=0.01)
        assert ((ishigami[f"{prefix}_low"] <= known) & (known <= ishigami[f"{prefix}_high"])).all()


def test_sobol_intervals_are_as_wide_as_scipys_bootstrap(ishigami):
    def function(x):
        """Return Ishigami's function of three inputs."""
        return np.sin(x[0]) + 7 * np.sin(x[1]) ** 2 + 0.1 * x[2] ** 4 * np.sin(x[0])

    np.random.seed(1)  # SciPy's bootstrap takes no generator
    estimate = stats.sobol_indices(func=function, n=1024, dists=[stats.uniform(-np.pi, 2 * np.pi)] * 3, random_state=1)
    theirs = estimate.bootstrap(n_resamples=400)
    for prefix, result in (("first", theirs.first_order), ("total", theirs.total_order)):
        width = result.confidence_interval.high - result.confidence_interval.low
        # Four times the samples halve an interval.
        assert (ishigami[f"{prefix}_high"] - ishigami[f"{prefix}_low"]).tolist() == approx(width / 2, rel=0.25)


def test_sobol_defaults_and_edge_cases(co2, gas):
    totals = netl.sensitivity(gas, methods=CLIMATE).set_index("parameter")["total"]
    assert totals.idxmax() == "fuel_share"
    assert totals["station: Nitrogen oxides"] == approx(0, abs=1e-12)
    single = netl.sensitivity(co2, {"vented_share": "0:1"})
    assert single["total"].tolist() == approx([1, np.nan], abs=0.01, nan_ok=True)  # venting does not acidify
    with pytest.raises(netl.InputError, match="Give ranges") as error:
        netl.sensitivity(co2)
    assert 'ranges={"length": "100km:300km"}' in error.value.remedy
    assert len(netl.sensitivity(co2, ranges={"length": "100km:300km"}, methods=CLIMATE, samples=16)) == 1
    with pytest.raises(netl.InputError, match="power of two"):
        netl.sensitivity(gas, samples=1000)


def test_swings(co2):
    table = netl.swings(co2, {"length": "100:300km", "lifetime_years": (20, 50)}, methods=CLIMATE)
    assert table["parameter"].tolist() == ["length_km", "lifetime_years"]
    wanted = [
        [expected.transport(100), expected.transport(300)],
        [expected.transport(lifetime_years=y) for y in (20, 50)],
    ]
    assert table[["score_low", "score_high"]].to_numpy() == approx(np.array(wanted), rel=1e-6)
    co2.set(flow="18000 t/day")
    with pytest.warns(netl.PipelineWarning, match="flow_t_per_day has no score"):
        defaults = netl.swings(co2, methods=CLIMATE).set_index("parameter")
    assert defaults.loc["vented_share", ["low", "high"]].tolist() == [0.9, 1]
    assert np.isnan(defaults.loc["flow_t_per_day", "score_high"])


def test_a_distribution_without_a_location_takes_the_amount(co2):
    fields = {"uncertainty type": 3, "scale": 0.1}
    activity("co2-pigging").new_exchange(input=flow("CO2"), amount=1, type="biosphere", **fields).save()
    assert stats.kstest(draws(co2)["co2"] - expected.transport(), stats.norm(1, 0.1).cdf).pvalue > 0.01


def test_swings_reach_project_parameters_and_whole_numbers(co2):
    bd.parameters.new_project_parameters([{"name": "km", "amount": 300}])
    plain_edit("co2", length_km="km")
    table = netl.swings(co2, methods=CLIMATE).set_index("parameter")
    assert table.loc["km (project)", "score_high"] == approx(expected.transport(330), rel=1e-6)
    co2.set(model="engineering", revision=1)
    assert netl.swings(co2, {"boosters": np.array([0, 3])}).loc[0, ["low", "high"]].tolist() == [0, 3]
    assert netl.sensitivity(co2, {"boosters": "0:3"}, methods=CLIMATE)["total"].item() == approx(1, abs=0.01)
    with pytest.raises(netl.InputError, match="row 0: diameter must be above 0"):
        netl.sweep(co2, {"diameter [in]": [0, 16]})
