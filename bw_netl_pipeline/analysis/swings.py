"""How far a score swings when one input at a time moves to its low and its high end, for a tornado chart."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ..gc_pause import garbage_collection_paused
from ..lines.line import Line
from ..messages import warn
from ..parameters.distributions import DISCRETE, UNIFORM, quantiles
from ..parameters.schema import Parameter
from ..parameters.scopes import Variable
from .caveats import show_caveats
from .engine.foreground import Edge
from .engine.supply_chain import Outcome, SupplyChain
from .engine.targets import Target, revisions_of
from .input_ranges import ROUNDING_NOISE, Ranges, has_ranges, parse_ranges, read_target_and_chain
from .methods.finder import Methods
from .uncertain_inputs import (
    Member,
    UncertainInput,
    find_uncertain_inputs,
    fixed_input_labels,
    parameter_label,
    score_draws,
)

DEFAULT_SWING = 0.1  # how far an input without a distribution moves either way, as a share of its value
_WHOLE_RANGE = (0, 1)  # as quantiles
_CENTRAL_95_PERCENT = (0.025, 0.975)

_Ends = dict[Member, np.ndarray]  # the low and the high value of each member of one input


class _Row(NamedTuple):
    """A row of the result of `swings`, whose docstring explains the columns."""

    method: str
    parameter: str
    low: float
    high: float
    parameter_unit: str
    score_low: float
    score_high: float
    score: float
    swing: float
    unit: str
    note: str


@garbage_collection_paused()
def swings(
    line: Line | str, ranges: Ranges = None, *, methods: Methods = None, process: str | None = None
) -> pd.DataFrame:
    """Score a line with each input in turn at its low and its high end. The project is not changed.

    The ends of a uniform distribution are its limits, and those of any other span its central 95%.

    Parameters
    ----------
    line : Line or str
        A line or its name. In a network, an input moves in all segments together.
    ranges : dict
        The inputs to move, named as in `Line.set`. Each has its ends, as ("100 km", "300 km") or "100km:300km", or a
        distribution as `Line.set_uncertainty` takes it. By default, each parameter and exchange with a distribution
        moves to its ends, and each other input moves 10% either way within its bounds, unless it is zero, takes only
        whole numbers, or is left to the model.
    methods : str, tuple, or a list of them
        Words such as "ipcc 2021 gwp100" or "traci", or Brightway's names. By default, the usual ones of the project.
    process : str
        One of the line's processes, such as "construction". By default, its product.

    Returns
    -------
    pandas.DataFrame
        A row for each `method` and each input, whose name is in `parameter`, with a method's largest swing first.
        `low` and `high` are the input's ends in `parameter_unit`, or NaN if a network's segments differ in them.
        `score_low` and `score_high` are the scores at those ends, and `score` is the static one. `swing` is the
        largest of the three less the smallest. They are in `unit`, for one `attrs["per"]` of the product. An end that
        is invalid has the score NaN, and the reason in `note`. `attrs["notes"]` has the caveats.

    Examples
    --------
    >>> import bw_netl_pipeline as netl
    >>> ranges = {"lifetime_years": (25, 35), "length": "100km:300km"}
    >>> table = netl.swings("co2", ranges, methods="ipcc 2021 gwp100")
    >>> table[["parameter", "low", "high"]]
            parameter    low   high
    0       length_km  100.0  300.0
    1  lifetime_years   25.0   35.0
    """
    target, chain = read_target_and_chain(line, methods, process)
    notes = show_caveats(chain.system, [target])
    table = swing_table(chain, target, ranges)
    table.attrs["notes"] = notes
    invalid_ends = table.loc[table["note"] != "", ["parameter", "note"]].drop_duplicates()
    for label, reason in invalid_ends.to_numpy():
        warn(f"One end of {label} has no score: {reason}.")
    return table


def swing_table(chain: SupplyChain, target: Target, ranges: Ranges) -> pd.DataFrame:
    """Return the table of `swings` for a supply chain that has been read. No caveats are shown."""
    if has_ranges(ranges):
        ends_by_label = _ends_of_distributions(parse_ranges(chain, target, ranges))
    else:
        ends_by_label = _default_ends(chain)
    outcome = _score_ends(chain, ends_by_label)
    table = pd.DataFrame(_rows(chain, target, ends_by_label, outcome), columns=list(_Row._fields))
    table.attrs = {"line": target.name, "per": target.per, "revisions": revisions_of(chain.system.reader, [target])}
    return table


def _ends_of_distributions(inputs: list[UncertainInput]) -> dict[str, _Ends]:
    """Return each input's ends, by its label: the limits of a uniform distribution, and the central 95% of another."""
    ends_by_label = {}
    for uncertain in inputs:
        ends: _Ends = {}
        for distribution, members in uncertain.members_by_distribution():
            is_uniform = distribution["uncertainty type"] in (UNIFORM, DISCRETE)
            shares = _WHOLE_RANGE if is_uniform else _CENTRAL_95_PERCENT
            ends.update(dict.fromkeys(members, quantiles(distribution, shares, uncertain.label)))
        ends_by_label[uncertain.label] = {member: ends[member] for member in uncertain.distributions}
    return ends_by_label


