"""The lines in a table of scores, with what a map or a diagram needs of each."""

import math

import pandas as pd

from ..lines.stored.reader import ProjectReader
from ..models.model import DELIVERED, DIAMETER, LENGTH, SERVICE


def placed_rows(reader: ProjectReader, table: pd.DataFrame) -> pd.DataFrame:
    """The rows of `lcia` but for the networks' own, with each line's network, end nodes, route and size."""
    names = table["line"].unique()
    reader.expect(names, reader.line(names[0]).rows.database)
    records = {name: reader.line(name).record for name in names}
    members = {segment: (name, *ends) for name, record in records.items() for segment, *ends in record.segments}
    facts = []
    for name, record in records.items():
        if not record.segments:
            values = reader.evaluate(reader.line(name))
            sizes = [float(values.get(size, math.nan)) for size in (LENGTH, DELIVERED, DIAMETER)]
            facts.append([name, *members.get(name, ("", "", "")), record.route, *sizes])
    columns = ["line", "network", "from", "to", "route", LENGTH, DELIVERED, DIAMETER]
    # A segment that is also named by itself would be there twice.
    once = table[(table["process"] == SERVICE) | ~table["line"].isin(list(members))]
    return once.drop_duplicates(["line", "method"]).merge(pd.DataFrame(facts, columns=columns), on="line")
