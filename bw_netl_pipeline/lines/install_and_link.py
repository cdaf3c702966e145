"""Install the first lines, and move lines to other backgrounds and providers."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from ..brightway.projects import command
from ..errors import LinkError, indented_list
from ..linking.backgrounds import find_counterpart, known_backgrounds
from ..linking.builtin import BUILTIN, GRID_ROLE
from ..linking.catalog import Catalog
from ..linking.flows import FLOWS, LEFT_OUT
from ..linking.locations import read_location
from ..linking.providers import AUTO, NONE, read_provider_choices
from ..messages import message_about_lines
from ..models.registry import first_lines
from .editing.changes import transaction
from .editing.relink import LinkOptions, stored_defaults
from .editing.writer import LineRequest, LineWriter
from .line import Lines, read_lines
from .overview import link_table
from .stored.reader import ProjectReader
from .stored.stored_line import StoredLine
from .stored.whole_networks import with_segments


def read_link_options(
    catalog: Catalog,
    background: str | None,
    biosphere: str | None,
    location: str | None,
    links: Mapping[str, Any] | None,
) -> LinkOptions:
    place = None if location is None else read_location(location, catalog)
    link_options = LinkOptions(background, biosphere, place, read_provider_choices(catalog, links))
    _settle_named_flows(link_options)
    return link_options


def _settle_named_flows(link_options: LinkOptions) -> None:
    """Naming a flow names its biosphere. A flow that is left out is so in that biosphere alone."""
    named = {pin[0] for pin in link_options.flow_choices.values() if isinstance(pin, tuple)}
    databases = sorted({*named, *filter(None, [link_options.biosphere])})
    if len(databases) > 1:
        raise LinkError(f"A line emits to one biosphere, but these are named:{indented_list(databases)}")
    link_options.biosphere = databases[0] if databases else link_options.biosphere
    for flow in (flow for flow, pin in link_options.flow_choices.items() if pin == NONE):
        if not link_options.biosphere:
            raise LinkError(f"To leave out {flow}, also give the --biosphere in which it is missing.")
        link_options.provider_choices[flow] = link_options.biosphere, LEFT_OUT


def install(
    *,
    background: str | None = None,
    biosphere: str | None = None,
    location: str | None = None,
    links: Mapping[str, Any] | None = None,
    dry_run: bool = False,
) -> pd.DataFrame:
    """Write the lines "co2" and "gas" into the current project, and return their link table.

    With no arguments it finds ecoinvent or BAFU and its biosphere, or else uses the built-in screening data.
    `links` maps a role to an activity, a key or "DB:CODE", and an emission such as "co2_fossil" to its flow.
    Running it again changes nothing, unless you give arguments: those then move every line, as `link` does.
    """
    with transaction(dry_run=dry_run) as change:
        reader, writer = change.reader, LineWriter(change)
        link_options = read_link_options(reader.catalog, background, biosphere, location, links)
        if link_options and writer.records:
            _move(writer, read_lines(reader, None), link_options, everything=True)
        elif link_options or stored_defaults(change) is None:
            writer.set_defaults(link_options)
        elif found := _unused_background(reader, writer):
            change.notices.append(
                f"The lines use screening data. For a full background: {command('link', background=found)}"
            )
        for name, model in first_lines().items():
            if name not in writer.records:
                writer.put(LineRequest(name, model))
        writer.finish()
        return link_table(reader, [reader.line(name) for name in first_lines()])


def _unused_background(reader: ProjectReader, writer: LineWriter) -> str | None:
    on_builtin = any(record.background == BUILTIN for record in writer.records.values())
    return next(iter(known_backgrounds(reader.catalog)), None) if on_builtin else None


def link(
    lines: Lines = None,
    *,
    background: str | None = None,
    biosphere: str | None = None,
    location: str | None = None,
    links: Mapping[str, Any] | None = None,
    dry_run: bool = False,
) -> pd.DataFrame:
    """Move lines (by default all) to another background, location or provider, and return the link table.

    Parameters, edits and links into the lines are kept. A network takes its segments along. Built-in
    electricity then comes from the grid of the line's location, unless you choose only other roles or flows.
    """
    with transaction(dry_run=dry_run) as change:
        reader, writer = change.reader, LineWriter(change)
        link_options = read_link_options(reader.catalog, background, biosphere, location, links)
        chosen = with_segments(reader, read_lines(reader, lines))
        change.warnings += _replaced_sources(chosen, link_options)
        if link_options:
            _move(writer, chosen, link_options, everything=lines is None)
            writer.finish()
        elif outdated := [line for line in chosen if line.record.has_grid_of_2010]:
            _move(writer, outdated, link_options, everything=False)
            writer.finish()
        moved = [reader.line(line.name) for line in chosen]
        if lines is not None:
            require_roles(link_options, moved)
        return link_table(reader, moved)


def _move(writer: LineWriter, lines: list[StoredLine], link_options: LinkOptions, *, everything: bool) -> None:
    # Choosing another role's provider must not move the score in a second way.
    renews_grid = (
        not link_options
        or bool(link_options.background or link_options.location)
        or GRID_ROLE in link_options.provider_choices
    )
    writer.move(lines, link_options, renews_grid=renews_grid, label="Linking")
    if everything:
        old, catalog = stored_defaults(writer.change) or LinkOptions(), writer.change.reader.catalog
        carried = {}
        for role, pin in old.provider_choices.items():
            if (
                role not in FLOWS
                and isinstance(pin, tuple)
                and pin[0] == old.background
                and link_options.background not in (None, BUILTIN)
            ):
                node = catalog.get(pin)
                twin = node and find_counterpart(catalog, node, str(link_options.background))
                carried[role] = twin.key if twin else AUTO
        writer.set_defaults(link_options.with_defaults(LinkOptions(provider_choices=dict(carried))))


def _replaced_sources(lines: list[StoredLine], link_options: LinkOptions) -> list[str]:
    """Return a warning for each network whose segments lose sources of their own to the one that is named for it."""
    warnings = []
    for line in lines:
        source = line.model.fluid.source
        if source and source.role in link_options.provider_choices and line.record.sources:
            text = f"the {source.label} that you had linked here gives way to that of the network {line.name!r}"
            warnings.append(
                message_about_lines(list(line.record.sources), f"{text}. To have both, link the feeders again")
            )
    return warnings


def require_roles(link_options: LinkOptions, lines: list[StoredLine]) -> None:
    roles = sorted({role for line in lines for role in line.record.links})
    if unused := [role for role in link_options.provider_choices if role not in roles and role not in FLOWS]:
        raise LinkError(f"The role {unused[0]} is not used here. The roles are: {', '.join(roles)}.")
