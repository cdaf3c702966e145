"""Split scores into the sources, activities or elementary flows that make them up."""

from collections.abc import Sequence
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError, suggest_names
from ..gc_pause import garbage_collection_paused
from .caveats import method_note
from .drivers import KINDS, driver_table
from .engine.product_system import ProductSystem
from .engine.targets import Target
from .methods.finder import Methods
from .score_parts import DIRECT, OwnLevels, parts_of
from .tabulation import tabulate

_COLUMNS = ["line", "method", "segment", "process", "source", "scope", "score", "unit", "per", "share", "note"]


@garbage_collection_paused()
def contributions(
    lines: Any = None,
    *,
    methods: Methods = None,
    process: str | None = None,
    by: str = "source",
    top: int | None = 10,
) -> pd.DataFrame:
    """Split each score into rows that add up to it.

    Parameters
    ----------
    lines : Line, str, activity, or a list of them
        What to score, as for `lcia`. By default, all lines.
    methods : str, tuple, or a list of them
        The methods, as for `lcia`.
    process : str
        One of a line's processes. By default, its product.
    by : str
        "source", the default, gives each process's direct emissions and its inputs. "activity" and "flow" give the
        emitting activities or the elementary flows of the whole supply chain.
    top : int or None
        By "activity" or "flow": how many to list, by default 10. The others make a row "rest". None lists all.

    Returns
    -------
    pandas.DataFrame
        Rows for each `line` and `method`. `score` is in `unit`, for one `per` of the product, and `share` is its part
        of the total. A row is named by `segment`, `process` and `source`, by `activity` and `location`, or by `flow`
        and `compartment`.

    Examples
    --------
    >>> import bw_netl_pipeline as netl
    >>> table = netl.contributions("co2", methods="ipcc 2021 gwp100", by="flow", top=1)
    >>> table["flow"].tolist()
    ['Carbon dioxide, fossil', 'rest']
    """
    if by not in ("source", *KINDS):
        raise InputError(f"Contributions cannot go by {by!r}.", remedy=suggest_names(by, ["source", *KINDS]))
    if top is not None and (isinstance(top, bool) or not isinstance(top, Integral) or top < 1):
        raise InputError(f"top must be a whole number of 1 or more, or None for all, not {top!r}.")
    make_table = contribution_table if by == "source" else partial(driver_table, by=by, top=top)
    return tabulate(lines, methods, process, make_table)


def contribution_table(system: ProductSystem, targets: Sequence[Target]) -> pd.DataFrame:
    """Return the table of `contributions` by source."""
    levels = OwnLevels(system, targets)
    rows = []
    for target in targets:
        _require_foreground(system, target)
        parts = parts_of(levels, target)
        totals = system.total(target.key)
        is_screening = system.is_screening(target.key)
        for index, method in enumerate(system.methods):
            for label, score in zip(parts.labels, parts.scores[:, index], strict=True):
                row = {
                    "line": target.name,
                    "method": method.label,
                    "segment": label.segment,
                    "process": label.process,
                    "source": label.source,
                    "scope": "direct" if label.source == DIRECT else "upstream",
                    "score": score,
                    "unit": method.unit,
                    "per": target.per,
                    "share": score / totals[index] if totals[index] else np.nan,
                    "note": method_note(method, screening=is_screening),
                }
                rows.append(row)
    return pd.DataFrame(rows, columns=_COLUMNS)


def _require_foreground(system: ProductSystem, target: Target) -> None:
    """Raise an InputError for a target in the background, whose exchanges are known only as a matrix."""
    if target.key[0] not in system.foreground.databases:
        raise InputError(
            f"The database {target.key[0]!r} is solved as a background, so {target.name!r} cannot be split by source. "
            "That is so for a large database, and for one in which an activity has several products.",
            remedy='Use by="activity" or by="flow".',
        )
