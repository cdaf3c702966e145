"""Commands that calculate, and that write results to hand on."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

import bw_netl_pipeline as netl

from ..errors import InputError
from ..messages import tell
from ..models.model import NETWORK, SERVICE
from .console import (
    Format,
    FormatOption,
    Methods,
    Name,
    Names,
    Project,
    Seed,
    WholeBackground,
    pairs,
    running,
    text_option,
)
from .score_tables import (
    show_backgrounds,
    show_contributions,
    show_draws,
    show_scores,
    show_sobol,
    show_sweep,
    show_swings,
)

if TYPE_CHECKING:
    import pandas as pd

Process = Annotated[str | None, text_option("One process, such as pigging, in place of the line's product.", "PROCESS")]
Plot = Annotated[str | None, text_option("Draw the result into a .png, .pdf or .svg file.", "FILE")]
_MOST_CURVES = 6
_TOP = 10


def _check_plot(path: str | None) -> None:
    if path is not None:
        from ..outputs.file_writing import output_path
        from ..outputs.plots.chart_style import PLOT_SUFFIXES

        output_path(path, PLOT_SUFFIXES)


def _save(figure: Any, path: str) -> None:
    from ..outputs.plots.chart_style import save_plot

    save_plot(figure, path)
    tell(f"Wrote {path}")


def _is_one_map(table: "pd.DataFrame") -> bool:
    """Whether the scores are those of one network, which has routes."""
    from ..lines.stored.reader import ProjectReader

    reader, segments = ProjectReader(), table.loc[table["process"] == SERVICE, "line"].unique()
    is_one = table.loc[table["process"] == NETWORK, "line"].nunique() == 1
    return is_one and any(reader.line(name).record.route for name in segments[:20])


def lcia(
    project: Project,
    names: Names = None,
    process: Process = None,
    method: Methods = None,
    contributions: Annotated[
        bool, typer.Option("--contributions", help="Split each score by process and source.")
    ] = False,
    form: FormatOption = Format.table,
    plot: Plot = None,
    by: Annotated[
        str | None, text_option("Split each score by source, activity or flow. Implies --contributions.", "WHAT")
    ] = None,
    top: Annotated[int | None, text_option(f"With --by activity or flow: how many; by default {_TOP}.", "N")] = None,
    background: Annotated[
        list[str] | None,
        text_option("Score on this database, or builtin, and change nothing. Repeat it to compare.", "DB"),
    ] = None,
) -> None:
    """Score lines with the project's methods."""
    with running(project) as out:
        _check_plot(plot)
        options: dict[str, Any] = {"lines": names or None, "methods": method or None, "process": process}
        by = "source" if by is None and contributions else by
        if top is not None and by in (None, "source"):
            raise InputError("--top limits a list of activities or flows. Add --by activity or --by flow.")
        if by is not None and background:
            raise InputError("Contributions are for the lines' own background. Leave out --background, or link first.")
        if by is not None:
            table = netl.contributions(**options, by=by, top=_TOP if top is None else top)
        else:
            table = netl.lcia(**options, backgrounds=background or None)
        is_comparison = len(set(background or ())) > 1
        if form is not Format.table:
            out.data(table, form)
        elif by is not None:
            show_contributions(out, table, by)
        else:
            (show_backgrounds if is_comparison else show_scores)(out, table)
        if plot and by is not None:
            _save((netl.plot_contributions if by == "source" else netl.plot_drivers)(table), plot)
        elif plot and not is_comparison and {NETWORK, SERVICE} <= set(table["process"]):
            _save((netl.plot_network if _is_one_map(table) else netl.plot_segments)(table), plot)
        elif plot and background:
            _save(netl.plot_backgrounds(table), plot)
        elif plot:
            _save(netl.plot_contributions(netl.contributions(**options)), plot)


