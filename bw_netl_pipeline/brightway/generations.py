"""Tell Brightway 2.5 (bw2data 4) from legacy Brightway (bw2data 3), and find the tables of either."""

from collections.abc import Mapping
from importlib import import_module
from typing import Any

import bw2data as bd

from ..errors import ProjectError

IS_LEGACY_BRIGHTWAY = not hasattr(bd, "get_node")
PROCESS_TYPE = (
    "process" if IS_LEGACY_BRIGHTWAY else "processwithreferenceproduct"
)  # the node type of the activities that we write

# What our other files import from bw2data, by module.
_IMPORTED_NAMES = {
    "bw2data.parameters": [
        "ActivityParameter",
        "DatabaseParameter",
        "ProjectParameter",
        "Group",
        "GroupDependency",
        "ParameterizedExchange",
    ],
    "bw2data.project": ["ProjectDataset"],
    "bw2data.search": ["IndexManager"],
}


def unknown_brightway(difference: str) -> ProjectError:
    """Return the error for a bw2data that stores projects in an unknown way. `difference` says what is unexpected."""
    version = bd.__version__
    if not isinstance(version, str):
        version = ".".join(str(number) for number in version)
    return ProjectError(
        f"This bw2data ({version}) does not store the project in the way that this package knows: {difference}. "
        "Nothing was changed.",
        remedy="Upgrade bw_netl_pipeline, or use a project of a plain bw2data 3.6 or 4.8.",
    )


def _try_imported_names() -> None:
    """Raise an ImportError or an AttributeError if bw2data lacks a name that our other files import."""
    for module, names in _IMPORTED_NAMES.items():
        for name in names:
            getattr(import_module(module), name)


try:
    _try_imported_names()
    _backend: Any = bd.backends.peewee if IS_LEGACY_BRIGHTWAY else bd.backends
    schema: Any = _backend.schema
    Activities: Any = schema.ActivityDataset  # peewee's table of all nodes: activities, products and flows
    Exchanges: Any = schema.ExchangeDataset  # peewee's table of all exchanges
    inventory_db: Any = _backend.sqlite3_lci_db  # the SQLite file with both tables; `.db` is peewee's connection
except (ImportError, AttributeError) as error:
    raise unknown_brightway(str(error)) from None


def as_brightway_draws_it(uncertainty: Mapping[str, float], amount: float) -> dict[str, float]:
    """Return an exchange's distribution, with the fields that Brightway takes from the exchange's amount.

    Both generations fill in a missing sign (`negative`) and centre (`loc`). Legacy Brightway also overrules a stated
    sign.
    """
    is_negative = amount < 0
    distribution = {"loc": amount, "negative": is_negative, **uncertainty}
    if IS_LEGACY_BRIGHTWAY:
        distribution["negative"] = is_negative
    return distribution
