"""Choose the network and the lines that an import writes to, so that it never changes those of another import.

`records` is always the project's lines and networks, by name.
"""

import hashlib
import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ...errors import InputError
from ...lines.stored.record import LONGEST_NAME, Record, parse_line_name
from ...lines.stored.stored_routes import decode_route
from ...models.model import NETWORK
from ...paths import user_path
from ...suggestions import option
from ..table_rows import Table, TableRow, row_numbers
from ..tables.selection import wanted_values
from .directions import is_exact_repeat

# There are two steps, since routes are named before their ends are joined into nodes. An import finds its lines again
# by their names, so a change to these rules would add new lines to a user's project in place of updating the old.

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


# All in characters.
_LONGEST_PREFIX = 40  # of a network's name, where it stands before a line's
_LONGEST_DETAIL = 20
_LONGEST_LABEL = LONGEST_NAME - 25  # leaves room for the detail in brackets
_END_POINT_DECIMALS = 3  # of a degree, which is about 100 m


@dataclass(frozen=True)
class Origin:
    """The file that a table came from, with the choice of its sheet and rows."""

    label: str  # the name that its network takes by default
    detail: str  # the sheet or the folder, which may tell it from another origin with that label
    digest: str  # what a record stores of it. A project is passed on to others, so it holds no path
    is_selection: bool  # the user picked some of the rows
    is_frame: bool  # it has no file, so nothing tells an edited table from another table

    @classmethod
    def of(cls, source: Any, sheet: str | None, where: Mapping[str, Any]) -> "Origin":
        """Return the origin of a table, from these arguments of `add_lines`."""
        is_file = isinstance(source, str) or hasattr(source, "__fspath__")
        path = user_path(source).resolve() if is_file else None
        selection = sorted((str(header).casefold(), sorted(wanted_values(value))) for header, value in where.items())
        label_words = [Path(source).stem if path else NETWORK]
        label_words += [",".join(values) for _, values in selection]
        folder = path.parent.name if path else ""
        return cls(
            label=fit_name(" ".join(label_words), _LONGEST_LABEL),
            detail=fit_name(sheet or folder, _LONGEST_DETAIL),
            digest=short_digest(repr((str(path), sheet, selection))),  # projects hold these, so it must not change
            is_selection=bool(where),
            is_frame=path is None,
        )

    def with_place_of_routes(self, records: Mapping[str, Record], table: Table) -> "Origin":
        """Return an origin that tells a frame of unnamed routes from other such frames, by where its routes lie.

        Each such frame has a "route 1", so the names do not tell them apart. It gets the digest of the earlier frame
        that shares the most routes with it, or else one of its own. Any other origin is returned as it is.
        """
        if not self.is_frame or table.column_of("name") or table.column_of("from"):
            return self
        routes = sorted(filter(None, [row.stored_route() for row in table.rows]))
        if not routes:
            return self
        end_points = {_end_points(route) for route in routes}
        shared_counts = Counter[str]()  # by the digest of an earlier frame
        for record in records.values():
            if record.origin.startswith(f"{self.digest}-"):
                lines = segment_records(records, record) if record.segments else [record]
                shared = [line for line in lines if line.route and _end_points(line.route) in end_points]
                shared_counts[record.origin] += len(shared)
        if any(shared_counts.values()):
            closest_digest, _ = shared_counts.most_common(1)[0]
            return replace(self, digest=closest_digest)
        return replace(self, digest=f"{self.digest}-{short_digest(repr(routes))}")


def _end_points(stored_route: str) -> frozenset[bytes]:
    """Return the two ends of a stored route, rounded to about 100 m, in a form that can be compared."""
    parts = decode_route(stored_route)
    points = (parts[0][0], parts[-1][-1])
    # Adding 0.0 turns -0.0 into 0.0, which has other bytes.
    return frozenset((point.round(_END_POINT_DECIMALS) + 0.0).tobytes() for point in points)


def segment_names(network: Record | None) -> list[str]:
    """Return the names of a network's segments. There are none for a line, or for None."""
    return network.segment_names if network else []


def segment_records(records: Mapping[str, Record], network: Record | None) -> list[Record]:
    """Return the records of a network's segments, apart from any that the project has lost."""
    return [records[name] for name in segment_names(network) if name in records]


def origin_after_leaving(network: str) -> str:
    """Return the origin that a line gets when it leaves a network. By that it is found if its row comes back."""
    return short_digest(f"left {network}")


def without_network_prefix(line: str, network: str) -> str:
    """Return a line's name without its network's name before it, as the line's row has it.

    >>> without_network_prefix("plan (2): trunk", "plan")
    'trunk'
    """
    label = re.escape(fit_name(network, _LONGEST_PREFIX))
    return re.sub(rf"^{label}( \(\d+\))?: ", "", line)


def default_network_name(records: Mapping[str, Record], origin: Origin, table: Table) -> str:
    """Return the name of the network that came from this origin or, if there is none, a name that is free."""
    by_lower_name = {name.casefold(): record for name, record in records.items()}
    row_names = {row.texts.get("name", "").casefold() for row in table.rows}
    label = parse_line_name(origin.label)
    namesake = by_lower_name.get(label.casefold())
    is_name_of_a_line = label.casefold() in row_names or (namesake is not None and not namesake.segments)
    if is_name_of_a_line:
        label = f"{label} {NETWORK}"
    candidates = [label]
    if origin.detail:
        candidates.append(f"{label} ({origin.detail})")
    candidates += [f"{label} ({number})" for number in range(2, len(records) + 3)]

    for candidate in candidates:
        record = by_lower_name.get(candidate.casefold())
        if record and record.segments and record.origin == origin.digest:
            return record.name
    # A network of the first release does not say where it came from.
    record = records.get(label)
    if record and record.segments and not record.origin:
        return label

    taken_names = by_lower_name.keys() | row_names
    free_names = [candidate for candidate in candidates if candidate.casefold() not in taken_names]
    name = _name_for_frame(records, origin, free_names) if origin.is_frame else free_names[0]
    if name != label and label.casefold() in by_lower_name and table.has_nodes:
        table.warnings.append(
            f"The network {label!r} came from another table, and stays as it is. This one is {name!r}. "
            f"To update the other instead, use {option('network', label, in_quotes=True)}."
        )
    return name


