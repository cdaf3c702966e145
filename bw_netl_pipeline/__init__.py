"""CO2 and natural gas pipelines as parameterized activities in a Brightway project."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from . import errors as errors
from . import gc_pause

__version__ = "0.2.0"

# Importing Brightway takes a second and opens its data directory, so each public name is imported on first use.
_MODULE_OF_NAME = {
    "contributions": ".analysis.contributions",
    "inventory": ".analysis.inventory",
    "lcia": ".analysis.lcia",
    "MonteCarloResult": ".analysis.montecarlo",
    "montecarlo": ".analysis.montecarlo",
    "sensitivity": ".analysis.sensitivity",
    "swings": ".analysis.swings",
    "Sweeper": ".analysis.sweep",
    "sweep": ".analysis.sweep",
    "InputError": ".errors",
    "LinkError": ".errors",
    "PipelineError": ".errors",
    "PipelineWarning": ".errors",
    "Problem": ".errors",
    "ProjectError": ".errors",
    "check": ".health.check",
    "upgrade": ".health.upgrade",
    "ImportResult": ".importing.add_lines",
    "add_lines": ".importing.add_lines",
    "add_co2_line": ".lines.add_and_remove",
    "add_gas_line": ".lines.add_and_remove",
    "get_line": ".lines.add_and_remove",
    "list_lines": ".lines.add_and_remove",
    "remove": ".lines.add_and_remove",
    "install": ".lines.install_and_link",
    "link": ".lines.install_and_link",
    "Line": ".lines.line",
    "export": ".outputs.exports.export",
    "plot_backgrounds": ".outputs.plots.comparison_plots",
    "plot_drivers": ".outputs.plots.comparison_plots",
    "plot_network": ".outputs.plots.network_plot",
    "plot_contributions": ".outputs.plots.contribution_plots",
    "plot_map": ".outputs.plots.variation_plots",
    "plot_montecarlo": ".outputs.plots.variation_plots",
    "plot_segments": ".outputs.plots.contribution_plots",
    "plot_sobol": ".outputs.plots.variation_plots",
    "plot_sweep": ".outputs.plots.variation_plots",
    "plot_tornado": ".outputs.plots.variation_plots",
    "report": ".outputs.report",
}
__all__ = sorted(_MODULE_OF_NAME)

# Editors and type checkers do not run `__getattr__`, so they read the same names here. `x as x` marks one as public.
if TYPE_CHECKING:
    from .analysis.contributions import contributions as contributions
    from .analysis.inventory import inventory as inventory
    from .analysis.lcia import lcia as lcia
    from .analysis.montecarlo import MonteCarloResult as MonteCarloResult
    from .analysis.montecarlo import montecarlo as montecarlo
    from .analysis.sensitivity import sensitivity as sensitivity
    from .analysis.sweep import Sweeper as Sweeper
    from .analysis.sweep import sweep as sweep
    from .analysis.swings import swings as swings
    from .errors import InputError as InputError
    from .errors import LinkError as LinkError
    from .errors import PipelineError as PipelineError
    from .errors import PipelineWarning as PipelineWarning
    from .errors import Problem as Problem
    from .errors import ProjectError as ProjectError
    from .health.check import check as check
    from .health.upgrade import upgrade as upgrade
    from .importing.add_lines import ImportResult as ImportResult
    from .importing.add_lines import add_lines as add_lines
    from .lines.add_and_remove import add_co2_line as add_co2_line
    from .lines.add_and_remove import add_gas_line as add_gas_line
    from .lines.add_and_remove import get_line as get_line
    from .lines.add_and_remove import list_lines as list_lines
    from .lines.add_and_remove import remove as remove
    from .lines.install_and_link import install as install
    from .lines.install_and_link import link as link
    from .lines.line import Line as Line
    from .outputs.exports.export import export as export
    from .outputs.plots.comparison_plots import plot_backgrounds as plot_backgrounds
    from .outputs.plots.comparison_plots import plot_drivers as plot_drivers
    from .outputs.plots.contribution_plots import plot_contributions as plot_contributions
    from .outputs.plots.contribution_plots import plot_segments as plot_segments
    from .outputs.plots.network_plot import plot_network as plot_network
    from .outputs.plots.variation_plots import plot_map as plot_map
    from .outputs.plots.variation_plots import plot_montecarlo as plot_montecarlo
    from .outputs.plots.variation_plots import plot_sobol as plot_sobol
    from .outputs.plots.variation_plots import plot_sweep as plot_sweep
    from .outputs.plots.variation_plots import plot_tornado as plot_tornado
    from .outputs.report import report as report


def __getattr__(name: str) -> Any:
    """Import a public name from its module, and return it."""
    if name not in _MODULE_OF_NAME:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    with gc_pause.garbage_collection_paused():
        module = import_module(_MODULE_OF_NAME[name], __name__)
    return getattr(module, name)


def __dir__() -> list[str]:
    """Return the public names, also those that have not been imported yet."""
    return list(__all__)
