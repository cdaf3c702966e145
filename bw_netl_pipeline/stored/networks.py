"""A network seen as a whole: its segments, their inputs, and whether its tonnage adds up."""

from collections.abc import Iterable, Iterator, Mapping
from functools import cache
from itertools import compress

from ..errors import InputError, listing
from ..messages import about_lines, warn
from ..models.model import DELIVERED, FLOW, LENGTH, Supply
from ..models.network import net_inflows, pieces
from ..models.registry import parameters_of
from ..parameters.inputs import find_inputs
from ..parameters.scopes import Variable
from .line import StoredLine
from .reader import Reader
from .record import Record


def with_segments(reader: Reader, lines: list[StoredLine]) -> list[StoredLine]:
    """The lines, each network preceded by its segments."""
    names = [name for line in lines for name in (*(segment for segment, *_ in line.record.segments), line.name)]
    return [line for name in dict.fromkeys(names) if (line := reader.find(name))]


def segment_revisions(records: Iterable[Record]) -> dict[str, int]:
    """For each model among a network's segments, the oldest revision in use."""
    found: dict[str, int] = {}
    for record in records:
        found[record.model] = min(record.revision, found.get(record.model, record.revision))
    return found


def revision_of(reader: Reader, line: StoredLine) -> int:
    """A network's is that of its segments; where their models differ, of the most revised one."""
    segments = [each.record for each in with_segments(reader, [line])[:-1]]
    return max(segment_revisions(segments).values(), default=line.record.revision)


class Inputs:
    """A line's parameters. For a network, a segment's input stands for that input in all segments that have it."""

    def __init__(self, reader: Reader, line: StoredLine) -> None:
        self._reader, self.parameters = reader, line.parameters()
        self._owners = {name: [line] for name in self.parameters}
        self._line, own = line, set(self.parameters)
        self._calculated: dict[str, list[str]] = {}  # the segments in which each is a formula
        segments = with_segments(reader, [line])[:-1]
        for segment in segments:
            rows = segment.rows.parameters
            for name in segment.parameter_names():
                if name not in own and isinstance(rows[name].definition, str):
                    self._calculated.setdefault(name, []).append(segment.name)
                elif name not in own:
                    self._owners.setdefault(name, []).append(segment)
        # The last segment that has an input describes it.
        described = cache(lambda name: reader.line(name).parameters())
        for name, owners in self._owners.items():
            if name not in own:
                self.parameters[name] = described(owners[-1].name)[name]
        if segments:
            self.parameters.absent = parameters_of(segments[-1].model).absent

    def _lines_with(self, name: str) -> list[StoredLine]:
        if self._line.record.segments and name in (LENGTH, FLOW):
            raise InputError("Each segment has its own length and flow. Name a segment, or import the table again.")
        if skipped := self._calculated.get(name):
            warn(about_lines(skipped, f"{name} is a formula there, and stays as it is"))
        return self._owners[name]

    def variables(self, name: str) -> list[Variable]:
        return [(self._reader.scope(line), name) for line in self._lines_with(name)]

    def shared_out(self, given: Mapping[str, object]) -> dict[str, dict[str, object]]:
        """The given values, by the name of the line that each belongs to."""
        shares: dict[str, dict[str, object]] = {}
        for one in find_inputs(list(given), self.parameters):
            for line in self._lines_with(one.name):
                shares.setdefault(line.name, {})[one.spelled] = given[one.spelled]
        return shares


def deliveries(reader: Reader, network: StoredLine) -> dict[str, float]:
    """The tonnes a year that leave the network at each end node."""
    segments = zip(network.record.segments, _tonnages(reader, network), strict=True)
    inflows = net_inflows((start, end, tonnage) for (_, start, end), tonnage in segments)
    least = 1e-6 * max(inflows.values(), default=0)
    return {node: inflow for node, inflow in inflows.items() if inflow > least}


def _tonnages(reader: Reader, network: StoredLine) -> list[float]:
    return reader.values_in([name for name, *_ in network.record.segments], DELIVERED)


def delivery_notice(reader: Reader, network: StoredLine) -> str:
    places = (f"{node}: {tonnes:,.0f} t/yr" for node, tonnes in deliveries(reader, network).items())
    return f"The network {network.name!r} delivers at these nodes:{listing(places)}"


def doubts(reader: Reader, network: StoredLine, *, about_supply: bool = True) -> Iterator[str]:
    """Signs that a network's delivered tonnage, and so its score per tonne, is not what the user meant."""
    name, segments = network.name, network.record.segments
    carried = sum(_tonnages(reader, network))
    if reader.evaluate(network)[DELIVERED] > carried * (1 + 1e-9):
        yield (
            f"Network {name!r} delivers more than all its segments carry together ({carried:,.0f} t/yr). "
            "A segment carries its design flow times its capacity_factor."
        )
    if about_supply and network.record.has_nodes:
        for supply, names in network.record.supplies().items():
            yield from _supply_doubts(reader, network, supply, names)
    if not network.follows_nodes:
        return
    sinks = deliveries(reader, network)
    if junctions := sorted(sinks.keys() & {start for _, start, _ in segments}):
        yield (
            f"Network {name!r}: more arrives than leaves at {', '.join(junctions[:10])}, and the difference counts "
            "as delivered there. If it is not, give the delivered tonnage."
        )
    if (count := pieces((start, end) for _, start, end in segments)) > 1:
        yield (
            f"Network {name!r} is in {count} unconnected pieces, and each counts as delivering, at "
            f"{', '.join(list(sinks)[:10])}. If they should connect, look for a misspelt node."
        )


def _supply_doubts(reader: Reader, network: StoredLine, supply: Supply, names: list[str]) -> Iterator[str]:
    """Where the inputs of a network's sources are not on its sources, or a supply is missing at a junction."""

    def nonzero(parameter: str) -> set[str]:
        return set(compress(names, reader.values_in(names, parameter))) if parameter else set()

    own = set(names)
    segments = [segment for segment in network.record.segments if segment[0] in own]
    ends = {end for *_, end in network.record.segments}
    fed = {name for name, start, _ in segments if start in ends}
    for parameter in supply.source_only:
        if misplaced := sorted(nonzero(parameter) & fed):
            yield about_lines(misplaced, f"{parameter} belongs on a network's first segments only, and counts again")
    if not supply.switch:
        return
    settings = dict(zip(names, reader.values_in(names, supply.switch), strict=True))
    if any(settings.values()) and (without := sorted(name for name in own - fed if not settings[name])):
        text = f"what enters the network here has no {supply.process}, which counts only where it enters"
        yield about_lines(without, f"{text}. Give {supply.switch} here")
    high = nonzero(supply.level)
    low_feeders = {end: settings[name] for name, _, end in segments if name not in high}
    # A setting that is no higher than the feeder's own would leave the step out, or count the feeder's once more.
    raised = [(name, start) for name, start, _ in segments if name in high and start in low_feeders]
    if wrong := sorted(name for name, start in raised if settings[name] <= low_feeders[start]):
        text = f"the fluid arrives at a far lower pressure, and its {supply.process} is miscounted"
        yield about_lines(wrong, f"{text}. Give that pressure as {supply.switch}")
