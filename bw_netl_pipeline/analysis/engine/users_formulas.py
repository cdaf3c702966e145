"""Check the user's own formulas in a supply chain, where a score may not follow them.

Of a formula in the background, the matrices hold only the stored amount. A formula that is not registered with a
parameter group is *idle*: Brightway never evaluates it. Importers keep thousands of idle formulas that only document an
amount, so one gets a warning only if the project's parameters make something else of it than the stored amount.
"""

import math
import re
from collections.abc import Iterator
from functools import cache, lru_cache
from typing import Any, NamedTuple

from ...brightway.projects import current_project, metadata_of
from ...brightway.storage.groups import (
    expired_or_dependent_groups,
    group_holding,
    parameter_names,
    registered_exchanges,
)
from ...brightway.storage.line_rows import ExchangeRow, exchanges_by_id, read_rows
from ...brightway.storage.nodes import count_nodes, data_of, exchanges_with_formulas
from ...errors import InputError, ProjectError, indented_list
from ...lines.stored.reader import ProjectReader
from ...messages import warn
from ...names import DATABASE, Key
from ...parameters.formulas import real_number, same_amount
from ...parameters.scopes import Scope, Variable
from .background import Background
from .foreground import LARGEST_FOREGROUND_ACTIVITIES, Edge, Foreground

_MOST_NAMED_FORMULAS = 5  # further idle formulas are only counted
_MOST_QUOTED_CHARACTERS = 80  # of a formula, in a warning
_RELATIVE_TOLERANCE = 1e-5  # between an idle formula and its stored amount, which importers round
_NAME = re.compile(r"(?<![\w.])[^\W\d]\w*")  # a word in a formula that may be a parameter's name


class FormulaCheck(NamedTuple):
    """What a result must take into account about the user's formulas."""

    shared_with_background: list[Variable]  # the parameters that formulas in the background draw on
    warnings: list[str]


class _StoredFormula(NamedTuple):
    """What is remembered of an exchange with a formula, to tell quickly whether it needs a closer look."""

    exchange_id: int
    names: frozenset[str]
    has_placeholder_amount: bool


def check_users_formulas(foreground: Foreground, background: Background) -> FormulaCheck:
    """Show and return the warnings about the user's formulas, with the parameters that the background draws on.

    Raise a ProjectError if an amount in the background is not what its formula gives.
    """
    shared, broken_group_warnings = _check_background_formulas(foreground, background)
    warnings = [
        *broken_group_warnings,
        *_stale_amount_warnings(foreground),
        *_idle_formula_warnings(foreground, background),
    ]
    for warning in warnings:
        warn(warning)
    return FormulaCheck(shared, warnings)


def _check_background_formulas(foreground: Foreground, background: Background) -> FormulaCheck:
    """Return the parameters that the background's formulas draw on, and warnings of those that cannot be evaluated.

    Raise a ProjectError if a formula does not give its stored amount, which is the one that the matrices hold.
    """
    reader = foreground.reader
    shared: list[Variable] = []
    warnings = []
    for exchange in _changeable_background_exchanges(foreground, background):
        scope = reader.group_scope(str(exchange.group))
        formula = str(exchange.registered_formula)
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
                "that its formula no longer gives.",
                remedy="First run bw2data.parameters.recalculate(), or "
                f"ActivityParameter.recalculate_exchanges({exchange.group!r}).",
            )
        shared += scope.references(formula)
    return FormulaCheck(shared, list(dict.fromkeys(warnings)))


def _changeable_background_exchanges(foreground: Foreground, background: Background) -> Iterator[ExchangeRow]:
    """Yield the exchanges in the providers' supply chains whose group is expired, or draws on another group."""
    if not background.providers:
        return
    groups_of_lines = {line.rows.group for line in foreground.lines.values()}
    groups = expired_or_dependent_groups() - groups_of_lines
    is_in_supply_chain = cache(background.uses)  # it reads the project, and an activity has many exchanges
    for exchange in exchanges_by_id(registered_exchanges(groups)):
        activity = exchange.data["output"]
        if activity[0] in background.databases and is_in_supply_chain(activity):
            yield exchange


