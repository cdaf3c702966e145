"""The rows that Brightway stores for a line, in memory: read them, change a copy, write the difference."""

import pickle
from collections import defaultdict
from collections.abc import Collection, Mapping, MutableMapping
from dataclasses import dataclass, field, replace
from datetime import datetime
from operator import itemgetter
from typing import Any

from bw2data.parameters import ActivityParameter, Group, GroupDependency, ParameterizedExchange

from ..linking.catalog import Key
from .generations import Activities, Exchanges
from .names import GROUP_PREFIX, TAG
from .parameter_rows import ParameterColumns, ParameterRow, read_parameters
from .sql import batches, execute_many, id_source, rows_in, rows_where, select_in

_EXCHANGE_COLUMNS = "id, input_database, input_code, output_database, output_code, data"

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
class Rows:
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

    def copy(self) -> "Rows":
        return replace(
            self,
            activities={code: dict(data) for code, data in self.activities.items()},
            exchanges=[exchange.copy() for exchange in self.exchanges],
            parameters={name: row.copy() for name, row in self.parameters.items()},
        )


def read_rows(database: str, group: str | None, codes: Collection[str]) -> Rows:
    """Read those of the given activities that exist, and any others that are members of the group."""
    return read_many(database, {group: codes})[group]


def read_many(database: str, codes: Mapping[str | None, Collection[str]]) -> dict[str | None, Rows]:
    """The same for the codes of each of many groups. Rows share what is equal, so change only a copy."""
    parameters = read_parameters(database, [group for group in codes if group])
    found = {group: Rows(database, group, parameters=parameters.get(str(group), {})) for group in codes}
    owners = defaultdict(list)
    for group, rows in found.items():
        for code in {*codes[group], *rows.columns.codes}:
            owners[code].append(rows)
    for code, pickled in rows_in(Activities, "code, data", "code", sorted(owners), database=database):
        for rows in owners[code]:
            rows.activities[code] = pickle.loads(pickled)
    stored = rows_in(Exchanges, _EXCHANGE_COLUMNS, "output_code", owners, output_database=database)
    for exchange in _exchange_rows(stored):
        for rows in owners[exchange.code]:
            rows.exchanges.append(exchange)
    return found


def _exchange_rows(found: Any) -> list[ExchangeRow]:
    exchanges = {}
    for number, source, source_code, database, code, pickled in sorted(found, key=itemgetter(0)):
        data = pickle.loads(pickled)
        # Renaming an activity updates these columns, but not the keys inside `data`.
        data["input"], data["output"] = (source, source_code), (database, code)
        exchanges[number] = ExchangeRow(data, number)
    for number, formula, group in rows_in(ParameterizedExchange, 'exchange, formula, "group"', "exchange", exchanges):
        exchanges[number].registered, exchanges[number].group = formula, group
    return list(exchanges.values())


def exchanges_by_id(ids: Collection[int]) -> list[ExchangeRow]:
    return _exchange_rows(rows_in(Exchanges, _EXCHANGE_COLUMNS, "id", ids))


def registrations(group: str | None = None) -> dict[str, set[int]]:
    """The ids of the exchanges whose formulas are registered with one group, or with each."""
    found = defaultdict(set)
    for name, number in rows_where(ParameterizedExchange, '"group", exchange', **({"group": group} if group else {})):
        found[name].add(number)
    return found


def stray_registrations(rows: Rows, registered: Mapping[str, set[int]]) -> list[int]:
    """Ids in the group's formula rows that are not its exchanges: recalculating would overwrite a stranger's."""
    return sorted(registered.get(str(rows.group), set()) - {exchange.id for exchange in rows.exchanges})


def write_rows(before: Rows, after: Rows) -> None:
    """Make the project hold `after`. Rows that are the same in both are not touched, and keep their ids."""
    _write_activities(before, after)
    _write_parameters(before, after)
    _write_exchanges(before, after)
    if after.group:
        _write_group(after, changed=before.parameters != after.parameters)


def _insert(table: Any, records: list[dict[str, Any]]) -> None:
    if records:
        new_id = id_source(table)
        records = [record if "id" in record else {"id": new_id(), **record} for record in records]
        columns, marks = ", ".join(f'"{name}"' for name in records[0]), ", ".join("?" * len(records[0]))
        execute_many(table, f"INSERT INTO {table._meta.table_name} ({columns}) VALUES ({marks})", records)


