"""Revisions and `upgrade`, on a model of the tests' own."""

import bw2data as bd
import pandas as pd
import pytest
from bw2data.parameters import Group
from pytest import approx
from typer.testing import CliRunner

import bw_netl_pipeline as netl
from bw_netl_pipeline.cli import app
from bw_netl_pipeline.models.registry import registered
from tests import hydrogen, support
from tests.expected import SCREENING, US_GRID
from tests.support import CLIMATE, our_score, plain_edit, plain_score


def revision_1_score(km=100, tonnes=100, push=0.5, pipe=2000, steel=SCREENING["steel"], flare=0.001):
    """Return the climate score of a kg of hydrogen carried, as revision 1 of the model gives it.

    `tonnes` is the flow per day, `push` is in kWh/tkm, `pipe` in kg/km, `steel` is the score of a kg of steel, and
    `flare` is in kg of CO2.
    """
    return flare + push * km / 1000 * US_GRID + pipe * km / (tonnes * 365.25 * 4e4) * steel


def revision_2_score(km=100, tonnes=100, pipe=None, **others):
    """Return what `revision_1_score` does, for revision 2: with a patrol and a calculated pipe, but no flare."""
    return revision_1_score(km, tonnes, pipe=pipe or 30 * tonnes, flare=0, **others) + km * 1e-4 * SCREENING["diesel"]


def table(*rows, **columns):
    """Return a table of segments, with a value for all rows in each of the further `columns`."""
    return pd.DataFrame(rows, columns=["name", "from", "to", "length_km", "flow_t_per_day"]).assign(**columns)


def run(command, *arguments):
    """Run a command on the current project, and return its result."""
    return CliRunner().invoke(app, [command, "-p", bd.projects.current, *arguments], catch_exceptions=False)


@pytest.fixture
def old(project):
    """Yield a line that an earlier release wrote, seen by a release with a second revision."""
    with registered(hydrogen.FIRST):
        netl.install()
        with registered(hydrogen.SECOND):
            yield netl.get_line("h2")


def test_a_line_keeps_its_revision_until_it_is_asked(old):
    old.set(length="200 km", model="tube")
    netl.link(old, location="NO", links={"electricity": support.add_activity("mine", "grid", unit="kilowatt hour")})
    plain_edit("h2", push_kwh_per_tkm=0.7, recalculate=False)
    netl.check(repair=True)
    assert (old.revision, plain_score("h2-carriage")) == (1, approx(revision_1_score(200, push=0), rel=1e-6))
    result = netl.lcia(old)
    assert set(result["revision"]) == {1}
    assert sum("Revision 2 is newer" in note for note in result.attrs["notes"]) == 1
    with pytest.raises(netl.InputError, match="keeps it"):
        old.set(revision=2)
    with pytest.raises(netl.InputError, match="from revision 2 of the model on"):
        old.set(compression_kwh_per_tkm=1)


def test_new_lines_get_the_newest_revision_or_the_one_asked_for(old):
    sizes = "--kind", "hydrogen", "--length", "50km", "--flow", "10 t/day"
    run("add", "new", *sizes)
    run("add", "study", *sizes, "--revision", "1")
    assert [our_score("new"), our_score("study")] == approx(
        [revision_2_score(50, 10), revision_1_score(50, 10)], rel=1e-6
    )
    assert "has no revision 3. Choose from: 1, 2" in run("add", "x", *sizes, "--revision", "3").stderr


def test_an_upgrade_keeps_what_the_user_chose(old):
    steel = support.add_activity("mine", "steel", unit="ton", co2=1500)
    netl.link(old, links={"steel": steel, "made_hydrogen": support.add_activity("mine", "plant", co2=2)})
    old.set(length="300 km", push_kwh_per_tkm=0.8, pipe_kg_per_km=2500, loss=0.01)
    old.set_uncertainty(push_kwh_per_tkm="uniform(0.6, 1)")
    plain_edit("h2", electricity_kwh="2 * push_kwh_per_tkm * length_km / 1000")
    added = {"input": support.flow("CO2"), "amount": 0, "formula": "push_kwh_per_tkm / 100", "type": "biosphere"}
    old.activity().new_exchange(**added).save()
    bd.parameters.add_exchanges_to_group("netl_h2", old.activity())
    bd.parameters.recalculate()
    user = support.add_activity("mine", "user", inputs={old.activity().key: 2})
    plain_score(user.key)  # processes the databases
    theirs = support.snapshot(theirs_only=True)
    rows = support.snapshot()

    shown = netl.upgrade(old, dry_run=True).set_index("item")
    assert support.snapshot() == rows
    added_score = 0.008 + 2.02  # of the user's exchange, and of the hydrogen's production
    before = revision_1_score(300, push=1.6, pipe=2500, steel=1.5) + added_score
    after = revision_2_score(300, push=1.6, pipe=2500, steel=1.5) + added_score
    assert shown.loc["score", ["before", "after"]].tolist() == approx([before, after], rel=1e-6)
    assert shown.loc["revision", ["before", "after"]].tolist() == [1, 2]

    assert netl.upgrade(old).set_index("item").equals(shown)
    assert (old.revision, plain_score(user.key)) == (2, approx(2 * after, rel=1e-6))
    assert old.parameters().loc["compression_kwh_per_tkm", "distribution"] == "uniform (minimum 0.6, maximum 1)"
    now = support.snapshot()
    for name, gone in (("activitydataset", 0), ("exchangedataset", 1)):  # the flare
        assert len({row["id"] for row in rows[name]} - {row["id"] for row in now[name]}) == gone
    assert support.snapshot(theirs_only=True) == theirs
    assert netl.check(scores=True) == []
    assert netl.upgrade(old).empty


