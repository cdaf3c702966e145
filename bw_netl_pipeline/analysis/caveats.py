"""What a reader of a result needs to know about it: warnings that it may be wrong, and its standing assumptions."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..brightway.projects import command
from ..lines.stored.blueprint import SEGMENT_SOURCE, conversion_name
from ..lines.stored.record import split_code
from ..lines.stored.stored_line import StoredLine
from ..lines.stored.stored_routes import misplaced_route_warnings
from ..lines.stored.whole_networks import network_warnings
from ..linking.builtin import (
    GRID_ROLE,
    US_2010_G_CO2E_PER_KWH,
    builtin_provider,
    builtin_role,
    is_grid_of_2010,
    supports,
)
from ..linking.flows import FLOWS, LEFT_OUT
from ..messages import message_about_lines, notice_once, warn
from ..models.model import Model, Source
from ..models.registry import fluids, newest
from ..names import DATABASE, Key
from .engine.foreground import Edge, Vertex
from .engine.product_system import ProductSystem
from .engine.targets import Target
from .methods.finder import Method

UNSUPPORTED = "not supported by the screening background"
_SCREENING = (
    "Screening result: the built-in background (USLCI; credit DOE/NREL/Alliance) has only greenhouse gases and "
    "criteria air pollutants, mostly from 1992 to 2014. Link ecoinvent for a full assessment."
)


class _RevisionNotes(NamedTuple):
    """The messages about lines whose model has a newer revision."""

    warnings: list[str]  # for revisions with known faults
    notices: list[str]  # for the others


class _SourceCaveats(NamedTuple):
    """The caveats about fluids that enter a line free of burden, such as CO2 without its capture."""

    in_some_targets: list[str]  # these targets cannot be compared with the others
    in_all_targets: list[str]


def show_caveats(system: ProductSystem, targets: Sequence[Target], *, ranges: bool = True) -> list[str]:
    """Show a result's warnings, and those of its caveats not yet shown. Return them all, to be kept with the result.

    Without `ranges`, there is no warning of a line whose values lie outside its model's range.
    """
    lines = system.foreground.lines.values()
    revision_notes = _revision_notes(system)
    warnings = list(revision_notes.warnings)
    for line in lines:
        if line.record.segments:
            warnings += network_warnings(system.reader, line)
    if ranges:
        warnings += _range_warnings(system)
    warnings += _method_warnings(system, targets)
    warnings += leak_credit_warnings(system)
    warnings += misplaced_route_warnings([line.record for line in lines])
    caveats = [*_caveats(system, targets), *revision_notes.notices]
    for warning in warnings:
        warn(warning)
    for caveat in caveats:
        notice_once(caveat)
    # The system has already shown its warnings about formulas.
    return [*system.formula_warnings, *warnings, *caveats]


def method_note(method: Method, *, screening: bool) -> str:
    """Return the column "note" of a score. `screening` says whether it uses the built-in screening data."""
    if not screening:
        return ""
    return "screening data" if supports(method.name) else UNSUPPORTED


def rests_on_screening(notes: list[str]) -> bool:
    """Return whether a result uses the built-in screening data, given the notes that `show_caveats` returned for it."""
    return _SCREENING in notes


def _uses_screening_data(system: ProductSystem, targets: Sequence[Target]) -> bool:
    """Return whether the supply chain of any of the targets uses the built-in screening data."""
    return any(system.is_screening(target.key) for target in targets)


def _revision_notes(system: ProductSystem) -> _RevisionNotes:
    """Return a message for each older revision of a model that the system's lines have."""
    line_names_by_model: dict[Model, list[str]] = {}
    for line in system.foreground.lines.values():
        line_names_by_model.setdefault(line.model, []).append(line.name)
    notes = _RevisionNotes(warnings=[], notices=[])
    for model, line_names in line_names_by_model.items():
        newest_model = newest(model)
        if newest_model is model:
            continue
        faults = f" {model.faults}" if model.faults else ""
        text = (
            f"revision {model.revision} of the {model.key} model.{faults} Revision {newest_model.revision} is newer; "
            f"to see what it changes, run: {command('upgrade', dry_run=True)}"
        )
        # A user would copy a full stop along with the command.
        message = message_about_lines(line_names, text).removesuffix(".")
        if model.faults:
            notes.warnings.append(message)
        else:
            notes.notices.append(message)
    return notes


