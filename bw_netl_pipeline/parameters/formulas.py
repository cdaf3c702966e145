"""Evaluate Brightway's formula text with NumPy, for one scenario or for many at once.

A formula is parsed once, and each node of its syntax tree becomes a small function that calls those of its operands.
Only a whitelist of syntax is accepted. These functions run for every formula of every scenario, so they must stay
cheap. In particular, they test `ndim` before `all()` or `any()`, which are slow on a single number.
"""

import ast
import math
import operator
from collections.abc import Callable, Mapping
from functools import cache, lru_cache, reduce
from itertools import pairwise
from numbers import Real
from typing import Any, Literal

import numpy as np

from ..errors import InputError
from .number_types import FLOAT, LARGEST_TRUNCATED, NumberType, type_of

Value = Any  # a NumPy scalar, or an array with an entry for each scenario

_LARGEST_EXPONENT = 10_000  # asteval's limit
_CACHED_FORMULAS = 4096
_ROUNDING_TOLERANCE = 1e-9  # relative
# A chain of `a if c else b` is evaluated as a look-up table if it has this many numbers. One byte indexes them.
_LOOK_UP_SIZES = range(3, 256)


def _finite_only_where(is_allowed: Value, value: Value) -> Value:
    """Return `value` where `is_allowed` is true, and inf or NaN elsewhere.

    The caller leaves the scenarios that have no finite value to Brightway's own interpreter.
    """
    if is_allowed.all() if is_allowed.ndim else is_allowed:
        return value
    return value / is_allowed  # False divides as 0, and True as 1


def _power(base: Value, exponent: Value) -> Value:
    """Return `base ** exponent`, but no finite value where Brightway's interpreter would refuse the exponent."""
    if base.ndim and not exponent.ndim and exponent == 5:
        # Pipe flow is full of fifth powers, and multiplying is ten times as fast.
        return np.square(np.square(base)) * base
    return _finite_only_where(exponent <= _LARGEST_EXPONENT, base**exponent)


def _truncate(value: Value) -> Value:
    """Return `int(value)` as a float, but no finite value where it is too large to be sure of."""
    return _finite_only_where(abs(value) <= LARGEST_TRUNCATED, np.trunc(value))


