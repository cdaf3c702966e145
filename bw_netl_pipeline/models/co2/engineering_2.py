"""Revision 2 of the engineering model: a CO2 pipeline whose score follows the pressure that it really loses.

The pipe is sized on one pressure gradient: the fall from inlet to outlet pressure over a run between two boosters.
The CO2 leaves at the pressure at which it came in, so the level parts of a route add up to the whole.

bore:    D^5 = 8 f run m^2 / (pi^2 rho dp)
wall:    t = max(P * OD / (2 S F) + corrosion allowance, least wall ratio * OD)
leaked = leakage per km and year * length / CO2 delivered in a year
"""

from dataclasses import replace
from typing import Any

from ...parameters.distributions import lognormal, triangular, uniform
from ...parameters.schema import FRACTION, Bounds, Caveat, Exchange, Parameter, Process, Rule, known, positive
from ..constants import G_PER_T, GRAVITY_M_PER_S2, KG_PER_T, M_PER_IN, M_PER_KM, MM_PER_IN, MPA_PER_PSI, PA_PER_PSI
from ..model import FLOW, Model, Supply
from ..pipe import (
    DESIGN_FLOW,
    KNOWN_PIPE,
    LAID_LENGTH,
    LEAST_BORE_IN,
    PIPE_SIZES,
    WORK_EXCHANGES,
    WORK_INPUTS,
    required_bore,
    standard_size,
    steel_and_work,
)
from ..published.construction import ALLOWANCES, CONSTRUCTION
from ..published.pigging import VOLUME_PIGGING, release
from .carbon_dioxide import CO2, CO2_SERVICE
from .compression import COMPRESSION
from .properties import KNOWN_PROPERTIES, PHASE_LIMITS, PROPERTIES
from .pumping import PUMPING, PUMPING_INPUTS
from .transport import NETL_SOURCES, SIZES, TRANSPORT

_LARGEST_IN = max(PIPE_SIZES)
# The pressure gradient goes with the bore to the power of -5 (Darcy-Weisbach). We assume that the friction factor
# adds a quarter power.
_GRADIENT_EXPONENT = 5.25
_LEGAL_DESIGN_FACTOR = 0.72  # 49 CFR 195.106
_MOST_USUAL_LEAK = 0.02  # kg per kg delivered; our judgement of where a warning is due


def _with_parameter(process: Process, name: str, **changes: Any) -> Process:
    """Return a copy of a process in which the parameter `name` has other values for the fields in `changes`."""
    parameters = [
        replace(parameter, **changes) if parameter.name == name else parameter for parameter in process.parameters
    ]
    return replace(process, parameters=tuple(parameters))


# fmt: off
_DESIGN_INPUTS = (
    *KNOWN_PIPE,
    known("boosters", "count", "Booster stations as built; -1 calculates them", Bounds(-1, 1000, whole=True)),
    Parameter("booster_spacing_km", 160, "km", "Run between two boosters, on which the pipe is sized", "added",
              positive(40_000), triangular(50, 160, 200), short="booster_spacing",
              range_basis="sourced: NETL 2024 to Volkart et al. 2013"),
    Parameter("inlet_pressure_psig", 2200, "psig", "Pressure at the start of a run (NETL 2024)", "added",
              positive(10_000), short="inlet_pressure"),
    Parameter("outlet_pressure_psig", 1200, "psig", "Pressure at the end of a run, at design flow (NETL 2024)",
              "added", positive(10_000), short="outlet_pressure"),
    Parameter("temperature_c", 11.7, "C", "Temperature of the CO2 (NETL 2024)", "added", Bounds(0, 40),
              triangular(4, 11.7, 15), short="temperature", range_basis="sourced: Oeuvray et al. 2024"),
    *KNOWN_PROPERTIES,
    Parameter("roughness_mm", 0.0457, "mm", "Roughness of commercial steel (our assumption)", "added", Bounds(0, 5)),
    Parameter("design_pressure_mpa", 15.3, "MPa gauge", "Pressure that the wall is designed for", "added",
              positive(100), short="design_pressure"),
    Parameter("yield_strength_mpa", 483, "MPa", "Minimum yield strength of X70 steel", "added", positive(2000)),
    Parameter("design_factor", 0.61, "fraction", "Design factor on land (Oeuvray et al. 2024)", "added", positive(1),
              uniform(0.61, 0.72), range_basis="sourced: Oeuvray et al. 2024 to 49 CFR 195.106"),
    Parameter("corrosion_mm", 1, "mm", "Corrosion allowance (Oeuvray et al. 2024)", "added", Bounds(0, 20)),
    Parameter("least_wall_ratio", 0.01, "fraction", "Least wall over outside diameter; 0.025 offshore", "added",
              Bounds(0, 0.2)),
    Parameter("new_pipe_share", 1, "fraction", "Share of the pipe that is new; 0 for reuse", "added", FRACTION),
    *WORK_INPUTS,
)

