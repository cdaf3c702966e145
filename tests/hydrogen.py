"""A small made-up model with a fluid of its own, in two revisions. Nothing else knows of it."""

from dataclasses import replace

from bw_netl_pipeline.models.model import NETWORK, SERVICE, Fluid, Model, Source
from bw_netl_pipeline.models.network_tonnage import carried, network_parameters
from bw_netl_pipeline.parameters.schema import FRACTION, Bounds, Caveat, Exchange, Parameter, Process, known, positive
from bw_netl_pipeline.parameters.units import Substance

# fmt: off
HYDROGEN = Fluid(
    key="hydrogen",
    name="hydrogen",
    source=Source("made_hydrogen", "hydrogen from any source", "production"),
    network=Process(NETWORK, "hydrogen network", "hydrogen, by network", "kilogram", "", network_parameters("H2"),
                    (Exchange("role", "made_hydrogen", 1),)),
)
_SIZES = (
    Parameter("length_km", 100, "km", "Length", "added", positive(9000), short="length"),
    Parameter("flow_t_per_day", 100, "t/day", "Flow", "added", positive(1e5), short="flow",
              substance=Substance(kg_per_scf=0.00241)),
    Parameter("delivered_t_per_year", "flow_t_per_day * 365.25", "t/yr", "Delivered", "added"),
)
_CARRIAGE = Process(
    "carriage", "hydrogen carriage", "hydrogen, delivered", "kilogram", "Made up.",
    parameters=(
        *_SIZES,
        Parameter("push_kwh_per_tkm", 0.5, "kWh/tkm", "Compression", "added", Bounds(0, 10)),
        Parameter("pipe_kg_per_km", 2000, "kg/km", "Pipe", "added", positive(1e6)),
        Parameter("loss", 0.01, "fraction", "Lost", "added", FRACTION),
        Parameter("flare_kg", 0.001, "kg/kg", "CO2 from a flare", "added", FRACTION),
        Parameter("electricity_kwh", "push_kwh_per_tkm * length_km / 1000", "kWh/kg", "Electricity", "added"),
        Parameter("steel_kg", "pipe_kg_per_km * length_km", "kg", "Steel", "added"),
        Parameter("steel_kg_per_kg", "steel_kg / (delivered_t_per_year * 1000 * 40)", "kg/kg", "Steel", "added"),
        Parameter("taken_kg", "1 + loss", "kg/kg", "Taken in", "added"),
    ),
    exchanges=(
        Exchange("role", "made_hydrogen", "taken_kg"),
        Exchange("role", "electricity", "electricity_kwh"),
        Exchange("role", "steel", "steel_kg_per_kg"),
        Exchange("flow", "co2_fossil", "flare_kg"),
    ),
    caveats=(Caveat("Hydrogen's own warming is left out.", when="loss > 0"),),
)
FIRST = Model(
    key="tube", title="hydrogen tube", fluid=HYDROGEN, processes=(_CARRIAGE,), intake="carriage",
    service=Process(SERVICE, "hydrogen segment", "hydrogen service", "year", "",
                    (carried("H2"), Parameter("back_kg", "-carried_kg", "kg/yr", "Handed back", "added")),
                    (Exchange("process", "carriage", "carried_kg"), Exchange("role", "made_hydrogen", "back_kg"))),
    needs={"length_km": "100 km", "flow_t_per_day": "100 t/day"}, headlines=("steel_kg",),
    sources=("Made up for a test.",), first_line="h2",
)

# It renames an input, calculates another, changes a default, drops the flare, and adds a process and a role.
SECOND = replace(FIRST, revision=2, processes=(
    replace(
        _CARRIAGE,
        parameters=(
            *_SIZES,
            Parameter("compression_kwh_per_tkm", 0.5, "kWh/tkm", "Compression", "added", Bounds(0, 10),
                      former=("push_kwh_per_tkm",)),
            known("pipe_kg_per_km", "kg/km", "Pipe as built", Bounds(0, 1e6)),
            Parameter("loss", 0.02, "fraction", "Lost", "added", FRACTION),
            Parameter("pipe_kg_per_km", "known_pipe_kg_per_km if known_pipe_kg_per_km else 30 * flow_t_per_day",
                      "kg/km", "Pipe", "added"),
            Parameter("electricity_kwh", "compression_kwh_per_tkm * length_km / 1000", "kWh/kg", "Power", "added"),
            Parameter("steel_kg", "pipe_kg_per_km * length_km", "kg", "Steel", "added"),
            Parameter("steel_kg_per_kg", "pipe_kg_per_km * length_km / (delivered_t_per_year * 4e4)",
                      "kg/kg", "Steel", "added"),
            Parameter("taken_kg", "1 + loss", "kg/kg", "Taken in", "added"),
        ),
        exchanges=(*_CARRIAGE.exchanges[:3], Exchange("process", "patrol", 1)),
    ),
    Process("patrol", "patrol", "patrolling", "kilogram", "",
            (Parameter("patrol_mj", "length_km * 1e-4", "MJ/kg", "Diesel", "added"),),
            (Exchange("role", "diesel", "patrol_mj"),)),
))
# fmt: on
