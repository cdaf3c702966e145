"""Wellhead compressor, per kg of gas: NETL (2011), gas-powered reciprocating, 200 hp.

fuel [kg]     = shaft energy * heat rate                    gas in = 1 + fuel
emission [kg] = factor [lb/MMBtu] * fuel * 1027 Btu/scf / 0.042 lb/scf / 1e6

The document's two tables disagree. The defaults reproduce Table 2.
"""

from ...parameters.schema import FRACTION, Bounds, Caveat, Exchange, Parameter, Process, positive
from ..constants import BTU_PER_MMBTU

# The gas in NETL (2011).
_BTU_PER_SCF = 1027
_LB_PER_SCF = 0.042
# Emission factors in lb/MMBtu. Its Table 1 prints those for part load, and its Table 2 implies those for full load.
_NOX_AT_PART_LOAD = 0.847
_NOX_AT_FULL_LOAD = 4.08
_CO_AT_PART_LOAD = 0.557
_CO_AT_FULL_LOAD = 0.317
# Molar masses, from the standard atomic weights.
_CO2_G_PER_MOL = 44.009
_CH4_G_PER_MOL = 16.043

_FACTOR = Bounds(0, 1000)
# The elementary flow of each pollutant. Methane goes to the venting process instead.
_EMITTED = {"co2": "co2_fossil", "nox": "nox", "so2": "so2", "co": "co", "nmvoc": "nmvoc", "pm": "pm_fine"}
_UPPER_BOUND = Caveat(
    (
        "Upstream gas datasets already hold some field compression, so adding the wellhead compressor gives an upper "
        "bound; compressed_share scales it."
    ),
    when="compressed_share > 0",
)

# fmt: off
WELLHEAD = Process(
    key="wellhead",
    name="wellhead compressor, gas-powered reciprocating, 200 hp",
    product="natural gas, compressed at wellhead",
    unit="kilogram",
    comment=(
        "NETL (2011), unit process Wellhead Compressor, Gas-Powered Reciprocating, 200 HP: from 50 to 800 psig. "
        "The defaults reproduce its Table 2, which its Table 1 contradicts. PM10 is counted as under 2.5 um."
    ),
    parameters=(
        Parameter("shaft_energy_mwh_per_kg", 1.76e-4, "MWh/kg",
                  "Shaft energy, as in the prose; Table 1 prints 1.63E-04", "source", positive(0.01)),
        Parameter("heat_rate_kg_per_mwh", 217, "kg/MWh", "Fuel per unit of shaft energy", "source",
                  positive(5000)),
        Parameter("part_load", 0, "switch", "1 takes NOx and CO from Table 1 (under 90% load); 0, from Table 2",
                  "inferred", Bounds(0, 1, whole=True)),
        Parameter("co2_lb_per_mmbtu", 110, "lb/MMBtu", "CO2 factor", "source", _FACTOR),
        Parameter("ch4_lb_per_mmbtu", 1.25, "lb/MMBtu", "Methane factor, the source's vented gas", "source",
                  _FACTOR),
        Parameter("so2_lb_per_mmbtu", 5.88e-4, "lb/MMBtu", "SO2 factor", "source", _FACTOR),
        Parameter("pm_lb_per_mmbtu", 9.99e-3, "lb/MMBtu", "Particulate factor", "source", _FACTOR),
        Parameter("nmvoc_lb_per_mmbtu", 0.118, "lb/MMBtu", "NMVOC factor", "source", _FACTOR),
        Parameter("nox_lb_per_mmbtu", f"{_NOX_AT_PART_LOAD} if part_load else {_NOX_AT_FULL_LOAD}", "lb/MMBtu",
                  "NOx factor", "inferred"),
        Parameter("co_lb_per_mmbtu", f"{_CO_AT_PART_LOAD} if part_load else {_CO_AT_FULL_LOAD}", "lb/MMBtu",
                  "CO factor", "inferred"),
        Parameter("fuel_kg", "shaft_energy_mwh_per_kg * heat_rate_kg_per_mwh", "kg/kg", "Gas burned", "source"),
        Parameter("gas_in_kg", "1 + fuel_kg", "kg/kg", "Gas taken in", "source"),
        Parameter("kg_per_lb_per_mmbtu", f"fuel_kg * {_BTU_PER_SCF} / {_LB_PER_SCF} / {BTU_PER_MMBTU}",
                  "kg/kg per lb/MMBtu",
                  "Turns a factor into an emission", "source"),
        *(
            Parameter(f"{name}_kg", f"{name}_lb_per_mmbtu * kg_per_lb_per_mmbtu", "kg/kg",
                      f"{name.upper()} per kg of gas compressed", "source")
            for name in (*_EMITTED, "ch4")
        ),
    ),
    exchanges=(
        Exchange("role", "raw_gas", "gas_in_kg"),
        Exchange("process", "venting", "ch4_kg"),
        *(Exchange("flow", flow, f"{name}_kg") for name, flow in _EMITTED.items()),
    ),
    caveats=(_UPPER_BOUND,),
)

VENTING = Process(
    key="venting",
    name="venting of gas from wellhead compressor",
    product="venting of natural gas",
    unit="kilogram",
    comment=(
        "Releases the vented gas of NETL's wellhead compressor (2011) as fossil methane, so that it reaches the "
        "impact assessment. Added by bw_netl_pipeline. A flared share burns completely to CO2."
    ),
    parameters=(
        Parameter("flared_share", 0, "fraction", "Share of the vented gas that is burned", "added", FRACTION),
        Parameter("released_ch4_kg", "1 - flared_share", "kg/kg", "Methane released", "added"),
        Parameter("flare_co2_kg", f"flared_share * {_CO2_G_PER_MOL} / {_CH4_G_PER_MOL}", "kg/kg",
                  "CO2 from the flare, by carbon balance", "added"),
    ),
    exchanges=(Exchange("flow", "ch4_fossil", "released_ch4_kg"), Exchange("flow", "co2_fossil", "flare_co2_kg")),
)
# fmt: on
