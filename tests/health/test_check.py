"""Damage that Brightway and Activity Browser are known to do, found and mended."""

import bw2data as bd
import pytest
from bw2data.parameters import ActivityParameter, Group, ParameterizedExchange
from pytest import approx

import bw_netl_pipeline as netl
from tests import expected, standins, support
from tests.support import (
    CLIMATE,
    OURS,
    activity,
    add_activity,
    exchange,
    flow,
    our_score,
    plain_edit,
    plain_score,
    snapshot,
)


def found_kinds():
    """Return the kinds of the problems that `check` finds, and check that it wrote nothing."""
    before = snapshot()
    problem_kinds = {problem.kind for problem in netl.check()}
    assert snapshot() == before
    return problem_kinds


def repair(**options):
    """Run a repair, and check that it found problems, repaired them all, and lets Brightway recalculate."""
    problems = netl.check(repair=True, **options)
    assert problems
    assert all(problem.repaired for problem in problems), problems
    assert netl.check() == []
    bd.parameters.recalculate()


def repair_outcomes():
    """Run a repair, and return each problem's kind, with whether it was repaired."""
    return [(problem.kind, problem.repaired) for problem in netl.check(repair=True)]


def assert_follows_edits(**unit_scores):
    """Check that the line "co2" follows a plain edit of its inputs. `unit_scores` are its providers' scores."""
    plain_edit("co2", length_km=123.0, lifetime_years=30, flow_t_per_day=5000)
    assert plain_score("co2-transport") == approx(expected.transport(123, 5000, **unit_scores), rel=1e-6)


@pytest.mark.parametrize("expire", [True, False])
def test_stale_amounts_never_reach_our_scores(co2, expire):
    if expire:
        plain_edit("co2", length_km=300.0, recalculate=False)
    else:
        ActivityParameter.update(amount=300).where(ActivityParameter.name == "length_km").execute()
    with pytest.warns(netl.PipelineWarning, match="stale"):
        assert our_score(co2) == approx(expected.transport(300), rel=1e-6)
    assert found_kinds() == {"stale amounts"}
    repair()
    assert plain_score("co2-transport") == approx(expected.transport(300), rel=1e-6)


def test_an_invalid_plain_edit_is_reported_and_set_mends_it(co2):
    plain_edit("co2", length_km=-4.0, recalculate=False)
    with pytest.raises(netl.InputError, match="length_km must be above 0.*it is -4"):
        netl.lcia(co2)
    assert repair_outcomes() == [("invalid value", False)]
    co2.set(length="4 km")
    assert found_kinds() == set()


def test_formulas_that_lost_their_registration(co2):
    """Do what Activity Browser does when an exchange's formula is edited."""
    bd.parameters.remove_exchanges_from_group("netl_co2", co2.activity(), False)
    bd.parameters.add_exchanges_to_group("netl_co2", co2.activity())
    plain_edit("co2", length_km=300.0)
    assert our_score(co2) == approx(expected.transport(300), rel=1e-6)
    assert "unregistered formula" in found_kinds()
    repair()
    assert_follows_edits()


def test_a_formula_that_is_registered_with_another_line_is_named(co2):
    netl.add_co2_line("other", length_km=300, flow="1 Mt/yr")
    before = our_score(co2)
    edge = co2.activity().new_exchange(input=flow("CO2"), type="biosphere", amount=0, formula="length_km * 1e-5")
    edge.save()
    ParameterizedExchange.create(group="netl_other", exchange=edge._document.id, formula=edge["formula"])
    with pytest.warns(netl.PipelineWarning, match="registered with 'netl_other'.*parameters of its own line"):
        assert netl.lcia(co2, methods=CLIMATE)["score"].item() == approx(before + 160.9344e-5)
    netl.check(repair=True)
    assert plain_score("co2-transport") == approx(before + 160.9344e-5, rel=1e-6)


