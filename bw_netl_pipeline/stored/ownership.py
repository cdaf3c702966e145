"""Who else uses our activities and groups, and which group names are free."""

import pickle
import re
from collections.abc import Collection

import bw2data as bd
from bw2data.parameters import ActivityParameter, Group, GroupDependency, ParameterizedExchange
from peewee import fn

from ..brightway.generations import Activities, Exchanges, matrix_ids, select_in
from ..brightway.rows import drop_group
from ..errors import ProjectError
from ..linking.catalog import DATABASE
from .record import GROUP_PREFIX, codes_of, group_of

_EMPTY_ORDER_BYTES = len(pickle.dumps([], protocol=4))  # spares unpickling thousands of empty lists


def users_of(codes: Collection[str], *, apart_from: Collection[str] = (), limit: int = 200) -> list[str]:
    """Describe the activities and calculation setups that refer to any of our activities `codes`."""
    if not codes:
        return []
    inbound = Exchanges.select(Exchanges.output_database, Exchanges.output_code).where(
        Exchanges.input_database == DATABASE
    )
    users: list[str] = []
    for database, code in sorted(set(select_in(inbound.tuples(), Exchanges.input_code, codes))):
        if len(users) < limit and (database != DATABASE or not (code in codes or code in apart_from)):
            row = Activities.get_or_none(Activities.database == database, Activities.code == code)
            users += [f"the activity {row.name!r} ({database}:{code})"] if row else []
    ours = {*((DATABASE, code) for code in codes), *matrix_ids(DATABASE, codes).values()}
    for name, setup in bd.calculation_setups.deserialize().items():
        if any(getattr(key, "key", key) in ours for demand in setup.get("inv", []) for key in demand):
            users.append(f"the calculation setup {name!r}")
    return users


def _dependent_groups(groups: Collection[str]) -> list[str]:
    dependents = {row.group for row in GroupDependency.select() if row.depends in groups}
    ordered = Group.select(Group.name, Group.order).where(fn.LENGTH(Group.order) > _EMPTY_ORDER_BYTES)
    dependents |= {group.name for group in ordered if set(group.order) & set(groups)}
    return sorted(dependents - set(groups))


def dependents_of(groups: Collection[str]) -> list[str]:
    """Describe other parameter groups that draw on any of `groups`."""
    return [f"the parameter group {name!r}" for name in _dependent_groups(groups)]


def names_used_by_others(group: str) -> set[str]:
    """The names that the groups drawing on this one do not define themselves."""
    names = set()
    for other in _dependent_groups([group]):
        parameters = list(ActivityParameter.select().where(ActivityParameter.group == other))
        formulas = [*(row.formula for row in parameters), *ParameterizedExchange.load(other).values()]
        words = {word for formula in formulas for word in re.findall(r"\w+", formula or "")}
        names |= words - {row.name for row in parameters}
    return names


def _is_abandoned(group: Group) -> bool:
    """Whether a group is what deleting our database, or a line's activities, leaves behind."""
    members = ActivityParameter.select(ActivityParameter.database, ActivityParameter.code)
    keys = set(members.where(ActivityParameter.group == group.name).tuples())
    if any(database != DATABASE for database, _ in keys) or (group.order and not keys):
        return False
    codes = {*(code for _, code in keys), *codes_of(group.name.removeprefix(GROUP_PREFIX))}
    return not select_in(
        Activities.select(Activities.id).where(Activities.database == DATABASE), Activities.code, codes
    )


def abandoned_groups(lines: Collection[str]) -> list[str]:
    in_use = {*map(group_of, lines), *bd.databases}
    groups = [group for group in Group.select() if group.name.startswith(GROUP_PREFIX) and group.name not in in_use]
    return [group.name for group in groups if _is_abandoned(group)]


def claim(line: str) -> None:
    """Make sure that a new line's group and codes are free."""
    name = group_of(line)
    taken = select_in(Activities.select().where(Activities.database == DATABASE), Activities.code, codes_of(line))
    if taken:
        raise ProjectError(
            f"{DATABASE!r} has an activity {taken[0].code!r} of yours. Choose another name than {line!r}."
        )
    group = Group.get_or_none(Group.name == name)
    if name in bd.databases or not _is_abandoned(group or Group(name=name, order=[])):
        raise ProjectError(
            f"The project has a parameter group or database {name!r} that this package did not make, and it "
            f"will not be touched. Rename it, or give the line another name than {line!r}."
        )
    if group:
        drop_group(name)
