"""The density and viscosity of pure CO2, as fits to CoolProp. t is in C, and p in MPa, absolute.

liquid:  rho = 984.4 - 4.26 t - 0.0552 t^2 + ln(p / 12) (68.6 + 0.564 t + 0.0958 t^2)       9 to 20 MPa
         mu  = exp(0.002768 rho - 11.772)
gas:     Z^2 = 1 - 0.5674 (p / 5) c^3.461 - 0.03526 x^2 - 0.04266 x^8,  with c = 288.15 K / T and x = (p / 5) c^4.961

Outside those pressures the liquid has one more term, which reaches down to the saturation pressure, or up to 69 MPa.
"""

from ...parameters.schema import Bounds, Parameter, Rule, known

GAS_CONSTANT = 188.92  # J/kg K
EXPONENT = "4.401"  # k / (k - 1)
_BAR_PER_PSI, _ATMOSPHERE_BAR = 0.06894757, 1.01325


def liquid_density(bar: str) -> str:
    t = "temperature_c"
    fit = f"984.4 - 4.26 * {t} - 0.0552 * {t} ** 2 + log({bar} / 120) * (68.6 + 0.564 * {t} + 0.0958 * {t} ** 2)"
    near_boiling = f"2.5 * (max(90 - {bar}, 0) / max(32.7 - {t}, 2.7)) ** 2"
    above_200_bar = f"log(max({bar} / 200, 1)) * (29.1 - 0.0688 * {t} ** 2)"
    return f"({fit} - {near_boiling} + {above_200_bar})"


def compressibility(bar: str) -> str:
    x = f"({bar} * condensing_per_bar)"
    return f"sqrt(max(1 - {bar} * virial_per_bar - 0.03526 * {x} ** 2 - 0.04266 * {x} ** 8, 0.1))"


def gas_density(bar: str) -> str:
    return f"1e5 * {bar} / (gas_rt * {compressibility(bar)})"


# fmt: off
KNOWN_PROPERTIES = (
    known("density_kg_per_m3", "kg/m3", "Mean density, as of impure CO2; 0 calculates it", Bounds(0, 1500)),
    known("viscosity_pa_s", "Pa s", "Viscosity; 0 calculates it", Bounds(0, 0.01)),
)
PROPERTIES = (
    *(Parameter(f"{end}_bar", f"{end}_pressure_psig * {_BAR_PER_PSI} + {_ATMOSPHERE_BAR}", "bara",
                f"The {end} pressure, absolute", "added") for end in ("inlet", "outlet")),
    Parameter("mean_bar", "(inlet_bar + outlet_bar) / 2", "bara", "Pressure at which the properties are taken",
              "added"),
    Parameter("saturation_bar",
              "min(34.837 + temperature_c * (0.93208 + temperature_c * (0.0078108 + temperature_c * 8.5265e-5)),"
              " 73.77)",
              "bara", "Pressure at which CO2 boils or, above 31 C, the critical one", "added"),
    Parameter("is_liquid", "1 if outlet_bar > saturation_bar else 0", "switch", "1 for liquid, 0 for gas", "added"),
    Parameter("gas_rt", f"{GAS_CONSTANT} * (temperature_c + 273.15)", "J/kg", "Gas constant times temperature",
              "added"),
    Parameter("virial_per_bar", "0.5674 / 50 * (288.15 / (temperature_c + 273.15)) ** 3.461", "1/bar",
              "A term of the gas's compressibility", "added"),
    Parameter("condensing_per_bar", "(288.15 / (temperature_c + 273.15)) ** 4.961 / 50", "1/bar",
              "Another, which grows towards condensation", "added"),
    Parameter("pure_density_kg_per_m3", f"{liquid_density('mean_bar')} if is_liquid else {gas_density('mean_bar')}",
              "kg/m3", "Density of pure CO2 (fitted to CoolProp)", "added"),
    Parameter("density_kg_per_m3",
              "known_density_kg_per_m3 if known_density_kg_per_m3 > 0 else pure_density_kg_per_m3",
              "kg/m3", "Mean density", "added"),
    Parameter("viscosity_pa_s",
              "known_viscosity_pa_s if known_viscosity_pa_s > 0"
              " else exp(0.002768 * pure_density_kg_per_m3 - 11.772) if is_liquid else 1.5e-5",
              "Pa s", "Viscosity (fitted to CoolProp)", "added"),
)
PHASE_LIMITS = (
    Rule("is_liquid or inlet_bar < saturation_bar",
         "the CO2 would boil or condense on its way, since its saturation pressure (39 bara at 4 C, 47 at 11.7 C, "
         "57 at 20 C, 72 at 30 C) lies between the inlet and outlet pressures. For a liquid, raise outlet_pressure "
         "above it. For a gas, lower inlet_pressure below it", on_inputs=True),
    Rule("known_density_kg_per_m3 > 0 or (temperature_c <= 30 if is_liquid"
         " else inlet_bar <= max(40, min(2 * outlet_bar, 65)))",
         "the CO2 is too near its critical point for the fitted properties. They hold for a liquid up to 30 C, and for "
         "a gas up to 40 bara, or 65 if the outlet pressure is at least half the inlet pressure. Stay within that, or "
         "give density_kg_per_m3 and viscosity_pa_s", on_inputs=True),
)
# fmt: on
