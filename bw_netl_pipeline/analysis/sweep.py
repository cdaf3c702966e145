"""Scores for a table or a grid of scenarios."""

from collections.abc import Iterator, Mapping
from typing import Any, Literal

import numpy as np
import pandas as pd

from ..brightway.arrays.matrices import method_state
from ..brightway.projects import project_state
from ..errors import InputError, indented_list
from ..gc_pause import garbage_collection_paused
from ..lines.line import Line, read_line
from ..lines.stored.reader import ProjectReader
from ..lines.stored.whole_networks import LineInputs
from ..messages import warn
from ..parameters.scopes import Variable
from ..suggestions import by_interface, option
from .caveats import show_caveats
from .engine.background import Background
from .engine.product_system import ProductSystem
from .engine.supply_chain import Outcome, SupplyChain, require_room
from .engine.targets import Target, revisions_of
from .mass_balance import imbalance_warnings
from .methods.finder import Methods
from .scenarios import as_table, make_grid, parse_scenarios, typed_units

ERROR_COLUMN = "error"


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
    """Score a line for many values of its inputs. The project is not changed.

    Give either `scenarios` or `grid`. To sweep one line many times, a `Sweeper` is faster.

    Parameters
    ----------
    line : Line or str
        A line or its name.
    scenarios : pandas.DataFrame or dict
        A table with a row for each scenario, and a column for each input that varies. A column is named as in
        `Line.set`, and may give its unit in brackets: "length [mi]". A cell may have a unit too: "1 Mt/yr". A column
        "scenario", "name" or "label" is passed through. By default None.
    grid : dict
        For each input, a list of values or a range "low:high:count", such as "50km:500km:10". The scenarios are all
        their combinations. By default None.
    methods : str, tuple, or a list of them
        Words such as "ipcc 2021 gwp100" or "traci", or Brightway's names. By default, the usual ones of the project.
    process : str
        One of the line's processes, such as "construction". By default, its product.
    invalid : {"raise", "keep"}
        What to do with invalid scenarios. By default "raise": an InputError names their rows. With "keep", their
        scores are NaN, and there is a warning.

    Returns
    -------
    pandas.DataFrame
        The scenarios' rows and columns, and last a column of scores for each method. A grid's columns have the
        parameters' full names and units, such as `length_km`. With `invalid="keep"`, a column `error` before the
        scores has the reason why a scenario is invalid. `attrs["methods"]` has the unit of each column of scores, which
        are for one `attrs["per"]` of the product. `attrs["notes"]` has the warnings and caveats.

    Examples
    --------
    >>> import bw_netl_pipeline as netl
    >>> grid = {"length": "100km:300km:3", "lifetime_years": [30, 40]}
    >>> table = netl.sweep("co2", grid=grid, methods="ipcc 2021 gwp100")
    >>> table.shape
    (6, 3)
    >>> table["length_km"].tolist()
    [100.0, 100.0, 200.0, 200.0, 300.0, 300.0]
    """
    return Sweeper(line, methods=methods, process=process).sweep(scenarios, grid=grid, invalid=invalid)


