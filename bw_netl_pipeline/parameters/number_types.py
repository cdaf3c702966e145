"""Tell where 64-bit floats, which are all that we calculate with, give what Brightway's interpreter gives.

That interpreter mixes Python's numbers with NumPy's. Python's integers are exact at any size and NumPy's wrap
around; two NumPy booleans add up to True; and NumPy's functions of a boolean have three digits.
"""

import ast
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

LARGEST_TRUNCATED = 2.0**31  # `int` of a larger number is left to the interpreter
_LARGEST_EXACT = 2.0**53  # from here on, a float cannot hold every integer
_FUNCTIONS_THAT_KEEP_INTEGERS = ("abs", "ceil", "floor", "round")


class NumberType(NamedTuple):
    """What a value may be in Brightway's interpreter, whichever branches of its formula are taken."""

    largest_integer: float | None = None  # its largest absolute value as an integer; None if it is always a float
    boolean: bool = False  # it may be True or False
    numpy: bool = False  # it may be one of NumPy's types
    numpy_integer: bool = False  # it may be a NumPy integer or a NumPy boolean


FLOAT = NumberType()


class _FloatsMayDiffer(Exception):
    """Calculating with floats may give another value than the interpreter gives."""


def type_of(expression: ast.expr, names: Mapping[str, NumberType]) -> NumberType | None:
    """Return the type of a whitelisted expression, or None if floats might give another value than the interpreter.

    `names` has the types of the parameters. An expression that uses any other name gives None.
    """
    try:
        return _node_type(expression, names)
    except (_FloatsMayDiffer, OverflowError, RecursionError):
        return None


def _node_type(node: ast.expr, names: Mapping[str, NumberType]) -> NumberType:
    """Return the type of one node of a formula. Raise _FloatsMayDiffer if floats may not do for any part of it."""
    match node:
        case ast.Constant(value=int() as number):
            return _require_exact(NumberType(abs(number), boolean=isinstance(number, bool)))
        case ast.Constant(value=value) if value != float("inf"):
            return FLOAT
        case ast.Name(id=name) if name in names:
            return names[name]
        case ast.UnaryOp():
            return _unary_type(node.op, _node_type(node.operand, names))
        case ast.BinOp():
            left, right = _node_types([node.left, node.right], names)
            return _arithmetic_type(node.op, left, right)
        case ast.Compare():
            operands = _node_types([node.left, *node.comparators], names)
            is_numpy = any(operand.numpy for operand in operands)
            return NumberType(1, boolean=True, numpy=is_numpy, numpy_integer=is_numpy)
        case ast.BoolOp():
            return _any_of(_node_types(node.values, names))
        case ast.IfExp():
            # The test is not part of the result, but floats must do for it too.
            _test, if_true, if_false = _node_types([node.test, node.body, node.orelse], names)
            return _any_of([if_true, if_false])
        case ast.Call(func=ast.Name(id=function)):
            return _call_type(function, _node_types(node.args, names))
    raise _FloatsMayDiffer


def _node_types(nodes: Iterable[ast.expr], names: Mapping[str, NumberType]) -> list[NumberType]:
    """Return the types of several nodes of a formula, in their order."""
    return [_node_type(node, names) for node in nodes]


def _any_of(choices: Sequence[NumberType]) -> NumberType:
    """Return the type of a value that may have any of these types."""
    integers = [choice.largest_integer for choice in choices if choice.largest_integer is not None]
    return NumberType(
        largest_integer=max(integers, default=None),
        boolean=any(choice.boolean for choice in choices),
        numpy=any(choice.numpy for choice in choices),
        numpy_integer=any(choice.numpy_integer for choice in choices),
    )


def _require_exact(number_type: NumberType) -> NumberType:
    """Return the type, or raise _FloatsMayDiffer if it allows an integer that a float cannot hold exactly."""
    if number_type.largest_integer is not None and number_type.largest_integer >= _LARGEST_EXACT:
        raise _FloatsMayDiffer
    return number_type


def _unary_type(operation: ast.unaryop, operand: NumberType) -> NumberType:
    """Return the type of `not x`, `-x` or `+x`."""
    if isinstance(operation, ast.Not):
        return NumberType(1, boolean=True)
    if operand.boolean and operand.numpy_integer:  # NumPy refuses a sign before a boolean
        raise _FloatsMayDiffer
    return operand._replace(boolean=False)


def _arithmetic_type(operation: ast.operator, left: NumberType, right: NumberType) -> NumberType:
    """Return the type of a sum, difference, product, quotient, remainder or power."""
    is_numpy = left.numpy or right.numpy
    if left.largest_integer is None or right.largest_integer is None or isinstance(operation, ast.Div):
        return NumberType(numpy=is_numpy)
    is_numpy_integer = left.numpy_integer or right.numpy_integer
    if is_numpy_integer and left.boolean and right.boolean:  # in NumPy, True + True is True
        raise _FloatsMayDiffer
    if isinstance(operation, ast.Pow):
        if is_numpy_integer:  # NumPy's integers wrap around, and take no negative exponent
            raise _FloatsMayDiffer
        largest = float(max(left.largest_integer, 1)) ** right.largest_integer
    elif isinstance(operation, ast.Mult):
        largest = left.largest_integer * right.largest_integer
    else:
        largest = left.largest_integer + right.largest_integer
    return _require_exact(NumberType(largest, numpy=is_numpy, numpy_integer=is_numpy_integer))


def _call_type(function: str, arguments: list[NumberType]) -> NumberType:
    """Return the type of the result of a whitelisted function."""
    if function in ("min", "max"):
        return _any_of(arguments)
    if function == "int":
        return NumberType(LARGEST_TRUNCATED)
    if function == "float":
        return FLOAT
    # The interpreter takes the other functions from NumPy.
    operand = arguments[0]
    if operand.boolean:  # NumPy's result would have only three digits
        raise _FloatsMayDiffer
    if function in _FUNCTIONS_THAT_KEEP_INTEGERS and operand.largest_integer is not None:
        # With a second argument, `round` may round to tens or hundreds, which at most doubles a number.
        largest = operand.largest_integer if len(arguments) == 1 else 2 * operand.largest_integer
        return _require_exact(NumberType(largest, numpy=True, numpy_integer=True))
    return NumberType(numpy=True)
