"""The climate intensity of electricity, by country.

The figures are in data/grid-intensities.csv. Credit: Our World in Data, from Ember and the Energy Institute
(CC BY 4.0); data/CREDITS.md has the details.

Stored lines name their grid by place and year. So newer figures are added under their year, and none is changed.
"""

from dataclasses import dataclass

from .data_files import read_data_file
from .locations import is_european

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