def sweep(
    project: Project,
    name: Name,
    grid: Annotated[
        list[str] | None,
        typer.Argument(
            help="Ranges or lists, such as length=50km:500km:10 or flow=1Mt/yr,3Mt/yr.", metavar="[NAME=VALUES]..."
        ),
    ] = None,
    source: Annotated[
        str | None, text_option("A table of scenarios, with a column for each input.", "FILE", "--from")
    ] = None,
    process: Process = None,
    method: Methods = None,
    keep_invalid: Annotated[
        bool, typer.Option("--keep-invalid", help="Keep invalid scenarios, with the reason and no score.")
    ] = False,
    form: FormatOption = Format.table,
    file: Annotated[str | None, text_option("Write the result to a .csv, .tsv or .xlsx file.", "FILE", "--out")] = None,
    plot: Plot = None,
) -> None:
    """Score a line for a grid or a table of scenarios."""
    with running(project) as out:
        from ..importing.scenario_files import read_scenario_file
        from ..outputs.file_writing import TABLE_SUFFIXES, output_path, write_table

        _check_plot(plot)
        target = output_path(file, TABLE_SUFFIXES) if file else None
        if bool(grid) == (source is not None):
            raise InputError("Give either ranges, such as length=50km:500km:10, or --from FILE.")
        axes = {
            key: text if ":" in text else text.split(",") for key, text in pairs(grid, "NAME=LOW:HIGH:COUNT").items()
        }
        scenarios = read_scenario_file(source) if source else None
        invalid: Any = "keep" if keep_invalid else "raise"
        result = netl.sweep(
            name, scenarios, grid=axes or None, methods=method or None, process=process, invalid=invalid
        )
        if target:
            write_table(target, result, "Sweep")
            tell(f"Wrote {file}")
        elif form is Format.table:
            show_sweep(out, result)
        else:
            out.data(result, form)
        if plot:
            counts = [result[column].nunique() for column in result.attrs["inputs"] if not column.startswith("length")]
            as_map = len(result.attrs["inputs"]) > 1 and max(counts[-1:], default=0) > _MOST_CURVES
            _save((netl.plot_map if as_map else netl.plot_sweep)(result), plot)


def montecarlo(
    project: Project,
    names: Names = None,
    process: Process = None,
    method: Methods = None,
    iterations: Annotated[int, typer.Option("--iterations", "-n", help="The number of draws.")] = 1000,
    seed: Seed = 0,
    background: WholeBackground = False,
    independent: Annotated[
        list[str] | None, text_option("An input that each line draws for itself. Repeatable.", "NAME")
    ] = None,
    form: FormatOption = Format.table,
    plot: Plot = None,
) -> None:
    """Sample the distributions, and compare lines draw by draw."""
    with running(project) as out:
        _check_plot(plot)
        options: dict[str, Any] = {"iterations": iterations, "seed": seed, "background": background}
        result = netl.montecarlo(
            names or None, methods=method or None, process=process, independent=independent or (), **options
        )
        if form is Format.table:
            show_draws(out, result)
        else:
            out.data(result.summary, form)
        if plot:
            _save(netl.plot_montecarlo(result), plot)


def sensitivity(
    project: Project,
    name: Name,
    ranges: Annotated[
        list[str] | None,
        typer.Argument(
            help="Such as length=100km:300km; by default the stored distributions.", metavar="[NAME=LOW:HIGH]..."
        ),
    ] = None,
    tornado: Annotated[
        bool, typer.Option("--tornado", help="Move one input at a time, in place of Sobol indices.")
    ] = False,
    process: Process = None,
    method: Methods = None,
    samples: Annotated[int, typer.Option(help="Sobol's N, a power of two.")] = 4096,
    seed: Seed = 0,
    form: FormatOption = Format.table,
    plot: Plot = None,
) -> None:
    """Find the inputs that matter most."""
    with running(project) as out:
        _check_plot(plot)
        options: dict[str, Any] = {
            "ranges": pairs(ranges, "NAME=LOW:HIGH"),
            "methods": method or None,
            "process": process,
        }
        table = (
            netl.swings(name, **options) if tornado else netl.sensitivity(name, samples=samples, seed=seed, **options)
        )
        if form is Format.table:
            (show_swings if tornado else show_sobol)(out, table)
        else:
            out.data(table, form)
        if plot:
            _save((netl.plot_tornado if tornado else netl.plot_sobol)(table), plot)


def report(
    project: Project,
    names: Names = None,
    file: Annotated[
        str, text_option("The HTML file to write; by default report.html.", "FILE", "--out")
    ] = "report.html",
    method: Methods = None,
    iterations: Annotated[int, typer.Option(help="Monte Carlo draws.")] = 1000,
    seed: Seed = 0,
    background: WholeBackground = False,
) -> None:
    """Write a self-contained HTML report."""
    with running(project) as out:
        path = netl.report(
            file, names or None, methods=method or None, iterations=iterations, seed=seed, background=background
        )
        out.text(f"Wrote {path}")


def export(
    project: Project,
    file: Annotated[str, text_option("The .xlsx file to write; for a map, .geojson or .gpkg.", "FILE", "--out")],
    names: Names = None,
    kind: Annotated[
        str,
        text_option(
            "results (the default), inventory (for bw2io), activity-browser (an inventory for it), "
            "scenarios (a scenario file for it) or map (for a GIS).",
            "KIND",
        ),
    ] = "results",
    method: Methods = None,
    source: Annotated[
        str | None, text_option("With --kind scenarios: a table of scenarios, as for sweep.", "FILE", "--from")
    ] = None,
) -> None:
    """Write results, a live inventory, a scenario file, or a map."""
    with running(project) as out:
        from ..importing.scenario_files import read_scenario_file

        scenarios = read_scenario_file(source) if source else None
        out.text(f"Wrote {netl.export(file, names or None, kind=kind, methods=method or None, scenarios=scenarios)}")
