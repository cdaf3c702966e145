"""Gas-turbine compressor station, per MJ of fuel (net): EMEP/EEA Guidebook 2023, 1.A.3.e.i, Table 2-1.

The chapter has no greenhouse gases; those are added from the IPCC 2006 Guidelines, volume 2.
"""

from math import log

from ...parameters.distributions import lognormal, normal
from ...parameters.schema import Exchange, Parameter, Process, positive

KG_PER_MJ = 1e-6  # for each g/GJ, or kg/TJ
Z_95 = 1.959964


def _symmetric(flow: str, value: float, low: float, high: float) -> Exchange:
    """A normal distribution over the 95% interval, cut off at zero."""
    spread = (high - low) / (2 * Z_95) * KG_PER_MJ
    return Exchange("flow", flow, value * KG_PER_MJ, normal(value * KG_PER_MJ, spread, minimum=0))


def _skewed(flow: str, value: float, sigma: float) -> Exchange:
    return Exchange("flow", flow, value * KG_PER_MJ, lognormal(value * KG_PER_MJ, sigma))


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
        _symmetric("nox", 175, 18, 332),
        _symmetric("co", 45, 1, 88),
        # No lognormal has this median and both ends (0.5 and 7.6). The upper end matters more.
        _skewed("nmvoc", 1.6, log(7.6 / 1.6) / Z_95),
        _skewed("co2_fossil", 56_100, log(58_300 / 54_300) / (2 * Z_95)),
        Exchange("flow", "ch4_fossil", 4 * KG_PER_MJ),
        Exchange("flow", "n2o", 1 * KG_PER_MJ),
    ),
)
# fmt: on
