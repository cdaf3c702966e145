"""Read the processed arrays of databases and methods in the way that bw2calc reads them."""

from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

import bw2data as bd
import numpy as np
from numpy.typing import NDArray

from ...errors import ProjectError
from ..generations import IS_LEGACY_BRIGHTWAY
from .edge_types import BIOSPHERE, PRODUCTION, SUBSTITUTION, TECHNOSPHERE
from .files import file_state, processed_path
from .ids import lost_ids, matrix_ids
from .processing import arrays_path, is_outdated, process, store_of

_DISTRIBUTION_FIELDS = ("uncertainty_type", "loc", "scale", "shape", "minimum", "maximum", "negative")
# The kinds of array that `Database.process` writes. A matrix with any other is left to matrix_utils, which is slower.
_SIMPLE_ARRAY_KINDS = {"indices", "data", "flip", "distributions", "reference"}
_RELATIVE_TOLERANCE = 1e-6  # between the sum of a cell's entries and the value that matrix_utils gives that cell


class UnreadableArrays(ProjectError):
    """A database has no processed arrays, or they are half written."""


@dataclass(frozen=True)
class Entries:
    """The entries of a matrix, as arrays of equal length. Entries with the same row and column add up."""

    rows: NDArray[Any]  # the id of each entry's product or flow
    columns: NDArray[Any]  # the id of each entry's activity
    amounts: NDArray[Any]
    signs: NDArray[Any]  # what turns an amount, or a draw of it, into the entry: -1 for an input, times any rescaling
    distributions: Any  # an array in the layout of stats_arrays, or None if it was not asked for


# The technosphere matrix and the biosphere matrix, each as a list of parts that add up.
MatrixParts = tuple[list[Entries], list[Entries]]

# The arrays that were read inside `arrays_read_once`. Outside it, this is None.
_cached_matrices: ContextVar[dict[Hashable, MatrixParts] | None] = ContextVar("cached_matrices", default=None)


@contextmanager
def arrays_read_once() -> Iterator[None]:
    """Read each database's arrays only once inside the block, unless they change.

    A calculation first checks the arrays and then solves them, and both steps can use the same copy.
    """
    token = _cached_matrices.set({})
    try:
        yield
    finally:
        _cached_matrices.reset(token)


def usable_entries(database: str, *, distributions: bool = False) -> MatrixParts:
    """Return the entries that bw2calc would read for a database. Process it first if its arrays are old or unreadable.

    With `distributions`, the entries have their uncertainty too.
    """
    try:
        if is_outdated(database):
            process(database)
        return stored_entries(database, distributions)
    except UnreadableArrays:
        process(database)
        return stored_entries(database, distributions)


def stored_entries(database: str, distributions: bool) -> MatrixParts:
    """Return the entries in a database's arrays as they are, even if they are outdated, or raise UnreadableArrays."""
    cached = _cached_matrices.get()
    if cached is None:
        return _read_matrices(database, distributions)
    processed_at = bd.databases[database].get("processed")
    cache_key = (database, distributions, processed_at, file_state(arrays_path(database)))
    if cache_key not in cached:
        cached[cache_key] = _read_matrices(database, distributions)
    return cached[cache_key]


def has_arrays(database: str) -> bool:
    """Return whether a database has processed arrays that can be read. They may be outdated."""
    try:
        stored_entries(database, distributions=False)
    except UnreadableArrays:
        return False
    return True


def has_lost_ids(database: str) -> bool:
    """Return whether a database's arrays refer to a product or a flow by an id that no node has.

    That cannot happen on legacy Brightway. Unreadable arrays count as having no such id.
    """
    if IS_LEGACY_BRIGHTWAY:
        return False
    try:
        technosphere, biosphere = stored_entries(database, distributions=False)
    except UnreadableArrays:
        return False
    # The database's own ids are quickly read from an index, so only the others are looked up.
    own_ids = list(matrix_ids(database).values())
    for entries in [*technosphere, *biosphere]:
        other_ids = np.setdiff1d(entries.rows, own_ids)
        if lost_ids(other_ids):
            return True
    return False


def joined(parts: list[Entries]) -> Entries:
    """Return the entries of all parts of a matrix as one set of arrays."""
    distributions = [part.distributions for part in parts if part.distributions is not None]
    return Entries(
        rows=_concatenate([part.rows for part in parts], np.int64),
        columns=_concatenate([part.columns for part in parts], np.int64),
        amounts=_concatenate([part.amounts for part in parts], float),
        signs=_concatenate([part.signs for part in parts], float),
        distributions=np.concatenate(distributions) if distributions else None,
    )


