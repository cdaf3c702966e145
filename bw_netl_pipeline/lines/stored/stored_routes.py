"""A line's simplified route, as the short text that its record holds.

Each part is an encoded polyline (Google's format: steps in latitude and longitude, to about a metre), and
spaces separate the parts. A part that crosses the antimeridian runs on past 180 degrees.
"""

from collections.abc import Iterable

import numpy as np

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
