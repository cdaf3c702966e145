"""The pipe and the stations of a gas line, from the general flow equation. The gas is at 15 C throughout.

run of pipe:  p1^2 - p2^2 = 16 f run m^2 Z RT / (pi^2 D^5),  with Z at the mean pressure
station:      work = Z(ps) RT ((p1 / ps)^s - 1) / (s * efficiency),  with s = 1 - 1 / k

The molar mass, k, the viscosity and Z are CoolProp's for one gas, of gravity 0.595.
"""

from ...parameters.distributions import triangular
from ...parameters.schema import Bounds, Parameter, Rule, known, positive
from ..constants import (
    ATMOSPHERE_BAR,
    BAR_PER_MPA,
    GAS_CONSTANT_J_PER_KMOL_K,
    M_PER_KM,
    MM_PER_IN,
    PA2_PER_BAR2,
    W_PER_MW,
)
from ..model import FLOW
from ..pipe import (
    BORE,
    DESIGN_FLOW,
    KNOWN_PIPE,
    LAID_LENGTH,
    LEAST_BORE_IN,
    PIPE_SIZES,
    WORK_INPUTS,
    friction,
    isentropic_work,
    mean_pressure,
    required_bore,
    standard_size,
    steel_and_work,
    suction,
)

_LARGEST_IN = 56
_SIZES = PIPE_SIZES | {_LARGEST_IN: _LARGEST_IN}
_TEMPERATURE_K = 288.15  # 15 C
# From CoolProp.
_MOLAR_MASS_KG_PER_KMOL = 17.245
_HEAT_CAPACITY_RATIO = 1.296  # k
_RT = f"{GAS_CONSTANT_J_PER_KMOL_K * _TEMPERATURE_K / _MOLAR_MASS_KG_PER_KMOL:.1f}"  # J/kg
_EXPONENT = f"{_HEAT_CAPACITY_RATIO / (_HEAT_CAPACITY_RATIO - 1):.6f}"
# Our judgement of what can be built, and of where a warning is due.
_SHORTEST_RUN_M = 19999.999  # 20 km, less a millimetre for rounding
_HIGHEST_STATION_RATIO = 3
_RATIO_TOLERANCE = 1.002  # a pressure ratio up to 0.2% above the chosen one raises no warning


def _compressibility(bar: str) -> str:
    """Return the formula for the gas's Z at the absolute pressure named `bar`.

    Its numbers are our fit to CoolProp, which is within 0.15% from 5 to 250 bar.
    """
    return f"(1 + {bar} * (-2.0562e-3 + {bar} * (-7.207e-6 + {bar} * (9.117e-8 - 1.651e-10 * {bar}))))"


# fmt: off
DESIGN_INPUTS = (
    *KNOWN_PIPE,
    known("stations", "count", "Compressor stations as built, with the one at the inlet; 0 calculates them",
          Bounds(0, 1000, whole=True)),
    Parameter("pressure_bar", 100, "barg", "Pressure after a station, and of the wall's design (FNB Gas)", "added",
              Bounds(1, 250), triangular(75, 100, 133), short="pressure",
              range_basis="sourced: European median to Alliance"),
    Parameter("station_spacing_km", 150, "km", "Run between two stations (FNB Gas)", "added", Bounds(20, 40_000),
              triangular(80, 150, 200), short="station_spacing", range_basis="sourced: EIA 2007 to FNB Gas"),
    Parameter("max_pressure_ratio", 1.4, "none", "Ratio of a station at design flow (our choice from NREL's)",
              "added", Bounds(1.01, 3), triangular(1.2, 1.4, 2), range_basis="sourced: NREL's design options"),
    Parameter("viscosity_pa_s", 1.32e-5, "Pa s", "The gas at 85 bar (CoolProp)", "added", positive(0.01)),
    Parameter("roughness_mm", 0.012, "mm", "Roughness of the pipe (NREL)", "added", Bounds(0, 5),
              triangular(0.012, 0.012, 0.0457), range_basis="our assumption: up to commercial steel"),
    Parameter("yield_strength_mpa", 483, "MPa", "Minimum yield strength of X70 steel", "added", positive(2000),
              triangular(360, 483, 552), range_basis="sourced: X52 to X80"),
    Parameter("design_factor", 0.72, "fraction", "Design factor for rural land (49 CFR 192.111)", "added",
              positive(1), triangular(0.4, 0.72, 0.8), range_basis="sourced: 49 CFR 192.111 to Alliance"),
    Parameter("min_wall_mm", 3.05, "mm", "Least wall: Schedule 10 at 4 in (our choice)", "added", Bounds(0, 200)),
    Parameter("compressor_efficiency", 0.78, "fraction", "Isentropic efficiency (NREL)", "added", positive(1),
              triangular(0.75, 0.78, 0.88), range_basis="sourced: OPGEE to NREL"),
    *WORK_INPUTS,
)

