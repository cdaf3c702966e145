"""Networks from a table: their tonnage, their scores, and edits of their segments."""

import pandas as pd
import pytest
from pytest import approx

import bw_netl_pipeline as netl
from tests import expected
from tests.support import (
    CLIMATE,
    FIXTURES,
    activity,
    add_activity,
    our_score,
    plain_edit,
    plain_score,
    snapshot,
    stored,
)

HUB = FIXTURES / "networks" / "hub.csv"
SEGMENTS = {"cement feeder": (85.5, 1.2), "steel feeder": (120, 2.3), "trunk": (210.25, 3.5)}


def yearly(length, megatonnes, capture=0):
    """Return a segment's kg CO2-eq a year, with the capture of its losses only."""
    return megatonnes * 0.85e9 * (expected.transport(length, megatonnes * 1e6 / 365.25, captured_co2=capture) - capture)


def per_kg(segments=SEGMENTS, delivered=3.5 * 0.85, capture=0):
    """Return the network's kg CO2-eq per kg delivered. `segments` has km and Mt/yr, and `delivered` is in Mt/yr."""
    return capture + sum(yearly(*segment, capture) for segment in segments.values()) / (delivered * 1e9)


@pytest.fixture
def hub(project):
    """Return the network of two feeders and a trunk, on NETL's model."""
    with pytest.warns(netl.PipelineWarning, match="how a route is cut"):
        return netl.add_lines(HUB).network


def test_a_tonne_that_crosses_several_segments_is_captured_once(hub):
    netl.link(hub, links={"captured_co2": add_activity("mine", "capture", co2=0.08)})
    plant = add_activity("mine", "plant", inputs={hub.activity().key: 1})
    assert plain_score(plant.key) == approx(per_kg(capture=0.08), rel=1e-6)
    table = netl.lcia(hub, methods=CLIMATE).set_index("line")
    for name, segment in SEGMENTS.items():
        wanted = yearly(*segment, 0.08)
        assert table.loc[name, ["per_year", "per_tonne"]].tolist() == approx([wanted, wanted / 2.975e6], rel=1e-6)
    assert table.loc["hub", ["per_tonne", "per_year"]].tolist() == approx(
        [per_kg(capture=0.08) * n for n in (1e3, 2.975e9)]
    )
    parts = netl.contributions(hub, methods=CLIMATE)
    assert parts.loc[parts["process"] == "network", "score"].item() == approx(0.08)
    assert parts["score"].min() >= 0


def test_the_delivered_tonnage_comes_from_the_user_if_there_are_no_nodes(project):
    table = pd.read_csv(HUB).drop(columns=["from", "to"])
    with pytest.raises(netl.InputError, match="delivered="):
        netl.add_lines(table, network="n")
    network = netl.add_lines(table, network="n", delivered="2 Mt/yr").network
    netl.get_line("trunk").set(flow="3.5 Mt/yr")
    assert plain_score(network.activity().key) == approx(per_kg(delivered=2), rel=1e-6)


def test_edits_of_a_segment_reach_the_network(hub):
    plain_edit("trunk", length_km=300)
    changed = SEGMENTS | {"trunk": (300, 3.5)}
    assert plain_score("hub-network") == approx(per_kg(changed), rel=1e-6)
    netl.get_line("trunk").set(flow="4 Mt/yr")
    assert plain_score("hub-network") == approx(per_kg(changed | {"trunk": (300, 4)}, 4 * 0.85), rel=1e-6)
    plain_edit("trunk", flow_t_per_day=5e6 / 365.25)
    wanted = per_kg(changed | {"trunk": (300, 5)}, 5 * 0.85)
    with pytest.warns(netl.PipelineWarning, match="'hub'.*stale"):
        assert our_score(hub) == approx(wanted, rel=1e-6)
    assert [problem.repaired for problem in netl.check(repair=True)] == [True]
    assert plain_score("hub-network") == approx(wanted, rel=1e-6)


def test_a_tonnage_set_by_hand_is_kept(hub):
    plain_edit("hub", delivered_t_per_year=2e6)
    netl.get_line("trunk").set(lifetime_years=30)
    assert netl.check() == []
    assert our_score(hub) == approx(per_kg(delivered=2), rel=1e-6)


