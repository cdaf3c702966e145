"""What goes wrong on Windows: arguments that look like patterns, code pages, and files that cannot be deleted.

`.ci/windows` runs these under Wine. Elsewhere, `undeletable` stands in for Windows' refusal.
"""

import codecs
import os
import pathlib
import stat
import subprocess
import sys

import bw2calc as bc
import bw2data as bd
import pandas as pd
import pytest

import bw_netl_pipeline as netl
from bw_netl_pipeline.outputs.file_writing import write_table
from tests import support

on_windows = pytest.mark.skipif(sys.platform != "win32", reason="only Windows forbids these names")


def run(command, *arguments, folder=None, **environment):
    """The real program, with both streams redirected."""
    line = [sys.executable, "-m", "bw_netl_pipeline", command, "-p", bd.projects.current, *arguments]
    environment = os.environ | {"PYTHONPATH": str(support.ROOT)} | environment
    return subprocess.run(line, capture_output=True, stdin=subprocess.DEVNULL, cwd=folder, env=environment)


@pytest.mark.parametrize("name", ["net [v2].csv", "~net.csv"])
def test_the_file_that_is_read_is_the_one_that_was_named(project, tmp_path, name):
    for file, km in ((name, 100), ("net 2.csv", 700)):
        (tmp_path / file).write_text(f"name,length [km],flow [Mt/yr]\na,{km},1\n")
    assert run("add", "--from", name, folder=tmp_path).returncode == 0
    assert support.stored("a")["length_km"] == 100


def test_a_name_is_no_path(project):
    assert run("add", "~50 km spur", "--length", "50km", "--flow", "1Mt/yr").returncode == 0
    assert [line.name for line in netl.list_lines()] == ["~50 km spur"]


def test_redirected_errors_are_utf8(co2):
    assert "Łódź" in run("show", "Łódź", PYTHONIOENCODING="cp1252").stderr.decode("utf-8")


def test_excel_can_tell_that_a_csv_file_is_utf8(tmp_path):
    write_table(tmp_path / "a.csv", pd.DataFrame({"name": ["Øygarden"], "km": [1]}), "")
    assert (tmp_path / "a.csv").read_bytes() == codecs.BOM_UTF8 + "name,km\nØygarden,1\n".encode()


def test_a_read_only_file_stays_and_leaves_nothing_behind(co2, tmp_path):
    path = tmp_path / "results.xlsx"
    path.write_bytes(b"mine")
    path.chmod(stat.S_IREAD)
    with pytest.raises(netl.InputError, match="it is read-only"):
        netl.export(path)
    assert [each.read_bytes() for each in tmp_path.iterdir()] == [b"mine"]


@on_windows
@pytest.mark.parametrize("name", ["what?.xlsx", "ab:c.xlsx", "CON.xlsx"])
def test_a_forbidden_name_is_blamed_on_the_name(co2, tmp_path, name):
    with pytest.raises(netl.InputError, match="Windows allows no"):
        netl.export(f"{tmp_path}/{name}")
    assert not list(tmp_path.iterdir())


@on_windows
def test_a_file_that_is_open_stays_and_leaves_nothing_behind(co2, tmp_path):
    path = tmp_path / "results.xlsx"
    path.write_bytes(b"mine")
    with path.open("rb"), pytest.raises(netl.InputError, match="open in another program"):
        netl.export(path)
    assert [each.read_bytes() for each in tmp_path.iterdir()] == [b"mine"]


@pytest.fixture
def undeletable(monkeypatch):
    unlink = pathlib.Path.unlink

    def refuse(path, **options):
        if path.parent.name == "processed" and path.exists():
            raise PermissionError("The file is being used by another process")
        unlink(path, **options)

    if sys.platform != "win32":
        monkeypatch.setattr(pathlib.Path, "unlink", refuse)


def live_lca(key):
    lca = bc.LCA({support.activity(key): 1}, support.CLIMATE)
    lca.lci()
    return lca


@pytest.mark.skipif(support.LEGACY, reason="legacy Brightway keeps the id of a deleted node, and so can process")
def test_other_lcas_go_on_after_a_write_that_cannot_be_processed(co2, undeletable):
    unrelated = support.add_activity("study", "unrelated", co2=2)
    netl.link("co2", links={"steel": support.add_activity("mine", "steel", co2=1)})
    lca = live_lca("co2-transport")
    bd.Database("mine").write({("mine", "new code"): {"name": "steel", "unit": "kilogram", "type": "process"}})
    with pytest.warns(netl.PipelineWarning, match="could not be finished"):
        netl.get_line("gas").set(fuel_share=0.01)
    assert support.plain_score(unrelated.key) == 2
    assert lca.inventory.sum() > 0


def test_a_failed_processing_leaves_the_users_arrays_as_they_were(co2, undeletable):
    steel = support.add_activity("mine", "steel", co2=1)
    netl.link("co2", links={"steel": steel})
    lca = live_lca("co2-transport")
    path = pathlib.Path(bd.Database("mine").filepath_processed())
    arrays = path.read_bytes()
    (emission,) = steel.biosphere()
    emission._document.data["amount"] = float("nan")
    emission._document.save()
    bd.databases.set_dirty("mine")
    with pytest.raises(netl.ProjectError, match="cannot process the database 'mine'"):
        netl.lcia("co2")
    assert path.read_bytes() == arrays
    assert lca.inventory.sum() > 0
