"""Recognise ecoinvent by what a database contains, and find a role's provider in it."""

from difflib import SequenceMatcher
from itertools import product

from ..errors import LinkError, choices, listing
from .builtin import BUILTIN
from .catalog import DATABASE, Catalog, Node
from .locations import fallback_order
from .roles import GAS_BEFORE_3_9, GAS_FROM_3_9, ROLES, Role

_NAMES = tuple(sorted({name for role in ROLES.values() for name, _ in role.providers}))
# A user's own database often holds a copy or two of ecoinvent's activities.
_ROLES_THAT_MAKE_ECOINVENT = 3
KG_PER_M3_FROM_3_9 = 0.735
KG_PER_M3_BEFORE_3_9 = 0.796  # the same energy per kg, at 39 in place of 36 MJ/m3


def _matches(catalog: Catalog, role: Role, database: str) -> list[Node]:
    return [node for node in catalog.named(_NAMES, database) if (node.name, node.product) in role.providers]


def ecoinvent_databases(catalog: Catalog) -> list[str]:
    return [
        database
        for database in catalog.databases()
        if database != DATABASE
        and sum(bool(_matches(catalog, role, database)) for role in ROLES.values()) >= _ROLES_THAT_MAKE_ECOINVENT
    ]


def choose_background(catalog: Catalog, given: str | None) -> str:
    if given is None:
        found = ecoinvent_databases(catalog)
        if len(found) > 1:
            raise LinkError(
                "Several databases look like ecoinvent. Choose one with --background "
                f"(background= in Python):{listing([*found, f'{BUILTIN} (screening data)'], limit=50)}"
            )
        return found[0] if found else BUILTIN
    known = [*(name for name in catalog.databases() if name != DATABASE), BUILTIN]
    if given not in known:
        raise LinkError(f"There is no database {given!r} to use as --background. {choices(given, known)}")
    return given


def gas_density(catalog: Catalog, database: str) -> tuple[float, str] | None:
    """The kg in one of this database's cubic metres of gas, and the versions that it holds for."""
    names = {node.name for node in catalog.named(_NAMES, database)}
    if names & set(GAS_FROM_3_9):
        return KG_PER_M3_FROM_3_9, "ecoinvent 3.9 or later"
    if names & set(GAS_BEFORE_3_9):
        return KG_PER_M3_BEFORE_3_9, "ecoinvent 3.8 or earlier"
    return None


def find_provider(catalog: Catalog, role: Role, database: str, location: str) -> tuple[Node, str]:
    """The provider, and why it was chosen."""
    matches, order = _matches(catalog, role, database), fallback_order(location, is_national=role.is_national)
    # A market anywhere comes before a single producer nearby.
    tries = sorted(product(order, role.providers), key=lambda each: not each[1][0].startswith("market"))
    for place, wanted in tries:
        found = [node for node in matches if (node.name, node.product, node.location) == (*wanted, place)]
        if len(found) > 1:
            raise LinkError(f"{database!r} holds {found[0]} more than once. Choose:{_flags(role, found)}")
        if found:
            missed = order[: order.index(place)]
            return found[0], f"none in {', '.join(missed)}" if missed else "the line's location"
    wanted_name = role.providers[0][0]
    near = sorted(
        matches or catalog.containing(role.keyword, database),
        key=lambda node: (-SequenceMatcher(None, wanted_name, node.name).ratio(), node.location not in order),
    )
    remedy = f"The nearest are:{_flags(role, near[:5])}" if near else f"Use --link {role.name}=DB:CODE."
    raise LinkError(
        f"{database!r} has no provider for the role {role.name} ({wanted_name!r} in {', '.join(order)}). {remedy}"
        + (f"\nTo leave it out: --link {role.name}=none" if role.optional else "")
    )


def _flags(role: Role, nodes: list[Node]) -> str:
    return listing(f'--link "{role.name}={node.database}:{node.code}"   {node}' for node in nodes)


def find_twin(catalog: Catalog, node: Node, database: str) -> Node | None:
    """The same activity or flow in another database, or in a new import of its own."""
    if node.is_flow and (same := catalog.get((database, node.code))):
        return same
    twins = [
        other
        for other in catalog.named([node.name], database)
        if (other.product, other.location, other.unit, other.categories)
        == (node.product, node.location, node.unit, node.categories)
    ]
    return catalog.product_of(twins[0]) if len(twins) == 1 else None
