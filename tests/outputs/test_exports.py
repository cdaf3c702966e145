"""Workbooks for colleagues, and what bw2io and Activity Browser make of them."""

import warnings

import bw2data as bd
import numpy as np
import openpyxl
import pandas as pd
import pytest
from bw2data.parameters import DatabaseParameter, Group, ParameterizedExchange, ProjectParameter
from bw2parameters import ParameterSet
from pytest import approx

import bw_netl_pipeline as netl
from bw_netl_pipeline.models.network_tonnage import delivered
from bw_netl_pipeline.outputs.exports.formula_text import traced
from bw_netl_pipeline.suggestions import on_command_line
from tests import browser, expected, standins, support
from tests.support import CLIMATE, FIXTURES, OURS, plain_edit, plain_score

HOSTILE = ["=1+1", "<b>$\\x$</b>", "_Activity"]


@pytest.fixture
def hostile(co2):
    """Add lines with names that a spreadsheet, a browser or Matplotlib could take for code."""
    return [netl.add_co2_line(name, length="100 km", flow="5000 t/day") for name in HOSTILE]


def test_the_results_workbook(hostile, tmp_path):
    path = netl.export(tmp_path / "r.xlsx", methods=CLIMATE)
    cells = [cell for sheet in openpyxl.load_workbook(path) for row in sheet for cell in row]
    assert not [cell for cell in cells if cell.data_type == "f"]
    scores = pd.read_excel(path, "Scores").set_index("line")["score"]
    assert scores[HOSTILE].tolist() == approx([expected.transport(100, 5000)] * 3, rel=1e-6)


def colleague_imports(path, background=None):
    """Import a workbook with plain bw2io into a new project, which gets a stand-in for ecoinvent if one is named."""
    from bw2io import ExcelImporter

    support.new_project()
    support.prepare_for_import()
    if background:
        standins.write(background, "3.10", salt="their codes")
    importer = ExcelImporter(str(path))
    importer.apply_strategies()
    if background:
        importer.match_database(background, fields=["name", "reference product", "location", "unit"])
    assert not list(importer.unlinked)
    if importer.project_parameters:
        importer.write_project_parameters()
    importer.write_database(activate_parameters=True)


@pytest.mark.parametrize("kind", ["results", "inventory"])
@pytest.mark.slow
def test_a_colleague_imports_the_inventory_with_parameters_live(hostile, tmp_path, kind):
    netl.add_co2_line("Database", length="400 km", flow="9000 t/day", model="engineering", revision=1)
    netl.add_lines(FIXTURES / "networks" / "hub.csv")
    network = plain_score("hub-network")
    plain_edit("co2", length_km=222.0, recalculate=False)
    colleague_imports(netl.export(tmp_path / "i.xlsx", kind=kind))
    assert plain_score("co2-transport") == approx(expected.transport(222), rel=1e-6)
    assert plain_score("gas-delivery") == approx(expected.delivery(), rel=1e-6)
    assert plain_score("hub-network") == approx(network, rel=1e-6)
    plain_edit("=1+1", length_km=300.0, flow_t_per_day=15_000)
    plain_edit("Database", length_km=700.0)
    assert plain_score("=1+1-transport") == approx(expected.transport(300, 15_000), rel=1e-6)
    assert plain_score("Database-transport") == approx(expected.engineered(700, 9000)["score"], rel=1e-6)
    assert support.exchange("gas-station", "Nitrogen")["uncertainty type"] == 3
    # With the package, the colleague can carry on from there.
    assert support.our_score(netl.get_line("co2").set(length="90 km")) == approx(expected.transport(90), rel=1e-6)


def test_the_round_trip_onto_a_background_takes_only_the_project_parameters_needed(project, tmp_path):
    standins.write("ei", "3.10")
    per = standins.unit_scores(netl.install(), 0.735)
    bd.parameters.new_project_parameters([{"name": "route_km", "amount": 222}, {"name": "private", "amount": 1}])
    plain_edit("co2", length_km="route_km")
    colleague_imports(netl.export(tmp_path / "i.xlsx", kind="inventory"), background="their ecoinvent")
    assert [parameter.name for parameter in ProjectParameter.select()] == ["route_km"]
    assert plain_score("co2-transport") == approx(expected.transport(222, **per), rel=1e-6)
    assert plain_score("gas-delivery") == approx(expected.delivery(**per), rel=1e-6)


