"""Segments that are alike are read and evaluated together. Plain Brightway is the judge of what that gives."""

import bw2data as bd
import pandas as pd
import pytest
from bw2data.parameters import ActivityParameter, Group
from pytest import approx

import bw_netl_pipeline as netl
from bw_netl_pipeline.analysis.engine import supply_chain
from bw_netl_pipeline.brightway.storage import line_rows as stored_rows
from bw_netl_pipeline.brightway.storage import sql
from bw_netl_pipeline.lines.stored import reader as reading
from bw_netl_pipeline.lines.stored.problems import line_problems
from bw_netl_pipeline.parameters import values as parameter_values
from tests.support import (
    CLIMATE,
    OURS,
    activity,
    add_activity,
    flow,
    our_score,
    plain_edit,
    plain_score,
    stored,
)

pytestmark = pytest.mark.filterwarnings("ignore::bw_netl_pipeline.PipelineWarning")
SEGMENTS = [f"s{number}" for number in range(1, 8)]


@pytest.fixture
def star(project):
    return add_star()


@pytest.fixture(params=["looked up", "scanned"])
def either_way(request, monkeypatch):
    """Rows are read as those of a small network, or of a large one."""
    if request.param == "scanned":
        monkeypatch.setattr(sql, "_ALWAYS_LOOKED_UP", 0)


@pytest.fixture(params=["at once", "one by one"])
def any_parts(request, monkeypatch):
    """Scenarios are evaluated as those of a small network, or of a large one."""
    if request.param == "one by one":
        monkeypatch.setattr(supply_chain, "_MOST_SCENARIOS_AT_ONCE", 1)


def add_star(**options):
    """Seven segments into one store, of which some need boosters."""
    rows = [[name, name, "store", 90 * number, 1500 * number] for number, name in enumerate(SEGMENTS, 1)]
    table = pd.DataFrame(rows, columns=["name", "from", "to", "length_km", "flow_t_per_day"])
    return netl.add_lines(table, model="engineering", network="star", **options).network


def problems():
    return [(problem.line, problem.kind) for problem in netl.check()]


def steel_of(segment):
    return next(
        each for each in activity(f"{segment}-construction").exchanges() if each["netl_exchange"] == "role steel"
    )


def change(edge, **fields):
    for name, value in fields.items():
        edge[name] = value
    edge.save()


def test_untouched_segments_are_evaluated_and_checked_as_one(star):
    reader = reading.ProjectReader()
    lines = [reader.line(name) for name in ("star", *SEGMENTS)][1:]
    assert len({reader.scope(line).formula_set for line in lines} - {None}) == 1
    assert not any(line_problems(reader, line) for line in lines)
    assert len(reader.sound_structures) == 1
    assert our_score(star) == approx(plain_score("star-network"), rel=1e-6)


def test_hand_edits_in_single_segments_count(star, either_way):
    before = our_score(star)
    plain_edit("s1", length_km=333)
    plain_edit("s2", steel_kg="2e7 + length_km")
    activity("s3-transport").new_exchange(input=flow("CH4"), amount=1e-4, type="biosphere").save()
    change(steel_of("s4"), input=add_activity("mine", "steel", co2=9).key)
    steel_of("s5").delete()
    wanted = plain_score("star-network")
    assert wanted != approx(before, rel=1e-3)
    assert our_score(star) == approx(wanted, rel=1e-6)
    assert problems() == [("s5", "deleted exchange")]
    swept = netl.sweep(star, {"lifetime_years": [20]}, methods=CLIMATE).iloc[0, -1]
    for name in SEGMENTS:
        plain_edit(name, lifetime_years=20)
    assert swept == approx(plain_score("star-network"), rel=1e-6)


def test_edits_that_expire_no_group_count_and_are_found(star, either_way):
    def update(line, name, **fields):
        row = (ActivityParameter.group == f"netl_{line}") & (ActivityParameter.name == name)
        ActivityParameter.update(**fields).where(row).execute()

    update("s2", "length_km", amount=400)
    update("s4", "steel_kg", formula="1e6")
    update("s5", "steel_kg", amount=1)
    change(steel_of("s6"), amount=1.0)
    assert problems() == [(name, "stale amounts") for name in ("s2", "s4", "s5", "s6")]
    ours = our_score(star)
    for name in SEGMENTS:
        plain_edit(name, lifetime_years=stored(name)["lifetime_years"])
    assert ours == approx(plain_score("star-network"), rel=1e-6)
    update("s7", "capacity_factor", amount=7)
    with pytest.raises(netl.InputError, match=r"s7.*capacity_factor"):
        our_score(star)


