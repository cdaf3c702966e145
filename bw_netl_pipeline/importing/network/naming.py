"""Which network and which lines an import writes to, so that it never changes another's."""

import hashlib
import re
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import chain, count, islice
from pathlib import Path
from typing import Any

from ...errors import InputError
from ...lines.stored.record import LONGEST_NAME, Record, read_name
from ...lines.stored.stored_routes import decode_route
from ...models.model import FLOW, LENGTH, NETWORK
from ...paths import user_path
from ...suggestions import option
from ..table_rows import Table, TableRow, row_numbers
from ..tables.selection import wanted_values
from .route_measures import stored_route

_LONGEST_LABEL = 40


@dataclass(frozen=True)
class Origin:
    """The file, and the choice of its rows, that a table came from."""

    label: str  # the name that its network takes by default
    detail: str  # what may tell it from another file of that label
    digest: str  # a project is passed on, so it holds no path
    is_choice: bool  # of some of its rows
    is_frame: bool  # it has no file, so nothing tells an edited table from another

    @classmethod
    def of(cls, source: Any, sheet: str | None, where: Mapping[str, Any]) -> "Origin":
        path = user_path(source).resolve() if isinstance(source, str) or hasattr(source, "__fspath__") else None
        picked = sorted((str(header).casefold(), sorted(wanted_values(value))) for header, value in where.items())
        label = " ".join([Path(source).stem if path else NETWORK, *(",".join(values) for _, values in picked)])
        detail = sheet or (path.parent.name if path else "")
        digest = _digest(repr((str(path), sheet, picked)))
        return cls(_fit(label, LONGEST_NAME - 25), _fit(detail, 20), digest, bool(where), path is None)

    def of_routes(self, records: Mapping[str, Record], table: Table) -> "Origin":
        """Every frame of unnamed routes has a `route 1`, so such frames are told apart by where they lie."""
        routes = sorted(filter(None, map(stored_route, table.rows))) if self.is_frame else []
        if not routes or table.column_of("name") or table.column_of("from"):
            return self
        courses, shared = set(map(_course, routes)), Counter[str]()
        for record in (each for each in records.values() if each.origin.startswith(f"{self.digest}-")):
            lines = filter(None, (records.get(name) for name, *_ in record.segments or [[record.name]]))
            count = sum(_course(line.route) in courses for line in lines if line.route)
            shared[record.origin] += count
        known = (+shared).most_common(1)
        return replace(self, digest=known[0][0] if known else f"{self.digest}-{_digest(repr(routes))}")


def _course(route: str) -> frozenset[bytes]:
    """A stored route's two ends, to about 100 m."""
    parts = decode_route(route)
    return frozenset((point.round(3) + 0.0).tobytes() for point in (parts[0][0], parts[-1][-1]))


def left_by(network: str) -> str:
    """The origin of a line that has left a network, by which it is found if its row comes back."""
    return _digest(f"left {network}")


def row_name(line: str, network: str) -> str:
    """A line's name without its network's before it."""
    return re.sub(rf"^{re.escape(_fit(network, _LONGEST_LABEL))}( \(\d+\))?: ", "", line)


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:16]


def _fit(text: str, length: int) -> str:
    text = "".join(filter(str.isprintable, text)).replace("::", ":")
    return text if len(text) <= length else f"{text[: length - 7]}~{_digest(text)[:6]}"


def name_rows(table: Table) -> None:
    """Name a row without a name after its end nodes, and number the pipes that would share one."""
    own = {row.number: bool(row.texts.get("name")) for row in table.rows}
    for row in table.rows:
        if not own[row.number] and all(row.ends):
            row.texts["name"] = _fit(f"{row.texts['from']}-{row.texts['to']}", LONGEST_NAME)
    taken = {row.texts.get("name", "").casefold() for row in table.rows}
    firsts: dict[str, TableRow] = {}
    last_numbers: dict[str, int] = {}
    numbered, twins = [], []
    for row in table.rows:
        name = row.texts.get("name", "")
        if not name or (first := firsts.setdefault(name.casefold(), row)) is row:
            continue
        is_alike = row.ends == first.ends and all(row.values.get(n) == first.values.get(n) for n in (LENGTH, FLOW))
        if (row.route is None and not all(row.ends)) or (is_alike and own[row.number]):
            row.reject(table.header_of("name"), f"the name {name!r} is that of row {first.number} too. Rename one")
            continue
        for number in count(last_numbers.get(name, 1) + 1):
            row.texts["name"], last_numbers[name] = _fit(f"{name} ({number})", LONGEST_NAME), number
            if row.texts["name"].casefold() not in taken:
                break
        taken.add(row.texts["name"].casefold())
        numbered.append(row)
        twins += [row] if is_alike else []
    if numbered:
        table.notices.append(
            f"Parallel pipes, and others that would share a name, are numbered, as in {numbered[0].texts['name']!r}: "
            f"{row_numbers(numbered)}."
        )
    if twins:
        table.warnings.append(
            f"These repeat an earlier row, and count as parallel pipes: {row_numbers(twins)}. Delete any copies."
        )


