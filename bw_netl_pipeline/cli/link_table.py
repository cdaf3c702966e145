"""The link table, for the eye."""

from typing import TYPE_CHECKING

from ..linking.catalog import DATABASE
from .console import Output

if TYPE_CHECKING:
    import pandas as pd

_DETAILS = ("why", "conversion", "database")
_LONGEST_LIST = 14  # characters of lines' names in a cell
_MOST_NAMED = 4
_MOST_REMARKS = 30


def _in_brief(names: list[str]) -> str:
    text = ", ".join(names)
    return text if len(names) == 1 or len(text) <= _LONGEST_LIST else f"{len(names):,} lines"


def show_links(out: Output, table: "pd.DataFrame", *, with_lines: bool = True) -> None:
    """A row for each distinct link. Details for which the rows have no room follow the table."""
    table = table.fillna("").rename(columns={"location": "place"})
    # Built-in providers have their reason in their name too.
    table["provider"] = [row.provider.removesuffix(f" ({row.why.split(';')[0]})") for row in table.itertuples()]
    shown = ["role", "provider", "place", *_DETAILS]
    links = table.groupby(shown, sort=False)["line"].agg(list).rename("names").reset_index()
    links["line"] = links["names"].map(_in_brief)
    left_out = out.table(links[["line", *shown] if with_lines else shown], optional=_DETAILS)
    facts: dict[str, list[str]] = {}
    for detail in left_out:
        for roles, text in _facts(links, detail):
            facts.setdefault(roles, []).append(text)
    remarks = [f"{roles}: {'; '.join(texts)}" for roles, texts in facts.items()]
    for remark in remarks[:_MOST_REMARKS]:
        out.prose(remark)
    if len(remarks) > _MOST_REMARKS:
        out.prose("For the other lines, give their names to the command show.")
    if remarks:
        out.text()


def _facts(links: "pd.DataFrame", detail: str) -> list[tuple[str, str]]:
    """Each text in a column, after the roles that it holds for, with their lines where a role has several rows."""
    facts = []
    for text, rows in links[~links[detail].isin(["", "none", DATABASE])].groupby(detail, sort=False):
        subjects = []
        for role, own in rows.groupby("role", sort=False):
            names = [name for each in own["names"] for name in each]
            whose = ", ".join(names) if len(names) <= _MOST_NAMED else f"{len(names):,} lines"
            subjects.append(str(role) if len(own) == (links["role"] == role).sum() else f"{role} ({whose})")
        facts.append((", ".join(subjects), f"from {text}" if detail == "database" else str(text)))
    return facts
