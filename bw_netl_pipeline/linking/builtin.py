"""The built-in background: screening data for projects without ecoinvent.

Cradle-to-gate air emissions, B * inverse(A), of seven processes in the U.S. Life Cycle Inventory
Database, release FY20.Q3.02. Credit: DOE/NREL/Alliance. docs/linking.md gives the method.
"""

import re
from dataclasses import dataclass

from ..models.model import Source
from .catalog import DATABASE, Key, Node
from .grids import GRIDS, Grid
from .roles import ByRole

BUILTIN = "builtin"
_CODE = re.compile(r"builtin (\w+)(?: ([A-Z]+ \d{4}))?(?: \(.*\))?")
_FLOWS = ("co2_fossil", "ch4_fossil", "n2o", "nox", "so2", "co", "nmvoc", "pm_fine", "pm_medium", "pm_coarse")


@dataclass(frozen=True)
class Provider:
    product: str
    unit: str
    years: str = ""
    kilograms: tuple[float, ...] = ()  # of each of _FLOWS, per unit
    stands_in_for: Source | None = None
    grid: Grid | None = None

    @property
    def emissions(self) -> dict[str, float]:
        return {flow: amount for flow, amount in zip(_FLOWS, self.kilograms, strict=False) if amount}

    @property
    def location(self) -> str:
        return self.grid.place if self.grid else "US"

    @property
    def name(self) -> str:
        return f"{self.product} ({'built-in screening data' if self.kilograms else 'burden-free placeholder'})"

    @property
    def comment(self) -> str:
        if source := self.stands_in_for:
            return (
                f"Stands in for {source.label}. Link the role {source.role} to your own activity to count its burden."
            )
        if grid := self.grid:
            return (
                f"Screening data: {grid.g_co2e_per_kwh:g} g CO2-eq per kWh generated in {grid.year}, all counted as "
                "fossil CO2. Credit: Our World in Data, Ember and the Energy Institute. The other pollutants are not "
                f"this grid's: they are those of the US grid of 2010 (USLCI; DOE/NREL/Alliance), scaled by the fossil "
                f"share of generation, {grid.fossil_share:.1%} against {_US_2010_FOSSIL_SHARE:.0%}."
            )
        return (
            f"Screening data ({self.years}): greenhouse gases and criteria air pollutants only, cradle to gate, "
            "calculated from USLCI FY20.Q3.02. Credit: DOE/NREL/Alliance."
        )


# fmt: off
_SCREENING = {
    "steel": Provider("hot rolled steel sheet", "kilogram", "1992 to 2001",
        (2.2712, 0.001129, 2.624e-06, 0.0028224, 0.0060505, 0.024906, 0.0012747, 0, 7.1883e-05, 0.00036691)),
    "fuel_gas": Provider("processed natural gas", "kilogram", "2013 to 2014",
        (0.33085, 0.0022667, 2.8791e-06, 0.0031906, 0.00063673, 0.0004137, 0.00033692, 5.1177e-06, 2.1842e-05,
         1.1314e-05)),
    "raw_gas": Provider("natural gas at extraction", "kilogram", "2013 to 2014",
        (0.22434, 0.0019693, 2.6808e-06, 0.0030291, 0.00015096, 0.00031034, 0.00013488, 1.3402e-08, 1.5192e-05,
         7.7069e-06)),
    "electricity": Provider("US grid electricity", "kilowatt hour", "the grid of 2010",
        (0.62623, 0.0015537, 1.3753e-05, 0.0015089, 0.0031823, 0.00020888, 7.9835e-05, 2.0175e-07, 3.2056e-05,
         0.00033444)),
    "diesel": Provider("diesel burned in industrial equipment", "litre", "year not stated",
        (3.0649, 0.005798, 7.4061e-05, 0.055762, 0.0017943, 0.014829, 0.002092, 2.1132e-05, 0.0017469,
         5.976e-05)),
    "rail_freight": Provider("freight by diesel train", "ton kilometer", "2000",
        (0.021296, 3.7599e-05, 5.1471e-07, 0.00051759, 1.1908e-05, 5.4294e-05, 2.3257e-05, 1.3692e-07,
         1.2996e-05, 3.8586e-07)),
    "road_freight": Provider("freight by diesel combination truck", "ton kilometer", "2000",
        (0.089733, 0.0001554, 2.1618e-06, 0.0006121, 5.0015e-05, 0.00014869, 4.6414e-05, 5.7504e-07,
         1.1811e-05, 1.6206e-06)),
}
# fmt: on
PROVIDERS = ByRole(_SCREENING, lambda source: Provider(source.product, "kilogram", stands_in_for=source))
GRID_ROLE = "electricity"
_US_2010_FOSSIL_SHARE = 0.70  # of net generation (US EIA)
US_2010_G_CO2E_PER_KWH = 676  # the emissions above, by IPCC 2021 GWP100

