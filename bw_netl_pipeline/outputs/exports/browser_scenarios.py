"""Activity Browser's parameter-scenario file.

Activity Browser 3 recalculates only the groups that the file names, each alone, and lets a row override a
formula. So the file has the inputs, and of the derived values just those that cross from group to group.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...analysis.engine.product_system import ProductSystem
from ...analysis.engine.supply_chain import Outcome, SupplyChain
from ...analysis.engine.targets import Target
from ...analysis.scenarios import LABEL_COLUMNS, as_table, parse_scenarios
from ...brightway.projects import repair_advice
from ...errors import InputError, indented_list
from ...lines.stored.reader import ProjectReader
from ...lines.stored.record import read_records
from ...lines.stored.stored_line import StoredLine
from ...lines.stored.whole_networks import LineInputs, with_segments
from ...messages import message_about_lines, warn
from ...names import DATABASE
from ...parameters.scopes import Scope, Variable, arguments_of, dependency_order, evaluate_variable
from ...suggestions import by_interface, option
from ..file_writing import write_table

_FIRST_COLUMNS = ("Name", "Group", "default")
_MOST_SCENARIOS = 1000
_OUTER_GROUPS = ("project", DATABASE)  # whose parameters every activity group sees


def write_scenarios(
    destination: Path,
    reader: ProjectReader,
    lines: list[StoredLine],
    scenarios: pd.DataFrame | Mapping[str, Any] | None,
) -> None:
    """Write the scenarios of one line, given as for `sweep`. With None, write a template for any number of lines."""
    if scenarios is None:
        table = _template(reader, lines)
    elif len(lines) == 1:
        table = _scenario_table(reader, lines[0], as_table(scenarios))
    else:
        raise InputError("Scenarios belong to one line.", remedy="Name it.")
    is_text_file = destination.suffix.lower() != ".xlsx"
    names = [*table.columns, *table["Group"].unique()]
    if is_text_file and any("#" in name for name in names):
        raise InputError(
            "A name holds a '#', at which Activity Browser cuts a text file's line.", remedy="Write an .xlsx file."
        )
    write_table(destination, table, "Scenarios")


class _FileRows:
    """The parameters that get a row in the scenario file of some lines.

    Attributes
    ----------
    needed
        All parameters that the lines depend on, whether or not they get a row.
    cross_group
        The parameters that are derived from those of another activity group. Each gets a row.
    defaults
        The present value of each parameter that gets a row.
    """

    def __init__(self, reader: ProjectReader, lines: list[StoredLine], supply_chain: list[Variable]) -> None:
        """Find the rows of the lines and their segments. `supply_chain` holds further parameters that they need."""
        self._reader = reader
        members = with_segments(reader, lines)
        _warn_of_unregistered_formulas(members)

        self.defaults: dict[Variable, Any] = {}
        line_variables = []
        for line in members:
            scope = reader.scope(line)
            for name, parameter in line.parameters().items():
                line_variables.append((scope, name))
                if parameter.is_input:
                    self.defaults[scope, name] = parameter.value
        self.needed = dependency_order([*line_variables, *_exchange_variables(reader, members), *supply_chain])

        # A segment's scenario also moves the tonnage of its network.
        candidates = list(self.needed)
        for scope in _scopes_of_networks(reader, members):
            candidates += [(scope, name) for name in scope.definitions]
        self.cross_group = [variable for variable in dict.fromkeys(candidates) if _is_cross_group(variable)]
        self.add(self.cross_group)

    def add(self, variables: list[Variable]) -> None:
        """Give each of these parameters a row. Its default is calculated, since the stored amount may be stale."""
        self._reader.values.add(variables)
        for variable in variables:
            self.defaults[variable] = float(self._reader.values[variable])

    def table(self, scenario_names: list[str], varied: Mapping[Variable, Any]) -> pd.DataFrame:
        """Return the file's table. `varied` has a value for each scenario, and other parameters keep their default."""
        first_cells = [(name, scope.name, default) for (scope, name), default in self.defaults.items()]
        values = np.empty((len(first_cells), len(scenario_names)))
        for row, (variable, default) in enumerate(self.defaults.items()):
            values[row] = varied.get(variable, default)
        first_columns = pd.DataFrame(first_cells, columns=_FIRST_COLUMNS)
        scenario_columns = pd.DataFrame(values, columns=scenario_names)
        return pd.concat([first_columns, scenario_columns], axis=1)


def _exchange_variables(reader: ProjectReader, lines: list[StoredLine]) -> list[Variable]:
    """Return the parameters that the formulas of the lines' exchanges name."""
    variables = []
    for line in lines:
        for row in line.rows.exchanges:
            scope = reader.formula_scope(row, line)
            if scope:
                variables += scope.references(str(row.formula))
    return variables


def _is_cross_group(variable: Variable) -> bool:
    """Return whether a parameter is derived from one in another activity group."""
    scope, _ = variable
    return any(
        argument_scope is not scope and argument_scope.name not in _OUTER_GROUPS
        for argument_scope, _ in arguments_of(variable)
    )


