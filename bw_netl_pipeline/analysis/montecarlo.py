"""Monte Carlo over parameters and exchanges together, and optionally the whole background."""

import zlib
from collections.abc import Collection
from dataclasses import dataclass
from html import escape
from itertools import permutations
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..errors import InputError, suggest_names
from ..gc_pause import garbage_collection_paused
from ..lines.line import Lines
from ..lines.stored.reader import ProjectReader
from ..messages import notice, notice_once, progress, warn
from ..names import Key
from ..parameters.distributions import quantiles
from .caveats import method_note, show_caveats
from .engine.foreground import Edge
from .engine.product_system import ProductSystem
from .engine.supply_chain import SupplyChain, require_room
from .engine.targets import Target, line_targets, revisions_of
from .methods.finder import Methods
from .stale_distributions import stale_distribution_warning
from .uncertain_inputs import (
    Member,
    UncertainInput,
    find_uncertain_inputs,
    fixed_input_labels,
    require_count,
    score_draws_within_model,
)

PERCENTILES = (2.5, 25, 50, 75, 97.5)
_MOST_LINES_COMPARED = 30  # the number of pairs grows with its square
_SEED_LIMIT = 2**31  # for the seeds that stats_arrays gets
_BACKGROUND_EXCHANGES = "the background's exchanges"
_ALWAYS_FIXED = ("characterization factors", "parameters of the background", "the model's equations")


@dataclass(frozen=True, repr=False)
class MonteCarloResult:
    """The draws of a Monte Carlo run, and their statistics. `montecarlo` returns it.

    Attributes
    ----------
    draws : pandas.DataFrame
        The scores, with a row for each iteration and a column for each pair (line, method).
    summary : pandas.DataFrame
        A row for each `line`, with its `process`, and each `method`. `static` is the score without uncertainty. The
        draws have a `mean`, a standard deviation `std`, and the percentiles `p2.5`, `p25`, `p50`, `p75` and `p97.5`.
        All are in `unit`, for one `per` of the product. `note` has any caveat on the method. `attrs["notes"]` has the
        other caveats, and `attrs["revisions"]` the revision of each line's model.
    comparison : pandas.DataFrame
        A row for each `line`, each `other` line of the same fluid, and each `method`. `share_lower` is the share of
        draws, from 0 to 1, in which `line` scores lower than `other`, and `share_tied` that in which they are equal.
        It has no rows for a run of more than 30 lines.
    sampled : list of str
        What varied. The names of its parameters and exchanges are those that `montecarlo` takes in `independent`.
    fixed : list of str
        What did not vary. An input that has a distribution in only some of the lines is in both lists.
    seed : int
        The seed that gives these draws again.

    Examples
    --------
    >>> import bw_netl_pipeline as netl
    >>> result = netl.montecarlo("gas", methods="ipcc 2021 gwp100", iterations=200)
    >>> result.draws.shape
    (200, 1)
    >>> "fuel_share" in result.sampled, "characterization factors" in result.fixed
    (True, True)
    """

    draws: pd.DataFrame
    summary: pd.DataFrame
    comparison: pd.DataFrame
    sampled: list[str]
    fixed: list[str]
    seed: int

    @property
    def coverage(self) -> str:
        """Two sentences that say what was sampled and what was held fixed."""
        fixed = [f"{name} (in some lines)" if name in self.sampled else name for name in self.fixed]
        return f"Sampled: {'; '.join(self.sampled) or 'nothing'}. Held fixed: {'; '.join(fixed)}."

    def __repr__(self) -> str:
        """Return the summary and the coverage as text."""
        return f"{self.summary.to_string(index=False)}\n{self.coverage}"

    def _repr_html_(self) -> str:
        """Return the summary and the coverage as HTML, for a notebook."""
        table = self.summary.to_html(index=False, float_format="{:.4g}".format)
        return f"{table}<p>{escape(self.coverage)}</p>"


