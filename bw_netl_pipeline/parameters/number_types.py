"""Tell where 64-bit floats, which are all that we calculate with, give what Brightway's interpreter gives.

That interpreter mixes Python's numbers with NumPy's. Python's integers are exact at any size and NumPy's wrap
around; two NumPy booleans add up to True; and NumPy's functions of a boolean have three digits.
"""

import ast
from collections.abc import Iterable, Mapping
from typing import NamedTuple

LARGEST_TRUNCATED = 2.0**31  # `int` of more is left to the interpreter
_LARGEST_EXACT = 2.0**53
_KEEP_INTEGERS = ("abs", "ceil", "floor", "round")


class NumberType(NamedTuple):
    """What a value may be in the interpreter, whichever branches are taken."""

    largest_integer: float | None = None  # None if it is always a float
    boolean: bool = False
    numpy: bool = False
    numpy_integer: bool = False  # or a NumPy boolean


FLOAT = NumberType()


class _Doubt(Exception):
    pass


def type_of(expression: ast.expr, names: Mapping[str, NumberType]) -> NumberType | None:
    """The type of a whitelisted expression; None if floats might give another value."""
    try:
        return _type_of(expression, names)
    except (_Doubt, OverflowError, RecursionError):
        return None


def _type_of(node: ast.expr, names: Mapping[str, NumberType]) -> NumberType:
    def each(*nodes: ast.expr) -> list[NumberType]:
        return [_type_of(part, names) for part in nodes]

    match node:
        case ast.Constant(value=int() as number):
            return _exact(NumberType(abs(number), isinstance(number, bool)))
        case ast.Constant(value=value) if value != float("inf"):
            return FLOAT
        case ast.Name(id=name) if name in names:
            return names[name]
        case ast.UnaryOp(op=ast.Not()):
            each(node.operand)
            return NumberType(1, boolean=True)
        case ast.UnaryOp():
            (operand,) = each(node.operand)
            if not (operand.boolean and operand.numpy_integer):
                return operand._replace(boolean=False)
        case ast.BinOp():
            return _arithmetic(node.op, *each(node.left, node.right))
        case ast.Compare():
            numpy = _any_of(each(node.left, *node.comparators)).numpy
            return NumberType(1, boolean=True, numpy=numpy, numpy_integer=numpy)
        case ast.BoolOp():
            return _any_of(each(*node.values))
        case ast.IfExp():
            return _any_of(each(node.test, node.body, node.orelse)[1:])
        case ast.Call(func=ast.Name(id=function)):
            return _call(function, each(*node.args))
    raise _Doubt


def _any_of(types: Iterable[NumberType]) -> NumberType:
    integers, *flags = zip(*types, strict=True)
    return NumberType(max((size for size in integers if size is not None), default=None), *map(any, flags))


def _exact(found: NumberType) -> NumberType:
    if (found.largest_integer or 0) >= _LARGEST_EXACT:
        raise _Doubt
    return found


def _arithmetic(operation: ast.operator, left: NumberType, right: NumberType) -> NumberType:
    numpy, a, b = left.numpy or right.numpy, left.largest_integer, right.largest_integer
    if a is None or b is None or isinstance(operation, ast.Div):
        return NumberType(numpy=numpy)
    wraps = left.numpy_integer or right.numpy_integer
    if wraps and ((left.boolean and right.boolean) or isinstance(operation, ast.Pow)):
        raise _Doubt
    if isinstance(operation, ast.Pow):
        return _exact(NumberType(float(max(a, 1)) ** b, numpy=numpy))
    return _exact(NumberType(a * b if isinstance(operation, ast.Mult) else a + b, numpy=numpy, numpy_integer=wraps))


def _call(function: str, arguments: list[NumberType]) -> NumberType:
    if function in ("min", "max"):
        return _any_of(arguments)
    if function in ("int", "float"):
        return NumberType(LARGEST_TRUNCATED) if function == "int" else FLOAT
    first = arguments[0]
    if first.boolean:
        raise _Doubt
    if function in _KEEP_INTEGERS and first.largest_integer is not None:
        # Rounding to tens or hundreds at most doubles a number.
        return _exact(NumberType(first.largest_integer * len(arguments), numpy=True, numpy_integer=True))
    return NumberType(numpy=True)