_SIZING = (
    LAID_LENGTH,
    Parameter("segment_length_m",
              f"{M_PER_KM} * (laid_length_km / (known_boosters + 1) if known_boosters >= 0 else booster_spacing_km)",
              "m", "Run between two boosters", "added"),
    Parameter("pressure_drop_pa", f"(inlet_pressure_psig - outlet_pressure_psig) * {PA_PER_PSI}", "Pa",
              "Pressure that a run may lose", "added"),
    DESIGN_FLOW,
    Parameter("darcy_m5",
              "8 * segment_length_m * flow_kg_per_s ** 2 / (pi ** 2 * density_kg_per_m3 * pressure_drop_pa)",
              "m5", "The bore to the fifth power over the friction factor (Darcy-Weisbach)", "added"),
    *required_bore(),
    Parameter("wall_per_diameter", "design_pressure_mpa / (2 * yield_strength_mpa * design_factor)", "fraction",
              "Wall that holds the pressure, over outside diameter (49 CFR 195.106)", "added"),
    Parameter("required_outside_in",
              f"required_bore_in + 2 * known_wall_mm / {MM_PER_IN} if known_wall_mm > 0"
              f" else max((required_bore_in + 2 * corrosion_mm / {MM_PER_IN}) / (1 - 2 * wall_per_diameter),"
              " required_bore_in / (1 - 2 * least_wall_ratio))",
              "in", "Outside diameter that leaves the required bore", "added"),
    *standard_size(PIPE_SIZES),
    Parameter("wall_mm",
              f"known_wall_mm if known_wall_mm > 0 else max(wall_per_diameter * outside_diameter_in * {MM_PER_IN}"
              f" + corrosion_mm, least_wall_ratio * outside_diameter_in * {MM_PER_IN})",
              "mm", "Wall thickness", "added"),
    *steel_and_work(with_reuse=True),
    Parameter("planned_runs", f"laid_length_km * {M_PER_KM} / segment_length_m", "count", "Runs, not rounded", "added"),
    Parameter("tightness", f"(required_bore_in * {M_PER_IN} / bore_m) ** {_GRADIENT_EXPONENT}", "none",
              "Gradient at design flow over the allowed one; the friction factor adds a quarter power", "added"),
    Parameter("needed_runs",
              f"planned_runs * tightness + density_kg_per_m3 * {GRAVITY_M_PER_S2} * rise_m / pressure_drop_pa",
              "count", "Runs that friction and rise call for, at design flow", "added"),
)

_CONSTRUCTION = replace(
    CONSTRUCTION,
    comment=(
        "Engineering model of bw_netl_pipeline, not a NETL unit process. Sized by Darcy-Weisbach and Colebrook on one "
        "pressure gradient, with a wall for the design pressure and corrosion. Diesel and freight after Volkart et "
        "al. (2013). No coating, booster hardware, lay vessels, land use or end of life."
    ),
    parameters=(*ALLOWANCES, *_DESIGN_INPUTS, *PROPERTIES, *_SIZING),
    exchanges=(*CONSTRUCTION.exchanges, *WORK_EXCHANGES),
    limits=(
        Rule("inlet_pressure_psig > outlet_pressure_psig",
             "inlet_pressure_psig must be above outlet_pressure_psig", on_inputs=True,
             parameter="inlet_pressure_psig"),
        Rule("design_pressure_mpa < yield_strength_mpa * design_factor",
             "design_pressure_mpa must be below yield_strength_mpa times design_factor", on_inputs=True,
             parameter="design_pressure_mpa"),
        *PHASE_LIMITS,
        Rule(f"known_diameter_in > 0 or required_outside_in <= {_LARGEST_IN}",
             f"the flow needs a pipe beyond {_LARGEST_IN} in, the largest standard size. Shorten booster_spacing, give "
             "boosters or a diameter, or split the flow over parallel lines",
             parameter=FLOW),
        Rule(f"bore_in > {LEAST_BORE_IN}", "the wall leaves no bore. Give a thinner wall or a larger diameter",
             parameter="known_diameter_in"),
    ),
    cautions=(
        Rule("tightness <= 1 or needed_runs <= max(planned_runs, 1)",
             "the given diameter is too small for the flow at these pressures and this spacing of boosters. The "
             "electricity is that of as many boosters as it takes"),
        Rule("known_boosters < 0 or needed_runs <= max(planned_runs * tightness, planned_runs)",
             "the given boosters are too few for the rise of the route. The electricity for the rise is counted"),
        Rule(f"wall_mm >= design_pressure_mpa / (2 * yield_strength_mpa * {_LEGAL_DESIGN_FACTOR})"
             f" * outside_diameter_in * {MM_PER_IN}",
             "the wall is thinner than 49 CFR 195.106 allows at the design pressure"),
        Rule(f"inlet_pressure_psig * {MPA_PER_PSI} <= design_pressure_mpa",
             "the inlet pressure is above design_pressure_mpa, for which the wall is sized"),
        Rule(f"known_wall_mm > 0 or design_pressure_mpa <= 2 * inlet_pressure_psig * {MPA_PER_PSI}",
             "the wall is sized for more than twice the inlet pressure. Lower design_pressure"),
    ),
    caveats=(
        Caveat("The diameter is calculated for today's flow. Real lines are often wider, and the diameter can change "
               "the score threefold: give it if you know it.", when="known_diameter_in == 0"),
    ),
)

