"""Map files as common programs write them, the map that we export, and the readers' limits."""

import json
import sqlite3
import struct
from contextlib import closing

import geopandas as gpd
import numpy as np
import openpyxl
import pandas as pd
import pytest
from pyproj import Geod
from pytest import approx
from shapely import LineString, MultiLineString

import bw_netl_pipeline as netl
from tests.importing.commands import add, follow, save
from tests.importing.test_maps import DEGREE_KM, frame, lengths
from tests.support import CLIMATE, snapshot

pytestmark = pytest.mark.usefixtures("project")
FLOW = {"flow": "1 Mt/yr"}


def placemark(name, latitude=0, more=""):
    """Return a KML line from longitude 0 to 1. `more` is further XML inside the placemark."""
    line = f"<LineString><coordinates>0,{latitude} 1,{latitude}</coordinates></LineString>"
    return f"<Placemark><name>{name}</name>{more}{line}</Placemark>"


def geojson(tmp_path, geometry, **properties):
    """Save a GeoJSON file with one feature, "a", and return its path."""
    feature = {"type": "Feature", "properties": {"name": "a", **properties}, "geometry": geometry}
    return save(tmp_path / "map.geojson", json.dumps({"type": "FeatureCollection", "features": [feature]}))


def names(result):
    """Return the names of an import's lines."""
    return [line.name for line in result.lines]


@pytest.mark.parametrize(
    ("encoding", "name"), [("GB2312", "东线"), ("Shift_JIS", "東線"), ("UTF-16", "Łódź"), ("windows-1250", "Łódź")]
)
def test_a_kml_in_its_declared_encoding(tmp_path, encoding, name):
    path = tmp_path / "map.kml"
    path.write_bytes(f'<?xml version="1.0" encoding="{encoding}"?><kml>{placemark(name)}</kml>'.encode(encoding))
    assert names(netl.add_lines(path, **FLOW)) == [name]


@pytest.mark.parametrize(("described", "columns"), [("west", {}), ("West Line", {"name": "Name"})])
def test_a_kml_that_gives_its_names_twice(tmp_path, described, columns):
    table = f"<description><![CDATA[<table><tr><td>Name</td><td>{described}</td></tr></table>]]></description>"
    path = save(tmp_path / "map.kml", f"<kml>{placemark('west', more=table)}</kml>")
    assert names(netl.add_lines(path, columns=columns, **FLOW)) == [described]


def test_folders_of_one_name_in_different_folders(tmp_path):
    options = [
        f"<Folder><name>Option {letter}</name><Folder><name>Lines</name>{placemark(letter)}</Folder></Folder>"
        for letter in "AB"
    ]
    path = save(tmp_path / "map.kml", f"<kml><Document>{''.join(options)}</Document></kml>")
    said = add(path, "--flow", "1 Mt/yr", "--dry-run").stderr.partition("Note: Read as")[0]
    follow(path, said, "--where", "--flow", "1 Mt/yr")
    assert [line.name for line in netl.list_lines()] == ["B"]
    assert names(netl.add_lines(path, where={"folder": "Option A"}, **FLOW)) == ["A"]
    assert len(netl.add_lines(path, where={"folder": "Lines"}, dry_run=True, **FLOW).lines) == 2


def test_a_coordinate_system_on_the_geometry(tmp_path):
    system = {"type": "name", "properties": {"name": "EPSG:3857"}}
    geometry = {"type": "LineString", "coordinates": [[0, 0], [1000 * DEGREE_KM, 0]], "crs": system}
    assert lengths(netl.add_lines(geojson(tmp_path, geometry), **FLOW)) == approx([DEGREE_KM])


def test_an_empty_geometry_is_called_so(tmp_path):
    with pytest.raises(netl.InputError, match="geometry is empty"):
        netl.add_lines(geojson(tmp_path, None), **FLOW)


def test_a_location_that_says_how_a_pipe_is_laid(tmp_path):
    path = geojson(tmp_path, {"type": "LineString", "coordinates": [[0, 0], [1, 0]]}, location="underground")
    assert names(netl.add_lines(path, **FLOW)) == ["a"]


@pytest.mark.parametrize("text", ["MultiLineStringZM ((0 0 0 nan, 1 0 0 nan))", "LINESTRING M (0 0 -inf, 1 0 NaN)"])
def test_wkt_with_empty_measures(text):
    assert lengths(netl.add_lines(pd.DataFrame({"name": ["a"], "WKT": [text]}), **FLOW)) == approx([DEGREE_KM])


