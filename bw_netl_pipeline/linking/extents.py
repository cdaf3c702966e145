"""Roughly where each country lies, to notice a route that is far from its line's location.

`data/country-extents.csv` has a box, in degrees, around each piece of land of 174 countries. We measured the boxes on
Natural Earth's 1:110m countries (public domain), and rounded them outwards to a tenth of a degree.
"""

import csv
from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np

from .locations import country_of, is_european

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