@garbage_collection_paused()
def montecarlo(
    lines: Lines = None,
    *,
    methods: Methods = None,
    process: str | None = None,
    iterations: int = 1000,
    seed: int = 0,
    background: bool = False,
    independent: Collection[str] = (),
) -> MonteCarloResult:
    """Sample the distributions of the lines' parameters and exchanges together. The project is not changed.

    Lines, and the segments of a network, share their draws: in each iteration, a parameter or exchange of the same
    name is at the same percentile in all of them.

    Parameters
    ----------
    lines : Line, str, or a list of them
        Lines or their names. By default, all lines.
    methods : str, tuple, or a list of them
        Words such as "ipcc 2021 gwp100" or "traci", or Brightway's names. By default, the usual ones of the project.
    process : str
        One of a line's processes, such as "construction". By default, its product.
    iterations : int
        The number of draws, at least 2. By default 1000.
    seed : int
        The start of the random numbers, at least 0. The same seed gives the same draws. By default 0.
    background : bool
        Whether to sample the exchanges of the background too. That solves it for each iteration, and is much slower.
        By default False.
    independent : list of str
        The inputs that each line and each segment draws for itself, named as in the result's `sampled`, such as
        "length_km". By default none.

    Returns
    -------
    MonteCarloResult
        The draws, their statistics, a comparison of the lines in pairs, and what did and did not vary.

    Examples
    --------
    >>> import bw_netl_pipeline as netl
    >>> line = netl.get_line("co2").set_uncertainty(lifetime_years="triangular(20, 30, 50)")
    >>> result = netl.montecarlo(line, methods="ipcc 2021 gwp100", seed=1)
    >>> result.sampled
    ['lifetime_years']
    >>> row = result.summary.iloc[0]
    >>> print(row["p2.5"] < row["static"] < row["p97.5"])
    True
    """
    iterations = require_count("iterations", iterations, 2)
    seed = require_count("seed", seed, 0)
    reader = ProjectReader()
    targets = line_targets(reader, lines, process)
    system = ProductSystem(reader, targets, methods, distributions=background)
    result = simulate(system, targets, iterations, seed, background=background, independent=independent)
    result.summary.attrs["notes"] = [*show_caveats(system, targets), result.coverage]
    result.summary.attrs["revisions"] = revisions_of(reader, targets)
    notice_once(result.coverage)
    return result


class _BackgroundDraws(NamedTuple):
    """What the providers in the background come to in each iteration."""

    unit_scores: dict[Key, np.ndarray]  # for each provider, as iterations by methods
    foreground_needs: dict[Edge, np.ndarray]  # how much a provider takes of a product of the foreground


