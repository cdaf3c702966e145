"""What a result is for: a line, and one of its processes."""

from ...errors import InputError, suggest_names
from ...lines.line import Lines, read_lines
from ...lines.stored.reader import ProjectReader
from ...lines.stored.stored_line import StoredLine
from ...lines.stored.whole_networks import revision_of
from ...models.registry import process_keys

Target = tuple[StoredLine, str | None]
_PER = {"kilogram": "kg", "unit": "pipeline", "megajoule": "MJ", "year": "year"}


def targets_of(reader: ProjectReader, lines: Lines, process: str | None) -> list[Target]:
    chosen = read_lines(reader, lines)
    if process is not None and lines is None:
        chosen = [line for line in chosen if process in [each.key for each in line.record.processes]]
        if not chosen:
            raise InputError(f"No line has a process {process!r}. {suggest_names(process, process_keys())}")
    return [(line, process) for line in chosen]


def by_biosphere(targets: list[Target]) -> list[list[Target]]:
    """Lines on one biosphere share their methods, and one solution of the background."""
    groups: dict[str, list[Target]] = {}
    for target in targets:
        groups.setdefault(target[0].record.biosphere, []).append(target)
    return list(groups.values())


def process_of(target: Target) -> str:
    return target[1] or target[0].record.processes[0].key


def per_of(target: Target) -> str:
    """The unit of activity that a score is for."""
    return _PER[target[0].process(target[1]).unit]


def revisions_of(reader: ProjectReader, targets: list[Target]) -> dict[str, int]:
    return {line.name: revision_of(reader, line) for line, _ in targets}
