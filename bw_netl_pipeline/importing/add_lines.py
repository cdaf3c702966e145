"""Add or update many lines from a table or a map, and join them into a network."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from ..errors import InputError, indented_list, suggest_names
from ..gc_pause import garbage_collection_paused
from ..lines.editing.changes import transaction
from ..lines.editing.relink import LinkOptions
from ..lines.editing.writer import LineWriter
from ..lines.line import Line
from ..lines.stored.reader import ProjectReader
from ..linking.locations import read_location
from ..messages import notice
from ..models.model import FLOW
from ..models.registry import fluids, read_fluid, read_model
from ..parameters.inputs import accepted_names
from ..paths import PathLike
from ..suggestions import by_interface, option
from .maps.read_map import read_source
from .network.directions import resolve_two_way, turn_reversed
from .network.line_requests import RowDefaults
from .network.naming import Origin, name_rows
from .network.network_import import NetworkImport
from .network.route_measures import join_routes, measure_routes
from .table_rows import Table
from .tables.columns import CARRIER, table_inputs
from .tables.contents import note_name_of_source, note_offshore, note_unread_claims
from .tables.read_table import describe_columns, read_table

_FLOW_IS_CHOICES = ("design", "actual")
_MOST_SHOWN_COLUMNS = 100


@dataclass(frozen=True)
class ImportResult:
    """What `add_lines` wrote, and how it read the table.

    Attributes
    ----------
    lines : list of Line
        The lines that were added or updated, in the order of their rows.
    network : Line or None
        The network of those lines, or None if they form none.
    columns : pandas.DataFrame
        A row for each column of the table. Its columns are "header", "read as" (the field or input, or "ignored")
        and "unit" (with its factor, where the input has another unit).
    skipped : dict of int to list of str
        The faults of each row that `skip_invalid` left out, by the row's number.

    Examples
    --------
    >>> import bw_netl_pipeline as netl
    >>> import pandas as pd
    >>> table = pd.DataFrame({"name": ["north", "south"], "length [km]": [120, -5], "flow [Mt/yr]": [2, 1]})
    >>> result = netl.add_lines(table, skip_invalid=True)
    >>> [line.name for line in result.lines], list(result.skipped), result.network
    (['north'], [3], None)
    >>> result.columns["read as"].tolist()
    ['name', 'length_km', 'flow_t_per_day']
    """

    lines: list[Line]
    network: Line | None
    columns: pd.DataFrame
    skipped: dict[int, list[str]] = field(default_factory=dict)


@garbage_collection_paused()
def add_lines(
    source: PathLike | pd.DataFrame,
    *,
    model: str | None = None,
    location: str | None = None,
    network: str | None = None,
    delivered: Any = None,
    columns: Mapping[str, str | None] | None = None,
    units: Mapping[str, str] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    dry_run: bool = False,
    kind: str = fluids()[0].key,
    revision: int | None = None,
    crs: Any = None,
    where: Mapping[str, Any] | None = None,
    flow_is: str | None = None,
    skip_invalid: bool = False,
    two_way: str | None = None,
    **values: Any,
) -> ImportResult:
    """Add a line for each row of a table or each feature of a map, and join the lines into a network.

    A line that exists already is updated, and keeps the values that the table does not give. The lines become a
    network if its delivered tonnage is known: from `delivered`, or from the end nodes. Those are in the columns "from"
    and "to", or else are the places where the routes of a map meet.

    Parameters
    ----------
    source : str, path or pandas.DataFrame
        A CSV, TSV or xlsx file, a map file (GeoJSON, shapefile, GeoPackage, KML or KMZ, also in a zip archive), a
        DataFrame or a GeoDataFrame. A map, or a column of WKT, gives routes and their lengths, and needs the extra
        "gis".
    model : str, optional
        The model for the rows that name none: for CO2, "netl" or "engineering". Gas has only one. By default a line
        that exists keeps its model, a new segment takes the one that its network's segments share, and any other
        CO2 line takes "netl".
    location : str, optional
        The location of the network and of the rows that give none, such as "NO" or "US-WECC". By default a line that
        exists keeps its location, and a new one takes that of its network or the project's default.
    network : str, optional
        The name of the network to add or update. It is then an error if the tonnage is not known. By default the
        network is named after the file and `where`, or "network" for a DataFrame, and one that came from another
        file is left as it is.
    delivered : str, optional
        What the network really delivers in a year, with its unit, such as "5 Mt/yr". By default it follows from the
        end nodes, unless the network has a tonnage that you set before.
    columns : dict of str to str or None, optional
        The header of each field or input whose column is not recognised, as in ``{"flow": "p_nom"}``. None or "none"
        ignores a column, as in ``{"diameter": None}``. The fields are "name", "from", "to", "model", "location" and
        "carrier". ``{"carrier": None}`` turns off the check that all rows are pipes of this fluid.
    units : dict of str to str, optional
        The unit of each input whose column states none, as in ``{"flow": "t/h"}``.
    decimal : {".", ","}, optional
        The decimal mark. By default it is told from the table's numbers, and is asked for if they leave it open.
    encoding : str, optional
        The encoding of the file's text, such as "cp1250". By default it is detected.
    sheet : str, optional
        The name of the worksheet, or of the map's layer. It is needed only if several hold pipelines.
    dry_run : bool, default False
        Read and check everything, but write nothing. The result then names the lines that would be written.
    kind : {"co2", "gas"}, default "co2"
        The fluid that all the lines carry.
    revision : int, optional
        The revision of the model for new lines. By default it is that of the network's segments, or else the newest.
        A line that exists keeps its revision: `upgrade` changes that.
    crs : str, int or pyproj.CRS, optional
        The coordinate system of the routes, such as "EPSG:25832". It wins over the one that the source states. With
        neither, coordinates that can be degrees are taken as longitude and latitude.
    where : dict, optional
        Take only the rows that have these values under these headers, as in ``{"year": 2030}`` or
        ``{"year": [2030, 2040]}``. Each choice is a network of its own. By default all rows are taken.
    flow_is : {"design", "actual"}, optional
        What the flows are. A line carries a "design" rate times its `capacity_factor`, and an "actual" flow in full.
        By default they are actual under a header such as "throughput", and otherwise design rates.
    skip_invalid : bool, default False
        Import the good rows, and warn of the others. The network still delivers what the whole table would. By
        default any fault in a row is an error.
    two_way : {"merge", "keep"}, optional
        What to do with two rows that join the same nodes in opposite directions, with the same length and diameter.
        "merge" makes them one pipe with the larger flow, and "keep" leaves two pipes. By default they are kept if a
        column such as "bidirectional" exists, and else merged if the flows are capacities. For other flows the import
        stops, and asks for this option.
    **values
        Any input of the model, for the rows that give none, such as ``flow="1 Mt/yr"`` or ``lifetime_years=40``.

    Returns
    -------
    ImportResult
        The `lines`, their `network` or None, how the `columns` were read, and the rows that were `skipped`.

    Raises
    ------
    InputError
        If the source or an option cannot be used. The faults of all rows are reported at once, and nothing is written.

    Examples
    --------
    >>> import bw_netl_pipeline as netl
    >>> import pandas as pd
    >>> table = pd.DataFrame(
    ...     {
    ...         "name": ["feeder", "trunk"],
    ...         "from": ["cement works", "hub"],
    ...         "to": ["hub", "storage"],
    ...         "length [km]": [85, 210],
    ...         "flow [Mt/yr]": [1.2, 1.2],
    ...     }
    ... )
    >>> result = netl.add_lines(table, network="cluster", model="engineering")
    >>> result.network.name, [line.name for line in result.lines]
    ('cluster', ['feeder', 'trunk'])
    """
    fluid = read_fluid(kind)
    columns = columns or {}
    units = units or {}
    where = where or {}
    if not isinstance(where, Mapping):
        raise InputError(f"where takes headers with their values, such as {{'year': 2030}}, not {where!r}.")
    has_flow = any(name in values for name in accepted_names(table_inputs(fluid)[FLOW]))

    sheets = read_source(source, sheet=sheet, encoding=encoding, crs=crs, units=units, is_filtered=bool(where))
    table = read_table(sheets, columns, units, decimal, fluid, where=where, has_flow=has_flow)
    flows_are_actual = _interpret_flows(table, flow_is, has_flow=has_flow)
    _complete_rows(table, two_way, has_tonnage=delivered is not None, wants_network=network is not None)
    origin = Origin.of(source, sheet, where)
    if CARRIER not in columns:
        note_name_of_source(table, f"{origin.label} {sheet or ''}".strip(), fluid)
    note_offshore(table)
    note_unread_claims(table)
    column_readings = _show_how_it_was_read(table)

    link_options = LinkOptions(location=location and read_location(location, ProjectReader().catalog))
    defaults = RowDefaults(fluid, model, revision, values, link_options, flows_are_actual)
    if model is not None:
        read_model(fluid, model, revision)  # refuses an unknown model, even if each row names its own
    with transaction(dry_run=dry_run) as change:
        change.expect_many_lines()
        network_import = NetworkImport(LineWriter(change), table, defaults, origin, network, delivered)
        names = network_import.write(skip_invalid=skip_invalid)
        # The table's messages go before those about single lines.
        change.notices[:0] = table.notices
        change.warnings[:0] = table.warnings
    return ImportResult(
        lines=[Line(name) for name in names],
        network=Line(network_import.network_name) if network_import.has_network else None,
        columns=column_readings,
        skipped={row.number: [str(fault) for fault in row.faults] for row in table.rows if row.faults},
    )


def _interpret_flows(table: Table, flow_is: str | None, *, has_flow: bool) -> bool:
    """Return whether a table's flows are what is carried, and not design rates. Tell the user which was taken.

    `flow_is` is the user's choice; without one, the header decides. `has_flow` says that the user gave a flow for the
    rows that have none. This also sets `table.flows_may_be_capacities`.
    """
    if flow_is not in (None, *_FLOW_IS_CHOICES):
        keyword = by_interface(python="flow_is", command_line=option("flow_is"))
        raise InputError(f"{keyword} cannot be {flow_is!r}.", remedy=suggest_names(flow_is, _FLOW_IS_CHOICES))
    column = table.column_of(FLOW)
    header_says_actual = column is not None and column.says_carried
    are_actual = flow_is == "actual" if flow_is else header_says_actual
    table.flows_may_be_capacities = column is None or (column.says_capacity and not are_actual)
    subject = repr(column.header) if column else "The flow"
    if are_actual:
        table.notices.append(
            f"{subject} is taken as what is carried: a line delivers it, and its design flow is that over its "
            f"capacity_factor. For design rates, use {option('flow_is', 'design')}."
        )
    else:
        table.notices.append(
            f"{subject} is taken as a design rate: a line carries it times its capacity_factor. "
            f"If it is what is carried, use {option('flow_is', 'actual')}."
        )
    if has_flow and all(FLOW in row.values for row in table.rows):
        table.warnings.append(
            f"The flow that you gave is not used, since every row has one in {subject}. "
            f"To use it, add {option('columns', {'flow': 'none'})}."
        )
    return are_actual


def _complete_rows(table: Table, two_way: str | None, *, has_tonnage: bool, wants_network: bool) -> None:
    """Bring the rows of a table or of a map into one form: a name, a length, a positive flow and any end nodes.

    `two_way` is that of `add_lines`. The other arguments say whether the user gave `delivered` and `network`.
    """
    measure_routes(table)
    if two_way == "merge":
        resolve_two_way(table, two_way)  # routes that are drawn both ways would form rings, and give no end nodes
    join_routes(table, has_tonnage=has_tonnage, wants_network=wants_network)
    resolve_two_way(table, two_way)
    turn_reversed(table)
    name_rows(table)


def _show_how_it_was_read(table: Table) -> pd.DataFrame:
    """Tell the user how each column was read, and return that as a table. Show and clear the table's notices too.

    This comes before any writing, since it helps to understand an error about the rows.
    """
    readings = list(describe_columns(table.columns))
    descriptions = []
    for header, read_as, unit in readings:
        descriptions.append(f"{header!r}: {read_as} [{unit}]" if unit else f"{header!r}: {read_as}")
    notice(f"Read as {table.description}:{indented_list(descriptions, _MOST_SHOWN_COLUMNS)}")
    for message in table.notices:
        notice(message)
    table.notices = []
    return pd.DataFrame(readings, columns=["header", "read as", "unit"])
