"""Link each role of a line: find its provider, the conversion to the provider's unit, and the reason."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

from ..errors import InputError, LinkError, suggest_names
from ..messages import warn
from ..names import Key
from ..parameters.units import factor, without_rounding_noise
from ..suggestions import option
from .backgrounds import KG_PER_M3_FROM_3_9, GasDensity, find_provider, gas_density
from .builtin import BUILTIN, GRID_ROLE, PROVIDERS, Grid, builtin_node, builtin_role, grid_at
from .catalog import Catalog, Node
from .flows import FLOWS, is_in_kg
from .roles import ROLES, Role, sources

_KILOGRAM = ("kilogram", "kg")
AUTO = "auto"  # take the provider that the line's background has
NONE = "none"  # leave the role or the flow out
ProviderChoice = Key | str  # a provider's key, or AUTO, NONE or BUILTIN

# In Brightway's inventories, unlike in NETL's documents, "ton" is the metric ton. A background's gas density is for
# its own cubic metre, whichever reference conditions an importer has put into the unit's name.
_BRIGHTWAY_UNITS = {"ton": "tonne", "standard cubic meter": "m3", "normal cubic meter": "m3", "nm3": "m3"}
_ASSUMED_GAS_DENSITY = GasDensity(KG_PER_M3_FROM_3_9, "recent ecoinvent, assumed")


@dataclass(frozen=True)
class Link:
    """The provider of one role of a line, and how the role's amount is converted to the provider's unit."""

    provider: Node | None  # None if the role is left out
    why: str  # the reason for this provider, as the table of links shows it
    is_chosen_by_user: bool = False  # if so, a change of background or location leaves it
    per_unit: float | str = 1.0  # of the role's unit in one of the provider's; a number or a formula
    basis: str = "same unit"  # what the conversion rests on

    @property
    def choice(self) -> ProviderChoice:
        """The choice that gives this link again."""
        if not self.is_chosen_by_user:
            return AUTO
        if self.provider is None:
            return NONE
        return BUILTIN if builtin_role(self.provider.key) else self.provider.key


class Conversion(NamedTuple):
    """How a role's amount is converted to the unit of its provider."""

    per_unit: float | str  # of the role's unit in one of the provider's; a number or a formula
    basis: str  # what it rests on, such as "net heating value"


# The user's choices


def read_provider_choices(catalog: Catalog, given: Mapping[str, object] | None) -> dict[str, ProviderChoice]:
    """Return the user's `links` as keys or as AUTO, NONE or BUILTIN, or raise LinkError for one that cannot serve.

    `given` has, for roles and elementary flows, an activity, a key, "DB:CODE", "auto", "builtin" or "none".
    """
    if given is None:
        return {}
    is_activity = hasattr(given, "key")  # Brightway's activities are mappings too
    if not isinstance(given, Mapping) or is_activity:
        raise LinkError("Give the links by role, as in links={'captured_co2': activity}.")
    choices = {}
    for name, choice in given.items():
        if name in FLOWS:
            choices[name] = _read_flow_choice(catalog, name, choice)
        elif name in ROLES:
            choices[name] = _read_role_choice(catalog, ROLES[name], choice)
        else:
            raise LinkError(f"There is no role {name!r}.", remedy=suggest_names(name, [*ROLES, *FLOWS]))
    return choices


def _read_flow_choice(catalog: Catalog, flow: str, choice: object) -> ProviderChoice:
    """Return the user's choice for an elementary flow: AUTO, NONE, or the key of a flow in kg."""
    if isinstance(choice, str) and choice in (AUTO, NONE):
        return choice
    node = _read_node(catalog, flow, choice)
    if not node.is_flow:
        raise LinkError(f"Cannot link {flow} to {node}: it is an activity.", remedy="Choose an elementary flow.")
    if not is_in_kg(node):
        raise LinkError(f"Cannot link {flow} to {node}: emissions are in kg.", remedy="Choose a flow in that unit.")
    return node.key


def _read_role_choice(catalog: Catalog, role: Role, choice: object) -> ProviderChoice:
    """Return the user's choice for a role: AUTO, NONE, BUILTIN, or the key of a provider in a fitting unit."""
    if isinstance(choice, str) and choice in (AUTO, NONE, BUILTIN):
        if choice == NONE and not role.optional:
            raise LinkError(
                f"The role {role.name} cannot be left out.", remedy=f"Use {option('links', {role.name: 'DB:CODE'})}."
            )
        return choice
    provider = _read_provider(catalog, role.name, choice)
    conversion(catalog, role, provider, quiet=True)  # refuses a unit of the wrong kind
    return provider.key


def _read_provider(catalog: Catalog, role: str, choice: object) -> Node:
    """Return the node to link to for the activity that the user chose. Raise LinkError for an elementary flow."""
    node = _read_node(catalog, role, choice)
    if node.is_flow:
        raise LinkError(f"Cannot link {role} to {node}: it is an elementary flow.", remedy="Choose an activity.")
    return catalog.product_of(node)


def _read_node(catalog: Catalog, role: str, choice: object) -> Node:
    """Return the node that an activity, a key or "DB:CODE" stands for. `role` names the role or flow in errors."""
    keys = _possible_keys(choice)
    if not keys:
        raise LinkError(
            f"Cannot link {role} to {choice!r}.", remedy="Give DB:CODE, or in Python an activity or its key."
        )
    for key in keys:
        node = catalog.get(key)
        if node:
            return node
    databases = catalog.databases()
    for database, code in keys:
        if database in databases:
            raise LinkError(
                f"Cannot link {role}: {database!r} has no activity with the code {code!r}.",
                remedy="An activity's code is activity['code'].",
            )
    database, _ = keys[0]
    raise LinkError(
        f"Cannot link {role}: there is no database {database!r}.", remedy=suggest_names(database, databases)
    )


