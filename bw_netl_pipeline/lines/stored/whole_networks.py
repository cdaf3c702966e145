"""A network seen as a whole: its segments, their inputs, and whether its tonnage adds up."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from ...brightway.storage.nodes import tagged_inputs
from ...errors import InputError, indented_list
from ...linking.builtin import builtin_role
from ...messages import message_about_lines, warn
from ...models.model import DELIVERED, FLOW, LENGTH, SERVICE, Supply
from ...models.network_sources import OTHER_SHARE, share_name
from ...models.network_supply import recompresses_feeder
from ...models.network_tonnage import net_inflows, pieces
from ...models.registry import parameters_of
from ...names import DATABASE, Key
from ...parameters.inputs import find_inputs
from ...parameters.schema import Parameter
from ...parameters.scopes import Variable
from ...parameters.units import HEATING_VALUE
from .hand_edits import background_in_use, biosphere_in_use, has_users_formula, role_exchanges
from .reader import ProjectReader
from .record import Record, code_of
from .stored_line import StoredLine

_NOTABLE_PRESSURE_RATIO = 1.1  # of a segment's inlet pressure to its feeder's
_SMALLEST_DELIVERY = 1e-6  # as a share of the largest; less is rounding
_TONNAGE_TOLERANCE = 1e-9  # relative
_MOST_NODES_NAMED = 10


def with_segments(reader: ProjectReader, lines: list[StoredLine]) -> list[StoredLine]:
    """Return the lines with each network's segments before it. Each comes once, and a deleted one is left out."""
    names = []
    for line in lines:
        names += line.record.segment_names
        names.append(line.name)
    stored_lines = [reader.find(name) for name in dict.fromkeys(names)]
    return [line for line in stored_lines if line is not None]


def _segments_of(reader: ProjectReader, line: StoredLine) -> list[StoredLine]:
    """Return those of a network's segments that still exist. The list is empty for any other line."""
    return with_segments(reader, [line])[:-1]


def segment_revisions(records: Iterable[Record]) -> dict[str, int]:
    """Return the oldest revision in use of each model, by its key, among the records of a network's segments."""
    oldest: dict[str, int] = {}
    for record in records:
        if record.model not in oldest or record.revision < oldest[record.model]:
            oldest[record.model] = record.revision
    return oldest


def revision_of(reader: ProjectReader, line: StoredLine) -> int:
    """Return the revision of a line's model.

    A network's is the oldest among its segments. Where their models differ, it is that of the most revised model.
    """
    records = [segment.record for segment in _segments_of(reader, line)]
    return max(segment_revisions(records).values(), default=line.record.revision)


def background_of(reader: ProjectReader, line: StoredLine) -> str:
    """Return the background that a line's exchanges draw on. A network's is that of most of its segments."""
    single_lines = _segments_of(reader, line) or [line]
    backgrounds = Counter(background_in_use(reader.catalog, single_line) for single_line in single_lines)
    most_used, _ = backgrounds.most_common(1)[0]
    return most_used


def biosphere_of(reader: ProjectReader, line: StoredLine) -> str:
    """Return the biosphere that a line's exchanges emit to. A network's is that of its segments, if they agree."""
    single_lines = _segments_of(reader, line) or [line]
    biospheres = {biosphere_in_use(single_line) for single_line in single_lines}
    return biospheres.pop() if len(biospheres) == 1 else line.record.biosphere


def net_mj_per_kg(reader: ProjectReader, line: StoredLine) -> float:
    """Return the net heating value of what a line carries, or NaN for a fluid that is no fuel.

    A network's is the mean of its segments', weighted by their tonnage.
    """
    measures = line.model.fluid.measures
    if not (measures and measures.net_mj_per_kg):
        return np.nan
    values_of_lines = []
    for name in line.record.segment_names:
        segment = reader.find(name)
        if segment:
            values_of_lines.append(reader.evaluate(segment))
    if not values_of_lines:
        values_of_lines.append(reader.evaluate(line))
    heating_values = [values[HEATING_VALUE] for values in values_of_lines]
    tonnages = [values.get(DELIVERED, 1) for values in values_of_lines]
    return np.average(heating_values, weights=tonnages)


class _SimilarSegments(NamedTuple):
    """Segments that have the same model, and the same parameters and formulas."""

    is_input: dict[str, bool]  # by parameter: True for a number, and False for a formula
    positions: list[int]  # in the list of the network's segments, rising


