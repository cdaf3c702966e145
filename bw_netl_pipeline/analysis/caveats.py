"""What a reader of a result needs to know about it."""

from collections.abc import Sequence

from ..brightway.projects import command
from ..lines.stored.record import split_code
from ..lines.stored.stored_line import StoredLine
from ..lines.stored.stored_routes import misplaced_routes
from ..lines.stored.whole_networks import network_warnings
from ..linking.builtin import (
    GRID_ROLE,
    US_2010_G_CO2E_PER_KWH,
    builtin_provider,
    builtin_role,
    is_grid_of_2010,
    supports,
)
from ..linking.catalog import Key
from ..linking.flows import FLOWS, LEFT_OUT
from ..messages import message_about_lines, notice_once, warn
from ..models.model import Model
from ..models.registry import fluids, newest
from .engine.product_system import ProductSystem
from .engine.targets import Target
from .leak_credits import leak_credits
from .methods.finder import Method

UNSUPPORTED = "not supported by the screening background"
_SCREENING = (
    "Screening result: the built-in background (USLCI; credit DOE/NREL/Alliance) has only greenhouse gases and "
    "criteria air pollutants, mostly from 1992 to 2014. Link ecoinvent for a full assessment."
)


def method_note(method: Method, *, screening: bool) -> str:
    return "" if not screening else "screening data" if supports(method.name) else UNSUPPORTED


def rests_on_screening(notes: list[str]) -> bool:
    return _SCREENING in notes


def caveats(system: ProductSystem, targets: Sequence[Target]) -> list[str]:
    """The standing assumptions that bear on these results."""
    screening = [_SCREENING] if any(system.is_screening(target.key) for target in targets) else []
    unequal, left_out = _source_caveats(system, targets)
    models = list(dict.fromkeys(line.model for line in system.foreground.lines.values() if not line.model.is_network))
    mixed = [
        one.fluid.mixed_models
        for one in models
        for other in models
        if one.fluid is other.fluid and one.key != other.key
    ]
    found = [
        *unequal,
        *screening,
        *_grid_caveats(system),
        *_left_out_flows(system),
        *_process_caveats(system),
        *left_out,
        *mixed,
    ]
    return list(dict.fromkeys(filter(None, found)))


def _grid_caveats(system: ProductSystem) -> list[str]:
    users: dict[Key, list[StoredLine]] = {}  # the lines that draw on each built-in grid
    grids = {key for key in system.foreground.vertices if builtin_role(key) == GRID_ROLE}
    is_used = False
    for vertex in system.foreground.vertices.values():
        for edge in [each for each in vertex.inputs if each.target in grids]:
            is_used |= bool(edge.amount)
            if vertex.line and edge.row and edge.row.tag == f"role {GRID_ROLE}":
                users.setdefault(edge.target, []).append(vertex.line)
    return [*(_recent_grid_caveats(list(users)) if is_used else []), *_old_grid_caveats(users)]


def _recent_grid_caveats(keys: list[Key]) -> list[str]:
    grids = sorted(filter(None, {builtin_provider(key).grid for key in keys}), key=lambda grid: grid.label)
    if not grids:
        return []
    figures = "; ".join(f"{grid.label}: {grid.g_co2e_per_kwh:g}" for grid in grids)
    return [
        f"Built-in grid in g CO2-eq/kWh ({figures}), from Our World in Data, Ember and the Energy Institute. Its other "
        "pollutants are the US grid's of 2010, scaled by the share of fossil fuels."
    ]


def _old_grid_caveats(users: dict[Key, list[StoredLine]]) -> list[str]:
    lines = [line for key, using in users.items() if is_grid_of_2010(key) for line in using]
    text = (
        f"electricity is from the built-in US grid of 2010, {US_2010_G_CO2E_PER_KWH} g CO2-eq/kWh, wherever "
        "the line is. `upgrade` or `link` takes the recent grid of its location"
    )
    return [message_about_lines(list(dict.fromkeys(line.name for line in lines)), text)] if lines else []


