"""Commands that calculate, and that write results to hand on."""

from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

import bw_netl_pipeline as netl

from ..errors import InputError
from ..messages import tell
from ..models.model import NETWORK, SERVICE
from .console import Output, running_command
from .score_tables import (
    show_backgrounds,
    show_contributions,
    show_draws,
    show_scores,
    show_sobol,
    show_sweep,
    show_swings,
)
from .shared_options import (
    Format,
    FormatOption,
    Methods,
    Name,
    Names,
    Plot,
    Process,
    Project,
    SampleBackground,
    Seed,
    parse_pairs,
    text_option,
)

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_DEFAULT_TOP = 10
_MOST_CURVES = 6  # a sweep that would need more is drawn as a heat map
_SEGMENTS_SEARCHED_FOR_ROUTE = 20


def _check_plot_path(path: str | None) -> None:
    """Raise an InputError if a plot cannot be written to `path`, before any time is spent on the calculation."""
    if path is not None:
        from ..outputs.file_writing import output_path
        from ..outputs.plots.chart_style import PLOT_SUFFIXES

        output_path(path, PLOT_SUFFIXES)


def _write_plot(figure: "Figure", path: str) -> None:
    """Write a figure to a file, and say so."""
    from ..outputs.plots.chart_style import save_plot

    save_plot(figure, path)
    tell(f"Wrote {path}")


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
    top: Annotated[
        int | None, text_option(f"With --by activity or flow: how many; by default {_DEFAULT_TOP}.", "N")
    ] = None,
    background: Annotated[
        list[str] | None,
        text_option("Score on this database, or builtin, and change nothing. Repeat it to compare.", "DB"),
    ] = None,
) -> None:
    """Score lines with the project's methods."""
    with running_command(project) as out:
        _check_plot_path(plot)
        selection: dict[str, Any] = {"lines": names or None, "methods": method or None, "process": process}
        if contributions and by is None:
            by = "source"
        if top is not None and by in (None, "source"):
            raise InputError("--top limits a list of activities or flows.", remedy="Add --by activity or --by flow.")
        if by is None:
            _run_scores(out, selection, backgrounds=background or [], form=form, plot=plot)
        elif background:
            remedy = "Leave out --background, or link first."
            raise InputError("Contributions are for the lines' own background.", remedy=remedy)
        else:
            _run_contributions(out, selection, by=by, top=_DEFAULT_TOP if top is None else top, form=form, plot=plot)


def _run_scores(
    out: Output, selection: dict[str, Any], *, backgrounds: list[str], form: Format, plot: str | None
) -> None:
    """Calculate and print scores, and draw the chart that suits them into the file `plot`, if there is one.

    `selection` has the keywords lines, methods and process. Without `backgrounds`, each line is scored on its own.
    """
    table = netl.lcia(**selection, backgrounds=backgrounds or None)
    is_comparison = len(set(backgrounds)) > 1
    if form is not Format.table:
        out.data(table, form)
    elif is_comparison:
        show_backgrounds(out, table)
    else:
        show_scores(out, table)
    if not plot:
        return
    has_network_and_segments = {NETWORK, SERVICE} <= set(table["process"])
    if has_network_and_segments and not is_comparison:
        figure = netl.plot_network(table) if _is_one_network_with_routes(table) else netl.plot_segments(table)
    elif backgrounds:
        figure = netl.plot_backgrounds(table)
    else:
        figure = netl.plot_contributions(netl.contributions(**selection))
    _write_plot(figure, plot)


def _is_one_network_with_routes(table: "pd.DataFrame") -> bool:
    """Return whether a result of `lcia` is for one network that can be drawn as a map."""
    from ..lines.stored.reader import ProjectReader

    if table.loc[table["process"] == NETWORK, "line"].nunique() != 1:
        return False
    segments = table.loc[table["process"] == SERVICE, "line"].unique()
    reader = ProjectReader()
    return any(reader.line(name).record.route for name in segments[:_SEGMENTS_SEARCHED_FOR_ROUTE])


