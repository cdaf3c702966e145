"""The project is the truth: after another tool has changed it, we follow it or say that we cannot."""

import threading

import bw2data as bd
import pandas as pd
import pytest
from bw2data.parameters import ActivityParameter, Group, GroupDependency, ProjectParameter
from pytest import approx

import bw_netl_pipeline as netl
from tests import expected, standins, support
from tests.suggestions import run_suggested, warning_with, warnings_of
from tests.support import CLIMATE, OURS, activity, add_activity, exchange, our_score, plain_score


def kinds(**options):
    """Return the kind of each problem that `check` reports, and whether it was repaired."""
    return [(problem.kind, problem.repaired) for problem in netl.check(**options)]


def restate(code, unit, output):
    """Give one of our activities another unit and amount of production, in plain Brightway."""
    node = activity(code)
    node["unit"] = unit
    node.save()
    (production,) = node.production()
    production["amount"] = output
    production.save()


def test_a_line_that_is_restated_in_tonnes_is_refused_until_it_is_repaired(co2):
    restate("co2-transport", "ton", 0.001)
    with pytest.raises(netl.ProjectError, match="is now in 'ton'") as error:
        netl.lcia(co2)
    run_suggested(error.value)
    assert netl.lcia(co2, methods=CLIMATE)["per_tonne"].item() == approx(1000 * expected.transport())
    assert plain_score("co2-transport") == approx(expected.transport())


@pytest.mark.parametrize(("output", "has_user"), [(1, False), (0.001, True)])
def test_a_repair_does_not_guess_what_another_unit_means(co2, output, has_user):
    restate("co2-transport", "ton", output)
    if has_user:
        add_activity("mine", "storage", inputs={(OURS, "co2-transport"): 1})
    (problem,) = netl.check(repair=True, force=True)
    assert (problem.kind, problem.repaired) == ("changed unit", False)
    assert "Not repaired" in problem.message
    assert activity("co2-transport")["unit"] == "ton"


def test_another_spelling_of_the_unit_is_no_change(co2):
    restate("co2-transport", "kg", 1)
    assert netl.check() == []


def test_a_flow_in_another_unit_stops_the_score(co2):
    flow = activity(support.flow("CO2"))
    flow["unit"] = "gram"
    flow.save()
    with pytest.raises(netl.ProjectError, match="emits kilograms to Carbon dioxide, fossil"):
        netl.lcia(co2)


def test_a_location_that_was_typed_on_the_activity_is_named(project):
    line = netl.add_co2_line("east", length="200 km", flow="3 Mt/yr", model="engineering")
    norwegian = netl.add_co2_line("west", length="200 km", flow="3 Mt/yr", model="engineering", location="NO")
    node = line.activity()
    node["location"] = "NO"
    node.save()
    run_suggested(warning_with("is now in NO", netl.lcia, line))
    assert our_score(line) == approx(our_score(norwegian))
    assert netl.check() == []


def drop_exchange_formulas():
    """Write our database back without its exchanges' formulas, as some tools do."""
    data = bd.Database(OURS).load()
    for dataset in data.values():
        for edge in dataset["exchanges"]:
            edge.pop("formula", None)
    bd.Database(OURS).write(data)


def drop_parameter_formulas():
    """Turn every formula of the line "co2" into its stored number."""
    ActivityParameter.update(formula=None).where(ActivityParameter.group == "netl_co2").execute()


@pytest.mark.parametrize("drop", [drop_exchange_formulas, drop_parameter_formulas])
def test_lost_formulas_are_restored(co2, drop):
    drop()
    assert ("lost formula", False) in kinds()
    assert all(repaired for _, repaired in kinds(repair=True))
    co2.set(length="300 km")
    assert plain_score("co2-transport") == approx(expected.transport(300))


