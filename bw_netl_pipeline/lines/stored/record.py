"""What a line remembers about itself.

The record is JSON text in each of the line's activities. So it is written in the same transaction as
they are, outlives the deletion of any one of them, and passes through bw2io's Excel format.
"""

import json
import unicodedata
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

from ...brightway.storage.nodes import codes_in, nodes_in
from ...errors import InputError
from ...linking.builtin import is_grid_of_2010
from ...linking.catalog import Node
from ...linking.providers import Link
from ...models.model import DELIVERED, Model, Supply
from ...models.network_sources import SOURCE_PARAMETER
from ...models.network_supply import SHARE_NAME, TOTAL
from ...models.registry import process_keys, stored_model
from ...names import DATABASE, GROUP_PREFIX, RECORD_KEY
from ...parameters.schema import Process

LONGEST_NAME = 100  # characters


@dataclass
class Record:
    """What the package noted about a line when it last wrote it: its model, its links, and a network's segments."""

    name: str
    model: str  # the model's key, such as "netl"
    location: str
    background: str
    biosphere: str
    links: dict[str, Link] = field(default_factory=dict)  # by role
    flows: dict[str, str] = field(default_factory=dict)  # by emission, the code of its flow in the biosphere
    is_segment: bool = False
    # For a network: each segment's name, start node and end node. A node is empty if it is not known.
    segments: list[list[str]] = field(default_factory=list)
    # For a network: whether its delivered tonnage is calculated from what arrives at its end nodes.
    follows_nodes: bool = False
    # The parameters that differ from the model's, as of our last write. Brightway drops parameters
    # when a database is copied, renamed or packaged; `check` restores them from here.
    edits: dict[str, dict[str, Any]] = field(default_factory=dict)

    # Format version 1 has none of the following.
    revision: int = 1  # of the model
    kind: str | None = None  # the fluid's key
    given: list[str] = field(default_factory=list)  # the inputs that the user set, even if to their default
    # For a network: the segments whose model has a supply, each with that model's key and revision: "engineering 2".
    entries: dict[str, str] = field(default_factory=dict)
    route: str = ""  # simplified, for maps: see stored_routes.py
    # A digest of the file and the choice of rows that a network came from, or a line whose network could not be made.
    origin: str = ""
    # For a network: the tonnage that an import fixed since it skipped rows. The next import does not keep it.
    whole_table_t_per_year: float | None = None
    # By emission, the code of the flow that the user chose. An empty code leaves the emission out.
    named_flows: dict[str, str] = field(default_factory=dict)

    # Format version 2 lacks this. For a network: the segments with a source of their own, each with its provider's key.
    sources: dict[str, list[str]] = field(default_factory=dict)

    @property
    def flow_set(self) -> str:
        """A label for the flows that the line emits to. Lines with the same label can share built-in providers."""
        if not self.named_flows:
            return self.biosphere
        digest = zlib.crc32(json.dumps(self.named_flows, sort_keys=True).encode())
        return f"{self.biosphere}, {digest:08x}"

    @property
    def has_grid_of_2010(self) -> bool:
        """Whether the line takes the old built-in electricity, which is that of the US in 2010."""
        return any(link.provider and is_grid_of_2010(link.provider.key) for link in self.links.values())

    @property
    def definition(self) -> Model:
        """The model that the record names. Raises ProjectError if this release does not know it."""
        return stored_model(self.model, self.revision, self.kind)

    def take_model(self, model: Model) -> None:
        """Make the record name another model, with its revision and fluid."""
        self.model = model.key
        self.revision = model.revision
        self.kind = model.fluid.key

    @property
    def processes(self) -> tuple[Process, ...]:
        """The model's processes, the product first. A segment has one more: its year of service to a network."""
        return self.definition.line_processes(is_segment=self.is_segment)

    @property
    def segment_names(self) -> list[str]:
        """The names of a network's segments. The list is empty for any other line."""
        return [segment[0] for segment in self.segments]

    @property
    def has_nodes(self) -> bool:
        """Whether this is a network in which every segment has a start node and an end node."""
        return bool(self.segments) and all(start and end for _, start, end in self.segments)

    def supplies(self) -> dict[Supply, list[str]]:
        """Return each kind of supply in a network, such as compression, with the names of the segments that have it."""
        # Thousands of segments share a few models, so each model is looked up once.
        supply_by_entry = {entry: self._supply_of(entry) for entry in set(self.entries.values())}
        segments_by_supply: dict[Supply, list[str]] = {}
        for segment, entry in self.entries.items():
            supply = supply_by_entry[entry]
            if supply:
                segments_by_supply.setdefault(supply, []).append(segment)
        return segments_by_supply

    def _supply_of(self, entry: str) -> Supply | None:
        """Return the supply of the model that an entry such as "engineering 2" names, or None if it has none."""
        model_key, _, revision = entry.rpartition(" ")
        return stored_model(model_key, int(revision), self.kind).supply

    def segment_parameters(self) -> set[str]:
        """Return the names of the parameters that a network needs from its segments, for its own and for warnings."""
        names = {DELIVERED}
        for supply in self.supplies():
            names.update([supply.switch, supply.level, *supply.source_only])
        names.discard("")  # a supply may have no switch or level
        return names

    def follows_from_segments(self, parameter: str) -> bool:
        """Return whether a network's parameter is stored as a number, but is no input: it follows from the segments."""
        if self.sources and SOURCE_PARAMETER.fullmatch(parameter):
            return True
        if not self.entries:
            return False
        return parameter == TOTAL or bool(SHARE_NAME.fullmatch(parameter))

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
    link = Link(
        provider=_read_provider(stored["provider"]) if stored["provider"] else None,
        why=stored["why"],
        is_chosen_by_user=stored["pinned"],
        per_unit=stored["per_unit"],
        basis=stored["basis"],
    )
    return _shared(link)


