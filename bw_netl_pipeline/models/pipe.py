"""The pipe equations that the CO2 and gas models share, as formula text.

bore:      D^5 = f * darcy_m5                                             (Darcy-Weisbach)
friction:  1 / sqrt(f) = -2 log10(roughness / 3.7 D + 2.51 / (Re sqrt(f)))   (Colebrook)
wall:      t = P * OD / (2 S F)                                           (49 CFR 192.105 and 195.106)

Brightway's formulas have no loops, so iterations are unrolled. Released revisions are made of this text,
and it cannot change.
"""

from collections.abc import Callable, Mapping

from ..parameters.schema import Bounds, Exchange, Parameter, known, ladder
from .constants import KG_PER_T, M_PER_IN, M_PER_KM, MM_PER_IN, MM_PER_M, S_PER_DAY
from .model import DAYS_PER_YEAR

# Nominal size: outside diameter, both in inches.
PIPE_SIZES = {4: 4.5, 6: 6.625, 8: 8.625, 10: 10.75, 12: 12.75} | {size: size for size in (16, 20, 24, 30, 36, 42, 48)}
_BORE_STEPS = 3  # each cuts the error about twentyfold
_SUCTION_STEPS = 3

# Colebrook's equation, as printed above.
_COLEBROOK_ROUGH = 3.7
_COLEBROOK_ROUGH_MM = 3700  # the same, for a roughness in mm and a bore in m
_COLEBROOK_SMOOTH = 2.51
# Haaland's approximation of it: 1 / sqrt(f) = -1.8 log10((roughness / 3.7 D)^1.11 + 6.9 / Re)
_HAALAND_FACTOR = -1.8
_HAALAND_EXPONENT = 1.11
_HAALAND_SMOOTH = 6.9
_LEAST_TURBULENT_REYNOLDS = 4000  # by convention; both equations are for turbulent flow
_FIFTH_ROOT = 0.2  # as an exponent, from D^5 to D

# Our assumptions.
_FIRST_FRICTION_FACTOR = 0.012  # only the start of the iteration
_STEEL_KG_PER_M3 = 7850  # the usual figure for carbon steel
LEAST_BORE_IN = 0.1  # a pipe with less is taken to have no bore
RUN_DECIMALS = 9  # so that rounding noise in a whole number of runs does not add a booster
_DIAMETER_DECIMALS = 6  # so that a diameter which was converted from mm still equals its standard size
_LEAST_SUCTION_BAR2 = 1  # keeps a root from going negative where a run would lose all its pressure

# fmt: off
KNOWN_PIPE = (
    known("diameter_in", "in", "Nominal diameter as built; 0 calculates it", Bounds(0, 120), short="diameter"),
    known("wall_mm", "mm", "Wall thickness as built; 0 calculates it", Bounds(0, 200), short="wall"),
)
WORK_INPUTS = (
    Parameter("diesel_mj_per_kg_steel", 12.26, "MJ/kg", "Construction diesel (after Volkart et al. 2013)",
              "added", Bounds(0, 1000)),
    Parameter("road_tkm_per_kg_steel", 1.167, "tkm/kg", "Road freight (after Volkart et al. 2013)", "added",
              Bounds(0, 1000)),
    Parameter("rail_tkm_per_kg_steel", 0.204, "tkm/kg", "Rail freight (after Volkart et al. 2013)", "added",
              Bounds(0, 1000)),
)
WORK_EXCHANGES = (
    Exchange("role", "diesel", "diesel_mj"),
    Exchange("role", "road_freight", "road_tkm"),
    Exchange("role", "rail_freight", "rail_tkm"),
)
LAID_LENGTH = Parameter("laid_length_km", "length_km * (1 + tortuosity)", "km", "Length of pipe laid", "added")
DESIGN_FLOW = Parameter("flow_kg_per_s", f"flow_t_per_day * {KG_PER_T} / {S_PER_DAY}", "kg/s", "Design flow", "added")


