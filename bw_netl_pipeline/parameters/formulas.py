"""Evaluate Brightway's formula text with NumPy, for one scenario or for many at once."""

import ast
import math
import operator
from collections.abc import Callable, Mapping
from functools import cache, lru_cache, reduce
from numbers import Real
from typing import Any

import numpy as np

from ..errors import InputError
from .number_types import FLOAT, LARGEST_TRUNCATED, NumberType, type_of

Value = Any  # a NumPy scalar, or an array with an entry for each scenario

_LARGEST_EXPONENT = 10_000  # asteval's limit


def _only_where(holds: Value, value: Value) -> Value:
    """Elsewhere, divide by zero: like any value that is not finite, that calls on Brightway's interpreter."""
    return value if (holds.all() if holds.ndim else holds) else value / holds


def _power(base: Value, exponent: Value) -> Value:
    if base.ndim and not exponent.ndim and exponent == 5:
        # Pipe flow is full of fifth powers, and multiplying is ten times as fast.
        return np.square(np.square(base)) * base
    return _only_where(exponent <= _LARGEST_EXPONENT, base**exponent)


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
    "int": lambda value: _only_where(abs(value) <= LARGEST_TRUNCATED, np.trunc(value)),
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
    """Formula text that stops any evaluation, Brightway's too, with an error that shows `message`."""
    return f"float({message!r})"


@cache
def built_in_names() -> frozenset[str]:
    """The functions and constants of asteval, which is Brightway's interpreter."""
    from asteval import Interpreter

    return frozenset(Interpreter().symtable)


@lru_cache(maxsize=4096)
def names_in(text: str) -> tuple[str, ...]:
    """Every name in any formula, whitelisted or not."""
    try:
        nodes = ast.walk(ast.parse(text.strip()))
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise InputError(f"the formula {text[:120]!r} is not a valid expression") from None
    names = sorted((node.lineno, node.col_offset, node.id) for node in nodes if isinstance(node, ast.Name))
    return tuple(dict.fromkeys(name for *_, name in names))


def real_number(value: object) -> float | None:
    """A formula's result or a stored amount as a float. It may be any of NumPy's types, or an array of one."""
    if isinstance(value, np.ndarray | np.generic) and value.size == 1:
        value = value.item()
    try:
        return float(value) if isinstance(value, Real) else None
    except OverflowError:
        return None


def same_amount(stored: object, calculated: float) -> bool:
    """Return whether a stored amount is a calculated value, but for rounding."""
    if type(stored) is float and stored == calculated:
        return True
    number = math.nan if stored is None else real_number(stored)  # SQLite stores NaN as NULL
    if number is None:
        return False
    return math.isclose(number, calculated, rel_tol=1e-9) or (math.isnan(number) and math.isnan(calculated))


class Failures:
    """For each of many scenarios, the first reason why it cannot be evaluated."""

    def __init__(self, count: int) -> None:
        self.reasons = [""]
        self.codes = np.zeros(count, dtype=np.int32)  # indices into `reasons`; 0 is a valid scenario

    def view(self, part: slice) -> "Failures":
        """The same record, for some of the scenarios."""
        view = Failures(0)
        view.reasons, view.codes = self.reasons, self.codes[part]
        return view

    def have(self, reason: str) -> Value:
        return self.codes == (self.reasons.index(reason) if reason in self.reasons else -1)

    def record(self, where: Value, reason: str) -> None:
        fresh = (self.codes == 0) & where
        if fresh.any():
            if reason not in self.reasons:
                self.reasons.append(reason)
            self.codes[fresh] = self.reasons.index(reason)


def as_number(value: Value) -> Value:
    # NumPy adds booleans as "or"; Python adds them as numbers.
    return value.astype(np.float64) if value.dtype == np.bool_ else value


def _truth(value: Value) -> Value:
    return value if value.dtype == np.bool_ else value != 0


# A compiled node takes the parameters' values, the record of failures and the scenarios that reach it.
_Node = Callable[[Mapping[str, Value], Failures | None, Value], Value]


