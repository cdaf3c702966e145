"""The user's own formulas in a line's supply chain, of which the matrices hold only the stored amounts."""

from collections.abc import Iterator
from functools import cache

from ...brightway.storage.groups import registered_exchanges, unsettled_groups
from ...brightway.storage.line_rows import ExchangeRow, exchanges_by_id
from ...errors import InputError, ProjectError
from ...lines.stored.reader import Reader
from ...linking.catalog import DATABASE
from ...messages import warn
from ...parameters.formulas import same_amount
from ...parameters.scopes import Variable
from .background import Background
from .foreground import Foreground
from .idle_formulas import idle_formula_warnings


def _background_formulas(foreground: Foreground, background: Background) -> Iterator[ExchangeRow]:
    """Exchanges in the supply chain whose group is expired, or draws on another group."""
    groups = unsettled_groups() - {line.rows.group for line in foreground.lines.values()}
    uses = cache(background.uses)
    for exchange in exchanges_by_id(registered_exchanges(groups)):
        output = exchange.data["output"]
        if output[0] != DATABASE and output[0] in background.databases and uses(output):
            yield exchange


def check_background_formulas(
    reader: Reader, foreground: Foreground, background: Background
) -> tuple[list[Variable], list[str]]:
    """The parameters that the background's formulas draw on, and warnings of formulas that do not count."""
    shared, warnings = list[Variable](), list[str]()
    for exchange in _background_formulas(foreground, background) if background.providers else ():
        scope, formula = reader.group_scope(str(exchange.group)), str(exchange.registered)
        try:
            amount = float(reader.values.of_formula(scope, formula, "an exchange"))
        except InputError as error:
            warnings.append(
                f"Your parameter group {exchange.group!r} is broken ({error}), so its stored amounts are used."
            )
            continue
        if not same_amount(exchange.data.get("amount"), amount):
            raise ProjectError(
                f"Your activity {':'.join(exchange.data['output'])} is in the supply chain, and has an amount "
                f"that its formula no longer gives. First run bw2data.parameters.recalculate(), or "
                f"ActivityParameter.recalculate_exchanges({exchange.group!r})."
            )
        shared += scope.references(formula)
    warnings = [*dict.fromkeys(warnings), *idle_formula_warnings(reader, foreground, background)]
    for text in warnings:
        warn(text)
    return shared, warnings
