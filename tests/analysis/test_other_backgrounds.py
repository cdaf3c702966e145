"""Several backgrounds side by side, against `link` followed by plain Brightway. All are stand-ins."""

from itertools import islice
from pathlib import Path

import bw2data as bd
import pandas as pd
import pytest
from bw2data.parameters import Group
from pytest import approx

import bw_netl_pipeline as netl
from tests import standins, support
from tests.support import CLIMATE, add_activity, plain_score

NEWER = ("ecoinvent-3.10", *CLIMATE)


@pytest.fixture
def trunk(project):
    """On "old", beside "new", which has a biosphere and methods of its own."""
    support.write_biosphere("flows 3.10", NEWER[:1])
    support.write_method(NEWER, {"CO2": 1.1, "CH4": 25}, "kg CO2-Eq", "flows 3.10")
    standins.write("old", "3.8")
    standins.write("new", "3.10", biosphere="flows 3.10", salt="other codes")
    netl.install(background="old", location="NO")
    return netl.add_co2_line("trunk", length="400 km", flow="5 Mt/yr", model="engineering")


def find(database, name, location):
    return next(each for each in bd.Database(database) if (each["name"], each["location"]) == (name, location))


def test_each_background_scores_as_after_link_and_nothing_changes(trunk):
    netl.link(trunk, links={"electricity": find("old", "market for electricity, medium voltage", "PL")})
    trunk.activity().new_exchange(input=support.flow("CH4"), amount=1e-5, type="biosphere").save()
    rows = {"name": ["a", "b"], "from": ["x", "y"], "to": ["y", "z"], "length_km": [90, 150], "flow_t_per_day": 4000}
    netl.add_lines(pd.DataFrame(rows), network="net")
    names, backgrounds = ["trunk", "gas", "net"], ["new", "old"]
    netl.lcia(names)
    before = support.snapshot()
    table = netl.lcia(names, methods="ipcc 2021 gwp100", backgrounds=backgrounds)
    assert support.snapshot() == before
    assert netl.check() == []
    assert list(table["background"].unique()) == table.attrs["backgrounds"] == backgrounds
    scores = table.set_index(["background", "line"])["score"]
    for background, method in (("new", NEWER), ("old", CLIMATE)):
        netl.link(background=background)
        assert trunk.links().set_index("role").loc["electricity", "location"] == "PL"
        expected = [plain_score(netl.get_line(name).activity().key, method) for name in names]
        assert list(scores[background][names]) == approx(expected, rel=1e-5)


def test_the_built_in_background_is_one_of_them_and_is_not_left_in_the_project(trunk):
    before = support.snapshot()
    table = netl.lcia(trunk, methods=CLIMATE, backgrounds=[bd.Database("old"), "builtin"])
    assert support.snapshot()["activitydataset"] == before["activitydataset"]
    netl.link(trunk, background="builtin")
    assert table["score"].iloc[1] == approx(plain_score("trunk-transport"), rel=1e-5)
    assert list(table["note"]) == ["", "screening data"]


@pytest.mark.parametrize("methods", [CLIMATE, [CLIMATE, NEWER], " | ".join(NEWER)])
def test_a_method_named_in_full_is_taken_from_each_version(trunk, methods):
    table = netl.lcia(trunk, methods=methods, backgrounds=["old", "new"])
    assert list(table["method"]) == [" | ".join(CLIMATE), " | ".join(NEWER)]


def test_a_method_that_one_background_lacks_is_named(trunk):
    support.write_method(("mine",), {"CO2": 2})
    with pytest.warns(netl.PipelineWarning, match="On 'new', a method is left out"):
        table = netl.lcia(trunk, methods=[CLIMATE, ("mine",)], backgrounds=["old", "new"])
    assert list(table["background"]) == ["old", "old", "new"]
    with pytest.raises(netl.LinkError, match=r"Cannot score on 'new'.*characterizes none"):
        netl.lcia(trunk, methods=("mine",), backgrounds=["old", "new"])


