"""Any activity can be scored. Plain Brightway is the judge."""

from itertools import pairwise

import bw2data as bd
import numpy as np
import pytest
from bw2data.parameters import ActivityParameter, ProjectParameter
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import bw_netl_pipeline as netl
from bw_netl_pipeline.analysis.engine.propagation import ExchangeGraph
from tests import expected, standins, support
from tests.support import CLIMATE, LEGACY, OURS, add_activity, our_score, plain_score, snapshot


@pytest.fixture
def storage(co2):
    """A tonne of CO2 that is captured, piped, shipped and stored. The ship's distance is a project parameter."""
    capture = add_activity("study", "capture", co2=0.08)
    netl.link(co2, links={"captured_co2": capture})
    ship = add_activity("study", "ship", unit="ton kilometer", co2=0.02)
    storage = add_activity("study", "storage", unit="ton", co2=3, inputs={co2.activity().key: 1000})
    storage.new_exchange(input=ship.key, amount=0, formula="ship_km * trips", type="technosphere").save()
    bd.parameters.new_project_parameters([{"name": "ship_km", "amount": 500}])
    bd.parameters.new_activity_parameters([{"name": "trips", "amount": 2, "database": "study", "code": "storage"}], "s")
    bd.parameters.add_exchanges_to_group("s", storage)
    bd.parameters.recalculate()
    return storage


def test_a_chain_scores_what_its_parts_add_up_to(storage):
    before = snapshot()
    table = netl.lcia(storage, methods=CLIMATE)
    assert snapshot() == before
    row = table.iloc[0]
    assert row["score"] == approx(3 + 500 * 2 * 0.02 + 1000 * plain_score("co2-transport"), rel=1e-6)
    assert row["score"] == approx(plain_score(storage.key), rel=1e-6)
    assert (row["line"], row["per"], row["direct"], row["per_tonne"]) == ("storage", "ton", 3, row["score"])
    assert row["direct"] + row["upstream"] == approx(row["score"])
    assert (row["note"], row["background"]) == ("screening data", "builtin")
    assert table.attrs["foreground"] == [OURS, "study"]


def test_a_users_formula_is_evaluated_before_brightway_has_recalculated_it(storage):
    ProjectParameter.update(amount=900).execute()
    with pytest.warns(netl.PipelineWarning, match="(?s)formulas no longer give.*study:storage"):
        ours = our_score(storage)
    ActivityParameter.recalculate_exchanges("s")
    assert ours == approx(plain_score(storage.key), rel=1e-6)
    assert ours == approx(3 + 900 * 2 * 0.02 + 1000 * plain_score("co2-transport"), rel=1e-6)


def test_a_formula_that_cannot_be_evaluated_is_named(storage):
    ProjectParameter.delete().execute()
    with pytest.raises(netl.InputError, match="'storage'.*'ship_km', which is not a parameter"):
        netl.lcia(storage)


def test_activities_keys_and_lines_side_by_side(storage):
    twin = add_activity("other study", "storage", unit="ton", co2=5)
    table = netl.lcia([storage, "gas", twin.key, netl.get_line("co2").activity("pigging")], methods=CLIMATE)
    scores = dict(zip(table["line"], table["score"], strict=True))
    assert scores == approx(
        {
            "storage (study:storage)": plain_score(storage.key),
            "storage (other study:storage)": 5,
            "gas": expected.delivery(),
            "co2": plain_score("co2-pigging"),
        },
        rel=1e-6,
    )
    assert netl.lcia(("co2", "gas"), methods=CLIMATE)["line"].tolist() == ["co2", "gas"]


@pytest.mark.parametrize("by", ["source", "activity", "flow"])
def test_contributions_add_up(storage, by):
    table = netl.contributions(storage, methods=CLIMATE, by=by)
    assert table["score"].sum() == approx(plain_score(storage.key), rel=1e-6)


def test_the_inventory_has_the_direct_flows_apart(storage):
    flows = netl.inventory(storage).set_index("flow")
    assert flows.loc["Carbon dioxide, fossil", "direct"] == 3
    factors = {"Carbon dioxide, fossil": 1, "Methane, fossil": 29.8, "Dinitrogen monoxide": 273}
    score = sum(flows.loc[name, "amount"] * factor for name, factor in factors.items())
    assert score == approx(plain_score(storage.key), rel=1e-6)


