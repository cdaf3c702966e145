"""1 kg of CO2 delivered: 1 kg through pigging, and its share of the pipeline over the pipeline's life."""

from dataclasses import replace

from ...parameters.schema import Bounds, Exchange, Parameter, Process, positive
from ..published.pigging import release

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
        Parameter("length_km", 160.9344, "km", "Length of the route", "source", positive(40_000)),
        Parameter("flow_t_per_day", 9071.8474, "t/day", "Design flow, in metric tonnes", "source",
                  positive(1_000_000)),
        Parameter("capacity_factor", 0.85, "fraction", "Mean flow over design flow (NETL 2024)", "added",
                  positive(1)),
        Parameter("lifetime_years", 30, "year", "Service life (NETL 2024)", "added", positive(1000)),
        Parameter("delivered_t_per_year", "flow_t_per_day * 365.25 * capacity_factor", "t/yr",
                  "CO2 delivered in a year", "added"),
        Parameter("pipelines_per_kg", "1 / (delivered_t_per_year * 1000 * lifetime_years)", "1/kg",
                  "Share of the pipeline that 1 kg bears", "added"),
    ),
    exchanges=(Exchange("process", "pigging", 1), Exchange("process", "construction", "pipelines_per_kg")),
)

_LEAK_SPLIT, _LEAK_EMISSIONS = release("leaked")

ENGINEERED_TRANSPORT = replace(
    TRANSPORT,
    comment=(
        "1 kg of CO2 at the end of the line, by the engineering model of bw_netl_pipeline: pigging, a share of "
        "the pipeline, booster electricity and leakage. Capture, and compression to the inlet pressure, count "
        "once the role captured_co2 is linked to an activity that includes them."
    ),
    parameters=(
        *TRANSPORT.parameters,
        Parameter("pump_efficiency", 0.75, "fraction", "Efficiency of a booster (our assumption)", "added",
                  positive(1)),
        Parameter("leakage_g_per_tkm", 0.26, "g/tkm", "Leakage (Volkart et al. 2013)", "added", Bounds(0, 1000)),
        Parameter("electricity_kwh", "boosters * pressure_drop_pa / (density_kg_per_m3 * pump_efficiency) / 3.6e6",
                  "kWh/kg", "Booster electricity per kg delivered, at the design pressure drop", "added"),
        Parameter("leaked_kg", "leakage_g_per_tkm * laid_length_km / 1e6", "kg/kg",
                  "CO2 leaked per kg delivered", "added"),
        *_LEAK_SPLIT,
    ),
    exchanges=(
        *TRANSPORT.exchanges,
        Exchange("role", "electricity", "electricity_kwh"),
        Exchange("role", "captured_co2", "leaked_kg"),
        *_LEAK_EMISSIONS,
    ),
)
# fmt: on
