"""Tell what a user has done to a line's exchanges in plain Brightway or Activity Browser."""

from ..brightway.rows import ExchangeRow, Rows
from ..linking.catalog import Key
from .line import StoredLine


def role_exchanges(line: StoredLine, role: str) -> list[ExchangeRow]:
    tag = f"role {role}"
    return [each for each in line.rows.exchanges if each.tag == tag and each.code in line.codes]


def repointed(line: StoredLine) -> dict[str, list[ExchangeRow]]:
    """By role, the exchanges that the user has pointed at another provider."""
    found = {
        role: [each for each in role_exchanges(line, role) if each.input != link.provider.key]
        for role, link in line.record.links.items()
        if link.provider
    }
    return {role: exchanges for role, exchanges in found.items() if exchanges}


def has_own_formula(rows: Rows, blueprint: Rows, exchange: ExchangeRow) -> bool:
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
    for role, exchanges in repointed(line).items():
        # What is lost on the way comes from the same source as the rest.
        complete = line.model.fluid.enters_by(role) or len(exchanges) == len(role_exchanges(line, role))
        plain = not is_split(line, role) and not any(
            has_own_formula(line.rows, line.blueprint, each) for each in exchanges
        )
        if complete and plain and len({each.input for each in exchanges}) == 1:
            chosen[role] = exchanges[0].input
    return chosen


def has_additions(rows: Rows, code: str) -> bool:
    """Whether the user has added an exchange to one of our activities."""
    return any(each.code == code and not each.tag for each in rows.exchanges)
