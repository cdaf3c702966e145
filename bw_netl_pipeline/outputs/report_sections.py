"""The tables and charts of the report, in the form in which the template report.html takes them."""

import base64
import io
import math
from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import pandas as pd
from matplotlib.figure import Figure

from ..analysis.contributions import contribution_table
from ..analysis.drivers import driver_table
from ..analysis.engine.product_system import ProductSystem
from ..analysis.engine.supply_chain import SupplyChain
from ..analysis.engine.targets import Target
from ..analysis.inventory import inventory_table
from ..analysis.lcia import score_table
from ..analysis.montecarlo import MonteCarloResult, simulate
from ..analysis.score_parts import DIRECT, OwnLevels
from ..analysis.swings import swing_table
from ..errors import PipelineError
from ..lines.overview import link_table, parameter_table, summary, title_of
from ..lines.stored.reader import ProjectReader
from ..lines.stored.stored_line import StoredLine
from ..lines.stored.whole_networks import with_segments
from ..linking.catalog import Node
from ..linking.roles import sources
from ..messages import warn
from ..models.model import DELIVERED, DIAMETER, LENGTH, SERVICE
from ..models.registry import fluids
from .network_results import scores_with_layout
from .plots.chart_style import SAVED_DPI
from .plots.contribution_plots import plot_contributions, plot_segments, plot_stages, stage_names
from .plots.network_plot import can_draw, draw_network
from .plots.variation_plots import plot_montecarlo, plot_tornado

TableRow = dict[Hashable, Any]  # the cells of a row, by column
Chart = str  # an image as a data URL, for the `src` of an <img>

MOST_NAMED_LINES = 4  # more lines than this are counted, and get no column or name of their own
_MOST_LISTED_FLOWS = 30
_MOST_CHARTED_METHODS = 25
_PARAMETER_DIGITS = 5
_LARGEST_WITHOUT_EXPONENT = 1e9


class ProcessDescription(NamedTuple):
    """The name of one of a line's activities, and the comment that is stored with it."""

    name: str
    comment: str


@dataclass
class NetworkDetails:
    """What the report shows of a network's segments, for the lead method."""

    segments: list[TableRow]  # with the highest yearly score first
    segment_chart: Chart
    network_chart: Chart | None  # None if the network has neither routes nor end nodes


@dataclass
class LineDetails:
    """What the report shows of one line. Amounts are per kg delivered. The lead method is the report's first."""

    name: str
    summary: str
    model: str
    product: str
    fluid_name: str
    supply_label: str | None  # what the supply of the fluid is called; None if it has no name of its own
    headline: TableRow  # its row of `lcia` for the lead method
    stages: list[TableRow]  # with their part of the lead score, largest first
    by_activity: list[TableRow]  # the activities that drive the lead score
    by_flow: list[TableRow]  # the elementary flows that do
    processes: list[ProcessDescription]
    background_products: list[str]
    inputs: list[tuple[Node | None, float]]  # each provider, with its amount
    direct_emissions: list[str]
    flows: list[TableRow]  # all elementary flows or, if they are many, the direct ones
    flow_count: int  # of all elementary flows
    stage_chart: Chart | None
    contribution_chart: Chart
    tornado_chart: Chart | None
    network: NetworkDetails | None