_UNSUPPORTED = re.compile(
    r"tox|carcino|water|land|resource|depletion|radiation|energy|total"
    r"|biogenic|\bbio\b|non-fossil|luluc|aircraft|uptake|\b(hfc|pfc|nf3|sf6)\b"
)
# What a method leaves out needs no data, and a climate total is no sum over other categories.
_HARMLESS = re.compile(r"\bexcl[^,)]*|(?:(?<=climate change)|(?<=warming)|(?<=gwp)|(?<=gwp100))\W+total")
_SUPPORTED = re.compile(r"climate|warming|\bg[wt]p|acidif|particul|respirat|photochem|smog|ozone formation|eutroph")


def _provider(role: str, grid: Grid | None) -> Provider:
    provider = PROVIDERS[role]
    if grid is None:
        return provider
    # The intensity holds all greenhouse gases. Other pollutants are not known, and come with fossil fuels.
    scale = grid.fossil_share / _US_2010_FOSSIL_SHARE
    amounts = {flow: scale * amount for flow, amount in provider.emissions.items()}
    amounts |= {"co2_fossil": grid.g_co2e_per_kwh / 1000, "ch4_fossil": 0, "n2o": 0}
    kilograms = tuple(amounts[flow] for flow in _FLOWS)
    return Provider(f"{grid.place} grid electricity, {grid.year}", provider.unit, kilograms=kilograms, grid=grid)


def builtin_node(role: str, biosphere: str, grid: Grid | None = None) -> Node:
    """Lines on different biospheres need providers of their own, so the code names the biosphere.

    Electricity without a `grid` is that of the US in 2010.
    """
    provider, title = _provider(role, grid), f"builtin {role} {grid.label}" if grid else f"builtin {role}"
    code = f"{title} ({biosphere})" if provider.kilograms else title
    return Node(DATABASE, code, provider.name, provider.unit, provider.product, provider.location)


def _read_code(key: Key) -> tuple[str | None, Grid | None]:
    match = _CODE.fullmatch(key[1]) if key[0] == DATABASE else None
    if not match or match[1] not in PROVIDERS or (match[2] and (match[1] != GRID_ROLE or match[2] not in GRIDS)):
        return None, None
    return match[1], GRIDS.get(match[2])


def builtin_role(key: Key) -> str | None:
    return _read_code(key)[0]


def builtin_provider(key: Key) -> Provider:
    role, grid = _read_code(key)
    return _provider(str(role), grid)


def is_grid_of_2010(key: Key) -> bool:
    return _read_code(key) == (GRID_ROLE, None)


def is_screening(key: Key) -> bool:
    return builtin_role(key) in _SCREENING


def supports(method: tuple[str, ...]) -> bool:
    """Whether air emissions alone can give a meaningful score in this impact category."""
    name = _HARMLESS.sub("", " ".join(map(str, method)).casefold())
    return bool(_SUPPORTED.search(name)) and not _UNSUPPORTED.search(name)