def _run_contributions(
    out: Output, selection: dict[str, Any], *, by: str, top: int, form: Format, plot: str | None
) -> None:
    """Split scores `by` source, activity or flow, print the parts, and draw them into the file `plot`, if there is one.

    `selection` has the keywords lines, methods and process. `top` is how many activities or flows are listed.
    """
    table = netl.contributions(**selection, by=by, top=top)
    if form is Format.table:
        show_contributions(out, table, by)
    else:
        out.data(table, form)
    if plot:
        figure = netl.plot_contributions(table) if by == "source" else netl.plot_drivers(table)
        _write_plot(figure, plot)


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
    with running_command(project) as out:
        from ..importing.scenario_files import read_scenario_file
        from ..outputs.file_writing import TABLE_SUFFIXES, output_path, write_table

        _check_plot_path(plot)
        table_path = output_path(file, TABLE_SUFFIXES) if file else None
        has_grid = bool(grid)
        has_file = source is not None
        if has_grid == has_file:
            raise InputError("Give either ranges, such as length=50km:500km:10, or --from FILE.")
        axes = _parse_grid(grid)
        scenarios = read_scenario_file(source) if source else None
        invalid: Literal["keep", "raise"] = "keep" if keep_invalid else "raise"
        result = netl.sweep(
            name, scenarios, grid=axes or None, methods=method or None, process=process, invalid=invalid
        )
        if table_path:
            write_table(table_path, result, "Sweep")
            tell(f"Wrote {file}")
        elif form is Format.table:
            show_sweep(out, result)
        else:
            out.data(result, form)
        if plot:
            figure = netl.plot_map(result) if _needs_heat_map(result) else netl.plot_sweep(result)
            _write_plot(figure, plot)


def _parse_grid(arguments: list[str] | None) -> dict[str, str | list[str]]:
    """Return the grid for `sweep`. A range, such as 50km:500km:10, stays a text. Other values are split at commas."""
    axes: dict[str, str | list[str]] = {}
    for name, values in parse_pairs(arguments, "NAME=LOW:HIGH:COUNT").items():
        is_range = ":" in values
        axes[name] = values if is_range else values.split(",")
    return axes


def _needs_heat_map(result: "pd.DataFrame") -> bool:
    """Return whether a sweep has too many curves to draw: one for each value of its last input but the length."""
    inputs = result.attrs["inputs"]
    other_inputs = [name for name in inputs if not name.startswith("length")]
    if len(inputs) < 2 or not other_inputs:
        return False
    return result[other_inputs[-1]].nunique() > _MOST_CURVES


def montecarlo(
    project: Project,
    names: Names = None,
    process: Process = None,
    method: Methods = None,
    iterations: Annotated[int, typer.Option("--iterations", "-n", help="The number of draws.")] = 1000,
    seed: Seed = 0,
    background: SampleBackground = False,
    independent: Annotated[
        list[str] | None, text_option("An input that each line draws for itself. Repeatable.", "NAME")
    ] = None,
    form: FormatOption = Format.table,
    plot: Plot = None,
) -> None:
    """Sample the distributions, and compare lines draw by draw."""
    with running_command(project) as out:
        _check_plot_path(plot)
        result = netl.montecarlo(
            names or None,
            methods=method or None,
            process=process,
            iterations=iterations,
            seed=seed,
            background=background,
            independent=independent or (),
        )
        if form is Format.table:
            show_draws(out, result)
        else:
            out.data(result.summary, form)
        if plot:
            _write_plot(netl.plot_montecarlo(result), plot)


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
    with running_command(project) as out:
        _check_plot_path(plot)
        input_ranges = parse_pairs(ranges, "NAME=LOW:HIGH")
        methods = method or None
        if tornado:
            table = netl.swings(name, ranges=input_ranges, methods=methods, process=process)
        else:
            table = netl.sensitivity(
                name, ranges=input_ranges, methods=methods, process=process, samples=samples, seed=seed
            )
        if form is not Format.table:
            out.data(table, form)
        elif tornado:
            show_swings(out, table)
        else:
            show_sobol(out, table)
        if plot:
            figure = netl.plot_tornado(table) if tornado else netl.plot_sobol(table)
            _write_plot(figure, plot)


def report(
    project: Project,
    names: Names = None,
    file: Annotated[
        str, text_option("The HTML file to write; by default report.html.", "FILE", "--out")
    ] = "report.html",
    method: Methods = None,
    iterations: Annotated[int, typer.Option(help="Monte Carlo draws.")] = 1000,
    seed: Seed = 0,
    background: SampleBackground = False,
) -> None:
    """Write a self-contained HTML report."""
    with running_command(project) as out:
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
    with running_command(project) as out:
        from ..importing.scenario_files import read_scenario_file

        scenarios = read_scenario_file(source) if source else None
        path = netl.export(file, names or None, kind=kind, methods=method or None, scenarios=scenarios)
        out.text(f"Wrote {path}")