class Sweeper:
    """Sweeps one line again and again, on a background that is solved once.

    Before each sweep it looks whether the project has changed. If so, it reads the line again and, if need be, solves
    the background again. So its results are never stale.

    Parameters
    ----------
    line : Line or str
        A line or its name.
    methods : str, tuple, or a list of them
        Words such as "ipcc 2021 gwp100" or "traci", or Brightway's names. By default, the usual ones of the project.
    process : str
        One of the line's processes, such as "construction". By default, its product.

    Attributes
    ----------
    line : Line
        The line that it sweeps.

    Examples
    --------
    >>> import bw_netl_pipeline as netl
    >>> sweeper = netl.Sweeper("co2", methods="ipcc 2021 gwp100")
    >>> by_length = sweeper.sweep({"length [mi]": [50, 100]})
    >>> by_lifetime = sweeper.sweep(grid={"lifetime_years": "20:50:4"})
    >>> len(by_length), len(by_lifetime)
    (2, 4)
    """

    @garbage_collection_paused()
    def __init__(self, line: Line | str, *, methods: Methods = None, process: str | None = None) -> None:
        """Read the line, and solve its background."""
        self.line = Line(line) if isinstance(line, str) else line
        self._methods = methods
        self._process = process
        self._caveats: list[str] | None = None  # None until a sweep has shown them, and again after each reading
        self._read_project(earlier_background=None)

    @garbage_collection_paused()
    def sweep(
        self,
        scenarios: pd.DataFrame | Mapping[str, Any] | None = None,
        *,
        grid: Mapping[str, Any] | None = None,
        invalid: Literal["raise", "keep"] = "raise",
    ) -> pd.DataFrame:
        """Score the line for many values of its inputs. Give either `scenarios` or `grid`.

        Parameters
        ----------
        scenarios : pandas.DataFrame or dict
            A table with a row for each scenario, and a column for each input that varies. A column is named as in
            `Line.set`, and may give its unit in brackets: "length [mi]". By default None.
        grid : dict
            For each input, a list of values or a range "low:high:count", such as "50km:500km:10". The scenarios are
            all their combinations. By default None.
        invalid : {"raise", "keep"}
            What to do with invalid scenarios. By default "raise": an InputError names their rows. With "keep", their
            scores are NaN, and a column `error` has the reason.

        Returns
        -------
        pandas.DataFrame
            The scenarios' rows and columns, and last a column of scores for each method, as from the function `sweep`.

        Examples
        --------
        >>> import bw_netl_pipeline as netl
        >>> sweeper = netl.Sweeper("co2", methods="ipcc 2021 gwp100")
        >>> table = sweeper.sweep({"scenario": ["short", "long"], "length [mi]": [50, 100]})
        >>> short_score, long_score = table.iloc[:, -1]
        >>> short_score < long_score
        True
        """
        if (scenarios is None) == (grid is None):
            raise InputError("Give either a table of scenarios or a grid.")
        if invalid not in ("raise", "keep"):
            raise InputError(f"invalid={invalid!r} is not known.", remedy="Use 'raise' or 'keep'.")
        if self._is_stale():
            self._read_project(earlier_background=self._system.background)
        parameters = self._line_inputs.parameters
        methods = self._system.methods
        if isinstance(grid, Mapping):
            grid = _with_iterators_as_lists(grid)
        table = as_table(scenarios) if grid is None else make_grid(grid, parameters, len(methods))
        require_room(len(table), table.shape[1] + len(methods), "Use fewer methods, or sweep the table in parts.")

        parsed = parse_scenarios(table, parameters)
        inputs = self._values_by_variable(parsed.values)
        outcome = self._chain.evaluate(len(table), inputs, failures=parsed.failures)
        if invalid == "raise":
            _require_valid_scenarios(outcome, table, self.line.name)
        warnings = self._show_warnings(outcome, table, inputs)
        if self._caveats is None:
            self._caveats = show_caveats(self._system, [self._target], ranges=False)

        result = _with_scores(table, outcome, [method.label for method in methods], with_errors=invalid == "keep")
        result.attrs = {
            "line": self.line.name,
            "per": self._target.per,
            "methods": {method.label: method.unit for method in methods},
            "inputs": parsed.axis_labels,
            "typed_units": typed_units(grid or {}, parameters),
            "revisions": self._revisions,
            "notes": [*warnings, *self._caveats],
        }
        return result

    def _read_project(self, earlier_background: Background | None) -> None:
        """Read the line and its supply chain. `earlier_background` is used again if it still fits."""
        # This is taken before the reading, so that a change that is made meanwhile is seen next time.
        state_before = project_state()
        reader = ProjectReader()
        stored_line = read_line(reader, self.line)
        self._target = Target.of_line(stored_line, self._process)
        self._system = ProductSystem(reader, [self._target], self._methods, earlier_background=earlier_background)
        self._chain = SupplyChain(self._system, self._target.key)
        self._line_inputs = LineInputs(reader, stored_line)
        self._revisions = revisions_of(reader, [self._target])
        self._caveats = None
        self._method_states_when_read = self._method_states()
        self._project_state_when_read = state_before

    def _method_states(self) -> list[object]:
        """Return, for each method, a value that changes when the method does."""
        return [method_state(method.name) for method in self._system.methods]

    def _is_stale(self) -> bool:
        """Return whether the project, a method or the background has changed since the line was read."""
        return (
            self._project_state_when_read != project_state()
            or self._method_states_when_read != self._method_states()
            or not self._system.background.is_current()
        )

    def _values_by_variable(self, values_by_name: Mapping[str, np.ndarray]) -> dict[Variable, np.ndarray]:
        """Return each input's values under the variables that it stands for: in a network, that of each segment."""
        values_by_variable = {}
        for name, values in values_by_name.items():
            for variable in self._line_inputs.variables(name):
                values_by_variable[variable] = values
        return values_by_variable

    def _show_warnings(self, outcome: Outcome, table: pd.DataFrame, inputs: Mapping[Variable, np.ndarray]) -> list[str]:
        """Warn of scenarios that a model warns of, are invalid, or upset a network's balance. Return the warnings."""
        warnings = []
        for warning, count in outcome.cautions.items():
            warnings.append(f"In {count:,} of {len(table):,} scenarios {warning}.")
        if outcome.failures.codes.any():
            warnings.append(_describe_invalid_scenarios(outcome, table))
        for warning in warnings:
            warn(warning)
        for warning in imbalance_warnings(self._chain, inputs):
            warn(warning)
            warnings.append(warning)
        return warnings


def _with_iterators_as_lists(grid: Mapping[str, Any]) -> dict[str, Any]:
    """Return a grid whose values can be read twice: once for their numbers, and once for their units."""
    return {name: list(values) if isinstance(values, Iterator) else values for name, values in grid.items()}


def _describe_invalid_scenarios(outcome: Outcome, table: pd.DataFrame) -> str:
    """Return a message that counts the invalid scenarios, and gives each reason with its rows of `table`."""
    count = np.count_nonzero(outcome.failures.codes)
    reasons = indented_list(outcome.describe_failures(table.index))
    return f"{count:,} of {len(table):,} scenarios are invalid:{reasons}"


def _require_valid_scenarios(outcome: Outcome, table: pd.DataFrame, line_name: str) -> None:
    """Raise an InputError that names the rows of `table` that are invalid, if there are any."""
    if outcome.failures.codes.any():
        keep = by_interface(python=option("invalid", "keep"), command_line=option("keep_invalid"))
        remedy = f"Correct them, or keep them without a score: {keep}."
        raise InputError(_describe_invalid_scenarios(outcome, table), line=line_name, remedy=remedy)


def _with_scores(table: pd.DataFrame, outcome: Outcome, method_labels: list[str], *, with_errors: bool) -> pd.DataFrame:
    """Return the scenarios, then if asked for a column with the reasons why any is invalid, and then the scores."""
    parts = [table]
    # There may be millions of rows, so each reason is held only once, and the scores are not copied here.
    if with_errors:
        reasons = pd.Categorical.from_codes(outcome.failures.codes, outcome.failures.reasons)
        parts.append(pd.DataFrame({ERROR_COLUMN: reasons}, index=table.index))
    parts.append(pd.DataFrame(outcome.scores.T, index=table.index, columns=method_labels, copy=False))
    return pd.concat(parts, axis=1)
