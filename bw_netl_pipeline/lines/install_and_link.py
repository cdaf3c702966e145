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
from ..linking.providers import AUTO, NONE, ProviderChoice, read_provider_choices
from ..messages import message_about_lines
from ..models.registry import first_lines
from ..suggestions import option
from .editing.changes import transaction
from .editing.relink import LinkOptions, stored_defaults
from .editing.writer import LineRequest, LineWriter
from .line import Lines, read_lines
from .overview import link_table
from .stored.stored_line import StoredLine
from .stored.whole_networks import with_segments


def install(
    *,
    background: str | None = None,
    biosphere: str | None = None,
    location: str | None = None,
    links: Mapping[str, Any] | None = None,
    dry_run: bool = False,
) -> pd.DataFrame:
    """Write the lines "co2" and "gas" into the current project, in the database "netl-pipeline".

    Your choices become the defaults for lines that you add later. Running it again changes no line, unless you
    give arguments: those then move every line, as `link` does.

    Parameters
    ----------
    background : str, optional
        The database that supplies steel, electricity and the other inputs, or "builtin" for the package's own
        screening data. By default it is the project's ecoinvent or BAFU database, or else "builtin".
    biosphere : str, optional
        The database of elementary flows to which the lines emit. By default it is that of the background.
    location : str, optional
        The place for which providers are chosen: an ISO country code such as "NO", a part of a country such as
        "CA-AB", or any location that the project's activities have. By default it is "US".
    links : dict, optional
        Providers of your choice by role, such as `{"steel": activity}`, and flows by emission. See `link`.
    dry_run : bool, default False
        Return the table that would result, and write nothing.

    Returns
    -------
    pandas.DataFrame
        The link table of the two lines. Its columns are `line`, `role`, `provider`, `location`, `unit`,
        `conversion`, `why`, `database` and `code`: see `Line.links`.

    Examples
    --------
    >>> import bw_netl_pipeline as netl
    >>> netl.install()[["line", "role"]]
      line          role
    0  co2         steel
    1  co2  pipe_forming
    2  co2  captured_co2
    3  gas       raw_gas
    4  gas      fuel_gas
    """
    with transaction(dry_run=dry_run) as change:
        reader = change.reader
        writer = LineWriter(change)
        link_options = read_link_options(reader.catalog, background, biosphere, location, links)
        if link_options and writer.records:
            _move_lines(writer, read_lines(reader, None), link_options)
            _move_defaults(writer, link_options)
        elif link_options or stored_defaults(change) is None:
            writer.set_defaults(link_options)
        else:
            _suggest_full_background(writer)
        for name, model in first_lines().items():
            if name not in writer.records:
                writer.put(LineRequest(name, model))
        writer.finish()
        return link_table(reader, [reader.line(name) for name in first_lines()])


def link(
    lines: Lines = None,
    *,
    background: str | None = None,
    biosphere: str | None = None,
    location: str | None = None,
    links: Mapping[str, Any] | None = None,
    dry_run: bool = False,
) -> pd.DataFrame:
    """Move lines to another background, location or provider.

    Their parameters, your edits and your links into them are kept. Whatever you do not name stays as it is, with
    one exception: built-in electricity then comes from the newest grid of the line's location, unless you choose
    only other roles or flows. On any error nothing changes.

    Parameters
    ----------
    lines : Line, str or list of these, optional
        The lines to move, or their names. A network takes its segments along. By default all lines move, and your
        choices also become the defaults for lines that you add later.
    background : str, optional
        The database that supplies steel, electricity and the other inputs, or "builtin" for the package's own
        screening data.
    biosphere : str, optional
        The database of elementary flows to which the lines emit. By default it follows the background.
    location : str, optional
        The place for which providers are chosen: an ISO country code such as "NO", a part of a country such as
        "CA-AB", or any location that the project's activities have.
    links : dict, optional
        A provider for each role that you name; `Line.links` lists the roles. A provider is one of these:

        - a Brightway activity, its key, or the text "DB:CODE"
        - "auto", to let the package choose again
        - "builtin", for the screening data
        - "none", to leave out an optional role such as "pipe_forming".

        In the same way you can name the elementary flow for an emission, such as "co2_fossil". To leave an
        emission out with "none", also give `biosphere`.
    dry_run : bool, default False
        Return the table that would result, and write nothing.

    Returns
    -------
    pandas.DataFrame
        The link table of the lines. Its columns are `line`, `role`, `provider`, `location`, `unit`, `conversion`,
        `why`, `database` and `code`: see `Line.links`.

    Examples
    --------
    >>> import bw_netl_pipeline as netl
    >>> table = netl.link("co2", links={"pipe_forming": "none"})
    >>> table.set_index("role").loc["pipe_forming", "why"]
    'left out: your choice'
    """
    with transaction(dry_run=dry_run) as change:
        reader = change.reader
        writer = LineWriter(change)
        link_options = read_link_options(reader.catalog, background, biosphere, location, links)
        chosen_lines = with_segments(reader, read_lines(reader, lines))
        change.warnings += _replaced_source_warnings(chosen_lines, link_options)
        if link_options:
            _move_lines(writer, chosen_lines, link_options)
            if lines is None:
                _move_defaults(writer, link_options)
            writer.finish()
        else:
            lines_on_old_grid = [line for line in chosen_lines if line.record.has_grid_of_2010]
            if lines_on_old_grid:
                _move_lines(writer, lines_on_old_grid, link_options)
                writer.finish()
        moved_lines = [reader.line(line.name) for line in chosen_lines]
        if lines is not None:
            require_roles(link_options, moved_lines)
        return link_table(reader, moved_lines)


