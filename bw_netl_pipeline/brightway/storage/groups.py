"""Read parameters and their groups from Brightway's tables, as plain Python values.

Activity parameters belong to a named group. A group's "order" lists the other groups whose parameters its formulas may
name. A group is "expired", and not "fresh", from a change until Brightway recalculates it.
"""

import pickle
from collections.abc import Collection, Iterable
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

from ...names import Key
from .parameter_rows import ParameterRow, fields_of, unpickled_fields
from .sql import rows_where, select_in

_EMPTY_ORDER_BYTES = len(pickle.dumps([], protocol=4))


def _rows_by_name(parameters: Iterable[Any]) -> dict[str, ParameterRow]:
    """Return Brightway's objects for parameters as ParameterRows, by name."""
    rows = {}
    for parameter in parameters:
        code = getattr(parameter, "code", "")  # only an activity's parameter has one
        rows[parameter.name] = ParameterRow(code, parameter.amount, parameter.formula, fields_of(parameter))
    return rows


def project_parameters() -> dict[str, ParameterRow]:
    """Return the parameters of the project as a whole, by name."""
    return _rows_by_name(ProjectParameter.select())


def database_parameters(database: str) -> dict[str, ParameterRow]:
    """Return the parameters of a database as a whole, by name. Those of its activities are not among them."""
    return _rows_by_name(DatabaseParameter.select().where(DatabaseParameter.database == database))


def group_parameters(group: str) -> dict[str, ParameterRow]:
    """Return the activity parameters in a group, by name."""
    return _rows_by_name(ActivityParameter.select().where(ActivityParameter.group == group))


def parameter_names(database: str) -> set[str]:
    """Return the names of the parameters of the project, of a database, and of that database's activities."""
    queries = [
        ProjectParameter.select(ProjectParameter.name),
        DatabaseParameter.select(DatabaseParameter.name).where(DatabaseParameter.database == database),
        ActivityParameter.select(ActivityParameter.name).where(ActivityParameter.database == database),
    ]
    names: set[str] = set()
    for query in queries:
        names.update(name for (name,) in query.tuples())
    return names


def stored_fields() -> dict[tuple[str, str], dict[str, Any]]:
    """Return the comment, unit and distribution of every parameter in the project, by its group and its name.

    As in Brightway, the group of a project parameter is "project", and that of a database parameter is its database.
    """
    fields = {}
    for parameter in ProjectParameter.select():
        fields["project", parameter.name] = fields_of(parameter)
    for parameter in DatabaseParameter.select():
        fields[parameter.database, parameter.name] = fields_of(parameter)
    unpickle_once = cache(unpickled_fields)  # the segments of a network have the same fields
    for group, name, pickled_fields in rows_where(ActivityParameter, '"group", name, data'):
        fields[group, name] = unpickle_once(pickled_fields)
    return fields


def group_names() -> list[str]:
    """Return the names in Brightway's table of groups."""
    return [name for (name,) in Group.select(Group.name).tuples()]


def order_of(group: str) -> list[str]:
    """Return the groups whose parameters a group's formulas may name. A group that does not exist has none."""
    order: list[str] = []
    for (pickled_order,) in rows_where(Group, '"order"', name=group):
        order += pickle.loads(pickled_order) or []
    return order


def members_of(group: str) -> set[Key]:
    """Return the activities that have a parameter in a group."""
    query = ActivityParameter.select(ActivityParameter.database, ActivityParameter.code)
    return set(query.where(ActivityParameter.group == group).tuples())


def group_holding(key: Key) -> str | None:
    """Return the group that holds an activity's parameters, or None if the activity has no parameters."""
    database, code = key
    query = ActivityParameter.select(ActivityParameter.group)
    return query.where(ActivityParameter.database == database, ActivityParameter.code == code).scalar()


def groups_by_code(database: str) -> dict[str, str]:
    """Return the group of each of a database's activities that has parameters, by the activity's code."""
    return dict(rows_where(ActivityParameter, 'DISTINCT code, "group"', database=database))


def parameterized_codes(database: str) -> set[str]:
    """Return the codes in a database for which there are activity parameters. The activities need not exist."""
    query = ActivityParameter.select(ActivityParameter.code).where(ActivityParameter.database == database)
    return {code for (code,) in query.distinct().tuples()}


def registered_formulas(group: str) -> list[str]:
    """Return the formulas of the exchanges that Brightway recalculates with a group."""
    return list(ParameterizedExchange.load(group).values())


def registered_exchanges(groups: Collection[str]) -> list[int]:
    """Return the ids of the exchanges that Brightway recalculates with any of these groups."""
    rows = select_in(ParameterizedExchange.select(), ParameterizedExchange.group, groups)
    return [row.exchange for row in rows]


def expired_or_dependent_groups() -> set[str]:
    """Return the groups that are expired, or that draw on another group."""
    groups = set()
    for name, is_fresh, pickled_order in rows_where(Group, 'name, fresh, "order"'):
        if not is_fresh or pickle.loads(pickled_order):
            groups.add(name)
    groups.update(group for (group,) in rows_where(GroupDependency, '"group"'))
    return groups


def dependent_groups(groups: Collection[str]) -> list[str]:
    """Return the other groups that draw directly on any of `groups`, or that have one of them in their order."""
    dependents = {row.group for row in GroupDependency.select() if row.depends in groups}
    # The test of the length spares unpickling thousands of empty lists.
    groups_with_order = Group.select(Group.name, Group.order).where(fn.LENGTH(Group.order) > _EMPTY_ORDER_BYTES)
    for group in groups_with_order:
        if set(group.order) & set(groups):
            dependents.add(group.name)
    return sorted(dependents - set(groups))


def drop_database_parameters(database: str) -> None:
    """Delete the parameters of a database as a whole. Those of its activities stay."""
    DatabaseParameter.delete().where(DatabaseParameter.database == database).execute()


def group_dependencies() -> dict[str, set[str] | None]:
    """Return, for each group in Brightway's table of groups, the groups that Brightway knows it to draw on.

    An expired group has None, since its next recalculation finds them again.
    """
    dependencies: dict[str, set[str] | None] = {}
    for name, is_fresh in rows_where(Group, "name, fresh"):
        dependencies[name] = set() if is_fresh else None
    for group, drawn_on_group in rows_where(GroupDependency, '"group", depends'):
        drawn_on = dependencies.get(group)
        if drawn_on is not None:
            drawn_on.add(drawn_on_group)
    return dependencies
