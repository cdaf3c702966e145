"""Formulas give with NumPy's arrays what they give in Python, scenario by scenario."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bw_netl_pipeline.parameters.formulas import Failures, UnsupportedFormula, compile_formula

ATOMS = st.sampled_from(["x", "y", "0.0", "1.0", "2.5", "-3.0"])
SHAPES = ["({} + {})", "({} - {})", "({} * {})", "({} / {})", "({} % {})", "({} < {})", "({} == {})", "({} and {})"]
SHAPES += ["({} or {})", "min({}, {})", "max({}, {})", "({} if {} else {})", "({} <= {} < {})", "(not {})", "(-{})"]
SHAPES += ["abs({})", "ceil({})", "sqrt({})", "log({})", "int({})", "round({}, 1)", "({} ** 2)"]
SHAPES += ["(1.5 if {} else 2.5 if {} else 3.5 if {} else 4.5)"]
FORMULAS = st.recursive(
    ATOMS, lambda inner: st.builds(str.format, st.sampled_from(SHAPES), inner, inner, inner), max_leaves=12
)
X = np.array([0.0, 1.0, -2.0, 4.0, 0.5, 0.0])
Y = np.array([0.0, 0.0, 3.0, 4.0, -1.0, 2.0])


def in_python(formula, x, y):
    """Return what Python makes of a formula, or None if it fails."""
    try:
        return float(eval(formula, {"x": x, "y": y, "ceil": math.ceil, "sqrt": math.sqrt, "log": math.log}))
    except (ZeroDivisionError, ValueError):
        return None


@settings(max_examples=400)
@given(FORMULAS)
def test_arrays_give_what_python_gives_row_by_row_errors_included(formula):
    failures = Failures(len(X))
    values = np.broadcast_to(compile_formula(formula)({"x": X, "y": Y}, failures), X.shape)
    for x, y, value, failed in zip(X, Y, values, failures.codes, strict=True):
        wanted = in_python(formula, float(x), float(y))
        assert (None if failed else pytest.approx(value)) == wanted
    try:
        quick = compile_formula(formula)({"x": X, "y": Y})
    except ArithmeticError:
        return  # the careful evaluation above takes over
    assert not failures.codes.any()
    assert np.broadcast_to(quick, X.shape).tolist() == values.tolist()


@pytest.mark.parametrize(
    "formula",
    ["__import__('os')", "x.real", "[x][0]", "lambda: 1", "'text'", "sum(x)", "min(x)", "x +", "log(x, 2)", "x << 1"],
)
def test_anything_outside_the_whitelist_is_refused(formula):
    with pytest.raises(UnsupportedFormula):
        compile_formula(formula)