def line_details(system: ProductSystem, target: Target, scores: pd.DataFrame, notes: list[str]) -> LineDetails:
    """Calculate the tables and draw the charts of one line.

    `scores` is the report's `lcia` table. `notes` are its caveats, by which a chart's title names screening data.
    """
    line = system.reader.line(target.name)
    members = with_segments(system.reader, [line])
    contributions = contribution_table(system, [target])
    stages = _stage_table(_lead_rows(system, contributions))
    charted_methods = [method.label for method in system.methods[:_MOST_CHARTED_METHODS]]
    charted_contributions = contributions[contributions["method"].isin(charted_methods)]
    charted_contributions.attrs["notes"] = notes
    flows = inventory_table(system, [target])
    direct_flows = flows[flows["direct"] != 0]
    listed_flows = flows if len(flows) <= _MOST_LISTED_FLOWS else direct_flows
    tornado_chart = _tornado_chart(system, target, notes)
    fluid = line.model.fluid
    return LineDetails(
        name=line.name,
        summary=summary(system.reader, line),
        model=_model_title(line, members),
        product=line.record.processes[0].product,
        fluid_name=fluid.name,
        supply_label=fluid.source.label if fluid.source else None,
        headline=scores[scores["line"] == line.name].iloc[0].to_dict(),
        stages=stages.to_dict("records"),
        by_activity=_lead_rows(system, driver_table(system, [target], by="activity")).to_dict("records"),
        by_flow=_lead_rows(system, driver_table(system, [target], by="flow")).to_dict("records"),
        processes=_process_descriptions(members),
        background_products=_background_products(contributions),
        inputs=_inputs_by_provider(system, target),
        direct_emissions=sorted(set(direct_flows["flow"])),
        flows=listed_flows.to_dict("records"),
        flow_count=len(flows),
        stage_chart=None if stages.empty else _as_data_url(plot_stages(stages)),
        contribution_chart=_as_data_url(plot_contributions(charted_contributions)),
        tornado_chart=tornado_chart,
        network=_network_details(system, target, notes) if line.record.segments else None,
    )


def _lead_rows(system: ProductSystem, table: pd.DataFrame) -> pd.DataFrame:
    """Return the rows of a table that are for the lead method, which is the first."""
    return table[table["method"] == system.methods[0].label]


def _as_data_url(figure: Figure) -> Chart:
    """Return a figure as SVG in a data URL. SVG stays sharp in print, and inside <img> it can run no script."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format="svg", dpi=SAVED_DPI, metadata={"Date": None, "Creator": None})
    return "data:image/svg+xml;base64," + base64.b64encode(buffer.getvalue()).decode()


def _stage_table(contributions: pd.DataFrame) -> pd.DataFrame:
    """Sum one method's contributions by stage. Return the stages that are not zero, largest in size first."""
    with_stages = contributions.assign(stage=stage_names(contributions))
    stages = with_stages.groupby("stage")[["score", "share"]].sum()
    stages = stages[stages["score"] != 0]
    return stages.sort_values("score", key=abs, ascending=False).reset_index()


def _model_title(line: StoredLine, members: list[StoredLine]) -> str:
    """Return the title of a line's model. For a network, add those of its segments, which are among `members`."""
    if not line.record.segments:
        return title_of(line.model)
    segment_titles = {title_of(member.model) for member in members if not member.model.is_network}
    return f"{title_of(line.model)} of: {'; '.join(sorted(segment_titles))}"


def _process_descriptions(lines: list[StoredLine]) -> list[ProcessDescription]:
    """Return the name and comment of the lines' processes, without repeats."""
    descriptions = []
    for line in lines:
        for process in line.record.processes:
            descriptions.append(ProcessDescription(process.name, process.comment))
    return list(dict.fromkeys(descriptions))


def _background_products(contributions: pd.DataFrame) -> list[str]:
    """Return the names of what a line takes from the background, from its table of contributions by source."""
    known_sources = sources()
    products = []
    for source in contributions["source"].unique():
        if source == DIRECT:
            continue
        if source in known_sources:
            products.append(known_sources[source].product)
        else:
            products.append(source.replace("_", " "))
    return products


def _inputs_by_provider(system: ProductSystem, target: Target) -> list[tuple[Node | None, float]]:
    """Return each provider of a line, with the amount that one unit of the line takes. Zeros are left out."""
    amounts: dict[Node | None, float] = {}
    for _, edge, amount in OwnLevels(system, [target]).leaving_edges(target):
        if not edge.is_flow:
            provider = system.reader.catalog.get(edge.target)
            amounts[provider] = amounts.get(provider, 0) + amount
    return [(provider, amount) for provider, amount in amounts.items() if amount]


