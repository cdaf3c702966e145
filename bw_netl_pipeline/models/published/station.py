"""Gas-turbine compressor station, per MJ of fuel (net): EMEP/EEA Guidebook 2023, 1.A.3.e.i, Table 2-1.

The chapter has no greenhouse gases; those are added from the IPCC 2006 Guidelines, volume 2.
"""

from math import log

from ...parameters.distributions import lognormal, normal
from ...parameters.schema import Exchange, Parameter, Process, positive

KG_PER_MJ = 1e-6  # for each g/GJ, or kg/TJ
Z_95 = 1.959964  # 95% of a normal distribution lies within this many standard deviations of its mean


def _normal_emission(flow: str, g_per_gj: float, *, low: float, high: float) -> Exchange:
    """Return an emission with a normal distribution, cut off at zero. `low` and `high` are its 95% interval."""
    kg_per_mj = g_per_gj * KG_PER_MJ
    deviation = (high - low) / (2 * Z_95) * KG_PER_MJ
    return Exchange("flow", flow, kg_per_mj, normal(kg_per_mj, deviation, minimum=0))


def _lognormal_emission(flow: str, g_per_gj: float, *, sigma: float) -> Exchange:
    """Return an emission with a lognormal distribution. `sigma` is the standard deviation of its logarithm."""
    kg_per_mj = g_per_gj * KG_PER_MJ
    return Exchange("flow", flow, kg_per_mj, lognormal(kg_per_mj, sigma))


# fmt: off
STATION = Process(
    key="station",
    name="pipeline compressor station, gas turbine",
    product="natural gas, burned in pipeline compressor station",
    unit="megajoule",
    comment=(
        "EMEP/EEA Guidebook 2023, 1.A.3.e.i Pipeline transport, Tier 1, per MJ of fuel (net). NOx, CO and NMVOC "
        "carry its 95% intervals. CO2, CH4 and N2O are added from IPCC 2006, vol. 2. No SOx or particulates."
    ),
    parameters=(
        Parameter("heating_value_mj_per_kg", 48, "MJ/kg", "Net heating value of the gas (IPCC 2006)", "added",
                  positive(150)),
        Parameter("station_fuel_kg", "1 / heating_value_mj_per_kg", "kg/MJ", "Gas burned per MJ", "added"),
    ),
    exchanges=(
        Exchange("role", "fuel_gas", "station_fuel_kg"),
        # EMEP/EEA, Table 2-1, in g/GJ.
        _normal_emission("nox", 175, low=18, high=332),
        _normal_emission("co", 45, low=1, high=88),
        # No lognormal has this median and both ends (0.5 and 7.6). The upper end matters more.
        _lognormal_emission("nmvoc", 1.6, sigma=log(7.6 / 1.6) / Z_95),
        # IPCC 2006, in kg/TJ. The 95% interval of CO2 is 54,300 to 58,300.
        _lognormal_emission("co2_fossil", 56_100, sigma=log(58_300 / 54_300) / (2 * Z_95)),
        Exchange("flow", "ch4_fossil", 4 * KG_PER_MJ),
        Exchange("flow", "n2o", 1 * KG_PER_MJ),
    ),
)
# fmt: on