def test_routes_that_are_drawn_both_ways_are_merged():
    routes = [[(0, 0), (1, 0)], [(1, 0), (0, 0)], [(1, 0), (2, 0)], [(2, 0), (1.0001, 0)]]
    result = netl.add_lines(frame(routes, flows=[1] * 4), two_way="merge")
    assert lengths(result) == approx([DEGREE_KM] * 2)
    assert result.network is not None


def edit_geopackage(path, statement, *values):
    """Run an SQL statement on a GeoPackage. Its triggers are dropped first, since they need GDAL's functions."""
    with closing(sqlite3.connect(path, isolation_level=None)) as database:
        for (trigger,) in database.execute("SELECT name FROM sqlite_master WHERE type = 'trigger'").fetchall():
            database.execute(f'DROP TRIGGER "{trigger}"')
        database.execute(statement, values)


def test_a_part_with_one_point_spoils_nothing_else(tmp_path):
    path = tmp_path / "map.gpkg"
    frame().to_file(path, layer="pipes")
    header = b"GP\0\1" + struct.pack("<i", 4326)
    point, line = struct.pack("<BII2d", 1, 2, 1, 5, 5), struct.pack("<BII4d", 1, 2, 2, 0, 0, 2, 0)
    edit_geopackage(
        path, "UPDATE pipes SET geom = ? WHERE fid = 1", header + struct.pack("<BII", 1, 5, 2) + point + line
    )
    edit_geopackage(path, "UPDATE pipes SET geom = ? WHERE fid = 3", header + point)
    assert lengths(netl.add_lines(path)) == approx([2 * DEGREE_KM, DEGREE_KM / 2])


def test_a_definition_that_names_a_grid_is_not_needed_beside_its_code(tmp_path):
    path = tmp_path / "map.gpkg"
    frame().to_file(path)
    edit_geopackage(
        path, "UPDATE gpkg_spatial_ref_sys SET definition = ?", 'GEOGCS["x",EXTENSION["PROJ4_GRIDS","a.gsb"]]'
    )
    assert lengths(netl.add_lines(path))[0] == approx(DEGREE_KM)


@pytest.mark.parametrize(("encoding", "is_noted"), [("utf-8", False), ("cp1252", True)])
def test_a_shapefile_that_does_not_state_its_encoding(tmp_path, caplog, encoding, is_noted):
    frame([[(0, 0), (1, 0)]], [1]).assign(name="Köln Süd").to_file(tmp_path / "map.shp", encoding=encoding)
    (tmp_path / "map.cpg").unlink()
    assert names(netl.add_lines(tmp_path / "map.shp")) == ["Köln Süd"]
    assert ("encoding=" in caplog.text) == is_noted


@pytest.mark.parametrize(
    "route",
    [
        MultiLineString([[(step / 20, 0), ((step + 0.99) / 20, 0)] for step in range(80)]),
        LineString([(step / 200, step % 2 / 200) for step in range(600)]),
        LineString(np.column_stack([np.linspace(0, 3, 5000), np.sin(np.linspace(0, 200, 5000)) / 30])),
    ],
    ids=["parts", "zigzag", "bends"],
)
def test_an_exported_map_has_the_whole_route_and_the_nodes_as_typed(tmp_path, route):
    ends = {"from": ["Teesside CCGT"], "to": ["NO-Øygarden"]}
    result = netl.add_lines(frame([route], [1], **ends), network="net")
    (feature,) = gpd.read_file(netl.export(tmp_path / "map.geojson", "net", kind="map", methods=CLIMATE)).to_dict(
        "records"
    )
    assert Geod(ellps="WGS84").geometry_length(feature["geometry"]) / 1000 == approx(lengths(result)[0], rel=0.011)
    assert {field: [feature[field]] for field in ends} == ends


def wide_workbook(path):
    """Save a workbook that has more columns than the limit."""
    book = openpyxl.Workbook()
    book.active.append(["name", "length [km]", "flow [Mt/yr]", *[None] * 2000, "lifetime [yr]"])
    book.active.append(["a", 1, 1])
    book.save(path)


