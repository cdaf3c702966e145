"""Importing again, and tables that say more than their numbers."""

import warnings

import pandas as pd
import pytest
from pytest import approx

import bw_netl_pipeline as netl
from bw_netl_pipeline.lines.stored.record import read_records
from tests.importing.commands import HEADER, add, follow, save, tonnage
from tests.importing.test_maps import LENGTHS, ROUTES, frame, lengths
from tests.support import stored

CHAIN = pd.DataFrame({"from": ["a", "b"], "to": ["b", "c"], "length_km": [40, 90], "flow [Mt/yr]": 2})
LONGER = pd.concat([CHAIN, pd.DataFrame([["c", "d", 30, 2]], columns=CHAIN.columns)], ignore_index=True)


def names(result):
    """Return the names of an import's lines."""
    return [line.name for line in result.lines]


def test_a_named_network_is_told_why_its_routes_give_no_tonnage(project):
    with pytest.raises(netl.InputError, match=r"routes do not settle it.*balance"):
        netl.add_lines(frame(flows=(2, 1, 5)), network="n")
    netl.add_lines(frame())
    with pytest.raises(netl.InputError, match="a single route"):
        netl.add_lines(frame().iloc[:1])
    assert netl.add_lines(frame().iloc[:1], network="network").network


def test_a_cut_diameter_header_asks_and_the_unit_wins(project, tmp_path):
    path = tmp_path / "hub.shp"
    frame(diameter_m=508, wall_thick=12).to_file(path)
    message = add(path, "--model", "engineering", fails=True).stderr
    assert "'wall_thick' is ignored" in follow(path, message, "--unit", "--model", "engineering").stderr
    assert stored("g1")["known_diameter_in"] == approx(20)
    netl.add_lines(frame(diameter_m=609.6), network="hub", units={"diameter": "mm"})
    assert stored("g1")["known_diameter_in"] == approx(24)


@pytest.mark.parametrize("unit_km", [1.609344, 0.001])
def test_the_routes_settle_a_cut_length_header(project, tmp_path, unit_km):
    frame(distance_m=[km / unit_km for km in LENGTHS]).to_file(tmp_path / "hub.shp")
    for columns in ({}, {"length": "distance_m"}):
        assert lengths(netl.add_lines(tmp_path / "hub.shp", columns=columns)) == approx(LENGTHS)


def test_a_cut_length_header_that_fits_no_route_asks(project, tmp_path):
    frame(distance_m=100).to_file(tmp_path / "hub.shp")
    with pytest.raises(netl.InputError, match='units={"length": "mi"}'):
        netl.add_lines(tmp_path / "hub.shp")
    assert lengths(netl.add_lines(tmp_path / "hub.shp", units={"length": "mi"})) == approx([160.9344] * 3)


def test_unnamed_routes_that_lie_elsewhere_are_another_network(project):
    here = frame().drop(columns="name")
    there = here.set_geometry(frame([[(x + 9, y) for x, y in route] for route in ROUTES]).geometry)
    netl.add_lines(here)
    for flows in ([4, 2, 6], [3, 2, 5]):
        result = netl.add_lines(there.assign(flow_Mtpa=flows))
        assert names(result) == [f"network (2): route {number}" for number in (1, 2, 3)]
    assert (tonnage("network"), tonnage("network (2)")) == approx((2.55e6, 4.25e6))
    assert names(netl.add_lines(here)) == ["route 1", "route 2", "route 3"]


def test_unnamed_routes_without_a_network_keep_their_own_names(project):
    def at(east, count):
        """Return the first `count` routes of the hub, without names, moved `east` degrees."""
        return frame([[(x + east, y) for x, y in route] for route in ROUTES]).drop(columns="name").iloc[:count]

    first_names = [names(netl.add_lines(at(east, count)))[0] for east, count in ((0, 1), (9, 1), (18, 3), (9, 1))]
    assert first_names == ["route 1", "network: route 1", "network (2): route 1", "network: route 1"]


def test_a_row_that_comes_back_finds_its_line(project):
    netl.add_lines(LONGER, network="first")
    for table in (LONGER, CHAIN, LONGER):
        result = netl.add_lines(table)
    assert names(result) == ["network: a-b", "network: b-c", "network: c-d"]
    assert (len(netl.list_lines()), netl.check()) == (8, [])


@pytest.mark.parametrize(
    ("table", "change"),
    [
        (CHAIN.assign(length_km=[40, 95]), "b-c: changed"),
        (CHAIN.assign(location="NO"), "a-b: changed"),
        (LONGER, "c-d: joined"),
    ],
)
def test_any_change_to_a_network_that_is_not_named_is_a_warning(project, table, change):
    netl.add_lines(CHAIN)
    with pytest.warns(netl.PipelineWarning, match=f"(?s)'network' was updated.*{change}"):
        netl.add_lines(table)
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*was updated")
        netl.add_lines(table)
        netl.add_lines(CHAIN, network="network")


@pytest.mark.parametrize("is_moved", [False, True])
def test_a_joining_segment_takes_the_model_and_grid_of_the_others(project, is_moved):
    network = netl.add_lines(CHAIN, model="engineering", revision=1, location="NO").network
    if is_moved:
        netl.link(network)
    netl.add_lines(LONGER)
    old, new = (read_records()[name] for name in ("a-b", "c-d"))
    assert (new.model, new.revision, new.has_grid_of_2010) == ("engineering", 1, not is_moved)
    assert new.links == old.links


def test_a_skipped_row_of_unknown_flow_names_the_remedy(project, tmp_path):
    path = save(tmp_path / "n.csv", HEADER + "a,b,9,2\nb,c,9,two\n")
    assert "If that is wrong, give what" in add(path, "--skip-invalid").stderr


def test_a_node_is_the_same_as_an_integer_and_as_a_float(project, tmp_path):
    add(save(tmp_path / "n.csv", HEADER + "1,2.0,9,2\n2,3.0,9,2\n"))
    assert tonnage("n") == approx(1.7e6)


@pytest.mark.parametrize("mark", ['""""', "-", "#N/A", "nan"])
def test_a_placeholder_is_no_node(project, tmp_path, mark):
    path = save(tmp_path / "n.csv", HEADER + f"a,h,9,2\nb,{mark},9,2\nh,s,9,4\n")
    assert "is no node" in add(path, fails=True).stderr


@pytest.mark.parametrize(
    "rows", ["a,10,2\nb,5,2\nSubtotal North,15,4\nc,7,1\nd,3,1\n", "a,10,2\nNorth Total,10,2\nc,7,1\nd,3,1\n"]
)
def test_subtotals_are_not_taken_for_lines(project, tmp_path, rows):
    path = save(tmp_path / "n.csv", f"name,length [km],flow [Mt/yr]\n{rows}South Total,10,2\n")
    assert add(path, fails=True).stderr.count("may be a total") == 2


@pytest.mark.parametrize(("header", "yes", "no"), [("Status", "Operating", "Cancelled"), ("active", "True", "False")])
def test_rows_that_say_they_are_not_built(project, tmp_path, header, yes, no):
    path = save(tmp_path / "n.csv", f"{header},{HEADER}{yes},a,b,9,2\n{no},c,b,9,3\n")
    follow(path, add(path, "--dry-run").stderr, "--where", "--network", "built")
    assert tonnage("built") == approx(1.7e6)


def test_a_number_of_pipes_is_not_passed_over(project):
    with pytest.warns(netl.PipelineWarning, match="one pipe each"):
        netl.add_lines(CHAIN.assign(num_parallel=[1, 2]), dry_run=True)
