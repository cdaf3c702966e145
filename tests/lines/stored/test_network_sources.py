"""A CO2 network counts the capture that is linked to each feeder, by its tonnage."""

import bw2data as bd
import pandas as pd
import pytest
from pytest import approx

import bw_netl_pipeline as netl
from tests import standins, support
from tests.released import open_format
from tests.suggestions import run_suggested, warning_with, warnings_of
from tests.support import CLIMATE, OURS, add_activity, our_score, plain_score, snapshot, stored

COLUMNS = ["name", "from", "to", "length [km]", "flow [Mt/yr]"]
HUB = [("f1", "cement", "hub", 85, 1), ("f2", "bio", "hub", 120, 3), ("trunk", "hub", "store", 200, 4)]
TIGHT = {"model": "engineering", "vented_share": 0, "leakage_g_per_tkm": 0}


def network_of(rows, **options):
    """Import rows with the columns `COLUMNS` as the network "net", and return it."""
    return netl.add_lines(pd.DataFrame(rows, columns=COLUMNS), network="net", **options).network


def link_capture(line, co2_kg, **fields):
    """Link a line to a capture activity of its own, which emits `co2_kg` for each unit of its product."""
    netl.link(line, links={"captured_co2": add_activity("mine", f"capture of {line}", co2=co2_kg, **fields)})


def assert_score(network, expected, rel=1e-6):
    """Assert that we and plain Brightway give the expected score, and that `check` finds no problem."""
    assert our_score(network) == approx(expected, rel=rel)
    assert plain_score("net-network") == approx(expected, rel=max(rel, 1e-5))
    assert netl.check() == []


@pytest.fixture
def hub(project):
    """Return a hub that loses nothing, with its score before any capture is linked."""
    network = network_of(HUB, **TIGHT)
    transport = our_score(network)
    link_capture("f1", 0.08)
    link_capture("f2", 20, unit="ton")
    return network, transport


def test_each_feeders_capture_counts_by_its_tonnage(hub):
    network, transport = hub
    assert_score(network, transport + (1 * 0.08 + 3 * 0.02) / 4)
    table = netl.lcia(network, methods=CLIMATE)
    assert table["supply_score"].iloc[-1] == approx(0.035)
    assert not [note for note in table.attrs["notes"] if "apture" in note]
    parts = netl.contributions(network, methods=CLIMATE)
    assert parts.loc[parts["source"] == "captured_co2", "score"].sum() == approx(0.035)


def test_the_shares_follow_the_flows(hub):
    network, _ = hub
    network_of([("f1", "cement", "hub", 85, 3), ("f2", "bio", "hub", 120, 1), HUB[2]], **TIGHT)
    assert netl.lcia(network, methods=CLIMATE)["supply_score"].iloc[-1] == approx((3 * 0.08 + 1 * 0.02) / 4)
    assert plain_score("net-network") == approx(our_score(network), rel=1e-5)


def test_capture_counts_wherever_it_joins(project):
    """2 Mt/yr come in at the trunk's own start, and 1 Mt/yr leaves on the way."""
    rows = [("f1", "a", "b", 50, 1), ("main", "b", "c", 50, 3), ("f2", "x", "c", 50, 1), ("last", "c", "d", 50, 3)]
    network = network_of(rows, **TIGHT)
    transport = our_score(network)
    for name, co2_kg in (("f1", 0.1), ("main", 0.2), ("f2", 0.4)):
        link_capture(name, co2_kg)
    assert_score(network, transport + (1 * 0.1 + 2 * 0.2 + 1 * 0.4) / 4)


@pytest.mark.parametrize("model", ["netl", "engineering"])
def test_what_is_lost_downstream_was_captured_too(project, model):
    network = network_of([("first", "a", "b", 300, 0.1), ("second", "b", "c", 300, 0.1)], model=model)
    transport = our_score(network)
    lost_kg = sum(stored(name)["vented_kg"] + stored(name).get("leaked_kg", 0) for name in ("first", "second"))
    link_capture("first", 0.5)
    assert lost_kg > 1e-4
    assert_score(network, transport + 0.5 * (1 + lost_kg))


def test_the_networks_own_capture_serves_the_other_feeders(project):
    network = network_of(HUB, **TIGHT)
    transport = our_score(network)
    link_capture("f1", 0.08)
    assert "75.0% of its tonnage comes free of capture" in warning_with("not linked", netl.lcia, network)
    link_capture("net", 0.04)
    assert_score(network, transport + 0.04)
    netl.link("f1", links={"captured_co2": ("mine", "capture of f1")})
    assert_score(network, transport + (1 * 0.08 + 3 * 0.04) / 4)


def test_a_link_on_a_segment_by_which_nothing_enters_gets_a_warning(project):
    network_of(HUB, **TIGHT)
    assert "'trunk'" in warning_with("nothing enters the network here", link_capture, "trunk", 0.08)


def test_without_end_nodes_a_segment_brings_in_what_it_carries(project):
    table = pd.DataFrame(HUB, columns=COLUMNS).drop(columns=["from", "to"])
    network = netl.add_lines(table, network="net", delivered="4 Mt/yr", flow_is="actual", **TIGHT).network
    transport = our_score(network)
    link_capture("f1", 0.08)
    link_capture("f2", 0.02)
    assert_score(network, transport + 0.035)


def test_a_mix_that_the_user_made_by_hand_does_not_count_twice(project):
    network = network_of(HUB, **TIGHT)
    transport = our_score(network)
    capture = add_activity("mine", "capture", co2=0.08)
    network.activity().new_exchange(input=capture.key, amount=0.25, type="technosphere").save()
    assert warning_with("you have edited the network's own", netl.link, "f1", links={"captured_co2": capture})
    assert_score(network, transport + 0.02)


