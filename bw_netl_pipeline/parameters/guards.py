"""Parameters that make out-of-range input fail loudly in plain Brightway and Activity Browser too."""

from collections.abc import Iterable

from .formulas import refusal
from .schema import Parameter, Rule

GUARDS = ("check_inputs", "check_limits")


def range_message(parameter: Parameter) -> str:
    return f"{parameter.name} must be {parameter.bounds}"


def range_rules(parameters: Iterable[Parameter]) -> list[Rule]:
    """Return a rule for each parameter that has bounds."""
    return [
        Rule(
            parameter.bounds.condition(parameter.name),
            range_message(parameter),
            on_inputs=True,
            parameter=parameter.name,
        )
        for parameter in parameters
        if parameter.bounds
    ]


def guards(parameters: Iterable[Parameter], limits: list[Rule]) -> tuple[Parameter, ...]:
    ranges = range_rules(parameters)
    ranges += [rule for rule in limits if rule.on_inputs]
    others = [rule for rule in limits if not rule.on_inputs]
    subjects = ("an input is out of its range", "the inputs together lie beyond the model")
    return tuple(
        Parameter(
            name,
            " and ".join(f"(1 if {rule.holds} else {refusal(rule.message)})" for rule in rules),
            "none",
            f"Guard: stops the recalculation if {subject}",
            "added",
        )
        for name, subject, rules in zip(GUARDS, subjects, (ranges, others), strict=True)
        if rules
    )