def _group_similar(segments: list[StoredLine]) -> list[_SimilarSegments]:
    """Group segments by their parameters, so that a large network needs a look at only one of each group."""
    positions_by_layout = defaultdict[Hashable, list[int]](list)
    for position, segment in enumerate(segments):
        positions_by_layout[segment.model, segment.rows.columns.layout].append(position)
    groups = []
    for positions in positions_by_layout.values():
        first = segments[positions[0]]
        rows = first.rows.parameters
        is_input = {name: not isinstance(rows[name].definition, str) for name in first.parameter_names()}
        groups.append(_SimilarSegments(is_input, positions))
    return groups


class LineInputs:
    """The inputs that a user can name for a line, and the lines that each belongs to.

    `parameters` holds the line's own parameters. For a network it also holds its segments' inputs, each of which
    stands for that input in all segments that have it.
    """

    def __init__(self, reader: ProjectReader, line: StoredLine) -> None:
        self._reader = reader
        self._line = line
        self.parameters = line.parameters()
        self._own_names = set(self.parameters)
        self._segments = _segments_of(reader, line)
        self._groups = _group_similar(self._segments)
        if self._segments:
            self.parameters.update(self._segment_inputs())
            self.parameters.absent = parameters_of(self._segments[-1].model).absent

    def _segment_inputs(self) -> dict[str, Parameter]:
        """Return the segments' inputs that the network itself lacks, each as the last segment with it has it."""
        last_positions: dict[str, int] = {}
        for group in self._groups:
            for name, is_input in group.is_input.items():
                if is_input and name not in self._own_names:
                    last_positions[name] = max(group.positions[-1], last_positions.get(name, 0))
        # Describing a segment's parameters is slow, so it is done once for each segment that is needed.
        parameters_at = {position: self._segments[position].parameters() for position in set(last_positions.values())}
        return {name: parameters_at[position][name] for name, position in last_positions.items()}

    def _segments_with(self, name: str, *, as_input: bool) -> list[StoredLine]:
        """Return the segments that have a parameter as an input or, if not `as_input`, as a formula."""
        positions = []
        for group in self._groups:
            if name in group.is_input and group.is_input[name] == as_input:
                positions += group.positions
        return [self._segments[position] for position in sorted(positions)]

    def _lines_with(self, name: str) -> list[StoredLine]:
        """Return the lines in which an input is to be changed. Warn of segments in which it is a formula."""
        if self._line.record.segments and name in (LENGTH, FLOW):
            raise InputError(
                "Each segment has its own length and flow.",
                line=self._line.name,
                parameter=name,
                remedy="Name a segment, or import the table again.",
            )
        if name in self._own_names:
            return [self._line]
        skipped = [segment.name for segment in self._segments_with(name, as_input=False)]
        if skipped:
            warn(message_about_lines(skipped, f"{name} is a formula there, and stays as it is"))
        return self._segments_with(name, as_input=True)

    def variables(self, name: str) -> list[Variable]:
        """Return the variables that an input stands for: one in the line itself, or one in each segment with it."""
        return [(self._reader.scope(line), name) for line in self._lines_with(name)]

    def assign_to_lines(self, values: Mapping[str, object]) -> dict[str, dict[str, object]]:
        """Return a user's values by the name of the line that each belongs to. Their keys stay as they were spelled."""
        values_by_line: dict[str, dict[str, object]] = {}
        for named_input in find_inputs(list(values), self.parameters):
            for line in self._lines_with(named_input.name):
                line_values = values_by_line.setdefault(line.name, {})
                line_values[named_input.spelled] = values[named_input.spelled]
        return values_by_line


def deliveries(reader: ProjectReader, network: StoredLine) -> dict[str, float]:
    """Return the tonnes a year that leave a network, by node: wherever more arrives than is carried on."""
    flows = []
    for (_, start, end), t_per_year in zip(network.record.segments, _tonnages(reader, network), strict=True):
        flows.append((start, end, t_per_year))
    inflows = net_inflows(flows)
    smallest_t_per_year = _SMALLEST_DELIVERY * max(inflows.values(), default=0)
    return {node: inflow for node, inflow in inflows.items() if inflow > smallest_t_per_year}


def _tonnages(reader: ProjectReader, network: StoredLine) -> list[float]:
    """Return the tonnes a year that each segment of a network carries, in the order of its record."""
    return reader.values_in(network.record.segment_names, DELIVERED)


