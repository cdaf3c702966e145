"""Commands that write, show and check lines."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

import bw_netl_pipeline as netl

from ..errors import InputError
from ..messages import tell
from ..suggestions import quoted
from .console import DryRun, Format, FormatOption, Methods, Name, Names, Output, Project, pairs, running, text_option
from .link_table import show_links
from .score_tables import brief_labels

if TYPE_CHECKING:
    import pandas as pd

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
LINK_SHAPE = "--link ROLE=DB:CODE"
_ROWS_WITH_DETAIL = 6
_WIDTH_FOR_MEANINGS = 100


def _show_links(out: Output, table: "pd.DataFrame", *, dry_run: bool = False) -> None:
    show_links(out, table)
    if dry_run:
        tell("Dry run: nothing was written.")


def show_line(out: Output, name: str, *, everything: bool = False, links: bool = True, meanings: bool = False) -> None:
    from ..lines.overview import link_table, parameter_table, summary
    from ..lines.stored.problems import require_no_missing_rows
    from ..lines.stored.reader import ProjectReader
    from ..parameters.guards import GUARDS

    reader = ProjectReader()
    line = reader.line(name)
    require_no_missing_rows(line)
    table = parameter_table(reader, line, brief=not everything).drop(list(GUARDS), errors="ignore").reset_index()
    table["origin"] += table["formula"].map(lambda formula: "*" if formula else "")
    table["meaning"] += table["distribution"].map(lambda text: f"; {text}" if text else "")
    columns = ["parameter", "value", "unit", "origin", "meaning"]
    has_meanings = everything or meanings or (out.width or _WIDTH_FOR_MEANINGS) >= _WIDTH_FOR_MEANINGS
    title = f"{line.name}: {summary(reader, line)}"
    if out.table(table[columns], title, digits=6, optional=[] if has_meanings else ["meaning"]):
        out.prose(
            "* calculated by a formula. A known_ input of 0 or -1 is left to the model. "
            "For meanings and distributions, use show --all.\n"
        )
    else:
        out.text("* calculated by a formula\n")
    if everything:
        out.table(table.loc[table["formula"] != "", ["parameter", "formula"]])
    if links:
        show_links(out, link_table(reader, [line]), with_lines=False)


def list_lines(out: Output, names: list[str]) -> None:
    from ..lines.overview import summary
    from ..lines.stored.reader import ProjectReader

    reader = ProjectReader()
    for name in names:
        out.prose(f"{name}: {summary(reader, reader.line(name))}")


def own_names(values: dict[str, str], *reserved: str) -> dict[str, Any]:
    """Keep NAME=VALUE arguments from being taken for the Python functions' other options."""
    if clash := [name for name in values if name in reserved]:
        raise InputError(f"{clash[0]} is not a parameter to set here. See the command's --help for its options.")
    return dict(values)


def install(
    project: Project,
    background: Background = None,
    biosphere: Biosphere = None,
    location: Location = None,
    link: Links = None,
    dry_run: DryRun = False,
) -> None:
    """Write the lines co2 and gas, linked to ecoinvent."""
    with running(project) as out:
        links = pairs(link, LINK_SHAPE)
        table = netl.install(
            background=background, biosphere=biosphere, location=location, links=links, dry_run=dry_run
        )
        _show_links(out, table, dry_run=dry_run)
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
    with running(project) as out:
        from ..brightway.projects import command

        line = netl.get_line(name)
        given = own_names(pairs(values, "NAME=VALUE"), "self")
        (line.set_uncertainty if uncertainty else line.set)(**given)
        show_line(out, line.name, links=False, meanings=uncertainty)
        if segments := line.segments:
            # The table above has only the network's own parameters.
            options: dict[str, Any] = {"everything": True} if uncertainty else {}
            showing = command("show", lines=[segments[0].name], **options)
            done = "Changed the uncertainty of" if uncertainty else "Set"
            tell(f"{done} {', '.join(given)}. To see a segment: {showing}")


def show(
    project: Project,
    names: Names = None,
    everything: Annotated[bool, typer.Option("--all", help="Every derived value too, with its formula.")] = False,
    form: FormatOption = Format.table,
) -> None:
    """Show lines with their parameters and links."""
    with running(project) as out:
        import pandas as pd

        from ..lines.stored.reader import ProjectReader

        chosen = names or ProjectReader().names()
        if form is not Format.table:
            tables = [netl.get_line(name).parameters().reset_index().assign(line=name) for name in chosen]
            out.data(pd.concat(tables).set_index("line").reset_index(), form)
        elif names or len(chosen) <= _ROWS_WITH_DETAIL:
            for name in chosen:
                show_line(out, name, everything=everything)
        else:
            list_lines(out, chosen)
            tell("Name a line to see its parameters and links.")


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
    with running(project) as out:
        links = pairs(link, LINK_SHAPE)
        table = netl.link(
            names or None, background=background, biosphere=biosphere, location=location, links=links, dry_run=dry_run
        )
        _show_links(out, table, dry_run=dry_run)


def upgrade(project: Project, names: Names = None, method: Methods = None, dry_run: DryRun = False) -> None:
    """Move lines to the newest revision of their model."""
    with running(project) as out:
        table = netl.upgrade(names or None, methods=method or None, dry_run=dry_run)
        values, scores = table[table["method"] == ""], table[table["item"] == "per_tonne"]
        if values["line"].nunique() <= _ROWS_WITH_DETAIL:
            for line, rows in values.groupby("line", sort=False):
                out.table(rows[["item", "before", "after", "unit"]], f"{line}: what changes")
        for (label, unit), rows in scores.groupby(["method", "unit"], sort=False):
            out.table(rows[["line", "before", "after"]], f"{brief_labels(scores['method'])[label]} [{unit}]")
        if len(table):
            count = (table["item"] == "revision").sum()
            tell("Dry run: nothing was written." if dry_run else f"Upgraded {count} line{'s' * int(count > 1)}.")


def _compare_scores(out: Output, methods: list[str] | None) -> list["netl.Problem"]:
    from ..health.check import compare_all, differences

    table = compare_all(methods)
    scored = table[table["method"] != ""]
    for (method, unit), rows in scored.groupby(["method", "unit"], sort=False):
        verdicts = rows["agrees"].map({True: "same", False: "DIFFERENT"})
        shown = rows[["line", "per", "ours", "bw2calc"]].assign(result=verdicts)
        out.table(shown, f"{brief_labels(scored['method'])[method]} [{unit}]", digits=6)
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
    with running(project) as out:
        problems = netl.check(repair=repair, force=force)
        if scores or method:
            problems += _compare_scores(out, method or None)
        for problem in problems:
            out.prose(f"{'Repaired' if problem.repaired else 'Problem'} ({problem.kind}). {problem}")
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
    with running(project) as out:
        netl.remove(names or None, everything=everything, segments=segments)
        out.prose(f"Removed {', '.join(names) if names else 'everything'}.")
