"""Maps with the mistakes that people make in a GIS."""

import warnings

import pandas as pd
import pytest
from pytest import approx
from shapely import MultiLineString

import bw_netl_pipeline as netl
from bw_netl_pipeline.importing.network.flow_balance import against_the_flow
from bw_netl_pipeline.importing.network.junctions import NoNodes
from tests.importing.test_maps import DEGREE_KM, LENGTHS, ROUTES, add, assert_is_the_hub, frame, kml, lengths
from tests.support import stored

TEXAS = [[(-98, 30), (-97, 30.5)]]


@pytest.mark.parametrize("crs", [25832, 2277, 3857])
def test_degrees_under_a_projected_system_are_refused(project, tmp_path, crs):
    frame().set_crs(crs, allow_override=True).to_file(tmp_path / "hub.shp")
    with pytest.raises(netl.InputError, match='crs="EPSG:4326"'):
        add(tmp_path / "hub.shp")
    assert_is_the_hub(add(tmp_path / "hub.shp", crs="EPSG:4326"))


def test_feet_under_a_system_in_metres(project, tmp_path):
    frame(TEXAS, [1]).to_crs(2277).set_crs(32614, allow_override=True).to_file(tmp_path / "a.shp")
    with pytest.warns(netl.PipelineWarning, match="far from where"):
        add(tmp_path / "a.shp")


@pytest.mark.parametrize(
    ("routes", "crs"), [(TEXAS, 2277), ([[(30, 70), (31, 70)]], 25833), ([[(-179, 52), (-178, 52)]], 3338)]
)
def test_a_system_near_its_area_gets_no_warning(project, routes, crs):
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "The routes lie")
        assert lengths(add(frame(routes, [1]).to_crs(crs))) == approx(lengths(add(frame(routes, [1]))))


@pytest.mark.parametrize(
    ("routes", "warning"),
    [
        ([MultiLineString([ROUTES[0], ROUTES[0][::-1]])], "row 1: a part is drawn twice"),
        ([[(6, 52), (0, 0), (7, 52)]], "row 1: it leaps"),
        ([ROUTES[0], ROUTES[0]], "count as parallel pipes: row 2"),
    ],
)
def test_mistakes_in_the_drawing(project, routes, warning):
    with pytest.warns(netl.PipelineWarning, match=warning):
        add(frame(routes, [1] * len(routes)))


def test_a_store_that_may_be_a_junction(project):
    with pytest.raises(NoNodes, match="may be a store"):
        against_the_flow(["ah", "bh", "ch", "dh"], [1, 1, 1, 1])
    routes = [*ROUTES[:2], ROUTES[2][::-1]]
    with pytest.warns(netl.PipelineWarning, match="Make its flow negative"):
        add(frame(routes, (2, 1, 3.2)), network="hub")
    assert stored("hub")["delivered_t_per_year"] == approx(6.2e6 * 0.85)


def test_a_length_in_the_wrong_unit_names_a_remedy_that_works(project, tmp_path):
    frame(distance_m=[km / 1.609344 for km in LENGTHS]).to_file(tmp_path / "hub.gpkg")
    with pytest.warns(netl.PipelineWarning, match='columns={"length": "none"}'):
        add(tmp_path / "hub.gpkg")
    assert_is_the_hub(add(tmp_path / "hub.gpkg", columns={"length": "none"}))


def test_of_two_columns_of_wkt_the_geometry_counts(project):
    table = pd.DataFrame({"flow_Mtpa": [1], "old": "LINESTRING (0 0, 3 0)", "geometry": "LINESTRING (0 0, 1 0)"})
    with pytest.warns(netl.PipelineWarning, match="Several columns hold lines"):
        assert lengths(add(table)) == approx([DEGREE_KM])


def test_curves_in_wkt(project):
    table = pd.DataFrame({"flow_Mtpa": [1], "WKT": "MultiCurveZ (CompoundCurveZ ((0 0 5, 1 0 5),(1 0 5, 2 0 5)))"})
    assert lengths(add(table)) == approx([2 * DEGREE_KM])
    with pytest.raises(netl.InputError, match="has arcs"):
        add(table.assign(WKT="MULTICURVE (CIRCULARSTRING (0 0, 1 1, 2 0))"))
    with pytest.raises(netl.InputError, match="cannot be read"):
        add(table.assign(WKT="MULTICURVE ((0 0, 1 0), (1 0, 2 0)"))


def test_an_undeclared_prefix_and_a_code_page(project, tmp_path):
    (tmp_path / "hub.kml").write_text(kml("<gx:balloonVisibility>1</gx:balloonVisibility>"), encoding="utf-8")
    assert_is_the_hub(add(tmp_path / "hub.kml"))
    (tmp_path / "a.geojson").write_text(frame(name=["Köln", "b", "c"]).to_json(ensure_ascii=False), encoding="cp1252")
    with pytest.raises(netl.InputError, match='encoding="cp1252"'):
        add(tmp_path / "a.geojson")
    assert add(tmp_path / "a.geojson", encoding="cp1252").lines[0].name == "Köln"


@pytest.mark.parametrize(
    ("routes", "flows", "total"), [(ROUTES, (2, 1, 3), 3), ([*ROUTES[:2], ROUTES[2][::-1]], (2, 1, 5), 8)]
)
@pytest.mark.parametrize("diameters", [(999, 20, 20), (20, 20, 999)])
def test_a_skipped_route_still_counts_in_the_tonnage(project, routes, flows, total, diameters):
    result = add(frame(routes, flows, diameter_in=diameters), skip_invalid=True)
    assert len(result.lines) == 2
    assert stored(result.network.name)["delivered_t_per_year"] == approx(total * 1e6 * 0.85)
