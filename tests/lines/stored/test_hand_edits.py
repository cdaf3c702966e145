"""What users do by hand must survive relinking, switching and repair, or be refused. It must never turn wrong."""

import bw2data as bd
import pandas as pd
import pytest
from bw2data.parameters import ActivityParameter, Group
from pytest import approx

import bw_netl_pipeline as netl
from tests import expected, standins, support
from tests.support import OURS, activity, add_activity, exchange, our_score, plain_edit, plain_score, snapshot

STEEL = expected.SCREENING["steel"]
TABLE = pd.DataFrame({"name": ["a", "b"], "from": ["x", "y"], "to": ["y", "z"], "length_km": 90, "flow_t_per_day": 900})


def change(edge, **fields):
    """Edit an exchange in plain Brightway, register its formula with its line's group, and recalculate."""
    edge.update(fields)
    edge.save()
    bd.parameters.add_exchanges_to_group(f"netl_{edge['output'][1].rpartition('-')[0]}", edge.output)
    bd.parameters.recalculate()


def refused(call, cause):
    """Assert that a call raises an error that matches `cause`, and leaves the project as it was."""
    before = snapshot()
    with pytest.raises(netl.PipelineError, match=cause):
        call()
    assert snapshot() == before


@pytest.fixture
def by_the_ton(co2):
    """Return a steel provider with the built-in steel's emissions, but in tons."""
    return add_activity("mine", "steel", unit="ton", co2=1000 * STEEL)


def test_a_formula_that_ignores_the_conversion_stops_a_change_of_unit(co2, by_the_ton):
    plain_edit("co2", construction_steel_input="steel_kg * 1.1")
    refused(lambda: netl.link(co2, links={"steel": by_the_ton}), "must depend on steel_kg_per_unit")
    plain_edit("co2", construction_steel_input="steel_kg * 1.1 / steel_kg_per_unit")
    netl.link(co2, links={"steel": by_the_ton})
    assert plain_score("co2-transport") == approx(expected.transport(steel=1.1 * STEEL), rel=1e-6)


def test_a_provider_that_the_user_converted_by_hand_is_left_alone(co2, by_the_ton):
    change(exchange("co2-construction", "hot"), input=by_the_ton.key, formula="construction_steel_input / 1000")
    assert netl.check(repair=True) == []
    assert our_score(co2.set(location="NO")) == approx(expected.transport(), rel=1e-6)
    refused(lambda: netl.link(co2, links={"steel": "auto"}), "a formula of yours")


def test_a_conversion_set_by_hand_does_not_outlive_its_provider(co2, by_the_ton):
    change(exchange("co2-construction", "hot"), input=by_the_ton.key)
    plain_edit("co2", steel_kg_per_unit=1000)
    assert our_score(co2) == approx(expected.transport(), rel=1e-6)
    netl.link(co2, links={"steel": "auto"})
    assert plain_score("co2-transport") == approx(expected.transport(), rel=1e-6)


def test_an_input_split_between_providers_stays_split(co2, by_the_ton):
    half = exchange("co2-construction", "hot")
    green = add_activity("mine", "green", co2=0.3)
    activity("co2-construction").new_exchange(**half.as_dict() | {"input": green.key}).save()
    for edge in activity("co2-construction").technosphere():
        change(edge, formula="construction_steel_input / 2")
    co2.set(location="NO")
    assert plain_score("co2-transport") == approx(expected.transport(steel=(STEEL + 0.3) / 2), rel=1e-6)
    refused(lambda: netl.link(co2, links={"steel": by_the_ton}), "must not depend")


def test_one_of_a_roles_exchanges_pointed_elsewhere_does_not_take_the_others_along(gas):
    change(exchange("gas-delivery", "natural gas at"), input=add_activity("mine", "well", co2=9).key)
    assert our_score(gas.set(location="CA")) == approx(expected.delivery(), rel=1e-6)


def test_capture_linked_by_hand_reaches_the_leakage_too(co2):
    co2.set(model="engineering", revision=1)
    change(exchange("co2-pigging", "captured"), input=add_activity("mine", "capture", co2=0.1).key)
    assert [(problem.kind, problem.repaired) for problem in netl.check(repair=True)] == [("changed provider", True)]
    assert our_score(co2) == approx(expected.engineered(160.9344, 9071.8474, captured_co2=0.1)["score"], rel=1e-6)


