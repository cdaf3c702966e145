"""A network seen as a whole: its segments, their inputs, and whether its tonnage adds up."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Iterator, Mapping
from functools import cache

import numpy as np

from ...errors import InputError, indented_list
from ...messages import message_about_lines, warn
from ...models.model import DELIVERED, FLOW, LENGTH, Supply
from ...models.network_supply import recompresses_feeder
from ...models.network_tonnage import net_inflows, pieces
from ...models.registry import parameters_of
from ...parameters.inputs import find_inputs
from ...parameters.scopes import Variable
from ...parameters.units import HEATING_VALUE
from .hand_edits import background_in_use, biosphere_in_use
from .linked_sources import source_warnings
from .reader import ProjectReader
from .record import Record
from .stored_line import StoredLine

_NOTABLE_RISE = 1.1


def with_segments(reader: ProjectReader, lines: list[StoredLine]) -> list[StoredLine]:
    """The lines, each network preceded by its segments."""
    names = [name for line in lines for name in (*(segment for segment, *_ in line.record.segments), line.name)]
    return [line for name in dict.fromkeys(names) if (line := reader.find(name))]


def segment_revisions(records: Iterable[Record]) -> dict[str, int]:
    """For each model among a network's segments, the oldest revision in use."""
    found: dict[str, int] = {}
    for record in records:
        found[record.model] = min(record.revision, found.get(record.model, record.revision))
    return found


def revision_of(reader: ProjectReader, line: StoredLine) -> int:
    """A network's is that of its segments; where their models differ, of the most revised one."""
    segments = [each.record for each in with_segments(reader, [line])[:-1]]
    return max(segment_revisions(segments).values(), default=line.record.revision)


def background_of(reader: ProjectReader, line: StoredLine) -> str:
    """Return the background that a line draws on now. A network's is that of most of its segments."""
    lines = with_segments(reader, [line])[:-1] or [line]
    backgrounds = Counter(background_in_use(reader.catalog, each) for each in lines)
    return backgrounds.most_common(1)[0][0]


def biosphere_of(reader: ProjectReader, line: StoredLine) -> str:
    """Return the biosphere that a line emits to now. A network's is that of its segments, if they agree."""
    biospheres = {biosphere_in_use(each) for each in with_segments(reader, [line])[:-1] or [line]}
    return biospheres.pop() if len(biospheres) == 1 else line.record.biosphere


def _by_parameters(lines: list[StoredLine]) -> list[tuple[dict[str, bool], list[int]]]:
    """For each set of lines with the same parameters: whether each of those is an input, and the lines' places."""
    alike = defaultdict[Hashable, list[int]](list)
    for place, line in enumerate(lines):
        alike[line.model, line.rows.columns.layout].append(place)

    def input_flags(line: StoredLine) -> dict[str, bool]:
        return {name: not isinstance(line.rows.parameters[name].definition, str) for name in line.parameter_names()}

    return [(input_flags(lines[places[0]]), places) for places in alike.values()]


class LineInputs:
    """A line's parameters. For a network, a segment's input stands for that input in all segments that have it."""

    def __init__(self, reader: ProjectReader, line: StoredLine) -> None:
        self._reader, self.parameters = reader, line.parameters()
        self._line, self._own = line, set(self.parameters)
        self._segments = with_segments(reader, [line])[:-1]
        self._alike = _by_parameters(self._segments)
        describers: dict[str, int] = {}  # the last segment that has an input describes it
        for is_input, places in self._alike:
            for name in (name for name in is_input if is_input[name] and name not in self._own):
                describers[name] = max(places[-1], describers.get(name, 0))
        described = cache(lambda place: self._segments[place].parameters())
        self.parameters.update({name: described(place)[name] for name, place in describers.items()})
        if self._segments:
            self.parameters.absent = parameters_of(self._segments[-1].model).absent

    def _segments_with(self, name: str, *, as_input: bool) -> list[StoredLine]:
        found = [place for is_input, places in self._alike if is_input.get(name) is as_input for place in places]
        return [self._segments[place] for place in sorted(found)]

    def _lines_with(self, name: str) -> list[StoredLine]:
        if self._line.record.segments and name in (LENGTH, FLOW):
            raise InputError("Each segment has its own length and flow. Name a segment, or import the table again.")
        if name in self._own:
            return [self._line]
        if skipped := [segment.name for segment in self._segments_with(name, as_input=False)]:
            warn(message_about_lines(skipped, f"{name} is a formula there, and stays as it is"))
        return self._segments_with(name, as_input=True)

    def variables(self, name: str) -> list[Variable]:
        return [(self._reader.scope(line), name) for line in self._lines_with(name)]

    def shared_out(self, given: Mapping[str, object]) -> dict[str, dict[str, object]]:
        """The given values, by the name of the line that each belongs to."""
        shares: dict[str, dict[str, object]] = {}
        for one in find_inputs(list(given), self.parameters):
            for line in self._lines_with(one.name):
                shares.setdefault(line.name, {})[one.spelled] = given[one.spelled]
        return shares