def delivery_notice(reader: ProjectReader, network: StoredLine) -> str:
    """Return a notice that lists where a network delivers, and how much."""
    places = [f"{node}: {t_per_year:,.0f} t/yr" for node, t_per_year in deliveries(reader, network).items()]
    return f"The network {network.name!r} delivers at these nodes:{indented_list(places)}"


def network_warnings(reader: ProjectReader, network: StoredLine, *, about_supply: bool = True) -> Iterator[str]:
    """Yield a warning for each sign that a network's delivered tonnage, or its score, is not what the user meant.

    Without `about_supply`, leave out those on how the fluid is brought to the segments' inlets.
    """
    carried_t_per_year = sum(_tonnages(reader, network))
    if reader.evaluate(network)[DELIVERED] > carried_t_per_year * (1 + _TONNAGE_TOLERANCE):
        yield (
            f"Network {network.name!r} delivers more than all its segments carry together "
            f"({carried_t_per_year:,.0f} t/yr). A segment carries its design flow times its capacity_factor."
        )
    if about_supply and network.record.has_nodes:
        for supply, segments in network.record.supplies().items():
            yield from _supply_warnings(reader, network, supply, segments)
    yield from source_warnings(reader, network)
    if network.follows_nodes:
        yield from _delivery_warnings(reader, network)


def _delivery_warnings(reader: ProjectReader, network: StoredLine) -> Iterator[str]:
    """Yield a warning if a network counts as delivering at a junction, and one if it is in unconnected pieces."""
    segments = network.record.segments
    delivery_nodes = list(deliveries(reader, network))
    start_nodes = {start for _, start, _ in segments}
    junctions = sorted(start_nodes.intersection(delivery_nodes))
    if junctions:
        yield (
            f"Network {network.name!r}: more arrives than leaves at {', '.join(junctions[:_MOST_NODES_NAMED])}, and "
            "the difference counts as delivered there. If it is not, give the delivered tonnage."
        )
    piece_count = pieces((start, end) for _, start, end in segments)
    if piece_count > 1:
        yield (
            f"Network {network.name!r} is in {piece_count} unconnected pieces, and each counts as delivering, at "
            f"{', '.join(delivery_nodes[:_MOST_NODES_NAMED])}. If they should connect, look for a misspelt node."
        )


def _supply_warnings(reader: ProjectReader, network: StoredLine, supply: Supply, segments: list[str]) -> Iterator[str]:
    """Yield a warning wherever a supply counts twice or not at all, or a rise in pressure is not counted.

    A supply, such as compression, brings the fluid to a segment's inlet. `segments` names those that have this one.
    """
    feeders = _feeders(network.record)
    for parameter in supply.source_only:
        values = _values_by_segment(reader, segments, parameter)
        misplaced = [segment for segment, value in values.items() if value and feeders[segment]]
        if misplaced:
            warning = f"{parameter} belongs on a network's first segments only, and counts again"
            yield message_about_lines(misplaced, warning)

    supply_pressures = _values_by_segment(reader, segments, supply.switch)  # 0 where the supply is left out
    inlet_pressures = _values_by_segment(reader, segments, supply.level)
    if any(supply_pressures.values()):
        first_segments = [segment for segment in feeders if not feeders[segment]]
        unsupplied = [segment for segment in first_segments if not supply_pressures.get(segment)]
        if unsupplied:
            warning = (
                f"what enters the network here has no {supply.process}, which counts only where it enters. "
                f"Give {supply.switch} here, in a model that has it"
            )
            yield message_about_lines(unsupplied, warning)

    rising = []
    for segment in segments:
        if any(_is_rise_uncounted(segment, feeder, supply_pressures, inlet_pressures) for feeder in feeders[segment]):
            rising.append(segment)
    if rising:
        warning = "the fluid arrives at a lower pressure, and raising it is not counted"
        if supply.switch:
            warning += f". Give the feeder's pressure as {supply.switch} here"
        yield message_about_lines(rising, warning)


def _feeders(network: Record) -> dict[str, list[str]]:
    """Return, for each segment of a network, the segments that end where it starts."""
    segments_by_end = defaultdict[str, list[str]](list)
    for segment, _, end in network.segments:
        segments_by_end[end].append(segment)
    return {segment: segments_by_end[start] for segment, start, _ in network.segments}


