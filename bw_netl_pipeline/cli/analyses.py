"""Commands that calculate."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

import bw_netl_pipeline as netl

from ..errors import InputError
from ..models.model import NETWORK, SERVICE
from .console import (
    Format,
    FormatOption,
    Methods,
    Name,
    Names,
    Output,
    Project,
    Seed,
    WholeBackground,
    pairs,
    running,
    tell,
    text_option,
)

if TYPE_CHECKING:
    import pandas as pd

Process = Annotated[str | None, text_option("One process, such as pigging, in place of the line's product.", "PROCESS")]
Plot = Annotated[str | None, text_option("Draw the result into a .png, .pdf or .svg file.", "FILE")]
_MOST_CURVES = 6
_MOST_BLOCKS = 8
_METHOD = ("method", "unit")


def _check_plot(path: str | None) -> None:
    if path is not None:
        from ..outputs.chart_style import PLOT_SUFFIXES
        from ..outputs.files import output_path

        output_path(path, PLOT_SUFFIXES)


def _save(figure: Any, path: str) -> None:
    from ..outputs.chart_style import save_plot

    save_plot(figure, path)
    tell(f"Wrote {path}")


def _flagged(table: "pd.DataFrame") -> "pd.DataFrame":
    """For the eye: shorter method names, marked where the background cannot support them."""
    from ..analysis.caveats import UNSUPPORTED
    from ..analysis.method_names import short_label

    labels = table["method"].unique()
    names = table["method"].map({label: short_label(label, labels) for label in labels})
    if "note" in table:
        names += table["note"].map(lambda note: " (INCOMPLETE: screening data)" if note == UNSUPPORTED else "")
    return table.assign(method=names)


def show_scores(out: Output, table: "pd.DataFrame") -> None:
    from ..stored.overview import title_of
    from ..stored.reader import Reader

    table = _flagged(table)
    blocks = table.groupby(["line", "process"], sort=False)
    bases = ["per_tonne", *["per_mj"] * int(table["per_mj"].notna().any()), "per_tonne_km", "per_year"]
    if len(blocks) > _MOST_BLOCKS or SERVICE in set(table["process"]):
        for (method, unit), rows in table.groupby(["method", "unit"], sort=False):
            out.table(rows[["line", "process", "score", "per", *bases]], f"{method} [{unit}]")
        if SERVICE in set(table["process"]):
            tell("A segment's per_tonne is its share of a tonne that the network delivers.")
        return
    reader = Reader()
    for (line, process), rows in blocks:
        first = rows.iloc[0]
        data = "screening data" if first["note"] else first["background"]
        title = f"{line}: {process}, per {first['per']} ({title_of(reader.line(str(line)).model)}; {data})"
        out.table(
            rows[["method", "unit", "score", "direct", "upstream", *bases]].dropna(axis=1, how="all"),
            title,
            lead=_METHOD,
        )
        if rows["supply_score"].any() and first["per"] == "kg":
            split = rows[["method", "unit"]].assign(
                supply=1000 * rows["supply_score"], transport=1000 * rows["transport_score"]
            )
            out.table(split, f"{line}: supply and transport, per tonne", lead=_METHOD)


def _is_one_map(table: "pd.DataFrame") -> bool:
    """Whether the scores are those of one network, which has routes."""
    from ..stored.reader import Reader

    reader, segments = Reader(), table.loc[table["process"] == SERVICE, "line"].unique()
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
) -> None:
    """Score lines with the project's methods."""
    with running(project) as out:
        _check_plot(plot)
        options: dict[str, Any] = {"lines": names or None, "methods": method or None, "process": process}
        table = (netl.contributions if contributions else netl.lcia)(**options)
        if form is not Format.table:
            out.data(table, form)
        elif contributions:
            for (line, name, unit, per), rows in _flagged(table).groupby(["line", "method", "unit", "per"], sort=False):
                stages = (
                    rows.groupby(["process", "source", "scope"], sort=False)[["score", "share"]].sum().reset_index()
                )
                out.table(
                    stages.assign(share=stages["share"].map("{:.1%}".format)), f"{line}: {name} [{unit} per {per}]"
                )
        else:
            show_scores(out, table)
        if plot and not contributions and NETWORK in set(table["process"]) and SERVICE in set(table["process"]):
            _save((netl.plot_network if _is_one_map(table) else netl.plot_segments)(table), plot)
        elif plot:
            _save(netl.plot_contributions(table if contributions else netl.contributions(**options)), plot)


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
        from ..analysis.method_names import short_label
        from ..outputs.files import TABLE_SUFFIXES, output_path, write_table
        from ..readers.scenario_files import read_scenario_file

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
            units = result.attrs["methods"]
            headers = {label: f"{short_label(label, units)} [{unit}]" for label, unit in units.items()}
            out.table(result.rename(columns=headers), f"{name}: scores per {result.attrs['per']}")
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
            for (line, per), rows in _flagged(result.summary).groupby(["line", "per"], sort=False):
                columns = ["method", "unit", "static", "p2.5", "p50", "p97.5"]
                out.table(rows[columns], f"{line}, per {per}: {iterations:,} draws, seed {seed}", lead=_METHOD)
            for row in _flagged(result.comparison).itertuples() if len(result.comparison) else ():
                if row.share_lower >= (1 - row.share_tied) / 2 and row.share_lower:
                    out.text(f"{row.line} beats {row.other} in {row.share_lower:.1%} of draws: {row.method}")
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
            for label, rows in table.groupby("method", sort=False):
                if tornado:
                    title = f"{label}: {rows['score'].iloc[0]:.4g} {rows['unit'].iloc[0]} per {table.attrs['per']}"
                    out.table(rows.drop(columns=["method", "unit", "score", "note"]), title, lead=["parameter"])
                else:
                    out.table(rows.drop(columns="method").round(3), str(label), lead=["parameter"])
        else:
            out.data(table, form)
        if plot:
            _save((netl.plot_tornado if tornado else netl.plot_sobol)(table), plot)
