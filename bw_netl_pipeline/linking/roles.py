"""The inputs that lines take from a background, and their names in ecoinvent 3.5 to 3.12 and in BAFU.

The names are in data/ecoinvent-providers.csv and data/bafu-providers.csv.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeVar

from ..models.model import Source
from ..models.registry import fluids
from .data_files import read_data_file

_Entry = TypeVar("_Entry")


class ProviderName(NamedTuple):
    """How ecoinvent names an activity that can provide a role."""

    activity: str
    product: str  # its reference product


@dataclass(frozen=True)
class Role:
    """An input that a model asks for, such as steel, without saying which activity provides it."""

    name: str
    unit: str  # in which the model asks for it
    keyword: str = ""  # finds near candidates when no name matches
    providers: tuple[ProviderName, ...] = ()  # in ecoinvent, best first; a fluid's source has none
    optional: bool = False  # the user may leave it out
    is_gas: bool = False  # so a provider may sell it by volume or by energy
    mj_per_litre: float | None = None  # net, for a fuel that a provider may sell by volume
    is_national: bool = False  # ecoinvent has it for single countries only


def sources() -> dict[str, Source]:
    """Return the source of each fluid that has one, such as CO2 capture, by the role that the fluid gives it."""
    return {fluid.source.role: fluid.source for fluid in fluids() if fluid.source}


class ByRole(Mapping[str, _Entry]):
    """A mapping with an entry for every role: those of a fixed table, and one for each fluid's source.

    A source's entry is made on demand, by `for_source`, because further fluids can be registered at any time.
    """

    def __init__(self, table: Mapping[str, _Entry], for_source: Callable[[Source], _Entry]) -> None:
        self._table = table
        self._for_source = for_source

    def __getitem__(self, role: str) -> _Entry:
        if role in self._table:
            return self._table[role]
        return self._for_source(sources()[role])

    def __iter__(self) -> Iterator[str]:
        return iter([*self._table, *sources()])

    def __len__(self) -> int:
        return len(self._table) + len(sources())


_ECOINVENT_ROWS = read_data_file("ecoinvent-providers.csv")
# ecoinvent 3.9 replaced its gas datasets, and with them the size of a cubic metre of gas.
GAS_FROM_3_9 = tuple(row["activity"] for row in _ECOINVENT_ROWS if row["gas_versions"] == "from 3.9")
GAS_BEFORE_3_9 = tuple(row["activity"] for row in _ECOINVENT_ROWS if row["gas_versions"] == "before 3.9")
BAFU_NAMES = {row["role"]: row["activity"] for row in read_data_file("bafu-providers.csv")}

_BACKGROUND_ROLES = (
    Role("steel", "kg", keyword="steel"),
    Role("pipe_forming", "kg", keyword="pipe", optional=True),
    Role("raw_gas", "kg", keyword="gas", is_gas=True, is_national=True),
    Role("fuel_gas", "kg", keyword="natural gas", is_gas=True),
    Role("electricity", "kWh", keyword="electricity"),
    Role("diesel", "MJ", keyword="diesel", mj_per_litre=35.8),
    Role("road_freight", "tkm", keyword="lorry"),
    Role("rail_freight", "tkm", keyword="train"),
)


def _with_ecoinvent_names(role: Role) -> Role:
    """Return the role with the names of its providers in ecoinvent, in the order of the data file."""
    names = [ProviderName(row["activity"], row["product"]) for row in _ECOINVENT_ROWS if row["role"] == role.name]
    return replace(role, providers=tuple(names))


def _role_of_source(source: Source) -> Role:
    """Return the role by which a fluid enters a line. No background has a provider for it."""
    return Role(source.role, "kg")


ROLES = ByRole({role.name: _with_ecoinvent_names(role) for role in _BACKGROUND_ROLES}, _role_of_source)
