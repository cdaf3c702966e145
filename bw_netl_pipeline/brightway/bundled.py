"""ecoinvent's elementary flows and standard methods, from the data that bw2io ships."""

import json
import zipfile
from collections.abc import Callable
from importlib.metadata import distribution
from typing import Any

import bw2data as bd

from ..linking.flows import COMPARTMENT, FLOWS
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
