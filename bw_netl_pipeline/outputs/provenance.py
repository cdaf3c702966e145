"""What a reader needs in order to trace and reproduce a result."""

import platform
from datetime import date
from importlib.metadata import PackageNotFoundError, version

from .. import __version__
from ..brightway.projects import current_project, metadata_of
from ..lines.stored.stored_line import StoredLine
from ..linking.builtin import is_screening

_USLCI = "U.S. Life Cycle Inventory Database, release FY20.Q3.02. Credit: DOE/NREL/Alliance. The built-in background."


def citations(lines: list[StoredLine]) -> list[str]:
    sources = dict.fromkeys(text for line in lines for text in line.model.sources)
    screening = any(is_screening(exchange.input) for line in lines for exchange in line.rows.exchanges)
    return [*sources, *([_USLCI] if screening else [])]


def versions(lines: list[StoredLine]) -> dict[str, str]:
    found = {"Date": date.today().isoformat(), "Project": current_project()}
    for name in sorted({exchange.input[0] for line in lines for exchange in line.rows.exchanges}):
        found[f"Database {name}"] = f"last modified {str(metadata_of(name).get('modified', 'at an unknown time'))[:19]}"
    for model in dict.fromkeys(line.model for line in lines if not line.model.is_network):
        found[f"Model {model.key}, revision {model.revision}"] = model.title
    found |= {"bw_netl_pipeline": __version__, "Python": platform.python_version()}
    for package in ("bw2data", "bw2calc", "bw2io", "bw2parameters", "stats_arrays", "numpy", "scipy"):
        try:
            found[package] = version(package)
        except PackageNotFoundError:
            found[package] = "unknown"
    return found
