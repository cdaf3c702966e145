"""Parameters that make out-of-range input fail loudly in plain Brightway and Activity Browser too."""

from collections.abc import Iterable

from .formulas import refusal
from .schema import Parameter, Rule

_INPUTS_GUARD = "check_inputs"
_LIMITS_GUARD = "check_limits"
GUARDS = (_INPUTS_GUARD, _LIMITS_GUARD)


def range_message(parameter: Parameter) -> str:
    """Return what to tell the user if a parameter lies outside its bounds. Guards store this text in projects."""
    return f"{parameter.name} must be {parameter.bounds}"


def range_rules(parameters: Iterable[Parameter]) -> list[Rule]:
    """Return a rule for each parameter that has bounds."""
    rules = []
    for parameter in parameters:
        if parameter.bounds:
            condition = parameter.bounds.condition(parameter.name)
            rules.append(Rule(condition, range_message(parameter), on_inputs=True, parameter=parameter.name))
    return rules


def guards(parameters: Iterable[Parameter], limits: list[Rule]) -> tuple[Parameter, ...]:
    """Return the guards of a line: one for the rules on its inputs, and one for the rules on its derived values.

    The first also enforces the bounds of `parameters`. A guard that would have no rules is left out.
    """
    input_rules = range_rules(parameters) + [rule for rule in limits if rule.on_inputs]
    derived_rules = [rule for rule in limits if not rule.on_inputs]
    guard_parameters = []
    if input_rules:
        guard_parameters.append(_guard(_INPUTS_GUARD, input_rules, "an input is out of its range"))
    if derived_rules:
        guard_parameters.append(_guard(_LIMITS_GUARD, derived_rules, "the inputs together lie beyond the model"))
    return tuple(guard_parameters)


def _guard(name: str, rules: list[Rule], stops_if: str) -> Parameter:
    """Return a parameter that is 1 if all rules hold, and else fails with the message of the first broken one."""
    formula = " and ".join(f"(1 if {rule.holds} else {refusal(rule.message)})" for rule in rules)
    return Parameter(name, formula, "none", f"Guard: stops the recalculation if {stops_if}", "added")
