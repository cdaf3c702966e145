"""The inputs of a supply chain that have a distribution, and those that have none."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..brightway.names import GROUP_PREFIX
from ..errors import InputError
from ..garbage import collector_paused
from ..messages import warn
from ..parameters.distributions import is_shipped, quantiles, uncertainty_of
from ..parameters.scopes import Computed, Variable, dependency_order
from ..stored.record import split_code
from .batch import Batch, Outcome
from .foreground import Edge


@dataclass
class Factor:
    """Something uncertain. In a network it is the same parameter or exchange of every segment."""

    label: str
    members: list[tuple[Variable | Edge, Mapping[str, float]]] = field(default_factory=list)


def label_of(variable: Variable) -> str:
    scope, name = variable
    return name if scope.name.startswith(GROUP_PREFIX) else f"{name} ({scope.name})"


def fixed_inputs(batch: Batch) -> list[str]:
    """The input parameters that bear on the result but have no distribution."""
    inputs = [v for v in batch.effective if not isinstance(v[0].definitions[v[1]], (str, Computed))]
    distributions = batch.system.reader.distributions
    fixed = [v for v in inputs if v not in distributions]
    # A conversion of 1 is no assumption.
    return sorted({label_of(v) for v in fixed if not (v[1].endswith("_per_unit") and v[0].definitions[v[1]] == 1)})


@collector_paused()
def factors_of(batch: Batch) -> list[Factor]:
    reader, factors = batch.system.reader, dict[str, Factor]()
    spans: dict[Any, list[float]] = {}  # segments mostly have the same distributions

    def add(label: str, member: Variable | Edge, uncertainty: Mapping[str, float], value: float) -> None:
        fields = tuple(uncertainty.items())
        if fields not in spans:
            spans[fields] = quantiles(uncertainty, [0.001, 0.999], label).tolist()
        low, high = spans[fields]
        if not min(low, high) - 0.01 * abs(high - low) <= value <= max(low, high) + 0.01 * abs(high - low):
            warn(f"{label} is {value:.4g}, but its distribution lies between {low:.4g} and {high:.4g}.")
        if label not in factors:
            factors[label] = Factor(label)
        factors[label].members.append((member, uncertainty))

    distributions = reader.distributions
    for variable in filter(distributions.__contains__, batch.effective):
        if isinstance(variable[0].definitions[variable[1]], str):
            raise _both(f"The parameter {variable[1]}")
        add(label_of(variable), variable, distributions[variable], float(reader.values[variable]))
    for variable in dependency_order(batch.system.shared_with_background):
        if variable in distributions and variable not in batch.effective:
            warn(
                f"{label_of(variable)} has a distribution, but it is a parameter of the background, and is held fixed."
            )
    for vertex in batch.chain:
        process, seen = split_code(vertex.key[1])[1] if vertex.line else vertex.key[1], list[str]()
        for edge in (*vertex.own_product, *vertex.edges):
            if edge.row and (uncertainty := uncertainty_of(edge.row.data)):
                node = reader.catalog.get(edge.target)
                label = f"{process}: {node.name if node else edge.target[1]}"
                if edge.scope:
                    raise _both(f"The exchange '{label}'")
                seen.append(label)
                # Brightway takes a lognormal's sign, and any missing location, from the amount.
                signed = {"negative": edge.amount < 0, "loc": edge.amount} | uncertainty
                add(label if seen.count(label) == 1 else f"{label} ({seen.count(label)})", edge, signed, edge.amount)
    return list(factors.values())


def by_distribution(factor: Factor) -> list[tuple[Mapping[str, float], list[Variable | Edge]]]:
    """Each of a factor's distributions, with the members that have it and so can share their quantiles."""
    members = defaultdict(list)
    for member, uncertainty in factor.members:
        members[tuple(uncertainty.items())].append(member)
    return [(dict(fields), alike) for fields, alike in members.items()]


def _both(subject: str) -> InputError:
    return InputError(
        f"{subject} has both a formula and a distribution, and Brightway never moves a distribution with a "
        "formula. Remove the distribution, and put one on an input parameter."
    )


def run_draws(batch: Batch, count: int, draws: Mapping[Variable | Edge, Any], **options: Any) -> Outcome:
    inputs = {member: values for member, values in draws.items() if not isinstance(member, Edge)}
    amounts = {member: values for member, values in draws.items() if isinstance(member, Edge)}
    return batch.run(count, inputs, amounts, **options)


def run_within_model(
    batch: Batch, count: int, draws: Mapping[Variable | Edge, Any], random: np.random.Generator | None, **options: Any
) -> Outcome:
    """Run draws, and keep the shipped ranges from leading beyond the model, as for a line near its largest size.

    In an invalid draw, those inputs are taken from a valid one that `random` picks, or else keep their values.
    """
    outcome = run_draws(batch, count, draws, **options)
    invalid, valid = outcome.failures.codes != 0, np.flatnonzero(outcome.failures.codes == 0)
    if not invalid.any() or not (shipped := [each for each in _shipped(batch) if each in draws]):
        return outcome
    donors = random.choice(valid, invalid.sum()) if random and len(valid) else None
    mended, shared = dict(draws), dict[tuple[int, float], Any]()
    for variable in shipped:
        value = float(batch.system.reader.values[variable])
        if (key := (id(draws[variable]), value)) not in shared:
            shared[key] = draws[variable].copy()
            shared[key][invalid] = value if donors is None else draws[variable][donors]
        mended[variable] = shared[key]
    second = run_draws(batch, count, mended, **options)
    if not second.failures.codes.any():
        cause = outcome.failures.reasons[1].partition(". ")[0]
        remedy = "were left at their defaults" if donors is None else "were drawn again"
        warn(f"In {invalid.mean():.1%} of the draws, the shipped ranges led beyond the model ({cause}), and {remedy}.")
    return second


def _shipped(batch: Batch) -> list[Variable]:
    reader = batch.system.reader
    rows = ((line, name, row) for line in batch.lines for name, row in line.rows.parameters.items())
    return [(reader.scope(line), name) for line, name, row in rows if is_shipped(row.data)]


def require_count(name: str, value: Any, least: int) -> int:
    if isinstance(value, bool) or not hasattr(value, "__index__") or value < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    return int(value)