@pytest.mark.parametrize("drop", [drop_exchange_formulas, drop_parameter_formulas])
def test_a_change_that_lost_formulas_cannot_follow_says_so(co2, drop):
    drop()
    assert warning_with("does not follow this change", co2.set, length="300 km")
    run_suggested(warning_with("restore the formulas", netl.lcia, co2))
    assert our_score(co2) == approx(expected.transport(300))


def test_a_repair_keeps_a_number_that_the_user_typed_over_a_formula(co2):
    steel = exchange("co2-construction", "hot rolled")
    del steel["formula"]
    steel["amount"] = 5e6
    steel.save()
    assert ("lost formula", False) in kinds(repair=True)
    assert exchange("co2-construction", "hot rolled")["amount"] == 5e6


@pytest.mark.parametrize("table", [Group, GroupDependency])
def test_plain_brightway_follows_a_project_parameter_again_after_a_repair(co2, table):
    bd.parameters.new_project_parameters([{"name": "route_km", "amount": 100}])
    support.plain_edit("co2", length_km="route_km")
    assert netl.check() == []
    table.delete().execute()
    run_suggested(warning_with("Brightway no longer", netl.lcia, co2))
    route = ProjectParameter.get(name="route_km")
    route.amount = 300
    route.save()
    bd.parameters.recalculate()
    assert plain_score("co2-transport") == approx(expected.transport(300))


def spoil(edge, amount):
    """Store an amount in an exchange, though Brightway's own `save` may refuse it."""
    edge._document.data["amount"] = amount
    edge._document.save()
    bd.databases.set_dirty(OURS)


@pytest.mark.parametrize("amount", [None, float("nan"), "", 1j])
@pytest.mark.parametrize("code", ["co2-transport", "builtin steel (biosphere3)"])
def test_an_exchange_without_an_amount_is_named(co2, code, amount):
    edge = activity(code).new_exchange(input=support.flow("N2O"), amount=1, type="biosphere")
    edge.save()
    spoil(edge, amount)
    (problem,) = [problem for problem in netl.check(repair=True) if problem.kind == "invalid amount"]
    assert not problem.repaired
    assert f"the exchange of {code!r} with biosphere3:{support.flow('N2O')[1]}" in problem.message
    with pytest.raises(netl.PipelineError, match="has the amount"):
        netl.lcia(co2)


@pytest.mark.parametrize("name", ["CO2 pipeline pigging", "CO2 pipeline construction"])
def test_a_blank_amount_of_the_models_is_restored(co2, name):
    spoil(exchange("co2-transport", name), None)
    assert "has the amount None" in netl.check()[0].message
    assert all(repaired for _, repaired in kinds(repair=True))
    assert plain_score("co2-transport") == approx(expected.transport())


def twin_in(database, node):
    """Return the one activity in a database with the same name and location as `node`."""
    wanted = (node["name"], node["location"])
    (twin,) = [other for other in bd.Database(database) if (other["name"], other["location"]) == wanted]
    return twin


def relink_database(old, new):
    """Point our exchanges with the database `old` at their twins in `new`, as Activity Browser does."""
    for node in list(bd.Database(OURS)):
        for edge in list(node.technosphere()):
            if edge["input"][0] == old:
                edge.input = twin_in(new, edge.input)
                edge.save()


@pytest.fixture
def relinked(project):
    """Return a network that was written on "2020" and relinked to "2030", and its scores on "2030" and "2050"."""
    standins.write("2020", "3.10")
    table = pd.DataFrame({"from": ["a", "b"], "to": ["b", "c"], "length [km]": 90, "flow [Mt/yr]": 2})
    network = netl.add_lines(table, network="chain", model="engineering").network
    for year in ("2030", "2050"):
        standins.write(year, "3.10", salt=year)
    scores = netl.lcia(network, methods=CLIMATE, backgrounds=["2030", "2050"]).query("line == 'chain'")["score"]
    relink_database("2020", "2030")
    return network, *scores


