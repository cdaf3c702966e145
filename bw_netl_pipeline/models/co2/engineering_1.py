"""Revision 1 of the engineering model: a CO2 pipeline sized by hydraulics, beyond NETL's bands.

It follows NETL, Carbon Dioxide Transport and Storage Costs in NETL Studies (July 2024): liquid CO2
falls from 2,200 to 1,200 psig over each of n equal segments, with a booster after each but the last.
"""

from dataclasses import replace

from ...parameters.schema import Bounds, Caveat, Exchange, Parameter, Rule, known, positive
from ..constants import G_PER_T, J_PER_KWH, M_PER_KM, MM_PER_IN, MPA_PER_PSI, PA_PER_PSI
from ..model import FLOW, Model
from ..pipe import (
    DESIGN_FLOW,
    KNOWN_PIPE,
    LAID_LENGTH,
    PIPE_SIZES,
    RUN_DECIMALS,
    WORK_EXCHANGES,
    WORK_INPUTS,
    required_bore,
    standard_size,
    steel_and_work,
)
from ..published.construction import ALLOWANCES, CONSTRUCTION
from ..published.pigging import VOLUME_PIGGING, release
from .carbon_dioxide import CO2, CO2_SERVICE
from .transport import NETL_SOURCES, SIZES, TRANSPORT

_LARGEST_IN = max(PIPE_SIZES)
_CRITICAL_PRESSURE_PSIG = 1055  # of CO2: 73.77 bar, less the atmosphere

# fmt: off
_INPUTS = (
    *KNOWN_PIPE,
    known("boosters", "count", "Booster stations as built; -1 calculates them", Bounds(-1, 1000, whole=True)),
    Parameter("booster_spacing_km", 160, "km", "Longest run without a booster (our assumption)", "added",
              positive(40_000), short="booster_spacing"),
    Parameter("inlet_pressure_psig", 2200, "psig", "Pressure at the start of a segment (NETL 2024)", "added",
              positive(10_000), short="inlet_pressure"),
    Parameter("outlet_pressure_psig", 1200, "psig", "Pressure at the end of a segment (NETL 2024)", "added",
              positive(10_000), short="outlet_pressure"),
    Parameter("density_kg_per_m3", 925, "kg/m3", "CO2 at 53 F and 1,700 psig (CoolProp)", "added",
              positive(1500)),
    Parameter("viscosity_pa_s", 9.94e-5, "Pa s", "CO2 at 53 F and 1,700 psig (CoolProp)", "added",
              positive(0.01)),
    Parameter("roughness_mm", 0.0457, "mm", "Roughness of commercial steel (our assumption)", "added",
              Bounds(0, 5)),
    Parameter("design_pressure_mpa", 15.3, "MPa", "Pressure that the wall is designed for", "added",
              positive(100)),
    Parameter("yield_strength_mpa", 483, "MPa", "Minimum yield strength of X70 steel", "added",
              positive(2000)),
    Parameter("design_factor", 0.72, "fraction", "Design factor of 49 CFR 195.106", "added", positive(1)),
    *WORK_INPUTS,
)

_HYDRAULICS = (
    LAID_LENGTH,
    Parameter("boosters",
              "known_boosters if known_boosters >= 0"
              f" else max(ceil(round(laid_length_km / booster_spacing_km, {RUN_DECIMALS})) - 1, 0)",
              "count", "Booster stations", "added"),
    Parameter("segment_length_m", f"laid_length_km * {M_PER_KM} / (boosters + 1)", "m", "Run between two pumps",
              "added"),
    Parameter("pressure_drop_pa", f"(inlet_pressure_psig - outlet_pressure_psig) * {PA_PER_PSI}", "Pa",
              "Pressure lost over a segment", "added"),
    DESIGN_FLOW,
    Parameter("darcy_m5",
              "8 * segment_length_m * flow_kg_per_s ** 2 / (pi ** 2 * density_kg_per_m3 * pressure_drop_pa)",
              "m5", "The bore to the fifth power over the friction factor (Darcy-Weisbach)", "added"),
    *required_bore(),
)

_PIPE = (
    Parameter("wall_per_diameter", "design_pressure_mpa / (2 * yield_strength_mpa * design_factor)",
              "fraction", "Least wall over outside diameter (49 CFR 195.106)", "added"),
    Parameter("required_outside_in",
              f"required_bore_in + 2 * known_wall_mm / {MM_PER_IN} if known_wall_mm > 0"
              " else required_bore_in / (1 - 2 * wall_per_diameter)",
              "in", "Outside diameter that leaves the required bore", "added"),
    *standard_size(PIPE_SIZES),
    Parameter("wall_mm",
              f"known_wall_mm if known_wall_mm > 0 else wall_per_diameter * outside_diameter_in * {MM_PER_IN}",
              "mm", "Wall thickness", "added"),
    *steel_and_work(),
)

