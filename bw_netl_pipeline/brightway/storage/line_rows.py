"""The rows that Brightway stores for a line, read into memory. To change them, take a copy."""

import pickle
from collections import defaultdict
from collections.abc import Collection, Mapping, MutableMapping
from dataclasses import dataclass, field, replace
from operator import itemgetter
from typing import Any

from bw2data.parameters import ParameterizedExchange

from ...names import GROUP_PREFIX, RECORD_KEY, TAG, Key
from ..generations import Activities, Exchanges
from .parameter_rows import ParameterColumns, ParameterRow, read_parameters
from .sql import batches, is_most_of, rows_in, rows_where

_EXCHANGE_COLUMNS = "id, input_database, input_code, output_database, output_code, data"
_GROUPS_AT_ONCE = 20

Slot = tuple[str, str]  # an activity's code and an exchange's tag


@dataclass(slots=True)
class ExchangeRow:
    """An exchange: its fields, and how its formula is registered."""

    data: dict[str, Any]
    id: int | None = None  # None until it has been written
    # Brightway recalculates only the formulas that are registered with a group, in a table of their own.
    registered_formula: str | None = None
    group: str | None = None

    @property
    def input(self) -> Key:
        """The product or the elementary flow."""
        return self.data["input"]

    @property
    def code(self) -> str:
        """The code of the activity that has this exchange."""
        return self.data["output"][1]

    @property
    def tag(self) -> str:
        """Which of the model's exchanges it is, such as "role steel". It is empty for one that the user added."""
        return self.data.get(TAG) or ""

    @property
    def slot(self) -> Slot:
        """Its place in the model."""
        return self.code, self.tag

    @property
    def formula(self) -> str | None:
        """Its own formula. The registered one may be another's, left behind on an id that SQLite reused."""
        return self.data.get("formula") or None

    @property
    def is_registered(self) -> bool:
        """Whether it has a formula that Brightway recalculates."""
        return self.formula is not None and self.formula == self.registered_formula

    @property
    def in_users_group(self) -> bool:
        """Whether the user has handed its formula to a group of their own."""
        return not str(self.group).startswith(GROUP_PREFIX) and self.is_registered

    def copy(self) -> "ExchangeRow":
        """Return a copy whose fields can be changed."""
        return ExchangeRow(dict(self.data), self.id, self.registered_formula, self.group)


@dataclass
class LineRows:
    """Some activities with their exchanges, and their parameter group if they have one."""

    database: str
    group: str | None
    activities: dict[str, dict[str, Any]] = field(default_factory=dict)  # their fields, by code
    exchanges: list[ExchangeRow] = field(default_factory=list)
    parameters: MutableMapping[str, ParameterRow] = field(default_factory=dict)
    depends: list[str] = field(default_factory=list)  # other groups that the formulas draw on

    @property
    def columns(self) -> ParameterColumns:
        """The parameters, column by column."""
        return ParameterColumns.of(self.parameters)

    @property
    def formulas(self) -> list[str]:
        """The formulas of all parameters and exchanges."""
        formulas = [row.formula for row in self.parameters.values()]
        formulas += [exchange.formula for exchange in self.exchanges]
        return [formula for formula in formulas if formula]

    def copy(self) -> "LineRows":
        """Return a copy that can be changed."""
        return replace(
            self,
            activities={code: dict(fields) for code, fields in self.activities.items()},
            exchanges=[exchange.copy() for exchange in self.exchanges],
            parameters={name: row.copy() for name, row in self.parameters.items()},
        )


def read_rows(database: str, group: str | None, codes: Collection[str]) -> LineRows:
    """Return the rows of those of some activities that exist, and of any others that are members of the group."""
    return read_many(database, {group: codes})[group]


