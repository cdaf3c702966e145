"""What a line remembers about itself, and the format version of the database.

The record is JSON text in each of the line's activities. So it is written in the same transaction as
they are, outlives the deletion of any one of them, and passes through bw2io's Excel format.
"""

import json
import unicodedata
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

import bw2data as bd

from ..brightway.generations import Activities
from ..brightway.storage import require_known_columns
from ..errors import InputError, ProjectError
from ..linking.catalog import DATABASE, Node
from ..linking.links import Link
from ..models.registry import PROCESS_KEYS, processes_of
from ..parameters.schema import Process

FORMAT_VERSION = 1
FORMAT_KEY = "netl_format_version"
BROWSER_KEY = "netl_for_activity_browser"  # marks an imported inventory that holds formulas, but no lines
RECORD_KEY = "netl_line"
GROUP_PREFIX = "netl_"
_LONGEST_NAME = 100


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

    @property
    def processes(self) -> tuple[Process, ...]:
        return processes_of(self.model, segment=self.is_segment)

    @property
    def has_nodes(self) -> bool:
        return bool(self.segments) and all(start and end for _, start, end in self.segments)

    def to_json(self) -> str:
        return json.dumps(asdict(self), default=_plain)


def _plain(value: Any) -> Any:
    return value.item() if hasattr(value, "item") else str(value)


def record_in(data: Mapping[str, Any]) -> Record | None:
    if not isinstance(data.get(RECORD_KEY), str):
        return None
    try:
        fields = json.loads(data[RECORD_KEY])
        for role, link in fields["links"].items():
            provider = link["provider"] and Node(**link["provider"] | {"categories": ()})
            fields["links"][role] = Link(**link | {"provider": provider})
        return Record(**fields)
    except (ValueError, TypeError, KeyError):
        return None


def record_of(code: str, data: Mapping[str, Any]) -> Record | None:
    """The record in one of a line's own activities. A user's copy of one has another code."""
    record = record_in(data)
    return record if record and code in codes_of(record.name) else None


def code_of(line: str, process: str) -> str:
    return f"{line}-{process}"


def split_code(code: str) -> tuple[str, str]:
    """The line and the process in a code. A line's name may hold hyphens; a process's does not."""
    line, _, process = code.rpartition("-")
    return line, process


def codes_of(line: str) -> list[str]:
    return [code_of(line, process) for process in PROCESS_KEYS]


def group_of(line: str, database: str = DATABASE) -> str:
    """A group cannot span databases, so a line in a copy of ours gets the name that bw2data 4 gives it."""
    return GROUP_PREFIX + (line if database == DATABASE else f"{line}__{database}")


def read_records(database: str = DATABASE) -> dict[str, Record]:
    records: dict[str, Record] = {}
    for row in Activities.select(Activities.code, Activities.data).where(Activities.database == database):
        if split_code(row.code)[0] not in records and (record := record_of(row.code, row.data)):
            records[record.name] = record
    return dict(sorted(records.items()))


def read_name(name: object) -> str:
    text = unicodedata.normalize("NFC", name).strip() if isinstance(name, str) else ""
    # bw2io's Excel format would split a name at "::".
    if not text or len(text) > _LONGEST_NAME or not text.isprintable() or "::" in text:
        raise InputError(
            f"{name!r} cannot be a line's name. Use 1 to {_LONGEST_NAME} printable characters, without '::'."
        )
    return text


def require_ours(database: str = DATABASE) -> None:
    """Refuse a database of our name that someone else made, or that a later release wrote."""
    require_known_columns(writing=False)
    if database not in bd.databases:
        return
    if bd.databases[database].get(BROWSER_KEY) and not read_records(database):
        raise ProjectError(
            f"The database {database!r} is an inventory that was exported for Activity Browser, and it will not "
            "be touched. Edit and calculate it there or in plain Brightway. To use this package as well, take "
            "another project, or import the file under another database name."
        )
    version = bd.databases[database].get(FORMAT_KEY)
    if version is None and not read_records(database):
        raise ProjectError(
            f"The project has a database {database!r} that this package did not make, and it will not be "
            "touched. Rename that database, or use another project."
        )
    if version is not None and not (isinstance(version, int | float) and version <= FORMAT_VERSION):
        raise ProjectError(
            f"The database {database!r} has format version {version}, written by a newer release; this one "
            f"reads up to {FORMAT_VERSION}. Upgrade bw_netl_pipeline."
        )