_CONSTRUCTION = replace(
    CONSTRUCTION,
    comment=(
        "Engineering model of bw_netl_pipeline, not a NETL unit process. Liquid CO2 on level ground, sized by "
        "Darcy-Weisbach and Colebrook, with the least wall that 49 CFR 195.106 allows: the steel is a lower "
        "bound. Diesel and freight after Volkart et al. (2013). No coating, booster hardware or end of life."
    ),
    parameters=(*ALLOWANCES, *_INPUTS, *_HYDRAULICS, *_PIPE),
    exchanges=(*CONSTRUCTION.exchanges, *WORK_EXCHANGES),
    limits=(
        Rule("inlet_pressure_psig > outlet_pressure_psig",
             "inlet_pressure_psig must be above outlet_pressure_psig", on_inputs=True,
             parameter="inlet_pressure_psig"),
        Rule("design_pressure_mpa < yield_strength_mpa * design_factor",
             "design_pressure_mpa must be below yield_strength_mpa times design_factor", on_inputs=True,
             parameter="design_pressure_mpa"),
        Rule(f"known_diameter_in > 0 or required_outside_in <= {_LARGEST_IN}",
             f"the flow needs a pipe beyond {_LARGEST_IN} in, the largest standard size. "
             "Add boosters, or split the flow over parallel lines",
             parameter=FLOW),
        Rule("bore_in > 0", "the wall leaves no bore. Give a thinner wall or a larger diameter",
             parameter="known_diameter_in"),
    ),
    cautions=(
        Rule("bore_in >= required_bore_in",
             "the given diameter is too small for the flow at these pressures, so a real line needs more "
             "boosters than are counted"),
        Rule(f"wall_mm >= wall_per_diameter * outside_diameter_in * {MM_PER_IN}",
             "the given wall is thinner than 49 CFR 195.106 allows at the design pressure"),
        Rule(f"inlet_pressure_psig * {MPA_PER_PSI} <= design_pressure_mpa",
             "the inlet pressure is above design_pressure_mpa, for which the wall is sized"),
        Rule(f"outlet_pressure_psig >= {_CRITICAL_PRESSURE_PSIG}",
             "the outlet pressure is below the critical pressure of CO2 (1,055 psig), "
             "so the liquid that the model assumes may boil"),
    ),
    caveats=(Caveat("The engineering model uses the thinnest wall allowed, so its steel is a lower bound.",
                    when="known_wall_mm == 0"),),
)

_LEAK_SPLIT, _LEAK_EMISSIONS = release("leaked")

_TRANSPORT = replace(
    TRANSPORT,
    comment=(
        "1 kg of CO2 at the end of the line, by the engineering model of bw_netl_pipeline: pigging, a share of "
        "the pipeline, booster electricity and leakage. Capture, and compression to the inlet pressure, count "
        "once the role captured_co2 is linked to an activity that includes them."
    ),
    parameters=(
        *TRANSPORT.parameters,
        Parameter("pump_efficiency", 0.75, "fraction", "Efficiency of a booster (our assumption)", "added",
                  positive(1)),
        Parameter("leakage_g_per_tkm", 0.26, "g/tkm", "Leakage (Volkart et al. 2013)", "added", Bounds(0, 1000)),
        Parameter("electricity_kwh",
                  f"boosters * pressure_drop_pa / (density_kg_per_m3 * pump_efficiency) / {J_PER_KWH}",
                  "kWh/kg", "Booster electricity per kg delivered, at the design pressure drop", "added"),
        Parameter("leaked_kg", f"leakage_g_per_tkm * laid_length_km / {G_PER_T}", "kg/kg",
                  "CO2 leaked per kg delivered", "added"),
        *_LEAK_SPLIT,
    ),
    exchanges=(
        *TRANSPORT.exchanges,
        Exchange("role", "electricity", "electricity_kwh"),
        Exchange("role", "captured_co2", "leaked_kg"),
        *_LEAK_EMISSIONS,
    ),
)
# fmt: on

_JUNCTIONS = Caveat(
    (
        "Each engineered segment starts at the inlet pressure, and no pump is counted at a junction. "
        "Give boosters where the network has them."
    ),
    when="known_boosters == -1",
)

ENGINEERING_1 = Model(
    key="engineering",
    revision=1,
    title="CO2 pipeline, engineering model",
    fluid=CO2,
    processes=(_TRANSPORT, _CONSTRUCTION, VOLUME_PIGGING),
    service=replace(CO2_SERVICE, caveats=(_JUNCTIONS,)),
    intake="pigging",
    needs=SIZES,
    headlines=("delivered_t_per_year", "diameter_in", "wall_mm", "boosters", "steel_kg", "vented_kg"),
    sources=(
        *NETL_SOURCES,
        "49 CFR 195.106, Internal design pressure. Wall thickness.",
        "Volkart, Bauer and Boulet (2013), second-hand from premise. Leakage, diesel, freight.",
    ),
    has_grid_of_2010=True,
    faults=(
        "It pumps only where it places a booster, so its score jumps with length and falls when a route is cut into "
        "segments. It vents the whole line at each inspection, takes a gas for a liquid, and has no ranges."
    ),
)
