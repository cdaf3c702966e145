"""Write a Python function as a Brightway formula, by calling it with stand-ins that write its arithmetic down."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from ...errors import InputError
from ...parameters.formulas import renamed

PartNamer = Callable[[str], str]  # stores a formula as a parameter of its own, and returns that parameter's name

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


def traced(function: Callable[[list[Any]], Any], arguments: list[str], name_part: PartNamer) -> str:
    """Return the formula that does what `function` does to the parameters named in `arguments`.

    A long formula is cut into parts: `name_part` is given the text of each, and returns a name for it.

    >>> traced(lambda values: 2 * np.maximum(*values), ["a", "b"], name_part=str)
    '2.0 * max(a, b)'
    """
    stand_ins = [_Term(name, name_part) for name in arguments]
    result = function(stand_ins)
    return _without_spare_brackets(_formula_of(result))


@dataclass(eq=False)
class _Term(NDArrayOperatorsMixin):
    """A stand-in for a number, which holds the formula that gives that number."""

    formula: str
    name_part: PartNamer
    operation_count: int = 0

    def __array_ufunc__(self, function: np.ufunc, method: str, *operands: "_Term | float", **options: Any) -> "_Term":
        """Return the term for one operation. NumPy calls this for its functions, and the mixin for +, - and so on."""
        if function not in _TEMPLATES or method != "__call__" or options:
            raise InputError(f"A value that is derived with {function.__name__} cannot be written as a formula.")
        terms = [operand for operand in operands if isinstance(operand, _Term)]
        numbers = [operand for operand in operands if not isinstance(operand, _Term)]
        if function is np.add and numbers == [0]:
            return terms[0]  # a sum starts from zero, which the formula does not need
        operand_formulas = [_formula_of(operand) for operand in operands]
        formula = _TEMPLATES[function].format(*operand_formulas)
        operation_count = 1 + sum(term.operation_count for term in terms)
        if operation_count > _MOST_OPERATIONS:
            part_name = self.name_part(_without_spare_brackets(formula))
            return _Term(part_name, self.name_part)
        return _Term(formula, self.name_part, operation_count)


def _formula_of(value: _Term | float) -> str:
    """Return a term's formula, or a number as text."""
    return value.formula if isinstance(value, _Term) else repr(float(value))


def _without_spare_brackets(formula: str) -> str:
    """Return a formula with only the brackets that it needs."""
    return renamed(formula, {})  # renames nothing, but parses the formula and writes it again
