"""1 kg of CO2 delivered: 1 kg through pigging, and its share of the pipeline over the pipeline's life."""

from ...parameters.schema import Exchange, Parameter, Process, positive
from ..pipe import amortization
from .carbon_dioxide import CO2_MEASURES

SIZES = {"length_km": "160 km", "flow_t_per_day": "3 Mt/yr"}
NETL_SOURCES = (
    "NETL (2012). LCI unit process CO2 Pipeline Construction. U.S. Department of Energy.",
    "NETL (2013). LCI unit process CO2 Pipeline Pigging, version 01. U.S. Department of Energy.",
    "NETL (July 2024). Carbon Dioxide Transport and Storage Costs in NETL Studies. Operating assumptions.",
)

# fmt: off
TRANSPORT = Process(
    key="transport",
    name="CO2 transport by pipeline",
    product="carbon dioxide, transported by pipeline",
    unit="kilogram",
    comment=(
        "1 kg of CO2 at the end of the line: NETL's pigging (2013) and a share of its pipeline construction "
        "(2012). No boosters, leakage or construction work. Capture counts once the role captured_co2 is linked."
    ),
    parameters=(
        # The defaults are the reference case of NETL (2012): 100 mi and 10,000 short ton/day.
        Parameter("length_km", 160.9344, "km", "Length of the route", "source", positive(40_000),
                  short="length"),
        Parameter("flow_t_per_day", 9071.8474, "t/day", "Design flow, in metric tonnes", "source",
                  positive(1_000_000), short="flow", substance=CO2_MEASURES),
        Parameter("capacity_factor", 0.85, "fraction", "Mean flow over design flow (NETL 2024)", "added",
                  positive(1)),
        Parameter("lifetime_years", 30, "year", "Service life (NETL 2024)", "added", positive(1000),
                  short="lifetime"),
        *amortization("CO2"),
    ),
    exchanges=(Exchange("process", "pigging", 1), Exchange("process", "construction", "pipelines_per_kg")),
)

# fmt: on