_ARITHMETIC: dict[type, Callable[..., Value]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv,
    ast.Mod: operator.mod,
    ast.Pow: _power,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_COMPARISONS: dict[type, Callable[..., Value]] = {
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
}
_ONE_ARGUMENT = ("abs", "ceil", "floor", "sqrt", "exp", "log", "log10", "log2", "sin", "cos", "tan")
_FUNCTIONS: dict[str, Callable[..., Value]] = {
    **{name: getattr(np, name) for name in _ONE_ARGUMENT},
    "int": _truncate,
    "float": operator.pos,
    "round": lambda value, digits=0: np.round(value, int(digits)),
    "min": lambda *values: reduce(np.minimum, values),
    "max": lambda *values: reduce(np.maximum, values),
}
_CONSTANTS = {name: np.float64(getattr(np, name)) for name in ("pi", "e", "inf", "nan")}
NO_FINITE_VALUE = "a formula has no finite value (a division by zero, or a power or logarithm out of range)"


class UnsupportedFormula(InputError):
    """The formula uses syntax outside the whitelist."""


class Refusal(ArithmeticError):
    """A guard formula met a value that is out of range."""


def refusal(message: str) -> str:
    """Return formula text that stops any evaluation, Brightway's too, with an error that shows `message`.

    A formula cannot raise an error itself. But `float` fails on a text that is not a number, and quotes that text.
    """
    return f"float({message!r})"


@cache
def built_in_names() -> frozenset[str]:
    """Return the names of the functions and constants of asteval, which is Brightway's interpreter."""
    from asteval import Interpreter

    return frozenset(Interpreter().symtable)


@lru_cache(maxsize=_CACHED_FORMULAS)
def names_in(text: str) -> tuple[str, ...]:
    """Return the names that a formula uses, functions too, in the order of their first use.

    The formula need not pass the whitelist. Raise an InputError if it is not valid Python.
    """
    try:
        tree = ast.parse(text.strip())
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise InputError(f"the formula {text[:120]!r} is not a valid expression") from None
    name_nodes = [node for node in ast.walk(tree) if isinstance(node, ast.Name)]
    name_nodes.sort(key=lambda node: (node.lineno, node.col_offset))
    return tuple(dict.fromkeys(node.id for node in name_nodes))


def real_number(value: object) -> float | None:
    """Return a formula's result or a stored amount as a float, or None if it is not a real number that fits one.

    The value may have any of NumPy's types, or be an array with one entry.
    """
    if isinstance(value, np.ndarray | np.generic) and value.size == 1:
        value = value.item()
    if not isinstance(value, Real):
        return None
    try:
        return float(value)
    except OverflowError:
        return None


def same_amount(stored: object, calculated: float) -> bool:
    """Return whether a stored amount equals a calculated value, apart from rounding. Two NaNs count as equal."""
    if type(stored) is float and stored == calculated:  # the usual case, tested first for speed
        return True
    number = math.nan if stored is None else real_number(stored)  # SQLite stores NaN as NULL
    if number is None:
        return False
    if math.isnan(number):
        return math.isnan(calculated)
    return math.isclose(number, calculated, rel_tol=_ROUNDING_TOLERANCE)


class Failures:
    """For each of many scenarios, the first reason why it cannot be evaluated.

    `reasons` lists each reason once. `codes` has an index into that list for each scenario, and 0 for a valid one.
    """

    def __init__(self, count: int) -> None:
        """Start with `count` scenarios, all of them valid."""
        self.reasons = [""]
        self.codes = np.zeros(count, dtype=np.int32)

    def view(self, part: slice) -> "Failures":
        """Return the failures of some of the scenarios. What is recorded there is recorded here too."""
        view = Failures(0)
        view.reasons = self.reasons
        view.codes = self.codes[part]
        return view

    def have(self, reason: str) -> Value:
        """Return, for each scenario, whether it has failed for this reason."""
        if reason not in self.reasons:
            return np.zeros(self.codes.shape, dtype=bool)
        return self.codes == self.reasons.index(reason)

    def record(self, where: Value, reason: str) -> None:
        """Record a reason for the scenarios for which `where` is true, unless they have failed already."""
        fails_first_here = (self.codes == 0) & where
        if fails_first_here.any():
            if reason not in self.reasons:
                self.reasons.append(reason)
            self.codes[fails_first_here] = self.reasons.index(reason)


def as_number(value: Value) -> Value:
    """Return a value with booleans as 0.0 and 1.0. NumPy adds booleans as "or", but Python adds them as numbers."""
    return value.astype(np.float64) if value.dtype == np.bool_ else value


def _as_boolean(value: Value) -> Value:
    """Return whether a value counts as true in each scenario: as in Python, any number but 0 does."""
    return value if value.dtype == np.bool_ else value != 0


# The function that evaluates one node of a formula. Its three arguments are:
#   values    the value of each parameter, by name
#   failures  where to record the scenarios that fail, or None to raise an error at the first
#   reached   for each scenario, whether Python would evaluate this node; only those scenarios can fail here
_Node = Callable[[Mapping[str, Value], Failures | None, Value], Value]


class Formula:
    """A formula that has passed the whitelist, ready to be evaluated. Get one from `compile_formula`.

    `text` is the formula as it was written, and `names` lists the parameters that it uses.

    >>> float(compile_formula("2 * x if x > 1 else 0")({"x": np.float64(3)}))
    6.0
    """

    def __init__(self, text: str) -> None:
        """Compile a formula. Raise UnsupportedFormula if it is not valid, or uses syntax outside the whitelist."""
        self.text = text
        self.names: list[str] = []
        self._result_types: dict[tuple[NumberType | None, ...], NumberType | None] = {}
        try:
            self._tree = ast.parse(text.strip(), mode="eval").body
            self._evaluate = self._compile(self._tree)
        except (SyntaxError, RecursionError, OverflowError) as error:
            raise UnsupportedFormula(f"The formula {text[:200]!r} is not a valid expression.") from error

    def __call__(self, values: Mapping[str, Value], failures: Failures | None = None) -> Value:
        """Return the result for the parameters' `values`, each a NumPy number or an array of scenarios.

        Without `failures`, raise an ArithmeticError if any scenario fails. With it, record there which ones do.
        """
        on_error: Literal["raise", "ignore"] = "raise" if failures is None else "ignore"
        with np.errstate(divide=on_error, over=on_error, invalid=on_error, under="ignore"):
            return as_number(self._evaluate(values, failures, np.True_))

    def result_type(self, arguments: tuple[NumberType | None, ...]) -> NumberType | None:
        """Return the type of the result, or None if a finite result might differ from that of Brightway's interpreter.

        `arguments` has the type of each of `names`, in their order, and None for a type that is not known.
        """
        if arguments not in self._result_types:  # every line with this formula asks the same
            types = {"pi": FLOAT, "e": FLOAT}
            for name, number_type in zip(self.names, arguments, strict=True):
                if number_type is not None:
                    types[name] = number_type
            self._result_types[arguments] = type_of(self._tree, types)
        return self._result_types[arguments]

    def _compile(self, node: ast.expr) -> _Node:
        """Return the function that evaluates a node of the syntax tree. The cases here are the whitelist."""
        match node:
            case ast.Constant(value=int() | float() as number):
                return _constant_node(np.float64(number))
            case ast.Name(id=name) if name in _CONSTANTS:
                return _constant_node(_CONSTANTS[name])
            case ast.Name(id=name):
                if name not in self.names:
                    self.names.append(name)
                return _parameter_node(name)
            case ast.BinOp() if type(node.op) in _ARITHMETIC:
                return self._compile_call(_ARITHMETIC[type(node.op)], [node.left, node.right])
            case ast.UnaryOp(op=ast.Not()):
                return _not_node(self._compile(node.operand))
            case ast.UnaryOp() if type(node.op) in _ARITHMETIC:
                return self._compile_call(_ARITHMETIC[type(node.op)], [node.operand])
            case ast.Compare() if all(type(op) in _COMPARISONS for op in node.ops):
                return self._compile_comparison(node)
            case ast.BoolOp():
                operands = [self._compile(value) for value in node.values]
                return _and_or_node(operands, is_or=isinstance(node.op, ast.Or))
            case ast.IfExp():
                return self._compile_branches(node)
            case ast.Call(func=ast.Name(id="float"), args=[ast.Constant(value=str() as message)], keywords=[]):
                if " " in message.strip():  # a text of several words is no number: `refusal` wrote this call
                    return _refusal_node(message)
                return self._compile_call(_FUNCTIONS["float"], node.args)  # which refuses the text
            case ast.Call(func=ast.Name(id=name), keywords=[]) if _is_supported_call(name, node.args):
                return self._compile_call(_FUNCTIONS[name], node.args)
        raise UnsupportedFormula(
            f"The formula {self.text[:200]!r} uses {ast.unparse(node)[:80]!r}, which cannot be evaluated for "
            "many scenarios at once.",
            remedy="Rewrite it with numbers, parameters, arithmetic, comparisons, and, or, "
            f"not, 'a if c else b' and the functions {', '.join(_FUNCTIONS)}.",
        )

    def _compile_call(self, function: Callable[..., Value], arguments: list[ast.expr]) -> _Node:
        """Return the node for an arithmetic operator or a function, applied to its arguments."""
        operands = [self._compile(argument) for argument in arguments]

        def evaluate(values: Mapping[str, Value], failures: Failures | None, reached: Value) -> Value:
            """Apply the function, and record the scenarios for which its result is not finite."""
            result = function(*[as_number(operand(values, failures, reached)) for operand in operands])
            if failures is not None:
                failures.record(reached & ~np.isfinite(result), NO_FINITE_VALUE)
            return result

        return evaluate

    def _compile_branches(self, node: ast.expr) -> _Node:
        """Return the node for `a if c else b`, or for a whole chain such as `a if c else b if d else e`."""
        tests = []
        branches = []
        otherwise = node
        while isinstance(otherwise, ast.IfExp):
            tests.append(self._compile(otherwise.test))
            branches.append(otherwise.body)
            otherwise = otherwise.orelse
        # Build the chain from its end: each choice is the `else` of the one before it.
        chain = self._compile(otherwise)
        for test, branch in zip(reversed(tests), reversed(branches), strict=True):
            chain = _choice_node(test, self._compile(branch), chain)
        results = [*branches, otherwise]
        numbers = [result.value for result in results if isinstance(result, ast.Constant)]
        if len(numbers) == len(results) and len(numbers) in _LOOK_UP_SIZES:
            return _look_up_node(tests, np.array(numbers, np.float64), chain)
        return chain

    def _compile_comparison(self, node: ast.Compare) -> _Node:
        """Return the node for a comparison. As in Python, `a < b < c` means `a < b and b < c`."""
        operands = [self._compile(operand) for operand in (node.left, *node.comparators)]
        comparisons = []
        for operation, (left, right) in zip(node.ops, pairwise(operands), strict=True):
            comparisons.append(_comparison_node(_COMPARISONS[type(operation)], left, right))
        if len(comparisons) == 1:
            return comparisons[0]
        return _and_or_node(comparisons, is_or=False)


def _is_supported_call(function: str, arguments: list[ast.expr]) -> bool:
    """Return whether the whitelist has this function, with these arguments."""
    if function in ("min", "max"):
        return len(arguments) >= 2
    if function == "round" and len(arguments) == 2:
        # The number of digits must be written as a whole number, so that it is the same in all scenarios.
        return ast.unparse(arguments[1]).lstrip("-").isdigit()
    return function in _FUNCTIONS and len(arguments) == 1


def _constant_node(number: np.float64) -> _Node:
    """Return a node that always gives this number."""
    return lambda values, failures, reached: number


def _parameter_node(name: str) -> _Node:
    """Return a node that gives the value of a parameter.

    The name of a built-in function that is used as a value gives NaN. `Formula.result_type` is None for such a
    formula, which leaves it to Brightway's interpreter.
    """
    return lambda values, failures, reached: values[name] if name in values else _CONSTANTS["nan"]


def _not_node(operand: _Node) -> _Node:
    """Return the node for `not operand`."""
    return lambda values, failures, reached: ~_as_boolean(operand(values, failures, reached))


def _comparison_node(compare: Callable[..., Value], left: _Node, right: _Node) -> _Node:
    """Return the node for one comparison of two operands, such as `left < right`."""
    return lambda values, failures, reached: compare(left(values, failures, reached), right(values, failures, reached))


def _refusal_node(message: str) -> _Node:
    """Return the node for a guard's refusal: every scenario that reaches it fails with `message`."""

    def evaluate(values: Mapping[str, Value], failures: Failures | None, reached: Value) -> Value:
        """Raise Refusal, or record the message and return NaN."""
        if failures is None:
            raise Refusal(message)
        failures.record(reached, message)
        return np.float64(np.nan)

    return evaluate


def _choice_node(test: _Node, if_true: _Node, if_false: _Node) -> _Node:
    """Return the node for `if_true if test else if_false`."""

    def evaluate(values: Mapping[str, Value], failures: Failures | None, reached: Value) -> Value:
        """Evaluate one branch if all scenarios take it, and else both."""
        holds = _as_boolean(test(values, failures, reached))
        if holds.all() if holds.ndim else holds:
            return if_true(values, failures, reached)
        if not (holds.ndim and holds.any()):
            return if_false(values, failures, reached)
        if failures is None:
            return np.where(holds, if_true(values, None, reached), if_false(values, None, reached))
        # A failure in a branch counts only for the scenarios that take it.
        where_true = if_true(values, failures, reached & holds)
        where_false = if_false(values, failures, reached & ~holds)
        return np.where(holds, where_true, where_false)

    return evaluate


def _look_up_node(tests: list[_Node], numbers: np.ndarray, chain: _Node) -> _Node:
    """Return a fast node for a chain of choices between plain numbers, such as `1 if x < 5 else 2 if x < 9 else 3`.

    For each scenario, the count of tests that fail before one holds is the index into `numbers`. Counting is several
    times faster than choosing at each test. `chain` is the ordinary node for the same formula.
    """

    def evaluate(values: Mapping[str, Value], failures: Failures | None, reached: Value) -> Value:
        """Look the numbers up. Use the ordinary node for a single scenario, or to record failures."""
        is_undecided = ~_as_boolean(tests[0](values, failures, reached))
        if failures is not None or not is_undecided.ndim:
            return chain(values, failures, reached)
        index = is_undecided.astype(np.uint8)
        for test in tests[1:]:
            is_undecided = is_undecided & ~_as_boolean(test(values, None, reached))
            index = index + is_undecided.view(np.uint8)
        return numbers.take(index)

    return evaluate


def _and_or_node(operands: list[_Node], *, is_or: bool) -> _Node:
    """Return the node for `a and b and ...`, or for `a or b or ...`."""

    def evaluate(values: Mapping[str, Value], failures: Failures | None, reached: Value) -> Value:
        """Return, as Python does, the first operand that decides the result in each scenario, or else the last."""
        result = operands[0](values, failures, reached)
        for operand in operands[1:]:
            is_undecided = ~_as_boolean(result) if is_or else _as_boolean(result)
            if is_undecided.all() if is_undecided.ndim else is_undecided:
                result = operand(values, failures, reached)
            elif is_undecided.ndim and is_undecided.any():
                result = np.where(is_undecided, operand(values, failures, reached & is_undecided), result)
        return result

    return evaluate


@lru_cache(maxsize=_CACHED_FORMULAS)
def compile_formula(text: str) -> Formula:
    """Return a formula that is ready to be evaluated, or raise UnsupportedFormula.

    Lines share nearly all their formulas, so each text is compiled only once.
    """
    return Formula(text)


def renamed(formula: str, names: Mapping[str, str]) -> str:
    """Return a formula with other names for its parameters. Texts and keywords in it stay as they are.

    `names` maps each old name to its replacement. If it is empty, the formula is only put in Python's own layout.
    """
    if names and names.keys().isdisjoint(names_in(formula)):
        return formula
    tree = ast.parse(formula.strip())
    for node in ast.walk(tree):
        if isinstance(node, ast.Name):
            node.id = names.get(node.id, node.id)
    return ast.unparse(tree)
