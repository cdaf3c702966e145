"""Tell whether a line can draw on a second database of flows without any of it scoring zero."""

from functools import lru_cache

import numpy as np

from ...brightway.arrays.ids import matrix_ids
from ...brightway.arrays.matrices import method_factors
from ...brightway.arrays.method_list import method_names
from ...errors import PipelineError
from ...linking.catalog import Catalog
from ...linking.flows import is_ecoinvent_biosphere


@lru_cache(maxsize=16)  # a catalog lasts for one call, in which every line asks
def are_scored_together(catalog: Catalog, biosphere: str, other: str) -> bool:
    """Return whether `biosphere` is ecoinvent's, `other` is not, and a method of the project has flows of both."""
    if not is_ecoinvent_biosphere(catalog, biosphere) or is_ecoinvent_biosphere(catalog, other):
        return False
    other_ids = np.fromiter(matrix_ids(other).values(), np.int64)
    biosphere_ids = np.fromiter(matrix_ids(biosphere).values(), np.int64)
    for method in method_names():
        try:
            characterized_ids = method_factors(method)[0]
        except PipelineError:
            continue  # a damaged method is reported when it is used
        if np.isin(characterized_ids, other_ids).any() and np.isin(characterized_ids, biosphere_ids).any():
            return True
    return False
