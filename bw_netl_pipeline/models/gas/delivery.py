"""1 kg of gas delivered: 1 kg from the wellhead, and the fuel that compressor stations burn for it."""

from ...parameters.distributions import uniform
from ...parameters.schema import FRACTION, Exchange, Parameter, Process

# fmt: off
DELIVERY = Process(
    key="delivery",
    name="natural gas delivery by pipeline",
    product="natural gas, delivered by pipeline",
    unit="kilogram",
    comment=(
        "1 kg of gas through NETL's wellhead compressor (2011) and EMEP/EEA's compressor stations (2023). The "
        "sources give no dependence on length. Upstream gas datasets already hold some field compression, so "
        "compression is an upper bound. No processing, pipeline construction or pipeline leakage."
    ),
    parameters=(
        Parameter("fuel_share", 0.0075, "fraction", "Station fuel over gas delivered; EMEP gives 0.5 to 1%",
                  "source", FRACTION, uniform(0.005, 0.01)),
        Parameter("compressed_share", 1, "fraction", "Share of the gas that passes the wellhead compressor",
                  "added", FRACTION),
        Parameter("bypass_kg", "1 - compressed_share", "kg/kg", "Gas that needs no wellhead compression", "added"),
        Parameter("station_mj", "fuel_share * heating_value_mj_per_kg", "MJ/kg", "Station fuel", "added"),
    ),
    exchanges=(
        Exchange("process", "wellhead", "compressed_share"),
        Exchange("role", "raw_gas", "bypass_kg"),
        Exchange("process", "station", "station_mj"),
    ),
)
# fmt: on
