"""Locations: the order in which providers' are tried for a line, and roughly where each country lies."""

import csv
from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np

from ..errors import InputError
from .catalog import Catalog

DEFAULT_LOCATION = "US"
_WITHOUT_CH = "Europe without Switzerland"
_EUROPE = (
    "AD AL AT AX BA BE BG BY CH CY CZ DE DK EE ES FI FO FR GB GG GI GR HR HU IE IM IS IT JE LI LT LU LV MC MD "
    "ME MK MT NL NO PL PT RO RS SE SI SJ SK SM UA VA XK"
)
_ELSEWHERE = (
    "AE AF AG AI AM AO AQ AR AS AU AW AZ BB BD BF BH BI BJ BL BM BN BO BQ BR BS BT BV BW BZ CA CC CD CF CG CI "
    "CK CL CM CN CO CR CU CV CW CX DJ DM DO DZ EC EG EH ER ET FJ FK FM GA GD GE GF GH GL GM GN GP GQ GS GT GU "
    "GW GY HK HM HN HT ID IL IN IO IQ IR JM JO JP KE KG KH KI KM KN KP KR KW KY KZ LA LB LC LK LR LS LY MA MF "
    "MG MH ML MM MN MO MP MQ MR MS MU MV MW MX MY MZ NA NC NE NF NG NI NP NR NU NZ OM PA PE PF PG PH PK PM PN "
    "PR PS PW PY QA RE RU RW SA SB SC SD SG SH SL SN SO SR SS ST SV SX SY SZ TC TD TF TG TH TJ TK TL TM TN TO "
    "TR TT TV TW TZ UG UM US UY UZ VC VE VG VI VN VU WF WS YE YT ZA ZM ZW"
)
_COUNTRIES = f"{_EUROPE} {_ELSEWHERE}".split()
_REGIONS = ("RER", _WITHOUT_CH, "RNA", "RoW", "GLO")
_EUROPEAN_REGIONS = ("RER", "Europe", "UCTE", "ENTSO-E")  # how their names start in ecoinvent


def location_name(location: object) -> str:
    """Return a location as text. Regionalized projects write ("world", "NO") for Norway."""
    if isinstance(location, tuple | list) and location:
        return str(location[-1])
    return str(location or "")


def read_location(given: object, catalog: Catalog) -> str:
    """Accept an ISO country code, a part of a country such as CA-AB, a usual region, or any place of the project."""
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
        return f"{country.upper()}-{part.upper() if len(part) <= 4 else part}"
    raise InputError(
        f"{given!r} is not a known location. Use a two-letter ISO country code (US, NO, GB), a part of a country "
        f"(CA-AB, US-WECC), one of {', '.join(_REGIONS)}, or any location that the project's activities have."
    )


def country_of(location: str) -> str | None:
    """Return the ISO code of a country or of a part of one, and None for a region."""
    country = location.partition("-")[0]
    return country if country in _COUNTRIES else None


def is_european(location: str) -> bool:
    return country_of(location) in _EUROPE.split() or location.startswith(_EUROPEAN_REGIONS)


def fallback_order(location: str, *, is_national: bool = False) -> list[str]:
    country = country_of(location) or location
    european = is_european(location)
    order = [location, country]
    if european:
        order += ["RER"] if country == "CH" else [_WITHOUT_CH, "RER"]
    elif country in ("US", "CA"):
        order.append("RNA")
    if is_national:
        # Gas production has no regional datasets, and from ecoinvent 3.9 none for the rest of the world.
        return list(dict.fromkeys([*order, *(["NO"] if european else []), "RoW", "GLO", "US"]))
    return list(dict.fromkeys([*order, "RoW", "GLO"]))


# `data/country-extents.csv` has a box, in degrees, around each piece of land of 174 countries. We measured the boxes on
# Natural Earth's 1:110m countries (public domain), and rounded them outwards to a tenth of a degree.


_BORDER_DEGREES = 1  # the coasts and borders are coarse, and a line may cross one
_OFFSHORE_DEGREES = 10


@cache
def _extents() -> tuple[Any, Any]:
    """Return each box's country, and the boxes as rows of west, south, east and north, the smallest first."""
    text = files(__package__).joinpath("data/country-extents.csv").read_text(encoding="utf-8")
    _, *rows = csv.reader(text.splitlines())
    countries = np.array([row[0] for row in rows])
    boxes = np.array([row[1:] for row in rows], float)
    order = np.argsort((boxes[:, 2] - boxes[:, 0]) * (boxes[:, 3] - boxes[:, 1]), kind="stable")
    return countries[order], boxes[order]


@cache
def _boxes_of(location: str) -> Any:
    """Return the boxes of a location; none if we do not know where it is."""
    countries, boxes = _extents()
    if country := country_of(location):
        return boxes[countries == country]
    if is_european(location):
        return boxes[[is_european(each) for each in countries]]
    return boxes[np.isin(countries, ["US", "CA"] if location == "RNA" else [])]


def _degrees_outside(points: Any, boxes: Any) -> Any:
    """Return how far each point lies outside each box, as points by boxes. Inside a box it is 0 or less."""
    longitudes = (points[:, :1] + 180) % 360 - 180
    latitudes = points[:, 1:]
    west, south, east, north = boxes.T
    return np.maximum.reduce([west - longitudes, longitudes - east, south - latitudes, latitudes - north])


def other_countries(points: Any, location: str) -> list[str] | None:
    """Return the countries in which a route may lie, if that is not `location`; and None if it may be there.

    `points` are rows of longitude and latitude. The list is empty for a route far out at sea.
    """
    own_boxes = _boxes_of(location)
    if not len(own_boxes):
        return None
    distance_degrees = _degrees_outside(points, own_boxes).min()
    if distance_degrees <= _BORDER_DEGREES:
        return None
    countries, boxes = _extents()
    points_inside = (_degrees_outside(points, boxes) <= 0).sum(axis=0)
    if not points_inside.any():
        return [] if distance_degrees > _OFFSHORE_DEGREES else None
    return list(dict.fromkeys(countries[points_inside == points_inside.max()].tolist()))
