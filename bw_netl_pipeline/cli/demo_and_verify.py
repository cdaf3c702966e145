"""Commands that need no project of the user's."""

import os
import subprocess
import sys
import tempfile
from typing import Annotated

import typer

import bw_netl_pipeline as netl

from ..messages import tell, terminal_width
from ..suggestions import quoted
from .console import Output, running, text_option
from .score_tables import show_scores

_NEXT = (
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
    with running(None) as out:
        from ..lines.add_and_remove import make_demo

        names = make_demo(project, lambda step: tell(f"{step} ..."))
        show_scores(out, netl.lcia(names))
        out.messages.show()
        out.prose(f"\nThese lines are in the Brightway project {project!r}. Try next:")
        for command in _NEXT:
            out.text(f"  netl-pipeline {command.format(quoted(project))}")
        out.text('For an existing project of your own:\n  netl-pipeline install -p "my study"')


def verify() -> None:
    """Recompute the sources' tables through Brightway. Exits with 1 on a mismatch."""
    tell("Recomputing the tables in a throwaway project ...")
    # Brightway picks its data directory on import, so the throwaway one needs a process of its own.
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        code = f"import sys; sys.path[:] = {sys.path!r}; import {__name__} as m; sys.exit(m.print_verification())"
        environment = os.environ | {"BRIGHTWAY2_DIR": folder, "PYTHONIOENCODING": "utf-8"}
        if width := terminal_width(sys.stdout):
            environment["COLUMNS"] = str(width)
        result = subprocess.run([sys.executable, "-c", code], env=environment, capture_output=True, encoding="utf-8")
    Output(sys.stdout).text(result.stdout.rstrip())
    if result.returncode:
        print(result.stderr, file=sys.stderr)
        raise typer.Exit(1)


def print_verification() -> int:
    with running(None) as out:
        import pandas as pd

        from ..health.verify import verify

        comparisons = verify()
        for title in dict.fromkeys(each.table for each in comparisons):
            own = [each for each in comparisons if each.table == title]
            remarks = [(each.contradiction and f"* {each.contradiction}") or each.note for each in own]
            rows = [[each.item, each.printed, each.computed, "ok" if each.matches else "MISMATCH"] for each in own]
            table = pd.DataFrame(rows, columns=["item", "printed", "computed", "result"])
            table = table.assign(remark=remarks) if any(remarks) else table
            if out.table(table, title, digits=5, optional=["remark"]):
                for remark, items in table[table["remark"] != ""].groupby("remark", sort=False)["item"]:
                    out.prose(f"{items.iloc[0] if len(items) == 1 else f'{len(items)} items'}: {remark}")
                out.text()
        failed = sum(not each.matches for each in comparisons)
        out.text("* The source contradicts itself here.")
        out.prose(
            f"{len(comparisons) - failed} of {len(comparisons)} numbers match, to the printed digits or as remarked."
        )
        return int(bool(failed))
