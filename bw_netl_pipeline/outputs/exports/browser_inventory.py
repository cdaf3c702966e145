"""An inventory that stays live through Activity Browser's Excel import."""

import keyword
import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

from ...brightway.storage.groups import stored_fields
from ...errors import InputError
from ...lines.editing.merge import without_network_mark
from ...lines.stored.reader import ProjectReader
from ...lines.stored.stored_line import StoredLine
from ...messages import warn
from ...names import BROWSER_KEY, DATABASE, RECORD_KEY, TAG, Key
from ...parameters.distributions import UNCERTAINTY_FIELDS, uncertainty_in_force
from ...parameters.formulas import renamed
from ...parameters.scopes import Computed, Scope, Variable, arguments_of
from ..file_writing import EXCEL_CHARACTERS, SheetRow
from .formula_text import traced
from .live_inventory import Activity, Inventory, sheet_rows

# Activity Browser's import gives each activity a group of its own. So inputs, and whatever more than one
# activity needs, become database parameters, whose names begin with their line's.

ParameterFields = dict[str, Any]  # name, amount, formula, comment, distribution and so on

_LONGEST_PREFIX_CHARACTERS = 40
# bw2io takes a row that begins with one of these for the start of a section.
_SECTION_WORDS = ("activity", "cutoff", "database", "exchanges", "parameters", "skip")
_NOT_COPIED = ("name", "amount", "formula", "group", "database", "code", "uncertainty_type", *UNCERTAINTY_FIELDS)


class BrowserParameters:
    """An inventory's parameters, each once: with the database, or with the only activity that needs it.

    Attributes
    ----------
    of_database
        The database parameters.
    by_code
        The parameters of each activity that has any, by its code.
    formulas_by_row_id
        The formula of each exchange, in the names that the parameters have in the file.
    """

    def __init__(self, inventory: Inventory) -> None:
        """Name and place all of the inventory's parameters."""
        self.of_database: list[ParameterFields] = []
        self.by_code: dict[str, list[ParameterFields]] = defaultdict(list)
        self._taken_names = {word.casefold() for word in (*_SECTION_WORDS, *keyword.kwlist)}
        self._line_names_by_group = {line.rows.group: line.name for line in inventory.lines}
        self._names_in_file = self._choose_names(inventory.variables)
        self.formulas_by_row_id = {
            row.id: self._formula_in_file(scope, str(row.formula)) for row, scope in inventory.formulas
        }
        self._place_parameters(inventory)
        self._add_dummy_parameters(inventory)

    def _choose_names(self, variables: list[Variable]) -> dict[Variable, str]:
        """Return a distinct name for each parameter. That of an activity parameter begins with its line or group."""
        prefixes = {"project": "", DATABASE: ""}
        activity_groups = {scope.name for scope, _ in variables} - prefixes.keys()
        taken_prefixes: set[str] = set()
        for group in sorted(activity_groups):
            line_or_group = self._line_names_by_group.get(group, group)
            prefixes[group] = _take_free_name(_as_identifier(line_or_group), taken_prefixes) + "_"
        # Project and database parameters come first, and so keep their names.
        outer_variables = [(scope, name) for scope, name in variables if scope.name not in activity_groups]
        activity_variables = [(scope, name) for scope, name in variables if scope.name in activity_groups]
        names = {}
        for scope, name in outer_variables + activity_variables:
            names[scope, name] = _take_free_name(prefixes[scope.name] + name, self._taken_names)
        return names

    def _place_parameters(self, inventory: Inventory) -> None:
        """Add each parameter to the only activity that needs it, or else to the database."""
        owner_codes = _activities_of_local_parameters(inventory)
        stored = stored_fields()
        for variable in sorted(inventory.variables, key=_reading_order):
            scope, name = variable
            fields = {"name": self._names_in_file[variable], "amount": inventory.values[scope.name, name]}
            fields.update(_copied_fields(stored.get((scope.name, name), {}), scope.definitions[name]))
            formula = self._parameter_formula(variable)
            if formula is not None:
                fields["formula"] = formula
            if scope.name in self._line_names_by_group:  # a prefix may keep little of a line's name
                line_name = self._line_names_by_group[scope.name]
                fields["comment"] = f"Line {line_name}. {fields.get('comment', '')}".strip()
            if variable in owner_codes:
                self.by_code[owner_codes[variable]].append(fields)
            else:
                self.of_database.append(fields)

    def _add_dummy_parameters(self, inventory: Inventory) -> None:
        """Give a parameter to each activity that has formulas and none. bw2io would not register its formulas."""
        codes_with_formulas = {row.code for row, _ in inventory.formulas}
        for code in sorted(codes_with_formulas - self.by_code.keys()):
            number = len(self.by_code) + 1
            self.by_code[code].append({"name": f"__dummy_{number}__", "amount": 0})

    def _parameter_formula(self, variable: Variable) -> str | None:
        """Return a parameter's formula in the file's names, or None for a plain number.

        A value that this package computes in Python, such as a network's tonnage, is written out as a formula.
        """
        scope, name = variable
        definition = scope.definitions[name]
        if isinstance(definition, str):
            return self._formula_in_file(scope, definition)
        if isinstance(definition, Computed):
            arguments = [self._names_in_file[argument] for argument in definition.arguments]
            return traced(definition.function, arguments, partial(self._add_part, self._names_in_file[variable]))
        return None

    def _add_part(self, whole_name: str, formula: str) -> str:
        """Add a part of the long formula of the parameter `whole_name` as a database parameter, and return its name."""
        name = _take_free_name(f"{whole_name}_part_{len(self.of_database)}", self._taken_names)
        self.of_database.append({"name": name, "amount": 0, "formula": formula, "comment": f"A part of {whole_name}"})
        return name

    def _formula_in_file(self, scope: Scope, formula: str) -> str:
        """Return a formula of `scope` in the file's names, and in brackets if bw2io would not take it for a formula."""
        new_names = {name: self._names_in_file[owner, name] for owner, name in scope.references(formula)}
        new_formula = renamed(formula, new_names)
        return f"({new_formula})" if _reads_as_a_value(new_formula) else new_formula


