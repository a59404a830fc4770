"""MATLAB's values: 2-D arrays of floats or booleans, cell arrays (of objects), strings and structs."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np

from strongopf._support.arrays import Array, Floats
from strongopf.case.formats.matlab.syntax import MatlabError
from strongopf.case.max_sizes import MAX_NESTING, MAX_NUMBERS

Value: TypeAlias = Array | str | dict[str, Any]

# A cell or a field takes about as long to handle as this many numbers.
OBJECT_COST = 50


class Budget:
    """Counts numbers before they are made, so that a short file cannot take all memory or time."""

    def __init__(self) -> None:
        self._spent = 0.0

    def spend(self, count: float) -> None:
        self._spent += count
        if not self._spent <= MAX_NUMBERS:
            raise MatlabError(
                f"passes the limit of {MAX_NUMBERS:,} numbers for one file; check the sizes and loops"
            )

    def share(self, value: Value, depth: int = 0) -> None:
        """Make `value` read-only, so that whoever next assigns to a part of it takes a copy first."""
        if depth > MAX_NESTING:
            raise MatlabError(f"is nested beyond the limit of {MAX_NESTING} levels; simplify it")
        self.spend(OBJECT_COST + _size(value))
        if isinstance(value, dict):
            for item in value.values():
                self.share(item, depth + 1)
        elif isinstance(value, np.ndarray):
            value.flags.writeable = False
            for item in value.flat if is_cell(value) else ():
                self.share(item, depth + 1)


def is_cell(value: Value) -> bool:
    return isinstance(value, np.ndarray) and value.dtype == object


def cell_of(value: Value) -> Array:
    """The 1×1 cell array that holds `value`."""
    cell = np.empty((1, 1), dtype=object)
    cell[0, 0] = value
    return cell


def matrix(number: float) -> Floats:
    return np.array([[number]], dtype=np.float64)


def numeric(value: Value) -> Floats:
    if not isinstance(value, np.ndarray) or is_cell(value):
        raise MatlabError("has text, a cell array or a struct where numbers are needed")
    return value.astype(np.float64, copy=False)


def scalar(value: Value) -> float:
    array = numeric(value)
    if array.size != 1:
        raise MatlabError(f"has a {shape_text(array)} matrix where one number is needed")
    return float(array.item())


def is_true(value: Value) -> bool:
    array = numeric(value)
    if np.isnan(array).any():
        raise MatlabError("has NaN as a condition")
    return bool(array.size and array.all())


def shape_text(array: Array) -> str:
    return "×".join(map(str, array.shape))


def join_row(items: Sequence[Value], budget: Budget) -> Value:
    """`[a b c]`."""
    budget.spend(sum(map(_size, items)))
    if all(isinstance(item, str) for item in items):
        return "".join(map(str, items))
    blocks = _blocks(items)
    if len({len(block) for block in blocks}) > 1:
        raise MatlabError("puts matrices of different heights side by side")
    return np.hstack(blocks) if blocks else np.zeros((0, 0))


def join_rows(rows: Sequence[Value], lines: Sequence[int], budget: Budget) -> Value:
    """`[a; b; c]`, where each starts on its line of `lines`."""
    if len(rows) == 1:
        return rows[0]
    if rows and all(isinstance(row, str) for row in rows):
        budget.spend(sum(map(_size, rows)))
        # A character matrix serves as a list of names.
        return np.array([[str(row).rstrip()] for row in rows], dtype=object)
    kept = [(row, line) for row, line in zip(rows, lines, strict=True) if _size(row) or isinstance(row, dict)]
    blocks = _blocks([row for row, _ in kept])
    if not blocks:
        return np.zeros((0, 0))
    budget.spend(sum(block.size for block in blocks))
    widths = np.array([block.shape[1] for block in blocks])
    usual = np.bincount(widths, weights=[len(block) for block in blocks]).argmax()
    if len(odd := np.flatnonzero(widths != usual)):
        raise MatlabError(
            f"this row has {widths[odd[0]]} values where others have {usual}; look for a missing or extra "
            "value, or pad short rows with zeros",
            kept[odd[0]][1],
        )
    return np.vstack(blocks)


def _size(value: Value) -> int:
    return value.size if isinstance(value, np.ndarray) else len(value)


def _blocks(items: Sequence[Value]) -> list[Array]:
    """The parts to concatenate, without the empty ones. Beside a cell array, all become cells."""
    filled = [item for item in items if not isinstance(item, np.ndarray) or item.size]
    if any(map(is_cell, items)):
        filled = [item if is_cell(item) else cell_of(item) for item in filled]
    blocks = [item for item in filled if isinstance(item, np.ndarray)]
    if len(blocks) < len(filled):
        raise MatlabError("mixes text or structs with numbers in one table; use numbers only")
    return blocks