def test_loops_credits_and_treatments(project):
    heat = add_activity("study", "heat", co2=0.3)
    waste = add_activity("study", "waste", co2=0.7, makes=-2, inputs={heat.key: 0.1})
    plant = add_activity("study", "plant", co2=1, makes=4, inputs={heat.key: 2, waste.key: -3})
    heat.new_exchange(input=plant.key, amount=0.5, type="technosphere").save()
    plant.new_exchange(input=heat.key, amount=0.25, type="substitution").save()
    for activity in (heat, waste, plant):
        assert our_score(activity) == approx(plain_score(activity.key), rel=1e-6)


@pytest.mark.parametrize("returned_kg", [-1.5, -1, 0.998])
def test_a_loop_with_a_large_credit_or_a_small_yield(project, returned_kg):
    heat = add_activity("study", "heat", co2=3)
    plant = add_activity("study", "plant", co2=2, inputs={heat.key: 1})
    heat.new_exchange(input=plant.key, amount=returned_kg, type="technosphere").save()
    expected_score = (2 + 3) / (1 - returned_kg)
    assert our_score(plant) == approx(expected_score)
    assert netl.inventory(plant)["amount"].sum() == approx(expected_score)


def test_a_loop_is_judged_by_what_it_returns_net(project):
    heat = add_activity("study", "heat", co2=3)
    plant = add_activity("study", "plant", co2=2, inputs={heat.key: 1})
    heat.new_exchange(input=plant.key, amount=1.2, type="technosphere").save()
    heat.new_exchange(input=plant.key, amount=2.5, type="substitution").save()
    assert our_score(plant) == approx((2 + 3) / (1 - 1.2 + 2.5))


def test_two_activities_that_substitute_each_other_in_full_are_refused(project):
    heat = add_activity("study", "heat", co2=3)
    plant = add_activity("study", "plant", co2=2, inputs={heat.key: -1})
    heat.new_exchange(input=plant.key, amount=1, type="substitution").save()
    with pytest.raises(netl.ProjectError, match="loops back"):
        netl.lcia(plant)


def test_a_line_in_a_loop_with_a_large_credit_is_swept(co2):
    netl.link(co2, links={"captured_co2": add_activity("study", "capture", co2=0.1, inputs={co2.activity().key: -1.5})})
    with pytest.warns(netl.PipelineWarning):
        scores = netl.sweep(co2, {"length_km": [200, -1, 3000]}, methods=CLIMATE, invalid="keep").iloc[:, -1]
    assert np.isnan(scores[1])
    for row, length_km in ((0, 200), (2, 3000)):
        support.plain_edit("co2", length_km=length_km)
        assert scores[row] == approx(plain_score("co2-transport"), rel=1e-6)


def test_a_co_producer_that_does_not_run_has_no_part_in_direct_emissions(project):
    slag = add_activity("study", "slag", co2=30)
    iron = add_activity("study", "iron", co2=2)
    iron.new_exchange(input=slag.key, amount=0.5, type="production").save()
    table = netl.lcia([slag, iron], methods=CLIMATE)
    assert table["direct"].tolist() == approx([30, 2])
    assert table["score"].tolist() == approx([30, 2 - 0.5 * 30])


def test_a_copy_whose_production_still_names_the_original_is_refused(co2):
    original = add_activity("study", "original", co2=30)
    copy = add_activity("study", "copy", co2=2)
    (production,) = copy.production()
    production["input"] = original.key
    production.save()
    with pytest.raises(netl.LinkError, match="names another activity"):
        netl.lcia(copy)
    with pytest.raises(netl.LinkError, match="names another activity"):
        netl.link(co2, links={"captured_co2": copy})


def test_an_activity_that_only_substitutes_itself(project):
    plant = add_activity("study", "plant", co2=2, makes=0.5)
    (production,) = plant.production()
    production["type"] = "substitution"
    production.save()
    assert our_score(plant) == approx(2 / 1.5 if LEGACY else 2 / 0.5)
    assert our_score(plant) == approx(plain_score(plant.key), rel=1e-6)


