"""Linking, on stand-ins made of ecoinvent's real names. None of this runs against ecoinvent itself."""

import bw2data as bd
import pytest
from pytest import approx

import bw_netl_pipeline as netl
from tests import expected, standins, support
from tests.support import CLIMATE, OURS, add_activity, exchange, our_score, plain_edit, plain_score, snapshot, stored

ONSHORE, GAS = "petroleum and gas production, onshore", "market for natural gas, high pressure"
TRAIN = "market for transport, freight train"
FLEET = "market for transport, freight, train, fleet average"


def chosen(table):
    """Return the provider and its location for each background role in a table of links."""
    return {row.role: (row.provider, row.location) for row in table.itertuples() if row.role != "captured_co2"}


@pytest.mark.parametrize(
    ("version", "model", "raw_gas", "train", "density"),
    [
        ("3.5", "cutoff", "petroleum and gas production, on-shore", TRAIN, 0.796),
        ("3.5", "apos", "petroleum and gas production, on-shore", TRAIN, 0.796),
        ("3.5", "consequential", "petroleum and gas production, on-shore", TRAIN, 0.796),
        ("3.8", "cutoff", "petroleum and gas production, on-shore", TRAIN, 0.796),
        ("3.9.1", "cutoff", ONSHORE, TRAIN, 0.735),
        ("3.10", "cutoff", ONSHORE, TRAIN, 0.735),
        ("3.11", "cutoff", ONSHORE, FLEET, 0.735),
        ("3.12", "cutoff", ONSHORE, FLEET, 0.735),
    ],
)
@pytest.mark.slow
def test_every_role_is_found_among_all_real_names(project, version, model, raw_gas, train, density):
    standins.write("any name at all", version, model=model, full=True)
    add_activity("mine", "copy", name="market for steel, low-alloyed, hot rolled")
    links = netl.install()
    pipe = netl.add_co2_line("e", length="400 km", flow="9000 t/day", model="engineering", revision=1)
    assert chosen(links) | chosen(pipe.links()) == {
        "steel": ("market for steel, low-alloyed, hot rolled", "GLO"),
        "pipe_forming": ("market for drawing of pipe, steel", "GLO"),
        "raw_gas": (raw_gas, "US"),
        "fuel_gas": (GAS, "US"),
        "electricity": ("market group for electricity, medium voltage", "US"),
        "diesel": ("market for diesel, burned in building machine", "GLO"),
        "road_freight": ("market for transport, freight, lorry, unspecified", "RoW"),
        "rail_freight": (train, "US"),
    }
    per = standins.unit_scores(links, density) | standins.unit_scores(pipe.links(), density)
    assert plain_score("gas-delivery") == approx(expected.delivery(**per), rel=1e-6)
    assert our_score("e") == approx(expected.engineered(400, 9000, **per)["score"], rel=1e-6)
    assert bd.databases[OURS]["depends"] == ["any name at all", "biosphere3"]  # brightway2-data 214


def test_a_norwegian_line_gets_european_providers(project):
    standins.write("ei", "3.10")
    netl.install(location="no")
    pipe = netl.add_co2_line("e", length="400 km", flow="3 Mt/yr", model="engineering", revision=1)
    found = chosen(netl.link())
    assert found["raw_gas"] == ("petroleum and gas production, offshore", "NO")
    assert found["fuel_gas"] == (GAS, "NO")
    assert found["electricity"] == ("market for electricity, medium voltage", "NO")
    assert found["rail_freight"] == (TRAIN, "Europe without Switzerland")
    assert found["road_freight"][1] == "RER"
    pipe.set(location="US")
    assert chosen(pipe.links())["electricity"][1] == pipe.activity()["location"] == "US"
    netl.get_line("gas").set(location="PT")
    links = netl.get_line("gas").links().set_index("role")
    assert links.loc["fuel_gas", ["location", "why"]].tolist() == ["Europe without Switzerland", "none in PT"]
    with pytest.raises(netl.InputError, match="ISO country code"):
        pipe.set(location="Norway")


def test_a_market_far_away_comes_before_a_producer_nearby_and_the_reason_says_so(project):
    standins.write("ei", "3.10")
    product = {"reference product": "diesel, burned in building machine"}
    add_activity("ei", "us-diesel", name=product["reference product"], unit="megajoule", location="US", **product)
    netl.install(location="US")
    pipe = netl.add_co2_line("e", length="400 km", flow="3 Mt/yr", model="engineering")
    diesel = pipe.links().set_index("role").loc["diesel"]
    assert (diesel.location, diesel.why) == ("GLO", "no market in US, RNA, RoW")


