"""MATLAB's operators, on real matrices."""

from collections.abc import Callable
from math import floor, isfinite, prod

import numpy as np

from strongopf._support.arrays import Array, Floats
from strongopf.case.formats.matlab.syntax import MatlabError
from strongopf.case.formats.matlab.values import Budget, Value, numeric, scalar, shape_text
from strongopf.case.max_sizes import MAX_RANGE

_ELEMENTWISE: dict[str, Callable[[Floats, Floats], Array]] = {
    "+": np.add,
    "-": np.subtract,
    ".*": np.multiply,
    "./": np.divide,
    ".^": np.power,
    "==": np.equal,
    "~=": np.not_equal,
    "!=": np.not_equal,
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "&": np.logical_and,
    "|": np.logical_or,
}
# The last step of 0:0.1:0.3 falls short of the end by rounding, and still counts.
_RANGE_SLACK = 4 * float(np.finfo(np.float64).eps)


def apply(operator: str, operands: list[Value], budget: Budget) -> Value:
    """The value of one operation."""
    if operator == ":":
        return _range([scalar(operand) for operand in operands], budget)
    if len(operands) == 1:
        return _unary(operator, operands[0], budget)
    left, right = map(numeric, operands)
    if operator == "*" and left.size != 1 and right.size != 1:
        if left.shape[1] != len(right):
            raise _mismatch(left, right)
        budget.spend(max(len(left), 1) * max(len(right), 1) * right.shape[1])
        return left @ right
    if (operator in ("/", "^") and right.size != 1) or (operator == "^" and left.size != 1):
        raise MatlabError(
            f"matrix `{operator}` is not read; for each element on its own, write `.{operator}`"
        )
    result = elementwise(_ELEMENTWISE.get(operator) or _ELEMENTWISE[f".{operator}"], left, right, budget)
    if operator.endswith("^") and (np.isnan(result) & ~np.isnan(left) & ~np.isnan(right)).any():
        raise MatlabError("this power is a complex number; a case holds real numbers only")
    return result


def elementwise(
    function: Callable[[Floats, Floats], Array], left: Floats, right: Floats, budget: Budget
) -> Array:
    try:
        budget.spend(prod(np.broadcast_shapes(left.shape, right.shape)))
    except ValueError:
        raise _mismatch(left, right) from None
    return function(left, right)


def _unary(operator: str, operand: Value, budget: Budget) -> Value:
    array = operand if operator == "'" and isinstance(operand, np.ndarray) else numeric(operand)
    budget.spend(array.size)
    if operator == "'":
        return array.T.copy()
    if operator in ("~", "!"):
        return np.logical_not(array)
    return -array if operator == "-" else array


def _range(numbers: list[float], budget: Budget) -> Floats:
    start, stop = numbers[0], numbers[-1]
    step = numbers[1] if len(numbers) == 3 else 1.0
    steps = (stop - start) / step if step else -1.0
    if not isfinite(steps) or steps >= MAX_RANGE:
        raise MatlabError(f"this range passes the limit of {MAX_RANGE:,} numbers; check its ends")
    count = floor(steps * (1 + _RANGE_SLACK)) + 1 if steps >= 0 else 0
    budget.spend(count)
    return (start + step * np.arange(count, dtype=np.float64)).reshape(1, count)


def _mismatch(left: Array, right: Array) -> MatlabError:
    return MatlabError(
        f"combines a {shape_text(left)} matrix with a {shape_text(right)} one; check the sizes"
    )