def test_a_feeder_that_is_linked_by_hand_counts_too(hub):
    network, transport = hub
    other = add_activity("mine", "other", co2=0.48)
    for node in bd.Database(OURS):
        for edge in list(node.technosphere()):
            if node["code"].startswith("f1-") and edge["input"] == ("mine", "capture of f1"):
                edge.input = other
                edge.save()
    assert our_score(network) == approx(transport + (1 * 0.48 + 3 * 0.02) / 4)
    run_suggested(warning_with("plain Brightway does not count the capture", netl.lcia, network))
    assert_score(network, transport + (1 * 0.48 + 3 * 0.02) / 4)


def test_a_feeder_can_leave_and_a_link_can_be_undone(hub):
    network, _ = hub
    network_of([HUB[0], ("trunk", "hub", "store", 200, 1)], **TIGHT)
    assert netl.lcia(network, methods=CLIMATE)["supply_score"].iloc[-1] == approx(0.08)
    netl.link("f1", links={"captured_co2": "auto"})
    assert {edge["input"][0] for edge in network.activity().technosphere()} == {OURS}
    assert netl.check() == []


def test_every_analysis_and_export_counts_it(hub, tmp_path):
    network, transport = hub
    assert netl.sweep(network, grid={"capacity_factor": [0.85]}, methods=CLIMATE).iloc[0, -1] == approx(
        transport + 0.035
    )
    assert netl.montecarlo(network, methods=CLIMATE, iterations=50).summary["mean"].item() == approx(0.0377, rel=0.03)
    for kind in ("results", "inventory", "activity-browser", "scenarios"):
        assert netl.export(tmp_path / f"{kind}.xlsx", network, kind=kind).exists()
    standins.write("ei", "3.10")
    compared = our_score(network, backgrounds=["ei"])
    netl.link(background="ei")
    assert_score(network, compared)


def test_a_network_that_release_2_scored_without_its_capture_is_right_at_once(tmp_path):
    facts = open_format(2)
    before = snapshot()
    right = facts["lines"]["mixed"]["lcia"][0] + 0.035
    assert our_score("mixed") == approx(right, rel=1e-3)
    assert netl.sweep("mixed", grid={"capacity_factor": [0.85]}, methods=CLIMATE).iloc[0, -1] == approx(right, rel=1e-3)
    netl.report(tmp_path / "report.html", "mixed", methods=CLIMATE, iterations=20)
    assert snapshot() == before
    netl.check(repair=True)
    assert plain_score("mixed-network") == approx(right, rel=1e-3)
    assert warnings_of(netl.lcia, "mixed") == []


def source_exchanges(line):
    """Return the exchanges by which a line takes from the database "mine"."""
    nodes = [node for node in bd.Database(OURS) if node["code"].startswith(f"{line}-")]
    return [edge for node in nodes for edge in node.technosphere() if edge["input"][0] == "mine"]


def test_an_exchange_that_is_added_later_leaves_the_feeders_counted(hub):
    network, transport = hub
    network.activity().new_exchange(input=("mine", "capture of f1"), amount=0.001, type="technosphere").save()
    netl.check(repair=True)
    assert_score(network, transport + 0.035 + 0.001 * 0.08)


def test_a_unit_that_the_user_converts_in_a_formula_is_followed(hub):
    network, transport = hub
    in_tonnes = add_activity("mine", "in tonnes", co2=80, unit="ton")
    for edge in source_exchanges("f1"):
        edge.input = in_tonnes
        edge["formula"] += " / 1000"
        edge.save()
    netl.check(repair=True)
    assert_score(network, transport + 0.035)


def test_one_repair_mends_a_feeder_and_its_network(hub):
    network, transport = hub
    capture = bd.get_activity(("mine", "capture of f1"))
    capture["unit"] = "ton"
    capture.save()
    netl.check(repair=True)
    assert_score(network, transport + (1 * 0.00008 + 3 * 0.02) / 4)


def test_link_overrules_a_hand_edit_and_says_what_it_replaces(hub):
    network, transport = hub
    edge = next(edge for edge in source_exchanges("net") if edge["input"][1] == "capture of f1")
    edge.input = add_activity("mine", "other", co2=0.48)
    edge.save()
    netl.link("f1", links={"captured_co2": ("mine", "capture of f1")})
    assert_score(network, transport + 0.035)
    assert "'f1', 'f2'" in warning_with("gives way", link_capture, "net", 0.5)


def test_a_trunks_leak_that_earns_the_feeders_credit(project):
    network = network_of(HUB, model="engineering")
    for feeder in ("f1", "f2"):
        link_capture(feeder, -0.98)
    netl.get_line("trunk").set(fossil_share=0)
    assert warning_with("losing more CO2 improves", netl.lcia, network).startswith("Line 'trunk':")


def test_a_repair_does_not_restore_a_capture_that_the_user_replaced(hub):
    network, transport = hub
    edges = network.activity().technosphere()
    capture_of_f1 = next(edge for edge in edges if edge.get("netl_exchange") == "segment source f1")
    capture_of_f1.delete()
    own = support.add_activity("mine", "other capture", co2=0.1)
    network.activity().new_exchange(input=own.key, amount=0.25, type="technosphere").save()
    netl.check(repair=True)
    assert plain_score("net-network") == approx(transport + (1 * 0.1 + 3 * 0.02) / 4, rel=1e-5)
