"""Questions about parameters and their groups, answered in plain values."""

import pickle
from collections.abc import Collection
from functools import cache
from typing import Any

from bw2data.parameters import (
    ActivityParameter,
    DatabaseParameter,
    Group,
    GroupDependency,
    ParameterizedExchange,
    ProjectParameter,
)
from peewee import fn

from ...linking.catalog import Key
from .parameter_rows import ParameterRow, fields_of, unpickled_fields
from .sql import rows_where, select_in

_EMPTY_ORDER_BYTES = len(pickle.dumps([], protocol=4))  # spares unpickling thousands of empty lists


def _by_name(query: Any) -> dict[str, ParameterRow]:
    return {row.name: ParameterRow(getattr(row, "code", ""), row.amount, row.formula, fields_of(row)) for row in query}


def project_parameters() -> dict[str, ParameterRow]:
    return _by_name(ProjectParameter.select())


def database_parameters(database: str) -> dict[str, ParameterRow]:
    return _by_name(DatabaseParameter.select().where(DatabaseParameter.database == database))


def group_parameters(group: str) -> dict[str, ParameterRow]:
    return _by_name(ActivityParameter.select().where(ActivityParameter.group == group))


def parameter_names(database: str) -> set[str]:
    """Those of the project, of a database and of its activities."""
    queries = [
        table.select(table.name).where(table.database == database) for table in (DatabaseParameter, ActivityParameter)
    ]
    return {name for query in (ProjectParameter.select(ProjectParameter.name), *queries) for (name,) in query.tuples()}


def stored_fields() -> dict[tuple[str, str], dict[str, Any]]:
    """Comments, units and distributions, by group and name."""
    fields = {("project", row.name): fields_of(row) for row in ProjectParameter.select()}
    fields |= {(row.database, row.name): fields_of(row) for row in DatabaseParameter.select()}
    rows, unpickled = rows_where(ActivityParameter, '"group", name, data'), cache(unpickled_fields)
    return fields | {(group, name): unpickled(data) for group, name, data in rows}


def group_names() -> list[str]:
    return [name for (name,) in Group.select(Group.name).tuples()]


def order_of(group: str) -> list[str]:
    """The groups whose parameters a group's formulas may name."""
    return [name for (order,) in rows_where(Group, '"order"', name=group) for name in pickle.loads(order) or []]


def members_of(group: str) -> set[Key]:
    """The activities that have a parameter in a group."""
    query = ActivityParameter.select(ActivityParameter.database, ActivityParameter.code)
    return set(query.where(ActivityParameter.group == group).tuples())


def group_holding(key: Key) -> str | None:
    query = ActivityParameter.select(ActivityParameter.group)
    return query.where(ActivityParameter.database == key[0], ActivityParameter.code == key[1]).scalar()


def groups_by_code(database: str) -> dict[str, str]:
    """The group of each of a database's activities that has parameters."""
    return dict(rows_where(ActivityParameter, 'DISTINCT code, "group"', database=database))


def parameterized_codes(database: str) -> set[str]:
    query = ActivityParameter.select(ActivityParameter.code).where(ActivityParameter.database == database)
    return {code for (code,) in query.distinct().tuples()}


def registered_formulas(group: str) -> list[str]:
    return list(ParameterizedExchange.load(group).values())


def registered_exchanges(groups: Collection[str]) -> list[int]:
    return [row.exchange for row in select_in(ParameterizedExchange.select(), ParameterizedExchange.group, groups)]


def expired_or_dependent_groups() -> set[str]:
    """Those that are expired, or that draw on another group."""
    rows = rows_where(Group, 'name, fresh, "order"')
    groups = {name for name, fresh, order in rows if not fresh or pickle.loads(order)}
    return groups | {group for (group,) in rows_where(GroupDependency, '"group"')}


def dependent_groups(groups: Collection[str]) -> list[str]:
    dependents = {row.group for row in GroupDependency.select() if row.depends in groups}
    ordered = Group.select(Group.name, Group.order).where(fn.LENGTH(Group.order) > _EMPTY_ORDER_BYTES)
    dependents |= {group.name for group in ordered if set(group.order) & set(groups)}
    return sorted(dependents - set(groups))


def drop_database_parameters(database: str) -> None:
    DatabaseParameter.delete().where(DatabaseParameter.database == database).execute()


def group_dependencies() -> dict[str, set[str] | None]:
    """Return, for each listed group, those that Brightway knows it to draw on.

    An expired group has None, since its next recalculation finds them anew.
    """
    found: dict[str, set[str] | None] = {
        name: set() if fresh else None for name, fresh in rows_where(Group, "name, fresh")
    }
    for group, depends in rows_where(GroupDependency, '"group", depends'):
        if (known := found.get(group)) is not None:
            known.add(depends)
    return found