def _update(table: Any, records: list[dict[str, Any]], *, by: tuple[str, ...]) -> None:
    """Each record ends with the columns `by`, which say what row it is for."""
    if records:
        changes = ", ".join(f'"{name}" = ?' for name in records[0] if name not in by)
        row = " AND ".join(f'"{name}" = ?' for name in by)
        execute_many(table, f"UPDATE {table._meta.table_name} SET {changes} WHERE {row}", records)


def _delete(table: Any, column: Any, values: Collection[Any], *conditions: Any) -> None:
    for part in batches(values):
        table.delete().where(column << part, *conditions).execute()


def _write_activities(before: Rows, after: Rows) -> None:
    ours = Activities.database == after.database
    gone = before.activities.keys() - after.activities.keys()
    for row in select_in(Activities.select().where(ours), Activities.code, gone):
        row.delete_instance()  # one by one, so that Brightway drops the ids that it has cached
    new = []
    for code, data in after.activities.items():
        columns = {"data": data, "database": after.database, "code": code, "product": data.get("reference product")}
        columns |= {name: data.get(name) for name in ("name", "location", "type")}
        if code not in before.activities:
            new.append(columns)
        elif data != before.activities[code]:
            Activities.update(**columns).where(ours, Activities.code == code).execute()
    _insert(Activities, new)


def _write_parameters(before: Rows, after: Rows) -> None:
    ours = ActivityParameter.group == after.group
    _delete(ActivityParameter, ActivityParameter.name, before.parameters.keys() - after.parameters.keys(), ours)
    new, changed = [], []
    for name, row in after.parameters.items():
        columns = {"code": row.code, "amount": row.amount, "formula": row.formula, "data": row.data}
        columns |= {"group": after.group, "name": name}
        if name not in before.parameters:
            new.append({"database": after.database, **columns})
        elif row != before.parameters[name]:
            changed.append(columns)
    _update(ActivityParameter, changed, by=("group", "name"))
    _insert(ActivityParameter, new)


def _write_exchanges(before: Rows, after: Rows) -> None:
    old = {exchange.id: exchange for exchange in before.exchanges}
    gone = old.keys() - {exchange.id for exchange in after.exchanges}
    new_id, new, changed, registering = id_source(Exchanges), [], [], []
    for exchange in after.exchanges:
        data, was = exchange.data, old.get(exchange.id)
        columns = {"data": data, "type": data["type"]}
        for end in ("input", "output"):
            columns[f"{end}_database"], columns[f"{end}_code"] = data[end]
        if was is None:
            exchange.id = new_id()
            new.append({"id": exchange.id, **columns})
        elif data != was.data:
            changed.append({**columns, "id": exchange.id})
        if (exchange.registered, exchange.group) != ((was.registered, was.group) if was else (None, None)):
            registering.append(exchange)
    _update(Exchanges, changed, by=("id",))
    _delete(Exchanges, Exchanges.id, gone)
    outdated = [*gone, *(exchange.id for exchange in registering)]
    if before.group and (before.activities or before.parameters):
        outdated += stray_registrations(before, registrations(before.group))
    _delete(ParameterizedExchange, ParameterizedExchange.exchange, outdated)
    _insert(Exchanges, new)
    formulas = [{"group": e.group, "exchange": e.id, "formula": e.registered} for e in registering if e.registered]
    _insert(ParameterizedExchange, formulas)


def _write_group(rows: Rows, *, changed: bool) -> None:
    if not rows.parameters:
        drop_group(str(rows.group))
        return
    if not Group.update(fresh=True).where(Group.name == rows.group).execute():
        _insert(Group, [{"name": rows.group, "fresh": True, "updated": datetime.now(), "order": []}])
    GroupDependency.delete().where(GroupDependency.group == rows.group).execute()
    for other in rows.depends:
        GroupDependency.insert(group=rows.group, depends=other).execute()
    if changed:
        ActivityParameter.expire_downstream(rows.group)


def drop_group(group: str) -> None:
    for table in (ParameterizedExchange, ActivityParameter, GroupDependency):
        table.delete().where(table.group == group).execute()
    Group.delete().where(Group.name == group).execute()