def default_network(records: Mapping[str, Record], origin: Origin, table: Table) -> str:
    """The network that came from this origin or, failing that, a name that is free."""
    existing = {name.casefold(): record for name, record in records.items()}
    lines = {row.texts.get("name", "").casefold() for row in table.rows}
    label = read_name(origin.label)
    other = existing.get(label.casefold())
    if label.casefold() in lines or (other and not other.segments):
        label = f"{label} {NETWORK}"
    names = [label, *([f"{label} ({origin.detail})"] if origin.detail else [])]
    names += [f"{label} ({number})" for number in range(2, len(records) + 3)]
    for name in names:
        if (record := existing.get(name.casefold())) and record.segments and record.origin == origin.digest:
            return record.name
    # A network of the first release does not say where it came from.
    if (record := records.get(label)) and record.segments and not record.origin:
        return label
    free = [name for name in names if name.casefold() not in existing and name.casefold() not in lines]
    # Lines whose network could not be made hold its name. Frames all want the same one.
    loose = (each for each in records.values() if origin.is_frame and each.origin and ": " in each.name)
    holders = {prefix: each.origin for each in loose if each.origin != left_by(prefix := each.name.partition(": ")[0])}
    held = (name for name in free if holders.get(name) == origin.digest)
    name = next(chain(held, (name for name in free if name not in holders), free))
    if name != label and label.casefold() in existing and table.has_nodes:
        table.warnings.append(
            f"The network {label!r} came from another table, and stays as it is. This one is {name!r}. "
            f"To update the other instead, use {option('network', label, in_quotes=True)}."
        )
    return name


def give_own_lines(records: Mapping[str, Record], table: Table, network: str, origin: str) -> None:
    """Put the network's name before those of its lines, if another network has one of them."""
    own = {name for name, *_ in records[network].segments} if network in records else set()
    members = Counter(name for record in records.values() for name, *_ in record.segments)
    origins = (origin, left_by(network))
    own |= {name for name, record in records.items() if record.origin in origins and name not in members}
    taken = {name.casefold() for name, times in members.items() if times > (name in own)}
    taken |= {
        name.casefold() for name, record in records.items() if record.origin and name not in own and not record.segments
    }
    rows = [row for row in table.rows if 0 < len(row.texts.get("name", "")) <= LONGEST_NAME]
    existing = {name.casefold() for name in records}

    def is_free(name: str, prefix: str) -> bool:
        """A line that stands alone is updated by a row of its name, but never by a name that we made up."""
        return name.casefold() not in taken and (name in own or not prefix or name.casefold() not in existing)

    def named(prefix: str, row: TableRow) -> str:
        return _fit(prefix + row.texts["name"], LONGEST_NAME) if prefix else row.texts["name"]

    prefixes = list(_prefixes(network, 2 + len({record.origin for record in records.values()})))
    in_use = [prefix for prefix in prefixes if any(named(prefix, row) in own for row in rows)]
    wholly_free = (prefix for prefix in prefixes if all(is_free(named(prefix, row), prefix) for row in rows))
    order = [*(in_use[::-1] or islice(wholly_free, 1)), *prefixes[1:]]
    for row in rows:
        kept = (name for prefix in in_use if (name := named(prefix, row)) in own and is_free(name, prefix))
        fresh = (name for prefix in order if is_free(name := named(prefix, row), prefix))
        if (found := next(chain(kept, fresh), None)) is None:
            raise InputError(f"The name {row.texts['name']!r} is taken. Choose another --network.")
        row.texts["name"] = found
    if not in_use and order[0]:
        table.notices.append(
            f"Another network has lines of these names, and stays as it is. These get their own, such as "
            f"{rows[0].texts['name']!r}. To update a network instead, name it with --network."
        )


def _prefixes(network: str, most: int) -> Iterator[str]:
    label = _fit(network, _LONGEST_LABEL)
    yield from ("", f"{label}: ")
    yield from (f"{label} ({number}): " for number in range(2, most))
