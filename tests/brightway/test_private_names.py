"""The private names of other libraries that the package uses still do what it counts on."""

import sqlite3

import bw2data as bd
import peewee
import pytest

from bw_netl_pipeline.brightway.private_names import forget_cached_ids, raising_peewee_errors, tables_of
from tests.support import BACKEND, LEGACY, add_activity


@pytest.mark.skipif(LEGACY, reason="legacy Brightway caches no ids")
def test_an_id_that_another_program_changed_is_read_again(project):
    key = add_activity("mine", "plant").key
    bd.get_id(key)
    BACKEND.sqlite3_lci_db.execute_sql("UPDATE activitydataset SET id = 7 WHERE code = 'plant'")
    forget_cached_ids()
    assert bd.get_id(key) == 7


def test_the_tables_of_a_file(project):
    assert {table.__name__ for table in tables_of(BACKEND.sqlite3_lci_db)} == {"ActivityDataset", "ExchangeDataset"}


def test_an_error_of_sqlite_becomes_peewees():
    with pytest.raises(peewee.IntegrityError), raising_peewee_errors():
        raise sqlite3.IntegrityError("a trigger refused the row")
