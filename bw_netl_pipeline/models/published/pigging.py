"""CO2 pipeline pigging, per kg delivered: NETL (2013), DF_Stage3_O_CO2_Pipeline_Pigging_2013.01.

power law:      vented = 8.816e-11 * metres^1.339              (Table 1, "Predicted")
volume method:  vented = pipe volume * 467.6 kg/m3 / CO2 carried in 4 years   (Table 1, "Emission")
both:           captured CO2 in = 1 + vented
"""

from ...parameters.schema import FRACTION, Caveat, Exchange, Parameter, Process, Rule, positive
from ..constants import KG_PER_T, M_PER_IN, M_PER_KM
from .construction import CONVERSION_DECIMALS

# The power law of NETL (2013), with the length in metres, and the lengths for which it was fitted.
_POWER_LAW_FACTOR = 8.816e-11
_POWER_LAW_EXPONENT = 1.339
_SHORTEST_FITTED_MI = 50
_LONGEST_FITTED_MI = 500

_WHOLE_LINE = Caveat(
    (
        "NETL assumes that the whole line is vented at each inspection. That is often half or more of transport's "
        "climate score, and far above published leakage rates; vented_share scales it."
    ),
    when="vented_share == 1",
)


def release(prefix: str) -> tuple[tuple[Parameter, ...], tuple[Exchange, ...]]:
    """Return the parameters and exchanges that emit the CO2 in `<prefix>_kg`, split into fossil and non-fossil."""
    parameters = []
    exchanges = []
    for origin, share in (("fossil", "fossil_share"), ("non_fossil", "(1 - fossil_share)")):
        name = f"{prefix}_{origin}_kg"
        meaning = f"The {origin.replace('_', '-')} part of {prefix}_kg"
        parameters.append(Parameter(name, f"{prefix}_kg * {share}", "kg/kg", meaning, "added"))
        exchanges.append(Exchange("flow", f"co2_{origin}", name))
    return tuple(parameters), tuple(exchanges)


# fmt: off
def _pigging(method: str, steps: tuple[Parameter, ...], cautions: tuple[Rule, ...] = ()) -> Process:
    """Return the pigging process for one of NETL's two methods.

    `method` describes it in the comment, and `steps` are the parameters that lead to `whole_line_vented_kg`.
    """
    split, emissions = release("vented")
    return Process(
        key="pigging",
        name="CO2 pipeline pigging",
        product="carbon dioxide, after pipeline inspection losses",
        unit="kilogram",
        comment=(
            f"NETL (2013), unit process CO2 Pipeline Pigging, by {method}. It assumes that the whole line is "
            "vented at each inspection, which is often most of the climate score; vented_share scales that."
        ),
        parameters=(
            Parameter("vented_share", 1, "fraction", "Share of the line that is vented at an inspection",
                      "added", FRACTION),
            Parameter("fossil_share", 1, "fraction", "Fossil share of the CO2; lower it for BECCS and DAC",
                      "added", FRACTION),
            *steps,
            Parameter("vented_kg", "whole_line_vented_kg * vented_share", "kg/kg",
                      "CO2 vented per kg delivered", "added"),
            *split,
            Parameter("captured_kg", "1 + vented_kg", "kg/kg", "Captured CO2 per kg delivered", "source"),
        ),
        exchanges=(Exchange("role", "captured_co2", "captured_kg"), *emissions),
        cautions=cautions,
        caveats=(_WHOLE_LINE,),
    )


POWER_LAW_PIGGING = _pigging(
    "its power law, fitted for 50 to 500 miles",
    (
        Parameter("whole_line_vented_kg",
                  f"{_POWER_LAW_FACTOR} * (length_km * {M_PER_KM}) ** {_POWER_LAW_EXPONENT}", "kg/kg",
                  "CO2 vented per kg delivered if the whole line is emptied", "inferred"),
    ),
    (
        Rule(f"{_SHORTEST_FITTED_MI} <= round(length_mi, {CONVERSION_DECIMALS}) <= {_LONGEST_FITTED_MI}",
             "NETL's pigging power law was fitted for 50 to 500 mi (80.5 to 805 km), "
             "and the length is outside that"),
    ),
)

VOLUME_PIGGING = _pigging(
    "its volume method on the line's own bore",
    (
        Parameter("pigging_interval_years", 4, "year", "Time between inspections", "source", positive(100)),
        Parameter("vented_density_kg_per_m3", 467.6, "kg/m3", "Critical density of CO2, at which it is vented",
                  "source", positive(1500)),
        Parameter("pipe_volume_m3", f"pi / 4 * (bore_in * {M_PER_IN}) ** 2 * laid_length_km * {M_PER_KM}", "m3",
                  "Volume inside the pipe", "source"),
        Parameter("whole_line_vented_kg",
                  "pipe_volume_m3 * vented_density_kg_per_m3"
                  f" / (delivered_t_per_year * {KG_PER_T} * pigging_interval_years)",
                  "kg/kg", "CO2 vented per kg delivered if the whole line is emptied", "source"),
    ),
)
# fmt: on
