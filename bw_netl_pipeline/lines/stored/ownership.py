"""Who else uses our activities and groups, and which group names are free."""

import re
from collections.abc import Collection

from ...brightway.arrays.ids import matrix_ids
from ...brightway.projects import is_listed, setups_with
from ...brightway.storage.groups import (
    dependent_groups,
    group_names,
    group_parameters,
    members_of,
    order_of,
    registered_formulas,
)
from ...brightway.storage.nodes import codes_in, consumers_of, data_of
from ...errors import ProjectError
from ...linking.catalog import DATABASE
from ...names import GROUP_PREFIX
from .record import codes_of, group_of


def users_of(codes: Collection[str], *, apart_from: Collection[str] = (), limit: int = 200) -> list[str]:
    """Describe the activities and calculation setups that refer to any of our activities `codes`."""
    if not codes:
        return []
    users: list[str] = []
    for database, code in sorted(consumers_of(DATABASE, codes)):
        is_own = database == DATABASE and (code in codes or code in apart_from)
        if len(users) < limit and not is_own and (data := data_of((database, code))) is not None:
            users.append(f"the activity {data.get('name')!r} ({database}:{code})")
    setups = setups_with([(DATABASE, code) for code in codes], matrix_ids(DATABASE, codes).values())
    return [*users, *(f"the calculation setup {name!r}" for name in setups)]


def dependents_of(groups: Collection[str]) -> list[str]:
    """Describe other parameter groups that draw on any of `groups`."""
    return [f"the parameter group {name!r}" for name in dependent_groups(groups)]


def names_used_by_others(group: str) -> set[str]:
    """The names that the groups drawing on this one do not define themselves."""
    names = set()
    for other in dependent_groups([group]):
        parameters = group_parameters(other)
        formulas = [*(row.formula for row in parameters.values()), *registered_formulas(other)]
        words = {word for formula in formulas for word in re.findall(r"\w+", formula or "")}
        names |= words - parameters.keys()
    return names


def _is_abandoned(group: str) -> bool:
    """Whether a group is what deleting our database, or a line's activities, leaves behind."""
    members = members_of(group)
    if any(database != DATABASE for database, _ in members) or (not members and order_of(group)):
        return False
    return not codes_in(DATABASE, {*(code for _, code in members), *codes_of(group.removeprefix(GROUP_PREFIX))})


def abandoned_groups(lines: Collection[str]) -> list[str]:
    in_use = set(map(group_of, lines))
    ours = [name for name in group_names() if name.startswith(GROUP_PREFIX) and name not in in_use]
    return [name for name in ours if not is_listed(name) and _is_abandoned(name)]


def require_free_name(line: str) -> None:
    """Refuse a new line whose group or codes are someone else's."""
    group = group_of(line)
    if taken := codes_in(DATABASE, codes_of(line)):
        raise ProjectError(f"{DATABASE!r} has an activity {taken[0]!r} of yours. Choose another name than {line!r}.")
    if is_listed(group) or not _is_abandoned(group):
        raise ProjectError(
            f"The project has a parameter group or database {group!r} that this package did not make, and it "
            f"will not be touched. Rename it, or give the line another name than {line!r}."
        )