@lru_cache(maxsize=256)
def _shared(link: Link) -> Link:
    """Return one object for all equal links. A network's segments have the same ones, and so share their memory."""
    return link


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
    """Return the record in an activity's data, or None if it has none that can be read."""
    if not isinstance(data.get(RECORD_KEY), str):
        return None
    try:
        return Record.from_json(data[RECORD_KEY])
    except (ValueError, TypeError, KeyError, AttributeError):
        return None


def record_of(code: str, data: Mapping[str, Any]) -> Record | None:
    """Return the record in an activity's data, if that is one of the line's own activities, and else None.

    A user's copy of an activity holds the record too, but has another code.
    """
    record = record_in(data)
    line, process_key = split_code(code)
    if record is None or line != record.name:
        return None
    processes = record.definition.line_processes(is_segment=True)  # refuses a model that is not known
    if any(process.key == process_key for process in processes):
        return record
    return None


def code_of(line: str, process: str) -> str:
    """Return the code of the activity for one process of a line, such as "north-transport"."""
    return f"{line}-{process}"


def split_code(code: str) -> tuple[str, str]:
    """Return the line's name and the process's key in a code. A line's name may hold hyphens; a key does not."""
    line, _, process = code.rpartition("-")
    return line, process


def codes_of(line: str) -> list[str]:
    """Return every code that an activity of a line could have, in any model."""
    return [code_of(line, process) for process in process_keys()]


def group_of(line: str, database: str = DATABASE) -> str:
    """Return the name of the Brightway group that holds a line's parameters."""
    if database == DATABASE:
        return GROUP_PREFIX + line
    # A group cannot span databases, so a line in a copy of ours gets the name that bw2data 4 gives it.
    return f"{GROUP_PREFIX}{line}__{database}"


def read_records(database: str = DATABASE) -> dict[str, Record]:
    """Return the record of every line in a database, by the line's name and sorted by it."""
    unread_codes: dict[str, list[str]] = {}  # by line
    for code in codes_in(database):
        line, _ = split_code(code)
        unread_codes.setdefault(line, []).append(code)
    # Reading activities is slow, and one of each line is nearly always enough. So each round reads one more of
    # every line whose record has not been found.
    records: dict[str, Record] = {}
    while unread_codes:
        next_codes = [codes.pop(0) for codes in unread_codes.values()]
        for code, data in nodes_in(database, among=next_codes):
            record = record_of(code, data)
            if record:
                records[record.name] = record
        unread_codes = {line: codes for line, codes in unread_codes.items() if codes and line not in records}
    return dict(sorted(records.items()))


def parse_line_name(name: object) -> str:
    """Return a user's name for a line as it is stored: in Unicode's composed form, without spaces around it.

    Raise InputError if it cannot be a line's name.
    """
    cleaned = unicodedata.normalize("NFC", name).strip() if isinstance(name, str) else ""
    # bw2io's Excel format would split a name at "::".
    if not cleaned or len(cleaned) > LONGEST_NAME or not cleaned.isprintable() or "::" in cleaned:
        raise InputError(
            f"{name!r} cannot be a line's name.", remedy=f"Use 1 to {LONGEST_NAME} printable characters, without '::'."
        )
    return cleaned