def test_a_formula_row_that_points_at_a_users_exchange_is_never_followed(co2):
    (theirs,) = add_activity("mine", "x", co2=7).biosphere()
    ParameterizedExchange.insert(group="netl_co2", exchange=theirs._document.id, formula="steel_kg").execute()
    assert found_kinds() == {"stray formula rows"}
    repair()
    assert_follows_edits()
    assert plain_score(("mine", "x")) == 7


def test_a_strangers_leftover_formula_row_never_captures_our_exchanges(project):
    (theirs,) = add_activity("mine", "x", co2=7).biosphere()
    bd.parameters.new_activity_parameters([{"database": "mine", "code": "x", "name": "a", "amount": 1}], "theirs")
    ParameterizedExchange.insert(group="theirs", exchange=theirs._document.id + 5, formula="a").execute()
    netl.install()
    for node in bd.Database(OURS):
        assert theirs._document.id + 5 not in [edge._document.id for edge in node.exchanges()]


@pytest.mark.parametrize("process", ["construction", "pigging", "transport"])
def test_a_deleted_activity(co2, process):
    co2.set(length="200 km", lifetime_years=40)
    activity(f"co2-{process}").delete()
    assert "deleted activity" in found_kinds()
    for call in (netl.lcia, lambda: co2.set(valves=0)):
        with pytest.raises(netl.ProjectError, match="was deleted.*--repair"):
            call()
    repair()
    assert plain_score("co2-transport") == approx(expected.transport(200, lifetime_years=40), rel=1e-6)
    assert_follows_edits()


def test_lost_values_that_were_edited_since_are_not_guessed(co2):
    plain_edit("co2", length_km=300.0)
    activity("co2-transport").delete()
    problems = netl.check(repair=True)
    assert not any(problem.repaired for problem in problems if problem.line)
    assert "--force" in problems[0].message
    assert exchange("co2-construction", "hot rolled")["amount"] == approx(expected.steel_kg(300, 9071.8474))
    repair(force=True)
    assert_follows_edits()


def test_a_deleted_exchange_is_the_users_choice_until_forced(co2):
    exchange("co2-construction", "hot rolled").delete()
    with pytest.warns(netl.PipelineWarning, match="counts as zero"):
        assert our_score(co2) == approx(expected.transport(steel=0), rel=1e-6)
    assert repair_outcomes() == [("deleted exchange", False)]
    repair(force=True)
    assert_follows_edits()


def test_groups_that_outlive_the_database(co2):
    plain_edit("co2", length_km=5.0, recalculate=False)
    del bd.databases[OURS]
    assert found_kinds() == {"orphaned group"}
    repair()
    assert not Group.select().count()


def test_install_after_the_database_was_deleted(co2):
    del bd.databases[OURS]
    netl.install()
    assert_follows_edits()


@pytest.mark.parametrize("how", ["copy", "rename"])
def test_a_copied_or_renamed_database_gets_parameters_of_its_own(co2, how):
    """Reproduce the loss of parameters that Activity Browser's issue 648 reports."""
    co2.set(length="200 km")
    getattr(bd.Database(OURS), how)("variant")
    if netl.check():  # recent bw2data copies the parameters itself
        assert "lost parameters" in found_kinds()
        repair()
    key = ("variant", "co2-transport")
    assert plain_score(key) == approx(expected.transport(200), rel=1e-6)
    plain_edit("co2__variant", length_km=90.0)
    assert plain_score(key) == approx(expected.transport(90), rel=1e-6)
    netl.install()
    assert_follows_edits()


def test_a_bw2package_in_another_project(co2, tmp_path):
    """Reproduce the loss of parameters that Activity Browser's issue 579 reports."""
    from bw2io import BW2Package

    co2.set(length="200 km").set_uncertainty(valves="uniform(0, 0.1)")
    path = BW2Package.export_obj(bd.Database(OURS), folder=str(tmp_path))
    support.new_project()
    BW2Package.import_file(path)
    assert "lost parameters" in found_kinds()
    repair()
    assert our_score("co2") == approx(expected.transport(200), rel=1e-6)
    assert netl.get_line("co2").parameters().loc["valves", "distribution"].startswith("uniform")
    assert_follows_edits()


