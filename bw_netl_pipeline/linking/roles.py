"""The inputs that lines take from a background, and their names in ecoinvent 3.5 to 3.12 and in BAFU."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import TypeVar

from ..models.model import Source
from ..models.registry import fluids

_Entry = TypeVar("_Entry")


@dataclass(frozen=True)
class Role:
    name: str
    unit: str  # in which the model asks for it
    keyword: str = ""  # finds near candidates when no name matches
    providers: tuple[tuple[str, str], ...] = ()  # activity name and reference product, best first
    optional: bool = False
    is_gas: bool = False  # so a provider may sell it by volume or by energy
    mj_per_litre: float | None = None  # net, for a fuel that a provider may sell by volume
    is_national: bool = False  # ecoinvent has it for single countries only


def sources() -> dict[str, Source]:
    """By role, how each fluid enters its lines. The fluids name those roles themselves."""
    return {fluid.source.role: fluid.source for fluid in fluids() if fluid.source}


class ByRole(Mapping[str, _Entry]):
    """A table's entries, and one that is made for each fluid's source."""

    def __init__(self, table: Mapping[str, _Entry], for_source: Callable[[Source], _Entry]) -> None:
        self._table, self._for_source = table, for_source

    def __getitem__(self, role: str) -> _Entry:
        return self._table[role] if role in self._table else self._for_source(sources()[role])

    def __iter__(self) -> Iterator[str]:
        return iter([*self._table, *sources()])

    def __len__(self) -> int:
        return len(self._table) + len(sources())


def _markets(*products: str) -> tuple[tuple[str, str], ...]:
    return tuple((f"{kind} for {product}", product) for product in products for kind in ("market", "market group"))


_GAS, _PIPE = "natural gas, high pressure", "drawing of pipe, steel"
_DIESEL, _LORRY = "diesel, burned in building machine", "transport, freight, lorry, diesel, unspecified"
# ecoinvent 3.9 replaced its gas datasets, and with them the size of a cubic metre of gas.
GAS_FROM_3_9 = ("petroleum and gas production, onshore", "petroleum and gas production, offshore")
GAS_BEFORE_3_9 = (
    "petroleum and gas production, on-shore",
    "natural gas production",
    "petroleum and gas production, off-shore",
)

_BACKGROUND_ROLES = {
    role.name: role
    for role in (
        Role("steel", "kg", "steel", _markets("steel, low-alloyed, hot rolled")),
        Role("pipe_forming", "kg", "pipe", (*_markets(_PIPE), (_PIPE, _PIPE)), optional=True),
        Role(
            "raw_gas",
            "kg",
            "gas",
            tuple((name, _GAS) for name in (*GAS_FROM_3_9, *GAS_BEFORE_3_9)),
            is_gas=True,
            is_national=True,
        ),
        Role("fuel_gas", "kg", "natural gas", _markets(_GAS), is_gas=True),
        Role("electricity", "kWh", "electricity", _markets("electricity, medium voltage")),
        Role("diesel", "MJ", "diesel", (*_markets(_DIESEL), (_DIESEL, _DIESEL)), mj_per_litre=35.8),
        Role(
            "road_freight",
            "tkm",
            "lorry",
            (
                *_markets("transport, freight, lorry, unspecified", _LORRY),
                ("market for transport, freight, lorry, unspecified", _LORRY),
            ),
        ),
        Role(
            "rail_freight",
            "tkm",
            "train",
            _markets("transport, freight train", "transport, freight, train, fleet average"),
        ),
    )
}

# The Swiss federal database, by brightpath's catalogue of the 2025 release.
BAFU_NAMES = {
    "steel": "Steel, low-alloyed, at plant",
    "pipe_forming": "Drawing of pipes, steel",
    "raw_gas": "Natural gas, at production onshore",
    "fuel_gas": "Natural gas, high pressure, at consumer",
    "electricity": "Electricity, medium voltage, at grid",
    "diesel": "Diesel, burned in building machine, average",
    "road_freight": "Transport, freight, lorry, fleet average",
    "rail_freight": "Transport, freight, rail",
}

ROLES = ByRole(_BACKGROUND_ROLES, lambda source: Role(source.role, "kg"))
