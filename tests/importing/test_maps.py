"""Map files. Expected lengths are arcs of the equator and of a meridian on WGS 84."""

import json
import math
import socket
import sqlite3
import zipfile
from contextlib import closing

import geopandas as gpd
import pandas as pd
import pytest
from pytest import approx
from shapely import LineString, MultiLineString, Point

import bw_netl_pipeline as netl
from bw_netl_pipeline import gis
from bw_netl_pipeline.importing.maps.geometry import USUAL_STORED_POINTS
from bw_netl_pipeline.importing.network.flow_balance import against_the_flow
from bw_netl_pipeline.importing.network.junctions import NoNodes
from bw_netl_pipeline.lines.stored.record import read_records
from bw_netl_pipeline.lines.stored.stored_routes import decode_route
from tests.support import REFERENCE, stored

DEGREE_KM = 6378.137 * math.pi / 180
FIRST_DEGREE_NORTH_KM = 110.574
ROUTES = [[(0, 0), (0.5, 0), (1, 0)], [(1.5, 0), (1, 0)], [(1, 0), (1, 1)]]
LENGTHS = [DEGREE_KM, DEGREE_KM / 2, FIRST_DEGREE_NORTH_KM]


def frame(routes=ROUTES, flows=(2, 1, 3), **columns):
    """Return a map of lines g1, g2 and so on, with flows in Mt/yr. By default it is a hub: two feeders and a trunk."""
    shapes = [LineString(route) if isinstance(route, list) else route for route in routes]
    names = [f"g{number + 1}" for number in range(len(routes))]
    return gpd.GeoDataFrame({"name": names, "flow_Mtpa": flows} | columns, geometry=shapes, crs=4326)


def lengths(result):
    """Return the stored length of each line of an import, in km."""
    return [stored(line.name)["length_km"] for line in result.lines]


def add(source, **options):
    """Import a source with the engineering model."""
    return netl.add_lines(source, model="engineering", **options)


def assert_is_the_hub(result):
    """Check that an import has the lengths, tonnage and end nodes of the default `frame()`."""
    assert lengths(result) == approx(LENGTHS, rel=1e-5)
    assert stored(result.network.name)["delivered_t_per_year"] == approx(3e6 * 0.85)
    assert read_records()[result.network.name].segments[2][1:] == ["(1, 0)", "(1, 1)"]


def kml(extra=""):
    """Return the hub as KML, with each way to give an attribute. `extra` goes at the start of the document."""
    marks = [
        f"<Placemark><name>g{number}</name>{data}<LineString><coordinates>\n"
        f"{' '.join(f'{x}, {y},90' for x, y in route)}</coordinates></LineString></Placemark>"
        for number, route, data in zip(
            (1, 2, 3),
            ROUTES,
            (
                '<ExtendedData><Data name="flow_Mtpa"><value>2</value></Data></ExtendedData>',
                '<ExtendedData><SchemaData><SimpleData name="flow_Mtpa">1</SimpleData></SchemaData></ExtendedData>',
                "<description><![CDATA[<table><tr><td>flow_Mtpa</td><td>3</td></tr></table>]]></description>",
            ),
            strict=True,
        )
    ]
    return (
        f'<kml xmlns="http://www.opengis.net/kml/2.2"><Document>{extra}<Folder><name>feeders</name>{marks[0]}{marks[1]}'
        f"</Folder><Folder><name>trunk</name>{marks[2]}</Folder>"
        "<Placemark><Point><coordinates>1,1</coordinates></Point></Placemark></Document></kml>"
    )


@pytest.mark.parametrize(("suffix", "crs"), [("geojson", 4326), ("geojson", 3857), ("shp", 32631), ("gpkg", 4807)])
def test_files_in_any_coordinate_system(project, tmp_path, suffix, crs):
    frame().to_crs(crs).to_file(tmp_path / f"hub.{suffix}")
    assert_is_the_hub(add(tmp_path / f"hub.{suffix}"))
    assert stored("g1")["tortuosity"] == 0


