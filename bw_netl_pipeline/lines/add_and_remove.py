"""Add, find and remove lines."""

from collections.abc import Callable, Mapping
from typing import Any

from ..brightway.demo_project import prepare_demo_project
from ..errors import InputError
from ..models.co2.carbon_dioxide import CO2
from ..models.gas.natural_gas import NATURAL_GAS
from ..models.model import Model
from ..models.registry import default_model, first_lines, fluids, models_of, read_model
from .editing.changes import transaction
from .editing.removal import remove_lines
from .editing.writer import LineRequest, LineWriter, require_needed_inputs, require_new
from .install_and_link import install, read_link_options, require_roles
from .line import Line, Lines, read_lines
from .stored.reader import ProjectReader
from .stored.record import read_name, read_records
from .stored.whole_networks import with_segments


def add_line(
    name: str,
    model: Model,
    values: Mapping[str, Any],
    location: str | None = None,
    links: Mapping[str, Any] | None = None,
) -> Line:
    name = read_name(name)
    require_needed_inputs(model, values)
    with transaction() as change:
        writer = LineWriter(change)
        require_new(writer, name)
        link_options = read_link_options(change.reader.catalog, None, None, location, links)
        require_roles(link_options, [writer.put(LineRequest(name, model, values, link_options))])
        writer.finish()
    return Line(name)


def _sizes(length: Any, flow: Any) -> dict[str, Any]:
    return {key: value for key, value in (("length", length), ("flow", flow)) if value is not None}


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
    """Add a CO2 pipeline of a given length and design flow, such as "160 km" and "3 Mt/yr".

    `model` is "netl" or "engineering", by default in its newest `revision`. Any other input parameter can be
    given by name.
    """
    return add_line(name, read_model(CO2, model, revision), _sizes(length, flow) | values, location, links)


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
    """Add a natural gas pipeline of a given length and design flow, such as "1000 km" and "15 bcm/yr".

    That is the model "transmission". With neither, it is the model "gas": the two published processes alone,
    whatever the distance. Any other input parameter can be given by name.
    """
    values = _sizes(length, flow) | values
    chosen = read_model(NATURAL_GAS, model or default_model(NATURAL_GAS, values).key, revision)
    return add_line(name, chosen, values, location, links)


def get_line(name: str) -> Line:
    """The line or network of this name in the current project."""
    return Line(ProjectReader().line(name).name)


def list_lines() -> list[Line]:
    """Every line and network in the current project."""
    ProjectReader()  # refuses a database that is not ours to read
    return [Line(name) for name in read_records()]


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


def make_demo(name: str, report_step: Callable[[str], None]) -> list[str]:
    """Create the demo project, or finish it. What a user has changed in it stays. Return the names of its lines."""
    prepare_demo_project(name, report_step)
    report_step("Writing the lines")
    install()
    examples = {model.demo_line: model for fluid in fluids() for model in models_of(fluid) if model.demo_line}
    for line in examples.keys() - read_records().keys():
        model = examples[line]
        add_line(line, model, {model.parameters[name].short: example for name, example in model.needs.items()})
    return [*first_lines(), *examples]
