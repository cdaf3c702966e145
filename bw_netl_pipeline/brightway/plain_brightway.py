"""Edit, recalculate and score as a user of plain Brightway does, with none of this package's arithmetic."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import bw2data as bd
import numpy as np
from bw2data.parameters import ActivityParameter
from numpy.typing import NDArray

from ..errors import ProjectError
from ..linking.catalog import databases_behind
from ..names import DATABASE, TAG, Key
from .arrays.ids import matrix_id
from .arrays.matrices import datapackage, has_arrays
from .arrays.processing import is_outdated, process
from .checks.unprocessable import CORRECT_THE_EXCHANGE, describe_unprocessable_databases
from .generations import IS_LEGACY_BRIGHTWAY
from .project_catalog import ProjectCatalog
from .silence import quiet


class PlainScores(NamedTuple):
    """The results of bw2calc. Both arrays have a row for each activity and a column for each method."""

    scores: NDArray[np.float64]
    # The same sums with every term taken as positive. Rounding errors grow with these.
    magnitudes: NDArray[np.float64]


def edit_and_recalculate(group: str, values: Mapping[str, float]) -> dict[str, float]:
    """Save `values` as the amounts of a group's parameters, recalculate it, and return all its amounts by name."""
    for name, value in values.items():
        parameter = ActivityParameter.get(group=group, name=name)
        parameter.amount = value
        parameter.save()
    ActivityParameter.recalculate(group)
    return ActivityParameter.static(group)


def tagged_exchanges(key: Key) -> dict[str, dict[str, Any]]:
    """Return the data of the exchanges of one of our activities, by the flow, role or process that each stands for."""
    exchanges = {}
    for exchange in bd.get_activity(key).exchanges():
        last_word_of_tag = exchange[TAG].split()[-1]
        exchanges[last_word_of_tag] = exchange.as_dict()
    return exchanges


def write_counter(method: tuple[str, ...], flow: Key) -> None:
    """Write a method whose score is the amount of one flow, in kg."""
    counter = bd.Method(method)
    counter.register(unit="kg")
    counter.write([(flow, 1)])


def plain_scores(keys: Sequence[Key], methods: Sequence[tuple[str, ...]]) -> PlainScores:
    """Return bw2calc's scores for one unit of each of some of our activities.

    Our database and those that it draws on are processed first, if they need it.
    """
    databases = [*databases_behind(ProjectCatalog(), [DATABASE]), DATABASE]
    for database in databases:
        if database in bd.databases and (is_outdated(database) or not has_arrays(database)):
            process(database)
    # A user's own LCA would fail at such a database, although the one here would not: it is given its arrays.
    unprocessable = next(describe_unprocessable_databases(), None)
    if unprocessable:
        raise ProjectError(f"plain Brightway cannot calculate it. {unprocessable}", remedy=CORRECT_THE_EXCHANGE)
    try:
        with quiet():
            return _calculate_scores(keys, methods, databases)
    except Exception as error:
        raise ProjectError(f"plain Brightway cannot calculate it ({type(error).__name__}: {error})") from error


def _calculate_scores(keys: Sequence[Key], methods: Sequence[tuple[str, ...]], databases: list[str]) -> PlainScores:
    """Score one unit of each activity with one `bw2calc.LCA`. `databases` are all that the activities draw on."""
    demands = [{key if IS_LEGACY_BRIGHTWAY else matrix_id(key): 1} for key in keys]
    lca = _make_lca(demands[0], methods[0], databases)
    lca.lci(factorize=len(keys) > 1)
    factors = np.array([_characterization_factors(lca, method) for method in methods])
    scores = []
    magnitudes = []
    for demand in demands:
        if IS_LEGACY_BRIGHTWAY:
            lca.redo_lci(demand)
        else:
            lca.lci(demand)
        flow_totals = np.asarray(lca.inventory.sum(axis=1)).ravel()
        flow_magnitudes = np.asarray(abs(lca.inventory).sum(axis=1)).ravel()
        scores.append(factors @ flow_totals)
        magnitudes.append(np.abs(factors) @ flow_magnitudes)
    return PlainScores(np.array(scores), np.array(magnitudes))


def _make_lca(demand: Mapping[Any, int], method: tuple[str, ...], databases: list[str]) -> Any:
    """Return a `bw2calc.LCA` for a demand. On 2.5 it reads the arrays of `databases` and no others."""
    import bw2calc

    if IS_LEGACY_BRIGHTWAY:
        return bw2calc.LCA(demand, method)
    # These are the packages that Brightway would choose. If it chose them itself, it would also process every other
    # changed database in the project, and some backends then delete exchanges.
    packages = [datapackage(database) for database in databases]
    packages.append(bd.Method(method).datapackage())
    return bw2calc.LCA(demand, data_objs=packages)


def _characterization_factors(lca: Any, method: tuple[str, ...]) -> NDArray[np.float64]:
    """Switch a `bw2calc.LCA` to a method, and return the method's factor for each row of the inventory."""
    if IS_LEGACY_BRIGHTWAY:
        lca.switch_method(method)
    else:
        lca.switch_method([bd.Method(method).datapackage()])
    return lca.characterization_matrix.diagonal()
