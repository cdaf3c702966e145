"""Lines as a user adds, changes and removes them, and what that leaves in the project."""

import math
import subprocess
import sys
import warnings

import bw2data as bd
import pytest
from bw2data.parameters import ActivityParameter, Group, ProjectParameter
from pytest import approx

import bw_netl_pipeline as netl
from tests import expected
from tests.support import CLIMATE, OURS, activity, add_activity, our_score, plain_edit, plain_score, snapshot, stored


def test_the_stored_layout(co2):
    codes = {node["code"] for node in bd.Database(OURS) if not node["code"].startswith("builtin")}
    processes = {"co2": ["construction", "pigging", "transport"], "gas": ["wellhead", "venting", "station", "delivery"]}
    assert codes == {f"{line}-{process}" for line, keys in processes.items() for process in keys}
    assert {(group.name, group.fresh, tuple(group.order)) for group in Group.select()} == {
        ("netl_co2", True, ()),
        ("netl_gas", True, ()),
    }
    assert not ProjectParameter.select().count()
    assert (bd.databases[OURS]["netl_format_version"], bd.databases[OURS]["read_only"]) == (3, False)
    for node in bd.Database(OURS):
        assert all(node[field] for field in ("reference product", "unit", "location", "comment"))
        calculated = [edge for edge in node.exchanges() if "formula" in edge]
        assert all(edge["formula"].isidentifier() and "loc" not in edge for edge in calculated)
    for parameter in ActivityParameter.select():
        assert parameter.data["origin"] in ("source", "inferred", "added")
        assert parameter.data["unit"] in parameter.data["comment"]
        assert "loc" not in parameter.data
    assert "co2-pigging" in [node["code"] for node in bd.Database(OURS).search("pigging")]


def test_it_recalculates_where_the_package_cannot_be_imported(co2, project):
    script = f"""
import sys; sys.modules["bw_netl_pipeline"] = None
import bw2data as bd, bw2calc as bc
from bw2data.parameters import ActivityParameter
bd.projects.set_current({project!r})
parameter = ActivityParameter.get(group="netl_co2", name="length_km")
parameter.amount = 250
parameter.save()
bd.parameters.recalculate()
lca = bc.LCA({{bd.get_activity(("netl-pipeline", "co2-transport")): 1}}, {CLIMATE!r})
lca.lci(); lca.lcia(); print(lca.score)
"""
    output = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert float(output.split()[-1]) == approx(expected.transport(250), rel=1e-6)
    assert our_score(co2) == approx(expected.transport(250), rel=1e-6)


def test_lines_are_independent(co2):
    north = netl.add_co2_line("north", length="160 km", flow="3 Mt/yr")
    assert north.set(length="250 km", lifetime_years=40) == netl.get_line("north")
    assert plain_score(north.activity("transport").key) == approx(expected.transport(250, 3e6 / 365.25, 40), rel=1e-6)
    assert plain_score("co2-transport") == approx(expected.transport(), rel=1e-6)
    assert [line.name for line in netl.list_lines()] == ["co2", "gas", "north"]
    assert north.parameters().loc[["length_km", "valves"], "origin"].tolist() == ["user", "inferred"]


