"""The rows that Brightway stores for a line, read into memory. To change them, take a copy."""

import pickle
from collections import defaultdict
from collections.abc import Collection, Mapping, MutableMapping
from dataclasses import dataclass, field, replace
from operator import itemgetter
from typing import Any

from bw2data.parameters import ParameterizedExchange

from ...linking.catalog import Key
from ...names import GROUP_PREFIX, RECORD_KEY, TAG
from ..generations import Activities, Exchanges
from .parameter_rows import ParameterColumns, ParameterRow, read_parameters
from .sql import batches, is_most_of, rows_in, rows_where

_EXCHANGE_COLUMNS = "id, input_database, input_code, output_database, output_code, data"
_GROUPS_AT_ONCE = 20

Slot = tuple[str, str]  # an activity's code and an exchange's tag


@dataclass(slots=True)
class ExchangeRow:
    data: dict[str, Any]
    id: int | None = None
    # Brightway recalculates only the formulas that are registered with a group, in a table of their own.
    registered: str | None = None
    group: str | None = None

    @property
    def input(self) -> Key:
        return self.data["input"]

    @property
    def code(self) -> str:
        return self.data["output"][1]

    @property
    def tag(self) -> str:
        return self.data.get(TAG) or ""

    @property
    def slot(self) -> Slot:
        return self.code, self.tag

    @property
    def formula(self) -> str | None:
        """Its own formula. The registered one may be another's, left behind on an id that SQLite reused."""
        return self.data.get("formula") or None

    @property
    def is_registered(self) -> bool:
        return self.formula is not None and self.formula == self.registered

    @property
    def in_users_group(self) -> bool:
        """Whether the user has handed its formula to a group of their own."""
        return not str(self.group).startswith(GROUP_PREFIX) and self.is_registered

    def copy(self) -> "ExchangeRow":
        return ExchangeRow(dict(self.data), self.id, self.registered, self.group)


@dataclass
class LineRows:
    database: str
    group: str | None
    activities: dict[str, dict[str, Any]] = field(default_factory=dict)
    exchanges: list[ExchangeRow] = field(default_factory=list)
    parameters: MutableMapping[str, ParameterRow] = field(default_factory=dict)
    depends: list[str] = field(default_factory=list)  # other groups that the formulas draw on

    @property
    def columns(self) -> ParameterColumns:
        return ParameterColumns.of(self.parameters)

    @property
    def formulas(self) -> list[str]:
        found = [*(row.formula for row in self.parameters.values()), *(row.formula for row in self.exchanges)]
        return [formula for formula in found if formula]

    def copy(self) -> "LineRows":
        return replace(
            self,
            activities={code: dict(data) for code, data in self.activities.items()},
            exchanges=[exchange.copy() for exchange in self.exchanges],
            parameters={name: row.copy() for name, row in self.parameters.items()},
        )


def read_rows(database: str, group: str | None, codes: Collection[str]) -> LineRows:
    """Read those of the given activities that exist, and any others that are members of the group."""
    return read_many(database, {group: codes})[group]


def read_many(database: str, codes: Mapping[str | None, Collection[str]]) -> dict[str | None, LineRows]:
    """The same for the codes of each of many groups. Rows share what is equal, so change only a copy."""
    parameters = read_parameters(database, [group for group in codes if group])
    found = {group: LineRows(database, group, parameters=parameters.get(str(group), {})) for group in codes}
    # In parts, so that the next can use the memory that the last one's pickles took.
    for part in batches(found.values(), _GROUPS_AT_ONCE):
        owners = defaultdict(list)
        for rows in part:
            for code in {*codes[rows.group], *rows.columns.codes}:
                owners[code].append(rows)
        _add_activities(database, owners)
        stored = rows_in(Exchanges, _EXCHANGE_COLUMNS, "output_code", owners, output_database=database)
        for exchange in _exchange_rows(stored):
            for rows in owners[exchange.data["output"][1]]:
                rows.exchanges.append(exchange)
    _add_registrations([exchange for rows in found.values() for exchange in rows.exchanges])
    return found


def _add_activities(database: str, owners: Mapping[str, list[LineRows]]) -> None:
    last_record = None
    for code, pickled in rows_in(Activities, "code, data", "code", sorted(owners), database=database):
        data = pickle.loads(pickled)
        if isinstance(record := data.get(RECORD_KEY), str):
            # It is most of an activity, and a line's activities have the same.
            last_record = data[RECORD_KEY] = last_record if record == last_record else record
        for rows in owners[code]:
            rows.activities[code] = data


def _exchange_rows(found: list[tuple[Any, ...]]) -> list[ExchangeRow]:
    exchanges, shared = [], dict[Key, Key]().setdefault
    for number, source, source_code, database, code, pickled in sorted(found, key=itemgetter(0)):
        data, source, target = pickle.loads(pickled), (source, source_code), (database, code)
        # Renaming an activity updates these columns, but not the keys inside `data`.
        data["input"], data["output"] = shared(source, source), shared(target, target)
        exchanges.append(ExchangeRow(data, number))
    return exchanges


def _add_registrations(exchanges: list[ExchangeRow]) -> None:
    """An exchange may be there twice, if its activity is one line's by code and another's by group."""
    columns, ids = 'exchange, formula, "group"', {exchange.id for exchange in exchanges}
    if is_most_of(ParameterizedExchange, len(ids)):
        found = rows_where(ParameterizedExchange, columns)
    else:
        found = rows_in(ParameterizedExchange, columns, "exchange", ids)
    registered = {row[0]: row for row in found}
    for exchange in exchanges:
        if row := registered.get(exchange.id):
            _, exchange.registered, exchange.group = row


def exchanges_by_id(ids: Collection[int]) -> list[ExchangeRow]:
    exchanges = _exchange_rows(rows_in(Exchanges, _EXCHANGE_COLUMNS, "id", ids))
    _add_registrations(exchanges)
    return exchanges


def registrations(group: str | None = None) -> dict[str, set[int]]:
    """The ids of the exchanges whose formulas are registered with one group, or with each."""
    found = defaultdict(set)
    for name, number in rows_where(ParameterizedExchange, '"group", exchange', **({"group": group} if group else {})):
        found[name].add(number)
    return found


def stray_registrations(rows: LineRows, registered: Mapping[str, set[int]]) -> list[int]:
    """Ids in the group's formula rows that are not its exchanges: recalculating would overwrite a stranger's."""
    return sorted(registered.get(str(rows.group), set()) - {exchange.id for exchange in rows.exchanges})


def has_exchanges(database: str) -> bool:
    """Return whether a database has any row in Brightway's table of exchanges."""
    return Exchanges.select(Exchanges.id).where(Exchanges.output_database == database).exists()
