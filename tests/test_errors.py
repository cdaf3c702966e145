"""Errors carry what a program needs as fields, and suggest what the user can type."""

import pickle

import pytest

import bw_netl_pipeline as netl
from tests.support import activity, plain_edit


def error_of(call, *arguments, **options):
    """Return the PipelineError that a call must raise."""
    with pytest.raises(netl.PipelineError) as caught:
        call(*arguments, **options)
    return caught.value


def test_an_input_that_is_out_of_range_names_its_parameter(co2):
    assert error_of(co2.set, length="-1 km").parameter == "length_km"


def test_a_value_that_cannot_be_read_has_its_remedy_apart(co2):
    error = error_of(co2.set, length="5 furlongs")
    assert error.cause == "Cannot use length='5 furlongs': 'furlongs' is not a known unit."
    assert error.remedy == "Use km, mi or m."


def test_a_distribution_in_place_of_a_value_leads_to_the_python_method(co2):
    assert error_of(co2.set, length="uniform(1 km, 2 km)").remedy == "Store it with set_uncertainty."


def test_a_flow_beyond_the_model_names_its_line_and_parameter(co2):
    error = error_of(co2.set, flow="50 Mt/yr")
    assert (error.line, error.parameter) == ("co2", "flow_t_per_day")
    assert str(error) == f"Line 'co2': {error.cause}"


def test_a_plain_edit_out_of_range_shows_its_value(co2):
    plain_edit("co2", length_km=-5, recalculate=False)
    error = error_of(co2.parameters)
    assert (error.line, error.parameter) == ("co2", "length_km")
    assert error.cause.endswith("(it is -5).")


def test_the_remedy_for_damage_is_a_call_that_runs(co2):
    activity("co2-pigging").delete()
    error = error_of(netl.lcia, "co2")
    assert error.line == "co2"
    assert error.remedy.startswith("Run: netl.check(repair=True), or in a terminal: netl-pipeline check --repair -p")


def test_an_error_keeps_its_fields_between_processes():
    error = pickle.loads(pickle.dumps(netl.InputError.in_line("a", "it is short.", parameter="x", remedy="Add more.")))
    assert (error.line, error.parameter, error.cause, error.remedy) == ("a", "x", "it is short.", "Add more.")
    assert str(error) == "Line 'a': it is short. Add more."
