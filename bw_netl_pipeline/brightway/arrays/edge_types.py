"""What each type of exchange means for a matrix. Packages and users can register types of their own."""

import bw2data as bd

from ..generations import IS_LEGACY_BRIGHTWAY

# Legacy Brightway's arrays hold these numbers for the types, and bw2calc puts each entry into a matrix by its number.
PRODUCTION = 0
TECHNOSPHERE = 1
BIOSPHERE = 2
SUBSTITUTION = 3


def _legacy_types(*numbers: int) -> list[str]:
    """Return the exchange types that legacy Brightway stores as one of these numbers."""
    return [edge_type for edge_type, number in bd.utils.TYPE_DICTIONARY.items() if number in numbers]


def output_types() -> list[str]:
    """Return the exchange types that count as positive in the technosphere matrix: production and substitution."""
    if IS_LEGACY_BRIGHTWAY:
        return _legacy_types(PRODUCTION, SUBSTITUTION)
    return list(bd.labels.technosphere_positive_edge_types)


def production_types() -> list[str]:
    """Return the exchange types by which an activity makes its product."""
    if IS_LEGACY_BRIGHTWAY:
        return _legacy_types(PRODUCTION)
    return [edge_type for edge_type in output_types() if edge_type not in bd.labels.substitution_edge_types]


def explicit_production_types() -> list[str]:
    """Return the exchange types of which an activity needs one, or else Brightway adds a production of 1."""
    return production_types() if IS_LEGACY_BRIGHTWAY else output_types()


def input_types() -> list[str]:
    """Return the exchange types that count as negative in the technosphere matrix."""
    if IS_LEGACY_BRIGHTWAY:
        return _legacy_types(TECHNOSPHERE)
    return list(bd.labels.technosphere_negative_edge_types)


def flow_types() -> list[str]:
    """Return the exchange types that go into the biosphere matrix."""
    if IS_LEGACY_BRIGHTWAY:
        return _legacy_types(BIOSPHERE)
    return list(bd.labels.biosphere_edge_types)


def known_types() -> list[str]:
    """Return all exchange types that are registered in this Python process, whether or not they enter a matrix."""
    if IS_LEGACY_BRIGHTWAY:
        return list(bd.utils.TYPE_DICTIONARY)
    return list(bd.labels.edge_types)
