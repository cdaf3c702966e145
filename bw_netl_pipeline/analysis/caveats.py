"""What a reader of a result needs to know about it."""

from ..linking.builtin import builtin_role, supports
from ..linking.catalog import Key
from ..messages import about_lines, notice, warn
from ..models.registry import CO2_MODELS
from ..stored.networks import doubts
from ..stored.record import split_code
from .methods import Method
from .system import System

UNSUPPORTED = "not supported by the screening background"
_SCREENING = (
    "Screening result: the built-in background (USLCI; credit DOE/NREL/Alliance) has only greenhouse gases and "
    "criteria air pollutants, from 1992 to 2014. Link ecoinvent for a full assessment."
)
_VENTING = (
    "NETL assumes that the whole line is vented at each inspection. That is often half or more of transport's "
    "climate score, and far above published leakage rates; vented_share scales it."
)
_NO_CAPTURE = "Capture is not included: the role captured_co2 is a burden-free placeholder."
_UNEQUAL_CAPTURE = "capture is not included, while other CO2 lines here include it. Their totals cannot be compared"
_UPPER_BOUND = (
    "Upstream gas datasets already hold some field compression, so adding the wellhead compressor gives an upper "
    "bound; compressed_share scales it."
)
_LEAST_WALL = "The engineering model uses the thinnest wall allowed, so its steel is a lower bound."
_JUNCTIONS = (
    "Each engineered segment starts at the inlet pressure, and no pump is counted at a junction. "
    "Give boosters where the network has them."
)
_MIXED_MODELS = (
    "These lines use both CO2 models, which differ in steel and in what they include. Compare routes within one."
)
POWER_LAW = (
    "NETL's pigging power law depends on how a route is cut into segments: two halves vent 21% less than the "
    "whole. The engineering model's venting adds up."
)


def method_note(method: Method, *, screening: bool) -> str:
    return "" if not screening else "screening data" if supports(method.name) else UNSUPPORTED


def rests_on_screening(notes: list[str]) -> bool:
    return _SCREENING in notes


def caveats(system: System, roots: list[Key]) -> list[str]:
    """The standing assumptions that bear on these results."""
    found = []
    with_capture: list[str] = []
    without_capture: list[str] = []
    for root in roots:
        chain = system.foreground.chain(root)
        processes = {split_code(vertex.key[1]) for vertex in chain if vertex.line}
        for name, process in sorted(processes):
            line = system.foreground.lines[name]
            values = system.reader.evaluate(line)
            applies = {
                _VENTING: process == "pigging" and values["vented_share"] == 1,
                _UPPER_BOUND: process == "wellhead" and values["compressed_share"] > 0,
                _LEAST_WALL: process == "construction" and values.get("known_wall_mm") == 0,
                _JUNCTIONS: process == "service" and values.get("known_boosters") == -1,
                POWER_LAW: process == "service" and line.record.model == "netl",
            }
            found += [text for text, holds in applies.items() if holds]
        placeholder = any(builtin_role(vertex.key) == "captured_co2" and not vertex.edges for vertex in chain)
        if any(process in ("pigging", "network") for _, process in processes):
            (without_capture if placeholder else with_capture).append(split_code(root[1])[0])
        found[:0] = [_SCREENING] if system.is_screening(root) else []
    if without_capture and with_capture:
        found.insert(0, about_lines(without_capture, _UNEQUAL_CAPTURE))
    elif without_capture:
        found.append(_NO_CAPTURE)
    models = {line.record.model for line in system.foreground.lines.values()}
    return list(dict.fromkeys(found)) + ([_MIXED_MODELS] if models >= set(CO2_MODELS) else [])


def range_warnings(system: System) -> list[str]:
    lines: dict[str, list[str]] = {}
    for line in system.foreground.lines.values():
        for text in system.reader.cautions(line):
            lines.setdefault(text, []).append(line.name)
    return [about_lines(names, text) for text, names in lines.items()]


def method_warnings(system: System, roots: list[Key]) -> list[str]:
    unsupported = [method.label for method in system.methods if not supports(method.name)]
    if not (unsupported and any(map(system.is_screening, roots))):
        return []
    return [
        f"The built-in background has air emissions only, so these scores are incomplete: {'; '.join(unsupported)}."
    ]


def announce(system: System, roots: list[Key], *, ranges: bool = True) -> list[str]:
    """Show the warnings and caveats, and return them to be kept with the result."""
    networks = [line for line in system.foreground.lines.values() if line.record.segments]
    warnings = [text for network in networks for text in doubts(system.reader, network)]
    warnings += [*(range_warnings(system) if ranges else []), *method_warnings(system, roots)]
    standing = caveats(system, roots)
    for text in warnings:
        warn(text)
    for text in standing:
        notice(text)
    return [*system.formula_warnings, *warnings, *standing]
