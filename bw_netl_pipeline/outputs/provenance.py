"""What a reader needs in order to trace and reproduce a result."""

import platform
from datetime import date
from importlib.metadata import PackageNotFoundError, version

from .. import __version__
from ..brightway.projects import current_project, metadata_of
from ..linking.builtin import is_screening
from ..models.registry import CO2_MODELS
from ..stored.line import StoredLine

_SOURCES = (
    (CO2_MODELS, "NETL (2012). LCI unit process CO2 Pipeline Construction. U.S. Department of Energy."),
    (CO2_MODELS, "NETL (2013). LCI unit process CO2 Pipeline Pigging, version 01. U.S. Department of Energy."),
    (
        CO2_MODELS,
        "NETL (July 2024). Carbon Dioxide Transport and Storage Costs in NETL Studies. Operating assumptions.",
    ),
    (("engineering",), "49 CFR 195.106, Internal design pressure. Wall thickness."),
    (("engineering",), "Volkart, Bauer and Boulet (2013), second-hand from premise. Leakage, diesel, freight."),
    (("gas",), "NETL (2011). LCI unit process Wellhead Compressor, Gas-Powered Reciprocating, 200 HP."),
    (("gas",), "EMEP/EEA (2023). Air pollutant emission inventory guidebook, chapter 1.A.3.e.i, Pipeline transport."),
    (("gas",), "IPCC (2006). Guidelines for National Greenhouse Gas Inventories, volume 2, second-hand. Station GHGs."),
)
_USLCI = "U.S. Life Cycle Inventory Database, release FY20.Q3.02. Credit: DOE/NREL/Alliance. The built-in background."


def citations(lines: list[StoredLine]) -> list[str]:
    models = {line.record.model for line in lines}
    screening = any(is_screening(exchange.input) for line in lines for exchange in line.rows.exchanges)
    return [*(text for users, text in _SOURCES if models & set(users)), *([_USLCI] if screening else [])]


def versions(lines: list[StoredLine]) -> dict[str, str]:
    found = {"Date": date.today().isoformat(), "Project": current_project()}
    for name in sorted({exchange.input[0] for line in lines for exchange in line.rows.exchanges}):
        found[f"Database {name}"] = f"last modified {str(metadata_of(name).get('modified', 'at an unknown time'))[:19]}"
    found |= {"bw_netl_pipeline": __version__, "Python": platform.python_version()}
    for package in ("bw2data", "bw2calc", "bw2io", "bw2parameters", "stats_arrays", "numpy", "scipy"):
        try:
            found[package] = version(package)
        except PackageNotFoundError:
            found[package] = "unknown"
    return found
