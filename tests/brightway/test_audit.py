"""Arrays and lists that no longer say what the rows say."""

import bw2data as bd
import pytest
from pytest import approx

import bw_netl_pipeline as netl
from bw_netl_pipeline.brightway.checks import metadata_checks
from tests import support
from tests.support import ACID, CLIMATE, LEGACY, OURS, add_activity, flow, our_score, plain_score

LINE = "co2-transport"
only_2_5 = pytest.mark.skipif(LEGACY, reason="legacy Brightway keeps the ids of deleted nodes")


def lose_dirty_flag(database):
    bd.databases[database].pop("dirty")
    bd.databases[database]["modified"] = bd.databases[database]["processed"]
    bd.databases.flush()


def capture_from(activity):
    netl.link("co2", links={"captured_co2": activity.key})
    bd.databases.clean()


@pytest.mark.parametrize("large", [False, True])
@pytest.mark.parametrize(("edit", "right"), [("twin", 6), ("type", 0), ("self use", 4), ("amount", 14)])
def test_a_lost_edit_of_a_provider_is_found(co2, monkeypatch, edit, right, large):
    if large:
        monkeypatch.setattr(metadata_checks, "SAMPLE_EXCHANGES", 1)
        monkeypatch.setattr(metadata_checks, "MOST_CHECKED_EXCHANGES", 1)
    supplier = add_activity("mine", "supplier", co2=2)
    provider = add_activity("mine", "x", co2=1, inputs={supplier.key: 1, ("mine", "x"): 0.5})
    twin = provider.new_exchange(input=flow("CO2"), amount=1, type="biosphere")
    twin.save()
    capture_from(provider)
    assert netl.check() == []
    inputs = {exchange["input"][1]: exchange for exchange in provider.technosphere()}
    if edit in ("twin", "self use"):
        (twin if edit == "twin" else inputs["x"]).delete()
    else:
        inputs["supplier"].update({"type": "substitution"} if edit == "type" else {"amount": 2.5})
        inputs["supplier"].save()
    lose_dirty_flag("mine")
    with pytest.raises(netl.ProjectError, match="no longer match"):
        our_score("co2")
    assert [problem.repaired for problem in netl.check(repair=True)] == [True]
    assert plain_score(provider.key) == approx(right)


def test_the_report_compares_as_much_as_check(co2, monkeypatch, tmp_path):
    monkeypatch.setattr(metadata_checks, "SAMPLE_EXCHANGES", 1)
    supplier = add_activity("mine", "supplier", co2=2)
    capture_from(add_activity("mine", "x", inputs={supplier.key: 1}))
    next(iter(supplier.biosphere())).delete()
    lose_dirty_flag("mine")
    with pytest.raises(netl.ProjectError, match="no longer match"):
        netl.report(tmp_path / "r.html", "co2", iterations=5)


def test_a_consumer_that_dropped_off_the_list_is_restored(co2):
    user = add_activity("user", "y", co2=2, inputs={(OURS, LINE): 1})
    del bd.databases.data["user"]
    bd.databases.flush()
    assert "'user' is missing" in str(netl.check()[0])
    assert all(problem.repaired for problem in netl.check(repair=True))
    assert plain_score(user.key) == approx(2 + plain_score(LINE))


@only_2_5
@pytest.mark.parametrize("by_key", [False, True])
def test_a_repair_after_the_biosphere_was_written_again_zeroes_nothing(co2, by_key):
    unrelated, right = add_activity("other", "y", co2=2), plain_score(LINE)
    for method in map(bd.Method, (CLIMATE, ACID) if by_key else ()):
        keyed = [(bd.get_node(id=number).key, factor) for number, factor in method.load()]
        bd.data_store.DataStore.write(method, keyed)  # as earlier bw2data stored them
    biosphere = bd.Database("biosphere3")
    biosphere.write({key: {k: v for k, v in data.items() if k != "id"} for key, data in biosphere.load().items()})
    assert any("Methods have factors" in problem.message for problem in netl.check(scores=True))
    with pytest.raises(netl.LinkError, match="written again"):
        our_score("co2")
    assert {problem.repaired for problem in netl.check(repair=True)} == {by_key}
    assert [plain_score(LINE), plain_score(unrelated.key)] == approx([right, 2])
    if not by_key:
        support.write_method(CLIMATE, {"CO2": 1, "CH4": 29.8, "N2O": 273})
        del bd.methods[ACID]
        netl.check(repair=True)
    assert netl.check() == []
    assert [our_score("co2"), plain_score(LINE), plain_score(unrelated.key)] == approx([right, right, 2])


@only_2_5
def test_a_write_after_the_biosphere_was_written_again_zeroes_nothing(co2):
    right, biosphere = plain_score(LINE), bd.Database("biosphere3")
    biosphere.write({key: {k: v for k, v in data.items() if k != "id"} for key, data in biosphere.load().items()})
    before = support.snapshot()
    with pytest.raises(netl.ProjectError, match="Nothing was changed: a biosphere was written again"):
        co2.set(length_km=200)
    assert support.snapshot() == before
    assert plain_score(LINE) == approx(right)


@only_2_5
def test_an_unrelated_database_that_stops_plain_brightway_is_named(co2):
    add_activity("other", "x", inputs={add_activity("gone", "y").key: 1})
    del bd.databases["gone"]
    before = support.snapshot(theirs_only=True)
    problems = netl.check(repair=True, scores=True)
    assert [problem.line for problem in problems] == [None, "co2", "gas"]
    assert all("'other' cannot be processed" in problem.message and not problem.repaired for problem in problems)
    assert support.snapshot(theirs_only=True) == before
    with pytest.raises(bd.errors.UnknownObject):
        plain_score(LINE)


def test_checking_scores_warns_of_an_idle_formula(co2):
    provider = add_activity("mine", "x")
    provider.new_exchange(input=flow("CO2"), amount=0, type="biosphere", formula="rate * 2").save()
    bd.parameters.new_project_parameters([{"name": "rate", "amount": 0.5}])
    capture_from(provider)
    with pytest.warns(netl.PipelineWarning, match="does not evaluate the formula 'rate"):
        netl.check(scores=True)
