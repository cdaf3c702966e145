"""CO2 pipeline construction, per pipeline: NETL (2012), DF_Stage3_C_CO2_Pipeline_2012.01.

diameter [in] = slope[band] * miles + intercept[band]
steel [kg]    = (1175.6 d^2 + 87.13 d + 29915) * miles * (1 + tortuosity) * (1 + valves)
"""

from typing import NamedTuple

from ...parameters.schema import Bounds, Exchange, Parameter, Process, Rule, ladder
from ..constants import KM_PER_MI, T_PER_SHORT_TON
from ..model import FLOW

# NETL's curve for the mass of a mile of pipe, and the ranges in which its two fits hold.
_PIPE_KG_PER_MI = "1175.6 * diameter_in ** 2 + 87.13 * diameter_in + 29915"
_LARGEST_FITTED_IN = 24
_LONGEST_FITTED_MI = 200
CONVERSION_DECIMALS = 6  # our choice: a value is rounded, so that a conversion of units cannot take it over a limit


class Band(NamedTuple):
    """A row of NETL's Table 1: for a range of flows, the diameter as a straight line over the length."""

    upper_short_ton_per_day: int  # which belongs to the band
    slope_in_per_mi: float
    intercept_in: float


BANDS = (
    Band(2_000, 0.0103, 7.54),
    Band(4_000, 0.0151, 9.51),
    Band(6_000, 0.0209, 10.2),
    Band(8_000, 0.0209, 12.2),
    Band(10_000, 0.0210, 13.3),
    Band(12_000, 0.0228, 14.1),
    Band(14_000, 0.0222, 14.8),
    Band(16_000, 0.0250, 15.4),
    Band(18_000, 0.0510, 14.9),
    Band(20_000, 0.0487, 15.5),
)


def _by_band(column: str) -> str:
    """Return the formula that takes a column of Table 1, a field of `Band`, from the band of the line's flow."""
    *lower_bands, last_band = BANDS
    steps = [
        (getattr(band, column), f"flow_short_ton_per_day <= {band.upper_short_ton_per_day}") for band in lower_bands
    ]
    return ladder(steps, getattr(last_band, column))


# Table 2 fixes only the product of the two factors, at 1.1014 to 1.1046.
ALLOWANCES = (
    Parameter("tortuosity", 0.05, "fraction", "Extra length laid, over length_km", "inferred", Bounds(0, 2)),
    Parameter("valves", 0.05, "fraction", "Extra steel in valves and equipment", "inferred", Bounds(0, 2)),
)

# fmt: off
CONSTRUCTION = Process(
    key="construction",
    name="CO2 pipeline construction",
    product="CO2 pipeline",
    unit="unit",
    comment=(
        "NETL (2012), unit process CO2 Pipeline Construction. Steel only: no trenching, coating, boosters or "
        "end of life. Valid up to 20,000 short tons a day; the diameter fit is good below 200 miles."
    ),
    parameters=(
        *ALLOWANCES,
        Parameter("length_mi", f"length_km / {KM_PER_MI}", "mi", "Length in the source's unit", "source"),
        Parameter("flow_short_ton_per_day",
                  f"round(flow_t_per_day / {T_PER_SHORT_TON}, {CONVERSION_DECIMALS})", "short ton/day",
                  "Flow in the source's unit, rounded so that a conversion cannot cross a band edge", "source"),
        Parameter("diameter_slope_in_per_mi", _by_band("slope_in_per_mi"), "in/mi", "Slope of the flow's band",
                  "source"),
        Parameter("diameter_intercept_in", _by_band("intercept_in"), "in", "Intercept of the flow's band", "source"),
        Parameter("diameter_in", "diameter_slope_in_per_mi * length_mi + diameter_intercept_in", "in",
                  "Pipe diameter", "source"),
        Parameter("pipe_kg_per_mi", _PIPE_KG_PER_MI, "kg/mi",
                  "Mass of a mile of pipe", "source"),
        Parameter("steel_kg", "pipe_kg_per_mi * length_mi * (1 + tortuosity) * (1 + valves)", "kg",
                  "Steel in the whole pipeline", "inferred"),
    ),
    exchanges=(Exchange("role", "steel", "steel_kg"), Exchange("role", "pipe_forming", "steel_kg")),
    limits=(
        # This message is stored in projects, so it names both the flag and the keyword.
        Rule(f"flow_short_ton_per_day <= {BANDS[-1].upper_short_ton_per_day}",
             "the flow is beyond the last NETL band, which ends at 20,000 short ton/day (18,143 t/day). "
             'Use the engineering model: --model engineering, or model="engineering" in Python',
             parameter=FLOW),
    ),
    cautions=(
        Rule(f"round(length_mi, {CONVERSION_DECIMALS}) <= {_LONGEST_FITTED_MI}",
             "NETL's diameter equations fit well only up to 200 mi (322 km), and the line is longer"),
        Rule(f"round(diameter_in, {CONVERSION_DECIMALS}) <= {_LARGEST_FITTED_IN}",
             "NETL's mass curve matches pipe of 6 to 24 in, and the diameter is larger"),
    ),
)
# fmt: on
