"""Which scores on different backgrounds can stand side by side."""

import re

import pandas as pd

from ...analysis.methods.method_names import label_of, name_of, parse_method_name
from ...models.model import SERVICE


def without_segments(table: pd.DataFrame) -> pd.DataFrame:
    """Return the rows of an `lcia` table that are for whole lines and networks, or all if it has only segments."""
    whole_lines = table[table["process"] != SERVICE]
    return whole_lines if len(whole_lines) else table


def like_methods(table: pd.DataFrame) -> list[pd.DataFrame]:
    """Split an `lcia` table into groups of rows that have one method and unit, and so can be compared.

    Each group gets a column "own_method": the method's name without ecoinvent's version. The 100-year climate totals
    of different families make one group, in which that column tells them apart.
    """
    table = table.reset_index(drop=True)
    full_names = table["method"]
    backgrounds = table["background"]
    short_names = _common_unless_ambiguous(full_names, full_names.map(_without_release), backgrounds)
    climate_as_one = short_names.mask(short_names.map(_is_usual_climate_total), "climate total")
    group_names = _common_unless_ambiguous(short_names, climate_as_one, backgrounds)
    units = table["unit"].map(_comparable_unit)
    groups = table.assign(own_method=short_names).groupby([group_names, units], sort=False)
    return [rows for _, rows in groups]


def _without_release(label: str) -> str:
    """Return a method's label without a first part that names a release, such as "ecoinvent-3.10"."""
    parsed = parse_method_name(name_of(label))
    return label_of(parsed.name[1:]) if parsed.release else label


def _is_usual_climate_total(label: str) -> bool:
    """Return whether a method is a climate total that is no variant, and is for 100 years or names no metric."""
    parsed = parse_method_name(name_of(label))
    return parsed.is_total and not parsed.variants and parsed.metric in ("gwp100", "")


def _common_unless_ambiguous(names: pd.Series, common_names: pd.Series, backgrounds: pd.Series) -> pd.Series:
    """Return each row's common name, or its entry in `names` if two methods of one background would share the first."""
    methods_per_common_name = names.groupby([backgrounds, common_names]).transform("nunique")
    ambiguous_names = common_names[methods_per_common_name > 1]
    return common_names.mask(common_names.isin(ambiguous_names), names)


def _comparable_unit(unit: object) -> str:
    """Return a unit without case, spaces, points or hyphens, so that "kg CO2-Eq" equals "kg CO2 eq"."""
    return re.sub(r"[\s.-]", "", str(unit).casefold())
