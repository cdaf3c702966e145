"""A line's simplified route: the short text that its record holds, and whether it lies at the line's location.

A route has parts, which spaces separate. Each part is an encoded polyline (Google's format: steps in latitude and
longitude, to about a metre). A part that crosses the antimeridian runs on past 180 degrees.
"""

from collections.abc import Iterable

import numpy as np

from ...brightway.projects import command
from ...linking.locations import other_countries
from ...messages import message_about_lines
from ...suggestions import option
from .record import Record

Points = np.ndarray  # a row for each point: longitude and latitude, in degrees of WGS 84

_STEPS_PER_DEGREE = 100_000
# A step is written in digits of this base, the lowest first. The base is added to each digit that another follows.
_BASE = 32
_FIRST_CHARACTER = 63  # the code of "?", which stands for the digit 0

_MOST_LINES_IN_A_COMMAND = 10
_MOST_COUNTRIES_NAMED = 5


def encode_route(parts: Iterable[Points]) -> str:
    """Return the text in which a record stores a route.

    >>> encode_route([np.array([[-120.2, 38.5], [-120.95, 40.7]])])
    '_p~iF~ps|U_ulLnnqC'
    """
    return " ".join(_encode_polyline(points) for points in parts)


def _encode_polyline(points: Points) -> str:
    """Return one part of a route as an encoded polyline."""
    latitude_first = points[:, ::-1]
    positions = np.rint(latitude_first * _STEPS_PER_DEGREE).astype(int)
    steps = np.diff(positions, axis=0, prepend=0).ravel().tolist()
    digits = []
    for step in steps:
        # The sign goes into the lowest bit: 0, -1, 1, -2 become 0, 1, 2, 3.
        number = -2 * step - 1 if step < 0 else 2 * step
        while number >= _BASE:
            number, digit = divmod(number, _BASE)
            digits.append(digit + _BASE)
        digits.append(number)
    return "".join(chr(digit + _FIRST_CHARACTER) for digit in digits)


def decode_route(route: str) -> list[Points]:
    """Return the parts of a route that `encode_route` wrote. A part with fewer than two points is left out."""
    parts = [_decode_polyline(polyline) for polyline in route.split()]
    return [points for points in parts if len(points) > 1]


def _decode_polyline(polyline: str) -> Points:
    """Return the points of an encoded polyline."""
    steps = []
    number = 0
    place_value = 1
    for character in polyline:
        has_more_digits, digit = divmod(ord(character) - _FIRST_CHARACTER, _BASE)
        number += digit * place_value
        place_value *= _BASE
        if not has_more_digits:
            is_negative = number % 2 == 1
            steps.append(-(number // 2) - 1 if is_negative else number // 2)
            number = 0
            place_value = 1
    latitudes = np.cumsum(steps[:-1:2])  # a last latitude without its longitude is left out
    longitudes = np.cumsum(steps[1::2])
    return np.column_stack([longitudes, latitudes]) / _STEPS_PER_DEGREE


def misplaced_route_warnings(records: Iterable[Record]) -> list[str]:
    """Return a warning for each location whose lines are drawn somewhere else."""
    misplaced: dict[str, dict[str, list[str]]] = {}  # by location and line, the countries in which it may lie
    for record in records:
        parts = decode_route(record.route)
        if not parts:
            continue
        countries = other_countries(np.concatenate(parts), record.location)
        if countries is not None:
            misplaced.setdefault(record.location, {})[record.name] = countries
    return [_misplaced_warning(location, countries_by_line) for location, countries_by_line in misplaced.items()]


def _misplaced_warning(location: str, countries_by_line: dict[str, list[str]]) -> str:
    """Return the warning for the lines of one location whose routes lie elsewhere, perhaps in the given countries."""
    lines = list(countries_by_line)
    countries: list[str] = []
    for line_countries in countries_by_line.values():
        for country in line_countries:
            if country not in countries:
                countries.append(country)
    cause = f"the location is {location}, and decides the grid and providers, but the route lies elsewhere"
    if countries:
        cause += f", perhaps in {' or '.join(countries[:_MOST_COUNTRIES_NAMED])}"
    if len(countries) == 1 and len(lines) <= _MOST_LINES_IN_A_COMMAND:
        remedy = f"To move there: {command('link', location=countries[0], lines=lines)}"
    else:
        remedy = f"Give the location with {option('location')}, or in a column 'location'."
    return f"{message_about_lines(lines, cause)} {remedy}"