def test_a_replaced_exchange_is_never_counted_twice(co2, gas):
    exchange("co2-construction", "hot").delete()
    own = {
        "input": add_activity("mine", "green", co2=1).key,
        "amount": 0,
        "formula": "steel_kg",
        "type": "technosphere",
    }
    change(activity("co2-construction").new_exchange(**own))
    gas.set(flared_share=0.1)
    standins.write("ei", "3.10")
    netl.link(background="ei", links={"pipe_forming": "none"})
    del bd.databases["ei"]
    netl.link(background="builtin")
    netl.check(repair=True)
    assert our_score(co2) == approx(expected.transport(steel=1), rel=1e-6)


def test_a_copied_activity_moves_with_its_line(gas):
    copy = activity("gas-station").copy(code="my station")
    netl.check(repair=True)
    netl.link(gas, links={"fuel_gas": add_activity("mine", "gas", unit="megajoule", co2=0.01)})
    assert plain_score(copy.key) == approx(0.01 + (56_100 + 4 * 29.8 + 273) / 1e6, rel=1e-6)


def test_a_provider_whose_unit_or_version_changed(project):
    standins.write("old", "3.8")
    steel = add_activity("mine", "steel", co2=1)
    netl.install(links={"steel": steel, "pipe_forming": "none"})
    standins.write("new", "3.10")
    steel["unit"] = "ton"
    steel.save()
    fuel = exchange("gas-station", "market")
    change(
        fuel, input=next(a.key for a in bd.Database("new") if (a["name"], a["location"]) == (fuel.input["name"], "US"))
    )
    assert [(problem.kind, problem.repaired) for problem in netl.check(repair=True)] == [("changed provider", True)] * 2
    assert support.stored("gas")["fuel_gas_kg_per_unit"] == 0.735
    assert our_score("co2") == approx(expected.transport(steel=0.001), rel=1e-6)


def test_a_move_to_another_biosphere_leaves_nothing_behind_unnoticed(co2):
    netl.add_lines(TABLE)
    netl.link(co2, links={"captured_co2": add_activity(OURS, "my capture", co2=0.1)})
    add_activity("mine", "boiler", co2=1, inputs={activity("gas-delivery").key: 1})
    support.write_biosphere("other", prefix=("ecoinvent-3.10",))
    standins.write("ei", "3.10", biosphere="other")
    refused(lambda: netl.link(co2, background="ei"), "'my capture' belong to 'biosphere3'")
    refused(lambda: netl.link("a", background="ei"), "'network'.*Move both together")
    with pytest.warns(netl.PipelineWarning, match="(?s)another biosphere.*boiler"):
        netl.link(["gas", "network"], background="ei")
    assert netl.check() == []


def test_a_biosphere_that_was_imported_again(co2):
    netl.link(co2, links={"captured_co2": add_activity("mine", "capture", co2=0.1)})
    bd.databases.clean()
    del bd.databases["biosphere3"]
    support.write_biosphere()
    if not support.LEGACY:  # there, nodes keep their numbers
        refused(netl.lcia, "repair=True")
        assert [problem.repaired for problem in netl.check(repair=True)] == [True, True]
    assert [our_score(co2), plain_score("co2-transport")] == approx(
        [expected.transport(captured_co2=0.1)] * 2, rel=1e-6
    )


def test_a_background_that_brightway_cannot_process(co2):
    netl.link(co2, links={"steel": add_activity("mine", "steel", co2=1)})
    add_activity("mine", "dangling", inputs={("mine", "nothing"): 1})
    with pytest.raises(netl.ProjectError, match="cannot process the database 'mine'"):
        netl.lcia(co2)


def test_restored_values_are_listed(co2):
    plain_edit("co2", lifetime_years=10)
    activity("co2-transport").delete()
    with pytest.warns(netl.PipelineWarning, match="Check them.*lifetime_years = 30"):
        netl.check(repair=True)


def test_a_renamed_input_is_not_restored_as_a_dead_one(co2):
    parameter = ActivityParameter.get(name="length_km")
    bd.parameters.rename_activity_parameter(parameter, "route_km", update_dependencies=True)
    assert "rename it back" in netl.check(force=True)[0].message
    bd.parameters.rename_activity_parameter(parameter, "length_km", update_dependencies=True)
    assert our_score(co2.set(length="90 km")) == approx(expected.transport(90), rel=1e-6)