@pytest.mark.parametrize(
    "name", ["Tronçon Nord", "=1+1", "<b>", "a-b-transport", "1001", 'it\'s "x" / $y$ [z]', "builtin steel"]
)
def test_any_printable_name(project, name):
    line = netl.add_co2_line(name, length="100 km", flow="5000 t/day")
    plain_edit(name, length_km=120)
    assert our_score(line) == approx(expected.transport(120, 5000), rel=1e-6)
    assert "<b><b>" not in line._repr_html_()
    assert netl.check() == []


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        *[(lambda line, v=v: line.set(length_km=v), "above 0|finite") for v in (-1, 0, math.nan, math.inf, None)],
        (lambda line: line.set(length="100 km", flow="30000 t/day"), "engineering"),
        (lambda line: line.set(lenght="100 km"), "no parameter 'lenght'.*length_km"),
        (lambda line: line.set(steel_kg=5), "calculated by a formula"),
        (lambda line: line.set(diameter="12 in"), "only in the engineering model"),
        (lambda line: line.set(length="1 km", length_km=2), "both set"),
        (lambda line: line.set(lifetime_years=1e-300), "too large"),
        (lambda line: line.set(model="best"), "no model"),
        (lambda line: line.activity("station"), "no process"),
        (lambda line: line.set_uncertainty(length="uniform(5 km, 1 km)"), "must rise"),
        (lambda line: line.set_uncertainty(length="normal(5 km, -1 km)"), "not valid"),
        (lambda line: line.set_uncertainty(valves="wide"), "uniform.low, high"),
        (lambda line: netl.get_line("gas").set(length="5 km"), "needs a flow"),
        (lambda line: line.set(lenght="5 km"), "Did you mean 'length_km'"),
        (lambda line: netl.get_line("gas").set(model="netl"), "no model 'netl' for gas"),
        (lambda line: netl.get_line("c02"), "no line"),
        (lambda line: netl.add_co2_line("co2", length="1 km", flow="1 t/day"), "exists already"),
        (lambda line: netl.add_co2_line("CO2", length="1 km", flow="1 t/day"), "only in case"),
        (lambda line: netl.add_co2_line("x", length="1 km"), "needs a flow"),
        (lambda line: netl.add_gas_line("a\nb"), "cannot be a line's name"),
        (lambda line: netl.remove(), "everything=True"),
        (lambda line: line.set(capacity_factor=85), "write 85%"),
        (lambda line: line.set(valves="uniform(0, 1)"), "set_uncertainty"),
        (lambda line: netl.add_co2_line("x", lenght="1 km", flow="1 t/day"), "no parameter 'lenght'"),
        (lambda line: netl.link(links=line.activity()), "by role"),
        (lambda line: netl.montecarlo(line.activity()), "Give a line"),
        (lambda line: netl.report(line), "path comes first"),
        (lambda line: netl.add_lines([{"name": "a"}]), "DataFrame"),
        (lambda line: netl.sensitivity(line, ["length"]), "by name"),
        (lambda line: netl.sweep(line, grid={"length_km": (100, 300, 5)}), "a range or three values"),
    ],
)
def test_bad_input_names_its_cause_and_changes_nothing(co2, call, cause):
    before = snapshot()
    with pytest.raises(netl.PipelineError, match=cause):
        call(co2)
    assert snapshot() == before


@pytest.mark.parametrize(
    ("inputs", "caution"),
    [
        ({"length": "201 mi"}, "200 mi"),
        ({"length": "49 mi"}, "50 to 500"),
        ({"length": "190 mi", "flow": "18000 t/day"}, "24 in"),
    ],
)
def test_outside_a_range_of_fit_warns(co2, inputs, caution):
    with pytest.warns(netl.PipelineWarning, match=caution):
        co2.set(**inputs)
    with pytest.warns(netl.PipelineWarning, match=caution):
        netl.lcia(co2)


def test_the_ends_of_a_range_do_not_warn(co2):
    with warnings.catch_warnings():
        warnings.simplefilter("error", netl.PipelineWarning)
        assert co2.set(length="200 mi").set(length="50 mi").parameters().loc["length_mi", "value"] == approx(50)


def test_errors_carry_their_line_and_parameter(co2):
    with pytest.raises(netl.InputError) as caught:
        co2.set_uncertainty(length="uniform(5 km, 1 km)")
    assert (caught.value.line, caught.value.parameter) == ("co2", "length_km")
    plain_edit("co2", length_km=0, recalculate=False)
    with pytest.raises(netl.InputError) as caught:
        netl.lcia(co2)
    assert (caught.value.line, caught.value.parameter) == ("co2", "length_km")


def test_a_line_stays_with_its_project(co2):
    from tests.support import new_project

    new_project()
    netl.install()
    with pytest.raises(netl.ProjectError, match="belongs to the project"):
        co2.set(length="5 km")


def test_install_again_is_harmless(co2):
    """activity-browser 1475."""
    plain_edit("co2", length_km=222.0, valves="tortuosity * 2")
    add_activity("mine", "plant", inputs={co2.activity().key: 1})
    bd.calculation_setups["setup"] = {"inv": [{co2.activity().key: 1}], "ia": [CLIMATE]}
    before = snapshot()
    netl.install()
    assert snapshot() == before