class Formula:
    """A formula that has passed the whitelist.

    >>> float(compile_formula("2 * x if x > 1 else 0")({"x": np.float64(3)}))
    6.0
    """

    def __init__(self, text: str) -> None:
        self.text = text
        self.names: list[str] = []
        self._types: dict[tuple[NumberType | None, ...], NumberType | None] = {}
        try:
            self._tree = ast.parse(text.strip(), mode="eval").body
            self._root = self._compile(self._tree)
        except (SyntaxError, RecursionError, OverflowError) as error:
            raise UnsupportedFormula(f"The formula {text[:200]!r} is not a valid expression.") from error

    def __call__(self, values: Mapping[str, Value], failures: Failures | None = None) -> Value:
        """Raise an ArithmeticError if any scenario fails or, given `failures`, record which do."""
        on_error: Any = "raise" if failures is None else "ignore"
        with np.errstate(divide=on_error, over=on_error, invalid=on_error, under="ignore"):
            return as_number(self._root(values, failures, np.True_))

    def result_type(self, arguments: tuple[NumberType | None, ...]) -> NumberType | None:
        """Given the types of `names`. None unless its finite results are sure to be Brightway's."""
        if arguments not in self._types:
            known = {name: given for name, given in zip(self.names, arguments, strict=True) if given}
            self._types[arguments] = type_of(self._tree, {"pi": FLOAT, "e": FLOAT} | known)
        return self._types[arguments]

    def _compile(self, node: ast.expr) -> _Node:
        match node:
            case ast.Constant(value=int() | float() as number):
                constant = np.float64(number)
                return lambda *_: constant
            case ast.Name(id=name) if name in _CONSTANTS:
                return lambda *_: _CONSTANTS[name]
            case ast.Name(id=name):
                if name not in self.names:
                    self.names.append(name)
                # A built-in function that is used as a value has none here, and makes the formula not plain.
                return lambda values, *_: values[name] if name in values else _CONSTANTS["nan"]
            case ast.BinOp() if type(node.op) in _ARITHMETIC:
                return self._apply(_ARITHMETIC[type(node.op)], [node.left, node.right])
            case ast.UnaryOp(op=ast.Not()):
                operand = self._compile(node.operand)
                return lambda *context: ~_truth(operand(*context))
            case ast.UnaryOp() if type(node.op) in _ARITHMETIC:
                return self._apply(_ARITHMETIC[type(node.op)], [node.operand])
            case ast.Compare() if all(type(op) in _COMPARISONS for op in node.ops):
                return self._compare(node)
            case ast.BoolOp():
                operands = [self._compile(value) for value in node.values]
                return _short_circuit(operands, stop_at=isinstance(node.op, ast.Or))
            case ast.IfExp():
                return self._branches(node)
            case ast.Call(func=ast.Name(id="float"), args=[ast.Constant(value=str() as text)], keywords=[]) if (
                " " in text.strip()
            ):
                return _refuse(text)
            case ast.Call(func=ast.Name(id=name), keywords=[]) if _takes(name, node.args):
                return self._apply(_FUNCTIONS[name], node.args)
        raise UnsupportedFormula(
            f"The formula {self.text[:200]!r} uses {ast.unparse(node)[:80]!r}, which cannot be evaluated for "
            "many scenarios at once. Rewrite it with numbers, parameters, arithmetic, comparisons, and, or, "
            f"not, 'a if c else b' and the functions {', '.join(_FUNCTIONS)}."
        )

    def _apply(self, function: Callable[..., Value], arguments: list[ast.expr]) -> _Node:
        operands = [self._compile(argument) for argument in arguments]

        def apply(values: Mapping[str, Value], failures: Failures | None, reached: Value) -> Value:
            result = function(*[as_number(operand(values, failures, reached)) for operand in operands])
            if failures is not None:
                failures.record(reached & ~np.isfinite(result), NO_FINITE_VALUE)
            return result

        return apply

    def _branches(self, node: ast.expr) -> _Node:
        tests, results = [], []
        while isinstance(node, ast.IfExp):
            tests.append(self._compile(node.test))
            results.append(node.body)
            node = node.orelse
        chosen = self._compile(node)
        for test, result in reversed(list(zip(tests, results, strict=True))):
            chosen = _choose(test, self._compile(result), chosen)
        numbers = [result.value for result in (*results, node) if isinstance(result, ast.Constant)]
        is_table = 2 < len(numbers) == len(tests) + 1 < 256
        return _look_up(tests, np.array(numbers, np.float64), chosen) if is_table else chosen

    def _compare(self, node: ast.Compare) -> _Node:
        def pair(test: Callable[..., Value], left: _Node, right: _Node) -> _Node:
            return lambda *context: test(left(*context), right(*context))

        operands = [self._compile(operand) for operand in (node.left, *node.comparators)]
        pairs = [pair(_COMPARISONS[type(op)], *operands[i : i + 2]) for i, op in enumerate(node.ops)]
        return pairs[0] if len(pairs) == 1 else _short_circuit(pairs, stop_at=False)


