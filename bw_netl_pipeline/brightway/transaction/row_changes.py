"""Write the difference between two states of a line's rows."""

from datetime import datetime
from typing import Any

from bw2data.parameters import ActivityParameter, Group, GroupDependency, ParameterizedExchange

from ..generations import Activities, Exchanges
from ..storage.line_rows import LineRows, registrations, stray_registrations
from ..storage.sql import delete_rows, id_source, insert_rows, select_in, update_rows
from .indices import TemporaryIndices


def write_rows(before: LineRows, after: LineRows, indices: TemporaryIndices) -> None:
    """Make the project hold `after`. Rows that are the same in both are not touched, and keep their ids."""
    _write_activities(before, after)
    indices.expect_scans(1)  # of the registered formulas
    has_changed_parameters = _write_parameters(before, after, indices)
    _write_exchanges(before, after)
    if after.group:
        _write_group(after, changed=has_changed_parameters)


def _insert(table: Any, records: list[dict[str, Any]]) -> None:
    if records:
        if "id" not in records[0]:
            new_id = id_source(table)
            records = [{"id": new_id(), **record} for record in records]
        insert_rows(table, records)


def _write_activities(before: LineRows, after: LineRows) -> None:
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


def _write_parameters(before: LineRows, after: LineRows, indices: TemporaryIndices) -> bool:
    """Return whether any has changed."""
    gone = before.parameters.keys() - after.parameters.keys()
    delete_rows(ActivityParameter, "name", gone, group=after.group)
    new: list[dict[str, Any]] = []
    changed: list[dict[str, Any]] = []
    for name, row in after.parameters.items():
        if row != (was := before.parameters.get(name)):
            columns = {"code": row.code, "amount": row.amount, "formula": row.formula, "data": row.data}
            records = new if was is None else changed
            records.append(columns | {"group": after.group, "name": name})
    indices.expect_scans(len(new) + len(changed))
    update_rows(ActivityParameter, changed, by=("group", "name"))
    _insert(ActivityParameter, [record | {"database": after.database} for record in new])
    return bool(gone or new or changed)


def _write_exchanges(before: LineRows, after: LineRows) -> None:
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
    update_rows(Exchanges, changed, by=("id",))
    delete_rows(Exchanges, "id", gone)
    outdated = [*gone, *(exchange.id for exchange in registering)]
    if before.group and (before.activities or before.parameters):
        outdated += stray_registrations(before, registrations(before.group))
    delete_rows(ParameterizedExchange, "exchange", outdated)
    _insert(Exchanges, new)
    formulas = [{"group": e.group, "exchange": e.id, "formula": e.registered} for e in registering if e.registered]
    _insert(ParameterizedExchange, formulas)


def _write_group(rows: LineRows, *, changed: bool) -> None:
    if not rows.parameters:
        drop_group(str(rows.group))
        return
    if not Group.update(fresh=True).where(Group.name == rows.group).execute():
        _insert(Group, [{"name": rows.group, "fresh": True, "updated": datetime.now(), "order": []}])
    delete_rows(GroupDependency, '"group"', [rows.group])
    for other in rows.depends:
        GroupDependency.insert(group=rows.group, depends=other).execute()
    if changed:
        ActivityParameter.expire_downstream(rows.group)


def drop_group(group: str) -> None:
    for table in (ParameterizedExchange, ActivityParameter, GroupDependency):
        delete_rows(table, '"group"', [group])
    delete_rows(Group, "name", [group])
