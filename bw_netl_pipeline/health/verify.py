"""Recompute the sources' tables in the current project, which must be a throwaway one.

Inputs are changed, recalculated and solved with plain Brightway calls, so that what is verified is the
stored model and not this package's own evaluator.
"""

from typing import Any

from ..brightway.demo_project import BIOSPHERE, write_minimal_biosphere
from ..brightway.plain_brightway import edit_and_recalculate, plain_scores, tagged_exchanges, write_counter
from ..brightway.silence import quiet
from ..lines.add_and_remove import add_line
from ..lines.install_and_link import install
from ..lines.stored.record import code_of, group_of
from ..linking.flows import FLOWS
from ..models.published.printed_figures import Comparison, comparisons
from ..models.registry import read_fluid, read_model
from ..names import DATABASE

_FOSSIL_CO2_METHOD = ("fossil CO2",)  # its score is the kg of fossil CO2 emitted


class _PlainBench:
    """The `Bench` on which the published figures are recomputed: lines in the current project."""

    def add(self, line: str, kind: str, model: str, **values: float) -> None:
        """Add a line for the fluid `kind`, with revision 1 of a model and the given inputs."""
        add_line(line, read_model(read_fluid(kind), model, revision=1), values)

    def edit(self, line: str, **values: float) -> dict[str, float]:
        """Set a line's inputs, let Brightway recalculate it, and return every parameter's value."""
        return edit_and_recalculate(group_of(line), values)

    def exchanges(self, line: str, process: str) -> dict[str, dict[str, Any]]:
        """Return the exchanges of one of a line's processes, by the flow, role or process that each stands for."""
        return tagged_exchanges((DATABASE, code_of(line, process)))

    def emitted_co2(self, line: str, process: str) -> float:
        """Return the kg of fossil CO2 that one unit of a line's process emits, with its supply chain."""
        scores, _ = plain_scores([(DATABASE, code_of(line, process))], [_FOSSIL_CO2_METHOD])
        return float(scores[0, 0])


def verify() -> list[Comparison]:
    """Return each figure that the sources print beside the one that the stored models give.

    This writes a biosphere, a method and lines into the current project, which must be a throwaway one.
    """
    with quiet():
        write_minimal_biosphere()
        write_counter(_FOSSIL_CO2_METHOD, (BIOSPHERE, FLOWS["co2_fossil"][0]))
        install()
        return comparisons(_PlainBench())
