"""One self-contained HTML page about a line, a comparison or a network."""

import base64
import io
import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.figure import Figure

from ..analysis.caveats import show_caveats
from ..analysis.drivers import KINDS, driver_table
from ..analysis.engine.evaluation import Batch
from ..analysis.engine.product_system import ProductSystem
from ..analysis.engine.targets import Target
from ..analysis.impacts import contribution_table, inventory_table, score_table
from ..analysis.methods.finder import Methods
from ..analysis.montecarlo import simulate
from ..analysis.score_parts import DIRECT, own_edges
from ..analysis.sensitivity import swing_table
from ..analysis.uncertain_inputs import require_count
from ..errors import PipelineError
from ..health.check import compare, differences
from ..lines.line import Lines, read_lines
from ..lines.overview import link_table, parameter_table, summary, title_of
from ..lines.stored.problems import line_problems
from ..lines.stored.reader import ProjectReader
from ..lines.stored.stored_line import StoredLine
from ..lines.stored.whole_networks import with_segments
from ..linking.roles import sources
from ..messages import progress, warn
from ..models.model import DELIVERED, DIAMETER, LENGTH, SERVICE
from ..models.registry import fluids
from ..paths import PathLike
from .file_writing import output_path, replacing
from .network_results import placed_rows
from .plots import result_plots as plots
from .plots.network_plot import can_draw, draw_network
from .provenance import citations, versions

_MOST_DETAILED = 6  # lines that get charts of their own
_MOST_COLUMNS = 4
_MOST_FLOWS = 30
_MOST_CHARTED_METHODS = 25