def _stale_amount_warnings(foreground: Foreground) -> list[str]:
    """Return a warning if a formula in one of the user's databases no longer gives its exchange's stored amount."""
    stale = []
    for vertex in foreground.vertices.values():
        is_users_activity = vertex.key[0] != DATABASE
        if is_users_activity and any(_is_stale(edge) for edge in vertex.all_edges):
            stale.append(":".join(vertex.key))
    if not stale:
        return []
    return [
        "These activities have amounts that their formulas no longer give, so plain Brightway gives an outdated score. "
        f"This result is up to date. To store the amounts, run bw2data.parameters.recalculate():{indented_list(stale)}"
    ]


def _is_stale(edge: Edge) -> bool:
    """Return whether an exchange's formula gives another amount than the stored one."""
    return bool(edge.scope and edge.row and not same_amount(edge.row.data.get("amount"), edge.amount))


def _idle_formula_warnings(foreground: Foreground, background: Background) -> list[str]:
    """Return warnings of formulas in the supply chain that Brightway does not evaluate, where that seems to matter."""
    reader = foreground.reader
    line_scopes = [reader.scope(line) for line in foreground.lines.values()]
    candidates = [*_unevaluated_foreground_exchanges(foreground), *_background_candidates(background, line_scopes)]
    warnings = []
    for exchange in candidates:
        if exchange.is_registered:
            continue
        disagreement = _describe_disagreement(reader, exchange, line_scopes)
        if disagreement is None:
            continue
        activity = exchange.data["output"]
        is_in_supply_chain = activity[0] in foreground.databases or background.uses(activity)
        if is_in_supply_chain and not _names_dataset_variables(exchange):
            warnings.append(_idle_formula_warning(reader, exchange, disagreement))
    unnamed_count = len(warnings) - _MOST_NAMED_FORMULAS
    if unnamed_count <= 0:
        return warnings
    summary = f"Brightway does not evaluate {unnamed_count:,} more formulas in the supply chain."
    return [*warnings[:_MOST_NAMED_FORMULAS], summary]


def _unevaluated_foreground_exchanges(foreground: Foreground) -> Iterator[ExchangeRow]:
    """Yield the foreground's exchanges that have a formula, but count with their stored amount."""
    for vertex in foreground.vertices.values():
        for edge in vertex.all_edges:
            if not edge.scope and edge.row and edge.row.formula:
                yield edge.row


def _background_candidates(background: Background, line_scopes: list[Scope]) -> list[ExchangeRow]:
    """Return the background's exchanges whose formula names a parameter, or whose amount is a placeholder."""
    if not background.providers:
        return []
    line_parameters: set[str] = set()
    for scope in line_scopes:
        line_parameters.update(scope.definitions)
    exchange_ids = []
    for database in background.databases:
        database_parameters = parameter_names(database)
        # Searching ecoinvent takes a second, and is in vain if no parameters apply to it.
        if not database_parameters and count_nodes(database) > LARGEST_FOREGROUND_ACTIVITIES:
            continue
        parameters = line_parameters | database_parameters
        state = (current_project(), metadata_of(database).get("modified"))
        for formula in _read_formulas(database, state):
            if formula.has_placeholder_amount or formula.names & parameters:
                exchange_ids.append(formula.exchange_id)
    return exchanges_by_id(exchange_ids)


@lru_cache(maxsize=32)
def _read_formulas(database: str, state: object) -> list[_StoredFormula]:
    """Return the formulas of a database's exchanges. That is slow, so they are read again only for another `state`."""
    return [
        _StoredFormula(exchange_id, frozenset(_NAME.findall(data["formula"])), _has_placeholder_amount(data))
        for exchange_id, data in exchanges_with_formulas(database)
    ]


