"""A notebook has the project open while we write, and then writes its old lists back."""

import subprocess
import sys
from pathlib import Path

import bw2data as bd
import pytest
from pytest import approx

import bw_netl_pipeline as netl
from tests import expected, support
from tests.notebook import Notebook, assert_places_are_right
from tests.support import LEGACY, OURS, add_activity, our_score, plain_score, snapshot

LINE, NORTH = (OURS, "co2-transport"), (OURS, "north-transport")


def add_north():
    return netl.add_co2_line("north", length="300 km", flow="5000 t/day", location="NO")


def write_three(notebook, **options):
    with notebook.working():
        return [add_activity("mine", code, co2=5, location="FR", **options).key for code in "abc"]


def repair():
    found, rows = netl.check(), snapshot(theirs_only=True)
    assert found
    assert all(problem.repaired for problem in netl.check(repair=True))
    assert netl.check() == []
    assert {**snapshot(theirs_only=True), "databases": None} == {**rows, "databases": None}
    assert_places_are_right()


def test_a_real_second_process(co2):
    """This process is the notebook."""
    command = [sys.executable, "-m", "bw_netl_pipeline", "add", "north", "-p", bd.projects.current]
    done = subprocess.run([*command, "--length=300km", "--flow=5000t/day", "--location=NO"], capture_output=True)
    assert b"open the project again" in done.stderr
    mine = [add_activity("mine", code, co2=5, inputs={LINE: 1}, location="FR").key for code in "abc"]
    bd.databases.clean()
    repair()
    assert [plain_score(key) for key in mine] == approx([5 + expected.transport()] * 3, rel=1e-6)
    assert plain_score(NORTH) == approx(expected.transport(300, 5000), rel=1e-6)


@pytest.mark.parametrize("then", ["repair", "install", "set", "add"])
def test_an_install_that_the_notebook_never_saw(project, caplog, then):
    notebook = Notebook()
    netl.install()
    mine = write_three(notebook)
    with pytest.warns(netl.PipelineWarning, match="--repair"):
        assert our_score("co2") == approx(expected.transport(), rel=1e-6)
    steps = {"repair": repair, "install": netl.install, "add": add_north}
    steps.get(then, lambda: netl.get_line("gas").set(fuel_share=0.02))()
    assert "open the project again" in caplog.text
    assert netl.check() == []
    assert [plain_score(key) for key in (*mine, LINE)] == approx([5, 5, 5, expected.transport()], rel=1e-6)
    assert_places_are_right()


def test_a_users_arrays_that_hold_our_lost_ids(co2):
    add_activity("user", "steel", co2=1)
    notebook = Notebook()
    add_north()
    add_activity("user", "coated steel", co2=1, inputs={NORTH: 2})
    netl.link(co2, links={"steel": ("user", "coated steel")})
    bd.databases.clean()
    write_three(notebook)
    if LEGACY:
        with pytest.raises(netl.ProjectError, match="--repair"):
            netl.lcia(co2)
    repair()
    right = expected.transport(steel=1 + 2 * expected.transport(300, 5000))
    assert [plain_score(LINE), our_score(co2)] == approx([right, right], rel=1e-6)


def test_a_link_and_its_defaults_outlast_the_old_list(co2):
    steel = add_activity("user", "steel", co2=1)
    bd.databases.clean()
    notebook = Notebook()
    netl.link(links={"steel": steel})
    write_three(notebook)
    with pytest.warns(netl.PipelineWarning, match="--repair"):
        assert our_score(co2) == approx(expected.transport(steel=1), rel=1e-6)
    repair()
    add_north()
    assert plain_score(LINE) == approx(expected.transport(steel=1), rel=1e-6)
    assert plain_score(NORTH) == approx(expected.transport(300, 5000, steel=1), rel=1e-6)


def test_a_removed_database_that_is_listed_again(co2):
    notebook = Notebook()
    netl.remove(everything=True)
    write_three(notebook)
    repair()
    assert OURS not in bd.databases
    assert not list(Path(bd.projects.dir).glob("netl*"))


def test_a_link_to_a_line_that_was_removed_meanwhile(co2):
    netl.remove(co2)
    add_activity("mine", "x", inputs={LINE: 1})
    assert [(p.kind, p.repaired) for p in netl.check(repair=True)] == [("missing provider", False)]


def test_a_lost_dirty_flag(co2):
    steel = add_activity("user", "steel", co2=1)
    netl.link(links={"steel": steel})
    bd.databases.clean()
    notebook = Notebook()
    (emission,) = steel.biosphere()
    emission["amount"] = 3
    emission.save()
    write_three(notebook)
    with pytest.raises(netl.ProjectError, match="'user'.*--repair"):
        netl.lcia(co2)
    repair()
    assert plain_score(LINE) == approx(expected.transport(steel=3), rel=1e-6)


def test_a_background_and_a_method_that_the_notebook_never_saw(co2):
    notebook = Notebook()
    netl.link(links={"steel": add_activity("user", "steel", co2=1, location="SE")})
    method = bd.Method(("regional",))
    method.register()
    method.write([(support.flow("CO2"), 1), (support.flow("CO2"), 7, "SE")])
    bd.databases.clean()
    write_three(notebook)
    with pytest.raises(netl.ProjectError, match="--repair"):
        netl.lcia(co2)
    assert any("regional" in problem.message for problem in netl.check())
    repair()
    assert plain_score(LINE) == approx(expected.transport(steel=1), rel=1e-6)


@pytest.mark.skipif(not LEGACY, reason="on 2.5, ids are in the rows")
def test_a_method_that_holds_another_id_than_its_flow(co2):
    bd.mapping.data[support.flow("CO2")] = 999
    bd.mapping.flush()
    bd.Database(OURS).process()
    with pytest.raises(netl.ProjectError, match="IPCC.*--repair"):
        our_score(co2)
    repair()
    assert plain_score(LINE) == approx(expected.transport(), rel=1e-6)


def test_a_database_that_cannot_be_processed_is_left_as_it_was(co2):
    steel, other = add_activity("user", "steel", co2=1), add_activity("other", "x", co2=2)
    netl.link(links={"steel": steel})
    bd.databases.clean()
    table = support.BACKEND.ExchangeDataset
    for row in table.select().where(table.output_database == "user"):
        table.update(data=row.data | {"amount": float("nan") if row.type == "biosphere" else 2}).where(
            table.id == row.id
        ).execute()
    assert [problem.repaired for problem in netl.check(repair=True)] == [False]
    assert [plain_score(other.key), plain_score(steel.key)] == [2, 1]


@pytest.mark.skipif(LEGACY, reason="legacy Brightway keeps the ids of deleted nodes")
def test_a_write_never_leaves_our_database_dirty_and_beyond_processing(co2):
    other = add_activity("other", "x", co2=2)
    netl.link(co2, links={"steel": add_activity("user", "steel", co2=1)})
    del bd.databases["user"]
    with pytest.warns(netl.PipelineWarning, match="is saved"):
        add_north()
    assert plain_score(other.key) == 2
    netl.link(co2, links={"steel": "auto"})
    assert plain_score(NORTH) == approx(expected.transport(300, 5000), rel=1e-6)
