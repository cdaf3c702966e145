"""Give each row of a table a name that no other row has.

There are two steps, since routes are named before their ends are joined into nodes. An import finds its lines again
by their names, so a change to these rules would add new lines to a user's project in place of updating the old.
"""

import hashlib
from collections import Counter

from ...lines.stored.record import LONGEST_NAME
from ..table_rows import Table, TableRow, row_numbers
from .repeated_pipes import is_exact_repeat

_DIGEST_LENGTH = 16  # hexadecimal digits
_DIGEST_LENGTH_IN_A_NAME = 6


def short_digest(text: str) -> str:
    """Return 16 hexadecimal digits that stand for a text, and do not reveal it."""
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:_DIGEST_LENGTH]


def fit_name(text: str, length: int) -> str:
    """Return a text as a valid name of at most `length` characters. One that is cut ends in a digest of the whole."""
    name = "".join(filter(str.isprintable, text)).replace("::", ":")
    if len(name) <= length:
        return name
    ending = f"~{short_digest(name)[:_DIGEST_LENGTH_IN_A_NAME]}"
    return name[: length - len(ending)] + ending


def name_routes(table: Table) -> None:
    """Name the rows of a map without end nodes by their number, where a name is missing or shared.

    Maps often leave names out, or give the same one to each piece of a pipeline.
    """
    if table.has_nodes:
        return
    has_name_column = table.column_of("name") is not None
    rows = [row for row in table.rows if row.route or not has_name_column]
    for row in rows:
        row.texts["name"] = row.texts.get("name") or f"route {row.number}"
    name_counts = Counter(_compared_name(row) for row in rows)
    sharing_rows = [row for row in rows if name_counts[_compared_name(row)] > 1]
    # The same name on the same route is a line that is listed twice. It keeps its name, for `name_rows` to find.
    identities = [(_compared_name(row), row.stored_route()) for row in sharing_rows]
    identity_counts = Counter(identities)
    renamed = [row for row, identity in zip(sharing_rows, identities, strict=True) if identity_counts[identity] == 1]
    for row in renamed:
        row.texts["name"] += f" ({row.number})"
    if renamed:
        table.notices.append(f"{len(renamed):,} routes share a name with another, and have their row's number added.")


def name_rows(table: Table) -> None:
    """Name each row without a name after its end nodes, and number the pipes that would share a name.

    A shared name is a fault in a row that has neither end nodes nor a route, and in a named copy of an earlier row.
    """
    named_by_user = {row.number for row in table.rows if row.texts.get("name")}
    for row in table.rows:
        if row.number not in named_by_user and all(row.ends):
            row.texts["name"] = fit_name(f"{row.texts['from']}-{row.texts['to']}", LONGEST_NAME)
    numbering = _Numbering({_compared_name(row) for row in table.rows})
    first_row_by_name: dict[str, TableRow] = {}
    numbered_rows = []
    repeats = []
    for row in table.rows:
        name = row.texts.get("name", "")
        first_row = first_row_by_name.setdefault(name.casefold(), row)
        if not name or first_row is row:
            continue
        is_repeat = is_exact_repeat(row, first_row)
        has_course = row.route is not None or all(row.ends)
        if not has_course or (is_repeat and row.number in named_by_user):
            row.reject(table.header_of("name"), f"the name {name!r} is that of row {first_row.number} too. Rename one")
            continue
        row.texts["name"] = numbering.next_name(name)
        numbered_rows.append(row)
        if is_repeat:
            repeats.append(row)
    if numbered_rows:
        table.notices.append(
            "Parallel pipes, and others that would share a name, are numbered, as in "
            f"{numbered_rows[0].texts['name']!r}: {row_numbers(numbered_rows)}."
        )
    if repeats:
        table.warnings.append(
            f"These repeat an earlier row, and count as parallel pipes: {row_numbers(repeats)}. Delete any copies."
        )


def _compared_name(row: TableRow) -> str:
    """Return a row's name in lower case, or "" if it has none. Names that differ only in case count as the same."""
    return row.texts.get("name", "").casefold()


class _Numbering:
    """Hands out names such as "trunk (2)" and "trunk (3)", apart from those that are taken."""

    def __init__(self, taken_names: set[str]) -> None:
        """Start from the lower-case names that the rows have already."""
        self._taken_names = taken_names
        self._last_numbers: dict[str, int] = {}  # so that the search does not start from 2 for each parallel pipe

    def next_name(self, name: str) -> str:
        """Return `name` with the next number that is free, and mark that as taken."""
        number = self._last_numbers.get(name, 1)
        while True:
            number += 1
            numbered_name = fit_name(f"{name} ({number})", LONGEST_NAME)
            if numbered_name.casefold() not in self._taken_names:
                break
        self._last_numbers[name] = number
        self._taken_names.add(numbered_name.casefold())
        return numbered_name
