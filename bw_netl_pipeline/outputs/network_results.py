"""The lines in a table of scores, with what a map or a diagram needs of each."""

import math

import pandas as pd

from ..lines.stored.reader import ProjectReader
from ..models.model import DELIVERED, DIAMETER, LENGTH, SERVICE

_LAYOUT_COLUMNS = ["line", "network", "from", "to", "route", LENGTH, DELIVERED, DIAMETER]
_IN_NO_NETWORK = ("", "", "")


def scores_with_layout(reader: ProjectReader, scores: pd.DataFrame) -> pd.DataFrame:
    """Return the rows of an `lcia` table, with each line's network, end nodes, route, length, tonnage and diameter.

    There is one row for each line or segment and each method. The rows of whole networks are left out.
    "network", "from", "to" and "route" are empty where a line has none, and a size that its model lacks is NaN.
    """
    names = scores["line"].unique()
    reader.expect(names, reader.line(names[0]).rows.database)  # reads all the lines in one batch
    records = {name: reader.line(name).record for name in names}

    network_and_ends = {}
    for network, record in records.items():
        for segment, *end_nodes in record.segments:
            network_and_ends[segment] = (network, *end_nodes)

    layouts = []
    for name, record in records.items():
        if record.segments:
            continue
        values = reader.evaluate(reader.line(name))
        sizes = [float(values.get(parameter, math.nan)) for parameter in (LENGTH, DELIVERED, DIAMETER)]
        layouts.append([name, *network_and_ends.get(name, _IN_NO_NETWORK), record.route, *sizes])

    # A segment that is also named by itself has two rows. Keep the one that it has as a part of its network.
    is_segment = scores["line"].isin(list(network_and_ends))
    kept = scores[(scores["process"] == SERVICE) | ~is_segment]
    kept = kept.drop_duplicates(["line", "method"])
    return kept.merge(pd.DataFrame(layouts, columns=_LAYOUT_COLUMNS), on="line")
