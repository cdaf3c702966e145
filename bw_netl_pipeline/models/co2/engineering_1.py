"""Revision 1 of the engineering model: a CO2 pipeline sized by hydraulics, beyond NETL's bands.

It follows NETL, Carbon Dioxide Transport and Storage Costs in NETL Studies (July 2024): liquid CO2
falls from 2,200 to 1,200 psig over each of n equal segments, with a booster after each but the last.

bore:  D^5 = 8 f L m^2 / (pi^2 rho dp)                               (Darcy-Weisbach)
       1 / sqrt(f) = -2 log10(roughness / 3.7 D + 2.51 / (Re sqrt(f)))   (Colebrook)
wall:  t = P * OD / (2 S F)                                          (49 CFR 195.106)
"""

from dataclasses import replace

from ...parameters.schema import Bounds, Caveat, Exchange, Parameter, Rule, known, ladder, positive
from ..model import Model
from ..published.construction import ALLOWANCES, CONSTRUCTION
from ..published.pigging import VOLUME_PIGGING, release
from .fluid import CO2, CO2_SERVICE
from .transport import NETL_SOURCES, SIZES, TRANSPORT

# Nominal size: outside diameter, both in inches.
PIPE_SIZES = {4: 4.5, 6: 6.625, 8: 8.625, 10: 10.75, 12: 12.75} | {d: d for d in (16, 20, 24, 30, 36, 42, 48)}
# Each step cuts the error about twentyfold.
FRICTION_STEPS = 3


def _friction_steps() -> list[Parameter]:
    """Unroll the Darcy-Colebrook iteration, since Brightway's formulas have no loops."""
    formulas = ["(0.012 * darcy_m5) ** 0.2"]
    for step in range(FRICTION_STEPS):
        bore = f"bore_step_{step}_m"
        viscous = f"2.51 * pi * viscosity_pa_s * {bore} / (4 * flow_kg_per_s) * sqrt(darcy_m5 / {bore} ** 5)"
        # The floor of 1 only keeps trickles, which get the smallest pipe anyway, from a negative root.
        inverse_root = f"max(-2 * log10(roughness_mm / 1000 / (3.7 * {bore}) + {viscous}), 1)"
        formulas.append(f"(darcy_m5 / {inverse_root} ** 2) ** 0.2")
    meanings = ["First guess of the bore, with a friction factor of 0.012"]
    meanings += ["The bore after one more step of Colebrook's equation"] * FRICTION_STEPS
    return [
        Parameter(f"bore_step_{step}_m", formula, "m", meaning, "added")
        for step, (formula, meaning) in enumerate(zip(formulas, meanings, strict=True))
    ]


_LARGEST = max(PIPE_SIZES)
_STANDARD_SIZE = ladder(
    [(size, f"required_outside_in <= {outside}") for size, outside in PIPE_SIZES.items() if size < _LARGEST], _LARGEST
)
_OUTSIDE_DIAMETER = ladder(
    [(outside, f"diameter_in == {size}") for size, outside in PIPE_SIZES.items() if size != outside], "diameter_in"
)

# fmt: off
_INPUTS = (
    known("diameter_in", "in", "Nominal diameter as built; 0 calculates it", Bounds(0, 120), short="diameter"),
    known("wall_mm", "mm", "Wall thickness as built; 0 calculates it", Bounds(0, 200), short="wall"),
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
    Parameter("diesel_mj_per_kg_steel", 12.26, "MJ/kg", "Construction diesel (after Volkart et al. 2013)",
              "added", Bounds(0, 1000)),
    Parameter("road_tkm_per_kg_steel", 1.167, "tkm/kg", "Road freight (after Volkart et al. 2013)", "added",
              Bounds(0, 1000)),
    Parameter("rail_tkm_per_kg_steel", 0.204, "tkm/kg", "Rail freight (after Volkart et al. 2013)", "added",
              Bounds(0, 1000)),
)

_HYDRAULICS = (
    Parameter("laid_length_km", "length_km * (1 + tortuosity)", "km", "Length of pipe laid", "added"),
    Parameter("boosters",
              "known_boosters if known_boosters >= 0"
              " else max(ceil(round(laid_length_km / booster_spacing_km, 9)) - 1, 0)",
              "count", "Booster stations", "added"),
    Parameter("segment_length_m", "laid_length_km * 1000 / (boosters + 1)", "m", "Run between two pumps",
              "added"),
    Parameter("pressure_drop_pa", "(inlet_pressure_psig - outlet_pressure_psig) * 6894.757", "Pa",
              "Pressure lost over a segment", "added"),
    Parameter("flow_kg_per_s", "flow_t_per_day * 1000 / 86400", "kg/s", "Design flow", "added"),
    Parameter("darcy_m5",
              "8 * segment_length_m * flow_kg_per_s ** 2 / (pi ** 2 * density_kg_per_m3 * pressure_drop_pa)",
              "m5", "The bore to the fifth power over the friction factor (Darcy-Weisbach)", "added"),
    *_friction_steps(),
    Parameter("required_bore_in", f"bore_step_{FRICTION_STEPS}_m / 0.0254", "in",
              "Smallest bore that carries the flow", "added"),
)

