"""Quantities are understood as people write them, and refused if they are ambiguous."""

import pint
import pytest

from bw_netl_pipeline import InputError
from bw_netl_pipeline.models.registry import parameters_of, stored_model
from bw_netl_pipeline.parameters.inputs import parse_inputs


def read(**given):
    """Return the one input that is given, in the unit of its parameter in the engineering model."""
    (value,) = parse_inputs(given, parameters_of(stored_model("engineering", 1, None))).values()
    return value


@pytest.mark.parametrize(
    ("name", "text", "value"),
    [
        ("length", "160km", 160),
        ("length", "100 Miles", 160.9344),
        ("length", "2.5e4 m", 25),
        ("length", pint.Quantity(3, "mile"), 4.828032),
        ("length_km", "12", 12),
        ("length_km", "1 mi", 1.609344),
        ("flow", "3 Mt/yr", 3e6 / 365.25),
        ("flow", "3 MTPA", 3e6 / 365.25),
        ("flow", "3 mt/yr", 3e6 / 365.25),
        ("flow", "3 MtCO2/a", 3e6 / 365.25),
        ("flow", "500 kt per year", 5e5 / 365.25),
        ("flow", "100 short tons/day", 90.718474),
        ("flow", "100 metric tons per day", 100),
        ("flow", "10 kg s-1", 864),
        ("flow", "100 MMscf/d", 5260),
        ("flow", pint.Quantity(2, "tonne / hour"), 48),
        ("capacity_factor", "90%", 0.9),
        ("lifetime", "40 years", 40),
        ("wall", "0.5 in", 12.7),
        ("inlet_pressure", "150 bar", 150e5 / 6894.757293),
    ],
)
def test_spellings(name, text, value):
    assert read(**{name: text}) == pytest.approx(value, rel=1e-9)


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("flow", "5000 ton/day", "'tonne'.*'short ton'"),
        ("flow", "5000 Tons per day", "'tonne'.*'short ton'"),
        ("flow", "5000 tpd", "'tonne'.*'short ton'"),
        ("flow", "5000 MT/day", "ambiguous"),
        ("flow", "500000 MT/yr", "at most"),
        ("flow", "5 km", "cannot be converted"),
        ("flow", "5 t", "cannot be converted"),
        ("length", "5 furlongs", "not a known unit"),
        ("length", 160, "needs a unit"),
        ("length", "1,500 km", "ambiguous"),
        ("length", "1 500 km", "ambiguous"),
        ("length", "1e999 km", "finite"),
        ("length_km", True, "finite"),
        ("length_km", [1], "finite"),
        ("tortuosity", "5 km", "cannot be converted"),
    ],
)
def test_refusals(name, text, cause):
    with pytest.raises(InputError, match=cause):
        read(**{name: text})