def _left_out_flows(system: ProductSystem) -> list[str]:
    named = [line.record.named_flows for line in system.foreground.lines.values()]
    flows = [flow for flow in FLOWS if any(each.get(flow) == LEFT_OUT for each in named)]
    return [f"The lines' emissions of {', '.join(flows)} are left out, as you chose."] if flows else []


def _process_caveats(system: ProductSystem) -> list[str]:
    found: dict[str, None] = {}
    for key in sorted(system.foreground.vertices):
        if line := system.foreground.vertices[key].line:
            for caveat in line.process(split_code(key[1])[1]).caveats:
                is_new = caveat.text not in found
                if is_new and (not caveat.when or system.reader.holds(system.reader.scope(line), caveat.when)):
                    found[caveat.text] = None
    return list(found)


def _source_caveats(system: ProductSystem, targets: Sequence[Target]) -> tuple[list[str], list[str]]:
    """Where a fluid comes free of burden in only some of the results, and where it does in all."""
    unequal, left_out = [], []
    for fluid in fluids():
        if not (source := fluid.source):
            continue
        counted, free = list[str](), list[str]()
        for target in targets:
            chain, tag = system.chain(target.key), f"role {source.role}"
            if any(edge.row and edge.row.tag == tag for vertex in chain for edge in vertex.inputs):
                is_free = any(not vertex.edges and builtin_role(vertex.key) == source.role for vertex in chain)
                # A network whose feeders have their own says itself if any lacks one.
                is_free &= not any(vertex.line and vertex.line.record.sources for vertex in chain)
                (free if is_free else counted).append(target.name)
        if free and counted:
            text = f"{source.label} is not included, while other {fluid.name} lines here include it"
            unequal.append(message_about_lines(free, f"{text}. Their totals cannot be compared"))
        elif free:
            text = f"the role {source.role} is a burden-free placeholder"
            left_out.append(f"{source.label.capitalize()} is not included: {text}.")
    return unequal, left_out


def revision_notes(system: ProductSystem) -> tuple[list[str], list[str]]:
    """For lines with an older revision: a warning if it has known faults, and else a notice."""
    outdated: dict[Model, list[str]] = {}
    for line in system.foreground.lines.values():
        outdated.setdefault(line.model, []).append(line.name)
    warnings, notices = list[str](), list[str]()
    for model, names in outdated.items():
        if (latest := newest(model)) is not model:
            faults = f" {model.faults}" if model.faults else ""
            text = (
                f"revision {model.revision} of the {model.key} model.{faults} Revision {latest.revision} is newer; "
                f"to see what it changes, run: {command('upgrade', dry_run=True)}"
            )
            (warnings if faults else notices).append(message_about_lines(names, text).removesuffix("."))
    return warnings, notices


def range_warnings(system: ProductSystem) -> list[str]:
    lines: dict[str, list[str]] = {}
    for line in system.foreground.lines.values():
        for text in system.reader.cautions(line):
            lines.setdefault(text, []).append(line.name)
    return [message_about_lines(names, text) for text, names in lines.items()]


def method_warnings(system: ProductSystem, targets: Sequence[Target]) -> list[str]:
    unsupported = [method.label for method in system.methods if not supports(method.name)]
    if not (unsupported and any(system.is_screening(target.key) for target in targets)):
        return []
    return [
        f"The built-in background has air emissions only, so these scores are incomplete: {'; '.join(unsupported)}."
    ]


def show_caveats(system: ProductSystem, targets: Sequence[Target], *, ranges: bool = True) -> list[str]:
    """Show the warnings, and the caveats not yet shown. Return them all, to be kept with the result."""
    networks = [line for line in system.foreground.lines.values() if line.record.segments]
    warnings = [text for network in networks for text in network_warnings(system.reader, network)]
    warnings += [*(range_warnings(system) if ranges else []), *method_warnings(system, targets)]
    warnings += [*leak_credits(system), *misplaced_routes([line.record for line in system.foreground.lines.values()])]
    faulty, older = revision_notes(system)
    warnings[:0] = faulty
    standing = [*caveats(system, targets), *older]
    for text in warnings:
        warn(text)
    for text in standing:
        notice_once(text)
    return [*system.formula_warnings, *warnings, *standing]
