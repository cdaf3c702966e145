"""The built-in background: screening data for projects without ecoinvent.

data/builtin-providers.csv has the cradle-to-gate air emissions, B * inverse(A), of seven processes in the U.S. Life
Cycle Inventory Database, release FY20.Q3.02. Credit: DOE/NREL/Alliance. docs/linking.md gives the method.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from ..models.model import Source
from ..names import DATABASE, Key
from .catalog import Node
from .data_files import read_data_file
from .flows import FLOWS
from .locations import is_european
from .roles import ByRole

# The figures are in data/grid-intensities.csv. Credit: Our World in Data, from Ember and the Energy Institute
# (CC BY 4.0); data/CREDITS.md has the details.
#
# Stored lines name their grid by place and year. So newer figures are added under their year, and none is changed.

_EU = "EU"
_WORLD = "GLO"


@dataclass(frozen=True)
class Grid:
    """The electricity that one place generated in one year."""

    place: str  # an ISO country code, "EU", or "GLO" for the world
    year: int
    g_co2e_per_kwh: float
    fossil_share: float  # of the generation

    @property
    def label(self) -> str:
        """The place and year, such as "NO 2025", by which a stored line names its grid."""
        return f"{self.place} {self.year}"


def _read_grids() -> list[Grid]:
    """Return the grids in the data file, the oldest first."""
    grids = [
        Grid(row["place"], int(row["year"]), float(row["g_co2e_per_kwh"]), float(row["fossil_share"]))
        for row in read_data_file("grid-intensities.csv")
    ]
    return sorted(grids, key=lambda grid: grid.year)


GRIDS = {grid.label: grid for grid in _read_grids()}
_NEWEST_BY_PLACE = {grid.place: grid for grid in GRIDS.values()}  # a later year replaces an earlier one


def grid_at(location: str) -> tuple[Grid, str]:
    """Return the newest grid for a line's location, and the reason for that choice.

    A part of a country takes the country's grid. A location without a figure takes that of a wider region.
    """
    country = location.partition("-")[0]
    if country in _NEWEST_BY_PLACE:
        reason = "the line's location" if country == location else "the line's country"
        return _NEWEST_BY_PLACE[country], reason
    if location == "RNA":  # North America
        place = "US"
    elif is_european(location):
        place = _EU
    else:
        place = _WORLD
    return _NEWEST_BY_PLACE[place], f"none for {location}"


BUILTIN = "builtin"  # the name of this background, and of the choice of its provider for one role
GRID_ROLE = "electricity"
US_2010_G_CO2E_PER_KWH = 676  # the emissions of the data file's electricity, by IPCC 2021 GWP100
_US_2010_FOSSIL_SHARE = 0.70  # of net generation (US EIA)
_G_PER_KG = 1000
# The code of a built-in provider, such as "builtin electricity NO 2025 (biosphere3)".
_CODE = re.compile(r"builtin (?P<role>\w+)(?: (?P<grid>[A-Z]+ \d{4}))?(?: \(.*\))?")

# Words in a method's name that say whether air emissions alone can give it a meaningful score.
_SUPPORTED = re.compile(r"climate|warming|\bg[wt]p|acidif|particul|respirat|photochem|smog|ozone formation|eutroph")
_UNSUPPORTED = re.compile(
    r"tox|carcino|water|land|resource|depletion|radiation|energy|total"
    r"|biogenic|\bbio\b|non-fossil|luluc|aircraft|uptake|\b(hfc|pfc|nf3|sf6)\b"
)
# What a method leaves out needs no data, and a climate total is no sum over other categories.
_HARMLESS = re.compile(r"\bexcl[^,)]*|(?:(?<=climate change)|(?<=warming)|(?<=gwp)|(?<=gwp100))\W+total")


@dataclass(frozen=True)
class Provider:
    """A built-in provider: screening data, or a burden-free placeholder for a fluid's source."""

    product: str
    unit: str
    years: str = ""  # from which the data come
    kg_by_flow: Mapping[str, float] = field(default_factory=dict)  # per unit of the product; empty in a placeholder
    stands_in_for: Source | None = None  # only in a placeholder
    grid: Grid | None = None  # only in electricity other than that of the US in 2010

    @property
    def emissions(self) -> dict[str, float]:
        """The kg of each elementary flow per unit of the product, without the flows that are zero."""
        return {flow: kg for flow, kg in self.kg_by_flow.items() if kg}

    @property
    def location(self) -> str:
        """The location of the provider's activity. All USLCI data are for the US."""
        return self.grid.place if self.grid else "US"

    @property
    def name(self) -> str:
        """The name of the provider's activity."""
        kind = "built-in screening data" if self.kg_by_flow else "burden-free placeholder"
        return f"{self.product} ({kind})"

    @property
    def comment(self) -> str:
        """The comment of the provider's activity, which says where its data come from."""
        source = self.stands_in_for
        if source:
            return (
                f"Stands in for {source.label}. Link the role {source.role} to your own activity to count its burden."
            )
        grid = self.grid
        if grid:
            return (
                f"Screening data: {grid.g_co2e_per_kwh:g} g CO2-eq per kWh generated in {grid.year}, all counted as "
                "fossil CO2. Credit: Our World in Data, Ember and the Energy Institute. The other pollutants are not "
                "this grid's: they are those of the US grid of 2010 (USLCI; DOE/NREL/Alliance), scaled by the fossil "
                f"share of generation, {grid.fossil_share:.1%} against {_US_2010_FOSSIL_SHARE:.0%}."
            )
        return (
            f"Screening data ({self.years}): greenhouse gases and criteria air pollutants only, cradle to gate, "
            "calculated from USLCI FY20.Q3.02. Credit: DOE/NREL/Alliance."
        )