def test_a_provider_of_the_users_stays_and_is_said_to(trunk):
    standins.write("2050", "3.9.1")
    power = find("old", "market for electricity, medium voltage", "PL")
    netl.link(trunk, links={"captured_co2": add_activity("mine", "capture", inputs={power.key: 0.1})})
    with pytest.warns(netl.PipelineWarning, match="capture.* draws on 'old'"):
        table = netl.lcia(trunk, methods=CLIMATE, backgrounds="2050")
    before = support.snapshot()
    with pytest.raises(netl.LinkError, match=r"Cannot score on 'new'.*'mine' uses the biosphere"):
        netl.lcia(trunk, backgrounds=["new"])
    assert support.snapshot() == before
    netl.link(trunk, background="2050")
    assert table["score"].item() == approx(plain_score("trunk-transport"), rel=1e-5)


def test_a_background_that_has_changed_is_processed_and_stays_usable(trunk):
    steel = find("new", "market for steel, low-alloyed, hot rolled", "GLO")
    steel.new_exchange(input=support.flow("CO2", "flows 3.10"), amount=5, type="biosphere").save()
    score = netl.lcia(trunk, methods=NEWER, backgrounds=["new"])["score"].item()
    assert netl.check() == []
    netl.link(background="new")
    assert score == approx(plain_score("trunk-transport", NEWER), rel=1e-5)


@pytest.mark.parametrize(
    ("given", "cause"), [([], "one or more"), ([3], "one or more"), (["nwe"], "no database 'nwe'")]
)
def test_a_wrong_list_is_refused(co2, given, cause):
    with pytest.raises(netl.PipelineError, match=cause):
        netl.lcia(co2, backgrounds=given)


def test_many_lines_can_be_compared_inside_a_loop_over_a_query(project):
    netl.add_lines(pd.DataFrame({"name": list("abcdefghijklmnopqrstu"), "length_km": 90, "flow_t_per_day": 4000}))
    counts = []
    for _ in islice(bd.Database("biosphere3"), 2):
        counts.append(len(netl.lcia(methods=CLIMATE, backgrounds="builtin")))
    assert counts == [21, 21]


def test_comparing_backgrounds_writes_nothing_and_works_on_a_read_only_project(project):
    standins.write("today", "3.10")
    line = netl.add_co2_line("line", length="400 km", flow="3 Mt/yr", model="engineering", location="NO")
    standins.write("future", "3.12")
    files = [Path(bd.projects.dir, name) for name in ("lci/databases.db", "parameters.db", "databases.json")]
    bd.projects.set_current(project, writable=False)
    before = [(file.stat().st_mtime_ns, file.read_bytes()) for file in files]
    changes = support.BACKEND.sqlite3_lci_db.db.connection().total_changes
    compared = netl.lcia(line, methods=CLIMATE, backgrounds=["future", "builtin"])["score"].tolist()
    assert [(file.stat().st_mtime_ns, file.read_bytes()) for file in files] == before
    assert support.BACKEND.sqlite3_lci_db.db.connection().total_changes == changes
    bd.projects.set_current(project)
    for background, score in zip(("future", "builtin"), compared, strict=True):
        netl.link(background=background)
        assert score == approx(support.plain_score("line-transport"), rel=1e-6)


def test_outdated_arrays_of_the_other_background_are_refused(trunk):
    table = support.BACKEND.schema.ExchangeDataset
    for row in list(table.select().where(table.output_database == "new", table.type == "biosphere")):
        table.update(data=row.data | {"amount": row.data["amount"] * 10}).where(table.id == row.id).execute()
    with pytest.raises(netl.ProjectError, match="'new'"):
        netl.lcia(trunk, methods="ipcc 2021 gwp100", backgrounds=["new"])


def test_a_line_follows_another_lines_parameter_in_either_order(trunk):
    group = Group.get(name="netl_co2")
    group.order = ["netl_gas"]
    group.save()
    support.plain_edit("co2", lifetime_years="30 * fuel_gas_kg_per_unit")
    scores = []
    for names in (["co2", "gas"], ["gas", "co2"]):
        scores.append(netl.lcia(names, methods=CLIMATE, backgrounds=["builtin"]).set_index("line")["score"]["co2"])
    netl.link(["gas", "co2"], background="builtin")
    assert scores == approx([plain_score("co2-transport")] * 2, rel=1e-6)