def amortization(fluid: str) -> tuple[Parameter, ...]:
    """Return the parameters that share the pipeline out over all that it delivers. `fluid` is the fluid's name."""
    return (
        Parameter("delivered_t_per_year", f"flow_t_per_day * {DAYS_PER_YEAR} * capacity_factor", "t/yr",
                  f"{fluid} delivered in a year", "added"),
        Parameter("pipelines_per_kg", f"1 / (delivered_t_per_year * {KG_PER_T} * lifetime_years)", "1/kg",
                  "Share of the pipeline that 1 kg bears", "added"),
    )


def required_bore() -> tuple[Parameter, ...]:
    """Return the parameters that lead from `darcy_m5` to `required_bore_in`, the smallest bore that carries the flow.

    `darcy_m5` is the bore to the fifth power over the friction factor. That factor depends on the bore, so each step
    takes it from the bore of the step before.
    """
    steps = [Parameter("bore_step_0_m", f"({_FIRST_FRICTION_FACTOR} * darcy_m5) ** {_FIFTH_ROOT}", "m",
                       f"First guess of the bore, with a friction factor of {_FIRST_FRICTION_FACTOR}", "added")]
    for step in range(1, _BORE_STEPS + 1):
        bore = steps[-1].name
        rough_term = f"roughness_mm / {MM_PER_M} / ({_COLEBROOK_ROUGH} * {bore})"
        viscous_term = (f"{_COLEBROOK_SMOOTH} * pi * viscosity_pa_s * {bore} / (4 * flow_kg_per_s)"
                        f" * sqrt(darcy_m5 / {bore} ** 5)")
        # This is 1 / sqrt(f). The floor of 1 only keeps trickles, which get the smallest pipe anyway, from a
        # negative root.
        inverse_root = f"max(-2 * log10({rough_term} + {viscous_term}), 1)"
        steps.append(Parameter(f"bore_step_{step}_m", f"(darcy_m5 / {inverse_root} ** 2) ** {_FIFTH_ROOT}", "m",
                               "The bore after one more step of Colebrook's equation", "added"))
    in_inches = Parameter("required_bore_in", f"{steps[-1].name} / {M_PER_IN}", "in",
                          "Smallest bore that carries the flow", "added")
    return (*steps, in_inches)


def standard_size(sizes: Mapping[int, float]) -> tuple[Parameter, ...]:
    """Return the parameters that lead from `required_outside_in` to the pipe's nominal and outside diameter.

    `sizes` has the outside diameter of each nominal size, in inches, the smallest first.
    """
    largest = max(sizes)
    first_enough = ladder(
        [(size, f"required_outside_in <= {outside}") for size, outside in sizes.items() if size < largest], largest
    )
    outside_of_size = ladder(
        [(outside, f"diameter_in == {size}") for size, outside in sizes.items() if size != outside], "diameter_in"
    )
    return (
        Parameter("diameter_in",
                  f"round(known_diameter_in, {_DIAMETER_DECIMALS}) if known_diameter_in > 0 else {first_enough}",
                  "in", "Nominal diameter: the first standard size that is enough", "added"),
        Parameter("outside_diameter_in", outside_of_size, "in", "Outside diameter of that size", "added"),
    )


def steel_and_work(*, with_reuse: bool = False) -> tuple[Parameter, ...]:
    """Return the parameters that lead from the outside diameter and `wall_mm` to the steel, diesel and freight.

    `with_reuse` counts only the share of the pipe that is new.
    """
    steel = "pipe_kg_per_km * laid_length_km * (1 + valves)"
    if with_reuse:
        steel += " * new_pipe_share"
    return (
        Parameter("bore_in", f"outside_diameter_in - 2 * wall_mm / {MM_PER_IN}", "in", "Inside diameter", "added"),
        Parameter("pipe_kg_per_km",
                  f"{_STEEL_KG_PER_M3} * pi / 4 * (outside_diameter_in ** 2 - bore_in ** 2)"
                  f" * {M_PER_IN} ** 2 * {M_PER_KM}",
                  "kg/km", "Mass of a kilometre of pipe, at 7,850 kg/m3", "added"),
        Parameter("steel_kg", steel, "kg", "Steel in the whole pipeline", "added"),
        Parameter("diesel_mj", "diesel_mj_per_kg_steel * steel_kg", "MJ", "Diesel burned in construction", "added"),
        Parameter("road_tkm", "road_tkm_per_kg_steel * steel_kg", "tkm", "Freight by road", "added"),
        Parameter("rail_tkm", "rail_tkm_per_kg_steel * steel_kg", "tkm", "Freight by rail", "added"),
    )


