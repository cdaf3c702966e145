"""Write the difference between two states of a line's rows."""

from collections.abc import Collection
from datetime import datetime
from typing import Any

from bw2data.parameters import ActivityParameter, Group, GroupDependency, ParameterizedExchange

from .generations import Activities, Exchanges
from .rows import Rows, registrations, stray_registrations
from .sql import batches, execute_many, id_source, select_in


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
