"""Write the difference between two states of a line's rows."""

from datetime import datetime
from typing import Any

from bw2data.parameters import ActivityParameter, Group, GroupDependency, ParameterizedExchange

from ..generations import Activities, Exchanges
from ..storage.line_rows import ExchangeRow, LineRows, registrations, stray_registrations
from ..storage.sql import delete_rows, id_source, insert_rows, rows_where, select_in, update_rows
from .indices import TemporaryIndices


def write_rows(before: LineRows, after: LineRows, indices: TemporaryIndices) -> None:
    """Make the project hold `after`. Rows that are the same in both are not touched, and keep their ids."""
    _write_activities(before, after)
    has_changed_parameters = _write_parameters(before, after, indices)
    indices.expect_search_of_formulas()
    _write_exchanges(before, after)
    if after.group:
        _write_group(after, has_changed=has_changed_parameters)


def _insert(table: Any, records: list[dict[str, Any]]) -> None:
    """Insert records into a table, and give them new ids if they have none."""
    if not records:
        return
    if "id" not in records[0]:
        new_id = id_source(table)
        records = [{"id": new_id(), **record} for record in records]
    insert_rows(table, records)


def _write_activities(before: LineRows, after: LineRows) -> None:
    """Delete, update and insert the activities that differ."""
    in_database = Activities.database == after.database
    removed = before.activities.keys() - after.activities.keys()
    if removed:
        for row in select_in(Activities.select().where(in_database), Activities.code, removed):
            row.delete_instance()  # one by one, so that Brightway drops the ids that it has cached
    added = []
    for code, fields in after.activities.items():
        columns = {"data": fields, "database": after.database, "code": code, "product": fields.get("reference product")}
        columns |= {name: fields.get(name) for name in ("name", "location", "type")}
        if code not in before.activities:
            added.append(columns)
        elif fields != before.activities[code]:
            Activities.update(**columns).where(in_database, Activities.code == code).execute()
    _insert(Activities, added)


def _write_parameters(before: LineRows, after: LineRows, indices: TemporaryIndices) -> bool:
    """Delete, update and insert the parameters that differ, and return whether any does."""
    removed = before.parameters.keys() - after.parameters.keys()
    delete_rows(ActivityParameter, "name", removed, group=after.group)
    added = []
    changed = []
    for name, row in after.parameters.items():
        stored = before.parameters.get(name)
        if row == stored:
            continue
        columns = {"code": row.code, "amount": row.amount, "formula": row.formula, "data": row.data}
        columns |= {"group": after.group, "name": name}
        if stored is None:
            added.append(columns | {"database": after.database})
        else:
            changed.append(columns)
    indices.expect_parameters(len(added) + len(changed))
    update_rows(ActivityParameter, changed, by=("group", "name"))
    _insert(ActivityParameter, added)
    return bool(removed or added or changed)


def _write_exchanges(before: LineRows, after: LineRows) -> None:
    """Delete, update and insert the exchanges that differ, and register their formulas. New ones get their ids."""
    stored_by_id = {exchange.id: exchange for exchange in before.exchanges}
    removed = stored_by_id.keys() - {exchange.id for exchange in after.exchanges}
    new_id = id_source(Exchanges)
    added = []
    changed = []
    registered_anew = []
    for exchange in after.exchanges:
        stored = stored_by_id.get(exchange.id)
        if stored is None:
            exchange.id = new_id()
            added.append(_exchange_columns(exchange))
        elif exchange.data != stored.data:
            changed.append(_exchange_columns(exchange))
        stored_registration = (stored.registered_formula, stored.group) if stored else (None, None)
        if (exchange.registered_formula, exchange.group) != stored_registration:
            registered_anew.append(exchange)
    update_rows(Exchanges, changed, by=("id",))
    delete_rows(Exchanges, "id", removed)
    outdated = [*removed, *(exchange.id for exchange in registered_anew)]
    if before.group and (before.activities or before.parameters):
        outdated += stray_registrations(before, registrations(before.group))
    delete_rows(ParameterizedExchange, "exchange", outdated)
    _insert(Exchanges, added)
    formulas = [
        {"group": exchange.group, "exchange": exchange.id, "formula": exchange.registered_formula}
        for exchange in registered_anew
        if exchange.registered_formula
    ]
    _insert(ParameterizedExchange, formulas)


def _exchange_columns(exchange: ExchangeRow) -> dict[str, Any]:
    """Return an exchange as a record for Brightway's table, with its id last."""
    input_database, input_code = exchange.data["input"]
    output_database, output_code = exchange.data["output"]
    return {
        "data": exchange.data,
        "type": exchange.data["type"],
        "input_database": input_database,
        "input_code": input_code,
        "output_database": output_database,
        "output_code": output_code,
        "id": exchange.id,
    }


def _write_group(rows: LineRows, *, has_changed: bool) -> None:
    """List a line's group as up to date, with the groups that it draws on. If it has changed, expire its dependents."""
    if not rows.parameters:
        drop_group(str(rows.group))
        return
    if rows_where(Group, "id", name=rows.group):
        update_rows(Group, [{"fresh": True, "name": rows.group}], by=("name",))
    else:
        _insert(Group, [{"name": rows.group, "fresh": True, "updated": datetime.now(), "order": []}])
    delete_rows(GroupDependency, '"group"', [rows.group])
    for other in rows.depends:
        GroupDependency.insert(group=rows.group, depends=other).execute()
    # Hardly any group has dependents, and asking is much quicker than Brightway's query.
    if has_changed and rows_where(GroupDependency, "id", depends=rows.group):
        ActivityParameter.expire_downstream(rows.group)


def drop_group(group: str) -> None:
    """Delete a parameter group, with its parameters, its registered formulas and its dependencies."""
    for table in (ParameterizedExchange, ActivityParameter, GroupDependency):
        delete_rows(table, '"group"', [group])
    delete_rows(Group, "name", [group])
