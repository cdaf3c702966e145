"""An inventory that stays live through Activity Browser's Excel import."""

from collections import Counter
from collections.abc import Iterator

from ...errors import InputError
from ...lines.stored.reader import ProjectReader
from ...lines.stored.stored_line import StoredLine
from ...linking.catalog import DATABASE, Key
from ...messages import warn
from ...names import BROWSER_KEY, RECORD_KEY, TAG
from ..file_writing import EXCEL_CHARACTERS, SheetRow
from .browser_parameters import BrowserParameters
from .bw2io_layout import Activity, sheet_rows
from .live_inventory import Inventory

_MANY_DATABASE_PARAMETERS = 1000
_IDENTIFYING_FIELDS = ("name", "unit", "reference product", "location")


def browser_rows(reader: ProjectReader, lines: list[StoredLine]) -> list[SheetRow]:
    """Return the rows of the inventory sheet for Activity Browser. Warn if its import will be very slow."""
    inventory = Inventory(reader, lines)
    parameters = BrowserParameters(inventory)
    # An import overwrites the colleague's project parameters of the same name, so ours go with the database.
    rows = list(
        sheet_rows(
            DATABASE,
            database_fields={BROWSER_KEY: 1, "read_only": "False"},
            project_parameters=[],
            database_parameters=parameters.of_database,
            activities=_activities(inventory, parameters),
        )
    )
    _require_cells_fit(rows)
    if len(parameters.of_database) > _MANY_DATABASE_PARAMETERS:
        warn(
            f"The file has {len(parameters.of_database):,} database parameters. Brightway goes through them for each "
            f"of {len(parameters.by_code):,} activities, so the import and every edit will take minutes, or far "
            f"longer. Export fewer lines, or hand over the project: Activity Browser opens {DATABASE!r} as it is."
        )
    inventory.announce_needed_databases()
    return rows


def _activities(inventory: Inventory, parameters: BrowserParameters) -> Iterator[Activity]:
    """Yield each activity, with its exchanges' formulas in the names that the parameters have in the file.

    Our records and tags are left out, so that this package never takes the copy for lines that need a repair.
    """
    names = _distinct_names(inventory)
    for code in inventory.rows_by_code:
        fields = inventory.activity_fields(code)
        fields.pop(RECORD_KEY, None)
        exchanges = []
        for row in inventory.exchanges(code):
            exchange = inventory.exchange_fields(row)
            for omitted in (TAG, "formula", "original_amount"):
                exchange.pop(omitted, None)
            formula = parameters.formulas_by_row_id.get(row.id)
            if formula:
                exchange["formula"] = formula
            exchange["name"] = names.get(row.input, exchange.get("name"))
            exchanges.append(exchange)
        # Given no group, the importers name one after the activity and the database that it is imported as.
        yield Activity(names[DATABASE, code], fields, None, parameters.by_code.get(code, []), exchanges)


def _distinct_names(inventory: Inventory) -> dict[Key, str]:
    """Return each activity's name, with a number such as " (2)" if the importers would take it for an earlier one.

    They link by name, unit, product and location, whatever their case.
    """
    names = {}
    counts: Counter[tuple[str, ...]] = Counter()
    for code, rows in inventory.rows_by_code.items():
        activity = rows.activities[code]
        identity = tuple(str(activity.get(field)).lower() for field in _IDENTIFYING_FIELDS)
        counts[identity] += 1
        name = activity["name"]
        if counts[identity] > 1:
            name += f" ({counts[identity]})"
        names[DATABASE, code] = name
    return names


def _require_cells_fit(rows: list[SheetRow]) -> None:
    """Raise InputError if a value is too long for a worksheet's cell, which would cut it off."""
    for row in rows:
        for value in row:
            if value is None or isinstance(value, float):
                continue  # these always fit, and writing a float as text is slow
            if len(str(value)) > EXCEL_CHARACTERS:
                raise InputError(
                    f"A formula or text of {row[0]!r} is longer than a worksheet's cell, which holds "
                    f"{EXCEL_CHARACTERS:,} characters.",
                    remedy="Shorten it.",
                )
