"""Maps and diagrams of networks, and their export for a GIS."""

import json
import sqlite3
import sys
from contextlib import closing

import geopandas as gpd
import pandas as pd
import pytest
from pytest import approx
from typer.testing import CliRunner

import bw_netl_pipeline as netl
from bw_netl_pipeline import gis
from bw_netl_pipeline.cli import app
from bw_netl_pipeline.outputs.plots.network_plot import node_places
from tests.support import ACID, CLIMATE, FIXTURES, plain_score

NAMES = ["=1+1", "<b>$x^$", "trunk"]


@pytest.fixture
def pacific(project):
    """Add a network with routes, one of which crosses the antimeridian."""
    routes = ["LINESTRING (178 0, 179 0)", "LINESTRING (179 -1, 179 0)", "LINESTRING (179 0, -179 2)"]
    table = pd.DataFrame({"name": NAMES, "flow_Mtpa": [2, 1, 3], "geometry": routes})
    return netl.add_lines(table, network="$pacific^$", model="engineering").network


def test_a_map_has_width_by_flow_and_colour_by_score(pacific, monkeypatch):
    monkeypatch.setattr(gis, "find_spec", lambda name: None)
    figure = netl.plot_network(netl.lcia(pacific, methods=CLIMATE))
    figure.draw_without_rendering()
    (lines,) = figure.axes[0].collections
    assert [part.tolist() for part in lines.get_segments()[:2]] == [[[179, 0], [181, 2]], [[178, 0], [179, 0]]]
    wide, middle, thin = lines.get_linewidths()
    assert wide - middle == approx(middle - thin)
    assert wide > thin
    scores = [plain_score(f"{name}-service") for name in (NAMES[2], *NAMES[:2])]
    assert lines.get_array().tolist() == approx(scores, rel=1e-5)
    assert "per year" in figure.axes[1].get_ylabel()
    assert figure.axes[0].get_legend().get_texts()[-1].get_text().endswith("Mt/yr")


def test_without_routes_there_is_a_diagram_and_no_map_file(project, tmp_path, monkeypatch):
    hub = netl.add_lines(FIXTURES / "networks" / "hub.csv").network
    texts = {text.get_text() for text in netl.plot_network(netl.lcia(hub)).axes[0].texts}
    assert texts >= {"cement works", "steel works", "hub", "storage"}
    monkeypatch.setitem(sys.modules, "geopandas", None)  # installing it would not help
    for name in ("hub.geojson", "hub.gpkg"):
        with pytest.raises(netl.InputError, match="has a route"):
            netl.export(tmp_path / name, hub, kind="map")
    with pytest.raises(netl.InputError, match="nothing to draw"):
        netl.plot_network(netl.lcia("trunk"))


def test_every_node_has_a_place_of_its_own():
    tree = [(str(node), str(node // 3), 1.0) for node in range(1, 5000)]
    chain = [(f"c{node}", f"c{node + 1}", 1.0) for node in range(5000)]
    assert len(set(node_places([*tree, *chain, ("7", "4000", 1.0)]).values())) == 10_001


def test_geojson_needs_no_extra_and_is_cut_at_the_antimeridian(pacific, tmp_path, monkeypatch):
    monkeypatch.setattr(gis, "find_spec", lambda name: None)
    path = netl.export(tmp_path / "map.geojson", pacific, kind="map", methods=[CLIMATE, ACID])
    features = json.loads(path.read_text(encoding="utf-8"))["features"]
    assert [feature["properties"]["line"] for feature in features] == NAMES
    assert features[2]["geometry"]["coordinates"] == [[[179, 0], [180, 1]], [[-180, 1], [-179, 2]]]
    assert features[2]["properties"]["per_year_2"] == approx(plain_score("trunk-service", ACID), rel=1e-5)
    with pytest.raises(netl.InputError, match=r"\[gis\]"):
        netl.export(tmp_path / "map.gpkg", pacific, kind="map")


def test_the_commands(pacific, project, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for command in ("export --kind map --out m.gpkg", "lcia --plot m.svg", "report --iterations 2"):
        assert CliRunner().invoke(app, [*command.split(), "-p", project, pacific.name]).exit_code == 0
    layer = gpd.read_file("m.gpkg")
    assert (list(layer["line"]), layer.crs.to_epsg()) == (NAMES, 4326)
    assert layer["per_tonne"].sum() == approx(1000 * plain_score(f"{pacific.name}-network"), rel=1e-5)
    assert "Carries" in (tmp_path / "m.svg").read_text(encoding="utf-8")
    assert "width by flow" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("layer", ["wells", "pipelines"])
def test_a_users_geopackage_is_not_replaced(pacific, tmp_path, layer):
    for _ in range(2):
        path = netl.export(tmp_path / "map.gpkg", pacific, kind="map", methods=CLIMATE)
    gpd.GeoSeries.from_wkt(["POINT (1 2)"], crs=4326).to_file(path, layer=layer)
    before = path.read_bytes()
    with pytest.raises(netl.InputError, match=f"(?s)would be lost.*{layer}"):
        netl.export(path, pacific, kind="map", methods=CLIMATE)
    assert path.read_bytes() == before


def test_a_geopackage_that_a_gis_has_open_is_not_replaced(pacific, tmp_path):
    path = netl.export(tmp_path / "results.gpkg", pacific, kind="map", methods=CLIMATE)
    pacific.set(lifetime_years=10)
    with closing(sqlite3.connect(path)) as gis_program:
        gis_program.execute("PRAGMA journal_mode = WAL")
        gis_program.execute("UPDATE gpkg_contents SET description = 'checked'")
        gis_program.commit()
        with pytest.raises(netl.InputError, match="open in another program"):
            netl.export(path, pacific, kind="map", methods=CLIMATE)
    netl.export(path, pacific, kind="map", methods=CLIMATE)
    assert gpd.read_file(path)["per_year"].tolist() == approx([plain_score(f"{name}-service") for name in NAMES], 1e-5)
