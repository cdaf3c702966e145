"""The processed arrays of databases and methods, as bw2calc reads them."""

from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

import bw2data as bd
import numpy as np

from ...errors import ProjectError
from ..generations import LEGACY
from .edge_types import BIOSPHERE, PRODUCTION, SUBSTITUTION, TECHNOSPHERE
from .files import file_state, processed_path
from .ids import lost_ids, matrix_ids
from .processing import arrays_path, is_outdated, process, store_of

_DISTRIBUTION_FIELDS = ("uncertainty_type", "loc", "scale", "shape", "minimum", "maximum", "negative")
# What `Database.process` writes. Anything else in a matrix is left to matrix_utils, which is slower.
_PLAIN_ARRAYS = {"indices", "data", "flip", "distributions", "reference"}


class UnreadableArrays(ProjectError):
    """A database has no processed arrays, or they are half written."""


@dataclass(frozen=True)
class Entries:
    """The entries of a matrix, by node id. Entries in the same place add up."""

    rows: Any
    columns: Any
    amounts: Any
    signs: Any  # what turns an amount, or a draw of it, into the entry: -1 for an input, times any rescaling
    distributions: Any  # a stats_arrays array, if it was asked for


Matrices = tuple[list[Entries], list[Entries]]  # technosphere and biosphere


def processed_entries(database: str, *, distributions: bool = False) -> Matrices:
    """The entries that bw2calc would read for a database."""
    if is_outdated(database):
        process(database)
    return stored_entries(database, distributions)


def usable_entries(database: str, *, distributions: bool = False) -> Matrices:
    """The same, but a database without usable arrays is processed first."""
    try:
        return processed_entries(database, distributions=distributions)
    except UnreadableArrays:
        process(database)
        return stored_entries(database, distributions)


_read: ContextVar[dict[Hashable, Matrices] | None] = ContextVar("read", default=None)


@contextmanager
def arrays_read_once() -> Iterator[None]:
    """A calculation checks a database's arrays and then solves them. Inside this, both get the same copy."""
    token = _read.set({})
    try:
        yield
    finally:
        _read.reset(token)


def stored_entries(database: str, distributions: bool) -> Matrices:
    """The entries in the arrays as they are, be they outdated."""
    if (read := _read.get()) is None:
        return _load_entries(database, distributions)
    key = database, distributions, bd.databases[database].get("processed"), file_state(arrays_path(database))
    if key not in read:
        read[key] = _load_entries(database, distributions)
    return read[key]


def _load_entries(database: str, distributions: bool) -> Matrices:
    try:
        if LEGACY:
            array = np.load(arrays_path(database), allow_pickle=False)
            technosphere = _legacy_entries(array, (PRODUCTION, TECHNOSPHERE, SUBSTITUTION), distributions)
            return [technosphere], [_legacy_entries(array, (BIOSPHERE,), distributions)]
        package = datapackage(database)
        technosphere_parts = _entries(package, "technosphere_matrix", distributions)
        return technosphere_parts, _entries(package, "biosphere_matrix", distributions)
    except ProjectError:
        raise
    except Exception as error:
        raise UnreadableArrays(
            f"The database {database!r} has no usable processed arrays ({type(error).__name__}), so Brightway "
            "cannot calculate with it either. Write or import it again."
        ) from error


def datapackage(database: str) -> Any:
    """A database's arrays on 2.5, as they are."""
    if not bd.databases[database].get("dirty"):
        return store_of(database).datapackage()
    # Brightway would process it first.
    from bw_processing import load_datapackage
    from fsspec.implementations.zip import ZipFileSystem

    return load_datapackage(ZipFileSystem(arrays_path(database)))


def _legacy_entries(array: Any, kinds: tuple[int, ...], distributions: bool) -> Entries:
    part = array[np.isin(array["type"], kinds)]
    signs = np.where(part["type"] == TECHNOSPHERE, -1.0, 1.0)
    return Entries(
        part["input"], part["output"], part["amount"], signs, _distributions(part) if distributions else None
    )


def _entries(package: Any, matrix: str, distributions: bool) -> list[Entries]:
    resources = [each for each in package.resources if each.get("matrix") == matrix]
    if not resources:
        return []
    is_plain = (
        package.metadata.get("sum_intra_duplicates")
        and len({each["group"] for each in resources}) == 1
        and all(each["kind"] in _PLAIN_ARRAYS and each.get("category") == "vector" for each in resources)
    )
    if is_plain:
        wanted = [each for each in resources if distributions or each["kind"] != "distributions"]
        arrays = {each["kind"]: package.get_resource(each["name"])[0] for each in wanted}
        amounts, places = arrays["data"], arrays["indices"]
        if not np.isnan(amounts).any():
            signs = np.where(arrays.get("flip", np.zeros(len(amounts), bool)), -1.0, 1.0)
            fields = _distributions(arrays.get("distributions"), len(amounts)) if distributions else None
            return [Entries(places["row"], places["col"], amounts, signs, fields)]
    return _mapped_entries(package, matrix, distributions)