def _range_warnings(system: ProductSystem) -> list[str]:
    """Return the warnings of values outside a model's range, each once for all the lines that it concerns."""
    line_names_by_warning: dict[str, list[str]] = {}
    for line in system.foreground.lines.values():
        for warning in system.reader.cautions(line):
            line_names_by_warning.setdefault(warning, []).append(line.name)
    return [message_about_lines(line_names, warning) for warning, line_names in line_names_by_warning.items()]


def _method_warnings(system: ProductSystem, targets: Sequence[Target]) -> list[str]:
    """Return a warning if the targets use the screening data, and a method counts flows that those data lack."""
    unsupported = [method.label for method in system.methods if not supports(method.name)]
    if not (unsupported and _uses_screening_data(system, targets)):
        return []
    return [
        f"The built-in background has air emissions only, so these scores are incomplete: {'; '.join(unsupported)}."
    ]


def _caveats(system: ProductSystem, targets: Sequence[Target]) -> list[str]:
    """Return the standing assumptions that bear on the targets' results, each once."""
    source_caveats = _source_caveats(system, targets)
    caveats = list(source_caveats.in_some_targets)
    if _uses_screening_data(system, targets):
        caveats.append(_SCREENING)
    caveats += _grid_caveats(system)
    caveats += _left_out_flow_caveats(system)
    caveats += _process_caveats(system)
    caveats += source_caveats.in_all_targets
    caveats += _mixed_model_caveats(system)
    return [caveat for caveat in dict.fromkeys(caveats) if caveat]


def _source_caveats(system: ProductSystem, targets: Sequence[Target]) -> _SourceCaveats:
    """Return a caveat for each fluid that comes free of burden, in some of the targets or in all that take it in."""
    caveats = _SourceCaveats(in_some_targets=[], in_all_targets=[])
    for fluid in fluids():
        source = fluid.source
        if source is None:
            continue
        names_with_burden = []
        names_without_burden = []
        for target in targets:
            chain = system.chain(target.key)
            if not _takes_from(source, chain):
                continue
            if _is_free_of_burden(source, chain):
                names_without_burden.append(target.name)
            else:
                names_with_burden.append(target.name)
        if names_without_burden and names_with_burden:
            text = (
                f"{source.label} is not included, while other {fluid.name} lines here include it. "
                "Their totals cannot be compared"
            )
            caveats.in_some_targets.append(message_about_lines(names_without_burden, text))
        elif names_without_burden:
            caveats.in_all_targets.append(
                f"{source.label.capitalize()} is not included: the role {source.role} is a burden-free placeholder."
            )
    return caveats


def _takes_from(source: Source, chain: list[Vertex]) -> bool:
    """Return whether a supply chain has an exchange for the role of a fluid's source."""
    tag = f"role {source.role}"
    for vertex in chain:
        for edge in vertex.inputs:
            if edge.row and edge.row.tag == tag:
                return True
    return False


def _is_free_of_burden(source: Source, chain: list[Vertex]) -> bool:
    """Return whether a supply chain takes a fluid from the built-in placeholder for its source."""
    # A network whose feeders have their own sources warns by itself if any feeder lacks one.
    if any(vertex.line and vertex.line.record.sources for vertex in chain):
        return False
    return any(not vertex.edges and builtin_role(vertex.key) == source.role for vertex in chain)


