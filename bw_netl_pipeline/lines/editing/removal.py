"""Remove lines that nothing of the user's refers to."""

from ...brightway.storage.groups import drop_database_parameters
from ...brightway.storage.line_rows import LineRows, read_rows
from ...brightway.storage.nodes import codes_in
from ...brightway.transaction.row_changes import drop_group
from ...errors import ProjectError, indented_list
from ...linking.builtin import builtin_role
from ...messages import progress
from ...names import DATABASE
from ..stored.ownership import abandoned_groups, dependents_of, users_of
from ..stored.record import group_of, read_records
from ..stored.stored_line import StoredLine
from .changes import Transaction
from .writer import LineWriter


def remove_lines(change: Transaction, chosen: list[StoredLine], *, everything: bool) -> None:
    """Remove the `chosen` lines. With `everything`, also remove the built-in providers and our database.

    Raise ProjectError if anything of the user's refers to what would be removed, or would be removed with it.
    """
    _refuse_segments_of_kept_networks(chosen)
    rows_to_remove = [line.rows for line in chosen]
    groups = [group_of(line.name) for line in chosen]
    our_codes: set[str] = set()  # of the activities that this package wrote
    removed_codes: set[str] = set()  # these include any that the user put among them
    for line in chosen:
        our_codes.update(line.blueprint.activities)
        removed_codes.update(line.rows.activities)
    if everything:
        removed_codes = set(codes_in(DATABASE))
        builtin_codes = [code for code in removed_codes if builtin_role((DATABASE, code))]
        our_codes.update(builtin_codes)
        rows_to_remove.append(read_rows(DATABASE, None, builtin_codes))
        groups.append(DATABASE)

    users_activities = [f"your activity {DATABASE}:{code}" for code in sorted(removed_codes - our_codes)]
    users = [*users_of(our_codes), *dependents_of(groups), *users_activities]
    if users:
        raise ProjectError("Nothing was removed.", remedy=f"First delete or relink:{indented_list(users)}")

    for rows in progress(rows_to_remove, "Removing"):
        change.write(rows, LineRows(DATABASE, rows.group))
    if everything:
        _drop_our_database(change)
    else:
        LineWriter(change).finish()


def _refuse_segments_of_kept_networks(lines: list[StoredLine]) -> None:
    """Raise ProjectError if one of the lines to remove is a segment of a network that is not among them."""
    names = {line.name for line in lines}
    for network, record in read_records().items():
        if network in names:
            continue
        removed_segments = [segment for segment in record.segment_names if segment in names]
        if removed_segments:
            segment = min(removed_segments)
            raise ProjectError(
                f"{segment!r} is a segment of the network {network!r}.",
                line=segment,
                remedy="Remove the network too, or first import its table again without that row.",
            )


def _drop_our_database(change: Transaction) -> None:
    """Delete our emptied database, with its parameters and any parameter group that has outlived its line."""
    drop_database_parameters(DATABASE)
    for group in (*abandoned_groups([]), DATABASE):
        drop_group(group)
    change.drop_database = True