def _tornado_chart(system: ProductSystem, target: Target, notes: list[str]) -> Chart | None:
    """Return the chart of how far each input moves a line's score, or None if there is nothing to show.

    If the inputs cannot be varied, warn of it.
    """
    line = system.reader.line(target.name)
    try:
        swings = swing_table(SupplyChain(system, line.key()), target, None)
    except PipelineError as error:
        warn(f"The report has no chart of the inputs that matter most to {line.name!r}. {error}")
        return None
    if swings.empty:
        return None
    swings.attrs["notes"] = notes
    return _as_data_url(plot_tornado(swings))


def _network_details(system: ProductSystem, target: Target, notes: list[str]) -> NetworkDetails:
    """Score a network's segments, and draw their ranking and, if possible, their map or diagram."""
    reader = system.reader
    scores = score_table(system, [target], segments=True)
    scores.attrs["notes"] = notes
    lead_scores = _lead_rows(system, scores)

    ranking = lead_scores[lead_scores["process"] == SERVICE].sort_values("per_year", ascending=False)
    segments = ranking.to_dict("records")
    for segment in segments:
        values = reader.evaluate(reader.line(segment["line"]))
        for parameter in (LENGTH, DIAMETER, DELIVERED):
            segment[parameter] = values.get(parameter, math.nan)

    layout = scores_with_layout(reader, lead_scores)
    layout.attrs["notes"] = notes
    return NetworkDetails(
        segments=segments,
        segment_chart=_as_data_url(plot_segments(scores)),
        network_chart=_as_data_url(draw_network(layout)) if can_draw(layout) else None,
    )


@dataclass
class SystemBoundary:
    """The processes of one model, with all that enters or leaves them in any of its lines."""

    model: str
    line_names: list[str]
    product: str
    background_products: list[str]
    processes: list[ProcessDescription]
    direct_emissions: list[str]
    processes_to_describe: list[ProcessDescription]  # those that no earlier boundary in the report has


def system_boundaries(details: list[LineDetails]) -> list[SystemBoundary]:
    """Return one system boundary for each model that the lines use."""
    boundaries = []
    described: set[ProcessDescription] = set()
    for model in dict.fromkeys(line.model for line in details):
        lines = [line for line in details if line.model == model]
        background_products = []
        processes = []
        direct_emissions = []
        for line in lines:
            background_products += line.background_products
            processes += line.processes
            direct_emissions += line.direct_emissions
        processes = list(dict.fromkeys(processes))
        boundaries.append(
            SystemBoundary(
                model=model,
                line_names=[line.name for line in lines],
                product=lines[0].product,
                background_products=list(dict.fromkeys(background_products)),
                processes=processes,
                direct_emissions=list(dict.fromkeys(direct_emissions)),
                processes_to_describe=[process for process in processes if process not in described],
            )
        )
        described.update(processes)
    return boundaries


@dataclass
class ParameterTable:
    """The inputs and main derived values of all the lines that use one model."""

    model: str
    headers: list[str]  # of the columns of values
    rows: list[TableRow]


def parameter_tables(reader: ProjectReader, lines: list[StoredLine]) -> list[ParameterTable]:
    """Return a table for each model: with a column for each line or, for many lines, the range of their values."""
    tables = []
    for model in dict.fromkeys(line.model for line in lines):
        model_lines = [line for line in lines if line.model is model]
        names = [line.name for line in model_lines]
        line_tables = [parameter_table(reader, line, brief=True).assign(line=line.name) for line in model_lines]
        by_parameter = pd.concat(line_tables).groupby("parameter", sort=False)
        rows = [_parameter_row(parameter, line_rows, names) for parameter, line_rows in by_parameter]
        headers = names if len(names) <= MOST_NAMED_LINES else [f"{len(names)} lines"]
        tables.append(ParameterTable(title_of(model), headers, rows))
    return tables


