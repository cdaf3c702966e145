"""The density and viscosity of pure CO2, as fits to CoolProp. t is in C, and p in MPa, absolute.

liquid:  rho = 984.4 - 4.26 t - 0.0552 t^2 + ln(p / 12) (68.6 + 0.564 t + 0.0958 t^2)       9 to 20 MPa
         mu  = exp(0.002768 rho - 11.772)
gas:     Z^2 = 1 - 0.5674 (p / 5) c^3.461 - 0.03526 x^2 - 0.04266 x^8,  with c = 288.15 K / T and x = (p / 5) c^4.961

Outside those pressures the liquid has one more term, which reaches down to the saturation pressure, or up to 69 MPa.
"""

from ...parameters.schema import Bounds, Parameter, Rule, known
from ..constants import ATMOSPHERE_BAR, BAR_PER_PSI, PA_PER_BAR, ZERO_CELSIUS_K

GAS_CONSTANT = 188.92  # J/kg K: the molar gas constant over the molar mass of CO2, 44.01 kg/kmol
EXPONENT = "4.401"  # k / (k - 1), with k the ratio of heat capacities (Oeuvray et al. 2024, second-hand)
_CRITICAL_BAR = 73.77

# Our fits to CoolProp, as printed above but in bar. A coefficient means nothing alone, so each fit is named as a whole.
_SATURATION_BAR = "34.837 + temperature_c * (0.93208 + temperature_c * (0.0078108 + temperature_c * 8.5265e-5))"
_LIQUID_DENSITY_AT_120_BAR = "984.4 - 4.26 * temperature_c - 0.0552 * temperature_c ** 2"
_LIQUID_DENSITY_PER_LOG_BAR = "68.6 + 0.564 * temperature_c + 0.0958 * temperature_c ** 2"
_LIQUID_VISCOSITY_PA_S = "exp(0.002768 * pure_density_kg_per_m3 - 11.772)"
_GAS_VISCOSITY_PA_S = "1.5e-5"
_COLDNESS = f"(288.15 / (temperature_c + {ZERO_CELSIUS_K}))"  # c in the fit of Z
_VIRIAL_PER_BAR = f"0.5674 / 50 * {_COLDNESS} ** 3.461"
_CONDENSING_PER_BAR = f"{_COLDNESS} ** 4.961 / 50"
_LEAST_Z_SQUARED = 0.1  # our floor, which keeps the root defined beyond the fit's range

# How far we trust those fits.
_WARMEST_LIQUID_C = 30
_MOST_GAS_BAR = 40
_MOST_GAS_BAR_WITH_SMALL_FALL = 65  # if the outlet pressure is at least half the inlet pressure


def liquid_density(bar: str) -> str:
    """Return the formula for the density of liquid CO2 in kg/m3, at the absolute pressure named `bar`.

    All its numbers are from our fit to CoolProp. It has a further term below 90 bar, and another above 200 bar.
    """
    main_fit = f"{_LIQUID_DENSITY_AT_120_BAR} + log({bar} / 120) * ({_LIQUID_DENSITY_PER_LOG_BAR})"
    below_90_bar = f"2.5 * (max(90 - {bar}, 0) / max(32.7 - temperature_c, 2.7)) ** 2"
    above_200_bar = f"log(max({bar} / 200, 1)) * (29.1 - 0.0688 * temperature_c ** 2)"
    return f"({main_fit} - {below_90_bar} + {above_200_bar})"


def compressibility(bar: str) -> str:
    """Return the formula for the compressibility Z of CO2 gas, at the absolute pressure named `bar`.

    All its numbers are from our fit to CoolProp.
    """
    condensing = f"({bar} * condensing_per_bar)"
    z_squared = f"1 - {bar} * virial_per_bar - 0.03526 * {condensing} ** 2 - 0.04266 * {condensing} ** 8"
    return f"sqrt(max({z_squared}, {_LEAST_Z_SQUARED}))"


def gas_density(bar: str) -> str:
    """Return the formula for the density of CO2 gas in kg/m3, at the absolute pressure named `bar`."""
    return f"{PA_PER_BAR} * {bar} / (gas_rt * {compressibility(bar)})"


# fmt: off
KNOWN_PROPERTIES = (
    known("density_kg_per_m3", "kg/m3", "Mean density, as of impure CO2; 0 calculates it", Bounds(0, 1500)),
    known("viscosity_pa_s", "Pa s", "Viscosity; 0 calculates it", Bounds(0, 0.01)),
)
PROPERTIES = (
    *(Parameter(f"{end}_bar", f"{end}_pressure_psig * {BAR_PER_PSI} + {ATMOSPHERE_BAR}", "bara",
                f"The {end} pressure, absolute", "added") for end in ("inlet", "outlet")),
    Parameter("mean_bar", "(inlet_bar + outlet_bar) / 2", "bara", "Pressure at which the properties are taken",
              "added"),
    Parameter("saturation_bar", f"min({_SATURATION_BAR}, {_CRITICAL_BAR})",
              "bara", "Pressure at which CO2 boils or, above 31 C, the critical one", "added"),
    Parameter("is_liquid", "1 if outlet_bar > saturation_bar else 0", "switch", "1 for liquid, 0 for gas", "added"),
    Parameter("gas_rt", f"{GAS_CONSTANT} * (temperature_c + {ZERO_CELSIUS_K})", "J/kg",
              "Gas constant times temperature",
              "added"),
    Parameter("virial_per_bar", _VIRIAL_PER_BAR, "1/bar",
              "A term of the gas's compressibility", "added"),
    Parameter("condensing_per_bar", _CONDENSING_PER_BAR, "1/bar",
              "Another, which grows towards condensation", "added"),
    Parameter("pure_density_kg_per_m3", f"{liquid_density('mean_bar')} if is_liquid else {gas_density('mean_bar')}",
              "kg/m3", "Density of pure CO2 (fitted to CoolProp)", "added"),
    Parameter("density_kg_per_m3",
              "known_density_kg_per_m3 if known_density_kg_per_m3 > 0 else pure_density_kg_per_m3",
              "kg/m3", "Mean density", "added"),
    Parameter("viscosity_pa_s",
              "known_viscosity_pa_s if known_viscosity_pa_s > 0"
              f" else {_LIQUID_VISCOSITY_PA_S} if is_liquid else {_GAS_VISCOSITY_PA_S}",
              "Pa s", "Viscosity (fitted to CoolProp)", "added"),
)
PHASE_LIMITS = (
    Rule("is_liquid or inlet_bar < saturation_bar",
         "the CO2 would boil or condense on its way, since its saturation pressure (39 bara at 4 C, 47 at 11.7 C, "
         "57 at 20 C, 72 at 30 C) lies between the inlet and outlet pressures. For a liquid, raise outlet_pressure "
         "above it. For a gas, lower inlet_pressure below it", on_inputs=True),
    Rule(f"known_density_kg_per_m3 > 0 or (temperature_c <= {_WARMEST_LIQUID_C} if is_liquid"
         f" else inlet_bar <= max({_MOST_GAS_BAR}, min(2 * outlet_bar, {_MOST_GAS_BAR_WITH_SMALL_FALL})))",
         "the CO2 is too near its critical point for the fitted properties. They hold for a liquid up to 30 C, and for "
         "a gas up to 40 bara, or 65 if the outlet pressure is at least half the inlet pressure. Stay within that, or "
         "give density_kg_per_m3 and viscosity_pa_s", on_inputs=True),
)
# fmt: on
