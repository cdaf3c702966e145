"""How much a network takes from the source, such as a capture plant, that is linked to each of its feeders.

A network takes 1 kg from its own source for each kg that it delivers. Where a segment is linked to another source,
the network takes from that one for the share of the tonnage that enters by the segment, and from its own for the rest.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..parameters.formulas import Value
from ..parameters.scopes import Computed, Scope, Variable
from .model import DELIVERED
from .network_supply import ENTERING, Segment, entering_name, entering_tonnages

SOURCE_TOTAL = f"{ENTERING}sources_t_per_year"
LOSS_FACTOR = f"{ENTERING}sources_loss_factor"
OTHER_SHARE = f"{ENTERING}sources_other_share"
SOURCE_PARAMETER = re.compile(
    rf"{SOURCE_TOTAL}|{LOSS_FACTOR}|{OTHER_SHARE}|{ENTERING}[0-9a-f]{{12}}_source_(share|input)"
)


def share_name(segment: str) -> str:
    """Return the name of the parameter with the kg that a segment's source gives for each kg delivered."""
    return entering_name(segment).replace("_share", "_source_share")


def input_name(segment: str) -> str:
    """Return the name of the parameter with that amount in the unit of the source's provider."""
    return entering_name(segment).replace("_share", "_source_input")


class SegmentVariables(NamedTuple):
    """The parameters of a network's segments on which the shares depend, each by segment."""

    carried: Mapping[str, Variable]  # t/yr, of every segment
    conversions: Mapping[str, Variable]  # kg in one unit of the provider, of those with a source of their own
    corrections: Mapping[str, float]  # for the same: 1, unless the user converts the unit in a formula of their own
    intakes: Mapping[str, Sequence[Variable]]  # they add up to the kg taken in for each kg delivered


def source_parameters(
    segments: Sequence[Segment], variables: SegmentVariables, own: Scope, *, has_nodes: bool
) -> Iterator[tuple[str, Computed]]:
    """Yield each of the network's parameters on sources, with how it follows from the segments."""
    linked = list(variables.conversions)
    if has_nodes:
        total, tonnages = entering_tonnages(segments, variables.conversions, variables.carried, {})
    else:
        total, tonnages = _by_tonnage(linked, variables.carried, own)
    yield SOURCE_TOTAL, total
    yield LOSS_FACTOR, _loss_factor(_downstream(segments, linked, has_nodes=has_nodes), variables, own)
    for segment in linked:
        share = own, share_name(segment)
        yield share_name(segment), _share(tonnages[segment], own)
        yield input_name(segment), _converted(share, variables.conversions[segment], variables.corrections[segment])
    yield OTHER_SHARE, Computed(tuple((own, share_name(segment)) for segment in linked), _rest)


def _by_tonnage(linked: list[str], carried: Mapping[str, Variable], own: Scope) -> tuple[Computed, dict[str, Computed]]:
    """Without end nodes, a linked segment brings in what it carries, up to what the network delivers."""

    def total(tonnages: list[Value]) -> Value:
        delivered, *brought_in = tonnages
        return np.maximum(delivered, sum(brought_in))

    arguments = ((own, DELIVERED), *(carried[segment] for segment in linked))
    return Computed(arguments, total), {segment: Computed((carried[segment],), sum) for segment in linked}


def _downstream(segments: Sequence[Segment], linked: list[str], *, has_nodes: bool) -> list[str]:
    """Return the segments without a source of their own that other segments may feed."""
    reached = {end for _, _, end in segments}
    own_source = set(linked)
    return [name for name, start, _ in segments if name not in own_source and (start in reached or not has_nodes)]


def _loss_factor(downstream: list[str], variables: SegmentVariables, own: Scope) -> Computed:
    """What the downstream segments lose came from the feeders' sources too, in the network's mean mix."""
    arguments = [(own, DELIVERED)]
    for segment in downstream:
        arguments += [variables.carried[segment], *variables.intakes[segment]]

    def factor(values: list[Value]) -> Value:
        value_of = dict(zip(arguments, values, strict=True))
        lost_t_per_year: Value = 0.0
        for segment in downstream:
            lost_share = sum(value_of[intake] for intake in variables.intakes[segment]) - 1
            lost_t_per_year = lost_t_per_year + value_of[variables.carried[segment]] * lost_share
        return 1 + lost_t_per_year / value_of[own, DELIVERED]

    return Computed(tuple(arguments), factor)


def _share(tonnage: Computed, own: Scope) -> Computed:
    def share(values: list[Value]) -> Value:
        *tonnage_arguments, total, loss_factor = values
        return tonnage.function(tonnage_arguments) / total * loss_factor

    return Computed((*tonnage.arguments, (own, SOURCE_TOTAL), (own, LOSS_FACTOR)), share)


def _converted(share: Variable, kg_per_unit: Variable, correction: float) -> Computed:
    return Computed((share, kg_per_unit), lambda values: values[0] / values[1] * correction)


def _rest(shares: list[Value]) -> Value:
    return 1 - sum(shares)