def _parameter_row(parameter: str, line_rows: pd.DataFrame, line_names: list[str]) -> TableRow:
    """Join the rows that one parameter has in several lines into one row of the report.

    Its "cells" are the values as text, and its "remarks" the distributions and the user's own formulas.
    """
    values = line_rows.set_index("line")["value"]
    if len(line_names) <= MOST_NAMED_LINES:
        cells = [format_number(values.get(name, math.nan), _PARAMETER_DIGITS) for name in line_names]
    else:
        lowest = format_number(values.min(), _PARAMETER_DIGITS)
        highest = format_number(values.max(), _PARAMETER_DIGITS)
        cells = [lowest if lowest == highest else f"{lowest} to {highest}"]
    users_formulas = line_rows.loc[line_rows["origin"] == "user", "formula"]
    remarks = dict.fromkeys([*line_rows["distribution"], *users_formulas])
    row: TableRow = line_rows.iloc[0].to_dict()
    row["name"] = parameter
    row["cells"] = cells
    row["origin"] = " and ".join(line_rows["origin"].unique())
    row["remarks"] = [remark for remark in remarks if remark]
    return row


def link_rows(reader: ProjectReader, lines: list[StoredLine]) -> list[TableRow]:
    """Return a row for each distinct link to the background. Its "lines" names or counts the lines that have it."""
    links = link_table(reader, lines)
    link_columns = [column for column in links.columns if column != "line"]
    rows = []
    for _, same_links in links.groupby(link_columns, sort=False):
        names = same_links["line"]
        row = same_links.iloc[0].to_dict()
        row["lines"] = ", ".join(names) if len(names) <= MOST_NAMED_LINES else f"{len(names)} lines"
        rows.append(row)
    return rows


@dataclass
class UncertaintySection:
    """The report's Monte Carlo results or, in `error`, the reason why it has none."""

    iterations: int
    error: str = ""
    result: MonteCarloResult | None = None
    rows: list[TableRow] = field(default_factory=list)  # of the result's summary
    charts: list[Chart] = field(default_factory=list)
    pairs: list[TableRow] = field(default_factory=list)  # of lines, the first being lower in at least half the draws


def uncertainty_section(
    system: ProductSystem, targets: list[Target], notes: list[str], iterations: int, seed: int, *, background: bool
) -> UncertaintySection:
    """Run the Monte Carlo simulation and draw its charts. If it cannot be run, warn, and return the reason."""
    try:
        result = simulate(system, targets, iterations, seed, background=background)
    except PipelineError as error:  # a formula that cannot be sampled, or draws beyond the model
        warn(f"The report has no Monte Carlo results. {error}")
        return UncertaintySection(iterations, error=str(error))
    section = UncertaintySection(iterations, result=result, rows=result.summary.to_dict("records"))
    lead_summary = _lead_rows(system, result.summary)
    varying_lines = set(lead_summary.loc[lead_summary["std"] > 0, "line"])

    # Lines far apart would flatten each other's histograms, so only lines of one fluid share a chart.
    for fluid in fluids():
        names = [target.name for target in targets if target.line and target.line.model.fluid is fluid]
        if varying_lines.intersection(names):
            fluid_summary = result.summary[result.summary["line"].isin(names)]
            fluid_summary.attrs["notes"] = notes
            figure = plot_montecarlo(replace(result, summary=fluid_summary))
            section.charts.append(_as_data_url(figure))

    if varying_lines:
        pairs = _lead_rows(system, result.comparison)
        section.pairs = pairs[pairs["share_lower"] >= 0.5].to_dict("records")
    return section


def format_number(value: float | str, digits: int = 3) -> str:
    """Return a number with so many significant digits, and with commas between thousands.

    NaN becomes a dash, and text stays as it is.
    """
    if isinstance(value, str):
        return value
    if math.isnan(value):
        return "\N{EN DASH}"
    # The format "g" would write a number such as 12,300 with an exponent.
    if 10 ** (digits - 1) <= abs(value) < _LARGEST_WITHOUT_EXPONENT:
        whole_digits = int(math.log10(abs(value))) + 1
        return f"{round(value, digits - whole_digits):,.0f}"
    return f"{value:,.{digits}g}"
