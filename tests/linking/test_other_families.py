"""Beyond ecoinvent: EF's flows on the real TianGong, BAFU on a stand-in, and flows that users name."""

import re
import runpy

import bw2data as bd
import pandas as pd
import pytest
from pytest import approx
from randonneur_data import Registry

import bw_netl_pipeline as netl
from bw_netl_pipeline.linking.flows import EF_FLOWS, FLOWS
from tests import standins, support
from tests.support import CLIMATE, add_activity, our_score, plain_score

# A stand-in for BAFU: names and some locations from brightpath's catalogue, with assumed units and made-up kg of CO2.
BAFU = {
    "Steel, low-alloyed, at plant": ("kilogram", {"RER": 1.7}),
    "Drawing of pipes, steel": ("kilogram", {"RER": 0.4}),
    "Electricity, medium voltage, at grid": ("kilowatt hour", {"US": 0.6, "RER": 0.3, "GLO": 0.7, "NO": 0.02}),
    "Diesel, burned in building machine, average": ("megajoule", {"CH": 0.09}),
    "Transport, freight, lorry, fleet average": ("ton kilometer", {"RER": 0.13, "CH": 0.15}),
    "Transport, freight, rail": ("ton kilometer", {"RER": 0.04}),
    "Natural gas, high pressure, at consumer": ("megajoule", {"US": 0.02, "RER": 0.015}),
    "Natural gas, at production onshore": ("cubic meter", {"US": 0.3, "NL": 0.05}),
}
MINE = {"CO2": "co2_fossil", "CO2, biogenic": "co2_non_fossil", "CH4": "ch4_fossil", "N2O": "n2o", "NOx": "nox"}
MINE |= {"SO2": "so2", "CO": "co", "NMVOC": "nmvoc", "PM2.5": "pm_fine", "PM10": "pm_medium", "Dust": "pm_coarse"}
MY_CLIMATE = ("my climate",)


def write_bafu(database="BAFU-2025"):
    """Write a stand-in for BAFU, with its names, units and locations."""
    nodes = {}
    for name, (unit, places) in BAFU.items():
        for place, co2 in places.items():
            key = database, f"{name} {place}"
            exchanges = [
                {"input": key, "amount": 1, "type": "production"},
                {"input": support.flow("CO2"), "amount": co2, "type": "biosphere"},
            ]
            nodes[key] = {"name": name, "unit": unit, "location": place, "type": "process", "exchanges": exchanges}
    bd.Database(database).write(nodes)


def write_flows(database, names, categories, unit="kilogram"):
    """Write a database of elementary flows in one compartment. `names` are by code."""
    fields = {"unit": unit, "categories": categories, "type": "emission"}
    bd.Database(database).write({(database, code): {"name": name, **fields} for code, name in names.items()})


@pytest.fixture
def own_flows(empty_project):
    """Write a biosphere with names that we do not know, and a method for it. Return each flow's key."""
    write_flows("mine", {name: name for name in (*MINE, "Cobalt")}, ("air",))
    method = bd.Method(MY_CLIMATE)
    method.register(unit="kg")
    method.write([(("mine", "CO2"), 1), (("mine", "CH4"), 29.8), (("mine", "N2O"), 273)])
    return {flow: ("mine", name) for name, flow in MINE.items()}


@pytest.fixture
def usual_scores(project):
    """Return the climate scores of the two first lines on ecoinvent's biosphere."""
    netl.install()
    return [plain_score("co2-transport"), plain_score("gas-delivery")]


def test_the_ef_flows_are_those_that_ecoinvents_map_to():
    mapping = Registry().get_file("ecoinvent-3.11-biosphere-EF-3.1-biosphere")
    targets = {
        entry["source"]["uuid"]: entry["target"] for entry in [*mapping.get("replace", []), *mapping.get("update", [])]
    }
    mapped = {flow: targets[uuid] for flow, (uuid, *_) in FLOWS.items()}
    assert {flow: (target["uuid"], target["name"].lower()) for flow, target in mapped.items()} == {
        flow: (uuid, name.lower()) for flow, (uuid, name) in EF_FLOWS.items()
    }


