"""Write formulas as text: under other names, or from a function that the package would otherwise call."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from ...errors import InputError
from ...parameters.formulas import renamed

_TEMPLATES = {
    np.add: "({} + {})",
    np.subtract: "({} - {})",
    np.multiply: "({} * {})",
    np.divide: "({} / {})",
    np.negative: "(-{})",
    np.maximum: "max({}, {})",
    np.minimum: "min({}, {})",
}
# Keeps a formula within a worksheet's cell, and within the depth to which Brightway's interpreter recurses.
_MOST_OPERATIONS = 40


@dataclass(eq=False)
class _Term(NDArrayOperatorsMixin):
    """Stands in for a number, and writes down the arithmetic that is done to it."""

    text: str
    name_part: Callable[[str], str]
    operations: int = 0

    def __array_ufunc__(self, function: Any, method: str, *operands: Any, **options: Any) -> "_Term":
        if function not in _TEMPLATES or method != "__call__" or options:
            raise InputError(f"A value that is derived with {function.__name__} cannot be written as a formula.")
        terms = [each for each in operands if isinstance(each, _Term)]
        if function is np.add and len(terms) == 1 and any(each == 0 for each in operands if each is not terms[0]):
            return terms[0]
        text = _TEMPLATES[function].format(*map(_text, operands))
        operations = 1 + sum(term.operations for term in terms)
        if operations > _MOST_OPERATIONS:
            return _Term(self.name_part(renamed(text, {})), self.name_part)
        return _Term(text, self.name_part, operations)


def _text(value: Any) -> str:
    return value.text if isinstance(value, _Term) else repr(float(value))


def traced(function: Callable[[list[Any]], Any], arguments: list[str], name_part: Callable[[str], str]) -> str:
    """The formula that does what `function` does to the parameters named in `arguments`.

    A long formula is cut into parts: `name_part` is given the text of each, and returns a name for it.
    """
    return renamed(_text(function([_Term(name, name_part) for name in arguments])), {})
