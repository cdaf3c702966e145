"""The processed arrays of databases and methods, as bw2calc reads them."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import bw2data as bd
import numpy as np

from ..errors import ProjectError
from .generations import LEGACY, Activities, processed_path, quiet, select_in

_DISTRIBUTION_FIELDS = ("uncertainty_type", "loc", "scale", "shape", "minimum", "maximum", "negative")


def process(database: str) -> None:
    """Bring a database's processed arrays and its `depends` up to date."""
    try:
        with quiet():
            bd.Database(database).process()
    except Exception as error:
        bd.databases.set_dirty(database)  # its arrays may be half written
        raise ProjectError(f"Brightway cannot process the database {database!r}: {error}. Mend that first.") from error
    if bd.databases[database].pop("dirty", None):
        bd.databases.flush()


@dataclass(frozen=True)
class Entries:
    """The entries of a matrix, by node id. An amount counts with its sign: inputs are negative."""

    rows: Any
    columns: Any
    amounts: Any
    signs: Any
    distributions: Any  # a stats_arrays array, if it was asked for


def processed_entries(database: str, *, distributions: bool = False) -> tuple[list[Entries], list[Entries]]:
    """The technosphere and biosphere entries that bw2calc would read for a database."""
    if bd.databases[database].get("dirty"):
        process(database)
    if LEGACY:
        array = np.load(bd.Database(database).filepath_processed(), allow_pickle=False)
        production, technosphere, biosphere, substitution = range(4)
        parts = []
        for kinds in ((production, technosphere, substitution), (biosphere,)):
            part = array[np.isin(array["type"], kinds)]
            signs = np.where(part["type"] == technosphere, -1.0, 1.0)
            fields = _distributions(part) if distributions else None
            parts.append([Entries(part["input"], part["output"], part["amount"], signs, fields)])
        return parts[0], parts[1]
    package = bd.Database(database).datapackage()
    return _entries(package, "technosphere_matrix", distributions), _entries(package, "biosphere_matrix", distributions)


def lost_ids(ids: Iterable[int]) -> set[int]:
    """Those of the ids that belong to no node. On 2.5, importing a database again gives it new ones."""
    wanted = set() if LEGACY else {int(number) for number in ids}
    return wanted - {
        number for (number,) in select_in(Activities.select(Activities.id).tuples(), Activities.id, wanted)
    }


def has_lost_ids(database: str) -> bool:
    if LEGACY or not processed_path(bd.Database(database)).exists():
        return False
    return any(lost_ids(np.unique(entries.rows)) for part in processed_entries(database) for entries in part)


def _entries(package: Any, matrix: str, distributions: bool) -> list[Entries]:
    groups: dict[str, dict[str, Any]] = {}
    for resource in package.resources:
        if resource.get("matrix") == matrix and (distributions or resource["kind"] != "distributions"):
            groups.setdefault(resource["group"], {})[resource["kind"]] = package.get_resource(resource["name"])[0]
    entries = []
    for arrays in groups.values():
        amounts = arrays["data"]
        signs = np.where(arrays.get("flip", np.zeros(len(amounts), bool)), -1.0, 1.0) * arrays.get("rescale", 1)
        fields = _distributions(arrays.get("distributions"), len(amounts)) if distributions else None
        entries.append(Entries(arrays["indices"]["row"], arrays["indices"]["col"], amounts, signs, fields))
    return entries


def _distributions(array: Any, length: int = 0) -> Any:
    from stats_arrays.utils import construct_params_array

    fields = construct_params_array(length if array is None else len(array), True)
    if array is not None:
        for name in _DISTRIBUTION_FIELDS:
            fields[name] = array[name]
    return fields


def method_factors(method: tuple[str, ...]) -> tuple[Any, Any]:
    """Flow ids and the site-generic factors that bw2calc would apply to them."""
    path, everywhere = processed_path(bd.Method(method)), bd.geomapping[bd.config.global_location]
    if not path.exists():
        return np.zeros(0, np.int64), np.zeros(0)
    if LEGACY:
        array = np.load(path, allow_pickle=False)
        flows, places, factors = array["flow"], array["geo"], array["amount"]
    else:
        (entries,) = _entries(bd.Method(method).datapackage(), "characterization_matrix", distributions=False)
        flows, places, factors = entries.rows, entries.columns, entries.amounts
    return flows[places == everywhere].astype(np.int64), factors[places == everywhere].astype(np.float64)