@pytest.mark.slow
def test_tiangong_works_with_its_default_methods(empty_project):
    path = support.REFERENCE / "tiangong" / "load_tiangong.py"
    if not path.exists():
        pytest.skip("the TianGong tables are not beside this checkout")
    loader = runpy.run_path(str(path))
    loader["load"]()
    netl.install(links={"steel": ("tiangong", loader["STEEL"]), "electricity": ("tiangong", loader["ELECTRICITY"])})
    line = netl.add_gas_line("east", length="900 km", flow="10 bcm/yr", electric_share=0.3)
    table = netl.lcia(line)
    categories = [
        "Climate change",
        "Acidification",
        "EF-particulate Matter",
        "Photochemical ozone formation - human health",
    ]
    assert list(table["method"]) == [f"EF 3.1 | {name}" for name in categories]
    assert list(table["score"]) == approx([plain_score("east-delivery", ("EF 3.1", name)) for name in categories], 1e-5)
    assert (table["direct"] > 0).all()
    assert netl.check() == []


@pytest.mark.parametrize(
    ("table", "categories"),
    [
        (EF_FLOWS, ("Emissions", "Emissions to air", "Emissions to non-urban air or from high stacks")),
        (FLOWS, ("air", "low population density")),
        (FLOWS, ("Emissions to air", "low. pop.")),
    ],
)
def test_flows_are_found_by_name_in_each_spelling_of_rural_air(usual_scores, empty_project, table, categories):
    # A flow that ecoinvent has renamed is written under its older name.
    write_flows("theirs", {flow: names[-1] or names.name for flow, names in table.items()}, categories)
    method = bd.Method(MY_CLIMATE)
    method.register(unit="kg")
    method.write([(("theirs", "co2_fossil"), 1), (("theirs", "ch4_fossil"), 29.8), (("theirs", "n2o"), 273)])
    netl.install()
    assert list(netl.lcia()["score"]) == approx(usual_scores, rel=1e-5)


def test_ecoinvent_and_its_flows_go_first_where_a_project_has_others_too(project):
    write_flows("a list of EF flows", dict(EF_FLOWS.values()), ("air",))
    netl.add_co2_line("first", length_km=100, flow_t_per_day=5000)
    assert our_score("first") > 0
    support.new_project()
    write_bafu()
    standins.write("ei", "3.10")
    assert set(netl.install()["database"]) == {"ei", support.OURS}


@pytest.mark.parametrize(("location", "grid", "gas"), [("US", "US", "US"), ("NO", "NO", "RER"), ("CN", "GLO", "RER")])
def test_bafu_is_found_by_its_names(project, location, grid, gas):
    write_bafu()
    with pytest.warns(netl.PipelineWarning, match="density is not known"):
        links = netl.install(location=location).set_index("role")
    line = netl.add_co2_line("trunk", length="400 km", flow="5 Mt/yr", model="engineering")
    assert links.loc["fuel_gas", "location"] == gas
    assert links.loc["fuel_gas", "conversion"].startswith("0.02083 kg per megajoule")
    values = line.parameters()["value"]
    power = BAFU["Electricity, medium voltage, at grid"][1][grid]
    works = values["steel_kg"] * (1.7 + 0.4 + 12.26 * 0.09 + 1.167 * 0.13 + 0.204 * 0.04)
    upstream = works * values["pipelines_per_kg"] + power * values["electricity_kwh"]
    assert netl.lcia(line, methods=CLIMATE)["upstream"].item() == approx(upstream, rel=1e-5)


