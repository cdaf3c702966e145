"""Lay an inventory's parameters out so that no group is shared between activities.

Activity Browser's import gives each activity a group of its own. So inputs, and whatever more than one
activity needs, become database parameters, whose names begin with their line's.
"""

import keyword
import re
import unicodedata
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

from ...brightway.storage.groups import stored_fields
from ...lines.editing.merge import without_network_mark
from ...linking.catalog import DATABASE
from ...parameters.distributions import UNCERTAINTY_FIELDS, uncertainty_in_force
from ...parameters.formulas import renamed
from ...parameters.scopes import Computed, Scope, Variable, arguments_of
from .formula_text import traced
from .live_inventory import Inventory

Row = dict[str, Any]
_LONGEST_PREFIX = 40
# bw2io takes a row that begins with one of these for the start of a section.
_SECTION_WORDS = ("activity", "cutoff", "database", "exchanges", "parameters", "skip")
_NOT_CARRIED = ("name", "amount", "formula", "group", "database", "code", "uncertainty_type", *UNCERTAINTY_FIELDS)


class Layout:
    """Each parameter once, with the database or with the only activity that needs it."""

    def __init__(self, inventory: Inventory) -> None:
        self.shared: list[Row] = []
        self.by_code: dict[str, list[Row]] = defaultdict(list)
        self._taken = {word.casefold() for word in (*_SECTION_WORDS, *keyword.kwlist)}
        self._lines = {line.rows.group: line.name for line in inventory.lines}
        self._names = self._choose_names(inventory)
        self.formulas = {row.id: self._formula(scope, str(row.formula)) for row, scope in inventory.formulas}
        owners, stored = _sole_users(inventory), stored_fields()
        for variable in _inputs_first(inventory.variables):
            scope, name = variable
            row = {"name": self._names[variable], "amount": inventory.values[scope.name, name]}
            row |= _carried(stored.get((scope.name, name), {}), scope.definitions[name]) | self._definition(variable)
            if scope.name in self._lines:  # a prefix may keep little of a line's name
                row["comment"] = f"Line {self._lines[scope.name]}. {row.get('comment', '')}".strip()
            (self.by_code[owners[variable]] if variable in owners else self.shared).append(row)
        # bw2io registers the formulas of those activities only that have a parameter.
        for code in sorted({row.code for row, _ in inventory.formulas} - self.by_code.keys()):
            self.by_code[code].append({"name": f"__dummy_{len(self.by_code)}__", "amount": 0})

    def _choose_names(self, inventory: Inventory) -> dict[Variable, str]:
        prefixes, used = {"project": "", DATABASE: ""}, set[str]()
        for group in sorted({scope.name for scope, _ in inventory.variables} - prefixes.keys()):
            prefixes[group] = _unused(_identifier(self._lines.get(group, group)), used) + "_"
        # Project and database parameters come first, and so keep their names.
        ordered = sorted(inventory.variables, key=lambda variable: bool(prefixes[variable[0].name]))
        return {(scope, name): _unused(prefixes[scope.name] + name, self._taken) for scope, name in ordered}

    def _definition(self, variable: Variable) -> Row:
        scope, name = variable
        definition = scope.definitions[name]
        if isinstance(definition, str):
            return {"formula": self._formula(scope, definition)}
        if not isinstance(definition, Computed):
            return {}

        def add_part(formula: str) -> str:
            whole = self._names[variable]
            part = _unused(f"{whole}_part_{len(self.shared)}", self._taken)
            self.shared.append({"name": part, "amount": 0, "formula": formula, "comment": f"A part of {whole}"})
            return part

        return {"formula": traced(definition.function, [self._names[each] for each in definition.arguments], add_part)}

    def _formula(self, scope: Scope, formula: str) -> str:
        text = renamed(formula, {name: self._names[owner, name] for owner, name in scope.references(formula)})
        return f"({text})" if _reads_as_a_value(text) else text


def _reads_as_a_value(text: str) -> bool:
    """Whether bw2io would turn the text into a number or a truth value."""
    try:
        float(text)
    except ValueError:
        return text.lower() in ("true", "false")
    return True


def _identifier(text: str) -> str:
    letters = "".join(each for each in unicodedata.normalize("NFKD", text) if not unicodedata.combining(each))
    words = "_".join(re.findall(r"[A-Za-z0-9]+", letters))[:_LONGEST_PREFIX].rstrip("_")
    return words if words[:1].isalpha() else f"line_{words}".rstrip("_")


def _unused(wanted: str, taken: set[str]) -> str:
    """Take `wanted` or, if it is taken, the same with a number."""
    name, number = wanted, 1
    while name.casefold() in taken:
        number += 1
        name = f"{wanted}_{number}"
    taken.add(name.casefold())
    return name


def _inputs_first(variables: list[Variable]) -> list[Variable]:
    """Group by group, as a reader would look for them."""
    return sorted(variables, key=lambda each: (each[0].name, isinstance(each[0].definitions[each[1]], str | Computed)))


def _sole_users(inventory: Inventory) -> dict[Variable, str]:
    """The formulas that a single activity needs, with its code.

    Brightway's time grows with the square of the number of database parameters, so these stay out of them.
    """
    users: dict[Variable, set[str]] = defaultdict(set)
    for row, scope in inventory.formulas:
        for variable in scope.references(str(row.formula)):
            users[variable].add(row.code)
    owners, needed_by_shared = {}, set[Variable]()
    for variable in reversed(inventory.variables):
        scope, name = variable
        if isinstance(scope.definitions[name], str) and len(users[variable]) == 1 and variable not in needed_by_shared:
            (owners[variable],) = users[variable]
            for argument in arguments_of(variable):
                users[argument].add(owners[variable])
        else:
            needed_by_shared.update(arguments_of(variable))
    return owners


def _carried(fields: Mapping[str, Any], definition: Any) -> Row:
    """Activity Browser would sample a `loc` that is left on a certain parameter."""
    plain = {key: value for key, value in without_network_mark(fields).items() if isinstance(value, str | int | float)}
    return {key: value for key, value in plain.items() if key not in _NOT_CARRIED} | uncertainty_in_force(
        fields, definition
    )
