"""Contributions by activity and by flow, against bw2calc's characterized inventory."""

import bw2calc as bc
import bw2data as bd
import numpy as np
import pandas as pd
import pytest
from pytest import approx

import bw_netl_pipeline as netl
from tests.support import ACID, CLIMATE, LEGACY, add_activity, flow


def characterized(activity, method, by):
    """Return bw2calc's score of each activity or flow, by key, unless it is zero."""
    lca = bc.LCA({activity: 1}, method)
    lca.lci()
    lca.lcia()
    sums = np.asarray(lca.characterized_inventory.sum(axis=0 if by == "activity" else 1)).ravel()
    if LEGACY:
        places = lca.activity_dict if by == "activity" else lca.biosphere_dict
        return {key: sums[place] for key, place in places.items() if sums[place]}
    places = lca.dicts.activity if by == "activity" else lca.dicts.biosphere
    return {bd.get_node(id=number).key: sums[place] for number, place in places.items() if sums[place]}


def assert_as_bw2calc(line, method, by):
    """Assert that each of a line's drivers has the score that bw2calc gives it, and return our table."""
    table = netl.contributions(line, methods=method, by=by, top=None)
    expected = characterized(line.activity(), method, by)
    ours = table.groupby(["database", "code"])["score"].sum().to_dict()
    noise = 1e-7 * max(abs(score) for score in expected.values())
    keys = ours.keys() | expected.keys()
    assert {key: ours.get(key, 0) for key in keys} == approx({key: expected.get(key, 0) for key in keys}, 1e-5, noise)
    return table


@pytest.fixture
def looped(co2):
    """Return a line whose steel takes power, a credit, and the line's own product."""
    power = add_activity("bg", "power", co2=0.5)
    credit = add_activity("bg", "credit", co2=-3)
    mill = add_activity("bg", "mill", co2=2, makes=2, inputs={power.key: 4, credit.key: 0.5, co2.activity().key: 90})
    mill.new_exchange(input=flow("CH4"), amount=0.01, type="biosphere").save()
    netl.link(co2, links={"steel": mill})
    return co2


@pytest.mark.parametrize("by", ["activity", "flow"])
def test_drivers_equal_the_characterized_inventory_through_a_loop(looped, by):
    table = assert_as_bw2calc(looped, CLIMATE, by)
    total = netl.lcia(looped, methods=CLIMATE).iloc[0]
    direct = table["direct"] if by == "flow" else table.loc[table["scope"] == "direct", "score"]
    assert [direct.sum(), table["score"].sum()] == approx([total["direct"], total["score"]])
    assert table["score"].abs().is_monotonic_decreasing


@pytest.mark.parametrize("by", ["activity", "flow"])
def test_drivers_equal_the_characterized_inventory_on_uslci(uslci, by):
    links, method = uslci
    line = netl.add_gas_line(
        "east",
        length="900 km",
        flow="10 bcm/yr",
        electric_share=0.3,
        links={"steel": links["steel"], "fuel_gas": links["fuel_gas"]},
    )
    assert len(assert_as_bw2calc(line, method, by)) > 3


def test_the_rest_completes_each_score_and_a_credit_ranks_by_its_size(looped):
    table = netl.contributions(methods=[CLIMATE, ACID], by="activity", top=2)
    scores = netl.lcia(methods=[CLIMATE, ACID]).set_index(["line", "method"])["score"]
    assert table.groupby(["line", "method"])["score"].sum().to_dict() == approx(scores[scores != 0].to_dict())
    assert list(table.groupby(["line", "method"]).size().unique()) == [3]
    assert set(table.groupby(["line", "method"])["activity"].last()) == {"rest"}
    longer = netl.contributions(looped, methods=CLIMATE, by="activity", top=4)
    assert longer.set_index("activity").loc["credit", "score"] < 0


def test_a_process_of_a_networks_segments_is_one_driver(project):
    rows = {"name": ["a", "b"], "from": ["x", "y"], "to": ["y", "z"], "length_km": [90, 150], "flow_t_per_day": 4000}
    netl.add_lines(pd.DataFrame(rows), network="net")
    table = netl.contributions("net", methods=CLIMATE, by="activity")
    total = netl.lcia("net", methods=CLIMATE).iloc[-1]
    assert table.groupby("scope")["score"].sum().to_dict() == approx(total[["direct", "upstream"]].to_dict())
    assert [name.endswith("all segments") for name in table.loc[table["scope"] == "direct", "activity"]] == [True]


@pytest.mark.parametrize(("options", "cause"), [({"by": "flows"}, "'flow'|flow\\?"), ({"top": 0}, "whole number")])
def test_a_wrong_option_is_named(co2, options, cause):
    with pytest.raises(netl.InputError, match=cause):
        netl.contributions(co2, **options)