def test_several_candidates_are_listed_and_each_has_its_own_biosphere_and_methods(project):
    """brightway2-io 227."""
    support.write_biosphere("ecoinvent-3.10-biosphere", prefix=("ecoinvent-3.10",))
    standins.write("ecoinvent 3.8", "3.8")
    standins.write("ei_cutoff_3.10_remind_SSP2_2050", "3.10", biosphere="ecoinvent-3.10-biosphere")
    before = snapshot()
    with pytest.raises(netl.LinkError, match="(?s)background=.*ecoinvent 3.8.*remind"):
        netl.install()
    with pytest.raises(netl.LinkError, match="biosphere="):
        netl.install(background="builtin")
    with pytest.raises(netl.LinkError, match="uses the biosphere 'biosphere3'"):
        netl.install(background="ecoinvent 3.8", biosphere="ecoinvent-3.10-biosphere")
    planned = netl.install(background="ei_cutoff_3.10_remind_SSP2_2050", dry_run=True)
    assert snapshot() == before
    assert netl.install(background="ei_cutoff_3.10_remind_SSP2_2050").equals(planned)
    result = netl.lcia("gas", methods="ipcc gwp100")
    assert result["method"].item().startswith("ecoinvent-3.10 | IPCC")
    assert result["score"].item() == approx(expected.delivery(**standins.unit_scores(planned, 0.735)), rel=1e-6)
    with pytest.raises(netl.LinkError, match="characterizes none"):
        netl.lcia("gas", methods=CLIMATE)


def test_flows_are_found_by_their_old_names_without_uuids(empty_project):
    """brightway2-io 221."""
    old = {
        "PM2.5": "Particulates, < 2.5 um",
        "PM10": "Particulates, > 2.5 um, and < 10um",
        "dust": "Particulates, > 10 um",
    }
    old["NMVOC"] = "NMVOC, non-methane volatile organic compounds, unspecified origin"
    flows = {
        ("flows", f"{key} {place[-1]}"): {
            "name": old.get(key, name),
            "categories": place,
            "type": "emission",
            "unit": "kg",
        }
        for key, (_, name) in support.FLOWS.items()
        for place in (("air",), support.RURAL)
    }
    bd.Database("flows").write(flows)
    netl.install()
    assert exchange("gas-wellhead", "Particulates, < 2.5").input["categories"] == support.RURAL


def test_a_missing_role_lists_near_candidates_and_the_flag_that_settles_it(project):
    standins.write("ei", "3.10", without=("market for steel, low-alloyed, hot rolled",))
    with pytest.raises(netl.LinkError, match="no provider for the role steel") as error:
        netl.install()
    assert OURS not in bd.databases
    flag = str(error.value).split('links={"steel": "')[1].split('"')[0]
    assert "steel" in chosen(netl.install(links={"steel": flag}))["steel"][0]


def test_link_moves_versions_and_keeps_edits_pins_own_exchanges_and_inbound_links(project):
    support.write_biosphere("new flows", prefix=("ecoinvent-3.10",))
    standins.write("old", "3.8")
    standins.write("new", "3.10", biosphere="new flows", salt="other codes")
    by_name = {(a["name"], a["location"]): a for a in bd.Database("old")}
    mill = by_name["steel production, low-alloyed, hot rolled", "RER"]
    netl.install(background="old", links={"steel": mill})
    plain_edit("co2", length_km=222.0)
    transport = support.activity("co2-transport")
    power = by_name["market group for electricity, medium voltage", "US"]
    transport.new_exchange(input=power.key, amount=0.01, type="technosphere").save()
    transport.new_exchange(input=support.flow("CH4"), amount=1e-4, type="biosphere").save()
    plant = add_activity("mine", "plant", inputs={transport.key: 2})
    theirs = snapshot(theirs_only=True)
    links = netl.link(background="new")
    assert chosen(links)["steel"] == (mill["name"], "RER")
    assert stored("gas")["fuel_gas_kg_per_unit"] == 0.735
    added = 0.01 * standins.emission(power["name"], "US") + 29.8e-4
    wanted = expected.transport(222, **standins.unit_scores(links, 0.735)) + added
    assert plain_score(plant.key, ("ecoinvent-3.10", *CLIMATE)) == approx(2 * wanted, rel=1e-6)
    assert bd.databases[OURS]["depends"] == ["new", "new flows"]
    assert snapshot(theirs_only=True) == theirs
    assert chosen(netl.add_co2_line("later", length="9 km", flow="9 t/day").links())["steel"] == (mill["name"], "RER")
    assert chosen(netl.link("co2", links={"steel": "auto"}))["steel"][1] == "GLO"
    assert netl.check() == []


