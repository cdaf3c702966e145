"""The rows that Brightway stores for a line, in memory: read them, change a copy, write the difference."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from operator import attrgetter
from typing import Any

from bw2data.parameters import ActivityParameter, Group, GroupDependency, ParameterizedExchange

from ..linking.catalog import Key
from .generations import Activities, Exchanges
from .names import GROUP_PREFIX, TAG
from .sql import SQL_VALUES, batches, id_source, select_in

Slot = tuple[str, str]  # an activity's code and an exchange's tag


@dataclass
class ParameterRow:
    code: str
    amount: float | None
    formula: str | None
    data: dict[str, Any]

    @property
    def definition(self) -> float | str | None:
        return self.formula or self.amount


@dataclass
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
        return self.is_registered and not str(self.group).startswith(GROUP_PREFIX)

    def copy(self) -> "ExchangeRow":
        return replace(self, data=dict(self.data))


@dataclass
class Rows:
    database: str
    group: str | None
    activities: dict[str, dict[str, Any]] = field(default_factory=dict)
    exchanges: list[ExchangeRow] = field(default_factory=list)
    parameters: dict[str, ParameterRow] = field(default_factory=dict)
    depends: list[str] = field(default_factory=list)  # other groups that the formulas draw on

    @property
    def formulas(self) -> list[str]:
        found = [*(row.formula for row in self.parameters.values()), *(row.formula for row in self.exchanges)]
        return [formula for formula in found if formula]

    def copy(self) -> "Rows":
        return replace(
            self,
            activities={code: dict(data) for code, data in self.activities.items()},
            exchanges=[exchange.copy() for exchange in self.exchanges],
            parameters={name: replace(row, data=dict(row.data)) for name, row in self.parameters.items()},
        )


def fields_of(parameter: Any) -> dict[str, Any]:
    """A stored parameter's comment, distribution and so on. Brightway accepts anything there."""
    return dict(parameter.data) if isinstance(parameter.data, dict) else {}


def read_rows(database: str, group: str | None, codes: Collection[str]) -> Rows:
    """Read those of the given activities that exist, and any others that are members of the group."""
    rows = Rows(database, group)
    # Sorting or filtering further in SQL would lead SQLite away from its index on the group.
    for row in sorted(ActivityParameter.select().where(ActivityParameter.group == (group or "")), key=attrgetter("id")):
        if row.database == database:
            rows.parameters[row.name] = ParameterRow(row.code, row.amount, row.formula, fields_of(row))
    wanted = {*codes, *(parameter.code for parameter in rows.parameters.values())}
    for row in select_in(Activities.select().where(Activities.database == database), Activities.code, wanted):
        rows.activities[row.code] = row.data
    outputs = Exchanges.select().where(Exchanges.output_database == database)
    rows.exchanges = _exchange_rows(select_in(outputs, Exchanges.output_code, wanted))
    return rows


def _exchange_rows(found: list[Any]) -> list[ExchangeRow]:
    exchanges = {}
    for row in sorted(found, key=attrgetter("id")):
        # Renaming an activity updates these columns, but not the keys inside `data`.
        ends = {"input": (row.input_database, row.input_code), "output": (row.output_database, row.output_code)}
        exchanges[row.id] = ExchangeRow(row.data | ends, row.id)
    for row in select_in(ParameterizedExchange.select(), ParameterizedExchange.exchange, exchanges):
        exchanges[row.exchange].registered, exchanges[row.exchange].group = row.formula, row.group
    return list(exchanges.values())


def exchanges_by_id(ids: Collection[int]) -> list[ExchangeRow]:
    return _exchange_rows(select_in(Exchanges.select(), Exchanges.id, ids))


def stray_registrations(rows: Rows) -> list[int]:
    """Ids in the group's formula rows that are not its exchanges: recalculating would overwrite a stranger's."""
    query = ParameterizedExchange.select(ParameterizedExchange.exchange)
    registered = {number for (number,) in query.where(ParameterizedExchange.group == rows.group).tuples()}
    return sorted(registered - {exchange.id for exchange in rows.exchanges})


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
        for part in batches(records, SQL_VALUES // (len(records[0]) + 1)):
            table.insert_many([record if "id" in record else {"id": new_id(), **record} for record in part]).execute()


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
    new = []
    for name, row in after.parameters.items():
        if name not in before.parameters:
            new.append({"group": after.group, "database": after.database, "name": name, **vars(row)})
        elif row != before.parameters[name]:
            ActivityParameter.update(**vars(row)).where(ours, ActivityParameter.name == name).execute()
    _insert(ActivityParameter, new)


def _write_exchanges(before: Rows, after: Rows) -> None:
    old = {exchange.id: exchange for exchange in before.exchanges}
    gone = old.keys() - {exchange.id for exchange in after.exchanges}
    new_id, new, registering = id_source(Exchanges), [], []
    for exchange in after.exchanges:
        data, was = exchange.data, old.get(exchange.id)
        columns = {"data": data, "type": data["type"]}
        for end in ("input", "output"):
            columns[f"{end}_database"], columns[f"{end}_code"] = data[end]
        if was is None:
            exchange.id = new_id()
            new.append({"id": exchange.id, **columns})
        elif data != was.data:
            Exchanges.update(**columns).where(Exchanges.id == exchange.id).execute()
        if (exchange.registered, exchange.group) != ((was.registered, was.group) if was else (None, None)):
            registering.append(exchange)
    _delete(Exchanges, Exchanges.id, gone)
    outdated = [*gone, *(exchange.id for exchange in registering)]
    if before.group and (before.activities or before.parameters):
        outdated += stray_registrations(before)
    _delete(ParameterizedExchange, ParameterizedExchange.exchange, outdated)
    _insert(Exchanges, new)
    formulas = [{"group": e.group, "exchange": e.id, "formula": e.registered} for e in registering if e.registered]
    _insert(ParameterizedExchange, formulas)


def _write_group(rows: Rows, *, changed: bool) -> None:
    if not rows.parameters:
        drop_group(str(rows.group))
        return
    if not Group.update(fresh=True).where(Group.name == rows.group).execute():
        _insert(Group, [{"name": rows.group, "fresh": True, "order": []}])
    GroupDependency.delete().where(GroupDependency.group == rows.group).execute()
    for other in rows.depends:
        GroupDependency.insert(group=rows.group, depends=other).execute()
    if changed:
        ActivityParameter.expire_downstream(rows.group)


def drop_group(group: str) -> None:
    for table in (ParameterizedExchange, ActivityParameter, GroupDependency):
        table.delete().where(table.group == group).execute()
    Group.delete().where(Group.name == group).execute()
