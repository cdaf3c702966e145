"""Which scores on different backgrounds can stand side by side."""

import re

import pandas as pd

from ...analysis.methods.method_names import label_of, name_of, parse_method_name
from ...models.model import SERVICE


def without_segments(table: pd.DataFrame) -> pd.DataFrame:
    """The rows of whole lines and networks, unless there are only segments."""
    whole = table[table["process"] != SERVICE]
    return whole if len(whole) else table


def _without_release(label: str) -> str:
    reading = parse_method_name(name_of(label))
    return label_of(reading.name[1:]) if reading.release else label


def _is_plain_climate(label: str) -> bool:
    reading = parse_method_name(name_of(label))
    return reading.is_total and not reading.variants and reading.metric in ("gwp100", "")


def _merged(table: pd.DataFrame, names: pd.Series, common: pd.Series) -> pd.Series:
    """The common names, except where one background has two methods that would share one."""
    clashes = names.groupby([table["background"], common]).transform("nunique") > 1
    return common.where(~common.isin(common[clashes]), names)


def like_methods(table: pd.DataFrame) -> list[pd.DataFrame]:
    """The rows of `lcia`, in groups of one method and unit. `own_method` is its name without ecoinvent's version.

    The 100-year climate totals of different families make one group, in which `own_method` tells them apart.
    """
    table = table.reset_index(drop=True)
    own = _merged(table, table["method"], table["method"].map(_without_release))
    kinds = _merged(table, own, own.mask(own.map(_is_plain_climate), "climate total"))
    units = table["unit"].map(lambda unit: re.sub(r"[\s.-]", "", str(unit).casefold()))
    return [rows for _, rows in table.assign(own_method=own).groupby([kinds, units], sort=False)]