def _takes(function: str, arguments: list[ast.expr]) -> bool:
    if function in ("min", "max"):
        return len(arguments) >= 2
    if function == "round" and len(arguments) == 2:
        return ast.unparse(arguments[1]).lstrip("-").isdigit()
    return function in _FUNCTIONS and len(arguments) == 1


def _refuse(message: str) -> _Node:
    def refuse(values: Mapping[str, Value], failures: Failures | None, reached: Value) -> Value:
        if failures is None:
            raise Refusal(message)
        failures.record(reached, message)
        return np.float64(np.nan)

    return refuse


def _choose(test: _Node, if_true: _Node, if_false: _Node) -> _Node:
    def choose(values: Mapping[str, Value], failures: Failures | None, reached: Value) -> Value:
        holds = _truth(test(values, failures, reached))
        if holds.all() if holds.ndim else holds:
            return if_true(values, failures, reached)
        if not (holds.ndim and holds.any()):
            return if_false(values, failures, reached)
        # An error in a branch counts only for the scenarios that take it.
        taken, passed = (reached, reached) if failures is None else (reached & holds, reached & ~holds)
        return np.where(holds, if_true(values, failures, taken), if_false(values, failures, passed))

    return choose


def _look_up(tests: list[_Node], numbers: Value, one_by_one: _Node) -> _Node:
    """A ladder of plain numbers. Counting the rungs passed is several times faster than choosing at each."""

    def look_up(values: Mapping[str, Value], failures: Failures | None, reached: Value) -> Value:
        passed = ~_truth(tests[0](values, failures, reached))
        if failures is not None or not passed.ndim:
            return one_by_one(values, failures, reached)
        rung = passed.astype(np.uint8)
        for test in tests[1:]:
            passed = passed & ~_truth(test(values, None, reached))
            rung = rung + passed.view(np.uint8)
        return numbers.take(rung)

    return look_up


def _short_circuit(operands: list[_Node], *, stop_at: bool) -> _Node:
    def combine(values: Mapping[str, Value], failures: Failures | None, reached: Value) -> Value:
        result = operands[0](values, failures, reached)
        for operand in operands[1:]:
            undecided = ~_truth(result) if stop_at else _truth(result)
            if undecided.all() if undecided.ndim else undecided:
                result = operand(values, failures, reached)
            elif undecided.ndim and undecided.any():
                result = np.where(undecided, operand(values, failures, reached & undecided), result)
        return result

    return combine


@lru_cache(maxsize=4096)
def compile_formula(text: str) -> Formula:
    """Lines share nearly all their formulas, so each text is compiled once."""
    return Formula(text)


def renamed(formula: str, names: Mapping[str, str]) -> str:
    """The formula with other names for its parameters. Texts and keywords in it stay as they are."""
    if names and names.keys().isdisjoint(names_in(formula)):
        return formula
    tree = ast.parse(formula.strip())
    for node in ast.walk(tree):
        if isinstance(node, ast.Name):
            node.id = names.get(node.id, node.id)
    return ast.unparse(tree)