def test_a_result_names_the_background_that_the_exchanges_use(relinked):
    network, in_2030, in_2050 = relinked
    table = netl.lcia(network, methods=CLIMATE)
    assert set(table["background"]) == {"2030"}
    assert table["score"].iloc[-1] == approx(in_2030)
    assert our_score(network, backgrounds=["2050"]) == approx(in_2050)


def test_link_moves_a_database_that_was_relinked(relinked):
    _, _, in_2050 = relinked
    assert warnings_of(netl.link, background="2050") == []
    assert plain_score("chain-network") == approx(in_2050)


def test_linking_one_role_leaves_a_relinked_database_where_it_is(relinked):
    network, in_2030, _ = relinked
    netl.link(network, links={"captured_co2": add_activity("mine", "capture")})
    assert plain_score("chain-network") == approx(in_2030)


def test_a_provider_that_stays_in_another_background_is_named(project):
    for year in ("2020", "2030", "2050"):
        standins.write(year, "3.10", salt=year)
    netl.install(background="2020")
    steel = exchange("co2-construction", "market for steel")
    steel.input = twin_in("2030", steel.input)
    steel.save()
    assert warning_with("steel still comes from '2030'", netl.link, background="2050")


def test_another_thread_can_read_parameters_during_a_write(co2):
    from bw_netl_pipeline.lines.editing.changes import transaction

    counts = []
    reader = threading.Thread(target=lambda: counts.append(ActivityParameter.select().count()))
    with transaction():
        reader.start()
        reader.join()
    assert counts == [ActivityParameter.select().count()]


@pytest.mark.slow
def test_another_background_that_was_just_edited_is_scored(project):
    standins.write("today", "3.10")
    table = pd.DataFrame({"from": range(200), "to": range(1, 201), "length [km]": 100, "flow [Mt/yr]": 2})
    network = netl.add_lines(table, network="chain", model="engineering").network
    standins.write("future", "3.10", salt="future")
    bd.databases.set_dirty("future")
    score = our_score(network, backgrounds=["future"])
    assert score == approx(200 * our_score("0-1", backgrounds=["future"]), rel=1e-3)


def test_a_repair_leaves_parameters_that_were_moved_to_another_group(co2):
    rows = list(ActivityParameter.select().where(ActivityParameter.group == "netl_co2").dicts())
    ActivityParameter.delete().where(ActivityParameter.group == "netl_co2").execute()
    for row in rows:
        ActivityParameter.insert(row | {"group": "mine"}).execute()
    before = support.snapshot()
    (problem,) = netl.check(repair=True, force=True)
    assert "are now in the group 'mine'" in problem.message
    assert support.snapshot() == before


def test_a_repair_follows_a_biosphere_that_was_relinked(co2):
    support.write_biosphere("second", prefix=("second",))
    for node in list(bd.Database(OURS)):
        for edge in list(node.biosphere()):
            edge.input = activity(("second", edge["input"][1]))
            edge.save()
    assert all(repaired for _, repaired in kinds(repair=True))
    method = ("second", *CLIMATE)
    assert [our_score(co2, method), plain_score("co2-transport", method)] == approx([expected.transport()] * 2)


def test_a_new_line_on_a_background_that_the_others_have_left(relinked):
    said = warning_with("New lines take the background '2020'", netl.add_co2_line, "new", length_km=90, flow="2 Mt/yr")
    run_suggested(said)
    assert set(netl.lcia(methods=CLIMATE)["background"]) == {"2030"}


def test_a_repair_keeps_a_size_that_the_user_fixed_at_its_present_value(project):
    line = netl.add_co2_line("east", length="200 km", flow="3 Mt/yr", model="engineering")
    size = support.stored("east")["diameter_in"]
    ActivityParameter.update(formula=None).where(ActivityParameter.name == "diameter_in").execute()
    assert kinds(repair=True) == []
    line.set(flow="1 Mt/yr")
    assert support.stored("east")["diameter_in"] == size
