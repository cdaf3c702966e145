"""From what a user types, such as length="250 mi", to a parameter's name and value."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from difflib import get_close_matches

from ..errors import InputError, suggest_names
from ..messages import notice_once
from ..suggestions import by_interface, option
from .distributions import NO_UNCERTAINTY, UNDEFINED, lognormal, normal, quantiles, triangular, uncertainty_of, uniform
from .guards import range_message
from .schema import Parameter
from .units import HEATING_VALUE, assumption, factor, is_by_energy, offset, split_quantity, without_rounding_noise

_DISTRIBUTION_START = re.compile(r"\s*(uniform|triangular|(log)?normal)\s*\(")
_DISTRIBUTION = re.compile(r"\s*(?P<name>\w+)\s*\((?P<arguments>.*)\)\s*")
_DECIMALS_AFTER_SHIFT = 10  # adding an offset leaves noise in the decimals beyond these
_LEAST_SIMILARITY_TO_SHORT_NAME = 0.8  # from 0 to 1


class Parameters(dict[str, Parameter]):
    """A line's parameters by name.

    `absent` has the names of inputs that this line lacks, each with the reason to give a user who tries to set it.
    """

    def __init__(self, parameters: Mapping[str, Parameter], absent: Mapping[str, str] | None = None) -> None:
        """Copy `parameters`, and keep the reasons for the `absent` inputs."""
        super().__init__(parameters)
        self.absent = absent or {}


def _absent_inputs(parameters: Mapping[str, Parameter]) -> Mapping[str, str]:
    """Return the reason for each input that a line lacks. A plain mapping of parameters has no such reasons."""
    return getattr(parameters, "absent", {})


def accepted_names(parameter: Parameter) -> list[str]:
    """Return every name by which an input can be set, starting with its own."""
    names = (parameter.name, parameter.short, parameter.overrides, *parameter.former)
    return [name for name in names if name]


@dataclass(frozen=True)
class Input:
    """An input parameter, and the name by which the user called it.

    Except for `read`, its methods raise errors that are parts of a sentence. The caller says which value it was.
    """

    spelled: str  # the name that the user typed, such as "length" for length_km
    parameter: Parameter
    by_energy: bool = True  # whether a flow may be given as an energy, such as GWh/day

    @property
    def name(self) -> str:
        """The parameter's own name, whichever name the user typed."""
        return self.parameter.name

    @property
    def floor(self) -> float | None:
        """The number that a value must be above, or None if there is no such limit.

        An input such as known_diameter_in stores "calculate it" as its lowest number. Only its own name accepts that
        number: diameter_in=0 is an error.
        """
        if self.parameter.overrides and self.spelled != self.name:
            return self.parameter.auto
        return None

    def scale(self, unit: str) -> float:
        """Return the factor from `unit` to the parameter's own unit, and tell the user what that assumes.

        An empty `unit` stands for the parameter's own, unless the user typed the short name, which has no unit in it.
        """
        parameter = self.parameter
        if not unit:
            if self.spelled == parameter.short:
                remedy = f"Add one, such as {parameter.unit}, or use {self.name}"
                raise InputError("it needs a unit.", parameter=self.name, remedy=remedy)
            return 1.0
        if not self.by_energy and is_by_energy(unit, parameter.unit, parameter.substance):
            cause = f"a flow by energy cannot go with a varying {HEATING_VALUE}."
            raise InputError(cause, parameter=self.name, remedy="Give a volume or a mass")
        assumed = assumption(unit, parameter.unit, parameter.substance)
        if assumed:
            notice_once(f"{self.name} from {unit}: {assumed}.")
        return factor(unit, parameter.unit, parameter.substance)

    def shift(self, unit: str) -> float:
        """Return what to add to a value in `unit` after `scale`. It is 0 except for temperatures and pressures."""
        return offset(unit, self.parameter.unit) if unit else 0.0

    def convert(self, value: object) -> float:
        """Return a value, such as 160, "100 mi" or "auto", in the parameter's unit. Its bounds are not checked."""
        if self.parameter.auto is not None and (value is None or value in ("auto", "off")):
            return float(self.parameter.auto)
        if isinstance(value, str) and _DISTRIBUTION_START.match(value):
            setter = by_interface(python="set_uncertainty", command_line=f"set {option('uncertainty')}")
            raise InputError("that is a distribution.", parameter=self.name, remedy=f"Store it with {setter}")
        if isinstance(value, bool) and self.parameter.unit == "switch":
            value = float(value)
        number, unit = split_quantity(value)
        scale = self.scale(unit)
        shift = self.shift(unit)
        if shift:
            number = round(number * scale + shift, _DECIMALS_AFTER_SHIFT)
        elif scale != 1:
            number = without_rounding_noise(number * scale)
        if self.floor is not None and number <= self.floor:
            raise InputError(f"it must be above {self.floor:g}, or 'auto' to have it calculated", parameter=self.name)
        return number

    def convert_within_bounds(self, value: object) -> float:
        """Return a value in the parameter's unit. Raise an InputError if it lies outside the parameter's bounds."""
        number = self.convert(value)
        bounds = self.parameter.bounds
        if bounds is None or bounds.admits(number):
            return number
        cause = range_message(self.parameter)
        typed_number, _unit = split_quantity(value)
        was_converted = number != typed_number
        if was_converted:
            raise InputError(f"{cause}, and this is {number:g} {self.parameter.unit}", parameter=self.name)
        if self.parameter.unit == "fraction" and 1 < number <= 100:
            raise InputError(f"{cause}.", parameter=self.name, remedy=f"For a percentage, write {number:g}%")
        raise InputError(cause, parameter=self.name)

    def read(self, value: object, *, in_range: bool = True) -> float:
        """Return a value in the parameter's unit, or raise an InputError that quotes what the user gave.

        With `in_range=False`, a value outside the parameter's bounds is accepted.
        """
        try:
            return self.convert_within_bounds(value) if in_range else self.convert(value)
        except InputError as error:
            cause = f"Cannot use {self.spelled}={value!r}: {error.cause}"
            # The full stop goes after whichever part comes last.
            if error.remedy:
                raise InputError(cause, parameter=self.name, remedy=f"{error.remedy}.") from None
            raise InputError(f"{cause}.", parameter=self.name) from None