def read_many(database: str, codes: Mapping[str | None, Collection[str]]) -> dict[str | None, LineRows]:
    """Return the rows of many groups, each with the activities that have its `codes` or are its members.

    The rows share what is equal, so change only a copy.
    """
    parameters = read_parameters(database, [group for group in codes if group])
    rows_by_group = {group: LineRows(database, group, parameters=parameters.get(str(group), {})) for group in codes}
    # A few groups at a time, so that the next ones can use the memory that these pickles took.
    for batch in batches(rows_by_group.values(), _GROUPS_AT_ONCE):
        owners: dict[str, list[LineRows]] = defaultdict(list)
        for rows in batch:
            for code in {*codes[rows.group], *rows.columns.codes}:
                owners[code].append(rows)
        _add_activities(database, owners)
        stored = rows_in(Exchanges, _EXCHANGE_COLUMNS, "output_code", owners, output_database=database)
        for exchange in _exchange_rows(stored):
            for rows in owners[exchange.data["output"][1]]:
                rows.exchanges.append(exchange)
    _add_registrations([exchange for rows in rows_by_group.values() for exchange in rows.exchanges])
    return rows_by_group


def _add_activities(database: str, owners: Mapping[str, list[LineRows]]) -> None:
    """Read some activities, and add each to the rows that `owners` lists for its code."""
    last_record = None
    for code, pickled in rows_in(Activities, "code, data", "code", sorted(owners), database=database):
        fields = pickle.loads(pickled)
        record = fields.get(RECORD_KEY)
        if isinstance(record, str):
            # The record is most of an activity, and a line's activities have the same, so they share one text.
            if record != last_record:
                last_record = record
            fields[RECORD_KEY] = last_record
        for rows in owners[code]:
            rows.activities[code] = fields


def _exchange_rows(stored: list[tuple[Any, ...]]) -> list[ExchangeRow]:
    """Return exchanges in the order of their ids, from rows with the `_EXCHANGE_COLUMNS`."""
    exchanges = []
    keys: dict[Key, Key] = {}  # equal keys share their memory
    for number, input_database, input_code, database, code, pickled in sorted(stored, key=itemgetter(0)):
        fields = pickle.loads(pickled)
        # Renaming an activity updates these columns, but not the keys among the pickled fields.
        input_key = (input_database, input_code)
        output_key = (database, code)
        fields["input"] = keys.setdefault(input_key, input_key)
        fields["output"] = keys.setdefault(output_key, output_key)
        exchanges.append(ExchangeRow(fields, number))
    return exchanges


def _add_registrations(exchanges: list[ExchangeRow]) -> None:
    """Give each exchange the formula and the group with which it is registered.

    An exchange may be there twice, if its activity is one line's by code and another's by group.
    """
    columns = 'exchange, formula, "group"'
    ids = {exchange.id for exchange in exchanges}
    if is_most_of(ParameterizedExchange, len(ids)):
        stored = rows_where(ParameterizedExchange, columns)
    else:
        stored = rows_in(ParameterizedExchange, columns, "exchange", ids)
    by_exchange = {row[0]: row for row in stored}
    for exchange in exchanges:
        if exchange.id in by_exchange:
            _, exchange.registered_formula, exchange.group = by_exchange[exchange.id]


def exchanges_by_id(ids: Collection[int]) -> list[ExchangeRow]:
    """Return the exchanges that have these ids, in any database."""
    exchanges = _exchange_rows(rows_in(Exchanges, _EXCHANGE_COLUMNS, "id", ids))
    _add_registrations(exchanges)
    return exchanges


def has_exchanges(database: str) -> bool:
    """Return whether a database has any row in Brightway's table of exchanges."""
    return Exchanges.select(Exchanges.id).where(Exchanges.output_database == database).exists()


def registrations(group: str | None = None) -> dict[str, set[int]]:
    """Return, by group, the ids of the exchanges whose formulas are registered with it: for one group, or for all."""
    ids_by_group = defaultdict(set)
    only_this_group = {"group": group} if group else {}
    for name, number in rows_where(ParameterizedExchange, '"group", exchange', **only_this_group):
        ids_by_group[name].add(number)
    return ids_by_group


def stray_registrations(rows: LineRows, ids_by_group: Mapping[str, set[int]]) -> list[int]:
    """Return the ids that are registered with a line's group, but are not those of its exchanges.

    Recalculating the group would overwrite whichever exchange has such an id.
    """
    return sorted(ids_by_group.get(str(rows.group), set()) - {exchange.id for exchange in rows.exchanges})
