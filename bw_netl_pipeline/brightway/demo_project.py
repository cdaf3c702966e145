"""A project of its own in which to try the package, offline."""

import json
import zipfile
from collections.abc import Callable
from importlib.metadata import distribution
from pathlib import Path
from typing import Any

import bw2data as bd

from ..errors import ProjectError
from ..linking.flows import COMPARTMENT, FLOWS
from .arrays.files import processed_path
from .projects import open_project
from .silence import quiet

BIOSPHERE = "biosphere3"


def write_biosphere() -> None:
    with quiet():
        import bw2io

        bw2io.create_default_biosphere3()


def write_minimal_biosphere(name: str = BIOSPHERE) -> None:
    """Only the flows that lines emit, for throwaway projects."""
    flow = {"unit": "kilogram", "categories": COMPARTMENT, "type": "emission"}
    with quiet():
        bd.Database(name).write({(name, uuid): {"name": label, **flow} for uuid, label, *_ in FLOWS.values()})


def bundled_methods(wanted: Callable[[tuple[str, ...]], bool]) -> list[dict[str, Any]]:
    """bw2io's own loader takes minutes for its 762 methods, and fails on Brightway 2.5."""
    path = distribution("bw2io").locate_file("bw2io/data/lcia/lcia_39_ecoinvent.zip")
    with zipfile.ZipFile(str(path)) as archive:
        methods = json.loads(archive.read("data.json"))
    return [method for method in methods if wanted(tuple(method["name"]))]


def write_method(data: dict[str, Any]) -> None:
    method = bd.Method(tuple(data["name"]))
    with quiet():
        method.register(unit=data["unit"], description=data["description"])
        method.write([(tuple(factor["input"]), factor["amount"]) for factor in data["exchanges"]])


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
