"""Settle each role of a line: its provider, the conversion to the provider's unit, and the reason."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

from ..errors import InputError, LinkError, suggest_names
from ..messages import warn
from ..parameters.units import factor, without_rounding_noise
from .backgrounds import KG_PER_M3_FROM_3_9, find_provider, gas_density
from .builtin import BUILTIN, GRID_ROLE, PROVIDERS, builtin_node, builtin_role
from .catalog import Catalog, Key, Node
from .flows import FLOWS, is_in_kg
from .grids import Grid, grid_at
from .roles import ROLES, Role, sources

# In Brightway's inventories, unlike in NETL's documents, "ton" is the metric ton. A background's gas density is for
# its own cubic metre, whichever reference conditions an importer has put into the unit's name.
_BRIGHTWAY_UNITS = {"ton": "tonne", "standard cubic meter": "m3", "normal cubic meter": "m3", "nm3": "m3"}
AUTO, NONE = "auto", "none"
ProviderChoice = Key | str  # a provider's key, or AUTO, NONE or BUILTIN


@dataclass(frozen=True)
class Link:
    provider: Node | None
    why: str
    is_chosen_by_user: bool = False  # chosen by the user, so a change of background or location leaves it
    per_unit: float | str = 1.0  # of the role's unit in one of the provider's; a number or a formula
    basis: str = "same unit"

    @property
    def pin(self) -> ProviderChoice:
        """The choice that gives this link again."""
        if not self.is_chosen_by_user or self.provider is None:
            return NONE if self.is_chosen_by_user else AUTO
        return BUILTIN if builtin_role(self.provider.key) else self.provider.key


def read_provider_choices(catalog: Catalog, given: Mapping[str, Any] | None) -> dict[str, ProviderChoice]:
    """Check choices of provider or flow, each an activity, a key, "DB:CODE", "auto", "builtin" or "none"."""
    if given is not None and (not isinstance(given, Mapping) or hasattr(given, "key")):
        raise LinkError("Give the links by role, as in links={'captured_co2': activity}.")
    provider_choices: dict[str, ProviderChoice] = {}
    for role, choice in (given or {}).items():
        if role in FLOWS:
            provider_choices[role] = (
                choice if isinstance(choice, str) and choice in (AUTO, NONE) else _read_flow(catalog, role, choice).key
            )
        elif role not in ROLES:
            raise LinkError(f"There is no role {role!r}. {suggest_names(role, [*ROLES, *FLOWS])}")
        elif not isinstance(choice, str) or choice not in (AUTO, NONE, BUILTIN):
            node = _read_provider(catalog, role, choice)
            conversion(catalog, ROLES[role], node, quiet=True)  # refuses a unit of the wrong kind
            provider_choices[role] = node.key
        elif choice == NONE and not ROLES[role].optional:
            raise LinkError(f"The role {role} cannot be left out. Use --link {role}=DB:CODE.")
        else:
            provider_choices[role] = choice
    return provider_choices


def _read_node(catalog: Catalog, role: str, choice: Any) -> Node:
    if isinstance(choice, str):
        # Database names and codes may both contain colons.
        keys = [(choice[:index], choice[index + 1 :]) for index, char in enumerate(choice) if char == ":"]
    else:
        key = getattr(choice, "key", choice)
        keys = [(key[0], key[1])] if isinstance(key, tuple | list) and len(key) == 2 else []
    if not keys:
        raise LinkError(f"Cannot link {role} to {choice!r}. Give DB:CODE, or in Python an activity or its key.")
    node = next(filter(None, map(catalog.get, keys)), None)
    if node is None:
        database, code = next((key for key in keys if key[0] in catalog.databases()), keys[0])
        if database not in catalog.databases():
            cause = f"there is no database {database!r}. {suggest_names(database, catalog.databases())}"
        else:
            cause = f"{database!r} has no activity with the code {code!r}. An activity's code is activity['code']."
        raise LinkError(f"Cannot link {role}: {cause}")
    return node


def _read_flow(catalog: Catalog, flow: str, choice: Any) -> Node:
    node = _read_node(catalog, flow, choice)
    if not node.is_flow:
        raise LinkError(f"Cannot link {flow} to {node}: it is an activity. Choose an elementary flow.")
    if not is_in_kg(node):
        raise LinkError(f"Cannot link {flow} to {node}: emissions are in kg. Choose a flow in that unit.")
    return node


def _read_provider(catalog: Catalog, role: str, choice: Any) -> Node:
    node = _read_node(catalog, role, choice)
    if node.is_flow:
        raise LinkError(f"Cannot link {role} to {node}: it is an elementary flow. Choose an activity.")
    return catalog.product_of(node)


def link_role(
    catalog: Catalog, name: str, pin: ProviderChoice, *, background: str, biosphere: str, location: str
) -> Link:
    role, is_chosen_by_user = ROLES[name], pin != AUTO
    if isinstance(pin, tuple):
        node, why = _read_provider(catalog, name, pin), "your choice"
    elif pin == NONE:
        return Link(None, "left out: your choice", is_chosen_by_user)
    elif BUILTIN in (pin, background) or not role.providers:
        if name not in PROVIDERS:
            return Link(None, "left out: the built-in background has none", is_chosen_by_user)
        grid, reason = grid_at(location) if name == GRID_ROLE else (None, "")
        node = builtin_node(name, biosphere, grid)
        why = "built-in screening data" if role.providers else f"until you link your {sources()[name].label} activity"
        why += f"; {reason}" if reason else ""
    else:
        node, why = find_provider(catalog, role, background, location)
        # Where products are nodes of their own, the activity's name and location still tell the user more.
        product = catalog.product_of(node)
        node = replace(node, database=product.database, code=product.code, unit=product.unit)
    return Link(node, why, is_chosen_by_user, *conversion(catalog, role, node))


def with_provider(catalog: Catalog, role: str, link: Link, provider: Node) -> Link:
    """Return the link with another provider, and the conversion to that provider's unit."""
    per_unit, basis = conversion(catalog, ROLES[role], provider)
    return replace(link, provider=provider, per_unit=per_unit, basis=basis)


