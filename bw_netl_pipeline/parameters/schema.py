"""The vocabulary in which the processes are written."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from .units import Substance

# source: printed in the document. inferred: recovered from printed values. added: from elsewhere.
Origin = Literal["source", "inferred", "added"]


@dataclass(frozen=True)
class Bounds:
    """The values that an input may take."""

    low: float
    high: float
    low_included: bool = True
    whole: bool = False

    def admits(self, value: float) -> bool:
        above = value >= self.low if self.low_included else value > self.low
        return above and value <= self.high and (not self.whole or value == round(value))

    def condition(self, name: str) -> str:
        """The same test as a Brightway formula."""
        within = f"{self.low:g} {'<=' if self.low_included else '<'} {name} <= {self.high:g}"
        return f"{within} and {name} == round({name})" if self.whole else within

    def __str__(self) -> str:
        start = f"from {self.low:g} to" if self.low_included else f"above {self.low:g} and at most"
        return f"{'a whole number ' if self.whole else ''}{start} {self.high:g}"


def positive(high: float) -> Bounds:
    return Bounds(0, high, low_included=False)


FRACTION = Bounds(0, 1)


@dataclass(frozen=True)
class Parameter:
    """An input, if `value` is a number, or a derived value, if it is a Brightway formula."""

    name: str
    value: float | str
    unit: str
    meaning: str
    origin: Origin
    bounds: Bounds | None = None
    uncertainty: Mapping[str, float] = field(default_factory=dict)
    range_basis: str = ""  # of a distribution that stands for the default alone: its source, or "our assumption"
    short: str = ""  # a name without the unit, such as "length"; a value given by it needs one
    former: tuple[str, ...] = ()  # its names in earlier revisions, which had the same unit
    overrides: str = ""  # the calculated value that this input replaces, and by whose name it can be set
    auto: float | None = None  # the value that stands for "auto": not known, or off
    substance: Substance | None = None  # lets a flow be given by volume

    @property
    def is_input(self) -> bool:
        return not isinstance(self.value, str)


def known(name: str, unit: str, meaning: str, bounds: Bounds, short: str = "") -> Parameter:
    """The input `known_<name>`, which takes the place of a calculated value. Its lowest value means "not known"."""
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
    target: str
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
    when: str = ""  # always, if there is none


@dataclass(frozen=True)
class Process:
    """One activity. Breaking one of its `limits` is an error; one of its `cautions`, a warning."""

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
    """Write a look-up table as a formula: the first value whose condition holds.

    >>> ladder([(1, "x < 5"), (2, "x < 9")], 3)
    '1 if x < 5 else 2 if x < 9 else 3'
    """
    return " else ".join([*(f"{value} if {condition}" for value, condition in steps), str(otherwise)])
