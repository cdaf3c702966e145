"""Add, find and remove lines."""

from collections.abc import Callable, Mapping
from typing import Any

from ..brightway.demo_project import prepare_demo_project
from ..errors import InputError
from ..models.co2.carbon_dioxide import CO2
from ..models.gas.natural_gas import NATURAL_GAS
from ..models.model import Model
from ..models.registry import default_model, first_lines, fluids, models_of, read_model
from ..suggestions import option
from .editing.changes import transaction
from .editing.removal import remove_lines
from .editing.writer import LineRequest, LineWriter, require_needed_inputs, require_new_line_name
from .install_and_link import install, read_link_options, require_roles
from .line import Line, Lines, read_lines
from .stored.reader import ProjectReader
from .stored.record import parse_line_name, read_records
from .stored.whole_networks import with_segments


def add_line(
    name: str,
    model: Model,
    values: Mapping[str, Any],
    location: str | None = None,
    links: Mapping[str, Any] | None = None,
) -> Line:
    """Write a line of any model into the current project, and return it.

    `values` holds its inputs as the user gave them. `location` and `links` are as in `add_co2_line`.
    """
    name = parse_line_name(name)
    require_needed_inputs(model, values)
    with transaction() as change:
        writer = LineWriter(change)
        require_new_line_name(writer, name)
        link_options = read_link_options(change.reader.catalog, None, None, location, links)
        line = writer.put(LineRequest(name, model, values, link_options))
        require_roles(link_options, [line])
        writer.finish()
    return Line(name)


def _with_length_and_flow(values: dict[str, Any], length: object, flow: object) -> dict[str, Any]:
    """Return `values` with the inputs "length" and "flow" before them. One that is None is left out."""
    sizes = {}
    if length is not None:
        sizes["length"] = length
    if flow is not None:
        sizes["flow"] = flow
    return sizes | values


def add_co2_line(
    name: str,
    *,
    length: Any = None,
    flow: Any = None,
    model: str = default_model(CO2).key,
    location: str | None = None,
    links: Mapping[str, Any] | None = None,
    revision: int | None = None,
    **values: Any,
) -> Line:
    """Add a CO2 pipeline of a given length and design flow to the current project.

    It takes the background that was chosen in `install`, or in a `link` for all lines. On any error nothing is
    written.

    Parameters
    ----------
    name : str
        A name that no other line has: 1 to 100 printable characters, without "::".
    length : str
        The length with its unit, such as "160 km" or "100 mi". In its place, you can give `length_km` as a number.
    flow : str
        The design flow with its unit, such as "3 Mt/yr". In its place, you can give `flow_t_per_day` as a number.
        Over a year, the line carries this flow times its `capacity_factor`.
    model : {"netl", "engineering"}, default "netl"
        "netl" follows NETL's published unit processes. "engineering" sizes the pipe from the flow, and adds
        booster pumps.
    location : str, optional
        The place for which providers are chosen: an ISO country code such as "NO", a part of a country such as
        "CA-AB", or any location that the project's activities have. By default it is the one that was chosen in
        `install`, or else "US".
    links : dict, optional
        Providers of your choice by role, such as `{"captured_co2": activity}`. See `link`.
    revision : int, optional
        The revision of the model. By default it is the newest.
    **values : float or str
        Any other input by name, as in `Line.set`: for instance `lifetime_years=40`.

    Returns
    -------
    Line
        The line that was added.

    Examples
    --------
    >>> import bw_netl_pipeline as netl
    >>> line = netl.add_co2_line("north", length="160 km", flow="3 Mt/yr", lifetime_years=40)
    >>> line.activity().key
    ('netl-pipeline', 'north-transport')
    """
    chosen_model = read_model(CO2, model, revision)
    values = _with_length_and_flow(values, length, flow)
    return add_line(name, chosen_model, values, location, links)


