"""A second program that has the project open, without the seconds that starting one takes.

All that sets such a process apart is its own copy of the lists that Brightway read on opening the project.
"""

import copy
from contextlib import contextmanager

import bw2data as bd
import numpy as np

from tests.support import BACKEND, LEGACY


class Notebook:
    def __init__(self):
        self.held = [each.deserialize() for each in bd.config.metadata]
        self.cached_ids = {}

    @contextmanager
    def working(self):
        cache = getattr(BACKEND.schema, "_get_id_cache", {})
        cache.clear()
        cache.update(self.cached_ids)
        for each, data in zip(bd.config.metadata, self.held, strict=True):
            each.data = data
        try:
            yield
        finally:
            self.held = [copy.deepcopy(each.data) for each in bd.config.metadata]
            self.cached_ids = dict(cache)
            cache.clear()
            for each in bd.config.metadata:
                each.load()


def assert_places_are_right():
    """The arrays that regionalized calculations read put each activity where it is."""
    bd.databases.clean()
    for database in map(bd.Database, bd.databases):
        if LEGACY:
            array = np.load(database.filepath_geomapping())
            held = dict(zip(array["activity"], array["geo"], strict=True))
        else:
            package = database.datapackage().filter_by_attribute("matrix", "inv_geomapping_matrix")
            held = dict(package.filter_by_attribute("kind", "indices").data[0].tolist())
        for node in database:
            if node["type"] != "emission":
                assert held[bd.mapping[node.key] if LEGACY else node.id] == bd.geomapping[node["location"]]
