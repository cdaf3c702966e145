"""Tell Brightway 2.5 (bw2data 4) from legacy Brightway (bw2data 3), and find the tables of either."""

from collections.abc import Mapping
from importlib import import_module
from typing import Any

import bw2data as bd

from ..errors import ProjectError


def unknown_brightway(difference: str) -> ProjectError:
    version = bd.__version__ if isinstance(bd.__version__, str) else ".".join(map(str, bd.__version__))
    return ProjectError(
        f"This bw2data ({version}) does not store the project in the way that this package knows: {difference}. "
        "Nothing was changed. Upgrade bw_netl_pipeline, or use a project of a plain bw2data 3.6 or 4.8."
    )


LEGACY = not hasattr(bd, "get_node")
_NEEDED = {
    "parameters": "ActivityParameter DatabaseParameter ProjectParameter Group GroupDependency ParameterizedExchange",
    "project": "ProjectDataset",
    "search": "IndexManager",
}
try:
    for module, names in _NEEDED.items():
        for name in names.split():
            getattr(import_module(f"bw2data.{module}"), name)
    _backend: Any = bd.backends.peewee if LEGACY else bd.backends
    schema: Any = _backend.schema
    Activities: Any = schema.ActivityDataset
    Exchanges: Any = schema.ExchangeDataset
    inventory_db: Any = _backend.sqlite3_lci_db
except (ImportError, AttributeError) as error:
    raise unknown_brightway(str(error)) from None
PROCESS_TYPE = "process" if LEGACY else "processwithreferenceproduct"


def as_brightway_draws_it(uncertainty: Mapping[str, float], amount: float) -> dict[str, float]:
    """Return an exchange's distribution, with the fields that Brightway takes from its amount.

    Both generations fill in a missing sign and location. Legacy Brightway also overrules a stated sign.
    """
    sign = {"negative": amount < 0}
    filled = {"loc": amount, **sign, **uncertainty}
    return filled | sign if LEGACY else filled
