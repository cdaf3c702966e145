"""Find the inputs of a supply chain that have a distribution, and score draws of them."""

from collections import defaultdict
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ..brightway.generations import as_brightway_draws_it
from ..errors import InputError
from ..lines.stored.record import split_code
from ..messages import message_about_lines, warn
from ..names import GROUP_PREFIX, Key
from ..parameters.distributions import is_default_distribution, quantiles, uncertainty_of
from ..parameters.scopes import Computed, Variable, dependency_order
from .engine.foreground import Edge, Vertex
from .engine.supply_chain import Outcome, SupplyChain
from .mass_balance import with_balanced_networks

Distribution = Mapping[str, float]  # Brightway's uncertainty fields
Member = Variable | Edge  # one parameter of one group, or one exchange
Draws = Mapping[Member, np.ndarray]  # each array has a value for each draw

# A value fits its distribution if it lies between these quantiles, or beyond them by less than the margin.
_FITTING_QUANTILES = (0.001, 0.999)
_FITTING_MARGIN = 0.01  # as a share of the distance between the quantiles


@dataclass
class UncertainInput:
    """An input that varies. In a network, its members are the same parameter or exchange of every segment."""

    label: str
    distributions: dict[Member, Distribution] = field(default_factory=dict)

    def members_by_distribution(self) -> list[tuple[Distribution, list[Member]]]:
        """Return each different distribution, with the members that have it and so can share their quantiles."""
        members_by_fields: dict[tuple[tuple[str, float], ...], list[Member]] = defaultdict(list)
        previous = None
        for member, distribution in self.distributions.items():
            # Neighbours mostly have equal distributions, and comparing them is faster than making a key for each.
            if distribution != previous:
                members = members_by_fields[tuple(distribution.items())]
                previous = distribution
            members.append(member)
        return [(dict(fields), members) for fields, members in members_by_fields.items()]


def parameter_label(variable: Variable) -> str:
    """Return a parameter's name. If it is not a line's, its group follows in brackets: "km (project)"."""
    scope, name = variable
    return name if scope.name.startswith(GROUP_PREFIX) else f"{name} ({scope.name})"


def fixed_input_labels(chain: SupplyChain) -> list[str]:
    """Return the labels of the input parameters that bear on the result but have no distribution."""
    distributions = chain.system.reader.distributions
    labels = set()
    for variable in chain.influencing_inputs:
        if variable in distributions:
            continue
        scope, name = variable
        value = scope.definitions[name]
        is_conversion_of_one = value == 1 and name.endswith("_per_unit")  # which is no assumption
        if not is_conversion_of_one and not isinstance(value, Computed):
            labels.add(parameter_label(variable))
    return sorted(labels)


class _Misfit(NamedTuple):
    """A distribution that does not cover its input's value."""

    label: str
    low: float
    high: float
    value_is_above: bool


class _LastCheck(NamedTuple):
    """The distribution and the value that were last compared for an input, and the result."""

    distribution: Distribution
    value: float
    misfit: _Misfit | None


class _InputCollector:
    """Gathers parameters and exchanges into uncertain inputs, and notes the values that misfit their distributions."""

    def __init__(self) -> None:
        """Start without inputs."""
        self.inputs: dict[str, UncertainInput] = {}
        self._lines_and_values: dict[_Misfit, list[tuple[str | None, float]]] = defaultdict(list)
        # Quantiles are slow, and a network's segments mostly have the same distributions and values.
        self._fitting_ranges: dict[Hashable, list[float]] = {}
        self._last_checks: dict[str, _LastCheck] = {}

    def add(self, label: str, member: Member, distribution: Distribution, value: float, line: str | None) -> None:
        """Add a member to the input `label`. `value` is its static value, and `line` names its line, if it has one."""
        if label not in self.inputs:
            self.inputs[label] = UncertainInput(label)
        self.inputs[label].distributions[member] = distribution
        check = self._last_checks.get(label)
        if check is None or check.value != value or check.distribution != distribution:
            check = _LastCheck(distribution, value, self._find_misfit(label, distribution, value))
            self._last_checks[label] = check
        if check.misfit:
            self._lines_and_values[check.misfit].append((line, value))

    def _find_misfit(self, label: str, distribution: Distribution, value: float) -> _Misfit | None:
        """Return how a value lies outside a distribution, or None if it lies inside."""
        fields = tuple(distribution.items())
        if fields not in self._fitting_ranges:
            self._fitting_ranges[fields] = quantiles(distribution, _FITTING_QUANTILES, label).tolist()
        low, high = self._fitting_ranges[fields]
        margin = _FITTING_MARGIN * abs(high - low)
        if min(low, high) - margin <= value <= max(low, high) + margin:
            return None
        return _Misfit(label, low, high, value_is_above=value > high)

    def warn_of_misfits(self) -> None:
        """Warn once of each distribution that does not cover its values, and name the lines that have them."""
        for misfit, lines_and_values in self._lines_and_values.items():
            lines = sorted({line for line, _ in lines_and_values if line})
            values = [value for _, value in lines_and_values]
            lowest = f"{min(values):.4g}"
            highest = f"{max(values):.4g}"
            shown = lowest if lowest == highest else f"{lowest} to {highest}"
            warning = (
                f"{misfit.label} is {shown}, but its distribution lies between {misfit.low:.4g} and {misfit.high:.4g}"
            )
            warn(message_about_lines(lines, warning) if lines else f"{warning}.")