def test_activity_browser_scenarios(co2, tmp_path):
    scenarios = {"scenario": ["short", "=long"], "length": ["50 mi", "300 km"]}
    table = pd.read_excel(netl.export(tmp_path / "s.xlsx", co2, kind="scenarios", scenarios=scenarios))
    assert list(table.columns) == ["Name", "Group", "default", "short", "=long"]
    rows = table.set_index("Name")
    assert rows.loc["length_km"].tolist() == ["netl_co2", 160.9344, 80.4672, 300]
    assert rows.loc["lifetime_years"].tolist() == ["netl_co2", 30, 30, 30]
    assert "steel_kg" not in rows.index
    assert "'=long" in netl.export(tmp_path / "s.csv", co2, kind="scenarios", scenarios=scenarios).read_text()
    with pytest.raises(netl.InputError, match="row 1: the flow"):
        netl.export(tmp_path / "s.xlsx", co2, kind="scenarios", scenarios={"flow_t_per_day": [9, 9e4]})


@pytest.fixture
def net(project):
    """Two segments in a row. The second carries more, so it sets the delivered tonnage."""
    table = {"name": ["a", "b"], "length [km]": [100, 150], "flow [t/day]": [3000, 6000]}
    netl.add_lines(pd.DataFrame(table | {"from": ["x", "y"], "to": ["y", "z"]}), network="net")
    return netl.get_line("net")


def two_segments(first, second):
    """The score of `net` at these flows: where the first carries more, the rest is delivered in between."""
    return (first * expected.transport(100, first) + second * expected.transport(150, second)) / max(first, second)


def scenario_file(folder, line, **columns):
    """Export and read a file with one scenario, "new", that has these inputs. Without inputs, it is the template."""
    scenarios = {"scenario": ["new"], **{name: [value] for name, value in columns.items()}} if columns else None
    return pd.read_excel(netl.export(folder / "s.xlsx", line, kind="scenarios", scenarios=scenarios))


def test_a_networks_scenario_gives_the_score_of_sweep_and_set(net, tmp_path):
    table = scenario_file(tmp_path, net, capacity_factor=0.5)
    swept = netl.sweep(net, {"capacity_factor": [0.5]}, methods=CLIMATE).iloc[0, -1]
    browser.apply_scenario(table, "new")
    assert plain_score("net-network") == approx(swept, rel=1e-6)
    net.set(capacity_factor=0.5)
    assert plain_score("net-network") == approx(swept, rel=1e-6)


@pytest.mark.parametrize(("segment", "flows"), [("b", (3000, 9000)), ("a", (9000, 6000))])
def test_a_segments_scenario_moves_its_networks_tonnage(net, tmp_path, segment, flows):
    browser.apply_scenario(scenario_file(tmp_path, segment, flow_t_per_day=9000), "new")
    assert plain_score("net-network") == approx(two_segments(*flows), rel=1e-6)


def test_a_given_tonnage_is_an_input_like_any_other(net, tmp_path):
    table = scenario_file(tmp_path, net, delivered_t_per_year=1e6).set_index(["Group", "Name"])
    assert table["new"]["netl_net", "delivered_t_per_year"] == 1e6
    net.set(delivered_t_per_year=2e6)
    assert set(scenario_file(tmp_path, "b", flow_t_per_day=9000)["Group"]) == {"netl_b"}


def test_the_template_is_fresh_and_says_what_does_not_follow(net, tmp_path):
    bd.parameters.new_project_parameters([{"name": "captured", "amount": 9000}, {"name": "private", "amount": 1}])
    plain_edit("b", flow_t_per_day="captured")
    with pytest.warns(netl.PipelineWarning, match=r"(?s)captured, flow_t_per_day.*delivered_t_per_year of netl_net"):
        table = scenario_file(tmp_path, net)
    assert table.query("Group == 'project'")["Name"].tolist() == ["captured"]
    browser.apply_scenario(table, "default")
    assert plain_score("net-network") == approx(two_segments(3000, 9000), rel=1e-6)


