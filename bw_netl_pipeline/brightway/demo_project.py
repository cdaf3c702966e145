"""Make a separate project in which to try the package, with the flows and methods that come with bw2io."""

import json
import zipfile
from collections.abc import Callable
from importlib.metadata import distribution
from pathlib import Path
from typing import Any

import bw2data as bd

from ..errors import ProjectError
from ..linking.flows import COMPARTMENT, FLOWS
from ..suggestions import option
from .arrays.files import processed_path
from .projects import open_project
from .silence import quiet

BIOSPHERE = "biosphere3"
# This file in a project's folder marks it as the demo's. It holds the biosphere's name once that is fully written.
_MARKER_FILE = "netl-pipeline-demo"
# The impact categories that the demo gets, by family of methods.
_DEMO_CATEGORIES = {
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


def prepare_demo_project(name: str, report_step: Callable[[str], None]) -> None:
    """Open or create the demo project, and write the flows and methods that it still lacks.

    What a user has changed in it stays. `report_step` is called with a description before each slow step.
    """
    if name in bd.projects:
        open_project(name)
    else:
        bd.projects.set_current(name)
    marker = Path(bd.projects.dir, _MARKER_FILE)
    if not marker.exists() and (len(bd.databases) or len(bd.methods)):
        raise ProjectError(
            f"The project {name!r} is not the demo's, and will not be touched.",
            remedy=f"Choose another with {option('project')}.",
        )
    marker.touch()
    if BIOSPHERE not in marker.read_text(encoding="utf-8"):
        report_step("Writing ecoinvent's elementary flows, from bw2io")
        _write_full_biosphere()
        marker.write_text(BIOSPHERE, encoding="utf-8")
    report_step("Writing methods from IPCC 2021, TRACI, ReCiPe and EF")
    for method_data in _read_demo_methods():
        method_name = tuple(method_data["name"])
        if method_name not in bd.methods or not processed_path(bd.Method(method_name)).exists():
            _write_method(method_data)


def write_minimal_biosphere(name: str = BIOSPHERE) -> None:
    """Write a biosphere database with only the flows that lines emit, for a project that will be thrown away."""
    shared_fields = {"unit": "kilogram", "categories": COMPARTMENT, "type": "emission"}
    flows = {(name, uuid): {"name": flow_name, **shared_fields} for uuid, flow_name, *_ in FLOWS.values()}
    with quiet():
        bd.Database(name).write(flows)


def _write_full_biosphere() -> None:
    """Write ecoinvent's elementary flows, in place of any that an interrupted run left half written."""
    with quiet():
        if BIOSPHERE in bd.databases:
            del bd.databases[BIOSPHERE]
        import bw2io

        bw2io.create_default_biosphere3()


def _read_demo_methods() -> list[dict[str, Any]]:
    """Return the data of the demo's methods, from the file that comes with bw2io.

    bw2io's own loader takes minutes for its 762 methods, and fails on Brightway 2.5.
    """
    path = distribution("bw2io").locate_file("bw2io/data/lcia/lcia_39_ecoinvent.zip")
    with zipfile.ZipFile(str(path)) as archive:
        methods = json.loads(archive.read("data.json"))
    return [method for method in methods if _is_demo_method(tuple(method["name"]))]


def _is_demo_method(name: tuple[str, ...]) -> bool:
    """Return whether the demo gets a method, whose name is its family, its category and its indicator."""
    family, category = name[:2]
    if family == "IPCC 2021" and not name[2].endswith(("(GWP100)", "(GWP20)")):
        return False
    return category in _DEMO_CATEGORIES.get(family, ())


def _write_method(method_data: dict[str, Any]) -> None:
    """Write one method of bw2io's file to the current project."""
    method = bd.Method(tuple(method_data["name"]))
    with quiet():
        method.register(unit=method_data["unit"], description=method_data["description"])
        method.write([(tuple(factor["input"]), factor["amount"]) for factor in method_data["exchanges"]])