def _values_by_segment(reader: ProjectReader, segments: list[str], parameter: str) -> dict[str, float]:
    """Return a parameter's value in each segment. An empty name, for one that the model lacks, gives 0 in all."""
    if not parameter:
        return dict.fromkeys(segments, 0)
    return dict(zip(segments, reader.values_in(segments, parameter), strict=True))


def _is_rise_uncounted(
    segment: str, feeder: str, supply_pressures: dict[str, float], inlet_pressures: dict[str, float]
) -> bool:
    """Return whether a segment has a notably higher pressure than its feeder, and its supply does not raise it."""
    if feeder not in inlet_pressures:
        return False
    is_rise = inlet_pressures[segment] > _NOTABLE_PRESSURE_RATIO * inlet_pressures[feeder]
    if not is_rise:
        return False
    segment_pressures = (supply_pressures[segment], inlet_pressures[segment])
    feeder_pressures = (supply_pressures[feeder], inlet_pressures[feeder])
    return not recompresses_feeder(segment_pressures, feeder_pressures)


_NOTABLE_SHARE = 0.001
_NO_SHARE = 1e-9  # what is left by rounding


def _providers_of_segments(reader: ProjectReader, network: StoredLine, role: str) -> dict[str, Key]:
    """Return, by segment, the provider of a role in the segment's year of service."""
    segments = {code_of(name, SERVICE): name for name in network.record.segment_names}
    providers = tagged_inputs(network.rows.database, segments, f"role {role}")  # without reading the whole segments
    changed_lines = reader.changed_lines if network.rows.database == DATABASE else {}
    for code, name in segments.items():
        if name in changed_lines:
            inputs = {exchange.code: exchange.input for exchange in role_exchanges(changed_lines[name], role)}
            if code in inputs:
                providers[code] = inputs[code]
    return {name: providers[code] for code, name in segments.items() if code in providers}


def _linked_segments(reader: ProjectReader, network: StoredLine) -> dict[str, Key]:
    """Return the segments that are linked to another source than the network's, with their providers."""
    source = network.model.fluid.source
    if source is None or not network.record.segments:
        return {}
    providers = _providers_of_segments(reader, network, source.role)
    networks_own = [exchange.input for exchange in role_exchanges(network, source.role)][:1]
    others = {key for key in set(providers.values()) if key not in networks_own and not builtin_role(key)}
    return {name: key for name, key in providers.items() if key in others}


def _has_mix_of_its_own(network: StoredLine, providers: set[Key]) -> bool:
    """Return whether the user has shared the network's intake out by hand. The segments' sources would count twice."""
    if network.record.sources:
        return False  # the user's edits then came on top of the segments' sources
    source = network.model.fluid.source
    exchanges = role_exchanges(network, source.role) if source else []
    if len(exchanges) != 1 or has_users_formula(network.rows, network.blueprint, exchanges[0]):
        return True
    return any(not exchange.tag and exchange.input in providers for exchange in network.rows.exchanges)


def current_sources(reader: ProjectReader, network: StoredLine) -> dict[str, list[str]]:
    """Return what a network's record should hold as its `sources`."""
    linked = _linked_segments(reader, network)
    if not linked or _has_mix_of_its_own(network, set(linked.values())):
        return {}
    return {segment: list(key) for segment, key in linked.items()}


def source_warnings(reader: ProjectReader, network: StoredLine) -> Iterator[str]:
    """Yield a warning wherever a segment's link does not count as the user may expect, or a feeder has none."""
    source = network.model.fluid.source
    sources = network.record.sources
    if source is None:
        return
    if not sources:
        linked = _linked_segments(reader, network)
        if linked and _has_mix_of_its_own(network, set(linked.values())):
            text = f"its {source.label} counts only for what it loses, since you have edited the network's own"
            yield message_about_lines(list(linked), text)
        return
    values = reader.evaluate(network)
    counted = [key for segment, key in sources.items() if values[share_name(segment)] > _NO_SHARE]
    idle = [segment for segment, key in sources.items() if key not in counted]
    if idle:
        text = f"nothing enters the network here, so its {source.label} counts only for what it loses"
        yield message_about_lines(idle, f"{text}. Link the feeders, or the network")
    is_placeholder = all(builtin_role(exchange.input) for exchange in role_exchanges(network, source.role))
    if is_placeholder and values[OTHER_SHARE] > _NOTABLE_SHARE:
        yield (
            f"Network {network.name!r}: {values[OTHER_SHARE]:.1%} of its tonnage comes free of {source.label}, since "
            f"it enters by segments whose role {source.role} is not linked. Link those too."
        )
