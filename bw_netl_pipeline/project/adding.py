"""Install, add, find, link and remove lines."""

from collections.abc import Callable, Mapping
from typing import Any

import pandas as pd

from ..brightway.demo_project import prepare_demo_project
from ..editing.relink import Wishes, stored_defaults
from ..editing.removal import remove_lines
from ..editing.transaction import transaction
from ..editing.writer import Request, Writer, read_model, require_new
from ..errors import InputError, LinkError
from ..linking.builtin import BUILTIN
from ..linking.catalog import Catalog
from ..linking.ecoinvent import ecoinvent_databases, find_twin
from ..linking.links import AUTO, read_pins
from ..linking.locations import read_location
from ..messages import progress
from ..models.registry import parameters_of
from ..parameters.inputs import find_inputs
from ..stored.line import StoredLine
from ..stored.networks import with_segments
from ..stored.overview import link_table
from ..stored.reader import Reader
from ..stored.record import read_name, read_records
from .line import Line, Lines, read_lines

_FIRST_LINES = {"co2": "netl", "gas": "gas"}


def _wishes(
    catalog: Catalog,
    background: str | None,
    biosphere: str | None,
    location: str | None,
    links: Mapping[str, Any] | None,
) -> Wishes:
    return Wishes(
        background, biosphere, None if location is None else read_location(location), read_pins(catalog, links)
    )


def install(
    *,
    background: str | None = None,
    biosphere: str | None = None,
    location: str | None = None,
    links: Mapping[str, Any] | None = None,
    dry_run: bool = False,
) -> pd.DataFrame:
    """Write the lines "co2" and "gas" into the current project, and return their link table.

    With no arguments it finds ecoinvent and its biosphere, or else uses the built-in screening data.
    `links` maps a role to an activity, a key or "DB:CODE". Running it again changes nothing, unless
    you give arguments: those then move every line, as `link` does.
    """
    with transaction(dry_run=dry_run) as change:
        reader, writer = change.reader, Writer(change)
        wishes = _wishes(reader.catalog, background, biosphere, location, links)
        if wishes and writer.records:
            _move(writer, read_lines(reader, None), wishes, everything=True)
        elif wishes or stored_defaults(change) is None:
            writer.set_defaults(wishes)
        elif found := _unused_ecoinvent(reader, writer):
            change.notices.append(
                f"The lines use screening data. To use ecoinvent: netl-pipeline link --background {found!r}"
            )
        for name, model in _FIRST_LINES.items():
            if name not in writer.records:
                writer.put(Request(name, model))
        writer.finish()
        return link_table(reader, [reader.line(name) for name in _FIRST_LINES])


def _unused_ecoinvent(reader: Reader, writer: Writer) -> str | None:
    on_builtin = any(record.background == BUILTIN for record in writer.records.values())
    return next(iter(ecoinvent_databases(reader.catalog)), None) if on_builtin else None


def _add(
    name: str, model: str, location: str | None, links: Mapping[str, Any] | None, values: Mapping[str, Any]
) -> Line:
    name = read_name(name)
    with transaction() as change:
        writer = Writer(change)
        require_new(writer, name)
        wishes = _wishes(change.reader.catalog, None, None, location, links)
        _require_roles(wishes, [writer.put(Request(name, model, values, wishes))])
        writer.finish()
    return Line(name)


def add_co2_line(
    name: str,
    *,
    length: Any = None,
    flow: Any = None,
    model: str = "netl",
    location: str | None = None,
    links: Mapping[str, Any] | None = None,
    **values: Any,
) -> Line:
    """Add a CO2 pipeline of a given length and design flow, such as "160 km" and "3 Mt/yr".

    `model` is "netl" or "engineering". Any other input parameter can be given by name.
    """
    values = {key: value for key, value in (("length", length), ("flow", flow)) if value is not None} | values
    for short, full, example in (("length", "length_km", "160 km"), ("flow", "flow_t_per_day", "3 Mt/yr")):
        if short not in values and full not in values:
            find_inputs(list(values), parameters_of(read_model(model)))  # it may be there, misspelt
            raise InputError(f"A CO2 line needs a {short}, such as {example!r}.")
    return _add(name, read_model(model), location, links, values)


def add_gas_line(
    name: str, *, location: str | None = None, links: Mapping[str, Any] | None = None, **values: Any
) -> Line:
    """Add a natural gas pipeline. Any input parameter can be given by name."""
    return _add(name, "gas", location, links, values)


def get_line(name: str) -> Line:
    """The line or network of this name in the current project."""
    return Line(Reader().line(name).name)


def list_lines() -> list[Line]:
    """Every line and network in the current project."""
    Reader()  # refuses a database that is not ours to read
    return [Line(name) for name in read_records()]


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

    Parameters, edits and links into the lines are kept. A network takes its segments along.
    """
    with transaction(dry_run=dry_run) as change:
        reader, writer = change.reader, Writer(change)
        wishes = _wishes(reader.catalog, background, biosphere, location, links)
        chosen = with_segments(reader, read_lines(reader, lines))
        if wishes:
            _move(writer, chosen, wishes, everything=lines is None)
            writer.finish()
        moved = [reader.line(line.name) for line in chosen]
        if lines is not None:
            _require_roles(wishes, moved)
        return link_table(reader, moved)


def _move(writer: Writer, lines: list[StoredLine], wishes: Wishes, *, everything: bool) -> None:
    if len(lines) > 20:
        writer.change.expect_many_lines()
    for line in progress(lines, "Linking"):
        writer.put(Request(line.name, wishes=wishes))
    if everything:
        old, catalog = stored_defaults(writer.change) or Wishes(), writer.change.reader.catalog
        carried = {}
        for role, pin in old.pins.items():
            if isinstance(pin, tuple) and pin[0] == old.background and wishes.background not in (None, BUILTIN):
                node = catalog.get(pin)
                twin = node and find_twin(catalog, node, str(wishes.background))
                carried[role] = twin.key if twin else AUTO
        writer.set_defaults(wishes.over(Wishes(pins=dict(carried))))


def _require_roles(wishes: Wishes, lines: list[StoredLine]) -> None:
    roles = sorted({role for line in lines for role in line.record.links})
    if unused := [role for role in wishes.pins if role not in roles]:
        raise LinkError(f"The role {unused[0]} is not used here. The roles are: {', '.join(roles)}.")


def remove(lines: Lines = None, *, everything: bool = False, segments: bool = False) -> None:
    """Remove lines or, with `everything=True`, all that the package has written.

    It refuses while anything of yours refers to them. A network's segments stay, unless `segments=True`.
    """
    if everything == (lines is not None):
        raise InputError("Name the lines to remove, or ask for everything: --all, or everything=True in Python.")
    with transaction() as change:
        chosen = (
            read_lines(change.reader, lines) if lines is not None else [change.reader.line(n) for n in read_records()]
        )
        if segments:
            chosen = with_segments(change.reader, chosen)
        remove_lines(change, chosen, everything=everything)


def make_demo(name: str, report_step: Callable[[str], None]) -> None:
    """Create the demo project, or finish it. What a user has changed in it stays."""
    prepare_demo_project(name, report_step)
    report_step("Writing the lines")
    install()
