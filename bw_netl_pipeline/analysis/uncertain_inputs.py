"""The inputs of a supply chain that have a distribution, and those that have none."""

from collections import defaultdict
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from itertools import filterfalse, groupby
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from ..brightway.generations import as_brightway_draws_it
from ..errors import InputError
from ..gc_pause import garbage_collection_paused
from ..lines.stored.record import split_code
from ..messages import message_about_lines, warn
from ..names import GROUP_PREFIX
from ..parameters.distributions import is_default_distribution, quantiles, uncertainty_of
from ..parameters.scopes import Computed, Variable, dependency_order
from .engine.foreground import Edge
from .engine.supply_chain import Outcome, SupplyChain
from .mass_balance import with_balanced_networks


@dataclass
class Factor:
    """Something uncertain. In a network it is the same parameter or exchange of every segment."""

    label: str
    members: list[tuple[Variable | Edge, Mapping[str, float]]] = field(default_factory=list)


def label_of(variable: Variable) -> str:
    scope, name = variable
    return name if scope.name.startswith(GROUP_PREFIX) else f"{name} ({scope.name})"


def fixed_inputs(batch: SupplyChain) -> list[str]:
    """The input parameters that bear on the result but have no distribution."""
    distributions, labels = batch.system.reader.distributions, set[str]()
    for variable in filterfalse(distributions.__contains__, batch.effective_inputs):
        value = variable[0].definitions[variable[1]]
        # A conversion of 1 is no assumption.
        if not isinstance(value, Computed) and not (value == 1 and variable[1].endswith("_per_unit")):
            labels.add(label_of(variable))
    return sorted(labels)


class _Miss(NamedTuple):
    """A distribution that a value lies outside of, and on which side."""

    label: str
    low: float
    high: float
    is_above: bool


class _Factors(dict[str, Factor]):
    def __init__(self) -> None:
        super().__init__()
        # Segments mostly have the same distributions, and the same values.
        self._spans: dict[Hashable, list[float]] = {}
        self._checked: dict[str, tuple[Mapping[str, float], float]] = {}
        self._verdicts: dict[str, _Miss | None] = {}  # on the distribution and value that were checked last
        self._misses: dict[_Miss, list[tuple[str | None, float]]] = {}  # each with its lines and their values

    def __missing__(self, label: str) -> Factor:
        return self.setdefault(label, Factor(label))

    def add(
        self, label: str, member: Variable | Edge, uncertainty: Mapping[str, float], value: float, line: str | None
    ) -> None:
        if self._checked.get(label) != (uncertainty, value):
            self._checked[label], self._verdicts[label] = (uncertainty, value), self._miss(label, uncertainty, value)
        if miss := self._verdicts[label]:
            self._misses.setdefault(miss, []).append((line, value))
        self[label].members.append((member, uncertainty))

    def _miss(self, label: str, uncertainty: Mapping[str, float], value: float) -> _Miss | None:
        fields = tuple(uncertainty.items())
        if fields not in self._spans:
            self._spans[fields] = quantiles(uncertainty, [0.001, 0.999], label).tolist()
        low, high = self._spans[fields]
        margin = 0.01 * abs(high - low)
        is_within = min(low, high) - margin <= value <= max(low, high) + margin
        return None if is_within else _Miss(label, low, high, is_above=value > high)

    def warn_of_misses(self) -> None:
        for miss, found in self._misses.items():
            lines, values = sorted({line for line, _ in found if line}), [value for _, value in found]
            shown = " to ".join(dict.fromkeys(f"{value:.4g}" for value in (min(values), max(values))))
            text = f"{miss.label} is {shown}, but its distribution lies between {miss.low:.4g} and {miss.high:.4g}"
            warn(message_about_lines(lines, text) if lines else f"{text}.")


@garbage_collection_paused()
def factors_of(batch: SupplyChain) -> list[Factor]:
    factors = _Factors()
    _add_parameters(factors, batch)
    _add_exchanges(factors, batch)
    factors.warn_of_misses()
    return list(factors.values())


def _add_parameters(factors: _Factors, batch: SupplyChain) -> None:
    reader = batch.system.reader
    distributions = reader.distributions
    calculated = {(scope, name) for scope, name in distributions if isinstance(scope.definitions[name], str)}
    if calculated and (variable := next(filter(calculated.__contains__, batch.effective), None)):
        raise _both(f"The parameter {variable[1]}")
    lines = {reader.scope(line): line.name for line in batch.lines}
    for variable in filter(distributions.__contains__, batch.effective_inputs):
        value = float(reader.values[variable])
        factors.add(label_of(variable), variable, distributions[variable], value, lines.get(variable[0]))
    for variable in dependency_order(batch.system.shared_with_background):
        if variable in distributions and variable not in batch.effective:
            warn(
                f"{label_of(variable)} has a distribution, but it is a parameter of the background, and is held fixed."
            )


def _add_exchanges(factors: _Factors, batch: SupplyChain) -> None:
    for vertex in batch.vertices:
        seen: list[str] = []
        for edge in (*vertex.own_product, *vertex.edges):
            if edge.row and (uncertainty := uncertainty_of(edge.row.data)):
                node = batch.system.reader.catalog.get(edge.target)
                process = split_code(vertex.key[1])[1] if vertex.line else vertex.key[1]
                label = f"{process}: {node.name if node else edge.target[1]}"
                if edge.scope:
                    raise _both(f"The exchange '{label}'")
                seen.append(label)
                signed = as_brightway_draws_it(uncertainty, edge.amount)
                numbered = label if seen.count(label) == 1 else f"{label} ({seen.count(label)})"
                factors.add(numbered, edge, signed, edge.amount, vertex.line.name if vertex.line else None)


def by_distribution(factor: Factor) -> list[tuple[Mapping[str, float], list[Variable | Edge]]]:
    """Each of a factor's distributions, with the members that have it and so can share their quantiles."""
    members = defaultdict[Any, list[Variable | Edge]](list)
    for uncertainty, run in groupby(factor.members, itemgetter(1)):
        members[tuple(uncertainty.items())].extend(map(itemgetter(0), run))
    return [(dict(fields), alike) for fields, alike in members.items()]


def _both(subject: str) -> InputError:
    return InputError(
        f"{subject} has both a formula and a distribution, and Brightway never moves a distribution with a "
        "formula. Remove the distribution, and put one on an input parameter."
    )


def run_draws(batch: SupplyChain, count: int, draws: Mapping[Variable | Edge, Any], **options: Any) -> Outcome:
    inputs = {member: values for member, values in draws.items() if not isinstance(member, Edge)}
    amounts = {member: values for member, values in draws.items() if isinstance(member, Edge)}
    return batch.evaluate(count, with_balanced_networks(batch, inputs), amounts, **options)


def run_within_model(
    batch: SupplyChain,
    count: int,
    draws: Mapping[Variable | Edge, Any],
    random: np.random.Generator | None,
    **options: Any,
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


def _shipped(batch: SupplyChain) -> list[Variable]:
    reader = batch.system.reader
    fields = ((line, name, data) for line in batch.lines for name, data in line.rows.columns.layout.uncertain.items())
    return [(reader.scope(line), name) for line, name, data in fields if is_default_distribution(data)]


def require_count(name: str, value: Any, least: int) -> int:
    if isinstance(value, bool) or not hasattr(value, "__index__") or value < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    return int(value)
