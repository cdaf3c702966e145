"""What a line remembers about itself.

The record is JSON text in each of the line's activities. So it is written in the same transaction as
they are, outlives the deletion of any one of them, and passes through bw2io's Excel format.
"""

import json
import unicodedata
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from ...brightway.storage.nodes import codes_in, nodes_in
from ...errors import InputError
from ...linking.builtin import is_grid_of_2010
from ...linking.catalog import DATABASE, Node
from ...linking.providers import Link
from ...models.model import DELIVERED, Model, Supply
from ...models.network_sources import SOURCE_PARAMETER
from ...models.network_supply import SHARE_NAME, TOTAL
from ...models.registry import process_keys, stored_model
from ...names import GROUP_PREFIX, RECORD_KEY
from ...parameters.schema import Process

LONGEST_NAME = 100


@dataclass
class Record:
    name: str
    model: str
    location: str
    background: str
    biosphere: str
    links: dict[str, Link] = field(default_factory=dict)
    flows: dict[str, str] = field(default_factory=dict)  # codes in the biosphere
    is_segment: bool = False
    # For a network: each segment's name, start node and end node.
    segments: list[list[str]] = field(default_factory=list)
    follows_nodes: bool = False
    # The parameters that differ from the model's, as of our last write. Brightway drops parameters
    # when a database is copied, renamed or packaged; `check` restores them from here.
    edits: dict[str, dict[str, Any]] = field(default_factory=dict)
    # Format version 1 has none of the following.
    revision: int = 1
    kind: str | None = None  # the fluid's key
    given: list[str] = field(default_factory=list)  # inputs that the user set, be it to their default
    # For a network: the segments whose model has a supply, each with that model's key and revision.
    entries: dict[str, str] = field(default_factory=dict)
    route: str = ""  # simplified, for maps: see routes.py
    # A digest of the file and the choice of rows that a network came from, or a line whose network could not be made.
    origin: str = ""
    # For a network: the tonnage that an import fixed since it skipped rows. The next import does not keep it.
    whole_table_t_per_year: float | None = None
    named_flows: dict[str, str] = field(default_factory=dict)  # the codes that the user gave; "" leaves a flow out
    # Format version 2 lacks this. For a network: the segments with a source of their own, each with its provider's key.
    sources: dict[str, list[str]] = field(default_factory=dict)

    @property
    def flow_set(self) -> str:
        """The same for lines that can share built-in providers."""
        digest = zlib.crc32(json.dumps(self.named_flows, sort_keys=True).encode())
        return f"{self.biosphere}, {digest:08x}" if self.named_flows else self.biosphere

    @property
    def has_grid_of_2010(self) -> bool:
        return any(link.provider and is_grid_of_2010(link.provider.key) for link in self.links.values())

    @property
    def definition(self) -> Model:
        return stored_model(self.model, self.revision, self.kind)

    def take_model(self, model: Model) -> None:
        self.model, self.revision, self.kind = model.key, model.revision, model.fluid.key

    @property
    def processes(self) -> tuple[Process, ...]:
        return self.definition.line_processes(is_segment=self.is_segment)

    def supplies(self) -> dict[Supply, list[str]]:
        """For a network: each kind of supply, with the segments that have it."""
        by_label = {label: self._supply_of(label) for label in set(self.entries.values())}
        found: dict[Supply, list[str]] = {}
        for segment, label in self.entries.items():
            if supply := by_label[label]:
                found.setdefault(supply, []).append(segment)
        return found

    def _supply_of(self, label: str) -> Supply | None:
        key, _, revision = label.rpartition(" ")
        return stored_model(key, int(revision), self.kind).supply

    def segment_parameters(self) -> set[str]:
        """For a network: those of its segments' parameters that bear on its own, or on the doubts about it."""
        named = (name for supply in self.supplies() for name in (supply.switch, supply.level, *supply.source_only))
        return {DELIVERED, *filter(None, named)}

    def keeps_up_to_date(self, parameter: str) -> bool:
        """Whether a parameter is stored as a number, but is no input: it follows from the segments."""
        if self.sources and SOURCE_PARAMETER.fullmatch(parameter):
            return True
        return bool(self.entries) and (parameter == TOTAL or bool(SHARE_NAME.fullmatch(parameter)))

    @property
    def has_nodes(self) -> bool:
        return bool(self.segments) and all(start and end for _, start, end in self.segments)

    def to_json(self) -> str:
        """Return the record as a project stores it. The keys here are the stored format: never rename one."""
        stored = {
            "name": self.name,
            "model": self.model,
            "location": self.location,
            "background": self.background,
            "biosphere": self.biosphere,
            "links": {role: _stored_link(link) for role, link in self.links.items()},
            "flows": self.flows,
            "is_segment": self.is_segment,
            "segments": self.segments,
            "follows_nodes": self.follows_nodes,
            "edits": self.edits,
            "revision": self.revision,
            "kind": self.kind,
            "given": self.given,
            "entries": self.entries,
            "route": self.route,
            "origin": self.origin,
            "whole_table_t_per_year": self.whole_table_t_per_year,
            "named_flows": self.named_flows,
            "sources": self.sources,
        }
        return json.dumps(stored, default=_json_value)

    @classmethod
    def from_json(cls, text: str) -> "Record":
        """Read what `to_json` wrote, in any format version. A key that an earlier version lacks has a default."""
        stored = json.loads(text)
        return cls(
            name=stored["name"],
            model=stored["model"],
            location=stored["location"],
            background=stored["background"],
            biosphere=stored["biosphere"],
            links={role: _read_link(link) for role, link in stored["links"].items()},
            flows=stored.get("flows", {}),
            is_segment=stored.get("is_segment", False),
            segments=stored.get("segments", []),
            follows_nodes=stored.get("follows_nodes", False),
            edits=stored.get("edits", {}),
            revision=stored.get("revision", 1),
            kind=stored.get("kind"),
            given=stored.get("given", []),
            entries=stored.get("entries", {}),
            route=stored.get("route", ""),
            origin=stored.get("origin", ""),
            whole_table_t_per_year=stored.get("whole_table_t_per_year"),
            named_flows=stored.get("named_flows", {}),
            sources=stored.get("sources", {}),
        )


