"""What a reader needs in order to trace and reproduce a result."""

import platform
from datetime import date
from importlib.metadata import PackageNotFoundError, version

from .. import __version__
from ..brightway.projects import current_project, metadata_of
from ..lines.stored.stored_line import StoredLine
from ..linking.builtin import is_screening

_USLCI = "U.S. Life Cycle Inventory Database, release FY20.Q3.02. Credit: DOE/NREL/Alliance. The built-in background."
_PACKAGES = ("bw2data", "bw2calc", "bw2io", "bw2parameters", "stats_arrays", "numpy", "scipy")
_TIMESTAMP_CHARACTERS = len("2000-01-01T00:00:00")  # leaves out the fraction of a second


def citations(lines: list[StoredLine]) -> list[str]:
    """Return the sources of the lines' models, each once, and that of the built-in background if a line uses it."""
    sources: list[str] = []
    uses_screening_data = False
    for line in lines:
        sources.extend(line.model.sources)
        if any(is_screening(exchange.input) for exchange in line.rows.exchanges):
            uses_screening_data = True
    sources = list(dict.fromkeys(sources))
    if uses_screening_data:
        sources.append(_USLCI)
    return sources


def versions(lines: list[StoredLine]) -> dict[str, str]:
    """Return today's date, the project, and the state of each database, model and package that the lines rest on."""
    entries = {"Date": date.today().isoformat(), "Project": current_project()}
    databases: set[str] = set()
    for line in lines:
        databases.update(exchange.input[0] for exchange in line.rows.exchanges)
    for database in sorted(databases):
        modified = str(metadata_of(database).get("modified", "at an unknown time"))
        entries[f"Database {database}"] = f"last modified {modified[:_TIMESTAMP_CHARACTERS]}"
    for model in dict.fromkeys(line.model for line in lines):
        if not model.is_network:
            entries[f"Model {model.key}, revision {model.revision}"] = model.title
    entries["bw_netl_pipeline"] = __version__
    entries["Python"] = platform.python_version()
    for package in _PACKAGES:
        try:
            entries[package] = version(package)
        except PackageNotFoundError:
            entries[package] = "unknown"
    return entries
