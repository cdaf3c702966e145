"""Paths as users give them."""

import os
from pathlib import Path

PathLike = str | os.PathLike[str]


def user_path(given: PathLike) -> Path:
    """Return the path with a leading ~/ as the home folder. A file's own name may start with ~ too, and stays."""
    path = Path(given)
    has_folder = len(path.parts) > 1
    return Path(os.path.expanduser(path)) if has_folder else path