def test_force_resets_a_formula_that_names_nothing(co2):
    plain_edit("co2", steel_kg="oops * 2", valves="0.02 + 0.03", recalculate=False)
    assert [problem.repaired for problem in netl.check(repair=True)] == [False]
    with pytest.warns(netl.PipelineWarning, match="'oops . 2' for steel_kg was reset"):
        assert [problem.repaired for problem in netl.check(force=True)] == [True]
    assert co2.parameters().loc["valves", "formula"] == "0.02 + 0.03"
    assert plain_score("co2-transport") == approx(expected.transport(), rel=1e-6)


def test_switching_models_respects_the_users_parameters(co2):
    bd.parameters.new_project_parameters([{"name": "pump_efficiency", "amount": 0.05}])
    plain_edit("co2", valves="pump_efficiency")
    refused(lambda: co2.set(model="engineering"), "(?s)names you use.*pump_efficiency")
    plain_edit("co2", valves="0.05")
    co2.set(model="engineering").set_uncertainty(pump_efficiency="uniform(0.7, 0.8)")
    add_activity("mine", "x")
    own = ActivityParameter.create(group="own", database="mine", code="x", name="crew", formula="boosters * 2")
    Group.update(order=["netl_co2"]).where(Group.name == "own").execute()
    bd.parameters.recalculate()
    refused(lambda: co2.set(model="netl"), "(?s)groups of yours use.*boosters")
    own.formula = "length_km"
    own.save()
    with pytest.warns(netl.PipelineWarning) as caught:
        co2.set(model="netl")
    assert all(
        text in str([warning.message for warning in caught]) for text in ("distribution of pump_eff", "Recalculate")
    )
    bd.parameters.recalculate()


def test_cleaning_up_spares_what_the_user_added_to(co2):
    network = netl.add_lines(TABLE).network
    for code in ("a-service", "builtin captured_co2"):
        activity(code).new_exchange(input=support.flow("CO2"), amount=0.1, type="biosphere").save()
    netl.link(links={"captured_co2": add_activity("mine", "capture")})
    netl.remove(network)
    assert [len(activity(code).biosphere()) for code in ("a-service", "builtin captured_co2")] == [1, 1]
    assert "b-service" not in [node["code"] for node in bd.Database(OURS)]


def test_a_network_keeps_its_tonnage_and_links_when_imported_again(project):
    network = netl.add_lines(TABLE).network.set(delivered="0.2 Mt/yr")
    netl.link(network, links={"steel": add_activity("mine", "steel", co2=1)})
    netl.add_lines(pd.concat([TABLE, TABLE.iloc[:1].assign(name="c", **{"from": "w", "to": "x"})]))
    assert support.stored("network")["delivered_t_per_year"] == 2e5
    assert our_score("c") == approx(expected.transport(90, 900, steel=1), rel=1e-6)
    network.set(delivered="auto")
    assert support.stored("network")["delivered_t_per_year"] == approx(900 * 365.25 * 0.85)


def test_two_invalid_segments_can_be_mended_one_by_one(project):
    lines = netl.add_lines(TABLE).lines
    for line in lines:
        plain_edit(line.name, length_km=0, recalculate=False)
    for line in lines:
        line.set(length="90 km")
    assert plain_score("network-network") == approx(2 * expected.transport(90, 900), rel=1e-6)


def test_new_lines_follow_a_chosen_provider_into_a_new_import(project):
    netl.install(links={"steel": add_activity("mine", "steel", co2=1)})
    del bd.databases["mine"]
    add_activity("mine", "new code", co2=1, name="steel", **{"reference product": "steel"})
    refused(lambda: netl.add_co2_line("x", length="90 km", flow="900 t/day"), "as you once chose")
    netl.check(repair=True)
    assert our_score(netl.add_co2_line("x", length="90 km", flow="900 t/day")) == approx(
        expected.transport(90, 900, steel=1)
    )


def test_one_lines_choices_are_not_the_next_lines(project):
    netl.add_co2_line("a", length="9 km", flow="9 t/day", location="NO", links={"steel": add_activity("mine", "s")})
    line = netl.add_co2_line("b", length="90 km", flow="900 t/day")
    assert (line.activity()["location"], our_score(line)) == ("US", approx(expected.transport(90, 900), rel=1e-6))
