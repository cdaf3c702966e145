"""A map's features, whatever the file's format."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...lines.stored.stored_routes import Points

DEGREES = "EPSG:4326"
_MOST_COORDINATES = 4  # with a height and a measure


@dataclass
class Layer:
    name: str
    form: str
    crs: Any = None
    attributes: list[Mapping[str, Any]] = field(default_factory=list)
    shapes: list[list[Points] | None] = field(default_factory=list)  # None for points and polygons
    own_systems: dict[int, str] = field(default_factory=dict)  # by index, where a feature states its own


def points_of(positions: Any) -> Points:
    """Return the first two coordinates of each position. If any cannot be read, they are all NaN."""
    try:
        if all(2 <= len(position) <= _MOST_COORDINATES and not isinstance(position, str) for position in positions):
            return np.array([(position[0], position[1]) for position in positions], float).reshape(-1, 2)
    except (TypeError, ValueError, LookupError, OverflowError):
        pass
    return np.full((2, 2), np.nan)
