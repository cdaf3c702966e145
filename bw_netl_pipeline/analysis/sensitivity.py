"""Sobol indices: the share of a score's variance that each input causes."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ..errors import InputError
from ..gc_pause import garbage_collection_paused
from ..lines.line import Line
from ..messages import notice_once, warn
from ..parameters.distributions import quantiles
from ..suggestions import by_interface, option
from .caveats import show_caveats
from .engine.supply_chain import SupplyChain, require_room
from .engine.targets import Target, revisions_of
from .input_ranges import ROUNDING_NOISE, Ranges, has_ranges, parse_ranges, read_target_and_chain
from .methods.finder import Methods
from .uncertain_inputs import (
    Member,
    UncertainInput,
    find_uncertain_inputs,
    fixed_input_labels,
    require_count,
    score_draws,
    score_draws_within_model,
)

_FEWEST_SAMPLES = 16
_Z_95 = 1.959964  # half the width of a 95% interval, in standard deviations
_ARRAYS_PER_METHOD = 4  # the scores, and the copies of them from which the indices are calculated
_SMALLEST_SHARE_SHOWN = 0.01
_COLUMNS = ["method", "parameter", "first_order", "first_low", "first_high", "total", "total_low", "total_high"]


@garbage_collection_paused()
def sensitivity(
    line: Line | str,
    ranges: Ranges = None,
    *,
    methods: Methods = None,
    process: str | None = None,
    samples: int = 4096,
    seed: int = 0,
) -> pd.DataFrame:
    """Return Sobol indices: the share of a score's variance that each input causes. The project is not changed.

    Parameters
    ----------
    line : Line or str
        A line or its name. In a network, an input varies in all segments together.
    ranges : dict
        The inputs to vary, named as in `Line.set`. Each has the ends of a uniform distribution, as ("100 km", "300 km")
        or "100km:300km", or a distribution as `Line.set_uncertainty` takes it. By default, the parameters and exchanges
        that have a distribution vary.
    methods : str, tuple, or a list of them
        Words such as "ipcc 2021 gwp100" or "traci", or Brightway's names. By default, the usual ones of the project.
    process : str
        One of the line's processes, such as "construction". By default, its product.
    samples : int
        A power of two, at least 16. The line is scored `samples` * (number of inputs + 2) times. By default 4096.
    seed : int
        The start of the random numbers, at least 0. The same seed gives the same indices. By default 0.

    Returns
    -------
    pandas.DataFrame
        A row for each `method` and each input, whose name is in `parameter`. `first_order` is the share of the variance
        that the input causes alone, and `total` includes its interactions with the others. Their 95% confidence
        intervals are `first_low` to `first_high`, and `total_low` to `total_high`. All are NaN for a score that does
        not vary. `attrs["notes"]` has the caveats, and says what was held fixed.

    Examples
    --------
    >>> import bw_netl_pipeline as netl
    >>> ranges = {"length": ("100 km", "300 km"), "lifetime_years": "29:31"}
    >>> table = netl.sensitivity("co2", ranges, methods="ipcc 2021 gwp100")
    >>> print(table.set_index("parameter")["total"].idxmax())
    length_km
    """
    samples = require_count("samples", samples, _FEWEST_SAMPLES)
    seed = require_count("seed", seed, 0)
    is_power_of_two = samples.bit_count() == 1
    if not is_power_of_two:
        raise InputError(f"samples must be a power of two, such as {2 ** samples.bit_length()}, not {samples}.")
    target, chain = read_target_and_chain(line, methods, process)
    notes = show_caveats(chain.system, [target])
    inputs = parse_ranges(chain, target, ranges) if has_ranges(ranges) else find_uncertain_inputs(chain)
    if not inputs:
        raise _nothing_varies_error(target)
    scores = _score_samples(chain, inputs, samples, seed, are_users_ranges=has_ranges(ranges))
    table = _index_table(chain, inputs, scores)
    held_fixed = _held_fixed_note(chain, inputs)
    notice_once(held_fixed)
    table.attrs = {
        "line": target.name,
        "notes": [*notes, held_fixed],
        "revisions": revisions_of(chain.system.reader, [target]),
    }
    return table


def _nothing_varies_error(target: Target) -> InputError:
    """Return the error for a line that has no distribution, and for which the user gave no ranges."""
    example = by_interface(python=option("ranges", {"length": "100km:300km"}), command_line="length=100km:300km")
    return InputError(
        f"Nothing in the line {target.name!r} has a distribution.",
        line=target.name,
        remedy=f"Give ranges, such as {example}, or store distributions with set_uncertainty.",
    )


def _held_fixed_note(chain: SupplyChain, varied_inputs: list[UncertainInput]) -> str:
    """Return a sentence that names the inputs that bear on the result but were not varied."""
    varied = {uncertain.label for uncertain in varied_inputs}
    without_distribution = fixed_input_labels(chain)
    with_distribution = [uncertain.label for uncertain in find_uncertain_inputs(chain)]
    held = [label for label in (*without_distribution, *with_distribution) if label not in varied]
    return f"Held fixed: {'; '.join([*held, 'the background'])}."


def _score_samples(
    chain: SupplyChain, inputs: list[UncertainInput], samples: int, seed: int, *, are_users_ranges: bool
) -> np.ndarray:
    """Return the scores of Saltelli's design, as methods by blocks by samples. Raise an InputError for invalid ones.

    The user's own ranges are taken as they are, while default distributions are kept within the model.
    """
    method_count = len(chain.system.methods)
    block_count = len(inputs) + 2
    run_count = samples * block_count
    input_arrays = sum(len(uncertain.members_by_distribution()) for uncertain in inputs)
    require_room(run_count, input_arrays + _ARRAYS_PER_METHOD * method_count, "Use fewer samples, inputs or methods.")
    draws = _saltelli_design(inputs, samples, seed)
    if are_users_ranges:
        outcome = score_draws(chain, run_count, draws)
    else:
        outcome = score_draws_within_model(chain, run_count, draws, generator=None)
    outcome.require_valid("samples", "Narrow the ranges.")
    for warning, count in outcome.cautions.items():
        share = f"{count / run_count:.0%}" if count >= _SMALLEST_SHARE_SHOWN * run_count else "under 1%"
        warn(f"In {share} of the samples {warning}.")
    return outcome.scores.reshape(method_count, block_count, samples)


def _saltelli_design(inputs: list[UncertainInput], samples: int, seed: int) -> dict[Member, np.ndarray]:
    """Return the values of each input in Saltelli's design, which has blocks of `samples` values each.

    The first two blocks are the independent samples A and B, from a scrambled Sobol sequence. Then comes a block for
    each input, in which that input is taken from B and all others from A.
    """
    from scipy.stats import qmc  # scipy.stats is slow to import

    input_count = len(inputs)
    shares = qmc.Sobol(2 * input_count, seed=seed, bits=64).random(samples).T
    draws: dict[Member, np.ndarray] = {}
    for position, uncertain in enumerate(inputs):
        for distribution, members in uncertain.members_by_distribution():
            sample_a = quantiles(distribution, shares[position], uncertain.label)
            sample_b = quantiles(distribution, shares[input_count + position], uncertain.label)
            mixed_blocks = [sample_b if block == position else sample_a for block in range(input_count)]
            values = np.concatenate([sample_a, sample_b, *mixed_blocks])
            draws.update(dict.fromkeys(members, values))
    return draws


class _Indices(NamedTuple):
    """One kind of Sobol index. Each array has an entry for each input."""

    values: np.ndarray
    half_widths: np.ndarray  # of the 95% confidence intervals

    def with_interval(self, position: int) -> list[float]:
        """Return the index of the input at `position`, and the low and the high end of its interval."""
        value = self.values[position]
        half_width = self.half_widths[position]
        return [value, value - half_width, value + half_width]


def _index_table(chain: SupplyChain, inputs: list[UncertainInput], scores: np.ndarray) -> pd.DataFrame:
    """Return the indices in a row for each method and input. `scores` is methods by blocks by samples."""
    rows = []
    for method, method_scores in zip(chain.system.methods, scores, strict=True):
        first_order, total = _estimate_indices(method_scores)
        for position, uncertain in enumerate(inputs):
            rows.append(
                [method.label, uncertain.label, *first_order.with_interval(position), *total.with_interval(position)]
            )
    return pd.DataFrame(rows, columns=_COLUMNS)


def _estimate_indices(scores: np.ndarray) -> tuple[_Indices, _Indices]:
    """Return the first-order and the total indices, or NaN if the scores do not vary.

    `scores` are those of one method in Saltelli's design, as blocks by samples: A, B, and a block for each input.
    """
    from scipy.stats import sobol_indices  # scipy.stats is slow to import

    block_count, samples = scores.shape
    input_count = block_count - 2
    a_and_b = scores[:2]
    scores_vary = np.ptp(a_and_b) > ROUNDING_NOISE * np.abs(a_and_b).max()
    if not scores_vary:
        undefined = np.full(input_count, np.nan)
        return _Indices(undefined, undefined), _Indices(undefined, undefined)
    standardized = (scores - a_and_b.mean()) / a_and_b.std()
    # SciPy squeezes its result, and then fails for one input and one output. Two equal outputs avoid that.
    twice = np.stack([standardized, standardized], axis=1)
    estimate = sobol_indices(func={"f_A": twice[0], "f_B": twice[1], "f_AB": twice[2:]}, n=samples)
    first_order = np.reshape(estimate.first_order, (2, input_count))[0]
    total = np.reshape(estimate.total_order, (2, input_count))[0]
    return _with_intervals(standardized, first_order, total)


def _with_intervals(scores: np.ndarray, first_order: np.ndarray, total: np.ndarray) -> tuple[_Indices, _Indices]:
    """Return both kinds of index with their 95% intervals. `scores` are blocks by samples, of mean 0 and variance 1.

    The intervals come from the delta method. They agree with SciPy's bootstrap at a thousandth of its cost. Like it,
    they treat the samples as independent, which overstates the error of a Sobol sequence.
    """
    scores_a = scores[0]
    scores_b = scores[1]
    mixed_scores = scores[2:]
    variance_terms = (scores_a**2 + scores_b**2) / 2
    first_order_terms = scores_b * (mixed_scores - scores_a)
    total_terms = (scores_a - mixed_scores) ** 2 / 2
    return (
        _Indices(first_order, _half_widths(first_order, first_order_terms, variance_terms)),
        _Indices(total, _half_widths(total, total_terms, variance_terms)),
    )


def _half_widths(indices: np.ndarray, index_terms: np.ndarray, variance_terms: np.ndarray) -> np.ndarray:
    """Return half the width of each index's 95% interval, by the delta method.

    An index is the mean of its row of `index_terms` over the mean of `variance_terms`, which have a term per sample.
    """
    residuals = index_terms - indices[:, np.newaxis] * variance_terms
    return _Z_95 * residuals.std(axis=1) / np.sqrt(len(variance_terms))
