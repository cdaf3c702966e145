"""Keep a network's junctions in balance when its segments' tonnages are drawn at random.

Each segment has its own flow and capacity factor. If those are drawn apart, more arrives at a junction than leaves it,
and the difference would count as delivered. So only the segments by which the fluid enters keep their draws. Each other
segment carries its usual share of what arrives at its start.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ..lines.stored.reader import ProjectReader
from ..lines.stored.stored_line import StoredLine
from ..messages import message_about_lines, warn
from ..models.model import CAPACITY_FACTOR, DELIVERED
from ..parameters.formulas import Failures, Value
from ..parameters.scopes import Variable, dependency_order, evaluate_variable
from .engine.supply_chain import SupplyChain

# These two are shares of a tonnage.
_ROUNDING = 1e-6  # a smaller change is no change
_BALANCE_TOLERANCE = 0.01  # users' tables round their flows
_RING_LEAK = 1e-12  # without this trace, the equations of a closed ring would have no single solution

Inputs = Mapping[Variable, np.ndarray]  # for each parameter that varies, its value in each scenario


@dataclass
class _Tonnages:
    """What a network's segments carry, in t/yr. Each array has a row for each segment."""

    segments: list[str]
    start_nodes: np.ndarray  # as numbers from 0
    end_nodes: np.ndarray
    usual: np.ndarray  # as the project has it
    varied: np.ndarray  # with a column for each scenario

    @property
    def is_unusual(self) -> np.ndarray:
        """Whether a segment's tonnage is not the usual one, as segments by scenarios."""
        return ~np.isclose(self.varied, self.usual[:, np.newaxis], rtol=_ROUNDING)

    def summing_matrix(self, nodes: np.ndarray) -> sparse.csr_matrix:
        """Return the matrix, nodes by segments, that adds up the segments by their start or their end `nodes`."""
        segment_count = len(self.segments)
        node_count = max(self.start_nodes.max(), self.end_nodes.max()) + 1
        cells = (nodes, np.arange(segment_count))
        return sparse.csr_matrix((np.ones(segment_count), cells), (node_count, segment_count))


class _PassedOn(NamedTuple):
    """The tonnages that follow from those which enter a network."""

    tonnages: np.ndarray  # in t/yr, as segments by scenarios
    entering_shares: np.ndarray  # for each segment, the share of its tonnage that enters the network at its start


def with_balanced_networks(chain: SupplyChain, draws: Inputs) -> Inputs:
    """Return the draws, with the capacity factors that keep each network's junctions in balance."""
    reader = chain.system.reader
    balanced_draws = dict(draws)
    for network in _networks_with_nodes(chain):
        balanced_draws.update(_balancing_capacity_factors(reader, network, draws))
    return balanced_draws


def imbalance_warnings(chain: SupplyChain, scenarios: Inputs) -> list[str]:
    """Return a warning for each network whose junctions the user's own scenarios put out of balance."""
    warnings = []
    for network in _networks_with_nodes(chain):
        if not network.follows_nodes:
            continue
        tonnages = _calculate_tonnages(chain.system.reader, network, scenarios)
        if tonnages is None:
            continue
        count = np.count_nonzero(_is_unbalanced(tonnages))
        if count:
            warnings.append(
                f"Network {network.name!r}: in {count:,} scenarios, what arrives at a junction is not what leaves "
                "it, and a surplus counts as delivered there. Its segments usually differ in the input that you vary."
            )
    return warnings


def _networks_with_nodes(chain: SupplyChain) -> list[StoredLine]:
    """Return the networks in a supply chain whose segments all have a start node and an end node."""
    return [line for line in chain.lines if line.record.has_nodes]


def _balancing_capacity_factors(reader: ProjectReader, network: StoredLine, draws: Inputs) -> Inputs:
    """Return the segments' capacity factors that balance a network in each draw, or none if the draws do already.

    Warn of the segments whose own draws are overruled.
    """
    tonnages = _calculate_tonnages(reader, network, draws)
    if tonnages is None:
        return {}
    is_unbalanced = _is_unbalanced(tonnages)
    if not is_unbalanced.any():
        return {}
    balanced = np.where(is_unbalanced, _balanced_tonnages(tonnages), tonnages.varied)
    _warn_of_overruled_segments(network, tonnages, balanced)
    variables = reader.variables(tonnages.segments, CAPACITY_FACTOR)
    capacity_factors = balanced / tonnages.varied
    for row, variable in enumerate(variables):
        capacity_factors[row] *= draws.get(variable, reader.values[variable])
    capacity_factors = _within_capacity(capacity_factors, is_unbalanced, tonnages.segments)
    return dict(zip(variables, capacity_factors, strict=True))


def _calculate_tonnages(reader: ProjectReader, network: StoredLine, inputs: Inputs) -> _Tonnages | None:
    """Return what a network's segments carry in each scenario, or None if all of them change in proportion."""
    segments = [name for name, _start, _end in network.record.segments]
    tonnage_variables = reader.variables(segments, DELIVERED)
    needs_by_segment = [dependency_order([variable]) for variable in tonnage_variables]
    different_causes = {_causes_of_change(reader, needed, inputs) for needed in needs_by_segment}
    if len(different_causes) == 1:
        return None
    scenario_count = len(next(iter(inputs.values())))
    varied = np.empty((len(segments), scenario_count))
    for row, needed in enumerate(needs_by_segment):
        values = _evaluate_in_order(needed, inputs, scenario_count)
        varied[row] = values[tonnage_variables[row]]
    node_names = [(start, end) for _name, start, end in network.record.segments]
    _, node_numbers = np.unique(node_names, return_inverse=True)
    start_nodes, end_nodes = node_numbers.reshape(-1, 2).T
    usual = np.array(reader.values_in(segments, DELIVERED))
    return _Tonnages(segments, start_nodes, end_nodes, usual, varied)


