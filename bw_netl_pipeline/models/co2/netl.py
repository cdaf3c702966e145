"""A CO2 line of NETL's two published processes."""

from dataclasses import replace

from ...parameters.schema import Caveat
from ..model import Model
from ..published.construction import CONSTRUCTION
from ..published.pigging import POWER_LAW_PIGGING
from .carbon_dioxide import CO2, CO2_SERVICE
from .transport import NETL_SOURCES, SIZES, TRANSPORT

_POWER_LAW = Caveat(
    "NETL's pigging power law depends on how a route is cut into segments: two halves vent 21% less than the "
    "whole. The engineering model's venting adds up."
)

NETL = Model(
    key="netl",
    title="CO2 pipeline, NETL model",
    fluid=CO2,
    processes=(TRANSPORT, CONSTRUCTION, POWER_LAW_PIGGING),
    service=replace(CO2_SERVICE, caveats=(_POWER_LAW,)),
    intake="pigging",
    needs=SIZES,
    headlines=("delivered_t_per_year", "diameter_in", "steel_kg", "vented_kg"),
    sources=NETL_SOURCES,
    first_line="co2",
)