def _read_screening_providers() -> dict[str, Provider]:
    """Return the providers in the data file, by role."""
    providers = {}
    for row in read_data_file("builtin-providers.csv"):
        kg_by_flow = {column: float(cell) for column, cell in row.items() if column in FLOWS}
        providers[row["role"]] = Provider(row["product"], row["unit"], row["years"], kg_by_flow)
    return providers


def _placeholder(source: Source) -> Provider:
    """Return the burden-free provider that stands in for a fluid's source until the user links their own."""
    return Provider(source.product, "kilogram", stands_in_for=source)


_SCREENING_PROVIDERS = _read_screening_providers()
PROVIDERS = ByRole(_SCREENING_PROVIDERS, _placeholder)


def _provider(role: str, grid: Grid | None) -> Provider:
    """Return a role's built-in provider. With a `grid`, the US electricity of 2010 is adapted to that grid."""
    provider = PROVIDERS[role]
    if grid is None:
        return provider
    # The grid's other pollutants are not known. They come with fossil fuels, so they are scaled by that share.
    scale = grid.fossil_share / _US_2010_FOSSIL_SHARE
    kg_by_flow = {flow: scale * kg for flow, kg in provider.kg_by_flow.items()}
    # The grid's intensity holds all greenhouse gases.
    kg_by_flow |= {"co2_fossil": grid.g_co2e_per_kwh / _G_PER_KG, "ch4_fossil": 0, "n2o": 0}
    return Provider(f"{grid.place} grid electricity, {grid.year}", provider.unit, kg_by_flow=kg_by_flow, grid=grid)


def builtin_node(role: str, biosphere: str, grid: Grid | None = None) -> Node:
    """Return the activity of a role's built-in provider. Electricity without a `grid` is that of the US in 2010."""
    provider = _provider(role, grid)
    code = f"builtin {role}"
    if grid:
        code += f" {grid.label}"
    if provider.kg_by_flow:
        # Lines on different biospheres need providers of their own. A placeholder emits nothing, so all share it.
        code += f" ({biosphere})"
    return Node(DATABASE, code, provider.name, provider.unit, provider.product, provider.location)


def _parse_key(key: Key) -> tuple[str | None, Grid | None]:
    """Return the role and the grid that a built-in provider's key names. For any other key, both are None."""
    database, code = key
    match = _CODE.fullmatch(code) if database == DATABASE else None
    if not match or match["role"] not in PROVIDERS:
        return None, None
    role, grid_label = match.groups()
    if not grid_label:
        return role, None
    if role == GRID_ROLE and grid_label in GRIDS:
        return role, GRIDS[grid_label]
    return None, None


def builtin_role(key: Key) -> str | None:
    """Return the role of the built-in provider with this key, or None if the key is not that of a built-in one."""
    role, _ = _parse_key(key)
    return role


def builtin_provider(key: Key) -> Provider:
    """Return the data of a built-in provider. The key must be that of a built-in one."""
    role, grid = _parse_key(key)
    return _provider(str(role), grid)


def is_grid_of_2010(key: Key) -> bool:
    """Return whether a key is that of the built-in electricity of the US in 2010."""
    return _parse_key(key) == (GRID_ROLE, None)


def is_screening(key: Key) -> bool:
    """Return whether a key is that of a built-in provider with screening data. A placeholder has none."""
    return builtin_role(key) in _SCREENING_PROVIDERS


def supports(method: tuple[str, ...]) -> bool:
    """Return whether the screening data, which are air emissions only, can give this method a meaningful score."""
    name = " ".join(map(str, method)).casefold()
    name = _HARMLESS.sub("", name)
    return bool(_SUPPORTED.search(name)) and not _UNSUPPORTED.search(name)