def add_gas_line(
    name: str,
    *,
    location: str | None = None,
    links: Mapping[str, Any] | None = None,
    length: Any = None,
    flow: Any = None,
    model: str | None = None,
    revision: int | None = None,
    **values: Any,
) -> Line:
    """Add a natural gas pipeline to the current project.

    It takes the background that was chosen in `install`, or in a `link` for all lines. On any error nothing is
    written.

    Parameters
    ----------
    name : str
        A name that no other line has: 1 to 100 printable characters, without "::".
    location : str, optional
        The place for which providers are chosen: an ISO country code such as "NO", a part of a country such as
        "CA-AB", or any location that the project's activities have. By default it is the one that was chosen in
        `install`, or else "US".
    links : dict, optional
        Providers of your choice by role, such as `{"raw_gas": activity}`. See `link`.
    length : str, optional
        The length with its unit, such as "1000 km". In its place, you can give `length_km` as a number.
    flow : str, optional
        The design flow with its unit, such as "15 bcm/yr". In its place, you can give `flow_t_per_day` as a number.
        Over a year, the line carries this flow times its `capacity_factor`.
    model : {"gas", "transmission"}, optional
        "transmission" sizes a pipe and its compressor stations, and is the default if you give a length and a flow.
        "gas" is the default if you give neither: the two published processes alone, whatever the distance.
    revision : int, optional
        The revision of the model. By default it is the newest.
    **values : float or str
        Any other input by name, as in `Line.set`: for instance `flared_share=0.1`.

    Returns
    -------
    Line
        The line that was added.

    Examples
    --------
    >>> import bw_netl_pipeline as netl
    >>> netl.add_gas_line("trunk", length="1000 km", flow="11 Mt/yr").model
    'transmission'
    >>> netl.add_gas_line("field", flared_share=0.1).model
    'gas'
    """
    values = _with_length_and_flow(values, length, flow)
    model_key = model or default_model(NATURAL_GAS, values).key
    chosen_model = read_model(NATURAL_GAS, model_key, revision)
    return add_line(name, chosen_model, values, location, links)


def get_line(name: str) -> Line:
    """Return a line or network of the current project.

    Parameters
    ----------
    name : str
        Its name. If there is no such line, the `ProjectError` names those that there are.

    Returns
    -------
    Line
        The line, to look at, change or score.

    Examples
    --------
    >>> import bw_netl_pipeline as netl
    >>> netl.get_line("co2").model
    'netl'
    """
    stored_line = ProjectReader().line(name)
    return Line(stored_line.name)


def list_lines() -> list[Line]:
    """Return every line of the current project, networks and their segments included.

    Returns
    -------
    list of Line
        The lines, sorted by name. The list is empty if the project has none.

    Examples
    --------
    >>> import bw_netl_pipeline as netl
    >>> [line.name for line in netl.list_lines()]
    ['co2', 'gas']
    """
    ProjectReader()  # refuses a database that is not ours to read
    return [Line(name) for name in read_records()]


def remove(lines: Lines = None, *, everything: bool = False, segments: bool = False) -> None:
    """Remove lines from the current project, with their activities and parameters.

    While anything of yours refers to them, such as an activity or a calculation setup, it raises a `ProjectError`
    that names it, and removes nothing.

    Parameters
    ----------
    lines : Line, str or list of these, optional
        The lines to remove, or their names. Give either this or `everything`.
    everything : bool, default False
        Remove all that the package has written into the project.
    segments : bool, default False
        Remove a network's segments with it. By default they stay, as single lines.

    Examples
    --------
    >>> import bw_netl_pipeline as netl
    >>> netl.remove("gas")
    >>> [line.name for line in netl.list_lines()]
    ['co2']
    """
    are_lines_named = lines is not None
    if everything == are_lines_named:  # both, or neither
        raise InputError(f"Name the lines to remove, or ask for everything: {option('everything', True)}.")
    with transaction() as change:
        reader = change.reader
        if are_lines_named:
            lines_to_remove = read_lines(reader, lines)
        else:
            all_names = read_records()  # unlike `read_lines`, this accepts a project that has no lines left
            lines_to_remove = [reader.line(name) for name in all_names]
        if segments:
            lines_to_remove = with_segments(reader, lines_to_remove)
        remove_lines(change, lines_to_remove, everything=everything)


def make_demo(name: str, report_step: Callable[[str], None]) -> list[str]:
    """Create the demo project `name`, or finish it, and return the names of its lines.

    What a user has changed in it stays. `report_step` is called with the title of each step as it begins.
    """
    prepare_demo_project(name, report_step)
    report_step("Writing the lines")
    install()
    demo_models = _demo_models()
    missing_lines = demo_models.keys() - read_records().keys()
    for line_name in missing_lines:
        model = demo_models[line_name]
        example_values = {model.parameters[needed].short: example for needed, example in model.needs.items()}
        add_line(line_name, model, example_values)
    return [*first_lines(), *demo_models]


def _demo_models() -> dict[str, Model]:
    """Return the model of each line that the demo has beside those of `install`, by the line's name."""
    models = {}
    for fluid in fluids():
        for model in models_of(fluid):
            if model.demo_line:
                models[model.demo_line] = model
    return models
