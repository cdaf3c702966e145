"""Every write is all or nothing: under injected errors, under real kills, and with two writers."""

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
from bw_netl_pipeline.brightway.storage.sql import update_rows
from bw_netl_pipeline.brightway.transaction import row_changes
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
CHANGING_STATEMENTS = ("INSERT", "UPDATE", "DELETE", "CREATE INDEX", "DROP INDEX", "CREATE TRIGGER", "DROP TRIGGER")


class InjectedError(Exception):
    """The error that a test raises in the middle of a write."""


def prepare(write):
    """Give the project a provider of the user's, and the first lines unless `write` installs them."""
    add_activity("mine", "steel", co2=1)
    bd.databases.clean()
    if write != "install":
        netl.install()


def changes_data(sql):
    """Return whether an SQL statement changes rows, indices or triggers."""
    return sql.lstrip().upper().startswith(CHANGING_STATEMENTS)


@pytest.mark.parametrize("write", WRITES)
def test_an_error_at_any_statement_changes_nothing(project, monkeypatch, write):
    prepare(write)
    before = snapshot()
    execute = peewee.Database.execute_sql
    stride = 5 if write in ("link", "import") else 1
    for failing_step in itertools.count(0, stride):
        count = itertools.count()

        def failing(self, sql, *args, count=count, failing_step=failing_step, **options):
            """Execute a statement, unless it is the one that is to fail."""
            if changes_data(sql) and next(count) == failing_step:
                raise InjectedError
            return execute(self, sql, *args, **options)

        def failing_update(table, records, count=count, failing_step=failing_step, **options):
            """Update many rows, which bypasses peewee, unless that is the statement that is to fail."""
            if records and next(count) == failing_step:
                raise InjectedError
            return update_rows(table, records, **options)

        with monkeypatch.context() as patch:
            patch.setattr(peewee.Database, "execute_sql", failing)
            patch.setattr(row_changes, "update_rows", failing_update)
            try:
                WRITES[write]()
                break
            except InjectedError:
                pass
        assert snapshot() == before
    assert failing_step > 5
    assert snapshot() != before


@pytest.mark.parametrize("write", ["install", "set"])
@pytest.mark.parametrize("target", ["commit", "flush"])
def test_an_error_at_the_very_end_changes_nothing(project, monkeypatch, write, target):
    prepare(write)
    before = snapshot()

    def fail(*_, **__):
        """Raise the injected error, whatever the arguments."""
        raise InjectedError

    with monkeypatch.context() as patch:
        patch.setattr(peewee.SqliteDatabase if target == "commit" else type(bd.databases), target, fail)
        with pytest.raises(InjectedError):
            WRITES[write]()
    assert snapshot() == before
    assert dict(bd.databases) == before["databases"]


def test_an_error_after_the_commit_leaves_the_change_whole(co2, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(type(bd.Database(OURS)), "process", lambda self: 1 / 0)
        with pytest.warns(netl.PipelineWarning, match="is saved"):
            co2.set(length="90 km")
    assert plain_score("co2-transport") == approx(expected.transport(90), rel=1e-6)


def assert_whole_or_absent(theirs):
    """Check that each line is complete after a repair, and that the user's rows still equal the snapshot `theirs`."""
    bd.projects.set_current(bd.projects.current)
    bd.parameters.recalculate()
    assert all(problem.repaired for problem in netl.check(repair=True))
    assert snapshot(theirs_only=True) == theirs
    lines = [line.name for line in netl.list_lines() if line.model == "netl"]
    for name in lines:
        values = stored(name)
        has_users_steel = "mine" in set(netl.get_line(name).links()["database"])
        steel = {"steel": 1} if has_users_steel else {}
        assert (values["length_km"], values["flow_t_per_day"]) in [(160.9344, 9071.8474), (90, 5000), (120, 5000)]
        wanted = expected.transport(values["length_km"], values["flow_t_per_day"], **steel)
        assert plain_score(f"{name}-transport") == approx(wanted, rel=1e-6)
    groups = {row["name"] for row in snapshot()["group_table"]}
    assert groups == {f"netl_{line.name}" for line in netl.list_lines()}


def killed_at(moment, write):
    """Run a write in a child process that gets SIGKILL at the step `moment`, and return whether it got that far.

    There is a step before and after each commit and each write of the metadata, and at some SQL statements.
    """
    child = os.fork()
    if child == 0:
        try:
            bd.projects.set_current(bd.projects.current)
            count = itertools.count()
            chances = itertools.count()

            def is_sampled_statement(database, sql, *_):
                """Return true at one in 25 of the chances to stop at a statement that changes data."""
                return changes_data(sql) and next(chances) % 25 == 0

            def with_steps(function, is_step=lambda *_: True):
                """Return the function with a step before and after it, wherever `is_step` accepts its arguments."""

                def take_step(args):
                    """Count a step, and kill this process at the chosen one."""
                    if is_step(*args) and next(count) == moment:
                        os.kill(os.getpid(), signal.SIGKILL)

                def wrapper(*args, **options):
                    """Call the function between two steps."""
                    take_step(args)
                    result = function(*args, **options)
                    take_step(args)
                    return result

                return wrapper

            peewee.Database.execute_sql = with_steps(peewee.Database.execute_sql, is_sampled_statement)
            peewee.SqliteDatabase.commit = with_steps(peewee.SqliteDatabase.commit)
            type(bd.databases).flush = with_steps(type(bd.databases).flush)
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
    """Start a process that opens the project, prints "ready", and then runs the code in `body`."""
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