def _reads_as_a_value(formula: str) -> bool:
    """Return whether bw2io would turn a formula's text into a number or a truth value."""
    try:
        float(formula)
    except ValueError:
        return formula.lower() in ("true", "false")
    return True


def _as_identifier(name: str) -> str:
    """Return any name as one that a formula can use: ASCII letters, digits and underscores, with a letter first.

    >>> _as_identifier("Süd #1"), _as_identifier("=1+1")
    ('Sud_1', 'line_1_1')
    """
    decomposed = unicodedata.normalize("NFKD", name)
    without_accents = "".join(character for character in decomposed if not unicodedata.combining(character))
    words = re.findall(r"[A-Za-z0-9]+", without_accents)
    identifier = "_".join(words)[:_LONGEST_PREFIX_CHARACTERS]
    if not identifier[:1].isalpha():
        identifier = f"line_{identifier}"
    return identifier.rstrip("_")


def _take_free_name(wanted: str, taken: set[str]) -> str:
    """Return `wanted` or, if it is taken in any case of letters, the same with a number. Add the result to `taken`."""
    name = wanted
    number = 1
    while name.casefold() in taken:
        number += 1
        name = f"{wanted}_{number}"
    taken.add(name.casefold())
    return name


def _reading_order(variable: Variable) -> tuple[str, bool]:
    """Return the key that sorts parameters as a reader would look for them: by group, and with inputs first."""
    scope, name = variable
    is_derived = isinstance(scope.definitions[name], str | Computed)
    return scope.name, is_derived


def _activities_of_local_parameters(inventory: Inventory) -> dict[Variable, str]:
    """Return the parameters with a formula that only one activity needs, each with the code of that activity.

    These become activity parameters, since Brightway's time grows with the square of the number of database parameters.
    """
    needed_by_codes: dict[Variable, set[str]] = defaultdict(set)
    for row, scope in inventory.formulas:
        for variable in scope.references(str(row.formula)):
            needed_by_codes[variable].add(row.code)
    owner_codes = {}
    needed_by_database: set[Variable] = set()
    # Going backwards meets each parameter after all that use it.
    for variable in reversed(inventory.variables):
        scope, name = variable
        has_formula = isinstance(scope.definitions[name], str)
        if has_formula and len(needed_by_codes[variable]) == 1 and variable not in needed_by_database:
            (code,) = needed_by_codes[variable]
            owner_codes[variable] = code
            for argument in arguments_of(variable):
                needed_by_codes[argument].add(code)
        else:
            needed_by_database.update(arguments_of(variable))
    return owner_codes


