"""A layer: the features of a map, whatever the format of its file."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...lines.stored.stored_routes import Points
from .geometry import Shape, line_parts

DEGREES = "EPSG:4326"  # longitude and latitude on WGS 84
_MOST_COORDINATES = 4  # x, y, a height and a measure


@dataclass
class Layer:
    """Features in the order of their file. `attributes` and `shapes` have one entry for each feature."""

    name: str
    format_name: str  # such as "GeoJSON" or "shapefile"
    crs: Any = None  # its coordinate system, or None if it states none
    attributes: list[Mapping[str, Any]] = field(default_factory=list)
    shapes: list[Shape | None] = field(default_factory=list)  # None for points and polygons
    feature_systems: dict[int, str] = field(default_factory=dict)  # by index, where a feature states its own system

    @property
    def has_lines(self) -> bool:
        """Whether any feature is a line that is not empty."""
        return any(self.shapes)


def layer_from_frame(frame: Any, name: str, format_name: str, crs: Any) -> Layer:
    """Return the rows of a GeoDataFrame as a layer, whose attributes are the columns that hold no geometry."""
    headers = [header for header, dtype in frame.dtypes.items() if dtype.name != "geometry"]
    attributes = frame[headers].to_dict("records") if headers else [{}] * len(frame)
    shapes = [line_parts(geometry) for geometry in frame.geometry]
    return Layer(name, format_name, crs, attributes, shapes)


def parse_positions(positions: Any) -> Points:
    """Return the first two coordinates of each position in a list, which comes unchecked from a file.

    If any position cannot be read, the result is two points of NaN, so that only this one route gets a fault.
    """
    try:
        if all(_looks_like_position(position) for position in positions):
            return np.array([(position[0], position[1]) for position in positions], float).reshape(-1, 2)
    except (TypeError, ValueError, LookupError, OverflowError):
        pass
    return np.full((2, 2), np.nan)


def _looks_like_position(position: Any) -> bool:
    """Return whether a value is a list of two to four coordinates. A value without a length raises TypeError."""
    return 2 <= len(position) <= _MOST_COORDINATES and not isinstance(position, str)