def _concatenate(arrays: list[NDArray[Any]], dtype: type) -> NDArray[Any]:
    """Return the arrays end to end, as one array of a given type. The list may be empty."""
    if not arrays:
        return np.zeros(0, dtype)
    return np.concatenate([array.astype(dtype) for array in arrays])


def datapackage(database: str) -> Any:
    """Return the bw_processing datapackage with a database's arrays as they are. Only Brightway 2.5 has one."""
    if not bd.databases[database].get("dirty"):
        return store_of(database).datapackage()
    # Brightway's own function would process a dirty database first.
    from bw_processing import load_datapackage
    from fsspec.implementations.zip import ZipFileSystem

    return load_datapackage(ZipFileSystem(arrays_path(database)))


def _read_matrices(database: str, with_distributions: bool) -> MatrixParts:
    """Read a database's arrays from their file, or raise UnreadableArrays."""
    try:
        if IS_LEGACY_BRIGHTWAY:
            array = np.load(arrays_path(database), allow_pickle=False)
            technosphere = [_legacy_entries(array, (PRODUCTION, TECHNOSPHERE, SUBSTITUTION), with_distributions)]
            biosphere = [_legacy_entries(array, (BIOSPHERE,), with_distributions)]
        else:
            package = datapackage(database)
            technosphere = _package_entries(package, "technosphere_matrix", with_distributions)
            biosphere = _package_entries(package, "biosphere_matrix", with_distributions)
    except ProjectError:
        raise  # one of our own, which already names its cause
    except Exception as error:  # a damaged file can make NumPy or zipfile raise almost anything
        raise UnreadableArrays(
            f"The database {database!r} has no usable processed arrays ({type(error).__name__}), so Brightway "
            "cannot calculate with it either.",
            remedy="Write or import it again.",
        ) from error
    return technosphere, biosphere


def _legacy_entries(array: NDArray[Any], type_numbers: tuple[int, ...], with_distributions: bool) -> Entries:
    """Return the exchanges of some types, from the one array that legacy Brightway has for a database."""
    exchanges = array[np.isin(array["type"], type_numbers)]
    return Entries(
        rows=exchanges["input"],
        columns=exchanges["output"],
        amounts=exchanges["amount"],
        signs=np.where(exchanges["type"] == TECHNOSPHERE, -1.0, 1.0),
        distributions=_distribution_array(exchanges, len(exchanges)) if with_distributions else None,
    )


def _package_entries(package: Any, matrix: str, with_distributions: bool) -> list[Entries]:
    """Return the parts of the matrix with the name `matrix` in a datapackage."""
    resources = [resource for resource in package.resources if resource.get("matrix") == matrix]
    if not resources:
        return []
    if _is_simple_vector(package, resources):
        entries = _simple_entries(package, resources, with_distributions)
        if entries is not None:
            return [entries]
    return _entries_from_matrix_utils(package, matrix, with_distributions)


def _is_simple_vector(package: Any, resources: list[dict[str, Any]]) -> bool:
    """Return whether a matrix is stored as `Database.process` stores it: as one vector of entries that add up.

    `resources` are the datapackage's descriptions of that matrix's arrays.
    """
    if not package.metadata.get("sum_intra_duplicates"):
        return False
    if len({resource["group"] for resource in resources}) != 1:
        return False
    return all(
        resource["kind"] in _SIMPLE_ARRAY_KINDS and resource.get("category") == "vector" for resource in resources
    )


def _simple_entries(package: Any, resources: list[dict[str, Any]], with_distributions: bool) -> Entries | None:
    """Return the entries of a matrix that is stored as one vector, or None if an amount in it is blank (NaN)."""
    arrays = {}
    for resource in resources:
        if with_distributions or resource["kind"] != "distributions":
            arrays[resource["kind"]], _ = package.get_resource(resource["name"])
    amounts = arrays["data"]
    indices = arrays["indices"]
    if np.isnan(amounts).any():
        return None
    is_flipped = arrays.get("flip", np.zeros(len(amounts), bool))
    return Entries(
        rows=indices["row"],
        columns=indices["col"],
        amounts=amounts,
        signs=np.where(is_flipped, -1.0, 1.0),
        distributions=_distribution_array(arrays.get("distributions"), len(amounts)) if with_distributions else None,
    )


def _entries_from_matrix_utils(package: Any, matrix: str, with_distributions: bool) -> list[Entries]:
    """Return the parts of any matrix in a datapackage.

    matrix_utils works out rescaling, blanks, and which entries add to others or replace them.
    """
    from matrix_utils import MappedMatrix

    mapped = MappedMatrix(packages=[package], matrix=matrix, use_arrays=False, empty_ok=True)
    groups = [group for group in mapped.groups if not group.empty]
    if not groups:
        return []
    if with_distributions and any(group.has_distributions for group in groups):
        return _entries_to_sample(mapped, groups, package.metadata.get("name"))
    cells = mapped.matrix.tocoo()
    entries = Entries(
        rows=_ids_in_matrix_order(mapped.row_mapper)[cells.row],
        columns=_ids_in_matrix_order(mapped.col_mapper)[cells.col],
        amounts=cells.data,
        signs=np.ones(cells.nnz),
        distributions=_distribution_array(None, cells.nnz) if with_distributions else None,
    )
    return [entries]


