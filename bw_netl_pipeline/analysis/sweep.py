"""Scores for a table or a grid of scenarios."""

from collections.abc import Iterator, Mapping
from typing import Any, Literal

import numpy as np
import pandas as pd

from ..brightway.arrays.method_list import method_state
from ..brightway.projects import project_state
from ..errors import InputError, indented_list
from ..gc_pause import garbage_collection_paused
from ..lines.line import Line, read_line
from ..lines.stored.reader import ProjectReader
from ..lines.stored.whole_networks import LineInputs
from ..messages import warn
from .caveats import show_caveats
from .engine.background import Background
from .engine.product_system import ProductSystem
from .engine.supply_chain import Outcome, SupplyChain, require_room
from .engine.targets import Target, revisions_of
from .mass_balance import imbalance_warnings
from .methods.finder import Methods
from .scenarios import as_table, make_grid, read_scenarios, typed_units

ERROR_COLUMN = "error"


class Sweeper:
    """Sweeps one line again and again on a background that is solved once.

    Before each sweep it looks whether the project has changed, and then reads the line again and, if
    need be, solves the background again. So its results are never stale.
    """

    def __init__(self, line: Line | str, *, methods: Methods = None, process: str | None = None) -> None:
        self.line = Line(line) if isinstance(line, str) else line
        self._methods, self._process = methods, process
        self._load(None)

    @garbage_collection_paused()
    def _load(self, solved: Background | None) -> None:
        before, reader = project_state(), ProjectReader()
        self._stored = read_line(reader, self.line)
        self._target = Target.of_line(self._stored, self._process)
        self._system = ProductSystem(reader, [self._target], self._methods, solved=solved)
        self._batch = SupplyChain(self._system, self._target.key)
        self._inputs = LineInputs(reader, self._stored)
        self._revisions = revisions_of(reader, [self._target])
        self._notes: list[str] | None = None
        # From before the reading, so that a change made meanwhile is seen next time.
        self._state = before, self._method_state()

    def _method_state(self) -> list[Any]:
        return [method_state(method.name) for method in self._system.methods]

    @garbage_collection_paused()
    def sweep(
        self,
        scenarios: pd.DataFrame | Mapping[str, Any] | None = None,
        *,
        grid: Mapping[str, Any] | None = None,
        invalid: Literal["raise", "keep"] = "raise",
    ) -> pd.DataFrame:
        """Score scenarios, as the function `sweep` does."""
        if (scenarios is None) == (grid is None):
            raise InputError("Give either a table of scenarios or a grid.")
        if invalid not in ("raise", "keep"):
            raise InputError(f"invalid={invalid!r} is not known. Use 'raise' or 'keep'.")
        if self._state != (project_state(), self._method_state()) or not self._system.background.is_current():
            self._load(self._system.background)
        parameters, methods = self._inputs.parameters, self._system.methods
        if isinstance(grid, Mapping):  # its values are read twice
            grid = {name: list(given) if isinstance(given, Iterator) else given for name, given in grid.items()}
        table = make_grid(grid, parameters, len(methods)) if grid is not None else as_table(scenarios)
        require_room(len(table), table.shape[1] + len(methods), "Use fewer methods, or sweep the table in parts.")
        arrays, failures, axis_labels = read_scenarios(table, parameters)
        inputs = {variable: array for name, array in arrays.items() for variable in self._inputs.variables(name)}
        outcome = self._batch.evaluate(len(table), inputs, failures=failures)
        notes = _report(outcome, table, invalid)
        for text in imbalance_warnings(self._batch, inputs):
            warn(text)
            notes.append(text)
        if self._notes is None:
            self._notes = show_caveats(self._system, [self._target], ranges=False)
        labels = [method.label for method in methods]
        parts = [table, pd.DataFrame(outcome.scores.T, index=table.index, columns=labels, copy=False)]
        if invalid == "keep":
            reasons = pd.Categorical.from_codes(failures.codes, failures.reasons)
            parts.insert(1, pd.DataFrame({ERROR_COLUMN: reasons}, index=table.index))
        result = pd.concat(parts, axis=1)
        result.attrs = {
            "line": self.line.name,
            "per": self._target.per,
            "methods": {method.label: method.unit for method in methods},
            "inputs": axis_labels,
            "typed_units": typed_units(grid or {}, parameters),
            "revisions": self._revisions,
            "notes": [*notes, *self._notes],
        }
        return result


def _report(outcome: Outcome, table: pd.DataFrame, invalid: str) -> list[str]:
    notes = [f"In {count:,} of {len(table):,} scenarios {text}." for text, count in outcome.cautions.items()]
    if count := np.count_nonzero(outcome.failures.codes):
        problem = (
            f"{count:,} of {len(table):,} scenarios are invalid:{indented_list(outcome.describe_failures(table.index))}"
        )
        if invalid == "raise":
            raise InputError(
                f'{problem}\nCorrect them, or keep them without a score: --keep-invalid, or invalid="keep".'
            )
        notes.append(problem)
    for text in notes:
        warn(text)
    return notes


@garbage_collection_paused()
def sweep(
    line: Line | str,
    scenarios: pd.DataFrame | Mapping[str, Any] | None = None,
    *,
    grid: Mapping[str, Any] | None = None,
    methods: Methods = None,
    process: str | None = None,
    invalid: Literal["raise", "keep"] = "raise",
) -> pd.DataFrame:
    """Score a line for many values of its inputs, without changing the project.

    `scenarios` is a table with a column for each input. `grid` gives every combination of lists or ranges,
    as in `{"length": "50km:500km:10", "flow": ["1 Mt/yr", "3 Mt/yr"]}`. The result has the scenarios'
    rows and ends with a column for each method. Invalid scenarios raise an error that names their rows;
    with `invalid="keep"` they get NaN, and the reason in a column "error".
    """
    return Sweeper(line, methods=methods, process=process).sweep(scenarios, grid=grid, invalid=invalid)