def _possible_keys(choice: object) -> list[Key]:
    """Return the keys that an activity, a key or "DB:CODE" may stand for, and none for anything else."""
    if isinstance(choice, str):
        # Database names and codes may both contain colons, so any colon may be the one between them.
        colons = [position for position, character in enumerate(choice) if character == ":"]
        return [(choice[:position], choice[position + 1 :]) for position in colons]
    key = getattr(choice, "key", choice)
    if isinstance(key, tuple | list) and len(key) == 2:
        return [(key[0], key[1])]
    return []


# Making links


def link_role(
    catalog: Catalog, name: str, choice: ProviderChoice, *, background: str, biosphere: str, location: str
) -> Link:
    """Return the link of the role `name`, for a line with this background, biosphere and location.

    `choice` is the user's choice of provider. With AUTO, the provider is looked for in the background.
    """
    role = ROLES[name]
    is_chosen_by_user = choice != AUTO
    if choice == NONE:
        return Link(None, "left out: your choice", is_chosen_by_user)
    if isinstance(choice, tuple):
        provider = _read_provider(catalog, name, choice)
        why = "your choice"
    elif choice == BUILTIN or background == BUILTIN or not role.providers:
        if name not in PROVIDERS:
            return Link(None, "left out: the built-in background has none", is_chosen_by_user)
        provider, why = _choose_builtin(role, biosphere, location)
    else:
        activity, why = find_provider(catalog, role, background, location)
        # Where products are nodes of their own, the activity's name and location still tell the user more.
        product = catalog.product_of(activity)
        provider = replace(activity, database=product.database, code=product.code, unit=product.unit)
    per_unit, basis = conversion(catalog, role, provider)
    return Link(provider, why, is_chosen_by_user, per_unit, basis)


def _choose_builtin(role: Role, biosphere: str, location: str) -> tuple[Node, str]:
    """Return a role's built-in provider and the reason for it. Only electricity depends on the location."""
    if role.name == GRID_ROLE:
        grid, reason = grid_at(location)
        return builtin_node(role.name, biosphere, grid), f"built-in screening data; {reason}"
    provider = builtin_node(role.name, biosphere)
    if role.providers:
        return provider, "built-in screening data"
    return provider, f"until you link your {sources()[role.name].label} activity"


def with_provider(catalog: Catalog, role: str, link: Link, provider: Node) -> Link:
    """Return the link with another provider, and the conversion to that provider's unit."""
    per_unit, basis = conversion(catalog, ROLES[role], provider)
    return replace(link, provider=provider, per_unit=per_unit, basis=basis)


def with_grid(link: Link, biosphere: str, grid: Grid | None) -> Link:
    """Return a link to built-in electricity with another grid. None is the grid of the US in 2010."""
    provider = builtin_node(GRID_ROLE, biosphere, grid)
    if provider == link.provider:
        return link
    return replace(link, provider=provider, why="built-in screening data")


# Units


@cache  # every link of every segment of a network asks, and there are only a few units
def size_in(unit: str, target: str) -> float | None:
    """Return how many of `target` make one of an activity's `unit`, or None if they are of different kinds."""
    if unit in _KILOGRAM and target in _KILOGRAM:
        return 1.0  # every calculation asks this, and loading the units takes a fifth of a second
    try:
        return factor(_BRIGHTWAY_UNITS.get(unit.casefold(), unit), target)
    except InputError:
        return None


def conversion(catalog: Catalog, role: Role, node: Node, *, quiet: bool = False) -> Conversion:
    """Return how much of a role is in one unit of the provider `node`, or raise LinkError if the units do not fit.

    Gas may be sold by energy or by volume, and diesel by volume. `quiet` leaves out the warning that is given where
    the density of gas has to be assumed.
    """
    size = size_in(node.unit, role.unit)
    if size:
        return Conversion(size, "same unit" if size == 1 else "unit conversion")
    if role.is_gas:
        size_mj = size_in(node.unit, "MJ")
        if size_mj:
            return Conversion(f"{size_mj:g} / heating_value_mj_per_kg", "net heating value")
        size_m3 = size_in(node.unit, "m3")
        if size_m3:
            density = _gas_density_of(catalog, role, node, quiet=quiet)
            return Conversion(without_rounding_noise(density.kg_per_m3 * size_m3), f"gas density of {density.versions}")
    if role.mj_per_litre:
        size_litres = size_in(node.unit, "litre")
        if size_litres:
            mj_per_unit = without_rounding_noise(role.mj_per_litre * size_litres)
            return Conversion(mj_per_unit, f"net heating value of {role.name}, assumed")
    raise LinkError(
        f"Cannot link {role.name} to {node}: the role is in {role.unit}, which cannot be converted to {node.unit!r}.",
        remedy="Choose a provider in a unit of the same kind.",
    )


def _gas_density_of(catalog: Catalog, role: Role, provider: Node, *, quiet: bool) -> GasDensity:
    """Return the density of a provider's gas, or else that of recent ecoinvent, with a warning unless `quiet`."""
    density = gas_density(catalog, provider.database)
    if density:
        return density
    if not quiet:
        warn(
            f"{provider} sells gas by volume, and its density is not known. {_ASSUMED_GAS_DENSITY.kg_per_m3} kg/m3 is "
            f"assumed; set {role.name}_kg_per_unit to change that."
        )
    return _ASSUMED_GAS_DENSITY
