"""What each type of exchange means for a matrix. Packages and users can register types of their own."""

import bw2data as bd

from ..generations import LEGACY

# Legacy Brightway's arrays hold these numbers, and bw2calc sorts the entries by them.
PRODUCTION, TECHNOSPHERE, BIOSPHERE, SUBSTITUTION = range(4)


def _numbered(*numbers: int) -> list[str]:
    return [kind for kind, number in bd.utils.TYPE_DICTIONARY.items() if number in numbers]


def output_types() -> list[str]:
    """Those that count as positive in the technosphere matrix."""
    return _numbered(PRODUCTION, SUBSTITUTION) if LEGACY else list(bd.labels.technosphere_positive_edge_types)


def production_types() -> list[str]:
    if LEGACY:
        return _numbered(PRODUCTION)
    return [kind for kind in output_types() if kind not in bd.labels.substitution_edge_types]


def input_types() -> list[str]:
    return _numbered(TECHNOSPHERE) if LEGACY else list(bd.labels.technosphere_negative_edge_types)


def flow_types() -> list[str]:
    return _numbered(BIOSPHERE) if LEGACY else list(bd.labels.biosphere_edge_types)


def known_types() -> list[str]:
    """All that this Python process knows, whether or not they enter a matrix."""
    return list(bd.utils.TYPE_DICTIONARY) if LEGACY else list(bd.labels.edge_types)
