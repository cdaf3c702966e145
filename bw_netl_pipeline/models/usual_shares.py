"""Shares that are allowed, but so far from any real line's that a percentage was probably mistaken for a share.

The limits are our judgement. They only raise a warning, and so belong to no model's revision.
"""

from functools import cache

from ..parameters.schema import Rule
from .model import Model

_HIGHEST_USUAL = {
    "tortuosity": 0.9,
    "valves": 0.45,
    "fuel_share": 0.15,
    "known_leak_per_1000_km": 0.01,
    "co2_share": 0.2,
}
_LOWEST_USUAL = dict.fromkeys(
    (
        "capacity_factor", "running_share", "methane_share", "design_factor",
        "pump_efficiency", "turbine_efficiency", "motor_efficiency", "compressor_efficiency",
    ),
    0.01,
)  # fmt: skip


@cache  # every segment of a network asks
def cautions_of(model: Model) -> list[Rule]:
    """Return the conditions under which a model's results need no warning: its own, and those on usual shares."""
    rules: list[Rule] = []
    for process in model.line_processes(is_segment=True):
        rules += process.cautions
    for name in model.parameters:
        if name in _HIGHEST_USUAL:
            limit = _HIGHEST_USUAL[name]
            message = f"{name} is above {limit:g}, which is {limit:.0%}. If you meant a percentage, write it with %"
            rules.append(Rule(f"{name} <= {limit}", message))
        if name in _LOWEST_USUAL:
            limit = _LOWEST_USUAL[name]
            message = f"{name} is at most {limit:g}, which is {limit:.0%}. If you meant a share, write it without %"
            rules.append(Rule(f"{name} > {limit}", message))
    return rules