def test_from_screening_data_to_ecoinvent_and_back(co2, caplog):
    standins.write("ei", "3.10")
    netl.install()
    assert "link --background ei" in caplog.text
    links = netl.link(background="ei")
    assert plain_score("co2-transport") == approx(expected.transport(**standins.unit_scores(links, 0.735)), rel=1e-6)
    assert not [node for node in bd.Database(OURS) if "screening" in node["name"]]
    netl.link(background="builtin")
    assert plain_score("gas-delivery") == approx(expected.delivery(), rel=1e-6)
    assert plain_score("co2-transport") == approx(expected.transport(), rel=1e-6)


@pytest.mark.parametrize(
    ("role", "unit", "per_role_unit"),
    [
        ("steel", "ton", 1e-3),
        ("captured_co2", "gram", 1e3),
        ("fuel_gas", "megajoule", 48),
        ("raw_gas", "kWh", 48 / 3.6),
    ],
)
def test_providers_in_other_units(gas, role, unit, per_role_unit):
    add_activity("my:db", "a:b", unit=unit, co2=0.4, makes=2)
    netl.link(links={role: "my:db:a:b"})
    assert plain_score("co2-transport") == approx(expected.transport(**{role: 0.2 * per_role_unit}), rel=1e-6)
    assert plain_score("gas-delivery") == approx(expected.delivery(**{role: 0.2 * per_role_unit}), rel=1e-6)
    assert our_score(gas) == approx(plain_score("gas-delivery"), rel=1e-6)


def test_gas_of_unknown_density_warns(gas):
    with pytest.warns(netl.PipelineWarning, match="density is not known"):
        netl.link(gas, links={"fuel_gas": add_activity("mine", "gas", unit="cubic meter", co2=1)})
    gas.set(fuel_gas_kg_per_unit=0.8)
    assert plain_score("gas-delivery") == approx(expected.delivery(fuel_gas=1 / 0.8), rel=1e-6)


@pytest.mark.parametrize(
    ("links", "cause"),
    [
        ({"stel": "mine:power"}, "Did you mean 'steel'"),
        ({"steel": "mine:power"}, "cannot be converted"),
        ({"steel": "mine:nothing"}, "no activity with the code"),
        ({"steel": "mien:power"}, "no database 'mien'"),
        ({"steel": "power"}, "DB:CODE"),
        ({"steel": "none"}, "cannot be left out"),
        ({"steel": support.flow("CO2")}, "elementary flow"),
        ({"captured_co2": (OURS, "co2-transport")}, "from itself"),
        ({"electricity": "mine:power"}, "not used here"),
    ],
)
def test_bad_links_change_nothing(co2, links, cause):
    add_activity("mine", "power", unit="kilowatt hour")
    before = snapshot()
    with pytest.raises(netl.LinkError, match=cause):
        netl.link(co2, links=links)
    assert snapshot() == before


def test_a_provider_on_another_biosphere_is_refused(co2):
    support.write_biosphere("other", prefix=("ecoinvent-3.10",))
    standins.write("ei", "3.10")
    netl.link(background="ei")
    with pytest.raises(netl.LinkError, match="a method scores only one"):
        netl.link(links={"steel": add_activity("mine", "steel", co2=1, biosphere="other")})


@pytest.mark.skipif(support.LEGACY, reason="only Brightway 2.5 has separate product nodes")
def test_a_process_with_a_separate_product_node(co2):
    process = add_activity("mine", "mill", co2=3)
    product = bd.Database("mine").new_node("sheet", name="sheet", unit="kilogram", type="product")
    product.save()
    (output,) = process.production()
    output["input"] = product.key
    output.save()
    netl.link(co2, links={"steel": process})
    assert our_score(co2) == approx(expected.transport(steel=3), rel=1e-6)
    assert plain_score("co2-transport") == approx(expected.transport(steel=3), rel=1e-6)


def test_a_project_without_a_biosphere(empty_project):
    with pytest.raises(netl.LinkError, match="create_default_biosphere3"):
        netl.install()
    assert not list(bd.databases)
