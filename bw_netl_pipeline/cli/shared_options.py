"""The arguments and options that several commands have, and how their texts are parsed."""

from collections.abc import Collection
from enum import Enum
from typing import Annotated, Any

import typer

from ..errors import InputError


class Format(str, Enum):
    """How a result is printed: as a table for people, or in full for another program."""

    table = "table"
    csv = "csv"
    json = "json"


def text_option(help: str, metavar: str, *flags: str) -> Any:
    """Return an option that takes a value, which the help calls `metavar`. The help shows no default.

    Without `flags`, the flag is the name of the command's argument, with hyphens.
    """
    return typer.Option(*flags, help=help, metavar=metavar, show_default=False)


Project = Annotated[str, typer.Option("--project", "-p", help="An existing Brightway project.", metavar="PROJECT")]
Names = Annotated[list[str] | None, typer.Argument(help="Lines; by default all.", metavar="[NAME]...")]
Name = Annotated[str, typer.Argument(help="A line.", metavar="NAME")]
Methods = Annotated[
    list[str] | None,
    typer.Option(
        "--method", "-m", help='Words of a method, such as "ipcc 2021 gwp100" or "traci". Repeatable.', metavar="TEXT"
    ),
]
FormatOption = Annotated[Format, typer.Option("--format", help="How to print the result.")]
DryRun = Annotated[bool, typer.Option("--dry-run", help="Show what would happen, and write nothing.")]
Seed = Annotated[int, typer.Option(help="The same seed gives the same draws.")]
SampleBackground = Annotated[bool, typer.Option("--background", help="Sample the background's exchanges too.")]
Process = Annotated[str | None, text_option("One process, such as pigging, in place of the line's product.", "PROCESS")]
Plot = Annotated[str | None, text_option("Draw the result into a .png, .pdf or .svg file.", "FILE")]
Background = Annotated[str | None, text_option("The database that supplies the lines, or builtin.", "DB")]
Biosphere = Annotated[str | None, text_option("The elementary flows; by default the background's own.", "DB")]
Location = Annotated[str | None, text_option("Where the line is, such as US or NO.", "PLACE")]
Links = Annotated[
    list[str] | None,
    text_option(
        "A role's provider, or auto, builtin or none; or an elementary flow, as in co2_fossil=DB:CODE. Repeatable.",
        "ROLE=DB:CODE",
        "--link",
    ),
]


def parse_pairs(arguments: list[str] | None, usage: str) -> dict[str, str]:
    """Return the value for each name in arguments such as length=250mi.

    `usage`, such as "NAME=VALUE", is what an error tells the user to write.
    """
    values: dict[str, str] = {}
    for argument in arguments or []:
        name, _, value = argument.partition("=")
        name = name.strip()
        value = value.strip()
        if not name or not value:
            raise InputError(f"Cannot read {argument!r}.", remedy=f"Write {usage}, in quotes if it has spaces.")
        if name in values:
            raise InputError(f"{name} is given twice.", remedy="Give it once.")
        values[name] = value
    return values


def parse_links(arguments: list[str] | None) -> dict[str, str]:
    """Return the provider for each role in the values of --link."""
    return parse_pairs(arguments, "--link ROLE=DB:CODE")


def parse_keywords(arguments: list[str], reserved: Collection[str]) -> dict[str, Any]:
    """Return NAME=VALUE arguments as keywords for a Python function that sets a line's inputs.

    Raise an InputError for a name in `reserved`, which that function would take for one of its other arguments.
    """
    inputs = parse_pairs(arguments, "NAME=VALUE")
    for name in inputs:
        if name in reserved:
            remedy = "See the command's --help for its options."
            raise InputError(f"{name} is not a parameter to set here.", remedy=remedy)
    return inputs
