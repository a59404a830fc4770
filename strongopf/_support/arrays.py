"""Names for the array types that the package passes around, and small tools for arrays."""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Complexes: TypeAlias = NDArray[np.complex128]
Ints: TypeAlias = NDArray[np.int64]
Bools: TypeAlias = NDArray[np.bool_]
Array: TypeAlias = NDArray[Any]
# scipy.sparse ships no annotations.
Sparse: TypeAlias = Any


class Triplets(NamedTuple):
    """A sparse matrix as a list of entries, which add up where they share a place.

    A default solve needs no more than this, and importing SciPy would take as long as the solve itself.
    """

    row: Ints
    column: Ints
    value: Array
    shape: tuple[int, int]

    @staticmethod
    def of(matrix: Sparse) -> "Triplets":
        entries = matrix.tocoo()
        return Triplets(
            entries.row.astype(np.int64), entries.col.astype(np.int64), entries.data, entries.shape
        )

    def sparse(self) -> Sparse:
        """As SciPy's `csr_array`."""
        from scipy.sparse import csr_array

        return csr_array((self.value, (self.row, self.column)), shape=self.shape)

    @property
    def transposed(self) -> "Triplets":
        return Triplets(self.column, self.row, self.value, self.shape[::-1])

    def times(self, x: Floats) -> Floats:
        return np.bincount(self.row, self.value * x[self.column], self.shape[0]).astype(float, copy=False)


def distinct(values: Ints) -> Ints:
    """As `np.unique`, whose first call imports enough to be felt in a small solve."""
    values = np.sort(values, axis=None)
    return np.asarray(values[np.diff(values, prepend=values[:1] - 1) != 0])


def median(values: Floats) -> float:
    """As `np.median`, which imports `np.ma` too."""
    ordered = np.sort(values)
    return float(ordered[(len(values) - 1) // 2] + ordered[len(values) // 2]) / 2


def pairs_within(start: Ints) -> tuple[Ints, Ints]:
    """Every ordered pair of positions that lie in the same group start[k]:start[k + 1]."""
    sizes = np.diff(start)
    size, begin = np.repeat(sizes, sizes), np.repeat(start[:-1], sizes)
    first = np.repeat(np.arange(len(size)), size)
    return first, np.arange(len(first)) - (np.cumsum(size) - size - begin)[first]


def scrambled(seed: int, *shape: int) -> Complexes:
    """Numbers that look random, with real and imaginary parts of mean 0 and variance 1 (SplitMix64).

    They are the same in every release of numpy, and spare a solve the import of `np.random`.
    """
    x = np.arange(2 * int(np.prod(shape)), dtype=np.uint64) + np.uint64((seed << 40) + 1)
    for factor, shift in (0x9E3779B97F4A7C15, 30), (0xBF58476D1CE4E5B9, 27), (0x94D049BB133111EB, 31):
        x *= np.uint64(factor)
        x ^= x >> np.uint64(shift)
    return (x.view(np.int64) * (3**0.5 / 2**63)).view(complex).reshape(shape)
