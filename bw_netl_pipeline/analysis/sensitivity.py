"""Which inputs matter: Sobol indices, and one-at-a-time swings for a tornado chart."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError
from ..lines.line import Line, read_line
from ..lines.stored.reader import ProjectReader
from ..lines.stored.whole_networks import LineInputs
from ..messages import notice_once, warn
from ..parameters.distributions import DISCRETE, UNIFORM, quantiles, uniform, whole_numbers
from ..parameters.inputs import Input, find_inputs, read_distribution
from .caveats import show_caveats
from .engine.product_system import ProductSystem
from .engine.supply_chain import SupplyChain, require_room
from .engine.targets import Target, revisions_of
from .methods.finder import Methods
from .scenarios import read_range
from .uncertain_inputs import (
    Factor,
    by_distribution,
    factors_of,
    fixed_inputs,
    label_of,
    require_count,
    run_draws,
    run_within_model,
)

Ranges = Mapping[str, Any] | None
_Z_95 = 1.959964
_NOISE = 1e-12  # a relative difference that is only rounding
DEFAULT_SWING = 0.1


def _prepare(line: Line | str, methods: Methods, process: str | None) -> tuple[SupplyChain, Target, list[str]]:
    reader = ProjectReader()
    stored = read_line(reader, line)
    target = Target.of_line(stored, process)
    system = ProductSystem(reader, [target], methods)
    return SupplyChain(system, target.key), target, show_caveats(system, [target])


def _spread(given: Any, one: Input) -> dict[str, float]:
    """A pair or "low:high" is a uniform distribution; anything else is read as by `set_uncertainty`."""
    if isinstance(given, str) and ":" in given:
        low, high, _ = read_range(given, one)
    elif isinstance(given, tuple | list | np.ndarray) and len(given) == 2:
        low, high = (one.read(end) for end in given)
    else:
        try:
            return read_distribution(given, one) or read_distribution("", one)
        except InputError as error:
            raise InputError(f"Cannot use {one.spelled}={given!r}. Give low:high, or {error}") from None
    if not low < high:
        raise InputError(f"Cannot use {one.spelled}={given!r}: the low end must be below the high end.")
    whole = one.parameter.bounds is not None and one.parameter.bounds.whole
    return whole_numbers(low, high) if whole else uniform(low, high)


def _given(ranges: Any) -> bool:
    return ranges is not None and not (isinstance(ranges, Mapping) and not ranges)


def _given_factors(batch: SupplyChain, target: Target, ranges: Ranges) -> list[Factor]:
    if not isinstance(ranges, Mapping):
        raise InputError(f"Give the ranges by name, as in {{'length': ('100 km', '300 km')}}, not {ranges!r}.")
    assert target.line is not None
    inputs, factors = LineInputs(batch.system.reader, target.line), []
    for one in find_inputs(list(ranges), inputs.parameters):
        spread = _spread(ranges[one.spelled], one)
        factors.append(Factor(one.name, [(variable, spread) for variable in inputs.variables(one.name)]))
    return factors


def sensitivity(
    line: Line | str,
    ranges: Ranges = None,
    *,
    methods: Methods = None,
    process: str | None = None,
    samples: int = 4096,
    seed: int = 0,
) -> pd.DataFrame:
    """Sobol first-order and total indices with 95% confidence intervals, for each method and input.

    `ranges` gives the inputs to vary, as in `{"length": ("100 km", "300 km"), "vented_share": "0:1"}`.
    Without it, the parameters and exchanges that have a distribution vary. `samples` is a power of two.
    """
    samples, seed = require_count("samples", samples, 16), require_count("seed", seed, 0)
    if samples & (samples - 1):
        raise InputError(f"samples must be a power of two, such as {2 ** samples.bit_length()}, not {samples}.")
    batch, target, notes = _prepare(line, methods, process)
    factors = _given_factors(batch, target, ranges) if _given(ranges) else factors_of(batch)
    if not factors:
        raise InputError(
            f"Nothing in the line {target.name!r} has a distribution. Give ranges, such as "
            "length=100km:300km, or store distributions with set_uncertainty."
        )
    table = sobol_table(batch, factors, samples, seed, are_given=_given(ranges))
    varied = [factor.label for factor in factors]
    held = [name for name in (*fixed_inputs(batch), *(f.label for f in factors_of(batch))) if name not in varied]
    notes.append(f"Held fixed: {'; '.join([*held, 'the background'])}.")
    notice_once(notes[-1])
    table.attrs = {"line": target.name, "notes": notes, "revisions": revisions_of(batch.system.reader, [target])}
    return table


def sobol_table(
    batch: SupplyChain, factors: list[Factor], samples: int, seed: int, *, are_given: bool = False
) -> pd.DataFrame:
    from scipy.stats import qmc, sobol_indices

    count, methods = len(factors), batch.system.methods
    members = sum(len(by_distribution(factor)) for factor in factors)
    require_room(samples * (count + 2), members + 4 * len(methods), "Use fewer samples, inputs or methods.")
    shares = qmc.Sobol(2 * count, seed=seed, bits=64).random(samples).T
    draws: dict[Any, Any] = {}
    for index, factor in enumerate(factors):
        # Saltelli's design: sample A, sample B, then A with each column in turn taken from B.
        layout = [0, 1, *(int(other == index) for other in range(count))]
        for uncertainty, alike in by_distribution(factor):
            pair = [quantiles(uncertainty, shares[row], factor.label) for row in (index, count + index)]
            draws |= dict.fromkeys(alike, np.concatenate([pair[sample] for sample in layout]))
    runs = samples * (count + 2)
    outcome = run_draws(batch, runs, draws) if are_given else run_within_model(batch, runs, draws, None)
    outcome.require_valid("samples", "Narrow the ranges.")
    for text, outside in outcome.cautions.items():
        share = f"{outside / runs:.0%}" if outside >= 0.01 * runs else "under 1%"
        warn(f"In {share} of the samples {text}.")
    rows = []
    for method, scores in zip(methods, outcome.scores.reshape(len(methods), count + 2, samples), strict=True):
        estimates = np.full((4, count), np.nan)
        if np.ptp(scores[:2]) > _NOISE * np.abs(scores[:2]).max():
            scores = (scores - scores[:2].mean()) / scores[:2].std()
            # SciPy squeezes its result, and then fails for one input and one output. Two equal outputs avoid that.
            twice = np.stack([scores, scores], axis=1)
            found = sobol_indices(func={"f_A": twice[0], "f_B": twice[1], "f_AB": twice[2:]}, n=samples)
            first, total = (np.reshape(each, (2, count))[0] for each in (found.first_order, found.total_order))
            estimates = np.array([first, total, *_half_widths(scores, first, total)])
        for factor, (first, total, first_error, total_error) in zip(factors, estimates.T, strict=True):
            intervals = (
                first,
                first - first_error,
                first + first_error,
                total,
                total - total_error,
                total + total_error,
            )
            rows.append([method.label, factor.label, *intervals])
    columns = ["method", "parameter", "first_order", "first_low", "first_high", "total", "total_low", "total_high"]
    return pd.DataFrame(rows, columns=columns)


def _half_widths(scores: Any, first: Any, total: Any) -> list[Any]:
    """95% intervals by the delta method, for scores of mean 0 and variance 1.

    They agree with SciPy's bootstrap at a thousandth of its cost. Like it, they treat the samples as
    independent, which overstates the error of a Sobol sequence.
    """
    a, b, mixed = scores[0], scores[1], scores[2:]
    variance = (a**2 + b**2) / 2
    terms = (b * (mixed - a), first), ((a - mixed) ** 2 / 2, total)
    return [_Z_95 * (term - index[:, None] * variance).std(axis=1) / np.sqrt(len(a)) for term, index in terms]


def swings(
    line: Line | str, ranges: Ranges = None, *, methods: Methods = None, process: str | None = None
) -> pd.DataFrame:
    """The score with each input in turn at its low and its high end, largest swing first.

    Without `ranges`, an input with a distribution spans its 95% interval, and any other moves 10% either
    way within its bounds. An end that is invalid has no score, and the reason in "note".
    """
    batch, target, notes = _prepare(line, methods, process)
    table = swing_table(batch, target, ranges)
    table.attrs["notes"] = notes
    for name, note in table.loc[table["note"] != "", ["parameter", "note"]].drop_duplicates().to_numpy():
        warn(f"One end of {name} has no score: {note}.")
    return table


def _ends(factor: Factor) -> dict[Any, Any]:
    def span(uncertainty: Mapping[str, float]) -> list[float]:
        return [0, 1] if uncertainty["uncertainty type"] in (UNIFORM, DISCRETE) else [0.025, 0.975]

    ends = dict.fromkeys(member for member, _ in factor.members)
    for uncertainty, alike in by_distribution(factor):
        ends |= dict.fromkeys(alike, quantiles(uncertainty, span(uncertainty), factor.label))
    return ends


def _default_ends(batch: SupplyChain) -> dict[str, dict[Any, Any]]:
    reader = batch.system.reader
    ends = {factor.label: _ends(factor) for factor in factors_of(batch)}
    fixed = set(fixed_inputs(batch)) - ends.keys()
    described = {(reader.scope(line), name): p for line in batch.lines for name, p in line.parameters().items()}
    for variable in batch.effective_inputs:
        value, label = variable[0].definitions[variable[1]], label_of(variable)
        bounds = described[variable].bounds if variable in described else None
        is_left_to_model = variable in described and value == described[variable].auto
        can_move = isinstance(value, int | float) and value and not is_left_to_model and not (bounds and bounds.whole)
        if label in fixed and can_move:
            moved = np.array([1 - DEFAULT_SWING, 1 + DEFAULT_SWING]) * value
            ends.setdefault(label, {})[variable] = np.clip(moved, bounds.low, bounds.high) if bounds else moved
    return ends


def swing_table(batch: SupplyChain, target: Target, ranges: Ranges) -> pd.DataFrame:
    system = batch.system
    ends = (
        {f.label: _ends(f) for f in _given_factors(batch, target, ranges)} if _given(ranges) else _default_ends(batch)
    )
    draws = {}
    for index, members in enumerate(ends.values()):
        for member, pair in members.items():
            draws[member] = np.full(
                2 * len(ends), system.reader.values[member] if isinstance(member, tuple) else member.amount
            )
            draws[member][2 * index : 2 * index + 2] = pair
    outcome, rows = run_draws(batch, 2 * len(ends), draws), []
    units = {name: parameter.unit for line in batch.lines for name, parameter in line.parameters().items()}
    for method, base, scores in zip(system.methods, system.total(target.key), outcome.scores, strict=True):
        found: list[list[Any]] = []
        for index, (label, members) in enumerate(ends.items()):
            pairs, pair = np.array(list(members.values())), slice(2 * index, 2 * index + 2)
            # The segments of a network each have their own value.
            low, high = pairs[0] if (pairs == pairs[0]).all() else (np.nan, np.nan)
            reached = [base, *scores[pair][np.isfinite(scores[pair])]]
            note = outcome.failures.reasons[outcome.failures.codes[pair].max()]
            found.append(
                [
                    method.label,
                    label,
                    low,
                    high,
                    units.get(label, ""),
                    *scores[pair],
                    base,
                    np.ptp(reached) if np.ptp(reached) > _NOISE * abs(base) else 0.0,
                    method.unit,
                    note,
                ]
            )
        rows += sorted(found, key=lambda row: -row[8])
    columns = [
        "method",
        "parameter",
        "low",
        "high",
        "parameter_unit",
        "score_low",
        "score_high",
        "score",
        "swing",
        "unit",
        "note",
    ]
    table = pd.DataFrame(rows, columns=columns)
    table.attrs = {"line": target.name, "per": target.per, "revisions": revisions_of(system.reader, [target])}
    return table