def _with_heating_value(parameter: Parameter, parameters: Mapping[str, Parameter]) -> Parameter:
    """Return a flow's parameter, set to convert an energy at the line's own heating value in `parameters`.

    The parameter stays as it is if it is not a flow, or if the heating value is not a positive number.
    """
    heating_value = parameters.get(HEATING_VALUE)
    if parameter.substance is None or heating_value is None:
        return parameter
    if isinstance(heating_value.value, str) or not heating_value.value > 0:
        return parameter
    substance = replace(parameter.substance, net_mj_per_kg=heating_value.value)
    return replace(parameter, substance=substance)


def find_input(spelled: str, parameters: Mapping[str, Parameter]) -> Input:
    """Return the input that the user means by the name `spelled`. Raise an InputError if there is none."""
    inputs = [parameter for parameter in parameters.values() if parameter.is_input]
    # A parameter's own name goes before any other's alias.
    with_this_name = [parameter for parameter in inputs if parameter.name == spelled]
    for parameter in with_this_name + inputs:
        if spelled in accepted_names(parameter):
            return Input(spelled, _with_heating_value(parameter, parameters))
    raise InputError(f"{_why_not_an_input(spelled, parameters)}.", remedy=_suggest_inputs(spelled, inputs))


def _why_not_an_input(spelled: str, parameters: Mapping[str, Parameter]) -> str:
    """Return why a name cannot be set: a formula calculates it, this line's model lacks it, or it is unknown."""
    reason_if_absent = _absent_inputs(parameters).get(spelled)
    for parameter in parameters.values():
        if spelled in accepted_names(parameter):
            # Only an input has bounds. Without them, it is the model that calculates this value, and it says why.
            if reason_if_absent and parameter.name == spelled and parameter.bounds is None:
                return reason_if_absent
            return f"{parameter.name} is calculated by a formula, so it cannot be set"
    return reason_if_absent or f"There is no parameter {spelled!r}"


def _suggest_inputs(spelled: str, inputs: list[Parameter]) -> str:
    """Return the remedy for a name that is no input's. A mistyped short name leads to that input's full name."""
    full_names = {parameter.short: parameter.name for parameter in inputs if parameter.short}
    similar = get_close_matches(spelled, full_names, n=1, cutoff=_LEAST_SIMILARITY_TO_SHORT_NAME)
    likely_name = full_names[similar[0]] if similar else spelled
    return suggest_names(likely_name, [parameter.name for parameter in inputs])


