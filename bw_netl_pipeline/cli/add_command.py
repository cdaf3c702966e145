"""The command that adds a line, or a table of lines."""

from typing import Annotated, Any

import typer

import bw_netl_pipeline as netl

from ..errors import InputError
from .console import Output, running_command
from .line_tables import show_line, show_summaries
from .shared_options import Links, Location, Project, parse_keywords, parse_links, parse_pairs, text_option

_MOST_LINES_LISTED = 30
# Arguments of the Python functions that add lines, which --set must not fill.
_RESERVED_NAMES = ("name", "source", "model", "location", "links", "kind", "revision")


def add(
    project: Project,
    name: Annotated[str | None, typer.Argument(help="The new line's name.", metavar="[NAME]")] = None,
    length: Annotated[str | None, text_option("Such as 160km or 100mi.", "QUANTITY")] = None,
    flow: Annotated[str | None, text_option('The design flow, such as "3 Mt/yr" or "15 bcm/yr".', "QUANTITY")] = None,
    kind: Annotated[str, text_option("co2 (the default) or gas.", "KIND")] = "co2",
    model: Annotated[str | None, text_option("For CO2: netl (the default) or engineering.", "MODEL")] = None,
    revision: Annotated[int | None, text_option("The model's revision; by default the newest.", "NUMBER")] = None,
    location: Location = None,
    link: Links = None,
    values: Annotated[list[str] | None, text_option("Any other input. Repeatable.", "NAME=VALUE", "--set")] = None,
    source: Annotated[
        str | None, text_option("A table (CSV, TSV, xlsx) or a map file of lines.", "FILE", "--from")
    ] = None,
    network: Annotated[
        str | None, text_option("With --from: the network's name; by default the file's.", "NAME")
    ] = None,
    delivered: Annotated[
        str | None, text_option('With --from: what the network delivers, such as "5 Mt/yr".', "QUANTITY")
    ] = None,
    column: Annotated[
        list[str] | None,
        text_option("With --from: a field's column, as in flow=p_nom or diameter=none.", "FIELD=HEADER"),
    ] = None,
    unit: Annotated[list[str] | None, text_option("With --from: a field's unit, as in flow=t/h.", "FIELD=UNIT")] = None,
    decimal: Annotated[str | None, text_option("With --from: the decimal mark, a point or a comma.", "MARK")] = None,
    encoding: Annotated[str | None, text_option("With --from: the file's encoding, such as cp1250.", "NAME")] = None,
    sheet: Annotated[str | None, text_option("With --from: the worksheet, or a map's layer.", "NAME")] = None,
    crs: Annotated[str | None, text_option("With --from: a map's coordinate system, as in EPSG:25832.", "CRS")] = None,
    where: Annotated[
        list[str] | None, text_option("With --from: only these rows, as in year=2030.", "HEADER=VALUE")
    ] = None,
    flow_is: Annotated[str | None, text_option("With --from: design, or actual for what is carried.", "WHICH")] = None,
    two_way: Annotated[
        str | None, text_option("With --from: merge or keep a pipe's rows for both directions.", "HOW")
    ] = None,
    skip_invalid: Annotated[
        bool, typer.Option("--skip-invalid", help="With --from: import the good rows, and list the rest.")
    ] = False,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="With --from: read and check, and write nothing.")] = False,
) -> None:
    """Add a line, or a table of lines."""
    with running_command(project) as out:
        from ..lines.add_and_remove import add_line
        from ..models.registry import default_model, read_fluid, read_model

        fluid = read_fluid(kind)
        table_options: dict[str, Any] = {
            "network": network,
            "delivered": delivered,
            "columns": parse_pairs(column, "--column FIELD=HEADER"),
            "units": parse_pairs(unit, "--unit FIELD=UNIT"),
            "where": parse_pairs(where, "--where HEADER=VALUE"),
            "decimal": decimal,
            "encoding": encoding,
            "sheet": sheet,
            "crs": crs,
            "flow_is": flow_is,
            "two_way": two_way,
            "skip_invalid": skip_invalid,
            "dry_run": dry_run,
        }
        inputs = parse_keywords(_input_arguments(length, flow, values), reserved=[*_RESERVED_NAMES, *table_options])
        if source is not None:
            if name or length or link:
                raise InputError("--from reads the lines from the table, so it takes no NAME, --length or --link.")
            result = netl.add_lines(
                source, kind=kind, model=model, revision=revision, location=location, **table_options, **inputs
            )
            _show_import(out, result, dry_run=dry_run)
            return
        if name is None or any(table_options.values()):
            raise InputError(
                "Give a NAME for one line, or --from FILE for a table. The options marked 'With --from' need a table."
            )
        model_key = model or default_model(fluid, inputs).key
        line = add_line(name, read_model(fluid, model_key, revision), inputs, location, parse_links(link))
        show_line(out, line.name)


def _input_arguments(length: str | None, flow: str | None, other_inputs: list[str] | None) -> list[str]:
    """Return the values of --length, --flow and --set as one list of NAME=VALUE arguments."""
    arguments = []
    if length is not None:
        arguments.append(f"length={length}")
    if flow is not None:
        arguments.append(f"flow={flow}")
    return arguments + (other_inputs or [])


def _show_import(out: Output, result: "netl.ImportResult", *, dry_run: bool) -> None:
    """Print the lines that an import wrote, or only their count if they are many, and then their network."""
    names = [line.name for line in result.lines]
    if dry_run:
        out.text(f"Dry run: {len(names)} lines would be written.")
        return
    if len(names) > _MOST_LINES_LISTED:
        out.text(f"{len(names):,} lines were written, from {names[0]!r} to {names[-1]!r}.")
        names = []
    if result.network:
        names.append(result.network.name)
    show_summaries(out, names)
