"""Commands that need no project of the user's."""

import os
import subprocess
import sys
import tempfile
from typing import TYPE_CHECKING, Annotated

import typer

import bw_netl_pipeline as netl

from ..messages import tell, terminal_width
from ..suggestions import quoted
from .console import Output, running_command
from .score_tables import show_scores
from .shared_options import text_option

if TYPE_CHECKING:
    from ..models.published.printed_figures import Comparison

_COMPARISON_DIGITS = 5
# What the demo suggests next. {} stands for the project.
_NEXT_COMMANDS = (
    "show -p {} co2",
    'add -p {} north --length 160km --flow "3 Mt/yr"',
    "lcia -p {} north --method traci --plot north.png",
    'sweep -p {} co2 length=100km:300km:5 -m "ipcc gwp100"',
    "report -p {} --out report.html",
)


def demo(
    project: Annotated[
        str, text_option("The project to make; by default netl-demo.", "PROJECT", "--project", "-p")
    ] = "netl-demo",
) -> None:
    """Make a demo project, offline, and score its lines."""
    tell("Loading Brightway ...")
    with running_command(None) as out:
        from ..lines.add_and_remove import make_demo

        names = make_demo(project, lambda step: tell(f"{step} ..."))
        show_scores(out, netl.lcia(names))
        out.messages.show()
        out.prose(f"\nThese lines are in the Brightway project {project!r}. Try next:")
        for command in _NEXT_COMMANDS:
            out.text(f"  netl-pipeline {command.format(quoted(project))}")
        out.text('For an existing project of your own:\n  netl-pipeline install -p "my study"')


def verify() -> None:
    """Recompute the sources' tables through Brightway. Exits with 1 on a mismatch."""
    tell("Recomputing the tables in a throwaway project ...")
    # Brightway picks its data directory on import, so the throwaway one needs a process of its own.
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        code = f"import sys; sys.path[:] = {sys.path!r}; import {__name__} as m; sys.exit(m.print_verification())"
        environment = os.environ | {"BRIGHTWAY2_DIR": folder, "PYTHONIOENCODING": "utf-8"}
        width = terminal_width(sys.stdout)
        if width:
            environment["COLUMNS"] = str(width)
        result = subprocess.run([sys.executable, "-c", code], env=environment, capture_output=True, encoding="utf-8")
    Output(sys.stdout).text(result.stdout.rstrip())
    if result.returncode:
        print(result.stderr, file=sys.stderr)
        raise typer.Exit(1)


def print_verification() -> int:
    """Print each figure of the sources beside its recomputed value. Return the exit status: 1 if any differs, else 0.

    This writes to the current project, so `verify` runs it in a process with a throwaway data directory.
    """
    with running_command(None) as out:
        from ..health.verify import verify

        comparisons = verify()
        by_table: dict[str, list[Comparison]] = {}
        for comparison in comparisons:
            by_table.setdefault(comparison.table, []).append(comparison)
        for title, table_comparisons in by_table.items():
            _show_comparisons(out, title, table_comparisons)
        matching = sum(comparison.matches for comparison in comparisons)
        out.text("* The source contradicts itself here.")
        out.prose(f"{matching} of {len(comparisons)} numbers match, to the printed digits or as remarked.")
        return 0 if matching == len(comparisons) else 1


def _show_comparisons(out: Output, title: str, comparisons: list["Comparison"]) -> None:
    """Print the comparisons for one table of a source. Remarks for which there is no room follow the table."""
    import pandas as pd

    rows = []
    for comparison in comparisons:
        result = "ok" if comparison.matches else "MISMATCH"
        remark = f"* {comparison.contradiction}" if comparison.contradiction else comparison.note
        rows.append([comparison.item, comparison.printed, comparison.computed, result, remark])
    table = pd.DataFrame(rows, columns=["item", "printed", "computed", "result", "remark"])
    remarked = table[table["remark"] != ""]
    if remarked.empty:
        table = table.drop(columns="remark")
    left_out = out.table(table, title, digits=_COMPARISON_DIGITS, optional=["remark"])
    if left_out:
        for remark, items in remarked.groupby("remark", sort=False)["item"]:
            subject = items.iloc[0] if len(items) == 1 else f"{len(items)} items"
            out.prose(f"{subject}: {remark}")
        out.text()