_LEAK_SPLIT, _LEAK_EMISSIONS = release("leaked")

_TRANSPORT = replace(
    _with_parameter(TRANSPORT, "lifetime_years", uncertainty=triangular(25, 30, 50),
                    range_basis="sourced: Quest to Oeuvray et al. 2024"),
    comment=(
        "1 kg of CO2 at the end of the line, by the engineering model of bw_netl_pipeline: a share of the pipeline, "
        "pumping, leakage and venting. The CO2 leaves at the pressure at which it came in. Capture counts once the "
        "role captured_co2 is linked, and compression to the inlet pressure once supply_pressure_bara is set."
    ),
)
_TRANSPORT = replace(
    _TRANSPORT,
    parameters=(
        *_TRANSPORT.parameters,
        *PUMPING_INPUTS,
        Parameter("leak_t_per_km_yr", 2.05, "t/km/yr", "Leakage (after Volkart et al. 2013)", "added",
                  Bounds(0, 1000), lognormal(2.05, 0.98, minimum=0, maximum=1000), range_basis="our assumption"),
        known("leakage_g_per_tkm", "g/tkm", "Leakage that follows the flow; -1 takes leak_t_per_km_yr",
              Bounds(-1, 1000)),
        *PUMPING,
        Parameter("leakage_g_per_tkm",
                  "known_leakage_g_per_tkm if known_leakage_g_per_tkm >= 0"
                  f" else leak_t_per_km_yr * {G_PER_T} / delivered_t_per_year", "g/tkm", "Leakage", "added"),
        Parameter("leaked_kg", f"leakage_g_per_tkm * laid_length_km / {G_PER_T}", "kg/kg",
                  "CO2 leaked per kg delivered", "added"),
        *_LEAK_SPLIT,
        Parameter("compressed_kg", "1 + vented_kg + leaked_kg", "kg/kg", "CO2 taken in per kg delivered", "added"),
    ),
    exchanges=(
        *TRANSPORT.exchanges,
        Exchange("role", "electricity", "electricity_kwh"),
        Exchange("role", "captured_co2", "leaked_kg"),
        *_LEAK_EMISSIONS,
        Exchange("process", "compression", "compressed_kg"),
    ),
    cautions=(
        Rule(f"known_leakage_g_per_tkm >= 0 or leaked_kg <= {_MOST_USUAL_LEAK}",
             "over 2% of the CO2 leaks, since leak_t_per_km_yr is that of a trunk line. Give a lower one"),
    ),
    caveats=(
        Caveat("The CO2 leaves at the pressure at which it came in, so all pumping counts. For NETL's boundary, "
               "set free_pressure to 1000 psi.", when="free_pressure_psi == 0"),
    ),
)

_PIGGING = replace(
    VOLUME_PIGGING,
    comment=(
        "The volume method of NETL (2013), unit process CO2 Pipeline Pigging, on the line's own bore. Pigs pass "
        "through traps while the line flows, so only a share of it is vented; vented_share = 1 is NETL's assumption."
    ),
)
_PIGGING = _with_parameter(_PIGGING, "vented_share", value=0.1, uncertainty=triangular(0, 0.1, 1),
                           range_basis="our assumption",
                           meaning="Share of the line that is vented at an inspection (our assumption)")
_PIGGING = _with_parameter(_PIGGING, "whole_line_vented_kg",
                           value="pipe_volume_m3 * min(vented_density_kg_per_m3, density_kg_per_m3)"
                                 f" / (delivered_t_per_year * {KG_PER_T} * pigging_interval_years)")

ENGINEERING_2 = Model(
    key="engineering",
    revision=2,
    title="CO2 pipeline, engineering model",
    fluid=CO2,
    processes=(_TRANSPORT, _CONSTRUCTION, _PIGGING, COMPRESSION),
    service=replace(CO2_SERVICE,
                    exchanges=(*CO2_SERVICE.exchanges, Exchange("process", "compression", "handed_back_kg"))),
    intake="pigging",
    supply=Supply("compression", switch="supply_pressure_bara", level="inlet_bar", source_only=("free_pressure_psi",)),
    needs=SIZES,
    headlines=(
        "delivered_t_per_year", "diameter_in", "wall_mm", "boosters", "steel_kg", "density_kg_per_m3",
        "friction_loss_pa", "electricity_kwh", "leaked_kg", "vented_kg", "compression_kwh",
    ),
    sources=(
        *NETL_SOURCES,
        "49 CFR 195.106, Internal design pressure. Wall thickness.",
        "Volkart, Bauer and Boulet (2013), second-hand from premise. Leakage, diesel, freight.",
        "Oeuvray et al. (2024), Journal of Cleaner Production, second-hand from AdOpT-NET0. Wall and compression.",
        "CoolProp, to which the density and viscosity of CO2 are fitted.",
    ),
)


# fmt: on
