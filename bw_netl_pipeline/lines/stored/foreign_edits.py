"""Find edits by other tools that leave a line calculable, but no longer what its record says it is."""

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
from .blueprint import FLOW_TAG, ROLE_TAG, conversion_name
from .hand_edits import exchanges_repointed_by_hand, has_users_conversion, has_users_formula, planned_exchange
from .reader import ProjectReader
from .stored_line import StoredLine


def changed_units(line: StoredLine) -> dict[str, str]:
    """Return, by code, the model's unit of each activity that is stored with another. A spelling is no change."""
    planned_units = {}
    for code, process in zip(line.codes, line.record.processes, strict=True):
        stored_unit = line.rows.activities[code].get("unit")
        if stored_unit and stored_unit != process.unit and size_in(str(stored_unit), process.unit) != 1:
            planned_units[code] = process.unit
    return planned_units


def unit_problems(line: StoredLine) -> Iterator[Problem]:
    """Yield a problem for each activity whose unit has changed."""
    for code, planned_unit in changed_units(line).items():
        unit = line.rows.activities[code]["unit"]
        message = f"the activity {code!r} is now in {unit!r}, but its formulas and scores are per {planned_unit}."
        yield Problem(line.name, "changed unit", message)


def flow_unit_problems(reader: ProjectReader, line: StoredLine) -> Iterator[Problem]:
    """Yield a problem for each elementary flow to which the model's kilograms go, though it has another unit."""
    for exchange in line.rows.exchanges:
        if not exchange.tag.startswith(FLOW_TAG):
            continue
        flow = reader.catalog.get(exchange.input)
        if flow is None or not flow.unit or size_in(flow.unit, "kg") == 1:
            continue
        if not _has_users_amount(line, exchange):
            message = f"{exchange.code!r} emits kilograms to {flow}. Give that flow its unit back, or take another."
            yield Problem(line.name, "changed unit", message)


def _has_users_amount(line: StoredLine, exchange: ExchangeRow) -> bool:
    """Return whether the user has given one of the model's exchanges another formula or number."""
    planned = planned_exchange(line.blueprint, exchange)
    if planned is None or planned.formula:
        return has_users_formula(line.rows, line.blueprint, exchange)
    return bool(exchange.formula) or exchange.data.get("amount") != planned.data["amount"]


def location_problems(reader: ProjectReader, line: StoredLine) -> Iterator[Problem]:
    """Yield a problem if the line's product names another place than its providers were chosen for."""
    product = line.rows.activities[line.codes[0]]
    stored_location = location_name(product.get("location"))
    if stored_location == line.record.location:
        return
    try:
        location = read_location(stored_location, reader.catalog)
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
    # This runs for every exchange of a network, and nearly every amount is a float already.
    number = amount if type(amount) is float else real_number(amount)
    return number is None or not math.isfinite(number)


def invalid_amount_message(exchange: ExchangeRow) -> str:
    """Return a sentence that names an exchange whose amount is not a finite number."""
    return (
        f"the exchange of {exchange.code!r} with {':'.join(exchange.input)} has the amount "
        f"{exchange.data.get('amount')!r}, so every plain LCA in the project can fail."
    )


def amount_problems(line: StoredLine) -> Iterator[Problem]:
    """Yield a problem for each exchange without a finite amount."""
    for exchange in line.rows.exchanges:
        if has_invalid_amount(exchange):
            # Where there is a formula, our own results do not need the stored amount.
            kind: Kind = "stale amounts" if exchange.formula else "invalid amount"
            yield Problem(line.name, kind, invalid_amount_message(exchange))


def treatments(reader: ProjectReader, line: StoredLine) -> list[str]:
    """Return a sentence for each role whose provider makes a negative amount, as the treatment of a waste does."""
    sentences = []
    for exchange in line.rows.exchanges:
        if not exchange.tag.startswith(ROLE_TAG) or builtin_role(exchange.input):
            continue
        provider = reader.catalog.get(exchange.input)
        output = reader.catalog.output_of(exchange.input)
        if provider and output < 0 and not has_users_formula(line.rows, line.blueprint, exchange):
            role = exchange.tag.removeprefix(ROLE_TAG)
            sentence = (
                f"the provider of {role}, {provider}, has an output of {output:g}, as a treatment has. So its sign "
                "is turned, and its burdens count as credits. Link an activity with a positive output"
            )
            if sentence not in sentences:
                sentences.append(sentence)
    return sentences


def outdated_conversions(reader: ProjectReader, line: StoredLine) -> list[str]:
    """Return the roles whose stored conversion is not what their provider's unit gives, and is not the user's."""
    roles = []
    repointed = exchanges_repointed_by_hand(line)
    for role, link in line.record.links.items():
        if link.provider is None or link.per_unit == 1 or builtin_role(link.provider.key):
            continue  # these cannot be out of date, and loading the units takes a fifth of a second
        provider = reader.catalog.get(link.provider.key)
        if provider is None or provider.unit != link.provider.unit or role in repointed:
            continue  # other checks report a provider that is gone, changed or replaced
        try:
            per_unit, _ = conversion(reader.catalog, ROLES[role], provider, quiet=True)
        except LinkError:
            continue
        is_users = has_users_conversion(line, role) or conversion_name(role) in line.record.given
        if per_unit != link.per_unit and not is_users:
            roles.append(role)
    return roles


def group_problems(reader: ProjectReader, line: StoredLine, *, thorough: bool) -> Iterator[Problem]:
    """Yield a problem if Brightway has lost the rows by which it knows when to recalculate the line's group.

    Without `thorough`, only if that changes what plain Brightway does: where the line draws on another group.
    """
    scope = reader.scope(line)
    needed = outer_groups(reader, line)
    if not (needed or thorough):
        return
    dependencies = reader.group_dependencies
    if scope.name not in dependencies:
        message = f"Brightway no longer lists its group {scope.name!r}, and may not recalculate it."
        yield Problem(line.name, "lost group", message)
        return
    recorded = dependencies[scope.name]
    if recorded is not None and not needed <= recorded:
        missing = ", ".join(repr(group) for group in sorted(needed - recorded))
        message = f"Brightway no longer knows that it draws on {missing}, and will not recalculate it when they change."
        yield Problem(line.name, "lost group", message)


def outer_groups(reader: ProjectReader, line: StoredLine) -> set[str]:
    """Return the names of the other parameter groups whose parameters a line's formulas name."""
    scope = reader.scope(line)
    variables = scope.outer_references()
    for exchange in line.rows.exchanges:
        formula = exchange.registered_formula
        # Most formulas only name a parameter of the line itself.
        if formula not in scope.definitions and exchange.is_registered and exchange.group == scope.name:
            variables += scope.references(str(formula))
    return {owner.name for owner, _ in variables if owner is not scope}
