"""One self-contained HTML page about a line, a comparison or a network."""

import math
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from ..analysis.caveats import show_caveats
from ..analysis.engine.product_system import ProductSystem
from ..analysis.engine.targets import Target
from ..analysis.lcia import score_table
from ..analysis.methods.finder import Methods
from ..analysis.uncertain_inputs import require_count
from ..health.check import compare, differences
from ..lines.line import Lines, read_lines
from ..lines.stored.problems import line_problems
from ..lines.stored.reader import ProjectReader
from ..lines.stored.stored_line import StoredLine
from ..lines.stored.whole_networks import with_segments
from ..messages import progress, warn
from ..paths import PathLike
from .file_writing import output_path, replacing
from .provenance import citations, versions
from .report_sections import (
    MOST_NAMED_LINES,
    format_number,
    line_details,
    link_rows,
    parameter_tables,
    system_boundaries,
    uncertainty_section,
)

_MOST_DETAILED_LINES = 6  # that get charts of their own
_SMALLEST_SHOWN_SHARE = 0.0005  # a smaller one would be rounded to 0.0%


def report(
    path: PathLike,
    lines: Lines = None,
    *,
    methods: Methods = None,
    iterations: int = 1000,
    seed: int = 0,
    background: bool = False,
) -> Path:
    """Write a report on lines as one HTML file, which has no scripts and needs no network.

    It holds the scores, each checked against plain Brightway, and the system boundary, parameters, links, inventory,
    contributions, uncertainty, sensitivity, caveats and sources. The first six lines get charts. If the Monte Carlo
    results or a sensitivity chart cannot be calculated, the report is written without them, with a warning.

    Parameters
    ----------
    path : str or Path
        The file to write, ending in ".html" or ".htm". An existing file is replaced once the report is complete.
    lines : Line, str or list of them, optional
        The lines or networks to report on, or their names. By default, all that are not a network's segments.
    methods : str, tuple or list of them, optional
        The impact assessment methods, as for `lcia` and with its default. The headline figures are for the first.
    iterations : int, default 1000
        The number of Monte Carlo draws, at least 2.
    seed : int, default 0
        The seed of those draws, 0 or more. The same seed gives the same draws.
    background : bool, default False
        Whether to sample the distributions of the background too, as in `montecarlo`.

    Returns
    -------
    Path
        The file that was written.

    Examples
    --------
    >>> import bw_netl_pipeline as netl
    >>> netl.report("co2.html", "co2", methods="ipcc 2021 gwp100", iterations=100).name
    'co2.html'
    """
    destination = output_path(path, [".html", ".htm"])
    reader = ProjectReader()
    iterations = require_count("iterations", iterations, 2)
    seed = require_count("seed", seed, 0)
    reported_lines = _lines_to_report(reader, lines)
    targets = [Target.of_line(line) for line in reported_lines]
    system = ProductSystem(reader, targets, methods, distributions=background, thorough=True)
    lines_and_segments = with_segments(reader, reported_lines)

    notes = show_caveats(system, targets)
    for line in lines_and_segments:
        notes += [str(problem) for problem in line_problems(reader, line)]
    plain_comparison = compare(system, targets)
    disagreements = {problem.line: problem for problem in differences(plain_comparison)}
    for problem in disagreements.values():
        warn(str(problem))
    # The top of the page shows the first note, so a score that plain Brightway does not confirm comes first.
    notes = [str(problem) for problem in disagreements.values()] + notes

    scores = score_table(system, targets, segments=False)
    detailed_targets = targets[:_MOST_DETAILED_LINES]
    details = [line_details(system, target, scores, notes) for target in progress(detailed_targets, "Charts")]
    contents = {
        "title": _title(reported_lines),
        "lead_method": system.methods[0].label,
        "scores": scores.to_dict("records"),
        "details": details,
        "boundaries": system_boundaries(details),
        "disagreements": disagreements,
        "plain_scores": {(row.line, row.method): row.bw2calc for row in plain_comparison.itertuples()},
        "lines_without_details": len(targets) - len(detailed_targets),
        "parameters": parameter_tables(reader, lines_and_segments),
        "links": link_rows(reader, lines_and_segments),
        "uncertainty": uncertainty_section(system, detailed_targets, notes, iterations, seed, background=background),
        "notes": notes,
        "citations": citations(lines_and_segments),
        "versions": versions(lines_and_segments),
    }
    _write_page(destination, contents)
    return destination


def _lines_to_report(reader: ProjectReader, lines: Lines) -> list[StoredLine]:
    """Return the lines that the user named. With None, return all but networks' segments, unless there is no other."""
    stored_lines = read_lines(reader, lines)
    if lines is not None:
        return stored_lines
    whole_lines = [line for line in stored_lines if not line.record.is_segment]
    return whole_lines or stored_lines


def _title(lines: list[StoredLine]) -> str:
    """Return the names of the first few lines, as the title of their report."""
    title = ", ".join(line.name for line in lines[:MOST_NAMED_LINES])
    if len(lines) > MOST_NAMED_LINES:
        title += " and others"
    return title


def _write_page(destination: Path, contents: dict[str, Any]) -> None:
    """Fill the template report.html with `contents`, which are its variables by name, and write the page."""
    environment = Environment(
        loader=PackageLoader("bw_netl_pipeline.outputs", "templates"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
    )
    environment.filters["number"] = format_number
    environment.filters["percent"] = _format_percent
    environment.tests["nan"] = math.isnan
    html = environment.get_template("report.html").render(contents)
    with replacing(destination) as scratch:
        scratch.write_text(html, encoding="utf-8")


def _format_percent(share: float) -> str:
    """Return a fraction as a percentage with one decimal, and NaN as a dash."""
    if math.isnan(share):
        return "\N{EN DASH}"
    if 0 < abs(share) < _SMALLEST_SHOWN_SHARE:
        return "<0.1%"
    return f"{share:.1%}"