def find_uncertain_inputs(chain: SupplyChain) -> list[UncertainInput]:
    """Return the parameters and exchanges of a supply chain that have a distribution.

    Warn if a value lies outside its distribution. Raise an InputError if anything has a formula and a distribution.
    """
    collector = _InputCollector()
    _refuse_distributions_on_formulas(chain)
    _add_parameters(collector, chain)
    _warn_of_background_parameters(chain)
    for vertex in chain.vertices:
        _add_exchanges(collector, chain, vertex)
    collector.warn_of_misfits()
    return list(collector.inputs.values())


def _refuse_distributions_on_formulas(chain: SupplyChain) -> None:
    """Raise an InputError if a parameter that bears on the result has both a formula and a distribution."""
    distributions = chain.system.reader.distributions
    with_formula = {(scope, name) for scope, name in distributions if isinstance(scope.definitions[name], str)}
    if not with_formula:
        return  # `chain.influencing_variables` is slow to find in a large network
    for scope, name in chain.influencing_variables:
        if (scope, name) in with_formula:
            raise _formula_and_distribution_error(f"The parameter {name}", parameter=name)


def _formula_and_distribution_error(
    subject: str, *, line: str | None = None, parameter: str | None = None
) -> InputError:
    """Return the error for a parameter or exchange with a formula and a distribution. `subject` starts its text."""
    return InputError(
        f"{subject} has both a formula and a distribution, and Brightway never moves a distribution with a formula.",
        line=line,
        parameter=parameter,
        remedy="Remove the distribution, and put one on an input parameter.",
    )


def _add_parameters(collector: _InputCollector, chain: SupplyChain) -> None:
    """Add to `collector` the input parameters that bear on the result and have a distribution."""
    reader = chain.system.reader
    distributions = reader.distributions
    line_names = {reader.scope(line): line.name for line in chain.lines}
    for variable in chain.influencing_inputs:
        if variable in distributions:
            scope, _name = variable
            value = float(reader.values[variable])
            collector.add(parameter_label(variable), variable, distributions[variable], value, line_names.get(scope))


def _warn_of_background_parameters(chain: SupplyChain) -> None:
    """Warn of each parameter that has a distribution but is not drawn, because only the background uses it."""
    for variable in dependency_order(chain.system.shared_with_background):
        if variable in chain.system.reader.distributions and variable not in chain.influencing_variables:
            label = parameter_label(variable)
            warn(f"{label} has a distribution, but it is a parameter of the background, and is held fixed.")


def _add_exchanges(collector: _InputCollector, chain: SupplyChain, vertex: Vertex) -> None:
    """Add to `collector` the exchanges of one activity that have a distribution. Equal labels get a number."""
    line_name = vertex.line.name if vertex.line else None
    labels_so_far: list[str] = []
    for edge in vertex.all_edges:
        distribution = uncertainty_of(edge.row.data) if edge.row else None
        if not distribution:
            continue
        label = _exchange_label(chain, vertex, edge)
        if edge.scope:
            raise _formula_and_distribution_error(f"The exchange '{label}'", line=line_name)
        labels_so_far.append(label)
        number = labels_so_far.count(label)
        if number > 1:
            label = f"{label} ({number})"
        collector.add(label, edge, as_brightway_draws_it(distribution, edge.amount), edge.amount, line_name)


