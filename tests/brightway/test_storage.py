"""Where a write could not be all or nothing, or the tables are not the ones we know, nothing is written."""

import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import bw2data as bd
import peewee
import pytest
from bw2data.parameters import Group
from pytest import approx

import bw_netl_pipeline as netl
from tests import expected
from tests.support import BACKEND, OURS, our_score, plain_score, snapshot

INVENTORY = BACKEND.sqlite3_lci_db


def assert_refused(line, match):
    before = snapshot()
    for write in (lambda: line.set(length="300 km"), netl.install, lambda: netl.check(repair=True)):
        with pytest.raises(netl.ProjectError, match=match) as refusal:
            write()
    assert snapshot() == before
    return str(refusal.value)


@pytest.mark.parametrize("name", ["lci/databases.db", "parameters.db"])
def test_wal_mode_is_refused_with_a_remedy_that_works(co2, name):
    with closing(sqlite3.connect(Path(bd.projects.dir, name))) as other:
        other.execute("PRAGMA journal_mode=WAL")
    message = assert_refused(co2, "WAL")
    assert our_score(co2) == approx(expected.transport(), rel=1e-6)
    exec(message.partition("and run: ")[2], {"bw2data": bd})
    co2.set(length="300 km")
    assert plain_score("co2-transport") == approx(expected.transport(300), rel=1e-6)


@pytest.mark.parametrize(
    ("setting", "value"), [("journal_mode", "off"), ("journal_mode", "memory"), ("synchronous", 0)]
)
def test_a_connection_without_a_safe_journal_has_one_while_we_commit(co2, monkeypatch, setting, value):
    def read():
        return INVENTORY.execute_sql(f"PRAGMA main.{setting}").fetchall()[0][0]

    def fail(_):
        during.append(read())
        raise peewee.OperationalError("disk full")

    INVENTORY.execute_sql(f"PRAGMA {setting}={value}").fetchall()
    before, during = snapshot(), []
    with monkeypatch.context() as patch:
        patch.setattr(peewee.SqliteDatabase, "commit", fail)
        with pytest.raises(netl.ProjectError, match="nothing was changed"):
            co2.set(length="300 km")
    assert during in (["delete"], [2])
    assert (snapshot(), read()) == (before, value)


@pytest.mark.parametrize("table", ["exchangedataset", "activityparameter"])
def test_a_further_column(co2, table):
    store = INVENTORY if table == "exchangedataset" else bd.parameters.db
    store.execute_sql(f"ALTER TABLE {table} ADD COLUMN revision INTEGER NOT NULL DEFAULT 0")
    assert_refused(co2, "further column, revision")
    assert our_score(co2) == approx(expected.transport(), rel=1e-6)


def test_a_renamed_column(co2):
    INVENTORY.execute_sql("ALTER TABLE activitydataset RENAME COLUMN product TO output")
    assert_refused(co2, "lacks the column product")
    with pytest.raises(netl.ProjectError, match="lacks the column product"):
        netl.lcia(co2)


@pytest.mark.parametrize("name", ["elsewhere.db", ":memory:"])
def test_parameters_in_another_file(co2, name):
    bd.parameters.db.change_path(name if name == ":memory:" else str(Path(bd.projects.dir, name)))
    assert_refused(co2, "what belongs in")


def test_a_table_that_is_bound_elsewhere(co2):
    with peewee.SqliteDatabase(":memory:").bind_ctx([Group]):
        assert_refused(co2, "group_table is not in parameters.db")


def test_another_kind_of_database(co2, monkeypatch):
    monkeypatch.setattr(INVENTORY, "_database", peewee.PostgresqlDatabase(None))
    with pytest.raises(netl.ProjectError, match="other than an SQLite"):
        netl.install()


def test_our_database_with_another_backend(co2):
    bd.databases[OURS]["backend"] = "iotable"
    bd.databases.flush()
    assert_refused(co2, "backend 'iotable'")


def test_a_bw2data_without_the_names_that_we_import(project):
    script = "import bw2data as bd\ndel getattr(bd.backends, 'peewee', bd.backends).sqlite3_lci_db\n"
    script += "from bw_netl_pipeline.cli import main\nmain()"
    done = subprocess.run([sys.executable, "-c", script, "install", "-p", project], capture_output=True, text=True)
    assert done.returncode == 1
    assert "Error: This bw2data" in done.stderr
    assert "Traceback" not in done.stderr