def _grid_caveats(system: ProductSystem) -> list[str]:
    """Return the caveats about the built-in electricity grids that the system's lines are linked to."""
    grids = {key for key in system.foreground.vertices if builtin_role(key) == GRID_ROLE}
    line_names_by_grid: dict[Key, list[str]] = {}
    uses_electricity = False
    for vertex in system.foreground.vertices.values():
        for edge in vertex.inputs:
            if edge.target not in grids:
                continue
            if edge.amount:
                uses_electricity = True
            if vertex.line and edge.row and edge.row.tag == f"role {GRID_ROLE}":
                line_names_by_grid.setdefault(edge.target, []).append(vertex.line.name)
    recent_grid_caveats = _recent_grid_caveats(list(line_names_by_grid)) if uses_electricity else []
    return [*recent_grid_caveats, *_grid_of_2010_caveats(line_names_by_grid)]


def _recent_grid_caveats(providers: list[Key]) -> list[str]:
    """Return a caveat with the carbon intensity of the recent grids among some built-in providers, if any is one."""
    grids = {builtin_provider(provider).grid for provider in providers}
    recent_grids = [grid for grid in grids if grid]
    if not recent_grids:
        return []
    recent_grids.sort(key=lambda grid: grid.label)
    figures = "; ".join(f"{grid.label}: {grid.g_co2e_per_kwh:g}" for grid in recent_grids)
    return [
        f"Built-in grid in g CO2-eq/kWh ({figures}), from Our World in Data, Ember and the Energy Institute. Its other "
        "pollutants are the US grid's of 2010, scaled by the share of fossil fuels."
    ]


def _grid_of_2010_caveats(line_names_by_grid: dict[Key, list[str]]) -> list[str]:
    """Return a caveat for the lines that are linked to the built-in US grid of 2010, if there are any."""
    line_names = []
    for grid, names in line_names_by_grid.items():
        if is_grid_of_2010(grid):
            line_names += names
    if not line_names:
        return []
    text = (
        f"electricity is from the built-in US grid of 2010, {US_2010_G_CO2E_PER_KWH} g CO2-eq/kWh, wherever "
        "the line is. `upgrade` or `link` takes the recent grid of its location"
    )
    return [message_about_lines(list(dict.fromkeys(line_names)), text)]


def _left_out_flow_caveats(system: ProductSystem) -> list[str]:
    """Return a caveat that names the elementary flows that the user has left out of any line, if there are any."""
    lines = system.foreground.lines.values()
    left_out = []
    for flow in FLOWS:
        if any(line.record.named_flows.get(flow) == LEFT_OUT for line in lines):
            left_out.append(flow)
    if not left_out:
        return []
    return [f"The lines' emissions of {', '.join(left_out)} are left out, as you chose."]


def _process_caveats(system: ProductSystem) -> list[str]:
    """Return the caveats that the models give for the processes in the system, where their conditions hold."""
    reader = system.reader
    texts = []
    for key in sorted(system.foreground.vertices):
        line = system.foreground.vertices[key].line
        if line is None:
            continue
        _, process = split_code(key[1])
        for caveat in line.process(process).caveats:
            if caveat.text in texts:
                continue  # this spares evaluating its condition for every segment of a network
            if not caveat.when or reader.holds(reader.scope(line), caveat.when):
                texts.append(caveat.text)
    return texts


def _mixed_model_caveats(system: ProductSystem) -> list[str]:
    """Return the caveat of each fluid whose lines have different models. It may come several times, or be empty."""
    models = dict.fromkeys(line.model for line in system.foreground.lines.values() if not line.model.is_network)
    caveats = []
    for model in models:
        if any(other.fluid is model.fluid and other.key != model.key for other in models):
            caveats.append(model.fluid.mixed_models)
    return caveats


_ROUNDING_SHARE = 1e-6  # a net credit below this share of the source's score is only rounding


