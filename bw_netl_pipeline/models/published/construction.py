"""CO2 pipeline construction, per pipeline: NETL (2012), DF_Stage3_C_CO2_Pipeline_2012.01.

diameter [in] = slope[band] * miles + intercept[band]
steel [kg]    = (1175.6 d^2 + 87.13 d + 29915) * miles * (1 + tortuosity) * (1 + valves)
"""

from ...parameters.schema import Bounds, Exchange, Parameter, Process, Rule, ladder
from ..model import FLOW

# Table 1: upper edge [short ton/day], which belongs to the band; slope [in/mi]; intercept [in].
BANDS = (
    (2_000, 0.0103, 7.54),
    (4_000, 0.0151, 9.51),
    (6_000, 0.0209, 10.2),
    (8_000, 0.0209, 12.2),
    (10_000, 0.0210, 13.3),
    (12_000, 0.0228, 14.1),
    (14_000, 0.0222, 14.8),
    (16_000, 0.0250, 15.4),
    (18_000, 0.0510, 14.9),
    (20_000, 0.0487, 15.5),
)


def _by_band(column: int) -> str:
    steps = [(band[column], f"flow_short_ton_per_day <= {band[0]}") for band in BANDS[:-1]]
    return ladder([*steps], BANDS[-1][column])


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
        Parameter("length_mi", "length_km / 1.609344", "mi", "Length in the source's unit", "source"),
        Parameter("flow_short_ton_per_day", "round(flow_t_per_day / 0.90718474, 6)", "short ton/day",
                  "Flow in the source's unit, rounded so that a conversion cannot cross a band edge", "source"),
        Parameter("diameter_slope_in_per_mi", _by_band(1), "in/mi", "Slope of the flow's band", "source"),
        Parameter("diameter_intercept_in", _by_band(2), "in", "Intercept of the flow's band", "source"),
        Parameter("diameter_in", "diameter_slope_in_per_mi * length_mi + diameter_intercept_in", "in",
                  "Pipe diameter", "source"),
        Parameter("pipe_kg_per_mi", "1175.6 * diameter_in ** 2 + 87.13 * diameter_in + 29915", "kg/mi",
                  "Mass of a mile of pipe", "source"),
        Parameter("steel_kg", "pipe_kg_per_mi * length_mi * (1 + tortuosity) * (1 + valves)", "kg",
                  "Steel in the whole pipeline", "inferred"),
    ),
    exchanges=(Exchange("role", "steel", "steel_kg"), Exchange("role", "pipe_forming", "steel_kg")),
    limits=(
        Rule(f"flow_short_ton_per_day <= {BANDS[-1][0]}",
             "the flow is beyond the last NETL band, which ends at 20,000 short ton/day (18,143 t/day). "
             'Use the engineering model: --model engineering, or model="engineering" in Python',
             parameter=FLOW),
    ),
    cautions=(
        Rule("round(length_mi, 6) <= 200",
             "NETL's diameter equations fit well only up to 200 mi (322 km), and the line is longer"),
        Rule("round(diameter_in, 6) <= 24",
             "NETL's mass curve matches pipe of 6 to 24 in, and the diameter is larger"),
    ),
)
# fmt: on
