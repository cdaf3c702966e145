"""The project's impact assessment methods."""

import bw2data as bd

from .files import file_state, processed_path


def method_names() -> list[tuple[str, ...]]:
    """Return the names of all methods in the current project."""
    return list(bd.methods)


def method_unit(name: tuple[str, ...]) -> str:
    """Return the unit of a method's scores, or the words "unit not stated"."""
    return str(bd.methods[name].get("unit") or "unit not stated")


def method_state(name: tuple[str, ...]) -> object:
    """Return a value that changes whenever a method is written or deleted. Its only use is to be compared."""
    if name not in bd.methods:
        return False
    return file_state(processed_path(bd.Method(name)))