def _json_value(value: Any) -> Any:
    """Return a NumPy number as Python's, and anything else that JSON lacks as text."""
    return value.item() if hasattr(value, "item") else str(value)


def _stored_link(link: Link) -> dict[str, Any]:
    """Return a link under the keys of the stored format."""
    return {
        "provider": _stored_provider(link.provider) if link.provider else None,
        "why": link.why,
        "pinned": link.is_chosen_by_user,
        "per_unit": link.per_unit,
        "basis": link.basis,
    }


def _read_link(stored: Mapping[str, Any]) -> Link:
    """Read what `_stored_link` wrote."""
    return Link(
        provider=_read_provider(stored["provider"]) if stored["provider"] else None,
        why=stored["why"],
        is_chosen_by_user=stored["pinned"],
        per_unit=stored["per_unit"],
        basis=stored["basis"],
    )


def _stored_provider(node: Node) -> dict[str, Any]:
    """Return a provider under the keys of the stored format."""
    return {
        "database": node.database,
        "code": node.code,
        "name": node.name,
        "unit": node.unit,
        "product": node.product,
        "location": node.location,
        "categories": node.categories,
        "is_flow": node.is_flow,
    }


def _read_provider(stored: Mapping[str, Any]) -> Node:
    """Read what `_stored_provider` wrote. A provider is never an elementary flow, so it has no categories."""
    return Node(
        database=stored["database"],
        code=stored["code"],
        name=stored["name"],
        unit=stored["unit"],
        product=stored["product"],
        location=stored["location"],
    )


def record_in(data: Mapping[str, Any]) -> Record | None:
    if not isinstance(data.get(RECORD_KEY), str):
        return None
    try:
        return Record.from_json(data[RECORD_KEY])
    except (ValueError, TypeError, KeyError, AttributeError):
        return None


def record_of(code: str, data: Mapping[str, Any]) -> Record | None:
    """The record in one of a line's own activities. A user's copy of one has another code."""
    record = record_in(data)
    line, process = split_code(code)
    if record is None or line != record.name:
        return None
    processes = record.definition.line_processes(is_segment=True)  # refuses a model that is not known
    return record if any(each.key == process for each in processes) else None


def code_of(line: str, process: str) -> str:
    return f"{line}-{process}"


def split_code(code: str) -> tuple[str, str]:
    """The line and the process in a code. A line's name may hold hyphens; a process's does not."""
    line, _, process = code.rpartition("-")
    return line, process


def codes_of(line: str) -> list[str]:
    return [code_of(line, process) for process in process_keys()]


def group_of(line: str, database: str = DATABASE) -> str:
    """A group cannot span databases, so a line in a copy of ours gets the name that bw2data 4 gives it."""
    return GROUP_PREFIX + (line if database == DATABASE else f"{line}__{database}")


def read_records(database: str = DATABASE) -> dict[str, Record]:
    records: dict[str, Record] = {}
    unread: dict[str, list[str]] = {}
    for code in codes_in(database):
        unread.setdefault(split_code(code)[0], []).append(code)
    # One activity of each line mostly does.
    while unread:
        for code, data in nodes_in(database, among=[codes.pop(0) for codes in unread.values()]):
            if record := record_of(code, data):
                records[record.name] = record
        unread = {line: codes for line, codes in unread.items() if codes and line not in records}
    return dict(sorted(records.items()))


def read_name(name: object) -> str:
    text = unicodedata.normalize("NFC", name).strip() if isinstance(name, str) else ""
    # bw2io's Excel format would split a name at "::".
    if not text or len(text) > LONGEST_NAME or not text.isprintable() or "::" in text:
        raise InputError(
            f"{name!r} cannot be a line's name. Use 1 to {LONGEST_NAME} printable characters, without '::'."
        )
    return text
