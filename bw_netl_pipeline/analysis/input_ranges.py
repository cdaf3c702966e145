"""What `sensitivity` and `swings` share: one line, and the ranges over which a user varies its inputs."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..errors import InputError
from ..lines.line import Line, read_line
from ..lines.stored.reader import ProjectReader
from ..lines.stored.whole_networks import LineInputs
from ..parameters.distributions import uniform, whole_numbers
from ..parameters.inputs import Input, find_inputs, parse_distribution
from .engine.product_system import ProductSystem
from .engine.supply_chain import SupplyChain
from .engine.targets import Target
from .methods.finder import Methods
from .scenarios import parse_range
from .uncertain_inputs import Distribution, UncertainInput

Ranges = Mapping[str, Any] | None
ROUNDING_NOISE = 1e-12  # scores that differ by a smaller share than this count as equal


def read_target_and_chain(line: Line | str, methods: Methods, process: str | None) -> tuple[Target, SupplyChain]:
    """Read one line from the project, solve its background, and return its target and its supply chain."""
    reader = ProjectReader()
    target = Target.of_line(read_line(reader, line), process)
    system = ProductSystem(reader, [target], methods)
    return target, SupplyChain(system, target.key)


def has_ranges(ranges: object) -> bool:
    """Return whether the user gave ranges. Anything but None and an empty mapping counts, to be checked later."""
    if isinstance(ranges, Mapping):
        return bool(ranges)
    return ranges is not None


def parse_ranges(chain: SupplyChain, target: Target, ranges: Ranges) -> list[UncertainInput]:
    """Return an uncertain input for each of the user's ranges. Raise an InputError if one cannot be used."""
    if not isinstance(ranges, Mapping):
        raise InputError(f"Give the ranges by name, as in {{'length': ('100 km', '300 km')}}, not {ranges!r}.")
    assert target.line is not None
    line_inputs = LineInputs(chain.system.reader, target.line)
    uncertain_inputs = []
    for named_input in find_inputs(list(ranges), line_inputs.parameters):
        distribution = _distribution_of_range(ranges[named_input.spelled], named_input)
        variables = line_inputs.variables(named_input.name)
        uncertain_inputs.append(UncertainInput(named_input.name, dict.fromkeys(variables, distribution)))
    return uncertain_inputs


def _distribution_of_range(typed: Any, named_input: Input) -> Distribution:
    """Return a uniform distribution for a pair or for "low:high". Anything else is taken as by `set_uncertainty`."""
    if isinstance(typed, str) and ":" in typed:
        low, high, _count = parse_range(typed, named_input)
    elif isinstance(typed, tuple | list | np.ndarray) and len(typed) == 2:
        low, high = [named_input.read(end) for end in typed]
    else:
        return _required_distribution(typed, named_input)
    if not low < high:
        cause = f"Cannot use {named_input.spelled}={typed!r}: the low end must be below the high end."
        raise InputError(cause, parameter=named_input.name)
    bounds = named_input.parameter.bounds
    if bounds is not None and bounds.whole:
        return whole_numbers(low, high)
    return uniform(low, high)


def _required_distribution(typed: Any, named_input: Input) -> Distribution:
    """Return a distribution as `set_uncertainty` takes it, but raise an InputError for None and "none" too."""
    try:
        distribution = parse_distribution(typed, named_input)
        # An empty text raises the error that lists the ways to write a distribution.
        return distribution or parse_distribution("", named_input)
    except InputError as error:
        cause = f"Cannot use {named_input.spelled}={typed!r}."
        raise InputError(cause, parameter=named_input.name, remedy=f"Give low:high, or {error}") from None
