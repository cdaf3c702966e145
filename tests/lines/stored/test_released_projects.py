"""Projects that earlier releases wrote open whole, are not converted by reading, and keep their numbers."""

import bw2calc as bc
import bw2data as bd
import pytest
from pytest import approx
from typer.testing import CliRunner

import bw_netl_pipeline as netl
from bw_netl_pipeline.cli import app
from tests.expected import SCREENING, US_GRID
from tests.released import open_format, open_format_1
from tests.support import CLIMATE, OURS, activity, our_score, snapshot, stored


@pytest.fixture
def facts():
    """Open the frozen project of format version 1, and return what its release said of it."""
    return open_format_1()


def assert_released_scores(facts):
    """Assert that we and plain Brightway give the release's scores, for every line and for the user's activity."""
    methods = facts["methods"]
    lines = facts["lines"]
    users = facts["users_activity"]
    table = netl.lcia(methods=methods)
    for name, line in lines.items():
        assert table.loc[table["line"] == name, "score"].tolist() == approx(line["lcia"], rel=1e-9, abs=0), name
    wanted = {(OURS, line["code"]): line["bw2calc"] for line in lines.values()} | {users["key"]: users["bw2calc"]}
    for index, method in enumerate(methods):
        lca = bc.LCA({activity(users["key"]): 1}, method)
        lca.lci()
        lca.lcia()
        for key, scores in wanted.items():
            lca.redo_lcia({getattr(activity(key), "id", key): 1})
            assert lca.score == approx(scores[index], rel=1e-6, abs=0), key


def assert_released_lines(facts):
    """Assert that the project has the release's lines, with their models and segments."""
    lines = {}
    for line in netl.list_lines():
        lines[line.name] = (line.model, [segment.name for segment in line.segments])
    assert lines == {name: (line["model"], line["segments"]) for name, line in facts["lines"].items()}


def problems(**options):
    """Return the line and kind of each problem that `check` reports."""
    return [[problem.line, problem.kind] for problem in netl.check(**options)]


def test_it_opens_whole_with_the_same_scores(facts):
    assert_released_lines(facts)
    assert problems() == facts["problems"] == [["trimmed", "deleted exchange"]]
    assert_released_scores(facts)
    north = netl.get_line("north")
    edited = netl.get_line("edited").parameters()
    assert north.parameters().loc["length_km", "distribution"].startswith("triangular")
    providers = north.links().set_index("role")["provider"]
    assert (providers["steel"], providers["captured_co2"]) == ("steel by the tonne", "capture")
    assert edited.loc["steel_kg", "formula"].endswith("* steel_margin + crossings_kg")
    assert edited.loc["crossings_kg", "value"] == 250_000


def analyse(folder):
    """Run the analyses on the frozen project."""
    netl.lcia()
    netl.sweep("edited", grid={"length": ["100 km", "200 km"]})
    netl.sweep("hub", grid={"vented_share": [0, 1]})
    netl.montecarlo(["north", "tuned", "hub"], iterations=20)


def look_and_install_again(folder):
    """Check and show the frozen project, and install into it again."""
    netl.check()
    shown = CliRunner().invoke(app, ["show", "-p", bd.projects.current, "edited", "hub"], catch_exceptions=False)
    assert shown.exit_code == 0
    netl.install()


def write_files(folder):
    """Write a report and exports of the frozen project into a folder."""
    netl.report(folder / "report.html", ["edited", "given"], methods=CLIMATE, iterations=20)
    for kind in ("results", "inventory", "scenarios"):
        netl.export(folder / f"{kind}.xlsx", ["edited", "given"], kind=kind)


@pytest.mark.parametrize("read", [analyse, look_and_install_again, write_files])
def test_reading_changes_nothing(facts, read, tmp_path):
    before = snapshot()
    read(tmp_path)
    after = snapshot()
    assert after == before
    assert after["databases"][OURS]["netl_format_version"] == 1


def test_scores_return_after_setting_an_input_and_back(facts):
    changes = dict.fromkeys(["north", "built", "tuned", "edited", "trimmed"], "length_km")
    changes |= {"field": "fuel_share", "trunk": "flow_t_per_day", "given": "delivered_t_per_year"}
    for name, parameter in changes.items():
        line = netl.get_line(name)
        value = stored(name)[parameter]
        line.set(**{parameter: value * 1.1})
        assert our_score(line) != approx(facts["lines"][name]["lcia"][0], rel=1e-4), name
        line.set(**{parameter: value})
    assert_released_scores(facts)


def test_scores_stay_through_link_but_for_the_grid(facts):
    theirs = snapshot(theirs_only=True)
    netl.link(["edited", "hub"], links={"steel": ("my study", "steel by the tonne")})
    assert our_score("edited") != approx(facts["lines"]["edited"]["lcia"][0], rel=1e-4)
    netl.link(["edited", "hub"], links={"steel": "auto"})
    assert_released_scores(facts)
    netl.link(background="builtin")
    assert snapshot(theirs_only=True) == theirs
    # Only the built-in grid is renewed. With that of 2010 again, the scores are the release's.
    kwh = netl.get_line("built").parameters()["value"]["electricity_kwh"]
    assert our_score("built") == approx(facts["lines"]["built"]["lcia"][0] + kwh * (US_GRID - SCREENING["electricity"]))
    old_grid = netl.add_co2_line("old", length_km=1, flow_t_per_day=99, model="engineering", revision=1).links()
    old_grid = old_grid.set_index("role").loc["electricity", "code"]
    for node in list(bd.Database(OURS)):
        for exchange in list(node.technosphere()):
            if exchange["input"][1].startswith("builtin electricity"):
                exchange["input"] = OURS, old_grid
                exchange.save()
    assert_released_scores(facts)


def test_scores_stay_through_repair(facts):
    for code in ("edited-construction", "trunk-construction", "north-construction"):
        exchange = next(iter(activity(code).technosphere()))
        exchange["amount"] *= 2
        exchange.save()
    assert {problem.line for problem in netl.check(repair=True) if problem.repaired} >= {"edited", "trunk", "north"}
    assert problems() == facts["problems"]
    assert_released_scores(facts)


def test_format_version_2_opens_whole_with_the_same_scores():
    facts = open_format(2)
    before = snapshot()
    assert_released_lines(facts)
    # That release left out the capture of this network's feeders: see test_network_sources.py.
    assert problems() == [*facts["problems"], ["mixed", "stale amounts"]]
    del facts["lines"]["mixed"]
    assert_released_scores(facts)
    assert snapshot() == before
    netl.check(repair=True)
    netl.get_line("hub").set(lifetime_years=20).set(lifetime_years=30)
    assert problems() == facts["problems"]
    assert_released_scores(facts)
