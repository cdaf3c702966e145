"""Where the arrays of databases and methods are, and whether a file has changed."""

from contextlib import suppress
from pathlib import Path
from typing import Any

from ..generations import LEGACY


def processed_path(store: Any) -> Path:
    """Where a database's or a method's arrays are. On 2.5, `filepath_processed` would also write them."""
    if LEGACY:
        return Path(store.filepath_processed())
    return Path(store.dirpath_processed(), store.filename_processed())


def array_paths(store: Any) -> list[Path]:
    """The files that processing a database writes."""
    return [processed_path(store), *([Path(store.filepath_geomapping())] if LEGACY else [])]


def file_state(path: Path) -> tuple[int, int] | None:
    return (path.stat().st_mtime_ns, path.stat().st_size) if path.exists() else None


def discard_file(path: Path) -> None:
    """Delete a file if possible, and else empty it.

    Windows deletes no file that is open, and a live `bw2calc.LCA` keeps its databases' arrays open.
    """
    try:
        path.unlink(missing_ok=True)
    except OSError:
        with suppress(OSError):
            path.write_bytes(b"")
