"""Monte Carlo over parameters and exchanges together, and optionally the whole background."""

import zlib
from collections.abc import Collection
from dataclasses import dataclass
from html import escape
from itertools import permutations
from typing import Any

import numpy as np
import pandas as pd

from ..brightway.arrays.ids import keys_of
from ..brightway.arrays.matrices import Entries
from ..errors import InputError, indented_list, suggest_names
from ..gc_pause import garbage_collection_paused
from ..lines.line import Lines
from ..lines.stored.reader import ProjectReader
from ..linking.catalog import Key
from ..messages import notice, notice_once, progress, warn
from ..parameters.distributions import LOGNORMAL, NORMAL, TRIANGULAR, UNIFORM, quantiles
from .caveats import method_note, show_caveats
from .engine.background import characterization
from .engine.foreground import Edge
from .engine.product_system import ProductSystem
from .engine.supply_chain import SupplyChain, require_room
from .engine.targets import Target, line_targets, revisions_of
from .methods.finder import Methods
from .uncertain_inputs import by_distribution, factors_of, fixed_inputs, require_count, run_within_model

PERCENTILES = (2.5, 25, 50, 75, 97.5)
_MOST_COMPARED = 30  # pairs grow with the square of the lines


@dataclass(frozen=True, repr=False)
class MonteCarloResult:
    """The draws of a Monte Carlo run, and what they add up to.

    `draws` has a row for each iteration and a column for each (line, method). `summary` has the static
    score, mean, standard deviation and percentiles. `comparison` has, for each pair of lines, the share of
    draws in which `line` scores lower than `other`. `sampled` and `fixed` say what did and did not vary.
    """

    draws: pd.DataFrame
    summary: pd.DataFrame
    comparison: pd.DataFrame
    sampled: list[str]
    fixed: list[str]
    seed: int

    def __repr__(self) -> str:
        return f"{self.summary.to_string(index=False)}\n{self.coverage}"

    @property
    def coverage(self) -> str:
        """What the spread covers, in words."""
        fixed = [f"{name} (in some lines)" if name in self.sampled else name for name in self.fixed]
        return f"Sampled: {'; '.join(self.sampled) or 'nothing'}. Held fixed: {'; '.join(fixed)}."

    def _repr_html_(self) -> str:
        return f"{self.summary.to_html(index=False, float_format='{:.4g}'.format)}<p>{escape(self.coverage)}</p>"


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
    """Sample the distributions of the lines' parameters and exchanges, and with `background` all others.

    Lines share their draws: in each iteration, a parameter or exchange of the same name is at the same
    percentile in every line. Name those in `independent` that each line should draw for itself.
    """
    iterations, seed = require_count("iterations", iterations, 2), require_count("seed", seed, 0)
    reader = ProjectReader()
    targets = line_targets(reader, lines, process)
    system = ProductSystem(reader, targets, methods, distributions=background)
    result = simulate(system, targets, iterations, seed, background=background, independent=independent)
    result.summary.attrs["notes"] = [*show_caveats(system, targets), result.coverage]
    result.summary.attrs["revisions"] = revisions_of(reader, targets)
    notice_once(result.coverage)
    return result


