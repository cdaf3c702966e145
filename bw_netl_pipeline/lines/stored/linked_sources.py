"""The sources, such as capture plants, that a network's segments are linked to, as the project has them now."""

from collections.abc import Iterator

from ...brightway.storage.nodes import tagged_inputs
from ...linking.builtin import builtin_role
from ...linking.catalog import DATABASE, Key
from ...messages import message_about_lines
from ...models.model import SERVICE
from ...models.network_sources import OTHER_SHARE, share_name
from .hand_edits import has_users_formula, role_exchanges
from .reader import ProjectReader
from .record import code_of
from .stored_line import StoredLine

_NOTABLE_SHARE = 0.001
_NO_SHARE = 1e-9  # what is left by rounding


def _providers_of_segments(reader: ProjectReader, network: StoredLine, role: str) -> dict[str, Key]:
    """Return, by segment, the provider of a role in the segment's year of service."""
    segments = {code_of(name, SERVICE): name for name, *_ in network.record.segments}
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