def test_importing_again_updates_in_place(hub):
    plain_edit("trunk", lifetime_years=50)
    before = snapshot()
    netl.add_lines(HUB)
    assert [row["id"] for row in snapshot()["exchangedataset"]] == [row["id"] for row in before["exchangedataset"]]
    table = pd.read_csv(HUB).iloc[1:].assign(**{"length [km]": [100, 200]})
    with pytest.warns(netl.PipelineWarning, match="(?s)left the network.*cement feeder"):
        netl.add_lines(table, network="hub", model="engineering", revision=1)
    assert (stored("trunk")["lifetime_years"], stored("trunk")["length_km"]) == (50, 200)
    assert [(line.name, line.model) for line in hub.segments] == [
        ("steel feeder", "engineering"),
        ("trunk", "engineering"),
    ]
    netl.get_line("trunk").set(lifetime_years=30)
    scores = [mt * expected.engineered(km, mt * 1e6 / 365.25)["score"] for km, mt in ((100, 2.3), (200, 3.5))]
    assert plain_score("hub-network") == approx(sum(scores) / 3.5, rel=1e-6)
    assert netl.check() == []


def test_rings_and_imbalances_are_not_quiet(project):
    ring = pd.DataFrame({"from": ["a", "b"], "to": ["B", "a"], "length_km": 90, "flow_t_per_day": [900, 900]})
    with pytest.raises(netl.InputError, match="closed ring"):
        netl.add_lines(ring)
    with pytest.warns(netl.PipelineWarning, match="more arrives than leaves at b"):
        netl.add_lines(ring.assign(to=["b", "c"], flow_t_per_day=[900, 400]))
    assert stored("network")["delivered_t_per_year"] == approx(900 * 365.25 * 0.85)


def test_removing(project):
    before = snapshot()
    network = netl.add_lines(HUB).network
    with pytest.raises(netl.ProjectError, match="hub"):
        netl.remove("trunk")
    netl.remove(network)
    assert [line.name for line in netl.list_lines()] == list(SEGMENTS)
    netl.remove(netl.add_lines(HUB).network, segments=True)
    assert snapshot() | {"databases": None} == before | {"databases": None}


def test_a_deleted_segment_activity_is_mended(hub):
    activity("trunk-service").delete()
    with pytest.raises(netl.PipelineError):
        netl.lcia(hub)
    assert all(problem.repaired for problem in netl.check(repair=True))
    assert plain_score("hub-network") == approx(per_kg(), rel=1e-6)


def test_varying_a_segments_flow_moves_the_delivered_tonnage(hub):
    table = netl.swings(hub, {"capacity_factor": (0.425, 0.85)}, methods=CLIMATE)
    vented = sum(expected.vented_kg(km) * mt for km, mt in SEGMENTS.values()) / 3.5
    assert table[["score_low", "score_high"]].iloc[0].tolist() == approx([2 * per_kg() - vented, per_kg()], rel=1e-6)


def test_a_misspelt_node_is_warned_of_beside_every_result(project):
    table = pd.read_csv(HUB).replace({"from": {"hub": "hub 1"}})
    for call in (
        lambda: netl.add_lines(table),
        lambda: netl.lcia("network"),
        lambda: netl.sweep("network", {"valves": [0]}),
    ):
        with pytest.warns(netl.PipelineWarning, match="2 unconnected pieces"):
            call()


def test_a_segments_input_given_to_the_network_reaches_all_segments(hub, tmp_path):
    vented = sum(expected.vented_kg(km) * mt for km, mt in SEGMENTS.values()) / 3.5
    assert netl.sweep(hub, {"vented_share": [0.5]}, methods=CLIMATE).iloc[0, -1] == approx(per_kg() - vented / 2)
    hub.set(vented_share=0).set_uncertainty(valves="uniform(0, 0.1)")
    assert plain_score("hub-network") == approx(per_kg() - vented, rel=1e-6)
    assert netl.montecarlo(hub).sampled == ["valves"]
    for call in (lambda: hub.set(length="5 km"), lambda: netl.sweep(hub, {"length_km": [5]})):
        with pytest.raises(netl.InputError, match="its own length"):
            call()
    scenarios = pd.read_csv(netl.export(tmp_path / "s.csv", hub, kind="scenarios", scenarios={"valves": [0.2]}))
    assert scenarios.loc[scenarios["Name"] == "valves", "scenario 1"].tolist() == [0.2] * 3
    plain_edit("trunk", lifetime_years="20 + 10")
    with pytest.warns(netl.PipelineWarning, match="'trunk': lifetime_years is a formula"):
        hub.set(lifetime_years=10)
    assert {line.model for line in hub.set(model="engineering", location="NO").segments} == {"engineering"}
    assert netl.check() == []