@dataclass(frozen=True)
class _Sampler:
    """Makes the random draws of one run."""

    iterations: int
    seed: int
    independent: Collection[str]  # the labels of the inputs whose members do not share their draws

    def generator(self, stream: str) -> np.random.Generator:
        """Return the random numbers of the name `stream`.

        Each input has a stream of its own, so that a line's draws do not depend on what else is in the run. To
        change the name of a stream would change the draws that a seed gives.
        """
        return np.random.default_rng([self.seed, zlib.crc32(stream.encode())])

    def count_arrays(self, inputs: list[UncertainInput]) -> int:
        """Return how many different arrays the draws of some inputs take."""
        count = 0
        for uncertain in inputs:
            if uncertain.label in self.independent:
                count += len(uncertain.distributions)
            else:
                count += len(uncertain.members_by_distribution())
        return count

    def draw_inputs(self, target: Target, inputs: list[UncertainInput]) -> dict[Member, np.ndarray]:
        """Return the draws of each member of a target's uncertain inputs."""
        draws: dict[Member, np.ndarray] = {}
        for uncertain in inputs:
            if uncertain.label in self.independent:
                draws.update(self._draw_independently(target, uncertain))
            else:
                draws.update(self._draw_together(uncertain))
        return draws

    def _draw_together(self, uncertain: UncertainInput) -> dict[Member, np.ndarray]:
        """Return draws in which all members of an input are at the same percentile."""
        shares = self.generator(uncertain.label).random(self.iterations)
        draws: dict[Member, np.ndarray] = {}
        for distribution, members in uncertain.members_by_distribution():
            values = quantiles(distribution, shares, uncertain.label)
            draws.update(dict.fromkeys(members, values))
        return draws

    def _draw_independently(self, target: Target, uncertain: UncertainInput) -> dict[Member, np.ndarray]:
        """Return draws in which each member of a target's input has random numbers of its own."""
        draws = {}
        for position, (member, distribution) in enumerate(uncertain.distributions.items()):
            shares = self.generator(f"{uncertain.label}/{target.name}/{position}").random(self.iterations)
            draws[member] = quantiles(distribution, shares, uncertain.label)
        return draws

    def draw_background(self, system: ProductSystem) -> _BackgroundDraws:
        """Draw the exchanges of the background, and solve it, once for each iteration."""
        background = system.background
        supply_cells = {}
        for column, provider in enumerate(background.providers):
            for edge in system.foreground.vertices[provider].edges:
                row = background.foreground_needs(column)[edge.target]
                supply_cells[edge] = (row, column)
        scores = np.empty((self.iterations, len(background.providers), len(system.methods)))
        needs = {edge: np.empty(self.iterations) for edge in supply_cells}
        matrix_seeds = self.generator("background").integers(1, _SEED_LIMIT, size=2)  # technosphere and biosphere
        solutions = background.draws(system.methods, matrix_seeds)
        for iteration in progress(range(self.iterations), "Drawing the background"):
            supply, provider_scores = next(solutions)
            scores[iteration] = provider_scores
            for edge, cell in supply_cells.items():
                needs[edge][iteration] = supply[cell]
        unit_scores = {provider: scores[:, column] for column, provider in enumerate(background.providers)}
        return _BackgroundDraws(unit_scores, needs)


def simulate(
    system: ProductSystem,
    targets: list[Target],
    iterations: int,
    seed: int,
    *,
    background: bool = False,
    independent: Collection[str] = (),
) -> MonteCarloResult:
    """Run Monte Carlo on a product system that has been read. The other arguments are those of `montecarlo`.

    With `background`, the system must have been made with `distributions=True`. No caveats are shown.
    """
    chains = [SupplyChain(system, target.key) for target in targets]
    inputs_by_target = [find_uncertain_inputs(chain) for chain in chains]
    sampled = _distinct_labels(inputs_by_target)
    sampler = _Sampler(iterations, seed, _checked_independent(independent, sampled))
    drawn_provider_count = len(system.background.providers) if background else 0
    score_arrays = len(system.methods) * (len(targets) + drawn_provider_count)
    input_arrays = max(sampler.count_arrays(inputs) for inputs in inputs_by_target)  # one target is drawn at a time
    require_room(iterations, score_arrays + input_arrays, "Use fewer iterations.")

    background_draws = _BackgroundDraws({}, {})
    if drawn_provider_count:
        warning = stale_distribution_warning(system)
        if warning:
            warn(warning)
        background_draws = sampler.draw_background(system)

    columns = {}
    for target, chain, inputs in zip(targets, chains, inputs_by_target, strict=True):
        scores = _score_target(target, chain, inputs, sampler, background_draws)
        for method, method_scores in zip(system.methods, scores, strict=True):
            columns[target.name, method.label] = method_scores
    draws = pd.DataFrame(columns).rename_axis(index="iteration", columns=["line", "method"])

    fixed = sorted({label for chain in chains for label in fixed_input_labels(chain)})
    if drawn_provider_count and system.background.is_uncertain:
        sampled.append(_BACKGROUND_EXCHANGES)
    else:
        fixed.append(_BACKGROUND_EXCHANGES)
    fixed.extend(_ALWAYS_FIXED)
    summary = _summary_table(system, targets, draws)
    comparison = _comparison_table(system, targets, draws)
    return MonteCarloResult(draws, summary, comparison, sampled, fixed, seed)


