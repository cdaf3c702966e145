"""Find methods with "dead" flows, which they refer to by ids that no node has.

On Brightway 2.5, writing a biosphere again gives its flows other ids. Plain Brightway stays right for as long as the
methods and the databases' arrays all hold the same old ids. So they are all processed again together, or none is.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import bw2data as bd
import numpy as np

from ...errors import ProjectError
from ...names import Key
from ..arrays.ids import ids_by_key, lost_ids
from ..arrays.matrices import UnreadableArrays, joined, stored_entries
from ..arrays.processing import uses_sqlite_backend
from ..generations import IS_LEGACY_BRIGHTWAY
from .array_checks import read_vectors
from .unprocessable import why_unprocessable

_MOST_NAMED_METHODS = 3  # in one message
_WOULD_SCORE_ZERO = (
    "a biosphere was written again, and plain Brightway would score zero if only some of its users were renewed."
)


@dataclass(frozen=True)
class MethodWithDeadFlows:
    """A method or a normalization that has factors for ids that no node has."""

    store: Any  # Brightway's object for it
    dead_ids: set[int]
    is_restorable: bool  # it has kept its flows' keys and they all exist, so processing it again mends it


class _MethodFlows(NamedTuple):
    """The flows for which a method or a normalization has factors."""

    ids: set[int]  # as they are in its array
    keys: list[Key] | None  # None unless it has kept the key of every flow


def find_methods_with_dead_flows() -> list[MethodWithDeadFlows]:
    """Return the methods and normalizations that have factors for ids that no node has. Legacy Brightway has none."""
    if IS_LEGACY_BRIGHTWAY:
        return []
    stores = [bd.Method(name) for name in bd.methods]
    stores += [bd.Normalization(name) for name in bd.normalizations]
    flows_of_stores = [_read_method_flows(store) for store in stores]
    # The ids are looked up together, since a project has hundreds of methods with much the same flows.
    all_ids: set[int] = set()
    for flows in flows_of_stores:
        all_ids |= flows.ids
    all_dead_ids = lost_ids(all_ids)
    methods = []
    for store, flows in zip(stores, flows_of_stores, strict=True):
        dead_ids = flows.ids & all_dead_ids
        if dead_ids:
            is_restorable = flows.keys is not None and _all_exist(flows.keys)
            methods.append(MethodWithDeadFlows(store, dead_ids, is_restorable))
    return methods


def _read_method_flows(store: Any) -> _MethodFlows:
    """Return the flows of Brightway 2.5's object for a method or a normalization. An unreadable one has none."""
    try:
        flows = [factor[0] for factor in store.load()]  # each is an id or a key
        if all(isinstance(flow, int) for flow in flows):
            return _MethodFlows(set(flows), keys=None)
        ids: set[int] = set()
        for vector in read_vectors(store, store.matrix):
            ids.update(vector.rows.tolist())
        if any(isinstance(flow, int) for flow in flows):
            return _MethodFlows(ids, keys=None)
        return _MethodFlows(ids, keys=[(flow[0], flow[1]) for flow in flows])
    except Exception:
        return _MethodFlows(set(), keys=None)  # it was never written, or not by Brightway's own means


def _all_exist(keys: list[Key]) -> bool:
    """Return whether there is a node for each key."""
    return len(ids_by_key(keys)) == len(set(keys))


def format_method_names(methods: list[MethodWithDeadFlows]) -> str:
    """Return the names of the first few methods, and the number of the others, for a message."""
    names = ", ".join(repr(method.store.name) for method in methods[:_MOST_NAMED_METHODS])
    unnamed_count = len(methods) - _MOST_NAMED_METHODS
    if unnamed_count > 0:
        return f"{names} and {unnamed_count:,} more"
    return names


def why_processing_is_unsafe() -> str | None:
    """Return why processing anything could turn right scores of plain Brightway into zeros, or None if it is safe.

    The text starts in mid-sentence, and ends with what the user must do.
    """
    remedy = _remedy_before_processing()
    if remedy is None:
        return None
    return f"{_WOULD_SCORE_ZERO} {remedy}"


def require_safe_to_process() -> None:
    """Raise an error if processing anything could turn right scores of plain Brightway into zeros."""
    remedy = _remedy_before_processing()
    if remedy is not None:
        raise ProjectError(f"Nothing was changed: {_WOULD_SCORE_ZERO}", remedy=remedy)


def _remedy_before_processing() -> str | None:
    """Return what the user must do before methods and databases can all get their flows' current ids, or None.

    That is needed if a database and a method share a dead id, and one of the two cannot be processed again.
    """
    methods = find_methods_with_dead_flows()
    if not methods:
        return None
    for database in sorted(bd.databases):
        flow_ids = _flow_ids_in_use(database)
        sharing_methods = [method for method in methods if method.dead_ids & flow_ids]
        if not sharing_methods:
            continue
        unrestorable = [method for method in sharing_methods if not method.is_restorable]
        if unrestorable:
            names = format_method_names(unrestorable)
            return f"First import these methods again, or delete them: {names}. Then repair."
        if not uses_sqlite_backend(database) or why_unprocessable(database):
            return f"First import the database {database!r} and the methods again. Then repair."
    return None


def _flow_ids_in_use(database: str) -> set[int]:
    """Return the ids of the flows in a database's arrays, if plain Brightway can calculate with those as they are."""
    entry = bd.databases[database]
    unlisted_depends = set(entry.get("depends", [])) - set(bd.databases)
    if entry.get("dirty") or unlisted_depends:
        return set()
    try:
        _, biosphere = stored_entries(database, distributions=False)
    except UnreadableArrays:
        return set()
    return set(np.unique(joined(biosphere).rows).tolist())
