"""A sweep gives the scores that plain Brightway gives, and names the scenarios that it cannot score."""

from unittest.mock import Mock

import bw2data as bd
import numpy as np
import pandas as pd
import pytest
from pytest import approx

import bw_netl_pipeline as netl
from bw_netl_pipeline.analysis.engine import background
from bw_netl_pipeline.suggestions import on_command_line
from tests import expected, support
from tests.support import ACID, CLIMATE, activity, add_activity, exchange, plain_edit, plain_score, snapshot


def assert_equal_to_brightway(name, code, scenarios):
    """Assert that a sweep of the line `name` changes nothing, and scores as Brightway scores the activity `code`."""
    bd.databases.clean()  # as any calculation would
    before = snapshot()
    result = netl.sweep(name, scenarios, methods=[CLIMATE, ACID])
    assert snapshot() == before
    assert list(result.columns) == [*scenarios.columns, " | ".join(CLIMATE), " | ".join(ACID)]
    for inputs, scores in zip(scenarios.to_dict("records"), result.iloc[:, -2:].to_numpy(), strict=True):
        plain_edit(name, **inputs)
        assert scores == approx([plain_score(code, method) for method in (CLIMATE, ACID)], rel=1e-6)


def test_every_band_and_every_edge_equals_brightway(co2):
    """lca_algebraic 79."""
    short_tons = [edge + step for edge, *_ in expected.BANDS for step in (-1000, 0, 0.001)][:-1]
    flows = np.array(short_tons) * expected.SHORT_TON_T
    scenarios = pd.DataFrame({"length_km": np.linspace(20, 900, len(flows)), "flow_t_per_day": flows})
    assert_equal_to_brightway("co2", "co2-transport", scenarios)


def test_the_engineering_and_gas_models_equal_brightway(gas):
    netl.add_co2_line("e", length="1 km", flow="1 t/day", model="engineering", revision=1)
    scenarios = {"length_km": [9, 160 / 1.05, 700], "flow_t_per_day": [50, 9e3, 8e4], "known_diameter_in": [0, 14, 0]}
    assert_equal_to_brightway("e", "e-transport", pd.DataFrame(scenarios))
    scenarios = {"part_load": [0, 1], "flared_share": [0.2, 1], "heating_value_mj_per_kg": [45, 50]}
    assert_equal_to_brightway("gas", "gas-delivery", pd.DataFrame(scenarios))


def test_users_formulas_parameters_and_exchanges_count(co2):
    patrols = {"database": "netl-pipeline", "code": "co2-transport", "name": "patrols", "amount": 2}
    bd.parameters.new_activity_parameters([patrols], "netl_co2")
    plain_edit("co2", valves="0.1 / (length_km - 100) if length_km > 100 else 0.02")
    helicopter = add_activity("mine", "helicopter", co2=3)
    transport = activity("co2-transport")
    transport.new_exchange(
        input=helicopter.key, amount=0, formula="patrols * length_km / 1e6", type="technosphere"
    ).save()
    transport.new_exchange(input=helicopter.key, amount=1e-4, type="substitution").save()
    (output,) = transport.production()
    output["formula"] = "1 - length_km / 1e4"
    output.save()
    bd.parameters.add_exchanges_to_group("netl_co2", transport)
    bd.parameters.recalculate()
    assert_equal_to_brightway("co2", "co2-transport", pd.DataFrame({"length_km": [50, 100, 400], "patrols": [1, 0, 7]}))


def test_syntax_outside_the_whitelist_is_refused_and_leaves_no_state(co2):
    """lca_algebraic 57."""
    plain_edit("co2", valves="sum([0.02, 0.03])")
    with pytest.raises(netl.InputError, match=r"sum\(\[0.02, 0.03\]\).*Rewrite"):
        netl.sweep(co2, {"length_km": [100]})
    plain_edit("co2", valves="0.02 + 0.03")
    sweeper = netl.Sweeper(co2, methods=CLIMATE)
    with pytest.raises(netl.InputError, match="Did you mean 'length_km'"):
        sweeper.sweep({"lenght_km": [100]})
    assert sweeper.sweep({"length_km": [100]}).iloc[0, -1] == approx(expected.transport(100), rel=1e-6)