def test_a_zipped_shapefile_without_its_index_or_system(project, tmp_path):
    frame().to_crs(32631).to_file(tmp_path / "a.shp")
    with zipfile.ZipFile(tmp_path / "hub.zip", "w") as archive:
        archive.writestr("__MACOSX/._a.shp", "not a shapefile")
        for ending in ("shp", "dbf"):
            archive.write(tmp_path / f"a.{ending}", f"../out/A.{ending.upper()}")
    with pytest.raises(netl.InputError, match="crs="):
        add(tmp_path / "hub.zip")
    assert_is_the_hub(add(tmp_path / "hub.zip", crs="EPSG:32631"))
    assert not (tmp_path.parent / "out").exists()


def test_kmz_with_folders_and_data(project, tmp_path, caplog):
    with zipfile.ZipFile(tmp_path / "hub.kmz", "w") as archive:
        archive.writestr("doc.kml", kml())
    assert_is_the_hub(add(tmp_path / "hub.kmz"))
    assert "1 of the features are points or polygons" in caplog.text


def test_layers(project, tmp_path):
    path = tmp_path / "hub.gpkg"
    frame([Point(0, 0)], [1]).to_file(path, layer="sites")
    frame().to_file(path, layer="high")
    assert_is_the_hub(add(path))
    frame(flows=(1, 1, 2)).to_file(path, layer="low")
    with pytest.raises(netl.InputError, match="(?s)sheet=.*high.*low"):
        add(path)
    assert stored(add(path, sheet="low", network="hub").network.name)["delivered_t_per_year"] == approx(1.7e6)


@pytest.mark.parametrize(("prefix", "crs", "given"), [("", 4326, None), ("SRID=3857;", 3857, None), ("", 3857, 3857)])
def test_wkt(project, tmp_path, prefix, crs, given):
    shapes = frame().to_crs(crs)
    table = pd.DataFrame({"WKT": prefix + shapes.geometry.to_wkt(), "name": shapes["name"], "flow_Mtpa": [2, 1, 3]})
    table.to_csv(tmp_path / "hub.csv", index=False, sep=";")
    assert_is_the_hub(add(tmp_path / "hub.csv", crs=given))


def test_a_total_under_wkt_is_no_line(project):
    table = pd.DataFrame(frame(length_km=LENGTHS).to_wkt())
    table.loc[3] = {"name": "Total", "flow_Mtpa": 6, "length_km": sum(LENGTHS)}
    assert_is_the_hub(add(table))


def test_parts_heights_near_misses_and_empty_geometries(project, caplog):
    parts = MultiLineString([[(0.5, 0, 9), (1, 0, 9)], [(0, 0, 4000), (0.5, 0, 9)]])
    routes = [parts, [(1.5003, 0), (1.0003, 0)], ROUTES[2], None, LineString(), Point(3, 3)]
    assert_is_the_hub(add(frame(routes, (2, 1, 3, 1, 1, 1))))
    assert "were skipped: rows 4, 5" in caplog.text


def test_the_antimeridian(project):
    cut = MultiLineString([[(179.5, 0), (180, 0)], [(-180, 0), (-179.5, 0)]])
    result = add(frame([[(178.5, 0), (179.5, 0)], cut, [(-179.5, 0), (181.5, 0)]], (1, 1, 1)))
    assert lengths(result) == approx([DEGREE_KM] * 3)
    assert stored(result.network.name)["delivered_t_per_year"] == approx(0.85e6)


def test_a_line_drawn_against_the_flow_is_turned(project):
    with pytest.warns(netl.PipelineWarning, match="turned:\n  g2$"):
        assert_is_the_hub(add(frame([ROUTES[0], ROUTES[1][::-1], ROUTES[2]])))