def _has_placeholder_amount(exchange_data: dict[str, Any]) -> bool:
    """Return whether an exchange's amount is a zero that waits for the result of its formula."""
    # Exchanges from ecoSpold have a "flow", and their zeros are meant.
    return real_number(exchange_data.get("amount")) == 0 and "flow" not in exchange_data


def _describe_disagreement(reader: ProjectReader, exchange: ExchangeRow, line_scopes: list[Scope]) -> str | None:
    """Return how an idle formula disagrees with its stored amount, as words that follow "The formula".

    Return None if it agrees, or if nothing suggests that it was meant to be evaluated.
    """
    scope = _scope_of(reader, exchange, line_scopes)
    formula = str(exchange.formula)
    names_parameter = any(scope.find(name) for name in _NAME.findall(formula))
    has_placeholder = _has_placeholder_amount(exchange.data)
    if not (names_parameter or has_placeholder or exchange.registered_formula):
        return None
    try:
        amount = float(reader.values.of_formula(scope, formula, "its amount"))
    except InputError:
        if exchange.registered_formula or (names_parameter and has_placeholder):
            return "cannot be evaluated"
        return None
    stored_amount = real_number(exchange.data.get("amount"))
    if stored_amount is not None and math.isclose(stored_amount, amount, rel_tol=_RELATIVE_TOLERANCE):
        return None
    return f"gives {amount:.6g}"


def _scope_of(reader: ProjectReader, exchange: ExchangeRow, line_scopes: list[Scope]) -> Scope:
    """Return the parameters that an idle formula would see in its activity's group, and then those of the lines."""
    database, code = exchange.data["output"]
    group = exchange.group or group_holding((database, code))
    if not group:
        return Scope(database, {}, [*reader.outer_scopes(database), *line_scopes])
    group_scope = reader.group_scope(group)
    return Scope(group, {}, [group_scope, *group_scope.parents, *line_scopes])


def _names_dataset_variables(exchange: ExchangeRow) -> bool:
    """Return whether an imported formula names variables of its own dataset, which only share names with parameters."""
    if exchange.registered_formula:
        return False
    names = _NAME.findall(str(exchange.formula).lower())
    return not _read_dataset_variables(exchange.data["output"]).isdisjoint(names)


def _read_dataset_variables(activity: Key) -> set[str]:
    """Return, in lower case, the names of the variables that an importer has stored in an activity or its exchanges."""
    database, code = activity
    parameters = (data_of(activity) or {}).get("parameters")
    names = []
    # Importers store a dictionary by name, or a list of dictionaries that each have a name.
    if isinstance(parameters, dict | list | tuple):
        for parameter in parameters:
            names.append(parameter.get("name") if isinstance(parameter, dict) else parameter)
    for exchange in read_rows(database, None, [code]).exchanges:
        names.append(exchange.data.get("variable name"))
    return {name.lower() for name in names if isinstance(name, str)}


def _idle_formula_warning(reader: ProjectReader, exchange: ExchangeRow, disagreement: str) -> str:
    """Return the warning of one formula that Brightway does not evaluate. `disagreement` is such as "gives 0.2"."""
    formula = str(exchange.formula)[:_MOST_QUOTED_CHARACTERS]
    input_node = reader.catalog.get(exchange.input)
    input_name = input_node.name if input_node else exchange.input[1]
    stored_amount = real_number(exchange.data.get("amount"))
    if stored_amount is None:
        stored_amount = math.nan
    if exchange.registered_formula:
        cause = f"its group has {exchange.registered_formula[:_MOST_QUOTED_CHARACTERS]!r} instead"
    else:
        cause = "it is in no group"
    return (
        f"Brightway does not evaluate the formula {formula!r} of the exchange of "
        f"{':'.join(exchange.data['output'])} with {input_name!r}: {cause}. The formula "
        f"{disagreement}, but the stored amount, {stored_amount:.6g}, is used. Store the right "
        "amount, or run bw2data.parameters.add_exchanges_to_group and recalculate."
    )
