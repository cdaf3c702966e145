"""The pipe equations that the CO2 and gas models share, as formula text.

bore:      D^5 = f * darcy_m5                                             (Darcy-Weisbach)
friction:  1 / sqrt(f) = -2 log10(roughness / 3.7 D + 2.51 / (Re sqrt(f)))   (Colebrook)
wall:      t = P * OD / (2 S F)                                           (49 CFR 192.105 and 195.106)

Brightway's formulas have no loops, so iterations are unrolled. Released revisions are made of this text,
and it cannot change.
"""

from collections.abc import Callable, Mapping

from ..parameters.schema import Bounds, Exchange, Parameter, known, ladder

# Nominal size: outside diameter, both in inches.
PIPE_SIZES = {4: 4.5, 6: 6.625, 8: 8.625, 10: 10.75, 12: 12.75} | {d: d for d in (16, 20, 24, 30, 36, 42, 48)}
_BORE_STEPS = 3  # each cuts the error about twentyfold
_SUCTION_STEPS = 3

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
DESIGN_FLOW = Parameter("flow_kg_per_s", "flow_t_per_day * 1000 / 86400", "kg/s", "Design flow", "added")


def amortization(fluid: str) -> tuple[Parameter, ...]:
    return (
        Parameter("delivered_t_per_year", "flow_t_per_day * 365.25 * capacity_factor", "t/yr",
                  f"{fluid} delivered in a year", "added"),
        Parameter("pipelines_per_kg", "1 / (delivered_t_per_year * 1000 * lifetime_years)", "1/kg",
                  "Share of the pipeline that 1 kg bears", "added"),
    )


def required_bore() -> tuple[Parameter, ...]:
    """From `darcy_m5`, the bore to the fifth power over the friction factor, to `required_bore_in`."""
    steps = [Parameter("bore_step_0_m", "(0.012 * darcy_m5) ** 0.2", "m",
                       "First guess of the bore, with a friction factor of 0.012", "added")]
    for step in range(1, _BORE_STEPS + 1):
        bore = steps[-1].name
        viscous = f"2.51 * pi * viscosity_pa_s * {bore} / (4 * flow_kg_per_s) * sqrt(darcy_m5 / {bore} ** 5)"
        # The floor of 1 only keeps trickles, which get the smallest pipe anyway, from a negative root.
        inverse_root = f"max(-2 * log10(roughness_mm / 1000 / (3.7 * {bore}) + {viscous}), 1)"
        steps.append(Parameter(f"bore_step_{step}_m", f"(darcy_m5 / {inverse_root} ** 2) ** 0.2", "m",
                               "The bore after one more step of Colebrook's equation", "added"))
    return (*steps, Parameter("required_bore_in", f"{steps[-1].name} / 0.0254", "in",
                              "Smallest bore that carries the flow", "added"))


def standard_size(sizes: Mapping[int, float]) -> tuple[Parameter, ...]:
    """From `required_outside_in` to the pipe's nominal and outside diameter."""
    largest = max(sizes)
    first_enough = ladder(
        [(size, f"required_outside_in <= {outside}") for size, outside in sizes.items() if size < largest], largest
    )
    outside_of_size = ladder(
        [(outside, f"diameter_in == {size}") for size, outside in sizes.items() if size != outside], "diameter_in"
    )
    return (
        Parameter("diameter_in", f"round(known_diameter_in, 6) if known_diameter_in > 0 else {first_enough}",
                  "in", "Nominal diameter: the first standard size that is enough", "added"),
        Parameter("outside_diameter_in", outside_of_size, "in", "Outside diameter of that size", "added"),
    )


def steel_and_work(*, with_reuse: bool = False) -> tuple[Parameter, ...]:
    """From the outside diameter and `wall_mm` to the steel, and the diesel and freight that go with it."""
    steel = "pipe_kg_per_km * laid_length_km * (1 + valves)" + " * new_pipe_share" * with_reuse
    return (
        Parameter("bore_in", "outside_diameter_in - 2 * wall_mm / 25.4", "in", "Inside diameter", "added"),
        Parameter("pipe_kg_per_km",
                  "7850 * pi / 4 * (outside_diameter_in ** 2 - bore_in ** 2) * 0.0254 ** 2 * 1000",
                  "kg/km", "Mass of a kilometre of pipe, at 7,850 kg/m3", "added"),
        Parameter("steel_kg", steel, "kg", "Steel in the whole pipeline", "added"),
        Parameter("diesel_mj", "diesel_mj_per_kg_steel * steel_kg", "MJ", "Diesel burned in construction", "added"),
        Parameter("road_tkm", "road_tkm_per_kg_steel * steel_kg", "tkm", "Freight by road", "added"),
        Parameter("rail_tkm", "rail_tkm_per_kg_steel * steel_kg", "tkm", "Freight by rail", "added"),
    )


# The floor lets a wall that leaves no bore reach the guard that says so.
BORE = Parameter("bore_m", "max(bore_in, 0.1) * 0.0254", "m", "Inside diameter", "added")


def friction(prefix: str, flow: str) -> tuple[Parameter, ...]:
    """`<prefix>friction` in the chosen pipe at a flow in kg/s: its pressure gradient times the density."""
    reynolds, relative = f"{prefix}reynolds", "roughness_mm / 3700 / bore_m"
    haaland = f"-1.8 * log10(({relative}) ** 1.11 + 6.9 / {reynolds})"
    once = f"{prefix}colebrook_step"

    def colebrook(guess: str) -> str:
        return f"-2 * log10({relative} + 2.51 * {guess} / {reynolds})"

    return (
        Parameter(reynolds, f"max(4 * {flow} / (pi * bore_m * viscosity_pa_s), 4000)", "none",
                  "Reynolds number; the flow is taken as turbulent", "added"),
        Parameter(once, colebrook(haaland), "none", "1 / sqrt(f): a step of Colebrook's equation from Haaland's",
                  "added"),
        Parameter(f"{prefix}friction", f"8 * ({flow} / (pi * {colebrook(once)})) ** 2 / bore_m ** 5", "Pa/m kg/m3",
                  "Pressure gradient times density, after one more step (Darcy-Weisbach)", "added"),
    )


def mean_pressure(start: str, end: str) -> str:
    """Along a run of pipe that carries a gas."""
    return f"2 / 3 * ({start} + {end} - {start} * {end} / ({start} + {end}))"


def suction(prefix: str, start: str, fall: str, z_of: Callable[[str], str], *, when: str = "") -> tuple[Parameter, ...]:
    """`<prefix>suction_bar`: what is left of the absolute pressure `start` after a run of pipe.

    The square of the pressure falls by `fall` times the compressibility Z at the mean pressure.
    """
    steps, mean = list[Parameter](), start
    only = f" if {when} else {start}" if when else ""
    for step in range(1, _SUCTION_STEPS + 1):
        end = f"{prefix}suction_bar" if step == _SUCTION_STEPS else f"{prefix}suction_step_{step}_bar"
        steps.append(Parameter(end, f"sqrt(max({start} ** 2 - {fall} * {z_of(mean)}, 1)){only}", "bara",
                               "Pressure at the end of a run", "added"))
        if step < _SUCTION_STEPS:
            mean = f"{prefix}mean_step_{step}_bar"
            steps.append(Parameter(mean, mean_pressure(start, end) + only, "bara", "Mean pressure of a run", "added"))
    return tuple(steps)
# fmt: on


def isentropic_work(ratio: str, exponent: str) -> str:
    """The work of compression over Z R T at the suction. `exponent` is k / (k - 1)."""
    return f"{exponent} * (({ratio}) ** (1 / {exponent}) - 1)"