@pytest.mark.parametrize(
    ("ends", "flows", "turned"),
    [
        (["as", "bs"], [2, 1], set()),  # two feeders to one store
        (["ah", "bh", "hs", "ts", "tu"], [2, 1, 3, 3, 3], "may be a store"),
        (["ah", "sh", "st", "bt"], [2, 2, 2, 1], "may be a store"),
        (["ah", "bh", "sh"], [2, 1, 3], "may be a store"),
        (["ah", "hb", "hs", "ts"], [2, 1, 3, 3], {1, 3}),
        (["ah", "bh", "hs"], [2, 1, 5], "do not balance at h"),
        (["ab", "bc", "ca"], [1, 1, 1], "ring"),
    ],
)
def test_directions(ends, flows, turned):
    if isinstance(turned, set):
        assert against_the_flow(ends, flows) == turned
    else:
        with pytest.raises(NoNodes, match=turned):
            against_the_flow(ends, flows)


@pytest.mark.parametrize("source", [frame(flows=(2, 1, 5)), frame([*ROUTES[:2], [(1, 0.01), (1, 1)]])])
def test_the_tonnage_is_asked_for(project, source):
    with pytest.warns(netl.PipelineWarning, match="delivered="):
        assert add(source).network is None
    assert stored(add(source, delivered="2 Mt/yr").network.name)["delivered_t_per_year"] == approx(2e6)


def test_a_length_column_wins_and_its_unit_follows_from_the_routes(project):
    with pytest.warns(netl.PipelineWarning, match="row 3: 200.00 km, drawn as 110.57 km"):
        result = add(frame(length=[111_000, 56_000, 200_000]))
    assert lengths(result) == approx([111, 56, 200])
    assert [stored(name)["tortuosity"] for name in ("g1", "g3")] == [0, 0.05]


def test_a_users_tortuosity_stays(project):
    add(frame(), tortuosity=0.2)
    add(frame())
    assert stored("g1")["tortuosity"] == 0.2


def test_a_negative_flow_runs_against_the_drawing(project):
    assert_is_the_hub(add(frame([*ROUTES[:2], ROUTES[2][::-1]], (2, 1, -3))))


def test_a_route_that_is_drawn_both_ways_is_noticed(project):
    with pytest.warns(netl.PipelineWarning, match="in reverse.*row 4"):
        add(frame([*ROUTES, ROUTES[2][::-1]], (2, 1, 3, 3)), delivered="2 Mt/yr")


def test_a_very_long_cell_of_wkt(project, tmp_path):
    points = ", ".join(f"{step / 20_000:.8f} 0" for step in range(20_001))
    (tmp_path / "long.csv").write_text(f'name,geometry\nlong,"LINESTRING ({points})"\n')
    assert lengths(add(tmp_path / "long.csv", flow="1 Mt/yr")) == approx([DEGREE_KM])


def test_lists_of_coordinates_are_routes_without_a_say_in_tortuosity(project):
    add(pd.DataFrame({"name": ["a"], "lat": ["[0, 0]"], "long": ["[0, 1]"], "length_km": [111], "flow_Mtpa": [1]}))
    assert decode_route(read_records()["a"].route)[0].tolist() == [[0, 0], [1, 0]]
    assert stored("a")["tortuosity"] == 0.05


def test_a_map_with_no_columns(project):
    assert lengths(add(frame()[["geometry"]], flow="1 Mt/yr")) == approx(LENGTHS, rel=1e-5)


def test_missing_and_shared_names(project):
    assert [line.name for line in add(frame(name=["A", "A", None])).lines] == ["A (1)", "A (2)", "route 3"]


def test_a_route_is_small_and_survives_changes(project):
    winding = [(step / 5000, math.sin(step / 200) / 20) for step in range(5001)]
    line = add(frame([winding], [1]), revision=1).lines[0]
    route = read_records()["g1"].route
    (points,) = decode_route(route)
    assert len(points) <= USUAL_STORED_POINTS
    assert LineString(points).hausdorff_distance(LineString(winding)) < 0.005
    line.set(flow="2 Mt/yr")
    netl.link(location="DE")
    netl.upgrade()
    netl.check(repair=True)
    netl.add_lines(pd.DataFrame({"name": ["g1"], "length_km": [150], "flow_Mtpa": [1]}))
    assert (read_records()["g1"].route, line.revision) == (route, 2)