def find_inputs(names: list[str], parameters: Mapping[str, Parameter]) -> list[Input]:
    """Return the input for each name that the user typed. Raise an InputError if two names mean the same input."""
    inputs: dict[str, Input] = {}
    for spelled in names:
        target = find_input(spelled, parameters)
        if target.name in inputs:
            cause = f"{inputs[target.name].spelled} and {spelled} both set {target.name}."
            raise InputError(cause, parameter=target.name, remedy="Give only one.")
        inputs[target.name] = target
    return list(inputs.values())


def parse_inputs(given: Mapping[str, object], parameters: Mapping[str, Parameter]) -> dict[str, float]:
    """Return the values that a user has `given`, under their parameters' own names and in their units.

    Raise an InputError for an unknown name, a wrong unit, or a value that is out of range.

    >>> parse_inputs({"length": "100 mi"}, {"length_km": Parameter("length_km", 1, "km", "", "added", short="length")})
    {'length_km': 160.9344}
    """
    if HEATING_VALUE in given:
        # A flow that is given as an energy is converted at the heating value that is given with it.
        heating_input = find_input(HEATING_VALUE, parameters)
        heating_value = replace(heating_input.parameter, value=heating_input.read(given[HEATING_VALUE]))
        parameters = Parameters({**parameters, HEATING_VALUE: heating_value}, _absent_inputs(parameters))
    inputs = find_inputs(list(given), parameters)
    return {target.name: target.read(given[target.spelled]) for target in inputs}


def parse_distribution(given: str | Mapping[str, float] | None, target: Input) -> dict[str, float]:
    """Return Brightway's uncertainty fields for the input `target`. Raise an InputError if they are not valid.

    `given` is a text such as "uniform(100 km, 200 km)", or such fields already. None and "none" give no fields.
    """
    if given is None or (isinstance(given, str) and given == "none"):
        return {}
    if isinstance(given, Mapping):
        fields = uncertainty_of(given)
        if not fields and given.get("uncertainty type") not in (UNDEFINED, NO_UNCERTAINTY):
            raise InputError("the dictionary needs an 'uncertainty type'.", parameter=target.name)
    else:
        fields = _parse_distribution_text(str(given), target)
    if fields:
        quantiles(fields, [0.5], target.name)  # raises if stats_arrays would refuse it
    return fields


def _parse_distribution_text(text: str, target: Input) -> dict[str, float]:
    """Return the uncertainty fields for a text such as "normal(100 mi, 5 mi)", in the unit of the input `target`."""
    bounds = target.parameter.bounds
    if bounds and bounds.whole:
        remedy = "Give Brightway's fields for a discrete distribution."
        raise InputError(f"{target.name} takes whole numbers.", parameter=target.name, remedy=remedy)
    # A distribution without ends is cut off where the parameter's range ends.
    cut_off = {"minimum": bounds.low, "maximum": bounds.high} if bounds else {}
    call = _DISTRIBUTION.fullmatch(text)
    name = call["name"].lower() if call else ""
    arguments = call["arguments"].split(",") if call else []

    if name == "uniform" and len(arguments) == 2:
        return uniform(*_parse_rising_values(arguments, target))
    if name == "triangular" and len(arguments) == 3:
        return triangular(*_parse_rising_values(arguments, target))
    if name == "normal" and len(arguments) == 2:
        deviation, unit = split_quantity(arguments[1])
        mean = target.convert_within_bounds(arguments[0])
        # A deviation is a difference, so it is scaled but not shifted.
        return normal(mean, deviation * target.scale(unit), **cut_off)
    if name == "lognormal" and len(arguments) == 2:
        median = target.convert_within_bounds(arguments[0])
        if median > 0:
            sigma, unit = split_quantity(arguments[1])
            if not unit:
                return lognormal(median, sigma, **cut_off)
    raise InputError(
        "write uniform(low, high), triangular(low, mode, high), normal(mean, standard deviation) or "
        "lognormal(median, standard deviation of the logarithm).",
        parameter=target.name,
    )


def _parse_rising_values(arguments: list[str], target: Input) -> list[float]:
    """Return a distribution's arguments in the unit of `target`. Raise an InputError unless they rise."""
    values = [target.convert_within_bounds(argument) for argument in arguments]
    if values != sorted(values) or values[0] == values[-1]:
        raise InputError("the values must rise from left to right.", parameter=target.name)
    return values