def test_messages_suggest_a_keyword_in_python_and_a_flag_on_the_command_line(net, tmp_path):
    with pytest.raises(netl.InputError, match='add kind="scenarios"'):
        netl.export(tmp_path / "s.xlsx", net, scenarios={"capacity_factor": [0.5]})
    with pytest.warns(netl.PipelineWarning, match=r"to export \(scenarios=\)"):
        scenario_file(tmp_path, net)
    with on_command_line():
        with pytest.raises(netl.InputError, match="add --kind scenarios"):
            netl.export(tmp_path / "s.xlsx", net, scenarios={"capacity_factor": [0.5]})
        with pytest.warns(netl.PipelineWarning, match=r"to export \(--from\)"):
            scenario_file(tmp_path, net)


def draw_on_a_group_of_the_users(line, name):
    """Make a line's input follow a parameter, of 222 km, in the group of one of the user's activities."""
    support.add_activity("mine", "plant")
    row = {"name": "route_km", "amount": 222, "database": "mine", "code": "plant"}
    bd.parameters.new_activity_parameters([row], "my plant")
    Group.update(order=["my plant"]).where(Group.name == f"netl_{line}").execute()
    plain_edit(line, **{name: "route_km"})


def test_a_formula_on_another_group_gets_a_row(co2, tmp_path):
    with warnings.catch_warnings():
        warnings.simplefilter("error", netl.PipelineWarning)
        scenario_file(tmp_path, co2)
    draw_on_a_group_of_the_users("co2", "length_km")
    browser.apply_scenario(scenario_file(tmp_path, co2, flow_t_per_day=5000), "new")
    assert plain_score("co2-transport") == approx(expected.transport(222, 5000), rel=1e-6)


def test_what_activity_browser_would_pass_over_is_pointed_out(co2, tmp_path):
    with pytest.raises(netl.InputError, match="xlsx"):
        netl.export(tmp_path / "s.csv", co2, kind="scenarios", scenarios={"scenario": ["#1"], "length_km": [9]})
    with pytest.warns(netl.PipelineWarning, match="begin with '_'"):
        netl.export(tmp_path / "s.csv", co2, kind="scenarios", scenarios={"scenario": ["_a"], "length_km": [9]})
    ParameterizedExchange.delete().execute()
    with pytest.warns(netl.PipelineWarning, match="not registered"):
        scenario_file(tmp_path, co2)


def hand_over(folder, lines=None, **options):
    """Export lines for Activity Browser, and import them into a new project that has a parameter of its own."""
    path = netl.export(folder / "b.xlsx", lines, kind="activity-browser")
    support.new_project()
    bd.parameters.new_project_parameters([{"name": "detour", "amount": 77}])
    browser.import_excel(path, **options)


def test_lines_of_any_name_and_model_stay_live_through_activity_browser(gas, tmp_path):
    for name in ("=1+1", "Süd #1", "Sud-1", "北"):
        netl.add_co2_line(name, length="100 km", flow="5000 t/day")
    netl.add_co2_line("Database", length="400 km", flow="9000 t/day", model="engineering", revision=1)
    plain_edit("北", length_km=222.0, recalculate=False)
    hand_over(tmp_path, ["gas", "=1+1", "Süd #1", "Sud-1", "北", "Database"])
    assert plain_score("gas-delivery") == approx(expected.delivery(), rel=1e-6)
    assert DatabaseParameter.load(OURS)["line_length_km"]["comment"].startswith("Line 北.")
    browser.edit(line_1_1_length_km=300, Sud_1_flow_t_per_day=15_000, Database_length_km=700)
    lines = {"=1+1": (300, 5000), "Süd #1": (100, 5000), "Sud-1": (100, 15_000), "北": (222, 5000)}
    for name, inputs in lines.items():
        assert plain_score(f"{name}-transport") == approx(expected.transport(*inputs), rel=1e-6)
    assert plain_score("Database-transport") == approx(expected.engineered(700, 9000)["score"], rel=1e-6)
    assert support.exchange("gas-station", "Nitrogen")["uncertainty type"] == 3
    with pytest.raises(Exception, match="length_km must be above 0"):
        browser.edit(Database_length_km=-1)


