"""Brightway's own evaluation of a formula."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..errors import InputError
from ..parameters.formulas import NO_FINITE_VALUE
from .silence import quiet


def interpret(formula: str, symbols: Mapping[str, Any]) -> Any:
    """Whatever Brightway's interpreter makes of a formula. If it fails, an InputError says why."""
    from asteval import Interpreter

    with quiet(), np.errstate(all="ignore"):
        # Brightway 2.5 has a setting for the length, so the default is no limit to go by.
        interpreter = Interpreter(max_statement_length=len(formula) + 1)
        interpreter.symtable.update(symbols)
        value = interpreter.eval(formula.strip(), show_errors=False)
    if not interpreter.error:
        return value
    cause = interpreter.error[0].exc or RuntimeError
    if issubclass(cause, ArithmeticError):
        raise InputError(NO_FINITE_VALUE)
    raise InputError(f"Brightway cannot evaluate a formula ({cause.__name__})")
