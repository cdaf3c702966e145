"""Find amounts that the model calculates, but that the project holds as plain numbers.

A tool that writes a database back can drop its formulas. The score is then right until an input changes, and
wrong from then on. A user may also have typed a number over a formula on purpose, and a repair leaves that.
"""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from ...brightway.projects import repair_advice
from ...brightway.storage.line_rows import ExchangeRow, LineRows
from ...errors import InputError, Problem
from ...parameters.formulas import names_in, same_amount
from ...parameters.guards import GUARDS
from .reader import ProjectReader
from .stored_line import StoredLine

_MOST_NAMES_IN_A_MESSAGE = 3
_MOST_TYPED_DIGITS = 6  # significant digits; a number with more was calculated


@dataclass(frozen=True)
class FixedAmount:
    """A parameter or an exchange that has the number `amount` in place of `formula`."""

    label: str  # a parameter's name, or a description of the exchange
    formula: str
    amount: object
    exchange: ExchangeRow | None = None  # None for a parameter


class LostFormulas(NamedTuple):
    """A line's lost formulas, by what it would do to restore them."""

    harmless: list[FixedAmount]  # they give the stored amounts, so any repair restores them
    changing: list[FixedAmount]  # they would change the amounts, so only a forced repair does


def fixed_amounts(line: StoredLine, blueprint: LineRows) -> list[FixedAmount]:
    """Return the line's parameters and exchanges that have no formula, though its model gives them one."""
    return _fixed_parameters(line, blueprint) + _fixed_exchanges(line, blueprint)


def _fixed_parameters(line: StoredLine, blueprint: LineRows) -> list[FixedAmount]:
    """Return the parameters that have lost their formula. Where the record has the user's own, that is the lost one."""
    fixed = []
    stored_formulas = line.rows.columns.layout.formulas_in_force
    for name, planned in blueprint.parameters.items():
        if planned.formula and name in stored_formulas and stored_formulas[name] is None:
            users_formula = line.record.edits.get(name, {}).get("formula")
            fixed.append(FixedAmount(name, users_formula or planned.formula, line.rows.parameters[name].amount))
    return fixed


def _fixed_exchanges(line: StoredLine, blueprint: LineRows) -> list[FixedAmount]:
    """Return the exchanges that have lost their formula. Where the user has copied one, one formula is enough."""
    planned_formulas = {exchange.slot: exchange.formula for exchange in blueprint.exchanges}
    slots_with_formula = {exchange.slot for exchange in line.rows.exchanges if exchange.formula}
    fixed = []
    for exchange in line.rows.exchanges:
        slot = exchange.slot
        formula = planned_formulas.get(slot)
        if formula and slot not in slots_with_formula:
            label = f"the exchange '{exchange.tag}' of {exchange.code!r}"
            fixed.append(FixedAmount(label, formula, exchange.data.get("amount"), exchange))
    return fixed


def lost_formulas(reader: ProjectReader, line: StoredLine) -> LostFormulas:
    """Return the lost formulas that would give the stored amounts, and those that would change them.

    A parameter with a number of its own is the usual way to overrule the model. So parameters count only if one
    of them still has the very value of its formula, and nobody would type that. They are then restored all or none.
    """
    parameters = [fixed for fixed in _fixed_parameters(line, line.blueprint) if fixed.label not in line.record.given]
    unchanged_parameters = [fixed for fixed in parameters if _has_its_formulas_value(reader, line, fixed)]
    harmless = []
    changing = []
    for fixed in _fixed_exchanges(line, line.blueprint):
        if _has_its_formulas_value(reader, line, fixed):
            harmless.append(fixed)
        else:
            changing.append(fixed)
    if any(_was_not_typed(parameter) for parameter in unchanged_parameters):
        if len(unchanged_parameters) == len(parameters):
            harmless += parameters
        else:
            changing += parameters
    return LostFormulas(harmless, changing)


def _was_not_typed(parameter: FixedAmount) -> bool:
    """Return whether a parameter is a guard, or has more digits than people type. A diameter of 12 may be meant."""
    if parameter.label in GUARDS:
        return True
    rounded = float(f"{parameter.amount:.{_MOST_TYPED_DIGITS}g}")
    return rounded != parameter.amount


def _has_its_formulas_value(reader: ProjectReader, line: StoredLine, fixed: FixedAmount) -> bool:
    """Return whether a fixed number is what its lost formula gives. It is not if the formula cannot be evaluated."""
    try:
        value = reader.values.of_formula(reader.scope(line), fixed.formula, fixed.label)
    except InputError:
        return False
    return same_amount(fixed.amount, float(value))


def lost_formula_problems(reader: ProjectReader, line: StoredLine) -> Iterator[Problem]:
    """Yield one problem for the formulas that a repair restores, and one for those that only a forced repair does."""
    lost = lost_formulas(reader, line)
    if lost.harmless:
        message = f"{_describe(lost.harmless)}, and does not follow the inputs. {repair_advice()}"
        yield Problem(line.name, "lost formula", message)
    if lost.changing:
        message = (
            f"{_describe(lost.changing)}, and does not follow the inputs. To keep a number of your own, write it as "
            f"the formula. Or else restore the formulas. {repair_advice(force=True)}"
        )
        yield Problem(line.name, "lost formula", message)


def _describe(amounts: list[FixedAmount]) -> str:
    """Return the start of a sentence that names fixed amounts."""
    labels = [fixed.label for fixed in amounts]
    return f"a fixed number stands in place of the formula of {first_names(labels)}"


def first_names(names: list[str]) -> str:
    """Return the first few names for a message, with the number of those that are left out.

    >>> first_names(["a", "b", "c", "d", "e"])
    'a, b, c and 2 more'
    """
    named = ", ".join(names[:_MOST_NAMES_IN_A_MESSAGE])
    left_out = len(names) - _MOST_NAMES_IN_A_MESSAGE
    return f"{named} and {left_out} more" if left_out > 0 else named


def formulas_not_following(line: StoredLine, blueprint: LineRows, inputs: Collection[str]) -> str | None:
    """Return a sentence on the fixed numbers that a change of `inputs` would move if they had their formulas.

    Return None if there are none.
    """
    not_following = []
    for fixed in fixed_amounts(line, blueprint):
        if fixed.label not in inputs and _depends_on(blueprint, fixed.formula, inputs):
            not_following.append(fixed)
    if not not_following:
        return None
    return f"{_describe(not_following)}, and does not follow this change"


def _depends_on(blueprint: LineRows, formula: str, inputs: Collection[str]) -> bool:
    """Return whether a formula depends on any of `inputs`, directly or by way of the model's own formulas."""
    names_to_visit = list(names_in(formula))
    names_reached = set(names_to_visit)
    while names_to_visit:
        planned = blueprint.parameters.get(names_to_visit.pop())
        if planned and planned.formula:
            further_names = set(names_in(planned.formula)) - names_reached
            names_to_visit += further_names
            names_reached |= further_names
    return not names_reached.isdisjoint(inputs)