def test_units_labels_and_the_index_are_kept(co2):
    scenarios = pd.DataFrame(
        {"scenario": ["a", "b"], "length [mi]": [50, 100], "flow": ["1 Mt/yr", "5 kg/s"]}, index=[7, 7]
    )
    result = netl.sweep(co2, scenarios, methods=CLIMATE)
    assert result.iloc[:, :3].equals(scenarios)
    assert result.iloc[:, 3].tolist() == approx(
        [expected.transport(80.4672, 1e6 / 365.25), expected.transport(160.9344, 432)]
    )
    with pytest.raises(netl.InputError, match="needs a unit"):
        netl.sweep(co2, {"length": [50]})


def test_a_grid_across_chunks(co2):
    result = netl.sweep(co2, grid={"length": "10:400km:20000", "flow": ["1 Mt/yr", "3 Mt/yr"]}, methods=CLIMATE)
    assert result.shape == (40_000, 3)
    for length, flow, score in result.iloc[[0, 16_383, 16_384, -1]].to_numpy():
        assert score == approx(expected.transport(length, flow), rel=1e-6)
    assert result.iloc[-1, :2].tolist() == approx([400, 3e6 / 365.25])


def test_invalid_scenarios_are_reported_by_row(co2):
    plain_edit("co2", valves="min(1 / (length_km - 77), 0.05) ** 2 * 20")
    scenarios = pd.DataFrame(
        {
            "length_km": [90, -1, np.nan, 90, 77, 90],
            "flow": ["9 t/h", "9 t/h", "9 t/h", "90 Mt/yr", "9 t/h", "9 ton/h"],
        },
        index=list("abcdef"),
    )
    with pytest.raises(netl.InputError, match="5 of 6") as error:
        netl.sweep(co2, scenarios)
    reasons = ["row b: length_km must", "row c: length_km is not", "row d: the flow", "row e: a formula", "row f: flow"]
    for reason in reasons:
        assert reason in str(error.value)
    assert error.value.remedy.endswith('without a score: invalid="keep".')
    with pytest.warns(netl.PipelineWarning, match="5 of 6"):
        kept = netl.sweep(co2, scenarios, methods=CLIMATE, invalid="keep")
    assert kept.iloc[:, -1].tolist() == approx([expected.transport(90, 216), *[np.nan] * 5], nan_ok=True)
    assert (kept["error"] == "").tolist() == [True] + [False] * 5


def test_the_command_line_is_told_the_flag_that_keeps_invalid_scenarios(co2):
    with on_command_line(), pytest.raises(netl.InputError, match=r"without a score: --keep-invalid\.$"):
        netl.sweep(co2, {"length_km": [-1]})


def test_an_error_in_a_column_or_a_range_keeps_its_parameter_and_remedy(co2):
    for arguments in ({"scenarios": {"length": [50]}}, {"grid": {"length": "50:100:3"}}):
        with pytest.raises(netl.InputError) as error:
            netl.sweep(co2, **arguments)
        assert error.value.parameter == "length_km"
        assert error.value.remedy == "Add one, such as km, or use length_km."


def test_scenarios_outside_a_range_of_fit_are_counted(co2):
    with pytest.warns(netl.PipelineWarning, match="In 2 of 3 scenarios .*200 mi"):
        netl.sweep(co2, {"length_km": [100, 400, 500]})


def test_a_grid_too_large_is_refused_with_the_limit(co2):
    with pytest.raises(netl.InputError, match="limit is 250,000,000"):
        netl.sweep(co2, grid={"length_km": "1:9:1000000000", "flow_t_per_day": "1:9:1000000000"})


def test_a_sweeper_solves_once_and_is_never_stale(co2, monkeypatch):
    steel = add_activity("mine", "steel", co2=1)
    netl.link(links={"steel": steel})
    solve = Mock(wraps=background.solve)
    monkeypatch.setattr(background, "solve", solve)
    sweeper = netl.Sweeper(co2, methods=CLIMATE)

    def score():
        """Return the sweeper's score for 100 km."""
        return sweeper.sweep({"length_km": [100]}).iloc[0, -1]

    assert [score(), score()] == approx([expected.transport(100, steel=1)] * 2, rel=1e-6)
    plain_edit("co2", lifetime_years=40, recalculate=False)
    assert (score(), solve.call_count) == approx((expected.transport(100, lifetime_years=40, steel=1), 1), rel=1e-6)
    emission = exchange(steel.key, "Carbon")
    emission["amount"] = 2
    emission.save()
    wanted = expected.transport(100, lifetime_years=40, steel=2)
    assert score() == approx(wanted, rel=1e-6)
    support.write_method(CLIMATE, {"CO2": 3})
    assert score() == approx(3 * wanted, rel=1e-6)
    support.new_project()
    with pytest.raises(netl.ProjectError, match="belongs to the project"):
        score()
