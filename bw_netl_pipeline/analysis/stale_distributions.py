"""Find distributions in the background that do not lie around their exchange's amount.

Brightway does not move a distribution when a formula, an edit or a tool such as premise changes the amount. The
distribution is then *stale*: Monte Carlo draws around the earlier amount.
"""

import numpy as np

from ..brightway.arrays.ids import keys_of
from ..brightway.arrays.matrices import Entries
from ..errors import indented_list
from ..parameters.distributions import LOGNORMAL, NORMAL, TRIANGULAR, UNIFORM
from .engine.background import Background, characterization
from .engine.product_system import ProductSystem

_TOLERANCE = 0.01  # as a share of an amount, and of a provider's score
_MOST_ACTIVITIES_NAMED = 5


def stale_distribution_warning(system: ProductSystem) -> str | None:
    """Return a warning if stale distributions move the score of any provider by more than 1%, and otherwise None."""
    background = system.background
    centres = [_amounts_drawn_around(entries) for entries in background.entries]
    activity_ids = _stale_activity_ids(background, centres)
    if not len(activity_ids):
        return None
    factors = characterization(system.methods, background.flows)
    static_scores = background.inventories.T @ factors
    drawn_scores = background.inventories_with(*centres).T @ factors
    if np.allclose(drawn_scores, static_scores, rtol=_TOLERANCE, atol=0):
        return None
    keys = keys_of(activity_ids[:_MOST_ACTIVITIES_NAMED]).values()
    nodes = [system.reader.catalog.get(key) for key in keys]
    names = [f"{node.database}:{node.code}   {node}" for node in nodes if node]
    return (
        f"In {len(activity_ids):,} of the supply chain's activities, a distribution does not lie around its exchange's "
        "amount, so the draws are not around the static score. Brightway does not move a distribution when the "
        f"amount changes. Set those distributions again, starting with:{indented_list(names)}"
    )


def _stale_activity_ids(background: Background, centres: list[np.ndarray]) -> np.ndarray:
    """Return the ids of the activities that a provider draws on and that have a stale distribution.

    `centres` has the amounts that are drawn around, for the technosphere matrix and for the biosphere matrix.
    """
    stale_ids = []
    for entries, drawn_around in zip(background.entries, centres, strict=True):
        stale_ids.append(entries.columns[entries.amounts != drawn_around])
    used_ids = background.activities[background.supply.any(axis=1)]
    return np.intersect1d(np.concatenate(stale_ids), used_ids)


def _amounts_drawn_around(entries: Entries) -> np.ndarray:
    """Return the amounts of a matrix, but the centre of the distribution wherever that is stale."""
    fields = entries.distributions
    amounts = entries.amounts
    if fields is None:
        return amounts
    is_lognormal = fields["uncertainty_type"] == LOGNORMAL
    is_normal = fields["uncertainty_type"] == NORMAL
    has_limits = np.isin(fields["uncertainty_type"], (UNIFORM, TRIANGULAR))
    with np.errstate(all="ignore"):
        sign = np.where(fields["negative"], -1.0, 1.0)
        lognormal_median = sign * np.exp(fields["loc"].astype(float))
        lognormal_mean = lognormal_median * np.exp(fields["scale"].astype(float) ** 2 / 2)
        # An amount fits its distribution if it is either of these ends, or anything between them.
        kinds = [is_lognormal, is_normal, has_limits]
        one_end = np.select(kinds, [lognormal_median, fields["loc"], fields["minimum"]], amounts)
        other_end = np.select(kinds, [lognormal_mean, fields["loc"], fields["maximum"]], amounts)
        margin = _TOLERANCE * np.abs(amounts)
        is_below = amounts < np.minimum(one_end, other_end) - margin
        is_above = amounts > np.maximum(one_end, other_end) + margin
        centres = np.where(is_lognormal, lognormal_median, (one_end + other_end) / 2)
    is_stale = (is_below | is_above) & np.isfinite(centres)
    return np.where(is_stale, centres, amounts)
