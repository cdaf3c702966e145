"""Our activities in the layout that bw2io's ExcelImporter reads."""

from collections import defaultdict
from collections.abc import Mapping
from functools import cache, cached_property
from typing import Any

import bw2data as bd
from bw2data.parameters import ActivityParameter

from ..linking.catalog import DATABASE, Key
from .chatter import quiet
from .generations import Activities
from .names import FORMAT_KEY, FORMAT_VERSION

with quiet():
    from bw2io.export.csv import CSVFormatter


EXCEL_CHARACTERS = 32_767  # in one cell


class Formatter(CSVFormatter):
    """bw2io's own layout, less what would mislink or overwrite something in the colleague's project.

    `amounts` are by exchange id, and `values` by group and parameter name.
    """

    def __init__(
        self, keys: list[Key], amounts: Mapping[int | None, float], values: Mapping[tuple[str, str], float]
    ) -> None:
        super().__init__(DATABASE, [bd.get_activity(key) for key in keys])
        self._amounts, self._values = amounts, values
        # Brightway's own look-up fails for a backend that is not imported.
        self._node = cache(lambda key: Activities.get(Activities.database == key[0], Activities.code == key[1]).data)

    @cached_property
    def _activity_parameters(self) -> dict[str, list[Any]]:
        """By code. bw2io would scan the whole table twice for each activity."""
        by_code = defaultdict(list)
        for row in ActivityParameter.select().where(ActivityParameter.database == DATABASE):
            by_code[row.code].append(row)
        return by_code

    def _current(self, table: dict[str, Any], group: str, *, needed_only: bool = False) -> dict[str, Any]:
        if not table:
            return table
        name, amount = (table["columns"].index(column) for column in ("name", "amount"))
        rows = [row for row in table["data"] if (group, row[name]) in self._values or not needed_only]
        for row in rows:
            row[amount] = self._values.get((group, row[name]), row[amount])
        return table | {"data": rows} if rows else {}

    def get_project_parameters(self) -> dict[str, Any]:
        return self._current(super().get_project_parameters(), "project", needed_only=True)

    def get_database_parameters(self) -> dict[str, Any]:
        return self._current(super().get_database_parameters(), DATABASE, needed_only=True)

    def get_activity_parameters(self, act: Any) -> dict[str, Any]:
        if not (rows := self._activity_parameters[act["code"]]):
            return {}
        table = self.order_dicts([row.dict for row in rows], "parameter") | {"group": rows[0].group}
        return self._current(table, rows[0].group)

    def get_database_metadata(self) -> dict[str, Any]:
        return super().get_database_metadata() | {"metadata": [(FORMAT_KEY, FORMAT_VERSION), ("read_only", "False")]}

    def get_activity_metadata(self, act: Any) -> dict[str, Any]:
        found = super().get_activity_metadata(act)
        # Both generations take the type "process". The record of a very large network overflows a cell.
        fields = [(key, "process" if key == "type" else value) for key, value in found["metadata"]]
        return found | {"metadata": [(key, value) for key, value in fields if len(str(value)) <= EXCEL_CHARACTERS]}

    def exchange_as_dict(self, exc: Any) -> dict[str, Any]:
        exc._input = self._node(exc["input"])
        data = super().exchange_as_dict(exc)
        data["amount"] = self._amounts.get(exc._document.id, data["amount"])
        data["database"] = exc["input"][0]
        # ecoinvent has activities that differ only in their product.
        if product := exc.input.get("reference product"):
            data["reference product"] = product
        return {key: value for key, value in data.items() if not isinstance(value, dict)}