def _exchange_label(chain: SupplyChain, vertex: Vertex, edge: Edge) -> str:
    """Return a label such as "station: Nitrogen oxides". It leaves out the line, so that all lines share it."""
    _database, code = vertex.key
    process = split_code(code)[1] if vertex.line else code
    node = chain.system.reader.catalog.get(edge.target)
    return f"{process}: {node.name if node else edge.target[1]}"


def score_draws(
    chain: SupplyChain, count: int, draws: Draws, unit_scores: Mapping[Key, np.ndarray] | None = None
) -> Outcome:
    """Return the scores of `count` draws, with each network's junctions kept in balance.

    `unit_scores` has the drawn scores of providers in the background, each as draws by methods.
    """
    parameters = {member: values for member, values in draws.items() if not isinstance(member, Edge)}
    amounts = {member: values for member, values in draws.items() if isinstance(member, Edge)}
    return chain.evaluate(count, with_balanced_networks(chain, parameters), amounts, unit_scores)


def score_draws_within_model(
    chain: SupplyChain,
    count: int,
    draws: Draws,
    generator: np.random.Generator | None,
    unit_scores: Mapping[Key, np.ndarray] | None = None,
) -> Outcome:
    """Return the scores of `count` draws, and keep the default distributions from leading beyond the model.

    They can do so for a line near its largest size. In an invalid draw, the inputs with a default distribution are
    then taken from a valid draw that `generator` picks. If it is None, or no draw is valid, they keep their static
    values. `unit_scores` has the drawn scores of providers in the background, each as draws by methods.
    """
    outcome = score_draws(chain, count, draws, unit_scores)
    is_invalid = outcome.failures.codes != 0
    if not is_invalid.any():
        return outcome
    variables = [variable for variable in _variables_with_default_distribution(chain) if variable in draws]
    if not variables:
        return outcome
    valid_draws = np.flatnonzero(~is_invalid)
    substitutes = generator.choice(valid_draws, is_invalid.sum()) if generator and len(valid_draws) else None
    replaced = _replace_invalid_draws(
        chain, {variable: draws[variable] for variable in variables}, is_invalid, substitutes
    )
    second_outcome = score_draws(chain, count, {**draws, **replaced}, unit_scores)
    if not second_outcome.failures.codes.any():
        # The reason is a guard's message, which a project stores as one text. Its first sentence is the cause.
        cause, _, _ = outcome.failures.reasons[1].partition(". ")
        action = "were left at their defaults" if substitutes is None else "were drawn again"
        warn(
            f"In {is_invalid.mean():.1%} of the draws, the shipped ranges led beyond the model ({cause}), and {action}."
        )
    return second_outcome


def _replace_invalid_draws(
    chain: SupplyChain, draws: Mapping[Variable, np.ndarray], is_invalid: np.ndarray, substitutes: np.ndarray | None
) -> dict[Member, np.ndarray]:
    """Return copies of some parameters' draws, in which each invalid draw has the value of its substitute.

    `substitutes` has the position of a valid draw for each invalid one. If it is None, the static value is taken.
    """
    replaced: dict[Member, np.ndarray] = {}
    # Segments that share an array share its copy too. That saves memory, and shows that they vary together.
    copies: dict[tuple[int, float], np.ndarray] = {}
    for variable, values in draws.items():
        static_value = float(chain.system.reader.values[variable])
        key = (id(values), static_value)
        if key not in copies:
            copies[key] = values.copy()
            copies[key][is_invalid] = static_value if substitutes is None else values[substitutes]
        replaced[variable] = copies[key]
    return replaced


def _variables_with_default_distribution(chain: SupplyChain) -> list[Variable]:
    """Return the lines' parameters that still have the distribution that their model gave them."""
    variables = []
    for line in chain.lines:
        for name, stored_fields in line.rows.columns.layout.uncertain.items():
            if is_default_distribution(stored_fields):
                variables.append((chain.system.reader.scope(line), name))
    return variables


def require_count(name: str, value: Any, least: int) -> int:
    """Return the argument `name` as an int. Raise an InputError unless it is a whole number of at least `least`."""
    if isinstance(value, bool) or not hasattr(value, "__index__") or value < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    return int(value)
