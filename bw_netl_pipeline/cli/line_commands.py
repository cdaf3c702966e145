"""Commands that write, show and check lines."""

from typing import TYPE_CHECKING, Annotated

import typer

import bw_netl_pipeline as netl

from ..messages import tell
from ..suggestions import quoted
from .console import Output, running_command
from .line_tables import show_line, show_links, show_summaries
from .score_tables import brief_labels
from .shared_options import (
    Background,
    Biosphere,
    DryRun,
    Format,
    FormatOption,
    Links,
    Location,
    Methods,
    Name,
    Names,
    Project,
    parse_keywords,
    parse_links,
)

if TYPE_CHECKING:
    import pandas as pd

_MOST_LINES_IN_DETAIL = 6
_COMPARED_SCORE_DIGITS = 6
_NOTHING_WRITTEN = "Dry run: nothing was written."


def install(
    project: Project,
    background: Background = None,
    biosphere: Biosphere = None,
    location: Location = None,
    link: Links = None,
    dry_run: DryRun = False,
) -> None:
    """Write the lines co2 and gas, linked to ecoinvent."""
    with running_command(project) as out:
        links = parse_links(link)
        table = netl.install(
            background=background, biosphere=biosphere, location=location, links=links, dry_run=dry_run
        )
        show_links(out, table)
        if dry_run:
            tell(_NOTHING_WRITTEN)
    if not dry_run:
        tell(f"Next: netl-pipeline lcia -p {quoted(project)}")


def set_(
    project: Project,
    name: Name,
    values: Annotated[
        list[str],
        typer.Argument(help="Such as length=250mi, model=engineering or location=NO.", metavar="NAME=VALUE..."),
    ],
    uncertainty: Annotated[
        bool,
        typer.Option(
            "--uncertainty", help='The values are distributions, such as "length=uniform(100km,200km)", or none.'
        ),
    ] = False,
) -> None:
    """Change a line's inputs, and recalculate it."""
    with running_command(project) as out:
        line = netl.get_line(name)
        inputs = parse_keywords(values, reserved=["self"])
        if uncertainty:
            line.set_uncertainty(**inputs)
        else:
            line.set(**inputs)
        show_line(out, line.name, with_links=False, with_meanings=uncertainty)
        segments = line.segments
        if segments:
            _point_to_segment(segments[0].name, list(inputs), uncertainty=uncertainty)


def _point_to_segment(segment: str, input_names: list[str], *, uncertainty: bool) -> None:
    """Say which inputs of a network were set, and how to see a segment: a network's own table lacks their inputs."""
    from ..brightway.projects import command

    if uncertainty:
        action = "Changed the uncertainty of"
        show_command = command("show", lines=[segment], everything=True)
    else:
        action = "Set"
        show_command = command("show", lines=[segment])
    tell(f"{action} {', '.join(input_names)}. To see a segment: {show_command}")


def show(
    project: Project,
    names: Names = None,
    everything: Annotated[bool, typer.Option("--all", help="Every derived value too, with its formula.")] = False,
    form: FormatOption = Format.table,
) -> None:
    """Show lines with their parameters and links."""
    with running_command(project) as out:
        from ..lines.stored.reader import ProjectReader

        shown_names = names or ProjectReader().names()
        if form is not Format.table:
            out.data(_parameters_of_lines(shown_names), form)
        elif names or len(shown_names) <= _MOST_LINES_IN_DETAIL:
            for name in shown_names:
                show_line(out, name, everything=everything)
        else:
            show_summaries(out, shown_names)
            tell("Name a line to see its parameters and links.")


def _parameters_of_lines(names: list[str]) -> "pd.DataFrame":
    """Return the parameters of several lines as one table, whose first column names the line."""
    import pandas as pd

    tables = []
    for name in names:
        table = netl.get_line(name).parameters().reset_index()
        table.insert(0, "line", name)
        tables.append(table)
    return pd.concat(tables, ignore_index=True)