def _mapped_entries(package: Any, matrix: str, distributions: bool) -> list[Entries]:
    """Let matrix_utils settle rescaling, blanks, and which entries add to or replace others."""
    from matrix_utils import MappedMatrix
    from scipy import sparse

    mapped = MappedMatrix(packages=[package], matrix=matrix, use_arrays=False, empty_ok=True)
    groups = [group for group in mapped.groups if not group.empty]
    if not groups:
        return []
    if not (distributions and any(group.has_distributions for group in groups)):
        row_ids, column_ids = (
            np.array(sorted(ids := mapper.to_dict(), key=ids.get), np.int64)
            for mapper in (mapped.row_mapper, mapped.col_mapper)
        )
        cells = mapped.matrix.tocoo()
        certain = _distributions(None, cells.nnz) if distributions else None
        return [Entries(row_ids[cells.row], column_ids[cells.col], cells.data, np.ones(cells.nnz), certain)]
    parts, total = [], sparse.csr_matrix(mapped.matrix.shape)
    for group in groups:
        amounts, places = group.data_original, group.get_indices_data()
        group.calculate(np.ones(len(amounts)))
        signs = group.data_current
        given = group.get_resource_by_suffix("distributions") if group.has_distributions else None
        parts.append(Entries(places["row"], places["col"], amounts, signs, _distributions(given, len(amounts))))
        total += sparse.coo_matrix((amounts * signs, (group.row_masked, group.col_masked)), total.shape)
    if not (abs(total - mapped.matrix) - 1e-6 * abs(mapped.matrix)).max() <= 0:
        raise ProjectError(
            f"In {package.metadata.get('name')!r}, entries with distributions replace each other or are blank, "
            "and cannot be sampled here. Run Monte Carlo without the background."
        )
    return parts


def _distributions(array: Any, length: int = 0) -> Any:
    from stats_arrays.utils import construct_params_array

    fields = construct_params_array(length if array is None else len(array), True)
    if array is not None:
        for name in _DISTRIBUTION_FIELDS:
            fields[name] = array[name]
    return fields


def has_lost_ids(database: str) -> bool:
    if LEGACY:
        return False
    try:
        matrices = stored_entries(database, distributions=False)
    except UnreadableArrays:
        return False
    own = list(matrix_ids(database).values())  # these are quickly read from an index
    return any(lost_ids(np.setdiff1d(entries.rows, own)) for part in matrices for entries in part)


def has_arrays(database: str) -> bool:
    try:
        stored_entries(database, distributions=False)
    except UnreadableArrays:
        return False
    return True


def method_factors(method: tuple[str, ...]) -> tuple[Any, Any]:
    """Flow ids and the site-generic factors that bw2calc would apply to them."""
    path = processed_path(bd.Method(method))
    if not path.exists():
        return np.zeros(0, np.int64), np.zeros(0)
    try:
        if LEGACY:
            array = np.load(path, allow_pickle=False)
            flows, factors = array["flow"], array["amount"]
            generic = array["geo"] == bd.geomapping[bd.config.global_location]
        else:
            package, matrix = bd.Method(method).datapackage(), "characterization_matrix"
            entries = joined(_entries(package, matrix, distributions=False))
            flows, factors = entries.rows, entries.amounts * entries.signs
            places = {each.get("global_index") for each in package.resources if each.get("matrix") == matrix} - {None}
            generic = np.isin(entries.columns, list(places)) if places else np.ones(len(flows), bool)
    except Exception as error:
        raise ProjectError(
            f"The method {method!r} has no usable processed arrays ({type(error).__name__}). "
            f"Run bw2data.Method({method!r}).process(), or import it again."
        ) from error
    return flows[generic].astype(np.int64), factors[generic].astype(np.float64)


def joined(parts: list[Entries]) -> Entries:
    def column(name: str, dtype: Any) -> Any:
        return np.concatenate([np.zeros(0, dtype), *(getattr(part, name).astype(dtype) for part in parts)])

    fields = [part.distributions for part in parts if part.distributions is not None]
    ends = column("rows", np.int64), column("columns", np.int64)
    return Entries(*ends, column("amounts", float), column("signs", float), np.concatenate(fields) if fields else None)