def _ids_in_matrix_order(mapper: Any) -> NDArray[np.int64]:
    """Return the node id of each row, or each column, of a MappedMatrix, given its mapper of rows or of columns."""
    position_by_id = mapper.to_dict()
    return np.array(sorted(position_by_id, key=position_by_id.get), np.int64)


def _entries_to_sample(mapped: Any, groups: list[Any], package_name: str | None) -> list[Entries]:
    """Return one part, with its distributions, for each of the groups of arrays that make up a MappedMatrix.

    Our sampling adds the parts up, so raise an error if their sum is not the matrix.
    """
    from scipy import sparse

    parts = []
    sum_of_parts = sparse.csr_matrix(mapped.matrix.shape)
    for group in groups:
        amounts = group.data_original
        indices = group.get_indices_data()
        # What the group makes of amounts of 1 is its signs and its rescaling.
        group.calculate(np.ones(len(amounts)))
        signs = group.data_current
        stored_distributions = group.get_resource_by_suffix("distributions") if group.has_distributions else None
        distributions = _distribution_array(stored_distributions, len(amounts))
        parts.append(Entries(indices["row"], indices["col"], amounts, signs, distributions))
        sum_of_parts += sparse.coo_matrix((amounts * signs, (group.row_masked, group.col_masked)), sum_of_parts.shape)
    beyond_tolerance = abs(sum_of_parts - mapped.matrix) - _RELATIVE_TOLERANCE * abs(mapped.matrix)
    parts_add_up = beyond_tolerance.max() <= 0  # also false if an amount is blank (NaN)
    if not parts_add_up:
        raise ProjectError(
            f"In {package_name!r}, entries with distributions replace each other or are blank, "
            "and cannot be sampled here.",
            remedy="Run Monte Carlo without the background.",
        )
    return parts


def _distribution_array(stored: NDArray[Any] | None, entry_count: int) -> NDArray[Any]:
    """Return stored distributions in the layout of stats_arrays. For None, return `entry_count` without uncertainty."""
    from stats_arrays.utils import construct_params_array

    if stored is None:
        return construct_params_array(entry_count, include_type=True)
    distributions = construct_params_array(len(stored), include_type=True)
    for field in _DISTRIBUTION_FIELDS:
        distributions[field] = stored[field]
    return distributions


def method_factors(method: tuple[str, ...]) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
    """Return the ids of a method's flows, and the site-generic factors that bw2calc would apply to them.

    Both are empty if the method has never been processed.
    """
    if not processed_path(bd.Method(method)).exists():
        return np.zeros(0, np.int64), np.zeros(0)
    try:
        flow_ids, factors = _read_legacy_factors(method) if IS_LEGACY_BRIGHTWAY else _read_package_factors(method)
    except Exception as error:
        raise ProjectError(
            f"The method {method!r} has no usable processed arrays ({type(error).__name__}).",
            remedy=f"Run bw2data.Method({method!r}).process(), or import it again.",
        ) from error
    return flow_ids.astype(np.int64), factors.astype(np.float64)


def _read_legacy_factors(method: tuple[str, ...]) -> tuple[NDArray[Any], NDArray[Any]]:
    """Return the flow ids and the site-generic factors in a method's array, on legacy Brightway."""
    array = np.load(processed_path(bd.Method(method)), allow_pickle=False)
    is_site_generic = array["geo"] == bd.geomapping[bd.config.global_location]
    return array["flow"][is_site_generic], array["amount"][is_site_generic]


def _read_package_factors(method: tuple[str, ...]) -> tuple[NDArray[Any], NDArray[Any]]:
    """Return the flow ids and the site-generic factors in a method's datapackage, on Brightway 2.5."""
    package = bd.Method(method).datapackage()
    matrix = "characterization_matrix"
    entries = joined(_package_entries(package, matrix, with_distributions=False))
    factors = entries.amounts * entries.signs
    resources = [resource for resource in package.resources if resource.get("matrix") == matrix]
    global_location_ids = {resource.get("global_index") for resource in resources} - {None}
    if not global_location_ids:
        return entries.rows, factors
    # In a method's arrays, a factor's column is the id of its location.
    is_site_generic = np.isin(entries.columns, list(global_location_ids))
    return entries.rows[is_site_generic], factors[is_site_generic]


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
