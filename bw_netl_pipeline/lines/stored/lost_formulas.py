"""Amounts that the model calculates, but that the project holds as plain numbers.

A tool that writes a database back can drop its formulas. The score is then right until an input changes, and
wrong from then on. A user may also have typed a number over a formula on purpose, and a repair leaves that.
"""

from collections.abc import Collection, Iterator
from dataclasses import dataclass

from ...brightway.projects import repair_advice
from ...brightway.storage.line_rows import ExchangeRow, LineRows
from ...errors import InputError, Problem
from ...parameters.formulas import names_in, same_amount
from ...parameters.guards import GUARDS
from .reader import ProjectReader
from .stored_line import StoredLine

_MOST_NAMED = 3
_TYPED_DIGITS = 6


@dataclass(frozen=True)
class FixedAmount:
    """A parameter or an exchange that has a number in place of `formula`."""

    label: str  # a parameter's name, or a description of the exchange
    formula: str
    amount: object
    exchange: ExchangeRow | None = None


def fixed_amounts(line: StoredLine, blueprint: LineRows) -> list[FixedAmount]:
    """Return the line's parameters and exchanges that have no formula, though its model gives them one."""
    found = []
    formulas = line.rows.columns.layout.formulas_in_force
    for name, planned in blueprint.parameters.items():
        if planned.formula and name in formulas and formulas[name] is None:
            users_formula = line.record.edits.get(name, {}).get("formula")
            found.append(FixedAmount(name, users_formula or planned.formula, line.rows.parameters[name].amount))
    # Of an exchange that the user has copied, one with a formula is enough.
    calculated = {exchange.slot for exchange in line.rows.exchanges if exchange.formula}
    planned_formulas = {each.slot: each.formula for each in blueprint.exchanges if each.slot not in calculated}
    for exchange in line.rows.exchanges:
        if formula := planned_formulas.get(exchange.slot):
            label = f"the exchange '{exchange.tag}' of {exchange.code!r}"
            found.append(FixedAmount(label, formula, exchange.data.get("amount"), exchange))
    return found


def lost_formulas(reader: ProjectReader, line: StoredLine) -> tuple[list[FixedAmount], list[FixedAmount]]:
    """Return the lost formulas that would give the stored amounts, and those that would change them.

    A parameter with a number of its own is the usual way to overrule the model. So parameters count only if one
    of them still has the very value of its formula, and nobody would type that. They are then restored all or none.
    """
    fixed = [
        each for each in fixed_amounts(line, line.blueprint) if each.exchange or each.label not in line.record.given
    ]
    unchanged = [each for each in fixed if _has_its_formulas_value(reader, line, each)]
    parameters = [each for each in fixed if each.exchange is None]
    unchanged_parameters = [each for each in unchanged if each.exchange is None]
    harmless = [each for each in unchanged if each.exchange]
    changing = [each for each in fixed if each.exchange and each not in unchanged]
    if any(map(_was_not_typed, unchanged_parameters)):
        if len(unchanged_parameters) == len(parameters):
            harmless += parameters
        else:
            changing += parameters
    return harmless, changing


def _was_not_typed(parameter: FixedAmount) -> bool:
    """Return whether it is a guard, or has more digits than people type. A diameter of 12 may be meant to stay."""
    return parameter.label in GUARDS or float(f"{parameter.amount:.{_TYPED_DIGITS}g}") != parameter.amount


def _has_its_formulas_value(reader: ProjectReader, line: StoredLine, fixed: FixedAmount) -> bool:
    try:
        value = reader.values.of_formula(reader.scope(line), fixed.formula, fixed.label)
    except InputError:
        return False
    return same_amount(fixed.amount, float(value))


def lost_formula_problems(reader: ProjectReader, line: StoredLine) -> Iterator[Problem]:
    """Yield one problem for what a repair restores, and one for what only a forced repair does."""
    harmless, changing = lost_formulas(reader, line)
    if harmless:
        yield Problem(line.name, "lost formula", f"{_describe(harmless)}. {repair_advice()}")
    if changing:
        advice = "To keep a number of your own, write it as the formula. Or else restore the formulas"
        yield Problem(line.name, "lost formula", f"{_describe(changing)}. {advice}. {repair_advice(force=True)}")


def _describe(fixed: list[FixedAmount]) -> str:
    return f"a fixed number stands in place of the formula of {_labels(fixed)}, and does not follow the inputs"


def _labels(fixed: list[FixedAmount]) -> str:
    named = ", ".join(each.label for each in fixed[:_MOST_NAMED])
    return f"{named} and {len(fixed) - _MOST_NAMED} more" if len(fixed) > _MOST_NAMED else named


def formulas_not_following(line: StoredLine, blueprint: LineRows, inputs: Collection[str]) -> str | None:
    """Return a sentence on the fixed numbers that a change of `inputs` would move if they had their formulas."""
    fixed = fixed_amounts(line, blueprint)
    stuck = [each for each in fixed if each.label not in inputs and _needs(blueprint, each.formula, inputs)]
    if not stuck:
        return None
    return f"a fixed number stands in place of the formula of {_labels(stuck)}, and does not follow this change"


def _needs(blueprint: LineRows, formula: str, inputs: Collection[str]) -> bool:
    """Return whether a formula depends on any of `inputs`, by way of the model's own formulas."""
    waiting = list(names_in(formula))
    seen = set(waiting)
    while waiting:
        planned = blueprint.parameters.get(waiting.pop())
        if planned and planned.formula:
            further = set(names_in(planned.formula)) - seen
            waiting += further
            seen |= further
    return not seen.isdisjoint(inputs)
