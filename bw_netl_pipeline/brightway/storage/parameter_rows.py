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
_RowsByGroup = Generator[tuple[str, Iterable[tuple[Any, ...]]], None, None]  # a group's rows are in the order of ids
_READ_ONLY = "Parameters that were read are shared. Change a copy."


@dataclass(slots=True)
class ParameterRow:
    """One parameter. `code` is that of its activity, and `data` has its further fields."""

    code: str
    amount: float | None
    formula: str | None
    data: Fields

    @property
    def definition(self) -> float | str | None:
        """Its formula or, if it has none, its amount."""
        return self.formula or self.amount

    def copy(self) -> "ParameterRow":
        """Return a copy whose fields can be changed."""
        return ParameterRow(self.code, self.amount, self.formula, dict(self.data))


class ParameterLayout:
    """The names, formulas and fields of a group's parameters. A network's segments mostly share one layout."""

    def __init__(self, names: Sequence[str], formulas: Sequence[str | None], fields: Sequence[Fields]) -> None:
        self.names = tuple(names)
        self.formulas = formulas
        self.fields = fields
        self.positions = {name: position for position, name in enumerate(names)}

    @cached_property
    def formulas_in_force(self) -> dict[str, str | None]:
        """Each parameter's formula, or None for an input. In Brightway, one among the fields goes before its own."""
        in_force = {}
        for name, own_formula, fields in zip(self.names, self.formulas, self.fields, strict=True):
            formula = fields.get("formula", own_formula)
            in_force[name] = formula if formula and isinstance(formula, str) else None
        return in_force

    @cached_property
    def inputs(self) -> dict[str, int]:
        """The positions of the parameters that have no formula in force."""
        return {name: self.positions[name] for name, formula in self.formulas_in_force.items() if formula is None}

    @cached_property
    def uncertain(self) -> dict[str, Fields]:
        """The fields of the parameters that may have a distribution."""
        named = zip(self.names, self.fields, strict=True)
        return {name: fields for name, fields in named if "uncertainty type" in fields or "uncertainty_type" in fields}


class ParameterColumns(MutableMapping[str, ParameterRow]):
    """A group's parameters by name, as they were read. To change them, copy the rows."""

    def __init__(self, layout: ParameterLayout, codes: Sequence[str], amounts: tuple[Any, ...]) -> None:
        self.layout = layout
        self.codes = codes
        self.amounts = amounts

    @classmethod
    def of(cls, rows: Mapping[str, ParameterRow]) -> "ParameterColumns":
        """Return parameters as columns. Those that are columns already are returned as they are."""
        if isinstance(rows, ParameterColumns):
            return rows
        layout = ParameterLayout(
            list(rows), [row.formula for row in rows.values()], [row.data for row in rows.values()]
        )
        return cls(layout, [row.code for row in rows.values()], tuple(row.amount for row in rows.values()))

    def definitions(self) -> dict[str, Any]:
        """Return each parameter's formula or else its amount, and None for one that has neither.

        In Brightway, an amount among a parameter's fields goes before its own.
        """
        definitions: dict[str, Any] = self.layout.formulas_in_force.copy()
        for name, position in self.layout.inputs.items():
            amount = self.layout.fields[position].get("amount", self.amounts[position])
            definitions[name] = amount if type(amount) is float else real_number(amount)
        return definitions

    def __getitem__(self, name: str) -> ParameterRow:
        layout = self.layout
        row = layout.positions[name]
        return ParameterRow(self.codes[row], self.amounts[row], layout.formulas[row], layout.fields[row])

    def __contains__(self, name: object) -> bool:
        return name in self.layout.positions

    def __iter__(self) -> Iterator[str]:
        return iter(self.layout.names)

    def __len__(self) -> int:
        return len(self.amounts)

    def keys(self) -> KeysView[str]:
        """Return the names, as a view on which set operations are fast."""
        return self.layout.positions.keys()

    def __setitem__(self, name: str, row: ParameterRow) -> None:
        raise TypeError(_READ_ONLY)

    def __delitem__(self, name: str) -> None:
        raise TypeError(_READ_ONLY)


def fields_of(parameter: Any) -> Fields:
    """Return the further fields of one of Brightway's parameter objects. Brightway accepts anything there."""
    return dict(parameter.data) if isinstance(parameter.data, dict) else {}


