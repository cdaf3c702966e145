"""The user's own formulas in a supply chain: those that the matrices hold only as amounts, and those in no group."""

import math
import re
from collections.abc import Iterator
from functools import cache, lru_cache
from typing import Any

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
from ...linking.catalog import DATABASE, Key
from ...messages import warn
from ...parameters.formulas import real_number, same_amount
from ...parameters.scopes import Scope, Variable
from .background import Background
from .foreground import Edge, Foreground


def _background_formulas(foreground: Foreground, background: Background) -> Iterator[ExchangeRow]:
    """Exchanges in the supply chain whose group is expired, or draws on another group."""
    groups = expired_or_dependent_groups() - {line.rows.group for line in foreground.lines.values()}
    uses = cache(background.uses)
    for exchange in exchanges_by_id(registered_exchanges(groups)):
        output = exchange.data["output"]
        if output[0] in background.databases and uses(output):
            yield exchange


def _stale_amount_warnings(foreground: Foreground) -> list[str]:
    """Return a warning if a formula in one of the user's databases no longer gives its exchange's stored amount."""
    stale = []
    for vertex in foreground.vertices.values():
        if vertex.key[0] != DATABASE and any(map(_is_stale, (*vertex.own_product, *vertex.edges))):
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


def check_users_formulas(foreground: Foreground, background: Background) -> tuple[list[Variable], list[str]]:
    """The parameters that the background's formulas draw on, and warnings of formulas that do not count."""
    reader = foreground.reader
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
    warnings = [
        *dict.fromkeys(warnings),
        *_stale_amount_warnings(foreground),
        *idle_formula_warnings(reader, foreground, background),
    ]
    for text in warnings:
        warn(text)
    return shared, warnings


# Importers keep thousands of formulas that only document an amount. So one counts only if the project's parameters
# make something else of it than the stored amount.

_MOST_NAMED = 5
_LARGE_DATABASE_ACTIVITIES = 2000
_TOLERANCE = 1e-5  # importers round amounts
_WORD = re.compile(r"(?<![\w.])[^\W\d]\w*")


def idle_formula_warnings(reader: ProjectReader, foreground: Foreground, background: Background) -> list[str]:
    lines = [reader.scope(line) for line in foreground.lines.values()]
    found = []
    for exchange in _candidates(foreground, background, lines):
        output = exchange.data["output"]
        outcome = None if exchange.is_registered else _other_outcome(reader, exchange, lines)
        if outcome and (output[0] in foreground.databases or background.uses(output)) and not _is_imported(exchange):
            found.append(_describe(reader, exchange, outcome))
    if more := len(found[_MOST_NAMED:]):
        return [*found[:_MOST_NAMED], f"Brightway does not evaluate {more:,} more formulas in the supply chain."]
    return found


def _candidates(foreground: Foreground, background: Background, lines: list[Scope]) -> Iterator[ExchangeRow]:
    for vertex in foreground.vertices.values():
        edges = (*vertex.own_product, *vertex.edges)
        yield from (edge.row for edge in edges if not edge.scope and edge.row and edge.row.formula)
    if not background.providers:
        return
    ours, ids = {name for scope in lines for name in scope.definitions}, []
    for database in background.databases:
        theirs = parameter_names(database)
        # Searching ecoinvent takes a second, and is in vain if no parameters apply to it.
        if theirs or count_nodes(database) <= _LARGE_DATABASE_ACTIVITIES:
            names = ours | theirs
            state = current_project(), metadata_of(database).get("modified")
            ids += [number for number, words, zero in _formulas_in(database, state) if zero or words & names]
    yield from exchanges_by_id(ids)


@lru_cache(maxsize=32)
def _formulas_in(database: str, state: object) -> list[tuple[int, frozenset[str], bool]]:
    """For each exchange with a formula: its id, the formula's words and whether its amount is zero."""
    return [
        (number, frozenset(_WORD.findall(data["formula"])), _is_placeholder(data))
        for number, data in exchanges_with_formulas(database)
    ]


def _is_placeholder(data: dict[str, Any]) -> bool:
    # Exchanges from ecoSpold have a "flow", and their zeros are meant.
    return real_number(data.get("amount")) == 0 and "flow" not in data


def _scope_of(reader: ProjectReader, exchange: ExchangeRow, lines: list[Scope]) -> Scope:
    """The parameters that the formula would see in its activity's group, and then those of the lines."""
    database, code = exchange.data["output"]
    if group := exchange.group or group_holding((database, code)):
        own = reader.group_scope(group)
        return Scope(group, {}, [own, *own.parents, *lines])
    return Scope(database, {}, [*reader.outer_scopes(database), *lines])


def _other_outcome(reader: ProjectReader, exchange: ExchangeRow, lines: list[Scope]) -> str | None:
    """What the formula gives, if that is a reason to doubt the stored amount."""
    scope, formula = _scope_of(reader, exchange, lines), str(exchange.formula)
    names_parameter = any(map(scope.find, _WORD.findall(formula)))
    is_placeholder = _is_placeholder(exchange.data)
    if not (names_parameter or is_placeholder or exchange.registered):
        return None
    try:
        value = float(reader.values.of_formula(scope, formula, "its amount"))
    except InputError:
        return "cannot be evaluated" if exchange.registered or (names_parameter and is_placeholder) else None
    stored = real_number(exchange.data.get("amount"))
    return None if stored is not None and math.isclose(stored, value, rel_tol=_TOLERANCE) else f"gives {value:.6g}"


def _is_imported(exchange: ExchangeRow) -> bool:
    """Whether the formula names variables of its own dataset, which only share their names with parameters."""
    return not exchange.registered and bool(
        _dataset_variables(exchange.data["output"]).intersection(_WORD.findall(str(exchange.formula).lower()))
    )


def _dataset_variables(key: Key) -> set[str]:
    parameters = (data_of(key) or {}).get("parameters")
    listed = parameters if isinstance(parameters, dict | list | tuple) else ()
    names = [each.get("name") if isinstance(each, dict) else each for each in listed]
    names += [row.data.get("variable name") for row in read_rows(key[0], None, [key[1]]).exchanges]
    return {name.lower() for name in names if isinstance(name, str)}


def _describe(reader: ProjectReader, exchange: ExchangeRow, outcome: str) -> str:
    node, stored = reader.catalog.get(exchange.input), real_number(exchange.data.get("amount"))
    cause = f"its group has {exchange.registered[:80]!r} instead" if exchange.registered else "it is in no group"
    return (
        f"Brightway does not evaluate the formula {str(exchange.formula)[:80]!r} of the exchange of "
        f"{':'.join(exchange.data['output'])} with {node.name if node else exchange.input[1]!r}: {cause}. The formula "
        f"{outcome}, but the stored amount, {math.nan if stored is None else stored:.6g}, is used. Store the right "
        "amount, or run bw2data.parameters.add_exchanges_to_group and recalculate."
    )
