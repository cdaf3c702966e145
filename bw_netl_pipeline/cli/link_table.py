"""Print the providers that lines are linked to."""

from typing import TYPE_CHECKING

from ..linking.catalog import DATABASE
from .console import Output

if TYPE_CHECKING:
    import pandas as pd

_DETAILS = ("why", "conversion", "database")  # the columns that may follow the table as remarks
_LONGEST_LIST_IN_CELL = 14  # characters of lines' names
_MOST_LINES_IN_REMARK = 4
_MOST_REMARKS = 30


def show_links(out: Output, table: "pd.DataFrame", *, with_lines: bool = True) -> None:
    """Print a table from `link` or `install`, with one row for all the lines that share a link.

    Details for which the rows have no room follow the table. `with_lines=False` leaves out the lines' names.
    """
    table = table.fillna("").rename(columns={"location": "place"})
    table["provider"] = [_without_reason(row.provider, row.why) for row in table.itertuples()]
    columns = ["role", "provider", "place", *_DETAILS]
    links = table.groupby(columns, sort=False)["line"].agg(list).rename("names").reset_index()
    links["line"] = links["names"].map(_names_for_cell)
    if with_lines:
        columns = ["line", *columns]
    left_out = out.table(links[columns], optional=_DETAILS)

    remarks = _remarks(links, left_out)
    for remark in remarks[:_MOST_REMARKS]:
        out.prose(remark)
    if len(remarks) > _MOST_REMARKS:
        out.prose("For the other lines, give their names to the command show.")
    if remarks:
        out.text()


def _without_reason(provider: str, why: str) -> str:
    """Return a provider's name without the reason in brackets. A built-in provider's name repeats its `why`."""
    first_reason = why.split(";")[0]
    return provider.removesuffix(f" ({first_reason})")


def _names_for_cell(names: list[str]) -> str:
    """Return the names of lines, or only their count if several would make the cell too wide."""
    listed = ", ".join(names)
    if len(names) == 1 or len(listed) <= _LONGEST_LIST_IN_CELL:
        return listed
    return f"{len(names):,} lines"


def _remarks(links: "pd.DataFrame", columns: list[str]) -> list[str]:
    """Return what these columns of `links` say, as remarks such as "steel, concrete: from ecoinvent"."""
    details_by_roles: dict[str, list[str]] = {}
    for column in columns:
        says_something = ~links[column].isin(["", "none", DATABASE])
        for detail, rows in links[says_something].groupby(column, sort=False):
            wording = f"from {detail}" if column == "database" else str(detail)
            details_by_roles.setdefault(_roles_of(rows, links), []).append(wording)
    return [f"{roles}: {'; '.join(details)}" for roles, details in details_by_roles.items()]


def _roles_of(rows: "pd.DataFrame", links: "pd.DataFrame") -> str:
    """Return the roles in some `rows` of `links`. A role that has other rows too is followed by its lines."""
    roles = []
    for role, role_rows in rows.groupby("role", sort=False):
        if len(role_rows) == (links["role"] == role).sum():
            roles.append(str(role))
            continue
        names = role_rows["names"].explode().tolist()
        lines = ", ".join(names) if len(names) <= _MOST_LINES_IN_REMARK else f"{len(names):,} lines"
        roles.append(f"{role} ({lines})")
    return ", ".join(roles)
