"""The functions that a case file may call. None of them touches anything but its arguments."""

from collections.abc import Callable

import numpy as np

from strongopf._support.arrays import Array, Floats
from strongopf.case.formats.matlab.constants import DC_LINE_COLUMNS, INDEX_FUNCTIONS
from strongopf.case.formats.matlab.operators import elementwise
from strongopf.case.formats.matlab.statements import OUTSIDE_SUBSET
from strongopf.case.formats.matlab.syntax import MatlabError
from strongopf.case.formats.matlab.values import Budget, Value, is_cell, matrix, numeric, scalar

_FILLS: dict[str, float] = {
    **dict.fromkeys(("Inf", "inf"), np.inf),
    **dict.fromkeys(("NaN", "nan"), np.nan),
    "zeros": 0.0,
    "ones": 1.0,
    "true": True,
    "false": False,
}
_OF_ONE: dict[str, Callable[[Floats], Array]] = {
    **{name: getattr(np, name) for name in ("sqrt", "exp", "log", "log10", "log2", "abs", "sign")},
    **{name: getattr(np, name) for name in ("sin", "cos", "tan", "floor", "ceil", "deg2rad", "rad2deg")},
    **{name: getattr(np, name) for name in ("isinf", "isnan", "isfinite")},
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
    "sind": lambda x: np.sin(np.radians(x)),
    "cosd": lambda x: np.cos(np.radians(x)),
    "tand": lambda x: np.tan(np.radians(x)),
    "asind": lambda x: np.degrees(np.arcsin(x)),
    "acosd": lambda x: np.degrees(np.arccos(x)),
    "atand": lambda x: np.degrees(np.arctan(x)),
    "fix": np.trunc,
    # Halves go away from zero, not to the even neighbour as in numpy.
    "round": lambda x: np.trunc(x) + np.sign(x) * (np.abs(x - np.trunc(x)) >= 0.5),
    "double": np.copy,
    "full": np.copy,
    "sparse": np.copy,
}
_OF_TWO: dict[str, Callable[[Floats, Floats], Array]] = {
    "min": np.fmin,
    "max": np.fmax,
    "atan2": np.arctan2,
    "hypot": np.hypot,
}
_REDUCTIONS: dict[str, Callable[..., Array]] = {
    "sum": np.sum,
    "any": np.any,
    "all": np.all,
    "min": np.fmin.reduce,
    "max": np.fmax.reduce,
}
_MEASURES: dict[str, Callable[[tuple[int, ...]], Array]] = {
    "size": lambda shape: np.array([shape], dtype=np.float64),
    "numel": lambda shape: matrix(shape[0] * shape[1]),
    "length": lambda shape: matrix(max(shape) if min(shape) else 0),
    "isempty": lambda shape: np.array([[0 in shape]]),
}


def call(name: str, arguments: list[Value], budget: Budget) -> Value:
    """The first output of a function."""
    budget.spend(sum(np.size(argument) for argument in arguments if isinstance(argument, np.ndarray)))
    match name, arguments:
        case "pi", []:
            return matrix(np.pi)
        case "eps", []:
            return matrix(np.finfo(np.float64).eps.item())
        case "idx_dcline", []:
            return {field: matrix(column) for field, column in DC_LINE_COLUMNS.items()}
        case "struct", _ if len(arguments) % 2 == 0:
            return dict(map(_field, arguments[::2], arguments[1::2]))
        case _, [] if name in INDEX_FUNCTIONS:
            return matrix(1)
        case _, _ if name in _FILLS:
            return np.full(_shape(arguments, budget), _FILLS[name])
        case _, [x] if name in _OF_ONE:
            return _real(name, numeric(x))
        case _, [x, y] if name in _OF_TWO:
            return elementwise(_OF_TWO[name], numeric(x), numeric(y), budget)
        case _, [x] if name in _REDUCTIONS:
            return _reduce(name, numeric(x))
        case _, [np.ndarray() as x] if name in _MEASURES:
            return _MEASURES[name](x.shape)
        case "size", [np.ndarray() as x, axis] if scalar(axis) in (1, 2):
            return matrix(x.shape[int(scalar(axis)) - 1])
        case "find", [x]:
            found = np.flatnonzero(numeric(x).T) + 1.0
            return found[None, :] if len(x) == 1 else found[:, None]
        case "isfield", [dict() as struct, str() as field]:
            return np.array([[field in struct]])
        case "char", [x] if scalar(x) in range(128):
            return chr(int(scalar(x)))
        case "repmat", [np.ndarray() as x, *counts]:
            rows, columns = _shape(counts, budget)
            budget.spend(x.size * rows * columns)
            return np.tile(x, (rows, columns))
        case "sparse", [i, j, entries, rows, columns]:
            return _sparse(i, j, entries, _shape([rows, columns], budget))
    if not arguments:
        raise MatlabError(f"`{name}` is not defined above; as a function or script it {OUTSIDE_SUBSET}")
    raise MatlabError(f"this call of `{name}` {OUTSIDE_SUBSET}")


def _field(name: Value, value: Value) -> tuple[str, Value]:
    """One pair of `struct(name, value, ...)`, where a cell array stands for its content."""
    if not isinstance(name, str) or (is_cell(value) and np.asarray(value).size != 1):
        raise MatlabError(f"this call of `struct` {OUTSIDE_SUBSET}")
    return name, np.asarray(value)[0, 0] if is_cell(value) else value


def _real(name: str, x: Floats) -> Array:
    result = _OF_ONE[name](x)
    if (np.isnan(result) & np.isfinite(x)).any() or (name == "sqrt" and (x < 0).any()):
        raise MatlabError(f"this `{name}` is a complex number; a case holds real numbers only")
    return result


def _reduce(name: str, x: Floats) -> Array:
    """Down the columns of a matrix, and along a vector."""
    if x.size == 0 and name in ("min", "max"):
        return np.zeros((0, 0))
    return _REDUCTIONS[name](x, axis=None if len(x) == 1 or x.shape == (0, 0) else 0, keepdims=True)


def _shape(arguments: list[Value], budget: Budget) -> tuple[int, int]:
    """The size in `zeros`, `zeros(n)`, `zeros(m, n)` or `zeros([m n])`."""
    lengths = [float(length) for argument in arguments for length in numeric(argument).flat[:3]] or [1.0]
    if len(lengths) > 2 or not all(length.is_integer() for length in lengths):
        raise MatlabError("a size must be one or two whole numbers")
    rows, columns = max(lengths[0], 0), max(lengths[-1], 0)
    budget.spend(max(rows, 1) * max(columns, 1))
    return int(rows), int(columns)


def _sparse(i: Value, j: Value, entries: Value, shape: tuple[int, int]) -> Floats:
    """`savecase` writes user constraints in this form."""
    dense = np.zeros(shape)
    rows, columns, numbers = (numeric(each).ravel(order="F") for each in (i, j, entries))
    inside = np.isin(rows, np.arange(shape[0]) + 1).all() and np.isin(columns, np.arange(shape[1]) + 1).all()
    if not inside or len({len(rows), len(columns), len(numbers)} - {1}) > 1:
        raise MatlabError("the indices of this sparse matrix do not fit its size or its entries")
    rows, columns, numbers = np.broadcast_arrays(rows, columns, numbers)
    np.add.at(dense, (rows.astype(int) - 1, columns.astype(int) - 1), numbers)
    return dense
