"""Tell what a user has done to a line's exchanges in plain Brightway or Activity Browser."""

from collections import Counter

from ...brightway.storage.line_rows import ExchangeRow, LineRows
from ...brightway.storage.nodes import inputs_of
from ...linking.backgrounds import find_counterpart, known_backgrounds
from ...linking.builtin import BUILTIN, is_screening
from ...linking.catalog import DATABASE, Catalog, Key
from .stored_line import StoredLine


def role_exchanges(line: StoredLine, role: str) -> list[ExchangeRow]:
    tag = f"role {role}"
    return [each for each in line.rows.exchanges if each.tag == tag and each.code in line.codes]


def exchanges_repointed_by_hand(line: StoredLine) -> dict[str, list[ExchangeRow]]:
    """By role, the exchanges that the user has pointed at another provider."""
    planned = {f"role {role}": link.provider.key for role, link in line.record.links.items() if link.provider}
    found: dict[str, list[ExchangeRow]] = {}
    for exchange in line.rows.exchanges:
        tag = exchange.tag
        if tag in planned and exchange.input != planned[tag] and exchange.code in line.codes:
            found.setdefault(tag.removeprefix("role "), []).append(exchange)
    return found


def has_own_formula(rows: LineRows, blueprint: LineRows, exchange: ExchangeRow) -> bool:
    """Whether the user has rewritten a role's exchange, or the parameter that it names."""
    name = next(
        (each.formula for each in blueprint.exchanges if (each.code, each.tag) == (exchange.code, exchange.tag)), None
    )
    if name is None or exchange.formula != name or name not in rows.parameters:
        return True
    return rows.parameters[name].formula != blueprint.parameters[name].formula


def is_split(line: StoredLine, role: str) -> bool:
    """Whether the user has copied one of a role's exchanges, to share it between providers."""
    codes = [each.code for each in role_exchanges(line, role)]
    return len(set(codes)) < len(codes)


def chosen_by_hand(line: StoredLine) -> dict[str, Key]:
    """The roles that the user has plainly given one other provider, which a relink takes over as a choice."""
    chosen = {}
    for role, exchanges in exchanges_repointed_by_hand(line).items():
        # What is lost on the way comes from the same source as the rest.
        complete_link_options = line.model.fluid.enters_by(role) or len(exchanges) == len(role_exchanges(line, role))
        plain = not is_split(line, role) and not any(
            has_own_formula(line.rows, line.blueprint, each) for each in exchanges
        )
        if complete_link_options and plain and len({each.input for each in exchanges}) == 1:
            chosen[role] = exchanges[0].input
    return chosen


def background_in_use(catalog: Catalog, line: StoredLine) -> str:
    """Return the background that supplies most of a line's roles now.

    That is the recorded one, unless another tool has pointed the exchanges elsewhere, as Activity Browser does
    when it relinks a database.
    """
    recorded = line.record.background
    by_hand = exchanges_repointed_by_hand(line)
    if not by_hand:
        return recorded
    roles_by_database = Counter({recorded: 0})  # being first, it wins a tie
    for role, link in line.record.links.items():
        if link.provider is None:
            continue
        is_builtin = recorded == BUILTIN and is_screening(link.provider.key)
        if link.provider.database != recorded and not is_builtin:
            continue
        now = by_hand[role][0].input if role in by_hand else None
        if now and (is_counterpart(catalog, line, role, now) or now[0] in known_backgrounds(catalog)):
            roles_by_database[now[0]] += 1
        else:
            roles_by_database[recorded] += 1
    return roles_by_database.most_common(1)[0][0]


def biosphere_in_use(line: StoredLine) -> str:
    """Return the biosphere that a line emits to now.

    That is the recorded one, unless another tool has pointed all its flows at another, with those of its built-in
    providers.
    """
    used = {exchange.input[0] for exchange in line.rows.exchanges if exchange.tag.startswith("flow ")}
    if len(used) != 1 or line.record.biosphere in used:
        return line.record.biosphere
    builtins = [exchange.input[1] for exchange in line.rows.exchanges if is_screening(exchange.input)]
    used |= {database for database, _ in inputs_of(DATABASE, builtins)} - {DATABASE}
    return used.pop() if len(used) == 1 else line.record.biosphere


def is_counterpart(catalog: Catalog, line: StoredLine, role: str, key: Key) -> bool:
    """Return whether `key` is a role's recorded provider, as another database has it."""
    recorded = line.record.links[role].provider
    if recorded is None or key[0] == DATABASE:
        return False
    twin = find_counterpart(catalog, recorded, key[0])
    return twin is not None and twin.key == key


def has_additions(rows: LineRows, code: str) -> bool:
    """Whether the user has added an exchange to one of our activities."""
    return any(each.code == code and not each.tag for each in rows.exchanges)
