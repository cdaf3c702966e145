"""A group's parameters in memory. A network has a hundred thousand, so they are read as columns."""

import pickle
import sys
from collections.abc import Collection, Generator, Iterable, Iterator, KeysView, Mapping, MutableMapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import groupby
from operator import itemgetter
from typing import Any

from bw2data.parameters import ActivityParameter, Group

from ...parameters.formulas import real_number
from .sql import batches, is_most_of, one_snapshot, rows_in, rows_where, scanning

Fields = dict[str, Any]  # a parameter's comment, distribution and so on
_GROUPS_PER_LOCK = 100  # between two locks, another program can write
_COLUMNS = "name, formula, data, code, amount"
_Runs = Generator[tuple[str, Iterable[tuple[Any, ...]]], None, None]  # groups, with rows of theirs in the order of ids


@dataclass(slots=True)
class ParameterRow:
    code: str
    amount: float | None
    formula: str | None
    data: Fields

    @property
    def definition(self) -> float | str | None:
        return self.formula or self.amount

    def copy(self) -> "ParameterRow":
        return ParameterRow(self.code, self.amount, self.formula, dict(self.data))


class Layout:
    """All of a group's parameters but their amounts and activities. A network's segments mostly share one."""

    def __init__(self, names: Sequence[str], formulas: Sequence[str | None], fields: Sequence[Fields]) -> None:
        self.names, self.formulas, self.fields = tuple(names), formulas, fields
        self.positions = {name: position for position, name in enumerate(names)}

    @cached_property
    def formulas_in_force(self) -> dict[str, str | None]:
        """None for an input. In Brightway, a formula in a parameter's `data` goes before its own."""
        found = (data.get("formula", own) for own, data in zip(self.formulas, self.fields, strict=True))
        return {
            name: formula if formula and isinstance(formula, str) else None
            for name, formula in zip(self.names, found, strict=True)
        }

    @cached_property
    def inputs(self) -> dict[str, int]:
        """The positions of the parameters that have no formula in force."""
        return {name: self.positions[name] for name, formula in self.formulas_in_force.items() if formula is None}

    @cached_property
    def hides_amounts(self) -> bool:
        return any("amount" in self.fields[at] for at in self.inputs.values())

    @cached_property
    def uncertain(self) -> dict[str, Fields]:
        """The fields of the parameters that may have a distribution."""
        named = zip(self.names, self.fields, strict=True)
        return {name: data for name, data in named if "uncertainty type" in data or "uncertainty_type" in data}


class ParameterColumns(MutableMapping[str, ParameterRow]):
    """A group's parameters by name, as they were read. To change them, copy the rows."""

    def __init__(self, layout: Layout, codes: Sequence[str], amounts: tuple[Any, ...]) -> None:
        self.layout, self.codes, self.amounts = layout, codes, amounts

    @classmethod
    def of(cls, rows: Mapping[str, ParameterRow]) -> "ParameterColumns":
        if isinstance(rows, ParameterColumns):
            return rows
        layout = Layout(list(rows), [row.formula for row in rows.values()], [row.data for row in rows.values()])
        return cls(layout, [row.code for row in rows.values()], tuple(row.amount for row in rows.values()))

    def definitions(self) -> dict[str, Any]:
        """Each formula, or else amount; None for what is neither. An amount in `data`, too, goes first."""
        definitions: dict[str, Any] = self.layout.formulas_in_force.copy()
        fields, amounts = self.layout.fields, self.amounts
        for name, at in self.layout.inputs.items():
            amount = fields[at].get("amount", amounts[at])
            definitions[name] = amount if type(amount) is float else real_number(amount)
        return definitions

    def __getitem__(self, name: str) -> ParameterRow:
        layout, at = self.layout, self.layout.positions[name]
        return ParameterRow(self.codes[at], self.amounts[at], layout.formulas[at], layout.fields[at])

    def __contains__(self, name: object) -> bool:
        return name in self.layout.positions

    def __iter__(self) -> Iterator[str]:
        return iter(self.layout.names)

    def __len__(self) -> int:
        return len(self.amounts)

    def keys(self) -> KeysView[str]:
        return self.layout.positions.keys()

    def __setitem__(self, name: str, row: ParameterRow) -> None:
        raise TypeError("Parameters that were read are shared. Change a copy.")

    def __delitem__(self, name: str) -> None:
        raise TypeError("Parameters that were read are shared. Change a copy.")


def fields_of(parameter: Any) -> Fields:
    """Those of one of Brightway's objects. Brightway accepts anything there."""
    return dict(parameter.data) if isinstance(parameter.data, dict) else {}


def unpickled_fields(pickled: bytes) -> Fields:
    data = pickle.loads(pickled)
    return dict(data) if isinstance(data, dict) else {}


class _Layouts:
    """Gives equal columns one layout."""

    def __init__(self) -> None:
        self._fields = cache(unpickled_fields)
        self._shared = dict[Any, Any]().setdefault
        self._known: dict[tuple[Any, ...], Layout] = {}
        self._last: tuple[tuple[Any, ...], Layout] = ((), Layout((), (), ()))

    def of(self, *columns: tuple[Any, ...]) -> Layout:
        """From names, formulas and pickled fields. Comparing them with the last is faster than hashing them."""
        if columns != self._last[0]:
            if columns not in self._known:
                # Where each segment has a distribution of its own, most of its text is still the others'.
                names, formulas, pickles = columns = tuple(tuple(map(self._shared, each, each)) for each in columns)
                self._known[columns] = Layout(names, formulas, list(map(self._fields, pickles)))
            self._last = columns, self._known[columns]
        return self._last[1]

    def joined(self, first: Layout, second: Layout) -> Layout:
        if (first, second) not in self._known:
            formulas, fields = (*first.formulas, *second.formulas), (*first.fields, *second.fields)
            self._known[first, second] = Layout(first.names + second.names, formulas, fields)
        return self._known[first, second]


def read_parameters(
    database: str, groups: Collection[str], names: Collection[str] | None = None
) -> dict[str, ParameterColumns]:
    """The parameters that each group has in a database: all, or those with some names."""
    is_most = names is None and is_most_of(Group, len(groups))
    found, layouts = dict[str, ParameterColumns](), _Layouts()
    with closing(_in_stored_order(database, set(groups)) if is_most else _by_group(database, groups, names)) as runs:
        for group, rows in runs:
            _, *shared, codes, amounts = zip(*rows, strict=True)
            layout, codes = layouts.of(*shared), tuple(map(sys.intern, codes))
            if start := found.get(group):
                layout = layouts.joined(start.layout, layout)
                codes, amounts = (*start.codes, *codes), start.amounts + amounts
            found[group] = ParameterColumns(layout, codes, amounts)
    return found


def _by_group(database: str, groups: Collection[str], names: Collection[str] | None) -> _Runs:
    columns = f"id, {_COLUMNS}"
    for part in batches(groups, _GROUPS_PER_LOCK):
        with one_snapshot(ActivityParameter):
            for group in part:
                if names is None:
                    rows = rows_where(ActivityParameter, columns, group=group, database=database)
                else:
                    rows = rows_in(ActivityParameter, columns, "name", names, group=group, database=database)
                if rows:
                    yield group, sorted(rows)


def _in_stored_order(database: str, groups: set[str]) -> _Runs:
    """For most of the table, this takes half the time. Parameters that a group got later come in a further run."""
    with scanning(ActivityParameter, f'"group", {_COLUMNS}', database=database) as rows:
        yield from ((group, run) for group, run in groupby(rows, itemgetter(0)) if group in groups)
