"""A list of flows of another kind beside ecoinvent's, against plain Brightway."""

import bw2data as bd
import pytest
from pytest import approx

import bw_netl_pipeline as netl
from bw_netl_pipeline.linking.roles import ROLES
from tests import support
from tests.support import CLIMATE, add_activity, our_score, plain_score

BOTH = ("both lists",)
UNITS = {"electricity": "kilowatt hour", "diesel": "megajoule"} | dict.fromkeys(
    ("road_freight", "rail_freight"), "ton kilometer"
)


def write_flows(co2_name, *, shared_method):
    """Write a second list of flows. With `shared_method`, add a method that counts flows of both lists."""
    fields = {"unit": "kilogram", "categories": ("air", "low population density"), "type": "emission"}
    bd.Database("more").write(
        {("more", "co2"): {"name": co2_name, **fields}, ("more", "noise"): {"name": "noise", **fields}}
    )
    if shared_method:
        bd.Method(BOTH).register(unit="kg")
        bd.Method(BOTH).write([(support.flow("CO2"), 1), (("more", "co2"), 1)])


def emitter(code, flow="co2", **fields):
    """Add an activity that emits 2 kg of a flow in the second list."""
    activity = add_activity("theirs", code, **fields)
    activity.new_exchange(input=("more", flow), amount=2, type="biosphere").save()
    bd.Database("theirs").process()
    return activity


def assert_usable(method):
    """Assert that lines can still be linked and added, and that they score as in plain Brightway."""
    netl.link(location="DE")
    netl.add_co2_line("later", length="100 km", flow="1 Mt/yr")
    assert netl.check() == []
    for name in ("co2", "later"):
        assert our_score(name, method) == approx(plain_score(f"{name}-transport", method), rel=1e-5)


def test_a_provider_may_use_it_if_a_method_counts_both(project):
    write_flows("carbon dioxide (fossil)", shared_method=True)
    netl.install(links={"steel": emitter("steel")})
    assert_usable(BOTH)
    with pytest.raises(netl.LinkError, match="emits to 'more'"):
        netl.lcia("co2", methods=CLIMATE)


def test_a_users_further_flows_stay(project):
    write_flows("Carbon dioxide, fossil", shared_method=False)
    ore = add_activity("mine", "ore", co2=1)
    netl.install(links={"steel": emitter("steel", "noise", inputs={ore.key: 1})})
    support.activity("co2-transport").new_exchange(input=("more", "noise"), amount=1, type="biosphere").save()
    assert_usable(CLIMATE)
    assert support.exchange("co2-transport", "noise")["amount"] == 1


@pytest.mark.parametrize("shared_method", [True, False])
def test_a_background_on_unknown_flows_keeps_the_lines_biosphere(project, shared_method):
    write_flows("CO2", shared_method=shared_method)
    links = {role: emitter(role, unit=UNITS.get(role, "kilogram")) for role in ROLES if ROLES[role].providers}
    netl.install(background="theirs", links=links, biosphere=None if shared_method else "biosphere3")
    assert_usable(BOTH if shared_method else CLIMATE)


def test_lcia_says_whose_flags_its_remedy_has(co2):
    add_activity("mine", "ore", co2=1)
    with pytest.raises(netl.LinkError, match=r'(?s)links={"\w+": "DB:CODE"}.*belong to `link`'):
        netl.lcia(co2, backgrounds=["mine"])
