"""Distributions in the background that no longer lie around their exchange's amount.

Brightway does not move a distribution when a formula, an edit or a tool such as premise changes the amount. Monte
Carlo then draws around the old one.
"""

from typing import Any

import numpy as np

from ..brightway.arrays.ids import keys_of
from ..brightway.arrays.matrices import Entries
from ..errors import listing
from ..parameters.distributions import LOGNORMAL, NORMAL, TRIANGULAR, UNIFORM
from .engine.background import characterization
from .engine.product_system import System

_TOLERANCE = 0.01  # of an amount, and of a provider's score
_MOST_NAMED = 5


def _drawn_around(entries: Entries) -> Any:
    """Return the amounts, but the centre of the distribution wherever that lies elsewhere."""
    fields, amounts = entries.distributions, entries.amounts
    if fields is None:
        return amounts
    kind = fields["uncertainty_type"]
    with np.errstate(all="ignore"):
        sign = np.where(fields["negative"], -1.0, 1.0)
        median = sign * np.exp(fields["loc"].astype(float))
        mean = median * np.exp(fields["scale"].astype(float) ** 2 / 2)
        # An amount may be either of these ends, or anything between them.
        kinds = [kind == LOGNORMAL, kind == NORMAL, np.isin(kind, (UNIFORM, TRIANGULAR))]
        one_end = np.select(kinds, [median, fields["loc"], fields["minimum"]], amounts)
        other_end = np.select(kinds, [mean, fields["loc"], fields["maximum"]], amounts)
        margin = _TOLERANCE * np.abs(amounts)
        is_below = amounts < np.minimum(one_end, other_end) - margin
        is_above = amounts > np.maximum(one_end, other_end) + margin
        centres = np.where(kind == LOGNORMAL, median, (one_end + other_end) / 2)
    return np.where((is_below | is_above) & np.isfinite(centres), centres, amounts)


def stale_distribution_warning(system: System) -> str | None:
    """Return a warning if such distributions move the score of any provider by more than 1%."""
    background = system.background
    matrices = background.entries
    centres = [_drawn_around(entries) for entries in matrices]
    stale = [entries.columns[entries.amounts != amounts] for entries, amounts in zip(matrices, centres, strict=True)]
    activities = np.intersect1d(np.concatenate(stale), background.activities[background.supply.any(axis=1)])
    if not len(activities):
        return None
    factors = characterization(system.methods, background.flows)
    static_scores = background.inventories.T @ factors
    drawn_scores = background.inventories_with(*centres).T @ factors
    if np.allclose(drawn_scores, static_scores, rtol=_TOLERANCE, atol=0):
        return None
    nodes = [system.reader.catalog.get(key) for key in keys_of(activities[:_MOST_NAMED]).values()]
    names = [f"{node.database}:{node.code}   {node}" for node in nodes if node]
    return (
        f"In {len(activities):,} of the supply chain's activities, a distribution does not lie around its exchange's "
        "amount, so the draws are not around the static score. Brightway does not move a distribution when the "
        f"amount changes. Set those distributions again, starting with:{listing(names)}"
    )
