"""CO2 and natural gas pipelines as parameterized activities in a Brightway project."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .errors import InputError, LinkError, PipelineError, PipelineWarning, ProjectError
from .garbage import collector_paused as _collector_paused

if TYPE_CHECKING:
    from .analysis.crosscheck import check
    from .analysis.impacts import contributions, inventory, lcia
    from .analysis.montecarlo import MonteCarloResult, montecarlo
    from .analysis.sensitivity import sensitivity, swings
    from .analysis.sweeps import Sweeper, sweep
    from .analysis.upgrading import upgrade
    from .findings import Problem
    from .outputs.comparison_plots import plot_backgrounds, plot_drivers
    from .outputs.exports import export
    from .outputs.network_plot import plot_network
    from .outputs.plots import (
        plot_contributions,
        plot_map,
        plot_montecarlo,
        plot_segments,
        plot_sobol,
        plot_sweep,
        plot_tornado,
    )
    from .outputs.report import report
    from .project.adding import add_co2_line, add_gas_line, get_line, list_lines, remove
    from .project.line import Line
    from .project.linking import install, link
    from .readers.importing import ImportResult, add_lines

__version__ = "0.2.0"
__all__ = [
    "ImportResult", "InputError", "Line", "LinkError", "MonteCarloResult", "PipelineError", "PipelineWarning",
    "Problem", "ProjectError", "Sweeper", "add_co2_line", "add_gas_line", "add_lines", "check", "contributions",
    "export", "get_line", "install", "inventory", "lcia", "link", "list_lines", "montecarlo",
    "plot_backgrounds", "plot_contributions", "plot_drivers", "plot_map", "plot_montecarlo", "plot_network",
    "plot_segments", "plot_sobol", "plot_sweep", "plot_tornado", "remove", "report", "sensitivity", "sweep", "swings",
    "upgrade",
]  # fmt: skip

# Importing Brightway takes a second and opens its data directory, so names are loaded on first use.
_MODULES = {
    "analysis.impacts": "contributions inventory lcia",
    "analysis.montecarlo": "MonteCarloResult montecarlo",
    "analysis.sensitivity": "sensitivity swings",
    "analysis.sweeps": "Sweeper sweep",
    "outputs.exports": "export",
    "readers.importing": "ImportResult add_lines",
    "outputs.comparison_plots": "plot_backgrounds plot_drivers",
    "outputs.network_plot": "plot_network",
    "outputs.plots": " ".join(name for name in __all__ if name.startswith("plot_")),
    "outputs.report": "report",
    "analysis.crosscheck": "check",
    "project.line": "Line",
    "project.adding": "add_co2_line add_gas_line get_line list_lines remove",
    "project.linking": "install link",
    "analysis.upgrading": "upgrade",
    "findings": "Problem",
}


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names.split():
            with _collector_paused():
                return getattr(import_module(f".{module}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
