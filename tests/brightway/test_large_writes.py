"""Brightway's triggers judge every row of a large write, which leaves the schema as it was."""

import sqlite3
from contextlib import closing, contextmanager
from itertools import islice, pairwise
from pathlib import Path

import bw2data as bd
import pandas as pd
import peewee
import pytest
from bw2data.parameters import ActivityParameter
from pytest import approx

import bw_netl_pipeline as netl
from bw_netl_pipeline.brightway.generations import inventory_db
from bw_netl_pipeline.brightway.storage.line_rows import LineRows
from bw_netl_pipeline.brightway.storage.parameter_rows import ParameterRow
from bw_netl_pipeline.lines.editing.changes import transaction
from tests import expected
from tests.support import OURS, our_score, plain_score, snapshot

TABLE = pd.DataFrame({"name": list("abcdefgh"), "length_km": 90, "flow_t_per_day": 4000})


def schema_for_another_program():
    with closing(sqlite3.connect(Path(bd.projects.dir, "parameters.db"))) as connection:
        return sorted(connection.execute("SELECT name, sql FROM sqlite_master"))


def test_a_large_write_leaves_the_schema_as_it_was(project):
    before = schema_for_another_program()
    netl.add_lines(TABLE).lines[0].set(length="200 km")
    assert schema_for_another_program() == before
    with pytest.raises(peewee.IntegrityError, match="Cross group"):
        ActivityParameter.create(group="mine", database=OURS, code="a-transport", name="x", amount=1)


@pytest.mark.parametrize("is_new", [True, False])
def test_the_triggers_still_judge_each_activity(co2, is_new):
    def parameters(*codes):
        return {f"p{n}": ParameterRow(code, 1.0, None, {}) for n, code in enumerate(codes)}

    free, taken = ["free"] * 5, ["co2-transport"] * 5
    empty, first = LineRows(OURS, "other"), LineRows(OURS, "other", parameters=parameters(*free, *free))
    steps = [empty, *([] if is_new else [first]), LineRows(OURS, "other", parameters=parameters(*free, *taken))]
    before = snapshot()

    def write():
        with transaction() as change:
            for old, new in pairwise(steps):
                change.write(old, new)

    with pytest.raises(peewee.IntegrityError, match="Cross group"):
        write()
    assert snapshot() == before


def test_a_trigger_of_the_users_judges_every_row(project):
    bd.parameters.db.execute_sql("DROP TRIGGER ap_crossgroup_INSERT")
    bd.parameters.db.execute_sql(
        "CREATE TRIGGER ap_crossgroup_INSERT BEFORE INSERT ON activityparameter WHEN NEW.name = 'lifetime_years' "
        "BEGIN SELECT RAISE(ABORT, 'not that one'); END"
    )
    before = snapshot()
    with pytest.raises(peewee.IntegrityError, match="not that one"):
        netl.add_lines(TABLE)
    assert snapshot() == before


def test_a_write_inside_a_loop_over_a_query(co2):
    for length_km, _ in zip((80, 90), islice(bd.Database("biosphere3"), 2), strict=True):
        co2.set(length_km=length_km)
    assert plain_score("co2-transport") == approx(expected.transport(90), rel=1e-6)


@contextmanager
def begun(connection):
    connection.begin()
    try:
        yield
    finally:
        connection.rollback()


@pytest.mark.parametrize("opening", [begun, peewee.Database.manual_commit, peewee.Database.atomic])
@pytest.mark.parametrize("store", [bd.parameters.db, inventory_db], ids=["parameters", "inventory"])
def test_a_transaction_that_the_user_began_allows_reading_but_not_writing(co2, opening, store):
    before = our_score(co2)
    with opening(store.db):
        assert our_score(co2) == before
        with pytest.raises(netl.ProjectError, match="transaction is open"):
            co2.set(length_km=80)
