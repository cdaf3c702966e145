"""Commands that write files to hand on."""

from typing import Annotated

import typer

import bw_netl_pipeline as netl

from .console import Methods, Names, Project, Seed, WholeBackground, running, text_option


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
