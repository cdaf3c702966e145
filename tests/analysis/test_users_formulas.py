"""Formulas and parameters as users write them, against plain Brightway."""

import math
import warnings

import bw2data as bd
import pytest
from bw2data.parameters import ActivityParameter, Group, ProjectParameter

import bw_netl_pipeline as netl
from tests.support import CLIMATE, OURS, add_activity, flow, our_score, plain_edit, plain_score

LINE = "co2-transport"


def plain():
    """Return plain Brightway's score of the CO2 line, to compare with."""
    return pytest.approx(plain_score(LINE), rel=1e-5)


def add_parameter(name, **fields):
    """Add a parameter to the CO2 line's group, as a user of plain Brightway would."""
    ActivityParameter.create(group="netl_co2", database=OURS, code=LINE, name=name, **fields)


def emit(activity, formula, amount=0, **fields):
    """Give an activity an emission of CO2 with a formula that is in no group, and return that exchange."""
    exchange = activity.new_exchange(input=flow("CO2"), amount=amount, type="biosphere", formula=formula, **fields)
    exchange.save()
    return exchange


def warnings_of_lcia():
    """Assert that the CO2 line scores as in plain Brightway, and return the warnings that come with its score."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        assert our_score("co2") == plain()
    return [str(warning.message) for warning in caught if warning.category is netl.PipelineWarning]


@pytest.fixture
def plant(co2):
    """Return a user's capture plant that supplies the CO2 line, in a project with the parameter `share`."""
    activity = add_activity("mine", "plant", co2=0.1)
    bd.parameters.new_project_parameters([{"name": "share", "amount": 0.5}])
    netl.link("co2", links={"captured_co2": activity.key})
    return activity


@pytest.mark.parametrize(
    "formula",
    [
        "min(length_km / 400, 1 if length_km > 100 else inf)",
        "((root > 1) + (root > 12)) / 4",  # NumPy's booleans add up to True
        "1 / (1 + exp(length_km * 3)) + 0.5",  # overflows at 300 km
        "min(length_km / 400, endless)",
    ],
)
def test_what_brightway_evaluates_is_sound_and_sweeps_alike(co2, formula):
    for name, text in {"root": "sqrt(length_km)", "endless": "inf", "unused": "sqrt(200 - length_km)"}.items():
        add_parameter(name, formula=text)
    plain_edit("co2", vented_share=formula)
    swept = netl.sweep("co2", {"length_km": [90, 300]}, methods=CLIMATE).iloc[:, -1]
    for length, score in zip([90, 300], swept, strict=True):
        plain_edit("co2", length_km=length)
        assert score == plain()
        assert our_score("co2") == plain()
        assert netl.check(force=True) == []
    co2.set(length_km=250)
    assert ActivityParameter.get(group="netl_co2", name="vented_share").formula == formula
    assert netl.check() == []
    with pytest.raises(netl.InputError, match="length_km must be"):
        netl.sweep("co2", {"length_km": [90, -1]}, methods=CLIMATE)


def test_an_array_that_brightway_stored_is_not_stale(plant):
    emit(plant, "where(share > 0.4, 0.05, 0.1)")
    bd.parameters.add_exchanges_to_group("theirs", plant)
    bd.parameters.recalculate()
    assert warnings_of_lcia() == []


def test_other_peoples_odd_parameters_do_not_stop_us(plant):
    kinds = [math.nan, "", "lognormal", "see the report", "4", [2]]
    for index, data in enumerate([*({"uncertainty type": kind, "minimum": ""} for kind in kinds), "text", [1]]):
        ProjectParameter.create(name=f"odd_{index}", amount=1, data=data)
    ProjectParameter.create(name="blank", amount=math.nan)
    ProjectParameter.create(name="broken", formula="1 +")
    for name, other in ("ab", "ba"):
        ActivityParameter.create(group=name, database="mine", code=name, name=name, formula=other)
        Group.update(order=[other]).where(Group.name == name).execute()
    netl.get_line("co2").set(length_km=200)
    assert warnings_of_lcia() == []
    assert netl.check() == []


@pytest.mark.parametrize(
    ("formula", "outcome"),
    [("0.4 * share", "gives 0.2"), ("Max(share, 1)", "cannot be evaluated"), ("0 * length_km + 3", "gives 3")],
)
def test_a_formula_in_no_group_is_named(plant, formula, outcome):
    assert warnings_of_lcia() == []
    emit(plant, formula)
    (warning,) = warnings_of_lcia()
    assert all(part in warning for part in (formula, outcome, "mine:plant", "Carbon dioxide, fossil", "in no group"))


def test_a_formula_that_is_registered_with_other_text_is_named(plant):
    exchange = emit(plant, "0.4 * share")
    bd.parameters.add_exchanges_to_group("theirs", plant)
    bd.parameters.recalculate()
    exchange["formula"] = "0.8 * share"
    exchange["amount"] = 0.2
    exchange.save()
    (warning,) = warnings_of_lcia()
    assert "its group has '0.4 * share' instead. The formula gives 0.4" in warning


def test_formulas_that_only_document_an_amount_raise_no_alarm(plant):
    emit(plant, "0.4 * share", 0.2)
    emit(plant, "fuel_input * UnitConversion(3, 'kg', 'g')", 0.3)
    emit(plant, "2 * 3", 0.4)  # allocated since
    emit(plant, "2 * 3", 0, flow="an ecoSpold id")
    emit(add_activity("mine", "unused"), "share")
    supplier = add_activity("mine", "supplier", parameters=[{"name": "share", "amount": 0.1}])
    emit(supplier, "share * 2", 0.2)
    plant.new_exchange(input=supplier.key, amount=1, type="technosphere").save()
    assert warnings_of_lcia() == []
