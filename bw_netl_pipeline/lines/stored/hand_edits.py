"""Tell what a user has done to a line's exchanges in plain Brightway or Activity Browser."""

from collections import Counter

from ...brightway.storage.line_rows import ExchangeRow, LineRows
from ...brightway.storage.nodes import inputs_of
from ...linking.backgrounds import find_counterpart, known_backgrounds
from ...linking.builtin import BUILTIN, is_screening
from ...linking.catalog import Catalog
from ...names import DATABASE, Key
from .blueprint import FLOW_TAG, ROLE_TAG, conversion_name
from .stored_line import StoredLine


def role_exchanges(line: StoredLine, role: str) -> list[ExchangeRow]:
    """Return the stored exchanges by which a line takes a role, without those in a user's copy of an activity."""
    tag = ROLE_TAG + role
    return [exchange for exchange in line.rows.exchanges if exchange.tag == tag and exchange.code in line.codes]


def exchanges_repointed_by_hand(line: StoredLine) -> dict[str, list[ExchangeRow]]:
    """Return, by role, the exchanges that the user has pointed at another provider than the recorded one."""
    recorded_keys = {ROLE_TAG + role: link.provider.key for role, link in line.record.links.items() if link.provider}
    repointed: dict[str, list[ExchangeRow]] = {}
    for exchange in line.rows.exchanges:
        tag = exchange.tag
        if tag in recorded_keys and exchange.input != recorded_keys[tag] and exchange.code in line.codes:
            role = tag.removeprefix(ROLE_TAG)
            repointed.setdefault(role, []).append(exchange)
    return repointed


def planned_exchange(blueprint: LineRows, exchange: ExchangeRow) -> ExchangeRow | None:
    """Return the blueprint's exchange with the same activity and tag as a stored one, or None if there is none."""
    code, tag = exchange.slot
    for planned in blueprint.exchanges:
        if planned.code == code and planned.tag == tag:
            return planned
    return None


def has_users_formula(rows: LineRows, blueprint: LineRows, exchange: ExchangeRow) -> bool:
    """Return whether the user has rewritten the formula of an exchange, or that of the parameter which it names."""
    planned = planned_exchange(blueprint, exchange)
    # The formula that we give an exchange is only the name of a parameter.
    parameter = planned.formula if planned else None
    if parameter is None or exchange.formula != parameter or parameter not in rows.parameters:
        return True
    return rows.parameters[parameter].formula != blueprint.parameters[parameter].formula


def has_users_conversion(line: StoredLine, role: str) -> bool:
    """Return whether the user has changed the parameter that converts a role to its provider's unit."""
    stored_conversion = line.rows.parameters[conversion_name(role)].definition
    return stored_conversion != line.record.links[role].per_unit


def is_split(line: StoredLine, role: str) -> bool:
    """Return whether the user has copied one of a role's exchanges, to share it between providers."""
    codes = [exchange.code for exchange in role_exchanges(line, role)]
    return len(set(codes)) < len(codes)


def chosen_by_hand(line: StoredLine) -> dict[str, Key]:
    """Return, by role, the one other provider at which the user has pointed its exchanges, with no further edit.

    When the line is linked again, such a provider counts as the user's choice.
    """
    providers = {}
    for role, exchanges in exchanges_repointed_by_hand(line).items():
        # For the fluid's source one exchange is enough: what is lost on the way comes from the same source as the rest.
        covers_role = line.model.fluid.enters_by(role) or len(exchanges) == len(role_exchanges(line, role))
        if not covers_role or is_split(line, role):
            continue
        if any(has_users_formula(line.rows, line.blueprint, exchange) for exchange in exchanges):
            continue
        provider_keys = {exchange.input for exchange in exchanges}
        if len(provider_keys) == 1:
            providers[role] = exchanges[0].input
    return providers


def background_in_use(catalog: Catalog, line: StoredLine) -> str:
    """Return the background that supplies most of a line's roles.

    That is the recorded one, unless another tool has pointed the exchanges elsewhere, as Activity Browser does
    when it relinks a database.
    """
    recorded = line.record.background
    repointed = exchanges_repointed_by_hand(line)
    if not repointed:
        return recorded
    roles_by_database = Counter({recorded: 0})  # being first, it wins a tie
    for role, link in line.record.links.items():
        if link.provider is None:
            continue
        is_builtin = recorded == BUILTIN and is_screening(link.provider.key)
        if link.provider.database != recorded and not is_builtin:
            continue  # this role did not come from the background
        database = recorded
        if role in repointed:
            provider_key = repointed[role][0].input
            if is_counterpart(catalog, line, role, provider_key) or provider_key[0] in known_backgrounds(catalog):
                database = provider_key[0]
        roles_by_database[database] += 1
    most_used, _ = roles_by_database.most_common(1)[0]
    return most_used


def biosphere_in_use(line: StoredLine) -> str:
    """Return the biosphere that a line emits to.

    That is the recorded one, unless another tool has pointed all its flows at another, with those of its built-in
    providers.
    """
    recorded = line.record.biosphere
    biospheres = {exchange.input[0] for exchange in line.rows.exchanges if exchange.tag.startswith(FLOW_TAG)}
    if len(biospheres) != 1 or recorded in biospheres:
        return recorded
    builtin_codes = [exchange.input[1] for exchange in line.rows.exchanges if is_screening(exchange.input)]
    biospheres |= {database for database, _ in inputs_of(DATABASE, builtin_codes) if database != DATABASE}
    return biospheres.pop() if len(biospheres) == 1 else recorded


def is_counterpart(catalog: Catalog, line: StoredLine, role: str, key: Key) -> bool:
    """Return whether `key` is a role's recorded provider, as another database has it."""
    recorded = line.record.links[role].provider
    database = key[0]
    if recorded is None or database == DATABASE:
        return False
    counterpart = find_counterpart(catalog, recorded, database)
    return counterpart is not None and counterpart.key == key


def has_additions(rows: LineRows, code: str) -> bool:
    """Return whether the user has added an exchange to our activity `code`. Only our own exchanges have a tag."""
    return any(exchange.code == code and not exchange.tag for exchange in rows.exchanges)
