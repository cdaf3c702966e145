"""A project of its own in which to try the package, offline."""

from collections.abc import Callable
from pathlib import Path

import bw2data as bd

from ..errors import ProjectError
from .arrays.files import processed_path
from .bundled import BIOSPHERE, bundled_methods, write_biosphere, write_method
from .projects import open_project
from .silence import quiet

_MARKER = "netl-pipeline-demo"  # a file in the project's folder; it lists the steps that are done
_CATEGORIES = {
    "IPCC 2021": ("climate change",),
    "TRACI v2.1": (
        "acidification", "climate change", "eutrophication", "particulate matter formation",
        "photochemical oxidant formation",
    ),
    "ReCiPe 2016 v1.03, midpoint (H)": ("climate change", "acidification: terrestrial", "particulate matter formation"),
    "EF v3.1": (
        "climate change", "acidification", "eutrophication: terrestrial", "particulate matter formation",
        "photochemical oxidant formation: human health", "water use",
    ),
}  # fmt: skip


def _wanted(name: tuple[str, ...]) -> bool:
    horizon = name[0] != "IPCC 2021" or name[2].endswith(("(GWP100)", "(GWP20)"))
    return name[1] in _CATEGORIES.get(name[0], ()) and horizon


def prepare_demo_project(name: str, report_step: Callable[[str], None]) -> None:
    """Give the demo project its flows and methods, or finish that. What a user has changed in it stays."""
    if name in bd.projects:
        open_project(name)
    else:
        bd.projects.set_current(name)
    marker = Path(bd.projects.dir, _MARKER)
    if not marker.exists() and (len(bd.databases) or len(bd.methods)):
        raise ProjectError(
            f"The project {name!r} is not the demo's, and will not be touched. Choose another with --project."
        )
    marker.touch()
    if BIOSPHERE not in marker.read_text(encoding="utf-8"):
        report_step("Writing ecoinvent's elementary flows, from bw2io")
        if BIOSPHERE in bd.databases:  # half written
            with quiet():
                del bd.databases[BIOSPHERE]
        write_biosphere()
        marker.write_text(BIOSPHERE, encoding="utf-8")
    report_step("Writing methods from IPCC 2021, TRACI, ReCiPe and EF")
    for method in bundled_methods(_wanted):
        key = tuple(method["name"])
        if key not in bd.methods or not processed_path(bd.Method(key)).exists():
            write_method(method)
