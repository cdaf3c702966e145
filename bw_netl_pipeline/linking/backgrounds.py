"""Recognise ecoinvent and BAFU by what a database contains, and find a role's provider in it."""

from collections.abc import Callable
from difflib import SequenceMatcher
from itertools import product

from ..errors import LinkError, indented_list, suggest_names
from .builtin import BUILTIN
from .catalog import DATABASE, Catalog, Node, link_option
from .locations import fallback_order
from .roles import BAFU_NAMES, GAS_BEFORE_3_9, GAS_FROM_3_9, ROLES, Role

# Some importers keep the small first letter of ecoinvent 2, from which BAFU descends.
_BAFU = {role: (name, name[0].lower() + name[1:]) for role, name in BAFU_NAMES.items()}
_BAFU_LOCATIONS = ("RER", "CH")  # most of its activities have no other
_NAMES = tuple(sorted({name for role in ROLES.values() for name, _ in role.providers}.union(*_BAFU.values())))
# A user's own database often holds a copy or two of a background's activities.
_ROLES_THAT_MAKE_A_BACKGROUND = 3
KG_PER_M3_FROM_3_9 = 0.735
KG_PER_M3_BEFORE_3_9 = 0.796  # the same energy per kg, at 39 in place of 36 MJ/m3


def _in_ecoinvent(catalog: Catalog, role: Role, database: str) -> list[Node]:
    return [node for node in catalog.named(_NAMES, database) if (node.name, node.product) in role.providers]


def _in_bafu(catalog: Catalog, role: Role, database: str) -> list[Node]:
    """By name alone, since importers fill the reference product in different ways."""
    named = [node for node in catalog.named(_NAMES, database) if node.name in _BAFU.get(role.name, ())]
    # A product that is a node of its own may have its activity's name.
    return list(
        {catalog.product_of(node).key: node for node in sorted(named, key=lambda node: bool(node.location))}.values()
    )


def _roles_found(catalog: Catalog, database: str, matches: Callable[[Catalog, Role, str], list[Node]]) -> int:
    return sum(bool(matches(catalog, role, database)) for role in ROLES.values())


def known_backgrounds(catalog: Catalog) -> list[str]:
    """The databases that look like ecoinvent or, if none does, like BAFU."""
    databases = [name for name in catalog.databases() if name != DATABASE]
    for matches in (_in_ecoinvent, _in_bafu):
        if found := [
            name for name in databases if _roles_found(catalog, name, matches) >= _ROLES_THAT_MAKE_A_BACKGROUND
        ]:
            return found
    return []


def choose_background(catalog: Catalog, given: str | None) -> str:
    if given is None:
        found = known_backgrounds(catalog)
        if len(found) > 1:
            raise LinkError(
                "Several databases look like ecoinvent or BAFU. Choose one with --background "
                f"(background= in Python):{indented_list([*found, f'{BUILTIN} (screening data)'], limit=50)}"
            )
        return found[0] if found else BUILTIN
    known = [*(name for name in catalog.databases() if name != DATABASE), BUILTIN]
    if given not in known:
        raise LinkError(f"There is no database {given!r} to use as --background. {suggest_names(given, known)}")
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
    order = fallback_order(location, is_national=role.is_national)
    in_ecoinvent = _roles_found(catalog, database, _in_ecoinvent)
    if in_ecoinvent < _ROLES_THAT_MAKE_A_BACKGROUND and _roles_found(catalog, database, _in_bafu) > in_ecoinvent:
        matches, wanted_name = _in_bafu(catalog, role, database), BAFU_NAMES[role.name]
        order = list(dict.fromkeys([*order, *_BAFU_LOCATIONS]))
        tries = [(place, matches) for place in order]
    else:
        matches, wanted_name = _in_ecoinvent(catalog, role, database), role.providers[0][0]
        # A market anywhere comes before a single producer nearby.
        pairs = sorted(product(order, role.providers), key=lambda each: not each[1][0].startswith("market"))
        tries = [(place, [node for node in matches if (node.name, node.product) == wanted]) for place, wanted in pairs]
    for place, nodes in tries:
        found = [node for node in nodes if node.location == place]
        if len(found) > 1:
            raise LinkError(f"{database!r} holds {found[0]} more than once. Choose:{_flags(role, found)}")
        if found:
            missed = order[: order.index(place)]
            return found[0], f"none in {', '.join(missed)}" if missed else "the line's location"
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
    return indented_list(link_option(role.name, node) for node in nodes)


def find_counterpart(catalog: Catalog, node: Node, database: str) -> Node | None:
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