_PIPE = (
    Parameter("wall_per_diameter", "design_pressure_mpa / (2 * yield_strength_mpa * design_factor)",
              "fraction", "Least wall over outside diameter (49 CFR 195.106)", "added"),
    Parameter("required_outside_in",
              "required_bore_in + 2 * known_wall_mm / 25.4 if known_wall_mm > 0"
              " else required_bore_in / (1 - 2 * wall_per_diameter)",
              "in", "Outside diameter that leaves the required bore", "added"),
    Parameter("diameter_in", f"round(known_diameter_in, 6) if known_diameter_in > 0 else {_STANDARD_SIZE}",
              "in", "Nominal diameter: the first standard size that is enough", "added"),
    Parameter("outside_diameter_in", _OUTSIDE_DIAMETER, "in", "Outside diameter of that size", "added"),
    Parameter("wall_mm",
              "known_wall_mm if known_wall_mm > 0 else wall_per_diameter * outside_diameter_in * 25.4",
              "mm", "Wall thickness", "added"),
    Parameter("bore_in", "outside_diameter_in - 2 * wall_mm / 25.4", "in", "Inside diameter", "added"),
    Parameter("pipe_kg_per_km", "7850 * pi / 4 * (outside_diameter_in ** 2 - bore_in ** 2) * 0.0254 ** 2 * 1000",
              "kg/km", "Mass of a kilometre of pipe, at 7,850 kg/m3", "added"),
    Parameter("steel_kg", "pipe_kg_per_km * laid_length_km * (1 + valves)", "kg",
              "Steel in the whole pipeline", "added"),
    Parameter("diesel_mj", "diesel_mj_per_kg_steel * steel_kg", "MJ", "Diesel burned in construction", "added"),
    Parameter("road_tkm", "road_tkm_per_kg_steel * steel_kg", "tkm", "Freight by road", "added"),
    Parameter("rail_tkm", "rail_tkm_per_kg_steel * steel_kg", "tkm", "Freight by rail", "added"),
)

_CONSTRUCTION = replace(
    CONSTRUCTION,
    comment=(
        "Engineering model of bw_netl_pipeline, not a NETL unit process. Liquid CO2 on level ground, sized by "
        "Darcy-Weisbach and Colebrook, with the least wall that 49 CFR 195.106 allows: the steel is a lower "
        "bound. Diesel and freight after Volkart et al. (2013). No coating, booster hardware or end of life."
    ),
    parameters=(*ALLOWANCES, *_INPUTS, *_HYDRAULICS, *_PIPE),
    exchanges=(
        *CONSTRUCTION.exchanges,
        Exchange("role", "diesel", "diesel_mj"),
        Exchange("role", "road_freight", "road_tkm"),
        Exchange("role", "rail_freight", "rail_tkm"),
    ),
    limits=(
        Rule("inlet_pressure_psig > outlet_pressure_psig",
             "inlet_pressure_psig must be above outlet_pressure_psig", on_inputs=True),
        Rule("design_pressure_mpa < yield_strength_mpa * design_factor",
             "design_pressure_mpa must be below yield_strength_mpa times design_factor", on_inputs=True),
        Rule(f"known_diameter_in > 0 or required_outside_in <= {_LARGEST}",
             f"the flow needs a pipe beyond {_LARGEST} in, the largest standard size. "
             "Add boosters, or split the flow over parallel lines"),
        Rule("bore_in > 0", "the wall leaves no bore. Give a thinner wall or a larger diameter"),
    ),
    cautions=(
        Rule("bore_in >= required_bore_in",
             "the given diameter is too small for the flow at these pressures, so a real line needs more "
             "boosters than are counted"),
        Rule("wall_mm >= wall_per_diameter * outside_diameter_in * 25.4",
             "the given wall is thinner than 49 CFR 195.106 allows at the design pressure"),
        Rule("inlet_pressure_psig * 0.006894757 <= design_pressure_mpa",
             "the inlet pressure is above design_pressure_mpa, for which the wall is sized"),
        Rule("outlet_pressure_psig >= 1055",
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
        Parameter("electricity_kwh", "boosters * pressure_drop_pa / (density_kg_per_m3 * pump_efficiency) / 3.6e6",
                  "kWh/kg", "Booster electricity per kg delivered, at the design pressure drop", "added"),
        Parameter("leaked_kg", "leakage_g_per_tkm * laid_length_km / 1e6", "kg/kg",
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
)