def leak_credit_warnings(system: ProductSystem) -> list[str]:
    """Return a warning for the lines in which a lost kilogram keeps more credit than its release costs.

    That happens where a capture plant books its removal as a negative emission, and the line releases the CO2 as a
    flow to which the method gives a smaller factor, or none.
    """
    line_names_by_warning: dict[str, list[str]] = {}
    mix_scores = _mix_scores_per_kg(system)
    for line in system.foreground.lines.values():
        source = line.model.fluid.source
        if source is None or line.model.is_network:
            continue
        source_scores = mix_scores.get(line.name)
        if source_scores is None:
            source_scores = _source_scores_per_kg(system, line, source)
        if source_scores is None:
            continue
        methods = _methods_that_reward_losses(system, line, source, source_scores)
        if methods:
            warning = (
                f"losing more {line.model.fluid.name} improves its score ({methods[0].label}): what "
                f"is lost keeps the credit of its {source.label}, and its release counts for less. Let the "
                f"{source.label} and the line's fossil_share book it as the same flow"
            )
            line_names_by_warning.setdefault(warning, []).append(line.name)
    return [message_about_lines(line_names, warning) for warning, line_names in line_names_by_warning.items()]


def _source_scores_per_kg(system: ProductSystem, line: StoredLine, source: Source) -> np.ndarray | None:
    """Return the scores of one kilogram from the provider of a line's source.

    Return None if the line has no such provider in the system, or has the built-in one.
    """
    tag = f"role {source.role}"
    provider = next((exchange.input for exchange in line.rows.exchanges if exchange.tag == tag), None)
    if provider is None or builtin_role(provider) or provider not in system.foreground.vertices:
        return None
    scores_per_unit = system.total(provider)
    kg_per_unit = system.reader.evaluate(line)[conversion_name(source.role)]
    return scores_per_unit / kg_per_unit


def _mix_scores_per_kg(system: ProductSystem) -> dict[str, np.ndarray]:
    """Return, for each segment that its network's feeders supply, the scores of one kilogram of their mix."""
    scores_by_segment = {}
    for network in system.foreground.lines.values():
        if not network.record.sources:
            continue
        vertex = system.foreground.vertices.get(network.key())
        if vertex is None:
            continue
        mix_scores = np.zeros(len(system.methods))
        for edge in vertex.inputs:
            if edge.row and edge.row.tag.startswith(("role ", SEGMENT_SOURCE)):
                mix_scores += edge.amount * system.total(edge.target)
        for segment in network.record.segment_names:
            if segment not in network.record.sources:
                scores_by_segment[segment] = mix_scores
    return scores_by_segment


def _methods_that_reward_losses(
    system: ProductSystem, line: StoredLine, source: Source, source_scores: np.ndarray
) -> list[Method]:
    """Return the methods by which one more lost kilogram would lower a line's score.

    `source_scores` are those of one kilogram of the fluid as it enters the line, one for each method.
    """
    releases = _release_edges(system, line, source)
    lost_kg = sum(edge.amount for edge in releases)
    if not lost_kg > 0:
        return []
    release_scores = sum(edge.amount * system.unit_scores[edge.target] for edge in releases) / lost_kg
    counts_the_fluid = np.any([system.unit_scores[edge.target] > 0 for edge in releases], axis=0)
    is_net_credit = source_scores + release_scores < -_ROUNDING_SHARE * np.abs(source_scores)
    return [system.methods[position] for position in np.flatnonzero(counts_the_fluid & is_net_credit)]


def _release_edges(system: ProductSystem, line: StoredLine, source: Source) -> list[Edge]:
    """Return the elementary flows by which a line's activities release the fluid that they carry."""
    tags = [f"flow {flow}" for flow in source.emitted_as]
    releases = []
    for code in line.codes:
        vertex = system.foreground.vertices.get((DATABASE, code))
        if vertex is not None:
            releases += [edge for edge in vertex.flows if edge.row and edge.row.tag in tags]
    return releases
