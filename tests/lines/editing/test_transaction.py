"""Every write is all or nothing: under injected faults, under real kills, and with two writers."""

import itertools
import os
import signal
import subprocess
import sys
import time

import bw2data as bd
import pandas as pd
import peewee
import pytest
from pytest import approx

import bw_netl_pipeline as netl
from tests import expected
from tests.support import OURS, add_activity, plain_edit, plain_score, snapshot, stored

TABLE = pd.DataFrame({"from": ["a", "b"], "to": ["b", "c"], "length_km": [90, 120], "flow_t_per_day": [5000, 5000]})
WRITES = {
    "install": netl.install,
    "add": lambda: netl.add_co2_line("new", length="90 km", flow="5000 t/day"),
    "set": lambda: netl.get_line("co2").set(length="90 km", flow="5000 t/day"),
    "link": lambda: netl.link(links={"steel": ("mine", "steel")}),
    "import": lambda: netl.add_lines(TABLE),
    "remove": lambda: netl.remove("co2"),
    "remove all": lambda: netl.remove(everything=True),
}


class Fault(Exception):
    pass


def prepare(write):
    add_activity("mine", "steel", co2=1)
    bd.databases.clean()
    if write != "install":
        netl.install()


def changes_data(sql):
    return (
        sql.lstrip()
        .upper()
        .startswith(("INSERT", "UPDATE", "DELETE", "CREATE INDEX", "DROP INDEX", "CREATE TRIGGER", "DROP TRIGGER"))
    )


@pytest.mark.parametrize("write", WRITES)
def test_a_fault_at_any_statement_changes_nothing(project, monkeypatch, write):
    prepare(write)
    before, execute = snapshot(), peewee.Database.execute_sql
    stride = 5 if write in ("set", "link", "import") else 1
    for doomed in itertools.count(0, stride):
        count = itertools.count()

        def failing(self, sql, *args, count=count, doomed=doomed, **options):
            if changes_data(sql) and next(count) == doomed:
                raise Fault
            return execute(self, sql, *args, **options)

        with monkeypatch.context() as patch:
            patch.setattr(peewee.Database, "execute_sql", failing)
            try:
                WRITES[write]()
                break
            except Fault:
                pass
        assert snapshot() == before
    assert doomed > 5
    assert snapshot() != before


@pytest.mark.parametrize("write", ["install", "set"])
@pytest.mark.parametrize("target", ["commit", "flush"])
def test_a_fault_at_the_very_end_changes_nothing(project, monkeypatch, write, target):
    prepare(write)
    before = snapshot()

    def fail(*_, **__):
        raise Fault

    with monkeypatch.context() as patch:
        patch.setattr(peewee.SqliteDatabase if target == "commit" else type(bd.databases), target, fail)
        with pytest.raises(Fault):
            WRITES[write]()
    assert snapshot() == before
    assert dict(bd.databases) == before["databases"]


def test_a_fault_after_the_commit_leaves_the_change_whole(co2, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(type(bd.Database(OURS)), "process", lambda self: 1 / 0)
        with pytest.warns(netl.PipelineWarning, match="is saved"):
            co2.set(length="90 km")
    assert plain_score("co2-transport") == approx(expected.transport(90), rel=1e-6)


def assert_whole_or_absent(theirs):
    bd.projects.set_current(bd.projects.current)
    bd.parameters.recalculate()
    assert all(problem.repaired for problem in netl.check(repair=True))
    assert snapshot(theirs_only=True) == theirs
    lines = [line.name for line in netl.list_lines() if line.model == "netl"]
    for name in lines:
        values, steel = stored(name), {"steel": 1} if "mine" in set(netl.get_line(name).links()["database"]) else {}
        assert (values["length_km"], values["flow_t_per_day"]) in [(160.9344, 9071.8474), (90, 5000), (120, 5000)]
        wanted = expected.transport(values["length_km"], values["flow_t_per_day"], **steel)
        assert plain_score(f"{name}-transport") == approx(wanted, rel=1e-6)
    groups = {row["name"] for row in snapshot()["group_table"]}
    assert groups == {f"netl_{line.name}" for line in netl.list_lines()}


def killed_at(moment, write):
    """Run a write in a child that gets SIGKILL at its nth step: a statement, a commit or a file operation."""
    child = os.fork()
    if child == 0:
        try:
            bd.projects.set_current(bd.projects.current)
            count = itertools.count()

            def step(function, counts=lambda *_: True):
                def wrapper(*args, **options):
                    for after in (False, True):
                        result = function(*args, **options) if after else None
                        if counts(*args) and next(count) == moment:
                            os.kill(os.getpid(), signal.SIGKILL)
                    return result

                return wrapper

            rare = itertools.count()
            peewee.Database.execute_sql = step(
                peewee.Database.execute_sql, lambda _, sql, *__: changes_data(sql) and next(rare) % 25 == 0
            )
            peewee.SqliteDatabase.commit = step(peewee.SqliteDatabase.commit)
            type(bd.databases).flush = step(type(bd.databases).flush)
            write()
        finally:
            os._exit(0)
    return os.WIFSIGNALED(os.waitpid(child, 0)[1])


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("write", WRITES)
@pytest.mark.slow
def test_a_real_kill_at_each_step(project, write):
    prepare(write)
    theirs = snapshot(theirs_only=True)
    for moment in itertools.count():
        bd.projects.set_current(project)
        bd.projects.copy_project(f"{project}-{moment}")
        was_killed = killed_at(moment, WRITES[write])
        assert_whole_or_absent(theirs)
        if not was_killed:
            break
    assert moment >= 4


def start(project, body):
    script = (
        f"import bw2data as bd, bw_netl_pipeline as netl\nbd.projects.set_current({project!r})\nnetl.list_lines()\n"
    )
    script += f"print('ready', flush=True)\n{body}"
    return subprocess.Popen(
        [sys.executable, "-c", script], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True
    )


@pytest.mark.parametrize("delay", [0.13, 0.37, 0.71])
@pytest.mark.slow
def test_a_real_kill_at_an_arbitrary_time(project, delay):
    prepare("add")
    theirs = snapshot(theirs_only=True)
    loop = "for n in range(500): netl.add_co2_line(f'n{n}', length='120 km', flow='5000 t/day').set(length='90 km')"
    with start(project, loop) as child:
        next(line for line in child.stdout if line == "ready\n")
        time.sleep(delay)
        child.kill()
    assert_whole_or_absent(theirs)


@pytest.mark.slow
def test_two_writers_at_once(project):
    prepare("install")
    theirs = snapshot(theirs_only=True)
    loop = "netl.install()\nfor n in range(5): netl.add_co2_line(f'{}{{n}}', length='90 km', flow='5000 t/day')"
    children = [start(project, loop.format(prefix)) for prefix in "ab"]
    for child in children:
        child.communicate()
        assert child.returncode == 0
    # This process has not reopened the project, like a notebook left open meanwhile.
    assert netl.check() == []
    assert len(netl.list_lines()) == 12
    plain_edit("b4", length_km=120)
    assert_whole_or_absent(theirs)
