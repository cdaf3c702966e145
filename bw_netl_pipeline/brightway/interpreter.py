"""Evaluate a formula with asteval, the interpreter that Brightway uses."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..errors import InputError
from ..parameters.formulas import NO_FINITE_VALUE
from .silence import quiet


def interpret(formula: str, symbols: Mapping[str, Any]) -> Any:
    """Return the value that Brightway's interpreter gives a formula, or raise an InputError that says why it fails.

    `symbols` holds the value of each name in the formula. The result can be of any type, not only a number.
    """
    from asteval import Interpreter

    with quiet(), np.errstate(all="ignore"):
        # Users of Brightway 2.5 can raise the limit on a formula's length, so asteval's default must not apply.
        interpreter = Interpreter(max_statement_length=len(formula) + 1)
        interpreter.symtable.update(symbols)
        value = interpreter.eval(formula.strip(), show_errors=False)
    if not interpreter.error:
        return value
    error_type = interpreter.error[0].exc or RuntimeError
    if issubclass(error_type, ArithmeticError):
        raise InputError(NO_FINITE_VALUE)
    raise InputError(f"Brightway cannot evaluate a formula ({error_type.__name__})")
