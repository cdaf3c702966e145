"""Whether a line's route lies where its location says."""

from collections.abc import Iterable

import numpy as np

from ...brightway.commands import command
from ...linking.extents import other_countries
from ...messages import about_lines
from .record import Record
from .stored_routes import decode_route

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
    fault = about_lines(
        lines, f"the location is {location}, and decides the grid and providers, but the route lies elsewhere{guess}"
    )
    if len(countries) == 1 and len(lines) <= _MOST_IN_A_COMMAND:
        return f"{fault} To move there: {command('link', location=countries[0], lines=lines)}"
    return f"{fault} Give the location with --location (in Python, location=), or in a column 'location'."
