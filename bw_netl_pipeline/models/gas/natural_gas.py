"""Natural gas, and a network of gas lines."""

from ...parameters.schema import Exchange, Process
from ...parameters.units import Substance
from ..model import NETWORK, SERVICE, Fluid
from ..network_tonnage import carried, network_parameters

# A gas of gravity 0.595. The heating value, and the net one's share of the gross, are IPCC's (2006).
GAS_MEASURES = Substance(kg_per_scf=0.02066, kg_per_m3=0.731, net_mj_per_kg=48, net_over_gross=0.9)

GAS_SERVICE = Process(
    key=SERVICE,
    name="natural gas pipeline segment, one year of service",
    product="natural gas pipeline service",
    unit="year",
    comment="A year of this line's transport as a segment of a network, which counts the gas's supply once.",
    parameters=(carried("Gas"),),
    exchanges=(Exchange("process", "transport", "carried_kg"),),
)

NATURAL_GAS = Fluid(
    key="gas",
    name="gas",
    measures=GAS_MEASURES,
    words=r"\b([hl]?gas|natgas|naturalgas|ng|(bio)?methane|ch4|erdgas|aardgas|gaz)\b",
    own_headers=r"(is )?h gas|(natural )?gas (flow|capacity|throughput)\b.*",
    pypsa_unit="MW net",
    network=Process(
        key=NETWORK,
        name="natural gas delivery by pipeline network",
        product="natural gas, delivered by pipeline network",
        unit="kilogram",
        comment=(
            "1 kg of gas that leaves the network: a year of every segment, over the tonnage delivered in a year, "
            "and the supply of that kilogram, once, from the segments by which gas enters."
        ),
        parameters=network_parameters("Gas", GAS_MEASURES),
        exchanges=(),
    ),
    mixed_models="Gas lines without a length have no pipe and no leaks, so they cannot be compared with the others.",
    stages=(
        "wellhead: raw gas",
        "wellhead: direct emissions",
        "venting: direct emissions",
        "station: direct emissions",
        "transport: direct emissions",
        "construction: steel",
    ),
)
