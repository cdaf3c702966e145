"""From what a user types, such as length="250 mi", to a parameter's name and value."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from difflib import get_close_matches

from ..errors import InputError, suggest_names
from ..messages import notice_once
from .distributions import lognormal, normal, quantiles, triangular, uncertainty_of, uniform
from .guards import range_message
from .schema import Parameter
from .units import HEATING_VALUE, assumption, factor, is_by_energy, offset, split_quantity, without_rounding_noise


class Parameters(dict[str, Parameter]):
    """A line's parameters by name and, for inputs that it lacks, the reason."""

    def __init__(self, parameters: Mapping[str, Parameter], absent: Mapping[str, str] | None = None) -> None:
        super().__init__(parameters)
        self.absent = absent or {}


def accepted_names(parameter: Parameter) -> list[str]:
    """Every name by which an input can be set."""
    return [name for name in (parameter.name, parameter.short, parameter.overrides, *parameter.former) if name]


@dataclass(frozen=True)
class Input:
    """An input parameter, and the name by which the user called it."""

    spelled: str
    parameter: Parameter
    by_energy: bool = True  # whether a flow may be given so

    @property
    def name(self) -> str:
        return self.parameter.name

    @property
    def floor(self) -> float | None:
        """The value that means "calculate it", which only the stored parameter's own name accepts."""
        return self.parameter.auto if self.parameter.overrides and self.spelled != self.name else None

    def scale(self, unit: str) -> float:
        """The factor from `unit`, which may be empty, to the parameter's own."""
        if unit:
            if not self.by_energy and is_by_energy(unit, self.parameter.unit, self.parameter.substance):
                raise InputError(f"a flow by energy cannot go with a varying {HEATING_VALUE}. Give a volume or a mass")
            if assumed := assumption(unit, self.parameter.unit, self.parameter.substance):
                notice_once(f"{self.name} from {unit}: {assumed}.")
            return factor(unit, self.parameter.unit, self.parameter.substance)
        if self.spelled == self.parameter.short:
            raise InputError(f"it needs a unit. Add one, such as {self.parameter.unit}, or use {self.name}")
        return 1.0

    def shift(self, unit: str) -> float:
        """What to add after scaling, for a temperature or a pressure."""
        return offset(unit, self.parameter.unit) if unit else 0.0

    def convert(self, value: object) -> float:
        """The value in the parameter's unit, whether or not it is in range."""
        if self.parameter.auto is not None and (value is None or value in ("auto", "off")):
            return float(self.parameter.auto)
        if isinstance(value, str) and re.match(r"\s*(uniform|triangular|(log)?normal)\s*\(", value):
            raise InputError("that is a distribution. Store it with set --uncertainty, or set_uncertainty in Python")
        switch = isinstance(value, bool) and self.parameter.unit == "switch"
        number, unit = split_quantity(float(value is True) if switch else value)
        scale, shift = self.scale(unit), self.shift(unit)
        if (scale, shift) != (1, 0):
            number = round(number * scale + shift, 10) if shift else without_rounding_noise(number * scale)
        if self.floor is not None and number <= self.floor:
            raise InputError(f"it must be above {self.floor:g}, or 'auto' to have it calculated")
        return number

    def checked(self, value: object) -> float:
        number = self.convert(value)
        if self.parameter.bounds and not self.parameter.bounds.admits(number):
            unit = self.parameter.unit
            hint = f". For a percentage, write {number:g}%" if unit == "fraction" and 1 < number <= 100 else ""
            converted = number != split_quantity(value)[0]
            raise InputError(
                range_message(self.parameter) + (f", and this is {number:g} {unit}" if converted else hint)
            )
        return number

    def read(self, value: object, *, in_range: bool = True) -> float:
        """Like `checked` or `convert`, with a message that says what was given."""
        try:
            return self.checked(value) if in_range else self.convert(value)
        except InputError as error:
            raise InputError(f"Cannot use {self.spelled}={value!r}: {error}.", parameter=self.name) from None


def _with_heating_value(parameter: Parameter, parameters: Mapping[str, Parameter]) -> Parameter:
    """A flow by energy is converted at the line's own heating value."""
    own = parameters.get(HEATING_VALUE)
    if parameter.substance is None or own is None or isinstance(own.value, str) or not own.value > 0:
        return parameter
    return replace(parameter, substance=replace(parameter.substance, net_mj_per_kg=own.value))