def _copied_fields(stored: Mapping[str, Any], definition: Any) -> ParameterFields:
    """Return those of a parameter's stored fields that go into the file, such as its comment and its distribution.

    A distribution is copied only if it is in force: Activity Browser would sample a `loc` left on a certain parameter.
    """
    fields = {}
    for name, value in without_network_mark(stored).items():
        if isinstance(value, str | int | float) and name not in _NOT_COPIED:
            fields[name] = value
    return fields | uncertainty_in_force(stored, definition)


_MANY_DATABASE_PARAMETERS = 1000
_IDENTIFYING_FIELDS = ("name", "unit", "reference product", "location")


def browser_rows(reader: ProjectReader, lines: list[StoredLine]) -> list[SheetRow]:
    """Return the rows of the inventory sheet for Activity Browser. Warn if its import will be very slow."""
    inventory = Inventory(reader, lines)
    parameters = BrowserParameters(inventory)
    # An import overwrites the colleague's project parameters of the same name, so ours go with the database.
    rows = list(
        sheet_rows(
            DATABASE,
            database_fields={BROWSER_KEY: 1, "read_only": "False"},
            project_parameters=[],
            database_parameters=parameters.of_database,
            activities=_activities(inventory, parameters),
        )
    )
    _require_cells_fit(rows)
    if len(parameters.of_database) > _MANY_DATABASE_PARAMETERS:
        warn(
            f"The file has {len(parameters.of_database):,} database parameters. Brightway goes through them for each "
            f"of {len(parameters.by_code):,} activities, so the import and every edit will take minutes, or far "
            f"longer. Export fewer lines, or hand over the project: Activity Browser opens {DATABASE!r} as it is."
        )
    inventory.announce_needed_databases()
    return rows


def _activities(inventory: Inventory, parameters: BrowserParameters) -> Iterator[Activity]:
    """Yield each activity, with its exchanges' formulas in the names that the parameters have in the file.

    Our records and tags are left out, so that this package never takes the copy for lines that need a repair.
    """
    names = _distinct_names(inventory)
    for code in inventory.rows_by_code:
        fields = inventory.activity_fields(code)
        fields.pop(RECORD_KEY, None)
        exchanges = []
        for row in inventory.exchanges(code):
            exchange = inventory.exchange_fields(row)
            for omitted in (TAG, "formula", "original_amount"):
                exchange.pop(omitted, None)
            formula = parameters.formulas_by_row_id.get(row.id)
            if formula:
                exchange["formula"] = formula
            exchange["name"] = names.get(row.input, exchange.get("name"))
            exchanges.append(exchange)
        # Given no group, the importers name one after the activity and the database that it is imported as.
        yield Activity(names[DATABASE, code], fields, None, parameters.by_code.get(code, []), exchanges)


def _distinct_names(inventory: Inventory) -> dict[Key, str]:
    """Return each activity's name, with a number such as " (2)" if the importers would take it for an earlier one.

    They link by name, unit, product and location, whatever their case.
    """
    names = {}
    counts: Counter[tuple[str, ...]] = Counter()
    for code, rows in inventory.rows_by_code.items():
        activity = rows.activities[code]
        identity = tuple(str(activity.get(field)).lower() for field in _IDENTIFYING_FIELDS)
        counts[identity] += 1
        name = activity["name"]
        if counts[identity] > 1:
            name += f" ({counts[identity]})"
        names[DATABASE, code] = name
    return names


def _require_cells_fit(rows: list[SheetRow]) -> None:
    """Raise InputError if a value is too long for a worksheet's cell, which would cut it off."""
    for row in rows:
        for value in row:
            if value is None or isinstance(value, float):
                continue  # these always fit, and writing a float as text is slow
            if len(str(value)) > EXCEL_CHARACTERS:
                raise InputError(
                    f"A formula or text of {row[0]!r} is longer than a worksheet's cell, which holds "
                    f"{EXCEL_CHARACTERS:,} characters.",
                    remedy="Shorten it.",
                )
