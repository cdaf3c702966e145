"""Random parameter groups, against bw2parameters."""

import math
import random
import warnings

import numpy as np
import pytest
from bw2parameters import ParameterSet

from bw_netl_pipeline.brightway.interpreter import interpret
from bw_netl_pipeline.errors import InputError
from bw_netl_pipeline.models.registry import all_models
from bw_netl_pipeline.parameters.formulas import Failures, built_in_names
from bw_netl_pipeline.parameters.scopes import Scope, evaluate_variable, variables_of
from bw_netl_pipeline.parameters.values import Values

ATOMS = ["x", "y"] * 6 + ["0", "1", "2", "7", "-3", "2.5", "0.125", "1000", "20000", "10**17", "1e308", "True", "pi"]
ATOMS += ["e", "inf", "nan", "(x > 0)", "(sqrt(4) > y)", "(abs(x) > 0)", "float(' 2 ')", "1e999"]
SHAPES = [
    f"({{}} {sign} {{}})" for sign in ["+", "+", "-", "-", "*", "*", "/", "//", "%", "**", "<", "==", ">=", "and", "or"]
]
SHAPES += [
    f"{name}({{}})"
    for name in [
        "abs",
        "ceil",
        "floor",
        "sqrt",
        "exp",
        "log",
        "log10",
        "sin",
        "int",
        "float",
        "round",
        "-",
        "+",
        "ln",
        "sign",
    ]
]
SHAPES += ["min({}, {})", "max({}, {})", "({} if {} else {})", "({} <= {} < {})", "(not {})", "round({}, 1)"]
SHAPES += ["round({}, -1)", "where({}, {}, {})", "clip({}, {}, {})", "(1 if {} else 2.5 if {} else 3 if {} else 4)"]
X, Y = np.array([0.0, 1.0, -2.0, 2.675, 800.0]), np.array([0.0, 3.0, 0.5, -1.0, 2.0])


def formula(rng, names, depth):
    if depth == 0 or rng.random() < 0.15:
        return rng.choice(ATOMS + names * 8)
    return rng.choice(SHAPES).format(*(formula(rng, names, depth - 1) for _ in range(3)))


def in_brightway(definitions, outer=None):
    """What it would store; None if it fails."""
    group = {name: {"formula" if isinstance(each, str) else "amount": each} for name, each in definitions.items()}
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            found = ParameterSet(group, outer).evaluate()
        return None if any(map(np.iscomplexobj, found.values())) else [float(found[name]) for name in definitions]
    except Exception:
        return None


def evaluated(scope):
    values = Values(interpret)
    try:
        values.add(variables_of(scope))
    except InputError:
        return None, None
    return values, [float(values[scope, name]) for name in scope.definitions]


def same(expected):
    return expected and pytest.approx(expected, rel=1e-12, abs=0, nan_ok=True)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.slow
def test_random_groups_give_what_bw2parameters_gives(seed):
    rng, compared_as_arrays = random.Random(seed), 0
    for _ in range(120):
        formulas = {"a": formula(rng, [], 2), "b": formula(rng, ["a"], 2)}
        expected, values = [], None
        for x, y in zip(X.tolist(), Y.tolist(), strict=True):
            scope = Scope("group", {"x": x, "y": y} | formulas)
            expected.append(in_brightway(scope.definitions))
            values, found = evaluated(scope)
            assert found == same(expected[-1]), scope.definitions
        if values and values.is_vectorizable((scope, "a")) and values.is_vectorizable((scope, "b")):
            arrays, failures = {(scope, "x"): X, (scope, "y"): Y}, Failures(len(X))
            for name in formulas:
                arrays[scope, name] = np.broadcast_to(evaluate_variable((scope, name), arrays, failures), X.shape)
            for row in np.flatnonzero(failures.codes == 0):
                assert [array[row] for array in arrays.values()] == same(expected[row]), formulas
                compared_as_arrays += 1
    assert compared_as_arrays > 30


def test_every_built_in_name_is_known():
    for name in sorted(built_in_names() - {"None"}):
        scope = Scope("group", {"a": f"1 if {name} else 2"})
        assert evaluated(scope)[1] == in_brightway(scope.definitions) != None, name  # noqa: E711


@pytest.mark.parametrize("text", ["2 * e", "e * before", "e * after", "e * own", "pi * after"])
def test_another_groups_parameter_with_a_built_in_name(text):
    outer, own = {"before": 2.0, "e": 10.0, "after": 3.0, "pi": 4.0}, {"own": "after + 1", "a": text}
    assert evaluated(Scope("group", own, [Scope("project", outer)]))[1] == same(in_brightway(own, outer))


@pytest.mark.parametrize("model", all_models(), ids=lambda model: f"{model.key}-{model.revision}")
def test_the_models_own_formulas_need_no_interpreter(model):
    scope = Scope("line", {name: parameter.value for name, parameter in model.parameters.items()})
    values, found = evaluated(scope)
    assert all(map(math.isfinite, found))
    assert [name for name in scope.definitions if not values.is_vectorizable((scope, name))] == []