def test_an_imported_networks_tonnage_follows_its_segments(net, tmp_path):
    hand_over(tmp_path, net)
    assert plain_score("net-network") == approx(two_segments(3000, 6000), rel=1e-6)
    browser.edit(a_flow_t_per_day=9000)
    assert plain_score("net-network") == approx(two_segments(9000, 6000), rel=1e-6)


def test_users_parameters_travel_and_leave_the_colleagues_alone(co2, tmp_path):
    co2.set_uncertainty(vented_share="uniform(0, 1)")
    draw_on_a_group_of_the_users("co2", "length_km")
    spread = {"uncertainty type": 4, "minimum": 1, "maximum": 3}
    certain = {"uncertainty type": 0, "loc": 5, "tags": [1, 2]}
    rows = [{"name": "detour", "amount": 2, **spread}, {"name": "database", "amount": 10, **certain}]
    bd.parameters.new_project_parameters(rows)
    plain_edit("co2", length_km="route_km * detour + database", flow_t_per_day="5000")
    hand_over(tmp_path, co2)
    assert plain_score("co2-transport") == approx(expected.transport(454, 5000), rel=1e-6)
    browser.edit(my_plant_route_km=100, detour=1.5)
    assert plain_score("co2-transport") == approx(expected.transport(160, 5000), rel=1e-6)
    assert ProjectParameter.static() == {"detour": 77}
    rows = DatabaseParameter.load(OURS)
    assert spread.items() <= rows["detour"].items()
    assert rows["co2_vented_share"]["uncertainty type"] == 4
    assert "loc" not in rows["database_2"]


def test_a_users_activities_of_one_name_are_told_apart(co2, tmp_path):
    before = plain_score("co2-transport")
    for code, kg in (("first", 1), ("second", 2)):
        twin = support.add_activity(OURS, code, co2=kg, name="valve", **{"reference product": "valve"})
        co2.activity().new_exchange(input=twin.key, amount=kg, type="technosphere").save()
    hand_over(tmp_path, co2)
    assert plain_score("co2-transport") == approx(before + 5, rel=1e-6)


def test_the_package_leaves_an_imported_inventory_alone(co2, tmp_path):
    hand_over(tmp_path, co2)
    before = support.snapshot()
    for call in (netl.install, netl.lcia, netl.check, lambda: netl.check(repair=True, force=True)):
        with pytest.raises(netl.ProjectError, match="exported for Activity Browser"):
            call()
    assert support.snapshot() == before


def test_under_another_name_an_imported_inventory_lives_beside_lines(co2, tmp_path):
    browser.import_excel(netl.export(tmp_path / "b.xlsx", co2, kind="activity-browser"), "theirs")
    assert netl.check(repair=True, force=True) == []
    browser.edit(co2_length_km=300)
    assert plain_score(("theirs", "co2-transport")) == approx(expected.transport(300), rel=1e-6)
    assert support.our_score(co2) == approx(expected.transport(), rel=1e-6)


@pytest.mark.parametrize("shape", ["star", "chain"])
def test_the_tonnage_of_a_large_network_fits_into_formulas(shape):
    tonnages = np.random.default_rng(0).uniform(1, 2, 600)
    ends = [(str(n), "hub" if shape == "star" else str(n + 1)) for n in range(len(tonnages))]
    rows = {f"t{n}": {"amount": tonnage} for n, tonnage in enumerate(tonnages)}

    def add_part(formula):
        name = f"part{len(rows)}"
        rows[name] = {"formula": formula}
        return name

    formula = traced(lambda t: delivered((*pair, x) for pair, x in zip(ends, t, strict=True)), list(rows), add_part)
    fed_in = tonnages.sum() if shape == "star" else np.diff(tonnages, prepend=0).clip(0).sum()
    assert ParameterSet(rows | {"total": {"formula": formula}}).evaluate()["total"] == approx(fed_in)
