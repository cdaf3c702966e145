"""Compression from the capture pressure to the line's inlet pressure, per kg. It is off by default.

gas, up to 73.8 bar:  n equal stages of a ratio up to 2.04, each from 30 C, at efficiencies of 0.8 and 0.99
liquid, above that:   a pump, at 800 kg/m3

The stages, temperature and efficiencies are those of Oeuvray et al. (2024), second-hand. Z and the density are ours.
"""

from ...parameters.schema import Bounds, Caveat, Exchange, Parameter, Process
from ..constants import J_PER_KWH, PA_PER_BAR
from ..pipe import isentropic_work
from .properties import EXPONENT, GAS_CONSTANT

# From Oeuvray et al. (2024), second-hand.
_MOST_STAGE_RATIO = 2.04
_SUCTION_K = 303.15  # 30 C, before each stage
_COMPRESSOR_EFFICIENCY = 0.8
_DRIVE_EFFICIENCY = 0.99
# The critical pressure of CO2, rounded. Up to it the gas is compressed, and above it the CO2 is pumped.
_CRITICAL_BAR = 73.8
# Our assumptions. With them, the electricity is within about 3% of CoolProp's for the same stages.
_Z_FALL_PER_BAR = 0.004  # Z is 1 less this much for each bar of the logarithmic mean pressure
_PUMPED_KG_PER_M3 = 800
_LEAST_LOG_RATIO = "1e-9"  # avoids 0 / 0 where nothing is compressed

_IS_ON = "supply_pressure_bara > 0"
_STAGE_WORK = isentropic_work("supply_ratio ** (1 / supply_stages)", EXPONENT)

# fmt: off
COMPRESSION = Process(
    key="compression",
    name="CO2 compression to pipeline pressure",
    product="CO2 compression",
    unit="kilogram",
    comment=(
        "Electricity to compress 1 kg of CO2 from supply_pressure_bara to the line's inlet pressure; none while "
        "that is 0. Leave it so if your capture activity includes compression. No drying or cooling."
    ),
    parameters=(
        Parameter("supply_pressure_bara", 0, "bara", "Pressure that capture delivers; 0 leaves compression out",
                  "added", Bounds(0, 1000), short="supply_pressure", auto=0),
        Parameter("supply_ratio", f"max(min(inlet_bar, {_CRITICAL_BAR}) / supply_pressure_bara, 1) if {_IS_ON} else 1",
                  "none",
                  "Pressure ratio of the compressors", "added"),
        Parameter("supply_stages", f"max(ceil(log(supply_ratio) / log({_MOST_STAGE_RATIO})), 1)", "count",
                  "Compressor stages",
                  "added"),
        Parameter("supply_z",
                  f"1 - {_Z_FALL_PER_BAR} * supply_pressure_bara * (supply_ratio - 1)"
                  f" / max(log(supply_ratio), {_LEAST_LOG_RATIO})",
                  "none", "Mean compressibility over the stages", "added"),
        Parameter("supply_gas_j",
                  f"supply_z * {GAS_CONSTANT} * {_SUCTION_K} * supply_stages * {_STAGE_WORK}"
                  f" / ({_COMPRESSOR_EFFICIENCY} * {_DRIVE_EFFICIENCY})",
                  "J/kg", "Electricity of the compressors", "added"),
        Parameter("supply_pump_j",
                  f"max(inlet_bar - max({_CRITICAL_BAR}, supply_pressure_bara), 0) * {PA_PER_BAR}"
                  f" / ({_PUMPED_KG_PER_M3} * pump_efficiency)",
                  "J/kg", "Electricity of the pump after them", "added"),
        Parameter("compression_kwh", f"(supply_gas_j + supply_pump_j) / {J_PER_KWH} if {_IS_ON} else 0", "kWh/kg",
                  "Electricity per kg compressed", "added"),
    ),
    exchanges=(Exchange("role", "electricity", "compression_kwh"),),
    caveats=(
        Caveat("Compression from the capture pressure is included, under supply. It has no drying or cooling, so it "
               "is a low estimate. If your capture activity includes compression, it counts twice.", when=_IS_ON),
    ),
)
# fmt: on
