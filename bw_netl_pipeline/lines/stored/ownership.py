"""Find who else uses our activities and parameter groups, and which names are free for a line."""

import re
from collections.abc import Collection

from ...brightway.arrays.ids import matrix_ids
from ...brightway.projects import calculation_setups_with, is_listed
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
from ...names import DATABASE, GROUP_PREFIX
from .record import codes_of, group_of


def users_of(codes: Collection[str], *, apart_from: Collection[str] = (), limit: int = 200) -> list[str]:
    """Describe the activities and calculation setups that refer to any of our activities `codes`.

    Our activities in `codes` and in `apart_from` do not count as users. At most `limit` activities are described.
    """
    if not codes:
        return []
    users: list[str] = []
    for database, code in sorted(consumers_of(DATABASE, codes)):
        if len(users) >= limit:
            break
        if database == DATABASE and (code in codes or code in apart_from):
            continue
        activity = data_of((database, code))
        if activity is not None:
            users.append(f"the activity {activity.get('name')!r} ({database}:{code})")
    # A setup may name an activity by its key or by its id.
    keys = [(DATABASE, code) for code in codes]
    ids = matrix_ids(DATABASE, codes).values()
    users += [f"the calculation setup {name!r}" for name in calculation_setups_with(keys, ids)]
    return users


def dependents_of(groups: Collection[str]) -> list[str]:
    """Describe the other parameter groups that draw on any of `groups`."""
    return [f"the parameter group {name!r}" for name in dependent_groups(groups)]


def names_used_by_others(group: str) -> set[str]:
    """Return the names that other groups may take from `group`: all that they use and do not define themselves."""
    names = set()
    for dependent in dependent_groups([group]):
        parameters = group_parameters(dependent)
        formulas = [row.formula for row in parameters.values()]
        formulas += registered_formulas(dependent)
        for formula in formulas:
            words = set(re.findall(r"\w+", formula or ""))
            names |= words - parameters.keys()
    return names


def _is_abandoned(group: str) -> bool:
    """Return whether a group is at most what deleting our database, or a line's activities, leaves behind."""
    members = members_of(group)
    if any(database != DATABASE for database, _ in members):
        return False
    if not members and order_of(group):
        return False  # it draws on other groups, so someone has set it up
    line = group.removeprefix(GROUP_PREFIX)
    codes = {code for _, code in members} | set(codes_of(line))
    return not codes_in(DATABASE, codes)


def abandoned_groups(lines: Collection[str]) -> list[str]:
    """Return the parameter groups that deleted lines have left behind. `lines` names the lines that exist."""
    groups_in_use = {group_of(line) for line in lines}
    candidates = [name for name in group_names() if name.startswith(GROUP_PREFIX) and name not in groups_in_use]
    # A database's own parameters are in a group that has its name.
    return [name for name in candidates if not is_listed(name) and _is_abandoned(name)]


def require_free_name(line: str) -> None:
    """Raise ProjectError if a new line of this name would take someone else's parameter group or activity codes."""
    taken_codes = codes_in(DATABASE, codes_of(line))
    if taken_codes:
        raise ProjectError(
            f"{DATABASE!r} has an activity {taken_codes[0]!r} of yours.",
            line=line,
            remedy=f"Choose another name than {line!r}.",
        )
    group = group_of(line)
    if is_listed(group) or not _is_abandoned(group):
        raise ProjectError(
            f"The project has a parameter group or database {group!r} that this package did not make, and it "
            "will not be touched.",
            line=line,
            remedy=f"Rename it, or give the line another name than {line!r}.",
        )
