"""Locations: which ones a line can have, where to look for its providers, and roughly where each country lies."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from .catalog import Catalog
from .data_files import read_data_file

DEFAULT_LOCATION = "US"
_IS_EUROPEAN_BY_COUNTRY = {row["country"]: row["is_european"] == "yes" for row in read_data_file("countries.csv")}
_COUNTRIES = frozenset(_IS_EUROPEAN_BY_COUNTRY)
_EUROPE_WITHOUT_CH = "Europe without Switzerland"
# As ecoinvent names them: RER is Europe, RNA North America, RoW the rest of the world, and GLO the whole world.
_REGIONS = ("RER", _EUROPE_WITHOUT_CH, "RNA", "RoW", "GLO")
_EUROPEAN_REGIONS = ("RER", "Europe", "UCTE", "ENTSO-E")  # how their names start in ecoinvent
_NORTH_AMERICA = ("US", "CA")
_LONGEST_ABBREVIATION = 4  # letters in the part of a country, as in US-WECC; a longer part is a name

_BORDER_DEGREES = 1  # the coasts and borders are coarse, and a line may cross one
_OFFSHORE_DEGREES = 10  # how far out at sea a route may lie, and still belong to its country

Points = NDArray[np.float64]  # rows of longitude and latitude, in degrees
Boxes = NDArray[np.float64]  # rows of west, south, east and north, in degrees


def location_name(location: object) -> str:
    """Return a location as text. Regionalized projects write ("world", "NO") for Norway."""
    if isinstance(location, tuple | list) and location:
        return str(location[-1])
    return str(location or "")


def read_location(given: object, catalog: Catalog) -> str:
    """Return the location that a user gave, in its usual spelling, or raise InputError.

    It may be an ISO country code, a part of a country such as CA-AB, a usual region, or any location in the project.
    """
    spelled = location_name(given).strip()
    for region in _REGIONS:
        if spelled.casefold() == region.casefold():
            return region
    if spelled.upper() in _COUNTRIES:
        return spelled.upper()
    in_project = {place.casefold(): place for place in catalog.locations()}
    if spelled.casefold() in in_project:
        return in_project[spelled.casefold()]
    country, _, part = spelled.partition("-")
    if country.upper() in _COUNTRIES and part.replace(" ", "").isalnum():
        if len(part) <= _LONGEST_ABBREVIATION:
            part = part.upper()
        return f"{country.upper()}-{part}"
    raise InputError(
        f"{given!r} is not a known location.",
        remedy=(
            "Use a two-letter ISO country code (US, NO, GB), a part of a country "
            f"(CA-AB, US-WECC), one of {', '.join(_REGIONS)}, or any location that the project's activities have."
        ),
    )


def country_of(location: str) -> str | None:
    """Return the ISO code of a country or of a part of one, and None for a region."""
    country = location.partition("-")[0]
    return country if country in _COUNTRIES else None


def is_european(location: str) -> bool:
    """Return whether a location is a European country, a part of one, or one of ecoinvent's European regions."""
    country = country_of(location)
    if country and _IS_EUROPEAN_BY_COUNTRY[country]:
        return True
    return location.startswith(_EUROPEAN_REGIONS)


def fallback_order(location: str, *, is_national: bool = False) -> list[str]:
    """Return the locations in which to look for a line's provider, from the line's own to the widest.

    `is_national` is for gas production, which ecoinvent has for single countries only. It has no regional datasets,
    and from ecoinvent 3.9 none for the rest of the world, so Norway stands in for Europe and the US for the world.
    """
    country = country_of(location) or location
    order = [location, country]
    if is_european(location):
        if country != "CH":
            order.append(_EUROPE_WITHOUT_CH)
        order.append("RER")
        if is_national:
            order.append("NO")
    elif country in _NORTH_AMERICA:
        order.append("RNA")
    order += ["RoW", "GLO"]
    if is_national:
        order.append("US")
    return list(dict.fromkeys(order))


@cache
def _read_extents() -> tuple[NDArray[np.str_], Boxes]:
    """Return the country of each box, and the boxes, the smallest first. A box surrounds one piece of land."""
    rows = read_data_file("country-extents.csv")
    countries = np.array([row["country"] for row in rows])
    boxes = np.array([[row["west"], row["south"], row["east"], row["north"]] for row in rows], float)
    west, south, east, north = boxes.T
    order = np.argsort((east - west) * (north - south), kind="stable")
    return countries[order], boxes[order]


@cache  # every segment of a network asks
def _boxes_of(location: str) -> Boxes:
    """Return the boxes around a location's land. There are none if we do not know where it is."""
    countries, boxes = _read_extents()
    country = country_of(location)
    if country:
        return boxes[countries == country]
    if is_european(location):
        return boxes[[is_european(code) for code in countries]]
    if location == "RNA":
        return boxes[np.isin(countries, _NORTH_AMERICA)]
    return boxes[:0]


def _degrees_outside(points: Points, boxes: Boxes) -> NDArray[np.float64]:
    """Return how far each point lies outside each box, as points by boxes. Inside a box it is 0 or less."""
    longitudes = (points[:, :1] + 180) % 360 - 180  # from -180 to 180, as in the boxes
    latitudes = points[:, 1:]
    west, south, east, north = boxes.T
    return np.maximum.reduce([west - longitudes, longitudes - east, south - latitudes, latitudes - north])


def other_countries(points: Points, location: str) -> list[str] | None:
    """Return the countries in which a route may lie, if that is not `location`; and None if it may be there.

    `points` are rows of longitude and latitude. The list is empty for a route far out at sea.
    """
    location_boxes = _boxes_of(location)
    if not len(location_boxes):
        return None
    distance_degrees = _degrees_outside(points, location_boxes).min()
    if distance_degrees <= _BORDER_DEGREES:
        return None
    countries, boxes = _read_extents()
    points_by_box = (_degrees_outside(points, boxes) <= 0).sum(axis=0)
    if not points_by_box.any():
        return [] if distance_degrees > _OFFSHORE_DEGREES else None
    likeliest = countries[points_by_box == points_by_box.max()]
    return list(dict.fromkeys(likeliest.tolist()))