def test_a_segment_may_draw_on_another_group(star, either_way):
    Group.update(order=["netl_s1"]).where(Group.name == "netl_s3").execute()
    row = {"name": "shared_km", "formula": "2 * length_km", "database": OURS, "code": "s1-transport"}
    bd.parameters.new_activity_parameters([row], "netl_s1")
    plain_edit("s3", length_km="shared_km")
    assert stored("s3")["length_km"] == 180
    assert our_score(star) == approx(plain_score("star-network"), rel=1e-6)


def test_parameters_that_came_later_are_read_with_the_others(project, either_way):
    star = add_star(revision=1)
    netl.upgrade(star)
    row = {"name": "detour_km", "amount": 70, "database": OURS, "code": "s2-transport"}
    bd.parameters.new_activity_parameters([row], "netl_s2")
    plain_edit("s2", length_km="180 + detour_km")
    reader = reading.ProjectReader()
    for name in reader.names():
        rows = ActivityParameter.select().where(ActivityParameter.group == f"netl_{name}")
        read = [(key, row.code, row.amount, row.formula) for key, row in reader.line(name).rows.parameters.items()]
        assert read == [(row.name, row.code, row.amount, row.formula) for row in rows.order_by(ActivityParameter.id)]
    assert our_score(star) == approx(plain_score("star-network"), rel=1e-6)


def test_an_activity_that_two_lines_share_has_its_formulas_in_both(star, monkeypatch):
    ActivityParameter.update(code="s2-transport").where(ActivityParameter.code == "s2-service").execute()
    ActivityParameter.create(group="netl_s6", database=OURS, code="s2-service", name="extra", amount=1)
    monkeypatch.setattr(stored_rows, "_GROUPS_AT_ONCE", 2)
    reader = reading.ProjectReader()
    for line in [reader.line(name) for name in ("star", "s2", "s6")][1:]:
        with_formula = [each for each in line.rows.exchanges if each.code == "s2-service" and each.formula]
        assert {(each.group, each.is_registered) for each in with_formula} == {("netl_s2", True)}


def test_damage_in_another_segment_does_not_make_the_warning_untrue(star):
    row = (ActivityParameter.group == "netl_s5") & (ActivityParameter.name == "free_pressure_psi")
    ActivityParameter.update(formula="nosuch").where(row).execute()
    with pytest.warns(netl.PipelineWarning, match="'star' is up to date, but could not be checked.*nosuch"):
        netl.get_line("s1").set(flow_t_per_day=100)
    assert stored("star")["delivered_t_per_year"] == approx(0.85 * 365.25 * (100 + 1500 * sum(range(2, 8))))


def test_an_amount_among_a_parameters_fields_goes_before_its_own(star):
    row = ActivityParameter.get(group="netl_s2", name="length_km")
    ActivityParameter.update(data=row.data | {"amount": 555}).where(ActivityParameter.id == row.id).execute()
    assert problems() == [("s2", "stale amounts")]
    ours = our_score(star)
    plain_edit("s2", lifetime_years=stored("s2")["lifetime_years"])
    assert ours == approx(plain_score("star-network"), rel=1e-6)


def test_a_caution_counts_the_scenarios_in_which_any_segment_needs_it(star, any_parts):
    # 2% of what s3 then carries, 4500 t/day * 365.25 * 0.2, leaks from its 270 km at 24 t/km/yr. Elsewhere, at 103.
    netl.get_line("s3").set(capacity_factor=0.2)
    notes = netl.sweep(star, {"leak_t_per_km_yr": [1, 20, 30, 60]}).attrs["notes"]
    assert [note[:31] for note in notes if "over 2%" in note] == ["In 2 of 4 scenarios over 2% of "]