DEEP = 50_000
PAST_A_LIMIT = {
    "wide.csv": "name,length [km],flow [Mt/yr]" + ",x" * 100_000 + "\n" + "a,100,1\n" * 2000,
    "cells.csv": "name,length [km],flow [Mt/yr]" + ",x" * 900 + "\n" + "a,100,1\n" * 90_000,
    "deep.csv": 'name,WKT\na,"' + "GEOMETRYCOLLECTION (" * DEEP + "LINESTRING (1 1, 2 2)" + ")" * DEEP + '"\n',
    "deep.geojson": '{"type": "Feature", "properties": {"a": ' + "[" * DEEP + "]" * DEEP + "}}",
    "deep.kml": "<kml>" + "<Folder>" * DEEP + "</Folder>" * DEEP + "</kml>",
    "wide.kml": "<kml>"
    + "".join(placemark("a", more=f'<Data name="{number}"><value>1</value></Data>') for number in range(3000))
    + "</kml>",
    "wide.xlsx": None,
}


@pytest.mark.parametrize("name", PAST_A_LIMIT)
def test_a_file_past_a_limit_is_refused_in_a_few_words(tmp_path, name):
    path = tmp_path / name
    before = snapshot()
    if PAST_A_LIMIT[name]:
        save(path, PAST_A_LIMIT[name])
    else:
        wide_workbook(path)
    with pytest.raises(netl.InputError, match="the limit") as error:
        netl.add_lines(path, **FLOW)
    assert len(str(error.value)) < 200
    assert snapshot() == before


def test_a_row_without_a_route_in_a_map_without_names():
    table = pd.DataFrame({"length [km]": [None, 40, 60], "WKT": ["LINESTRING (0 0, 1 0)", None, None]})
    assert names(netl.add_lines(table, **FLOW)) == ["route 2", "route 3", "route 4"]


def test_a_coordinate_that_is_too_large_for_a_float_is_no_route():
    table = pd.DataFrame({"name": ["a"], "length [km]": [40], "lat": [f"[50, {'9' * 400}]"], "long": ["[6, 7]"]})
    assert lengths(netl.add_lines(table, **FLOW)) == [40]


@pytest.mark.parametrize("cell", ["", "None", "LINESTRNG 0 0"])
def test_a_row_with_neither_a_route_nor_a_length_gets_no_default(cell):
    with pytest.raises(netl.InputError, match="row 3: it has no route"):
        netl.add_lines(pd.DataFrame({"name": ["a", "b"], "WKT": ["LINESTRING (0 0, 1 0)", cell]}), **FLOW)


@pytest.mark.parametrize("text", ["0,0,0, 1,0,0, 2,0,0", "0, 0, 0 1, 0, 0 2, 0, 0", "0,0\n\t1,0\n\t2,0,"])
def test_a_kmls_positions_as_programs_separate_them(tmp_path, text):
    path = save(tmp_path / "map.kml", f"<kml>{placemark('a').replace('0,0 1,0', text)}</kml>")
    assert lengths(netl.add_lines(path, **FLOW)) == approx([2 * DEGREE_KM])


@pytest.mark.parametrize("text", ["0,0,0,1,0,0,2,0,0", "0,0 1"])
def test_a_position_that_cannot_be_read_spoils_only_its_line(tmp_path, text):
    path = save(tmp_path / "map.kml", f"<kml>{placemark('a').replace('0,0 1,0', text)}{placemark('b')}</kml>")
    result = netl.add_lines(path, skip_invalid=True, **FLOW)
    assert (names(result), list(result.skipped)) == (["b"], [1])


def test_a_folder_that_holds_lines_and_another_folder(tmp_path):
    inner = f"<Folder><name>Alternatives</name>{placemark('b')}</Folder>"
    path = save(tmp_path / "map.kml", f"<kml><Folder><name>Route</name>{placemark('a')}{inner}</Folder></kml>")
    with pytest.warns(netl.PipelineWarning, match="'Route / Alternatives' are left out"):
        assert names(netl.add_lines(path, where={"folder": "Route"}, dry_run=True, **FLOW)) == ["a"]
    assert names(netl.add_lines(path, where={"folder": "Route,Route / Alternatives"}, **FLOW)) == ["a", "b"]


def test_half_a_character_in_a_node_can_be_exported(tmp_path):
    path = geojson(tmp_path, {"type": "LineString", "coordinates": [[0, 0], [1, 0]]}, **{"from": "x\ud83d", "to": "y"})
    netl.add_lines(path, network="net", **FLOW)
    assert gpd.read_file(netl.export(tmp_path / "out.geojson", "net", kind="map"))["from"].item() == "x\ufffd"