def _scopes_of_networks(reader: ProjectReader, lines: list[StoredLine]) -> list[Scope]:
    """Return the parameter group of each network that has one of the lines as a segment."""
    line_names = {line.name for line in lines}
    scopes = []
    for network, record in read_records().items():
        if any(segment in line_names for segment in record.segment_names):
            scopes.append(reader.scope(reader.line(network)))
    return scopes


def _warn_of_unregistered_formulas(lines: list[StoredLine]) -> None:
    """Warn of lines in which an exchange has a formula that Brightway does not recalculate."""
    names = []
    for line in lines:
        if any(row.formula and not row.is_registered for row in line.rows.exchanges):
            names.append(line.name)
    if names:
        message = message_about_lines(names, "some formulas are not registered, so no scenario would move them")
        warn(f"{message} {repair_advice()}")


def _template(reader: ProjectReader, lines: list[StoredLine]) -> pd.DataFrame:
    """Return a table with one scenario that repeats the defaults, for the user to fill in."""
    rows = _FileRows(reader, lines, supply_chain=[])
    # Where an input was replaced by a formula, these are what is left to vary.
    outer_inputs = []
    for scope, name in rows.needed:
        if scope.name in _OUTER_GROUPS and not isinstance(scope.definitions[name], str):
            outer_inputs.append((scope, name))
    rows.add(outer_inputs)
    if rows.cross_group:
        _warn_of_cross_group_rows(rows)
    return rows.table(["scenario 1"], varied={})


def _warn_of_cross_group_rows(rows: _FileRows) -> None:
    """Warn that a template has derived rows that will not follow when the user changes the rows behind them."""
    dependencies = set(dependency_order(rows.cross_group)).difference(rows.cross_group)
    input_names = {name for _, name in dependencies.intersection(rows.defaults)}
    inputs = ", ".join(sorted(input_names)) or "other groups' parameters"
    derived = [f"{name} of {scope.name}" for scope, name in rows.cross_group]
    scenarios_option = by_interface(python=option("scenarios"), command_line=option("from"))
    warn(
        f"Activity Browser does not recalculate these rows, which follow from {inputs}:{indented_list(derived)}\n"
        "If you change one of those in the template, the scores are wrong until you correct these too. "
        f"Give the scenarios to export ({scenarios_option}), and it works them out."
    )


def _scenario_table(reader: ProjectReader, line: StoredLine, scenarios: pd.DataFrame) -> pd.DataFrame:
    """Return the file's table for the user's scenarios of one line. Raise InputError if any of them is invalid."""
    if len(scenarios) > _MOST_SCENARIOS:
        raise InputError(
            f"A scenario file takes up to {_MOST_SCENARIOS:,} scenarios, not {len(scenarios):,}.",
            remedy="For more, use sweep.",
        )
    inputs = LineInputs(reader, line)
    values_by_input, failures, _ = parse_scenarios(scenarios, inputs.parameters)
    varied = {}
    for name, values in values_by_input.items():
        for variable in inputs.variables(name):  # an input of a network stands for that of each segment
            varied[variable] = values

    # Evaluate the model, without scoring it, to find the scenarios that it refuses.
    system = ProductSystem(reader, [Target.of_line(line)], None, scored=False)
    chain = SupplyChain(system, line.key())
    outcome = chain.evaluate(len(scenarios), varied, failures=failures)
    _require_valid(outcome, scenarios)

    rows = _FileRows(reader, [line], chain.variables)
    for variable in dependency_order(rows.cross_group, known=varied):
        arguments = list(arguments_of(variable))
        if any(argument in varied for argument in arguments):
            argument_values = {
                argument: varied[argument] if argument in varied else reader.values[argument] for argument in arguments
            }
            varied[variable] = evaluate_variable(variable, argument_values, outcome.failures)
    _require_valid(outcome, scenarios)  # again, since the loop adds its own failures to the outcome
    return rows.table(_scenario_names(scenarios), varied)


def _require_valid(outcome: Outcome, scenarios: pd.DataFrame) -> None:
    """Raise InputError, with the row and the reason, for the scenarios whose evaluation failed."""
    faults = outcome.describe_failures(scenarios.index)
    if faults:
        raise InputError(f"Nothing was written. These scenarios are invalid:{indented_list(faults)}")


def _scenario_names(scenarios: pd.DataFrame) -> list[str]:
    """Return each scenario's name: from a column of labels, or else the index if it is text, or else its number.

    Raise InputError if two names are alike, and warn of names that Activity Browser leaves out.
    """
    label_columns = [column for column in scenarios.columns if str(column).casefold() in LABEL_COLUMNS]
    if label_columns:
        names = [str(label) for label in scenarios[label_columns[0]]]
    else:
        names = []
        for number, label in enumerate(scenarios.index, start=1):
            names.append(str(label) if isinstance(label, str) else f"scenario {number}")
    headers = [*_FIRST_COLUMNS, *names]
    distinct_headers = {header.strip().lower() for header in headers}
    if len(distinct_headers) < len(headers):
        raise InputError("Scenario names must differ from each other, and from Name, Group and default.")
    ignored = [name for name in names if name.startswith("_")]
    if ignored:
        warn(f"Activity Browser 3 leaves out scenarios whose names begin with '_'. Rename:{indented_list(ignored)}")
    return names
