"""The built-in grid follows a line's location, and a stored line keeps its own until asked."""

import csv

import pytest
from pytest import approx

import bw_netl_pipeline as netl
from bw_netl_pipeline.linking.builtin import grid_at
from bw_netl_pipeline.linking.locations import read_location
from tests import support
from tests.support import ACID, CLIMATE, plain_score

US_2010 = 0.62623 + 29.8 * 0.0015537 + 273 * 1.3753e-05


def add(name="line", **options):
    """Add a CO2 line that uses electricity."""
    return netl.add_co2_line(name, length="400 km", flow="5 Mt/yr", model="engineering", **options)


def per_kwh(line, method=CLIMATE):
    """Return plain Brightway's score for 1 kWh from a line's provider of electricity."""
    row = line.links().set_index("role").loc["electricity"]
    return plain_score(row["code"], method)


def test_every_figure_is_that_of_the_source():
    path = support.REFERENCE / "grid-intensity.csv"
    if not path.exists():
        pytest.skip("the table of grid intensities is not beside this checkout")
    rows = list(csv.DictReader(path.read_text(encoding="utf-8").splitlines()))
    assert len(rows) == 212
    for row in rows:
        grid, _ = grid_at(read_location(row["country"], None))
        expected = row["country"], int(row["year"]), float(row["g_co2e_per_kwh"]), float(row["fossil_share"])
        assert (grid.place, grid.year, grid.g_co2e_per_kwh, grid.fossil_share) == expected


def test_each_location_has_its_grid(project):
    expected = {"NO": 0.0281, "US": 0.3844, "US-WECC": 0.3844, "RER": 0.213, "VA": 0.213, "GLO": 0.473, "AQ": 0.473}
    assert {place: per_kwh(add(place, location=place)) for place in expected} == approx(expected, rel=1e-5)
    assert "none for RER" in netl.get_line("RER").links().set_index("role").loc["electricity", "why"]
    assert any("NO 2025: 28.1" in note and "Ember" in note for note in netl.lcia("NO").attrs["notes"])


def test_other_pollutants_go_with_the_fossil_share(project):
    us_2010 = 0.0031823 + 0.7 * 0.0015089
    assert per_kwh(add("all fossil", location="TM"), ACID) == approx(us_2010 / 0.7, rel=1e-5)
    assert per_kwh(add("none", location="AL"), ACID) == 0


def test_a_new_location_brings_its_grid_and_drops_the_unused_one(project):
    line = add(location="PL")
    line.set(location="NO")
    assert per_kwh(line) == approx(0.0281, rel=1e-5)
    assert sum("grid electricity" in node["name"] for node in support.bd.Database(support.OURS)) == 1


def test_a_line_with_the_grid_of_2010_keeps_it_through_edits_and_repair(project):
    line = add(location="NO", revision=1)
    line.set(length_km=500, location="NO")
    netl.link(line, links={"steel": "auto"})
    support.activity(line.links().set_index("role").loc["electricity", "code"]).delete()
    netl.check(repair=True, force=True)
    assert per_kwh(line) == approx(US_2010, rel=1e-5)
    with pytest.warns(netl.PipelineWarning, match="revision 1"):
        assert any("US grid of 2010" in note for note in netl.lcia(line).attrs["notes"])


@pytest.mark.parametrize("options", [{}, {"location": "NO"}, {"background": "builtin"}])
def test_link_takes_the_grid_of_the_location(project, options, caplog):
    line = add(location="NO", revision=1)
    netl.link(line, **options)
    assert (line.revision, per_kwh(line)) == (1, approx(0.0281, rel=1e-5))
    assert "to 'NO grid electricity, 2025'" in caplog.text


def test_upgrade_shows_the_grid_and_takes_it(project):
    line = add(location="NO", revision=1)
    shown = netl.upgrade(line, dry_run=True).set_index("item").loc["built-in grid"]
    assert [shown["before"], shown["after"], per_kwh(line)] == approx([1000 * US_2010, 28.1, US_2010], rel=1e-3)
    netl.upgrade(line)
    assert per_kwh(line) == approx(0.0281, rel=1e-5)
    assert netl.upgrade(line).empty