SIZING = (
    LAID_LENGTH,
    DESIGN_FLOW,
    Parameter("inlet_bar", f"pressure_bar + {ATMOSPHERE_BAR}", "bara", "Pressure after a station", "added"),
    Parameter("lowest_bar", "inlet_bar / max_pressure_ratio", "bara", "Least pressure before a station", "added"),
    Parameter("mean_bar", mean_pressure("inlet_bar", "lowest_bar"), "bara", "Mean pressure between them", "added"),
    Parameter("allowed_fall",
              f"{PA2_PER_BAR2} * (inlet_bar ** 2 - lowest_bar ** 2) / (2 * {_compressibility('mean_bar')} * {_RT})",
              "Pa kg/m3", "The pressure that a run may lose, times the mean density", "added"),
    Parameter("planned_run_m",
              f"{M_PER_KM} * (laid_length_km / known_stations if known_stations > 0 else station_spacing_km)", "m",
              "Run on which the pipe is sized", "added"),
    Parameter("darcy_m5", "8 * planned_run_m * flow_kg_per_s ** 2 / (pi ** 2 * allowed_fall)", "m5",
              "The bore to the fifth power over the friction factor (general flow equation)", "added"),
    *required_bore(),
    Parameter("wall_per_diameter", f"pressure_bar / {BAR_PER_MPA} / (2 * yield_strength_mpa * design_factor)",
              "fraction", "Least wall over outside diameter (49 CFR 192.105)", "added"),
    Parameter("required_outside_in",
              f"required_bore_in + 2 * known_wall_mm / {MM_PER_IN} if known_wall_mm > 0"
              " else max(required_bore_in / (1 - 2 * wall_per_diameter),"
              f" required_bore_in + 2 * min_wall_mm / {MM_PER_IN})",
              "in", "Outside diameter that leaves the required bore", "added"),
    *standard_size(_SIZES),
    Parameter("wall_mm",
              "known_wall_mm if known_wall_mm > 0"
              f" else max(wall_per_diameter * outside_diameter_in * {MM_PER_IN}, min_wall_mm)",
              "mm", "Wall thickness", "added"),
    *steel_and_work(),
    BORE,
)


def _station(prefix: str, load: str) -> tuple[Parameter, ...]:
    """Return the parameters that lead from `<prefix>friction` to `<prefix>work_j`, a station's shaft work per kg.

    `load` names the flow in their meanings, such as "design flow".
    """
    return (
        Parameter(f"{prefix}squared_fall_bar2", f"2 * {_RT} / {PA2_PER_BAR2} * {prefix}friction * run_m", "bar2",
                  f"Fall of the pressure's square over a run of ideal gas, at {load}", "added"),
        *suction(prefix, "inlet_bar", f"{prefix}squared_fall_bar2", _compressibility),
        Parameter(f"{prefix}pressure_ratio", f"inlet_bar / {prefix}suction_bar", "none",
                  f"Ratio of a station at {load}", "added"),
        Parameter(f"{prefix}work_j",
                  f"{_RT} / compressor_efficiency * {_compressibility(f'{prefix}suction_bar')}"
                  f" * {isentropic_work(f'{prefix}pressure_ratio', _EXPONENT)}",
                  "J/kg", f"Shaft work of a station at {load}", "added"),
    )


STATIONS = (
    *friction("design_", "flow_kg_per_s"),
    Parameter("run_m", "planned_run_m if known_stations > 0 else min(planned_run_m, allowed_fall / design_friction)",
              "m", "Run between two stations; shorter where a known pipe is narrow", "added"),
    Parameter("stations", f"laid_length_km * {M_PER_KM} / run_m", "count",
              "Stations, not rounded: a short line bears a share of one", "added"),
    *_station("design_", "design flow"),
    Parameter("design_power_mw", f"stations * flow_kg_per_s * design_work_j / {W_PER_MW}", "MW",
              "Shaft power of all stations at design flow", "added"),
    Parameter("mean_kg_per_s", "flow_kg_per_s * capacity_factor", "kg/s", "Mean flow", "added"),
    *friction("", "mean_kg_per_s"),
    *_station("", "mean flow"),
)

LIMITS = (
    Rule(f"pressure_bar / {BAR_PER_MPA} < yield_strength_mpa * design_factor",
         "the pressure must be below yield_strength_mpa times design_factor", on_inputs=True),
    Rule(f"known_diameter_in > 0 or required_outside_in <= {_LARGEST_IN}",
         f"the flow needs a pipe beyond {_LARGEST_IN} in, the largest standard size. Raise the pressure, give "
         "stations or a diameter, or split the flow over parallel lines",
         parameter=FLOW),
    Rule(f"bore_in > {LEAST_BORE_IN}", "the wall leaves no bore. Give a thinner wall or a larger diameter",
         parameter="known_diameter_in"),
    Rule(f"known_stations > 0 or run_m >= {_SHORTEST_RUN_M}",
         "the diameter is too small for the flow: it would need a station every 20 km or less. Give a larger "
         "diameter, a lower flow or a higher pressure, or leave the diameter out",
         parameter="known_diameter_in"),
    Rule(f"design_pressure_ratio <= {_HIGHEST_STATION_RATIO}",
         "the stations are too few for this flow and diameter: each would need a pressure ratio above 3. Give more "
         "stations, a larger diameter or a higher pressure",
         parameter="known_diameter_in"),
)
CAUTIONS = (
    Rule(f"known_stations == 0 or design_pressure_ratio <= max_pressure_ratio * {_RATIO_TOLERANCE}",
         "at design flow the given stations need a pressure ratio above max_pressure_ratio"),
    Rule(f"wall_mm >= wall_per_diameter * outside_diameter_in * {MM_PER_IN}",
         "the given wall is thinner than 49 CFR 192.105 allows at this pressure and design factor"),
)
# fmt: on
