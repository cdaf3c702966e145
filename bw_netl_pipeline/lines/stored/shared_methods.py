"""Whether a line can draw on a second database of flows without any of it scoring zero."""

from contextlib import suppress
from functools import lru_cache

import numpy as np

from ...brightway.arrays.ids import matrix_ids
from ...brightway.arrays.matrices import method_factors
from ...brightway.arrays.method_list import method_names
from ...errors import PipelineError
from ...linking.catalog import Catalog
from ...linking.flows import is_ecoinvents


@lru_cache(maxsize=16)  # a catalog lasts for one call, in which every line asks
def are_scored_together(catalog: Catalog, biosphere: str, other: str) -> bool:
    """Whether `biosphere` is ecoinvent's, `other` is not, and a method of the project characterizes both."""
    if not is_ecoinvents(catalog, biosphere) or is_ecoinvents(catalog, other):
        return False
    both = [np.fromiter(matrix_ids(name).values(), np.int64) for name in (other, biosphere)]
    for name in method_names():
        with suppress(PipelineError):  # a damaged method is reported when it is used
            flows = method_factors(name)[0]
            if all(np.isin(flows, ids).any() for ids in both):
                return True
    return False
