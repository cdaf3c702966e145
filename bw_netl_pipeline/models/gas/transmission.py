"""A gas transmission line with a length and a flow, per kg delivered at the pressure at which it was received.

shaft = W (1 + W c / 2)     fuel = c * shaft     with W the stations' work, and c the fuel per unit of it
leak  = (pipe methane * length + station methane * stations) / (methane share * gas delivered in a year)

The bracket compresses the fuel that later stations burn. EMEP's station draws that fuel itself.
"""

from dataclasses import replace
from math import log

from ...parameters.distributions import lognormal, triangular
from ...parameters.schema import FRACTION, Bounds, Caveat, Exchange, Parameter, Process, Rule, known, positive
from ..constants import J_PER_MJ, MJ_PER_KWH
from ..model import Model, Supply
from ..pipe import WORK_EXCHANGES, amortization
from ..published.construction import ALLOWANCES, CONSTRUCTION
from ..published.station import STATION, Z_95
from ..published.wellhead import VENTING, WELLHEAD
from .delivery import DELIVERY, GAS, STATION_FUEL, WELLHEAD_SHARE
from .hydraulics import CAUTIONS, DESIGN_INPUTS, LIMITS, SIZING, STATIONS
from .natural_gas import GAS_MEASURES, GAS_SERVICE, NATURAL_GAS

_FACTOR_OF_TEN = log(10) / Z_95  # 95% of the draws lie within it, either way
_LEAK_BASIS_KM = 1000  # the length to which leak_per_1000_km refers
_MOST_USUAL_LEAK = 0.01  # over that length; our judgement of where a warning is due
# For CO2 they are inferred from NETL's table. For gas, they are our addition.
_ALLOWANCES = tuple(replace(allowance, origin="added") for allowance in ALLOWANCES)
_METHANE_BASIS = "our assumption: a factor of ten, as published results differ"

# fmt: off
_DELIVERY = replace(
    DELIVERY,
    comment=(
        "1 kg of gas at the end of the line, by the transmission model of bw_netl_pipeline: its supply and its "
        "transport. Use it in place of ecoinvent's market for natural gas, which holds a pipeline of its own."
    ),
    parameters=(
        Parameter("length_km", 1000, "km", "Length of the route", "added", positive(40_000), short="length"),
        Parameter("flow_t_per_day", 30_000, "t/day", "Design flow", "added", positive(1_000_000), short="flow",
                  substance=GAS_MEASURES),
        Parameter("capacity_factor", 0.85, "fraction", "Mean flow over design flow (as for CO2; not sourced for gas)",
                  "added", positive(1)),
        Parameter("lifetime_years", 50, "year", "Service life (Danish Energy Agency)", "added", positive(1000),
                  triangular(50, 50, 80), short="lifetime", range_basis="sourced: Danish Energy Agency"),
        *amortization("Gas"),
    ),
    exchanges=(Exchange("process", "supply", 1), Exchange("process", "transport", 1)),
)

_SUPPLY = Process(
    key="supply",
    name="natural gas supply to pipeline",
    product="natural gas, at pipeline inlet",
    unit="kilogram",
    comment=(
        "1 kg of gas through NETL's wellhead compressor (2011). Upstream gas datasets already hold some field "
        "compression, so this is an upper bound. No processing, or compression on to the line's pressure."
    ),
    parameters=WELLHEAD_SHARE,
    exchanges=(Exchange("process", "wellhead", "compressed_share"), Exchange("role", "raw_gas", "bypass_kg")),
)

_DRIVES = (
    Parameter("electric_share", 0, "fraction", "Share of the shaft work that electric motors do", "added", FRACTION),
    Parameter("turbine_efficiency", 0.357, "fraction", "Of a gas turbine, on the net heating value (NREL)", "added",
              positive(1), triangular(0.227, 0.357, 0.358), range_basis="sourced: OPGEE's turbine classes"),
    Parameter("motor_efficiency", 0.955, "fraction", "Of an electric drive (NREL)", "added", positive(1),
              triangular(0.955, 0.955, 0.98), range_basis="sourced: NREL, 1 to 20 MW"),
    Parameter("line_work_mj", f"stations * work_j / {J_PER_MJ}", "MJ/kg", "Work of all stations on the gas delivered",
              "added"),
    Parameter("fuel_per_shaft", "(1 - electric_share) / (turbine_efficiency * heating_value_mj_per_kg)", "kg/MJ",
              "Gas burned per unit of shaft work", "added"),
    Parameter("shaft_mj", "line_work_mj * (1 + line_work_mj * fuel_per_shaft / 2)", "MJ/kg",
              "Shaft work, with that on the fuel of later stations", "added"),
    Parameter("fuel_share", "fuel_per_shaft * shaft_mj", "fraction", "Station fuel over gas delivered", "added"),
    STATION_FUEL,
    Parameter("electricity_kwh", f"shaft_mj * electric_share / motor_efficiency / {MJ_PER_KWH}", "kWh/kg",
              "Electricity of the stations", "added"),
)

