"""Where the arrays of databases and methods are, and whether a file has changed."""

from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from ..generations import IS_LEGACY_BRIGHTWAY


class FileState(NamedTuple):
    """What shows that a file has changed, without reading it."""

    modified_ns: int
    size_bytes: int


def processed_path(store: Any) -> Path:
    """Return the file with the processed arrays of `store`, which is Brightway's object for a database or a method."""
    if IS_LEGACY_BRIGHTWAY:
        return Path(store.filepath_processed())
    # On 2.5, `filepath_processed` would also write the arrays.
    return Path(store.dirpath_processed(), store.filename_processed())


def array_paths(store: Any) -> list[Path]:
    """Return all files that are written when `store`, Brightway's object for a database, is processed."""
    paths = [processed_path(store)]
    if IS_LEGACY_BRIGHTWAY:
        paths.append(Path(store.filepath_geomapping()))
    return paths


def file_state(path: Path) -> FileState | None:
    """Return when a file was modified and how large it is, or None if it does not exist."""
    if not path.exists():
        return None
    status = path.stat()
    return FileState(status.st_mtime_ns, status.st_size)


def discard_file(path: Path) -> None:
    """Delete a file if possible, and otherwise empty it.

    Windows deletes no file that is open, and a live `bw2calc.LCA` keeps its databases' arrays open.
    """
    try:
        path.unlink(missing_ok=True)
    except OSError:
        with suppress(OSError):
            path.write_bytes(b"")