def _name_for_frame(records: Mapping[str, Record], origin: Origin, free_names: list[str]) -> str:
    """Return that of some free names which the network of a DataFrame should take.

    All frames want the same name. Where a frame's network could not be made, its lines still have that network's name
    before their own, and so reserve it for their frame.
    """
    origin_by_reserved_name = {}
    for record in records.values():
        prefix, separator, _ = record.name.partition(": ")
        if separator and record.origin and record.origin != origin_after_leaving(prefix):
            origin_by_reserved_name[prefix] = record.origin
    reserved_for_this_frame = [name for name in free_names if origin_by_reserved_name.get(name) == origin.digest]
    unreserved = [name for name in free_names if name not in origin_by_reserved_name]
    return (reserved_for_this_frame or unreserved or free_names)[0]


def give_own_lines(records: Mapping[str, Record], table: Table, network: str, origin_digest: str) -> None:
    """Put the network's name before the names of its rows, if lines of those names belong to another import.

    A row whose line this import has written before gets that line's name again.
    """
    owners = _LineOwners(records, network, origin_digest)
    rows = [row for row in table.rows if 0 < len(row.texts.get("name", "")) <= LONGEST_NAME]
    names = [row.texts["name"] for row in rows]
    origin_count = len({record.origin for record in records.values()})
    prefixes = _prefixes(network, origin_count)
    used_prefixes = [prefix for prefix in prefixes if owners.has_own_line(prefix, names)]
    preferred_prefixes = used_prefixes[::-1] or owners.first_free_prefix(prefixes, names)
    prefixes_for_new_lines = [*preferred_prefixes, *prefixes[1:]]
    for row in rows:
        row.texts["name"] = owners.line_name(row.texts["name"], used_prefixes, prefixes_for_new_lines)
    if not used_prefixes and prefixes_for_new_lines[0]:
        table.notices.append(
            "Another network has lines of these names, and stays as it is. These get their own, such as "
            f"{rows[0].texts['name']!r}. To update a network instead, name it with {option('network')}."
        )


def _prefixes(network: str, origin_count: int) -> list[str]:
    """Return what may stand before a line's name, in order of preference: "", "plan: ", "plan (2): ", and so on.

    There is a numbered one for each origin in the project, since each of those may have taken one.
    """
    label = fit_name(network, _LONGEST_PREFIX)
    numbered = [f"{label} ({number}): " for number in range(2, origin_count + 2)]
    return ["", f"{label}: ", *numbered]


def _with_prefix(prefix: str, name: str) -> str:
    """Return a row's name with a prefix before it, cut to a valid length."""
    return fit_name(prefix + name, LONGEST_NAME) if prefix else name


class _LineOwners:
    """Knows which lines of the project belong to one import, and which to others."""

    def __init__(self, records: Mapping[str, Record], network: str, origin_digest: str) -> None:
        """Sort the project's lines, for the import of `network` from the origin with this digest."""
        network_counts = Counter[str]()  # by line, the number of networks that it is in
        for record in records.values():
            network_counts.update(segment_names(record))
        # The import owns its network's segments, and the lines outside any network that it wrote or dropped before.
        self._own_names = set(segment_names(records.get(network)))
        own_origins = (origin_digest, origin_after_leaving(network))
        for name, record in records.items():
            if record.origin in own_origins and name not in network_counts:
                self._own_names.add(name)
        self._foreign_names = set()  # in lower case
        for name, network_count in network_counts.items():
            if name not in self._own_names or network_count > 1:
                self._foreign_names.add(name.casefold())
        for name, record in records.items():
            if record.origin and not record.segments and name not in self._own_names:
                self._foreign_names.add(name.casefold())
        self._all_names = {name.casefold() for name in records}

    def has_own_line(self, prefix: str, row_names: list[str]) -> bool:
        """Return whether the import has a line for any of the rows already, under this prefix."""
        return any(_with_prefix(prefix, name) in self._own_names for name in row_names)

    def first_free_prefix(self, prefixes: list[str], row_names: list[str]) -> list[str]:
        """Return a list with the first prefix under which all rows may be written, or an empty list."""
        for prefix in prefixes:
            if all(self._may_write(prefix, name) for name in row_names):
                return [prefix]
        return []

    def line_name(self, row_name: str, used_prefixes: list[str], prefixes_for_new_lines: list[str]) -> str:
        """Return the name of the line that the import has for a row already, or else the first that it may write."""
        for prefix in used_prefixes:
            name = _with_prefix(prefix, row_name)
            if name in self._own_names and self._may_write(prefix, row_name):
                return name
        for prefix in prefixes_for_new_lines:
            if self._may_write(prefix, row_name):
                return _with_prefix(prefix, row_name)
        raise InputError(f"The name {row_name!r} is taken.", remedy=f"Choose another {option('network')}.")

    def _may_write(self, prefix: str, row_name: str) -> bool:
        """Return whether the import may write a row under a prefix.

        A line that stands alone is updated by a row of its name, but never through a name that we made up.
        """
        name = _with_prefix(prefix, row_name)
        if name.casefold() in self._foreign_names:
            return False
        return not prefix or name in self._own_names or name.casefold() not in self._all_names
