"""Recognise ecoinvent and BAFU by what a database contains, and find a role's provider in it."""

from collections.abc import Callable
from difflib import SequenceMatcher
from typing import NamedTuple

from ..errors import LinkError, indented_list, suggest_names
from ..names import DATABASE
from ..suggestions import by_interface, option
from .builtin import BUILTIN
from .catalog import Catalog, Node, link_option
from .locations import fallback_order
from .roles import BAFU_NAMES, GAS_BEFORE_3_9, GAS_FROM_3_9, ROLES, ProviderName, Role

# The density of natural gas in ecoinvent, by version.
KG_PER_M3_FROM_3_9 = 0.735
KG_PER_M3_BEFORE_3_9 = 0.796  # the same energy per kg, at 39 in place of 36 MJ/m3

# Some importers keep the small first letter of ecoinvent 2, from which BAFU descends.
_BAFU_SPELLINGS = {role: (name, name[0].lower() + name[1:]) for role, name in BAFU_NAMES.items()}
_BAFU_LOCATIONS = ("RER", "CH")  # most of its activities have no other
# A user's own database often holds a copy or two of a background's activities.
_ROLES_THAT_MAKE_A_BACKGROUND = 3
_MOST_BACKGROUNDS_LISTED = 50
_MOST_PROVIDERS_LISTED = 5


def _all_provider_names() -> tuple[str, ...]:
    """Return the name of every activity that provides a role in ecoinvent or in BAFU."""
    names: set[str] = set()
    for role in ROLES.values():
        names.update(provider.activity for provider in role.providers)
    for spellings in _BAFU_SPELLINGS.values():
        names.update(spellings)
    return tuple(sorted(names))


# Every look-up asks for all of these at once. The catalog remembers the answer, so a database is read only once.
_PROVIDER_NAMES = _all_provider_names()


def _providers_in_ecoinvent(catalog: Catalog, role: Role, database: str) -> list[Node]:
    """Return a database's activities, in any location, that have one of ecoinvent's names for the role."""
    return [node for node in catalog.named(_PROVIDER_NAMES, database) if (node.name, node.product) in role.providers]


def _providers_in_bafu(catalog: Catalog, role: Role, database: str) -> list[Node]:
    """Return a database's activities, in any location, that have BAFU's name for the role.

    The reference product is not compared, since importers fill it in different ways.
    """
    spellings = _BAFU_SPELLINGS.get(role.name, ())
    nodes = [node for node in catalog.named(_PROVIDER_NAMES, database) if node.name in spellings]
    # A product that is a node of its own may have its activity's name. Keep the activity, which has a location.
    nodes.sort(key=lambda node: bool(node.location))
    by_product = {catalog.product_of(node).key: node for node in nodes}
    return list(by_product.values())


def _count_roles(catalog: Catalog, database: str, providers_in: Callable[[Catalog, Role, str], list[Node]]) -> int:
    """Return the number of roles for which `providers_in` finds a provider in a database."""
    return sum(bool(providers_in(catalog, role, database)) for role in ROLES.values())


def known_backgrounds(catalog: Catalog) -> list[str]:
    """Return the databases that look like ecoinvent or, if none does, those that look like BAFU."""
    databases = [name for name in catalog.databases() if name != DATABASE]
    for providers_in in (_providers_in_ecoinvent, _providers_in_bafu):
        backgrounds = [
            name for name in databases if _count_roles(catalog, name, providers_in) >= _ROLES_THAT_MAKE_A_BACKGROUND
        ]
        if backgrounds:
            return backgrounds
    return []


def choose_background(catalog: Catalog, given: str | None) -> str:
    """Return the background that the user has `given`, or raise LinkError if the project has no such database.

    For None, return the project's one database that looks like ecoinvent or BAFU, or else the built-in background.
    """
    if given is None:
        return _default_background(catalog)
    choices = [name for name in catalog.databases() if name != DATABASE]
    choices.append(BUILTIN)
    if given not in choices:
        # Python has two keywords that lead here, `background` and `backgrounds`.
        purpose = by_interface(python="a background", command_line=option("background"))
        raise LinkError(f"There is no database {given!r} to use as {purpose}.", remedy=suggest_names(given, choices))
    return given


def _default_background(catalog: Catalog) -> str:
    """Return the one known background, or the built-in one if there is none. Raise LinkError if there are several."""
    backgrounds = known_backgrounds(catalog)
    if len(backgrounds) > 1:
        choices = indented_list([*backgrounds, f"{BUILTIN} (screening data)"], limit=_MOST_BACKGROUNDS_LISTED)
        raise LinkError(
            "Several databases look like ecoinvent or BAFU.", remedy=f"Choose one with {option('background')}:{choices}"
        )
    return backgrounds[0] if backgrounds else BUILTIN


class GasDensity(NamedTuple):
    """The mass of the cubic metre in which a background sells natural gas."""

    kg_per_m3: float
    versions: str  # of the background, for which it holds


def gas_density(catalog: Catalog, database: str) -> GasDensity | None:
    """Return the density of natural gas in a database, or None if it has none of ecoinvent's gas production."""
    names = {node.name for node in catalog.named(_PROVIDER_NAMES, database)}
    if names.intersection(GAS_FROM_3_9):
        return GasDensity(KG_PER_M3_FROM_3_9, "ecoinvent 3.9 or later")
    if names.intersection(GAS_BEFORE_3_9):
        return GasDensity(KG_PER_M3_BEFORE_3_9, "ecoinvent 3.8 or earlier")
    return None


