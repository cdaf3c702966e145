"""Keep a network's junctions in balance when its segments' tonnages are drawn at random.

Each segment has its own flow and capacity factor. If those are drawn apart, more arrives at a junction than leaves it,
and the difference would count as delivered. So only the segments by which the fluid enters keep their draws. Each other
segment carries its usual share of what arrives at its start.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ..lines.stored.reader import ProjectReader
from ..lines.stored.stored_line import StoredLine
from ..messages import message_about_lines, warn
from ..models.model import CAPACITY_FACTOR, DELIVERED
from ..parameters.formulas import Failures
from ..parameters.scopes import Variable, dependency_order, evaluate_variable
from .engine.supply_chain import SupplyChain

_ROUNDING = 1e-6
_BALANCE = 0.01  # tables round their flows
Inputs = Mapping[Variable, Any]  # an array of scenarios for each parameter that varies


@dataclass
class _Tonnages:
    """What a network's segments carry, in t/yr."""

    names: list[str]
    starts: Any  # each segment's node, as a number
    ends: Any
    usual: Any  # as the project has it
    varied: Any  # segments by scenarios

    @property
    def varies(self) -> Any:
        """Whether a segment's tonnage is not the usual one, as segments by scenarios."""
        return ~np.isclose(self.varied, self.usual[:, None], rtol=_ROUNDING)

    def at_nodes(self, nodes: Any) -> Any:
        """Return the matrix that adds up the segments by their `nodes`, which are `starts` or `ends`."""
        count = len(self.names)
        shape = max(self.starts.max(), self.ends.max()) + 1, count
        return sparse.csr_matrix((np.ones(count), (nodes, np.arange(count))), shape)


def _tonnages(reader: ProjectReader, network: StoredLine, inputs: Inputs) -> _Tonnages | None:
    """Return what the segments carry in each scenario, or None if all of them change in proportion."""
    names = [name for name, *_ in network.record.segments]
    carried = reader.variables(names, DELIVERED)
    needs = [dependency_order([variable]) for variable in carried]
    causes = {
        tuple((each[1], id(inputs[each]), float(reader.values[each])) for each in needed if each in inputs)
        for needed in needs
    }
    if len(causes) == 1:
        return None
    count = len(next(iter(inputs.values())))
    varied = np.empty((len(names), count))
    for row, needed in enumerate(needs):
        values: dict[Variable, Any] = {}
        for each in needed:
            values[each] = inputs[each] if each in inputs else evaluate_variable(each, values, Failures(count))
        varied[row] = values[carried[row]]
    _, nodes = np.unique([ends for _, *ends in network.record.segments], return_inverse=True)
    starts, ends = nodes.reshape(-1, 2).T
    return _Tonnages(names, starts, ends, np.array(reader.values_in(names, DELIVERED)), varied)


def _unbalanced_scenarios(tonnages: _Tonnages) -> Any:
    """Return, for each scenario, whether it upsets a junction.

    It does so where as much usually leaves as arrives, and no longer does; and where a place of delivery turns into
    a source, or the reverse.
    """
    arriving, leaving = tonnages.at_nodes(tonnages.ends), tonnages.at_nodes(tonnages.starts)
    usual_in, usual_out = (arriving @ tonnages.usual)[:, None], (leaving @ tonnages.usual)[:, None]
    varied_in, varied_out = arriving @ tonnages.varied, leaving @ tonnages.varied
    is_balanced = np.isclose(usual_in, usual_out, rtol=_BALANCE)
    with np.errstate(all="ignore"):
        has_moved = np.abs(varied_in / varied_out - usual_in / usual_out) > _ROUNDING
        has_turned = (varied_in - varied_out) * (usual_in - usual_out) < 0
    return np.where(is_balanced, has_moved, has_turned).any(axis=0)


