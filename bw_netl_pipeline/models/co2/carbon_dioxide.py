"""CO2, and a network of CO2 lines.

A line's transport takes in 1 kg of captured CO2 per kg, so a tonne that crosses three segments would
be captured three times. A segment therefore gets one more activity, a year of service, which hands
back the CO2 that passes through and keeps only the losses. The network takes the capture once.
"""

from ...parameters.schema import Exchange, Parameter, Process
from ...parameters.units import Substance
from ..model import NETWORK, SERVICE, Fluid, Source
from ..network_tonnage import carried, network_parameters

CO2_MEASURES = Substance(kg_per_scf=0.0526)

# fmt: off
CO2_SERVICE = Process(
    key=SERVICE,
    name="CO2 pipeline segment, one year of service",
    product="CO2 pipeline service",
    unit="year",
    comment=(
        "A year of this line as a segment of a network. The negative input hands back the CO2 that passes "
        "through, so that the network counts its capture once; the capture of what is lost stays here."
    ),
    parameters=(
        carried("CO2"),
        Parameter("handed_back_kg", "-carried_kg", "kg/yr", "CO2 whose capture the network counts", "added"),
    ),
    exchanges=(Exchange("process", "transport", "carried_kg"), Exchange("role", "captured_co2", "handed_back_kg")),
)

CO2 = Fluid(
    key="co2",
    name="CO2",
    measures=CO2_MEASURES,
    words=r"co ?2|carbon dioxide|\bccu?s\b",
    pypsa_unit="t/h",
    source=Source("captured_co2", "captured carbon dioxide", "capture", ("co2_fossil", "co2_non_fossil")),
    network=Process(
        key=NETWORK,
        name="CO2 transport by pipeline network",
        product="carbon dioxide, transported by pipeline network",
        unit="kilogram",
        comment=(
            "1 kg of CO2 that leaves the network: a year of every segment, over the tonnage delivered in a year, "
            "and the capture of that kilogram, once."
        ),
        parameters=network_parameters("CO2", CO2_MEASURES),
        exchanges=(Exchange("role", "captured_co2", 1),),
    ),
    mixed_models=(
        "These lines use both CO2 models, which differ in steel and in what they include. Compare routes within one."
    ),
    stages=(
        "construction: steel", "pigging: direct emissions", "transport: electricity", "construction: diesel",
        "transport: direct emissions", "capture",
    ),
)
# fmt: on
