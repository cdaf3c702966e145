"""The project's impact assessment methods."""

import bw2data as bd

from .files import file_state, processed_path


def method_names() -> list[tuple[str, ...]]:
    return list(bd.methods)


def method_unit(name: tuple[str, ...]) -> str:
    return str(bd.methods[name].get("unit") or "unit not stated")


def method_state(name: tuple[str, ...]) -> object:
    """Changes whenever the method does."""
    return name in bd.methods and file_state(processed_path(bd.Method(name)))