def _passed_on(tonnages: _Tonnages, starts: Any, ends: Any) -> tuple[Any, Any]:
    """Return the tonnages that follow from those which enter, and the share of each segment's that enters there."""
    arriving_at_start = tonnages.at_nodes(ends)[starts]
    arriving = arriving_at_start @ tonnages.usual
    leaving = tonnages.at_nodes(starts)[starts] @ tonnages.usual
    entering_share = np.maximum(leaving - arriving, 0) / leaving
    passing = sparse.diags(tonnages.usual / np.maximum(arriving, leaving)) @ arriving_at_start
    system = sparse.identity(len(starts)) * (1 + 1e-12) - passing  # the trace keeps a closed ring solvable
    return splu(system.tocsc()).solve(entering_share[:, None] * tonnages.varied), entering_share


def _balanced(tonnages: _Tonnages, unbalanced: Any) -> tuple[Any, list[str]]:
    """Return tonnages that balance in the `unbalanced` scenarios too, and the segments whose draws they replace.

    They follow the sources or, in a scenario that varies none of those, the places of delivery.
    """
    from_sources, entering_share = _passed_on(tonnages, tonnages.starts, tonnages.ends)
    from_deliveries, _ = _passed_on(tonnages, tonnages.ends, tonnages.starts)
    varies = tonnages.varies
    has_varied_source = varies[entering_share > _BALANCE].any(axis=0)
    followed = np.where(has_varied_source, from_sources, from_deliveries)
    balanced = np.where(unbalanced, followed, tonnages.varied)
    overruled = (varies & ~np.isclose(balanced, tonnages.varied, rtol=_BALANCE)).any(axis=1)
    return balanced, [name for name, is_overruled in zip(tonnages.names, overruled, strict=True) if is_overruled]


def _networks(batch: SupplyChain) -> list[StoredLine]:
    return [line for line in batch.lines if line.record.has_nodes]


def with_balanced_networks(batch: SupplyChain, draws: Inputs) -> Inputs:
    """Return the draws, with the capacity factors that keep each network's junctions in balance."""
    reader, changed = batch.system.reader, dict(draws)
    for network in _networks(batch):
        tonnages = _tonnages(reader, network, draws)
        if tonnages is None:
            continue
        unbalanced = _unbalanced_scenarios(tonnages)
        if not unbalanced.any():
            continue
        balanced, overruled = _balanced(tonnages, unbalanced)
        if overruled:
            text = f"the tonnage follows the rest of the network {network.name!r}, and is not drawn on its own"
            warn(message_about_lines(overruled, f"{text}, so that mass balances in each draw"))
        variables = reader.variables(tonnages.names, CAPACITY_FACTOR)
        capacity_factors = balanced / tonnages.varied
        for row, variable in enumerate(variables):
            capacity_factors[row] *= draws.get(variable, reader.values[variable])
        changed.update(zip(variables, _within_capacity(capacity_factors, unbalanced, tonnages.names), strict=True))
    return changed


def _within_capacity(capacity_factors: Any, unbalanced: Any, segments: list[str]) -> Any:
    """Cut the whole network back, in each scenario in which a segment would carry more than its design flow."""
    fullest = np.where(unbalanced, np.maximum(capacity_factors.max(axis=0), 1), 1)
    is_cut_back = fullest > 1 + _ROUNDING
    if is_cut_back.any():
        segment = segments[capacity_factors[:, is_cut_back].max(axis=1).argmax()]
        warn(
            f"In {is_cut_back.mean():.1%} of the cases, more would arrive at the segment {segment!r} than its design "
            "flow, and the network is taken to carry only what fits through."
        )
    return capacity_factors / fullest


def imbalance_warnings(batch: SupplyChain, scenarios: Inputs) -> list[str]:
    """Return a warning for each network whose junctions the user's own scenarios put out of balance."""
    warnings = []
    for network in (each for each in _networks(batch) if each.follows_nodes):
        tonnages = _tonnages(batch.system.reader, network, scenarios)
        count = 0 if tonnages is None else np.count_nonzero(_unbalanced_scenarios(tonnages))
        if count:
            warnings.append(
                f"Network {network.name!r}: in {count:,} scenarios, what arrives at a junction is not what leaves "
                "it, and a surplus counts as delivered there. Its segments usually differ in the input that you vary."
            )
    return warnings