def report(
    path: PathLike,
    lines: Lines = None,
    *,
    methods: Methods = None,
    iterations: int = 1000,
    seed: int = 0,
    background: bool = False,
) -> Path:
    """Write a report on lines (by default all that are not a network's segments) as one HTML file.

    The first method leads. `iterations`, `seed` and `background` are those of `montecarlo`.
    """
    target, reader = output_path(path, [".html", ".htm"]), ProjectReader()
    iterations, seed = require_count("iterations", iterations, 2), require_count("seed", seed, 0)
    chosen = [line for line in read_lines(reader, lines) if lines is not None or not line.record.is_segment]
    chosen = chosen or read_lines(reader, lines)
    targets: list[Target] = [(line, None) for line in chosen]
    system = ProductSystem(reader, targets, methods, distributions=background, thorough=True)
    everyone = with_segments(reader, chosen)
    notes = show_caveats(system, [line.key() for line in chosen])
    notes += [str(problem) for line in everyone for problem in line_problems(reader, line)]
    compared = compare(system, targets)
    disputed = {problem.line: problem for problem in differences(compared)}
    for problem in disputed.values():
        warn(str(problem))
    notes[:0] = map(str, disputed.values())
    scores = score_table(system, targets, segments=False)
    lead = system.methods[0].label
    details = [_detail(system, line, scores, notes) for line in progress(chosen[:_MOST_DETAILED], "Charts")]
    page = {
        "title": ", ".join(line.name for line in chosen[:_MOST_COLUMNS])
        + (" and others" * (len(chosen) > _MOST_COLUMNS)),
        "lead_method": lead,
        "scores": scores.to_dict("records"),
        "details": details,
        "boundaries": _boundaries(details),
        "disputed": disputed,
        "plain_scores": {(row.line, row.method): row.bw2calc for row in compared.itertuples()},
        "undetailed": len(chosen[_MOST_DETAILED:]),
        "parameters": _parameters(reader, everyone),
        "links": _links(reader, everyone),
        "uncertainty": _uncertainty(system, targets[:_MOST_DETAILED], notes, iterations, seed, background),
        "notes": notes,
        "citations": citations(everyone),
        "versions": versions(everyone),
    }
    environment = Environment(
        loader=PackageLoader("bw_netl_pipeline.outputs", "templates"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
    )
    environment.filters |= {"number": _number, "percent": _percent}
    html = environment.get_template("report.html").render(page)
    with replacing(target) as scratch:
        scratch.write_text(html, encoding="utf-8")
    return target


def _number(value: Any, digits: int = 3) -> str:
    if isinstance(value, str) or math.isnan(value):
        return value if isinstance(value, str) else "\N{EN DASH}"
    if 10 ** (digits - 1) <= abs(value) < 1e9:
        return f"{round(value, digits - 1 - int(math.log10(abs(value)))):,.0f}"
    return f"{value:,.{digits}g}"


def _percent(share: float) -> str:
    return "\N{EN DASH}" if math.isnan(share) else "<0.1%" if 0 < abs(share) < 0.0005 else f"{share:.1%}"


def _chart(plot: Any, table: Any, notes: list[str]) -> str:
    """A chart as a data address. SVG stays sharp in print, and inside <img> it can run no script."""
    getattr(table, "summary", table).attrs["notes"] = notes
    figure: Figure = plot(table)
    buffer = io.BytesIO()
    figure.savefig(buffer, format="svg", dpi=200, metadata={"Date": None, "Creator": None})
    return "data:image/svg+xml;base64," + base64.b64encode(buffer.getvalue()).decode()


def _detail(system: ProductSystem, line: StoredLine, scores: pd.DataFrame, notes: list[str]) -> dict[str, Any]:
    reader, target, lead = system.reader, (line, None), system.methods[0].label
    parts = contribution_table(system, [target])
    stages = (
        parts.assign(stage=plots.stage_names(parts))[parts["method"] == lead].groupby("stage")[["score", "share"]].sum()
    )
    drivers = stages[stages["score"] != 0].sort_values("score", key=abs, ascending=False).reset_index()
    charted = parts[parts["method"].isin([method.label for method in system.methods[:_MOST_CHARTED_METHODS]])]
    flows = inventory_table(system, [target])
    members = with_segments(reader, [line])
    try:
        swings = swing_table(Batch(system, line.key()), target, None)
    except PipelineError as error:
        warn(f"The report has no chart of the inputs that matter most to {line.name!r}. {error}")
        swings = None
    return {
        "name": line.name,
        "summary": summary(reader, line),
        **{f"by_{kind}": _lead_drivers(system, target, kind) for kind in KINDS},
        "model": _model_of(line, members),
        "product": line.record.processes[0].product,
        "fluid": line.model.fluid,
        "headline": scores[scores["line"] == line.name].iloc[0].to_dict(),
        "drivers": drivers.to_dict("records"),
        "processes": list(dict.fromkeys((p.name, p.comment) for each in members for p in each.record.processes)),
        "roles": [
            sources()[name].product if name in sources() else name.replace("_", " ")
            for name in parts["source"].unique()
            if name != DIRECT
        ],
        "inputs": _inputs(system, target),
        "emitted": sorted(set(flows.loc[flows["direct"] != 0, "flow"])),
        "flows": (flows if len(flows) <= _MOST_FLOWS else flows[flows["direct"] != 0]).to_dict("records"),
        "flow_count": len(flows),
        "stage_chart": len(drivers) and _chart(plots.plot_stages, drivers, notes),
        "contribution_chart": _chart(plots.plot_contributions, charted, notes),
        "tornado_chart": swings is not None and len(swings) and _chart(plots.plot_tornado, swings, notes),
        **_segments(system, line, notes),
    }


def _lead_drivers(system: ProductSystem, target: Target, kind: str) -> list[Any]:
    table = driver_table(system, [target], by=kind)
    return table[table["method"] == system.methods[0].label].to_dict("records")


def _model_of(line: StoredLine, members: list[StoredLine]) -> str:
    segments = sorted({title_of(member.model) for member in members if not member.model.is_network})
    return f"{title_of(line.model)} of: {'; '.join(segments)}" if line.record.segments else title_of(line.model)


def _boundaries(details: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """One boundary for each model, with all that crosses it in any of its lines. A process is described once."""
    boundaries, described = [], set[tuple[str, str]]()
    for model in dict.fromkeys(detail["model"] for detail in details):
        own = [detail for detail in details if detail["model"] == model]
        merged = {
            key: list(dict.fromkeys(item for detail in own for item in detail[key]))
            for key in ("roles", "processes", "emitted")
        }
        comments = [process for process in merged["processes"] if process not in described]
        described.update(comments)
        names = [detail["name"] for detail in own]
        boundaries.append(merged | {"model": model, "lines": names, "product": own[0]["product"], "comments": comments})
    return boundaries


def _inputs(system: ProductSystem, target: Target) -> list[tuple[Any, float]]:
    amounts: dict[Any, float] = {}
    for _, edge, amount in own_edges(system, target):
        if not edge.is_flow:
            node = system.reader.catalog.get(edge.target)
            amounts[node] = amounts.get(node, 0) + amount
    return [(node, amount) for node, amount in amounts.items() if amount]


def _segments(system: ProductSystem, line: StoredLine, notes: list[str]) -> dict[str, Any]:
    if not line.record.segments:
        return {"segments": [], "segment_chart": None, "network_chart": None}
    table = score_table(system, [(line, None)], segments=True)
    rows = table[(table["process"] == SERVICE) & (table["method"] == system.methods[0].label)]
    segments = []
    for row in rows.sort_values("per_year", ascending=False).to_dict("records"):
        values = system.reader.evaluate(system.reader.line(row["line"]))
        segments.append(row | {name: values.get(name, math.nan) for name in (LENGTH, DIAMETER, DELIVERED)})
    placed = placed_rows(system.reader, table[table["method"] == system.methods[0].label])
    return {
        "segments": segments,
        "segment_chart": _chart(plots.plot_segments, table, notes),
        "network_chart": can_draw(placed) and _chart(draw_network, placed, notes),
    }


def _parameters(reader: ProjectReader, lines: list[StoredLine]) -> list[dict[str, Any]]:
    """A table for each model: a column for each line or, for many lines, the range of their values."""
    tables = []
    for model in dict.fromkeys(line.model for line in lines):
        own = [line for line in lines if line.model is model]
        each = [parameter_table(reader, line, brief=True).assign(line=line.name) for line in own]
        rows = []
        for name, found in pd.concat(each).groupby("parameter", sort=False):
            values = found.set_index("line")["value"]
            if len(own) <= _MOST_COLUMNS:
                cells = [_number(values.get(line.name, math.nan), 5) for line in own]
            else:
                cells = [" to ".join(dict.fromkeys(_number(value, 5) for value in (values.min(), values.max())))]
            origin, formulas = (" and ".join(found["origin"].unique()), found.loc[found["origin"] == "user", "formula"])
            extras = [text for text in dict.fromkeys([*found["distribution"], *formulas]) if text]
            rows.append(found.iloc[0].to_dict() | {"name": name, "cells": cells, "origin": origin, "extras": extras})
        headers = [line.name for line in own] if len(own) <= _MOST_COLUMNS else [f"{len(own)} lines"]
        tables.append({"kind": title_of(model), "headers": headers, "rows": rows})
    return tables


def _links(reader: ProjectReader, lines: list[StoredLine]) -> list[dict[str, Any]]:
    table = link_table(reader, lines)
    return [
        rows.iloc[0].to_dict()
        | {"lines": ", ".join(rows["line"]) if len(rows) <= _MOST_COLUMNS else f"{len(rows)} lines"}
        for _, rows in table.groupby([name for name in table.columns if name != "line"], sort=False)
    ]


def _uncertainty(
    system: ProductSystem, targets: list[Target], notes: list[str], iterations: int, seed: int, background: bool
) -> dict[str, Any]:
    try:
        result = simulate(system, targets, iterations, seed, background=background)
    except PipelineError as error:  # a formula that cannot be sampled, or draws beyond the model
        warn(f"The report has no Monte Carlo results. {error}")
        return {"obstacle": str(error)}
    lead = result.summary[result.summary["method"] == system.methods[0].label]
    varies = bool((lead["std"] > 0).any())
    # Lines far apart would flatten each other's histograms, so only like products share a chart.
    charts = []
    for fluid in fluids():
        names = [line.name for line, _ in targets if line.model.fluid is fluid]
        if (lead.loc[lead["line"].isin(names), "std"] > 0).any():
            part = replace(result, summary=result.summary[result.summary["line"].isin(names)])
            charts.append(_chart(plots.plot_montecarlo, part, notes))
    pairs = result.comparison[
        (result.comparison["method"] == system.methods[0].label) & (result.comparison["share_lower"] >= 0.5)
    ]
    return {
        "obstacle": None,
        "result": result,
        "iterations": iterations,
        "rows": result.summary.to_dict("records"),
        "charts": charts,
        "pairs": pairs.to_dict("records") if varies else [],
    }