def test_a_database_or_group_of_our_name_is_not_taken_over(project):
    mine = add_activity("mine", "x")
    bd.parameters.new_activity_parameters([{"database": "mine", "code": "x", "name": "a", "amount": 1}], "netl_gas")
    before = snapshot()
    with pytest.raises(netl.ProjectError, match="'netl_gas' that this package did not make"):
        netl.install()
    assert snapshot() == before
    add_activity(OURS, "theirs", inputs={mine.key: 1})
    before = snapshot()
    for call in (netl.install, lambda: netl.remove(everything=True), lambda: netl.check(repair=True)):
        with pytest.raises(netl.ProjectError, match="did not make"):
            call()
    assert snapshot() == before


def test_a_newer_format_is_refused(co2):
    bd.databases[OURS]["netl_format_version"] = 4
    bd.databases.flush()
    for call in (netl.install, netl.lcia, netl.check, lambda: co2.set(length="5 km")):
        with pytest.raises(netl.ProjectError, match="format version 4.*Upgrade"):
            call()


def test_someone_elses_broken_group_does_not_stop_us(project):
    add_activity("mine", "x")
    ActivityParameter.create(group="broken", database="mine", code="x", name="a", formula="missing + 1")
    ProjectParameter.create(name="also_broken", formula="1 / 0")
    theirs = snapshot(theirs_only=True)
    netl.install()
    assert our_score(netl.get_line("co2").set(length="90 km")) == approx(expected.transport(90), rel=1e-6)
    assert netl.check(repair=True) == []
    netl.remove(everything=True)
    assert snapshot(theirs_only=True) == theirs


def test_a_users_formula_may_name_a_project_parameter(co2):
    bd.parameters.new_project_parameters([{"name": "route_km", "amount": 100}])
    plain_edit("co2", length_km="sum([route_km, 20])")
    co2.set(lifetime_years=40)
    parameter = ProjectParameter.get(name="route_km")
    parameter.amount = 180
    parameter.save()
    assert our_score(co2) == approx(expected.transport(200, lifetime_years=40), rel=1e-6)
    bd.parameters.recalculate()
    assert plain_score("co2-transport") == approx(expected.transport(200, lifetime_years=40), rel=1e-6)


def test_removing_everything_leaves_no_row(project):
    """activity-browser 817."""
    before = snapshot()
    netl.install()
    netl.add_co2_line("e", length="9 km", flow="9 t/day", model="engineering")
    netl.remove(everything=True)
    bd.parameters.recalculate()
    assert snapshot() == before
    netl.install()
    assert plain_score("co2-transport") == approx(expected.transport(), rel=1e-6)


def test_removing_one_line_leaves_the_others_editable(co2):
    """activity-browser 465."""
    before = snapshot()
    netl.remove(netl.add_co2_line("e", length="9 km", flow="9 t/day", model="engineering"))
    assert snapshot() | {"databases": None} == before | {"databases": None}
    plain_edit("co2", length_km=99)
    assert plain_score("co2-transport") == approx(expected.transport(99), rel=1e-6)


def test_remove_refuses_and_names_whoever_links(co2):
    add_activity("mine", "capture plant", inputs={co2.activity("pigging").key: 1})
    bd.calculation_setups["my setup"] = {"inv": [{activity("gas-delivery").key: 1}], "ia": []}
    add_activity(OURS, "my own")
    before = snapshot()
    for call, user in ((lambda: netl.remove("co2"), "capture plant"), (lambda: netl.remove("gas"), "my setup")):
        with pytest.raises(netl.ProjectError, match=user):
            call()
    with pytest.raises(netl.ProjectError, match="my own"):
        netl.remove(everything=True)
    assert snapshot() == before


def test_setting_a_value_says_that_its_distribution_stays(gas):
    with pytest.warns(netl.PipelineWarning, match="does not move"):
        gas.set(fuel_share=0.02)
    gas.set_uncertainty(fuel_share=None)
    assert "uncertainty type" not in ActivityParameter.get(name="fuel_share").data
    assert stored("gas")["station_mj"] == approx(0.96)


def test_writing_inside_a_loop_over_a_database(co2):
    for number, _ in enumerate(bd.Database("biosphere3"), 1):
        co2.set(length_km=100 + number)
    plain_edit("co2", lifetime_years=40)
    assert plain_score("co2-transport") == approx(expected.transport(111, lifetime_years=40), rel=1e-6)


def test_assigning_to_a_line_is_an_error_and_methods_may_be_brightways_objects(co2):
    with pytest.raises(AttributeError, match="line.set"):
        co2.length_km = 500
    assert our_score(co2, bd.Method(CLIMATE)) == approx(expected.transport(), rel=1e-6)