def unpickled_fields(pickled: bytes) -> Fields:
    """Return a parameter's further fields, from its column `data`. Brightway accepts anything there."""
    fields = pickle.loads(pickled)
    return dict(fields) if isinstance(fields, dict) else {}


class _SharedLayouts:
    """Gives all groups with equal names, formulas and fields the same layout, which saves most of their memory."""

    def __init__(self) -> None:
        self._unpickle = cache(unpickled_fields)
        self._texts: dict[Any, Any] = {}
        self._layouts: dict[tuple[Any, ...], ParameterLayout] = {}
        self._last_columns: tuple[Any, ...] = ()
        self._last_layout = ParameterLayout((), (), ())

    def of(self, names: tuple[str, ...], formulas: tuple[Any, ...], pickles: tuple[bytes, ...]) -> ParameterLayout:
        """Return the layout for a group's names, formulas and pickled fields."""
        columns = (names, formulas, pickles)
        if columns == self._last_columns:  # comparing them is faster than hashing them
            return self._last_layout
        if columns not in self._layouts:
            # Where each segment has a distribution of its own, most of its text is still that of the others.
            columns = (self._shared(names), self._shared(formulas), self._shared(pickles))
            fields = [self._unpickle(pickled) for pickled in pickles]
            self._layouts[columns] = ParameterLayout(columns[0], columns[1], fields)
        self._last_columns = columns
        self._last_layout = self._layouts[columns]
        return self._last_layout

    def _shared(self, texts: tuple[Any, ...]) -> tuple[Any, ...]:
        """Return texts in which each is the same object as any equal one before it."""
        return tuple(self._texts.setdefault(text, text) for text in texts)

    def joined(self, first: ParameterLayout, second: ParameterLayout) -> ParameterLayout:
        """Return the layout of a group that has the parameters of two others."""
        if (first, second) not in self._layouts:
            formulas = (*first.formulas, *second.formulas)
            fields = (*first.fields, *second.fields)
            self._layouts[first, second] = ParameterLayout(first.names + second.names, formulas, fields)
        return self._layouts[first, second]


def read_parameters(
    database: str, groups: Collection[str], names: Collection[str] | None = None
) -> dict[str, ParameterColumns]:
    """Return the parameters that each of some groups has in a database: all, or those with some `names`."""
    if names is None and is_most_of(Group, len(groups)):
        rows_by_group = _rows_in_stored_order(database, set(groups))
    else:
        rows_by_group = _rows_group_by_group(database, groups, names)
    layouts = _SharedLayouts()
    parameters: dict[str, ParameterColumns] = {}
    with closing(rows_by_group):
        for group, rows in rows_by_group:
            _, own_names, formulas, pickles, codes, amounts = zip(*rows, strict=True)
            layout = layouts.of(own_names, formulas, pickles)
            codes = tuple(map(sys.intern, codes))
            earlier = parameters.get(group)
            if earlier:
                layout = layouts.joined(earlier.layout, layout)
                codes = (*earlier.codes, *codes)
                amounts = earlier.amounts + amounts
            parameters[group] = ParameterColumns(layout, codes, amounts)
    return parameters


def _rows_group_by_group(database: str, groups: Collection[str], names: Collection[str] | None) -> _RowsByGroup:
    """Yield each group that has parameters, with their rows: all, or those with some `names`."""
    columns = f"id, {_COLUMNS}"
    for batch in batches(groups, _GROUPS_PER_LOCK):
        with one_snapshot(ActivityParameter):
            for group in batch:
                if names is None:
                    rows = rows_where(ActivityParameter, columns, group=group, database=database)
                else:
                    rows = rows_in(ActivityParameter, columns, "name", names, group=group, database=database)
                if rows:
                    yield group, sorted(rows)


def _rows_in_stored_order(database: str, groups: set[str]) -> _RowsByGroup:
    """Yield some groups with their rows, from one pass over the table. For most of it, that takes half the time.

    A group that got some of its parameters later comes a second time, with those.
    """
    with scanning(ActivityParameter, f'"group", {_COLUMNS}', database=database) as all_rows:
        for group, rows in groupby(all_rows, itemgetter(0)):
            if group in groups:
                yield group, rows