_LEAKS = (
    Parameter("pipe_methane_t_per_km_yr", 0.474, "t/km/yr", "Blowdowns, metering and leaks (US EPA, 2022)", "added",
              Bounds(0, 1000), lognormal(0.474, _FACTOR_OF_TEN, minimum=0, maximum=1000), range_basis=_METHANE_BASIS),
    Parameter("station_methane_t_per_yr", 384, "t/yr", "A station's leaks and venting (US EPA, 2022)", "added",
              Bounds(0, 1e6), lognormal(384, _FACTOR_OF_TEN, minimum=0, maximum=1e6), range_basis=_METHANE_BASIS),
    known("leak_per_1000_km", "fraction", "Gas lost per 1,000 km; -1 calculates it", Bounds(-1, 0.5)),
    Parameter("methane_share", 0.8724, "fraction", "Methane in the gas, by mass (ESU 2021)", "added", positive(1)),
    Parameter("co2_share", 0.0302, "fraction", "CO2 in the gas, by mass (ESU 2021)", "added", FRACTION),
    Parameter("leak_per_1000_km",
              "known_leak_per_1000_km if known_leak_per_1000_km >= 0"
              f" else {_LEAK_BASIS_KM} * (pipe_methane_t_per_km_yr"
              " + station_methane_t_per_yr * stations / laid_length_km)"
              " / (methane_share * delivered_t_per_year)", "fraction", "Gas lost per 1,000 km laid", "added"),
    Parameter("leaked_kg", f"leak_per_1000_km * laid_length_km / {_LEAK_BASIS_KM}", "kg/kg", "Gas leaked and vented",
              "added"),
    Parameter("leaked_ch4_kg", "leaked_kg * methane_share", "kg/kg", "Its methane", "added"),
    Parameter("leaked_co2_kg", "leaked_kg * co2_share", "kg/kg", "Its CO2", "added"),
    Parameter("leaked_nmvoc_kg", "leaked_kg * (1 - methane_share - co2_share)", "kg/kg",
              "The rest: ethane and heavier", "added"),
)

_TRANSPORT = Process(
    key="transport",
    name="natural gas transport by pipeline",
    product="transport of natural gas by pipeline",
    unit="kilogram",
    comment=(
        "Carrying 1 kg of gas over the whole line, without that kilogram: a share of the pipeline, the stations' fuel "
        "and electricity, and the gas that leaks. Do not add it to ecoinvent's market for natural gas, which holds "
        "a pipeline of its own."
    ),
    parameters=(*STATIONS, *_DRIVES, *_LEAKS),
    exchanges=(
        Exchange("process", "construction", "pipelines_per_kg"),
        Exchange("process", "station", "station_mj"),
        Exchange("role", "electricity", "electricity_kwh"),
        Exchange("process", "supply", "leaked_kg"),
        Exchange("flow", "ch4_fossil", "leaked_ch4_kg"),
        Exchange("flow", "co2_fossil", "leaked_co2_kg"),
        Exchange("flow", "nmvoc", "leaked_nmvoc_kg"),
    ),
    limits=(
        Rule("methane_share + co2_share <= 1", "methane_share and co2_share must not add up to more than 1",
             on_inputs=True),
    ),
    cautions=(
        Rule(f"known_leak_per_1000_km >= 0 or leak_per_1000_km <= {_MOST_USUAL_LEAK}",
             "over 1% of the gas leaks per 1,000 km, since the methane factors are those of a trunk line. "
             "Give leak_per_1000_km"),
    ),
    caveats=(
        Caveat("A gas line's methane is uncertain by a factor of ten, and its fuel may be low by a factor of two. "
               "The defaults are a new, well-kept line."),
    ),
)

_CONSTRUCTION = Process(
    key="construction",
    name="natural gas pipeline construction",
    product="natural gas pipeline",
    unit="unit",
    comment=(
        "Onshore steel pipe, sized by the general flow equation, with the least wall that 49 CFR 192.105 allows: the "
        "steel is a lower bound. Diesel and freight after Volkart et al. (2013). No coating, stations or end of life."
    ),
    parameters=(*_ALLOWANCES, *DESIGN_INPUTS, *SIZING),
    exchanges=(*CONSTRUCTION.exchanges, *WORK_EXCHANGES),
    limits=LIMITS,
    cautions=CAUTIONS,
)

TRANSMISSION = Model(
    key="transmission",
    title="natural gas pipeline, transmission model",
    fluid=NATURAL_GAS,
    processes=(_DELIVERY, _SUPPLY, _TRANSPORT, _CONSTRUCTION, WELLHEAD, VENTING, STATION),
    service=GAS_SERVICE,
    supply=Supply("supply", behind=("wellhead", "venting"), level="inlet_bar"),
    needs={"length_km": "1000 km", "flow_t_per_day": "15 bcm/yr"},
    demo_line="gas trunk",
    headlines=(
        "delivered_t_per_year", "diameter_in", "wall_mm", "steel_kg", "stations", "design_pressure_ratio",
        "design_power_mw", "fuel_share", "electricity_kwh", "leaked_kg",
    ),
    sources=(
        *GAS.sources,
        "49 CFR 192.105 and 192.111. Wall thickness.",
        "NREL, BlendPATH, and OPGEE v4. Compressors and their drives.",
        "US EPA, Greenhouse Gas Inventory, annex 3.6, second-hand. Methane from pipes and stations.",
        "ESU-services (2021), second-hand from premise. Composition of the gas.",
        "Volkart, Bauer and Boulet (2013), second-hand from premise. Diesel and freight.",
    ),
)
# fmt: on