def link(
    project: Project,
    names: Names = None,
    background: Background = None,
    biosphere: Biosphere = None,
    location: Location = None,
    link: Links = None,
    dry_run: DryRun = False,
) -> None:
    """Move lines to another background, location or provider."""
    with running_command(project) as out:
        links = parse_links(link)
        table = netl.link(
            names or None, background=background, biosphere=biosphere, location=location, links=links, dry_run=dry_run
        )
        show_links(out, table)
        if dry_run:
            tell(_NOTHING_WRITTEN)


def upgrade(project: Project, names: Names = None, method: Methods = None, dry_run: DryRun = False) -> None:
    """Move lines to the newest revision of their model."""
    with running_command(project) as out:
        table = netl.upgrade(names or None, methods=method or None, dry_run=dry_run)
        _show_upgrade(out, table)
        if table.empty:
            return
        if dry_run:
            tell(_NOTHING_WRITTEN)
        else:
            line_count = (table["item"] == "revision").sum()
            noun = "lines" if line_count > 1 else "line"
            tell(f"Upgraded {line_count} {noun}.")


def _show_upgrade(out: Output, table: "pd.DataFrame") -> None:
    """Print the result of `upgrade`: the values that change, if the lines are few, and then the scores per tonne."""
    values = table[table["method"] == ""]
    if values["line"].nunique() <= _MOST_LINES_IN_DETAIL:
        for line, rows in values.groupby("line", sort=False):
            out.table(rows[["item", "before", "after", "unit"]], f"{line}: what changes")
    scores = table[table["item"] == "per_tonne"]
    method_names = brief_labels(scores["method"])
    for (label, unit), rows in scores.groupby(["method", "unit"], sort=False):
        out.table(rows[["line", "before", "after"]], f"{method_names[label]} [{unit}]")


def _compare_scores(out: Output, methods: list[str] | None) -> list["netl.Problem"]:
    """Print each line's score beside that of plain bw2calc, and return a problem for each difference."""
    from ..health.check import compare_all, differences

    table = compare_all(methods)
    scores = table[table["method"] != ""]
    method_names = brief_labels(scores["method"])
    for (label, unit), rows in scores.groupby(["method", "unit"], sort=False):
        verdicts = rows["agrees"].map({True: "same", False: "DIFFERENT"})
        shown = rows[["line", "per", "ours", "bw2calc"]].assign(result=verdicts)
        out.table(shown, f"{method_names[label]} [{unit}]", digits=_COMPARED_SCORE_DIGITS)
    return differences(table)


def check(
    project: Project,
    repair: Annotated[bool, typer.Option("--repair", help="Mend what can be mended safely.")] = False,
    force: Annotated[
        bool, typer.Option("--force", help="Also restore deleted exchanges, and last known values.")
    ] = False,
    scores: Annotated[
        bool, typer.Option("--scores", help="Also calculate each line with plain bw2calc, and compare.")
    ] = False,
    method: Methods = None,
) -> None:
    """Look for damage to the lines. Exits with 1 if any remains."""
    with running_command(project) as out:
        problems = netl.check(repair=repair, force=force)
        if scores or method:
            problems += _compare_scores(out, method or None)
        for problem in problems:
            status = "Repaired" if problem.repaired else "Problem"
            out.prose(f"{status} ({problem.kind}). {problem}")
        if not problems:
            out.text("No problems found.")
        elif not all(problem.repaired for problem in problems):
            if not (repair or force):
                tell(f"To mend what is safe to mend: netl-pipeline check -p {quoted(project)} --repair")
            raise typer.Exit(1)


def remove(
    project: Project,
    names: Annotated[list[str] | None, typer.Argument(help="Lines to remove.", metavar="[NAME]...")] = None,
    everything: Annotated[bool, typer.Option("--all", help="Everything that the package has written.")] = False,
    segments: Annotated[bool, typer.Option("--segments", help="A network's segments too.")] = False,
) -> None:
    """Remove lines that nothing of yours links to."""
    with running_command(project) as out:
        netl.remove(names or None, everything=everything, segments=segments)
        removed = ", ".join(names) if names else "everything"
        out.prose(f"Removed {removed}.")
