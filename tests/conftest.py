import gc
import uuid

import bw2data as bd
import pytest
from hypothesis import HealthCheck, settings

import bw_netl_pipeline as netl
from bw_netl_pipeline.messages import forget_shown_caveats
from tests import support

settings.register_profile("quick", derandomize=True, deadline=None, database=None, suppress_health_check=HealthCheck)
settings.load_profile("quick")


@pytest.fixture(autouse=True)
def _quick_project_switches():
    # bw2data 4 collects garbage on every switch, and would scan all that earlier tests have imported or cached.
    gc.collect()
    gc.freeze()


@pytest.fixture(autouse=True)
def _nothing_shown_yet():
    forget_shown_caveats()


@pytest.fixture(autouse=True)
def _no_terminal_width(monkeypatch):
    # Importing readline sets it behind Python's back, for all child processes.
    monkeypatch.setenv("COLUMNS", "")
    monkeypatch.delenv("COLUMNS")


@pytest.fixture
def project(request):
    """A new project with a small biosphere and two methods. If the test asks for `co2`, it has the first lines."""
    if "co2" in request.fixturenames:
        return support.new_project(netl.install)
    return support.new_project()


@pytest.fixture
def co2(project):
    return netl.get_line("co2")


@pytest.fixture
def gas(co2):
    return netl.get_line("gas")


@pytest.fixture
def empty_project():
    bd.projects.set_current(uuid.uuid4().hex)
    return bd.projects.current


@pytest.fixture
def uslci(project):
    """The real USLCI database, which is not part of this repository."""
    import runpy

    path = support.REFERENCE / "uslci" / "load_uslci.py"
    if not path.exists():
        pytest.skip("the USLCI tables are not beside this checkout")
    loader = runpy.run_path(str(path))
    database = loader["load"]()
    starts = {"steel": "bc251c04", "fuel_gas": "ee8077d4", "raw_gas": "058ef703", "electricity": "89389d98"}
    starts |= {"diesel": "d6ad7035", "rail_freight": "7de9c230", "road_freight": "34156f3c"}
    codes = [row["code"] for row in loader["rows"]("nodes")]
    links = {role: (database.name, next(c for c in codes if c.startswith(start))) for role, start in starts.items()}
    return links, loader["TEST_METHOD"]