class _Search(NamedTuple):
    """A plan for finding a role's provider in one database."""

    usual_name: str  # of the provider
    locations: list[str]  # best first
    candidates: list[Node]  # all activities with a fitting name, in any location
    steps: list[tuple[str, list[Node]]]  # in the order of trying: a location, and the candidates to look for there


def find_provider(catalog: Catalog, role: Role, database: str, location: str) -> tuple[Node, str]:
    """Return the activity of a background that provides a role to a line in `location`, and the reason for it.

    The nearest location wins, except that in ecoinvent a market anywhere comes before a single producer nearby.
    Raise LinkError if there is none, or if the background holds the best one twice.
    """
    locations = fallback_order(location, is_national=role.is_national)
    if _looks_like_bafu(catalog, database):
        search = _search_in_bafu(catalog, role, database, locations)
    else:
        search = _search_in_ecoinvent(catalog, role, database, locations)
    for place, candidates in search.steps:
        providers = [node for node in candidates if node.location == place]
        if len(providers) > 1:
            raise LinkError(
                f"{database!r} holds {providers[0]} more than once.", remedy=f"Choose:{_link_options(role, providers)}"
            )
        if providers:
            return providers[0], _reason_for_location(search, place)
    raise _no_provider_error(catalog, role, database, search)


def _reason_for_location(search: _Search, place: str) -> str:
    """Return why a search chose a provider in `place`, and not in a location that is nearer to the line."""
    passed_over = search.locations[: search.locations.index(place)]
    if not passed_over:
        return "the line's location"
    has_nearer_producer = any(node.location in passed_over for node in search.candidates)
    missing = "no market" if has_nearer_producer else "none"
    return f"{missing} in {', '.join(passed_over)}"


def _looks_like_bafu(catalog: Catalog, database: str) -> bool:
    """Return whether a database is not recognised as ecoinvent, and has more of BAFU's names than of ecoinvent's."""
    ecoinvent_roles = _count_roles(catalog, database, _providers_in_ecoinvent)
    if ecoinvent_roles >= _ROLES_THAT_MAKE_A_BACKGROUND:
        return False
    return _count_roles(catalog, database, _providers_in_bafu) > ecoinvent_roles


def _search_in_bafu(catalog: Catalog, role: Role, database: str, locations: list[str]) -> _Search:
    """Return the plan for a database like BAFU: try `locations` in turn, and then BAFU's usual ones."""
    candidates = _providers_in_bafu(catalog, role, database)
    locations = list(dict.fromkeys([*locations, *_BAFU_LOCATIONS]))
    steps = [(place, candidates) for place in locations]
    return _Search(BAFU_NAMES[role.name], locations, candidates, steps)


def _search_in_ecoinvent(catalog: Catalog, role: Role, database: str, locations: list[str]) -> _Search:
    """Return the plan for a database like ecoinvent. A market anywhere comes before a single producer nearby."""
    candidates = _providers_in_ecoinvent(catalog, role, database)
    by_name: dict[ProviderName, list[Node]] = {name: [] for name in role.providers}
    for node in candidates:
        by_name[ProviderName(node.name, node.product)].append(node)
    market_steps = []
    producer_steps = []
    for place in locations:
        for name, nodes in by_name.items():
            if name.activity.startswith("market"):
                market_steps.append((place, nodes))
            else:
                producer_steps.append((place, nodes))
    return _Search(role.providers[0].activity, locations, candidates, market_steps + producer_steps)


def _no_provider_error(catalog: Catalog, role: Role, database: str, search: _Search) -> LinkError:
    """Return the error for a search that found nothing. It lists the activities with the most similar names."""

    def rank(node: Node) -> tuple[float, bool]:
        """Sort by the likeness of the name, and then put the locations that were searched first."""
        likeness = SequenceMatcher(None, search.usual_name, node.name).ratio()
        return -likeness, node.location not in search.locations

    nearest = sorted(search.candidates or catalog.containing(role.keyword, database), key=rank)
    if nearest:
        remedy = f"The nearest are:{_link_options(role, nearest[:_MOST_PROVIDERS_LISTED])}"
    else:
        remedy = f"Use {option('links', {role.name: 'DB:CODE'})}."
    if role.optional:
        remedy += f"\nTo leave it out: {option('links', {role.name: 'none'})}"
    searched = f"{search.usual_name!r} in {', '.join(search.locations)}"
    return LinkError(f"{database!r} has no provider for the role {role.name} ({searched}).", remedy=remedy)


def _link_options(role: Role, nodes: list[Node]) -> str:
    """Return a list for a message, with the option that links the role to each of these nodes."""
    return indented_list(link_option(role.name, node) for node in nodes)


def find_counterpart(catalog: Catalog, node: Node, database: str) -> Node | None:
    """Return the same activity or flow in `database`, or None unless there is exactly one.

    The database may be another one, or the node's own after it was imported again with other codes.
    """
    if node.is_flow:
        flow_with_same_code = catalog.get((database, node.code))
        if flow_with_same_code:
            return flow_with_same_code
    description = (node.product, node.location, node.unit, node.categories)
    counterparts = [
        other
        for other in catalog.named([node.name], database)
        if (other.product, other.location, other.unit, other.categories) == description
    ]
    return catalog.product_of(counterparts[0]) if len(counterparts) == 1 else None
