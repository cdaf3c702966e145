"""Headers that a shapefile may have cut short, so that `distance_miles` looks like metres."""

from string import ascii_lowercase

from ...errors import InputError
from .columns import Column

_HEADER_BYTES = 10
_ENDINGS = (*ascii_lowercase, " net", " gross")


def may_be_cut(header: str) -> bool:
    return len(header) <= _HEADER_BYTES <= len(header.encode(errors="replace"))


def yields_to(column: Column, unit: str, *, is_shapefile: bool) -> bool:
    """Whether the user's unit replaces the header's. A table that was once a shapefile keeps its cut headers."""
    return may_be_cut(column.header) and (is_shapefile or unit.casefold().startswith(column.unit.casefold()))


def longer_units(column: Column) -> list[str]:
    """The units of another size that the header may have ended in before it was cut."""
    if not (may_be_cut(column.header) and column.unit and column.header[-1] == column.unit[-1]):
        return []

    def meaning(unit: str) -> tuple[float, float] | None:
        try:
            return column.input.scale(unit), column.input.shift(unit)
        except InputError:
            return None

    own = meaning(column.unit)
    return [unit for ending in _ENDINGS if own and meaning(unit := column.unit + ending) not in (None, own)]
