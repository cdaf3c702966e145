"""Edits by other tools that leave a line calculable, but no longer what its record says it is."""

import math
from collections.abc import Iterator

from ...brightway.projects import command
from ...brightway.storage.line_rows import ExchangeRow
from ...errors import InputError, Kind, LinkError, Problem
from ...linking.builtin import builtin_role
from ...linking.locations import location_name, read_location
from ...linking.providers import conversion, size_in
from ...linking.roles import ROLES
from ...parameters.formulas import real_number
from .blueprint import conversion_name
from .hand_edits import exchanges_repointed_by_hand, has_own_formula
from .reader import ProjectReader
from .stored_line import StoredLine


def changed_units(line: StoredLine) -> dict[str, str]:
    """Return, by code, the model's unit of each activity that is now stated in another one."""
    changed = {}
    for code, process in zip(line.codes, line.record.processes, strict=True):
        unit = line.rows.activities[code].get("unit")
        if unit and unit != process.unit and size_in(str(unit), process.unit) != 1:
            changed[code] = process.unit
    return changed


def unit_problems(line: StoredLine) -> Iterator[Problem]:
    """Yield a problem for each activity whose unit has changed."""
    for code, planned_unit in changed_units(line).items():
        unit = line.rows.activities[code]["unit"]
        message = f"the activity {code!r} is now in {unit!r}, but its formulas and scores are per {planned_unit}."
        yield Problem(line.name, "changed unit", message)


def flow_unit_problems(reader: ProjectReader, line: StoredLine) -> Iterator[Problem]:
    """Yield a problem for each elementary flow to which the model's kilograms go, though it has another unit."""
    for exchange in line.rows.exchanges:
        flow = reader.catalog.get(exchange.input) if exchange.tag.startswith("flow ") else None
        if flow is None or not flow.unit or size_in(flow.unit, "kg") == 1:
            continue
        if not has_own_amount(line, exchange):
            message = f"{exchange.code!r} emits kilograms to {flow}. Give that flow its unit back, or take another."
            yield Problem(line.name, "changed unit", message)


def has_own_amount(line: StoredLine, exchange: ExchangeRow) -> bool:
    """Return whether the user has given one of the model's exchanges another formula or number."""
    planned = next((each for each in line.blueprint.exchanges if each.slot == exchange.slot), None)
    if planned is None or planned.formula:
        return has_own_formula(line.rows, line.blueprint, exchange)
    return bool(exchange.formula) or exchange.data.get("amount") != planned.data["amount"]


def location_problems(reader: ProjectReader, line: StoredLine) -> Iterator[Problem]:
    """Yield a problem if the line's activity names another place than its providers were chosen for."""
    stated = location_name(line.rows.activities[line.codes[0]].get("location"))
    if stated == line.record.location:
        return
    try:
        location = read_location(stated, reader.catalog)
    except InputError:
        return  # a label of the user's, such as "North Sea"
    if location != line.record.location:
        message = (
            f"its activity is now in {location}, but its providers and grid are still those for "
            f"{line.record.location}. To move them: {command('link', location=location, lines=[line.name])}"
        )
        yield Problem(line.name, "changed location", message)


def has_invalid_amount(exchange: ExchangeRow) -> bool:
    """Return whether Brightway would refuse to process an exchange, for lack of a finite number."""
    amount = exchange.data.get("amount")
    number = amount if type(amount) is float else real_number(amount)
    return number is None or not math.isfinite(number)


def invalid_amount_message(exchange: ExchangeRow) -> str:
    """Return a sentence that names such an exchange."""
    return (
        f"the exchange of {exchange.code!r} with {':'.join(exchange.input)} has the amount "
        f"{exchange.data.get('amount')!r}, so every plain LCA in the project can fail."
    )


def amount_problems(line: StoredLine) -> Iterator[Problem]:
    """Yield a problem for each exchange without a finite amount. Our results do not need one that has a formula."""
    for exchange in filter(has_invalid_amount, line.rows.exchanges):
        kind: Kind = "stale amounts" if exchange.formula else "invalid amount"
        yield Problem(line.name, kind, invalid_amount_message(exchange))


def treatments(reader: ProjectReader, line: StoredLine) -> list[str]:
    """Return a sentence for each role whose provider makes a negative amount, as the treatment of a waste does."""
    sentences: dict[str, None] = {}
    for exchange in line.rows.exchanges:
        if not exchange.tag.startswith("role ") or builtin_role(exchange.input):
            continue
        provider = reader.catalog.get(exchange.input)
        output = reader.catalog.output_of(exchange.input)
        if provider and output < 0 and not has_own_formula(line.rows, line.blueprint, exchange):
            role = exchange.tag.removeprefix("role ")
            sentence = (
                f"the provider of {role}, {provider}, has an output of {output:g}, as a treatment has. So its sign "
                "is turned, and its burdens count as credits. Link an activity with a positive output"
            )
            sentences[sentence] = None
    return list(sentences)


def outdated_conversions(reader: ProjectReader, line: StoredLine) -> list[str]:
    """Return the roles whose stored conversion is not what their provider's unit gives, and is not the user's."""
    roles = []
    by_hand = exchanges_repointed_by_hand(line)
    for role, link in line.record.links.items():
        now = reader.catalog.get(link.provider.key) if link.provider else None
        if link.provider is None or now is None or now.unit != link.provider.unit or role in by_hand:
            continue
        try:
            per_unit, _ = conversion(reader.catalog, ROLES[role], now, quiet=True)
        except LinkError:
            continue
        is_users = line.rows.parameters[conversion_name(role)].definition != link.per_unit
        if per_unit != link.per_unit and not is_users and conversion_name(role) not in line.record.given:
            roles.append(role)
    return roles


def group_problems(reader: ProjectReader, line: StoredLine, *, thorough: bool) -> Iterator[Problem]:
    """Yield a problem if Brightway has lost the rows by which it knows when to recalculate the line's group.

    Without `thorough`, only if that changes what plain Brightway does: where the line draws on another group.
    """
    scope = reader.scope(line)
    needed = set() if scope.shape else outer_groups(reader, line)
    if not (needed or thorough):
        return
    known = reader.group_dependencies
    if scope.name not in known:
        message = f"Brightway no longer lists its group {scope.name!r}, and may not recalculate it."
        yield Problem(line.name, "lost group", message)
    elif (recorded := known[scope.name]) is not None and not needed <= recorded:
        missing = ", ".join(map(repr, sorted(needed - recorded)))
        message = f"Brightway no longer knows that it draws on {missing}, and will not recalculate it when they change."
        yield Problem(line.name, "lost group", message)


def outer_groups(reader: ProjectReader, line: StoredLine) -> set[str]:
    """Return the names of the other parameter groups that a line's formulas name."""
    scope = reader.scope(line)
    used = []
    for definition in scope.definitions.values():
        if isinstance(definition, str):
            used += scope.parameter_references(definition)
    for exchange in line.rows.exchanges:
        if exchange.is_registered and exchange.group == scope.name:
            used += scope.references(str(exchange.formula))
    return {owner.name for owner, _ in used if owner is not scope}
