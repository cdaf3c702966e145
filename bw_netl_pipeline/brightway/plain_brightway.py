"""What a user does in plain Brightway, with none of this package's arithmetic: edit, recalculate and score."""

from collections.abc import Mapping, Sequence
from typing import Any

import bw2data as bd
import numpy as np
from bw2data.parameters import ActivityParameter

from ..errors import ProjectError
from ..linking.catalog import DATABASE, Key, databases_behind
from ..names import TAG
from .arrays.ids import matrix_id
from .arrays.matrices import datapackage, has_arrays
from .arrays.processing import is_outdated, process
from .checks.array_checks import blocking_databases
from .generations import LEGACY
from .project_catalog import ProjectCatalog
from .silence import quiet


def edit_and_recalculate(group: str, values: Mapping[str, float]) -> dict[str, float]:
    for name, value in values.items():
        parameter = ActivityParameter.get(group=group, name=name)
        parameter.amount = value
        parameter.save()
    ActivityParameter.recalculate(group)
    return ActivityParameter.static(group)


def tagged_exchanges(key: Key) -> dict[str, dict[str, Any]]:
    """An activity's exchanges, by the flow, role or process that each stands for."""
    return {each[TAG].split()[-1]: each.as_dict() for each in bd.get_activity(key).exchanges()}


def write_counter(method: tuple[str, ...], flow: Key) -> None:
    """A method that counts one flow."""
    counter = bd.Method(method)
    counter.register(unit="kg")
    counter.write([(flow, 1)])


def plain_scores(keys: Sequence[Key], methods: Sequence[tuple[str, ...]]) -> tuple[Any, Any]:
    """The scores of one unit of each of our activities, as activities by methods.

    Also the same sums with every term taken as positive, which is what rounding errors scale with.
    """
    databases = [*databases_behind(ProjectCatalog(), [DATABASE]), DATABASE]
    for name in databases:
        if name in bd.databases and (is_outdated(name) or not has_arrays(name)):
            process(name)
    # An ordinary LCA would fail at these, though the one here is given its arrays.
    if blocking := next(blocking_databases(), None):
        raise ProjectError(f"plain Brightway cannot calculate it. {blocking}")
    try:
        with quiet():
            return _calculate(keys, methods, databases)
    except Exception as error:
        raise ProjectError(f"plain Brightway cannot calculate it ({type(error).__name__}: {error})") from error


def _calculate(keys: Sequence[Key], methods: Sequence[tuple[str, ...]], databases: list[str]) -> tuple[Any, Any]:
    import bw2calc

    demands = [{key if LEGACY else matrix_id(key): 1} for key in keys]
    if LEGACY:
        lca = bw2calc.LCA(demands[0], methods[0])
    else:
        # The packages that Brightway would choose. Left to do so, it would also process every other changed
        # database in the project, and some backends then delete exchanges.
        packages = [*map(datapackage, databases), bd.Method(methods[0]).datapackage()]
        lca = bw2calc.LCA(demands[0], data_objs=packages)
    lca.lci(factorize=len(keys) > 1)
    factors = []
    for method in methods:
        lca.switch_method(method if LEGACY else [bd.Method(method).datapackage()])
        factors.append(lca.characterization_matrix.diagonal())
    weights, scores, sizes = np.array(factors), [], []
    for demand in demands:
        lca.redo_lci(demand) if LEGACY else lca.lci(demand)
        scores.append(weights @ np.asarray(lca.inventory.sum(axis=1)).ravel())
        sizes.append(np.abs(weights) @ np.asarray(abs(lca.inventory).sum(axis=1)).ravel())
    return np.array(scores), np.array(sizes)