def test_the_first_candidates_in_the_message_work(usual_scores, own_flows):
    with pytest.raises(netl.LinkError, match="Name each with links=") as error:
        netl.install()
    assert support.OURS not in bd.databases
    assert "Cobalt" not in str(error.value)
    first = dict(reversed(re.findall(r'  links={"(\w+)": "(.*?)"}', str(error.value))))
    assert first == {flow: ":".join(key) for flow, key in own_flows.items()}
    table = netl.install(links=first)
    assert table.set_index("role").loc["ch4_fossil", "provider"].iloc[0] == "CH4"
    assert [plain_score(code, MY_CLIMATE) for code in ("co2-transport", "gas-delivery")] == approx(usual_scores)


def test_named_flows_serve_later_lines_and_survive_edits_and_repair(own_flows):
    netl.add_co2_line("first", length_km=100, flow_t_per_day=5000, links=own_flows)
    rows = {"name": ["a", "b"], "from": ["x", "y"], "to": ["y", "z"], "length_km": [90, 150], "flow_t_per_day": 4000}
    netl.add_lines(pd.DataFrame(rows), network="net")
    line = netl.get_line("first").set(model="engineering", location="NO")
    score = our_score(line, MY_CLIMATE)
    support.activity("first-pigging").delete()
    netl.check(repair=True, force=True)
    assert netl.check() == []
    assert plain_score("first-transport", MY_CLIMATE) == approx(score, rel=1e-5)
    assert our_score("net", MY_CLIMATE) == approx(plain_score("net-network", MY_CLIMATE), rel=1e-5)


def test_leaving_out_a_flow_changes_only_the_line_that_is_named(own_flows):
    netl.install(links=own_flows)
    other = netl.add_gas_line("other")
    methane = netl.inventory("gas").set_index("flow").loc["CH4", "amount"]
    whole = our_score(other, MY_CLIMATE)
    netl.link("gas", biosphere="mine", links={"ch4_fossil": "none"})
    table = netl.lcia(["gas", "other"])
    assert list(table["score"]) == approx([whole - 29.8 * methane, whole])
    assert any("ch4_fossil are left out" in note for note in table.attrs["notes"])
    netl.link("gas", links={"ch4_fossil": own_flows["ch4_fossil"]})
    assert our_score("gas", MY_CLIMATE) == approx(whole)
    assert netl.check() == []


def test_a_background_on_unknown_flows_asks_for_them_and_lines_move_there_and_back(own_flows):
    support.write_biosphere()
    netl.install()
    before = our_score("co2")
    support.activity("co2-transport").new_exchange(input=support.flow("N2O"), amount=1e-6, type="biosphere").save()
    steel = add_activity("db", "steel")
    steel.new_exchange(input=("mine", "CO2"), amount=2, type="biosphere").save()
    with pytest.raises(netl.LinkError, match="'mine' has no flow"):
        netl.link("co2", background="db")
    netl.link("co2", links={**own_flows, "steel": steel})
    values = netl.get_line("co2").parameters()["value"]
    expected = values["vented_kg"] + 2 * values["steel_kg"] * values["pipelines_per_kg"] + 273e-6
    assert plain_score("co2-transport", MY_CLIMATE) == approx(expected, rel=1e-5)
    netl.link("co2", biosphere="biosphere3", links={"steel": "auto"})
    assert our_score("co2") == approx(before + 273e-6)


def test_a_flow_that_cannot_serve_is_refused(own_flows):
    write_flows("grams", {"CO2": "CO2"}, ("air",), "gram")
    write_flows("second", {"CO2": "CO2"}, ("air",))
    for links, cause in (
        ({"co2_fossil": ("grams", "CO2")}, "emissions are in kg"),
        ({"co2_fossil": add_activity("db", "steel")}, "it is an activity"),
        (own_flows | {"co2_fossil": ("second", "CO2")}, "one biosphere"),
        ({"nox": "none"}, "also give the biosphere="),
    ):
        with pytest.raises(netl.LinkError, match=cause):
            netl.install(links=links)