def test_nothing_produced_is_refused_and_nothing_emitted_is_an_empty_table(project):
    with pytest.raises(netl.ProjectError, match="production amount of zero"):
        netl.inventory(add_activity("study", "idle", co2=1, makes=0))
    assert netl.contributions(add_activity("other", "clean"), methods=CLIMATE)["score"].tolist() == []


def test_a_background_may_take_from_the_foreground(project):
    standins.write("ei", "3.10")
    steel = next(each for each in bd.Database("ei") if each["name"] == "market for steel, low-alloyed, hot rolled")
    power = add_activity("study", "power", co2=0.4, inputs={steel.key: 0.01})
    steel.new_exchange(input=power.key, amount=3, type="technosphere").save()
    table = netl.lcia([power, steel], methods=CLIMATE)
    assert table["score"].tolist() == approx([plain_score(power.key), plain_score(steel.key)], rel=1e-6)
    assert table["direct"].tolist() == approx([0.4, standins.emission(steel["name"], steel["location"])], rel=1e-6)
    assert table["background"].tolist() == ["ei", "ei"]
    with pytest.raises(netl.InputError, match="cannot be split by source"):
        netl.contributions(steel)


def test_a_chain_of_many_activities(project):
    keys = [("study", f"step {number}") for number in range(1200)]
    emission = {"input": support.flow("CO2"), "amount": 0.5, "type": "biosphere"}
    steps = {key: {"name": key[1], "unit": "kilogram", "type": "process", "exchanges": [emission]} for key in keys}
    for key, supplier in pairwise(keys):
        steps[key]["exchanges"] = [dict(emission), {"input": supplier, "amount": 1, "type": "technosphere"}]
    bd.Database("study").write(steps, **({} if LEGACY else {"searchable": False}))
    assert our_score(keys[0]) == approx(600)


@pytest.mark.skipif(LEGACY, reason="products are nodes of their own only on Brightway 2.5")
@pytest.mark.parametrize("by_product_kg", [0, 0.5])
def test_products_that_are_nodes_of_their_own(project, by_product_kg):
    database = bd.Database("study")
    database.register()
    nodes = {}
    for code, kind in {"ore": "product", "slag": "product", "mine": "process", "kiln": "process"}.items():
        nodes[code] = database.new_node(code=code, name=code, unit="kilogram", type=kind, location="GLO")
        nodes[code].save()
    for process, product, co2 in (("mine", "ore", 3), ("kiln", "slag", 1)):
        nodes[process].new_edge(input=nodes[product], amount=2, type="production").save()
        nodes[process].new_edge(input=support.flow("CO2"), amount=co2, type="biosphere").save()
    if by_product_kg:
        nodes["mine"].new_edge(input=nodes["slag"], amount=by_product_kg, type="production").save()
    row = netl.lcia(nodes["ore"], methods=CLIMATE).iloc[0]
    assert row["score"] == approx((3 - by_product_kg / 2) / 2)
    assert row["score"] == approx(plain_score(nodes["ore"].key))
    assert row["direct"] == approx(1.5)


@pytest.mark.parametrize(
    ("options", "cause"), [({"backgrounds": ["builtin"]}, "Only lines"), ({"process": "pigging"}, "only a line has")]
)
def test_what_only_a_line_can_do_is_refused(storage, options, cause):
    with pytest.raises(netl.InputError, match=cause):
        netl.lcia(storage, **options)


def test_a_flow_and_a_missing_activity_are_refused(storage):
    with pytest.raises(netl.InputError, match="elementary flow"):
        netl.lcia(support.flow("CO2"))
    with pytest.raises(netl.ProjectError, match="no activity study:nothing"):
        netl.lcia(("study", "nothing"))


@settings(max_examples=30)
@given(st.integers(0, 10_000))
def test_propagation_solves_the_linear_system(seed):
    random = np.random.default_rng(seed)
    starts, ends = random.integers(0, 8, (2, 14))
    amounts = random.uniform(-0.12, 0.12, (14, 1))
    production = random.choice([-2, 1, 3], (8, 1))
    matrix = np.diag(production.ravel()).astype(float)
    np.add.at(matrix, (ends, starts), -amounts.ravel())
    levels = ExchangeGraph(starts, ends, 8).propagate(np.array([0]), np.ones((1, 1)), amounts, production)
    assert levels.ravel() == approx(np.linalg.solve(matrix, np.eye(8)[0]), rel=1e-9, abs=1e-14)