# The floor lets a wall that leaves no bore reach the guard that says so.
BORE = Parameter("bore_m", f"max(bore_in, {LEAST_BORE_IN}) * {M_PER_IN}", "m", "Inside diameter", "added")


def friction(prefix: str, flow: str) -> tuple[Parameter, ...]:
    """Return the parameters that lead to `<prefix>friction`: the chosen pipe's pressure gradient times the density.

    `flow` is the name of the parameter with the flow, in kg/s. The friction factor starts from Haaland's
    approximation, and takes two steps of Colebrook's equation.
    """
    reynolds = f"{prefix}reynolds"
    first_step = f"{prefix}colebrook_step"
    rough_term = f"roughness_mm / {_COLEBROOK_ROUGH_MM} / bore_m"
    haaland = f"{_HAALAND_FACTOR} * log10(({rough_term}) ** {_HAALAND_EXPONENT} + {_HAALAND_SMOOTH} / {reynolds})"

    def colebrook(guess: str) -> str:
        """Return the formula for a better value of 1 / sqrt(f), from that of a `guess`."""
        return f"-2 * log10({rough_term} + {_COLEBROOK_SMOOTH} * {guess} / {reynolds})"

    return (
        Parameter(reynolds, f"max(4 * {flow} / (pi * bore_m * viscosity_pa_s), {_LEAST_TURBULENT_REYNOLDS})", "none",
                  "Reynolds number; the flow is taken as turbulent", "added"),
        Parameter(first_step, colebrook(haaland), "none", "1 / sqrt(f): a step of Colebrook's equation from Haaland's",
                  "added"),
        Parameter(f"{prefix}friction", f"8 * ({flow} / (pi * {colebrook(first_step)})) ** 2 / bore_m ** 5",
                  "Pa/m kg/m3", "Pressure gradient times density, after one more step (Darcy-Weisbach)", "added"),
    )


def mean_pressure(start: str, end: str) -> str:
    """Return the formula for the mean pressure of a gas along a run of pipe, from the absolute pressures at its ends.

    It follows from the square of the pressure falling evenly along the run.
    """
    return f"2 / 3 * ({start} + {end} - {start} * {end} / ({start} + {end}))"


def suction(prefix: str, start: str, fall: str, z_of: Callable[[str], str], *, when: str = "") -> tuple[Parameter, ...]:
    """Return the parameters that lead to `<prefix>suction_bar`, the pressure of a gas at the end of a run of pipe.

    `start` names the absolute pressure at its start. The square of the pressure falls by the parameter `fall` times
    the compressibility Z at the mean pressure, whose formula `z_of` gives. That mean depends on the result, so each
    step takes it from the step before. Where the condition `when` does not hold, the pressure stays at `start`.
    """
    condition = f" if {when} else {start}" if when else ""
    steps = []
    mean = start
    for step in range(1, _SUCTION_STEPS + 1):
        is_last = step == _SUCTION_STEPS
        end = f"{prefix}suction_bar" if is_last else f"{prefix}suction_step_{step}_bar"
        end_formula = f"sqrt(max({start} ** 2 - {fall} * {z_of(mean)}, {_LEAST_SUCTION_BAR2}))"
        steps.append(Parameter(end, end_formula + condition, "bara", "Pressure at the end of a run", "added"))
        if not is_last:
            mean = f"{prefix}mean_step_{step}_bar"
            mean_formula = mean_pressure(start, end)
            steps.append(Parameter(mean, mean_formula + condition, "bara", "Mean pressure of a run", "added"))
    return tuple(steps)
# fmt: on


def isentropic_work(ratio: str, exponent: str) -> str:
    """Return the formula for the work of compression by a pressure `ratio`, over Z R T at the suction.

    `exponent` is k / (k - 1), where k is the gas's ratio of heat capacities.
    """
    return f"{exponent} * (({ratio}) ** (1 / {exponent}) - 1)"
