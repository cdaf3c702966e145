"""CO2 pipeline pigging, per kg delivered: NETL (2013), DF_Stage3_O_CO2_Pipeline_Pigging_2013.01.

power law:      vented = 8.816e-11 * metres^1.339              (Table 1, "Predicted")
volume method:  vented = pipe volume * 467.6 kg/m3 / CO2 carried in 4 years   (Table 1, "Emission")
both:           captured CO2 in = 1 + vented
"""

from ...parameters.schema import FRACTION, Caveat, Exchange, Parameter, Process, Rule, positive

_WHOLE_LINE = Caveat(
    (
        "NETL assumes that the whole line is vented at each inspection. That is often half or more of transport's "
        "climate score, and far above published leakage rates; vented_share scales it."
    ),
    when="vented_share == 1",
)


def release(prefix: str) -> tuple[tuple[Parameter, ...], tuple[Exchange, ...]]:
    """Split the CO2 in the parameter `<prefix>_kg` between the fossil and the non-fossil flow."""
    shares = {"fossil": "fossil_share", "non_fossil": "(1 - fossil_share)"}
    parameters = tuple(
        Parameter(
            f"{prefix}_{kind}_kg",
            f"{prefix}_kg * {share}",
            "kg/kg",
            f"The {kind.replace('_', '-')} part of {prefix}_kg",
            "added",
        )
        for kind, share in shares.items()
    )
    return parameters, tuple(Exchange("flow", f"co2_{kind}", f"{prefix}_{kind}_kg") for kind in shares)


# fmt: off
def _pigging(method: str, steps: tuple[Parameter, ...], cautions: tuple[Rule, ...] = ()) -> Process:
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
        Parameter("whole_line_vented_kg", "8.816e-11 * (length_km * 1000) ** 1.339", "kg/kg",
                  "CO2 vented per kg delivered if the whole line is emptied", "inferred"),
    ),
    (
        Rule("50 <= round(length_mi, 6) <= 500",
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
        Parameter("pipe_volume_m3", "pi / 4 * (bore_in * 0.0254) ** 2 * laid_length_km * 1000", "m3",
                  "Volume inside the pipe", "source"),
        Parameter("whole_line_vented_kg",
                  "pipe_volume_m3 * vented_density_kg_per_m3"
                  " / (delivered_t_per_year * 1000 * pigging_interval_years)",
                  "kg/kg", "CO2 vented per kg delivered if the whole line is emptied", "source"),
    ),
)
# fmt: on
