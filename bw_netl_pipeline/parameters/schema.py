"""The vocabulary in which the processes are written."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from .units import Substance

# source: printed in the document. inferred: recovered from printed values. added: from elsewhere.
Origin = Literal["source", "inferred", "added"]


@dataclass(frozen=True)
class Bounds:
    """The values that an input may take, in the input's own unit. `high` is always included."""

    low: float
    high: float
    low_included: bool = True
    whole: bool = False  # only whole numbers are allowed

    def admits(self, value: float) -> bool:
        """Return whether a value is allowed. NaN never is."""
        is_high_enough = value >= self.low if self.low_included else value > self.low
        is_in_range = is_high_enough and value <= self.high
        if self.whole:
            return is_in_range and value == round(value)
        return is_in_range

    def condition(self, name: str) -> str:
        """Return a Brightway formula that is true if the parameter `name` has an allowed value."""
        comparison = "<=" if self.low_included else "<"
        in_range = f"{self.low:g} {comparison} {name} <= {self.high:g}"
        if self.whole:
            return f"{in_range} and {name} == round({name})"
        return in_range

    def __str__(self) -> str:
        """Return the bounds in words, such as "from 0 to 1"."""
        if self.low_included:
            in_range = f"from {self.low:g} to {self.high:g}"
        else:
            in_range = f"above {self.low:g} and at most {self.high:g}"
        return f"a whole number {in_range}" if self.whole else in_range


def positive(high: float) -> Bounds:
    """Return the bounds of an input that must be above 0, and at most `high`."""
    return Bounds(0, high, low_included=False)


FRACTION = Bounds(0, 1)


@dataclass(frozen=True)
class Parameter:
    """An input, if `value` is a number, or a derived value, if it is a Brightway formula.

    Attributes
    ----------
    name
        Its name in formulas, with its unit, such as "length_km".
    value
        An input's default, or a derived value's formula.
    unit
        The unit of its value, its bounds and its distribution.
    meaning
        A short description for the user. It is stored in the project.
    origin
        Where the number or the formula comes from: see `Origin`.
    bounds
        The values that an input may take. None allows any.
    uncertainty
        Its distribution, in Brightway's uncertainty fields. It is empty if the value is certain.
    range_basis
        The source of the distribution, or "our assumption". Only a distribution that describes the default, and no
        value that the user sets, has one.
    short
        A name without the unit, such as "length". A value that is given by this name needs a unit.
    former
        Its names in earlier revisions, which had the same unit.
    overrides
        The name of the calculated value that this input replaces. The input can be set by that name too.
    auto
        The number that is stored for "auto", which means "not known" or "off". None if "auto" is not allowed.
    substance
        For a flow, the properties of the fluid, which let the user give the flow by volume.
    """

    name: str
    value: float | str
    unit: str
    meaning: str
    origin: Origin
    bounds: Bounds | None = None
    uncertainty: Mapping[str, float] = field(default_factory=dict)
    range_basis: str = ""
    short: str = ""
    former: tuple[str, ...] = ()
    overrides: str = ""
    auto: float | None = None
    substance: Substance | None = None

    @property
    def is_input(self) -> bool:
        """Whether the value is a number, which the user can set, and not a formula."""
        return not isinstance(self.value, str)


def known(name: str, unit: str, meaning: str, bounds: Bounds, short: str = "") -> Parameter:
    """Return the input `known_<name>`, by which a user can replace the calculated value `name`.

    Its default is the lowest value of `bounds`, which means "not known".
    """
    return Parameter(
        f"known_{name}", bounds.low, unit, meaning, "added", bounds, short=short, overrides=name, auto=bounds.low
    )


@dataclass(frozen=True)
class Exchange:
    """An elementary flow, an input from a background role, or one from another process of the line.

    `amount` names a parameter or is a number. Only a number may have a distribution, because
    Brightway never moves a distribution when a formula's value changes.
    """

    kind: Literal["flow", "role", "process"]
    target: str  # the key of that flow, role or process
    amount: float | str
    uncertainty: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Rule:
    """A condition, as a formula, and what to tell the user where it does not hold."""

    holds: str
    message: str
    on_inputs: bool = False  # it must hold before the derived values can be evaluated at all
    parameter: str | None = None  # the input to look at first if it does not hold


@dataclass(frozen=True)
class Caveat:
    """An assumption that the reader of a result needs to know, wherever a formula holds."""

    text: str
    when: str = ""  # that formula; if it is empty, the caveat always applies


@dataclass(frozen=True)
class Process:
    """One activity of a line, with its parameters and exchanges.

    `key` identifies it within the line, and `unit` is that of its `product`. To break one of its `limits` is an
    error. To break one of its `cautions` gives a warning.
    """

    key: str
    name: str
    product: str
    unit: str
    comment: str
    parameters: tuple[Parameter, ...]
    exchanges: tuple[Exchange, ...]
    limits: tuple[Rule, ...] = ()
    cautions: tuple[Rule, ...] = ()
    caveats: tuple[Caveat, ...] = ()


def ladder(steps: list[tuple[float | str, str]], otherwise: float | str) -> str:
    """Write a look-up table as a formula, which gives the first value whose condition holds.

    Each step is a value and its condition. `otherwise` is the value if no condition holds.

    >>> ladder([(1, "x < 5"), (2, "x < 9")], 3)
    '1 if x < 5 else 2 if x < 9 else 3'
    """
    branches = [f"{value} if {condition}" for value, condition in steps]
    return " else ".join([*branches, str(otherwise)])
