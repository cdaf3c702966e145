"""Locations and units as other importers write them."""

import json

import bw2data as bd
import pytest
from bw2data.parameters import ActivityParameter

import bw_netl_pipeline as netl
from tests import standins
from tests.suggestions import run_suggested, warning_with
from tests.support import activity, add_activity, stored

GRID = {"name": "market for electricity, medium voltage", "reference product": "electricity, medium voltage"}


def grid_of(location):
    """Add a line in a location, and return the row for electricity in its table of links."""
    line = netl.add_co2_line("east", length="200 km", flow="3 Mt/yr", model="engineering", location=location)
    return line.links().set_index("role").loc["electricity"]


@pytest.mark.parametrize("place", ["BR-North-eastern grid", "IAI Area, EU27 & EFTA", "EUR"])
def test_a_line_can_be_in_any_location_of_its_background(project, place):
    standins.write("ei", "3.10")
    known = {node["location"] for node in bd.Database("ei") if node["name"] == GRID["name"]}
    if place not in known:
        add_activity("ei", "grid", unit="kilowatt hour", location=place, **GRID)
    assert grid_of(place.lower())["location"] == place


def test_a_location_may_be_a_pair(project):
    standins.write("ei", "3.10")
    (grid,) = [node for node in bd.Database("ei") if (node["name"], node["location"]) == (GRID["name"], "NO")]
    grid["location"] = ("world", "NO")
    grid.save()
    assert grid_of(("world", "NO"))[["code", "why"]].tolist() == [grid["code"], "the line's location"]


@pytest.mark.parametrize("unit", ["cubic meter", "normal cubic meter", "standard cubic meter", "Nm3"])
def test_the_density_of_gas_is_for_the_providers_own_cubic_metre(gas, unit):
    netl.link(gas, links={"raw_gas": add_activity("bafu", "gas", unit=unit)})
    assert stored("gas")["raw_gas_kg_per_unit"] == 0.735


def test_a_conversion_that_an_earlier_release_got_wrong_is_repaired(gas):
    netl.link(gas, links={"raw_gas": add_activity("bafu", "gas", unit="normal cubic meter")})
    for process in ("delivery", "wellhead", "venting", "station"):
        node = activity(f"gas-{process}")
        record = json.loads(node["netl_line"])
        record["links"]["raw_gas"]["per_unit"] = 0.7754
        node["netl_line"] = json.dumps(record)
        node.save()
    ActivityParameter.update(amount=0.7754).where(ActivityParameter.name == "raw_gas_kg_per_unit").execute()
    run_suggested(warning_with("is not the conversion", netl.lcia, gas))
    assert stored("gas")["raw_gas_kg_per_unit"] == 0.735