def _causes_of_change(reader: ProjectReader, needed: list[Variable], inputs: Inputs) -> tuple[object, ...]:
    """Return a key that is equal for segments whose tonnages change in proportion.

    They do so if the same inputs vary, from the same static values, and share their arrays of scenarios. `needed` are
    the variables behind one segment's tonnage. The arrays are compared by identity, which is fast.
    """
    causes = []
    for variable in needed:
        if variable in inputs:
            _scope, name = variable
            causes.append((name, id(inputs[variable]), float(reader.values[variable])))
    return tuple(causes)


def _evaluate_in_order(variables: list[Variable], inputs: Inputs, scenario_count: int) -> dict[Variable, Value]:
    """Return the values of `variables`, which are in dependency order, in each scenario."""
    values: dict[Variable, Value] = {}
    for variable in variables:
        if variable in inputs:
            values[variable] = inputs[variable]
        else:
            # Failures are dropped here. They are recorded when the scenarios are scored.
            values[variable] = evaluate_variable(variable, values, Failures(scenario_count))
    return values


def _is_unbalanced(tonnages: _Tonnages) -> np.ndarray:
    """Return, for each scenario, whether it upsets a junction.

    It does so where as much usually leaves as arrives, and no longer does; and where a place of delivery turns into
    a source, or the reverse.
    """
    arriving = tonnages.summing_matrix(tonnages.end_nodes)
    leaving = tonnages.summing_matrix(tonnages.start_nodes)
    usual_in = (arriving @ tonnages.usual)[:, np.newaxis]
    usual_out = (leaving @ tonnages.usual)[:, np.newaxis]
    varied_in = arriving @ tonnages.varied
    varied_out = leaving @ tonnages.varied
    is_usually_balanced = np.isclose(usual_in, usual_out, rtol=_BALANCE_TOLERANCE)
    with np.errstate(all="ignore"):
        ratio_has_changed = np.abs(varied_in / varied_out - usual_in / usual_out) > _ROUNDING
        surplus_has_turned = (varied_in - varied_out) * (usual_in - usual_out) < 0
    return np.where(is_usually_balanced, ratio_has_changed, surplus_has_turned).any(axis=0)


def _balanced_tonnages(tonnages: _Tonnages) -> np.ndarray:
    """Return tonnages that balance at every junction, as segments by scenarios.

    They follow the sources or, in a scenario that varies none of those, the places of delivery.
    """
    from_sources = _pass_on(tonnages, tonnages.start_nodes, tonnages.end_nodes)
    from_deliveries = _pass_on(tonnages, tonnages.end_nodes, tonnages.start_nodes)
    is_source = from_sources.entering_shares > _BALANCE_TOLERANCE
    has_varied_source = tonnages.is_unusual[is_source].any(axis=0)
    return np.where(has_varied_source, from_sources.tonnages, from_deliveries.tonnages)


def _pass_on(tonnages: _Tonnages, start_nodes: np.ndarray, end_nodes: np.ndarray) -> _PassedOn:
    """Return what each segment carries if it takes its usual share of what arrives at its start.

    What enters the network there keeps its varied tonnage. With the nodes swapped, the same is done against the flow.
    """
    # Each row of this matrix marks the segments that end where one segment starts.
    feeders = tonnages.summing_matrix(end_nodes)[start_nodes]
    usually_arriving = feeders @ tonnages.usual
    usually_leaving = tonnages.summing_matrix(start_nodes)[start_nodes] @ tonnages.usual
    entering_shares = np.maximum(usually_leaving - usually_arriving, 0) / usually_leaving
    shares_of_arrivals = tonnages.usual / np.maximum(usually_arriving, usually_leaving)
    passing = sparse.diags(shares_of_arrivals) @ feeders
    # Solve: carried = entering + passing @ carried.
    equations = sparse.identity(len(start_nodes)) * (1 + _RING_LEAK) - passing
    entering = entering_shares[:, np.newaxis] * tonnages.varied
    return _PassedOn(splu(equations.tocsc()).solve(entering), entering_shares)


def _warn_of_overruled_segments(network: StoredLine, tonnages: _Tonnages, balanced: np.ndarray) -> None:
    """Warn of the segments whose tonnage was drawn, but is replaced by a different one in `balanced`."""
    is_replaced = ~np.isclose(balanced, tonnages.varied, rtol=_BALANCE_TOLERANCE)
    is_overruled = (tonnages.is_unusual & is_replaced).any(axis=1)
    segments = [tonnages.segments[row] for row in np.flatnonzero(is_overruled)]
    if segments:
        warning = (
            f"the tonnage follows the rest of the network {network.name!r}, and is not drawn on its own, "
            "so that mass balances in each draw"
        )
        warn(message_about_lines(segments, warning))


def _within_capacity(capacity_factors: np.ndarray, is_unbalanced: np.ndarray, segments: list[str]) -> np.ndarray:
    """Return capacity factors, as segments by scenarios, that balancing has not raised above 1.

    In an unbalanced scenario in which a segment would carry more than its design flow, the whole network is cut back,
    with a warning.
    """
    overload = np.where(is_unbalanced, np.maximum(capacity_factors.max(axis=0), 1), 1)
    is_cut_back = overload > 1 + _ROUNDING
    if is_cut_back.any():
        fullest_segment = segments[capacity_factors[:, is_cut_back].max(axis=1).argmax()]
        warn(
            f"In {is_cut_back.mean():.1%} of the cases, more would arrive at the segment {fullest_segment!r} than its "
            "design flow, and the network is taken to carry only what fits through."
        )
    return capacity_factors / overload
