"""Remove lines that nothing of the user's refers to."""

from ...brightway.storage.groups import drop_database_parameters
from ...brightway.storage.line_rows import LineRows, read_rows
from ...brightway.storage.nodes import codes_in
from ...brightway.transaction.row_changes import drop_group
from ...errors import ProjectError, indented_list
from ...linking.builtin import builtin_role
from ...linking.catalog import DATABASE
from ...messages import progress
from ..stored.ownership import abandoned_groups, dependents_of, users_of
from ..stored.record import group_of, read_records
from ..stored.stored_line import StoredLine
from .changes import Transaction
from .writer import LineWriter


def remove_lines(change: Transaction, chosen: list[StoredLine], *, everything: bool) -> None:
    """With `everything`, also the built-in providers and the database itself."""
    _refuse_segments(chosen)
    doomed = [line.rows for line in chosen]
    groups = [group_of(line.name) for line in chosen]
    own = {code for line in chosen for code in line.blueprint.activities}
    codes = {code for rows in doomed for code in rows.activities}
    if everything:
        codes = set(codes_in(DATABASE))
        builtins = [code for code in codes if builtin_role((DATABASE, code))]
        own.update(builtins)
        doomed.append(read_rows(DATABASE, None, builtins))
        groups.append(DATABASE)
    users = [
        *users_of(own),
        *dependents_of(groups),
        *(f"your activity {DATABASE}:{code}" for code in sorted(codes - own)),
    ]
    if users:
        raise ProjectError(f"Nothing was removed. First delete or relink:{indented_list(users)}")
    for rows in progress(doomed, "Removing"):
        change.write(rows, LineRows(DATABASE, rows.group))
    if everything:
        _drop_the_rest(change)
    else:
        LineWriter(change).finish()


def _refuse_segments(lines: list[StoredLine]) -> None:
    names = {line.name for line in lines}
    for network, record in read_records().items():
        if network not in names and (inside := names.intersection(name for name, *_ in record.segments)):
            raise ProjectError(
                f"{min(inside)!r} is a segment of the network {network!r}. Remove the network too, or first import "
                "its table again without that row."
            )


def _drop_the_rest(change: Transaction) -> None:
    drop_database_parameters(DATABASE)
    for group in (*abandoned_groups([]), DATABASE):
        drop_group(group)
    change.drop_database = True