def _distinct_labels(inputs_by_target: list[list[UncertainInput]]) -> list[str]:
    """Return the label of each uncertain input once, in the order in which they first appear."""
    labels = [uncertain.label for inputs in inputs_by_target for uncertain in inputs]
    return list(dict.fromkeys(labels))


def _checked_independent(independent: Collection[str] | None, sampled: list[str]) -> Collection[str]:
    """Return the user's argument `independent` as labels. Raise an InputError for one that is not `sampled`."""
    if isinstance(independent, str):
        independent = [independent]
    labels = independent or ()
    for label in labels:
        if label not in sampled:
            cause = f"{label!r} is not among the inputs with a distribution."
            raise InputError(cause, remedy=suggest_names(label, sampled))
    return labels


def _score_target(
    target: Target, chain: SupplyChain, inputs: list[UncertainInput], sampler: _Sampler, background: _BackgroundDraws
) -> np.ndarray:
    """Draw a target's inputs, and return its scores as methods by iterations. Raise an InputError for invalid draws."""
    iterations = sampler.iterations
    draws = background.foreground_needs | sampler.draw_inputs(target, inputs)
    outcome = score_draws_within_model(chain, iterations, draws, sampler.generator("again"), background.unit_scores)
    outcome.require_valid(f"draws of {target.name!r}", "Bound the distributions, or set the inputs that you know.")
    for warning, count in outcome.cautions.items():
        if count < iterations:  # one that holds in every draw is left to the warnings about the line itself
            warn(f"Line {target.name!r}: in {count:,} of {iterations:,} draws {warning}.")
    return outcome.scores


def _summary_table(system: ProductSystem, targets: list[Target], draws: pd.DataFrame) -> pd.DataFrame:
    """Return the static score and the statistics of the draws, in a row for each target and method."""
    rows = []
    for target in targets:
        for method, static_score in zip(system.methods, system.total(target.key), strict=True):
            scores = draws[target.name, method.label].to_numpy()
            percentiles = zip(PERCENTILES, np.percentile(scores, PERCENTILES), strict=True)
            row = {
                "line": target.name,
                "process": target.process,
                "method": method.label,
                "static": static_score,
                "mean": scores.mean(),
                "std": (scores - scores[0]).std(ddof=1),  # the shift makes it exactly 0 if all draws are equal
                **{f"p{percent:g}": score for percent, score in percentiles},
                "unit": method.unit,
                "per": target.per,
                "note": method_note(method, screening=system.is_screening(target.key)),
            }
            rows.append(row)
    return pd.DataFrame(rows)


def _comparison_table(system: ProductSystem, targets: list[Target], draws: pd.DataFrame) -> pd.DataFrame:
    """Return, for each pair of lines of one fluid, the shares of draws in which the first scores lower, and equal."""
    columns = ["line", "other", "method", "share_lower", "share_tied"]
    if len(targets) > _MOST_LINES_COMPARED:
        notice(f"Lines are compared in pairs only up to {_MOST_LINES_COMPARED} lines. Name those to compare.")
        return pd.DataFrame([], columns=columns)
    rows = []
    for target, other in permutations(targets, 2):
        if not (target.line and other.line and target.line.model.fluid is other.line.model.fluid):
            continue
        for method in system.methods:
            scores = draws[target.name, method.label].to_numpy()
            other_scores = draws[other.name, method.label].to_numpy()
            share_lower = (scores < other_scores).mean()
            share_tied = (scores == other_scores).mean()
            rows.append([target.name, other.name, method.label, share_lower, share_tied])
    return pd.DataFrame(rows, columns=columns)
