"""How much a network takes from the source, such as a capture plant, that is linked to each of its feeders.

A network takes 1 kg from its own source for each kg that it delivers. Where a segment is linked to another source,
the network takes from that one for the share of the tonnage that enters by the segment, and from its own for the rest.

The shares are `Computed` values, whose functions have the limits that network_supply.py describes.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..parameters.formulas import Value
from ..parameters.scopes import Computed, Scope, Variable
from .model import DELIVERED
from .network_supply import ENTERING, HASH_DIGITS, Segment, entering_name, entering_tonnages

SOURCE_TOTAL = f"{ENTERING}sources_t_per_year"
LOSS_FACTOR = f"{ENTERING}sources_loss_factor"
OTHER_SHARE = f"{ENTERING}sources_other_share"
SOURCE_PARAMETER = re.compile(
    rf"{SOURCE_TOTAL}|{LOSS_FACTOR}|{OTHER_SHARE}|{ENTERING}[0-9a-f]{{{HASH_DIGITS}}}_source_(share|input)"
)


def share_name(segment: str) -> str:
    """Return the name of the parameter with the kg that a segment's source gives for each kg delivered."""
    return entering_name(segment).replace("_share", "_source_share")


def input_name(segment: str) -> str:
    """Return the name of the parameter with what a segment's source gives per kg, in its provider's unit."""
    return entering_name(segment).replace("_share", "_source_input")


class SegmentVariables(NamedTuple):
    """The parameters of a network's segments on which the shares depend, each by segment."""

    carried: Mapping[str, Variable]  # t/yr, of every segment
    conversions: Mapping[str, Variable]  # kg in one unit of the provider, of those with a source of their own
    corrections: Mapping[str, float]  # of those too: 1, unless the user converts the unit in their own formula
    intakes: Mapping[str, Sequence[Variable]]  # they add up to the kg taken in for each kg delivered


def source_parameters(
    segments: Sequence[Segment], variables: SegmentVariables, network: Scope, *, has_nodes: bool
) -> Iterator[tuple[str, Computed]]:
    """Yield the name of each of the network's parameters on sources, and how it follows from the segments.

    `has_nodes` says whether the segments' start and end nodes are known.
    """
    linked = list(variables.conversions)  # the segments with a source of their own
    if has_nodes:
        total, tonnages = entering_tonnages(segments, variables.conversions, variables.carried, pressures={})
    else:
        total, tonnages = _tonnages_without_nodes(linked, variables.carried, network)
    yield SOURCE_TOTAL, total
    yield LOSS_FACTOR, _loss_factor(_downstream(segments, linked, has_nodes=has_nodes), variables, network)
    shares = []
    for segment in linked:
        share = (network, share_name(segment))
        shares.append(share)
        yield share_name(segment), _source_share(tonnages[segment], network)
        source_input = _in_providers_unit(share, variables.conversions[segment], variables.corrections[segment])
        yield input_name(segment), source_input
    yield OTHER_SHARE, Computed(tuple(shares), _remaining_share)


def _tonnages_without_nodes(
    linked: list[str], carried: Mapping[str, Variable], network: Scope
) -> tuple[Computed, dict[str, Computed]]:
    """Return the t/yr that enter a network without end nodes, and the part that enters by each `linked` segment.

    Such a segment brings in what it carries, up to what the network delivers.
    """

    def total(tonnages: list[Value]) -> Value:
        """Return the larger of what the network delivers and what the linked segments carry."""
        delivered, *brought_in = tonnages
        return np.maximum(delivered, sum(brought_in))

    arguments = [(network, DELIVERED)] + [carried[segment] for segment in linked]
    by_segment = {segment: Computed((carried[segment],), sum) for segment in linked}  # the sum of one value
    return Computed(tuple(arguments), total), by_segment


def _downstream(segments: Sequence[Segment], linked: list[str], *, has_nodes: bool) -> list[str]:
    """Return the segments without a source of their own that other segments may feed."""
    end_nodes = {end for _, _, end in segments}
    with_own_source = set(linked)
    downstream = []
    for name, start, _ in segments:
        may_be_fed = start in end_nodes or not has_nodes
        if may_be_fed and name not in with_own_source:
            downstream.append(name)
    return downstream


def _loss_factor(downstream: list[str], variables: SegmentVariables, network: Scope) -> Computed:
    """Return 1 plus the kg that the `downstream` segments lose for each kg that the network delivers.

    What they lose came from the feeders' sources too, in the network's mean mix.
    """
    arguments = [(network, DELIVERED)]
    for segment in downstream:
        arguments += [variables.carried[segment], *variables.intakes[segment]]

    def factor(values: list[Value]) -> Value:
        """Return the factor, from the values of `arguments`."""
        value_of = dict(zip(arguments, values, strict=True))
        lost_t_per_year: Value = 0.0
        for segment in downstream:
            lost_share = sum(value_of[intake] for intake in variables.intakes[segment]) - 1
            lost_t_per_year = lost_t_per_year + value_of[variables.carried[segment]] * lost_share
        return 1 + lost_t_per_year / value_of[network, DELIVERED]

    return Computed(tuple(arguments), factor)


def _source_share(tonnage: Computed, network: Scope) -> Computed:
    """Return the kg that a segment's source gives for each kg delivered, from the `tonnage` that enters by it."""

    def share(values: list[Value]) -> Value:
        """Return the share, from the arguments of the tonnage, and then the total and the loss factor."""
        *tonnage_values, total, loss_factor = values
        return tonnage.function(tonnage_values) / total * loss_factor

    return Computed((*tonnage.arguments, (network, SOURCE_TOTAL), (network, LOSS_FACTOR)), share)


def _in_providers_unit(share: Variable, conversion: Variable, correction: float) -> Computed:
    """Return a source's `share` in the unit of its provider. `SegmentVariables` explains the other arguments."""

    def amount(values: list[Value]) -> Value:
        """Return the amount, from the share and the conversion."""
        kg, kg_per_unit = values
        return kg / kg_per_unit * correction

    return Computed((share, conversion), amount)


def _remaining_share(shares: list[Value]) -> Value:
    """Return what the network takes from its own source, after the `shares` of its segments' sources."""
    return 1 - sum(shares)
