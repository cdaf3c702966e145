"""Activity Browser's parameter-scenario file.

Activity Browser 3 recalculates only the groups that the file names, each alone, and lets a row override a
formula. So the file has the inputs, and of the derived values just those that cross from group to group.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...analysis.engine.evaluation import Batch, Outcome
from ...analysis.engine.product_system import ProductSystem
from ...analysis.scenarios import LABEL_COLUMNS, as_table, read_scenarios
from ...brightway.projects import repair_advice
from ...errors import InputError, indented_list
from ...lines.stored.reader import ProjectReader
from ...lines.stored.record import read_records
from ...lines.stored.stored_line import StoredLine
from ...lines.stored.whole_networks import LineInputs, with_segments
from ...linking.catalog import DATABASE
from ...messages import message_about_lines, warn
from ...parameters.scopes import Scope, Variable, arguments_of, dependency_order, evaluate_variable
from ..file_writing import write_table

_COLUMNS = ("Name", "Group", "default")
_MOST_SCENARIOS = 1000
_SEEN_FROM_EVERY_GROUP = ("project", DATABASE)


def write_scenarios(target: Path, reader: ProjectReader, lines: list[StoredLine], scenarios: Any) -> None:
    """Without `scenarios`, write a template to fill in."""
    if scenarios is not None and len(lines) != 1:
        raise InputError("Scenarios belong to one line. Name it.")
    table = _template(reader, lines) if scenarios is None else _filled(reader, lines[0], as_table(scenarios))
    if target.suffix.lower() != ".xlsx" and any("#" in text for text in (*table.columns, *table["Group"].unique())):
        raise InputError("A name holds a '#', at which Activity Browser cuts a text file's line. Write an .xlsx file.")
    write_table(target, table, "Scenarios")


class _Rows:
    """The parameters that the file needs for some lines."""

    def __init__(self, reader: ProjectReader, lines: list[StoredLine], supply_chain: list[Variable]) -> None:
        self._reader, members = reader, with_segments(reader, lines)
        _warn_of_dead_formulas(members)
        listed = {(reader.scope(line), name): p for line in members for name, p in line.parameters().items()}
        formulas = [
            (scope, str(row.formula))
            for line in members
            for row in line.rows.exchanges
            if (scope := reader.formula_scope(row, line))
        ]
        named = [variable for scope, formula in formulas for variable in scope.references(formula)]
        self.needed = dependency_order([*listed, *named, *supply_chain])
        around = [(scope, name) for scope in _networks_around(reader, members) for name in scope.definitions]
        self.crossing = [variable for variable in dict.fromkeys([*self.needed, *around]) if _crosses(variable)]
        self.defaults = {variable: parameter.value for variable, parameter in listed.items() if parameter.is_input}
        self.include(self.crossing)

    def include(self, variables: list[Variable]) -> None:
        """The stored amount of a derived value may be stale, so its default is calculated."""
        self._reader.values.add(variables)
        self.defaults |= {variable: float(self._reader.values[variable]) for variable in variables}

    def table(self, scenarios: list[str], varied: Mapping[Variable, Any]) -> pd.DataFrame:
        labels = [(name, scope.name, default) for (scope, name), default in self.defaults.items()]
        values = np.empty((len(labels), len(scenarios)))
        for row, (variable, default) in enumerate(self.defaults.items()):
            values[row] = varied.get(variable, default)
        return pd.concat([pd.DataFrame(labels, columns=_COLUMNS), pd.DataFrame(values, columns=scenarios)], axis=1)


def _crosses(variable: Variable) -> bool:
    """Whether a parameter is derived from another activity group's."""
    return any(
        scope is not variable[0] and scope.name not in _SEEN_FROM_EVERY_GROUP for scope, _ in arguments_of(variable)
    )


def _networks_around(reader: ProjectReader, lines: list[StoredLine]) -> list[Scope]:
    names = {line.name for line in lines}
    networks = [name for name, record in read_records().items() if names & {each for each, *_ in record.segments}]
    return [reader.scope(reader.line(name)) for name in networks]


def _warn_of_dead_formulas(lines: list[StoredLine]) -> None:
    if dead := [
        line.name for line in lines if any(row.formula and not row.is_registered for row in line.rows.exchanges)
    ]:
        problem = message_about_lines(dead, "some formulas are not registered, so no scenario would move them")
        warn(f"{problem} {repair_advice()}")


def _template(reader: ProjectReader, lines: list[StoredLine]) -> pd.DataFrame:
    rows = _Rows(reader, lines, [])
    # Where an input was replaced by a formula, these are what is left to vary.
    outer = [variable for variable in rows.needed if variable[0].name in _SEEN_FROM_EVERY_GROUP]
    rows.include([(scope, name) for scope, name in outer if not isinstance(scope.definitions[name], str)])
    if rows.crossing:
        sources = set(dependency_order(rows.crossing)).intersection(rows.defaults).difference(rows.crossing)
        derived = [f"{name} of {scope.name}" for scope, name in rows.crossing]
        causes = ", ".join(sorted({name for _, name in sources})) or "other groups' parameters"
        warn(
            f"Activity Browser does not recalculate these rows, which follow from {causes}:{indented_list(derived)}\n"
            "If you change one of those in the template, the scores are wrong until you correct these too. "
            "Give the scenarios to export (--from, or scenarios= in Python), and it works them out."
        )
    return rows.table(["scenario 1"], {})


def _filled(reader: ProjectReader, line: StoredLine, given: pd.DataFrame) -> pd.DataFrame:
    if len(given) > _MOST_SCENARIOS:
        raise InputError(
            f"A scenario file takes up to {_MOST_SCENARIOS:,} scenarios, not {len(given):,}. For more, use sweep."
        )
    known = LineInputs(reader, line)
    arrays, failures, _ = read_scenarios(given, known.parameters)
    varied = {variable: array for name, array in arrays.items() for variable in known.variables(name)}
    batch = Batch(ProductSystem(reader, [(line, None)], None, scored=False), line.key())
    outcome = batch.run(len(given), varied, failures=failures)
    _require_valid(outcome, given)
    rows = _Rows(reader, [line], batch.variables)
    for variable in dependency_order(rows.crossing, known=varied):
        arguments = list(arguments_of(variable))
        if any(each in varied for each in arguments):
            values = {each: varied[each] if each in varied else reader.values[each] for each in arguments}
            varied[variable] = evaluate_variable(variable, values, outcome.failures)
    _require_valid(outcome, given)
    return rows.table(_scenario_names(given), varied)


def _require_valid(outcome: Outcome, given: pd.DataFrame) -> None:
    if problems := outcome.problems(given.index):
        raise InputError(f"Nothing was written. These scenarios are invalid:{indented_list(problems)}")


def _scenario_names(given: pd.DataFrame) -> list[str]:
    label = next((name for name in given.columns if str(name).casefold() in LABEL_COLUMNS), None)
    numbered = [each if isinstance(each, str) else f"scenario {n}" for n, each in enumerate(given.index, 1)]
    names = [str(each) for each in (given[label] if label else numbered)]
    if len({name.strip().lower() for name in (*names, *_COLUMNS)}) < len(names) + len(_COLUMNS):
        raise InputError("Scenario names must differ from each other, and from Name, Group and default.")
    if ignored := [name for name in names if name.startswith("_")]:
        warn(f"Activity Browser 3 leaves out scenarios whose names begin with '_'. Rename:{indented_list(ignored)}")
    return names