def test_our_database_written_over_itself(co2):
    bd.Database(OURS).write(bd.Database(OURS).load())
    if netl.check():  # legacy Brightway may hand out the same ids again
        repair()
    assert_follows_edits()


def test_a_copied_activity_comes_to_follow_its_line(co2):
    copy = activity("co2-pigging").copy()
    assert found_kinds() == {"copied activity"}
    repair()
    co2.set(length="300 km")
    assert plain_score(copy.key) == approx(expected.vented_kg(300), rel=1e-6)
    with pytest.raises(netl.ProjectError, match=copy["code"]):
        netl.remove(co2)


@pytest.mark.parametrize("salt", ["", "new codes"])
def test_a_background_that_was_imported_again(project, salt):
    standins.write("ei", "3.10")
    unit_scores = standins.unit_scores(netl.install(), 0.735)
    del bd.databases["ei"]
    assert "missing provider" in found_kinds()
    with pytest.raises(netl.ProjectError, match="no longer exists"):
        netl.lcia()
    assert "link --background" in netl.check(repair=True)[0].message
    add_activity("mine", "takes the freed ids")
    standins.write("ei", "3.10", salt=salt)
    if netl.check():  # legacy Brightway knows nodes by their codes
        repair()
    assert_follows_edits(**unit_scores)


def test_a_deleted_background_can_be_left_for_another(project):
    standins.write("ei", "3.10")
    netl.install()
    del bd.databases["ei"]
    netl.link(background="builtin")
    assert found_kinds() == set()
    assert_follows_edits()


def test_a_deleted_provider_is_not_a_quiet_zero(co2):
    netl.link(co2, links={"steel": add_activity("mine", "steel", co2=1)})
    activity(("mine", "steel")).delete()
    with pytest.raises(netl.ProjectError, match="no longer exists"):
        netl.lcia(co2)
    assert 'links={"steel": ' in netl.check(repair=True)[0].message
    netl.link(co2, links={"steel": "auto"})
    assert_follows_edits()


def test_the_wrong_biosphere(co2):
    support.write_biosphere("other", prefix=("ecoinvent-3.10",))
    vented = exchange("co2-pigging", "Carbon dioxide, fossil")
    vented["input"] = support.flow("CO2", "other")
    vented.save()
    assert found_kinds() == {"wrong biosphere"}
    with pytest.raises(netl.ProjectError, match="belong to 'other'"):
        netl.lcia(co2)
    repair()
    assert_follows_edits()


def test_a_provider_changed_by_hand_to_another_unit(co2):
    steel = exchange("co2-construction", "hot rolled")
    steel["input"] = add_activity("mine", "steel", unit="ton", co2=500).key
    steel.save()
    with pytest.raises(netl.ProjectError, match="still calculated in kilogram"):
        netl.lcia(co2)
    repair()
    assert_follows_edits(steel=0.5)


def test_a_registration_lost_to_another_programs_outdated_list(co2):
    del bd.databases.data[OURS]
    bd.databases.flush()
    assert found_kinds() == {"outdated database"}
    repair()
    assert_follows_edits()


@pytest.mark.parametrize(
    ("code", "name", "group", "formula"),
    [
        ("co2-transport", "CO2 pipeline pigging", "netl_co2", "vented_kg"),
        ("co2-construction", "hot rolled", "netl_co2", "vented_kg"),
        ("co2-construction", "hot rolled", "netl_gas", "fuel_kg"),
        ("co2-construction", "hot rolled", "netl_other", "construction_steel_input"),
    ],
)
def test_a_formula_row_left_on_a_reused_id_is_not_adopted(co2, code, name, group, formula):
    """Legacy Brightway hands the ids of rewritten exchanges out again, in any order."""
    netl.add_co2_line("other", length="9 km", flow="9 t/day")
    number = exchange(code, name)._document.id
    ParameterizedExchange.delete().where(ParameterizedExchange.exchange == number).execute()
    ParameterizedExchange.insert(group=group, exchange=number, formula=formula).execute()
    assert our_score(co2) == approx(expected.transport(), rel=1e-6)
    repair()
    assert_follows_edits()
