"""For licence holders: NETL_ECOINVENT_PROJECT="my project" pytest tests/linking/test_real_ecoinvent.py

The project is only read: its folder is copied into the tests' temporary directory. Set
NETL_ECOINVENT_DIR if it is not in Brightway's usual place.
"""

import os
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import bw2data as bd
import pytest
from platformdirs import user_data_dir

import bw_netl_pipeline as netl
from bw_netl_pipeline.brightway.project_catalog import ProjectCatalog
from bw_netl_pipeline.linking.backgrounds import known_backgrounds
from tests import standins
from tests.support import plain_score


def open_a_copy(base, name):
    """Copy the project `name` from the Brightway folder `base`, which is only read, and open the copy."""
    (folder,) = [path for path in base.iterdir() if path.name in _folder_names(name)]
    with closing(sqlite3.connect(f"{(base / 'projects.db').as_uri()}?mode=ro", uri=True)) as projects:
        assert projects.execute("SELECT 1 FROM projectdataset WHERE name = ?", (name,)).fetchall()
    bd.projects.set_current(f"copy of {name}")
    target = bd.projects.dir
    bd.projects.set_current("default")
    shutil.copytree(folder, target, dirs_exist_ok=True)
    bd.projects.set_current(f"copy of {name}")


def _folder_names(name):
    """Return the names that this generation of Brightway may give a project's folder."""
    try:
        from bw_processing import safe_filename
    except ImportError:
        return [bd.filesystem.safe_filename(name)]
    return [safe_filename(name, full=full) for full in (True, False)]


def link_and_compare():
    """Link lines to each recognised background, and compare our scores with plain Brightway's."""
    backgrounds = known_backgrounds(ProjectCatalog())
    assert backgrounds, "no database was recognised as ecoinvent"
    for number, background in enumerate(backgrounds):
        print(netl.install(background=background).to_string())
        pipe = netl.add_co2_line(f"licence test {number}", length="400 km", flow="3 Mt/yr", model="engineering")
        for line in (pipe, netl.get_line("gas")):
            row = netl.lcia(line).iloc[0]
            method = tuple(row["method"].split(" | "))
            assert row["upstream"] > 0
            assert row["score"] == pytest.approx(plain_score(line.activity().key, method), rel=1e-6)
    assert netl.check() == []


@pytest.mark.skipif("NETL_ECOINVENT_PROJECT" not in os.environ, reason="needs a project with licensed ecoinvent")
def test_a_copy_of_real_ecoinvent():
    base = Path(os.environ.get("NETL_ECOINVENT_DIR") or user_data_dir("Brightway3", "pylca")).resolve()
    open_a_copy(base, os.environ["NETL_ECOINVENT_PROJECT"])
    link_and_compare()


def test_the_same_steps_on_a_stand_in(project):
    standins.write("stand-in", "3.10")
    open_a_copy(Path(bd.projects.dir).parent, project)
    link_and_compare()
    bd.projects.set_current(project)
    assert "netl-pipeline" not in bd.databases
