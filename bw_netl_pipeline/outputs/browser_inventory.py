"""An inventory that stays live through Activity Browser's Excel import."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

from ..brightway.bw2io_format import EXCEL_CHARACTERS, Formatter
from ..brightway.names import BROWSER_KEY, RECORD_KEY, TAG
from ..errors import InputError
from ..linking.catalog import DATABASE, Key
from ..messages import warn
from ..stored.line import StoredLine
from ..stored.reader import Reader
from .browser_parameters import Layout
from .inventories import Inventory

_MANY_SHARED_PARAMETERS = 1000


class _BrowserFormatter(Formatter):
    """Without records and tags, so that this package never takes the copy for lines that need a repair."""

    def __init__(self, inventory: Inventory, layout: Layout) -> None:
        super().__init__(inventory.keys, inventory.amounts, inventory.values)
        self._layout, self._names = layout, _distinct_names(self.objs)

    def get_project_parameters(self) -> dict[str, Any]:
        """Ours are with the database: an import overwrites the colleague's project parameters of the same name."""
        return {}

    def get_database_parameters(self) -> dict[str, Any]:
        return self.order_dicts(self._layout.shared, "parameter")

    def get_activity_parameters(self, act: Any) -> dict[str, Any]:
        # Given no group, the importers name one after the activity and the database that it is imported as.
        table = self.order_dicts(self._layout.by_code.get(act["code"]), "parameter")
        return table and table | {"group": None}

    def get_database_metadata(self) -> dict[str, Any]:
        return super().get_database_metadata() | {"metadata": [(BROWSER_KEY, 1), ("read_only", "False")]}

    def get_activity_metadata(self, act: Any) -> dict[str, Any]:
        found = super().get_activity_metadata(act)
        fields = [(key, value) for key, value in found["metadata"] if key != RECORD_KEY]
        return found | {"name": self._names[act.key], "metadata": fields}

    def exchange_as_dict(self, exc: Any) -> dict[str, Any]:
        data = super().exchange_as_dict(exc)
        for key in (TAG, "formula", "original_amount"):
            data.pop(key, None)
        if formula := self._layout.formulas.get(exc._document.id):
            data["formula"] = formula
        return data | {"name": self._names.get(tuple(exc["input"]), data.get("name"))}


def _distinct_names(activities: list[Any]) -> dict[Key, str]:
    """The importers link by name, unit, product and location, whatever their case."""
    names, seen = {}, Counter[tuple[str, ...]]()
    for activity in activities:
        fields = tuple(str(activity.get(key)).lower() for key in ("name", "unit", "reference product", "location"))
        seen[fields] += 1
        names[activity.key] = activity["name"] + (f" ({seen[fields]})" if seen[fields] > 1 else "")
    return names


def browser_rows(reader: Reader, lines: list[StoredLine]) -> list[Sequence[Any]]:
    inventory = Inventory(reader, lines)
    layout = Layout(inventory)
    rows = _BrowserFormatter(inventory, layout).get_formatted_data()
    if overlong := next((row for row in rows if any(len(str(cell)) > EXCEL_CHARACTERS for cell in row)), None):
        raise InputError(
            f"A formula or text of {overlong[0]!r} is longer than a worksheet's cell, which holds "
            f"{EXCEL_CHARACTERS:,} characters. Shorten it."
        )
    if len(layout.shared) > _MANY_SHARED_PARAMETERS:
        warn(
            f"The file has {len(layout.shared):,} database parameters. Brightway goes through them for each of "
            f"{len(layout.by_code):,} activities, so the import and every edit will take minutes, or far longer. "
            f"Export fewer lines, or hand over the project: Activity Browser opens {DATABASE!r} as it is."
        )
    inventory.announce_needs()
    return rows