def simulate(
    system: ProductSystem,
    targets: list[Target],
    iterations: int,
    seed: int,
    *,
    background: bool = False,
    independent: Collection[str] = (),
) -> MonteCarloResult:
    batches = [SupplyChain(system, target.key) for target in targets]
    factors = [factors_of(batch) for batch in batches]
    sampled = list(dict.fromkeys(factor.label for each in factors for factor in each))
    independent = [independent] if isinstance(independent, str) else independent or ()
    if unknown := [name for name in independent if name not in sampled]:
        raise InputError(
            f"{unknown[0]!r} is not among the inputs with a distribution. {suggest_names(unknown[0], sampled)}"
        )
    providers = len(system.background.providers) if background else 0
    members = max(
        sum(len(f.members if f.label in independent else by_distribution(f)) for f in each) for each in factors
    )
    require_room(iterations, len(system.methods) * (len(targets) + providers) + members, "Use fewer iterations.")
    if providers and (stale := stale_distribution_warning(system)):
        warn(stale)
    unit_scores, returns = _draw_background(system, iterations, seed) if providers else ({}, {})
    scores: dict[tuple[str, str], Any] = {}
    for line, batch, own in zip(targets, batches, factors, strict=True):
        draws: dict[Any, Any] = dict(returns)
        for factor in own:
            if factor.label not in independent:
                shares = _generator(seed, factor.label).random(iterations)
                for uncertainty, alike in by_distribution(factor):
                    draws |= dict.fromkeys(alike, quantiles(uncertainty, shares, factor.label))
                continue
            for index, (member, uncertainty) in enumerate(factor.members):
                shares = _generator(seed, f"{factor.label}/{line.name}/{index}").random(iterations)
                draws[member] = quantiles(uncertainty, shares, factor.label)
        outcome = run_within_model(batch, iterations, draws, _generator(seed, "again"), unit_scores=unit_scores)
        outcome.require_valid(f"draws of {line.name!r}", "Bound the distributions, or set the inputs that you know.")
        for text, count in outcome.cautions.items():
            if count < iterations:
                warn(f"Line {line.name!r}: in {count:,} of {iterations:,} draws {text}.")
        scores |= {(line.name, method.label): row for method, row in zip(system.methods, outcome.scores, strict=True)}
    table = pd.DataFrame(scores).rename_axis(index="iteration", columns=["line", "method"])
    fixed = sorted({name for batch in batches for name in fixed_inputs(batch)})
    varied = providers and system.background.is_uncertain
    (sampled if varied else fixed).append("the background's exchanges")
    fixed += ["characterization factors", "parameters of the background", "the model's equations"]
    return MonteCarloResult(
        table, _summary(system, targets, table), _comparison(system, targets, table), sampled, fixed, seed
    )


def _generator(seed: int, stream: str) -> np.random.Generator:
    """A stream for each name, so that a line's draws do not depend on what else is in the run."""
    return np.random.default_rng([seed, zlib.crc32(stream.encode())])


def _draw_background(system: ProductSystem, iterations: int, seed: int) -> tuple[dict[Key, Any], dict[Edge, Any]]:
    """For each iteration, the providers' scores, and what they need of our own activities."""
    background = system.background
    cells = {
        edge: (background.foreground_needs(column)[edge.target], column)
        for column, provider in enumerate(background.providers)
        for edge in system.foreground.vertices[provider].edges
    }
    scores = np.empty((iterations, len(background.providers), len(system.methods)))
    returns = {edge: np.empty(iterations) for edge in cells}
    draws = background.draws(system.methods, _generator(seed, "background").integers(1, 2**31, 2))
    for iteration in progress(range(iterations), "Drawing the background"):
        supply, scores[iteration] = next(draws)
        for edge, cell in cells.items():
            returns[edge][iteration] = supply[cell]
    return {provider: scores[:, column] for column, provider in enumerate(background.providers)}, returns


def _summary(system: ProductSystem, targets: list[Target], draws: pd.DataFrame) -> pd.DataFrame:
    rows = []
    for target in targets:
        root = target.key
        for method, static in zip(system.methods, system.total(root), strict=True):
            values = draws[target.name, method.label].to_numpy()
            spread = dict(zip((f"p{p:g}" for p in PERCENTILES), np.percentile(values, PERCENTILES), strict=True))
            rows.append(
                {"line": target.name, "process": target.process, "method": method.label, "static": static}
                | {"mean": values.mean(), "std": (values - values[0]).std(ddof=1), **spread, "unit": method.unit}
                | {"per": target.per, "note": method_note(method, screening=system.is_screening(root))}
            )
    return pd.DataFrame(rows)


def _comparison(system: ProductSystem, targets: list[Target], draws: pd.DataFrame) -> pd.DataFrame:
    if len(targets) > _MOST_COMPARED:
        notice(f"Lines are compared in pairs only up to {_MOST_COMPARED} lines. Name those to compare.")
        targets = []
    rows = []
    for one, other in permutations(targets, 2):
        if one.line and other.line and one.line.model.fluid is other.line.model.fluid:
            for method in system.methods:
                ours, theirs = (draws[line.name, method.label].to_numpy() for line in (one, other))
                rows.append([one.name, other.name, method.label, (ours < theirs).mean(), (ours == theirs).mean()])
    return pd.DataFrame(rows, columns=["line", "other", "method", "share_lower", "share_tied"])


# Brightway does not move a distribution when a formula, an edit or a tool such as premise changes the amount. Monte
# Carlo then draws around the old one.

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


def stale_distribution_warning(system: ProductSystem) -> str | None:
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
        f"amount changes. Set those distributions again, starting with:{indented_list(names)}"
    )
