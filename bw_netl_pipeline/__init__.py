"""CO2 and natural gas pipelines as parameterized activities in a Brightway project."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .errors import InputError, LinkError, PipelineError, PipelineWarning, Problem, ProjectError
from .gc_pause import garbage_collection_paused as _collector_paused

if TYPE_CHECKING:
    from .analysis.impacts import contributions, inventory, lcia
    from .analysis.montecarlo import MonteCarloResult, montecarlo
    from .analysis.sensitivity import sensitivity, swings
    from .analysis.sweep import Sweeper, sweep
    from .errors import Problem
    from .health.check import check
    from .health.upgrade import upgrade
    from .importing.add_lines import ImportResult, add_lines
    from .lines.add_and_remove import add_co2_line, add_gas_line, get_line, list_lines, remove
    from .lines.install_and_link import install, link
    from .lines.line import Line
    from .outputs.exports.export import export
    from .outputs.plots.comparison_plots import plot_backgrounds, plot_drivers
    from .outputs.plots.network_plot import plot_network
    from .outputs.plots.result_plots import (
        plot_contributions,
        plot_map,
        plot_montecarlo,
        plot_segments,
        plot_sobol,
        plot_sweep,
        plot_tornado,
    )
    from .outputs.report import report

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
    "analysis.sweep": "Sweeper sweep",
    "outputs.exports.export": "export",
    "importing.add_lines": "ImportResult add_lines",
    "outputs.plots.comparison_plots": "plot_backgrounds plot_drivers",
    "outputs.plots.network_plot": "plot_network",
    "outputs.plots.result_plots": " ".join(name for name in __all__ if name.startswith("plot_")),
    "outputs.report": "report",
    "health.check": "check",
    "lines.line": "Line",
    "lines.add_and_remove": "add_co2_line add_gas_line get_line list_lines remove",
    "lines.install_and_link": "install link",
    "health.upgrade": "upgrade",
}


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names.split():
            with _collector_paused():
                return getattr(import_module(f".{module}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
