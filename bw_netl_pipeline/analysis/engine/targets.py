"""What a result is for: one unit of a line's activity, or of any other."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from ...errors import InputError, ProjectError, suggest_names
from ...lines.line import Line, read_lines
from ...lines.stored.reader import ProjectReader
from ...lines.stored.record import split_code
from ...lines.stored.stored_line import StoredLine
from ...lines.stored.whole_networks import revision_of
from ...models.registry import process_keys
from ...names import DATABASE, Key

_SHORT_UNITS = {"kilogram": "kg", "megajoule": "MJ"}


@dataclass(frozen=True, eq=False)
class Target:
    """One unit of an activity's product."""

    key: Key
    name: str  # for the column "line" of a result
    per: str  # the unit
    line: StoredLine | None = None  # None for an activity that is not a line's
    process: str = ""  # which of the line's processes it is

    @classmethod
    def of_line(cls, line: StoredLine, process: str | None = None) -> "Target":
        """Return the target for one of a line's processes, by default for its product."""
        definition = line.process(process)
        per = "pipeline" if definition.unit == "unit" else _SHORT_UNITS.get(definition.unit, definition.unit)
        return cls(line.key(process), line.name, per, line, definition.key)


def line_targets(reader: ProjectReader, lines: Any, process: str | None) -> list[Target]:
    """Return the targets for a user's argument `lines`. None stands for all the lines that have the `process`."""
    chosen = read_lines(reader, lines)
    if process is not None and lines is None:
        chosen = [line for line in chosen if process in [known.key for known in line.record.processes]]
        if not chosen:
            raise InputError(f"No line has a process {process!r}.", remedy=suggest_names(process, process_keys()))
    return [Target.of_line(line, process) for line in chosen]


def read_targets(reader: ProjectReader, given: Any, process: str | None) -> list[Target]:
    """Return the targets for a user's argument, which may have Brightway's activities, or their keys, among lines."""
    is_one = isinstance(given, Line | str | Mapping) or _key_of(reader, given) or not isinstance(given, Iterable)
    items = [given] if is_one else list(given)
    keys = [_key_of(reader, item) for item in items]
    if not any(keys):
        return line_targets(reader, given if is_one else items, process)
    if process is not None:
        raise InputError(f"An activity has no process {process!r}: only a line has.", remedy="Leave out process=.")
    targets: dict[Key, Target] = {}
    for item, key in zip(items, keys, strict=True):
        target = _target_of_activity(reader, key) if key else line_targets(reader, [item], None)[0]
        targets.setdefault(target.key, target)
    return _with_different_names(list(targets.values()))


def _key_of(reader: ProjectReader, item: Any) -> Key | None:
    """Return the key of a Brightway activity, or a key that is given as such. Return None for anything else."""
    key = getattr(item, "key", item)
    if not (isinstance(key, tuple) and len(key) == 2 and all(isinstance(part, str) for part in key)):
        return None
    is_pair_of_lines = key is item and (key[0] not in reader.catalog.databases() or all(map(reader.find, key)))
    return None if is_pair_of_lines else (key[0], key[1])


def _target_of_activity(reader: ProjectReader, key: Key) -> Target:
    """Return the target for an activity. One that belongs to a line is that line's target."""
    node = reader.catalog.get(key)
    if node is None:
        raise ProjectError(f"The current project has no activity {':'.join(key)}.")
    if node.is_flow:
        raise InputError(f"{node} is an elementary flow, which has no supply chain.", remedy="Give an activity.")
    line_name, process = split_code(key[1])
    line = reader.find(line_name) if key[0] == DATABASE else None
    if line and key[1] in line.codes:
        return Target.of_line(line, process)
    product = reader.catalog.product_of(node)
    return Target(product.key, node.name or node.code, _SHORT_UNITS.get(product.unit, product.unit))


def _with_different_names(targets: list[Target]) -> list[Target]:
    """Return the targets, with its key added to the name of each activity that shares its name with another target."""
    counts = Counter(target.name for target in targets)
    return [
        target if target.line or counts[target.name] == 1 else replace(target, name=_name_with_key(target))
        for target in targets
    ]


def _name_with_key(target: Target) -> str:
    """Return a name such as "storage (my study:s1)"."""
    return f"{target.name} ({':'.join(target.key)})"


def solved_together(targets: Iterable[Target]) -> list[list[Target]]:
    """Sort targets into those that can share their methods and one solution of the background.

    Lines can if they are on one biosphere, and other activities if they are in one database.
    """
    groups: dict[tuple[bool, str], list[Target]] = {}
    for target in targets:
        likeness = (True, target.line.record.biosphere) if target.line else (False, target.key[0])
        groups.setdefault(likeness, []).append(target)
    return list(groups.values())


def revisions_of(reader: ProjectReader, targets: Iterable[Target]) -> dict[str, int]:
    """Return the revision of the model of each target that is a line."""
    return {target.name: revision_of(reader, target.line) for target in targets if target.line}