def test_a_value_outside_its_distribution_names_its_segments(star):
    star.set_uncertainty(lifetime_years="uniform(20, 50)")
    for segment in ("s2", "s5"):
        plain_edit(segment, lifetime_years=90.0)
    with pytest.warns(netl.PipelineWarning, match="Lines 's2', 's5': lifetime_years is 90, but its distribution"):
        netl.montecarlo(star, iterations=20, methods=CLIMATE)


def test_segments_share_the_warnings_on_their_distribution(star):
    star.set_uncertainty(lifetime_years="uniform(20, 50)")
    with pytest.warns(netl.PipelineWarning, match="does not move") as caught:
        star.set(lifetime_years=33)
    (moved,) = [str(each.message) for each in caught if "does not move" in str(each.message)]
    assert moved.startswith("Lines ")
    for segment, years in {"s1": 10.0, "s2": 60.0, "s3": 67.0, "s5": 61.0}.items():
        plain_edit(segment, lifetime_years=years)
    with pytest.warns(netl.PipelineWarning, match="distribution lies") as caught:
        netl.montecarlo(star, iterations=20, methods=CLIMATE)
    assert sorted(str(each.message).partition(", but")[0] for each in caught if "lies" in str(each.message)) == [
        "Line 's1': lifetime_years is 10",
        "Lines 's2', 's3', 's5': lifetime_years is 60 to 67",
    ]


def test_scenarios_and_draws_are_those_of_segments_taken_alone(star, any_parts, monkeypatch):
    star.set_uncertainty(capacity_factor="uniform(0.5, 0.9)")
    netl.get_line("s3").set_uncertainty(capacity_factor="uniform(0.1, 0.2)", length_km="uniform(50 km, 900 km)")

    def results():
        table = {"capacity_factor": [0.3, 0.9, 2], "lifetime_years": [20, 30, 40]}
        runs = [netl.montecarlo(star, iterations=20, independent=each) for each in ([], ["capacity_factor"])]
        valid = netl.sweep(star, pd.DataFrame(table)[:2])
        return [valid, netl.sweep(star, table, invalid="keep"), *(run.draws for run in runs)]

    together = results()
    monkeypatch.setattr(parameter_values, "formula_set_of", lambda texts: None)
    for ours, alone in zip(together, results(), strict=True):
        pd.testing.assert_frame_equal(ours, alone, rtol=1e-12, atol=0)


@pytest.mark.parametrize("returned_kg", [0, 0.2])
def test_segments_may_take_from_each_other(star, returned_kg, monkeypatch):
    monkeypatch.setattr(supply_chain, "_MOST_SCENARIOS_AT_ONCE", 1)

    def take(code, source, **fields):
        activity(code).new_exchange(input=(OURS, source), type="technosphere", **fields).save()

    take("s1-transport", "s6-construction", amount=1e-11)
    take("s7-transport", "s2-construction", amount=0, formula="pipelines_per_kg / 2")
    bd.parameters.add_exchanges_to_group("netl_s7", activity("s7-transport"))
    plain_edit("s7", lifetime_years=30)
    if returned_kg:
        take("s4-transport", "star-network", amount=returned_kg)
    scenarios = {"lifetime_years": [20, 45], "leak_t_per_km_yr": [3, 9]}
    swept = netl.sweep(star, scenarios, methods=CLIMATE).iloc[:, -1]
    for row, ours in enumerate(swept):
        for name in SEGMENTS:
            plain_edit(name, **{input_name: values[row] for input_name, values in scenarios.items()})
        assert ours == approx(plain_score("star-network"), rel=1e-6)


def test_setting_one_segment_takes_up_the_others_tonnages(star):
    plain_edit("s2", capacity_factor=0.5)
    plain_edit("s3", capacity_factor=0.25, recalculate=False)
    plain_edit("s4", delivered_t_per_year="1000 * length_km")
    netl.get_line("s1").set(flow_t_per_day=100)
    daily_t = 0.85 * (100 + 1500 * (5 + 6 + 7)) + 0.5 * 3000 + 0.25 * 4500
    assert stored("star")["delivered_t_per_year"] == approx(daily_t * 365.25 + 360_000)
