"""A line's parameters and links, as tables for the terminal."""

from typing import TYPE_CHECKING

from ..names import DATABASE
from .console import Output

if TYPE_CHECKING:
    import pandas as pd

_LEAST_WIDTH_FOR_MEANINGS = 100  # characters
_PARAMETER_DIGITS = 6


def show_line(
    out: Output, name: str, *, everything: bool = False, with_links: bool = True, with_meanings: bool = False
) -> None:
    """Print a line's summary, its parameters and its links.

    `everything` adds every derived value, and the formulas. On a narrow terminal, the parameters' meanings and
    distributions are left out if they do not fit, unless `everything` or `with_meanings` is true.
    """
    from ..lines.overview import link_table, parameter_table, summary
    from ..lines.stored.problems import require_no_missing_rows
    from ..lines.stored.reader import ProjectReader
    from ..parameters.guards import GUARDS

    reader = ProjectReader()
    line = reader.line(name)
    require_no_missing_rows(line)
    table = parameter_table(reader, line, brief=not everything)
    table = table.drop(list(GUARDS), errors="ignore").reset_index()
    is_wide = out.width is None or out.width >= _LEAST_WIDTH_FOR_MEANINGS
    title = f"{line.name}: {summary(reader, line)}"
    _show_parameters(out, table, title, with_meanings=everything or with_meanings or is_wide)
    if everything:
        out.table(table.loc[table["formula"] != "", ["parameter", "formula"]])
    if with_links:
        show_links(out, link_table(reader, [line]), with_lines=False)


def _show_parameters(out: Output, table: "pd.DataFrame", title: str, *, with_meanings: bool) -> None:
    """Print a line's table of parameters. Without `with_meanings`, their meanings are shown only if they fit."""
    formula_marks = table["formula"].map(lambda formula: "*" if formula else "")
    distributions = table["distribution"].map(lambda distribution: f"; {distribution}" if distribution else "")
    shown = table[["parameter", "value", "unit"]].assign(
        origin=table["origin"] + formula_marks, meaning=table["meaning"] + distributions
    )
    left_out = out.table(shown, title, digits=_PARAMETER_DIGITS, optional=[] if with_meanings else ["meaning"])
    if left_out:
        out.prose(
            "* calculated by a formula. A known_ input of 0 or -1 is left to the model. "
            "For meanings and distributions, use show --all.\n"
        )
    else:
        out.text("* calculated by a formula\n")


def show_summaries(out: Output, names: list[str]) -> None:
    """Print one sentence for each of these lines."""
    from ..lines.overview import summary
    from ..lines.stored.reader import ProjectReader

    reader = ProjectReader()
    for name in names:
        out.prose(f"{name}: {summary(reader, reader.line(name))}")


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
