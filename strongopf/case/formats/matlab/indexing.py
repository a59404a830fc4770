"""Reading, assigning and deleting `a(i, j)` and `a(k)`. An index of None is a lone `:`."""

from collections.abc import Sequence

import numpy as np

from strongopf._support.arrays import Array, Ints
from strongopf.case.formats.matlab.syntax import MatlabError
from strongopf.case.formats.matlab.values import Budget, Value, cell_of, is_cell, numeric, shape_text
from strongopf.case.max_sizes import MAX_NUMBERS

Indices = Sequence[Value | None]


def extents(array: Array, count: int) -> tuple[int, ...]:
    """What `end` means in each of `count` indices."""
    if count not in (1, 2):
        raise MatlabError(f"has {count} indices; a table takes one or two")
    return array.shape if count == 2 else (array.size,)


def select(array: Array, indices: Indices, budget: Budget) -> Array:
    places = _places(array, indices, budget, inside=True)
    if len(places) == 2:
        return array[np.ix_(*places)]
    (index,), (flat,) = indices, places
    picked = array.T.flat[flat]
    if not isinstance(index, np.ndarray):
        return picked.reshape(-1, 1)
    if 1 in array.shape and array.size != 1 and 1 in index.shape:
        return picked.reshape((1, len(flat)) if len(array) == 1 else (len(flat), 1))
    if index.dtype == bool:
        return picked.reshape((1, len(flat)) if len(index) == 1 else (len(flat), 1))
    return picked.reshape(index.shape, order="F")


def assign(array: Array, indices: Indices, value: Value, budget: Budget) -> Array:
    """`array(indices) = value`: in place unless the array is shared or must grow."""
    if is_cell(value) and not array.size:
        array = array.astype(object)
    if is_cell(array):
        block = value if isinstance(value, np.ndarray) and is_cell(value) else cell_of(value)
    else:
        block = value if isinstance(value, np.ndarray) and value.dtype == bool else numeric(value)
    if len(indices) == 2 and array.shape == (0, 0):
        # In an empty matrix, `:` takes its length from the value.
        lengths = block.shape if all(index is None for index in indices) else (block.size,) * 2
        indices = [
            np.ones((1, length), dtype=bool) if index is None else index
            for index, length in zip(indices, lengths, strict=True)
        ]
    if array.dtype == bool and block.dtype != bool and not np.isin(block, (0, 1)).all():
        raise MatlabError("puts a number into a logical array; convert the array with double() first")
    places = _places(array, indices, budget, inside=False)
    counts = tuple(map(len, places))
    fits = _squeezed(block.shape) == _squeezed(counts) if len(counts) == 2 else block.size == counts[0]
    if block.size != 1 and not fits:
        target = "×".join(map(str, counts))
        raise MatlabError(f"assigns a {shape_text(block)} matrix to {target} places; check the sizes")
    array = _own(array, _grown_shape(array, places), budget)
    where = np.ix_(*places) if len(places) == 2 else np.divmod(places[0], max(len(array), 1))[::-1]
    array[where] = block.ravel() if block.size == 1 else block.reshape(counts, order="F").copy()
    return array


def delete(array: Array, indices: Indices, budget: Budget) -> Array:
    """`array(indices) = []`."""
    places = _places(array, indices, budget, inside=True)
    budget.spend(array.size)
    if len(places) == 1 and 1 in array.shape:
        return np.delete(array, places[0], axis=1 if len(array) == 1 else 0)
    if len(places) == 2 and indices[1] is None:
        return np.delete(array, places[0], axis=0)
    if len(places) == 2 and indices[0] is None:
        return np.delete(array, places[1], axis=1)
    raise MatlabError("can delete only whole rows or columns; write `:` as the other index")


def _places(array: Array, indices: Indices, budget: Budget, inside: bool) -> list[Ints]:
    """Each index as positions from 0."""
    places = []
    for index, extent in zip(indices, extents(array, len(indices)), strict=True):
        budget.spend(index.size if isinstance(index, np.ndarray) else extent)
        if index is None:
            places.append(np.arange(extent))
            continue
        numbers: Array = numeric(index).ravel(order="F")
        if isinstance(index, np.ndarray) and index.dtype == bool:
            numbers = np.flatnonzero(numbers) + 1.0
        largest = extent if inside else MAX_NUMBERS
        wrong = numbers[~((numbers >= 1) & (numbers <= largest) & (numbers == np.floor(numbers)))]
        if len(wrong):
            raise MatlabError(f"the index {wrong[0]:g} is not a whole number from 1 to {largest}")
        places.append(numbers.astype(np.int64) - 1)
    budget.spend(len(places[0]) * (len(places[1]) if len(places) == 2 else 1))
    return places


def _squeezed(shape: tuple[int, ...]) -> list[int]:
    return [length for length in shape if length != 1]


def _grown_shape(array: Array, places: list[Ints]) -> tuple[int, ...]:
    needed = [int(each.max(initial=-1)) + 1 for each in places]
    if len(needed) == 2:
        return max(len(array), needed[0]), max(array.shape[1], needed[1])
    if needed[0] <= array.size:
        return array.shape
    if len(array) == 1 or not array.size:
        return 1, needed[0]
    if array.shape[1] == 1:
        return needed[0], 1
    raise MatlabError(f"the index {needed[0]} is past the end of a {shape_text(array)} matrix")


def _own(array: Array, shape: tuple[int, ...], budget: Budget) -> Array:
    if array.flags.writeable and array.shape == shape:
        return array
    budget.spend(shape[0] * shape[1])
    grown: Array = np.zeros(shape, array.dtype)
    if is_cell(grown):
        grown.fill(np.zeros((0, 0)))
    if array.size:
        grown[: len(array), : array.shape[1]] = array
    return grown