def with_grid(link: Link, biosphere: str, grid: Grid | None) -> Link:
    """The link to built-in electricity, from another grid. None is that of the US in 2010."""
    node = builtin_node(GRID_ROLE, biosphere, grid)
    return link if node == link.provider else replace(link, provider=node, why="built-in screening data")


@cache
def size_in(unit: str, target: str) -> float | None:
    """Return how many of `target` make one of an activity's `unit`, or None if they are of different kinds."""
    try:
        return factor(_BRIGHTWAY_UNITS.get(unit.casefold(), unit), target)
    except InputError:
        return None


def conversion(catalog: Catalog, role: Role, node: Node, *, quiet: bool = False) -> tuple[float | str, str]:

    if same := size_in(node.unit, role.unit):
        return same, "same unit" if same == 1 else "unit conversion"
    if role.is_gas and (megajoules := size_in(node.unit, "MJ")):
        return f"{megajoules:g} / heating_value_mj_per_kg", "net heating value"
    if role.is_gas and (cubic_metres := size_in(node.unit, "m3")):
        known = gas_density(catalog, node.database)
        density, versions = known or (KG_PER_M3_FROM_3_9, "recent ecoinvent, assumed")
        if not known and not quiet:
            warn(
                f"{node} sells gas by volume, and its density is not known. {density} kg/m3 is assumed; "
                f"set {role.name}_kg_per_unit to change that."
            )
        return without_rounding_noise(density * cubic_metres), f"gas density of {versions}"
    if role.mj_per_litre and (litres := size_in(node.unit, "litre")):
        return without_rounding_noise(role.mj_per_litre * litres), f"net heating value of {role.name}, assumed"
    raise LinkError(
        f"Cannot link {role.name} to {node}: the role is in {role.unit}, which cannot be converted to "
        f"{node.unit!r}. Choose a provider in a unit of the same kind."
    )