def deliveries(reader: ProjectReader, network: StoredLine) -> dict[str, float]:
    """The tonnes a year that leave the network at each end node."""
    segments = zip(network.record.segments, _tonnages(reader, network), strict=True)
    inflows = net_inflows((start, end, tonnage) for (_, start, end), tonnage in segments)
    least = 1e-6 * max(inflows.values(), default=0)
    return {node: inflow for node, inflow in inflows.items() if inflow > least}


def _tonnages(reader: ProjectReader, network: StoredLine) -> list[float]:
    return reader.values_in([name for name, *_ in network.record.segments], DELIVERED)


def delivery_notice(reader: ProjectReader, network: StoredLine) -> str:
    places = (f"{node}: {tonnes:,.0f} t/yr" for node, tonnes in deliveries(reader, network).items())
    return f"The network {network.name!r} delivers at these nodes:{indented_list(places)}"


def network_warnings(reader: ProjectReader, network: StoredLine, *, about_supply: bool = True) -> Iterator[str]:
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
    yield from source_warnings(reader, network)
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


def _supply_doubts(reader: ProjectReader, network: StoredLine, supply: Supply, names: list[str]) -> Iterator[str]:
    """Where the inputs of a network's sources are not on its sources, or a rise in pressure is not counted."""

    def values(parameter: str) -> dict[str, float]:
        return dict(zip(names, reader.values_in(names, parameter) if parameter else [0] * len(names), strict=True))

    arriving = defaultdict[str, list[str]](list)
    for name, _, end in network.record.segments:
        arriving[end].append(name)
    feeders = {name: arriving[start] for name, start, _ in network.record.segments}
    for parameter in supply.source_only:
        if misplaced := [name for name, value in values(parameter).items() if value and feeders[name]]:
            yield message_about_lines(
                misplaced, f"{parameter} belongs on a network's first segments only, and counts again"
            )
    starts, levels = values(supply.switch), values(supply.level)
    if any(starts.values()) and (without := [name for name in feeders if not (feeders[name] or starts.get(name))]):
        text = f"what enters the network here has no {supply.process}, which counts only where it enters"
        yield message_about_lines(without, f"{text}. Give {supply.switch} here, in a model that has it")

    def rises_for_free(name: str, feeder: str) -> bool:
        is_rise = feeder in levels and levels[name] > _NOTABLE_RISE * levels[feeder]
        return is_rise and not recompresses_feeder((starts[name], levels[name]), (starts[feeder], levels[feeder]))

    if free := [name for name in names if any(rises_for_free(name, feeder) for feeder in feeders[name])]:
        remedy = f". Give the feeder's pressure as {supply.switch} here" if supply.switch else ""
        yield message_about_lines(free, f"the fluid arrives at a lower pressure, and raising it is not counted{remedy}")


def net_mj_per_kg(reader: ProjectReader, line: StoredLine) -> float:
    """NaN for a fluid that is no fuel. A network's is the mean of its segments', by tonnage."""
    if not (line.model.fluid.measures and line.model.fluid.measures.net_mj_per_kg):
        return np.nan
    segments = [reader.evaluate(each) for name, *_ in line.record.segments if (each := reader.find(name))]
    values = segments or [reader.evaluate(line)]
    return np.average([each[HEATING_VALUE] for each in values], weights=[each.get(DELIVERED, 1) for each in values])
