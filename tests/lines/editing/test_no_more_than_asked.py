"""An action does what was asked, and leaves the rest as the user has it."""

import pandas as pd
import pytest
from bw2data.parameters import ActivityParameter
from pytest import approx

import bw_netl_pipeline as netl
from bw_netl_pipeline.lines.editing.merge import notes_on
from bw_netl_pipeline.lines.stored.reader import ProjectReader
from tests import standins
from tests.released import open_format
from tests.support import activity, add_activity, exchange, plain_score

NOTES = {"comment": "Route survey, page 12", "source": "survey", "pedigree": {"reliability": 2}}


def add_line(**options):
    """Add the CO2 line "east" in Norway, with the engineering model."""
    return netl.add_co2_line("east", length="200 km", flow="3 Mt/yr", model="engineering", location="NO", **options)


def provider(line, role):
    """Return the key of the provider of one of a line's roles."""
    return tuple(line.links().set_index("role").loc[role, ["database", "code"]])


def join_a_network(line):
    """Make the line "east" the only segment of the network "net"."""
    table = pd.DataFrame({"name": ["east"], "from": ["a"], "to": ["b"], "length [km]": [200], "flow [Mt/yr]": [3]})
    netl.add_lines(table, network="net")


@pytest.mark.parametrize(
    "action",
    [
        lambda line: netl.link(line, links={"captured_co2": add_activity("mine", "capture")}),
        lambda line: netl.upgrade(line),
        join_a_network,
    ],
    ids=["link", "upgrade", "import"],
)
def test_a_provider_that_was_renamed_stays(project, action):
    standins.write("ei", "3.10")
    line = add_line(revision=1)
    grid = activity(provider(line, "electricity"))
    grid["name"] += " (edited)"
    grid.save()
    action(line)
    assert provider(line, "electricity") == grid.key
    assert line.links().set_index("role").loc["electricity", "provider"] == grid["name"]


def test_a_better_provider_is_taken_only_when_it_is_asked_for(project):
    standins.write("ei", "3.10")
    line = add_line()
    steel = activity(provider(line, "steel"))
    local = steel.copy(code="local", location="NO")
    before = plain_score("east-transport")
    netl.link(line, links={"captured_co2": add_activity("mine", "capture")})
    assert (provider(line, "steel"), plain_score("east-transport")) == (steel.key, approx(before))
    netl.link(line, links={"steel": "auto"})
    assert provider(line, "steel") == local.key


def test_upgrade_keeps_the_notes_on_every_parameter(project, caplog):
    line = add_line(revision=1, density_kg_per_m3=850)
    names = list(line.parameters().index)
    for parameter in ActivityParameter.select().where(ActivityParameter.group == "netl_east"):
        parameter.data.update(NOTES, source=f"<{parameter.name}>")
        parameter.save()
    ActivityParameter.recalculate("netl_east")
    netl.upgrade(line)
    after = ActivityParameter.load("netl_east")
    for name in ("length_km", "tortuosity", "steel_kg"):
        assert {field: after[name][field] for field in NOTES} == NOTES | {"source": f"<{name}>"}
    assert after["known_density_kg_per_m3"]["source"] == "<density_kg_per_m3>"
    sources = [fields.get("source", "") for fields in after.values()]
    kept = " ".join([line.activity()["comment"], *sources])
    assert [name for name in names if f"<{name}>" not in kept] == []
    line.set(model="netl")
    assert "source: <pump_efficiency>" in line.activity()["comment"]
    assert "Your notes on it are in the comment" in caplog.text


def test_upgrade_keeps_the_users_name_and_comments(project):
    line = add_line(revision=1)
    node = line.activity()
    node["name"] = "My line"
    node["comment"] = "As built"
    node.save()
    steel = exchange("east-construction", "hot rolled")
    steel["comment"] = "From the mill's certificate"
    steel.save()
    netl.upgrade(line)
    assert (line.activity()["name"], line.activity()["comment"]) == ("My line", "As built")
    assert exchange("east-construction", "hot rolled")["comment"] == "From the mill's certificate"


@pytest.mark.parametrize("version", [1, 2])
def test_what_a_release_wrote_on_a_parameter_is_not_taken_for_a_note(version):
    """If this fails, a parameter's meaning was reworded, and an upgrade would keep the old words."""
    open_format(version)
    reader = ProjectReader()
    for line_name in reader.names():
        line = reader.line(line_name)
        for name, planned in line.blueprint.parameters.items():
            assert notes_on(line.rows.parameters[name].data, planned.data) == {}


def test_a_segments_flow_says_what_a_plain_edit_cannot_do(project):
    line = add_line()
    assert "network" not in ActivityParameter.load("netl_east")["flow_t_per_day"]["comment"]
    join_a_network(line)
    line.set(length="300 km")
    for name in ("flow_t_per_day", "capacity_factor"):
        assert ActivityParameter.load("netl_east")[name]["comment"].count("the network's score is wrong until") == 1
    netl.remove("net")
    assert "network" not in ActivityParameter.load("netl_east")["flow_t_per_day"]["comment"]