def read_link_options(
    catalog: Catalog,
    background: str | None,
    biosphere: str | None,
    location: str | None,
    links: Mapping[str, Any] | None,
) -> LinkOptions:
    """Check the arguments of `link` against the project, and return them as one object. None means "not given"."""
    if location is not None:
        location = read_location(location, catalog)
    link_options = LinkOptions(background, biosphere, location, read_provider_choices(catalog, links))
    _take_biosphere_from_flows(link_options)
    _mark_left_out_flows(link_options)
    return link_options


def _take_biosphere_from_flows(link_options: LinkOptions) -> None:
    """Set the options' biosphere to that of the flows that the user chose. Raise LinkError if several are named."""
    biospheres = {choice[0] for choice in link_options.flow_choices.values() if isinstance(choice, tuple)}
    if link_options.biosphere:
        biospheres.add(link_options.biosphere)
    if len(biospheres) > 1:
        raise LinkError(f"A line emits to one biosphere, but these are named:{indented_list(sorted(biospheres))}")
    if biospheres:
        link_options.biosphere = biospheres.pop()


def _mark_left_out_flows(link_options: LinkOptions) -> None:
    """Tie each choice of "none" for a flow to the options' biosphere, so that it holds in that biosphere alone."""
    for flow, choice in link_options.flow_choices.items():
        if choice != NONE:
            continue
        if not link_options.biosphere:
            raise LinkError(f"To leave out {flow}, also give the {option('biosphere')} in which it is missing.")
        link_options.provider_choices[flow] = (link_options.biosphere, LEFT_OUT)


def _suggest_full_background(writer: LineWriter) -> None:
    """Add a notice if any line uses the screening data, though the project has a background such as ecoinvent."""
    if not any(record.background == BUILTIN for record in writer.records.values()):
        return
    background = next(iter(known_backgrounds(writer.change.reader.catalog)), None)
    if background:
        writer.change.notices.append(
            f"The lines use screening data. For a full background: {command('link', background=background)}"
        )


def _move_lines(writer: LineWriter, lines: list[StoredLine], link_options: LinkOptions) -> None:
    """Link lines again with the given options. With empty options, only their built-in electricity is renewed."""
    # Choosing another role's provider leaves the grid, so that the score does not move in a second way.
    renews_grid = (
        not link_options
        or bool(link_options.background or link_options.location)
        or GRID_ROLE in link_options.provider_choices
    )
    writer.move(lines, link_options, renews_grid=renews_grid, label="Linking")


def _move_defaults(writer: LineWriter, link_options: LinkOptions) -> None:
    """Make the options the defaults for new lines. Providers that were chosen earlier follow to a new background."""
    old_defaults = stored_defaults(writer.change) or LinkOptions()
    counterparts = _choices_in_new_background(writer.change.reader.catalog, old_defaults, link_options.background)
    writer.set_defaults(link_options.with_defaults(LinkOptions(provider_choices=counterparts)))


def _choices_in_new_background(
    catalog: Catalog, old_defaults: LinkOptions, background: str | None
) -> dict[str, ProviderChoice]:
    """Return, by role, the counterpart in `background` of each provider that the user chose in the old background.

    A provider that has no counterpart becomes AUTO.
    """
    if background is None or background == BUILTIN:
        return {}
    choices: dict[str, ProviderChoice] = {}
    for role, choice in old_defaults.provider_choices.items():
        if role in FLOWS or not isinstance(choice, tuple) or choice[0] != old_defaults.background:
            continue
        provider = catalog.get(choice)
        counterpart = find_counterpart(catalog, provider, str(background)) if provider else None
        choices[role] = counterpart.key if counterpart else AUTO
    return choices


def _replaced_source_warnings(lines: list[StoredLine], link_options: LinkOptions) -> list[str]:
    """Return a warning for each network whose segments lose sources of their own to the one that is named for it."""
    warnings = []
    for line in lines:
        source = line.model.fluid.source
        if source and source.role in link_options.provider_choices and line.record.sources:
            warning = (
                f"the {source.label} that you had linked here gives way to that of the network {line.name!r}. "
                "To have both, link the feeders again"
            )
            warnings.append(message_about_lines(list(line.record.sources), warning))
    return warnings


def require_roles(link_options: LinkOptions, lines: list[StoredLine]) -> None:
    """Raise LinkError if the user chose a provider for a role that none of the lines has."""
    roles: set[str] = set()
    for line in lines:
        roles.update(line.record.links)
    for role in link_options.provider_choices:
        if role not in roles and role not in FLOWS:
            raise LinkError(f"The role {role} is not used here.", remedy=f"The roles are: {', '.join(sorted(roles))}.")