def test_without_the_extra(project, tmp_path, monkeypatch):
    (tmp_path / "hub.kml").write_text(kml())
    monkeypatch.setattr(gis, "find_spec", lambda name: None)
    for source in (tmp_path / "hub.kml", pd.DataFrame(frame().to_wkt())):
        with pytest.raises(netl.InputError, match=r"pip install .*\[gis\]"):
            add(source)
    assert lengths(add(pd.DataFrame(frame(length_km=[1, 2, 3]).to_wkt()))) == [1, 2, 3]


@pytest.fixture
def address():
    """Yield the address of a local listener, and fail the test if anything has called it."""
    with socket.create_server(("127.0.0.1", 0)) as listener:
        yield f"http://127.0.0.1:{listener.getsockname()[1]}/other"
        listener.setblocking(False)
        with pytest.raises(BlockingIOError):
            listener.accept()


def test_nothing_in_a_file_opens_another_source(project, tmp_path, address):
    other = tmp_path / "other.geojson"
    frame().to_file(other)
    virtual = f'<OGRVRTDataSource><OGRVRTLayer name="other"><SrcDataSource>{other}</SrcDataSource></OGRVRTLayer>'
    features = json.loads(frame().to_json())
    systems = {
        "link": {"type": "link", "properties": {"href": address}},
        "name": {"type": "name", "properties": {"name": address}},
        "grid": {"type": "name", "properties": {"name": f"+proj=longlat +ellps=GRS80 +nadgrids={address}"}},
    }
    files = {f"false.{suffix}": virtual + "</OGRVRTDataSource>" for suffix in ("shp", "gpkg", "kml", "geojson")}
    files |= {f"{name}.geojson": json.dumps(features | {"crs": crs}) for name, crs in systems.items()}
    files["entity.kml"] = f'<!DOCTYPE kml [<!ENTITY e SYSTEM "{address}">]>' + kml("<name>&e;</name>")
    for name, text in files.items():
        (tmp_path / name).write_text(text)
        with pytest.raises(netl.InputError, match="not a readable map|coordinate system"):
            add(tmp_path / name)
    with pytest.raises(netl.InputError, match="Cannot read"):
        add(f"/vsicurl/{address}.geojson")
    (tmp_path / "hub.kml").write_text(kml(f"<NetworkLink><Link><href>{address}</href></Link></NetworkLink>"))
    assert_is_the_hub(add(tmp_path / "hub.kml"))


def test_a_geopackages_views_and_virtual_tables_are_not_read(project, tmp_path, address, caplog):
    path = tmp_path / "hub.gpkg"
    frame().to_file(path, layer="pipes")
    with closing(sqlite3.connect(path)) as database, database:
        database.execute("CREATE VIEW seen AS SELECT * FROM pipes")
        for name in ("seen", "far"):
            database.execute("INSERT INTO gpkg_contents (table_name, data_type) VALUES (?, 'features')", [name])
            database.execute("INSERT INTO gpkg_geometry_columns VALUES (?, 'geom', 'LINESTRING', 4326, 0, 0)", [name])
        database.execute("PRAGMA writable_schema = ON")
        virtual = f"CREATE VIRTUAL TABLE far USING VirtualOGR('{address}')"
        database.execute("INSERT INTO sqlite_master VALUES ('table', 'far', 'far', 0, ?)", [virtual])
    before = path.read_bytes()
    assert_is_the_hub(add(path))
    assert "are not read" in caplog.text
    assert path.read_bytes() == before


@pytest.mark.skipif(not REFERENCE.exists(), reason="the real files are not beside this checkout")
def test_real_files(project):
    real = REFERENCE / "networks" / "real"
    assert lengths(add(real / "netl-route.zip", flow="1 Mt/yr")) == approx([246.88], abs=0.005)
    options = {"columns": {"flow": "p_nom"}, "units": {"flow": "t/h"}, "delivered": "100 Mt/yr"}
    lengths_km = lengths(add(real / "eu-co2-projects.geojson", **options))
    assert (len(lengths_km), sum(lengths_km)) == (81, approx(6550.7))