def _default_ends(chain: SupplyChain) -> dict[str, _Ends]:
    """Return the ends of every input that can move, by its label: from its distribution, or else around its value."""
    ends_by_label = _ends_of_distributions(find_uncertain_inputs(chain))
    without_distribution = set(fixed_input_labels(chain)) - ends_by_label.keys()
    parameters: dict[Variable, Parameter] = {}
    for line in chain.lines:
        scope = chain.system.reader.scope(line)
        for name, parameter in line.parameters().items():
            parameters[scope, name] = parameter
    for variable in chain.influencing_inputs:
        label = parameter_label(variable)
        if label not in without_distribution:
            continue
        low_and_high = _ends_around_value(variable, parameters.get(variable))
        if low_and_high is not None:
            ends_by_label.setdefault(label, {})[variable] = low_and_high
    return ends_by_label


def _ends_around_value(variable: Variable, parameter: Parameter | None) -> np.ndarray | None:
    """Return an input's value less and plus `DEFAULT_SWING`, within its bounds. `parameter` describes it, if a line's.

    Return None for an input that cannot move: it is zero, takes only whole numbers, or is left to the model.
    """
    scope, name = variable
    value = scope.definitions[name]
    if not isinstance(value, int | float) or value == 0:
        return None
    if parameter is not None and value == parameter.auto:
        return None
    low_and_high = np.array([1 - DEFAULT_SWING, 1 + DEFAULT_SWING]) * value
    if parameter is None or parameter.bounds is None:
        return low_and_high
    if parameter.bounds.whole:
        return None
    return np.clip(low_and_high, parameter.bounds.low, parameter.bounds.high)


def _scenarios_of(position: int) -> slice:
    """Return the two scenarios in which the input at `position` is at its low and at its high end."""
    return slice(2 * position, 2 * position + 2)


def _score_ends(chain: SupplyChain, ends_by_label: dict[str, _Ends]) -> Outcome:
    """Score two scenarios for each input, in which it is at its ends while all others keep their static values."""
    scenario_count = 2 * len(ends_by_label)
    scenarios = {}
    for position, ends in enumerate(ends_by_label.values()):
        moved = _scenarios_of(position)
        for member, low_and_high in ends.items():
            static_value = member.amount if isinstance(member, Edge) else chain.system.reader.values[member]
            values = np.full(scenario_count, static_value)
            values[moved] = low_and_high
            scenarios[member] = values
    return score_draws(chain, scenario_count, scenarios)


def _rows(chain: SupplyChain, target: Target, ends_by_label: dict[str, _Ends], outcome: Outcome) -> list[_Row]:
    """Return a row for each method and input, with a method's largest swing first. `outcome` has the ends' scores."""
    system = chain.system
    failures = outcome.failures
    units: dict[str, str] = {}
    for line in chain.lines:
        units.update({name: parameter.unit for name, parameter in line.parameters().items()})
    common_ends = {label: _common_ends(ends) for label, ends in ends_by_label.items()}
    rows = []
    for method, static_score, scores in zip(system.methods, system.total(target.key), outcome.scores, strict=True):
        method_rows = []
        for position, (label, (low, high)) in enumerate(common_ends.items()):
            moved = _scenarios_of(position)
            score_low, score_high = scores[moved]
            row = _Row(
                method=method.label,
                parameter=label,
                low=low,
                high=high,
                parameter_unit=units.get(label, ""),
                score_low=score_low,
                score_high=score_high,
                score=static_score,
                swing=_swing(static_score, scores[moved]),
                unit=method.unit,
                note=failures.reasons[failures.codes[moved].max()],
            )
            method_rows.append(row)
        rows += sorted(method_rows, key=lambda row: -row.swing)
    return rows


def _common_ends(ends: _Ends) -> np.ndarray:
    """Return the low and the high end of an input, or NaN for both if the segments of a network differ in them."""
    pairs = np.array(list(ends.values()))
    return pairs[0] if (pairs == pairs[0]).all() else np.full(2, np.nan)


def _swing(static_score: float, end_scores: np.ndarray) -> float:
    """Return the span of the static score and the valid scores at an input's ends, or 0 if it is only rounding."""
    valid_scores = end_scores[np.isfinite(end_scores)]
    span = float(np.ptp([static_score, *valid_scores]))
    return span if span > ROUNDING_NOISE * abs(static_score) else 0.0
