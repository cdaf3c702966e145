"""The electricity that gives CO2 back the pressure that it loses on its way, at the mean flow in the pipe as built.

electricity = max(friction work + 9.81 * rise - free pressure / density, 0) / efficiency

For a liquid, the friction work is the pressure lost over the density. A gas expands, so it is worked out for each run
between two compressors.
"""

from ...parameters.distributions import uniform
from ...parameters.schema import Bounds, Parameter, positive
from ..pipe import BORE, friction, isentropic_work, suction
from .properties import EXPONENT, compressibility, liquid_density


def _z(bar: str) -> str:
    """The compressibility, in step with a density that the user gives."""
    return f"{compressibility(bar)} * pure_density_kg_per_m3 / density_kg_per_m3"


# fmt: off
PUMPING_INPUTS = (
    Parameter("running_share", 1, "fraction",
              "Share of the year in which it flows: 1 is steady part load, the capacity factor is on and off",
              "added", positive(1), uniform(0.85, 1), range_basis="our assumption"),
    Parameter("rise_m", 0, "m", "Height of the end above the start", "added", Bounds(-9000, 9000), short="rise"),
    Parameter("free_pressure_psi", 0, "psi", "Pressure that the source supplies; 1,000 gives NETL's boundary",
              "added", Bounds(0, 10_000), short="free_pressure"),
    Parameter("pump_efficiency", 0.75, "fraction", "Efficiency of a booster (our assumption)", "added", positive(1)),
)

_FRICTION = (
    Parameter("running_kg_per_s", "flow_kg_per_s * capacity_factor / max(running_share, capacity_factor)", "kg/s",
              "Flow while the line runs", "added"),
    BORE,
    *friction("", "running_kg_per_s"),
    Parameter("friction_loss_pa", "friction * laid_length_km * 1000 / density_kg_per_m3", "Pa",
              "Pressure lost to friction over the whole line", "added"),
    Parameter("runs", "planned_runs * max(tightness, 1)", "count",
              "Runs between boosters, not rounded; more where a known pipe is too narrow", "added"),
)

_LIQUID = (
    Parameter("running_bar", "max(inlet_bar - 0.75 * friction_loss_pa / runs / 1e5, outlet_bar)", "bara",
              "Pressure that stands for a run and its pump, at that flow", "added"),
    Parameter("running_density", f"{liquid_density('running_bar')} / pure_density_kg_per_m3 if is_liquid else 1",
              "none", "A liquid's density there, over the mean one", "added"),
    # This matters only near the critical point, or where the two pressures lie far apart.
    Parameter("density_correction", "max(0.975 * running_density, min(1.005 * running_density, 1))", "none",
              "As much of that as lies beyond the fits' own error", "added"),
)

_GAS = (
    Parameter("squared_fall_bar2", "2 * friction * laid_length_km * 1000 / runs * gas_rt / 1e10", "bar2",
              "Fall of the pressure's square over a run of ideal gas", "added"),
    *suction("", "inlet_bar", "squared_fall_bar2", _z, when="not is_liquid"),
    Parameter("isentropic_j",
              f"0 if is_liquid else {_z('suction_bar')} * gas_rt"
              f" * {isentropic_work('inlet_bar / suction_bar', EXPONENT)}",
              "J/kg", "Isentropic work to bring a gas back to the inlet pressure", "added"),
    Parameter("inlet_zrt", f"0 if is_liquid else {_z('inlet_bar')} * gas_rt", "J/kg",
              "Pressure over density at the inlet", "added"),
    Parameter("isothermal_j",
              "0 if is_liquid else -inlet_zrt / 2 * log(max(1 - squared_fall_bar2 * inlet_zrt / gas_rt"
              " / inlet_bar ** 2, 0.01))", "J/kg", "Isothermal work for the same, at the inlet's Z", "added"),
    Parameter("gas_work_j", "max(isothermal_j, min(1.805 * isentropic_j - isothermal_j, isentropic_j))", "J/kg",
              "The isothermal work while it is within a tenth of the isentropic, which then takes over", "added"),
)

PUMPING = (
    *_FRICTION,
    *_LIQUID,
    *_GAS,
    Parameter("friction_work_j",
              "friction_loss_pa / density_kg_per_m3 / density_correction ** 2 if is_liquid else runs * gas_work_j",
              "J/kg", "Work against friction", "added"),
    Parameter("electricity_kwh",
              "max(friction_work_j + 9.81 * rise_m - free_pressure_psi * 6894.757 / density_kg_per_m3, 0)"
              " / pump_efficiency / 3.6e6", "kWh/kg", "Booster electricity per kg delivered", "added"),
    Parameter("boosters",
              "known_boosters if known_boosters >= 0 else max(ceil(round(max(planned_runs, needed_runs), 9)) - 1, 0)",
              "count", "Booster stations on the way; reported only", "added"),
)
# fmt: on
