"""An inventory that stays live through Activity Browser's Excel import."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

from ...errors import InputError
from ...lines.stored.reader import ProjectReader
from ...lines.stored.stored_line import StoredLine
from ...linking.catalog import DATABASE, Key
from ...messages import warn
from ...names import BROWSER_KEY, RECORD_KEY, TAG
from ..file_writing import EXCEL_CHARACTERS
from .browser_parameters import Layout
from .bw2io_layout import Activity, sheet_rows
from .live_inventory import Inventory

_MANY_SHARED_PARAMETERS = 1000


def _activities(inventory: Inventory, layout: Layout) -> Iterator[Activity]:
    """Without records and tags, so that this package never takes the copy for lines that need a repair."""
    names = _distinct_names(inventory)
    for code in inventory.rows:
        fields = {name: value for name, value in inventory.activity(code).fields.items() if name != RECORD_KEY}
        exchanges = []
        for row in inventory.exchanges(code):
            data = inventory.exchange_fields(row)
            for key in (TAG, "formula", "original_amount"):
                data.pop(key, None)
            if formula := layout.formulas.get(row.id):
                data["formula"] = formula
            exchanges.append(data | {"name": names.get(row.input, data.get("name"))})
        # Given no group, the importers name one after the activity and the database that it is imported as.
        yield Activity(names[DATABASE, code], fields, None, layout.by_code.get(code, []), exchanges)


def _distinct_names(inventory: Inventory) -> dict[Key, str]:
    """The importers link by name, unit, product and location, whatever their case."""
    names, seen = {}, Counter[tuple[str, ...]]()
    for code, rows in inventory.rows.items():
        activity = rows.activities[code]
        fields = tuple(str(activity.get(key)).lower() for key in ("name", "unit", "reference product", "location"))
        seen[fields] += 1
        names[DATABASE, code] = activity["name"] + (f" ({seen[fields]})" if seen[fields] > 1 else "")
    return names


def _is_overlong(cell: Any) -> bool:
    return not (cell is None or isinstance(cell, float)) and len(str(cell)) > EXCEL_CHARACTERS


def browser_rows(reader: ProjectReader, lines: list[StoredLine]) -> list[Sequence[Any]]:
    inventory = Inventory(reader, lines)
    layout = Layout(inventory)
    # An import overwrites the colleague's project parameters of the same name, so ours go with the database.
    fields = {BROWSER_KEY: 1, "read_only": "False"}
    rows = list(sheet_rows(DATABASE, fields, [], layout.shared, _activities(inventory, layout)))
    if overlong := next((row for row in rows if any(map(_is_overlong, row))), None):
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
