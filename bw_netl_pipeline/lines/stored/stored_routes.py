"""A line's simplified route: the short text that its record holds, and whether it lies at the line's location."""

from collections.abc import Iterable

import numpy as np

from ...brightway.projects import command
from ...linking.locations import other_countries
from ...messages import message_about_lines
from .record import Record

# Each part is an encoded polyline (Google's format: steps in latitude and longitude, to about a metre), and
# spaces separate the parts. A part that crosses the antimeridian runs on past 180 degrees.

Points = np.ndarray  # a row for each point: longitude and latitude, in degrees of WGS 84
_STEPS_PER_DEGREE = 100_000
_FIRST_CHARACTER, _CONTINUES = 63, 32


def encode_route(parts: Iterable[Points]) -> str:
    """
    >>> encode_route([np.array([[-120.2, 38.5], [-120.95, 40.7]])])
    '_p~iF~ps|U_ulLnnqC'
    """
    return " ".join(map(_encode_part, parts))


def _encode_part(points: Points) -> str:
    grid = np.rint(points[:, ::-1] * _STEPS_PER_DEGREE).astype(int)
    digits = []
    for step in np.diff(grid, axis=0, prepend=0).ravel().tolist():
        rest = ~(2 * step) if step < 0 else 2 * step
        while rest >= _CONTINUES:
            rest, digit = divmod(rest, _CONTINUES)
            digits.append(digit + _CONTINUES)
        digits.append(rest)
    return "".join(chr(digit + _FIRST_CHARACTER) for digit in digits)


def decode_route(text: str) -> list[Points]:
    return [points for part in text.split() if len(points := _decode_part(part)) > 1]


def _decode_part(text: str) -> Points:
    steps, value, weight = [], 0, 1
    for character in text:
        continues, digit = divmod(ord(character) - _FIRST_CHARACTER, _CONTINUES)
        value, weight = value + digit * weight, weight * _CONTINUES
        if not continues:
            steps.append(~(value // 2) if value % 2 else value // 2)
            value, weight = 0, 1
    return np.column_stack([np.cumsum(steps[1::2]), np.cumsum(steps[:-1:2])]) / _STEPS_PER_DEGREE


_MOST_IN_A_COMMAND = 10
_MOST_COUNTRIES = 5


def misplaced_routes(records: Iterable[Record]) -> list[str]:
    """Return a warning for each location whose lines are drawn somewhere else."""
    misplaced: dict[str, dict[str, list[str]]] = {}  # by location and line, the countries in which it may lie
    for record in records:
        parts = decode_route(record.route)
        countries = other_countries(np.concatenate(parts), record.location) if parts else None
        if countries is not None:
            misplaced.setdefault(record.location, {})[record.name] = countries
    return [_warning(location, lines) for location, lines in misplaced.items()]


def _warning(location: str, countries_by_line: dict[str, list[str]]) -> str:
    lines = list(countries_by_line)
    countries = list(dict.fromkeys(country for each in countries_by_line.values() for country in each))
    guess = f", perhaps in {' or '.join(countries[:_MOST_COUNTRIES])}" if countries else ""
    fault = message_about_lines(
        lines, f"the location is {location}, and decides the grid and providers, but the route lies elsewhere{guess}"
    )
    if len(countries) == 1 and len(lines) <= _MOST_IN_A_COMMAND:
        return f"{fault} To move there: {command('link', location=countries[0], lines=lines)}"
    return f"{fault} Give the location with --location (in Python, location=), or in a column 'location'."
