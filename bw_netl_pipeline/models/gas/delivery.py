"""1 kg of gas delivered: 1 kg from the wellhead, and the fuel that compressor stations burn for it."""

from ...parameters.distributions import uniform
from ...parameters.schema import FRACTION, Exchange, Parameter, Process
from ..model import Model
from ..published.station import STATION
from ..published.wellhead import VENTING, WELLHEAD
from .natural_gas import NATURAL_GAS

# fmt: off
WELLHEAD_SHARE = (
    Parameter("compressed_share", 1, "fraction", "Share of the gas that passes the wellhead compressor",
              "added", FRACTION),
    Parameter("bypass_kg", "1 - compressed_share", "kg/kg", "Gas that needs no wellhead compression", "added"),
)
STATION_FUEL = Parameter("station_mj", "fuel_share * heating_value_mj_per_kg", "MJ/kg", "Station fuel", "added")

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
        *WELLHEAD_SHARE,
        STATION_FUEL,
    ),
    exchanges=(
        Exchange("process", "wellhead", "compressed_share"),
        Exchange("role", "raw_gas", "bypass_kg"),
        Exchange("process", "station", "station_mj"),
    ),
)
# fmt: on


_NO_SIZE = (
    "This gas line has no length or flow: its sources give results per kg of gas, whatever the distance. "
    "To give it both, use set"
)

GAS = Model(
    key="gas",
    title="natural gas pipeline",
    fluid=NATURAL_GAS,
    processes=(DELIVERY, WELLHEAD, VENTING, STATION),
    headlines=("fuel_kg", "station_mj"),
    sources=(
        "NETL (2011). LCI unit process Wellhead Compressor, Gas-Powered Reciprocating, 200 HP.",
        "EMEP/EEA (2023). Air pollutant emission inventory guidebook, chapter 1.A.3.e.i, Pipeline transport.",
        "IPCC (2006). Guidelines for National Greenhouse Gas Inventories, volume 2, second-hand. Station GHGs.",
    ),
    first_line="gas",
    absent=dict.fromkeys(("length", "length_km", "flow", "flow_t_per_day"), _NO_SIZE),
)
