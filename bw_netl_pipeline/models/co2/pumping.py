"""The electricity that gives CO2 back the pressure that it loses on its way, at the mean flow in the pipe as built.

electricity = max(friction work + 9.81 * rise - free pressure / density, 0) / efficiency

For a liquid, the friction work is the pressure lost over the density. A gas expands, so it is worked out for each run
between two compressors.
"""

from ...parameters.distributions import uniform
from ...parameters.schema import Bounds, Parameter, positive
from ..constants import GRAVITY_M_PER_S2, J_PER_KWH, M_PER_KM, PA2_PER_BAR2, PA_PER_BAR, PA_PER_PSI
from ..pipe import BORE, RUN_DECIMALS, friction, isentropic_work, suction
from .properties import EXPONENT, compressibility, liquid_density

# The numbers below are our assumptions, and have no published source. tests/models/test_engineering_2.py checks that,
# with them, the electricity is within about 10% of an integration along the pipe with CoolProp.

# A liquid's density is taken where a run has lost this share of its fall in pressure. That is halfway between the
# middle of the run (0.5), which stands for its friction, and its end (1), where the pump draws.
_SHARE_OF_FALL = 0.75
# The ratio of that density to the mean one is moved towards 1 by these factors, and never past it. So a ratio from
# 1 / 1.005 to 1 / 0.975 (0.5% below to 2.6% above) changes nothing, as it may be the error of the fitted density.
_FACTOR_IF_DENSER = 0.975
_FACTOR_IF_LIGHTER = 1.005
# A gas takes the isothermal work while that is at least 0.9025 of the isentropic, which is "within a tenth". This
# number is twice that share. Below it, the work rises as fast as the isothermal falls, so there is no jump, and it
# equals the isentropic work from a share of 0.805 down.
_TWICE_LEAST_ISOTHERMAL_SHARE = 1.805
# The least square of a run's end pressure over its inlet pressure. It keeps the logarithm defined.
_LEAST_SQUARED_RATIO = 0.01


def _compressibility(bar: str) -> str:
    """Return the formula for the gas's Z at the pressure named `bar`, in step with a density that the user gives."""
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
    Parameter("friction_loss_pa", f"friction * laid_length_km * {M_PER_KM} / density_kg_per_m3", "Pa",
              "Pressure lost to friction over the whole line", "added"),
    Parameter("runs", "planned_runs * max(tightness, 1)", "count",
              "Runs between boosters, not rounded; more where a known pipe is too narrow", "added"),
)

_LIQUID = (
    Parameter("running_bar",
              f"max(inlet_bar - {_SHARE_OF_FALL} * friction_loss_pa / runs / {PA_PER_BAR}, outlet_bar)", "bara",
              "Pressure that stands for a run and its pump, at that flow", "added"),
    Parameter("running_density", f"{liquid_density('running_bar')} / pure_density_kg_per_m3 if is_liquid else 1",
              "none", "A liquid's density there, over the mean one", "added"),
    # This matters only near the critical point, or where the two pressures lie far apart.
    Parameter("density_correction",
              f"max({_FACTOR_IF_DENSER} * running_density, min({_FACTOR_IF_LIGHTER} * running_density, 1))", "none",
              "As much of that as lies beyond the fits' own error", "added"),
)

_GAS = (
    Parameter("squared_fall_bar2", f"2 * friction * laid_length_km * {M_PER_KM} / runs * gas_rt / {PA2_PER_BAR2}",
              "bar2",
              "Fall of the pressure's square over a run of ideal gas", "added"),
    *suction("", "inlet_bar", "squared_fall_bar2", _compressibility, when="not is_liquid"),
    Parameter("isentropic_j",
              f"0 if is_liquid else {_compressibility('suction_bar')} * gas_rt"
              f" * {isentropic_work('inlet_bar / suction_bar', EXPONENT)}",
              "J/kg", "Isentropic work to bring a gas back to the inlet pressure", "added"),
    Parameter("inlet_zrt", f"0 if is_liquid else {_compressibility('inlet_bar')} * gas_rt", "J/kg",
              "Pressure over density at the inlet", "added"),
    Parameter("isothermal_j",
              "0 if is_liquid else -inlet_zrt / 2 * log(max(1 - squared_fall_bar2 * inlet_zrt / gas_rt"
              f" / inlet_bar ** 2, {_LEAST_SQUARED_RATIO}))", "J/kg", "Isothermal work for the same, at the inlet's Z",
              "added"),
    Parameter("gas_work_j",
              f"max(isothermal_j, min({_TWICE_LEAST_ISOTHERMAL_SHARE} * isentropic_j - isothermal_j, isentropic_j))",
              "J/kg",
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
              f"max(friction_work_j + {GRAVITY_M_PER_S2} * rise_m"
              f" - free_pressure_psi * {PA_PER_PSI} / density_kg_per_m3, 0) / pump_efficiency / {J_PER_KWH}", "kWh/kg",
              "Booster electricity per kg delivered", "added"),
    Parameter("boosters",
              "known_boosters if known_boosters >= 0"
              f" else max(ceil(round(max(planned_runs, needed_runs), {RUN_DECIMALS})) - 1, 0)",
              "count", "Booster stations on the way; reported only", "added"),
)
# fmt: on