def test_an_input_that_was_never_set_takes_the_new_default(old):
    result = run("upgrade", "h2")
    loss_rows = [row.split()[:3] for row in result.stdout.splitlines() if row.startswith("loss")]
    assert loss_rows == [["loss", "0.01", "0.02"]]
    assert plain_score("h2-carriage") == approx(revision_2_score(), rel=1e-6)


def group_on_the_line():
    """Give the user a parameter group whose formula names an input of the line "h2"."""
    plant = support.add_activity("mine", "plant")
    group = Group.create(name="own", order=["netl_h2"])
    rows = [{"database": "mine", "code": "plant", "name": "x", "formula": "push_kwh_per_tkm"}]
    bd.parameters.new_activity_parameters(rows, group.name)
    return plant


def own_parameter(name):
    """Add a parameter of the user's to the line "h2"."""
    rows = [{"database": support.OURS, "code": "h2-carriage", "name": name, "amount": 1}]
    bd.parameters.new_activity_parameters(rows, "netl_h2")


@pytest.mark.parametrize(
    ("edit", "named"),
    [
        (lambda: plain_edit("h2", flare_kg=0.5), "flare_kg to 0.5"),
        (lambda: plain_edit("h2", taken_kg="1 + flare_kg"), "'1 \\+ flare_kg' names a parameter that is gone"),
        (lambda: plain_edit("h2", steel_kg="3000 * length_km"), "has no effect in revision 2"),
        (lambda: own_parameter("patrol_mj"), "patrol_mj"),
        (lambda: support.add_activity(support.OURS, "h2-patrol"), "h2-patrol"),
        (group_on_the_line, "push_kwh_per_tkm"),
    ],
)
def test_what_cannot_carry_over_is_named_and_nothing_is_written(old, edit, named):
    netl.add_lines(table(["a", "x", "y", 10, 5]), kind="hydrogen", revision=1)
    edit()
    before = support.snapshot()
    with pytest.raises(netl.ProjectError, match=f"(?s)Nothing was upgraded.*{named}") as refusal:
        netl.upgrade()
    assert "Line 'h2': Line" not in str(refusal.value)
    assert support.snapshot() == before


def test_a_warning_that_stops_an_upgrade_is_listed_as_it_is(old):
    flare = next(edge for edge in old.activity().biosphere() if edge.get("formula") == "flare_kg")
    flare["formula"] = "0.5 * loss"
    flare.save()
    with pytest.raises(
        netl.ProjectError, match=r"over:\n  Line 'h2': your edited exchange .* is gone\.\nUndo"
    ) as error:
        netl.upgrade(old)
    assert error.value.remedy == "Undo or rewrite them, or keep the lines as they are."


def test_a_network_keeps_its_revision_and_moves_as_a_whole(old, caplog):
    rows = ["a", "x", "y", 10, 5], ["b", "y", "z", 20, 5]
    network = netl.add_lines(table(rows[0]), kind="hydrogen", network="grid", revision=1).network
    netl.add_lines(table(*rows, compression_kwh_per_tkm=0.6), kind="hydrogen", network="grid")
    assert [line.revision for line in (network, *network.segments)] == [1, 1, 1]
    shown = netl.upgrade(network, methods=CLIMATE).set_index(["line", "item"])
    assert "segments do not add up to their network" in caplog.text
    before = revision_1_score(10, 5, push=0.6) + revision_1_score(20, 5, push=0.6)
    after = revision_2_score(10, 5, push=0.6) + revision_2_score(20, 5, push=0.6)
    assert shown.loc["grid", "score"][["before", "after"]].tolist() == approx([before, after], rel=1e-6)
    assert [line.revision for line in (network, *network.segments, old)] == [2, 2, 2, 1]
    assert plain_score("grid-network") == approx(after, rel=1e-6)


def test_former_names_are_still_accepted(old):
    netl.upgrade(old)
    former = {"push_kwh_per_tkm": 0.9, "pipe_kg_per_km": 4000}
    right = revision_2_score(push=0.9, pipe=4000)
    assert netl.sweep(old, pd.DataFrame([former]), methods=CLIMATE).iloc[0, -1] == approx(right, rel=1e-6)
    (imported,) = netl.add_lines(table(["a", "x", "y", 100, 100], **former), kind="hydrogen").lines
    sizes = "--kind", "hydrogen", "--length", "100km", "--flow", "100 t/day"
    run("add", "added", *sizes, *(f"--set={name}={value}" for name, value in former.items()))
    assert [our_score(line) for line in (old.set(**former), imported, "added")] == approx([right] * 3, rel=1e-6)
    assert our_score(old.set(pipe_kg_per_km="auto")) == approx(revision_2_score(push=0.9), rel=1e-6)