def find_input(spelled: str, parameters: Mapping[str, Parameter]) -> Input:
    inputs = [parameter for parameter in parameters.values() if parameter.is_input]
    # A parameter's own name goes before any other's alias.
    for parameter in sorted(inputs, key=lambda each: each.name != spelled):
        if spelled in accepted_names(parameter):
            return Input(spelled, _with_heating_value(parameter, parameters))
    meant = next((each.name for each in parameters.values() if spelled in accepted_names(each)), None)
    absent = getattr(parameters, "absent", {}).get(spelled)
    if meant and not (absent and meant == spelled and parameters[meant].bounds is None):
        cause = f"{meant} is calculated by a formula, so it cannot be set"
    else:
        cause = absent or f"There is no parameter {spelled!r}"
    shorts = {parameter.short: parameter.name for parameter in inputs if parameter.short}
    like_short = [shorts[short] for short in get_close_matches(spelled, shorts, n=1, cutoff=0.8)]
    raise InputError(
        f"{cause}. {suggest_names(next(iter(like_short), spelled), [parameter.name for parameter in inputs])}"
    )


def find_inputs(names: list[str], parameters: Mapping[str, Parameter]) -> list[Input]:
    found: dict[str, Input] = {}
    for spelled in names:
        one = find_input(spelled, parameters)
        if one.name in found:
            raise InputError(f"{found[one.name].spelled} and {spelled} both set {one.name}. Give only one.")
        found[one.name] = one
    return list(found.values())


def read_inputs(given: Mapping[str, object], parameters: Mapping[str, Parameter]) -> dict[str, float]:
    """
    >>> read_inputs({"length": "100 mi"}, {"length_km": Parameter("length_km", 1, "km", "", "added", short="length")})
    {'length_km': 160.9344}
    """
    if HEATING_VALUE in given:
        heating_value = find_input(HEATING_VALUE, parameters)
        new = replace(heating_value.parameter, value=heating_value.read(given[HEATING_VALUE]))
        parameters = Parameters({**parameters, HEATING_VALUE: new}, getattr(parameters, "absent", {}))
    return {one.name: one.read(given[one.spelled]) for one in find_inputs(list(given), parameters)}


def read_distribution(given: str | Mapping[str, float] | None, target: Input) -> dict[str, float]:
    """Brightway's uncertainty fields, from text such as "uniform(100 km, 200 km)" or from such fields."""
    if given is None or (isinstance(given, str) and given == "none"):
        return {}
    if isinstance(given, Mapping):
        fields = uncertainty_of(given)
        if not fields and given.get("uncertainty type") not in (0, 1):
            raise InputError("the dictionary needs an 'uncertainty type'.")
    else:
        fields = _parse_distribution(str(given), target)
    if fields:
        quantiles(fields, [0.5], target.name)  # raises if stats_arrays would refuse it
    return fields


def _parse_distribution(text: str, target: Input) -> dict[str, float]:
    match = re.fullmatch(r"\s*(\w+)\s*\((.*)\)\s*", text)
    kind, parts = (match[1].lower(), match[2].split(",")) if match else ("", [])
    bounds = target.parameter.bounds
    # Unbounded distributions are cut off where the parameter's range ends.
    cut = {"minimum": bounds.low, "maximum": bounds.high} if bounds else {}
    if bounds and bounds.whole:
        raise InputError(f"{target.name} takes whole numbers. Give Brightway's fields for a discrete distribution.")
    if (kind, len(parts)) in (("uniform", 2), ("triangular", 3)):
        values = [target.checked(part) for part in parts]
        if values != sorted(values) or values[0] == values[-1]:
            raise InputError("the values must rise from left to right.")
        return uniform(*values) if kind == "uniform" else triangular(*values)
    if (kind, len(parts)) == ("normal", 2):
        deviation, unit = split_quantity(parts[1])
        return normal(target.checked(parts[0]), deviation * target.scale(unit), **cut)
    if (kind, len(parts)) == ("lognormal", 2) and target.checked(parts[0]) > 0 and not split_quantity(parts[1])[1]:
        return lognormal(target.checked(parts[0]), split_quantity(parts[1])[0], **cut)
    raise InputError(
        "write uniform(low, high), triangular(low, mode, high), normal(mean, standard deviation) or "
        "lognormal(median, standard deviation of the logarithm)."
    )
